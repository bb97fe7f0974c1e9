"""Adds to a table a column for each sum that the request names, so that every option takes sums."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.cells.numbers import Numbers
from phc.io.samples.jobs.times import LEAST_UNIX_TIME, Times
from phc.io.samples.request import Batch, Cells, Lines, Log, Request, subject
from phc.io.samples.sums.lookup import sum_of
from phc.io.samples.sums.parser import Sum
from phc.io.samples.table.selection import Selection
from phc.io.samples.table.table import HEAD_ROWS, Table


def holds_timestamps(cells: Cells) -> bool:
    """Whether these are dates, or numbers so large that their differences need care."""
    if not isinstance(cells, list) and cells.dtype.kind == "M":
        return True
    for text in map(syntax.tidy, as_text(cells[:HEAD_ROWS])):
        if number := syntax.any_number(text):
            return not number.unit and float(number.text) >= LEAST_UNIX_TIME
        if syntax.kind_of(text) == "time":
            return not syntax.TIME_OF_DAY.fullmatch(text) and not text.replace(":", "").isdigit()
    return False


class Term:
    """Reads one column of a sum. `ready` holds its batches, which may lag behind the file."""

    def __init__(self, table: Table, column: int, first: Cells, request: Request, log: Log) -> None:
        stamps = holds_timestamps(table.head[column] or first)
        stamps = stamps or (table.kinds[column] == "time" and bool(request.time_format))
        if table.kinds[column] != "time":
            request = dataclasses.replace(request, time_format=None)
        self.reader = (Times if stamps else Numbers)(
            request, log, table.delimiter, table.usual_mark
        )
        self.reader.signed = True
        self.ready: deque[Array] = deque()
        self.reader.store = self.ready.append  # type: ignore[method-assign, assignment]
        self.times = self.reader if isinstance(self.reader, Times) else None
        self.stated_unit = table.unit(column)

    @property
    def unit(self) -> str:
        return "s" if self.times and self.times.is_dated else self.reader.unit or self.stated_unit


def cells_of(name: str, total: Sum, terms: dict[int, Term], values: dict[int, Array]) -> Cells:
    """One batch of a sum. The origins of timestamps are added exactly, so they cancel exactly."""
    with np.errstate(over="ignore", invalid="ignore"):
        result: Array = np.sum([scaled(values[i], m) for i, m in total.multiples.items()], axis=0)
    clocks = [(m, times) for i, m in total.multiples.items() if (times := terms[i].times)]
    origin = total.constant + sum(m * (times.origin or 0) for m, times in clocks)
    dates = sum(m for m, times in clocks if times.is_dated)
    if dates == 1 and abs(origin) + np.nanmax(abs(result), initial=0) < 2**63 / 1e9:
        # The result is a date too, on the clock of the first date's time zone.
        local = origin + next(times.zone for m, times in clocks if times.is_dated and m > 0)
        return np.datetime64(round(local * 10**9), "ns") + np.rint(result * 1e9).astype("m8[ns]")
    if dates:
        raise InputError(f"{name!r} is neither a date nor a length of time")
    whole = math.floor(origin)
    result += float(origin - whole)
    if whole < LEAST_UNIX_TIME or not np.isfinite(result).all() or whole + result.min() < 0:
        return result + whole
    # A double would round a Unix time, so it is passed on as text.
    units, nanos = np.floor(result), np.rint(result % 1 * 1e9).clip(max=10**9 - 1)
    pairs = zip(units.tolist(), nanos.tolist(), strict=True)
    return [f"{whole + int(unit)}.{nano:09.0f}" for unit, nano in pairs]


def scaled(values: Array, multiple: Fraction) -> Array:
    """Dividing by 1,000 rounds once, where multiplying by 0.001 would round twice."""
    if max(abs(multiple.numerator), multiple.denominator) > 2**53:
        return values * float(multiple)
    return values * multiple.numerator / multiple.denominator


def common_unit(name: str, total: Sum, terms: dict[int, Term], log: Log) -> str:
    """The unit of a sum is known only if no coefficient may be a change of unit."""
    units = {terms[i].unit for i in total.multiples} - {""}
    if any(abs(multiple) != 1 for multiple in total.multiples.values()):
        return ""
    if len(units) > 1:
        log.warn(
            "units",
            f"{name!r} adds numbers in different units ({', '.join(sorted(units))}); "
            "multiply a column to convert it",
        )
    return units.pop() if len(units) == 1 else ""


def with_sums(
    table: Table, request: Request, log: Log, keys: tuple[str, ...]
) -> tuple[Table, Request] | None:
    """The table with its sums as further columns, and the request for it; None if it has no sum.

    The new table applies the conditions on plain columns itself, before it reads any number,
    because the rows that they drop may hold text there.
    """
    asked = (column for column in request.mentioned if column not in table.names)
    sums = {str(c).strip(): found for c in asked if (found := sum_of(c, table.names, table.width))}
    if not sums:
        return None
    later = tuple(each for each in request.where if subject(each) in sums)
    earlier = tuple(each for each in request.where if each not in later)
    selection = Selection(table, dataclasses.replace(request, where=earlier), log, *keys)
    totals = dict(enumerate(sums.items(), table.width))
    labels: dict[int, str] = {}

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        wanted = needed + watched
        parts = ([*totals[i][1].multiples] if i in totals else [i] for i in needed)
        plain = [*dict.fromkeys(i for part in parts for i in part)]
        summed = [i for k in needed if k in totals for i in totals[k][1].multiples]
        terms: dict[int, Term] = {}
        held: deque[tuple[dict[int, Cells], Lines]] = deque()

        def finished_batches() -> Iterator[Batch]:
            while held and all(term.ready for term in terms.values()):
                cells, lines = held.popleft()
                values = {i: term.ready.popleft() for i, term in terms.items()}
                cells |= {k: cells_of(*totals[k], terms, values) for k in needed if k in totals}
                yield [cells[i] for i in wanted], lines

        end = len(plain) + len(selection.columns)
        for columns, lines in table.batches(plain + selection.columns, watched):
            ordered = columns[: len(plain)] + columns[end:] + columns[len(plain) : end]
            if len(lines) and (kept := selection.kept((ordered, lines))):
                cells = dict(zip(plain + watched, kept[0], strict=True))
                terms = terms or {i: Term(table, i, cells[i], request, log) for i in summed}
                for i, term in terms.items():
                    term.reader.add(cells[i], kept[1])
                held.append((cells, kept[1]))
                yield from finished_batches()
        labels.update(selection.finish())
        for term in terms.values():
            Numbers.finish(term.reader)
        yield from finished_batches()
        for k in needed if terms else ():
            if k in totals:
                wider.units[k] = common_unit(*totals[k], terms, log)

    def describe(_: dict[int, str]) -> dict[str, Any]:
        # What the file states is true of its own columns, not of their sum.
        return {**table.describe(labels), "facts": {}} if table.describe else {}

    wider = dataclasses.replace(
        table,
        names=[*(table.name(i) for i in range(table.width)), *sums],
        head=table.head + [[] for _ in sums],
        batches=batches,
        units=dict(table.units),
        series=[],
        pooled=[],
        key=None,
        describe=describe,
    )
    wider.kinds = table.kinds + ["number"] * len(sums)
    return wider, dataclasses.replace(request, where=later)
