"""Reads a histogram that a tool prints as lines of text, with or without drawn bars.

A row has a bucket and then one or more counts. The bars, the percentages and a word before the
bucket are passed over. The lines around the rows give the title, the unit and the statistics.
"""

import dataclasses
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phc.errors import FormatError
from phc.io.samples.cells import durations, intervals
from phc.io.samples.grouped import buckets, stated
from phc.io.samples.request import Log, Request, names_among
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import Histogram, Row, table_of
from phc.io.samples.trace import Trace

ROW = re.compile(
    rf"(?:(?P<word>bin|bucket)\s+)?(?P<bucket>{intervals.ANY_FORM}|\[\d+\]|{intervals.EDGE})"
    r"(?P<rest>[\s:|].*)",
    re.IGNORECASE,
)
BAR = re.compile(r"[*@#=+~xo■∎▀-▟]++(?![\w.])")
SHARE = re.compile(r"[\d.]+ ?%|\d*\.\d+")
COUNTS = re.compile(r"[\d\s:|()[\].]*")
UNIT_IN_TEXT = re.compile(
    r"(?:\bunits?:?|\bin|^@\w*?_?|^|\() ?([^\W\d_]{2,12}|(?<=[ (])s)\b(?! *=)"
)
TITLE = re.compile(r"^@| = |^(?!.*\s\s).*histogram", re.IGNORECASE)
MAX_ROW_LENGTH = 300
# This many lines before and after the rows are searched for a title and statistics.
CONTEXT_LINES = 60
# The lengths of drawn bars are at least this correlated with the counts.
MIN_BAR_CORRELATION = 0.8
# Shorter ones may be stars that flag some rows of a table.
MIN_LONGEST_BAR = 4


@dataclass
class Printed:
    """Successive rows with the same number of counts, and the lines around them."""

    before: list[str]
    word: str
    after: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    counts: list[list[str]] = field(default_factory=list)
    bars: list[int] = field(default_factory=list)
    has_shares: bool = False

    @property
    def is_drawn(self) -> bool:
        counts = [float(row[0]) for row in self.counts]
        if max(self.bars) < MIN_LONGEST_BAR or len({*self.bars}) < 2 or len({*counts}) < 2:
            return False
        return bool(np.corrcoef(self.bars, counts)[0, 1] > MIN_BAR_CORRELATION)

    @property
    def is_histogram(self) -> bool:
        """Rising numbers beside whole ones may be any table, so some further sign is needed."""
        if len(self.marks) < buckets.MIN_BUCKETS or not buckets.are_buckets(self.marks):
            return False
        if self.word or self.is_drawn or buckets.are_intervals(self.marks):
            return True
        if self.has_shares or buckets.are_both_edges(self.marks, [row[0] for row in self.counts]):
            return False  # The second field may be an upper edge, so this is read as a table.
        counts = np.array([float(row[-1]) for row in self.counts])
        return "histogram" in " ".join(self.before).lower() and buckets.is_hump(counts)

    @property
    def title(self) -> str:
        named = (line for line in self.before[::-1] if TITLE.search(line))
        return re.sub(r"^[#%]+ *|^statistic +|:$", "", next(named, ""))[:100]

    @property
    def unit(self) -> str:
        for line in self.before[::-1]:
            for word in UNIT_IN_TEXT.findall(line.lower()):
                if word not in ("min", "day") and (unit := durations.unit_in_title(f"({word})")):
                    return unit
        return ""


def parsed(line: str) -> tuple[str, str, list[str], int] | None:
    """The leading word, the bucket, the counts and the length of the bar in a row."""
    found = ROW.fullmatch(" ".join(line.split())) if len(line) <= MAX_ROW_LENGTH else None
    if not found:
        return None
    rest = BAR.sub(" ", found["rest"])
    bar = sum(map(len, BAR.findall(found["rest"])))
    rest = SHARE.sub(" ", rest)
    counts = re.findall(r"\d+", rest)
    if not COUNTS.fullmatch(rest) or not counts or max(map(len, counts)) > 18:
        return None
    bucket = found["bucket"]
    if re.fullmatch(r"\[\d{1,18}\]", bucket):
        bucket = f"[{bucket[1:-1]}, {int(bucket[1:-1]) + 1})"
    return found["word"] or "", bucket, counts, bar


def runs(lines: Iterable[tuple[int, str]]) -> Iterator[Printed]:
    """Each is complete when it is yielded, except for the lines after it."""
    run: Printed | None = None
    context: list[str] = []
    after: list[str] = []
    for number, line in lines:
        row = parsed(line := line.strip())
        if run and (not row or len(row[2]) != len(run.counts[0])) and line not in ("", "~", "..."):
            yield run
            after, run = run.after, None
        if row:
            if not run:
                run, context, after = Printed(context[-CONTEXT_LINES:], row[0]), [], []
            run.lines.append(number)
            run.marks.append(row[1])
            run.counts.append(row[2])
            run.bars.append(row[3])
            run.has_shares |= bool(re.match(r"\S+\s+\d*\.\d", line))
        elif line:
            context = [*context[-CONTEXT_LINES:], line[:MAX_ROW_LENGTH]]
            after += context[-1:] if len(after) < CONTEXT_LINES else []
    if run:
        yield run


def recognises(source: Source, request: Request) -> bool:
    if request.timestamps or request.censored or request.quantiles or request.cumulative:
        return False
    if (request.signed and request.column is not None) or request.column == "all":
        return False
    for run in runs(enumerate(source.text.opening)):
        if run.is_histogram:
            return run.is_drawn or bool(run.word) or not names_among(request.columns)
    return False


def rows_of(run: Printed, number: int) -> Iterator[Row]:
    """Empty buckets below 0 are left out. Powers of two such as 4 -> 7 reach up to the next."""
    marks = list(run.marks)
    edges = [intervals.interval(mark) for mark in marks]
    for i, edge in enumerate(edges):
        if edge and re.fullmatch(r"\d{1,19} ?-> ?\d{1,19}", marks[i]):
            marks[i] = f"[{edge.lower}, {int(edge.upper) + 1})"
    for line, mark, counts in zip(run.lines, marks, run.counts, strict=True):
        negative = re.match(r"[(\[]? *-|< ?0$|\(\.\.\., ?0\)", mark)
        if not (negative and not any(map(int, counts))):
            yield line, [*[run.word] * bool(run.word), mark, *counts, run.title, str(number)]


def with_open_ends(run: Printed) -> None:
    """If the first mark is -inf, the marks are lower edges, and the last bucket is open too."""
    if run.marks[0].lower() == "-inf":
        lowers = run.marks if run.marks[1] == "0" else ["0", *run.marks[1:]]
        run.marks = [f"[{a}, {b})" for a, b in zip(lowers, [*run.marks[1:], "inf"], strict=True)]


def read(source: Source, request: Request, log: Log, if_none: str = "") -> Trace:
    found = [run for run in [*runs(source.text.lines())] if run.is_histogram]
    if not found:
        raise FormatError(if_none or "the file holds no histogram with rising buckets")
    for name in names_among(request.columns):
        found = [run for run in found if name.lower() in run.title.lower()] or found
    first = found[0]
    found = [r for r in found if (len(r.counts[0]), r.word) == (len(first.counts[0]), first.word)]
    for run in found:
        with_open_ends(run)
    marks, width = int(bool(first.word)), len(first.counts[0])
    rows = (row for number, run in enumerate(found, 1) for row in rows_of(run, number))
    header = [""] * (marks + 1 + width) + ["title", "histogram"]
    table = table_of(header, rows, delimiter=" ", series=[len(header) - 2, len(header) - 1])
    counts = [*range(marks + 1, marks + 1 + width)]
    position = "upper" if buckets.are_intervals(first.marks) else None
    table.histograms = [Histogram(marks, i, position=position) for i in counts]
    if len(counts) == 1:  # Whichever field the caller counted to, there is only one histogram.
        given = {role: counts[0] + 1 for role in ("weights", "histogram") if getattr(request, role)}
        request = dataclasses.replace(request, column=None, **given)
    chosen = buckets.chosen_histogram(table, request)

    def describe(labels: dict[int, str]) -> dict[str, Any]:
        run = found[int(labels.get(len(header) - 1, "1")) - 1]
        context = run.before + (run.after if len(found) == 1 else [])
        which = counts.index(chosen.counts) if chosen else 0
        facts = stated.facts_in(context, which=which) if len(header) - 1 in labels else {}
        if run.unit:
            table.units[marks] = run.unit
        return {"name": run.title, "facts": facts}

    table.describe = describe
    return extract(table, request, log)
