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
# Cumulative counts may fall by this share, when they are rates or were not read at one instant.
COUNT_ROUNDING = 2e-3
# Quantiles may fall by this share, when some come from buckets and others are exact.
QUANTILE_ROUNDING = 0.02
POOLING_ROUNDS = 30


class RepeatedRowsError(InputError):
    """An edge or a level comes twice, so the rows are of several series."""


def require_distinct(edges: Array) -> None:
    if (repeated := edges[1:] == edges[:-1]).any():
        raise RepeatedRowsError(f"several buckets end at {edges[1:][repeated][0]:g}")


def require_sound(edges: Array, counts: Array) -> None:
    if not ((edges[1:] > edges[:-1]).all() and np.isfinite(counts.sum())):
        raise InputError("the histogram's edges or counts are too large, or its edges too close")


def monotone(values: Array, tolerance: float, noun: str, log: Log) -> Array:
    """Lowers each value to the least later one, if none exceeds that by more than `tolerance`.

    Cumulative counts and quantiles fall slightly where they were rounded. The later values are
    trusted, because a total and a maximum are exact. The caller reports a larger fall.
    """
    least = np.minimum.accumulate(values[::-1])[::-1]
    if (least == values).all() or (least < values * (1 - tolerance)).any():
        return values
    log.notes.append(f"the {noun} fall slightly, as rounding makes them; they were levelled")
    return least


def pooled_counts(edges: Array, lowers: Array, uppers: Array, counts: Array) -> Array:
    """The counts between `edges`, from buckets of several series that each span some of them.

    This is Turnbull's (1976) estimate for interval-censored data. In each round every bucket shares
    its count among the cells that it spans, in proportion to their present counts.
    """
    first, last = np.searchsorted(edges, lowers), np.searchsorted(edges, uppers)
    # At the start a bucket's count is spread evenly. An open cell is as wide as all the others.
    cells = np.diff(np.minimum(edges, 2 * edges[np.isfinite(edges)][-1]))
    cells = np.maximum(cells / (cells.sum() or 1), SAME)
    for _ in range(POOLING_ROUNDS):
        below = np.append(0, np.cumsum(cells))
        factors = counts / np.maximum(below[last] - below[first], SAME * cells.max())
        changes = np.bincount(first, factors, len(edges)) - np.bincount(last, factors, len(edges))
        cells = cells * np.cumsum(changes)[:-1].clip(min=0)
        cells = cells / cells.sum()
    total = np.cumsum(cells) * counts.sum()
    return np.diff(total if (counts % 1).any() else total.round(), prepend=0)


def histogram_of(
    uppers: Array, counts: Array, lowers: Array | None, cumulative: bool, log: Log
) -> tuple[Array, Array]:
    """The edges, and each bucket's own count. Without `lowers` the first bucket starts at 0."""
    order = np.argsort(uppers, kind="stable")
    uppers, counts = uppers[order], counts[order]
    if cumulative:
        require_distinct(uppers)
        counts = np.diff(monotone(counts, COUNT_ROUNDING, "cumulative counts", log), prepend=0)
        counts[abs(counts) < 1e-14 * counts.sum()] = 0  # The rounding of rates leaves such counts.
        if (counts < 0).any():
            raise InputError(
                f"the count falls at the edge {uppers[counts < 0][0]:g}, so the counts are not "
                "cumulative; leave out --cumulative (in Python, cumulative=False)"
            )
    if lowers is None:
        require_distinct(uppers)
        edges = np.append(0.0, uppers)
    else:  # Buckets of several series are added up, and those that are left out are empty.
        lowers = lowers[order]
        if ((lowers >= uppers) & (uppers > 0)).any() or (lowers > uppers).any():
            raise RepeatedRowsError("a bucket has no width")
        edges, zeros = np.unique(np.append(lowers, uppers)), uppers == 0
        places = np.searchsorted(edges, uppers[~zeros]) - 1
        own = np.bincount(places, counts[~zeros], len(edges) - 1).astype(float)
        if (edges[places] != lowers[~zeros]).any() and own.any():
            log.notes.append("the series have different buckets, which were pooled as intervals")
            own = pooled_counts(edges, lowers[~zeros], uppers[~zeros], counts[~zeros])
        if zeros.any():
            edges, own = np.append(0.0, edges), np.append(counts[zeros].sum(), own)
        counts = own
    if edges[1] == 0 and len(counts) > 1:
        if counts[0]:
            log.warn("zeros", f"put {counts[0]:,.0f} values of 0 in the bucket to {edges[2]:g}")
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


def quantiles_of(levels: Array, values: Array, log: Log) -> tuple[Array, Array]:
    """In rising order, each level once."""
    levels, values = np.unique(np.stack([levels, values]), axis=1)
    if len(levels) > 1 and levels[0] == levels[1] == values[0] == 0:
        levels, values = levels[1:], values[1:]  # Some tools pad their lists with zeros.
    values = monotone(values, QUANTILE_ROUNDING, "quantiles", log)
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
