"""Checks the times, sizes and classes that users give to `Jobs`."""

import datetime
import numbers
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, as_times, require_each
from phc.errors import InputError

Labels: TypeAlias = NDArray[np.uint32]


def as_column(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.ndim != 1:
        raise InputError(f"{name} has shape {values.shape}; it must have one entry for each job")
    return values


def holds_durations(values: Any) -> bool:
    array = np.asarray(values)
    first = array.flat[0] if array.size else None
    return array.dtype.kind == "m" or isinstance(first, datetime.timedelta)


def seconds_from_midnight(values: Any) -> Array | None:
    """Dates as seconds from the midnight before the first of them, or None if they are no dates.

    Counting from midnight keeps the time of day, which a count from the first date would lose, and
    the nanoseconds, which a float of the seconds since 1970 would lose.
    """
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    if array.ndim != 1 or not array.size:
        return None
    zone = getattr(getattr(values, "dtype", None), "time_zone", None)
    if zone is not None and hasattr(values, "to_list"):  # Polars gives NumPy the dates in UTC.
        array = np.array(values.to_list(), dtype=object)
    if array.dtype.kind == "M":
        return as_times(array - array[0].astype("datetime64[D]"), "times")
    first = array[0]
    if not isinstance(first, datetime.datetime):
        return None
    for k, item in enumerate(array):
        is_date = isinstance(item, datetime.datetime) and item == item  # NaT differs from itself.
        if not is_date or (item.tzinfo is None) != (first.tzinfo is None):
            raise InputError(
                f"times[{k}] is {reprlib.repr(item)}; the times must all be dates, and either all "
                "or none must have a time zone"
            )
    time_of_day = 3600 * first.hour + 60 * first.minute + first.second + first.microsecond / 1e6
    if first.tzinfo is not None:  # Python subtracts the dates of one zone by their wall clocks.
        array = np.array([item.astimezone(datetime.UTC) for item in array], dtype=object)
    return time_of_day + as_times(array - array[:1], "times")


def as_arrival_times(values: Any) -> tuple[Array, str | None]:
    """The checked times, and their unit if their type has one."""
    dates = seconds_from_midnight(values)
    times = as_column(as_times(values, "times") if dates is None else dates, "times")
    require_each(times, np.isfinite(times), "times", "every job needs a finite time", InputError)
    if (falls := times[1:] < times[:-1]).any():
        k = int(np.argmax(falls)) + 1
        raise InputError(
            f"times[{k}] is {times[k]:.15g}, which is before times[{k - 1}], {times[k - 1]:.15g}; "
            "sort the jobs by their times, or, if these are gaps, pass np.cumsum(gaps)"
        )
    return times, "s" if dates is not None or holds_durations(values) else None


def is_missing(item: Any) -> bool:
    is_nan = isinstance(item, float | np.floating) and item != item
    return item is None or is_nan or type(item).__name__ in ("NAType", "NaTType")


def as_sizes(values: Any) -> tuple[Array, str | None]:
    """The checked sizes, with NaN where they are missing, and their unit if their type has one."""
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # Masked entries become None.
    is_sequence = isinstance(values, list | tuple)
    if is_sequence or (np.ndim(values) == 1 and np.asarray(values).dtype.kind == "O"):
        values = [np.nan if is_missing(item) else item for item in values]
    sizes = as_column(as_times(values, "sizes"), "sizes")
    rule = "a size must be finite and 0 or more, or NaN if it is unknown"
    require_each(sizes, ~((sizes < 0) | np.isinf(sizes)), "sizes", rule, InputError)
    return sizes, "s" if holds_durations(values) else None


def class_name(item: Any, name: str) -> str:
    """A class as text. The number 2 and the float 2.0 are both "2", and a missing class is ""."""
    if is_missing(item):
        return ""
    if isinstance(item, bytes):
        item = item.decode("utf-8", "replace")
    if isinstance(item, float | np.floating) and float(item).is_integer():
        item = int(item)
    if not isinstance(item, str | numbers.Real | np.bool_):
        raise InputError(f"{name} holds {reprlib.repr(item)}; a class is a text or a number")
    text = str(item)
    if "\0" in text or text.encode("utf-8", "replace").decode() != text:
        raise InputError(f"{name} holds {reprlib.repr(item)}, which is not valid text")
    return text


def as_labels(values: Any) -> tuple[Labels, tuple[str, ...]]:
    """The distinct names in sorted order, and each job's index among them."""
    is_sequence = isinstance(values, list | tuple)
    array = np.fromiter(values, object, len(values)) if is_sequence else np.asarray(values)
    if as_column(array, "classes").dtype.kind == "O":
        index: dict[Any, int] = {}
        try:
            found = np.array([index.setdefault(item, len(index)) for item in array], np.intp)
        except TypeError:
            raise InputError("classes must hold a text or a number for each job") from None
        distinct = list(index)
    else:
        unique, found = np.unique(array, return_inverse=True)
        distinct = unique.tolist()
    texts = [class_name(item, "classes") for item in distinct]
    names = {name: k for k, name in enumerate(sorted(set(texts)))}
    return np.array([names[text] for text in texts], np.uint32)[found], tuple(names)
