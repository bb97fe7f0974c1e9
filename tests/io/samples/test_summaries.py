"""Aggregates, the statistics that a file states, and the falls that rounding causes."""

import numpy as np
import pytest
from scipy import stats

from tests.io.samples.commands import INPUTS, codes, followed, message, read
from tests.io.samples.test_noticing import table

RNG = np.random.default_rng(1)
SINGLE, MEANS = RNG.exponential(5, 60).round(4), RNG.exponential(5, (60, 200)).mean(1).round(4)
TICKS = 1_700_000_000 + 15 * np.arange(60)


@pytest.mark.parametrize(
    ("name", "options"),
    [("fio_avg_lat.log", "--column 2"), ("interval.hlog", "--column Interval_Max")],
)
def test_aggregates_are_neither_advised_nor_read_in_silence(name, options):
    assert codes(read(INPUTS / name, options)) == ["aggregates"]
    assert "spread of the single events is lost" in message(INPUTS / name)
    assert "as in" not in message(INPUTS / name)


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({"lat_avg": SINGLE}, True),
        ({"latency_p99": SINGLE}, True),
        ({"latency": SINGLE, "stddev": MEANS}, True),
        ({"latency": SINGLE, "latency_max": 9 * MEANS}, True),
        ({"value": MEANS, "timestamp": TICKS}, True),
        ({"value": SINGLE, "timestamp": TICKS}, False),
        ({"rtt": MEANS, "timestamp": TICKS}, False),
        ({"value": MEANS, "id": np.arange(60)}, False),
        ({"latency": SINGLE, "latency_avg": MEANS}, False),
        ({"latency": SINGLE, "max_tokens": MEANS}, False),
        ({"wait_min": SINGLE}, False),
    ],
    ids=lambda each: "-".join(each) if isinstance(each, dict) else each,
)
def test_signs_of_aggregates(saved, columns, warned):
    assert codes(read(saved(table(**columns)), "--column 1")) == ["aggregates"] * warned


def test_the_lists_of_several_records_are_a_choice(saved):
    path = INPUTS / "hyperfine_two.json"
    for options in "", "--column results.times":
        trace = followed(path, options)
        assert (trace.values.mean(), trace.warnings) == (pytest.approx(1.003, abs=5e-4), ())
    new = read(path, "--column times --where command=new")
    assert new.values.mean() == pytest.approx(1.125, abs=5e-4)
    pooled = followed(path, "--column times", which=1)
    assert (len(pooled.values), pooled.warnings) == (20, ())
    unnamed = saved('{"x": [1, 2, 3]}\n{"x": [4, 5, 6]}\n')
    assert followed(unnamed).values.tolist() == [1, 2, 3]


def test_short_lists_are_pooled_with_a_warning(saved):
    trace = read(saved('{"x": [1, 2]}\n{"x": [4]}\n'))
    assert (trace.values.tolist(), codes(trace)) == ([1, 2, 4], ["pooled"])


def test_the_labels_of_records_may_be_nested(saved):
    series = '{{"metric": {{"job": "{}"}}, "values": [[17, "{}"], [45, "7.5"], [48, "0.5"]]}}'
    path = saved(f'{{"result": [{series.format("a", 1.5)}, {series.format("b", 2.5)}]}}')
    assert "metric.job=a" in message(path, "--column values.2")
    assert followed(path, "--column values.2").values.tolist() == [1.5, 7.5, 0.5]


def test_lists_of_one_entry_and_unread_lists_are_no_series(saved):
    record = '{{"tags": ["a", "b", "c"], "streams": [{{"rtt": {}}}]}}\n'
    trace = read(saved(record.format(1.5) + record.format(0.5)))
    assert (trace.values.tolist(), trace.warnings) == ([1.5, 0.5], ())


def test_timeouts_are_censored():
    trace = read(INPUTS / "wrk_timeouts.txt")
    assert (trace.values[-1], trace.unit, trace.count) == (2000, "ms", 6000)
    assert trace.probabilities == pytest.approx(np.array([0.5, 0.75, 0.9, 0.99, 1]) * (1 - 0.086))


@pytest.mark.parametrize("options", ["", "--column 2", "--column 1 --weights 2"])
def test_overflows_are_censored(options):
    trace = read(INPUTS / "cyclictest_overflow.txt", options)
    assert [*trace.edges[-2:], trace.weights[-1]] == [100, np.inf, 1000]
    assert (trace.stated, trace.warnings) == ({"mean": 18, "censored": 1000}, ())


def test_overflows_open_the_last_bucket(saved):
    trace = read(saved("[0, 5) 10\n[5, 10) 20\n[10, 15) 7\nOverflows: 3\n"))
    assert (trace.edges.tolist(), trace.weights[-1]) == ([0, 5, 10, 15, np.inf], 3)


def test_a_mean_that_the_rows_rule_out(saved):
    trace = read(INPUTS / "summary_window.prom")
    assert (codes(trace), trace.stated) == (["stated_mismatch"], None)
    assert "recent window" in trace.warnings[0]
    for fact in "mean: 123.4", "count: 99":
        trace = read(saved(f"[0, 5) 10\n[5, 10) 20\n[10, 15) 7\n{fact}\n"))
        assert (codes(trace), trace.stated) == (["stated_mismatch"], None)


@pytest.mark.parametrize(
    ("name", "options", "mean"),
    [
        ("prom_sum_ignored.prom", "", 0.597),
        ("prom_sum_ignored.prom", "--subtract 0.001", 0.596),
        ("wrk2_12M.txt", "", 1.5),
        ("fio_padding.json", "--column jobs.read.clat_ns", 120_254),
        ("fio_bucket_above_max.json", "--column jobs.read.clat_ns", 120_254),
        ("prom_two_layouts.prom", "--where 'pod!='", 0.1185),
        ("prom_two_layouts.prom", "--where pod=a", 0.1182),
    ],
)
def test_the_stated_mean_is_passed_on(name, options, mean):
    trace = read(INPUTS / name, options)
    assert (trace.stated["mean"], trace.warnings) == (pytest.approx(mean, rel=6e-4), ())


def test_the_statistics_of_a_report_are_those_of_its_list(saved):
    trace = read(
        saved(
            "slat (nsec): min=100, max=9000, avg=210.55, stdev=30.12\n"
            "clat (nsec): min=16365, max=515362, avg=120254, stdev=49036\n"
            "clat percentiles (usec):\n"
            " | 10.00th=[ 63], 50.00th=[ 115], 90.00th=[ 183], 99.00th=[ 263]\n"
            "bw (KiB/s): min=30000, max=33000, avg=32000.00, stdev=100.1, samples=20\n"
        )
    )
    assert trace.stated == {"min": 16.365, "max": 515.362, "mean": 120.254, "std": 49.036}
    titles = "Name,Request Count,Average Response Time,Average Content Size,50%,90%,99%,100%\n"
    trace = read(saved(titles + "/a,700,12.345,512.5,10,23,45,80\n"))
    assert (trace.stated, trace.warnings) == ({"count": 700, "mean": 12.345}, ())


def test_a_level_printed_as_one_does_not_end_the_list():
    trace = read(INPUTS / "wrk2_12M.txt")
    assert (trace.weights.sum(), trace.values[-1]) == (12_000_000, 4001.791)


def test_falls_within_the_rounding_are_levelled(saved):
    counts = [21, 174, 1751, 4033, 6099, 5928, 1604, 348, 40, 2, 0, 0]
    for options in "", "--column rate", "--column le":
        trace = followed(INPUTS / "prom_rate_dip.csv", options)
        assert 300 * trace.weights == pytest.approx(counts, abs=1e-9)
        assert ("levelled" in trace.notes[-1], trace.warnings) == (True, ())
    scrape = saved('a_bucket{le="1"} 500\na_bucket{le="2"} 2001\na_bucket{le="+Inf"} 2000\n')
    assert read(scrape).weights.tolist() == [500, 1500, 0]
    trace = read(INPUTS / "fio_bucket_above_max.json", "--column jobs.read.clat_ns")
    assert trace.values[-2:].tolist() == [515362, 515362]


@pytest.mark.parametrize(("edge", "count"), [("1e308", "4"), ("2", "1e308")])
def test_numbers_that_overflow_in_the_pooling(saved, edge, count):
    rows = [("a", "1", "1"), ("a", "+Inf", "3"), ("b", edge, "1"), ("b", "+Inf", count)]
    text = "".join('x_bucket{{pod="{}",le="{}"}} {}\n'.format(*row) for row in rows)
    assert "too large" in message(saved(text))


def test_different_buckets_are_pooled_as_intervals(saved):
    law, text = stats.gamma(2, scale=0.05), ""
    for pod, edges in ("a", [0.025, 0.05, 0.1, 0.25]), ("b", [0.02, 0.04, 0.08, 0.16, 0.32, 0.64]):
        for edge in [*edges, np.inf]:
            text += f'x_bucket{{pod="{pod}",le="{edge}"}} {round(1e4 * law.cdf(edge))}\n'
    trace = read(saved(text))
    assert (trace.weights.sum(), codes(trace)) == (20_000, ["pooled"])
    assert np.cumsum(trace.weights) / 2e4 == pytest.approx(law.cdf(trace.values), abs=0.005)
