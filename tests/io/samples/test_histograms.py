"""A histogram is told from a sample by its shape, however it is written."""

import json

import numpy as np
import pandas as pd
import pytest

import phc
from phc.io.samples.cells.intervals import interval
from tests.io.samples.commands import INPUTS, codes, followed, message, read

INF = np.inf
X = np.random.default_rng(1).gamma(2, 5, 2000)
COUNTS, EDGES = (each.tolist() for each in np.histogram(X, np.arange(0, 70, 5)))


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=False))


@pytest.mark.parametrize(
    ("name", "options", "mean", "unit"),
    [
        ("sysbench_hist.txt", "", 9.05, "ms"),
        ("bpftrace_hist.txt", "", 1597, "us"),
        ("bpftrace_hist.txt", "--column 3", 1597, "us"),
        ("cyclictest.txt", "--column 2", 8.48, ""),
        ("otlp_histogram.json", "", 0.1185, "s"),
        ("otlp_histogram.json", "--column bucketCounts", 0.1185, "s"),
        ("otlp_histogram.json", "--column explicitBounds", 0.1185, "s"),
        ("omnet_hist.sca", "", 10.2, "s"),
    ],
)
def test_files_of_tools(name, options, mean, unit):
    trace = read(INPUTS / name, options)
    assert (trace.unit, trace.warnings) == (unit, ())
    if trace.edges is None:
        assert np.average(trace.values, weights=trace.weights) == pytest.approx(mean, rel=1e-3)
    elif trace.stated:
        assert trace.stated["mean"] == pytest.approx(mean, rel=1e-3)
    else:  # These buckets grow geometrically.
        middles = np.sqrt(trace.edges[1:] * trace.edges[:-1])
        assert np.average(middles, weights=trace.weights) == pytest.approx(mean, rel=0.03)


def test_centres_and_open_ends():
    trace = read(INPUTS / "centres.csv", "--histogram count")
    assert (trace.edges.tolist(), trace.weights.tolist()) == ([0, 10, 20, 30, 40], [50, 70, 30, 5])
    assert followed(INPUTS / "centres.csv").edges.tolist() == trace.edges.tolist()
    trace = read(INPUTS / "excel_more.csv", "--histogram Frequency")
    assert (trace.edges.tolist(), trace.weights.tolist()) == ([0, 10, 20, 30, INF], [5, 7, 3, 2])
    trace = followed(INPUTS / "short_cumulative.csv", "--histogram count")
    assert (trace.weights.tolist(), trace.warnings) == ([5, 7, 3, 1], ())


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        *(("8 -> 15", ("8", "15")), ("[1ms, 2s)", ("1ms", "2s")), ("1..2", ("1", "2"))),
        *(("]1; 2]", None), ("(..., 0)", ("", "0")), ("[4, ...)", ("4", "inf"))),
        *(("> 1 <= 2", ("1", "2")), ("1e-3 - 2e-3", ("1e-3", "2e-3")), ("More", ("", "inf"))),
        *(("1e-3", None), ("12", None), ("2024-01-01", None), ("-5", None)),
    ],
)
def test_the_grammar_of_intervals(text, edges):
    assert interval(text) == edges


BARS = ["#" * (n // 20) for n in COUNTS]
PRINTED = {
    "closed ranges": lines("{} -> {} : {} |{}|", EDGES, [e - 1 for e in EDGES[1:]], COUNTS, BARS),
    "shares": lines("[{}ms,  {}ms]  {}  1.25%  {}", EDGES, EDGES[1:], COUNTS, BARS),
    "a unit apart": lines("{} - {}    us | {} | {} |", EDGES, EDGES[1:], COUNTS, BARS),
    "no bars": lines("({}, {}]    {}", EDGES, EDGES[1:], COUNTS),
    "from zero": lines("{} |{} {}", EDGES, BARS, COUNTS),
    "a mean tells": f"Average: {X.mean():.3f}\n" + lines("{} [{}] |{}", EDGES[1:], COUNTS, BARS),
    "numpy": json.dumps({"hist": COUNTS, "bin_edges": EDGES}),
    "r": json.dumps({"breaks": EDGES, "counts": COUNTS, "density": [n / 1e4 for n in COUNTS]}),
    "keys": json.dumps({"latency_hist": dict(zip(EDGES, COUNTS, strict=False))}),
}


@pytest.mark.parametrize("form", PRINTED)
def test_a_declared_histogram_needs_no_option(saved, form):
    trace = read(saved(PRINTED[form]))
    assert (trace.edges.tolist(), trace.weights.tolist(), trace.warnings) == (EDGES, COUNTS, ())
    with pytest.raises(phc.InputError, match="read_trace"):
        phc.read_samples(saved(PRINTED[form]))


BUCKETS = [{"le": edge, "count": n} for edge, n in zip(EDGES[1:], COUNTS, strict=True)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("{} {} {}", EDGES, EDGES[1:], COUNTS), ""),
        (lines("{} {} {}", EDGES, EDGES[1:], COUNTS), "--column 3"),
        ("bin_start,n\n" + lines("{},{}", EDGES, COUNTS), ""),
        ("bin_start,n\n" + lines("{},{}", EDGES, COUNTS), "--column n"),
        ("mid,count\n" + lines("{},{}", [e + 2.5 for e in EDGES], COUNTS), ""),
        ("le,calls\n" + lines("{},{}", EDGES[1:], np.cumsum(COUNTS)), "--column calls"),
        (pd.cut(pd.Series(X), EDGES).value_counts().rename("n").to_csv(), ""),
        (json.dumps({"buckets": BUCKETS}), ""),
    ],
    ids=range(8),
)
def test_the_shape_of_a_table_leads_to_advice(saved, content, options):
    trace = followed(saved(content), options)
    assert (trace.edges.tolist(), trace.weights.tolist(), trace.warnings) == (EDGES, COUNTS, ())


def test_powers_of_two(saved):
    counts, bars = [0, 10, 55, 30], ["", "@@", "@" * 11, "@" * 6]
    marks = lines("{} |{} {}", [256, 512, 1024, 2048], bars, counts)
    ranges = lines("[{}) {}", ["256, 512", "512, 1K", "1K, 2K", "2K, 4K"], counts)
    for content in marks, ranges:
        assert read(saved(content)).edges == pytest.approx([256, 512, 1024, 2048, 4096])
    decimal = saved(lines("[{}) {}", ["0, 500", "500, 1K", "1K, 5K"], counts[1:]))
    assert read(decimal).edges.tolist() == [0, 500, 1000, 5000]


def test_marks_of_an_unknown_position(saved):
    trace = read(saved(lines("{} |{} {}", EDGES[1:], BARS, COUNTS)))
    assert codes(trace) == ["bucket_position"]
    for title, first in ("lower", 5), ("centre", 2.5), ("upper", 0):
        trace = followed(saved(f"{title},count\n" + lines("{},{}", EDGES[1:], COUNTS)))
        assert (trace.edges[0], trace.warnings) == (first, ())


def test_several_histograms_are_a_choice(saved):
    one = PRINTED["no bars"]
    path = saved(f"disk = sda\n{one}\ndisk = sdb\n" + lines("[{}, {}) 7", EDGES, EDGES[1:]))
    assert followed(path).weights.tolist() == COUNTS
    assert followed(INPUTS / "cyclictest.txt").weights[3] == 724
    assert read(INPUTS / "cyclictest.txt", "--column 3").weights[3] == 734


def test_counts_without_edges(saved):
    assert codes(read(saved(json.dumps({"offset": 3, "bucketCounts": COUNTS})))) == ["histogram"]


def test_a_sample_beside_its_row_numbers_stays_one(saved):
    whole = X[:100].round().astype(int).tolist()
    for form in "{} {}", "| {} | {} |":
        path = saved("# data for a histogram\n" + lines(form, range(100), whole))
        assert (read(path).values.tolist(), message(path)) == (whole, "")


@pytest.mark.parametrize(
    "content", ["2024-01 55\n2024-02 12\n2024-03 900\n", "1 55\n2 12\n3 900 *\n"]
)
def test_months_and_flags_make_no_histogram(saved, content):
    assert read(saved(content), "--column 2").values.tolist() == [55, 12, 900]


def test_a_frame_with_a_column_of_edges(saved):
    path = saved(pd.DataFrame({"le": EDGES[1:], "count": COUNTS}).to_json())
    assert followed(path).weights.tolist() == COUNTS


def test_read_samples_still_gives_the_column_that_is_named():
    with pytest.warns(phc.DataWarning, match="how often"):
        assert phc.read_samples(INPUTS / "cyclictest.txt", 2)[3] == 724
