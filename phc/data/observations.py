"""Checked observations: exact, right-censored, or known to lie in an interval."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from phc.core import Array, cached_property
from phc.data.bins import NO_BINS, Bins, Intervals
from phc.data.points import WIDENING, Points
from phc.models import ContinuousTime, DiscretePhaseType

# More distinct values than this are binned, so finely that no model of any order can tell.
MOST_EXACT, MOST_INTERVALS = 20_000, 3000
FINEST_BIN = 2e-4
# An open bucket is closed where this share of it is left, but within these multiples of its edge.
LEFT_OF_THE_TAIL, NEAREST_END, FARTHEST_END = 0.01, 2, 100
TIED = 1.5  # A value with more weight, in observations, was seen more than once.
CHUNK = 2**20  # This many values are processed at a time, to bound the temporary arrays.


@dataclass(frozen=True)
class Frequencies:
    """Distinct positive values in increasing order, with their weights."""

    values: Array
    weights: Array

    @staticmethod
    def of(values: Array, weights: Array | None) -> "Frequencies":
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            return Frequencies(distinct, counts.astype(np.float64))
        distinct, places = np.unique(values, return_inverse=True)
        return Frequencies(distinct, np.bincount(places, weights, len(distinct)).astype(np.float64))

    def __len__(self) -> int:
        return len(self.values)

    def chunks(self) -> list[tuple[Array, Array]]:
        starts = range(0, len(self), CHUNK)
        return [(self.values[i : i + CHUNK], self.weights[i : i + CHUNK]) for i in starts]

    def bins(self, unit: float, weight_factor: float) -> Bins:
        parts = (Bins.of(x / unit, w * weight_factor) for x, w in self.chunks())
        if len(self) > MOST_EXACT:
            parts = (part.merged(FINEST_BIN) for part in parts)
        return Bins.joined(*parts)

    def less(self, delay: float) -> tuple["Frequencies", float]:
        """The values beyond the delay, less it; and the weight of the others."""
        first = np.searchsorted(self.values, delay, side="right")
        rest = Frequencies(self.values[first:] - delay, self.weights[first:])
        return rest, float(self.weights[:first].sum())


def log_probabilities(
    dist: ContinuousTime | DiscretePhaseType, lower: Array, upper: Array
) -> Array:
    """log P(lower < X <= upper), from the tail in which the interval lies."""
    if not len(lower):
        return np.empty(0)
    larger, smaller = dist.logsf(lower), dist.logsf(upper)
    early = smaller > math.log(0.5)
    larger[early], smaller[early] = dist.logcdf(upper[early]), dist.logcdf(lower[early])
    with np.errstate(divide="ignore", invalid="ignore"):
        return larger + np.log(-np.expm1(np.fmin(smaller - larger, 0)))


def log_likelihood(dist: ContinuousTime, points: Points) -> float:
    exact, inexact = points.exact, points.inexact
    beyond = inexact.weights @ log_probabilities(dist, inexact.lower, inexact.upper)
    return float(exact.weights @ dist.logpdf(exact.x) + beyond)


@dataclass(frozen=True)
class Observations:
    """What is known of a sample of durations, in the data's unit.

    Attributes
    ----------
    exact, censored, intervals
        The positive values, those that were still running, and those in a finite interval.
    zeros, censored_at_zero
        The weights of the exact zeros, and of the values known only to be positive.
    rows, censored_rows
        The rows of positive weight, and how many of them are right-censored.
    weight_factor
        Turns the weights into numbers of observations.
    series
        The values in recorded order, or None if the data have no order.
    summary
        The form of the data, if they are not single observations.
    size_known
        False if the weights of a summary are shares; `size` is then nominal.
    stated
        What the file of a summary says about the values, such as their "mean", "std" and "max".
    """

    exact: Frequencies
    censored: Frequencies
    intervals: Intervals
    zeros: float
    censored_at_zero: float
    rows: int
    censored_rows: int
    weight_factor: float = 1.0
    series: Array | None = None
    summary: Literal["histogram", "quantiles"] | None = None
    size_known: bool = True
    stated: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def censored_weight(self) -> float:
        return float(self.censored.weights.sum() + self.censored_at_zero)

    @cached_property
    def ended_weight(self) -> float:
        """Of the positive durations that were seen to end."""
        return float(self.exact.weights.sum() + self.intervals.weights.sum())

    @property
    def total(self) -> float:
        return self.ended_weight + self.censored_weight + self.zeros

    @property
    def size(self) -> float:
        """The number of observations."""
        return self.total * self.weight_factor

    @property
    def earliest_end(self) -> float:
        """The least time by which a positive duration is known to have ended."""
        return float(np.append(self.exact.values[:1], self.intervals.upper).min())

    @cached_property
    def unit(self) -> float:
        """Fits work on the values over this, which is their mean if all are exact."""
        time = sum(part.values @ part.weights for part in (self.exact, self.censored))
        time += (self.intervals.lower + self.intervals.upper) @ self.intervals.weights / 2
        return float(time / self.ended_weight)

    def with_a_last_edge(self) -> Intervals:
        """A summary's buckets, with the open one closed far out.

        Any mean suits an open bucket, so a fit could give its few values a vast one. The edge is
        placed by continuing the last closed bucket as a power law, which few tails exceed.
        """
        given, (edge,), (weight,) = self.intervals, self.censored.values, self.censored.weights
        start = max(given.lower[-1], edge / FARTHEST_END)
        power = math.log1p(given.weights[-1] / weight) / math.log(edge / start)
        reach = math.exp(min(-math.log(LEFT_OF_THE_TAIL) / power, math.log(FARTHEST_END)))
        return Intervals(
            np.append(given.lower, edge),
            np.append(given.upper, edge * max(reach, NEAREST_END)),
            np.append(given.weights, weight),
        )

    @cached_property
    def points(self) -> Points:
        unit, factor, given = self.unit, self.weight_factor, self.intervals
        exact, censored = self.exact.bins(unit, factor), self.censored.bins(unit, factor)
        if not len(given):
            return Points.of(exact, censored)
        if self.summary and len(censored):
            given, censored = self.with_a_last_edge(), NO_BINS
        scaled = Intervals(given.lower / unit, given.upper / unit, given.weights * factor)
        # The probability of so narrow an interval is its width times the density, to 1e-8.
        narrow = scaled.upper < scaled.lower * (1 + FINEST_BIN)
        exact = Bins.joined(exact, scaled[narrow].spread(1).sorted().merged(FINEST_BIN)).sorted()
        intervals = wide = scaled[~narrow]
        width = FINEST_BIN * len(wide) / MOST_INTERVALS
        while len(intervals) > MOST_INTERVALS:
            intervals, width = wide.merged(width), width * WIDENING**2
        return Points.of(exact, censored, intervals)

    def less(self, delay: float) -> "Observations":
        """What is left of the positive durations after a delay of at most `earliest_end`."""
        exact, at_delay = self.exact.less(delay)
        # To outlast a part of the delay says nothing; to outlast all of it rules out an atom there.
        censored, _ = self.censored.less(delay)
        outlasted = float(self.censored.weights[self.censored.values == delay].sum())
        given = self.intervals
        intervals = Intervals(
            np.maximum(given.lower - delay, 0), given.upper - delay, given.weights
        )
        return replace(
            self,
            exact=exact,
            censored=censored,
            intervals=intervals,
            zeros=at_delay,
            censored_at_zero=outlasted,
        )

    def loglik(self, dist: ContinuousTime | DiscretePhaseType, atom: float = 0.0) -> float:
        """The model may have an atom at 0, and another at `atom`, the least positive value."""
        exact, intervals, total = self.exact, self.intervals, 0.0
        if atom:
            total += exact.weights[0] * math.log(dist.cdf(atom) - dist.cdf(0))
            exact = Frequencies(exact.values[1:], exact.weights[1:])
        logpdf = dist.logpmf if isinstance(dist, DiscretePhaseType) else dist.logpdf
        total += sum(w @ logpdf(x) for x, w in exact.chunks())
        total += sum(w @ dist.logsf(x) for x, w in self.censored.chunks())
        logs = log_probabilities(dist, intervals.lower, intervals.upper)
        total += float(intervals.weights @ logs)
        if self.zeros:
            total += self.zeros * math.log(dist.cdf(0))
        if self.censored_at_zero:
            total += self.censored_at_zero * dist.logsf(0)
        return float(total)

    def relative_moments(self, count: int) -> Array:
        """Those of the exact positive values over their mean."""
        x, weights = self.exact.values / self.unit, self.exact.weights
        with np.errstate(over="ignore", under="ignore"):
            return np.array([np.average(x**k, weights=weights) for k in range(1, count + 1)])
