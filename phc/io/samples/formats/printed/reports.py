"""Reads the percentiles in the printed reports of ab, hey, wrk, fio and their kind."""

import dataclasses
import re
from collections.abc import Iterable, Iterator

from phc.io.samples.cells import syntax
from phc.io.samples.grouped import stated
from phc.io.samples.request import Log, Request
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract, own_columns
from phc.io.samples.table.table import Row, table_of
from phc.io.samples.trace import Trace

# "50%  13", "100%  54 (longest request)", "10% in 0.0067 secs" and "50.000%  10.60ms".
LINE = re.compile(r"\s*(\d{1,3}(?:\.\d+)?%)%?\s+(?:in )?([\d.]+ ?[^\W\d_]*)(?: \(.*\))?\s*")
# fio has several in a line: "| 1.00th=[ 1720], 5.00th=[ 1768],".
BRACKETED = re.compile(r"(?<![\d.])(\d{1,3}\.\d+th)=\[ *(\d+)\]")
TITLE_UNIT = re.compile(r"\((ms|[num]sec)\):?\s*$")
COUNT = re.compile(r"^Complete requests: +(\d{1,18})|^ *(\d{1,18}) requests in ")
FEWEST_LEVELS = 3
CONTEXT_LINES = 60


def listed(lines: Iterable[tuple[int, str]], around: list[list[str]]) -> Iterator[Row]:
    """The value, the level and the number of its list, which runs over successive lines.

    `around` gets the other lines: those before each list, and then those after the last.
    """
    unit, inside = "", False
    around.append([])
    for number, line in lines:
        found = LINE.fullmatch(line[:200])
        pairs = [found.groups()] if found else BRACKETED.findall(line[:1000])
        if pairs and not inside:
            around.append([])
        inside = bool(pairs) or (inside and not line.strip())
        if not inside:
            unit = title[1] if (title := TITLE_UNIT.search(line[:200])) else ""
            if line.strip():
                around[-1] = [*around[-1][-CONTEXT_LINES:], line[:300]]
        for level, value in pairs:
            cell = value if value[-1].isalpha() else value + unit
            yield number, [cell, level, str(len(around) - 1)]


def facts_of(around: list[list[str]], number: int) -> stated.Facts:
    """The statistics of a list, whose title starts with the name of what is measured."""
    before = around[number - 1]
    lines = before + (around[number] if len(around) == 2 else [])
    facts = stated.facts_in(lines, subject=before[-1].split()[0] if before else "")
    counts = [
        found[1] or found[2] for part in around for line in part if (found := COUNT.search(line))
    ]
    facts.pop("count", None)  # A report counts many things beside its requests.
    return {**facts, "count": counts[0]} if len(counts) == 1 else facts


def recognises(source: Source, request: Request) -> bool:
    if request.columns or request.timestamps:
        return False
    lines = source.text.opening
    rows = [row for _, row in listed(enumerate(lines), [])]
    levels = [syntax.level_of(level) or 0 for _, level, series in rows if series == "1"]
    rising = len(levels) >= FEWEST_LEVELS and levels == sorted(set(levels)) and levels[-1] >= 0.9
    is_report = sum(not LINE.fullmatch(line) for line in lines) > 1  # and no bare table
    return rising and is_report


def read(source: Source, request: Request, log: Log) -> Trace:
    own_columns(request, "a report with percentiles")
    log.notes.append("read the percentiles of this report")
    around: list[list[str]] = []
    table = table_of(
        ["latency", "percentile", "list"],
        listed(source.text.lines(), around),
        known=True,
        series=[2],
        describe=lambda labels: {"facts": facts_of(around, int(labels[2])) if labels else {}},
    )
    return extract(table, dataclasses.replace(request, column=1, quantiles=2), log)
