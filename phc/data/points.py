"""The data as the fitters see them: positive, scaled to a mean of about 1, and few."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.data.bins import NO_BINS, NO_INTERVALS, Bins, Intervals

WIDENING = 1.25  # of the bins, each time that there are too many
# A censored value or an interval needs incomplete gamma functions. It costs an E-step as much as
# this many exact values.
COST_OF_A_TAIL = 6
PIECES_FOR_GUESSES = 4  # of an interval; enough to give it about the right variance


@dataclass(frozen=True)
class Points:
    """Exact values, right-censored ones and finite intervals; each part is sorted.

    An array with an entry for each point holds the three parts in that order.
    """

    exact: Bins
    censored: Bins = NO_BINS
    intervals: Intervals = NO_INTERVALS

    @staticmethod
    def of(exact: Bins, censored: Bins = NO_BINS, intervals: Intervals = NO_INTERVALS) -> "Points":
        return Points(exact.quantised(), censored.quantised(), intervals.quantised())

    @property
    def all_exact(self) -> bool:
        return not len(self.censored) and not len(self.intervals)

    @cached_property
    def inexact(self) -> Intervals:
        """The censored values, as intervals without an end, and then the finite intervals."""
        censored, intervals = self.censored, self.intervals
        if not len(censored):
            return intervals
        return Intervals(
            np.append(censored.x, intervals.lower),
            np.append(np.full(len(censored), np.inf), intervals.upper),
            np.append(censored.weights, intervals.weights),
        )

    @cached_property
    def weights(self) -> Array:
        return np.append(self.exact.weights, self.inexact.weights)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def pooled(self) -> Bins:
        """All points as if they were exact, sorted. They serve only for first guesses."""
        if self.all_exact:
            return self.exact
        spread = self.intervals.spread(PIECES_FOR_GUESSES)
        return Bins.joined(self.exact, self.censored, spread).sorted()

    @cached_property
    def largest(self) -> float:
        return float(self.pooled.x.max())

    @property
    def price(self) -> float:
        """What BIC charges for a parameter, in log-likelihood; never less than for 3 values."""
        return math.log(max(self.total, 3)) / 2

    def quantiles(self, levels: Array | float) -> Any:
        weights = self.pooled.weights
        return np.interp(levels * self.total, np.cumsum(weights) - weights / 2, self.pooled.x)

    def binned(self, width: float, most: int) -> "Points":
        """Bins of this relative width, or wider ones if they would cost more than `most` values.

        An interval that is narrower than a bin becomes a value, as a bin does. That changes the
        log-likelihood by a constant.
        """
        exact, wide = self.exact, self.intervals
        if len(wide) > most // COST_OF_A_TAIL:
            narrow = wide.upper < wide.lower * (1 + width)
            exact, wide = Bins.joined(exact, wide[narrow].spread(1)).sorted(), wide[~narrow]
        while len(bins := exact.merged(width)) > most:
            width *= WIDENING
        while len(tails := self.censored.merged(width)) > most // COST_OF_A_TAIL:
            width *= WIDENING
        intervals = wide
        while len(intervals) > 2 * most // COST_OF_A_TAIL:  # they vary in two ways
            intervals = wide.merged(width)
            width *= WIDENING
        return Points.of(bins, tails, intervals)
