import decimal

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import phc
from phc.forms import _conversions
from tests.support import example_model
from tests.support.forms import assert_same, assert_same_exactly, disguised, random_model
from tests.support.strategies import phase_types

REAL_POLES = (-0.4, 1.4, 0), [[-4, 1, 1], [0, -2, 1], [1, 0, -8]]
COMPLEX_POLES = (0.2, 0.3, 0.5), [[-1, 0, 0], [0, -3, 2], [0, -2, -3]]
OSCILLATING = (2, 0, -1), [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]


def test_cf1_of_the_tutorial():
    form = example_model("hypererlang5").to_cf1()
    assert form.family == "bidiagonal"
    assert form.parameters["rates"] == (1, 1, 2, 2, 2)
    assert_allclose(form.alpha, [0.0125, 0.0375, 0.925, 0.025, 0], rtol=1e-14)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_monocyclic_form_of_the_paper(unit):
    form = (unit * example_model("cyclic3")).to_monocyclic()
    blocks = [(1, 0.0353682150 / unit, 0), (3, 2.66882292 / unit, 0.0129662430)]
    assert_allclose(form.parameters["blocks"], blocks, rtol=2e-9)
    assert_allclose(form.alpha, [0.94455798, 0.0136563, 0.0038238, 0.03796193], atol=6e-9)
    assert_allclose(
        form.moment([1, 2, 3]) / unit ** np.arange(1.0, 4),
        [27.8153846154, 1572.70532544, 133399.804096],
        rtol=1e-11,
    )
    assert form.to_monocyclic().parameters["blocks"][1] == pytest.approx(blocks[1])


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, 1e-6])
def test_nearly_equal_rates_keep_every_digit(gap):
    d = phc.mixture([0.3, 0.7], [phc.hypoexponential([1 + gap, 1, 3]), phc.erlang(3, 1 + 2 * gap)])
    assert_same_exactly(d, d.to_cf1(), [1e-6, 1, 300])


def test_stiff_cycles_keep_every_digit():
    d = example_model("stiff4")
    assert_same_exactly(d, d.to_cf1(), [1e-9, 1e-3, 1, 1e5])


@pytest.mark.parametrize("shapes", [(80, 120), (450, 550)])
def test_cf1_of_long_branches(shapes):
    from scipy import stats

    d = phc.hyper_erlang([0.35, 0.65], shapes, [1, 1.25])
    x = np.array([0.7, 1, 1.3]) * d.mean()
    expected = np.dot(
        [0.35, 0.65], [stats.gamma.sf(x * r, k) for k, r in zip(shapes, [1, 1.25], strict=True)]
    )
    assert_allclose(d.to_cf1().sf(x), expected, rtol=1e-9)


def test_cf1_of_a_birth_death_passage_has_the_rates_of_keilson():
    """The matrix is so far from normal that LAPACK's eigenvalues are complex."""
    n, up, down = 100, 4.0, 1.0
    A = np.diag([up] * (n - 1), 1) + np.diag([down] * (n - 1), -1) - (up + down) * np.eye(n)
    A[0, 0] = -up
    form = phc.PhaseType(np.eye(n)[0], A).to_cf1()
    symmetric = np.sign(A) * np.sqrt(A * A.T)
    assert_allclose(form.parameters["rates"], np.linalg.eigvalsh(-symmetric), rtol=1e-12)
    assert form.alpha[0] == pytest.approx(1, abs=1e-11)


def test_monocyclic_form_at_order_200():
    d = phc.erlang(197, 50) + example_model("cyclic3")
    assert_same(d, d.to_monocyclic())


@pytest.mark.parametrize("order", [6, 10, 20])
@pytest.mark.parametrize("density", [1, 0.2])
def test_monocyclic_form_of_random_models(order, density):
    rng = np.random.default_rng(order)
    for _ in range(6):
        d = random_model(rng, order, density)
        assert_same(d, d.to_monocyclic())


@settings(max_examples=60)
@given(phase_types())
def test_monocyclic_form_keeps_the_moments(d):
    form = d.to_monocyclic()
    assert form.mass_at_zero == d.mass_at_zero
    assert_allclose(form.moment([1, 2]), d.moment([1, 2]), rtol=1e-8)


def test_monocyclic_form_where_the_eigenvalues_crowd():
    """Those of a large full matrix fill a small disc, and so need many more digits."""
    d = random_model(np.random.default_rng(0), 90)
    assert_same(d, d.to_monocyclic())


def test_monocyclic_form_of_a_ring():
    """Its eigenvalues lie near a circle, so that each pair needs a long block."""
    rates = np.geomspace(0.5, 2, 20)
    A = np.diag(rates[:-1], 1) - np.diag(rates)
    A[-1, 0] = 0.6 * rates[-1]
    d = phc.PhaseType(np.full(20, 0.05), A)
    form = d.to_monocyclic()
    assert form.order > 40
    assert_same(d, form)


def test_cf1_of_a_matrix_exponential():
    form = phc.MatrixExponential(*REAL_POLES).to_cf1()
    assert_allclose(form.parameters["rates"], [1.91447, 3.88583, 8.1997], atol=6e-6)
    assert_allclose(form.alpha, [0.55273, 0.3741, 0.07317], atol=6e-6)
    assert form.mean() == pytest.approx(0.64918033, abs=1e-8)


def test_added_phases_make_alpha_non_negative():
    m = phc.MatrixExponential(*COMPLEX_POLES)
    form = m.to_monocyclic()
    assert form.parameters["blocks"][-1][2] == 0
    assert form.mean() == pytest.approx(0.35384615, abs=1e-8)
    assert_same(m, form)


def test_cf1_adds_phases_where_its_own_order_cannot_do():
    m = phc.MatrixExponential([0.7, -0.2, 0.5], phc.hypoexponential([1, 2, 3]).A)
    form = m.to_cf1()
    assert form.order > 3
    assert (np.diff(form.parameters["rates"]) >= 0).all()
    assert_same(m, form)


def test_a_fast_phase_does_not_lengthen_the_extension():
    rates = [1, 2, 3, 1e8]
    m = phc.MatrixExponential([0.7, -0.2, 0.4, 0.1], phc.hypoexponential(rates).A)
    form = m.to_monocyclic()
    assert form.order < 12
    assert_same_exactly(m, form, [1e-8, 1])


def test_an_oscillating_density_has_no_phase_type_form():
    with pytest.raises(phc.StructureError, match="no phase-type form"):
        phc.MatrixExponential(*OSCILLATING).to_monocyclic()


def test_a_density_that_touches_zero_has_no_phase_type_form():
    m = phc.MatrixExponential([2, -2, 1], phc.erlang(3, 1).A)  # (x - 1)^2 exp(-x)
    with pytest.raises(phc.StructureError, match="touches zero"):
        m.to_cf1()


def test_complex_eigenvalues_have_no_cf1_form():
    with pytest.raises(phc.StructureError, match=r"complex eigenvalues -2\.98232 \+/- 0\.542986i"):
        example_model("cyclic3").to_cf1()


@pytest.mark.parametrize("hide", [disguised, phc.PhaseType.to_cf1])
@pytest.mark.parametrize(
    "branches",
    [
        ((0.1, 0.9), (2, 3), (1, 2)),
        ((1,), (10,), (3,)),
        ((0.4, 0.6), (1, 4), (2, 2)),
        ((0.2, 0.3, 0.5), (1, 1, 1), (1, 10, 100)),
    ],
)
def test_a_hidden_hyper_erlang_is_found(hide, branches):
    found = hide(phc.hyper_erlang(*branches)).to_hyper_erlang().parameters
    rows = zip(found["probs"], found["shapes"], found["rates"], strict=True)
    assert_allclose(sorted(rows), np.transpose(branches), rtol=1e-9)


def test_long_close_branches_are_found_again():
    found = example_model("peaks200").to_cf1().to_hyper_erlang().parameters
    assert found["shapes"] == (80, 120)
    assert_allclose(found["probs"], [0.35, 0.65], rtol=1e-10)


def test_a_hidden_hyperexponential_is_found():
    found = phc.coxian([2, 1], [0.25]).to_hyperexponential().parameters
    assert_allclose([found["probs"], found["rates"]], [[0.5, 0.5], [1, 2]])
    with pytest.raises(phc.StructureError, match="Erlang branch of 3"):
        example_model("hypererlang5").to_hyperexponential()
    with pytest.raises(phc.StructureError, match="no hyper-Erlang form"):
        phc.hypoexponential([1, 2]).to_hyper_erlang()


@pytest.mark.parametrize(
    "form", ["to_cf1", "to_monocyclic", "to_hyper_erlang", "minimal", "optimize"]
)
@pytest.mark.parametrize("zero", [0.3, 1])
def test_mass_at_zero_and_an_unreachable_trap(form, zero):
    A = [[-2, 0, 0], [0, -1, 1], [0, 1, -1]]
    result = getattr(phc.PhaseType([1 - zero, 0, 0], A, zero), form)()
    assert result.mass_at_zero == zero
    assert result.sf(1) == pytest.approx((1 - zero) * np.exp(-2))


def test_the_check_refuses_a_slightly_wrong_result():
    d = example_model("hypererlang5")
    with pytest.raises(phc.AccuracyError, match="off by"):
        _conversions.check(d._form, (d * (1 + 1e-8))._form, "a wrong form")


def test_the_callers_decimal_context_does_not_matter():
    d = example_model("cyclic3")
    expected = d.to_monocyclic()
    with decimal.localcontext(
        decimal.Context(prec=3, traps=[decimal.Inexact, decimal.FloatOperation])
    ):
        assert d.to_monocyclic() == expected
        assert d.optimize(search="exhaustive").mean() == pytest.approx(d.mean())


def test_a_large_cyclic_model_is_refused():
    with pytest.raises(phc.LimitError, match="at most 600"):
        (phc.erlang(700, 1) + example_model("cyclic3")).to_monocyclic()
