"""Composites against closed forms and mpmath."""

import copy
import datetime
import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import phc

E = phc.exponential
SIGNED = phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]])  # the larger of two E(1)
ROUTES = phc.mixture([0.6, 0.3, 0.1], [phc.erlang(3, 2) + 23.1, E(5) + 31, 40.0])
LEVELS = 10.0 ** -np.array([0.31, 1, 3, 6, 9, 14, 19])


def tree_sum(d, k):
    """A composite, even where the matrix would be small."""
    return phc.Composite._from_tree("sum", [d], [k])


def gamma_cdf(shape, rate, delay=0):
    return lambda x: mp.gammainc(shape, 0, rate * max(x - mp.mpf(delay), 0), regularized=True)


def routes_cdf(x):
    weights = [mp.mpf(w) / 10 for w in (6, 3, 1)]
    parts = [gamma_cdf(3, 2, 23.1)(x), gamma_cdf(1, 5, 31)(x), x >= 40]
    return mp.fdot(weights, map(mp.mpf, parts))


FORMULAS = {
    "shift": (phc.erlang(3, 2) + 23.1, gamma_cdf(3, 2, 23.1)),
    "mixture": (ROUTES, routes_cdf),
    "minimum": (
        phc.minimum(ROUTES, ROUTES, E(0.01)),
        lambda x: 1 - (1 - routes_cdf(x)) ** 2 * mp.exp(-0.01 * x),
    ),
    "maximum": (
        phc.maximum(*[phc.erlang(40, 2)] * 4, SIGNED + 1),
        lambda x: gamma_cdf(40, 2)(x) ** 4 * gamma_cdf(1, 1, 1)(x) ** 2,
    ),
    "nested": (
        2 * (phc.maximum(phc.minimum(ROUTES, 35), E(0.1)) + 0.5),
        lambda x: (1 if x >= 71 else routes_cdf(x / 2 - 0.5)) * gamma_cdf(1, 0.1)(x / 2 - 0.5),
    ),
}


@pytest.mark.parametrize("name", FORMULAS)
@mp.workdps(400)
def test_formulas_are_right_in_both_tails(name):
    c, cdf = FORMULAS[name]
    assert isinstance(c, phc.Composite)
    levels = np.array([1e-200, 1e-30, 1e-9, 1e-3, 0.2, 0.45])
    x = np.concatenate([c.ppf(levels), c.isf(levels)])
    x = x[x > c.ppf(0)]
    exact = [cdf(mp.mpf(each)) for each in x]
    assert_allclose(c.cdf(x), [float(p) for p in exact], rtol=1e-11)
    assert_allclose(c.sf(x), [float(1 - p) for p in exact], rtol=1e-11)
    assert_allclose(c.logcdf(x), [float(mp.log(p)) for p in exact], rtol=1e-11)
    assert_allclose(c.logsf(x), [float(mp.log(1 - p)) for p in exact], rtol=1e-11)
    step = mp.mpf(10) ** -60
    slopes = [(cdf(each + step) - p) / step for each, p in zip(x, exact, strict=True)]
    assert_allclose(c.pdf(x), [float(slope) for slope in slopes], rtol=1e-11)
    for q, low, high in zip(levels, c.ppf(levels), c.isf(levels), strict=True):
        assert cdf(mp.mpf(low) * (1 - 1e-12)) < q <= cdf(mp.mpf(low) * (1 + 1e-12))
        assert 1 - cdf(mp.mpf(high) * (1 - 1e-12)) > q >= 1 - cdf(mp.mpf(high) * (1 + 1e-12))


@pytest.mark.parametrize("name", FORMULAS)
def test_moments_and_transforms(name):
    c, cdf = FORMULAS[name]
    edges = [0, 1, 10, 23.1, 31, 40, 47.2, 63, 71, 150, 1000]

    def integral(weight):
        return mp.quad(lambda x: weight(x) * (1 - cdf(x)), edges, method="gauss-legendre")

    mean, second = float(integral(lambda x: 1)), float(integral(lambda x: 2 * x))
    assert_allclose([c.mean(), *c.moment([0, 1, 2])], [mean, 1, mean, second], rtol=1e-11)
    assert_allclose(c.var(), second - mean**2, rtol=1e-10)
    s = 0.02 + 0.05j
    assert_allclose(c.laplace(s), complex(1 - s * integral(lambda x: mp.exp(-s * x))), rtol=1e-10)
    assert_allclose(c.laplace([0, 0.03, -1e3]), [1, c.laplace(0.03 + 1e-9j).real, np.inf])


@pytest.mark.parametrize("extreme", [phc.minimum, phc.maximum])
def test_an_extreme_agrees_with_its_matrix(extreme):
    d = phc.hyperexponential([0.9, 0.1], [1e6, 1e-3]).with_mass_at_zero(0.2)
    matrix, tree = extreme(d, d, E(2)), extreme(d, d, phc.mixture([1, 0], [E(2), 1.0]))
    assert (type(matrix), type(tree)) == (phc.PhaseType, phc.Composite)
    x, s = np.array([0, 1e-30, 1e-6, 1, 1e3, 1e7, 1e12]), [1e9, 1, -9e-4, -3, np.inf]
    for name in "pdf", "cdf", "sf", "logpdf", "logcdf", "logsf":
        assert_allclose(getattr(tree, name)(x), getattr(matrix, name)(x), rtol=1e-11)
    assert_allclose(tree.hazard(x), matrix.hazard(x), rtol=1e-9)
    assert_allclose(tree.moment([1, 2, 9]), matrix.moment([1, 2, 9]), rtol=1e-11)
    assert_allclose(tree.laplace(s), matrix.laplace(s), rtol=1e-11)
    assert_allclose([tree.var(), tree.mass_at_zero], [matrix.var(), matrix.mass_at_zero])


def test_a_long_delay_costs_the_variance_nothing():
    late = E(1) + 1e9
    assert late.var() == 1
    assert_allclose(phc.mixture([0.5, 0.5], [late, late + 2]).var(), 2, rtol=1e-12)
    assert_allclose(phc.minimum(late, late).var(), 0.25, rtol=1e-5)  # 1e9 is rounded to 1e-7


def test_the_hazard_far_out_does_not_see_a_timeout_ahead():
    assert_allclose(phc.minimum(E(1e6), 2).hazard([1.5, 1.9999, 2 - 1e-12]), 1e6, rtol=1e-9)


def test_atoms():
    c = phc.mixture([0.7, 0.1, 0.2], [0.7, 2, 3]) + 0.1
    times = np.array([0.7, 2, 3]) + 0.1
    assert_allclose(c.cdf(times), [0.7, 0.8, 1])
    assert_allclose(c.cdf(np.nextafter(times, 0)), [0, 0.7, 0.8])
    assert_array_equal(c.ppf([0, 0.7, 0.7 + 1e-12, 0.8, 0.9, 1]), times[[0, 0, 1, 1, 2, 2]])
    assert_array_equal(c.isf([1, 0.3, 0.2, 0.1, 0]), times[[0, 0, 1, 2, 2]])
    assert_array_equal(c.ppf(c.cdf(times)), times)
    assert_array_equal(c.pdf(times), 0)
    timeout = phc.minimum(E(1), 2)
    assert_allclose(timeout.sf([np.nextafter(2, 0), 2]), [math.exp(-2), 0])
    assert_allclose([timeout.mean(), *timeout.ppf([0.9, 1])], [-math.expm1(-2), 2, 2])
    assert phc.mixture([0.25, 0.75], [0, E(1) + 1]).mass_at_zero == 0.25


@pytest.mark.parametrize("c", [ROUTES, FORMULAS["nested"][0], ROUTES.sum_of(2)], ids=repr)
def test_values_out_of_range_are_as_in_scipy(c):
    x, q = [[-np.inf, -1], [np.nan, np.inf]], [-0.1, 1.1, np.nan, 1]
    for name in "pdf", "cdf", "sf", "logpdf", "logcdf", "logsf":
        assert_array_equal(getattr(c, name)(x), getattr(stats.expon, name)(x))
    assert_array_equal(c.ppf(q), stats.expon.ppf(q))
    assert c.cdf([]).shape == c.ppf([]).shape == (0,)


@pytest.mark.parametrize(("shape", "k"), [(1, 2), (3, 7), (2000, 10)])
def test_a_sum_of_erlangs_is_an_erlang(shape, k):
    c, exact = tree_sum(phc.erlang(shape, 3), k), stats.gamma(shape * k, scale=1 / 3)
    low, high = exact.ppf(LEVELS), exact.isf(LEVELS)
    assert_allclose([c.cdf(low), c.sf(high)], [LEVELS, LEVELS], rtol=1e-9)
    assert_allclose([c.ppf(LEVELS), c.isf(LEVELS)], [low, high], rtol=1e-9)
    assert_allclose(c.pdf(high), exact.pdf(high), rtol=1e-8)
    assert_allclose([c.moment(3), c.var()], [exact.moment(3), exact.var()], rtol=1e-12)


def test_a_million_terms():
    c, n = E(1).sum_of(10**6), mp.mpf(10**6)
    x = mp.mpf(c.ppf(1e-9))
    series = mp.hyp1f1(1, n + 1, x, maxterms=10**6)
    assert_allclose(float(mp.exp(n * mp.log(x) - x - mp.loggamma(n + 1)) * series), 1e-9, rtol=1e-8)


def test_a_sum_whose_rates_span_eighteen_decades():
    d = phc.hyperexponential([0.9, 0.0999999, 1e-7], [1e9, 1, 1e-9]).with_mass_at_zero(0.1)
    c, matrix, x = tree_sum(d, 5), d.sum_of(5), np.append(0, np.logspace(-20, 10.2, 200))
    assert_allclose([c.cdf(x), c.sf(x)], [matrix.cdf(x), matrix.sf(x)], rtol=1e-9)


@pytest.mark.parametrize("limit", [1000, 0], ids=["table", "direct"])
def test_a_sum_of_modes_and_atoms(limit, monkeypatch):
    monkeypatch.setattr("phc.models.laws.sums.DEAR_PIECES", limit)
    probs, shapes, delays = np.array([[0.5, 0.3, 0.2], [1, 4, 0], [17.25, 21.5, 18.125]])
    c = phc.mixture(probs, [E(9) + 17.25, phc.erlang(4, 9) + 21.5, 18.125]).sum_of(5)
    picks = np.array(list(itertools.product(range(3), repeat=5)))
    weights, shape, delay = probs[picks].prod(1), shapes[picks].sum(1), delays[picks].sum(1)
    x = np.concatenate([c.ppf(LEVELS), c.isf(LEVELS), np.linspace(87, 110, 99), [5 * 18.125]])
    z = 9 * (x[:, None] - delay)
    cdf = np.where(shape > 0, special.gammainc(shape.clip(1), z.clip(0)), z >= 0) @ weights
    sf = np.where(shape > 0, special.gammaincc(shape.clip(1), z.clip(0)), z < 0) @ weights
    assert_allclose([c.cdf(x), c.sf(x)], [cdf, sf], rtol=1e-7)


def test_sums_of_fixed_times_and_of_bounded_times():
    coin = phc.mixture([0.5, 0.5], [0.1, 0.3]).sum_of(20)
    heads = np.arange(21)
    assert_allclose(coin.cdf(2.1 + 0.2 * heads), stats.binom.cdf(heads, 20, 0.5), rtol=1e-12)
    assert_allclose(coin.ppf([0, 0.5, 1]), [2, 4, 6])
    # One of two attempts reaches the timeout of 1, or neither does.
    both, x = phc.minimum(E(1), 1).sum_of(2), np.array([0.3, 1, 1.7, 2])
    assert_allclose(both.sf(x), np.exp(-x) * [1.3, 2, 1.3, 0], rtol=1e-10)


def test_a_sum_refuses_what_it_cannot_vouch_for():
    c = tree_sum(E(1), 2) + 1
    for call in lambda: c.isf(1e-40), lambda: c.logsf(500), lambda: c.logpdf(500):
        with pytest.raises(phc.AccuracyError, match="down to probabilities of 1e-20"):
            call()
    assert (c.sf(500), c.logcdf(0.5)) == (0, -np.inf)
    later, exact = phc.maximum(c, c), phc.maximum(*[phc.erlang(2, 1)] * 2) + 1
    assert_allclose([later.moment(4), later.laplace(-0.3)], [exact.moment(4), exact.laplace(-0.3)])
    for call in lambda: later.moment(60), lambda: later.laplace(-2):
        with pytest.raises(phc.AccuracyError, match="rests on probabilities under 1e-20"):
            call()


@pytest.mark.parametrize("operation", ["sum", "maximum"])
def test_a_large_matrix_answers_through_its_parts(operation):
    d = phc.hyper_erlang([0.7, 0.3], [20, 3], [30, 1])
    large = 2 * (d.sum_of(23) if operation == "sum" else phc.maximum(d, d))
    alone = pickle.loads(pickle.dumps(large))
    assert large._recipe is not None
    assert alone._recipe is None
    q = np.array([0, 1e-40, 1e-12, 0.01, 0.5, 0.99])
    x = np.append(alone.ppf(q), alone.isf(q))
    assert_allclose(np.append(large.ppf(q), large.isf(q)), x, rtol=1e-11)
    for name in "pdf", "cdf", "sf", "logcdf", "logsf", "hazard":
        assert_allclose(getattr(large, name)(x), getattr(alone, name)(x), rtol=1e-10)


def test_which_operations_give_a_matrix():
    d, large = E(1), phc.erlang(2600, 1)
    matrices = [sum([d, d]), d + 0, d.sum_of(3), phc.minimum(e=d, d=d), phc.maximum(d, d, d)]
    assert {type(each) for each in matrices} == {phc.PhaseType}
    trees = [large + large, large.sum_of(2), phc.minimum(large, large), 1 + d, sum([d, d, 2])]
    trees += [phc.maximum(d, large), phc.mixture([0.5, 0.5], [large, large]), d + ROUTES]
    assert {type(each) for each in trees} == {phc.Composite}


@pytest.mark.parametrize("k", [2, 40])
def test_matrix_exponential_parts(k):
    same, x = phc.hypoexponential([1, 2]), np.array([0.7, 1.5, 3]) * k
    assert_allclose(SIGNED.sum_of(k).cdf(x), same.sum_of(k).cdf(x), rtol=1e-9)
    assert_allclose((SIGNED + E(3)).sf(x), (same + E(3)).sf(x), rtol=1e-9)
    assert_allclose(phc.mixture([0.5, 0.5], [SIGNED, same]).sf(x), same.sf(x), rtol=1e-9)


def test_times_may_be_timedeltas():
    c = E(50) + 0.02
    assert c == E(50) + np.timedelta64(20, "ms") == datetime.timedelta(milliseconds=20) + E(50)
    assert phc.minimum(c, np.timedelta64(1, "s")) == phc.minimum(c, 1)
    times = np.array([20, "NaT"], "timedelta64[ms]")
    assert_allclose(E(50).cdf(times), [-math.expm1(-1), np.nan])
    assert_allclose(c.sf(2 * times), [math.exp(-1), np.nan])


def test_it_is_a_value():
    c = FORMULAS["nested"][0] + ROUTES.sum_of(2)
    twin = pickle.loads(pickle.dumps(c))
    assert (twin, hash(twin), twin.cdf(150)) == (c, hash(c), c.cdf(150))
    assert copy.deepcopy(c) is c
    assert c != c + 1
    for each in ROUTES, ROUTES.sum_of(2) + 1, FORMULAS["minimum"][0], phc.minimum(1, 2):
        assert eval(repr(each), dict(vars(phc))) == each


def nested(depth, width):
    c = E(1) + 1
    for _ in range(depth):
        c = phc.mixture([1 / width] * width + [0], [c] * width + [1])
    return c


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: E(1) + -1, phc.ModelError, "the delay is -1"),
        (lambda: math.inf + ROUTES, phc.ModelError, "the delay is inf"),
        (lambda: E(1) + np.timedelta64("NaT"), phc.ModelError, "the delay is nan"),
        (lambda: E(1) + 1e100 + 5e99, phc.ModelError, "the sum of the delays is 1.5e"),
        (lambda: phc.mixture([0.5, 0.5], [E(1), -2]), phc.ModelError, r"dists\[1\] is -2"),
        (lambda: phc.maximum(E(1), 1, None), phc.ModelError, "argument 3 is a NoneType"),
        (lambda: phc.minimum(E(1), True), phc.ModelError, "e is a bool"),
        (lambda: ROUTES * 0, phc.ModelError, "must be positive"),
        (lambda: ROUTES.sum_of(0), phc.InputError, "at least 1"),
        (lambda: phc.Composite(E(1)), phc.InputError, "made by an operation"),
        (lambda: nested(40, 2), phc.LimitError, "more than 4096 parts"),
        (lambda: ROUTES.sum_of(10**5).sum_of(10**5), phc.LimitError, "copies"),
    ],
)
def test_bad_input(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_the_depth_is_limited():
    c = E(1) + 1
    for _ in range(30):
        c = phc.mixture([0.5, 0.5], [c, 1])
    with pytest.raises(phc.LimitError, match="more than 32 deep"):
        phc.mixture([0.5, 0.5], [c, 1])
    assert_allclose(c.cdf(1), 1 - 0.5**30)


def test_a_sum_that_would_take_minutes_is_refused_with_the_way_on(monkeypatch):
    monkeypatch.setattr("phc.models.laws.convolution.MAX_WORK", 10**5)  # to keep the test quick
    delays = np.random.default_rng(1).uniform(0, 1e4, 20)
    total = phc.mixture([1 / 20] * 20, [phc.exponential(1) + t for t in delays]).sum_of(10)
    with pytest.raises(phc.AccuracyError, match=r"too many peaks.*rvs"):
        total.ppf(0.99)
    assert total.rvs(10**4, rng=1).mean() == pytest.approx(10 * (delays.mean() + 1), rel=0.01)


def test_a_constant_is_a_model():
    d = phc.constant(0.25)
    assert d.rvs(3, rng=1).tolist() == [0.25] * 3
    assert eval(repr(d), vars(phc)) == d == phc.mixture([1], [0.25])
    for wrong in (-1, np.inf, "1", phc.exponential(1)):
        with pytest.raises(phc.ModelError, match="t "):
            phc.constant(wrong)
    with pytest.raises(phc.InputError, match="base class"):
        phc.RandomTime()
