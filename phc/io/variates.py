"""Writes a stream of variates as text, .npy or raw doubles."""

import os
from typing import BinaryIO

import numpy as np

from phc.core import Array

FORMATS = ("text", "npy", "raw")
SUFFIXES = {".npy": "npy", ".raw": "raw", ".bin": "raw", ".f64": "raw"}
VALUES_A_WRITE = 1 << 14


def format_for(path: str | None) -> str:
    return SUFFIXES.get(os.path.splitext(path or "")[1].lower(), "text")


def write_header(file: BinaryIO, form: str, count: int) -> None:
    if form == "npy":
        header = {"descr": "<f8", "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, header)


def write_values(file: BinaryIO, form: str, values: Array) -> None:
    """Text has the fewest digits that read back to the same bits."""
    if form != "text":
        file.write(values.astype("<f8", copy=False).data)
        return
    for start in range(0, len(values), VALUES_A_WRITE):
        lines = map(repr, values[start : start + VALUES_A_WRITE].tolist())
        file.write(("\n".join(lines) + "\n").encode("ascii"))
