"""Makes a histogram, or a list of quantiles, out of the rows of a table."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import as_text, quantity
from phc.io.samples.request import Cells, Lines, Log, Occurrences, shown

SAME = 1e-9  # edges that differ by less, relatively, differ by rounding


class RepeatedRowsError(InputError):
    """An edge or a level comes twice, so the rows are of several series."""


def histogram_of(
    uppers: Array, counts: Array, lowers: Array | None, cumulative: bool, log: Log
) -> tuple[Array, Array]:
    """The edges, and each bucket's own count. Without `lowers` the first bucket starts at 0."""
    order = np.argsort(uppers, kind="stable")
    uppers, counts = uppers[order], counts[order]
    if lowers is None:
        if (repeated := uppers[1:] == uppers[:-1]).any():
            raise RepeatedRowsError(f"several buckets end at {uppers[1:][repeated][0]:g}")
        counts = np.diff(counts, prepend=0) if cumulative else counts
        if (counts < 0).any():
            raise InputError(
                f"the count falls at the edge {uppers[counts < 0][0]:g}, so the counts are not "
                "cumulative; leave out --cumulative (in Python, cumulative=False)"
            )
        edges = np.append(0.0, uppers)
    else:  # buckets of several series are added up, and those that are left out are empty
        lowers = lowers[order]
        edges = np.unique(np.append(lowers, uppers))
        edges = np.append(0.0, edges) if (uppers == 0).any() else edges
        places = np.searchsorted(edges, uppers, side="right") - 2
        if (places < 0).any() or (edges[places] != lowers).any():
            raise RepeatedRowsError("the buckets overlap, or have no width")
        counts = np.bincount(places, counts, len(edges) - 1).astype(float)
    if edges[1] == 0 and len(counts) > 1:
        if counts[0]:
            log.warnings.append(f"put {counts[0]:,.0f} values of 0 in the bucket to {edges[2]:g}")
        edges, counts = edges[1:], np.append(counts[:2].sum(), counts[2:])
    if not counts.any() or not edges[-1] > 0:
        raise InputError("the histogram is empty")
    return edges, counts


def with_empty_buckets(
    edges: Array, counts: Array, starts: Mapping[float, float]
) -> tuple[Array, Array]:
    """Puts back the empty buckets that a file leaves out, from the lower edges that it states.

    In 0-9, 10-19 the ranges hold rounded values, and nothing lies between them. So if the least
    gap between two buckets is 1, 0.1, 0.01 and so on, each starts that much before its own edge.
    """
    uppers, before = edges[1:], edges[:-1]
    lowers = np.array([starts.get(upper, np.nan) for upper in uppers.tolist()])
    least = min((gap for gap in (lowers - before)[1:] if gap >= 0), default=0.0)
    is_step = 0 < least < 2 and math.isclose(least, 10.0 ** round(math.log10(least)), rel_tol=SAME)
    lowers -= least * is_step
    apart = np.flatnonzero((lowers - before > SAME * lowers) & (lowers < uppers))
    edges, counts = np.insert(edges, apart + 1, lowers[apart]), np.insert(counts, apart, 0)
    first = int(0 in apart)  # nothing lies before the first bucket
    return edges[first:], counts[first:]


def levels_of(cells: Sequence[str]) -> Array:
    """Probabilities, and NaN for other cells. Bare numbers are percentages if any passes 1."""
    levels = np.array([*map(syntax.level_of, cells)], dtype=float)
    numbered = {i: c[1:] for i, cell in enumerate(cells) if (c := cell.strip().lower())[:1] == "q"}
    if {"1", "3"} <= {*numbered.values()} <= {*"01234"}:  # quartiles, unlike q1 beside q50
        levels[[*numbered]] = [int(number) / 4 for number in numbered.values()]
    found = {i: quantity(cells[i], ",." if "," in cells[i] else ".,") for i in range(len(cells))}
    bare = {i: each[0] for i, each in found.items() if each and each[1] == "a number"}
    scale = 100 if max(bare.values(), default=0) > 1 else 1
    for i, size in bare.items():
        levels[i] = float(size / scale) if 0 <= size <= 100 else np.nan
    return levels


class Levels:
    """Reads the column that says which quantile a row holds."""

    def __init__(self, log: Log) -> None:
        self.log, self.missing = log, Occurrences()
        self.cells: list[str] = []
        self.lines: list[int] = []

    def add(self, cells: Cells, lines: Lines) -> None:
        self.cells += as_text(cells)
        self.lines += lines

    def finish(self) -> Array:
        levels = levels_of(self.cells)
        for i in np.flatnonzero(np.isnan(levels)):
            if syntax.is_missing(syntax.tidy(self.cells[i])):
                self.missing.add(self.lines[i])
            elif syntax.is_summary(self.cells[i]):
                self.log.notes.append(f"the row {shown(self.cells[i])} is no quantile")
            else:
                complaint = "is no probability or percentile, such as 0.99, 99, 99% or p99"
                raise self.log.bad_cell(self.lines[i], self.cells[i], complaint)
        return levels


def quantiles_of(levels: Array, values: Array) -> tuple[Array, Array]:
    """In rising order, each level once."""
    levels, values = np.unique(np.stack([levels, values]), axis=1)
    if (repeated := np.diff(levels) == 0).any():
        raise RepeatedRowsError(f"the {100 * levels[1:][repeated][0]:g}% quantile has two values")
    if (falls := np.diff(values) < 0).any():
        i = int(np.argmax(falls))
        raise InputError(
            f"the {100 * levels[i + 1]:g}% quantile, {values[i + 1]:g}, is below the "
            f"{100 * levels[i]:g}% quantile, {values[i]:g}; quantiles cannot fall"
        )
    return levels, values
