"""Joins a value that stands in several fields: a timestamp, or a number and its unit."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from phc.io.samples.cells import syntax
from phc.io.samples.request import Log, Request
from phc.io.samples.table import names
from phc.io.samples.table.meanings import DURATION, says
from phc.io.samples.text.layout import Layout

# "Sun Mar 10 01:59:00 AM EST 2024" has this many fields.
MAX_STAMP_FIELDS = 7
ROWS_TRIED = 20
# In a field of its own, a time zone is in capitals or is a usual offset, unlike "west" or -12.
LAST_FIELD = re.compile(r"[ap]m|[A-Z]+|[+-][01]\d(00|30|45)")
# The titles of the two halves of a C timeval or timespec, joined by a space.
SECONDS_AND_FRACTION = re.compile(r"(\w*?)sec(?:ond)?s? \1(?:(u|micro)|n|nano)(?:sec(?:ond)?)?s?")


class Companions(NamedTuple):
    """The columns that hold one value together, and the function that joins their cells."""

    columns: list[int]
    join: Callable[[Sequence[str]], str] = " ".join


def is_stamp(cells: list[str], request: Request) -> bool:
    text = " ".join(cells)
    if request.time_format:
        return syntax.formatted(text, request.time_format) is not None
    if re.fullmatch(r"[+-]\d+|[A-Za-z]+", cells[-1]) and not LAST_FIELD.fullmatch(cells[-1]):
        return False
    return any(syntax.moment(text, day_first) for day_first in (False, True))


def stamp_fields(layout: Layout, index: int, request: Request) -> list[int]:
    """The longest run of adjacent columns around this one that reads as a timestamp."""
    rows = [[*map(syntax.tidy, row.fields)] for row in layout.rows[:ROWS_TRIED]]
    durations = {i for i, name in enumerate(layout.names) if says(DURATION, name)} - {index}
    for length in range(min(MAX_STAMP_FIELDS, layout.width), 1, -1):
        for start in range(max(index - length + 1, 0), min(index, layout.width - length) + 1):
            columns = range(start, start + length)
            parts = [row[start : columns.stop] for row in rows if len(row) >= columns.stop]
            parts = [p for p in parts if not any(syntax.is_missing(c, request.missing) for c in p)]
            stamps = sum(is_stamp(cells, request) for cells in parts)
            if 2 * stamps > max(len(parts), len(rows) / 2) and durations.isdisjoint(columns):
                return [*columns]
    return [index]


def cells_in(layout: Layout, index: int) -> list[str]:
    return [syntax.tidy(row.fields[index]) for row in layout.rows if index < len(row.fields)]


def of_stamp(layout: Layout, index: int, request: Request) -> Companions:
    titles = " ".join(layout.names[index : index + 2]).lower()
    if found := SECONDS_AND_FRACTION.fullmatch(titles):
        digits = 6 if found[2] else 9
        return Companions([index, index + 1], lambda cells: f"{cells[0]}.{cells[1]:0>{digits}}")
    columns = stamp_fields(layout, index, request)
    if request.time_format:
        return Companions(columns)
    rows = zip(*(cells_in(layout, i) for i in columns), strict=False)
    first = next((" ".join(row) for row in rows if not any(map(syntax.is_missing, row))), "")
    if syntax.TIME_OF_DAY.fullmatch(first.strip("[]")):
        timed = (i for i, kind in enumerate(layout.kinds) if kind == "time")
        dates = [i for i in timed if any(map(syntax.DATE.fullmatch, cells_in(layout, i)[:5]))]
        columns = sorted(dates, key=lambda i: abs(i - index))[:1] + columns
    # In a table with commas, "10:00:00,036" is cut in two. No other number has a leading zero.
    rest = cells_in(layout, columns[-1] + 1)
    if (
        layout.delimiter == ","
        and re.search(r":\d\d:\d\d$", first)
        and not any(layout.names[columns[-1] + 1 : columns[-1] + 2])
        and all(re.match(r"\d{3}(\d{3})?\b(?!\.)", cell) for cell in rest)
        and any(cell[0] == "0" for cell in rest)
    ):
        return Companions(
            [*columns, columns[-1] + 1],
            lambda cells: f"{' '.join(cells[:-1])}.{cells[-1].partition(' ')[0]}",
        )
    return Companions(columns)


def of(layout: Layout, index: int, request: Request, log: Log) -> Companions:
    """The companions of the column of values, which is one of them."""
    if request.timestamps:
        found = of_stamp(layout, index, request)
        if len(found.columns) > 1:
            listed = names.listed(layout.names, found.columns)
            log.notes.append(f"read each timestamp from the columns {listed}")
        return found
    cells = cells_in(layout, index)
    bare = all(not cell[-1:].isalpha() or syntax.is_missing(cell) for cell in cells)
    bare = bare and layout.kinds[index] == "number" and index + 1 < layout.width
    has_unit = bare and syntax.are_units(cells_in(layout, index + 1))
    return Companions([index, index + 1] if has_unit else [index])


def kinds_with_whole_stamps(layout: Layout, request: Request) -> list[str]:
    """The kinds of the columns, where only one field of each timestamp counts as a time."""
    kinds = list(layout.kinds)
    timed = (i for i, kind in enumerate(layout.kinds) if kind == "time")
    for index in itertools.islice(timed, 4 * MAX_STAMP_FIELDS):
        is_duration = any(says(DURATION, name) for name in layout.names[index : index + 1])
        if not is_duration and any(":" in cell for cell in cells_in(layout, index)[:5]):
            for other in stamp_fields(layout, index, request):
                kinds[other] = "time" if other == index else "text"
    return kinds


def joined(columns: list[list[str]], companions: Companions, request: Request) -> list[str]:
    """A value is missing if a part of it is, except that a number may lack its unit."""

    def whole(*parts: str) -> str:
        cells = [*map(syntax.tidy, parts)]
        needed = cells if request.timestamps else cells[:1]
        if any(syntax.is_missing(cell, request.missing) for cell in needed):
            return ""
        return companions.join(cells)

    return [*map(whole, *columns)]
