import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import phc
from tests.support import example_model
from tests.support.reference import exact
from tests.support.strategies import phase_types

FUNCTIONS = ("pdf", "cdf", "sf", "logpdf", "logcdf", "logsf", "ppf", "isf")


def assert_matches_mpmath(d, xs, digits=120):
    for x in xs:
        for name, truth in zip(("pdf", "cdf", "sf"), exact(d, x, digits), strict=True):
            if truth > 1e-300:
                assert getattr(d, name)(x) == pytest.approx(float(truth), rel=1e-11, abs=0)
            log = getattr(d, "log" + name)(x)
            assert log == pytest.approx(float(mpmath.log(truth)), rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("name", ["cyclic3", "hypererlang5", "ethernet10", "stiff4"])
def test_both_tails_against_mpmath(name):
    d = example_model(name)
    lower, upper = d.ppf([1e-30, 1e-9, 0.01, 0.5]), d.isf([0.01, 1e-12, 1e-100, 1e-299])
    assert_matches_mpmath(d, [*lower, *upper, 30 * upper[-1]])


def test_full_matrix_against_mpmath():
    assert_matches_mpmath(example_model("dense20"), [1e-7, 3.0, 2000.0], digits=40)


@settings(max_examples=40)
@given(phase_types(max_order=5))
def test_random_models_against_mpmath(d):
    assert_matches_mpmath(d, d.mean() * np.array([1e-12, 0.7, 400.0]), digits=150)


def test_fast_cycle_with_a_slow_exit():
    d = phc.PhaseType([1, 0], [[-(2.0**30), 2.0**30], [2.0**30, -(2.0**30) - 2.0**-10]])
    assert_matches_mpmath(d, [1e-12, 1.0, 2e3, 1e6])
    assert d.mean() == pytest.approx(2048, rel=1e-12)


@pytest.mark.parametrize("shape", [1, 2, 200, 2000])
@pytest.mark.parametrize("mean", [1e-9, 1.0, 1e9])
def test_erlang_against_the_gamma_functions(shape, mean):
    rate = shape / mean
    d = phc.erlang(shape, rate)
    for x in mean * np.array([1e-40, 0.01, 0.6, 0.99, 1.0, 1.3, 2.0, 50, 1e9]):
        with mpmath.workdps(40):
            y = mpmath.mpf(rate) * x
            logpdf = (shape - 1) * mpmath.log(y) - y - mpmath.loggamma(shape) + mpmath.log(rate)
            span, name = ((0, y), "cdf") if x < mean else ((y, mpmath.inf), "sf")
            tail = mpmath.gammainc(shape, *span, regularized=True)
        assert d.logpdf(x) == pytest.approx(float(logpdf), rel=1e-13, abs=1e-11)
        log_tail = getattr(d, "log" + name)(x)
        assert log_tail == pytest.approx(float(mpmath.log(tail)), rel=1e-13, abs=1e-11)
    levels = np.array([1e-300, 1e-15, 0.3, 0.5, 0.9])
    assert_allclose(d.ppf(levels), special.gammaincinv(shape, levels) / rate, rtol=1e-11)
    assert_allclose(d.isf(levels), special.gammainccinv(shape, levels) / rate, rtol=1e-11)


def test_long_branches_on_different_time_scales():
    d = phc.hyper_erlang([0.4, 0.6], [1000, 1000], [1e-3, 1e6])
    x = np.array([0.9e-3, 1e-3, 1.0, 0.9e6, 1.2e6])
    branches = [stats.gamma(1000, scale=scale).logpdf(x) for scale in (1e3, 1e-6)]
    truth = np.logaddexp(branches[0] + math.log(0.4), branches[1] + math.log(0.6))
    assert_allclose(d.logpdf(x), truth, rtol=1e-10)


def test_long_stiff_sum_against_a_convolution():
    d = phc.erlang(60, 1.0) + phc.erlang(60, 1e6)
    slow, fast = stats.gamma(60), stats.gamma(60, scale=1e-6)
    for x in 5.0, 60.0, 400.0:
        truth = integrate.fixed_quad(lambda y, x=x: fast.pdf(y) * slow.pdf(x - y), 0, 3e-4, n=200)
        assert d.pdf(x) == pytest.approx(truth[0], rel=1e-10, abs=0)


def test_known_values():
    for rates in (1, 1), (1, 1 + 1e-12):
        assert phc.hypoexponential(rates).pdf(1) == pytest.approx(0.36787944117, rel=1e-10)
    assert phc.erlang(2, 1).cdf(1e-9) == pytest.approx(4.9999999966667e-19, rel=1e-13, abs=0)
    assert phc.erlang(2, 1).logsf(2000) == pytest.approx(-1992.3985976654, rel=1e-13)
    assert phc.exponential(1).isf(1e-15) == pytest.approx(34.538776394911, rel=1e-13)
    assert phc.exponential(0.001).median() == pytest.approx(693.14718056, rel=1e-11)
    assert phc.hyper_erlang([0.3, 0.7], [2, 2], [1, 10]).mean() == pytest.approx(0.74, rel=1e-14)
    moments = [1, 27.8153846154, 1572.70532544, 133399.804096]
    assert_allclose(example_model("cyclic3").moment([0, 1, 2, 3]), moments, rtol=1e-11)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    "x",
    [
        *(-1, -0.0, 0, 1, 2, 0.25, np.inf, -np.inf, np.nan, 1e305, True),
        *([], [[]], np.array(0.5), [0, 1, 2], np.arange(6).reshape(2, 3).T / 7),
        np.array([0.5, 0.75], dtype=">f4"),
    ],
    ids=repr,
)
def test_odd_arguments_as_in_scipy(name, x):
    ours = getattr(phc.exponential(1), name)(x)
    with np.errstate(all="ignore"):
        theirs = getattr(stats.expon, name)(np.asarray(x, dtype=float))
    assert type(ours) is type(theirs)
    assert np.shape(ours) == np.shape(theirs)
    assert_allclose(ours, theirs, rtol=1e-12, atol=1e-323)


@pytest.mark.parametrize("x", [5e-324, 1e-310])
def test_subnormal_times(x):
    d = phc.exponential(1)
    assert (d.pdf(x), d.cdf(x), d.sf(x), d.ppf(x)) == pytest.approx((1, x, 1, x), rel=1e-12, abs=0)
    assert d.logcdf(x) == pytest.approx(math.log(x), rel=1e-14)


@pytest.mark.parametrize("x", ["1", 1j, None, [1, [2]]])
def test_other_arguments_are_refused(x):
    with pytest.raises(phc.InputError, match="x "):
        phc.exponential(1).pdf(x)


def test_mass_at_zero():
    d = phc.PhaseType([0.7], [[-2]], mass_at_zero=0.3)
    assert_allclose(d.cdf([-1, 0, 1, np.inf]), [0, 0.3, 1 - 0.7 * math.exp(-2), 1])
    assert_allclose(d.sf([-1, 0, 1]), [1, 0.7, 0.7 * math.exp(-2)])
    assert_allclose(d.logcdf([0, 0.1, 1]), np.log(d.cdf([0, 0.1, 1])))
    assert_array_equal(d.ppf([0, 0.2, 0.3]), 0)
    assert_array_equal(d.isf([1, 0.8, 0.7]), 0)
    assert d.ppf(0.65) == pytest.approx(math.log(2) / 2)
    assert d.laplace(2) == pytest.approx(0.65)


def test_a_variable_that_is_always_zero():
    d = phc.PhaseType([0], [[-1]], mass_at_zero=1)
    assert (d.mean(), d.var(), d.cdf(0), d.sf(0), d.pdf(1), d.ppf(0.99)) == (0, 0, 1, 0, 0, 0)
    assert d.laplace(-5) == 1
    for method in "table", "play", "simple_count":
        assert not d.rvs(5000, method=method).any()


@given(phase_types())
def test_quantiles_invert_the_tails(d):
    levels = np.array([1e-200, 1e-12, 0.01, 0.4, 0.69])
    assert_allclose(d.sf(d.isf(levels)), levels, rtol=1e-10)
    if not d.mass_at_zero:
        assert_allclose(d.cdf(d.ppf(levels)), levels, rtol=1e-10)


def test_quantiles_across_an_empty_valley():
    d = phc.hyper_erlang([0.5, 0.5], [300, 300], [300, 0.3])
    levels = np.array([0.25, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 0.75])
    assert_allclose(d.cdf(d.ppf(levels)), levels, rtol=1e-12)


def test_a_value_does_not_depend_on_earlier_calls():
    x = np.geomspace(1e-9, 1e7, 300)
    first, second = (phc.PhaseType(d.alpha, d.A) for d in [example_model("stiff4")] * 2)
    assert_array_equal(first.logpdf(x), [second.logpdf(point) for point in x[::-1]][::-1])


def test_hazard_far_beyond_underflow():
    x = np.array([0.5, 2000, 1e5, 1e7, 1e15, 1e200])
    assert_allclose(phc.erlang(2, 1).hazard(x), x / (1 + x), rtol=1e-9)
    assert phc.erlang(2, 1).hazard(-1) == 0


def test_laplace():
    d = phc.coxian([2], [])
    assert_allclose(d.laplace([1, -1, 0, np.inf]), [2 / 3, 2, 1, 0])
    assert_array_equal(d.laplace([-2, -3, -np.inf, np.nan]), [np.inf, np.inf, np.inf, np.nan])
    s = np.array([1j, -1 + 2j])
    assert_allclose(phc.erlang(3, 2).laplace(s), (2 / (2 + s)) ** 3)
    assert np.isnan(d.laplace(-3 + 1j))


def test_high_moments_survive_an_underflow_on_the_way():
    truth = math.exp(special.gammaln(2701) - 2700 * math.log(1000))
    assert phc.exponential(1000).moment(2700) == pytest.approx(truth, rel=1e-9, abs=0)
    assert phc.exponential(1).moment(200) == np.inf


def test_unreachable_traps_are_ignored():
    d = phc.PhaseType([1, 0, 0], [[-2, 0, 0], [0, -1, 1], [0, 1, -1]])
    assert_allclose([d.mean(), d.sf(1), d.laplace(-1.5)], [0.5, math.exp(-2), 4])


@pytest.mark.parametrize(("least", "times"), [(1, [6, 300, 650]), (300, [0.7, 3, 20, 100])])
def test_the_far_tail_of_a_long_chain(least, times):
    """With the rates least, least + 1, ..., exp(-X) has a beta distribution."""
    d = phc.hypoexponential(np.arange(least, least + 300))
    with mpmath.workdps(60):
        tails = [mpmath.betainc(least, 300, 0, mpmath.exp(-t), regularized=True) for t in times]
        assert_allclose(d.logsf(times), [float(mpmath.log(p)) for p in tails], 1e-14, 1e-11)


@pytest.mark.parametrize("out", [1e-12, 1e-3, 1e6])
@mpmath.workdps(60)
def test_the_complex_transform_keeps_a_rare_exit(out):
    up, down = 3, 1e9
    d = phc.PhaseType([0.75, 0], [[-up, up], [down, -down - out]], 0.25, exit_rates=[0, out])
    s = np.array([0, 1j, -0.5 + 2j, 1e3 - 1e5j]) / d.mean()
    truth = [
        complex(0.25 + 0.75 * up * out / ((z + up) * (z + down + out) - up * down))
        for z in map(mpmath.mpc, s)
    ]
    assert_allclose(d.laplace(s), truth, rtol=1e-11)


def test_a_masked_complex_argument_is_refused():
    with pytest.raises(phc.InputError, match="masked"):
        phc.exponential(1).laplace(np.ma.array([1j, 2j], mask=[False, True]))


def test_a_variance_beyond_the_largest_float_is_infinite():
    d = phc.PhaseType([1, 0], [[-1, 1], [1, -1]], exit_rates=[0, 1e-170])
    assert (d.var(), d.std(), (d + 1).var()) == (np.inf,) * 3
    assert math.isnan(d.scv())
