"""Chooses the column of values when the caller names none, or says which to name."""

import itertools

import numpy as np

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.grouped import buckets, summaries
from phc.io.samples.request import Column, Log, Request, advice
from phc.io.samples.table import aggregates, meanings, names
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


def count_columns(table: Table, among: list[int]) -> list[int]:
    """Those with the title of counts, or else the only one beside the edges of buckets."""
    named = [i for i in among if says(meanings.COUNT, table.name(i))]
    marked = (i for i in among if says(meanings.HISTOGRAM, table.name(i)))
    edges = [i for i in marked if buckets.are_buckets(table.head[i])]
    others = [i for i in among if i not in edges and not meanings.likeness(table.name(i))]
    return named or (others if edges and len(others) == 1 else [])


def difference(table: Table, clocks: list[int]) -> str | None:
    """The difference of two clocks, if one is never behind the other, as an end and its start."""
    for pair in [*itertools.combinations(clocks[:6], 2)][::-1]:
        rows = zip(*(table.head[i] for i in pair), strict=False)
        times = [both for row in rows if len(both := meanings.sizes(row)) == 2]
        lengths = np.diff(times).ravel() if times else np.zeros(0)
        # The two must be on one scale, and differ by more than a fixed offset.
        if len({*lengths}) > 1 and 0 <= lengths.min() <= np.median(lengths) < np.max(times) / 2:
            start, end = map(table.spelling, pair)
            named = isinstance(start, str) and isinstance(end, str)
            return f"{end} - {start}" if named else f"{pair[1] + 1} - {pair[0] + 1}"
    return None


def suggestion(table: Table, among: list[int], request: Request) -> dict[str, Column | bool]:
    """Options that read the likeliest column; none if no column stands out."""
    clocks = [i for i in among if is_clock(table, i)]
    if request.timestamps:
        clocks = clocks or [i for i in among if says(meanings.CLOCK, table.name(i))]
        return {"column": table.spelling(clocks[0])} if clocks else {}
    upper = buckets.column_of_upper_edges(table)
    counted = upper is not None and upper + 1 in among and not request.columns
    if upper and counted and buckets.is_hump(meanings.sizes(table.head[upper + 1])):
        return {"column": table.spelling(upper), "histogram": table.spelling(upper + 1)}
    counts = count_columns(table, among)
    others = [i for i in among if i not in counts]
    others = [i for i in others if meanings.is_upper(table.name(i))] or others
    if len(others) == len(counts) == 1 and not request.columns:
        edges, weights = (
            meanings.edges_in(table.head[others[0]]),
            meanings.sizes(table.head[counts[0]]),
        )
        role = counts_role(edges, weights, table.name(others[0]), table.spelling(counts[0]))
        return {"column": table.spelling(others[0]), **role}

    def rank(index: int) -> tuple[int, bool]:
        name = table.name(index)
        return meanings.likeness(name), not says(aggregates.STATISTIC, name)

    varied = [i for i in among if i not in clocks and len(set(table.head[i])) > 1]
    best = max(map(rank, varied), default=(0, False))
    likely = [i for i in varied if rank(i) == best]
    if best[0] == 2:
        return {"column": table.spelling(likely[0])}
    timed = [i for i, kind in enumerate(table.kinds[:200]) if kind in ("number", "time")]
    timed = [i for i in timed if not numbers_rows(table, i)]
    timed = [i for i in timed if table.kinds[i] == "time" or is_clock(table, i)]
    if length := difference(table, timed):
        return {"column": length}
    sizes = all(says(meanings.SIZE, table.name(i)) for i in likely) and not best[0]
    if (sizes or all(i in timed for i in likely)) and (free := [i for i in timed if i in among]):
        return {"column": table.spelling(free[0]), "timestamps": True}
    return {"column": table.spelling(likely[0])} if len(likely) == 1 else {}


def counts_role(
    values: Array, counts: Array, name: str, column: Column
) -> dict[str, Column | bool]:
    """The options that suit a column of counts beside these values."""
    rising = buckets.rises(values)
    edges = rising and (meanings.marks_buckets(name) or bool(np.isinf(values[-1])))
    with np.errstate(all="ignore"):
        steps = np.diff(counts)
        falls = steps < -summaries.COUNT_ROUNDING * abs(counts[1:])
    if rising and not falls.any() and (steps > 0).sum() > 1:
        large = len(steps) > 2 and (counts[-1] >= SMALLEST_TOTAL or (counts % 1).any())
        if edges or large:
            return {"histogram": column, "cumulative": True}
    return {"histogram" if edges else "weights": column}


def bucket_advice(table: Table, index: int, request: Request) -> str:
    """For a column that ends with inf, as the edges of a histogram do."""
    counts = count_columns(table, [i for i, kind in enumerate(table.kinds) if kind == "number"])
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
        how = " with --column" + (
            f", as in {advice(**options)}" if options else " (in Python, column=)"
        )
        raise SeveralColumnsError(
            f"the file has several columns ({names.listed(table.names, among)}); choose one{how}"
        )
    if table.width > 1:
        log.notes.append(f"read column {table.title(among[0])}, the only one that fits")
    return among[0]
