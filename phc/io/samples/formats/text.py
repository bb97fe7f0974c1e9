"""Reads the wanted columns of a text file."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from phc.core import Array
from phc.errors import FormatError
from phc.io.encoding import legible
from phc.io.samples.formats.ping import is_ping, read_ping
from phc.io.samples.request import Log, Request
from phc.io.samples.table import cell_values, column_names
from phc.io.samples.table.columns import Flags, Numbers
from phc.io.samples.table.fields import SPACES, WHOLE
from phc.io.samples.table.gaps import Gaps
from phc.io.samples.table.layout import Layout, find_layout
from phc.io.samples.table.lists import list_marks, unwrapped
from phc.io.samples.table.rows import Batch, Rows, every_cell
from phc.io.samples.trace import Trace, complete_rows

HEAD_LINES = 1000
HEAD_CHARACTERS = 1 << 21
LONGEST_SEEN = 1 << 16  # of a line, to find the layout


def after_lines(blocks: Iterator[str], count: int) -> Iterator[str]:
    for block in blocks:
        if count:
            *skipped, block = block.split("\n", count)
            count -= len(skipped)
        if not count:
            yield block


def head_of(blocks: Iterator[str], skip: int) -> tuple[list[str], Iterator[str]]:
    """The first lines and the whole text, both from after the `skip` lines."""
    blocks = after_lines(blocks, skip)
    text = ""
    for block in blocks:
        text += block
        if len(text) > HEAD_CHARACTERS or len(re.findall(r"\n[^#%\n]", text)) > HEAD_LINES:
            break
    lines = text.split("\n")
    ends = (i for i, line in enumerate(lines) if line[:1] not in "#%")
    lines = lines[: next(itertools.islice(ends, HEAD_LINES, None), None)]
    if len(text) > HEAD_CHARACTERS and len(lines[-1]) < LONGEST_SEEN:
        del lines[-1]  # it may be cut short
    return lines, itertools.chain([text], blocks)


def default_column(layout: Layout, taken: list[int], request: Request, log: Log) -> int:
    """The one column that could be meant."""
    free = [i for i in range(layout.width) if i not in taken]
    times = [i for i in free if layout.kinds[i] == "time"]
    numbers = [i for i in free if layout.kinds[i] == "number"]
    numbers = [i for i in numbers if not layout.counts_rows(i)] or ([] if times else numbers)
    candidates = (times or numbers) if request.timestamps else (numbers or times)
    index = column_names.only_one(candidates or free, layout.names)
    if (layout.width > 1 or layout.names) and layout.counts_rows(index) and not request.timestamps:
        log.warnings.append("the only column of numbers seems to count the rows")
    if layout.width > 1:
        log.notes.append(
            f"read column {column_names.title(layout.names, index)}, the only one that fits"
        )
    return index


def date_column(layout: Layout, index: int, request: Request, log: Log) -> list[int]:
    """The column, if any, with the days that a column of times of day belongs to."""

    def holds(i: int, pattern: re.Pattern[str]) -> bool:
        cells = (row.fields[i] for row in layout.rows if row.kinds[i : i + 1] == ["time"])
        return bool(pattern.fullmatch(cell_values.tidy(next(cells, "")).strip("[]")))

    if not request.timestamps or request.time_format or not holds(index, cell_values.TIME_OF_DAY):
        return []
    dates = [
        i for i, kind in enumerate(layout.kinds) if kind == "time" and holds(i, cell_values.DATE)
    ]
    dates = sorted(dates, key=lambda i: abs(i - index))[:1]
    log.notes += [
        f"took the dates from column {column_names.title(layout.names, i)}" for i in dates
    ]
    return dates


def with_dates(batches: Iterator[Batch], request: Request) -> Iterator[Batch]:
    def stamp(date: str, time: str) -> str:
        parts = cell_values.tidy(date), cell_values.tidy(time)
        return (
            ""
            if any(cell_values.is_missing(p, request.missing) for p in parts)
            else " ".join(parts)
        )

    for (times, *others, dates), lines in batches:
        yield [[*map(stamp, dates, times)], *others], lines


def is_one_row(layout: Layout, request: Request) -> bool:
    if layout.delimiter == WHOLE or request.columns or len(layout.rows) != 1:
        return False
    return not layout.names and layout.kinds.count("number") > 1


def without_label(batches: Iterator[Batch], labels: list[str]) -> Iterator[Batch]:
    """A row may begin with its name."""
    for (cells,), lines in batches:
        if not labels:
            labels.append("")
            if re.fullmatch(r"\D+", cells[0]) and cell_values.kind_of(cells[0]) == "text":
                labels[0], cells, lines = cells[0], cells[1:], lines[1:]
        if cells:
            yield [cells], lines


def doubt_values(values: Array, layout: Layout, log: Log) -> None:
    """Point out numbers that are sound, but may not be measurements."""
    if len(values) < 6:
        return
    if values[-1] > 0 and math.isclose(values[-1], sum_of(values[:-1]), rel_tol=1e-9):
        log.warnings.append(
            f"the last value, {values[-1]:g}, is the sum of the others; if it is a total, remove it"
        )
    first = layout.rows[0].line if layout.rows else ""
    fractions = all("." in row.line for row in layout.rows[1:])
    if first == "0" and not layout.names and fractions and values[1:].all():
        log.warnings.append(
            "the first line, 0, was read as a value; if it is the header that pandas writes, "
            "give --header (in Python, header=True)"
        )


def sum_of(values: Array) -> float:
    return float((values / len(values)).sum()) * len(values)  # without an overflow warning


def read_text(blocks: Iterator[str], request: Request, log: Log) -> Trace:
    head, blocks = head_of(blocks, request.skip)
    if not any(line.strip() for line in head):
        if len(head) >= HEAD_LINES:
            raise FormatError(f"it begins with {len(head):,} empty lines or more; give --skip")
        raise FormatError(
            f"nothing follows line {request.skip:,}" if request.skip else "it is empty"
        )
    if is_ping(head, request):
        return read_ping(blocks, request, log)
    if marks := list_marks(head, request):
        blocks = unwrapped(blocks, marks)
        layout = Layout(SPACES, 1, [], 1 + request.skip, [], ["number"], [])
    else:
        layout = find_layout([line[:LONGEST_SEEN] for line in head], request, log)
    if layout.names and len(head[layout.start - 2 - request.skip]) > LONGEST_SEEN:
        raise FormatError(f"the header is longer than {LONGEST_SEEN:,} characters")
    blocks = after_lines(blocks, layout.start - 1 - request.skip)
    wanted: dict[str, int] = {}
    labels: list[str] = []
    wrapped = bool(marks) or (
        request.columns == ["all"] and not column_names.matches(layout.names, "all")
    )
    if (wrapped and layout.delimiter != WHOLE) or is_one_row(layout, request):
        batches = every_cell(itertools.chain(blocks, ["\n"]), layout, wrapped)
        batches = batches if wrapped else without_label(batches, labels)
    else:
        wanted = column_names.roles(request, layout.names, layout.width) if not wrapped else {}
        if "values" not in wanted:
            wanted = {"values": default_column(layout, [*wanted.values()], request, log), **wanted}
        dates = date_column(layout, wanted["values"], request, log)
        batches = Rows(layout, [*wanted.values(), *dates], log).batches(blocks)
        batches = with_dates(batches, request) if dates else batches
        labels = layout.names[wanted["values"] :]

    conventions = request, log, layout.separator(), layout.habit()
    values = (Gaps if request.timestamps else Numbers)(*conventions)
    readers: dict[str, Numbers | Flags] = {"values": values}
    if "weights" in wanted:
        weights = readers["weights"] = Numbers(*conventions)
        weights.signed, weights.noun = False, "weight"
    if "censored" in wanted:
        readers["censored"] = Flags(
            request, log, column_names.title(layout.names, wanted["censored"])
        )
    for columns, lines in batches:
        for reader, cells in zip(readers.values(), columns, strict=True):
            reader.add(cells, lines)

    arrays: dict[str, NDArray[Any]] = {role: reader.finish() for role, reader in readers.items()}
    if not request.timestamps:
        doubt_values(arrays["values"], layout, log)
    units = layout.unit_row[wanted.get("values", 0) :]
    return complete_rows(
        arrays,
        [reader.missing for reader in readers.values()],
        request,
        log,
        name=legible(labels[0].strip()) if labels else "",
        unit=values.unit or (cell_values.tidy(units[0]).strip("()[]-") if units else ""),
    )
