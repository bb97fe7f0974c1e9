"""A trace as EM reads it: in units of its mean gap, and in narrow bins."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Indices

BIN_WIDTH = 0.01  # of a logarithm; an Erlang of 400 phases is still five times as wide
# A gap of 0 becomes an exponential that is this short beside the mean, and beside the least gap.
ZERO_BY_MEAN, ZERO_BY_LEAST = 1e-3, 0.1
SHORTEST = 1e-9  # in mean gaps; anything shorter counts as 0, which bounds the stiffness
GRID_TOLERANCE = 0.02  # of a step: differences of large stamps carry the error of the stamps
LEAST_ON_GRID = 0.99
FARTHEST_STEP = 10  # beyond so many steps, no Erlang is narrow enough to notice the grid
EXCERPT_BLOCKS = 25


def grid_step(positive: Array, recurring: int = 3) -> float:
    """The step to which the stamps were rounded, or 0 if they were not, or too finely to matter.

    Its first `recurring` multiples must each be seen twice. One alone may be a true period.
    """
    least = positive.min()
    step = float(np.median(positive[positive < least * (1 + 2 * GRID_TOLERANCE)]))
    multiples = positive[positive < (FARTHEST_STEP + 0.5) * step] / step
    whole = np.round(multiples)
    on_grid = np.abs(multiples - whole) < GRID_TOLERANCE * whole
    counts = np.bincount(whole[on_grid].astype(np.intp), minlength=recurring + 1)
    is_grid = on_grid.mean() >= LEAST_ON_GRID and counts[1 : recurring + 1].min() > 1
    return step if is_grid else 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """A symbol is a bin of gaps in one regime."""

    sequence: NDArray[np.int32]  # each gap's symbol
    regime: NDArray[np.int32]  # each symbol's regime
    table: Array  # each symbol's count, mean gap and mean logarithm of a gap
    zero: float  # the mean that stands for a gap of 0, or 0 if there is none
    step: float  # of the grid of the stamps, or 0

    @staticmethod
    def of(gaps: Array) -> "Series":
        """The gaps have mean 1.

        A rounded gap stands for its cell. It gets the mean logarithm of that cell, so that no
        state gains by growing a spike on it.
        """
        is_zero = gaps < SHORTEST
        positive = gaps[~is_zero]
        step = grid_step(positive)
        zero = min(ZERO_BY_MEAN, ZERO_BY_LEAST * positive.min()) if is_zero.any() else 0.0
        x = np.where(is_zero, zero, gaps)
        logs = np.log(x)
        bins = ((logs - logs.min()) / BIN_WIDTH).astype(np.intp)
        logs -= np.where(is_zero, np.euler_gamma, (step / x) ** 2 / 24)
        counts = np.bincount(bins)
        used = counts > 0
        table = np.array([counts, np.bincount(bins, x), np.bincount(bins, logs)], float)[:, used]
        table[1:] /= table[0]
        sequence = (np.cumsum(used, dtype=np.int32) - 1)[bins]
        regime = np.zeros(table.shape[1], dtype=np.int32)
        return Series(sequence, regime, np.ascontiguousarray(table), float(zero), step)

    def __len__(self) -> int:
        return len(self.sequence)

    def recoded(self, codes: Indices) -> "Series":
        """The series of these codes, each of which is regime * symbols + symbol."""
        counts = np.bincount(codes)
        regime, symbol = np.divmod(np.flatnonzero(counts), self.table.shape[1])
        table = np.array([counts[counts > 0], *self.table[1:, symbol]])
        sequence = (np.cumsum(counts > 0, dtype=np.int32) - 1)[codes]
        return replace(self, sequence=sequence, regime=regime.astype(np.int32), table=table)

    def in_regimes(self, labels: Indices) -> "Series":
        return self.recoded(labels * self.table.shape[1] + self.sequence)

    def excerpt(self, length: int) -> "Series":
        """About so many gaps, in runs from all over the series."""
        if len(self) <= length:
            return self
        run = length // EXCERPT_BLOCKS
        starts = np.linspace(0, len(self) - run, EXCERPT_BLOCKS).astype(np.intp)
        return self.recoded(
            self.sequence[(starts[:, None] + np.arange(run)).ravel()].astype(np.intp)
        )
