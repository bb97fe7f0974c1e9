"""The methods that maximise the likelihood, and the figures of their result."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import phc

EM_METHODS = ["hyper_erlang", "cf1", "coxian", "general"]
MIXTURE = phc.hyper_erlang([0.4, 0.6], [1, 3], [0.2, 4])


def stopped(x, seed=1):
    ends = np.random.default_rng(seed).exponential(2 * np.mean(x), len(x))
    return np.minimum(x, ends), x > ends


@pytest.mark.parametrize("method", [*EM_METHODS, "auto", "distance", "monocyclic"])
def test_order_1_has_its_closed_form(method):
    x, running = stopped(MIXTURE.rvs(200, rng=1))
    weights = np.arange(200) % 4
    r = phc.fit(x, 1, method, weights, running, resolution=0)
    assert r.mean() == pytest.approx(weights @ x / (weights @ ~running), rel=1e-4)


@pytest.mark.parametrize("censor", [False, True])
def test_given_shapes_reach_the_maximum_that_scipy_finds(censor):
    x = MIXTURE.rvs(500, rng=2)
    x, running = stopped(x) if censor else (x, np.zeros(500, bool))

    def cost(free):
        p, laws = free[0], [stats.gamma(1, scale=1 / free[1]), stats.gamma(3, scale=1 / free[2])]
        terms = [np.where(running, law.sf(x), law.pdf(x)) for law in laws]
        return -np.log(p * terms[0] + (1 - p) * terms[1]).sum()

    best = optimize.minimize(cost, [0.4, 0.2, 4], bounds=[(0.01, 0.99), (0.01, 9), (0.01, 9)])
    r = phc.fit(x, method="hyper_erlang", shapes=[3, 1], censored=running)
    assert r.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert (sorted(r.dist.parameters["shapes"]), r.n_parameters) == ([1, 3], 3)


def test_a_wider_structure_is_never_less_likely():
    x = np.random.default_rng(3).lognormal(0, 0.9, 1000)
    erlangs, cf1, coxian, general = (phc.fit(x, 4, method) for method in EM_METHODS)
    assert erlangs.loglik <= cf1.loglik + 1e-3
    assert cf1.loglik <= general.loglik + 1e-3
    assert coxian.cdf(x) == pytest.approx(cf1.cdf(x), abs=1e-9)
    assert (cf1.structure, coxian.dist.family) == ("CF-1 of order 4", "coxian")


@pytest.mark.parametrize("method", EM_METHODS)
def test_a_fit_is_at_least_as_likely_as_the_truth(method):
    x, running = stopped(MIXTURE.rvs(1500, rng=4))
    r = phc.fit(x, 4, method, censored=running)
    assert r.loglik >= MIXTURE.logpdf(x[~running]).sum() + MIXTURE.logsf(x[running]).sum()
    assert r.cdf(x) == pytest.approx(MIXTURE.cdf(x), abs=0.04)
    assert (r.converged, r.dist.order) == (True, 4)


def test_general_finds_a_cycle_that_no_chain_has():
    cycle = phc.fe_diagonal([0.8, 0, 0.2], [(3, 1.0, 0.3)])
    general, chain = (phc.fit_density(cycle, 3, method=method) for method in ("general", "cf1"))
    assert np.abs(np.linalg.eigvals(general.dist.A).imag).max() > 0.3
    assert general.ks < 1e-3
    assert general.loglik > chain.loglik


@pytest.mark.parametrize(
    ("truth", "structure"),
    [
        (phc.exponential(3), "exponential"),
        (phc.erlang(7, 2), "Erlang of order 7"),
        (phc.hyperexponential([0.9, 0.1], [1, 0.1]), "hyperexponential of order 2"),
        (phc.hypoexponential([1, 12]), "CF-1 of order 2"),
        (MIXTURE, "hyper-Erlang of order 4: 2 branches, of length 3, 1"),
    ],
)
def test_auto_recovers_the_structure(truth, structure):
    r = phc.fit(truth.rvs(5000, rng=5))
    assert (r.structure, r.warnings) == (structure, ())


@pytest.mark.parametrize("method", ["hyper_erlang", "cf1"])
def test_without_an_order_bic_chooses_it(method):
    assert phc.fit(phc.erlang(3, 1).rvs(2000, rng=6), method=method).dist.order == 3


def test_auto_takes_long_branches_but_keeps_within_an_order():
    x = phc.hyper_erlang([0.5, 0.5], [150, 300], [150, 100]).rvs(2000, rng=7)
    assert phc.fit(x).dist.parameters["shapes"] == pytest.approx((150, 300), rel=0.15)
    assert phc.fit(x, 40).dist.order == 40


def test_the_figures_of_a_result():
    x = MIXTURE.rvs(400, rng=8)
    r = phc.fit(x, 3, "cf1")
    assert r.loglik == pytest.approx(np.log(r.dist.pdf(x)).sum())
    assert r.aic == pytest.approx(2 * 5 - 2 * r.loglik)
    assert r.bic == pytest.approx(math.log(400) * 5 - 2 * r.loglik)
    assert r.ks == pytest.approx(stats.kstest(x, r.dist.cdf).statistic)
    assert r.mean() == pytest.approx(x.mean(), rel=1e-4)  # as at every fixed point of EM
    assert json.loads(json.dumps(r.as_dict()))["n_points"] == 400
    assert pickle.loads(pickle.dumps(r)).loglik == r.loglik
    assert "CF-1 of order 3" in repr(r)


def test_ks_of_censored_data_is_from_kaplan_and_meier():
    x, running = stopped(MIXTURE.rvs(300, rng=9))
    r = phc.fit(x, 1, censored=running)
    curve, seen = stats.ecdf(stats.CensoredData.right_censored(x, running)).cdf, x[~running]
    gaps = [curve.evaluate(at) - r.cdf(seen) for at in (seen, np.nextafter(seen, 0))]
    assert r.ks == pytest.approx(np.abs(gaps).max())


def test_binning_a_long_trace_loses_nothing():
    x = phc.erlang(40, 3).rvs(100_000, rng=10)
    r = phc.fit(x, method="hyper_erlang", shapes=[40])
    assert r.loglik == pytest.approx(stats.gamma(40, scale=x.mean() / 40).logpdf(x).sum(), abs=1e-5)
