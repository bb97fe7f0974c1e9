"""Optimisers that reorder the blocks of one chain by adjacent swaps.

They follow P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
Models and their Application to Efficient Simulation with Phase-type Distributions", a tutorial of
2012. Its Swap and GSwap are `Ordering.swapped`, its matrix S-hat is `swap_matrix`, and its
heuristics are `SPEEDS`. Each of its algorithms is the function that has its name.

An ordering that is not Markovian can have huge weights of both signs, and the way back from it
cancels them. The weights are therefore carried in Decimal.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from phc.core import Array, as_count, require_choice
from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.forms import _polynomials as poly
from phc.forms._chain import Block, Chain, clipped, order_of, split

MOST_PHASES = 400
MOST_BLOCKS_TO_EXHAUST = 12
# A weight above this is the rounding of the given ones.
LEAST_WEIGHT = Decimal("-1e-14")


@dataclass
class Ordering:
    """The blocks, and for each the weights of its phases."""

    blocks: list[Block]
    weights: list[list[Decimal]]

    def swapped(self, i: int) -> "Ordering":
        (first, second), (left, right) = self.blocks[i : i + 2], self.weights[i : i + 2]
        if first.length == second.length == 1:
            moved = right[0] * poly.short(second.rate) / poly.short(first.rate)
            both = [left[0] + (right[0] - moved), moved]
        else:
            both = poly.coordinates(poly.numerator(left + right, [first, second]), [second, first])
        result = Ordering(self.blocks.copy(), self.weights.copy())
        result.blocks[i : i + 2] = second, first
        result.weights[i : i + 2] = both[: second.length], both[second.length :]
        return result

    def is_negative(self, i: int) -> bool:
        return min(self.weights[i]) < LEAST_WEIGHT

    def first_negative(self) -> int | None:
        return next(filter(self.is_negative, range(len(self.blocks))), None)

    def reversed(self) -> "Ordering":
        blocks = self.blocks[::-1]
        top = poly.numerator([w for part in self.weights for w in part], self.blocks)
        return grouped(poly.coordinates(top, blocks), blocks)

    def chain(self) -> Chain:
        alpha = poly.as_floats(w for part in self.weights for w in part)
        if not np.isfinite(alpha).all():
            raise AccuracyError("the weights of this ordering are too large for a float")
        return Chain(clipped(alpha) if self.first_negative() is None else alpha, self.blocks)


def grouped(alpha: list[Decimal], blocks: list[Block]) -> Ordering:
    weights = iter(alpha)
    return Ordering(blocks, [[next(weights) for _ in range(block.length)] for block in blocks])


@contextmanager
def ordering_of(model: Any) -> Iterator[Ordering]:
    chain = Chain.of(model)
    if chain.order > MOST_PHASES:
        raise LimitError(f"the chain has {chain.order:,} phases; reordering takes {MOST_PHASES}")
    with poly.precision(poly.digits_for_blocks(chain.blocks)):
        yield grouped([Decimal(w) for w in chain.alpha.tolist()], list(chain.blocks))


def single_phases(model: Any, instead: str) -> Chain:
    chain = Chain.of(model)
    for i, block in enumerate(chain.blocks):
        if block.feedback:
            raise StructureError(
                f"block {i} has feedback, so the chain is not bidiagonal; use {instead}"
            )
    return Chain(chain.alpha, split(chain.blocks))


def position(chain: Chain, i: Any) -> int:
    if (index := as_count(i, "i", least=0)) + 1 >= len(chain.blocks):
        raise InputError(
            f"i is {index}; blocks i and i + 1 are swapped, counted from 0, "
            f"and the chain has {len(chain.blocks)}"
        )
    return index


def swap(chain: Any, i: int) -> Chain:
    """Swap: exchange the rates i and i + 1 of a bidiagonal chain, counted from 0.

    Parameters
    ----------
    chain : Chain or PhaseType
        A bidiagonal chain, such as `to_cf1()` gives.
    i : int
        The place of the first of the two, counted from 0.

    Returns
    -------
    Chain
        The same distribution. Its weights may be negative.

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
    >>> phc.forms.swap(chain, 0).rates
    array([2., 1., 3.])
    """
    return gswap(single_phases(chain, "gswap"), i)


def gswap(chain: Any, i: int) -> Chain:
    """GSwap: exchange the blocks i and i + 1, counted from 0. The distribution stays the same.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    i : int
        The place of the first of the two, counted from 0.

    Returns
    -------
    Chain
        The same distribution. Its weights may be negative.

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
    >>> phc.forms.gswap(chain, 1).alpha.round(2)
    array([0.6 , 0.25, 0.15])
    """
    chain = Chain.of(chain)
    with ordering_of(chain) as ordering:
        return ordering.swapped(position(chain, i)).chain()


def swap_matrix(chain: Any, i: int) -> Array:
    """The similarity matrix that maps the weights of blocks i and i + 1 to those after `gswap`.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    i : int
        The place of the first of the two, counted from 0.

    Returns
    -------
    ndarray, shape (k, k)
        For the k phases of the two blocks. Its rows sum to 1.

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
    >>> phc.forms.swap_matrix(chain, 0)
    array([[ 1.,  0.],
           [-1.,  2.]])
    """
    chain = Chain.of(chain)
    blocks = chain.blocks[position(chain, i) :][:2]
    return np.array([gswap(Chain(row, blocks), 0).alpha for row in np.eye(order_of(blocks))])


def reverse(chain: Any) -> Chain:
    """The reversed form. That of a CF-1 form is the best ordering, if it is Markovian.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.

    Returns
    -------
    Chain
        The same distribution. Its weights may be negative.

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
    >>> phc.forms.reverse(chain).rates
    array([3., 2., 1.])
    """
    with ordering_of(chain) as ordering:
        return ordering.reversed().chain()


def mean_from_all(block: Block, weights: list[Decimal]) -> float:
    """A block that is never started in is entered at its first phase."""
    total = sum(weights)
    skipped = sum(k * weight for k, weight in enumerate(weights)) / total if total else 0
    return (block.steps - float(skipped)) / block.rate


# Each gives a block's speed; a slower block should go behind a faster one. The matrix of a swap
# is triangular, and its determinant exceeds 1 just when the last of these speeds rises.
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


def markovian(model: Any) -> Chain:
    chain = Chain.of(model)
    if not chain.is_markovian:
        i = int(np.argmin(chain.alpha))
        raise StructureError(
            f"alpha[{i}] is {chain.alpha[i]:g}; the search must start from a Markovian chain, "
            "such as that of to_monocyclic()"
        )
    return Chain(clipped(chain.alpha), chain.blocks)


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
        start = k = count
        # A sort needs half as many swaps, but "mean_all" changes its mind and can go in circles.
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


PRICES: dict[str, Callable[[Block], float]] = {
    "steps": lambda block: block.steps,
    "logs": lambda block: block.logs,
    "blocks": lambda block: 1,
}


def exhaustive_search(chain: Any, objective: str = "steps") -> Chain:
    """The Markovian ordering with the least "steps", "logs" or "blocks", of all orderings.

    A block's weights depend on which blocks precede it, but not on their order. So only the best
    order of each set of leading blocks is kept: 2^m sets stand for the m! orderings.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    objective : {"steps", "logs", "blocks"}, optional
        What to minimise, as a mean over the variates.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.
    LimitError
        If it has more than 12 blocks.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> phc.forms.exhaustive_search(chain).rates
    array([3., 2., 1.])
    """
    price = PRICES[require_choice(objective, "objective", PRICES)]
    chain = markovian(chain)
    count = len(chain.blocks)
    if count > MOST_BLOCKS_TO_EXHAUST:
        raise LimitError(
            f"the chain has {count} blocks, and exhaustive search takes {MOST_BLOCKS_TO_EXHAUST}; "
            "use gbubble_sort_optimize or mixture_of_paths"
        )
    with ordering_of(chain) as given:
        best: dict[tuple[Block, ...], tuple[float, Ordering]] = {(): (0.0, given)}
        for placed in range(count):
            previous, best = best, {}
            for so_far, ordering in previous.values():
                ahead = math.fsum(map(price, ordering.blocks[placed:]))
                for source in range(placed, count):
                    trial = ordering
                    for j in reversed(range(placed, source)):
                        trial = trial.swapped(j)
                    if trial.is_negative(placed):
                        continue
                    weights = poly.as_floats(trial.weights[placed])
                    skipped = np.arange(len(weights)) * (objective == "steps")
                    total = so_far + float(weights @ (ahead - skipped))
                    leaders = tuple(sorted(trial.blocks[: placed + 1]))
                    if leaders not in best or total < best[leaders][0]:
                        best[leaders] = total, trial
        ((_, ordering),) = best.values()
        return ordering.chain()
