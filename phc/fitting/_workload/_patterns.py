"""Looks at a log as a whole: whether its jobs are independent, and whether its rate has a cycle."""

import math

import numpy as np

from phc.core import Array
from phc.data import dependence
from phc.fitting._workload._log import Log

FALSE_ALARM = 1e-3  # The probability that the scan of one independent column finds a burst.
SHORTEST_WINDOW = 8

JOBS_PER_BIN, MIN_BINS, MAX_BINS = 8, 64, 16_384
# The autocorrelation of the counts a cycle apart, over that of neighbouring counts.
MIN_CYCLE_STRENGTH = 0.5
MIN_CYCLE_DEVIATIONS = 5  # It must also be so many standard errors above 0.
# The familiar cycles, in seconds, and the seconds in the units that a log may have.
CALENDAR = {"a day": 86_400.0, "a week": 604_800.0, "an hour": 3600.0}
UNITS = 1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0


def uniform_scores(values: Array, rng: np.random.Generator) -> Array:
    """The ranks as numbers in (0, 1). Ties are broken at random."""
    shuffle = rng.permutation(len(values))
    scores = np.empty(len(values))
    scores[shuffle[np.argsort(values[shuffle])]] = (np.arange(len(values)) + 0.5) / len(values)
    return scores


def has_burst(scores: Array) -> bool:
    """Whether some window has a mean rank that chance does not explain.

    The windows double in length, and those of one length overlap by half. Sums of uniform scores
    have tails below the normal ones, so a union bound gives the threshold.
    """
    sums, n = np.append(0, np.cumsum((scores - 0.5) * math.sqrt(12))), len(scores)
    lengths = [2**k for k in range(n.bit_length() - 1) if 2**k >= SHORTEST_WINDOW]
    for length in lengths:
        starts = np.append(np.arange(0, n - length, length // 2), n - length)
        threshold = math.sqrt(2 * length * math.log(2 * len(starts) * len(lengths) / FALSE_ALARM))
        if np.abs(sums[starts + length] - sums[starts]).max() > threshold:
            return True
    return False


def is_independent(log: Log, rng: np.random.Generator) -> bool:
    """Whether the order of the gaps, the sizes and the classes looks random.

    The tests use ranks, so that a heavy tail cannot pass for a burst.
    """
    for column in log.unit_gaps, log.unit_sizes, log.labels:
        if column.min() < column.max():
            scores = uniform_scores(column.astype(np.float64), rng)
            if dependence.strongest_dependence(scores, 1.0) or has_burst(scores):
                return False
    return True


def find_cycle(times: Array) -> tuple[float, str | None] | None:
    """The shortest period with which the rate repeats, and its name if it is a familiar one.

    A familiar period must fit twice into the log, and any other three times, because two bursts
    also look like a cycle.
    """
    bins = int(np.clip(len(times) // JOBS_PER_BIN, MIN_BINS, MAX_BINS))
    width = (times[-1] - times[0]) / bins
    counts = np.sqrt(np.diff(np.searchsorted(times, times[0] + width * np.arange(bins + 1))))
    power = np.abs(np.fft.rfft(counts - counts.mean(), 2 * bins)) ** 2
    covariance = np.fft.irfft(power)[:bins] / np.arange(bins, 0, -1)
    if not covariance[0] > 0:
        return None
    acf = covariance / covariance[0]
    needed = max(MIN_CYCLE_STRENGTH * acf[1], MIN_CYCLE_DEVIATIONS * math.sqrt(2 / bins))
    lags = np.arange(bins)
    is_peak = np.logical_or.accumulate(acf < 0) & (acf >= needed) & (lags <= 0.55 * bins)
    if acf[1] < needed or not is_peak.any():
        return None
    first = int(np.argmax(is_peak))
    lag = first + int(np.argmax(acf[first : min(first + first // 2 + 1, int(0.6 * bins))]))
    for unit in UNITS:
        for name, seconds in CALENDAR.items():
            if abs(seconds / unit - lag * width) <= max(width, 0.02 * lag * width):
                return seconds / unit, name
    repeats = 3 * lag <= bins and acf[2 * lag - 1 : 2 * lag + 2].max() >= needed
    return (lag * width, None) if repeats else None
