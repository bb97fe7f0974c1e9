"""Prepares a trace for EM: the gaps are divided by their mean and put into narrow bins."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Indices
from phc.data import grid_step

# The width of a bin on a log scale. An Erlang distribution of 400 phases is five times as wide.
BIN_WIDTH = 0.01
# A gap of 0 is replaced by an exponential time. Its mean is at most these shares of the mean gap
# and of the smallest positive gap.
ZERO_SHARE_OF_MEAN, ZERO_SHARE_OF_SMALLEST = 1e-3, 0.1
MIN_GAP = 1e-9  # A shorter gap, in mean gaps, counts as 0. This bounds the model's stiffness.
MAX_VISIBLE_STEPS = 10  # No branch is narrow enough to notice a grid beyond this many steps.
EXCERPT_BLOCKS = 25


def rounding_step(gaps: Array) -> float:
    """The step of the timestamps, or 0 if it is too fine to matter or may be a true period."""
    step = grid_step(gaps)
    is_visible = np.any((gaps > step / 2) & (gaps < MAX_VISIBLE_STEPS * step))
    return step if is_visible and gaps.max() > 1.5 * step else 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """A trace as a sequence of symbols. Each symbol stands for one bin of gaps in one regime."""

    sequence: NDArray[np.int32]  # each gap's symbol
    regime: NDArray[np.int32]  # each symbol's regime
    table: Array  # each symbol's count, mean gap and mean logarithm of a gap
    zero: float  # the mean that stands for a gap of 0, or 0 if there is none
    step: float  # of the grid of the stamps, or 0

    @staticmethod
    def of(gaps: Array) -> "Series":
        """The gaps have mean 1.

        A rounded gap stands for the interval of gaps that round to it. It is given the mean
        logarithm of that interval, so that a spike on the rounded value gains no likelihood.
        """
        is_zero = gaps < MIN_GAP
        positive = gaps[~is_zero]
        step = rounding_step(np.where(is_zero, 0, gaps))
        zero = (
            min(ZERO_SHARE_OF_MEAN, ZERO_SHARE_OF_SMALLEST * positive.min())
            if is_zero.any()
            else 0.0
        )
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
        """About `length` gaps, in blocks that are spread evenly over the series."""
        if len(self) <= length:
            return self
        run = length // EXCERPT_BLOCKS
        starts = np.linspace(0, len(self) - run, EXCERPT_BLOCKS).astype(np.intp)
        return self.recoded(
            self.sequence[(starts[:, None] + np.arange(run)).ravel()].astype(np.intp)
        )
