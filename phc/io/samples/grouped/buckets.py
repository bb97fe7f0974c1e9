"""Tells a histogram from a sample by its shape, and finds the edges of its buckets.

The shape is a rising column, or a column of intervals, beside a column of counts. Where the file
also says that it is a histogram, it is read as one. Elsewhere the shape only causes a warning.
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import intervals, syntax
from phc.io.samples.request import Log, Request, advice
from phc.io.samples.table import meanings, names
from phc.io.samples.table.meanings import says
from phc.io.samples.table.table import Histogram, Table

MIN_BUCKETS = 3
# Neighbouring buckets have counts whose logarithms are at least this correlated.
MIN_SMOOTHNESS = 0.5
# If this share of the steps between marks are equal, the longer ones span buckets left out.
MIN_REGULAR_STEPS = 0.75
# A guess at the marks' position draws a warning if it can change the mean by more than this.
MAX_SILENT_BIAS = 0.05
POSITIONS = {"lower": "lower edges", "centre": "centres", "upper": "upper edges"}


def rises(values: Array) -> bool:
    return len(values) >= MIN_BUCKETS and bool((values[1:] > values[:-1]).all())


def are_buckets(cells: Sequence[str]) -> bool:
    edges = meanings.edges_in(cells)
    return len(edges) == len(cells) and rises(edges)


def are_intervals(cells: Sequence[str]) -> bool:
    """Whether the cells are buckets, in any order. Dates such as 2024-01 share their first part."""
    found = [each for cell in cells if (each := intervals.interval(syntax.tidy(cell)))]
    lowers = [each.lower for each in found if each.lower.isdecimal() and each.upper.isdecimal()]
    if 2 * len(found) <= len(cells) or len({*lowers}) < 0.75 * len(lowers):
        return False
    edges = meanings.edges_in(cells)
    return len(edges) == len(cells) and rises(np.sort(edges))


def are_both_edges(lowers: Sequence[str], uppers: Sequence[str]) -> bool:
    return lowers[1:] == uppers[:-1] and are_buckets(uppers)


def column_of_upper_edges(table: Table) -> int | None:
    """Among the first columns, one whose values start the buckets in the column before it."""
    pairs = enumerate(itertools.pairwise(table.head[:4]), 1)
    return next((i for i, (lowers, uppers) in pairs if are_both_edges(lowers, uppers)), None)


def are_counts(values: Array) -> bool:
    return len(values) > 0 and not (values % 1).any() and bool(values.min() >= 0)


def is_smooth(counts: Array) -> bool:
    logs = np.log1p(counts)
    if len(counts) < 6 or not np.ptp(logs[1:]) or not np.ptp(logs[:-1]):
        return False
    return bool(np.corrcoef(logs[1:], logs[:-1])[0, 1] > MIN_SMOOTHNESS)


def is_hump(counts: Array) -> bool:
    """Whether whole numbers rise and fall smoothly and end near 0, as a histogram's counts do."""
    return are_counts(counts) and bool(20 * counts[-1] < counts.max()) and is_smooth(counts)


def position_in_title(title: str) -> str | None:
    if says(meanings.CENTRE, title):
        return "centre"
    if says(meanings.LOWER_EDGE, title):
        return "lower"
    return "upper" if says(meanings.SURELY_UPPER, title) else None


def chosen_histogram(table: Table, request: Request) -> Histogram | None:
    """The table's histogram that the request means, whichever of its columns it names."""
    if not table.histograms or request.timestamps or request.censored or request.quantiles:
        return None
    if request.column is None and not request.columns:
        if len(table.histograms) > 1:
            counts = [each.counts for each in table.histograms]
            listed = names.listed(table.names, counts)
            raise InputError(
                f"the file has several histograms, in the columns {listed}; "
                f"choose one, as in {advice(column=table.spelling(counts[0]))}"
            )
        return table.histograms[0]
    if request.signed:  # `read_samples` gives the column that it is asked for.
        return None
    asked = [table.index(column) for column in request.columns]
    fitting = [h for h in table.histograms if {*asked} <= {h.marks, h.counts, *h.aliases}]
    return fitting[0] if len(fitting) == 1 else None


def as_histogram(table: Table, request: Request, log: Log) -> tuple[Table, Request]:
    """The table and the request that read a declared histogram. Others stay as they are."""
    found = chosen_histogram(table, request)
    if found is None:
        return table, request
    position = found.position
    if request.weights is not None and found.lower is None:
        position = "value"
    elif request.histogram is not None and position is None:
        position = "upper"
    log.notes.append(f"read a histogram, with the counts of column {table.title(found.counts)}")
    table.lower_edges, table.position = found.lower, position or "unknown"
    return table, dataclasses.replace(
        request, column=found.marks + 1, histogram=found.counts + 1, weights=None
    )


def bounds_of(marks: Array, position: str) -> tuple[Array, Array]:
    """The lower and upper edges of buckets, from their rising centres or lower edges.

    The marks lie on a linear or a geometric grid, whichever makes more of their steps equal.
    """
    if len(marks) < 2 or not np.isfinite(marks).all():
        raise InputError(f"a histogram needs two or more finite {POSITIONS[position]}")

    def regularity(points: Array) -> float:
        steps = np.diff(points)
        return float(np.mean(steps < 1.2 * steps.min()))

    positive = np.log(marks[marks > 0])
    geometric = len(positive) > 2 and regularity(positive) > regularity(marks)
    points = marks
    if geometric:  # A mark at 0 stands one step below the others.
        points = np.append(2 * positive[0] - positive[1], positive)[-len(marks) :]
    steps = np.diff(points)
    gaps = (steps > 1.5 * steps.min()) & (regularity(points) >= MIN_REGULAR_STEPS)
    steps = np.where(gaps, np.median(steps), steps)
    share = 0.5 if position == "centre" else 1.0
    uppers = points + share * np.append(steps, steps[-1])
    lowers = points - (1 - share) * np.append(steps[0], steps)
    if geometric:
        lowers, uppers = np.exp(lowers) * (marks > 0), np.exp(uppers)
    if position == "lower":
        lowers, uppers[:-1] = marks.copy(), np.where(gaps, uppers[:-1], marks[1:])
    lowers[1:] = np.where(gaps, lowers[1:], uppers[:-1])
    return lowers.clip(min=0), uppers


def guessed_position(marks: Array, counts: Array, mean: float | None, log: Log) -> str:
    """What the marks of a histogram are, where the file does not say."""
    if np.isinf(marks[-1]) or len(marks) < 2 or not counts.any():
        return "upper"
    whole = not (marks % 1).any()
    if whole and np.median(np.diff(marks)) == 1:
        return "value"
    if marks[0] == 0 and counts[0] and mean is None:
        return "lower"
    # Tracing tools count in powers of two, and print each bucket's least value.
    if whole and all(b == 2 * a for a, b in itertools.pairwise(marks[marks > 0])):
        return "lower"
    centres = float(np.average(marks, weights=counts))
    bias = float(np.average(sum(bounds_of(marks, "lower")) / 2, weights=counts)) - centres
    means = {"lower": centres + bias, "centre": centres, "upper": centres - bias}
    if mean is not None:
        return min(means, key=lambda position: abs(means[position] - mean))
    if bias > MAX_SILENT_BIAS * centres:
        log.warn(
            "bucket_position",
            "the file does not say whether its buckets are marked by their lower edges, their "
            f"centres or their upper edges. The centres give a mean of {centres:.3g}, and the "
            f"edges {means['lower']:.3g} or {means['upper']:.3g}. To decide, save the marks and "
            "counts as CSV, with the title 'lower', 'centre' or 'upper' above the marks",
        )
    return "centre"
