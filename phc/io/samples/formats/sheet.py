"""Turns a sheet of a workbook into text with tabs.

openpyxl's own iterator rounds times to milliseconds, and shows neither formulas nor hidden rows.
So the rows are taken from the parser below it, which gives each cell as it is stored.
"""

import datetime
import functools
import importlib
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from phc.errors import FormatError
from phc.io.samples.cells import syntax
from phc.io.samples.request import Occurrences
from phc.io.samples.table.table import HEAD_ROWS

MAX_ROWS = 1 << 20  # Excel's own limit
MAX_COLUMNS = 1 << 14  # likewise
DAY = 86400
# A smaller number of days, shown as a time of day, is a duration and not a date.
FIRST_DATE = 61
# A date is stored with 15 digits, so it is this many microseconds off at most.
DATE_ERROR = 10


def text_of(value: Any) -> str:
    if isinstance(value, float):
        return syntax.typed_number(repr(value))
    if isinstance(value, datetime.timedelta):
        return f"{text_of(value.total_seconds())} s"
    text = "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


class Sheet:
    """Reads a sheet, and notes its hidden rows and the formulas that have no result."""

    def __init__(self, sheet: Any) -> None:
        self.sheet = sheet
        self.hidden = Occurrences()
        # For each column, its formulas with the result 0 or none, and whether any has another.
        self.zero_formulas: defaultdict[int, Occurrences] = defaultdict(Occurrences)
        self.computed: set[int] = set()
        self.style_kind = functools.cache(self.kind_of_style)

    def kind_of_style(self, style: int) -> str | None:
        """What the style shows a number as: "duration", "date", "time", "datetime" or None."""
        numbers = importlib.import_module("openpyxl.styles.numbers")
        cells = importlib.import_module("openpyxl.cell.read_only")
        form = cells.ReadOnlyCell(self.sheet, 1, 1, 0, style_id=style).number_format
        if numbers.is_timedelta_format(form):
            return "duration"
        return numbers.is_datetime(numbers.STRIP_RE.sub("", form).lower())

    def cell_text(self, cell: dict[str, Any]) -> str:
        value, style = cell["value"], cell["style_id"]
        kind = style and cell["data_type"] == "n" and value is not None and self.style_kind(style)
        if not kind:
            return text_of(value)
        if kind == "duration" or value < 0 or 1 <= value < FIRST_DATE:
            return f"{syntax.typed_number(f'{value * DAY:.14g}')} s"
        if value < 1:
            seconds, nanoseconds = divmod(round(value * DAY * 10**9), 10**9)
            return f"{datetime.timedelta(seconds=seconds % DAY)}.{nanoseconds:09}"
        try:
            microseconds = round(value * DAY * 10**6)
            if abs(microseconds - round(microseconds, -3)) <= DATE_ERROR:
                microseconds = round(microseconds, -3)
            return str(self.sheet.parent.epoch + datetime.timedelta(microseconds=microseconds))
        except OverflowError:
            return "#VALUE!"

    def rows(self) -> Iterator[list[str]]:
        reader = importlib.import_module("openpyxl.worksheet._reader")
        with self.sheet._get_source() as source:
            parser = reader.WorkSheetParser(source, self.sheet._shared_strings, data_only=True)
            parse_cell = parser.parse_cell

            def noting_formulas(element: Any) -> dict[str, Any]:
                cell: dict[str, Any] = parse_cell(element)
                if element.find(reader.FORMULA_TAG) is not None:
                    if cell["value"]:
                        self.computed.add(cell["column"] - 1)
                    else:
                        self.zero_formulas[cell["column"] - 1].add(cell["row"])
                return cell

            parser.parse_cell, done = noting_formulas, 0
            for number, cells in parser.parse():
                width = max((cell["column"] for cell in cells), default=0)
                if number > MAX_ROWS or width > MAX_COLUMNS:
                    raise FormatError(f"row {number:,} lies beyond the limits of a sheet")
                yield from ([] for _ in range(done + 1, number))
                done, row = max(done, number), [""] * width
                for cell in cells:
                    row[cell["column"] - 1] = self.cell_text(cell)
                hidden = parser.row_dimensions.pop(str(number), {}).get("hidden")
                if hidden in ("1", "true") and any(row):
                    self.hidden.add(number)
                yield row

    def blocks(self) -> Iterator[str]:
        rows, width = self.rows(), 0
        while part := list(itertools.islice(rows, 10 * HEAD_ROWS)):
            width = width or max(map(len, part))  # A row ends with its last cell that is not empty.
            yield "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in part)

    def uncomputed(self, columns: set[int]) -> str:
        """The warning, if one of these columns has formulas and none of them has a result."""
        for column in sorted(columns & self.zero_formulas.keys() - self.computed):
            formulas = self.zero_formulas[column].told("formula", "row")
            return (
                f"the result is 0 or empty for all {formulas} in column {column + 1}, so they may "
                "never have been computed; recalculate the workbook in a spreadsheet program"
            )
        return ""
