"""Distributions for the queueing simulator Ciw."""

import math
import random
from typing import Any

import ciw

from phc.errors import InputError
from phc.interop._generator import from_generator, to_generator
from phc.models import Distribution, PhaseType, exponential

# Ciw refuses a row whose sum is this far from 0, whatever the size of its rates.
ROW_TOLERANCE = 1e-10


class CiwDistribution(ciw.dists.Distribution):  # type: ignore[misc]
    """Draws on the `random` module, as Ciw's own continuous distributions do.

    It owns no generator and no buffer, because a simulation copies its distributions: the copies
    would repeat one another and ignore `ciw.seed`.
    """

    lower_limit = 0.0
    upper_limit = math.inf

    def __init__(self, distribution: Distribution, method: str) -> None:
        self.distribution = distribution
        self._sampler = distribution.sampler(method, source=random.random)

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return self._sampler()

    @property
    def mean(self) -> float:
        return self.distribution.mean()

    @property
    def variance(self) -> float:
        return self.distribution.var()

    @property
    def median(self) -> float:
        return self.distribution.median()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling the sampler would take along a private copy of `random`'s generator."""
        return type(self), (self.distribution, self._sampler.method)

    def __repr__(self) -> str:
        return f"to_ciw({self.distribution!r})"


def native_phase_type(d: PhaseType) -> Any:
    initial, generator = to_generator(d)
    rows = [balanced(row, i) for i, row in enumerate(generator.tolist())]
    return ciw.dists.PhaseType(initial.clip(0, 1).tolist(), rows)


def balanced(row: list[float], diagonal: int) -> list[float]:
    """Where rounding alone would fail Ciw's test, moves the rates to a grid on which sums are
    exact. Each moves by at most two units in the last place of the diagonal."""
    if abs(sum(row)) < ROW_TOLERANCE:
        return row
    step = 2 * math.ulp(row[diagonal])
    rates = [max(round(rate / step), 1) * step if rate > 0 else 0.0 for rate in row]
    rates[diagonal] = -sum(rates)
    return rates


def model_of(distribution: Any) -> Distribution:
    if isinstance(distribution, CiwDistribution):
        return distribution.distribution
    if isinstance(distribution, ciw.dists.PhaseType):
        return from_generator(distribution.initial_state, distribution.absorbing_matrix)
    if isinstance(distribution, ciw.dists.Exponential):
        return exponential(distribution.rate)
    raise InputError(
        f"distribution is a {type(distribution).__name__}; it must be Ciw's PhaseType, a subclass "
        "of that, or Exponential. phc.fit approximates any other from its samples"
    )
