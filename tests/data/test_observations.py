"""Awkward data, and bad arguments."""

import math

import numpy as np
import pytest

import phc


def random(seed=1):
    return np.random.default_rng(seed)


def said(result):
    return " ".join(result.notes + result.warnings)


@pytest.mark.parametrize("method", ["auto", "cf1", "moments"])
def test_zeros_become_a_mass_at_zero(method):
    x = random().gamma(2, size=300)
    plain, mixed = (phc.fit(data, 4, method) for data in (x, np.append(x, np.zeros(100))))
    assert mixed.dist.mass_at_zero == 0.25
    assert mixed.sf(x) == pytest.approx(0.75 * plain.sf(x))
    atoms = 100 * math.log(0.25) + 300 * math.log(0.75)
    assert mixed.loglik == pytest.approx(plain.loglik + atoms)
    assert "25% of the values are exactly 0" in said(mixed)


@pytest.mark.parametrize(
    ("method", "order"), [("auto", None), ("hyper_erlang", 400), ("cluster", None)]
)
def test_rounded_values_grow_no_spikes(method, order):
    truth = phc.erlang(9, 2)
    r = phc.fit(np.rint(random().gamma(9, 0.5, 3000)), order, method)
    x = np.linspace(2, 8, 61)
    assert r.pdf(x) == pytest.approx(truth.pdf(x), abs=0.05)
    assert "rounded, to about 1," in said(r)
    assert "Ties alone" in said(r)
    assert r.warnings == ()


def test_resolution_0_takes_ties_as_exact():
    x = np.rint(phc.erlang(9, 2).rvs(3000, rng=1))
    r = phc.fit(x, method="hyper_erlang", resolution=0)
    assert r.pdf(4) > 5 * r.pdf(4.5)


@pytest.mark.parametrize("data", [[1, 2], [0.3, 5, 0.9], [2e-7, 3e-7, 1e-6, 4e-7, 9e-8]])
def test_a_tiny_sample_gets_a_tiny_model(data):
    r = phc.fit(data)
    assert r.dist.order <= 3
    assert r.mean() == pytest.approx(np.mean(data), rel=1e-4)


@pytest.mark.parametrize("stray", [1e9, 1e-30])
def test_a_stray_value_leaves_the_rest_well_fitted(stray):
    r = phc.fit(np.append(random().gamma(5, size=1000), stray))
    assert r.ks < 0.03
    assert r.dist.order <= 8


def test_a_tail_without_a_mean():
    x = random().pareto(0.7, 3000)
    r = phc.fit(x)
    assert r.ks < 0.02
    assert r.sf(np.quantile(x, 0.99)) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("censor", [False, True])
def test_delays_with_a_hard_minimum_share_one_erlang(censor):
    x = 1 + random().lognormal(0, 1, 1000)
    running = (x > 8) & censor
    r = phc.fit(np.where(running, 8, x), censored=running)
    assert "a delay of about 1" in r.structure
    assert r.ks < 0.03
    assert r.ppf(0.01) == pytest.approx(np.quantile(x, 0.01), rel=0.05)


def test_an_edge_too_sharp_for_any_order_is_reported():
    x = 200 + random().exponential(size=500)
    assert "Subtract a fixed delay" in said(phc.fit(x))
    assert phc.fit(x - 200).warnings == ()


def test_a_timeout_is_noticed_and_censoring_cures_it():
    x = random().gamma(3, size=2000)
    cut = np.minimum(x, 5)
    assert "timeout" in said(phc.fit(cut, 3, "hyper_erlang"))
    cured = phc.fit(cut, censored=x > 5)
    assert cured.structure == "Erlang of order 3"
    assert cured.mean() == pytest.approx(3, rel=0.04)
    assert "timeout" not in said(cured)


def test_heavy_censoring_gives_a_finite_model_and_a_warning():
    x = random().exponential(size=4000)
    r = phc.fit(np.minimum(x, 0.05), censored=x > 0.05)
    assert r.structure == "exponential"
    assert r.mean() == pytest.approx(1, rel=0.2)
    assert "is a guess" in said(r)


def test_weights_that_sum_to_1_are_not_one_observation():
    x = random().gamma(4, size=500)
    plain, shares = phc.fit(x), phc.fit(x, weights=np.full(500, 1 / 500))
    assert shares.structure == plain.structure
    assert shares.bic == pytest.approx(plain.bic)
    assert "500 observations" in said(shares)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([], {}, "empty"),
        ([3.0], {}, "one value"),
        ([2, 2, 2], {}, "all values are equal, to 2"),
        ([0, 2, 2], {}, "all positive values are equal"),
        ([0, 0], {}, "all values are 0"),
        ([1, 2, -3], {}, r"data\[2\] is -3; a duration cannot be negative"),
        ([1, math.nan], {}, r"data\[1\] is nan"),
        ([1, math.inf], {}, r"data\[1\] is inf"),
        ([1, 1e200], {}, "change the unit"),
        ([1e-90, 1e90], {}, "ratio"),
        (["1", "2"], {}, "real numbers"),
        ([[1, 2], [3, 4]], {}, "vector"),
        ([1, 2], {"weights": [1]}, "weights has 1"),
        ([1, 2], {"weights": [1, -1]}, r"weights\[1\]"),
        ([1, 2], {"weights": [0, 0]}, "must be positive"),
        ([1, 2], {"censored": [0, 2]}, "mask"),
        ([1, 2], {"censored": [True, True]}, "every positive value is censored"),
        ([1, 2], {"method": "em"}, "one of auto"),
        ([1, 2], {"order": 0}, "at least 1"),
        ([1, 2], {"order": 10**9}, "limit is 5,000"),
        ([1, 2], {"order": 101, "method": "cf1"}, "is 100"),
        ([1, 2], {"order": 100, "method": "distance", "tail": 2}, r"order \+ tail is 102"),
        ([1, 2], {"order": 41, "method": "general"}, "is 40"),
        ([1, 2], {"starts": 10**9}, "limit is 10,000"),
        ([1, 2], {"resolution": 1000}, "data's unit"),
        ([1, 2], {"peaks": [1]}, "option of method 'cluster'"),
        ([1, 2], {"method": "cluster", "peaks": [-1]}, r"peaks\[0\]"),
        ([1, 2], {"method": "cluster", "refine": "no"}, "True or False"),
        ([1, 2], {"method": "moments", "nearest": "no"}, "True or False"),
        ([1, 2], {"progress": "no"}, "True or False"),
        ([1, 2], {"method": "cluster", "clusters": 3}, "only 2"),
        ([1, 2], {"method": "hyper_erlang", "shapes": [2, 2], "order": 5}, "sums to 4"),
        ([1, 2], {"method": "distance", "tail": 2}, "leave tail out"),
        ([1, 2], {"method": "distance", "distance": "area", "censored": [0, 1]}, "two different"),
        (range(200), {"method": "distance", "tail": 2, "censored": np.arange(200) > 99}, "tail"),
        ([1, 2], {"method": "moments", "censored": [0, 1]}, "cannot take censored"),
        (np.arange(1, 300), {"method": "segment", "max_cv": 1e-9}, "raise max_cv"),
    ],
)
def test_bad_input_is_named(data, options, words):
    with pytest.raises(phc.InputError, match=words):
        phc.fit(data, **options)


def test_an_endless_number_of_iterations_is_accepted():
    assert phc.fit([1, 2, 4], 2, "monocyclic", max_iterations=10**30).converged
