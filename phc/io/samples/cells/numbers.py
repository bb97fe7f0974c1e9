"""Turns the cells of one column into numbers, a batch at a time. NaN stands for missing."""

import array
import io
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, require_memory
from phc.errors import FormatError, InputError
from phc.io.samples.cells import durations, intervals, syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.request import Cells, Lines, Log, Occurrences, Request, advice, shown
from phc.io.samples.text.fields import TYPED, WHOLE

MARK_NAMES = {".": "point", ",": "comma"}
OTHER_MARK = {".": ",", ",": "."}
BARE = re.compile(r"^ *(\d+) *$", re.MULTILINE)
# A cell with a mark, other than those like 1,234 that both conventions can read.
TELLING = re.compile(r"^(?! *[1-9]\d{0,2}[.,]\d{3} *$)[^.,\n]*[.,].*", re.MULTILINE)
FORTRAN = str.maketrans("Dd", "ee")
# A hint, to be confirmed, that a cell is a length of time in several parts.
SEVERAL_PARTS = re.compile(r"^.*(?:\d[dhm] ?\d|P[T\d]).*", re.MULTILINE)


def sentinels_of(request: Request) -> list[float]:
    """The numbers, such as -1, that stand for a missing value."""
    numbers = (syntax.any_number(text) for text in request.missing)
    infinite = [float(text) for text in request.missing if text in ("inf", "-inf")]
    return [float(found.text) for found in numbers if found] + infinite


class Numbers:
    """A column of numbers. The first cell that only one decimal mark can explain settles the mark.

    Batches wait, as text, while they hold only cells like 1,234. If no cell ever tells, then the
    delimiter and the other columns do, by way of `usual_mark`.
    """

    def __init__(self, request: Request, log: Log, delimiter: str, usual_mark: str | None) -> None:
        self.request, self.log = request, log
        self.delimiter, self.usual_mark = delimiter, usual_mark
        self.signed = request.signed
        self.noun = "duration"
        self.open_ended = False  # whether inf may pass, as a histogram's last edge
        self.starts: dict[float, float] = {}  # the lower edges that buckets state, by the upper
        self.if_infinite = ""  # a better cure for inf than to leave it out
        self.mark = request.decimal
        self.reason = "the decimal mark was given as such"
        self.waiting: list[tuple[str, Lines]] = []
        self.values = array.array("d")
        self.uncopied: Array | None = None  # the only batch so far, which may be a whole array
        self.missing = Occurrences()
        self.has_hours = False  # whether a cell such as 1:02:03 shows what 2:03 means
        self.unit: str | None = None
        self.unit_line = 0
        self.converted = Occurrences()
        self.doubtful = Occurrences()  # cells like 1,234 that were read as thousands
        self.spaced = Occurrences()  # lines like 12 345, which may be two values
        self.surely_grouped = request.decimal is not None or delimiter in (",", TYPED)
        self.sentinels = sentinels_of(request)

    def add(self, cells: Cells, lines: Lines) -> None:
        if not isinstance(cells, list) and cells.dtype.kind not in "US":
            self.add_array(cells, lines)
        else:
            cells = cells if isinstance(cells, list) else [*map(one_line, as_text(cells))]
            text = "\n".join(cells)
            if self.open_ended:
                text = intervals.without_multiples(text)
                cells = text.split("\n")
            if not self.settle(text, lines):
                self.waiting.append((text, lines))
                return
            self.release()
            self.convert(cells, text, lines)
        require_memory(16 * len(self.values), "the values", "read a part of the file")

    def add_array(self, cells: NDArray[Any], lines: Lines) -> None:
        self.keep(self.checked(self.floats_of(cells), cells, lines), lines)

    def floats_of(self, cells: NDArray[Any]) -> Array:
        if cells.dtype.kind == "M":
            raise FormatError(f"the column holds dates; give {advice(timestamps=True)}")
        if cells.dtype.kind == "m" and np.datetime_data(cells.dtype)[0] not in ("Y", "M"):
            self.unit = "s"
            return cells / np.timedelta64(1, "s")
        if cells.dtype.kind not in "iuf" or cells.ndim != 1:
            raise FormatError(f"the column holds {cells.dtype}; it must hold real numbers")
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.require(cells, np.float64, ["C", "W"])
            absent = np.isnan(values)
        # A file's own NaN may be a signalling one, as R's NA is, and would make NumPy warn.
        return np.where(absent, np.nan, values) if absent.any() else values

    def settle(self, text: str, lines: Lines) -> bool:
        """Whether this batch, and those that wait, can be read now."""
        if self.mark or ("." not in text and "," not in text):
            return bool(self.mark) or not self.waiting
        for found in TELLING.finditer(text):
            marks = [mark for mark in ".," if syntax.number(syntax.tidy(found[0]), mark)]
            if not marks and durations.seconds_of(syntax.tidy(found[0])):
                return True  # it has a single mark, whichever that is
            if len(marks) == 1:
                line = lines[text.count("\n", 0, found.start())]
                self.mark, self.reason = marks[0], f"{self.at(line)} has {shown(found[0])}"
                return True
        return False

    def at(self, line: int) -> str:
        return f"{self.log.place} {line:,}"

    def release(self) -> None:
        self.waiting.reverse()
        while self.waiting:
            text, lines = self.waiting.pop()
            self.convert(text.split("\n"), text, lines)

    def guess(self) -> None:
        """Settle the mark when every cell allows both.

        The column's own evidence comes first. Other columns may confirm that its mark is a decimal
        one, but they never make it a mark of thousands without a warning.
        """
        marked = (
            (line, cell)
            for text, lines in self.waiting
            for line, cell in zip(lines, text.split("\n"), strict=True)
            if re.search("[.,]", cell) and syntax.number(syntax.tidy(cell), ".")
        )
        line, cell = next(marked, (0, ""))
        self.reason = f"{self.at(line)} has {shown(cell)}"
        own = "," if "," in cell else "."
        # 17 beside 1,234 suggests thousands, and 1700 rules them out.
        bare = (found[1] for text, _ in self.waiting for found in BARE.finditer(text))
        digits = max(map(len, bare), default=0)
        if not cell or digits > 3 or own == self.usual_mark:
            self.mark, sure = own, True
        elif self.delimiter in (",", TYPED):
            self.mark, sure = ".", own == "." or (digits > 0 and self.delimiter == ",")
        elif own == ".":
            self.mark = "," if digits and self.usual_mark else "."
            sure = self.mark == "." and self.delimiter != ";"
        elif self.delimiter == ";":
            self.mark, sure = ",", not self.usual_mark
        elif self.usual_mark:
            self.mark, sure = ".", False
        else:
            raise self.log.bad_cell(
                line,
                cell,
                "may have a decimal comma or mark thousands, and no other value tells; "
                f"for the first give {advice(decimal=',')}; "
                f"for the second give {advice(decimal='.')}",
            )
        if not sure:
            self.surely_grouped = True  # This warning replaces the one of `finish`.
            name = MARK_NAMES[own]
            how = f"with a decimal {name}; if {name}s mark thousands"
            if self.mark != own:
                how = f"with a {name} between thousands; if it is a decimal {name}"
            cure = advice(decimal=OTHER_MARK[self.mark])
            self.log.warn("decimal_mark", f"{self.reason}, read {how}, give {cure}")

    def convert(self, cells: list[str], text: str, lines: Lines) -> None:
        values = None
        if len(cells) < len(lines):
            values = self.unsplit(text)
            cells = cells if values is not None else text.split("\n")
        values = self.plain(cells, text) if values is None else values
        if values is None:
            self.look_ahead(text, lines)
            values = np.array([*map(self.careful, cells, lines)], dtype=np.float64)
        elif self.unit is None and not np.isnan(values).all():
            self.unit, self.unit_line = "", lines[int(np.argmin(np.isnan(values)))]
        self.keep(self.checked(values, cells, lines), lines)

    def look_ahead(self, text: str, lines: Lines) -> None:
        """A column with lengths of time in several parts is in seconds, whatever comes first."""
        self.has_hours = self.has_hours or bool(durations.CLOCK.search(text))
        found = SEVERAL_PARTS.search(text) if self.unit is None else None
        if found and durations.seconds_of(syntax.tidy(found[0])) is not None:
            self.unit, self.unit_line = "s", lines[text.count("\n", 0, found.start())]

    def checked(self, values: Array, cells: Cells, lines: Lines) -> Array:
        if self.sentinels:
            sentinels = np.array(self.sentinels)
            if not isinstance(cells, list) and cells.dtype.kind == "f" and cells.itemsize < 8:
                with np.errstate(over="ignore"):  # a float32 holds 1e20 only rounded
                    rounded = sentinels.astype(cells.dtype)
                sentinels = np.where(np.isinf(rounded), sentinels, rounded)
            values = np.where(np.isin(values, sentinels), np.nan, values)
        bad = np.isneginf(values) if self.open_ended else np.isinf(values)
        for i in map(int, np.flatnonzero(bad if self.signed else bad | (values < 0))):
            cell = as_text(cells[i : i + 1])[0].strip()
            if not syntax.is_missing(syntax.tidy(cell), self.request.missing):
                rule = "finite" if np.isinf(values[i]) else "0 or more"
                cure = f"correct it or, if it stands for no value, give {advice(missing=cell)}"
                cure = self.if_infinite if values[i] > 0 and self.if_infinite else cure
                raise InputError(
                    f"{self.at(lines[i])}: the value is {shown(cell)}, but a {self.noun} must "
                    f"be {rule}; {cure}"
                )
            values[i] = np.nan
        return values

    def keep(self, values: Array, lines: Lines) -> None:
        self.missing.add_where(np.isnan(values), lines)
        self.store(values)

    def store(self, values: Array) -> None:
        if self.uncopied is None and not self.values:
            self.uncopied = values
            return
        if self.uncopied is not None:
            self.values.frombytes(self.uncopied.tobytes())
            self.uncopied = None
        self.values.frombytes(values.tobytes())

    def unsplit(self, text: str) -> Array | None:
        """The quickest way, which keeps no string for a cell. It leaves faults to the others."""
        if self.unit or self.mark == ",":
            return None
        try:
            values = np.loadtxt(io.StringIO(text), delimiter=",", comments=None, ndmin=1)
        except ValueError:
            return None
        return values if np.isfinite(values).all() and (self.signed or values.min() >= 0) else None

    def plain(self, cells: list[str], text: str) -> Array | None:
        """The quick way, for a batch that float() reads after at most a change of letters."""
        if "_" in text or (self.mark == "," and "." in text):
            return None
        if self.unit:
            if (text + "\n").count(self.unit + "\n") != len(cells):
                return None
            text = (text + "\n").replace(self.unit + "\n", "\n")[:-1]
            cells = text.split("\n")
        if self.mark == "," or "D" in text or "d" in text:
            text = text.replace(",", ".") if self.mark == "," else text
            cells = text.translate(FORTRAN).split("\n")
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass
        if self.unit:
            return None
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
        text = syntax.tidy(cell)
        if not self.open_ended:
            return self.value_of(text, cell, line)
        # Before anything else, since 62.5-125 is also Fortran's 62.5e-125.
        lower, edge = intervals.interval(text) or ("", text)
        upper = self.value_of(edge, cell, line)
        self.note_start(upper, lower, edge)
        return upper

    def note_start(self, upper: float, lower: str, beside: str = "") -> None:
        """Keep a bucket's lower edge, if it is readable. It has the unit of `beside`, if none."""
        found, other = (syntax.number(text, self.mark or ".") for text in (lower, beside))
        if found:
            ours = (self.unit or "").lower()
            theirs = (found.unit or (other.unit if other else "")).lower() or ours
            if ours == theirs:
                self.starts[upper] = float(found.text)
            elif ours in durations.AMONG_TIMES and theirs in durations.AMONG_TIMES:
                self.starts[upper] = converted(found.text, theirs, ours)

    def number_in(self, text: str) -> syntax.Number | None:
        """Where numbers are stored as such, no text in their column can change their mark."""
        mark = self.mark or "."
        if self.delimiter == TYPED:
            return syntax.any_number(text, mark + OTHER_MARK[mark])
        return syntax.number(text, mark)

    def value_of(self, text: str, cell: str, line: int) -> float:
        if syntax.is_missing(text, self.request.missing):
            return math.nan
        if syntax.INFINITE.fullmatch(text):
            return float(text)
        found = self.number_in(text)
        if found is None or (found.unit and not syntax.is_unit(found.unit)):
            short = self.has_hours and durations.SHORT_CLOCK.fullmatch(text)
            seconds = durations.seconds_of(f"{text}.0" if short and not short[3] else text)
            if seconds is None:
                raise self.complaint(text, line)
            return self.in_unit(syntax.Number(str(seconds), "s", False), cell, line)
        if found.grouped and syntax.number(text, "." if self.mark == "," else ","):
            self.doubtful.add(line)
        elif found.grouped:
            self.surely_grouped = True
        if self.delimiter == WHOLE and re.search(r"\d \d", cell.partition("#")[0]):
            self.spaced.add(line)
        return self.in_unit(found, cell, line)

    def in_unit(self, found: syntax.Number, cell: str, line: int) -> float:
        """The column's unit is that of its first value."""
        if self.unit is None:
            self.unit, self.unit_line = found.unit, line
        ours, theirs = self.unit.lower(), found.unit.lower()
        if ours == theirs or (self.open_ended and ours and not float(found.text)):
            return float(found.text)
        if ours not in durations.AMONG_TIMES or theirs not in durations.AMONG_TIMES:
            first = f"is in {self.unit}" if self.unit else "has no unit"
            raise self.log.bad_cell(
                line, cell, f"cannot be compared with {self.at(self.unit_line)}, which {first}"
            )
        self.converted.add(line)
        return converted(found.text, theirs, ours)

    def complaint(self, text: str, line: int) -> FormatError:
        if self.mark and syntax.kind_of(text) == "number":
            why = f"does not fit the decimal {MARK_NAMES[self.mark]} ({self.reason}); use one mark"
        elif durations.SHORT_CLOCK.fullmatch(text):
            why = "may be hours and minutes, or minutes and seconds; write it as h:mm:ss"
        elif syntax.kind_of(text) == "time":
            why = f"is a point in time; for the gaps between them give {advice(timestamps=True)}"
        elif re.fullmatch(r"> ?[\d.,]+|[\d.,]+\+", text):
            why = "is a bound, not a number; mark censored values in a column of their own"
        else:
            cure = advice(missing=text[:200])
            why = f"is not a number; correct it or, if it stands for no value, give {cure}"
        return self.log.bad_cell(line, text, why)

    def finish(self) -> Array:
        if self.waiting:
            self.guess()
            self.release()
        if self.mark == ",":
            self.log.notes.append("the decimal mark is a comma")
        if self.doubtful.count:
            group = "point" if self.mark == "," else "comma"
            where = self.log.told(self.doubtful, "value")
            told = f"a {group} was read as a mark of thousands in {where}"
            if self.surely_grouped:
                self.log.notes.append(told)
            else:
                self.log.warn("decimal_mark", told)
        if self.spaced.count:
            self.log.warn(
                "decimal_mark",
                f"a space was read as a mark of thousands in {self.spaced.told('value')}",
            )
        if self.converted.count:
            unit = "min" if self.unit == "m" else self.unit
            self.log.notes.append(f"converted {self.log.told(self.converted, 'value')} to {unit}")
            self.unit = unit
        return np.frombuffer(self.values, np.float64) if self.uncopied is None else self.uncopied


def converted(number: str, unit: str, to: str) -> float:
    return float(Decimal(number) * durations.AMONG_TIMES[unit] / durations.AMONG_TIMES[to])


def one_line(cell: str) -> str:
    """A batch's cells are joined by line ends, so none may hold one."""
    return cell.replace("\n", " ")
