"""The distribution of a simulated time, in bounded memory.

The kernel records a sample of the jobs, or all of them in a run of moderate length. A sample keeps
atoms exact, such as a fixed service time, and its order gives the intervals. Where jobs were left
out of it, a histogram of all of them supplies the far tail.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.queues import BIN_BITS, BINS
from phc.core import Array, Indices, cached_property
from phc.queues._computed import ComputedTime
from phc.queues._simulation._estimate import (
    CONFIDENCE,
    MIN_EXCURSIONS,
    Estimate,
    exactly,
    probability,
    quantile,
    ratio,
    sums_by_part,
)
from phc.queues._system._performance import PICKLED_KINDS, Performance, pickled_as

# A time that equals x on paper counts as within x, although rounding may have made it larger.
ROUNDING = 1e-12
# The histogram takes over beyond this quantile of the sample.
TAIL_QUANTILE = 0.999
# For up to this many points, counting the times beyond each is faster than sorting them.
MAX_POINTS_COUNTED = 8


def bin_edges(first_bin: float) -> Array:
    octaves, steps = np.divmod(np.arange(BINS + 1), 1 << BIN_BITS)
    return np.ldexp(first_bin * (1 + steps / (1 << BIN_BITS)), octaves)


@pickled_as("sampled law")
@dataclass(frozen=True, eq=False)
class SampledLaw:
    """Its `times` are in the order of arrival, with NaN for the jobs that have none."""

    times: Array
    part_rows: Indices  # This is how many of the times belong to each part of the run.
    mean: float  # It is that of all the jobs, also those outside the sample.
    is_random: bool
    is_reliable: bool
    histogram: tuple[Array, float] | None = None  # These are the counts and the first bin's start.
    least_trusted = 0.0

    @cached_property
    def count(self) -> int:
        return len(self.times) - int(np.count_nonzero(np.isnan(self.times)))

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.times)[: self.count]

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The values at which the CDF rises, and the number of jobs up to each, from 0."""
        if self.histogram is None:
            return self.ordered, np.arange(self.count + 1.0)
        counts, edges = self.histogram[0], bin_edges(self.histogram[1])
        last_of_body = self.ordered[int(TAIL_QUANTILE * (self.count - 1))]
        first = max(int(np.searchsorted(edges, last_of_body, side="right")), 1)
        body = self.ordered[: np.searchsorted(self.ordered, edges[first]) if first < BINS else None]
        tail = first + np.flatnonzero(counts[first:])
        in_body = np.linspace(0, counts[:first].sum(), len(body) + 1)
        return (
            np.append(body, (edges[tail] + edges[tail + 1]) / 2),
            np.append(in_body, in_body[-1] + np.cumsum(counts[tail])),
        )

    def values(self, query: str, x: Array) -> Array:
        if not self.count:
            return np.full(len(x), np.nan)
        limits = x * (1 + ROUNDING)
        total: float
        if self.histogram is None and len(x) <= MAX_POINTS_COUNTED:
            within = np.array([np.count_nonzero(self.times <= limit) for limit in limits])
            total = self.count
        else:
            points, jobs = self.steps
            within, total = jobs[np.searchsorted(points, limits, side="right")], jobs[-1]
        shares = (within if query.endswith("cdf") else total - within) / total
        with np.errstate(divide="ignore"):
            return np.where(np.isnan(x), np.nan, np.log(shares) if "log" in query else shares)

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        """The least time that this share of the jobs does not exceed."""
        if not self.count:
            return np.full(len(p), np.nan)
        points, jobs = self.steps
        wanted = (1 - p if upper else p) * jobs[-1] * (1 - ROUNDING)
        found = points[np.searchsorted(jobs[1:], wanted).clip(max=len(points) - 1)]
        return np.where((p >= 0) & (p <= 1), found, np.nan)

    def moments(self, highest: int) -> Array:
        """Those of the sample, scaled to the mean of all the jobs."""
        if not self.count or not 0 < self.mean < math.inf:
            return np.append(1.0, np.full(highest, self.mean))
        scaled = self.ordered * (self.mean / (self.ordered.mean() or 1.0))
        with np.errstate(over="ignore", under="ignore"):
            return np.array([(scaled**k).mean() for k in range(highest + 1)])

    def stop_loss(self, k: Array) -> Array:
        if not self.count:
            return np.full(len(k), np.nan)
        points, jobs = self.steps
        sums = np.append(np.cumsum((points * np.diff(jobs))[::-1])[::-1], 0.0)
        first = np.searchsorted(points, k, side="right")
        return np.maximum(sums[first] - k * (jobs[-1] - jobs[first]), 0) / jobs[-1]

    def checked(self, estimate: Estimate, value: float) -> Estimate:
        """The sample's interval, around the value that all the jobs give."""
        low, high = min(estimate.low, value), max(estimate.high, value)
        return Estimate(value, low, high, estimate.reliable and self.is_reliable)

    def quantile_estimate(self, q: float) -> Estimate:
        value = float(self.quantiles(np.array([q]), upper=False)[0])
        if not self.is_random:
            return exactly(value)
        if self.mean == math.inf:
            return Estimate(value, 0.0, math.inf, False)
        if self.count and 0 < value >= self.ordered[-1] * (1 - ROUNDING):
            # The largest time may be an atom, such as a fixed patience, with no job beyond it.
            among = sums_by_part(self.times >= 0, self.part_rows)
            at_value = sums_by_part(self.times >= value * (1 - ROUNDING), self.part_rows)
            share = ratio(at_value, among, CONFIDENCE)
            if share.reliable and share.low > 1 - q >= MIN_EXCURSIONS / self.count:
                return self.checked(exactly(value), value)
        return self.checked(
            quantile(self.times, self.ordered, self.part_rows, q, CONFIDENCE), value
        )

    def share_estimate(self, counted: NDArray[np.bool_], among: Array, value: float) -> Estimate:
        """The interval of `value`, the share of the `counted` rows among so many in each part."""
        if not self.is_random:
            return exactly(value)
        found = probability(sums_by_part(counted, self.part_rows), among, CONFIDENCE)
        return self.checked(found, value)


class SampledTime(ComputedTime):
    """A waiting or response time that was simulated or replayed."""

    __slots__ = ()
    _evaluator: SampledLaw

    def __init__(self, law: SampledLaw) -> None:
        self._set_law(law)

    def _quantile_estimate(self, q: float) -> Estimate:
        return self._evaluator.quantile_estimate(q)

    def _sf_estimate(self, t: float) -> Estimate:
        law = self._evaluator
        among = sums_by_part(law.times >= 0, law.part_rows)
        return law.share_estimate(law.times > t * (1 + ROUNDING), among, float(self.sf(t)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Performance._restored, ("sampled time", {"law": self._evaluator})

    def __repr__(self) -> str:
        return f"<simulated time with mean {self.mean():.6g}>"


PICKLED_KINDS["sampled time"] = SampledTime
