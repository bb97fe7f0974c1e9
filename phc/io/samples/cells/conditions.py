"""Conditions on a column, such as status!=200, and the censoring that they describe."""

import functools
import operator
import re
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.errors import InputError
from phc.io.encoding import legible
from phc.io.samples.cells import durations, syntax
from phc.io.samples.request import Cells, Lines, Log, Occurrences, advice, counted, shown, some

Mask = NDArray[np.bool_]

ORDERINGS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MOST_LABELS = 50  # that are remembered, for messages
YES, NO = ("1", "yes", "y"), ("0", "no", "n")


def as_text(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind == "m" and np.datetime_data(cells.dtype)[0] not in ("Y", "M"):
        seconds = (cells / np.timedelta64(1, "s")).tolist()
        return ["" if each != each else f"{each!r} s" for each in seconds]
    if cells.dtype.kind in "SV":
        return [cell.decode(errors="replace") if cell else "" for cell in cells.astype(bytes)]
    return cells.astype(str).tolist()


@functools.lru_cache(maxsize=4096)
def label_of(cell: str) -> str:
    """Spellings of one label become one: 1, 1.0 and TRUE; Dead and dead; all that are missing."""
    text = syntax.tidy(cell).casefold()
    if syntax.is_missing(text):
        return ""
    found = syntax.any_number(text)
    if found and not found.unit:
        value = Decimal(found.text).normalize() + 0
        return f"{value:f}" if abs(value.adjusted()) < 30 else str(value)
    text = legible(cell).strip().casefold() if "#" in cell else text  # "thread #2" is no comment
    return {"true": "1", "false": "0"}.get(text, text)


def quantity(cell: str, marks: str) -> tuple[Decimal, str] | None:
    """A cell's size, and the kind of thing that it can be compared with."""
    text = syntax.tidy(cell)
    if syntax.INFINITE.fullmatch(text):
        return Decimal(text), "a number"
    if found := syntax.any_number(text, marks):
        if factor := durations.AMONG_TIMES.get(found.unit.lower()):
            return Decimal(found.text) * factor, "a length of time"
        return Decimal(found.text), f"a number of {found.unit}" if found.unit else "a number"
    if (seconds := durations.seconds_of(text)) is not None:
        return seconds, "a length of time"
    readings = {syntax.moment(text, day_first) for day_first in (False, True)} - {None}
    when = readings.pop() if len(readings) == 1 else None
    return when and (when.seconds, when.kind.removesuffix(" with a time zone"))


class Condition:
    """A comparison of one column's cells with a value. A missing cell is neither more nor less."""

    def __init__(self, column: int, title: str, sign: str, value: str, mark: str, log: Log) -> None:
        self.column, self.title, self.sign, self.value = column, title, sign, value
        self.marks, self.log = ",." if mark == "," else ".,", log
        self.labels = {label_of(value)}
        self.seen: dict[str, None] = {}  # the first different cells
        self.matched = False
        if sign in ORDERINGS:
            bound = quantity(value, ".,")
            if bound is None:
                raise InputError(
                    f"{self} compares with {shown(value)}, which is no number, length of time "
                    "or date such as 2024-03-01"
                )
            self.bound, self.kind = bound

    def __str__(self) -> str:
        return f"the condition {self.title} {self.sign} {shown(self.value)}"

    def holds(self, cells: Cells, lines: Lines) -> Mask:
        if self.sign in ORDERINGS and (numbers := self.plain(cells)) is not None:
            mask = ORDERINGS[self.sign](numbers, float(self.bound))
        else:
            texts = as_text(cells)
            verdicts = {}
            for cell in dict.fromkeys(texts):
                if len(self.seen) < MOST_LABELS:
                    self.seen[cell.strip()] = None
                verdicts[cell] = self.verdict(cell)
                if verdicts[cell] is None:
                    example = "" if self.kind != "a number" else "; a unit goes on both or neither"
                    complaint = f"is not {self.kind}, as {self} needs{example}"
                    raise self.log.bad_cell(lines[texts.index(cell)], cell, complaint)
            mask = np.fromiter(map(verdicts.__getitem__, texts), np.bool_, len(texts))
        self.matched = self.matched or bool(mask.any())
        return mask

    def plain(self, cells: Cells) -> NDArray[Any] | None:
        """The quick way, for numbers that doubles tell apart."""
        if self.kind != "a number" or abs(self.bound) > 2**52:
            return None
        if not isinstance(cells, list):
            return cells if cells.dtype.kind in "iuf" else None
        try:
            return np.array([*map(float, cells)]) if self.marks[0] == "." else None
        except ValueError:
            return None

    def verdict(self, cell: str) -> bool | None:
        """None if the cell cannot be compared."""
        if self.sign not in ORDERINGS:
            return (label_of(cell) in self.labels) == (self.sign == "=")
        if not label_of(cell):
            return False
        size, kind = quantity(cell, self.marks) or (None, None)
        # A length of time without a unit of its own, such as 1:02:03, is read in seconds.
        bare = self.kind == "a number" and durations.seconds_of(syntax.tidy(cell)) is not None
        return ORDERINGS[self.sign](size, self.bound) if kind == self.kind or bare else None

    def never_held(self) -> str:
        held = f"; it holds {some([*map(shown, self.seen)])}" if self.seen else ""
        return f"no row meets {self}{held}"


class Censoring:
    """Reads a column that says which values were still running: those that meet any condition."""

    def __init__(self, title: str, asked: str, conditions: list[Condition], log: Log) -> None:
        self.title, self.asked, self.conditions, self.log = title, asked, conditions, log
        self.censored, self.blank = bytearray(), bytearray()
        self.counts: Counter[str] = Counter()
        self.missing = Occurrences()

    def add(self, cells: Cells, lines: Lines) -> None:
        texts = as_text(cells)
        labels = [*map(label_of, texts)]
        if len(self.counts) <= MOST_LABELS:
            self.counts.update(labels)
        masks = [condition.holds(texts, lines) for condition in self.conditions]
        masks = masks or [np.array([label in YES for label in labels])]
        blank = np.array([not label for label in labels])
        if not any("" in each.labels for each in self.conditions):
            self.missing.add_where(blank, lines)
        self.censored += np.logical_or.reduce(masks).tobytes()
        self.blank += blank.tobytes()

    def require_meaning(self, found: str) -> None:
        """A status of 1 means opposite things in different fields, so only the name can tell."""
        named = re.fullmatch(r"'((is|right)[ _-]?)?censored'", self.title, re.IGNORECASE)
        if not named or not set(self.counts) <= {*YES, *NO, ""}:
            value = min(filter(None, self.counts), default="0")
            raise InputError(
                f"say which value of the column {self.title} means censored, as in "
                f"{advice(censored=f'{self.asked}={value}')}; it holds {found}"
            )

    def finish(self) -> NDArray[np.float32]:
        """1 for censored, 0 for not, and NaN where the row does not say."""
        common = self.counts.most_common()
        found = some([f"{shown(label)} ({counted(n, 'row')})" for label, n in common])
        found = found if len(common) <= MOST_LABELS else "many values"
        if not self.conditions:
            self.require_meaning(found)
        flags = np.frombuffer(self.censored, np.bool_).astype(np.float32)
        blank = np.frombuffer(self.blank, np.bool_)
        meant = " or ".join(
            f"{'' if each.sign == '=' else each.sign + ' '}{shown(each.value)}"
            for each in self.conditions
        ) or shown(next((label for label in YES if label in self.counts), "yes"))
        if flags.any():
            self.log.notes.append(f"{self.title} holds {found}; {meant} means censored")
            for each in self.conditions:
                if not each.matched:
                    self.log.warn("censoring", each.never_held())
        else:
            told = f"the column {self.title} never holds {meant}, only {found}"
            equal = all(each.sign == "=" for each in self.conditions)
            if equal and len(set(self.counts) - {""}) > 1:
                raise InputError(f"{told}; name the value that means censored")
            self.log.warn("censoring", f"{told}, so nothing is censored")
        # Where only the censored rows are marked, an empty cell means "not censored".
        only_marked = flags[~blank].all() and not flags[blank].any()
        if self.missing.count and not only_marked:
            flags[blank] = np.nan
        else:
            self.missing = Occurrences()
        return flags
