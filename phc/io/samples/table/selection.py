"""Keeps the rows that meet the conditions, and sees that they are of one series."""

import itertools

import numpy as np

from phc.errors import InputError
from phc.io.samples.cells.conditions import MOST_LABELS, ORDERINGS, Condition, as_text, label_of
from phc.io.samples.request import OPERATOR, Batch, Log, Request, advice, counted, shown, some
from phc.io.samples.table import meanings, names
from phc.io.samples.table.table import RECORD, Table


def condition_of(text: str, table: Table, request: Request, log: Log) -> Condition:
    """A name or a value may itself hold an operator, so each is tried as the one that is meant."""
    errors = []
    for found in itertools.islice(OPERATOR.finditer(text), 8):
        try:
            column = table.index(text[: found.start()].strip())
        except InputError as error:
            errors.append(error)
            continue
        if OPERATOR.search(table.name(column)) and found.start() < len(table.name(column)):
            continue
        return condition_on(column, found[0], text[found.end() :].strip(), table, request, log)
    if errors:
        raise errors[0]
    raise InputError(f"{shown(text)} is no condition; it must be like 'name=value' or 'name<5'")


def condition_on(
    column: int, sign: str, value: str, table: Table, request: Request, log: Log
) -> Condition:
    mark = request.decimal or table.usual_mark or ("," if table.delimiter == ";" else ".")
    title = f"column {table.title(column)}" if not table.name(column) else table.title(column)
    return Condition(column, title, "=" if sign == "==" else sign, value, mark, log)


def choosing(table: Table, column: int, label: str) -> str:
    """The advice that keeps the rows with this label."""
    if column == table.key:
        return advice(column=label)
    return advice(where=f"{table.spelling(column)}={label}")


class Selection:
    """`columns` are those that `kept` needs at the end of each batch."""

    def __init__(self, table: Table, request: Request, log: Log, *keys: str) -> None:
        """`keys` are spellings of the series that is wanted."""
        self.table, self.log = table, log
        conditions = [condition_of(text, table, request, log) for text in request.where]
        if keys and table.key is not None:
            conditions.insert(0, condition_on(table.key, "=", keys[0], table, request, log))
            conditions[0].labels = {*map(label_of, keys)}
        # Labels come first, since rows of another kind may hold no number to compare.
        self.conditions = sorted(conditions, key=lambda each: each.sign in ORDERINGS)
        # A condition such as flow<5 asks for several series.
        pooled = {each.column for each in conditions if each.sign != "="} - {table.key}
        self.labels: dict[int, dict[str, None]] = {
            i: {} for i in table.series + table.pooled + table.noted if i not in pooled
        }
        self.columns = [each.column for each in self.conditions] + [*self.labels]
        self.asked, self.rows, self.kept_rows = bool(request.where), 0, 0

    def kept(self, batch: Batch) -> Batch | None:
        """The batch's own columns, in the rows that are kept. None if there is nothing to read."""
        columns, lines = batch
        own = len(columns) - len(self.columns)
        self.rows += len(lines)
        for k, condition in enumerate(self.conditions):
            mask = condition.holds(columns[own + k], lines)
            if not mask.any():
                return None
            if not mask.all():
                flags = mask.tolist()
                columns = [
                    list(itertools.compress(cells, flags))
                    if isinstance(cells, list)
                    else cells[mask]
                    for cells in columns
                ]
                lines = np.asarray(lines)[mask].tolist()
        self.kept_rows += len(lines)
        ends = columns[own + len(self.conditions) :]
        for labels, cells in zip(self.labels.values(), ends, strict=True):
            if len(labels) <= MOST_LABELS:
                labels.update(dict.fromkeys(as_text(cells)))
        return None if self.mixed(self.table.series) else (columns[:own], lines)

    def mixed(self, columns: list[int]) -> list[int]:
        return [i for i in columns if len(self.labels.get(i, ())) > 1]

    def told(self, column: int) -> str:
        if self.table.name(column) == RECORD:  # A field that tells the records apart says more.
            size = len(self.labels[column])
            named = (i for i in self.table.noted if len(self.labels.get(i, ())) == size)
            column = next((i for i in named if not meanings.sizes([*self.labels[i]]).size), column)
        labels = [*self.labels[column]]
        return (
            f"that differ in {self.table.title(column)} ({some([shown(x, 60) for x in labels])}); "
            f"choose one, as in {choosing(self.table, column, meanings.best_label(labels))}"
        )

    def finish(self) -> dict[int, str]:
        """The labels that all the rows kept have in common."""
        if self.rows and not self.kept_rows:
            failed = next(each for each in self.conditions if not each.matched)
            others = failed is not self.conditions[0]
            raise InputError(failed.never_held() + " in the rows that meet the others" * others)
        for column in self.mixed(self.table.series):
            pool = f"; to pool them give {advice(where=f'{RECORD}>0')}"
            pool = pool if self.table.name(column) == RECORD else ""
            raise InputError(f"the file holds several series, {self.told(column)}{pool}")
        for column in self.mixed(self.table.pooled)[:1]:
            self.log.warn("pooled", f"pooled several series, {self.told(column)}")
        if self.asked and not self.table.known:
            self.log.notes.append(f"kept {self.kept_rows:,} of {counted(self.rows, 'row')}")
        return {i: next(iter(labels)) for i, labels in self.labels.items() if len(labels) == 1}


def series_named(table: Table, request: Request) -> str | None:
    """The request's `column`, if it names a series and none of the table's columns."""
    column = request.column
    if not isinstance(column, str) or column.isdecimal() or names.matches(table.names, column):
        return None
    return column
