"""Reads a vector from a result file of OMNeT++, in version 2 or 3 of its format.

A line `vector ID MODULE NAME [COLUMNS]` declares a vector. Each of its values has a line with the
ID and the COLUMNS, which are letters for the event, the time and the value; "TV" unless given.
"""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import Any

from phc.errors import FormatError
from phc.io.samples.formats.printed import histograms
from phc.io.samples.request import Log, Request, bad_cell
from phc.io.samples.source import Source
from phc.io.samples.table.extract import extract
from phc.io.samples.table.selection import series_named
from phc.io.samples.table.table import Row, Table, table_of
from phc.io.samples.trace import Trace

TOKEN = re.compile(r'"((?:[^"\\]|\\.)*+)"|(\S+)')
DECLARATION = re.compile(r'vector\s+\d+\s+\S+\s+("[^"]*"|\S+)(\s+E?TV|\s+\d)?')
NO_VECTORS = "this is a result file of OMNeT++ without a vector's values; read the run's .vec file"

# The unit of each vector, by its name, module and run.
Units = dict[tuple[str, ...], str]


def recognises(source: Source, request: Request) -> bool:
    lines = [line for line in source.text.opening if line[0] != "#"]
    begins = re.match(r"version [23]\nrun \S", "\n".join(lines[:2]))
    return bool(begins) or any(map(DECLARATION.fullmatch, lines))


def rows_of(source: Source, units: Units, has_events: list[bool]) -> Iterator[Row]:
    """The ID, the event if the first vector has events, the time, the value, and three labels."""
    vectors: dict[str, tuple[int, list[str]]] = {}
    run, declared = "", list[str]()
    for number, line in source.text.lines():
        cells = line.split()
        if cells and (vector := vectors.get(cells[0])) and len(cells) == vector[0]:
            if len(cells) - 3 != has_events[0]:
                cells[1:-2] = [""] * has_events[0]
            yield number, cells + vector[1]
        elif line[:1].isdigit():
            fault = "lacks or has extra fields" if cells[0] in vectors else "is of no known vector"
            raise bad_cell(number, line, f"{fault}; the file is damaged or cut short")
        elif cells and cells[0] in ("run", "vector", "attr"):
            cells = [bare or re.sub(r"\\(.)", r"\1", text) for text, bare in TOKEN.findall(line)]
            if cells[0] == "run":
                run, declared = cells[-1], []
            elif cells[0] == "vector" and len(cells) > 3:
                declared, events = [cells[3], cells[2], run], cells[4:5] == ["ETV"]
                vectors[cells[1]] = 3 + events, declared
                has_events.append(events)
            elif cells[:2] == ["attr", "unit"] and declared:
                units[tuple(declared)] = cells[-1]


def read_vector(table: Table, units: Units, request: Request, log: Log) -> Trace:
    """The last five columns are the time, the value, and the vector's name, module and run."""
    if not table.head[0]:
        raise FormatError(NO_VECTORS)
    time, value, name, module, run = range(table.width - 5, table.width)
    asked = series_named(table, request)
    if asked is not None or request.column is None:
        request = dataclasses.replace(request, column=1 + (time if request.timestamps else value))
    column = table.index(request.column or 1)

    def describe(labels: dict[int, str]) -> dict[str, Any]:
        found = {
            unit
            for vector, unit in units.items()
            if all(labels.get(i, own) == own for i, own in enumerate(vector, name))
        }
        if len(found) > 1 and column == value:
            log.warn(
                "units",
                f"the vectors of this name have different units ({', '.join(sorted(found))}), "
                "and none was converted",
            )
        unit = {time: "s", value: found.pop() if len(found) == 1 else ""}.get(column, "")
        return {"name": labels[name], "unit": unit}

    table.known, table.describe = True, describe
    table.series, table.key = [name, module, run], name
    keys = [] if asked is None else [asked, f"{asked}:vector"]
    return extract(table, dataclasses.replace(request, decimal="."), log, *keys)


def read(source: Source, request: Request, log: Log) -> Trace:
    # A file of scalars has no vectors, but it may have histograms.
    kinds = {line.split()[0] for line in source.text.opening}
    if kinds & {"scalar", "statistic", "par"} and "vector" not in kinds and not request.timestamps:
        return histograms.read(source, request, log, NO_VECTORS)
    units: Units = {}
    has_events: list[bool] = []
    rows = rows_of(source, units, has_events)
    first = next(rows, None)
    if first is None:
        raise FormatError(NO_VECTORS)
    header = ["id", *["event"] * has_events[0], "time", "value", "name", "module", "run"]
    return read_vector(table_of(header, itertools.chain([first], rows)), units, request, log)
