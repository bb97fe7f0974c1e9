"""Searches for a cheap Markovian ordering of a chain's blocks, by sorting them with a heuristic.

These are the algorithms of the paper that `_swaps.py` cites, each under its name there. Its
comparison heuristics are `SPEEDS`.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from phc.core import require_choice
from phc.forms import _polynomials as poly
from phc.forms._chain import Block, Chain
from phc.forms._optimisers._swaps import Ordering, markovian, ordering_of, position, single_phases


def mean_from_all(block: Block, weights: list[Decimal]) -> float:
    """The mean time in a block, entered by its own weights; if they are 0, at its first phase."""
    total = sum(weights)
    skipped = sum(k * weight for k, weight in enumerate(weights)) / total if total else 0
    return (block.steps - float(skipped)) / block.rate


# Each gives a block's speed; a slower block should go behind a faster one. The paper's
# "determinant" heuristic swaps if `swap_matrix` has a determinant over 1. That matrix is
# triangular, and this holds just when the second block's roots have the greater geometric mean.
SPEEDS: dict[str, Callable[[Block, list[Decimal]], float]] = {
    "eigenvalue": lambda block, _: block.decay,
    "mean_first": lambda block, _: -block.steps / block.rate,
    "mean_all": lambda block, weights: -mean_from_all(block, weights),
    "exit_rate": lambda block, _: block.rate * (1 - block.feedback),
    "determinant": lambda block, _: poly.mean_modulus(block),
}
HEURISTICS = tuple(SPEEDS)


def speed_gain(ordering: Ordering, i: int, heuristic: str) -> float:
    first, second = (SPEEDS[heuristic](ordering.blocks[k], ordering.weights[k]) for k in (i, i + 1))
    return second - first


def should_swap(chain: Any, i: int, heuristic: str = "eigenvalue") -> bool:
    """ComparisonHeuristic: whether the heuristic expects `gswap(chain, i)` to lower the cost.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    i : int
        The place of the first of the two, counted from 0.
    heuristic : {"eigenvalue", "mean_first", "mean_all", "exit_rate", "determinant"}, optional
        The measure of a block's speed. A slower block should go behind a faster one.

    Returns
    -------
    bool
        True if block i + 1 is the faster.

    Raises
    ------
    StructureError
        If the model is not such a chain.

    References
    ----------
    .. [1] P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
       Models and their Application to Efficient Simulation with Phase-type Distributions", 2012.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> phc.forms.should_swap(chain, 0)
    True
    """
    require_choice(heuristic, "heuristic", HEURISTICS)
    chain = Chain.of(chain)
    with ordering_of(chain) as ordering:
        return speed_gain(ordering, position(chain, i), heuristic) > 0


def bubble_sort_optimize(chain: Any) -> Chain:
    """BubbleSortOptimise: move larger rates to the front while the chain stays Markovian.

    Parameters
    ----------
    chain : Chain or PhaseType
        A bidiagonal chain, such as `to_cf1()` gives.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.

    References
    ----------
    .. [1] P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
       Models and their Application to Efficient Simulation with Phase-type Distributions", 2012.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> round(chain.steps, 2), round(phc.forms.bubble_sort_optimize(chain).steps, 2)
    (2.5, 1.8)
    """
    return gbubble_sort_optimize(single_phases(chain, "gbubble_sort_optimize"))


def gbubble_sort_optimize(chain: Any, heuristic: str = "eigenvalue") -> Chain:
    """GBubbleSortOptimise: make each swap that the heuristic wants and that stays Markovian.

    A heuristic can be wrong, so the result may cost more than the start.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    heuristic : {"eigenvalue", "mean_first", "mean_all", "exit_rate", "determinant"}, optional
        The measure of a block's speed. A slower block should go behind a faster one.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.

    References
    ----------
    .. [1] P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
       Models and their Application to Efficient Simulation with Phase-type Distributions", 2012.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> round(chain.steps, 2), round(phc.forms.gbubble_sort_optimize(chain).steps, 2)
    (2.5, 1.8)
    """
    require_choice(heuristic, "heuristic", HEURISTICS)
    with ordering_of(markovian(chain)) as ordering:
        pairs = range(len(ordering.blocks) - 1)
        for _ in pairs:
            before = ordering
            for j in pairs:
                if speed_gain(ordering, j, heuristic) > 0:
                    trial = ordering.swapped(j)
                    if not (trial.is_negative(j) or trial.is_negative(j + 1)):
                        ordering = trial
            if ordering is before:
                break
        return ordering.chain()


def find_markovian(chain: Any) -> Chain:
    """FindMarkovian: from the reversed form, sort the rates upwards until it is Markovian.

    Parameters
    ----------
    chain : Chain or PhaseType
        A bidiagonal chain, such as `to_cf1()` gives.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.

    References
    ----------
    .. [1] P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
       Models and their Application to Efficient Simulation with Phase-type Distributions", 2012.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> round(chain.steps, 2), round(phc.forms.find_markovian(chain).steps, 2)
    (2.5, 1.8)
    """
    return gfind_markovian(single_phases(chain, "gfind_markovian"))


def gfind_markovian(chain: Any, heuristic: str = "eigenvalue") -> Chain:
    """GFindMarkovian: from the reversed form, sort by the heuristic until it is Markovian.

    If the heuristic meets no Markovian ordering, the result is the chain as given.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    heuristic : {"eigenvalue", "mean_first", "mean_all", "exit_rate", "determinant"}, optional
        The measure of a block's speed. A slower block should go behind a faster one.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.

    References
    ----------
    .. [1] P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
       Models and their Application to Efficient Simulation with Phase-type Distributions", 2012.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> round(chain.steps, 2), round(phc.forms.gfind_markovian(chain).steps, 2)
    (2.5, 1.8)
    """
    require_choice(heuristic, "heuristic", HEURISTICS)
    chain = markovian(chain)
    with ordering_of(chain) as given:
        ordering, count = given.reversed(), len(given.blocks)
        # The blocks from `start` on are being sorted upwards, and `k` is the next pair to compare.
        # Once they are in order, `start` moves to before the first negative weight.
        start = k = count
        # A sort needs half as many swaps, but "mean_all" depends on the weights and can cycle.
        swaps = count * count
        while swaps and (negative := ordering.first_negative()) is not None:
            behind = (j for j in range(k, count - 1) if speed_gain(ordering, j, heuristic) < 0)
            if (j := next(behind, None)) is not None:
                ordering, k, swaps = ordering.swapped(j), max(j - 1, start), swaps - 1
            elif start == 0:
                break
            else:
                start = k = max(min(negative, start) - 1, 0)
        return ordering.chain() if ordering.first_negative() is None else chain
