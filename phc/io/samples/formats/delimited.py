"""Reads any other text: one value a line, a row or a list of values, or a table."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from phc.core import Array, Note
from phc.errors import FormatError
from phc.io.samples.cells import syntax
from phc.io.samples.formats.logs import pattern_advice
from phc.io.samples.request import Batch, Log, Request, advice, shown
from phc.io.samples.source import Source, Text, after_lines
from phc.io.samples.table import choice, meanings, names
from phc.io.samples.table.extract import extract, finished
from phc.io.samples.table.table import Table
from phc.io.samples.text import cleaning, companions
from phc.io.samples.text.fields import SPACES, TYPED, WHOLE
from phc.io.samples.text.layout import Layout, find_layout
from phc.io.samples.text.lists import list_marks, unwrapped
from phc.io.samples.text.rows import Rows, every_cell
from phc.io.samples.trace import Trace

LONGEST_SEEN = 1 << 16  # of a line, to find the layout
FEWEST_VALUES = 6  # for a doubt; among fewer, one is often the sum of the others by chance


def recognises(source: Source, request: Request) -> bool:
    return True


def read(source: Source, request: Request, log: Log) -> Trace:
    text = source.text
    try:
        return read_text(text, request, log)
    except (FormatError, choice.SeveralColumnsError) as error:
        raise type(error)(f"{error}{pattern_advice(text.opening)}") from None


def is_one_row(layout: Layout, request: Request) -> bool:
    if layout.delimiter == WHOLE or request.columns or len(layout.rows) != 1:
        return False
    return not layout.names and layout.kinds.count("number") > 1


def every_number(blocks: Iterator[str], layout: Layout, wrapped: bool) -> Table:
    """All the cells as one column. A single row may begin with its name, as in "host : 1.5 2.5"."""
    table = Table([], [[]], lambda needed, _: batches(len(needed)))

    def batches(copies: int) -> Iterator[Batch]:
        begun = wrapped
        for cells, lines in every_cell(itertools.chain(blocks, ["\n"]), layout, wrapped):
            worded = re.fullmatch(r"\D+", cells[0]) and syntax.kind_of(cells[0]) == "text"
            if not begun and (size := 2 if cells[1:2] == [":"] else bool(worded)):
                table.names, cells, lines = [cells[0]], cells[size:], lines[size:]
            begun = True
            yield [cells] * copies, lines

    return table


def table_from(blocks: Iterator[str], layout: Layout, request: Request, log: Log) -> Table:
    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        parts = companions.of(layout, needed[0], request, log)
        others = parts.columns if len(parts.columns) > 1 else []
        extra = slice(len(needed), len(needed) + len(others))
        log.columns.update(needed)
        rows = Rows(layout, needed + others, watched, request, log)
        for columns, lines in rows.batches(blocks):
            if others:
                columns[0] = companions.joined(columns[extra], parts, request)
                del columns[extra]
            yield [*columns], lines

    rows = [row.fields for row in layout.rows if len(row.fields) >= layout.width] or [[]]
    head = [[row[i] for row in rows if i < len(row)] for i in range(layout.width)]
    units = {i: syntax.tidy(cell).strip("()[]-") for i, cell in enumerate(layout.unit_row)}
    table = Table(layout.names, head, batches, units=units)
    whole_stamps = request.timestamps and not request.time_format
    table.kinds = (
        companions.kinds_with_whole_stamps(layout, request) if whole_stamps else layout.kinds
    )
    return table


def move_titles_off_clocks(table: Table, request: Request, log: Log) -> None:
    """One title may stand over two columns, a clock and its values. It then names the values."""
    for i in () if request.timestamps else range(len(table.names) - 1):
        title = table.name(i)
        if not title or table.name(i + 1) or table.kinds[i : i + 2] != ["number"] * 2:
            continue
        first, second = (np.diff(meanings.sizes(table.head[k])) for k in (i, i + 1))
        names_clock = meanings.says(meanings.CLOCK, title) or names.stem(title) in ("time", "t")
        if names_clock or len(first) < FEWEST_VALUES or first.min() < 0 or (second >= 0).all():
            continue
        text = f"the title {shown(title)} stands over a rising column and an untitled one"
        if isinstance(request.column, str) and names.matches(table.names, request.column) == [i]:
            log.warn("title", f"{text}; read the second. For the first give {advice(column=i + 1)}")
        else:
            log.notes.append(f"{text}, and was taken to name the second")
        table.names = [*table.names[:i], "", title, *table.names[i + 2 :]]


def require_no_log(text: Text, table: Table, request: Request) -> None:
    """In a log, the only bare number is often a status or a size, beside a field like rt=0.057."""
    if request.column is None and not table.names and not request.timestamps and table.width > 1:
        columns = choice.candidates(table, [*range(table.width)], request)
        timed = any(meanings.holds_durations(table.head[i], "") for i in columns)
        timed = timed or table.has_unit(columns[0])
        if not timed and pattern_advice(text.opening):
            raise FormatError("this looks like a log; name a column by its number")


def read_text(text: Text, request: Request, log: Log, typed: bool = False) -> Trace:
    head, blocks = text.head, text.blocks
    if request.delimiter != ";":
        head, blocks = cleaning.semicolon_comments(head, blocks)
    if request.delimiter is None:
        head, blocks = cleaning.fixed_widths(head, blocks)
    if marks := list_marks(head, request):
        blocks = unwrapped(blocks, marks)
        layout = Layout(SPACES, 1, [], 1 + request.skip, [], ["number"], [])
    else:
        layout = find_layout([line[:LONGEST_SEEN] for line in head], request, log)
    if layout.names and len(head[layout.start - 2 - request.skip]) > LONGEST_SEEN:
        raise FormatError(f"the header is longer than {LONGEST_SEEN:,} characters")
    blocks = after_lines(blocks, layout.start - 1 - request.skip)
    wrapped = bool(marks) or (request.column == "all" and not names.matches(layout.names, "all"))
    if (wrapped and layout.delimiter != WHOLE) or is_one_row(layout, request):
        table = every_number(blocks, layout, wrapped)
        request = dataclasses.replace(request, column=1)
    else:
        table = table_from(blocks, layout, request, log)
        request = dataclasses.replace(request, column=1) if wrapped else request
        move_titles_off_clocks(table, request, log)
        require_no_log(text, table, request)
    table.delimiter, table.usual_mark = TYPED if typed else layout.separator(), layout.usual_mark()
    trace = extract(table, request, log)
    if request.timestamps or trace.edges is not None or trace.probabilities is not None:
        return trace
    log.warnings += doubts(trace.values, layout)
    return finished(trace, log)


def doubts(values: Array, layout: Layout) -> Iterator[Note]:
    """Numbers that are sound, but may not be measurements."""
    if len(values) < FEWEST_VALUES:
        return
    with np.errstate(all="ignore"):
        others = float(values[:-1].sum())
    if values[-1] > 0 and math.isclose(values[-1], others, rel_tol=1e-9):
        yield Note(
            f"the last value, {values[-1]:g}, is the sum of the others; remove it if a total",
            "total",
        )
    first = layout.rows[0].line if layout.rows else ""
    fractions = all("." in row.line for row in layout.rows[1:])
    if first == "0" and not layout.names and fractions and values[1:].all():
        yield Note(
            "the first line, 0, was read as a value; if it is the header that pandas writes, "
            f"give {advice(header=True)}",
            "header",
        )
