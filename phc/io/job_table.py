"""Writes jobs as CSV, which `read_jobs` reads back to the bit."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from phc.models import Jobs

# A spreadsheet would run a cell that starts so as a formula, unless an apostrophe comes first.
# Apostrophes that the name already has there count too, so that the reader can take one off.
FORMULA = re.compile(r"'*[=+\-@\t\r](?![\d.]*\Z)")
MAX_WHOLE_NUMBER = 1e15


def class_cell(name: str) -> bytes:
    text = f"'{name}" if FORMULA.match(name) else name
    is_bare = re.fullmatch(r"[\w.-]*", text)
    return (text if is_bare else '"' + text.replace('"', '""') + '"').encode()


def unescaped_class(cell: str) -> str:
    """The name that `class_cell` protected from a spreadsheet."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell, 1) else cell


def number_cells(values: NDArray[Any]) -> list[bytes]:
    from phc._native.digits import room_for, write_lines  # It computes a table as it loads.

    if ((values == np.rint(values)) & (values < MAX_WHOLE_NUMBER)).all():
        values = values.astype(np.int64)
    text = np.empty(room_for(len(values)), np.uint8)
    return text[: write_lines(values, text)].tobytes().split()


def write_titles(file: BinaryIO, jobs: Jobs) -> None:
    file.write(",".join(jobs._columns()).encode() + b"\n")


def write_rows(file: BinaryIO, jobs: Jobs) -> None:
    """The jobs must be at least one, and none may have a missing size."""
    columns = [number_cells(x) for x in (jobs.times, jobs.sizes) if x is not None]
    if jobs._names != ("",):
        used, labels = np.unique(jobs._labels, return_inverse=True)
        cells = np.array([class_cell(jobs._names[k]) for k in used], object)
        columns.append(cells[labels].tolist())
    file.write(b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n")
