"""Keeps some rows of the columns that have no role, as evidence of what the table is."""

import math

import numpy as np

from phc.core import Array
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.grouped import buckets
from phc.io.samples.grouped.summaries import levels_of
from phc.io.samples.request import Cells
from phc.io.samples.table import groups, meanings
from phc.io.samples.table.meanings import says
from phc.io.samples.table.selection import choosing
from phc.io.samples.table.table import HEAD_ROWS, Table

# So many columns are kept: those with telling names, and then some of the first ten times as many.
MOST_WATCHED = 24
# The first WHOLE_ROWS rows are all kept, and of later ones a random SHARE. Once MOST_ROWS are
# held, each batch adds only a FEW, so that memory stays small and late rows are still seen.
WHOLE_ROWS, SHARE, MOST_ROWS, FEW = 10_000, 1 / 64, 50_000, 8
TELLING_NAMES = (
    *(meanings.COUNT, meanings.MAYBE_COUNT, meanings.LEVEL, meanings.UPPER_EDGE),
    *(meanings.CENSORED, meanings.OBSERVED, meanings.METRIC),
)


class Watch:
    """`cells` are by column. They stand in `rows`, which count from 0 among the rows read."""

    def __init__(self, table: Table, taken: list[int], wanted: list[int]) -> None:
        self.table = table
        self.may_be_counts = buckets.are_counts(meanings.sizes(table.head[taken[0]][:FEW]))
        free = [] if table.known else [i for i in range(table.width) if i not in taken]
        named = [i for i in free if any(says(words, table.name(i)) for words in TELLING_NAMES)]
        others = [i for i in free[: 10 * MOST_WATCHED] if self.is_telling(i)]
        watched = [*dict.fromkeys(wanted + named + others)][:MOST_WATCHED]
        self.cells: dict[int, list[str]] = {i: [] for i in watched}
        self.rows: list[int] = []
        self.total = 0
        self.rng = np.random.default_rng(0) if watched else None

    def is_telling(self, index: int) -> bool:
        table = self.table
        levels = any(syntax.level_of(cell) is not None for cell in table.head[index][:FEW])
        marks = self.may_be_counts and index < 2 and table.kinds[index] != "time"
        marks = marks and buckets.are_buckets(table.head[index][:FEW])
        return table.width == 2 or levels or marks or groups.may_be_labels(table, index)

    def add(self, columns: list[Cells], count: int) -> None:
        if self.rng:
            whole = min(count, max(WHOLE_ROWS - self.total, 0))
            more = math.ceil((count - whole) * SHARE)
            more = min(more, WHOLE_ROWS if len(self.rows) < MOST_ROWS else FEW)
            rows = [*range(whole), *sorted(whole + self.rng.choice(count - whole, more, False))]
            self.rows += [self.total + row for row in rows]
            for kept, cells in zip(self.cells.values(), columns, strict=True):
                kept += (
                    [cells[i] for i in rows] if isinstance(cells, list) else as_text(cells[rows])
                )
        self.total += count

    def level_column(self) -> tuple[int, Array] | None:
        """The column that surely makes the values quantiles, and its levels."""
        for i, cells in self.cells.items() if 1 < self.total <= WHOLE_ROWS else ():
            if meanings.holds_levels(cells, self.table.name(i)):
                levels = levels_of(cells)
                known = levels[~np.isnan(levels)]
                if 2 * len(known) > len(levels) and np.ptp(known) > 0 and not are_ranks(known):
                    return i, levels
        return None

    def distinguishing(self) -> str:
        """Advice for rows that repeat an edge or a level."""
        table = self.table
        for i, cells in self.cells.items():
            different = [*dict.fromkeys(map(str.strip, cells))]
            labels = table.kinds[i] != "number" or groups.may_be_labels(table, i)
            repeats = 1 < len(different) <= len(cells) / 2
            if labels and repeats and not meanings.holds_levels(cells, table.name(i)):
                return f"; choose one series, as in {choosing(table, i, different[0])}"
        return "; if the rows are of several series, choose one with --where"


def are_ranks(levels: Array) -> bool:
    """A whole sample may carry each value's percentile. Those are unsorted, or many and even."""
    steps, different = np.diff(levels), np.unique(levels)
    if (steps < 0).any() and (steps > 0).any():
        return len(different) > len(levels) / 2 or len(different) > HEAD_ROWS // 4
    return len(levels) > HEAD_ROWS and bool(np.diff(different).max() < 2 * np.diff(different).min())
