"""Prints reports, for people or as JSON."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from phc.core import cell as cell, one_line as one_line, remarks_text, table_text
from phc.io import notes_as_json

LABELS = {"moment2": "2nd moment", "moment3": "3rd moment"}
REMARKS = "notes", "warnings"  # The keys of a report that hold sentences.


def print_json(report: Mapping[str, Any]) -> None:
    """Strict JSON: NaN and infinities become null."""
    print(json.dumps(json.loads(notes_as_json(report)), indent=2))


def warn(message: object) -> None:
    print(f"phc: warning: {one_line(message)}", file=sys.stderr)


def print_table(rows: Iterable[Sequence[object]]) -> None:
    if text := table_text(rows):
        print(text)


def remarks_in(report: Mapping[str, Any], key: str) -> list[Any]:
    """A saved report may hold anything, since users write notes too."""
    return report[key] if isinstance(report.get(key), list) else []


def print_remarks(report: Mapping[str, Any]) -> None:
    if text := remarks_text(*(remarks_in(report, key) for key in REMARKS)):
        print(f"\n{text}")
