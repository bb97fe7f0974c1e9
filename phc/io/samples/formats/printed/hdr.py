"""Reads HdrHistogram's percentile distribution, as text or CSV; wrk2 and vegeta print it too.

A row's TotalCount is how many values are at most its Value, so the rows are an exact cumulative
histogram, which says more than their percentiles do.
"""

import dataclasses
import itertools
import re
from collections.abc import Iterator

from phc.errors import FormatError
from phc.io.samples.cells import syntax
from phc.io.samples.grouped import stated
from phc.io.samples.request import Log, Request, bad_cell
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract, own_columns
from phc.io.samples.table.table import Row, table_of
from phc.io.samples.trace import Trace

HEADER = re.compile(
    r'[\s"]*Value ?(?:\((\w+)\))?"?([\s,;])[\s"]*Percentile[\s",;]+TotalCount(?![^\s",;])', re.I
)
Entry = tuple[int, float, float, float]  # the line, the value, the level and the count


def recognises(source: Source, request: Request) -> bool:
    ours = [str(column).lower() for column in request.columns] in ([], ["1"], ["value"])
    return ours and any(map(HEADER.match, source.text.opening))


def entry_of(number: int, line: str, delimiter: str) -> Entry:
    cells = line.split(None if delimiter.isspace() else delimiter)[:3]
    found = [syntax.any_number(syntax.tidy(cell.strip().strip('"'))) for cell in cells]
    numbers = [float(each.text) for each in found if each and not each.unit]
    if len(numbers) < 3:
        raise bad_cell(number, line, "is no value, percentile and count; it may be cut short")
    return number, numbers[0], numbers[1], numbers[2]


def distributions(source: Source, units: list[str]) -> Iterator[tuple[list[Entry], list[str]]]:
    """The rows of each, and the comments after them.

    Above two million values, several rows show the level 1.000000, so the first does not end it.
    """
    entries: list[Entry] | None = None
    comments: list[str] = []
    delimiter = " "
    for number, line in itertools.chain(source.text.lines(), [(0, "end")]):
        text = line.strip(' \t,;"')
        if entries and entries[-1][2] >= 1 and text and not text[0].isdigit():
            yield entries, (comments := [])
            entries = None
        if header := HEADER.match(line):
            if entries:
                break
            entries, delimiter = [], header[2]
            units += [header[1]] if header[1] else []
        elif entries is None:
            units += ["ms"] if "Detailed Percentile spectrum" in line else []  # wrk2's
            comments += [text] if text.startswith("#[") and len(comments) < 3 else []
        elif number and text and not text.startswith("#"):
            entries.append(entry_of(number, line, delimiter))
    if entries is not None:
        raise FormatError("the percentiles stop before 100%; the file is cut short, or empty")


def read(source: Source, request: Request, log: Log) -> Trace:
    own_columns(request, "the output of HdrHistogram", "column")
    log.notes.append("this is the output of HdrHistogram")
    units: list[str] = []
    found, comments = zip(*distributions(source, units), strict=True)
    # Some imitations write the same total in every row, and then only the levels tell.
    counted = all(len({e[3] for e in each}) > 1 or len({e[1] for e in each}) == 1 for each in found)
    rows: list[Row] = []
    for k, entries in enumerate(found, 1):
        for line, value, level, count in {e[1 if counted else 2]: e for e in entries}.values():
            rows.append((line, [repr(value), repr(count if counted else level), str(k)]))
    table = table_of(["Value", "TotalCount", "histogram"], rows, known=True, series=[2])
    table.describe = lambda labels: {
        "facts": stated.facts_in(comments[int(labels[2]) - 1]) if labels else {}
    }
    table.units = {0: units[0]} if units else {}
    request = dataclasses.replace(request, column=1, decimal=".", cumulative=counted)
    if counted:
        return extract(table, dataclasses.replace(request, histogram=2), log)
    return extract(table, dataclasses.replace(request, quantiles=2), log)
