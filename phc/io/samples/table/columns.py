"""Turns the cells of one column into numbers, a batch at a time. NaN stands for missing."""

import array
import math
import re
from collections import Counter
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, require_memory
from phc.errors import FormatError, InputError
from phc.io.samples.request import Lines, Log, Request, Tally, bad_cell, option, shown
from phc.io.samples.table import cell_values
from phc.io.samples.table.fields import WHOLE

MARK_NAMES = {".": "point", ",": "comma"}
# A cell with a mark, other than those like 1,234 that both conventions can read.
TELLING = re.compile(r"^(?! *[1-9]\d{0,2}[.,]\d{3} *$)[^.,\n]*[.,].*", re.MULTILINE)
FORTRAN = str.maketrans("Dd", "ee")
MOST_LABELS = 20


def sentinels_of(request: Request) -> list[float]:
    """The numbers, such as -1, that stand for a missing value."""
    numbers = (
        cell_values.number(text, ".") or cell_values.number(text, ",") for text in request.missing
    )
    infinite = [float(text) for text in request.missing if text in ("inf", "-inf")]
    return [float(found.text) for found in numbers if found] + infinite


class Numbers:
    """A column of numbers. The first cell that only one decimal mark can explain settles the mark.

    Batches wait, as text, while they hold only cells like 1,234. If no cell ever tells, then the
    delimiter and the other columns do, by way of `habit`.
    """

    def __init__(self, request: Request, log: Log, delimiter: str, habit: str | None) -> None:
        self.request, self.log = request, log
        self.delimiter, self.habit = delimiter, habit
        self.signed = request.signed
        self.noun = "duration"
        self.mark = request.decimal
        self.reason = "the decimal mark was given as such"
        self.waiting: list[tuple[str, Lines]] = []
        self.values = array.array("d")
        self.missing = Tally()
        self.unit: str | None = None
        self.unit_line = 0
        self.converted = Tally()
        self.doubtful = Tally()  # cells like 1,234 that were read as thousands
        self.spaced = Tally()  # lines like 12 345, which may be two values
        self.surely_grouped = request.decimal is not None or delimiter == ","
        self.sentinels = sentinels_of(request)

    def add(self, cells: list[str], lines: Lines) -> None:
        text = "\n".join(cells)
        if not self.settle(text, lines):
            self.waiting.append((text, lines))
            return
        self.release()
        self.convert(cells, text, lines)
        require_memory(16 * len(self.values), "the values", "read a part of the file")

    def settle(self, text: str, lines: Lines) -> bool:
        """Whether this batch, and those that wait, can be read now."""
        if self.mark or ("." not in text and "," not in text):
            return bool(self.mark) or not self.waiting
        for found in TELLING.finditer(text):
            marks = [mark for mark in ".," if cell_values.number(cell_values.tidy(found[0]), mark)]
            if len(marks) == 1:
                line = lines[text.count("\n", 0, found.start())]
                self.mark, self.reason = marks[0], f"line {line:,} has {shown(found[0])}"
                return True
        return False

    def release(self) -> None:
        self.waiting.reverse()
        while self.waiting:
            text, lines = self.waiting.pop()
            self.convert(text.split("\n"), text, lines)

    def guess(self) -> None:
        """Settle the mark when every cell allows both."""
        doubts = (
            (line, cell)
            for text, lines in self.waiting
            for line, cell in zip(lines, text.split("\n"), strict=True)
            if re.search("[.,]", cell) and cell_values.number(cell_values.tidy(cell), ".")
        )
        line, cell = next(doubts, (0, ""))
        self.reason = f"line {line:,} has {shown(cell)}"
        if self.habit or not cell or self.delimiter == ",":
            self.mark = self.habit or "."
        elif "," not in cell:
            self.mark = "."
            if self.delimiter == ";":
                self.log.warnings.append(
                    f"{self.reason}, read with a decimal point; if points mark thousands, "
                    f"give {option('decimal', ',')}"
                )
        elif self.delimiter == ";":
            self.mark = ","
        else:
            raise bad_cell(
                line,
                cell,
                "may have a decimal comma or mark thousands, and no other value tells; "
                f"give {option('decimal', ',')} for the first, or '.' for the second",
            )

    def convert(self, cells: list[str], text: str, lines: Lines) -> None:
        values = self.plain(cells, text) if not self.unit else None
        if values is None:
            values = np.array([*map(self.careful, cells, lines)], dtype=np.float64)
        elif self.unit is None and not np.isnan(values).all():
            self.unit, self.unit_line = "", lines[int(np.argmin(np.isnan(values)))]
        if self.sentinels:
            values[np.isin(values, self.sentinels)] = np.nan
        bad = np.isinf(values) if self.signed else np.isinf(values) | (values < 0)
        for i in map(int, np.flatnonzero(bad)):
            if not cell_values.is_missing(cell_values.tidy(cells[i]), self.request.missing):
                rule = "finite" if np.isinf(values[i]) else "0 or more"
                cure = option("missing", cells[i].strip())
                raise InputError(
                    f"line {lines[i]:,}: the value is {shown(cells[i])}, but a {self.noun} must "
                    f"be {rule}; correct it or, if it stands for no value, give {cure}"
                )
            values[i] = np.nan
        self.keep(values, lines)

    def keep(self, values: Array, lines: Lines) -> None:
        absent = np.flatnonzero(np.isnan(values))
        if len(absent):
            self.missing.add(lines[absent[0]], len(absent))
        self.values.frombytes(values.tobytes())

    def plain(self, cells: list[str], text: str) -> Array | None:
        """The quick way, for a batch that float() reads after at most a change of letters."""
        if "_" in text or (self.mark == "," and "." in text):
            return None
        if self.mark == "," or "D" in text or "d" in text:
            text = text.replace(",", ".") if self.mark == "," else text
            cells = text.translate(FORTRAN).split("\n")
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass
        try:
            filled = ["nan" if cell in ("", "NA") else cell for cell in cells]
            return np.fromiter(map(float, filled), np.float64, len(cells))
        except ValueError:
            return None

    def careful(self, cell: str, line: int) -> float:
        if self.unit == "" and self.mark != "," and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        text = cell_values.tidy(cell)
        if cell_values.is_missing(text, self.request.missing):
            return math.nan
        if text.lstrip("+-").lower() in ("inf", "infinity"):
            return float(text)
        if seconds := cell_values.clock_seconds(text):
            return self.in_unit(cell_values.Number(seconds, "s", False), cell, line)
        found = cell_values.number(text, self.mark or ".")
        if found is None or (found.unit and not cell_values.is_unit(found.unit)):
            raise self.complaint(text, line)
        if found.grouped and cell_values.number(text, "." if self.mark == "," else ","):
            self.doubtful.add(line)
        elif found.grouped:
            self.surely_grouped = True
        if self.delimiter == WHOLE and re.search(r"\d \d", cell.partition("#")[0]):
            self.spaced.add(line)
        return self.in_unit(found, cell, line)

    def in_unit(self, found: cell_values.Number, cell: str, line: int) -> float:
        """The column's unit is that of its first value."""
        if self.unit is None:
            self.unit, self.unit_line = found.unit, line
        ours, theirs = self.unit.lower(), found.unit.lower()
        if ours == theirs:
            return float(found.text)
        if ours not in cell_values.SECONDS_IN or theirs not in cell_values.SECONDS_IN:
            first = f"is in {self.unit}" if self.unit else "has no unit"
            raise bad_cell(
                line, cell, f"cannot be compared with line {self.unit_line:,}, which {first}"
            )
        self.converted.add(line)
        return float(
            Decimal(found.text) * cell_values.SECONDS_IN[theirs] / cell_values.SECONDS_IN[ours]
        )

    def complaint(self, text: str, line: int) -> FormatError:
        if self.mark and cell_values.kind_of(text) == "number":
            why = f"does not fit the decimal {MARK_NAMES[self.mark]} ({self.reason}); use one mark"
        elif re.fullmatch(r"\d+:\d\d([.,]\d+)?", text):
            why = "may be hours and minutes, or minutes and seconds; write it as h:mm:ss"
        elif cell_values.kind_of(text) == "time":
            why = f"is a point in time; for the gaps between them give {option('timestamps', True)}"
        elif re.fullmatch(r"> ?[\d.,]+|[\d.,]+\+", text):
            why = "is a bound, not a number; mark censored values in a column of their own"
        else:
            cure = option("missing", text[:40])
            why = f"is not a number; correct it or, if it stands for no value, give {cure}"
        return bad_cell(line, text, why)

    def finish(self) -> Array:
        if self.waiting:
            self.guess()
            self.release()
        if self.mark == ",":
            self.log.notes.append("the decimal mark is a comma")
        if self.doubtful.count:
            group = "point" if self.mark == "," else "comma"
            told = f"a {group} was read as a mark of thousands in {self.doubtful.told('value')}"
            (self.log.notes if self.surely_grouped else self.log.warnings).append(told)
        if self.spaced.count:
            self.log.warnings.append(
                f"a space was read as a mark of thousands in {self.spaced.told('value')}"
            )
        if self.converted.count:
            self.log.notes.append(f"converted {self.converted.told('value')} to {self.unit}")
        return np.frombuffer(self.values, dtype=np.float64)


def label_of(cell: str) -> str:
    """Spellings of one label become one: 1, 1.0 and TRUE; Dead and dead."""
    text = cell_values.tidy(cell).casefold()
    if cell_values.is_missing(text):
        return ""
    found = cell_values.number(text, ".") or cell_values.number(text, ",")
    if found and not found.unit:
        return f"{float(found.text) + 0.0:.15g}"
    return {"true": "1", "false": "0"}.get(text, text)


class Flags:
    """A column that says which values are censored."""

    def __init__(self, request: Request, log: Log, name: str) -> None:
        self.request, self.log, self.name = request, log, name
        self.codes: dict[str, int] = {}  # by spelling
        self.labels: list[str] = []
        self.rows = bytearray()
        self.first_lines: list[int] = []
        self.missing = Tally()

    def add(self, cells: list[str], lines: Lines) -> None:
        for cell in dict.fromkeys(cells):
            if cell not in self.codes:
                label = label_of(cell)
                if label not in self.labels:
                    self.labels.append(label)
                    self.first_lines.append(lines[cells.index(cell)])
                if len(self.labels) > MOST_LABELS:
                    raise InputError(
                        f"the censoring column {self.name} holds more than {MOST_LABELS} "
                        "different values; it must hold a status, such as 0 or 1"
                    )
                self.codes[cell] = self.labels.index(label)
        self.rows.extend(map(self.codes.__getitem__, cells))

    def meaning(self, found: str) -> str:
        """The label of a censored row. A status of 1 means opposite things in different fields."""
        if self.request.censored_value is not None:
            return label_of(self.request.censored_value)
        if re.fullmatch(r"'((is|right)[ _-]?)?censored'", self.name, re.IGNORECASE):
            for yes, no in ("1", "0"), ("yes", "no"), ("y", "n"):
                if set(self.labels) <= {yes, no, ""}:
                    return yes
        column, value = self.request.censored, min(filter(None, self.labels), default="0")
        raise InputError(
            f"say which value of the column {self.name} means censored, as in --censored "
            f"'{column}={value}' (in Python, censored_value={value!r}); it holds {found}"
        )

    def finish(self) -> NDArray[np.float32]:
        """1 for censored, 0 for not, and NaN where the row does not say."""
        counts = Counter({label: self.rows.count(i) for i, label in enumerate(self.labels)})
        found = ", ".join(f"{shown(label)} ({n:,})" for label, n in counts.most_common())
        censored = self.meaning(found)
        others = set(self.labels) - {censored, ""}
        if censored not in self.labels:
            told = f"the column {self.name} never holds {shown(censored)}, only {found}"
            if len(others) > 1:
                raise InputError(f"{told}; name the value that means censored")
            self.log.warnings.append(f"{told}, so nothing is censored")
        else:
            self.log.notes.append(f"{self.name} holds {found}; {shown(censored)} means censored")
        meanings = np.array([label == censored for label in self.labels], dtype=np.float32)
        # Where only the censored rows are marked, an empty cell means "not censored".
        if others and censored and "" in self.labels:
            meanings[self.labels.index("")] = np.nan
            self.missing.add(self.first_lines[self.labels.index("")], counts[""])
        return meanings[np.frombuffer(self.rows, dtype=np.uint8)]
