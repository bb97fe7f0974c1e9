"""Reorders the blocks of a chain, and keeps its distribution, by swapping neighbours.

The source is P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
Models and their Application to Efficient Simulation with Phase-type Distributions", 2012. Its Swap
and GSwap are `Ordering.swapped`. A swap is a similarity transformation that changes the weights of
the two blocks alone; `swap_matrix` is the matrix that multiplies them, which the paper calls S-hat.

An ordering that is not Markovian can have huge weights of both signs, and the way back from it
cancels them. The weights are therefore carried in Decimal.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from phc.core import Array, as_count
from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.forms import _polynomials as poly
from phc.forms._chain import Block, Chain, clipped, order_of, split

MOST_PHASES = 400
# A negative weight above this comes from the rounding of the given weights, and counts as 0.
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
    """The model's own ordering, in a decimal context with the digits that any swaps need."""
    chain = Chain.of(model)
    if chain.order > MOST_PHASES:
        raise LimitError(f"the chain has {chain.order:,} phases; reordering takes {MOST_PHASES}")
    with poly.precision(poly.digits_for_blocks(chain.blocks)):
        yield grouped([Decimal(w) for w in chain.alpha.tolist()], list(chain.blocks))


def markovian(model: Any) -> Chain:
    """The model's chain, for a search that must start from one without negative weights."""
    chain = Chain.of(model)
    if not chain.is_markovian:
        i = int(np.argmin(chain.alpha))
        raise StructureError(
            f"alpha[{i}] is {chain.alpha[i]:g}; the search must start from a Markovian chain, "
            "such as that of to_monocyclic()"
        )
    return Chain(clipped(chain.alpha), chain.blocks)


def single_phases(model: Any, instead: str) -> Chain:
    """The bidiagonal chain of a model. The error for any other names the function `instead`."""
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
