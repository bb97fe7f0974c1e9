import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phc
from phc import forms
from phc.forms import Block, Chain
from phc.forms._optimisers._heuristics import mean_from_all
from tests.support import example_model
from tests.support.forms import assert_same, random_bidiagonal, random_model

RATES = (1, 2, 3, 4)
BLOCKS = ((1, 0.1, 0), (3, 1.5, 0.5), (3, 1, 0))
STARTS = (0.09, 0.1, 0.3, 0.31, 0.1, 0.1, 0), (0.09, 0.1, 0.3, 0.31, 0.2, 0, 0)
SEARCHES = forms.bubble_sort_optimize, forms.find_markovian, forms.exhaustive_search


@pytest.mark.parametrize(
    ("alpha", "steps", "backwards", "best"),
    [
        ((1, 0, 0, 0), 4, (1, 0, 0, 0), 4),
        ((0.7, 0.15, 0.09, 0.06), 3.49, (0.46, 0.12, 0.18, 0.24), 2.8),
        ((0.5, 0.4, 0.05, 0.05), 3.35, (-0.6, 1.4, 0, 0.2), 2.7),
    ],
)
def test_the_tutorials_orderings(alpha, steps, backwards, best):
    chain = Chain.bidiagonal(alpha, RATES)
    assert chain.steps == pytest.approx(steps)
    assert_allclose(forms.reverse(chain).alpha, backwards, atol=1e-14)
    assert forms.reverse(chain).is_markovian == (min(backwards) >= 0)
    for search in SEARCHES:
        found = search(chain)
        assert found.steps == pytest.approx(best)
        assert_same(chain, phc.bidiagonal(found.alpha, found.rates))


def test_the_two_best_orderings():
    d = phc.bidiagonal((0.5, 0.4, 0.05, 0.05), RATES)
    for search, rates in (
        (forms.bubble_sort_optimize, [2, 4, 3, 1]),
        (forms.find_markovian, [2, 3, 4, 1]),
    ):
        assert search(d).rates.tolist() == rates
        assert_allclose(search(d).alpha, [0.1, 0.7, 0, 0.2], atol=1e-14)


def test_swap_follows_the_tutorials_formula():
    chain = Chain.bidiagonal((0.5, 0.4, 0.05, 0.05), RATES)
    assert_allclose(forms.swap_matrix(chain, 1), [[1, 0], [(2 - 3) / 2, 3 / 2]])
    assert forms.swap(chain, 1).steps == pytest.approx(chain.steps + 0.05 * (1 - 3 / 2))


@pytest.mark.parametrize(
    ("alpha", "after", "visited"),
    [
        (
            STARTS[0],
            (0.09, 0.14185185, 0.28962963, 0.27111111, 0.11851852, 0.08888889, 0),
            1.8825926,
        ),
        (STARTS[1], (0.09, 0.04925926, 0.42666667, 0.31555556, 0.11851852, 0, 0), 1.9714815),
    ],
)
def test_the_tutorials_counterexample(alpha, after, visited):
    chain = Chain(alpha, BLOCKS)
    swapped = forms.gswap(chain, 1)
    assert swapped.blocks == (BLOCKS[0], BLOCKS[2], BLOCKS[1])
    assert_allclose(swapped.alpha, after, atol=1e-8)
    assert (chain.blocks_visited, swapped.blocks_visited) == pytest.approx((1.89, visited))
    S = forms.swap_matrix(chain, 1)
    assert np.linalg.det(S) == pytest.approx(0.2080984, abs=1e-7)
    assert_allclose(chain.A[1:, 1:] @ S, S @ swapped.A[1:, 1:], atol=1e-13)


def test_the_heuristics_on_the_counterexample():
    """The corrected means of the second block are 2.5 and 3, so "mean_all" swaps for both."""
    first, second = Block(*BLOCKS[1]), Block(*BLOCKS[2])
    assert first.decay == pytest.approx(0.30945, abs=1e-5)
    assert mean_from_all(first, STARTS[0][1:4]) == pytest.approx(3.13615, abs=1e-5)
    assert [mean_from_all(second, alpha[4:]) for alpha in STARTS] == pytest.approx([2.5, 3])
    for alpha in STARTS:
        verdicts = [forms.should_swap(Chain(alpha, BLOCKS), 1, name) for name in forms.HEURISTICS]
        assert verdicts == [True, True, True, True, False]


def test_the_determinant_heuristic_is_the_determinant():
    rng = np.random.default_rng(0)
    for _ in range(30):
        blocks = [(rng.integers(1, 5), rng.uniform(0.5, 2), rng.uniform(0, 0.9)) for _ in range(2)]
        chain = Chain(np.ones(blocks[0][0] + blocks[1][0]), blocks)
        assert forms.should_swap(chain, 0, "determinant") == (
            np.linalg.det(forms.swap_matrix(chain, 0)) > 1
        )


@pytest.mark.parametrize("seed", range(4))
def test_exhaustive_search_agrees_with_every_permutation(seed):
    d = random_model(np.random.default_rng(seed), 5).to_monocyclic()
    chain, every = Chain.of(d), []
    for blocks in itertools.permutations(chain.blocks):
        # The weights that match the moments, found without any swap.
        M = np.linalg.inv(-Chain(d.alpha, blocks).A)
        powers = np.array(
            [np.linalg.matrix_power(-np.linalg.inv(M), k).sum(axis=1) for k in range(d.order)]
        )
        wanted = [d.alpha @ np.linalg.matrix_power(d.A, k).sum(axis=1) for k in range(d.order)]
        every.append(Chain(np.linalg.solve(powers, wanted), blocks))
    for objective, measure in ("steps", "steps"), ("logs", "logs"), ("blocks", "blocks_visited"):
        best = min(getattr(c, measure) for c in every if c.alpha.min() > -1e-10)
        assert getattr(forms.exhaustive_search(d, objective), measure) == pytest.approx(best)


@pytest.mark.parametrize("heuristic", forms.HEURISTICS)
@pytest.mark.parametrize("search", [forms.gbubble_sort_optimize, forms.gfind_markovian])
def test_the_general_searches_keep_the_distribution(search, heuristic):
    for d in phc.fe_diagonal(STARTS[0], BLOCKS), example_model("dense20").to_monocyclic():
        found = search(d, heuristic)
        assert sorted(found.blocks) == sorted(d.parameters["blocks"])
        assert_same(d, phc.fe_diagonal(found.alpha, found.blocks))


def test_the_way_back_from_a_wild_reversed_form_is_exact():
    d = random_bidiagonal(np.random.default_rng(0), 60)
    assert abs(forms.reverse(d).alpha).max() > 1e20
    found = forms.find_markovian(d)
    assert found.steps < d.cost().steps
    assert_same(d, found)


def test_a_chain_is_read_from_a_matrix():
    d = phc.fe_diagonal(STARTS[0], BLOCKS)
    chain = pickle.loads(pickle.dumps(Chain.of(phc.PhaseType(d.alpha, d.A))))
    assert chain.blocks == (*BLOCKS[:2], *[(1, 1, 0)] * 3)
    assert chain.steps == pytest.approx(d.cost().steps)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: forms.swap(c, 0), "use gswap"),
        (lambda c: forms.gswap(c, 2), "i is 2"),
        (lambda c: forms.gswap(c, -1), "i is -1"),
        (lambda c: forms.gfind_markovian(c, "luck"), "heuristic is 'luck'"),
        (lambda c: forms.reverse(example_model("cyclic3")), "to_monocyclic"),
        (lambda c: forms.reverse([1, 2]), "is a list"),
        (lambda c: forms.find_markovian(Chain.bidiagonal([-1, 2], [1, 2])), r"alpha\[0\] is -1"),
        (lambda c: forms.exhaustive_search(phc.erlang(13, 1)), "13 blocks"),
        (lambda c: forms.reverse(phc.erlang(401, 1)), "401 phases"),
        (lambda c: Chain([1], BLOCKS), "7 phases"),
        (lambda c: Chain.bidiagonal([np.nan], [1]), "finite"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(phc.InputError, match=words):
        call(Chain(STARTS[0], BLOCKS))


def test_a_chain_needs_a_positive_weight():
    with pytest.raises(phc.ModelError, match="no positive weight"):
        phc.forms.Chain.bidiagonal([-1e-15], [1])
