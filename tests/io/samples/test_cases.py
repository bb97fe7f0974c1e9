"""Files of real tools that were once misread in silence, or refused with useless advice."""

import numpy as np
import pytest

import phc
from tests.io.samples.commands import INPUTS, followed, message, read


@pytest.mark.parametrize(
    ("name", "options", "mean"),
    [
        ("calls_hms.csv", "", 235),
        ("tcpdump.txt", "--column 1 --timestamps", 0.001792),
        ("nginx_upstream_retry.log", "--column 9", 0.0599),
        ("ping_ja.txt", "", 3),
        ("fping_c.txt", "", 0.04393),
        ("bash_time.txt", "", 0.04025),
        ("bash_time.txt", "--column 2 --where 1=real", 0.04025),
        ("bash_time.txt", "--pattern 'real\\s+(\\S+)'", 0.04025),
        ("scave.csv", "", 0.026275),
        ("omnet2.vec", "--column delay", 0.026275),
        ("omnet2.vec", "--where name=delay:vector", 0.026275),
        ("omnet2.vec", "--column 4 --where 1=0", 0.026275),
        ("omnet2.vec", "--column delay:vector --timestamps", 0.1),
        ("pairs.json", "--column 2", 23.32),
        ("jmeter.jtl", "--column timeStamp --timestamps --sort", 13.78),
    ],
)
def test_read_without_a_warning(name, options, mean):
    trace = read(INPUTS / name, options)
    assert trace.values.mean() == pytest.approx(mean, rel=3e-4)
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("name", "options", "which", "mean"),
    [
        ("k6.csv", "--column metric_value", 0, 24.87),
        ("omnet2.vec", "--column 4", 0, 0.026275),
        ("omnet2.vec", "", 0, 0.026275),
        ("ns2.tr", "--column 2 --timestamps", 0, 0.01055),
        ("tcpdump.txt", "--column 1", 0, 0.001792),
        ("hey.csv", "", 0, 0.02895),
        ("hey.csv", "--column offset", 1, 0.02895),
        ("hey.csv", "--column status-code", 0, 0.02895),
        ("pairs.json", "", 0, 23.32),
        ("pairs.json", "--column 1", 0, 15),
        ("jmeter.jtl", "--column timeStamp", 0, 13.78),
        ("jmeter.jtl", "--column timeStamp --timestamps", 0, 13.78),
    ],
)
def test_the_advice_leads_to_the_right_values(name, options, which, mean):
    trace = followed(INPUTS / name, options, which)
    assert trace.values.mean() == pytest.approx(mean, rel=4e-4)
    assert trace.warnings == ()


@pytest.mark.parametrize("conditions", ["cnsr!=0", "cnsr>=1", "cnsr=1 cnsr==2 cnsr=3"])
def test_conditions_of_censoring(conditions):
    options = " ".join(f"--censored '{each}'" for each in conditions.split())
    trace = read(INPUTS / "censor_codes.csv", f"--column days {options}")
    assert trace.censored.sum() == 103
    assert trace.values.sum() / (~trace.censored).sum() == pytest.approx(107.25, abs=0.005)


def test_unused_flags_of_censoring():
    assert followed(INPUTS / "censor_codes.csv", "--column days").censored.sum() == 103
    path = INPUTS / "has_censored_column.csv"
    assert followed(path).censored.sum() == path.read_text().count("yes")


def test_censored_rows_keep_their_weights():
    trace = read(INPUTS / "inspection_ties.csv", "--column months --weights n --censored censored")
    assert (trace.weights[trace.censored].sum(), trace.warnings) == (70, ())


def test_a_workload_log():
    trace = read(INPUTS / "jobs.swf", "--column 4 --missing=-1")
    assert (trace.values.mean(), trace.missing) == (pytest.approx(1169.97, abs=0.005), 2)


def test_a_translated_duplicate():
    trace = read(INPUTS / "ping_fr.txt")
    assert trace.values.tolist() == [1, 2, 3, 4, 5]
    assert "1 duplicate" in trace.warnings[0]


SUMMARIES = {
    "prom.txt": lambda path: read(path),
    "lat.hgrm": lambda path: read(path),
    "flowmon.xml": lambda path: read(path),
    "buckets_cumulative.csv": lambda path: followed(path, "--column le_ms --weights count"),
}


@pytest.mark.parametrize("name", SUMMARIES)
def test_histograms_of_one_sample(name):
    """The sample's median is 20.24 ms, and its 99% quantile 132.0."""
    trace = SUMMARIES[name](INPUTS / name)
    edges, below = trace.edges * (1000 if trace.unit == "s" else 1), np.cumsum(trace.weights)
    assert below[-1] == (19_955 if name == "flowmon.xml" else 20_000)
    assert (edges[0], trace.warnings, trace.values.tolist()) == (0, (), trace.edges[1:].tolist())
    for rank, value in (10_000, 20.24), (19_800, 132.0):
        bucket = np.searchsorted(below, rank)
        assert edges[bucket] < value <= edges[bucket + 1]


def test_percentiles_are_noticed():
    for options in "", "--column latency_ms", "--quantiles percentile":
        trace = read(INPUTS / "percentiles.csv", options)
        assert trace.probabilities.tolist() == [
            0.1,
            0.25,
            0.5,
            0.75,
            0.9,
            0.95,
            0.99,
            0.999,
            0.9999,
        ]
        assert (trace.values[6], trace.warnings) == (132, ())


@pytest.mark.parametrize("name", ["prom.txt", "lat.hgrm", "flowmon.xml", "percentiles.csv"])
def test_read_samples_refuses_what_holds_no_single_values(name):
    with pytest.raises(phc.InputError, match=r"not single values.*read_trace"):
        phc.read_samples(INPUTS / name)


def test_a_column_of_prometheus_is_no_sample():
    assert followed(INPUTS / "prom.txt", "--column 2").weights.sum() == 20_000


def test_a_delay_is_subtracted_from_the_edges(saved):
    path = saved("le,n\n5,0\n10,0\n20,3\n40,1\n")
    trace = read(path, "--column le --histogram n --subtract 12")
    assert (trace.edges.tolist(), trace.weights.tolist()) == ([0, 8, 28], [3, 1])
    assert "at most 20" in message(path, "--column le --histogram n --subtract 20")
    assert "single values" in message(path, "--column le --histogram n --censored-at 20")


def test_a_named_column_after_200_of_text(saved):
    header = ",".join(f"label{i}" for i in range(300))
    path = saved(f"{header},rtt\n" + "".join(f"{'x,' * 300}{v}\n" for v in (1.5, 2.5, 4)))
    assert phc.read_samples(path, "rtt").tolist() == [1.5, 2.5, 4]


@pytest.mark.parametrize("title", ["a title", "title line {}", "run {}, of 3 hosts"])
@pytest.mark.parametrize(
    "table", ["rtt\n1.5\n2.5\n", "h,rtt\na,1.5\nb,2.5\n", "h rtt\na 1.5\nb 2.5\n"]
)
def test_999_lines_of_title(saved, title, table):
    path = saved("".join(f"{title.format(i)}\n" for i in range(999)) + table)
    assert read(path, "--column rtt").values.tolist() == [1.5, 2.5]


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_a_field_name_in_utf8(saved):
    records = np.array([(1, 2.5), (2, 3.5)], dtype=[("番号", "i4"), ("遅延", "f8")])
    trace = phc.read_trace(saved(records), "遅延")
    assert (trace.values.tolist(), trace.name) == ([2.5, 3.5], "遅延")
