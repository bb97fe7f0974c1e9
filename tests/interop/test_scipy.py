import math
import pickle

import numpy as np
import pytest
from scipy import stats

import phc
from phc.interop import to_scipy


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_it_agrees_with_scipys_gamma(unit):
    ours, theirs = to_scipy(phc.erlang(3, 1 / unit)), stats.gamma(3, scale=unit)
    x = unit * np.array([[-1, 0, 1e-9, 1], [7, 400, np.nan, 0.5]])
    q = [-0.5, 0, 1e-30, 0.3, 1, np.nan]
    calls = [(name, x) for name in ("pdf", "logpdf", "cdf", "logcdf", "sf")]
    calls += [("logsf", 40 * unit), ("ppf", q), ("isf", q), ("moment", 5), ("interval", 0.9)]
    calls += [("stats", "mvsk"), ("support",), ("median",), ("std",), ("entropy",)]
    for name, *arguments in calls:
        found, truth = getattr(ours, name)(*arguments), getattr(theirs, name)(*arguments)
        np.testing.assert_allclose(found, truth, rtol=1e-8, atol=1e-100, err_msg=name)
    assert ours.cdf(np.inf) == 1


def test_kstest_and_probplot(model):
    frozen = to_scipy(model)
    x = frozen.rvs(size=5000, random_state=1)
    assert np.array_equal(x, frozen.rvs(size=5000, random_state=1))
    assert stats.kstest(x, frozen.cdf).pvalue > 1e-3
    assert stats.kstest(x * 1.3, frozen.cdf).pvalue < 1e-3
    (quantiles, ordered), _ = stats.probplot(x, dist=frozen)
    assert np.abs(model.cdf(quantiles) - model.cdf(ordered)).max() < 0.03


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_expectations(model, unit):
    d = unit * model
    assert to_scipy(d).expect(lambda x: x**2) == pytest.approx(d.moment(2), rel=1e-7, abs=0)


def test_a_mass_at_zero():
    frozen = to_scipy(phc.exponential(1).with_mass_at_zero(0.3))
    assert frozen.cdf([-1e-300, 0]) == pytest.approx([0, 0.3])
    assert (frozen.sf(0), frozen.logsf(0)) == pytest.approx((0.7, math.log(0.7)))
    assert frozen.ppf(0.2) == 0
    assert frozen.expect(lambda x: math.exp(-x)) == pytest.approx(0.3 + 0.7 / 2)
    assert frozen.expect(lb=2, conditional=True) == pytest.approx(3)
    assert frozen.expect(lambda x: 1, ub=0.1) == pytest.approx(frozen.cdf(0.1))
    assert frozen.expect(lambda x: 1, lb=2, ub=1) == pytest.approx(frozen.cdf(1) - frozen.cdf(2))
    assert math.isnan(frozen.entropy())


def test_shapes_pickling_and_a_shift():
    frozen = pickle.loads(pickle.dumps(to_scipy(phc.erlang(2, 1), method="play")))
    assert np.ndim(frozen.rvs()) == 0
    assert frozen.rvs((2, 3), random_state=np.random.default_rng(1)).shape == (2, 3)
    shifted = frozen.dist(loc=1, scale=3)
    assert (shifted.mean(), shifted.expect()) == pytest.approx((7, 7))
    with pytest.raises(phc.InputError, match="quick"):
        to_scipy(phc.erlang(2, 1), method="quick")


@pytest.mark.parametrize("delay", [0, 3, 10, 1e4, 1e7])
def test_a_delay_leaves_the_skewness_and_the_kurtosis(delay):
    assert to_scipy(phc.exponential(1) + delay).stats("sk") == pytest.approx((2, 6), rel=1e-6)
    coin = to_scipy(phc.mixture([0.8, 0.2], [delay + 1.0, delay + 2.0]))
    assert coin.stats("sk") == pytest.approx(stats.bernoulli(0.2).stats("sk"), rel=1e-6)


@pytest.mark.parametrize("p", [0.5, 1e-4, 1e-8])
def test_sums_over_a_long_discrete_range(p):
    frozen = to_scipy(phc.DiscretePhaseType([1], [[1 - p]]))
    entropy = -math.log(p) - (1 - p) * math.log1p(-p) / p
    assert frozen.entropy() == pytest.approx(entropy, rel=1e-6)
    assert frozen.expect(lb=11, conditional=True) == pytest.approx(10 + 1 / p, rel=1e-6)
    assert frozen.expect(lambda k: k**0, ub=2.5) == pytest.approx(p * (2 - p))


def test_the_shape_of_a_narrow_discrete_model():
    steps = phc.DiscretePhaseType(np.eye(200)[0], 1e-3 * np.eye(200) + 0.999 * np.eye(200, k=1))
    assert to_scipy(steps).stats("sk") == pytest.approx(stats.nbinom(200, 0.999).stats("sk"))
