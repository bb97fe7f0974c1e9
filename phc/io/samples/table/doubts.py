"""Notices a table that is no plain sample, and names the option that reads it rightly."""

import math

import numpy as np

from phc.core import Array
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import NO, YES, as_text, label_of
from phc.io.samples.request import Cells, Request, advice, shown
from phc.io.samples.table import choice, groups, meanings, wide
from phc.io.samples.table.meanings import says
from phc.io.samples.table.selection import choosing
from phc.io.samples.table.summaries import levels_of
from phc.io.samples.table.table import HEAD_ROWS, Table

MOST_WATCHED = 24  # columns
WHOLE_ROWS = 10_000  # are all looked at; of later rows, a random share
SHARE = 1 / 64
MOST_ROWS = 200_000  # beyond which a batch adds only a few
STILL_RUNNING = {"censored", "running", "alive", "ongoing", "timeout", "timed out", "timed_out"}
TELLING_NAMES = (
    *(meanings.COUNT, meanings.MAYBE_COUNT, meanings.LEVEL, meanings.UPPER_EDGE),
    *(meanings.CENSORED, meanings.OBSERVED, meanings.METRIC),
)


class Watch:
    """Keeps some rows of the columns that have no role, and then judges the values by them."""

    def __init__(self, table: Table, roles: dict[str, int], taken: list[int], request: Request):
        self.table, self.roles, self.request = table, roles, request
        free = [] if table.known else [i for i in range(table.width) if i not in taken]
        named = [i for i in free if any(says(words, table.name(i)) for words in TELLING_NAMES)]
        labels = (i for i in free[: 10 * MOST_WATCHED] if self.is_telling(i))
        self.cells: dict[int, list[str]] = {
            i: [] for i in list(dict.fromkeys([*named, *labels]))[:MOST_WATCHED]
        }
        self.rows: list[int] = []  # of those that were kept, from 0
        self.total = 0
        self.rng = np.random.default_rng(0) if self.cells else None

    def is_telling(self, index: int) -> bool:
        table = self.table
        levels = any(syntax.level_of(cell) is not None for cell in table.head[index][:8])
        return table.width == 2 or levels or groups.may_be_labels(table, index)

    def add(self, columns: list[Cells], count: int) -> None:
        if self.rng:
            whole = min(count, max(WHOLE_ROWS - self.total, 0))
            more = math.ceil((count - whole) * SHARE)
            more = min(more, WHOLE_ROWS if len(self.rows) < MOST_ROWS else 8)
            rows = [*range(whole), *np.unique(self.rng.integers(whole, count + (not more), more))]
            self.rows += [self.total + row for row in rows]
            for kept, cells in zip(self.cells.values(), columns, strict=True):
                kept += (
                    [cells[i] for i in rows] if isinstance(cells, list) else as_text(cells[rows])
                )
        self.total += count

    def level_column(self, values: Array) -> int | None:
        """The column that surely makes the values quantiles."""
        if len(self.roles) > 1 or self.request.censored or self.request.timestamps:
            return None
        for i, cells in self.cells.items() if 1 < self.total <= WHOLE_ROWS else ():
            if meanings.holds_levels(cells, self.table.name(i)):
                levels = levels_of(cells)
                known = levels[~np.isnan(levels)]
                # A whole sample may carry the rank of each value.
                ranks = (np.diff(known) < 0).any() and len(set(known)) > len(known) / 2
                ranks |= (
                    len(known) > HEAD_ROWS and np.ptp(np.diff(np.unique(known), prepend=0)) < 0.01
                )
                if 2 * len(known) > len(levels) and not ranks and np.ptp(known) > 0:
                    return i
        return None

    def distinguishing(self) -> str:
        """Advice for rows that repeat an edge or a level."""
        for i, cells in self.cells.items():
            different = [*dict.fromkeys(map(str.strip, cells))]
            labels = self.table.kinds[i] != "number" or groups.may_be_labels(self.table, i)
            repeats = 1 < len(different) <= len(cells) / 2
            if labels and repeats and not meanings.holds_levels(cells, self.table.name(i)):
                return f"; choose one series, as in {choosing(self.table, i, different[0])}"
        return "; if the rows are of several series, choose one with --where"

    def warnings(self, arrays: dict[str, Array]) -> list[str]:
        """`arrays` have an entry for each row that was kept, by role."""
        if self.table.known or "quantiles" in arrays:
            return []
        values = arrays["values"]
        counts = arrays.get("weights", arrays.get("histogram"))
        if counts is not None:
            found = [self.misread_counts(values, counts)]
        elif self.request.timestamps:
            found = []
        else:
            found = [self.unused_counts(values) or self.unused_levels(values) or self.odd(values)]
        flags = {i: self.unused_flags(i) for i in self.cells if not self.request.censored}
        found += [*filter(None, flags.values())][:1]
        if "histogram" not in arrays:
            gaps, seen = self.request.timestamps, values[self.rows]
            splits = (
                groups.split_by(self.table, i, cells, seen, gaps)
                for i, cells in sorted(self.cells.items(), key=self.precedence)
                if not flags.get(i) and groups.may_be_labels(self.table, i)
            )
            found.append(next(filter(None, splits), None))
        return [*filter(None, found)]

    def precedence(self, column: tuple[int, list[str]]) -> tuple[bool, bool]:
        index = column[0]
        return not says(meanings.METRIC, self.table.name(index)), self.table.kinds[
            index
        ] == "number"

    def misread_counts(self, values: Array, counts: Array) -> str | None:
        table, edges = self.table, self.roles["values"]
        column = self.roles.get("weights", self.roles.get("histogram", 0))
        order = np.argsort(values[: WHOLE_ROWS + 1], kind="stable")
        with np.errstate(invalid="ignore"):
            role = choice.counts_role(
                values[order], counts[order], table.name(edges), table.spelling(column)
            )
        if "cumulative" in role and not self.request.cumulative:
            return (
                f"the counts in column {table.title(column)} never fall; if they are cumulative, "
                f"as a histogram's often are, give {advice(**role)}"
            )
        if "histogram" in role and "weights" in self.roles:
            return (
                f"column {table.title(edges)} seems to hold the edges of buckets, not values that "
                f"occurred; if they are the upper ones, give {advice(**role)}"
            )
        if "histogram" in self.roles and says(meanings.LOWER_EDGE, table.name(edges)):
            return (
                f"column {table.title(edges)} was read as the buckets' upper edges, not the lower"
            )
        return None

    def unused_counts(self, values: Array) -> str | None:
        table, own = self.table, self.roles["values"]
        seen = values[self.rows]
        rising = len(seen) > 2 and bool((np.diff(seen) > 0).all())
        for i, cells in self.cells.items():
            name = table.name(i)
            if says(meanings.UPPER_EDGE, name) and says(meanings.COUNT, table.name(own)):
                role = choice.counts_role(meanings.sizes(cells), seen, name, table.spelling(own))
                return (
                    f"column {table.title(own)} seems to count the values in each bucket; give "
                    + advice(column=table.spelling(i), **role)
                )
            likely = says(meanings.MAYBE_COUNT, name) or says(meanings.UPPER_EDGE, table.name(own))
            if not name and table.width == 2:  # as from uniq -c
                likely = not meanings.is_clock(values, "")
            if says(meanings.COUNT, name) or (rising and likely):
                counts = meanings.sizes(cells)
                whole = "weight" in name.lower() or not (counts % 1).any()
                varied = len(counts) == len(cells) and counts.min() >= 0 and np.ptp(counts) > 0
                if whole and varied and not meanings.counts_rows(counts):
                    role = choice.counts_role(seen, counts, table.name(own), table.spelling(i))
                    return (
                        f"column {table.title(i)} was not used; if it counts how often each value "
                        f"occurred, give {advice(**role)}"
                    )
        return None

    def unused_levels(self, values: Array) -> str | None:
        seen = values[self.rows]
        if not 2 < len(seen) <= HEAD_ROWS or not (np.diff(seen) >= 0).all():
            return None
        for i, cells in self.cells.items():
            levels = levels_of(cells)
            if (np.diff(levels) > 0).all() and levels[-1] >= 0.9:
                uneven = np.ptp(np.diff(levels)) > 1e-6 and {0.5, 0.9, 0.95, 0.99} & {*levels}
                if uneven or says(meanings.LEVEL, self.table.name(i)):
                    return (
                        f"the values rise with column {self.table.title(i)}, as quantiles do; if "
                        f"it holds their levels, give {advice(quantiles=self.table.spelling(i))}"
                    )
        return None

    def unused_flags(self, index: int) -> str | None:
        table, name = self.table, self.table.name(index)
        labels = {label_of(cell): cell.strip() for cell in dict.fromkeys(self.cells[index])}
        known = labels.keys() - {""}
        no = [label for label in NO if label in labels]
        survival = name.lower() == "status" and says(
            meanings.LIFETIME, table.name(self.roles["values"])
        )
        running = sorted(known & STILL_RUNNING)
        if len(labels) < 2 or len(labels) > groups.MOST_GROUPS or self.request.timestamps:
            return None
        if running:
            test = f"={labels[running[0]]}"
        elif says(meanings.CENSORED, name) and len(known) == 1 and not no:
            test = f"={labels[min(known)]}"
        elif says(meanings.CENSORED, name) and no and known - {*no}:
            yes = [label for label in YES if known == {label, *no}]
            if not yes and "time" in name.lower():
                return None  # the length of a timeout
            test = f"={labels[yes[0]]}" if yes else f"!={labels[no[0]]}"
        elif (says(meanings.OBSERVED, name) or survival) and known == {"0", "1"}:
            test = f"={labels['0']}"
        else:
            return None
        return (
            f"column {table.title(index)} was not used; if it marks values that were still "
            f"running, give {advice(censored=f'{table.spelling(index)}{test}')}"
        )

    def odd(self, values: Array) -> str | None:
        """What is wrong with the chosen column itself."""
        table, own = self.table, self.roles["values"]
        name, what = table.name(own), f"column {table.title(own)}"
        alone = table.width == 1 and not table.names
        if meanings.counts_rows(values[:HEAD_ROWS]):
            return None if alone else f"{what} seems to count the rows{self.instead()}"
        if says(meanings.IDENTIFIER, name) and not meanings.likeness(name):
            return f"{what} seems to hold identifiers or codes, not measurements{self.instead()}"
        times_of_day = table.kinds[own] == "time" and not meanings.holds_durations(
            table.head[own], name
        )
        if meanings.is_clock(values, name) or (times_of_day and says(meanings.CLOCK, name)):
            steps = np.diff(values[np.isfinite(values)])
            sort = {"sort": True} if (steps < 0).any() and (steps > 0).any() else {}
            return (
                f"{'the column' if alone else what} looks like a clock or a running total, not "
                f"like durations; for the gaps give {advice(timestamps=True, **sort)}"
                + self.instead()
            )
        if own in wide.percentile_columns(table):
            return (
                f"{shown(name)} is one percentile of many measurements in each row; to fit all "
                "the percentiles of a row, name no column"
            )
        return None

    def instead(self) -> str:
        table = self.table
        others = [i for i in range(table.width) if i not in self.roles.values()]
        others = [i for i in others if table.kinds[i] in ("number", "time")]
        among = choice.candidates(table, others, self.request)
        among = [i for i in among if not says(meanings.IDENTIFIER, table.name(i))]
        options = choice.suggestion(table, among, self.request)
        return f"; for another column give {advice(**options)}" if options else ""
