"""From observations to a model in their unit: reduces them, and runs a method of the table."""

import math
from dataclasses import dataclass
from typing import Any

from phc.core import Note, as_time
from phc.data import Heaps, Observations, Rounding
from phc.errors import InputError
from phc.fitting._methods import TABLE
from phc.fitting._narrow import narrowed
from phc.fitting._search import Fitted, Search
from phc.fitting._task import Task


def checked_resolution(resolution: Any, seen: Observations) -> float | None:
    if resolution is None:
        return None
    step = as_time(resolution, "resolution")
    if not 0 <= step < math.inf:
        raise InputError(f"resolution is {step:g}; it must be 0 or a positive step")
    if len(seen.exact) and step > 2 * seen.exact.values[-1]:
        raise InputError(
            f"resolution is {step:g}, but every value would round to 0 at that step; "
            "give it in the data's unit"
        )
    return step


def share_of_zeros(seen: Observations) -> float:
    return min(seen.zeros / seen.total, math.nextafter(1, 0))


@dataclass(frozen=True)
class Request:
    """The checked arguments of `fit` that say how to fit."""

    method: str
    order: int | None
    options: dict[str, Any]
    resolution: float | None
    search: Search

    def require_suits(self, seen: Observations) -> None:
        if len(seen.intervals) and not TABLE[self.method].fits_intervals:
            others = ", ".join(repr(name) for name, row in TABLE.items() if row.fits_intervals)
            raise InputError(
                f"method {self.method!r} cannot take values that are known only to lie in "
                f"intervals; use one of {others}"
            )

    def rounding_of(self, seen: Observations) -> Rounding | None:
        step = None if self.resolution is None else self.resolution / seen.unit
        return Rounding.of(seen.points, step)

    def run_method(self, seen: Observations, delay: float) -> Fitted:
        rounding = self.rounding_of(seen)
        settings = self.order, self.options, self.search
        fitted = TABLE[self.method].run(
            Task(seen.points, seen.unit, *settings, seen, rounding, delay)
        )
        dist = fitted.dist * seen.unit
        fitted = fitted._replace(
            dist=dist.with_mass_at_zero(share_of_zeros(seen)) if seen.zeros else dist,
            parameters=fitted.parameters + bool(seen.zeros),
            resolution=rounding.typical_width * seen.unit if rounding else 0.0,
        )
        return narrowed(fitted, seen, self.order) if self.method == "auto" else fitted

    def phase_type(self, seen: Observations, delay: float = 0.0) -> Fitted:
        """The observations have lost `delay` already."""
        fitted = self.run_method(seen, delay)
        heaps = Heaps.of(seen) if TABLE[self.method].fits_intervals else None
        if self.resolution == 0 or heaps is None or not heaps.is_followed_by(fitted.dist):
            return fitted
        last = heaps.stretches[-1]
        note = Note(
            "Some durations end just when others are censored, as at an inspection. Each such end "
            f"was taken as an interval: {delay + last.upper:g} as any time after "
            f"{delay + last.lower:g}.",
            "inspections",
            lower=float(delay + last.lower),
            upper=float(delay + last.upper),
        )
        fitted = self.run_method(heaps.spread, delay)
        return fitted._replace(notes=(*fitted.notes, note))
