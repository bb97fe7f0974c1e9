"""Reads the arguments `size`, `dtype` and `out`."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from phc.core import Size, as_shape, require_memory, type_phrase
from phc.errors import InputError, LimitError

STREAMING = "stream them instead: call fill on one array again and again, or use phc sample"
BEYOND_FLOAT32 = (
    "this model's times lie outside the range of float32, about 1e-38 to 1e38; use float64, or "
    "scale the model to another unit"
)


def type_names(*, whole: bool) -> tuple[str, ...]:
    """What variates can be stored as, if they are whole numbers or not. The default is first."""
    return ("int64", "float64", "float32") if whole else ("float64", "float32")


def variate_type(dtype: DTypeLike | None, *, whole: bool) -> np.dtype[Any]:
    names = type_names(whole=whole)
    try:
        found = np.dtype(names[0] if dtype is None else dtype)
    except (TypeError, ValueError, SyntaxError):
        found = None
    if found is None or found.name not in names:
        shown = reprlib.repr(dtype) if found is None else found
        raise InputError(f"dtype is {shown}; it must be {' or '.join(names)}")
    return found


def new_array(size: Size, dtype: np.dtype[Any]) -> NDArray[Any]:
    shape = as_shape(size)
    require_memory(dtype.itemsize * math.prod(shape), "these variates", STREAMING)
    try:
        return np.empty(shape, dtype)
    except (MemoryError, ValueError) as error:
        raise LimitError(f"these variates do not fit one array ({error}); {STREAMING}") from None


def writable(out: Any, *, whole: bool) -> tuple[NDArray[Any], np.dtype[Any]]:
    """`out` as an array, and the native type in which its variates are drawn."""
    try:
        array = np.asarray(out if isinstance(out, np.ndarray) else memoryview(out))
    except TypeError:
        raise InputError(f"out is {type_phrase(out)}; it must be an array of floats") from None
    name = "float64" if array.dtype.kind == "f" and array.itemsize > 8 else array.dtype.name
    if name not in (names := type_names(whole=whole)):
        raise InputError(f"out holds {array.dtype}; it must hold {' or '.join(names)}")
    if not array.flags.writeable:
        raise InputError("out is read-only; pass an array that can be written to")
    return array, np.dtype(name)
