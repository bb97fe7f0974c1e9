"""Prints reports, for people or as JSON."""

import json
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from phc.io import notes_as_json

LABELS = {"moment2": "2nd moment", "moment3": "3rd moment"}
REMARKS = {"notes": "note", "warnings": "warning"}  # the keys of a report that hold sentences
WIDTH = 100  # of a remark's lines


def print_json(report: Mapping[str, Any]) -> None:
    """Strict JSON: NaN and infinities become null."""
    print(json.dumps(json.loads(notes_as_json(report)), indent=2))


def one_line(message: object) -> str:
    """Users' text may hold line ends or terminal controls."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(message))


def warn(message: object) -> None:
    print(f"phc: warning: {one_line(message)}", file=sys.stderr)


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    text = "-" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Left-aligned columns, two spaces apart."""
    cells = [[cell(value) for value in row] for row in rows]
    columns = max(map(len, cells), default=0)
    widths = [max(len(row[k]) for row in cells if k < len(row)) for k in range(columns)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def remarks_in(report: Mapping[str, Any], key: str) -> list[Any]:
    """A saved report may hold anything, since users write notes too."""
    return report[key] if isinstance(report.get(key), list) else []


def print_remarks(report: Mapping[str, Any]) -> None:
    lines = [f"{kind}: {text}" for key, kind in REMARKS.items() for text in remarks_in(report, key)]
    if lines:
        print()
    for line in lines:
        print(textwrap.fill(one_line(line), WIDTH, subsequent_indent="  ", break_on_hyphens=False))
