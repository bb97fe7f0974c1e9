"""What a column seems to be, from its name and its values. Only choices and warnings rest on it."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from phc.core import Array
from phc.io.encoding import legible
from phc.io.samples.cells import durations, intervals, syntax
from phc.io.samples.cells.conditions import quantity


def vocabulary(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^| )(?:{pattern})(?: |$)")


DURATION = vocabulary(
    "durations?|dur|latency|latencies|c?lat|delays?|rtts?|elapsed|took|ttime|real|sojourn|gaps?"
    "|interarrival|dauer|(response|request|service|run|wall|total|exec|talk|handle) ?times?"
    "|time (total|taken|delta)"
)
MEASUREMENT = vocabulary(
    "times?|wait|waiting|total|values?|[mun]s|secs?|seconds|minutes|hours|days"
)
CLOCK = vocabulary(
    "time ?stamps?|ts|stamp|epoch|offset|date|datetime|clock|(start|end|begin|submit) ?(time)?|at$"
)
IDENTIFIER = vocabulary(r"([pujt]|uu|job|user)?id$|seq|index|idx|port$|code$|status$|no$|nr$")
CATEGORY = vocabulary(
    "type|kind|class|group|category|hop|flow|node|host|server|dir|direction|op|priority|vector"
)
METRIC = vocabulary("^(metric|metric name|variable|measure|measurement|field|statistic)$")
EVENT = vocabulary("^(event|event type|event name|action|ev)$")
COUNT = vocabulary("^(counts?|freq|frequency|occurrences|weights|sample weight|anzahl)$")
MAYBE_COUNT = vocabulary("n|num|number|count|cnt|weight|w|hits|samples|requests|cum|cumulative")
UPPER_EDGE = vocabulary("^le|le$|upper|hi|high|right|^to$|bucket|bin|bound|edge")
SURELY_UPPER = vocabulary("^le|le$|upper|hi|high|right|^to$|bounds?|limits?")
CENTRE = vocabulary("cent(er|re)s?|mids?|middle|midpoints?")
HISTOGRAM = vocabulary("buckets?|bins?|bounds?|edges?|breaks|hist|histogram|le")
COUNTS = vocabulary("counts?|freq|frequenc(y|ies)")
LOWER_EDGE = vocabulary("lower|from|start|left|low|lo|ge|buckets key")
TOTAL = vocabulary("^(aggregated?|all|overall)$")
RUNTIME = vocabulary("gc|runtime|sched|scrape")
SIZE = vocabulary("bytes?|size|length|len")
LEVEL = vocabulary(
    "percentiles?|quantiles?|pctl|percentage served|cdf|^(p|q|pct|prob|probability)$"
)
CENSORED = vocabulary("censored|censor|censoring|cens|cnsr|timed ?out|timeout$")
OBSERVED = vocabulary("^(event|observed|dead|died|death|event observed)$")
# A status of 0 or 1 means censoring beside such a time, and elsewhere mostly an exit code.
LIFETIME = vocabulary("^(time|t|duration)$|hours|days|weeks|months|years|survival|futime|lifetime")

UNIX_TIMES = 1e9, 2.1e9  # from 2001 to 2036
TICKS_A_SECOND = 1, 1e3, 1e6, 1e9
NARROW = 1e-3  # of such a time: some weeks
TIMERS = 1e9, 1.5e9, 2e9  # round lengths of that size, such as a timeout of 2 s in nanoseconds
# The correlation with the row number. Sorted normal values have 0.977, and exponential ones 0.87.
STEADY = 0.99
RISING = 0.7  # enough where the name or the size also says so
FEWEST_STAMPS = 20
MOST_POINTS = 2000  # that are looked at, evenly spaced
HOUR = 3600
LONGEST_VAGUE_LEVEL = 4  # letters: a column p, prob or pct may hold other shares than levels


def says(words: re.Pattern[str], name: str) -> bool:
    return bool(words.search(words_of(name[:200])))


@functools.lru_cache(maxsize=1024)
def words_of(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", legible(name))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def likeness(name: str) -> int:
    """How surely this names a duration: 2, 1, or 0 for not at all."""
    if says(DURATION, name):
        return 2
    return int(says(MEASUREMENT, name) and not says(CLOCK, name))


def best_label(labels: Sequence[str]) -> str:
    """The one to offer as an example: the first that names a total or sounds like a duration.

    A label about the measuring program itself, such as its garbage collector, comes last.
    """
    return max(labels, key=lambda x: (not says(RUNTIME, x), 2 * says(TOTAL, x) or likeness(x)))


def sizes(cells: Sequence[str]) -> Array:
    """The numbers and times among the cells, roughly."""
    found = (quantity(cell, ".,") for cell in cells)
    values = np.array([float(each[0]) for each in found if each])
    return values[np.isfinite(values)]


def edges_in(cells: Sequence[str]) -> Array:
    """As `sizes`, but a bucket such as 10-20 gives its upper edge, and inf stays."""
    texts = intervals.without_multiples("\n".join(map(syntax.tidy, cells))).split("\n")
    found = (quantity(intervals.upper_edge(text), ".,") for text in texts)
    return np.array([float(each[0]) for each in found if each])


def is_upper(name: str) -> bool:
    return says(UPPER_EDGE, name) and not says(LOWER_EDGE, name) and not says(CENTRE, name)


def marks_buckets(name: str) -> bool:
    return any(says(words, name) for words in (UPPER_EDGE, LOWER_EDGE, CENTRE))


def counts_rows(values: Array) -> bool:
    return len(values) > 4 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def are_unix_times(low: float, high: float, timers: Sequence[float]) -> bool:
    """Whether values in this range have the size of Unix times, and do not crowd at a timer."""
    return any(
        UNIX_TIMES[0] < low / ticks
        and high / ticks < UNIX_TIMES[1]
        and all(max(high / ticks - t, t - low / ticks) > NARROW * t for t in timers)
        for ticks in TICKS_A_SECOND
    )


def is_clock(values: Array, name: str) -> bool:
    """Whether these look like points in time, or a running total. A sorted sample does not."""
    values = values[:: len(values) // MOST_POINTS + 1]
    values = values[np.isfinite(values)]
    if len(values) < 2 or says(DURATION, name):
        return False
    low, high = float(values.min()), float(values.max())
    named = says(CLOCK, name)
    unix = are_unix_times(low, high, () if named else TIMERS)
    if unix and (named or high - low < NARROW * high):
        return True
    if not 0 < high - low < np.inf:
        return False
    trend = abs(np.corrcoef((values - low) / (high - low), np.arange(len(values)))[0, 1])
    # A few values show such a trend by chance, one time in five, but are seldom in order.
    in_order = len(set(np.sign(np.diff(values))) - {0}) == 1
    if named or (unix and (in_order or len(values) >= FEWEST_STAMPS)):
        return len(values) > 4 and trend > RISING
    return len(values) >= FEWEST_STAMPS and trend > STEADY


def holds_durations(cells: Sequence[str], name: str) -> bool:
    """Whether the cells are written as lengths of time. 10:30:00 may as well be a time of day."""
    texts = [text for text in map(syntax.tidy, cells) if not syntax.is_missing(text)]
    found = [quantity(text, ".,") for text in texts]
    lengths = np.array([float(f[0]) for f in found if f and f[1] == "a length of time"])
    if 2 * len(lengths) <= len(texts):
        return False
    if says(DURATION, name) or not all(map(syntax.TIME_OF_DAY.fullmatch, texts)):
        return not is_clock(lengths, name) or any(map(durations.ISO.fullmatch, texts))
    in_order = max((np.diff(lengths) >= 0).sum(), (np.diff(lengths) <= 0).sum())
    middle = np.median(lengths)
    skewed = len(lengths) >= FEWEST_STAMPS and middle < 6 * HOUR and lengths.mean() > 1.2 * middle
    # Unsorted times of day spread over the hours. Lengths crowd near 0.
    return (
        in_order < 0.8 * (len(lengths) - 1) and (middle < HOUR or skewed) and not says(CLOCK, name)
    )


def holds_levels(cells: Sequence[str], name: str) -> bool:
    """Whether the cells are surely the levels of quantiles, as in p50, p90, p99."""
    levels = [level for level in map(syntax.level_of, cells) if level is not None]
    if says(LEVEL, name) and len(name.strip()) > LONGEST_VAGUE_LEVEL:
        return True
    others = [c for c in cells if syntax.level_of(c) is None and not syntax.is_summary(c)]
    different = list(dict.fromkeys(levels))
    if others or len(different) < 3 or different != sorted(different):
        return False
    # Neither participants p1, p2, p3, nor loads of 10%, 20%, 30%.
    return max(levels) >= 0.9 and bool(
        np.ptp(np.diff(different)) > 1e-9 or len(levels) < len(cells)
    )
