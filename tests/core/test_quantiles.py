"""The table behind `ppf` and `isf`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import phc
from tests.support import example_model
from tests.support.reference import exact

RNG = np.random.default_rng(1)
LEVELS = np.concatenate(
    [RNG.random(5000), 2.0 ** RNG.uniform(-52, 0, 5000), 0.5 ** np.arange(1, 60)]
)


def test_an_exponential_to_the_rounding_of_the_logarithm():
    d = phc.exponential(1)
    assert_allclose(d.isf(LEVELS), -np.log(LEVELS), rtol=2e-15)
    error = d.ppf(LEVELS) / -np.log1p(-LEVELS) - 1
    assert (np.abs(error) < 6e-16 * (2 - np.log(LEVELS))).all()


@pytest.mark.parametrize("shape", [2, 30, 1000])
def test_erlangs(shape):
    d = phc.erlang(shape, 1)
    assert_allclose(d.ppf(LEVELS), special.gammaincinv(shape, LEVELS), rtol=5e-14)
    assert_allclose(d.isf(LEVELS), special.gammainccinv(shape, LEVELS), rtol=5e-14)


@pytest.mark.parametrize("name", ["cyclic3", "stiff4"])
def test_against_mpmath(name):
    d = example_model(name)
    for level in LEVELS[::700]:
        assert float(exact(d, d.ppf(level), 40)[1]) == pytest.approx(level, rel=3e-14, abs=0)
        assert float(exact(d, d.isf(level), 40)[2]) == pytest.approx(level, rel=3e-14, abs=0)


@pytest.mark.parametrize(
    "d",
    [
        phc.hyper_erlang([0.3, 0.7], [300, 300], [300, 0.3]),
        phc.hyper_erlang([1 - 1e-7, 1e-7], [1, 2000], [1, 1500]),
        phc.hyperexponential(np.full(20, 1 / 20), np.geomspace(1e-20, 1e20, 20)),
        phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]),
        phc.exponential(1e-100),
        phc.exponential(1e100),
    ],
    ids=["valley", "bump", "forty decades", "touches zero", "huge", "tiny"],
)
def test_hard_models(d):
    levels = np.sort(LEVELS[LEVELS < 0.5])
    assert_allclose(d.cdf(d.ppf(levels)), levels, rtol=1e-13)
    assert_allclose(d.sf(d.isf(levels)), levels, rtol=1e-13)
    assert (np.diff(d.ppf(levels)) >= 0).all()


def test_a_quantile_does_not_depend_on_the_other_points_or_on_earlier_calls(model):
    first, second = (pickle.loads(pickle.dumps(model)) for _ in range(2))
    assert_array_equal(first.ppf(LEVELS)[::-37], [second.ppf(q) for q in LEVELS[::-37]])
    assert_array_equal(first.isf(LEVELS), second.isf(LEVELS))
