"""Reads a sheet of an Excel workbook through openpyxl.

The sheet becomes text with tabs, so titles, units and totals are treated as in its CSV.
"""

import contextlib
import dataclasses
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.parsers import expat

from phc.errors import FormatError, InputError, LimitError, PhcError
from phc.io.samples.formats.delimited import read_text
from phc.io.samples.formats.flowmonitor import safe_parser
from phc.io.samples.formats.sheet import Sheet
from phc.io.samples.request import Log, Request, advice, names_among, shown, some
from phc.io.samples.source import START, Source, Text, library
from phc.io.samples.sums.lookup import is_found
from phc.io.samples.table import names
from phc.io.samples.table.extract import finished
from phc.io.samples.table.table import HEAD_ROWS
from phc.io.samples.trace import Trace

LARGEST_UNPACKED = 1 << 30  # bytes of all the parts
SHEET = re.compile(r"\s*sheet\s*==?(.*)", re.IGNORECASE | re.DOTALL)


def recognises(source: Source, request: Request) -> bool:
    parts = rb"\[Content_Types\]\.xml|_rels/|docProps/|xl/"
    return bool(re.match(rb"PK\x03\x04.{26}(%b)" % parts, source.start, re.DOTALL))


def require_harmless(file: IO[bytes]) -> None:
    """zipfile unpacks no more than a part declares. A document type precedes the first element."""
    with zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
            raise LimitError(
                f"the workbook unpacks to more than {LARGEST_UNPACKED >> 30} GiB; save the "
                "sheet as CSV"
            )
        for part in archive.infolist():
            parser, elements = safe_parser(), list[str]()
            parser.StartElementHandler = lambda tag, _, seen=elements: seen.append(tag)
            with archive.open(part) as content, contextlib.suppress(expat.ExpatError):
                while not elements and (block := content.read(START)):
                    parser.Parse(block, False)


def chosen_sheet(book: Any, request: Request, log: Log) -> Any:
    """The one asked for, or else the first that has the named columns and some number."""
    titles = [sheet.title for sheet in book.worksheets]
    for asked in filter(None, map(SHEET.fullmatch, request.where)):
        if not (found := names.matches(titles, asked[1])):
            raise InputError(
                f"there is no sheet {shown(asked[1])}, only {some([*map(shown, titles)])}"
            )
        return book.worksheets[found[0]]
    sought = names_among(request.columns)
    filled, fitting = [], []
    for sheet in book.worksheets:
        rows = itertools.islice(Sheet(sheet).rows(), HEAD_ROWS)
        cells = [cell for row in rows for cell in row if cell]
        if any(re.match(r"[-+]?\d", cell) for cell in cells):
            filled.append(sheet)
            fitting += [sheet] * all(is_found(cells, name) for name in sought)
    sheets = fitting or filled[:1] or book.worksheets[:1]
    if not sheets:
        raise FormatError("the workbook has no sheet")
    if len(sheets) > 1:
        log.warn(
            "sheets",
            f"read only the sheet {shown(sheets[0].title)}; for another, such as "
            f"{shown(sheets[1].title)}, give {advice(where=f'sheet={sheets[1].title}')}",
        )
    elif len(titles) > 1:
        log.notes.append(f"read the sheet {shown(sheets[0].title)}")
    return sheets[0]


@contextlib.contextmanager
def damage_reported() -> Iterator[None]:
    """openpyxl raises whatever a damaged part happens to cause, and warns of styles it ignores."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (PhcError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"the workbook is damaged or cut short ({str(error)[:200]})") from None


def read(source: Source, request: Request, log: Log) -> Trace:
    load = library("openpyxl", "Excel workbooks", "excel").load_workbook
    with source.seekable() as file, damage_reported():
        require_harmless(file)
        with contextlib.closing(
            load(file, read_only=True, data_only=True, keep_links=False)
        ) as book:
            return read_sheet(Sheet(chosen_sheet(book, request, log)), request, log)


def read_sheet(sheet: Sheet, request: Request, log: Log) -> Trace:
    where = tuple(each for each in request.where if not SHEET.fullmatch(each))
    request = dataclasses.replace(request, delimiter="\t", where=where)
    try:
        trace = read_text(Text(sheet.blocks(), request.skip), request, log, typed=True)
    except InputError as error:
        if cause := sheet.uncomputed(log.columns or {*sheet.zero_formulas}):
            raise type(error)(f"{error}; {cause}") from None
        raise
    if warning := sheet.uncomputed(log.columns):
        log.warn("formulas", warning)
    if sheet.hidden.count:
        log.notes.append(
            f"the sheet has {sheet.hidden.told('hidden row', 'row')}, which were read like the "
            "others; to apply a filter of the sheet, repeat it with --where"
        )
    return finished(trace, log)
