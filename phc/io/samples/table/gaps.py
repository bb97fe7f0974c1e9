"""Turns a column of timestamps into the gaps between them.

A double holds today's Unix time to only 0.2 microseconds, so the stamps are subtracted exactly,
as decimals or as whole ticks, and only the gaps are rounded.
"""

import math
import re
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.request import Lines, Log, Request, Tally, bad_cell, option
from phc.io.samples.table import cell_values
from phc.io.samples.table.columns import Numbers

DAY = 86400
SLASHED = re.compile(r"^[^\w\n]*(\d\d?)[-/](\d\d?)[-/]\d{4}.*", re.MULTILINE)
ISO_LINES = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)*+")


def require_order(rises: Tally, falls: Tally, log: Log, place: str = "line") -> None:
    """Timestamps may run forwards or backwards, but not both."""
    if rises.count and falls.count:
        odd = falls if falls.count <= rises.count else rises
        raise InputError(
            f"the timestamps are out of order in {odd.told('place', place)}; sort the rows by "
            "time, and give the time zone if the clocks changed"
        )
    if falls.count:
        log.notes.append("the timestamps run from the newest to the oldest")


class Gaps(Numbers):
    """Each row gets the time since the row before. A gap beside a missing stamp is unknown."""

    def __init__(self, request: Request, log: Log, delimiter: str, habit: str | None) -> None:
        super().__init__(request, log, delimiter, habit)
        self.previous: Decimal | None = None
        self.kind: str | None = None
        self.day_first: bool | None = None
        self.dated = False
        self.rises, self.falls, self.midnights = Tally(), Tally(), Tally()

    def settle(self, text: str, lines: Lines) -> bool:
        if self.request.time_format or self.day_first is not None:
            return True
        if not self.kind and not self.waiting:
            cells = (cell_values.kind_of(cell) for cell in text.split("\n"))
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
            cure = option("time_format", "%d/%m/%Y %H:%M:%S")
            raise InputError(
                f"dates such as {dates[0][0].strip()!r} may have the day or the month first, and "
                f"none tells; give their form, as in {cure}"
            )

    def convert(self, cells: list[str], text: str, lines: Lines) -> None:
        quick = self.ticks(cells, text + "\n")
        if quick is None:
            gaps = np.array([*map(self.gap, cells, lines)], dtype=np.float64)
        else:
            ticks, decimals = quick
            gaps = np.append(self.gap(cells[0], lines[0]), np.diff(ticks) / 10.0**decimals)
            self.previous = self.stamp(cells[-1], lines[-1])
        if np.isinf(gaps).any():
            i = int(np.argmax(np.isinf(gaps)))
            raise bad_cell(lines[i], cells[i], "is too far from the timestamp before it")
        for tally, places in (self.rises, gaps > 0), (self.falls, gaps < 0):
            if places.any():
                tally.add(lines[int(np.argmax(places))], int(places.sum()))
        self.values.frombytes(gaps.tobytes())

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
        gap = self.previous - before
        if gap < -DAY // 2 and self.kind and self.kind.startswith("a time of day"):
            self.midnights.add(line)
            gap += DAY
        return float(gap)

    def stamp(self, cell: str, line: int) -> Decimal | None:
        text = cell_values.tidy(cell)
        if cell_values.is_missing(text, self.request.missing):
            self.missing.add(line)
            return None
        if self.request.time_format:
            found = cell_values.formatted(text, self.request.time_format)
            if found is None:
                raise bad_cell(line, cell, f"does not have the form {self.request.time_format!r}")
        elif number := cell_values.number(text, self.mark or "."):
            kind = f"a number of {number.unit}" if number.unit else "a number"
            found = cell_values.Moment(Decimal(number.text), kind)
            self.unit = number.unit
        else:
            found = cell_values.moment(text, bool(self.day_first))
        if found is None:
            cure = option("time_format", "%d.%m.%y %H:%M")
            raise bad_cell(line, cell, f"is not a timestamp; correct it or give its form: {cure}")
        if self.kind not in (None, found.kind):
            raise bad_cell(line, cell, f"is {found.kind}, but the first stamp is {self.kind}")
        self.kind = found.kind
        return found.seconds

    def finish(self) -> Array:
        gaps = super().finish()
        if self.kind and not self.kind.startswith("a number"):
            self.unit = "s"
        if self.midnights.count:
            self.log.notes.append(f"the times pass {self.midnights.told('midnight')}")
        require_order(self.rises, self.falls, self.log)
        return np.abs(gaps, out=gaps)
