"""Prometheus and HdrHistogram, against what their own libraries write."""

import io

import numpy as np
import prometheus_client as prometheus
import pytest
from hdrh.histogram import HdrHistogram
from prometheus_client.openmetrics import exposition

from tests.io.samples.commands import followed, message, read

X = np.random.default_rng(1).gamma(2, 0.05, 500)
EDGES = [0, 0.05, 0.1, 0.25, np.inf]


@pytest.fixture(params=[prometheus.generate_latest, exposition.generate_latest])
def scrape(request):
    registry = prometheus.CollectorRegistry()
    prometheus.Gauge("up", "", registry=registry).set(1)
    size = prometheus.Histogram("size_bytes", "", registry=registry)
    size.observe(5)
    took = prometheus.Histogram("latency_seconds", "", ["path"], buckets=EDGES, registry=registry)
    for i, x in enumerate(X):
        took.labels('/a,"b"} #' if i < 200 else "/c").observe(x, exemplar={"trace": "1"})
    return request.param(registry)


def test_a_histogram_among_several(saved, scrape):
    path = saved(scrape)
    pooled = followed(path)
    assert (pooled.edges.tolist(), pooled.unit) == (EDGES, "s")
    assert pooled.weights.tolist() == np.histogram(X, EDGES)[0].tolist()
    one = followed(path, "--column latency_seconds_bucket")
    assert (one.weights.tolist(), one.warnings) == (np.histogram(X[:200], EDGES)[0].tolist(), ())
    assert read(saved(scrape * 2), "-c latency_seconds --where path=/c").weights.sum() == 300
    assert "it holds 'size_bytes', 'latency_seconds'" in message(path, "--column up")


SUMMARY = "".join(
    f'rpc_seconds{{to="{to}",quantile="{q}"}} {x} 1700000000000\n'
    for to, xs in (("a", (1, 2, 3)), ("b", (4, 5, 6)))
    for q, x in zip((0.5, 0.9, 0.99), xs, strict=True)
)


def test_a_summary(saved):
    trace = followed(saved(SUMMARY + 'rpc_seconds_count{to="a"} 70\nrpc_seconds_count{to="b"} 9\n'))
    assert (trace.probabilities.tolist(), trace.values.tolist()) == ([0.5, 0.9, 0.99], [1, 2, 3])
    assert (trace.count, trace.unit, trace.edges) == (70, "s", None)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ('a_bucket{le="1"} 5\n', "cut short"),
        ('a_bucket{le="1"} 5\na_bucket{le="+I', "line 2"),
        ('a_bucket{le="1"} 55\na_bucket{le="+Inf"} 6', "count falls"),
        ('a_bucket{le="1"} 0\na_bucket{le="+Inf"} 0', "empty"),
        ("# TYPE up gauge\nup 1\ndown 2\n", "none is a histogram"),
        ('a{quantile="0.5"} NaN\n', "no values"),
    ],
)
def test_faults_of_prometheus(saved, content, told):
    assert told in message(saved(content))


@pytest.mark.parametrize("csv", [False, True])
def test_hdr_histogram(saved, csv):
    ticks = (X * 1e4).astype(int)
    histogram, out = HdrHistogram(1, 10**6, 4), io.BytesIO()
    for tick in ticks.tolist():
        histogram.record_value(tick)
    histogram.output_percentile_distribution(out, 1, use_csv=csv)
    text = out.getvalue().decode()
    trace = read(saved(text))
    assert np.cumsum(trace.weights).tolist() == [(ticks <= edge).sum() for edge in trace.values]
    assert trace.weights.sum() == len(X)
    assert "cut short" in message(saved(text[: len(text) // 2]))
    wrk2 = "Running 30s test\n 50.000%  6.67ms\n  Detailed Percentile spectrum:\n" + text
    twice = followed(saved(wrk2 * 2 + "-----\n  60018 requests in 30.00s\n"))
    assert (twice.weights.tolist(), twice.unit) == (trace.weights.tolist(), "ms")
