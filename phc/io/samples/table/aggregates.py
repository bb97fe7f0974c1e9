"""Notices rows that each summarise many events, such as the mean of a second.

A model of such rows has the spread of the summaries, which is far less than that of the events.
"""

import numpy as np

from phc.core import Array, Note
from phc.io.samples.grouped import wide
from phc.io.samples.table import meanings
from phc.io.samples.table.meanings import says, vocabulary
from phc.io.samples.table.table import Table

MEAN = "mean|avg|average|median"
SPREAD = "std|stddev|stdev|sd|std dev|variance|max|maximum"
MEANS, SPREADS = vocabulary(MEAN), vocabulary(SPREAD)
STATISTIC = vocabulary(f"{MEAN}|{SPREAD}")
WINDOW = vocabulary("interval|window|period")
# A probe measures one event at each tick of a steady clock.
PROBE = vocabulary("rtts?|ping|probe")
MIN_TICKS = 20
# The steps of a steady clock differ from their median by at most this share, nine times in ten.
MAX_JITTER = 0.02
# Means of many events are narrow and symmetric, whatever the events are.
MAX_VARIATION, MAX_SKEWNESS = 0.25, 1.0


def is_steady_clock(table: Table, index: int) -> bool:
    if table.kinds[index] not in ("number", "time") or says(meanings.IDENTIFIER, table.name(index)):
        return False
    ticks = meanings.sizes(table.head[index])
    steps = np.diff(ticks)
    steps = steps[steps != 0]  # Several series may share each tick.
    if len(steps) < MIN_TICKS or (step := np.median(steps)) <= 0:
        return False
    timed = says(meanings.CLOCK, table.name(index)) or meanings.likeness(table.name(index))
    numbered = table.kinds[index] == "number" and not timed and (step == 1 or table.name(index))
    return not numbered and bool(np.mean(abs(steps - step) <= MAX_JITTER * step) >= 0.9)


def look_like_means(values: Array) -> bool:
    values = values[~np.isnan(values)]
    if len(values) < MIN_TICKS or not 0 < values.std() < MAX_VARIATION * values.mean():
        return False
    return bool(np.mean(((values - values.mean()) / values.std()) ** 3) < MAX_SKEWNESS)


def subject_of(name: str) -> set[str]:
    """The words of a title, without that of its statistic."""
    return {word for word in meanings.words_of(name[:200]).split() if not says(STATISTIC, word)}


def evidence(table: Table, own: int, values: Array) -> str | None:
    name = table.name(own)
    # In JSON, the fields around a list of single values are fewer than those values.
    others = [i for i in range(min(table.width, 200)) if len(table.head[i]) == len(table.head[own])]
    others = [i for i in others if i != own]
    timed = meanings.likeness(name) or says(WINDOW, name) or not subject_of(name)
    if says(MEANS, name) or (timed and (says(SPREADS, name) or wide.is_percentile(name))):
        return "its title names a statistic"
    for i in others:
        # Beside single values, a title such as rtt_avg may be that of a moving average.
        other, varies = table.name(i), table.kinds[i] == "number" and len({*table.head[i]}) > 1
        bare = says(STATISTIC, other) and not subject_of(other)
        if varies and (bare or (says(SPREADS, other) and subject_of(other) == subject_of(name))):
            return f"it stands beside the column {table.title(i)}"
    if others and not says(PROBE, name) and look_like_means(values):
        for i in others[:3]:
            if is_steady_clock(table, i):
                return f"its values vary little, and column {table.title(i)} is a steady clock"
    return None


def aggregates(table: Table, own: int, values: Array) -> Note | None:
    """The warning, if each value seems to stand for many events."""
    if (reason := evidence(table, own, values)) is None:
        return None
    return Note(
        f"each row of column {table.title(own)} seems to summarise many events, as {reason}. If "
        "so, the spread of the single events is lost, and a model of these rows does not describe "
        "them; record the single events or a histogram",
        "aggregates",
    )
