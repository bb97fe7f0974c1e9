"""Truncations and residuals against mpmath, and their variates against those."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from tests.models.test_composite import FORMULAS, ROUTES, SIGNED, gamma_cdf, routes_cdf
from tests.sampling.test_composites import p_value

E = phc.exponential
PEAKS = phc.hyper_erlang([0.5, 0.5], [100, 100], [100, 1])
CASES = {
    "body": (phc.erlang(3, 2), gamma_cdf(3, 2), 0.5, 2),
    "upper tail": (phc.erlang(3, 2), gamma_cdf(3, 2), 27, math.inf),
    "lower tail": (phc.erlang(3, 2), gamma_cdf(3, 2), 0, 2e-7),
    "beyond doubles": (E(1), gamma_cdf(1, 1), 800, 830),
    "narrow": (phc.erlang(3, 2), gamma_cdf(3, 2), 1, 1 + 2**-22),
    "valley": (PEAKS, lambda x: (gamma_cdf(100, 100)(x) + gamma_cdf(100, 1)(x)) / 2, 2.25, 33),
    "delay": (phc.erlang(3, 2) + 23.1, gamma_cdf(3, 2, 23.1), 50, math.inf),
    "atom": (ROUTES, routes_cdf, 31.5, 40),
    "signed": (SIGNED, lambda x: gamma_cdf(1, 1)(x) ** 2, 46, 50),
    "minimum": (*FORMULAS["minimum"], 32, 45),
    "maximum": (*FORMULAS["maximum"], 0, 12),
    "sum": ((E(2) + 1).sum_of(3), gamma_cdf(3, 2, 3), 30, math.inf),
}


@pytest.mark.parametrize("name", CASES)
@mp.workdps(400)
def test_a_truncation_against_mpmath(name):
    d, cdf, low, high = CASES[name]
    c, levels = d.truncate(low, high), np.array([1e-5, 0.003, 0.2, 0.45])
    below, above = cdf(mp.mpf(low)), cdf(mp.mpf(min(high, 1e4)))
    x = np.append(c.ppf(levels), c.isf(levels))
    exact = [(cdf(mp.mpf(each)) - below) / (above - below) for each in x]
    assert_allclose(c.cdf(x), [float(p) for p in exact], rtol=1e-10)
    assert_allclose(c.sf(x), [float(1 - p) for p in exact], rtol=1e-10)
    assert (c.cdf(x[:4]) >= levels * (1 - 1e-12)).all()
    assert (c.cdf(np.nextafter(x[:4], 0)) <= levels * (1 + 1e-12)).all()
    slope = (cdf(x[1] + mp.mpf(1e-40)) - cdf(mp.mpf(x[1]))) * 1e40 / (above - below)
    assert_allclose(c.pdf(x[1]), float(slope), rtol=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_the_variates_of_a_truncation(name):
    d, _, low, high = CASES[name]
    c = d.truncate(low, high)
    x = np.append(c.rvs(180_000, rng=1), c.sampler(source=np.random.PCG64(2)).sample(20_000))
    assert low < x.min() <= x.max() <= high
    assert p_value(c, x) > 1e-3
    assert abs(x.mean() - c.mean()) < 4 * c.std() / math.sqrt(len(x))


def test_the_test_rejects_a_slightly_wrong_tail():
    assert p_value(E(1).truncate(46), E(1.03).truncate(46).rvs(200_000, rng=1)) < 1e-3


@pytest.mark.parametrize("unit", [1, 1e-7, 1e7])
def test_moments_and_transforms(unit):
    c, exact = E(1).truncate(46, 48) * unit, stats.truncexpon(2, loc=46)
    found = [c.mean() / unit, c.var() / unit**2, c.moment(3) / unit**3]
    assert_allclose(found, [exact.mean(), exact.var(), exact.moment(3)], rtol=1e-10)
    assert_allclose(c.laplace(1 / unit), math.exp(-46) * (1 + math.exp(-2)) / 2, rtol=1e-10)


def test_bounds_and_atoms():
    d = phc.mixture([0.1, 0.2, 0.3, 0.4], [0, 1, 2, E(1) + 5])
    assert_allclose(d.truncate(1, 4).ppf([0, 1]), [2, 2])
    assert_allclose(d.truncate(high=2).cdf([0, 1]), [0, 0.4])
    assert_allclose(d.truncate(-1, 2).cdf([0, 1]), [1 / 6, 0.5])
    assert_allclose(d.truncate(3).ppf([0, 1]), [5, np.inf])
    assert d.truncate(-1) is d
    assert E(1).truncate(1).truncate(high=2) == E(1).truncate(1, 2)
    for c in d.truncate(-1, 2), d.truncate(0, 2), (E(1) + 1).residual(2):
        assert eval(repr(c), dict(vars(phc))) == c


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: (E(1) + 5).truncate(high=5), phc.ModelError, "no mass from 0 to 5"),
        (lambda: phc.mixture([0.5, 0.5], [1, 3]).truncate(1, 2), phc.ModelError, "no mass"),
        (lambda: phc.minimum(E(1), 2).residual(2), phc.ModelError, "no mass above 2"),
        (lambda: E(1).with_mass_at_zero(1).residual(0), phc.ModelError, "no mass"),
        (lambda: E(1).truncate(2, 1), phc.ModelError, "low must be less than high"),
        (lambda: E(1).truncate(math.nan), phc.ModelError, "low is nan"),
        (lambda: E(1).residual(-1), phc.ModelError, "t is -1"),
        (lambda: ROUTES.sum_of(2).truncate(200), phc.AccuracyError, "too small to condition"),
        (lambda: phc.DiscretePhaseType([1], [[0]]).residual(1), phc.ModelError, "no mass"),
    ],
)
def test_what_cannot_be_conditioned(call, error, words):
    with pytest.raises(error, match=words):
        call()


@pytest.mark.parametrize("t", [0, 2, 500])
def test_a_phase_type_keeps_its_matrix_as_it_ages(t):
    d, x = PEAKS.with_mass_at_zero(0.5), np.array([0.01, 1, 30])
    left = d.residual(t)
    assert_array_equal(left.A, d.A)
    assert_allclose(left.logsf(x), d.logsf(x + t) - d.logsf(t), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("d", "t"), [(ROUTES, 20), (ROUTES, 31.5), (SIGNED, 40), (phc.restart(ROUTES, 30), 29.5)]
)
def test_the_residual_of_any_model(d, t):
    left, x = d.residual(t), np.array([0.125, 3.5, 8, 8.5])
    assert_allclose(left.sf(x), d.sf(x + t) / d.sf(t), rtol=1e-10)
    assert_allclose(left.mean(), d.stop_loss(t) / d.sf(t), rtol=1e-10)
    assert p_value(left, left.rvs(100_000, rng=1)) > 1e-3


def test_a_count_stays_a_count():
    n = phc.DiscretePhaseType([0.5, 0, 0.25], [[0.5, 0.5, 0], [0, 0.5, 0], [0, 0, 0.25]], 0.25)
    k = np.arange(12)
    for low, high in (-1, 4), (0, math.inf), (2.5, 7.5), (3, math.inf):
        expected = n.pmf(k) * (k > low) * (k <= high) / (n.sf(low) - n.sf(high))
        assert_allclose(n.truncate(low, high).pmf(k), expected, rtol=1e-12)
    assert_allclose(n.residual(5000).logsf(k), n.logsf(k + 5000) - n.logsf(5000), atol=1e-10)


def test_a_restart_is_conditioned_in_any_tail():
    """After a whole number of periods it starts afresh."""
    r, x = phc.restart(phc.erlang(2, 1), 1, pause=3), np.array([0.5, 4.5, 80.5])
    for t in 8, 880, 4000:
        assert_allclose(r.residual(t).sf(x), r.sf(x), rtol=1e-9)
        assert r.truncate(t).ppf(1) == np.inf
