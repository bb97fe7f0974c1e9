import numpy as np
import pytest
from numpy.testing import assert_allclose

import phc
from tests.support import example_model
from tests.support.forms import assert_same, disguised, random_model

PAPER = np.array([[1.04, 0, -0.04], [0, 1, 0], [0, 0, 1]])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_papers_transformation(unit):
    d = unit * example_model("cyclic3")
    e = d.transform(PAPER)
    assert isinstance(e, phc.PhaseType)
    assert_allclose(e.alpha, [0.728, 0.1, 0.172])
    expected = [[-0.9, 0.9 / 1.04, 0.016 / 1.04], [1.56, -2, 0.44], [2.6, 0, -3.1]]
    assert_allclose(e.A * unit, expected, rtol=1e-13)
    assert e.cost("play").steps == pytest.approx(36.7209231, abs=1e-7)
    assert_allclose(phc.similarity(d, e), PAPER, atol=1e-12)


def test_signs_decide_the_class():
    d = example_model("hypererlang5")
    m = disguised(d)
    assert isinstance(m, phc.MatrixExponential)
    back = m.transform(np.linalg.inv(phc.similarity(d, m)))
    assert_same(d, back)
    B = np.eye(5) * 0.9 + 0.02
    assert isinstance(d.transform(B).transform(np.linalg.inv(B)), phc.PhaseType)


@pytest.mark.parametrize(
    ("B", "words"),
    [
        (np.eye(2), "must be 3 by 3"),
        (2 * np.eye(3), "row 0 of B sums to 2"),
        (np.full((3, 3), 1 / 3), "singular"),
        (np.diag([1, np.nan, 1]), r"B\[1, 1\] is nan"),
        ("B", "real numbers"),
    ],
)
def test_a_bad_matrix_is_refused(B, words):
    with pytest.raises(phc.InputError, match=words):
        example_model("cyclic3").transform(B)


def assert_links(d, e):
    B = phc.similarity(d, e)
    assert_allclose(d.alpha @ B, e.alpha, atol=1e-9)
    assert_allclose(d.A @ B, B @ e.A, atol=1e-9 * abs(e.A).max())
    assert_allclose(B.sum(axis=1), 1)


def test_each_example_is_similar_to_its_monocyclic_form(model):
    assert_links(model, model.to_monocyclic())


def test_similarity_of_larger_models():
    d = random_model(np.random.default_rng(0), 45)
    assert_links(d, d.to_monocyclic())
    assert_links(d, disguised(d))


def test_similarity_to_a_smaller_model():
    d = example_model("cyclic3")
    assert_links(phc.mixture([0.3, 0.7], [d, d]), d)
    with pytest.raises(phc.StructureError, match=r"similarity\(e, d\)"):
        phc.similarity(d.to_monocyclic(), d)


def test_different_distributions_are_not_similar():
    with pytest.raises(phc.StructureError, match="differ by"):
        phc.similarity(phc.exponential(1), phc.exponential(1.001))
    with pytest.raises(phc.InputError, match="e is a list"):
        phc.similarity(phc.exponential(1), [1])


def test_a_minimal_model_is_returned_as_it_is(model):
    assert model.minimal() is model


def test_a_tiny_weight_is_no_redundancy():
    d = phc.hyperexponential([1e-30, 1], [1, 2])
    assert d.minimal() is d
    assert phc.erlang(2000, 1).minimal().order == 2000


@pytest.mark.parametrize(
    ("make", "order", "kind"),
    [
        (lambda c: phc.coxian([2, 1], [0.5]), 1, phc.PhaseType),
        (lambda c: phc.hyper_erlang([0.5, 0.5], [20, 30], [1, 1]), 30, phc.PhaseType),
        (lambda c: disguised(phc.hyper_erlang([0.5, 0.5], [2, 3], [1, 1])), 3, phc.PhaseType),
        (lambda c: phc.mixture([0.3, 0.7], [c, c]), 3, phc.PhaseType),
        (lambda c: phc.minimum(c, c), 6, phc.PhaseType),
        (lambda c: phc.mixture([0.5, 0.5], [c, c.transform(PAPER)]), 3, phc.MatrixExponential),
        (lambda c: c.to_monocyclic(), 3, phc.MatrixExponential),
        (lambda c: 1e9 * c.to_monocyclic().with_mass_at_zero(0.25), 3, phc.MatrixExponential),
    ],
)
def test_minimal_order(make, order, kind):
    d = make(example_model("cyclic3"))
    small = d.minimal()
    assert (small.order, type(small)) == (order, kind)
    assert_same(d, small)
