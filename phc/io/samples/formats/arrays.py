"""Reads NumPy's .npy files and raw doubles."""

import io
import math
import tokenize
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, require_memory
from phc.errors import FormatError, InputError
from phc.io.samples.request import Log, Request, Tally, option
from phc.io.samples.source import BLOCK, Rewound
from phc.io.samples.table import column_names
from phc.io.samples.table.columns import Flags, sentinels_of
from phc.io.samples.table.gaps import require_order
from phc.io.samples.trace import Trace, complete_rows

MAGIC = b"\x93NUMPY"


def rest_of(file: io.BufferedIOBase) -> bytearray:
    data = bytearray()
    while block := file.read(BLOCK):
        data += block
        require_memory(2 * len(data), "the array", "read a part of it with numpy.load")
    return data


def load_npy(stream: Rewound) -> NDArray[Any]:
    """Not numpy.load, which needs a file that can seek, and allocates what the header claims."""
    file = io.BufferedReader(stream)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran, dtype = read(file)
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


def load_raw(stream: Rewound) -> Array:
    """Little-endian doubles, as `phc sample` writes them."""
    data = rest_of(io.BufferedReader(stream))
    if len(data) % 8:
        raise FormatError(f"{len(data):,} bytes are not a whole number of doubles")
    return np.frombuffer(data, "<f8")


def tally_of(mask: NDArray[np.bool_]) -> Tally:
    return Tally(int(mask.sum()), int(np.argmax(mask)) + 1)


def as_floats(column: NDArray[Any], request: Request) -> Array:
    if column.dtype.kind == "M":
        raise FormatError(f"the array holds dates; give {option('timestamps', True)}")
    if column.dtype.kind == "m" and np.datetime_data(column.dtype)[0] not in ("Y", "M"):
        return column / np.timedelta64(1, "s")
    if column.dtype.kind not in "iuf" or column.ndim != 1:
        raise FormatError(f"the array holds {column.dtype}; it must hold real numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(column, dtype=np.float64)
        absent = np.isnan(values) | np.isin(values, sentinels_of(request))
    # A file's own NaN may be a signalling one, as R's NA is, and would make NumPy warn.
    return np.where(absent, np.nan, values) if absent.any() else values


def checked(values: Array, noun: str, signed: bool) -> Array:
    bad = np.isinf(values) if signed else np.isinf(values) | (values < 0)
    if bad.any():
        i = int(np.argmax(bad))
        raise InputError(
            f"row {i + 1:,}: the value is {values[i]:g}, but a {noun} must be finite, and 0 or more"
        )
    return values


def gaps_of(stamps: NDArray[Any], request: Request, log: Log) -> Array:
    """Whole numbers and dates are subtracted before they are rounded."""
    if stamps.dtype.kind in "Mm":
        gaps = as_floats(np.diff(stamps), request)
    else:
        with np.errstate(over="ignore"):
            gaps = np.diff(checked(as_floats(stamps, request), "timestamp", signed=True))
        if stamps.dtype.kind in "iu":
            exact = np.diff(stamps.astype(np.int64))
            gaps = np.where(np.abs(gaps) < 2.0**62, exact, gaps)
    gaps = np.append(np.nan, gaps)
    require_order(tally_of(gaps > 0), tally_of(gaps < 0), log, "row")
    return np.abs(gaps)


def read_array(table: NDArray[Any], request: Request, log: Log) -> Trace:
    names = list(table.dtype.names or ())
    flatten = request.columns == ["all"] and not names
    table = table.reshape(-1) if flatten else table
    if table.ndim > 2 or (names and table.ndim != 1):
        raise FormatError(f"the array has shape {table.shape}; it must be a vector or a table")
    if names:
        columns = [table[name] for name in names]
    elif table.ndim == 2 and (len(table) > 1 or request.columns):
        columns = list(table.T)
    else:
        columns = [table.reshape(-1)]
    places = {} if flatten else column_names.roles(request, names, len(columns))
    if "values" not in places:
        free = [i for i in range(len(columns)) if i not in places.values()]
        places["values"] = column_names.only_one(free, names)
    column = columns[places["values"]]
    values = gaps_of(column, request, log) if request.timestamps else as_floats(column, request)
    arrays: dict[str, NDArray[Any]] = {"values": checked(values, "duration", request.signed)}
    absent = np.isnan(values)
    absent[0] &= not request.timestamps
    missing = [tally_of(absent)]
    if "weights" in places:
        arrays["weights"] = checked(as_floats(columns[places["weights"]], request), "weight", False)
        missing.append(tally_of(np.isnan(arrays["weights"])))
    if "censored" in places:
        flags = Flags(request, log, column_names.title(names, places["censored"]))
        for start in range(0, len(values), BLOCK):
            cells = columns[places["censored"]][start : start + BLOCK].astype(str).tolist()
            flags.add(cells, range(start + 1, start + 1 + len(cells)))
        arrays["censored"] = flags.finish()
        missing.append(flags.missing)
    name = names[places["values"]] if names else ""
    unit = "s" if column.dtype.kind in "Mm" else ""
    return complete_rows(arrays, missing, request, log, name=name, unit=unit, place="row")
