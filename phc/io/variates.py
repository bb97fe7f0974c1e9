"""Writes a stream of variates as text, .npy or raw numbers."""

import os
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

FORMATS = ("text", "npy", "raw")
SUFFIXES = {".npy": "npy", ".raw": "raw", ".bin": "raw", ".f64": "raw"}
VALUES_A_WRITE = 1 << 13  # their text stays in the second-level cache


def format_for(path: str | None) -> str:
    return SUFFIXES.get(os.path.splitext(path or "")[1].lower(), "text")


def write_header(file: BinaryIO, form: str, count: int, dtype: np.dtype[Any]) -> None:
    if form == "npy":
        header = {"descr": dtype.newbyteorder("<").str, "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(file, header)


def write_values(file: BinaryIO, form: str, values: NDArray[Any]) -> None:
    """Text has the fewest digits that read back to the same bits, in the values' own type."""
    if form != "text":
        file.write(values.astype(values.dtype.newbyteorder("<"), copy=False).data)
        return
    from phc._native.digits import room_for, write_lines  # it computes a table as it loads

    text = np.empty(room_for(min(len(values), VALUES_A_WRITE)), np.uint8)
    for start in range(0, len(values), VALUES_A_WRITE):
        file.write(text[: write_lines(values[start : start + VALUES_A_WRITE], text)].data)
