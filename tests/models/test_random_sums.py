"""Sums of a random number of copies, against series of gamma distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import phc
from tests.sampling.test_composites import p_value

E = phc.exponential
J = np.arange(700)
TRIALS = phc.DiscretePhaseType([0.75, 0], [[0.5, 0.5], [0, 0.25]], 0.25)
COUNTS = {
    "rare": stats.poisson(1e-3),
    "poisson": stats.poisson(3, loc=2),
    "large": stats.poisson(mu=200),
    "geometric": phc.DiscretePhaseType([0.9], [[0.75]], 0.1),
    "two phases": TRIALS,
    "bounded": TRIALS.truncate(2, 9),
}


@pytest.mark.parametrize("name", COUNTS)
def test_a_random_sum_of_delayed_times(name):
    count = COUNTS[name]
    c, pmf = (phc.erlang(2, 3) + 0.25).sum_of(count), count.pmf(J)
    levels = np.array([1e-18, 1e-9, 1e-3, 0.4])
    x = np.append(c.ppf(levels), c.isf(levels))
    z = (3 * (x[:, None] - 0.25 * J[1:])).clip(0)
    assert_allclose(c.cdf(x), pmf[0] + special.gammainc(2 * J[1:], z) @ pmf[1:], rtol=1e-7)
    assert_allclose(c.sf(x), special.gammaincc(2 * J[1:], z) @ pmf[1:], rtol=1e-7)
    means = J * (2 / 3 + 0.25)
    second = (means**2 + J * 2 / 9) @ pmf
    assert_allclose([c.mean(), c.moment(2), c.var()], [means @ pmf, second, second - c.mean() ** 2])
    for s in 0.1, -0.05, 0.1 + 0.2j:
        assert_allclose(c.laplace(s), (np.exp(-s / 4) * (3 / (3 + s)) ** 2) ** J @ pmf, rtol=1e-9)
    assert p_value(c, c.rvs(40_000, rng=1)) > 1e-3
    assert p_value(c, c.sampler(source=np.random.PCG64(1)).sample(10_000)) > 1e-3


@pytest.mark.parametrize("mean", [2.5, 1e4])
def test_a_poisson_number_of_fixed_times(mean):
    c, count = phc.constant(0.1).sum_of(stats.poisson(mean)), stats.poisson(mean)
    k = count.ppf([0.01, 0.5, 0.999])
    assert_allclose(c.cdf(k / 10), count.cdf(k), rtol=1e-12)
    assert_array_equal(c.ppf([0.01, 0.5, 0.999]), k / 10)
    assert p_value(c, c.rvs(200_000, rng=1)) > 1e-3


def test_which_random_sums_give_a_matrix():
    assert isinstance(E(1).sum_of(TRIALS), phc.PhaseType)
    assert isinstance(phc.erlang(3000, 1).sum_of(TRIALS), phc.Composite)
    assert E(1).sum_of(stats.poisson(0)) == phc.constant(0)
    once = phc.DiscretePhaseType([0.5], [[0]], 0.5)
    assert_allclose(once.sum_of(stats.poisson(6)).pmf(J[:20]), stats.poisson.pmf(J[:20], 3))


@pytest.mark.parametrize(
    ("count", "words"),
    [
        (stats.geom(0.5), "DiscretePhaseType or scipy.stats.poisson"),
        (E(1), "DiscretePhaseType or scipy.stats.poisson"),
        (stats.poisson(-1), "Poisson mean is -1"),
        (stats.poisson([1, 2]), "single number"),
        (stats.poisson(1e10), "at most 1,000,000,000"),
    ],
)
def test_bad_counts(count, words):
    with pytest.raises(phc.InputError, match=words):
        E(1).sum_of(count)
