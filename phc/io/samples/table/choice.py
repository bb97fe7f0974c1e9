"""Chooses the column of values when the caller names none, or says which to name."""

import numpy as np

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.request import Column, Log, Request, advice
from phc.io.samples.table import meanings, names
from phc.io.samples.table.meanings import says
from phc.io.samples.table.table import Table

SMALLEST_TOTAL = 20  # of counts that never fall, for that to be no accident


class SeveralColumnsError(InputError):
    """The caller must choose. The reader of text may add a way that suits logs."""


def numbers_rows(table: Table, index: int) -> bool:
    """Whether this column is the row numbers that pandas and R write."""
    if table.names and table.name(index) in ("", "__index_level_0__"):
        return index == 0 or bool(table.name(index))
    return meanings.counts_rows(meanings.sizes(table.head[index]))


def is_clock(table: Table, index: int) -> bool:
    return meanings.is_clock(meanings.sizes(table.head[index]), table.name(index))


def candidates(table: Table, free: list[int], request: Request) -> list[int]:
    """The columns that could be meant."""
    times = [i for i in free if table.kinds[i] == "time"]
    numbers = [i for i in free if table.kinds[i] == "number"]
    if len(times + numbers) < 2:
        return times + numbers or free
    lengths = [i for i in times + numbers if meanings.holds_durations(table.head[i], table.name(i))]
    times = [i for i in times if i not in lengths]
    numbers = [
        i
        for i in numbers
        if not numbers_rows(table, i)
        and not says(meanings.IDENTIFIER, table.name(i))
        and not meanings.holds_levels(table.head[i], table.name(i))
    ] or ([] if times or lengths else numbers)
    if request.timestamps:
        return times or numbers or lengths
    if lengths:  # a bare number beside them counts only if its name or its fraction says so
        numbers = [
            i
            for i in numbers
            if meanings.likeness(table.name(i)) or (meanings.sizes(table.head[i]) % 1).any()
        ]
    return sorted({*numbers, *lengths}) or times


def suggestion(table: Table, among: list[int], request: Request) -> dict[str, Column | bool]:
    """Options that read the likeliest column; none if no column stands out."""
    clocks = [i for i in among if is_clock(table, i)]
    if request.timestamps:
        clocks = clocks or [i for i in among if says(meanings.CLOCK, table.name(i))]
        return {"column": table.spelling(clocks[0])} if clocks else {}
    counts = [i for i in among if says(meanings.COUNT, table.name(i))]
    others = [i for i in among if i not in counts]
    others = [i for i in others if meanings.is_upper(table.name(i))] or others
    if len(others) == len(counts) == 1 and not request.columns:
        edges, weights = (
            meanings.edges_in(table.head[others[0]]),
            meanings.sizes(table.head[counts[0]]),
        )
        role = counts_role(edges, weights, table.name(others[0]), table.spelling(counts[0]))
        return {"column": table.spelling(others[0]), **role}
    varied = [i for i in among if i not in clocks and len(set(table.head[i])) > 1]
    best = max((meanings.likeness(table.name(i)) for i in varied), default=0)
    likely = [i for i in varied if meanings.likeness(table.name(i)) == best]
    return {"column": table.spelling(likely[0])} if best == 2 or len(likely) == 1 else {}


def counts_role(
    values: Array, counts: Array, name: str, column: Column
) -> dict[str, Column | bool]:
    """The options that suit a column of counts beside these values."""
    rising = len(values) > 2 and bool((values[1:] > values[:-1]).all())
    with np.errstate(all="ignore"):
        steps = np.diff(counts)
    grows = len(steps) > 2 and (steps >= 0).all() and (steps > 0).sum() > 1
    if rising and grows and (counts[-1] >= SMALLEST_TOTAL or (counts % 1).any()):
        return {"histogram": column, "cumulative": True}
    return {"histogram" if rising and says(meanings.UPPER_EDGE, name) else "weights": column}


def bucket_advice(table: Table, index: int, request: Request) -> str:
    """For a column that ends with inf, as the edges of a histogram do."""
    counts = [i for i in range(table.width) if says(meanings.COUNT, table.name(i))]
    counts = counts if request.weights is None else [table.index(request.weights)]
    if not counts or not any(syntax.INFINITE.fullmatch(c.strip()) for c in table.head[index][-1:]):
        return ""
    edges, weights = (meanings.sizes(table.head[i]) for i in (index, counts[0]))
    role = counts_role(edges, weights, "le", table.spelling(counts[0]))
    return f"if it ends a bucket, give {advice(**role)}" if "histogram" in role else ""


def default_column(table: Table, taken: list[int], request: Request, log: Log) -> int:
    among = candidates(table, [i for i in range(table.width) if i not in taken], request)
    if not among:
        raise InputError("no column is left for the values")
    if len(among) > 1:
        options = suggestion(table, among, request)
        how = f", as in {advice(**options)}" if options else " with --column (in Python, column=)"
        raise SeveralColumnsError(
            f"the file has several columns ({names.listed(table.names, among)}); choose one{how}"
        )
    if table.width > 1:
        log.notes.append(f"read column {table.title(among[0])}, the only one that fits")
    return among[0]
