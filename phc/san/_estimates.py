"""Marginals and rewards, with confidence intervals from independent samples.

A mean's interval must allow for large values that are too rare to have been drawn, so it needs
their bounds. The upper end is that of N. Gaffke, "Three test statistics for a nonparametric
one-sided hypothesis on the mean of a nonnegative variable", Mathematical Methods of Statistics 14
(2005), as E. Learned-Miller and P. S. Thomas state it in "A new confidence interval for the mean
of a bounded random variable", arXiv:1905.06208: add the upper bound to the sample, weigh all the
values by a flat Dirichlet vector, and take the upper quantile of the weighted mean. For values of
0 and 1 this is Clopper and Pearson's interval, and for large samples it tends to Student's.

The quantile is taken from a gamma distribution with the weighted mean's first three moments
(`upper_end`), so that no sample need be kept.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.data import IntervalEstimate
from phc.san._description._automata import Automata, State, show
from phc.san._description._rules import States
from phc.san._perfect._coupling import Planner
from phc.san._rewards import (
    Bounds,
    Measure,
    TabledReward as TabledReward,  # the first release's pickles look for it here
    bounds_of,
    bounds_of_sum,
    measured,
)

LEAST_SKEWNESS = 1e-4  # below this, a gamma quantile is a normal one


class Interval(IntervalEstimate):
    """An estimate, and its confidence interval. `x in interval` tests the ends.

    Attributes
    ----------
    value : float
        The mean of the samples.
    low, high : float
        The ends.

    Examples
    --------
    >>> 0.3 in phc.san.Interval(0.25, low=0.2, high=0.31)
    True
    """

    def __repr__(self) -> str:
        return f"Interval({self.value:.6g}, low={self.low:.6g}, high={self.high:.6g})"


@dataclass(frozen=True)
class Estimates:
    """What `Network.estimate` found. Each interval holds on its own, not jointly.

    Attributes
    ----------
    size : int
        The number of samples.
    confidence : float
        The level of the intervals.
    method : str
        How the samples were drawn; never "auto".
    marginals : dict
        `marginals[automaton][state]` is the `Interval` of a probability.
    means : dict
        The `Interval` of the mean of each automaton whose states are numbers.
    rewards : dict
        The `Interval` of each mean reward.

    Examples
    --------
    >>> found = phc.san.tandem(2, 1, 2).estimate(1000, rng=1)
    >>> 1 / 7 in found.marginals["queue1"][2]
    True
    """

    size: int
    confidence: float
    method: str
    marginals: Mapping[str, Mapping[State, Interval]]
    means: Mapping[str, Interval]
    rewards: Mapping[str, Interval]

    def __repr__(self) -> str:
        return (
            f"Estimates(size={self.size}, confidence={self.confidence}, method={self.method!r}, "
            f"rewards={self.rewards}, marginals of {show(list(self.marginals))})"
        )


def proportions(counts: Array, size: int, confidence: float) -> list[Interval]:
    """Clopper and Pearson's intervals, which hold even for a state that was never seen."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2

    def lower(k: Array) -> Array:
        return np.where(k > 0, betaincinv(np.maximum(k, 1), size - k + 1, tail), 0.0)

    distinct, which = np.unique(counts, return_inverse=True)
    ends = np.array([distinct / size, lower(distinct), 1 - lower(size - distinct)])
    intervals = [Interval(*row) for row in ends.T.tolist()]
    return [intervals[i] for i in which]


class Moments(NamedTuple):
    """Of some values: their mean, and their central moments in units of `scale`, which keeps the
    powers within the range of a float."""

    size: float
    mean: float
    scale: float = 0.0
    second: float = 0.0
    third: float = 0.0

    @staticmethod
    def of(values: Array, counts: Array | None = None) -> "Moments":
        size = len(values) if counts is None else float(counts.sum())
        mean = float(values[0] + np.average(values - values[0], weights=counts))
        scale = float(np.abs(values - mean).max())
        gaps = (values - mean) / (scale or 1.0)
        second, third = (np.average(each, weights=counts) for each in (gaps**2, gaps**2 * gaps))
        return Moments(size, mean, scale, float(second), float(third))

    def joined(self, other: "Moments") -> "Moments":
        size = self.size + other.size
        mean = self.mean + (other.mean - self.mean) * (other.size / size)
        scale = max(self.scale, other.scale, abs(other.mean - self.mean))
        second = third = 0.0
        for part in (self, other) if scale else ():
            gap, ratio, share = (part.mean - mean) / scale, part.scale / scale, part.size / size
            second += share * (part.second * ratio**2 + gap**2)
            third += share * (part.third * ratio**3 + 3 * gap * part.second * ratio**2 + gap**3)
        return Moments(size, mean, scale, second, third)

    def negated(self) -> "Moments":
        return self._replace(mean=-self.mean, third=-self.third)


def upper_end(sample: Moments, bound: float, tail: float) -> float:
    from scipy.special import gammainccinv, gammaincinv, ndtri

    size, mean, scale, second, third = sample.joined(Moments(1, bound))
    if not second:
        return bound
    # The standard deviation and the skewness of the Dirichlet-weighted mean.
    deviation = scale * math.sqrt(second / (size + 1))
    skewness = 2 * third / second / math.sqrt(second) * math.sqrt(size + 1) / (size + 2)
    if abs(skewness) < LEAST_SKEWNESS:
        score = -ndtri(tail)
    else:
        shape = 4 / skewness**2
        quantile = (gammainccinv if skewness > 0 else gammaincinv)(shape, tail)
        score = (quantile - shape) * skewness / 2
    return float(max(sample.mean, min(mean + score * deviation, bound)))


def bounded_mean(sample: Moments, bounds: Bounds, confidence: float) -> Interval:
    tail = (1 - confidence) / 2
    low = 0.0 - upper_end(sample.negated(), -bounds[0], tail)
    return Interval(sample.mean, low, upper_end(sample, bounds[1], tail))


class RewardSummary:
    def __init__(self, bounds: Bounds) -> None:
        self.bounds, self.are_truths = bounds, True
        self.moments: Moments | None = None

    def add(self, values: Array, are_truths: bool) -> None:
        more, (least, most) = Moments.of(values), self.bounds
        self.moments = more if self.moments is None else self.moments.joined(more)
        self.bounds = min(least, float(values.min())), max(most, float(values.max()))
        self.are_truths &= are_truths

    def interval(self, confidence: float) -> Interval:
        assert self.moments is not None
        size, mean = int(self.moments.size), self.moments.mean
        if self.are_truths:
            return proportions(np.round([mean * size]), size, confidence)[0]
        return bounded_mean(self.moments, self.bounds, confidence)


def summarise(
    chunks: Iterable[States],
    automata: Automata,
    planner: Planner,
    measures: Mapping[str, Measure],
    confidence: float,
    method: str,
) -> Estimates:
    starts = np.cumsum([0, *(automaton.size for automaton in automata.all)])
    counts, size = np.zeros(starts[-1]), 0
    summaries = {name: RewardSummary(bounds_of(name, m, planner)) for name, m in measures.items()}
    for states in chunks:
        states.flags.writeable = False  # the rewards share it
        size += len(states)
        counts += np.bincount((states + starts[:-1]).ravel(), minlength=len(counts))
        for name, measure in measures.items():
            summaries[name].add(*measured(name, measure, states))
    shares = proportions(counts, size, confidence)
    marginals, means = {}, {}
    for automaton, start, end in zip(automata.all, starts, starts[1:], strict=False):
        marginals[automaton.name] = dict(zip(automaton.states, shares[start:end], strict=True))
        if all(isinstance(state, int) for state in automaton.states):
            values, seen = np.array(automaton.states, float), np.flatnonzero(counts[start:end])
            sample = Moments.of(values[seen], counts[start:end][seen])
            bounds = bounds_of_sum({automaton.column: values}, planner)
            means[automaton.name] = bounded_mean(sample, bounds, confidence)
    rewards = {name: each.interval(confidence) for name, each in summaries.items()}
    return Estimates(size, confidence, method, marginals, means, rewards)
