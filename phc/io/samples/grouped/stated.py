"""What a file states about its own measurements: their number, mean, extremes and timeouts.

A reader collects these as `Facts`. `with_facts` puts the timeouts into the values, and passes on
the other statistics only if the buckets or quantiles allow them, since the fit relies on them.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from phc.io.samples.cells import durations, syntax
from phc.io.samples.cells.numbers import converted
from phc.io.samples.grouped import buckets
from phc.io.samples.request import Log
from phc.io.samples.table import meanings

# By statistic: a number in the unit of the values, or a cell, which may have a unit of its own.
Facts: TypeAlias = dict[str, float | str]

STATISTICS = {
    "mean": "mean|avg|average",
    "std": "sd|std|(st|std|standard) ?dev(iation)?",
    "min": "min|minimum|fastest",
    "max": "max|maximum|slowest",
    "count": "n|(total |sample )?count|samples|requests",
    "sum": "sum",
    "censored": "timeouts|overflows",
}
# These words may stand beside a statistic's name, as in "Average Response Time".
FILLER = re.compile(
    r"\b(latenc(y|ies)|response|request|time|delay|duration|value|histogram|field|[mun]?s)\b"
)
NUMBER = r"\d[\d.]*+(?:e[-+]?\d+)?(?: ?(?:[mun\N{MICRO SIGN}]?s(?:ecs?)?|min|m)\b)?(?![\w/%])"
LABELLED = re.compile(
    rf"(?<![\w/])([A-Za-z][A-Za-z_. ]{{0,40}}+)[:=]?+\s*+({NUMBER}(?:\s+{NUMBER})*+)"
)
# A mean with fewer digits is too coarse to constrain a fit, unless an overflow leaves it wide open.
MIN_DIGITS = 3
# Tools round edges and quantiles by up to this share.
ROUNDING = 0.02
# Without a maximum, the values above the highest quantile may average this many times as much.
MAX_TAIL_RATIO = 10


def statistic_in(label: str) -> str | None:
    """The statistic that a label such as "Avg Latencies" or "stddev" names."""
    words = " ".join(FILLER.sub("", meanings.words_of(label[:200])).split())
    return next((key for key, names in STATISTICS.items() if re.fullmatch(names, words)), None)


def is_statistic(title: str) -> bool:
    """Whether a column's title may name a statistic of something, as "clat_ns.mean" does."""
    words = meanings.words_of(title[-200:]).split()
    return any(map(statistic_in, words))


def facts_beside(quantity: str, cells: Mapping[str, str]) -> Facts:
    """The statistics of a quantity, from one row's cells by their titles."""
    facts: Facts = {}
    for title, cell in cells.items():
        key = statistic_in(title.removeprefix(quantity))
        if key and (title.startswith(quantity) or key == "count"):
            facts.setdefault(key, cell)
    return facts


def pairs_in(line: str, above: str, which: int) -> Iterable[tuple[str | None, str]]:
    """The statistics of a line with their cells. The line above it may hold their names."""
    titles = [key for word in above.split() if word.isalpha() and (key := statistic_in(word))]
    unit = durations.unit_in_title(line.partition(":")[0])
    for label, numbers in LABELLED.findall(line):
        cells = [c if c[-1].isalpha() else f"{c} {unit}" for c in re.findall(NUMBER, numbers)]
        if len(titles) > 1 and meanings.says(meanings.DURATION, label):
            yield from zip(titles, cells, strict=False)
        elif label.strip().lower() == "timeout" and "error" in line.lower():
            yield "censored", cells[0]
        elif which < len(cells):
            yield statistic_in(label), cells[which]


def facts_in(lines: Iterable[str], subject: str = "", which: int = 0) -> Facts:
    """The statistics in the text around a histogram or a list of quantiles.

    A statistic with several values is taken from the lines that start with the word `subject`, or
    else left out. Of several numbers after one label, `which` is taken.
    """
    every: dict[str, set[str]] = {}
    own: dict[str, set[str]] = {}
    above = ""
    for line in lines:
        for key, cell in pairs_in(line[:300], above[:300], which):
            if key and (key != "count" or cell.strip().isdecimal()):
                every.setdefault(key, set()).add(cell)
                if subject and line.lower().split()[0] == subject.lower():
                    own.setdefault(key, set()).add(cell)
        above = line
    return {key: cells.pop() for key, cells in (every | own).items() if len(cells) == 1}


def numbers_of(facts: Mapping[str, float | str], unit: str) -> dict[str, float]:
    """The facts in the unit of the values, with a mean in place of a sum."""
    numbers = {}
    has_overflow = re.search("[1-9]", str(facts.get("censored", "")))
    for key, cell in facts.items():
        if not isinstance(cell, str):
            numbers[key] = cell
        elif found := syntax.any_number(syntax.tidy(cell)):
            digits = len(re.sub(r"\D", "", cell.lower().partition("e")[0]).lstrip("0"))
            ours, theirs = unit.lower(), found.unit.lower()
            if key in ("mean", "std") and digits < MIN_DIGITS - bool(has_overflow):
                continue
            if not theirs or not ours or theirs == ours:
                numbers[key] = float(found.text)
            elif ours in durations.AMONG_TIMES and theirs in durations.AMONG_TIMES:
                numbers[key] = converted(found.text, theirs, ours)
    total = numbers.pop("sum", None)
    if total is not None and numbers.get("count"):
        numbers["mean"] = total / numbers["count"]
    return {key: x for key, x in numbers.items() if 0 < x < math.inf or (key, x) == ("min", 0)}


def add_censored(fields: dict[str, Any], numbers: dict[str, float], log: Log) -> None:
    """The timeouts or overflows lasted longer than every value that the file lists."""
    number, values, weights = numbers["censored"], fields["values"], fields["weights"]
    total = numbers.get("count", 0) if weights is None else weights.sum() + number
    if total <= number or np.isinf(values[-1]):
        log.warn("left_out", f"left out {number:,.0f} timeouts or overflows that the file mentions")
        del numbers["censored"]
        return
    limit = float(values[-1])
    if weights is None:
        levels, limit = fields["probabilities"], max(limit, numbers.get("max", 0))
        if levels[-1] < 1 and "max" in numbers:
            levels, fields["values"] = np.append(levels, 1), np.append(values, limit)
        fields["probabilities"] = levels * (1 - number / total)
    else:
        edges = fields.get("edges")
        if edges is None:  # The values are rounded, and the last bucket ends at the next step.
            lowers, _ = buckets.bounds_of(values, "centre")
            edges = np.append(lowers, limit := limit + float(np.median(np.diff(values))))
        fields["edges"] = np.append(edges, np.inf)
        fields["values"], fields["weights"] = fields["edges"][1:], np.append(weights, number)
    log.notes.append(
        f"the file counts {number:,.0f} timeouts or overflows, {number / total:.2%} of all; "
        f"they were taken as censored at {limit:g}"
    )
    # Only a maximum beyond the limit shows that the mean includes these values too.
    if numbers.pop("max", 0) <= limit:
        numbers.pop("mean", None)
    numbers.pop("std", None)


def possible_means(fields: dict[str, Any], largest: float | None) -> tuple[float, float]:
    """The least and the greatest mean that the buckets or quantiles allow."""
    values, weights = fields["values"], fields["weights"]
    if weights is None:
        weights = np.diff(fields["probabilities"], prepend=0, append=1)
        lowers = np.append(0, values)
        uppers = np.append(values, largest or MAX_TAIL_RATIO * float(values[-1]))
    elif "edges" in fields:
        lowers, uppers = fields["edges"][:-1], values
    else:
        lowers, uppers = values - 1, values + 1
    shares = weights[weights > 0] / weights.sum()
    return float(shares @ lowers[weights > 0]), float(shares @ uppers[weights > 0])


def with_facts(fields: dict[str, Any], facts: Mapping[str, float | str], log: Log) -> None:
    """Adds `stated` to the fields of a Trace that holds a histogram or quantiles."""
    numbers, weights = numbers_of(facts, fields["unit"]), fields["weights"]
    if weights is not None and not weights.any():
        return
    if "censored" in numbers:
        add_censored(fields, numbers, log)
    if weights is None and 1 <= numbers.get("count", 0) < 1e18:
        fields["count"] = int(numbers["count"])
    elif weights is not None and "count" in numbers:
        held = fields["weights"].sum()
        if not math.isclose(held, numbers["count"], rel_tol=1e-3):
            log.warn(
                "stated_mismatch",
                f"the file counts {numbers['count']:,.0f} values, but its buckets hold {held:,.0f}",
            )
            return
    low, high = possible_means(fields, numbers.get("max"))
    mean = numbers.get("mean")
    if mean is not None and not low * (1 - ROUNDING) <= mean <= high * (1 + ROUNDING):
        cause = "buckets may be those of other measurements"
        if weights is None:
            cause = "quantiles may be those of a recent window, as a monitor's usually are"
        log.warn(
            "stated_mismatch",
            f"the file states a mean of {mean:.4g}, but its rows imply {low:.3g} to {high:.3g}. "
            f"The {cause}; the model follows them",
            mean=mean,
        )
        return
    if numbers.get("max", math.inf) < low or numbers.get("min", 0) > high:
        return
    fields["stated"] = numbers or None
