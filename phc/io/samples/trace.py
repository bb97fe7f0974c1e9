"""What was read from a data file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import FormatError
from phc.io.samples.request import Log, Request, Tally, counted


class DataWarning(UserWarning):
    """Rows of a data file were left out, or its reading rests on a guess."""


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Measurements, and an account of how their file was read.

    `weights` and `censored` are None unless they were asked for, and go to `phc.fit` as they are.
    `name` and `unit` are the column's, or empty. `missing` counts the rows without a value.
    `notes` say how the file was understood; `warnings`, what was left out or guessed.
    """

    values: Array
    weights: Array | None
    censored: NDArray[np.bool_] | None
    name: str
    unit: str
    missing: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        name = f" of {self.name!r}" if self.name else ""
        censored = "" if self.censored is None else f", {self.censored.sum():,} censored"
        missing = f", {self.missing:,} missing" if self.missing else ""
        return f"<Trace{name}: {counted(len(self.values), 'value')}{censored}{missing}>"


def complete_rows(
    columns: dict[str, NDArray[Any]],
    missing: list[Tally],
    request: Request,
    log: Log,
    *,
    name: str = "",
    unit: str = "",
    place: str = "line",
) -> Trace:
    """Leave out, and report, the rows in which one of the `columns` is NaN."""
    absent = np.isnan(columns["values"])
    for other in list(columns.values())[1:]:
        absent |= np.isnan(other)
    first = min((tally.first for tally in missing if tally.count), default=0)
    # The first timestamp ends no gap.
    lost = Tally(int(absent.sum()) - (request.timestamps and len(absent) > 0), first)
    if absent.all():
        if request.timestamps and not first:
            raise FormatError("there is no gap, as the file holds fewer than two timestamps")
        why = f": all {counted(len(absent), 'row')} lack one" if len(absent) else ""
        raise FormatError(f"there are no values{f' in the column {name!r}' if name else ''}{why}")
    if lost.count:
        what = lost.told("gap" if request.timestamps else "missing value", place)
        log.warnings.append(f"left out {what}" + " for a missing value" * request.timestamps)
    if absent.any():
        columns = {role: column[~absent] for role, column in columns.items()}
    return Trace(
        values=columns["values"],
        weights=columns.get("weights"),
        censored=columns["censored"] == 1 if "censored" in columns else None,
        name=name,
        unit=unit,
        missing=lost.count,
        notes=tuple(dict.fromkeys(log.notes)),
        warnings=tuple(dict.fromkeys(log.warnings)),
    )
