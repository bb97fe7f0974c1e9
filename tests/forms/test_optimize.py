import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import phc
from phc import forms
from phc.forms._optimisers import _mixture
from tests.support import example_model
from tests.support.forms import assert_same, random_bidiagonal, random_model
from tests.support.strategies import phase_types

TUTORIAL = phc.bidiagonal((0.5, 0.4, 0.05, 0.05), (1, 2, 3, 4))


@pytest.mark.parametrize(
    ("make", "added", "steps"),
    [
        (lambda: example_model("cyclic3").to_monocyclic(), (), 2.383),
        (lambda: example_model("cyclic3").to_monocyclic(), (1, 3, 10), 1.510),
        (lambda: TUTORIAL, (), 2.6),
        (lambda: example_model("hypererlang5").to_cf1(), (), 2.9),
    ],
)
def test_known_optima(make, added, steps):
    d = make()
    mixture = forms.mixture_of_paths(d, added_rates=added)
    result = phc.PhaseType(mixture.alpha, mixture.A)
    cost = result.cost("fe_diagonal")
    assert mixture.steps == pytest.approx(steps, abs=5e-4)
    assert (cost.steps, cost.logs, cost.order) == pytest.approx(
        (mixture.steps, mixture.logs, mixture.order)
    )
    assert not cost.converted
    assert_same(d, result, 1e-13)


def test_local_search_comes_close_to_pricing_every_path(monkeypatch):
    d = random_bidiagonal(np.random.default_rng(1), 12)
    best = forms.mixture_of_paths(d, added_rates=()).steps
    monkeypatch.setattr(_mixture, "MOST_LISTED", 0)
    assert best - 1e-9 <= forms.mixture_of_paths(d, added_rates=()).steps <= 1.01 * best


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_papers_example(unit):
    d = unit * example_model("cyclic3")
    result = d.optimize()
    assert result.cost("fe_diagonal").steps < 1.1
    assert_same(d, result, 1e-11)


def test_random_bidiagonal_models():
    rng = np.random.default_rng(0)
    models = [random_bidiagonal(rng, 6) for _ in range(3)]
    results = [d.optimize() for d in models]
    assert sum(d.cost().steps for d in results) < 0.65 * sum(d.cost().steps for d in models)
    for d, result in zip(models, results, strict=True):
        assert_same(d, result)


def test_a_block_with_much_feedback_is_taken_apart():
    d = phc.fe_diagonal([1, 0, 0], [(3, 1, 0.9999)])
    result = d.optimize()
    assert d.cost().steps == pytest.approx(30_000)
    assert result.cost().steps < 3.1
    assert_same(d, result, 1e-9)


def test_each_objective_wins_by_its_own_measure():
    few_steps, few_logs = (
        TUTORIAL.optimize(goal).cost("fe_diagonal") for goal in ("steps", "logs")
    )
    assert few_steps.steps < few_logs.steps
    assert few_logs.logs < few_steps.logs


@pytest.mark.parametrize(
    ("search", "steps"),
    [("reverse", 3.35), ("bubble_sort", 2.7), ("find_markovian", 2.7), ("exhaustive", 2.7)],
)
def test_one_search_alone(search, steps):
    assert TUTORIAL.optimize(search=search).cost().steps == pytest.approx(steps)


@pytest.mark.parametrize(("cap", "steps"), [(3, 39.87), (4, 3.91), (8, 2.39), (12, 1.4), (20, 1.3)])
def test_the_cap_on_the_order(cap, steps):
    d = example_model("cyclic3")
    result = d.optimize(max_order=cap)
    assert result.order <= cap
    assert result.cost().steps <= steps
    assert_same(d, result)


def test_a_cap_below_the_given_order():
    assert phc.hyperexponential([0.5, 0.5], [2, 2]).optimize(max_order=1).order == 1
    with pytest.raises(phc.LimitError, match=r"max_order is 2.*raise it to 3"):
        example_model("cyclic3").optimize(max_order=2)


def test_a_model_that_is_already_cheapest_is_returned():
    for d in example_model("hypererlang5"), phc.erlang(500, 1), phc.exponential(3):
        assert d.optimize() is d


def test_a_large_model_gets_the_cheap_searches():
    assert example_model("peaks200").to_cf1().optimize("logs").cost(
        "fe_diagonal"
    ).logs == pytest.approx(1)
    d = random_model(np.random.default_rng(0), 300)
    assert d.optimize() is d


@settings(max_examples=15)
@given(phase_types(max_order=4))
def test_never_dearer(d):
    result = d.optimize()
    assert result.cost().steps <= d.cost().steps
    assert_allclose(result.moment([1, 2]), d.moment([1, 2]), rtol=1e-7)


def test_a_matrix_exponential_becomes_a_phase_type():
    m = phc.MatrixExponential((0.2, 0.3, 0.5), [[-1, 0, 0], [0, -3, 2], [0, -2, -3]])
    result = m.optimize()
    assert result.cost().steps < m.cost("play").steps
    assert_same(m, result)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: TUTORIAL.optimize("time"), "objective is 'time'"),
        (lambda: TUTORIAL.optimize(search="all"), "search is 'all'"),
        (lambda: TUTORIAL.optimize(max_order=0), "max_order is 0"),
        (lambda: forms.mixture_of_paths(TUTORIAL, added_rates=[1, -1]), r"added_rates\[1\] is -1"),
        (lambda: forms.mixture_of_paths(TUTORIAL, max_order=2), "max_order is 2"),
        (lambda: example_model("peaks200").optimize(search="paths"), "takes 100"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(phc.InputError, match=words):
        call()
