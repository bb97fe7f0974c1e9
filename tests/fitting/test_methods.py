"""Segments, clusters and distances, and what all methods share."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import phc
from phc.fitting import METHODS

PEAKS = phc.hyper_erlang([0.3, 0.5, 0.2], [30, 60, 100], [30, 15, 10])  # at 1, 4 and 10
SKEWED = np.random.default_rng(1).lognormal(0, 0.8, 300)


def quick(method, data=SKEWED, **options):
    order = None if method in ("segment", "moments") else 3
    return phc.fit(data, order, method, starts=2, **options)


def branch_means(dist):
    return np.divide(dist.parameters["shapes"], dist.parameters["rates"])


@pytest.mark.parametrize("method", METHODS)
def test_every_unit_gives_the_same_fit(method):
    plain = quick(method)
    for unit in 1e-9, 1e9:
        scaled = quick(method, SKEWED * unit)
        assert scaled.structure == plain.structure
        assert scaled.cdf(SKEWED * unit) == pytest.approx(plain.cdf(SKEWED), abs=1e-7)
        assert scaled.loglik == pytest.approx(plain.loglik - 300 * np.log(unit))


@pytest.mark.parametrize("method", METHODS)
def test_weights_count_repeats(method):
    repeated = quick(method, [1, 1, 2]) if method != "moments" else phc.fit([1, 1, 2], None, method)
    for more in {}, {"censored": [False, False, False]}:
        weighted = quick(method, [1, 2, 50], weights=[2, 1, 0], **more)
        assert np.array_equal(weighted.dist.A, repeated.dist.A)
        assert (weighted.loglik, weighted.bic) == (repeated.loglik, repeated.bic)


def test_a_seed_repeats_a_fit_and_the_data_are_left_alone():
    data = SKEWED.copy()
    first, second = (quick("general", data, rng=5).dist for _ in range(2))
    assert np.array_equal(first.A, second.A)
    assert not np.array_equal(first.A, quick("general", data, rng=6).dist.A)
    assert np.array_equal(data, SKEWED)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"moments"}))
def test_a_fit_that_is_cut_short_says_so(method):
    r = quick(method, max_iterations=1)
    assert not r.converged
    assert "did not converge" in " ".join(r.warnings)


@pytest.mark.parametrize(
    ("method", "options"), [("cf1", {}), ("monocyclic", {}), ("distance", {"distance": "area"})]
)
def test_a_search_for_the_order_that_ends_at_its_limit_says_so(monkeypatch, method, options):
    monkeypatch.setattr("phc.fitting._empht._em.MOST_PHASES_BY_BIC", 2)
    x = phc.erlang(9, 1).rvs(200, rng=1)
    assert "ended at its limit, 2" in phc.fit(x, None, method, starts=1, **options).warnings[0]
    assert "its limit" not in " ".join(phc.fit(x, 2, method, starts=1, **options).warnings)


def test_progress_goes_to_standard_error_on_request(capsys):
    quick("cf1")
    assert capsys.readouterr() == ("", "")
    quick("cf1", progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "fitting" in err


def test_ctrl_c_stops_a_long_fit():
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    start = time.process_time()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            phc.fit(SKEWED, 40, "general", tolerance=1e-300)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
    assert time.process_time() - start < 1.3


def test_segments_keep_within_their_coefficient_of_variation():
    x = np.array([1, 1.1, 1.3, 10, 11.2, 100, 104, 109, 131])
    r = phc.fit(x, method="segment", max_cv=0.2, segment_model="exponential", refine=False)
    parts = np.split(x, [3, 5])
    assert branch_means(r.dist) == pytest.approx([part.mean() for part in parts])
    assert r.dist.parameters["probs"] == pytest.approx([3 / 9, 2 / 9, 4 / 9])
    assert r.dist.order == 3


def test_segments_with_erlang_branches_follow_peaks():
    x = PEAKS.rvs(2000, rng=2)
    rough, refined = (phc.fit(x, 400, "segment", max_cv=0.2, refine=r) for r in (False, True))
    assert refined.loglik > rough.loglik
    assert refined.ks < 0.02


@pytest.mark.parametrize("options", [{}, {"clusters": 3}, {"peaks": [9, 1.2, 4.5]}])
def test_clusters_find_the_peaks(options):
    r = phc.fit(PEAKS.rvs(3000, rng=3), method="cluster", **options)
    assert branch_means(r.dist) == pytest.approx([1, 4, 10], rel=0.02)
    assert r.dist.parameters["shapes"] == pytest.approx((30, 60, 100), rel=0.2)


def test_a_peak_without_data_is_reported():
    r = phc.fit(PEAKS.rvs(500, rng=4), method="cluster", peaks=[1, 4, 10, 1e4])
    assert "1 of the peaks" in r.warnings[0]


def test_a_tail_follows_heavy_tailed_data():
    x = np.random.default_rng(5).pareto(1.2, 20_000)
    far = np.quantile(x, [0.99, 0.999])
    r = phc.fit(x, 2, "distance", distance="area", tail=4, starts=1)
    assert r.sf(far) == pytest.approx([0.01, 0.001], rel=0.25)
    assert r.ks < 0.02


def test_a_needless_tail_does_no_harm():
    x = 20 + np.random.default_rng(6).exponential(size=1000)
    plain, tailed = (phc.fit(x, 2, "distance", tail=tail, starts=1) for tail in (0, 2))
    assert tailed.loglik > plain.loglik - 10
