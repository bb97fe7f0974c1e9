"""Turns a column of timestamps into the gaps between them.

A double holds today's Unix time to only 0.2 microseconds, so the stamps are subtracted exactly,
as decimals or as whole ticks, and only the gaps are rounded.
"""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.cells.numbers import Numbers
from phc.io.samples.request import Cells, Lines, Log, Occurrences, Request, advice

DAY = 86400
YEAR = 366 * DAY  # that of syntax.LEAP_YEAR
LEAP_DAY = 11016 * DAY  # when its 29 February begins, in seconds from 1970
MOST_DIGITS = 40  # of a stamp that is sorted, on each side of the decimal mark
SLASHED = re.compile(r"^[^\w\n]*(\d\d?)[-/](\d\d?)[-/]\d{4}.*", re.MULTILINE)
ISO_LINES = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)*+")


class Gaps(Numbers):
    """Each row gets the time since the row before. A gap beside a missing stamp is unknown.

    With `sort`, the row before is the one before in time, and `order` sorts the rows.
    """

    def __init__(self, request: Request, log: Log, delimiter: str, usual_mark: str | None) -> None:
        super().__init__(request, log, delimiter, usual_mark)
        self.previous: Decimal | None = None
        self.kind: str | None = None
        self.day_first: bool | None = None
        self.dated = False
        self.rises, self.falls, self.midnights = Occurrences(), Occurrences(), Occurrences()
        self.new_years, self.leap_days = Occurrences(), Occurrences()
        self.last: NDArray[Any] | None = None  # of the previous array
        # To be sorted: the ticks, how many decimals a tick has, and which are missing.
        self.held: list[tuple[NDArray[Any], int, NDArray[np.bool_]]] = []
        self.last_absent = False
        self.order: NDArray[np.intp] | None = None
        self.noun, self.signed = "timestamp", True

    def add(self, cells: Cells, lines: Lines) -> None:
        if self.request.time_format and not isinstance(cells, list) and cells.dtype.kind in "iuf":
            cells = as_text(cells)  # dates such as 20240131
        super().add(cells, lines)

    def settle(self, text: str, lines: Lines) -> bool:
        if self.request.time_format or self.day_first is not None:
            return True
        if not self.kind and not self.waiting:
            cells = (syntax.kind_of(cell) for cell in text.split("\n"))
            self.dated = next((kind for kind in cells if kind != "missing"), "") == "time"
        if not self.dated:
            return super().settle(text, lines)
        if not self.waiting and self.kind:
            return True
        doubt = bool(self.waiting)
        for found in SLASHED.finditer(text):
            doubt = True
            if max(int(found[1]), int(found[2])) > 12:
                self.day_first = int(found[1]) > 12
                return True
        return not doubt

    def guess(self) -> None:
        if not self.dated:
            super().guess()
            return
        dates = [found for text, _ in self.waiting for found in SLASHED.finditer(text)]
        if len({(int(found[1]), int(found[2])) for found in dates}) > 1:
            cure = advice(time_format=day_first_form(dates[0][0]))
            raise InputError(
                f"dates such as {dates[0][0].strip()!r} may have the day or the month first, and "
                f"none tells; give their form, as in {cure}"
            )

    def add_array(self, cells: NDArray[Any], lines: Lines) -> None:
        """Whole numbers and dates are subtracted before they are rounded."""
        if cells.dtype.kind in "Mm":
            absent, self.kind = np.isnat(cells), "a date"
        else:
            absent = np.isnan(self.checked(self.floats_of(cells), cells, lines))
        self.missing.add_where(absent, lines)
        if self.request.sort:
            self.held.append((cells, 0, absent))
            return
        gaps = self.differences(np.append(cells[:1] if self.last is None else self.last, cells))
        gaps[absent | np.append(self.last is None or self.last_absent, absent[:-1])] = np.nan
        self.last, self.last_absent = cells[-1:], bool(absent[-1])
        if cells.dtype.kind in "iu":  # the batches around may be text, as Parquet's with a null are
            before, self.previous = self.previous, None if absent[-1] else Decimal(int(cells[-1]))
            gaps[0] = math.nan if before is None or absent[0] else float(int(cells[0]) - before)
        self.keep(gaps, lines)

    def differences(self, stamps: NDArray[Any]) -> Array:
        if stamps.dtype.kind in "Mm":
            return self.floats_of(np.diff(stamps))
        with np.errstate(over="ignore"):
            gaps = np.diff(self.floats_of(stamps))
        if stamps.dtype.kind in "iu":
            return np.where(np.abs(gaps) < 2.0**62, np.diff(stamps.astype(np.int64)), gaps)
        return gaps

    def convert(self, cells: list[str], text: str, lines: Lines) -> None:
        quick = self.ticks(cells, text + "\n")
        if self.request.sort:
            self.hold(quick, cells, lines)
            return
        if quick is None:
            gaps = np.array([*map(self.gap, cells, lines)], dtype=np.float64)
        else:
            ticks, decimals = quick
            gaps = np.append(self.gap(cells[0], lines[0]), np.diff(ticks) / 10.0**decimals)
            self.previous = self.stamp(cells[-1], lines[-1])
        self.keep(gaps, lines)

    def keep(self, values: Array, lines: Lines) -> None:
        if np.isinf(values).any():
            line = lines[int(np.argmax(np.isinf(values)))]
            raise InputError(f"{self.at(line)} is too far from the timestamp before it")
        self.rises.add_where(values > 0, lines)
        self.falls.add_where(values < 0, lines)
        self.store(values)

    def hold(
        self, quick: tuple[NDArray[np.int64], int] | None, cells: list[str], lines: Lines
    ) -> None:
        if quick is not None:
            self.stamp(cells[0], lines[0])  # which must be of the column's kind
            self.held.append((*quick, np.zeros(len(cells), np.bool_)))
            return
        stamps = [*map(self.stamp, cells, lines)]
        known = [Decimal(0) if stamp is None else stamp.normalize() for stamp in stamps]
        if max(stamp.adjusted() for stamp in known) > MOST_DIGITS:
            raise InputError(f"a timestamp to be sorted has more than {MOST_DIGITS} digits")
        decimals = max(-int(stamp.as_tuple().exponent) for stamp in known)
        decimals = min(max(decimals, 0), MOST_DIGITS)
        ticks = [int(stamp.scaleb(decimals)) for stamp in known]
        kind = np.int64 if max(map(abs, ticks)) < 2**62 else object
        self.held.append((np.array(ticks, kind), decimals, np.array([s is None for s in stamps])))

    def sorted_gaps(self) -> Array:
        decimals = max(places for _, places, _ in self.held)
        absent = np.concatenate([mask for _, _, mask in self.held])
        parts = [rescaled(ticks, 10 ** (decimals - places)) for ticks, places, _ in self.held]
        rows, stamps = np.flatnonzero(~absent), np.concatenate(parts)[~absent]
        if self.period():
            stamps = unwrapped(stamps.astype(object), self.period() * 10**decimals)
        order = np.argsort(stamps, kind="stable")
        self.order = np.append(rows[order], np.flatnonzero(absent))
        stamps, gaps = stamps[order], np.full(len(absent), np.nan)
        steps = (
            np.diff(stamps).astype(float) if stamps.dtype == object else self.differences(stamps)
        )
        if self.kind == syntax.NO_YEAR:
            before = stamps[:-1] // 10**decimals
            leaps = np.array([*map(skips_leap_day, before, stamps[1:] // 10**decimals)], np.bool_)
            steps[leaps] -= DAY * 10**decimals
            self.leap_days.count = int(leaps.sum())
        if np.isinf(steps).any():
            raise InputError("two timestamps are too far apart")
        gaps[rows[order[1:]]] = steps / 10.0**decimals
        return gaps

    def period(self) -> int:
        """The seconds after which the stamps start again, if they do."""
        if self.kind == syntax.NO_YEAR:
            return YEAR
        return DAY if self.kind and self.kind.startswith("a time of day") else 0

    def ticks(self, cells: list[str], text: str) -> tuple[NDArray[np.int64], int] | None:
        """The quick way, for ISO stamps and for numbers that all have as many decimals."""
        if self.request.time_format or self.request.missing or self.mark == ",":
            return None
        decimals = len(cells[0].partition(".")[2])
        fraction = rf"\.[0-9]{{{decimals}}}" if decimals else ""
        iso = text.replace("Z\n", "\n") if text.count("Z\n") == len(cells) else text
        try:
            if decimals < 19 and re.fullmatch(rf"(?: *[0-9]+{fraction}\n)*+", text):
                digits = text.replace(".", "").split()
                return np.fromiter(map(int, digits), np.int64, len(cells)), decimals
            if iso.isascii() and ISO_LINES.fullmatch(iso):
                return np.array(iso.split("\n")[:-1], dtype="datetime64[ns]").view(np.int64), 9
        except (OverflowError, ValueError):
            pass
        return None

    def gap(self, cell: str, line: int) -> float:
        before, self.previous = self.previous, self.stamp(cell, line)
        if before is None or self.previous is None:
            return math.nan
        gap, period = self.previous - before, self.period()
        # A log that runs backwards leaps from January to December. No gap is so long.
        if period and (gap < -period // 2 or gap > YEAR - 31 * DAY):
            (self.midnights if period == DAY else self.new_years).add(line)
            gap += period if gap < 0 else -period
        if period == YEAR and skips_leap_day(*sorted([before, before + gap])):
            self.leap_days.add(line)
            gap -= DAY if gap > 0 else -DAY
        return float(gap)

    def stamp(self, cell: str, line: int) -> Decimal | None:
        text = syntax.tidy(cell)
        if syntax.is_missing(text, self.request.missing):
            self.missing.add(line)
            return None
        if self.request.time_format:
            found = syntax.formatted(text, self.request.time_format)
            if found is None:
                raise self.log.bad_cell(
                    line, cell, f"does not have the form {self.request.time_format!r}"
                )
        elif number := self.number_in(text):
            if float(number.text) in self.sentinels:
                self.missing.add(line)
                return None
            kind = f"a number of {number.unit}" if number.unit else "a number"
            found = syntax.Moment(Decimal(number.text), kind)
            self.unit = number.unit
        else:
            found = syntax.moment(text, bool(self.day_first))
        if found is None:
            raise self.log.bad_cell(
                line,
                cell,
                "is not a timestamp; correct it, or give its form in the notation of strptime "
                "with --time-format (in Python, time_format=)",
            )
        if self.kind not in (None, found.kind):
            raise self.log.bad_cell(
                line, cell, f"is {found.kind}, but the first stamp is {self.kind}"
            )
        self.kind = found.kind
        return found.seconds

    def finish(self) -> Array:
        gaps = super().finish()
        if self.held:
            gaps = self.sorted_gaps()
        if self.kind and not self.kind.startswith("a number"):
            self.unit = "s"
        for passed, name in (self.midnights, "midnight"), (self.new_years, "New Year"):
            if passed.count:
                self.log.notes.append(f"the times pass {self.log.told(passed, name)}")
        if self.leap_days.count:
            self.log.warn(
                "leap_day",
                "the stamps pass the end of February, where the year decides the gap, and they "
                "have none; it was taken to be no leap year. Write the year in them if it was one",
            )
        if self.rises.count and self.falls.count:
            odd = self.falls if self.falls.count <= self.rises.count else self.rises
            raise InputError(
                f"the timestamps are out of order in {self.log.told(odd, 'place')}; give "
                f"{advice(sort=True)}, or write their time zone if the clocks changed"
            )
        if self.falls.count:
            self.log.notes.append("the timestamps run from the newest to the oldest")
        return np.abs(gaps, out=gaps)


def day_first_form(stamp: str) -> str:
    """The form for `strptime` of a timestamp such as 01/02/2024 10:00, with the day first."""
    hour = "%I" if re.search("(?i)[ap]m", stamp) else "%H"
    for part, form in (
        (r"\d+([-/])\d+[-/]\d{4}", r"%d\1%m\1%Y"),
        (r"\d+:\d+", f"{hour}:%M"),
        (r"(?<=%M:)\d+", "%S"),
        (r"(?<=%S[.,])\d+", "%f"),
        (r"(?i)[ap]m", "%p"),
        (r"Z|[+-]\d\d:?\d\d", "%z"),
    ):
        stamp = re.sub(part, form, stamp, count=1)
    return stamp.strip()


def skips_leap_day(earlier: Any, later: Any) -> bool:
    """Whether all of a 29 February, which the year may not have had, lies between two stamps."""
    turns = (later - LEAP_DAY - DAY + 2 * YEAR) // YEAR - 2  # Decimal's // rounds towards zero
    return bool(earlier < LEAP_DAY + turns * YEAR)


def rescaled(ticks: NDArray[Any], factor: int) -> NDArray[Any]:
    if factor == 1:
        return ticks
    fits = max(int(np.abs(ticks).max()), 1) * factor < 2**62
    return (ticks if fits else ticks.astype(object)) * factor


def unwrapped(stamps: NDArray[Any], period: int) -> NDArray[Any]:
    """Stamps that are nearly in order may pass the period's end. Shuffled ones lie in one."""
    steps = np.diff(stamps)
    if ((abs(steps) > period // 4) & (abs(steps) < period - period // 4)).any():
        return stamps
    turns = (steps < -period // 2).astype(int) - (steps > period // 2)
    return stamps + np.append(0, np.cumsum(turns))[: len(stamps)].astype(object) * period
