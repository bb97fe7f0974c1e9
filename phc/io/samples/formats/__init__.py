"""The formats of data files. A new one is a module here and a row of `FORMATS`.

A module has `recognises(source, request)`, which only looks at the start of the file, and
`read(source, request, log)`, which presents the file as a `Table` to `extract`.
"""

import dataclasses
import os
from typing import NamedTuple, Protocol

from phc.errors import InputError
from phc.io.samples.formats import (
    arrays,
    capture,
    delimited,
    flowmonitor,
    json_records,
    logs,
    omnetpp,
    parquet,
    prometheus,
    scavetool,
    workbook,
)
from phc.io.samples.formats.printed import hdr, histograms, ping, reports
from phc.io.samples.request import Log, Request
from phc.io.samples.source import Source
from phc.io.samples.table.extract import printable
from phc.io.samples.trace import Trace


class Reader(Protocol):
    def recognises(self, source: Source, request: Request) -> bool: ...
    def read(self, source: Source, request: Request, log: Log) -> Trace: ...


class Format(NamedTuple):
    name: str
    reader: Reader
    binary: bool = False


# The first that recognises a file reads it. Binary formats come before any text is decoded.
FORMATS = (
    Format("an array", arrays, binary=True),
    Format("a packet capture", capture, binary=True),
    Format("a Parquet file", parquet, binary=True),
    Format("an Excel workbook", workbook, binary=True),
    Format("a log", logs),
    Format("the text format of Prometheus", prometheus),
    Format("JSON", json_records),
    Format("XML", flowmonitor),
    Format("an OMNeT++ result file", omnetpp),
    Format("the CSV of scavetool", scavetool),
    Format("the output of HdrHistogram", hdr),
    Format("the output of ping", ping),
    Format("a report with percentiles", reports),
    Format("a printed histogram", histograms),
    Format("delimited text", delimited),
)


def read_any(source: Source, request: Request) -> Trace:
    log = Log()
    for name, reader, binary in FORMATS:
        # A delimiter says that the text is a table, whatever it looks like.
        if not (binary or reader in (logs, delimited)) and request.delimiter:
            continue
        if reader.recognises(source, request):
            if binary and request.pattern:
                raise InputError(f"this is {name}, and a pattern reads only text")
            if binary and request.skip and reader is not workbook:
                log.warn(
                    "unused_option", f"nothing was skipped, as this is {name}, which has no lines"
                )
            trace = reader.read(source, request, log)
            file = "standard input" if source.name == "-" else os.path.basename(source.name)
            return dataclasses.replace(trace, file=printable(file), format=trace.format or name)
    raise AssertionError("any text is taken for a table")
