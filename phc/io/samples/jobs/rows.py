"""Reads the time, the size and the class of each row together, so that they stay aligned."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import FormatError, InputError, LimitError
from phc.io.encoding import legible
from phc.io.job_table import unescaped_class
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.cells.gaps import DAY
from phc.io.samples.cells.numbers import Numbers
from phc.io.samples.jobs.days import NAMES, on_days
from phc.io.samples.jobs.times import LEAST_UNIX_TIME, Times, ticks_per_second
from phc.io.samples.request import Cells, Column, Log, Occurrences, Request, advice, counted
from phc.io.samples.table import names
from phc.io.samples.table.choice import default_column
from phc.io.samples.table.selection import Selection
from phc.io.samples.table.table import Table
from phc.io.samples.trace import Trace

# More classes than this are surely the jobs' identifiers.
MAX_CLASSES = 10_000
UNITS_BY_TICKS = {1: "s", 10**3: "ms", 10**6: "us", 10**9: "ns"}
TICKS_BY_UNIT = {unit: ticks for ticks, unit in UNITS_BY_TICKS.items()}


@dataclass(frozen=True, eq=False, repr=False)
class JobRows(Trace):
    """A log on its way through the readers of formats, which pass on a Trace of its times."""

    sizes: Array | None = None
    classes: NDArray[np.str_] | None = None
    size_unit: str = ""


class Classes:
    """Reads a column of names. They stay text, so "01" and "1" differ. An empty cell is ""."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.numbers: dict[str, int] = {}
        self.batches: list[NDArray[np.int32]] = []

    def add(self, cells: Cells) -> None:
        texts = as_text(cells)
        if not isinstance(cells, list) and cells.dtype.kind == "f":
            texts = ["" if text == "nan" else text.removesuffix(".0") for text in texts]
        for text in dict.fromkeys(texts):
            self.numbers.setdefault(text, len(self.numbers))
        if len(self.numbers) > MAX_CLASSES:
            raise LimitError(
                f"the column {self.title} has more than {MAX_CLASSES:,} different values; "
                "name a column of classes that has fewer"
            )
        self.batches.append(np.fromiter(map(self.numbers.__getitem__, texts), np.int32, len(texts)))

    def finish(self) -> NDArray[np.str_]:
        titles = np.array([unescaped_class(legible(text).strip()) for text in self.numbers])
        return titles[np.concatenate(self.batches)]


def columns_of(table: Table, request: Request, log: Log) -> dict[str, int]:
    """The column of each role. Without any option, the titles that `phc sample` writes count."""
    asked: dict[str, Column | None] = {
        "time": request.column,
        "size": request.size,
        "class": request.classes,
    }
    if request.column is None:
        titles = [names.folded(name) for name in table.names]
        for role in asked if "time" in titles else ():
            if asked[role] is None and role in titles:
                asked[role] = titles.index(role) + 1
    columns = {}
    for role, column in asked.items():
        try:
            if column is not None:
                columns[role] = table.index(column)
        except InputError as error:
            python = "classes" if role == "class" else role
            raise InputError(f"--{role} (in Python, {python}=): {error}") from None
    if "time" in columns:
        return columns
    try:
        return {"time": default_column(table, [*columns.values()], request, log), **columns}
    except InputError:
        raise InputError(
            "name the column of arrival times with --time (in Python, time=); the columns are "
            + names.listed(table.names, range(table.width))
        ) from None


def in_order(times: Array, lines: NDArray[Any], request: Request, log: Log) -> NDArray[np.intp]:
    """The rows that have a time, in the order of their times."""
    absent = np.isnan(times)
    if absent.all():
        raise FormatError("no row has a time")
    if absent.any():
        lost = Occurrences(int(absent.sum()), int(lines[absent.argmax()]))
        log.warn("missing_values", f"left out {log.told(lost, 'row')} without a time")
    rows = np.flatnonzero(~absent)
    falls = np.flatnonzero(times[rows[1:]] < times[rows[:-1]])
    if len(falls) and not request.sort:
        before, after = lines[rows[falls[0] : falls[0] + 2]]
        raise InputError(
            f"{log.place} {after:,}: the time is earlier than that of {log.place} {before:,}, and "
            f"the times fall in {counted(len(falls), 'place')} in all; to sort the rows give "
            f"{advice(sort=True)}, or write the time zone if the clocks changed"
        )
    return rows[np.argsort(times[rows], kind="stable")] if len(falls) else rows


def on_the_clock(
    times: Array, clock: Times, unit: str, request: Request, log: Log
) -> tuple[NDArray[np.bool_] | slice, Array]:
    """Keeps the days asked for, and says what time 0 is. Returns the rows kept and their times."""
    start, origin = clock.start(), clock.origin or 0
    if request.days:
        ticks = TICKS_BY_UNIT.get(unit or "s")
        if origin and not clock.is_dated:
            ticks = ticks_per_second(max(origin, LEAST_UNIX_TIME))
        if ticks is None or clock.period():
            raise InputError("days needs dates with their year, Unix times, or times in seconds")
        if start is None:
            log.notes.append(f"time 0 was taken to start a Monday, in a unit of {unit or 's'}")
        kept, times = on_days(times, request.days, DAY * ticks, start.weekday() if start else 0)
        days = ", ".join(NAMES[day][:3].title() for day in request.days)
        log.notes.append(f"kept the {counted(len(times), 'job')} on {days}, and no other days")
        return kept, times
    if not clock.is_dated and origin + times[-1] <= 2**53 and not (times % 1).any():
        return slice(None), times + origin  # A double holds these numbers as they were written.
    if start:
        zone = "" if clock.is_dated else f" UTC, which the file writes as {origin}"
        log.notes.append(
            f"time 0 is {NAMES[start.weekday()].title()}, {start:%Y-%m-%d %H:%M}{zone}"
        )
    return slice(None), times


def extract_jobs(table: Table, request: Request, log: Log, *keys: str) -> JobRows:
    """The counterpart of `extract` for a request for jobs."""
    selection = Selection(table, request, log, *keys)
    columns = columns_of(table, request, log)
    clock = Times(request, log, table.delimiter, table.usual_mark)
    plain = dataclasses.replace(request, timestamps=False, time_format=None)
    sizes = Numbers(plain, log, table.delimiter, table.usual_mark)
    sizes.signed, sizes.noun = False, "size"
    classes = Classes(table.title(columns.get("class", 0)))
    if "size" in columns and not table.known and table.has_unit(columns["size"]):
        columns["unit"] = columns["size"] + 1
    places = []
    for batch in table.batches([*columns.values(), *selection.columns], []):
        if len(batch[1]) and (kept := selection.kept(batch)):
            cells, lines = dict(zip(columns, kept[0], strict=True)), kept[1]
            clock.add(cells["time"], lines)
            if "unit" in cells:
                cells["size"] = with_units(cells["size"], cells["unit"], request)
            if "size" in cells:
                sizes.add(cells["size"], lines)
            if "class" in cells:
                classes.add(cells["class"])
            places.append(np.arange(lines[0], lines[-1] + 1) if isinstance(lines, range) else lines)
    selection.finish()
    if not places:
        raise FormatError("there are no rows")

    times = clock.finish()
    unit = clock.unit or table.unit(columns["time"])
    rows = in_order(times, np.concatenate(places), request, log)
    on_chosen_days, times = on_the_clock(times[rows], clock, unit, request, log)
    rows = rows[on_chosen_days]
    work = sizes.finish()[rows] if "size" in columns else None
    if work is not None and np.isnan(work).all():
        raise FormatError(f"there are no sizes in the column {table.title(columns['size'])}")
    if work is not None and (unknown := int(np.isnan(work).sum())):
        log.notes.append(f"the size is missing for {counted(unknown, 'job')}")
    read = (f"the {role} from {table.title(i)}" for role, i in columns.items())
    log.notes.insert(0, f"read {', '.join(read)}")
    return JobRows(
        values=times,
        weights=None,
        censored=None,
        name=table.name(columns["time"]),
        unit=unit,
        missing=0,
        notes=(),
        warnings=(),
        sizes=work,
        classes=classes.finish()[rows] if "class" in columns else None,
        size_unit=sizes.unit or (table.unit(columns["size"]) if "size" in columns else ""),
    )


def with_units(numbers: Cells, units: Cells, request: Request) -> list[str]:
    """Joins each number with the unit that stands in the next column."""
    pairs = zip(map(syntax.tidy, as_text(numbers)), as_text(units), strict=True)
    return [n if syntax.is_missing(n, request.missing) else f"{n} {unit}" for n, unit in pairs]
