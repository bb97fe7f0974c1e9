import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phc
from tests.support import example_model


def moments_of(dist, count):
    inverse, ones = np.linalg.inv(-dist.A), np.ones(dist.order)
    powers = [np.linalg.matrix_power(inverse, k + 1) * math.factorial(k + 1) for k in range(count)]
    return np.array([dist.alpha @ power @ ones for power in powers])


def matched(moments, *arguments):
    r = phc.fit_moments(moments, *arguments)
    assert r.converged
    assert moments_of(r.dist, len(moments)) == pytest.approx(moments, rel=2e-8, abs=0)
    return r.dist


def acyclic_order(n2, n3):
    """The least order by the bounds of Bobbio, Horvath and Telek (2005) on normalised moments."""
    for n in range(2, 1000):
        if n2 < (n + 1) / n:
            continue
        lower, upper = (n + 1) / n * n2, math.inf
        if n2 < (n + 4) / (n + 1):
            root = math.sqrt(4 * (n + 1) - 3 * n * n2)
            p = (n + 1) * (n2 - 2) / (3 * n2 * (n - 1)) * (-2 * math.sqrt(n + 1) / root - 1)
            a = (n2 - 2) / (p * (1 - n2) + math.sqrt(p * p + p * n * (n2 - 2) / (n - 1)))
            lower = ((3 + a) * (n - 1) + 2 * a) / ((n - 1) * (1 + a * p))
            lower -= 2 * a * (n + 1) / (2 * (n - 1) + a * p * (n * a + 2 * n - 2))
        if n2 <= n / (n - 1):
            upper = 2 * (n - 2) * (n * n2 - n - 1) * math.sqrt(1 + n * (n2 - 2) / (n - 1))
            upper = (upper + (n + 2) * (3 * n * n2 - 2 * n - 2)) / (n * n * n2)
        if lower <= n3 <= upper:
            return n


@pytest.mark.parametrize(
    ("moments", "A"),
    [([4], [[-0.25]]), ([1, 2, 6], [[-1]]), ([1, 1.5, 3], [[-2, 2], [0, -2]])],
)
def test_the_plainest_cases(moments, A):
    assert np.allclose(matched(moments).A, A)


@pytest.mark.parametrize(
    ("scv", "order"), [(1e6, 2), (1.001, 2), (1, 1), (0.5, 2), (0.49, 3), (0.3, 4), (0.01, 100)]
)
@pytest.mark.parametrize("mean", [1e-9, 1e9])
def test_two_moments_at_the_least_order(scv, order, mean):
    assert matched([mean, (1 + scv) * mean**2]).order == order


def test_three_moments_at_the_least_order():
    random = np.random.default_rng(1)
    for _ in range(60):
        n2 = 1 + 10 ** random.uniform(-1.3, 1)
        n3 = n2 * (1 + 10 ** random.uniform(-1.5, 1))
        assert matched([1, n2, n2 * n3]).order == acyclic_order(n2, n3)


@settings(max_examples=40)
@given(st.floats(0.01, 0.99), st.floats(1e-3, 1e3))
def test_three_moments_of_order_2_give_order_2(onward, rate):
    assert matched(moments_of(phc.coxian([1, rate], [onward]), 3)).order <= 2


def test_five_moments_of_order_3_give_that_distribution():
    random, models = np.random.default_rng(2), [example_model("cyclic3")]
    for _ in range(40):
        A = random.exponential(size=(3, 3)) ** 3
        A -= np.diag(A.sum(axis=1) + random.exponential(size=3))
        models.append(phc.PhaseType(random.dirichlet([0.5] * 3), A))
    for model in models:
        found, x = matched(moments_of(model, 5)), model.ppf([0.1, 0.5, 0.99])
        assert found.order <= 3
        assert found.cdf(x) == pytest.approx([0.1, 0.5, 0.99], abs=1e-3)


def test_five_moments_beyond_order_3():
    moments = moments_of(example_model("hypererlang5"), 5)
    assert matched(moments).order > 3
    with pytest.raises(phc.StructureError, match="order is 3"):
        phc.fit_moments(moments, 3)


def test_too_low_an_order_names_the_one_needed_or_gives_the_nearest():
    with pytest.raises(phc.StructureError, match="need order 100, but order is 10"):
        phc.fit_moments([1, 1.01], 10)
    r = phc.fit_moments([1, 1.01], 10, nearest=True)
    assert (r.structure, r.converged) == ("Erlang of order 10", False)
    assert "order 100" in r.warnings[0]


def test_the_nearest_fit_moves_only_the_third_moment_and_to_its_bound():
    r = phc.fit_moments([1, 4, 17], 2, nearest=True)
    assert moments_of(r.dist, 3) == pytest.approx([1, 4, 1.5 * 4**2], rel=1e-5)
    assert "moment 3" in r.warnings[0]


@pytest.mark.parametrize("count", [2, 3])
def test_the_method_matches_the_weighted_moments_of_data(count):
    x, weights = np.random.default_rng(3).weibull(1.7, (2, 200))
    r = phc.fit(x, method="moments", weights=weights, moments=count)
    expected = [np.average(x ** (k + 1), weights=weights) for k in range(count)]
    assert moments_of(r.dist, count) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("moments", "words"),
    [
        ([2, 1], "not the variance"),
        ([1, 2, 3], "moment 3 is 3"),
        ([1, 1], "an order above"),
        ([1, 2, 6, 24], "1, 2, 3 or 5"),
        ([-1, 2], "positive"),
        ([1, math.nan], "finite"),
        ([1e-200, 1], "under 1e"),
    ],
)
def test_impossible_moments(moments, words):
    with pytest.raises(phc.InputError, match=words):
        phc.fit_moments(moments)
