"""Confidence intervals by batch means.

A run is cut into parts: equal numbers of jobs, whole cycles of a profile, or whole replications.
Consecutive parts form 20 batches, whose variance gives the interval. The parts themselves show
whether the batches are long enough.

A queue's batch means are skewed, and a run that misses the long excursions finds both a low mean
and a low variance. The interval therefore reaches further on the side of the skew, by the cubic
transformation of P. Hall, "On the removal of skewness by transformation", J. R. Statist. Soc. B 54
(1992). If the run is too short even for that, the interval is marked as unreliable.
bench/coverage.py measures how often the intervals hold the true value.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Indices
from phc.data import IntervalEstimate

CONFIDENCE = 0.95
# The number of batches, and the largest number of parts in each.
BATCHES, PARTS = 20, 16
# With this correlation between neighbouring parts, that between batches is about 0.03.
MAX_CORRELATION = 0.5
# The effective number of parts behind the variance is (sum e^2)^2 / sum e^4, which is 1 if it all
# comes from one part. A much higher minimum would keep only the runs without a long excursion,
# and those are the runs whose intervals miss.
MIN_EFFECTIVE_PARTS = 1.5
# A quantile is reliable only with this many independent excursions beyond it.
MIN_EXCURSIONS = 25
# The skewness needs more batches than the variance does, so it uses up to this many.
BATCHES_FOR_SKEWNESS = 80
# A relative spread below this is only rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate(IntervalEstimate):
    """A simulated value with its confidence interval. `x in estimate` tests the interval.

    The interval covers only the noise of the simulation. It allows for no error of the model.

    Attributes
    ----------
    value : float
        The estimate; `float(estimate)` gives it too.
    low, high : float
        The interval. It is longer on the side to which the run's batches are skewed.
    reliable : bool
        False where the run is too short for the interval to be trusted: the queue's batches are
        still correlated, the event was seen in few of them, or a model has a tail or slow regimes
        that so few jobs cannot show. Run more jobs.

    Examples
    --------
    >>> run = phc.queues.simulate(phc.exponential(1), phc.exponential(2), rng=1)
    >>> wait = run.mean_waiting_time
    >>> round(wait.value, 1), wait.low < wait.high, wait.reliable
    (0.5, True, True)
    """

    reliable: bool

    def __repr__(self) -> str:
        warning = "" if self.reliable else ", unreliable"
        return f"<{self.value:.6g}, from {self.low:.6g} to {self.high:.6g}{warning}>"


def part_ends(jobs: int) -> list[int]:
    """How many of the measured jobs come before each part of a run, and after the last."""
    parts = BATCHES * PARTS if jobs >= BATCHES * PARTS else 1
    return [jobs * k // parts for k in range(parts + 1)]


def sums_by_part(values: NDArray[Any], lengths: Indices) -> Array:
    """The sums of consecutive stretches of these lengths, some of which may be empty."""
    sums, is_filled = np.zeros(len(lengths)), lengths > 0
    if is_filled.any():
        firsts = (np.cumsum(lengths) - lengths)[is_filled]
        sums[is_filled] = np.add.reduceat(values, firsts, dtype=float)
    return sums


def batched(errors: Array, count: int) -> Array:
    """The sums of this many batches of consecutive parts, or the parts if they are fewer."""
    count = min(count, len(errors))
    return np.add.reduceat(errors, np.arange(count) * len(errors) // count)


def residuals(top: Array, bottom: Array) -> Array:
    """Each part's share in the relative error of sum(top) / sum(bottom)."""
    errors = top / (top.sum() or 1.0) - bottom / (bottom.sum() or 1.0) * top.any()
    return errors * (errors @ errors > ROUNDING**2)


def correlation(top: Array, bottom: Array) -> float:
    """The lag-1 autocorrelation of the parts' residuals."""
    errors = residuals(top, bottom)
    return float(errors[1:] @ errors[:-1] / (errors @ errors or 1.0))


def reach_with_skew(t: float, skewness: float) -> float:
    """The standard errors that the interval takes on the side of the estimate's skew.

    Hall's g(T) = T + s T^2 / 3 + s^2 T^3 / 27 + s / 6 is nearly symmetric; this solves g(-T) = -t.
    """
    s = abs(skewness)
    return max(t, 3 / s * (1 - math.cbrt(1 - s * (t + s / 6)))) if s > ROUNDING else t


def ratio(top: Array, bottom: Array, confidence: float, limit: float = math.inf) -> Estimate:
    """sum(top) / sum(bottom), given the sums of each part of the run. It lies in [0, limit]."""
    if not bottom.sum() > 0:
        return Estimate(math.nan, 0.0, limit, False)
    value = float(top.sum() / bottom.sum())
    if len(top) == 1:
        return Estimate(min(value, limit), 0.0, limit, False)
    from scipy.special import stdtrit

    errors = residuals(top, bottom)
    batches, shorter = batched(errors, BATCHES), batched(errors, BATCHES_FOR_SKEWNESS)
    spread = value * math.sqrt(batches @ batches * len(batches) / (len(batches) - 1))
    # Correlated parts make the batches' variance too small, most of all in the calm runs that
    # just pass for reliable. At MAX_CORRELATION this widens the interval by a quarter.
    lag_one = correlation(top, bottom)
    spread *= 1 + max(lag_one, 0) ** 2
    skewness = float((shorter**3).sum() / ((shorter @ shorter) ** 1.5 or 1.0))
    t = float(stdtrit(len(batches) - 1, (1 + confidence) / 2))
    below, above = (t, reach_with_skew(t, skewness))[:: 1 if skewness > 0 else -1]
    spread_out = (errors @ errors) ** 2 >= MIN_EFFECTIVE_PARTS * (errors**4).sum()
    reliable = bool(lag_one <= MAX_CORRELATION and spread_out and np.count_nonzero(top) >= BATCHES)
    low, high = min(max(value - below * spread, 0.0), limit), min(value + above * spread, limit)
    return Estimate(min(value, limit), low, high, reliable)


def probability(count: Array, among: Array, confidence: float) -> Estimate:
    """As `ratio`, but it is reliable only if both the event and its opposite were seen often."""
    found = ratio(count, among, confidence, 1.0)
    if np.count_nonzero(among - count) >= BATCHES and count.any():
        return found
    # This is the upper confidence limit for an event that none of the parts has shown.
    unseen = min(-math.log((1 - confidence) / 2) / len(count), 1.0)
    low, high = min(found.low, 1 - unseen), max(found.high, unseen)
    return Estimate(found.value, low, high, False)


def quantile(
    times: Array, ordered: Array, lengths: Indices, q: float, confidence: float
) -> Estimate:
    """The q-quantile of `times`, which are NaN for lost jobs; `ordered` holds the others, sorted.

    `lengths` has the number of times in each part of the run.
    The interval for the share of jobs beyond the estimate is carried over to the time axis
    (R. S. Woodruff, J. Amer. Statist. Assoc. 47, 1952).
    """
    if not len(ordered):
        return Estimate(math.nan, 0.0, math.inf, False)

    def at(beyond: float) -> float:
        place = min(max((1 - beyond) * (len(ordered) - 1), 0), len(ordered) - 1)
        return float(np.interp(place % 1, [0, 1], ordered[[int(place), math.ceil(place)]]))

    value = at(1 - q)
    beyond, served = sums_by_part(times > value, lengths), sums_by_part(times >= 0, lengths)
    share = ratio(beyond, served, confidence, 1.0)
    if not share.value:
        return Estimate(value, at(1 - q**2), math.inf, False)
    # How many independent excursions lie beyond the estimate cannot be told from the jobs there: a
    # run that missed the long ones has as many such jobs, and more evenly spread. So `memory`, the
    # number of jobs that count as one independent one, comes from all the times together.
    sums, scale = sums_by_part(np.fmax(times, 0), lengths), float(ordered.mean())
    memory = ((sums / scale - served) ** 2).sum() / (len(ordered) * (ordered / scale).var())
    shortage = MIN_EXCURSIONS * max(memory, 1) / (min(q, 1 - q) * len(ordered))
    # As in `ratio`, a run that just passes gets a quarter more, on the side where calm runs miss.
    # With few parts `memory` is itself uncertain, and the runs that pass are those that found too
    # little variance. They get the excess of its relative error on both sides.
    uncertainty = math.sqrt(2 / min(len(lengths), BATCHES * PARTS)) - math.sqrt(2 / BATCHES / PARTS)
    below, above = (1 + min(shortage, 1) ** 2 * (uncertainty + side) for side in (0, 1 / 4))
    low = at((1 - q) * (share.value / share.low) ** below) if share.low else 0.0
    high = at((1 - q) * (share.value / share.high) ** above)
    return Estimate(value, low, high, bool(share.reliable and shortage <= 1))


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value, True)


def mark_unreliable(estimate: Estimate) -> Estimate:
    return dataclasses.replace(estimate, reliable=False)
