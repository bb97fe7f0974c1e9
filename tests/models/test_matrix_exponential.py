"""Evaluation of matrix-exponential models, and the refusal of those that are no distribution."""

import copy
import math
import pickle
import re

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import phc
from tests.support import assert_one_line_error, example_model, run_phc
from tests.support.reference import exact
from tests.support.signed import (
    SIGNED_NAMES,
    SPINNING,
    disguised,
    signed_model,
    sine_power,
    waves,
)
from tests.support.strategies import phase_types

ME = phc.MatrixExponential


def refusal(alpha, A, mass_at_zero=0.0):
    with pytest.raises(phc.ModelError) as caught:
        ME(alpha, A, mass_at_zero)
    return str(caught.value)


def turning_point(alpha, A):
    return float(re.search(r"turns negative at x = ([-+.e\d]+)", refusal(alpha, A))[1])


@pytest.mark.parametrize(
    ("name", "mean"), [("acyclic", 0.64918033), ("damped", 0.35384615), ("touching", 2)]
)
def test_known_means(name, mean):
    assert signed_model(name).mean() == pytest.approx(mean, abs=5e-9)


@pytest.mark.parametrize("name", SIGNED_NAMES)
def test_both_tails_against_mpmath(name):
    m = signed_model(name)
    # The model is normalised, which matters where large entries of alpha cancel.
    mass = math.fsum(m.alpha) / (1 - m.mass_at_zero)
    for x in [*m.ppf([m.mass_at_zero + 1e-12, 0.4, 0.9]), *m.isf([1e-9, 1e-60])]:
        pdf, cdf, sf = (float(value) for value in exact(m, x, 90))
        cdf = m.mass_at_zero + (cdf - m.mass_at_zero) / mass
        assert_allclose([m.pdf(x), m.cdf(x), m.sf(x)], [pdf / mass, cdf, sf / mass], rtol=1e-11)


def test_a_density_that_touches_zero_keeps_its_digits():
    m = signed_model("touching")
    near = 2 * np.pi * np.array([1, 2, 50])[:, None] + [-1e-2, -1e-6, 2e-8, 1e-4]
    x = np.concatenate([np.geomspace(1e-100, 600, 300), near.ravel()])
    assert_allclose(m.pdf(x), 4 * np.exp(-x) * np.sin(x / 2) ** 2, rtol=1e-10)
    assert_allclose(m.sf(x), np.exp(-x) * (2 - np.cos(x) + np.sin(x)), rtol=1e-12)
    assert m.cdf(1e-50) == pytest.approx(1e-150 / 3, rel=1e-12, abs=0)
    assert m.pdf(0) == 0
    assert (m.pdf(2 * np.pi * np.arange(100)) >= 0).all()


def test_logarithms_go_on_past_underflow():
    m, x = signed_model("touching"), np.array([2000, 1e6, 1e15, 1e300])
    assert_allclose(m.logsf(x), np.log(2 - np.cos(x) + np.sin(x)) - x, rtol=1e-12)
    assert_allclose(m.logpdf(x), np.log(2 - 2 * np.cos(x)) - x, rtol=1e-12)
    assert m.logcdf(1e-200) == pytest.approx(3 * math.log(1e-200) - math.log(3), rel=1e-14)
    hazard = (2 - 2 * math.cos(2000)) / (2 - math.cos(2000) + math.sin(2000))
    assert m.hazard(2000) == pytest.approx(hazard, rel=1e-10)


def test_values_do_not_depend_on_earlier_calls():
    x = np.geomspace(1e-3, 100, 50)
    forwards, backwards = ME([2, 0, -1], SPINNING), ME([2, 0, -1], SPINNING)
    assert [forwards.pdf(t) for t in x] == [backwards.pdf(t) for t in x[::-1]][::-1]


def test_arguments_as_in_scipy():
    m, x = signed_model("zeros"), [-1, -np.inf, np.inf, np.nan, 0]
    np.testing.assert_array_equal(m.cdf(x), [0, 0, 1, np.nan, 0.25])
    np.testing.assert_array_equal(m.pdf(x), [0, 0, 0, np.nan, 0])
    np.testing.assert_array_equal(m.ppf([-1, 0, 0.2, 1, 2]), [np.nan, 0, 0, np.inf, np.nan])
    assert m.sf([]).shape == (0,)
    assert m.sf([[1, 2]]).shape == (1, 2)


@pytest.mark.parametrize("name", SIGNED_NAMES)
def test_quantiles_invert_the_tails(name):
    m, p = signed_model(name), np.geomspace(1e-15, 0.7, 40)
    assert_allclose(m.sf(m.isf(p)), p, rtol=1e-10)
    assert_allclose(m.cdf(m.ppf(m.mass_at_zero + p)), m.mass_at_zero + p, rtol=1e-10)


def test_moments_and_transform():
    m, k = signed_model("touching"), np.array([0, 1, 2, 5, 100])
    with mpmath.workdps(30):
        truth = [
            2 * mpmath.factorial(n) * (1 - (mpmath.mpc(1, 1) ** -(n + 1)).real) for n in k.tolist()
        ]
    assert_allclose(m.moment(k), np.array(truth, dtype=float), rtol=1e-14)
    assert (m.var(), m.scv()) == pytest.approx((1, 0.25))
    for s in np.array([-0.9, 0, 3]), np.array([2j, -0.5 + 1j]):
        assert_allclose(m.laplace(s), 2 / (s + 1) / ((s + 1) ** 2 + 1), rtol=1e-13)
    np.testing.assert_array_equal(m.laplace([-1, -3, np.inf, np.nan]), [np.inf, np.inf, 0, np.nan])
    assert np.isnan(m.laplace(-2 + 1j))
    assert signed_model("zeros").laplace(np.inf) == 0.25


def test_a_variance_that_a_forgiven_dip_makes_negative_is_nan():
    m = ME([1, -7e-19], [[-1e9, 0], [0, -1]])  # the second moment is 0.6 of the squared mean
    assert m.mean() == pytest.approx(1e-9, rel=1e-8, abs=0)
    assert math.isnan(m.std())


def test_moments_survive_cancellation():
    assert signed_model("stiff").mean() == pytest.approx(1000 + 1 + 1e-6, rel=1e-14)
    m = signed_model("cancelling")
    with mpmath.workdps(40):
        alpha = [mpmath.mpf(a) for a in m.alpha]
        truth = sum(a / float(r) for a, r in zip(alpha, m.exit_rates, strict=True)) / sum(alpha)
    assert m.mean() == pytest.approx(float(truth), rel=1e-15)


@settings(max_examples=40)
@given(phase_types(max_decades=3), st.integers(0, 1000))
def test_a_phase_type_model_in_any_basis_is_accepted(d, seed):
    m, x = disguised(d, seed), d.isf([0.6, 0.3, 0.01])
    assert_allclose([m.pdf(x), m.sf(x)], [d.pdf(x), d.sf(x)], rtol=1e-8)
    assert m.mean() == pytest.approx(d.mean(), rel=1e-9, abs=0)


def test_rounding_is_not_taken_for_a_negative_density():
    assert disguised(phc.erlang(30, 1)).median() == pytest.approx(phc.erlang(30, 1).median())
    assert sine_power(12).order == 25
    for seed in range(6):  # rounding wakes the slow phase, with either sign
        assert disguised(phc.PhaseType([1, 0], [[-2, 0], [0, -0.1]]), seed).mean() == pytest.approx(
            0.5
        )


def test_markovian_signs_take_the_phase_type_path():
    d = phc.erlang(600, 1)
    m = ME(d.alpha, d.A)
    assert m.logcdf(1e-3) == d.logcdf(1e-3)
    assert m.sampler().method == "inversion"
    assert m.rvs(rng=1, method="table") == d.rvs(rng=1)


def test_unreachable_phases_are_ignored():
    m = ME([2, 0, -1, 0], linalg.block_diag(SPINNING, [[5]]))
    assert (m.mean(), m.laplace(0), m.cdf(1)) == pytest.approx(
        (2, 1, signed_model("touching").cdf(1))
    )
    assert ME([1, 0], [[-2, 0], [-1, 3]]).mean() == 0.5


def test_always_zero():
    m = ME([0, 0], [[-1, 2], [-2, -1]], mass_at_zero=1)
    assert (m.mean(), m.cdf(0)) == (0, 1)
    for method in "inversion", "rejection":
        assert not m.rvs(100, rng=1, method=method).any()


@pytest.mark.parametrize("factor", [1e-9, 3, 1e9])
def test_scaling(factor):
    m, x = signed_model("zeros"), np.array([0.1, 2, 30])
    for scaled in factor * m, m * np.float64(factor), m / (1 / factor):
        assert type(scaled) is ME
        assert_allclose(scaled.sf(x * factor), m.sf(x), rtol=1e-12)
    assert_allclose(scaled.rvs(100, rng=1), factor * m.rvs(100, rng=1), rtol=1e-9)
    with pytest.raises(phc.ModelError, match="scale factor"):
        m * -factor


@pytest.mark.parametrize("name", ["model.json", "model.txt"])
def test_files_pickles_and_the_command(tmp_path, name):
    m = signed_model("zeros") / 3
    phc.save(m, tmp_path / name)
    assert phc.load(tmp_path / name) == m == pickle.loads(pickle.dumps(m)) == copy.deepcopy(m)
    result = run_phc("sample", tmp_path / name, "-n", 5, "--seed", 1)
    assert list(map(float, result.stdout.split())) == m.rvs(5, rng=1).tolist()


def test_the_command_says_where_a_density_turns_negative(tmp_path):
    (tmp_path / "bad.txt").write_text("kind = matrix_exponential\n2 -1\n-2 0\n0 -1\n")
    assert_one_line_error(run_phc("sample", tmp_path / "bad.txt", "-n", 5), "x = 1.38629")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("alpha", "A", "where"),
    [
        ([2, -1], [[-2, 0], [0, -1]], math.log(4)),
        ([-1, 2], [[-3, 0], [0, -1]], 0),
        ([1 + 1e-8, -1e-8], [[-1, 0], [0, -0.9]], 10 * math.log(1e8 / 0.9)),  # far out
        ([1, -1e-4, 1e-4], np.diag([-1, -1e5, -1e6]), math.log(10) / 9e5 + 1.4e-6),  # very early
        (*waves([1, 1 + 1e-9]), math.pi - math.sqrt(2e-9)),  # a narrow, shallow dip
        (*waves([1, 1.001], 2 * math.pi), 0.4928841),  # at no whole x
        (*waves([1, 1.001], 300), 0.01032294),
    ],
)
def test_a_negative_density_is_refused_with_where(alpha, A, where, unit):
    alpha, A = np.array(alpha), np.array(A, dtype=float)
    found = turning_point(alpha, A / unit) / unit
    assert found == pytest.approx(where, rel=1e-5 if where == 0 or where > 1e-5 else 0.5)

    def density(x):
        return alpha @ linalg.expm(A * x) @ -A.sum(axis=1)

    assert density(found * (1 + 1e-5)) < 0
    assert found == 0 or density(found * (1 - 1e-5)) > 0


@pytest.mark.parametrize(("decay", "frequency"), [(0.9, 2 * math.pi), (0.9, 1), (0.999, 1)])
def test_a_faint_wave_that_outlasts_the_rest_is_refused(decay, frequency):
    A = [[-1, 0, 0], [0, -decay, frequency], [0, -frequency, -decay]]
    assert turning_point([1 - 1e-5, 1e-5, 0], A) > math.log(1e4) / (1 - decay)


@settings(max_examples=60)
@given(st.integers(0, 2**32 - 1))
def test_the_check_agrees_with_a_dense_grid(seed):
    rng = np.random.default_rng(seed)
    c, frequency = rng.normal(size=rng.integers(1, 5)), 10 ** rng.uniform(-0.5, 0.5)
    least = (c @ np.cos(np.outer(np.arange(1, len(c) + 1), np.linspace(0, np.pi, 20001)))).min()
    assert ME(*waves([-least * 1.0001, *c], frequency)).mean() > 0
    assert "turns negative" in refusal(*waves([-least * 0.9999, *c], frequency))


@pytest.mark.parametrize(
    ("alpha", "A", "words"),
    [
        ([1], [[2]], r"row 0 of exp\(A x\) grows like exp\(2 x\)"),
        ([0.5, 0.5], [[-1, 0], [0, 1e-3]], r"row 1 of exp\(A x\) grows like exp\(0.001 x\)"),
        ([1, 0], [[0.5, 3], [-3, 0.5]], "grows like"),
        ([1, 0], [[0, 1], [-1, 0]], "has not decayed"),
        ([2, -1], [[-1, 1], [0, 0]], "has not decayed.*absorbing state"),
        ([0.5, 0.4], [[-1, -1], [0, -1]], "sums to 0.9.*mass_at_zero"),
        ([1e20, -1e20], [[-1, 0], [0, -2]], "cancel to 0"),
        ([1], [[math.nan]], "finite"),
        ([1, -2e-15], [[-1e16, 0], [0, -1]], "turns negative"),
        ([1, 1e-10, -2e-15], [[-1e16, 1, 0], [-1, -1e16, 0], [0, 0, -1]], "turns negative"),
    ],
)
def test_other_faults_are_named(alpha, A, words):
    assert re.search(words, refusal(alpha, A))


def test_signs_cannot_hide_behind_a_certain_zero():
    assert "cancel to 0" in refusal([1, -1], [[-1, 0], [0, -2]], 1.0)


def test_the_limit_on_the_order():
    d = phc.erlang(501, 1)
    with pytest.raises(phc.LimitError, match="501 phases; the limit is 500"):
        ME([1, -0.1, 0.1, *d.alpha[3:]], d.A)


def test_a_disguised_example():
    d = example_model("dense20")
    assert_allclose(disguised(d).isf([0.5, 1e-100]), d.isf([0.5, 1e-100]), rtol=1e-11)
