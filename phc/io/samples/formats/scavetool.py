"""Reads a vector from the CSV that OMNeT++'s scavetool exports as "CSV-R".

A row of the type `vector` has all its times in the cell `vectime`, and its values in `vecvalue`.
"""

import itertools
import re
from collections.abc import Iterator

from phc.core import memory_limit
from phc.errors import FormatError
from phc.io.samples.formats.omnetpp import Units, read_vector
from phc.io.samples.request import Batch, Log, Request, bad_cell
from phc.io.samples.source import Source
from phc.io.samples.table.table import BATCH_ROWS, Table
from phc.io.samples.text.fields import MOST_LINES_IN_A_FIELD, is_blank, split
from phc.io.samples.trace import Trace

HEADER = re.compile(r"(?=.*\btype\b)(?=.*\battrname\b).*?([,;\t]|:(?=type))", re.IGNORECASE)
BYTES_A_CHARACTER = 32  # of a vector's line, once its numbers are strings


def recognises(source: Source, request: Request) -> bool:
    lines = (line for line in source.text.opening[:10] if HEADER.match(line))
    return any("vecvalue" in line.lower() or not request.columns for line in lines)


def records(source: Source) -> Iterator[tuple[int, dict[str, str]]]:
    header: list[str] = []
    held, delimiter = list[str](), ","
    for number, line in source.text.lines(int(min(memory_limit(), 2**40)) // BYTES_A_CHARACTER):
        if found := HEADER.match(line[:1000]):
            delimiter = found[1]
            header = [name.strip().lower() for name in split(line, delimiter) or []]
        elif header and (held or not is_blank(line)):
            held.append(line)
            cells = split("\n".join(held), delimiter)
            if cells is None and len(held) < MOST_LINES_IN_A_FIELD:
                continue
            if cells is None or len(cells) < len(header):
                raise bad_cell(number, held[0], "lacks fields; the file is damaged or cut short")
            held = []
            yield number, dict(zip(header, map(str.strip, cells), strict=False))
    if held:
        raise FormatError("the last row's quote is not closed; the file is cut short")


def vectors(source: Source, units: Units) -> Iterator[tuple[int, list[list[str]], list[str]]]:
    for number, row in records(source):
        labels = [row.get(k, "") for k in ("name", "module", "run")]
        if row.get("type") == "attr" and row.get("attrname") == "unit":
            units[tuple(labels)] = row.get("attrvalue", "")
        elif row.get("type") == "vector":
            times, values = row.get("vectime", "").split(), row.get("vecvalue", "").split()
            if len(times) != len(values):
                raise FormatError(
                    f"line {number:,}: {len(times):,} times for {len(values):,} values"
                )
            if values:
                yield number, [times, values], labels


def read(source: Source, request: Request, log: Log) -> Trace:
    units: Units = {}
    found = vectors(source, units)
    first = list(itertools.islice(found, 1))

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        for number, numbers, labels in itertools.chain(first, found):
            for start in range(0, len(numbers[0]), BATCH_ROWS):
                part = [cells[start : start + BATCH_ROWS] for cells in numbers]
                part += [[label] * len(part[0]) for label in labels]
                yield [part[i] for i in needed + watched], [number] * len(part[0])

    head = [["0"] * len(first) for _ in range(5)]  # the format says what the columns hold
    table = Table(["vectime", "vecvalue", "name", "module", "run"], head, batches)
    return read_vector(table, units, request, log)
