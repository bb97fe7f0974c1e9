"""The values that a resource may take, and the search for the least that meets a condition.

The candidates are numbered by whole numbers, so one search serves every resource. A speed is a
decimal number of a few digits, so the value that a report prints is the value that was tried.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Scale:
    """The whole numbers if `digits` is 0, and else the numbers with so many significant digits."""

    digits: int
    least: float
    most: float

    @property
    def per_decade(self) -> int:
        return int(9 * 10 ** (self.digits - 1))

    def value(self, index: int) -> float:
        if not self.digits:
            return index
        decade, place = divmod(index, self.per_decade)
        return float(f"{self.per_decade // 9 + place}e{decade - self.digits + 1}")

    def index(self, value: float) -> int:
        """The index of the nearest candidate."""
        value = min(max(value, self.least), self.most)
        if not self.digits:
            return round(value)
        mantissa, decade = f"{value:.{self.digits - 1}e}".replace(".", "").split("e")
        return int(decade) * self.per_decade + int(mantissa) - self.per_decade // 9

    def step(self, index: int, share: float) -> int:
        """The index of a candidate about `share` above this one, or below it if that is negative.

        It is a different candidate, except at the ends of the scale.
        """
        value = self.value(index)
        other = self.index(value * (1 + share) if share > 0 else value / (1 - share))
        other = max(other, index + 1) if share > 0 else min(other, index - 1)
        return min(max(other, self.index(self.least)), self.index(self.most))


def least_index(
    meets: Callable[[int], bool], scale: Scale, start: int, first_step: float
) -> int | None:
    """A candidate that meets the condition while the one below does not; None if none meets it.

    It moves away from `start` in steps that grow until the answer is enclosed, and then bisects.
    """
    downward, share = meets(start), first_step
    while True:
        other = scale.step(start, -share if downward else share)
        if other == start:
            return start if downward else None
        if meets(other) != downward:
            return bisect(meets, min(start, other), max(start, other))
        start, share = other, max(2 * share, math.pow(share, 2))


def bisect(meets: Callable[[int], bool], failing: int, meeting: int) -> int:
    while meeting - failing > 1:
        middle = (failing + meeting) // 2
        failing, meeting = (failing, middle) if meets(middle) else (middle, meeting)
    return meeting
