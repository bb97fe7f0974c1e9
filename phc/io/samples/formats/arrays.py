"""Reads NumPy's .npy files and raw doubles."""

import dataclasses
import io
import math
import sys
import tokenize
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, require_memory
from phc.errors import FormatError
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.request import Batch, Log, Request
from phc.io.samples.source import BLOCK, START, PeekedStream, Source, is_binary
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import HEAD_ROWS, Table
from phc.io.samples.trace import Trace
from phc.io.variates import format_for

MAGIC = b"\x93NUMPY"
MOST_COLUMNS = 100_000
# A double's low 32 bits, read as a float32, lie in this range one time in four. So many different
# ones all do by chance less than once in a billion files.
USUAL_SIZES, FEWEST_WORDS = (1e-20, 1e20), 16


def recognises(source: Source, request: Request) -> bool:
    raw = format_for(source.name) == "raw" and is_binary(source.start)
    return raw or source.start.startswith(MAGIC)


def rest_of(file: io.BufferedIOBase) -> bytearray:
    data = bytearray()
    while block := file.read(BLOCK):
        data += block
        require_memory(2 * len(data), "the array", "read a part of it with numpy.load")
    return data


def load_npy(stream: PeekedStream) -> NDArray[Any]:
    """Not numpy.load, which needs a file that can seek, and allocates what the header claims."""
    file = io.BufferedReader(stream)
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            warnings.filterwarnings("ignore", "Reading `.npy`|invalid ")  # old or odd headers
            version = np.lib.format.read_magic(file)
            if version == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
            if version == (3, 0) and dtype.names:  # which is 2.0 with UTF-8 for Latin-1
                dtype.names = tuple(name.encode("latin-1").decode() for name in dtype.names)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise FormatError("the header of the .npy file is damaged") from None
    if dtype.hasobject or not dtype.itemsize:
        raise FormatError("the array holds Python objects; save it with astype(float)")
    data = rest_of(file)
    if min(shape, default=0) < 0 or len(data) != math.prod(shape) * dtype.itemsize:
        raise FormatError(
            f"the header promises shape {shape}, but {len(data):,} bytes follow; "
            "the file is cut short, or holds several arrays"
        )
    if not data:
        raise FormatError("the array is empty")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C")


def load_raw(stream: PeekedStream, log: Log) -> Array:
    """Little-endian doubles, as `phc sample` writes them."""
    data = rest_of(io.BufferedReader(stream))
    if len(data) % 8:
        raise FormatError(f"{len(data):,} bytes are not a whole number of doubles")
    if other := other_type(data[:START]):
        log.warn(
            "raw_type",
            f"the bytes were read as doubles, but look like {other}; if so, save them as .npy",
        )
    return np.frombuffer(data, "<f8")


def other_type(start: bytearray) -> str | None:
    """Raw numbers do not say their type, and `phc sample --dtype` writes two more."""
    if 0 < np.frombuffer(start, "<u8").max() < 1 << 52:  # as doubles, all subnormal
        return "int64"
    words = np.unique(np.frombuffer(start, "<u4")[::2])
    low, high = np.array(USUAL_SIZES, "<f4").view("<u4")
    usual = (words == 0) | ((low < words) & (words < high))
    return "float32" if len(words) >= FEWEST_WORDS and usual.all() else None


def sound(column: NDArray[Any]) -> NDArray[Any]:
    """A field that is an array itself shows as text, so that it is an error only if it is read."""
    if column.ndim != 1 or column.dtype.names or not column.dtype.itemsize:
        return np.broadcast_to(np.array("(array)"), len(column))
    if column.dtype.kind == "U":
        codes = np.ascontiguousarray(column).view(f"{column.dtype.byteorder}u4")
        if codes.max() > sys.maxunicode:
            raise FormatError("the array's text is damaged")
    return column


def read(source: Source, request: Request, log: Log) -> Trace:
    is_npy = source.start.startswith(MAGIC)
    array: NDArray[Any] = load_npy(source.stream) if is_npy else load_raw(source.stream, log)
    names = list(array.dtype.names or ())
    if request.column == "all" and not names:
        array, request = array.reshape(-1), dataclasses.replace(request, column=1)
    if array.ndim > 2 or (names and array.ndim != 1):
        raise FormatError(f"the array has shape {array.shape}; it must be a vector or a table")
    if names:
        columns = [array[name] for name in names]
    elif array.ndim == 2 and (len(array) > 1 or request.columns):
        if array.shape[1] > MOST_COLUMNS:
            raise FormatError(f"the array has over {MOST_COLUMNS:,} columns; save its transpose")
        columns = list(array.T)
    else:
        columns = [array.reshape(-1)]
    columns = [*map(sound, columns)]

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        # A plain column is taken whole, without a copy. Others may become text, so come in parts.
        step = len(columns[0]) if len(needed) == 1 else BLOCK
        for start in range(0, len(columns[0]), step):
            cells = [columns[i][start : start + step] for i in needed + watched]
            yield [*cells], range(start + 1, start + 1 + len(cells[0]))

    log.place, rows = "row", HEAD_ROWS if len(columns) < HEAD_ROWS else 8
    return extract(Table(names, [as_text(c[:rows]) for c in columns], batches), request, log)
