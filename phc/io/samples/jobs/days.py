"""Keeps chosen days of the week, such as the working days."""

import re

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import InputError

NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def parse_days(text: object) -> tuple[int, ...]:
    """The days of a list such as "sun-thu" or "mon,wed-fri", with 0 for Monday."""
    days: set[int] = set()
    for part in text.lower().split(",") if isinstance(text, str) else [""]:
        found = re.fullmatch(r"\s*([a-z]{2,9})\s*(?:-\s*([a-z]{2,9})\s*)?", part)
        words = [found[1], found[2] or found[1]] if found else []
        ends = [day for word in words for day, name in enumerate(NAMES) if name.startswith(word)]
        if len(ends) != 2:
            raise InputError(f"days is {text!r}; it must be like 'mon-fri' or 'sat,sun'")
        days |= {(ends[0] + k) % 7 for k in range((ends[1] - ends[0]) % 7 + 1)}
    return tuple(sorted(days))


def on_days(
    times: Array, days: tuple[int, ...], day_length: float, first_weekday: int
) -> tuple[NDArray[np.bool_], Array]:
    """Which of the rising times fall on these days, and those times without the other days.

    Time 0 starts the weekday `first_weekday`. In the result it starts the first day with a job.
    """
    day = np.floor(times / day_length)
    weeks, weekday = np.divmod(day + first_weekday, 7)
    kept = np.isin(weekday, days)
    if not kept.any():
        raise InputError(f"no job falls on {' or '.join(NAMES[d].title() for d in days)}")
    rank = weeks[kept] * len(days) + np.searchsorted(days, weekday[kept])
    return kept, times[kept] - (day[kept] - (rank - rank[0])) * day_length
