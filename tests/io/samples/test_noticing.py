"""A table that is no plain sample gets advice that works. A plain sample gets none."""

import numpy as np
import pytest

import phc
from tests.io.samples.commands import followed, message, read


def table(**columns):
    rows = zip(*(np.asarray(cells).tolist() for cells in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def ordinary(seed):
    """A request log, with labels that make a mild difference, in some order."""
    rng = np.random.default_rng(seed)
    n = (8, 30, 100, 1500)[seed % 4]
    host = rng.integers(4, size=n)
    x = (rng.exponential(10, n), rng.lognormal(0, 2, n), rng.normal(23, 0.2, n))[seed % 3]
    x = (x * (1 + 0.05 * host)).round(3)
    return x, {
        "id": np.arange(n),
        "timestamp": 1_700_000_000 + rng.exponential(1, n).cumsum(),
        "host": np.array(["a", "b", "c", "d"])[host],
        "status": rng.choice([200, 404], n),
        "retry_count": rng.integers(3, size=n),
        "weight": rng.integers(50, 90, size=n),
        "timeout": np.full(n, 30),
        "percentile": (x.argsort().argsort() + 1) / n,
    }


@pytest.mark.parametrize("seed", range(24))
def test_an_ordinary_sample_gets_no_warning(saved, seed):
    x, others = ordinary(seed)
    assert phc.read_samples(saved(table(**others, x=x)), "x").tolist() == x.tolist()
    assert len(phc.read_samples(saved(table(**others)), "timestamp", timestamps=True)) == len(x) - 1
    assert len(phc.read_samples(saved(table(x=x)))) == len(x)
    assert len(phc.read_samples(saved(table(rtt=np.sort(x))))) == len(x)


def test_a_sorted_sample_is_no_clock(saved):
    rng = np.random.default_rng(3)
    for x in rng.exponential(size=500), rng.gamma(5, size=500), rng.normal(9, size=500):
        assert message(saved(table(x=np.sort(x)))) == ""


@pytest.mark.parametrize("labels", [("read", "write"), ("it's", "a=b"), ("-", "+"), (0, 1)])
@pytest.mark.parametrize("size", [20, 30_000])
def test_unlike_groups(saved, labels, size):
    rng = np.random.default_rng(4)
    x = np.append(rng.gamma(9, 1, size), rng.gamma(9, 20, size)).round(2)
    trace = followed(saved(table(op=np.repeat(labels, size), x=x)), "--column x")
    assert trace.values.tolist() in (x[:size].tolist(), x[size:].tolist())
    assert trace.warnings == ()


def test_the_rank_sum_statistic_agrees_with_scipy():
    from scipy import stats

    from phc.io.samples.table import groups

    rng = np.random.default_rng(5)
    verdicts = set()
    for size in range(20, 120, 4):
        a, b = np.sort(rng.exponential(1, size)), np.sort(rng.exponential(4, 2 * size))
        sure = stats.ranksums(b, a).statistic > 5 and b[size] > 2 * a[size // 2]
        assert groups.are_unlike(a, b) == sure
        verdicts.add(bool(sure))
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("content", "options", "weights"),
    [
        ("ms,count\n5,3\n2,9\n7,1\n", "--column ms", [3, 9, 1]),
        ("ms,count\n5,3\n2,9\n7,1\n", "", [3, 9, 1]),
        ("ms,n\n2,3\n5,9\n7,1\n", "--column ms", [3, 9, 1]),
        ("  3 2.5\n  9 5.5\n  1 7.5\n", "--column 2", [3, 9, 1]),
    ],
)
def test_unused_counts(saved, content, options, weights):
    trace = followed(saved(content), options)
    assert (trace.weights.tolist(), trace.edges, trace.warnings) == (weights, None, ())


OWN, CUMULATIVE = "le,count\n1,5\n2,20\n4,10\n8,1\n", "le,count\n1,5\n2,25\n4,35\n8,36\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((OWN, each) for each in ("", "-c le", "-c count", "-c le --weights count")),
        *((CUMULATIVE, each) for each in ("", "-c le", "-c count", "-c le --weights count")),
        (CUMULATIVE, "-c le --histogram count"),
        (CUMULATIVE.replace("8,", "+Inf,"), "-c le --weights count"),
        (CUMULATIVE.replace("8,", "+Inf,"), "-c le"),
        (CUMULATIVE.replace("8,", "+Inf,"), ""),
    ],
)
def test_buckets_are_noticed(saved, content, options):
    trace = followed(saved(content), options)
    assert (trace.edges[:4].tolist(), trace.weights.tolist()) == ([0, 1, 2, 4], [5, 20, 10, 1])
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("censored", ["TRUE", "FALSE", "FALSE"]),
        ("cens", ["x", "", ""]),
        ("timed_out", ["yes", "no", "no"]),
        ("event", [0, 1, 1]),
        ("status", [0, 1, 1]),
        ("State", ["TIMEOUT", "COMPLETED", "FAILED"]),
    ],
)
def test_unused_flags(saved, name, flags):
    trace = followed(saved(table(t=[5, 3, 4], **{name: flags})), "-c t")
    assert (trace.censored.tolist(), trace.warnings) == ([True, False, False], ())


@pytest.mark.parametrize(
    "content",
    [
        "q,ms\np50,1\np90,2\np99,3\nmax,4\n",
        "quantile,ms\n0.5,1\n0.9,2\n0.99,3\n1,4\n",
        "Percentile\tms\n50\t1\n90\t2\n99\t3\n100\t4\n",
        "50%,1\n90%,2\n99%,3\n100%,4\n",
        "stat,ms\nmean,1.7\nmedian,1\n90th,2\n99th,3\nmax,4\n",
        "p50,p90,p99,max\n1,2,3,4\n",
        '{"latencies": {"mean": 1.7, "50th": 1, "90th": 2, "99th": 3, "max": 4}, "rate": 5}',
        "Summary:\n  Total: 1.2 secs\n\nLatency:\n"
        " 50% in 1 secs\n 90% in 2 secs\n 99% in 3 secs\n100% in 4 secs\n",
        "Report\nPercentage served (ms)\n"
        "  50%  1\n  90%  2\n  99%  3\n 100%  4 (longest request)\n",
        "t: (groupid=0)\n clat percentiles (usec):\n"
        " | 50.00th=[ 1], 90.00th=[ 2],\n | 99.00th=[ 3], 100.00th=[ 4]\n",
    ],
)
def test_percentiles(saved, content):
    trace = read(saved(content))
    assert (trace.probabilities.tolist(), trace.values.tolist()) == (
        [0.5, 0.9, 0.99, 1],
        [1, 2, 3, 4],
    )
    assert trace.warnings == ()


def test_the_description_of_pandas(saved):
    import pandas as pd

    described = pd.Series(np.arange(101.0)).describe()
    for content in described.to_csv(), described.to_string():
        assert read(saved(content)).values.tolist() == [0, 25, 50, 75, 100]


def test_levels_without_a_telling_name(saved):
    trace = followed(saved("50 1.5\n90 2.5\n99 3.5\n99.9 7\n"), "-c 2")
    assert trace.probabilities.tolist() == [0.5, 0.9, 0.99, 0.999]


def test_percentiles_of_several_series(saved):
    locust = "Type,Name,Request Count,50%,90%,99%\nGET,/a,70,1,2,3\nGET,/b,30,4,5,6\n"
    trace = followed(saved(locust))
    assert (trace.values.tolist(), trace.count) == ([1, 2, 3], 70)
    assert trace.warnings == ()
    assert "one percentile" in message(saved(locust), "-c 90%")
    long = table(page=[*"aaabbb"], percentile=[50, 90, 99] * 2, ms=range(1, 7))
    assert followed(saved(long), "-c ms").values.tolist() == [1, 2, 3]
    assert "cannot fall" in message(saved("p,x\n0.5,3\n0.9,2\n"), "-c x --quantiles p")


@pytest.mark.parametrize("labels", [["p1", "p2", "p3", "p4"], ["25%", "50%", "75%", "100%"]])
def test_labels_that_only_look_like_levels(saved, labels):
    assert phc.read_samples(saved(table(who=labels, x=[3, 1, 4, 2])), "x").tolist() == [3, 1, 4, 2]


@pytest.mark.parametrize("start", [0, 1.7e9, 1.7e12])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_clock(saved, start, shuffled):
    rng = np.random.default_rng(6)
    stamps = start + rng.integers(1, 100, 300).cumsum()
    jitter = np.argsort(np.arange(300) + 3 * shuffled * rng.random(300))
    trace = followed(saved("\n".join(map(str, stamps[jitter]))))
    assert (trace.values.tolist(), trace.warnings) == (np.diff(stamps).tolist(), ())


@pytest.mark.parametrize("column", ["JobID", "1", "user_id"])
def test_an_identifier(saved, column):
    content = table(
        row=range(6), JobID=[9, 4, 7, 1, 3, 2], user_id=[5, 5, 2, 1, 5, 2], x=[1.5, 0.5] * 3
    )
    assert followed(saved(content), f"-c {column}").name == "x"
    assert read(saved(content)).name == "x"


@pytest.mark.parametrize(
    "buckets", ["0-10|10-20|20-50|50+", "(0, 10]|(10, 20]|(20, 50]|(50, inf]", "<10|<20|<=50|>50"]
)
def test_buckets_written_as_ranges(saved, buckets):
    rows = zip(buckets.split("|"), (5, 40, 30, 2), strict=True)
    trace = followed(saved("range;count\n" + "".join(f"{b};{n}\n" for b, n in rows)))
    assert (trace.edges.tolist(), trace.warnings) == ([0, 10, 20, 50, np.inf], ())


def test_a_histogram_without_names(saved):
    counts = [0, 0, 3, 400, 1200, 90, 20, 4, 1, 0, 0, 1]
    path = saved("".join(f"{k:06} {n:06}\n" for k, n in enumerate(counts)))
    assert followed(path).weights.tolist() == followed(path, "-c 1").weights.tolist() == counts


def test_both_edges(saved):
    path = saved(table(lower=[0, 1, 2], upper=[1, 2, 4], count=[5, 9, 2]))
    assert followed(path).edges.tolist() == [0, 1, 2, 4]
    assert followed(path, "-c lower --histogram count").edges.tolist() == [0, 1, 2, 4]


def test_tables_of_probabilities(saved):
    x = np.arange(1, 60, 2)
    cdf = (1 - np.exp(-x / 10)).round(4)
    assert followed(saved(table(ms=x, share=cdf)), "-c ms").probabilities.tolist() == cdf.tolist()
    mass = np.diff(cdf, prepend=0)
    assert followed(saved(table(ms=x, share=mass)), "-c ms").weights.tolist() == mass.tolist()


def test_the_only_number_of_a_log_may_be_a_size(saved):
    path = saved("".join(f"10:00:0{i * i} IP a > b: UDP, length 512\n" for i in range(4)))
    assert followed(path).warnings == ()
    assert followed(path, which=1).values.tolist() == [1, 3, 5]


def test_statistics_are_no_sample(saved):
    assert "statistics" in message(saved("stat,x\nmean,20.5\nstd,11.2\nmin,1\nmax,90\n"))


def test_sacct(saved):
    rows = [("JobID", "Partition", "State", "Elapsed"), ["-" * 10] * 4]
    rows += [("7", "cpu", "TIMEOUT", "1-00:00:00"), ("7.batch", "", "CANCELLED", "1-00:00:01")]
    rows += [("8", "cpu", "RUNNING", "00:01:00"), ("9", "cpu", "COMPLETED", "00:02:00")]
    path = saved("".join(" ".join(f"{cell:>10}" for cell in row) + " \n" for row in rows))
    assert "sacct with -X" in message(path)
    trace = followed(path, "--where Partition=cpu")
    assert (trace.values.tolist(), trace.warnings) == ([86400, 60, 120], ())
    assert trace.censored.tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("buckets", "edges"),
    [
        ("0-62.5|62.5-125|125-250", [0, 62.5, 125, 250]),
        ("1e-3|2.5d-2|inf", [0, 0.001, 0.025, np.inf]),
        ("0d-1d|1d-2d|2d-7d", [0, 1, 2, 7]),
    ],
)
def test_a_range_is_told_from_an_exponent(saved, buckets, edges):
    path = saved(table(bucket=buckets.split("|"), count=[5, 40, 3]))
    assert read(path, "-c bucket --histogram count").edges.tolist() == edges


@pytest.mark.parametrize(
    ("labels", "levels"),
    [("min Q1 median Q3", [0, 0.25, 0.5, 0.75]), ("q1 q3 q50 q99", [0.01, 0.03, 0.5, 0.99])],
)
def test_quartiles(saved, labels, levels):
    path = saved(table(level=labels.split(), x=[2, 3, 5, 9]))
    assert read(path, "-c x --quantiles level").probabilities.tolist() == levels


@pytest.mark.parametrize("timer", [1e9, 1.5e9, 2e9, 2e12])
def test_a_timer_in_nanoseconds_is_no_clock(saved, timer):
    x = timer + np.random.default_rng(7).gamma(2, 5e4, 300).round()
    for values in x, x[:3], np.sort(x):
        assert message(saved(table(x=values))) == ""
    assert "like a clock" in message(saved(table(timestamp=x)))
    assert "like a clock" in message(saved(table(x=timer + 1 + 7 * np.arange(300))))


def test_unix_times_need_more_than_a_chance_trend(saved):
    x = 1e9 * np.array([1.90, 1.95, 1.93, 2.02, 2.05])
    assert message(saved(table(x=x))) == ""
    assert "like a clock" in message(saved(table(x=np.sort(x))))
    shuffled = 1.8e9 + np.random.default_rng(8).integers(86400, size=50)
    assert "like a clock" in message(saved(table(x=shuffled)))


@pytest.mark.parametrize(
    ("buckets", "edges", "counts"),
    [
        ("100-110|110-120|200-210", [100, 110, 120, 200, 210], [5, 40, 0, 3]),
        ("(100, 110]|(150, 160]|>200", [100, 110, 150, 160, 200, np.inf], [5, 0, 40, 0, 3]),
        ("0-9|10-19|40-49", [0, 9, 19, 39, 49], [5, 40, 0, 3]),
        ("0-0.09|0.1-0.19|0.2-0.29", [0, 0.09, 0.19, 0.29], [5, 40, 3]),
        ("2 to 4ms|4ms to 8ms|0.5-1s", [2, 4, 8, 500, 1000], [5, 40, 0, 3]),
        ("500us-1ms|1ms-2ms|5+", [0.5, 1, 2, 5, np.inf], [5, 40, 0, 3]),
        ("0-10|0-20|<30", [0, 10, 20, 30], [5, 40, 3]),
    ],
)
def test_ranges_may_leave_out_empty_buckets(saved, buckets, edges, counts):
    rows = zip(buckets.split("|"), (5, 40, 3), strict=True)
    path = saved("range;count\n" + "".join(f"{b};{n}\n" for b, n in rows))
    trace = read(path, "-c range --histogram count")
    assert (trace.edges.tolist(), trace.weights.tolist()) == (edges, counts)


def test_so_may_a_column_of_lower_edges(saved):
    path = saved(table(lower=[200, 100, 110], upper=[210, 110, 120], count=[3, 5, 40]))
    trace = read(path, "-c upper --histogram count")
    assert (trace.edges.tolist(), trace.warnings) == ([100, 110, 120, 200, 210], ())
    assert trace.weights.tolist() == [5, 40, 0, 3]
