"""Notices a column that changes what the values mean: counts, levels, or flags of censoring."""

import numpy as np

from phc.core import Array, Note
from phc.io.samples.cells.conditions import NO, YES, label_of
from phc.io.samples.grouped.buckets import (
    are_counts,
    are_intervals,
    column_of_upper_edges,
    is_hump,
    rises,
)
from phc.io.samples.grouped.summaries import levels_of
from phc.io.samples.request import advice
from phc.io.samples.table import groups, meanings
from phc.io.samples.table.choice import counts_role
from phc.io.samples.table.meanings import says
from phc.io.samples.table.table import HEAD_ROWS, Table

STILL_RUNNING = {"censored", "running", "alive", "ongoing", "timeout", "timed out", "timed_out"}
MAX_BUCKETS = 10_000
USUAL_LEVELS = {0.5, 0.9, 0.95, 0.99}


def is_uneven(values: Array) -> bool:
    return bool(np.ptp(np.diff(values)) > 0.1 * np.abs(np.diff(values)).max())


def is_cdf(values: Array) -> bool:
    inside = len(values) > 3 and values[0] >= 0 and 0.9 <= values[-1] <= 1
    return inside and bool((np.diff(values) >= 0).all()) and is_uneven(values)


def is_whole_mass(values: Array) -> bool:
    return bool(abs(values.sum() - 1) < 0.01)


def chosen_counts(table: Table, own: int, values: Array, i: int, cells: list[str]) -> str | None:
    """The values are themselves the counts of column `i`."""
    named = says(meanings.COUNT, table.name(own))
    if table.width == 2 and not meanings.likeness(table.name(own)):
        named = named or says(meanings.HISTOGRAM, table.name(i))
    # Measurements may rise and fall smoothly with a clock, so a title must not speak against it.
    title = table.name(i)
    marked = meanings.marks_buckets(title) or meanings.likeness(title) or title.endswith("(index)")
    free = not table.names or (marked and not meanings.likeness(table.name(own)))
    shaped = free and len(cells) <= MAX_BUCKETS and is_hump(values)
    shaped = shaped or (not table.names and table.width == 2 and is_cdf(values))
    ranges = table.kinds[i] == "text" and are_counts(values) and are_intervals(cells)
    shares = says(meanings.LEVEL, table.name(own)) and (is_cdf(values) or is_whole_mass(values))
    if not (named or shaped or shares or ranges):
        return None
    edges = meanings.edges_in(cells)
    if len(edges) < len(cells) or not (ranges or rises(edges)):
        return None
    if i + 1 != own and column_of_upper_edges(table) == i + 1:
        i, title = i + 1, "upper"
    order = np.argsort(edges)
    title = "upper" if table.kinds[i] == "text" else title  # ranges, such as 10-20
    role = counts_role(edges[order], values[order], title, table.spelling(own))
    return Note(
        f"column {table.title(own)} seems to say how often the values in column {table.title(i)} "
        f"occurred; if so, give {advice(column=table.spelling(i), **role)}",
        "histogram",
    )


def unused_counts(table: Table, own: int, values: Array, i: int, cells: list[str]) -> str | None:
    name = table.name(i)
    if table.kinds[i] != "number" or not (says(meanings.COUNT, name) or rises(values)):
        return None
    counts = meanings.sizes(cells)
    if len(counts) < len(cells) or counts.min() < 0 or not np.ptp(counts):
        return None
    whole = not (counts % 1).any() and not meanings.counts_rows(counts)
    if says(meanings.COUNT, name):
        likely = whole or "weight" in name.lower() or rises(values)
    elif is_cdf(counts) or is_whole_mass(counts):  # probabilities
        likely = not meanings.likeness(name) and len(counts) <= HEAD_ROWS
    elif name:
        likely = whole and (
            says(meanings.MAYBE_COUNT, name)
            or says(meanings.UPPER_EDGE, table.name(own))
            or (is_hump(counts) and not meanings.likeness(name))
        )
    else:  # as from uniq -c
        pair = table.width == 2 and whole and is_uneven(counts)
        likely = is_hump(counts) or (pair and not meanings.is_clock(values, ""))
    if not likely:
        return None
    role = counts_role(values, counts, table.name(own), table.spelling(i))
    return Note(
        f"column {table.title(i)} was not used; if it says how often the values occurred, "
        f"give {advice(**role)}",
        "histogram" if rises(values) and is_hump(counts) else "unused_counts",
    )


def unused_levels(table: Table, own: int, values: Array, i: int, cells: list[str]) -> str | None:
    if not 2 < len(values) <= HEAD_ROWS or not (np.diff(values) >= 0).all():
        return None
    levels = levels_of(cells)
    usual = levels[-1] <= 1 and is_cdf(meanings.sizes(cells))
    usual = usual or (is_uneven(levels) and len(USUAL_LEVELS & {*levels}) > 1)
    if rises(levels) and levels[-1] >= 0.9 and (usual or says(meanings.LEVEL, table.name(i))):
        return Note(
            f"the values rise with column {table.title(i)}, as quantiles do; if it holds their "
            f"levels, give {advice(quantiles=table.spelling(i))}",
            "quantiles",
        )
    return None


def unused_flags(table: Table, own: int, i: int, cells: list[str]) -> str | None:
    name, different = table.name(i), dict.fromkeys(cells)
    if not 1 < len(different) <= groups.MOST_GROUPS:
        return None
    labels = {label_of(cell): cell.strip() for cell in different}
    known, no = labels.keys() - {""}, [label for label in NO if label in labels]
    survival = name.lower() == "status" and says(meanings.LIFETIME, table.name(own))
    if running := sorted(known & STILL_RUNNING):
        tests = [f"={labels[label]}" for label in running]
    elif says(meanings.CENSORED, name) and len(known) == 1 and not no:
        tests = [f"={labels[min(known)]}"]
    elif says(meanings.CENSORED, name) and no and known - {*no}:
        yes = [label for label in YES if known == {label, *no}]
        if not yes and "time" in name.lower():
            return None  # the length of a timeout
        tests = [f"={labels[yes[0]]}" if yes else f"!={labels[no[0]]}"]
    elif (says(meanings.OBSERVED, name) or survival) and known == {"0", "1"}:
        tests = [f"={labels['0']}"]
    else:
        return None
    return Note(
        f"column {table.title(i)} was not used; if it marks values that were still running, "
        f"give {advice(censored=[f'{table.spelling(i)}{test}' for test in tests])}",
        "censoring",
    )
