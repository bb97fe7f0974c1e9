"""A value that was estimated from random samples, with its confidence interval."""

from dataclasses import dataclass

from phc.core import as_number
from phc.errors import InputError


@dataclass(frozen=True)
class IntervalEstimate:
    """The base of `queues.Estimate` and `san.Interval`."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)

    def __contains__(self, x: float) -> bool:
        return bool(self.low <= x <= self.high)


def as_level(value: object, name: str, example: float) -> float:
    """Check the probability of a quantile or of a confidence interval."""
    level = as_number(value, name)
    if not 0 < level < 1:
        raise InputError(f"{name} is {level:g}; it must lie between 0 and 1, such as {example}")
    return level
