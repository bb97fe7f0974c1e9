"""Feedback-Erlang blocks in series: the shape of the canonical forms."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    Array,
    as_rates,
    as_vector,
    checked_blocks,
    feedback_chain,
    frozen,
    require_each,
    require_order,
    type_phrase,
    unwrapped,
)
from phc.errors import InputError, ModelError, StructureError

# Negative weights that sum to less than this are rounding. Dropping them moves the CDF by as much.
NEGLIGIBLE = 1e-11


class Block(NamedTuple):
    """`length` phases of one rate, whose last returns to the first with probability `feedback`.

    Attributes
    ----------
    length : int
        The number of phases.
    rate : float
        The rate of each.
    feedback : float
        From 0 up to, but not including, 1.

    Examples
    --------
    >>> phc.forms.Block(3, 2.0, 0.5).steps
    6.0
    """

    length: int
    rate: float
    feedback: float = 0.0

    @property
    def steps(self) -> float:
        """The mean number of phases visited from the first."""
        return self.length / (1 - self.feedback)

    @property
    def logs(self) -> int:
        """The logarithms of one visit: one for the Erlang variate, two for the geometric."""
        return 3 if self.feedback else 1

    @property
    def decay(self) -> float:
        """Minus the dominant eigenvalue."""
        if not self.feedback:
            return self.rate
        return -self.rate * math.expm1(math.log(self.feedback) / self.length)


@dataclass(frozen=True, eq=False, init=False)
class Chain:
    """Blocks in series, entered at phase i with weight alpha[i].

    The weights may be negative, as they are in many orderings of the blocks. If they are not,
    `phc.fe_diagonal(chain.alpha, chain.blocks)` is the distribution.

    Parameters
    ----------
    alpha : array_like, shape (order,)
        The weight of starting in each phase.
    blocks : sequence of Block or of (length, rate, feedback)
        From the first to the last.

    Raises
    ------
    ModelError
        If a block is none, or `alpha` does not have an entry for each phase.

    Examples
    --------
    >>> phc.forms.Chain([1, 0, 0], [(1, 1, 0), (2, 4, 0.5)]).steps
    5.0
    """

    alpha: Array
    blocks: tuple[Block, ...]

    def __init__(self, alpha: ArrayLike, blocks: Any) -> None:
        weights = as_vector(alpha, "alpha")
        require_each(weights, np.isfinite(weights), "alpha", "every entry must be finite")
        if not (weights > 0).any():
            fault = "has no positive weight" if weights.any() else "is all zero"
            raise ModelError(f"alpha {fault}; a chain needs a phase to start in")
        checked = tuple(
            Block(length, rate, z) if length > 1 else Block(1, rate * (1 - z))
            for length, rate, z in checked_blocks(blocks)
        )
        require_order(order_of(checked))
        if len(weights) != order_of(checked):
            raise ModelError(
                f"alpha has {len(weights)} entries, but the blocks have {order_of(checked)} "
                "phases; it needs one entry a phase"
            )
        object.__setattr__(self, "alpha", frozen(weights))
        object.__setattr__(self, "blocks", checked)

    @staticmethod
    def bidiagonal(alpha: ArrayLike, rates: ArrayLike) -> "Chain":
        """A chain of single phases.

        Parameters
        ----------
        alpha : array_like, shape (order,)
            The weight of starting in each phase.
        rates : array_like, shape (order,)
            The rate of each phase.

        Returns
        -------
        Chain
            With a block for each phase.

        Examples
        --------
        >>> phc.forms.Chain.bidiagonal([0.5, 0.5], [1, 2]).steps
        1.5
        """
        return Chain(alpha, [Block(1, rate) for rate in as_rates(rates).tolist()])

    @staticmethod
    def of(d: Any) -> "Chain":
        """The chain of a distribution that has this shape, given that the variable is not 0.

        Parameters
        ----------
        d : PhaseType or Chain
            Such as the result of `to_cf1()` or `to_monocyclic()`.

        Returns
        -------
        Chain
            Its weights sum to 1.

        Raises
        ------
        StructureError
            If the model is not such a chain.

        Examples
        --------
        >>> phc.forms.Chain.of(phc.hypoexponential([1, 3])).rates
        array([1., 3.])
        """
        if isinstance(d := unwrapped(d), Chain):
            return d
        if not hasattr(d, "exit_rates"):
            raise InputError(f"the model is {type_phrase(d)}; it must be a Chain or PhaseType")
        if getattr(d, "family", None) == "fe_diagonal":
            return Chain(d.parameters["alpha"], d.parameters["blocks"])
        blocks = read_blocks(d.A, d.exit_rates)
        if blocks is None:
            raise StructureError(
                "the model is not one chain of feedback-Erlang blocks; "
                "convert it first, with to_cf1() or to_monocyclic()"
            )
        return Chain(d.alpha / (d.alpha.sum() or 1.0), blocks)

    @property
    def order(self) -> int:
        """The number of phases."""
        return len(self.alpha)

    @property
    def rates(self) -> Array:
        """The rate of each phase."""
        return Moves(self.blocks).rates

    @property
    def A(self) -> Array:
        """The matrix."""
        return feedback_chain(self.blocks)

    @property
    def is_markovian(self) -> bool:
        """Whether no weight is negative, but for rounding."""
        return bool(negative_part(self.alpha) <= NEGLIGIBLE)

    @property
    def steps(self) -> float:
        """The mean number of phases visited, n*."""
        skipped = np.concatenate([np.arange(block.length) for block in self.blocks])
        return self._mean_of([block.steps for block in self.blocks]) - float(self.alpha @ skipped)

    @property
    def blocks_visited(self) -> float:
        """The mean number of blocks visited."""
        return self._mean_of([1.0] * len(self.blocks))

    @property
    def logs(self) -> float:
        """The mean number of logarithms, where each block is drawn by itself."""
        return self._mean_of([block.logs for block in self.blocks])

    def _mean_of(self, prices: Sequence[float]) -> float:
        ends = np.cumsum([block.length for block in self.blocks])
        return float(np.cumsum(self.alpha)[ends - 1] @ prices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, (self.alpha, self.blocks)


def order_of(blocks: Iterable[Block]) -> int:
    return sum(block.length for block in blocks)


def negative_part(weights: Array) -> Any:
    return -np.minimum(weights, 0).sum(axis=-1)


def clipped(weights: Array) -> Array:
    """Without the negative weights that rounding left, and with the same sum."""
    kept = np.maximum(weights, 0)
    return kept * (math.fsum(weights) / math.fsum(kept))


def split(blocks: Iterable[Block]) -> list[Block]:
    """Each block without feedback becomes single phases."""
    return [
        part
        for block in blocks
        for part in ([block] if block.feedback else [Block(1, block.rate)] * block.length)
    ]


def joined(blocks: Iterable[Block]) -> list[Block]:
    """Neighbours of one rate and without feedback become one Erlang block."""
    result: list[Block] = []
    for block, run in groupby(split(blocks)):
        count = len(list(run))
        result += [block] * count if block.feedback else [Block(count, block.rate)]
    return result


def read_blocks(A: Array, exit_rates: Array) -> list[Block] | None:
    """The blocks of a matrix that is one chain, and otherwise None."""
    rates, onward = -A.diagonal(), np.append(A.diagonal(1), exit_rates[-1])
    lasts, firsts = np.nonzero(np.tril(A, -1))
    if exit_rates[:-1].any() or np.triu(A, 2).any() or (onward <= 0).any():
        return None
    blocks: list[Block] = []
    done = 0
    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
        if first < done or A[last, first] < 0 or (rates[first:last] != rates[last]).any():
            return None
        blocks += [Block(1, rate) for rate in rates[done:first].tolist()]
        feedback = float(A[last, first] / rates[last])
        blocks.append(Block(last - first + 1, float(rates[last]), feedback))
        done = last + 1
    return blocks + [Block(1, rate) for rate in rates[done:].tolist()]


class Moves:
    """The matrix of a chain, kept sparse."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        lengths, rates, feedback = (np.array(column) for column in zip(*blocks, strict=True))
        lasts = np.cumsum(lengths) - 1
        self.rates: Array = np.repeat(rates, lengths)
        self.onward = self.rates.copy()
        self.onward[lasts] *= 1 - feedback
        loops = feedback != 0
        self.lasts, self.firsts = lasts[loops], (lasts - lengths + 1)[loops]
        self.back = (rates * feedback)[loops]

    def step(self, rows: Array, rate: Any) -> Array:
        """rows (I + A / rate): one step of the chain uniformised at `rate`."""
        result = rows * ((rate - self.rates) / rate)
        result[:, 1:] += rows[:, :-1] * (self.onward[:-1] / rate)
        result[:, self.firsts] += rows[:, self.lasts] * (self.back / rate)
        return result
