"""Joins a column with those that complete it: a time with its date, and a number with its unit."""

import re

from phc.io.samples.cells import syntax
from phc.io.samples.request import Log, Request
from phc.io.samples.table import names
from phc.io.samples.text.layout import Layout

MONTH = re.compile("|".join(syntax.MONTHS), re.IGNORECASE)
DAY = re.compile(r"\d\d?")


def of(layout: Layout, index: int, request: Request, log: Log) -> list[int]:
    """The companions of the column of values."""

    def holds(i: int, pattern: re.Pattern[str], kind: str = "time") -> bool:
        cells = (row.fields[i] for row in layout.rows if row.kinds[i : i + 1] == [kind])
        return bool(pattern.fullmatch(syntax.tidy(next(cells, "")).strip("[]")))

    if not request.timestamps:
        rows = [row.fields[index : index + 2] for row in layout.rows if row.fields[index + 1 :]]
        pair = [[row[0] for row in rows], [row[1] for row in rows]]
        bare = all(not cell.strip()[-1:].isalpha() or syntax.is_missing(cell) for cell in pair[0])
        bare = bare and layout.kinds[index] == "number"
        return (
            [index + 1] if bare and index + 1 < layout.width and syntax.are_units(pair[1]) else []
        )
    if request.time_format or not holds(index, syntax.TIME_OF_DAY):
        return []
    if index > 1 and holds(index - 2, MONTH, "text") and holds(index - 1, DAY, "number"):
        return [index - 2, index - 1]  # as in syslog
    dates = [i for i, kind in enumerate(layout.kinds) if kind == "time" and holds(i, syntax.DATE)]
    dates = sorted(dates, key=lambda i: abs(i - index))[:1]
    log.notes += [f"took the dates from column {names.title(layout.names, i)}" for i in dates]
    return dates


def joined(cells: list[str], beside: list[list[str]], request: Request) -> list[str]:
    def whole(*parts: str) -> str:
        tidy = [*map(syntax.tidy, parts)]
        if not request.timestamps:
            return tidy[0] if syntax.is_missing(tidy[0], request.missing) else " ".join(tidy)
        return "" if any(syntax.is_missing(p, request.missing) for p in tidy) else " ".join(tidy)

    return [*map(whole, *beside, cells)] if request.timestamps else [*map(whole, cells, *beside)]
