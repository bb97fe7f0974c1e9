"""Reads a histogram or a summary in the text format of Prometheus or OpenMetrics."""

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from phc.errors import FormatError, InputError
from phc.io.samples.grouped import stated, summaries
from phc.io.samples.request import Log, Request, advice, bad_cell
from phc.io.samples.source import Source
from phc.io.samples.table import meanings
from phc.io.samples.table.extract import extract, own_columns
from phc.io.samples.table.selection import Selection
from phc.io.samples.table.table import Row, table_of
from phc.io.samples.trace import Trace

QUOTED = r'"((?:[^"\\]|\\.)*+)"'
LABEL = re.compile(rf"(?:([a-zA-Z_]\w*+)|{QUOTED})(?:\s*+=\s*+{QUOTED})?")
LABELS = r'(?:[^"}]++|"(?:[^"\\]|\\.)*+")*+'  # a group in a possessive repeat upsets Python 3.11
# The name, the labels and the value; then perhaps a timestamp and an exemplar.
SAMPLE = re.compile(
    rf"(?P<name>[a-zA-Z_:][\w:.]*+)?(?:\s*+\{{(?P<labels>{LABELS})\}}\s*|\s+)"
    r"(?P<value>\S+)(?:\s+[-+\d.eE]+)?(?:\s+# .*)?"
)
LABELLED = re.compile(r'[{,] ?[a-zA-Z_]\w*="')
TYPE = re.compile(r"# TYPE \S+ (counter|gauge|(gauge)?histogram|summary|untyped|unknown|info)")
UNITS = {"seconds": "s", "milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}
MOST_LABELS = 200  # different names, in the histograms and summaries of a file

Series = tuple[str, tuple[tuple[str, str], ...]]  # the name, and the labels but le or quantile
Points = dict[float, tuple[int, float]]  # by edge or level: the line, and the value


def recognises(source: Source, request: Request) -> bool:
    lines = source.text.opening
    found = (SAMPLE.fullmatch(line) for line in lines if line[0] != "#" and LABELLED.search(line))
    return any(map(TYPE.fullmatch, lines)) or any(found)


def unescaped(text: str) -> str:
    return (
        re.sub(r"\\(.)", lambda found: found[1].replace("n", " "), text) if "\\" in text else text
    )


@dataclasses.dataclass
class Scrape:
    """Of a series that comes again, as in several scrapes, the last value counts."""

    buckets: dict[Series, Points] = dataclasses.field(default_factory=dict)
    quantiles: dict[Series, Points] = dataclasses.field(default_factory=dict)
    counts: dict[Series, float] = dataclasses.field(default_factory=dict)
    sums: dict[Series, float] = dataclasses.field(default_factory=dict)
    repeated: bool = False

    def add(self, number: int, line: str) -> None:
        found = SAMPLE.fullmatch(line)
        if not found:
            raise bad_cell(number, line, "is no sample of Prometheus; it may be cut short")
        name, labels = found["name"] or "", {}
        for label in LABEL.finditer(found["labels"] or ""):
            if label[3] is None:
                name = label[2] or name
            else:
                labels[label[1] or label[2]] = unescaped(label[3])
        is_bucket = name.endswith("_bucket") and "le" in labels
        place = labels.pop("le" if is_bucket else "quantile", None)
        try:
            value, key = float(found["value"]), float(place or 0)
            if math.isnan(key):
                raise ValueError
        except ValueError:
            raise bad_cell(
                number, line, "has a value, an edge or a level that is no number"
            ) from None
        others = tuple(sorted(pair for pair in labels.items() if pair[1]))
        if place is not None:
            series = name.removesuffix("_bucket"), others
            points = (self.buckets if is_bucket else self.quantiles).setdefault(series, {})
            self.repeated |= key in points
            points[key] = number, value
        elif name.endswith(("_count", "_gcount")):
            self.counts[name.rpartition("_")[0], others] = value
        elif name.endswith(("_sum", "_gsum")):
            self.sums[name.rpartition("_")[0], others] = value

    def facts(self, kept: set[Series]) -> stated.Facts:
        """The count and the sum of these series together, where each states them."""
        totals = {"count": self.counts, "sum": self.sums}
        return {
            key: sum(known[series] for series in kept)
            for key, known in totals.items()
            if kept <= known.keys()
        }

    def rows(self, labels: list[str], log: Log) -> Iterator[Row]:
        """The value or upper edge; the level or count; the lower edge; the name; the labels."""
        for series, points in self.buckets.items():
            cells = [series[0], *(dict(series[1]).get(label, "") for label in labels)]
            line = max(number for number, _ in points.values())
            if math.inf not in points and series not in self.counts:
                raise FormatError(f"line {line:,}: {series[0]} has no bucket +Inf; it is cut short")
            points.setdefault(math.inf, (line, self.counts.get(series, 0)))
            lower, below = min(0.0, *points), 0.0
            edges = sorted(points)
            counts = np.array([points[edge][1] for edge in edges])
            counts = summaries.monotone(counts, summaries.COUNT_ROUNDING, "cumulative counts", log)
            for edge, count in zip(edges, counts.tolist(), strict=True):
                line = points[edge][0]
                if not below <= count < math.inf:
                    raise FormatError(f"line {line:,}: the count falls; the file is damaged")
                yield line, [repr(edge), repr(count - below), repr(lower), *cells]
                lower, below = edge, count
        # Where a metric has both, its buckets say more than its quantiles.
        histograms = {name for name, _ in self.buckets}
        for series, points in self.quantiles.items():
            if series[0] in histograms:
                continue
            cells = [series[0], *(dict(series[1]).get(label, "") for label in labels)]
            for level, (line, value) in points.items():
                yield line, [repr(value), repr(level), "", *cells]


def read(source: Source, request: Request, log: Log) -> Trace:
    own_columns(request, "the text format of Prometheus", "column")
    scrape = Scrape()
    for number, line in source.text.lines():
        if (line := line.strip()) and line[0] != "#":
            scrape.add(number, line)
    every = [*scrape.buckets, *scrape.quantiles]
    if not every:
        raise FormatError("these are metrics of Prometheus, but none is a histogram or a summary")
    labels = sorted({label for _, pairs in every for label, _ in pairs})
    if len(labels) > MOST_LABELS:
        raise FormatError(f"the metrics have more than {MOST_LABELS} different labels")
    if str(request.column).isdecimal():
        example = meanings.best_label([name for name, _ in every])
        raise InputError(f"a metric is chosen by its name, as in {advice(column=example)}")
    name = str(request.column)
    keys = [] if request.column is None else [name, name.removesuffix("_bucket")]
    header = ["(value)", "(count)", "(lower edge)", "__name__", *labels]
    rows = list(scrape.rows(labels, log))

    # Which metric is meant decides whether the rows are buckets or quantiles.
    table = table_of(header, rows, known=True, series=[3], key=3)
    selection = Selection(table, request, log, *keys)
    kept: set[Series] = set()
    for batch in table.batches([*range(3, len(header)), *selection.columns], []):
        own, _ = selection.kept(batch) or ([], [])
        for metric, *cells in set(zip(*own, strict=True)):
            kept.add((metric, tuple(pair for pair in zip(labels, cells, strict=True) if pair[1])))
    name = selection.finish()[3]
    is_histogram = any(name == each for each, _ in scrape.buckets)
    columns = [*range(4, len(header))]

    def describe(found: dict[int, str]) -> dict[str, Any]:
        unit = UNITS.get(name.rpartition("_")[2], "")
        return {"name": name, "unit": unit, "facts": scrape.facts(kept)}

    log.notes.append(f"this is a {'histogram' if is_histogram else 'summary'} of Prometheus")
    if scrape.repeated:
        log.notes.append("the file holds several scrapes; read the last")
    table = table_of(header, rows, known=True, series=[3], key=3, describe=describe)
    request = dataclasses.replace(request, column=1, decimal=".", cumulative=False)
    if is_histogram:  # counts can be added up, and quantiles cannot
        table.pooled, table.lower_edges = columns, 2
        return extract(table, dataclasses.replace(request, histogram=2), log, name)
    table.series += columns
    return extract(table, dataclasses.replace(request, quantiles=2), log, name)
