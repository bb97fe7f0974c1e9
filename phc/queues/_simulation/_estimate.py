"""Confidence intervals from one long run, by batch means.

A queue's batch means are skewed, and a run that misses the long excursions finds both a low mean
and a low variance. The interval therefore reaches further on the side of the skew, by the cubic
transformation of P. Hall, "On the removal of skewness by transformation", J. R. Statist. Soc. B 54
(1992). What no interval can mend, `reliable` reports. bench/coverage.py measures both.
"""

import math
from dataclasses import dataclass

import numpy as np

from phc.core import Array

# The interval rests on a few long batches. Their short parts tell whether they are long enough.
BATCHES, PARTS = 20, 16
# With this correlation between neighbouring parts, that between batches is about 0.03.
MOST_CORRELATION = 0.5
# The effective number of parts behind the variance, (sum e^2)^2 / sum e^4, which is 1 if it all
# comes from one. Asking for many more would keep only the runs without a long excursion, which are
# those whose intervals miss.
LEAST_PARTS = 1.5
# A quantile needs so many independent excursions beyond it.
LEAST_EXCURSIONS = 25
# The skewness needs more batches than the variance does, so its batches have only so many parts.
PARTS_FOR_SKEWNESS = 4
# A spread this small beside the value is rounding.
CONSTANT = 1e-12


@dataclass(frozen=True)
class Estimate:
    """A simulated value with its confidence interval. `x in estimate` tests the interval.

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

    value: float
    low: float
    high: float
    reliable: bool

    def __float__(self) -> float:
        return self.value

    def __contains__(self, x: float) -> bool:
        return bool(self.low <= x <= self.high)

    def __repr__(self) -> str:
        doubt = "" if self.reliable else ", unreliable"
        return f"<{self.value:.6g}, from {self.low:.6g} to {self.high:.6g}{doubt}>"


def part_ends(jobs: int) -> list[int]:
    """How many of the measured jobs come before each part of a run, and after the last."""
    parts = BATCHES * PARTS if jobs >= BATCHES * PARTS else 1
    return [jobs * k // parts for k in range(parts + 1)]


def residuals(top: Array, bottom: Array) -> Array:
    """Each part's share in the relative error of sum(top) / sum(bottom)."""
    errors = top / (top.sum() or 1.0) - bottom / (bottom.sum() or 1.0) * top.any()
    return errors * (errors @ errors > CONSTANT**2)


def correlation(top: Array, bottom: Array) -> float:
    """The lag-1 autocorrelation of the parts' residuals."""
    errors = residuals(top, bottom)
    return float(errors[1:] @ errors[:-1] / (errors @ errors or 1.0))


def reach_with_skew(t: float, skewness: float) -> float:
    """The standard errors that the interval takes on the side of the estimate's skew.

    Hall's g(T) = T + s T^2 / 3 + s^2 T^3 / 27 + s / 6 is nearly symmetric; this solves g(-T) = -t.
    """
    s = abs(skewness)
    return max(t, 3 / s * (1 - math.cbrt(1 - s * (t + s / 6)))) if s > CONSTANT else t


def ratio(top: Array, bottom: Array, confidence: float, most: float = math.inf) -> Estimate:
    """sum(top) / sum(bottom), given the sums of each part of the run. It lies in [0, most]."""
    from scipy.special import stdtrit

    if not bottom.sum() > 0:
        return Estimate(math.nan, 0.0, most, False)
    value = float(top.sum() / bottom.sum())
    if len(top) < BATCHES * PARTS:
        return Estimate(min(value, most), 0.0, most, False)
    errors = residuals(top, bottom)
    batches, shorter = errors.reshape(BATCHES, -1).sum(1), errors.reshape(-1, PARTS_FOR_SKEWNESS)
    spread = value * math.sqrt(batches @ batches * BATCHES / (BATCHES - 1))
    # Correlated parts make the batches' variance too small, most of all in the calm runs that
    # just pass for reliable. At MOST_CORRELATION this widens the interval by a quarter.
    lag_one = correlation(top, bottom)
    spread *= 1 + max(lag_one, 0) ** 2
    squares = shorter.sum(axis=1) ** 2
    skewness = float(squares @ shorter.sum(axis=1) / (squares.sum() ** 1.5 or 1.0))
    t = float(stdtrit(BATCHES - 1, (1 + confidence) / 2))
    below, above = (t, reach_with_skew(t, skewness))[:: 1 if skewness > 0 else -1]
    spread_out = (errors @ errors) ** 2 >= LEAST_PARTS * (errors**4).sum()
    reliable = bool(lag_one <= MOST_CORRELATION and spread_out and np.count_nonzero(top) >= BATCHES)
    low, high = min(max(value - below * spread, 0.0), most), min(value + above * spread, most)
    return Estimate(min(value, most), low, high, reliable)


def probability(count: Array, among: Array, confidence: float) -> Estimate:
    """As `ratio`. An event that was always seen proves as little as one that never was."""
    found = ratio(count, among, confidence, 1.0)
    if np.count_nonzero(among - count) >= BATCHES and count.any():
        return found
    # The upper confidence limit for an event that none of so many independent trials has shown.
    unseen = min(-math.log((1 - confidence) / 2) / len(count), 1.0)
    low, high = min(found.low, 1 - unseen), max(found.high, unseen)
    return Estimate(found.value, low, high, False)


def quantile(times: Array, ordered: Array, q: float, confidence: float) -> Estimate:
    """The q-quantile of `times`, which are NaN for lost jobs; `ordered` holds the others, sorted.

    The interval for the share of jobs beyond the estimate is carried over to the time axis
    (R. S. Woodruff, J. Amer. Statist. Assoc. 47, 1952).
    """
    if not len(ordered):
        return Estimate(math.nan, 0.0, math.inf, False)

    def at(beyond: float) -> float:
        place = min(max((1 - beyond) * (len(ordered) - 1), 0), len(ordered) - 1)
        return float(np.interp(place % 1, [0, 1], ordered[[int(place), math.ceil(place)]]))

    value, parts = at(1 - q), np.split(times, part_ends(len(times))[1:-1])
    counts = [(np.count_nonzero(part > value), np.count_nonzero(part >= 0)) for part in parts]
    beyond, served = np.array(counts, dtype=float).T
    share = ratio(beyond, served, confidence, 1.0)
    if not share.value:
        return Estimate(value, at(1 - q**2), math.inf, False)
    # How many independent excursions lie beyond the estimate cannot be told from the jobs there: a
    # run that missed the long ones has as many such jobs, and more evenly spread. So `memory`, the
    # number of jobs that count as one independent one, comes from all the times together.
    sums, scale = np.array([np.nansum(part) for part in parts]), float(ordered.mean())
    memory = ((sums / scale - served) ** 2).sum() / (len(ordered) * (ordered / scale).var())
    shortage = LEAST_EXCURSIONS * max(memory, 1) / (min(q, 1 - q) * len(ordered))
    # As in `ratio`, a run that just passes gets a quarter more, on the side where calm runs miss.
    allowance = 1 + min(shortage, 1) ** 2 / 4
    low = at((1 - q) * share.value / share.low) if share.low else 0.0
    high = at((1 - q) * (share.value / share.high) ** allowance)
    return Estimate(value, low, high, bool(share.reliable and shortage <= 1))


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value, True)
