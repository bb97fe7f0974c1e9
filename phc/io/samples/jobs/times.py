"""Turns a column of timestamps into times since an origin.

A double holds today's Unix time to only 0.2 microseconds, so the origin is subtracted exactly and
only the difference is rounded. The origin keeps each time's place in the day.
"""

import datetime
import io
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import InputError
from phc.io.samples.cells import syntax
from phc.io.samples.cells.gaps import DAY, ISO_LINES, LEAP_DAY, YEAR, Gaps, unwrapped
from phc.io.samples.cells.numbers import Numbers
from phc.io.samples.request import Lines, Log, Request

WEEK = 7 * DAY
# Smaller numbers are kept as they are. Unix time passed this number of seconds in 2001.
LEAST_UNIX_TIME = 10**9
ZONE = re.compile(r"(?<=[\d ])(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)\]?$", re.IGNORECASE)
UNSIGNED_LINES = re.compile(r"(?: *[0-9]{1,19}(?:\.[0-9]*)?\n)*+")


def ticks_per_second(unix_time: float) -> int:
    """Unix time is counted in seconds, milliseconds, microseconds or nanoseconds."""
    return int(1000 ** int(math.log10(unix_time / LEAST_UNIX_TIME) / 3))


def zone_of(cell: str) -> int:
    """The seconds by which a timestamp's clock is ahead of UTC."""
    found = ZONE.search(cell.strip())
    if not found or not found[1]:
        return 0
    return int(f"{found[1]}60") * (60 * int(found[2]) + int(found[3] or 0))


class Times(Gaps):
    """Each row gets its timestamp less `origin`, in the file's order. NaN stands for missing.

    The origin of dates is the midnight before the first one, in its own time zone, and that of
    Unix times is a whole number of weeks. Other numbers have the origin 0.
    """

    def __init__(self, request: Request, log: Log, delimiter: str, usual_mark: str | None) -> None:
        super().__init__(request, log, delimiter, usual_mark)
        self.origin: int | None = None
        self.zone = 0

    @property
    def is_dated(self) -> bool:
        """Whether the timestamps are dates or times of day, and so in seconds."""
        return self.kind is not None and not self.kind.startswith("a number")

    def set_origin(self, first: Decimal | float) -> None:
        if not math.isfinite(first):
            raise InputError("the first timestamp is too large")
        if self.is_dated:
            self.origin = (math.floor(first) + self.zone) // DAY * DAY - self.zone
        elif LEAST_UNIX_TIME <= first < 2**63:
            week = WEEK * ticks_per_second(float(first))
            self.origin = int(first) // week * week
        else:
            self.origin = 0

    def add_array(self, cells: NDArray[Any], lines: Lines) -> None:
        if cells.dtype.kind == "M":
            self.kind, seconds = "a date", cells.astype("M8[s]")
            whole = np.where(np.isnat(cells), np.nan, seconds.astype(np.int64))
            fraction = (cells - seconds) / np.timedelta64(1, "s")
        else:
            whole, fraction = self.checked(self.floats_of(cells), cells, lines), 0.0
        known = ~np.isnan(whole)
        if self.origin is None and known.any():
            self.set_origin(whole[known.argmax()])
        if cells.dtype.kind in "iu" and self.origin:
            whole = np.where(known, cells.astype(np.int64) - self.origin, np.nan)
        else:
            whole = whole - (self.origin or 0)
        Numbers.keep(self, whole + fraction, lines)

    def convert(self, cells: list[str], text: str, lines: Lines) -> None:
        for cell, line in zip(cells, lines, strict=True) if self.origin is None else ():
            if (first := self.stamp(cell, line)) is not None:
                self.zone = zone_of(cell) if self.is_dated and ":" in cell else 0
                self.set_origin(first)
                break
        values = None if self.request.time_format else self.at_once(cells, text + "\n", lines)
        if values is None:
            stamps = map(self.stamp, cells, lines)
            origin = self.origin or 0
            values = np.array([math.nan if t is None else float(t - origin) for t in stamps])
        self.store(self.checked(values, cells, lines) if np.isinf(values).any() else values)

    def at_once(self, cells: list[str], text: str, lines: Lines) -> Array | None:
        """The quick way, for plain numbers, and for ISO dates that share one time zone."""
        if self.kind == "a number" and not self.origin:
            values = self.plain(cells, text[:-1])
            return None if values is None else self.checked(values, cells, lines)
        if self.origin is None or not text.isascii():
            return None
        try:
            if self.kind == "a number":
                if self.sentinels or self.mark == "," or not UNSIGNED_LINES.fullmatch(text):
                    return None
                # The whole part and the fraction are read as two fields.
                if text.count(".") == len(cells):
                    text = text.replace(".", ",0.")
                else:
                    text = "\n".join(c.replace(".", ",0.") if "." in c else c + ",0" for c in cells)
                parts = np.loadtxt(io.StringIO(text), "i8,f8", delimiter=",", ndmin=1)
                return (parts["f0"] - self.origin) + parts["f1"]
            zone = ZONE.search(cells[0])
            ending = f"{zone[0] if zone else ''}\n"
            bare = text.replace(ending, "\n").replace(",", ".")
            if text.count(ending) < len(cells) or not ISO_LINES.fullmatch(bare):
                return None
            self.stamp(cells[0], lines[0])  # This checks that it is of the column's kind.
            dates = np.array(bare.split("\n")[:-1], dtype="M8[ns]").view(np.int64)
            return (dates - (self.origin + zone_of(cells[0])) * 10**9) / 1e9
        except (OverflowError, ValueError):
            return None

    def finish(self) -> Array:
        times = Numbers.finish(self).copy()
        known = ~np.isnan(times)
        if self.is_dated:
            self.unit = "s"
        if self.period() and known.any():
            times[known] = unwrapped(times[known], self.period()).astype(float)
        if self.period() == YEAR:
            self.remove_leap_day(times)
        if self.is_dated and known.any():
            earlier = min(math.floor(times[known].min() / DAY), 0) * DAY
            times, self.origin = times - earlier, (self.origin or 0) + earlier
        return times

    def remove_leap_day(self, times: Array) -> None:
        """Dates without a year are read as those of a leap year, which most years are not."""
        start = (LEAP_DAY - (self.origin or 0)) % YEAR
        if (times >= start).any() and not ((times >= start) & (times < start + DAY)).any():
            times[times >= start] -= DAY
            self.log.warn(
                "leap_day",
                "the timestamps pass the end of February and have no year, which was taken to be "
                "no leap year; write the year in them if it was one",
            )

    def start(self) -> datetime.datetime | None:
        """The date and time of the origin on the file's clock, if the timestamps tell."""
        if self.origin is None or self.period() or not (self.is_dated or self.origin):
            return None
        ticks = 1 if self.is_dated else ticks_per_second(max(self.origin, LEAST_UNIX_TIME))
        try:
            return syntax.EPOCH + datetime.timedelta(seconds=self.origin // ticks + self.zone)
        except OverflowError:
            return None
