"""Confidence intervals from one long run, by batch means."""

import math
from dataclasses import dataclass

import numpy as np

from phc.core import Array

# The interval rests on a few long batches. Their short parts tell whether they are long enough.
BATCHES, PARTS = 20, 16
# With this correlation between neighbouring parts, that between batches is about 0.03.
MOST_CORRELATION = 0.5


@dataclass(frozen=True)
class Estimate:
    """A simulated value with its confidence interval. `x in estimate` tests the interval.

    `reliable` is False where the run is too short for the interval to be trusted: its batches are
    still correlated, or what is measured happened in few of them.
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


def ratio(top: Array, bottom: Array, confidence: float, most: float = math.inf) -> Estimate:
    """sum(top) / sum(bottom), given the sums of each part of the run. It lies in [0, most]."""
    from scipy.special import stdtrit

    if not bottom.sum() > 0:
        return Estimate(math.nan, 0.0, most, False)
    value = float(top.sum() / bottom.sum())
    if len(top) < BATCHES * PARTS:
        return Estimate(min(value, most), 0.0, most, False)
    errors = (top - value * bottom) / (top.sum() or 1.0)
    batches = errors.reshape(BATCHES, PARTS).sum(axis=1)
    spread = value * math.sqrt(batches @ batches * BATCHES / (BATCHES - 1))
    half = float(stdtrit(BATCHES - 1, (1 + confidence) / 2)) * spread
    constant = spread <= 1e-12 * value
    independent = constant or errors[1:] @ errors[:-1] <= MOST_CORRELATION * (errors @ errors)
    reliable = bool(independent and np.count_nonzero(top) >= BATCHES)
    low, high = min(max(value - half, 0.0), most), min(value + half, most)
    return Estimate(min(value, most), low, high, reliable)


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value, True)
