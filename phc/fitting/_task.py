"""What a method is given, and how it meets rounded data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from phc.core import Note, as_count, as_vector, require_order
from phc.data import Observations, Points, Rounding
from phc.errors import InputError, LimitError
from phc.fitting._search import Fitted, Search

MOST_PARTS = 100  # This bounds the given shapes, peaks, clusters or segments; each takes a branch.


@dataclass(frozen=True)
class Task:
    """`points` are the values, less `delay`, over `unit`. Without `observations` they stand for a
    density. `options` are those of the method's own that were given."""

    points: Points
    unit: float
    order: int | None
    options: dict[str, Any]
    search: Search
    observations: Observations | None = None
    rounding: Rounding | None = None
    delay: float = 0.0

    def without_spikes(self, fit: Callable[[Points], Fitted]) -> Fitted:
        """Fits the values as they are, and again over their cells if the model follows the grid."""
        fitted = fit(self.points)
        if self.rounding is None or not self.rounding.is_followed_by(fitted.dist):
            return fitted
        return self.over_cells(fit)

    def over_cells(self, fit: Callable[[Points], Fitted]) -> Fitted:
        return self.noting_cells(fit(self.rounding.spread() if self.rounding else self.points))

    def noting_cells(self, fitted: Fitted) -> Fitted:
        if self.rounding is None:
            return fitted
        step = self.rounding.typical_width * self.unit
        note = Note(
            f"The values look rounded, to about {step:.3g}, so each was taken as an interval and "
            "ties grow no spikes.",
            "rounded",
            step=step,
        )
        return fitted._replace(notes=(*fitted.notes, note))

    def require_exact(self, what: str) -> None:
        if not self.points.all_exact:
            raise InputError(
                f"{what} cannot take censored values or intervals, since it does not use the "
                "likelihood; use a method such as 'auto', 'hyper_erlang' or 'coxian'"
            )


def lengths(value: Any, name: str, order: int | None) -> list[int]:
    """The phases of each branch or block."""
    entries = as_vector(value, name, InputError)
    counts = [as_count(entry, f"{name}[{i}]") for i, entry in enumerate(entries)]
    require_order(sum(counts))
    if order not in (None, sum(counts)):
        raise InputError(f"{name} sums to {sum(counts)}, but order is {order}; leave order out")
    return counts


def require_branches(parts: int, what: str, max_order: int, cure: str) -> None:
    if parts > min(max_order, MOST_PARTS):
        limit = f"order is {max_order}" if max_order < MOST_PARTS else f"the limit is {MOST_PARTS}"
        raise LimitError(f"there are {parts} {what}, each with a branch, but {limit}; {cure}")
