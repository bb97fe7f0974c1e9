"""A sum of fixed times is one number in the sampler, in the cdf, and as a user types it."""

import contextlib
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phc

E = phc.exponential
UNITS = [1, 1e-3, 1e-2, 1e3, 1e-9, 1 / 60, 1 / 3600, 7, math.pi]


@pytest.mark.parametrize("unit", UNITS)
def test_the_share_within_a_deadline(unit):
    d = phc.mixture([1 / 3] * 3, [0.1, 0.2, 0.3]).sum_of(3) * unit
    for x in d.rvs(20_000, rng=1), d.sampler(source=np.random.PCG64(1)).sample(20_000):
        assert len(np.unique(x)) == 7
        assert np.mean(x <= 0.6 * unit) == pytest.approx(17 / 27, abs=0.012)
    assert d.cdf(0.6 * unit) == pytest.approx(17 / 27, rel=1e-12)
    assert phc.minimum(E(5 / unit), 0.1 * unit).sum_of(3).sf(0.3 * unit) == 0
    assert (phc.mixture([0.5, 0.5], [0.2 * unit, unit]) + 0.1 * unit).cdf(0.3 * unit) == 0.5
    timeouts = phc.minimum(E(0.5 / unit), 0.1 * unit).sum_of(30)
    assert timeouts.rvs(1000, rng=1).max() == timeouts.ppf(1) <= 3 * unit


def test_decimals_give_the_decimal():
    d = phc.mixture([0.5, 0.5], [0.1, 0.7]).sum_of(3)
    assert np.unique(d.rvs(100, rng=1)).tolist() == [0.3, 0.9, 1.5, 2.1]
    assert phc.minimum(E(1), 0.1).sum_of(10**4).ppf(1) == 1000


def random_composite(rng, time, unit, depth):
    """A tree in which atoms are likely."""
    if not depth:
        return [
            lambda: phc.mixture(rng.dirichlet([3] * 3), [time(), time(), time()]),
            lambda: phc.minimum(E(1 / unit), time()),
            lambda: phc.mixture([0.3, 0.7], [E(1 / unit).with_mass_at_zero(0.5), time()]),
        ][rng.integers(3)]()

    def part():
        return random_composite(rng, time, unit, rng.integers(depth))

    d = random_composite(rng, time, unit, depth - 1)
    operations = [
        lambda: d + time(),
        lambda: d + part(),
        lambda: d.sum_of(int(rng.integers(2, 4))),
        lambda: phc.mixture([0.5, 0.5], [d, part()]),
        lambda: phc.minimum(d, part()),
        lambda: phc.maximum(d, part()),
        lambda: d.truncate(high=d.ppf(0.7)),
        lambda: d.truncate(d.ppf(0.9)),
        lambda: d.residual(time()),
        lambda: d.sum_of(phc.DiscretePhaseType([0.5, 0.3], [[0, 1], [0, 0]], 0.2)),
        lambda: phc.restart(d, d.ppf(0.8), time(), [None, 3][rng.integers(2)]),
        lambda: d + phc.constant(time()).sum_of(stats.poisson(0.01)),
    ]
    with contextlib.suppress(phc.ModelError):  # There may be no mass to condition on.
        return operations[rng.integers(len(operations))]()
    return d


def random_case(seed):
    rng = np.random.default_rng(seed)
    unit = UNITS[seed % len(UNITS)] if seed % 2 else 1
    digits = [1, 2, 17][seed % 3]
    return random_composite(rng, lambda: round(rng.uniform(0.1, 1), digits) * unit, unit, 2)


@pytest.mark.parametrize("seed", range(36))
def test_variates_agree_with_the_cdf_at_each_atom(seed):
    d = random_case(seed)
    for x in d.rvs(20_000, rng=1), d.sampler(source=np.random.PCG64(1)).sample(5000):
        assert d.ppf(0) <= x.min() <= x.max() <= d.ppf(1)
        times, counts = np.unique(x, return_counts=True)
        seen, times = counts[counts > 2] / len(x), times[counts > 2]
        masses = d.cdf(times) - d.cdf(np.nextafter(times, -1))
        assert (masses > 1e-9).all()
        assert (abs(seen - masses) <= 5 * np.sqrt(masses / len(x)) + 3 / len(x)).all()
        shares = np.searchsorted(np.sort(x), times, side="right") / len(x)
        assert_allclose(shares, d.cdf(times), atol=2.2 / math.sqrt(len(x)))


@pytest.mark.parametrize("floor", [20, 30, 40, 60])
def test_a_floor_inside_a_sum(floor):
    """The atom holds nearly all the mass, and the rest is a small difference beside it."""
    c, x = phc.maximum(E(1), floor) + E(1), np.array([0.01, 4.6, 40])
    assert_allclose(c.sf(floor + x), np.exp(-x) * (1 + x * math.exp(-floor)), rtol=1e-9)
    assert_allclose(c.ppf(0.99), floor + math.log(100), rtol=1e-8)
