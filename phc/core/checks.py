"""Turns users' arguments into plain numbers and arrays, or says what is wrong with them."""

import datetime
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.errors import InputError, ModelError

Array: TypeAlias = NDArray[np.float64]
Size: TypeAlias = int | Iterable[int]

# How far a sum of typed decimals may miss its target, as in csrc/model/model.h.
TYPED_TOLERANCE = 1.000001e-5
NOT_REAL = complex, np.complexfloating, np.timedelta64  # NumPy counts the last as an integer


def type_phrase(value: object) -> str:
    """The name of the value's type with its article, for a message: "a list", "an int"."""
    name = type(value).__name__
    starts_with_vowel = re.match("[aeio]|nd", name, re.IGNORECASE)  # an ndarray, but a uint8
    return f"{'an' if starts_with_vowel else 'a'} {name}"


def as_array(value: Any, name: str, error: type[InputError] = InputError) -> Array:
    """Real numbers of any shape. Text and complex numbers are refused, not converted."""
    if hasattr(value, "toarray"):  # SciPy's sparse matrices
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise error(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except InputError:  # The value is one of ours, and has said why it is no array.
        raise
    except ValueError:
        raise error(f"{name} is ragged; every row must have the same length") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "mM":
        found = "lengths of time" if array.dtype.kind == "m" else "dates; np.diff gives their gaps"
        raise error(f"{name} must hold real numbers, but it holds {found}")
    for item in array.flat:
        if not isinstance(item, numbers.Number) or isinstance(item, NOT_REAL):
            item = item.item() if isinstance(item, np.generic) else item
            raise error(f"{name} holds {reprlib.repr(item)}; it must hold real numbers")
    try:
        return array.real.astype(np.float64)
    except (OverflowError, TypeError):
        raise error(f"{name} holds a number that does not fit a float") from None


def as_vector(value: Any, name: str, error: type[InputError] = ModelError) -> Array:
    """A flat, contiguous, non-empty array; a number, a 1-by-n row and a column are accepted."""
    array = as_array(value, name, error)
    if array.size == 0:
        raise error(f"{name} is empty; it needs at least one number")
    if array.ndim > 2 or array.size != max(array.shape, default=1):
        raise error(f"{name} has shape {array.shape}; it must be a vector")
    return np.ascontiguousarray(array).reshape(-1)


def as_number(value: Any, name: str, error: type[InputError] = InputError) -> float:
    array = as_array(value, name, error)
    if array.ndim:
        raise error(f"{name} has shape {array.shape}; it must be a single number")
    return float(array)


def seconds_in(durations: NDArray[Any], name: str, error: type[InputError]) -> Array:
    unit, _ = np.datetime_data(durations.dtype)
    if unit in ("Y", "M", "generic") and not np.isnat(durations).all():
        what = "have no unit" if unit == "generic" else "are in years or months, which vary"
        raise error(f"the timedeltas in {name} {what}; give them in days or a finer unit")
    if unit in ("Y", "M", "generic"):
        return np.full(durations.shape, np.nan)
    # In two steps, since a second overflows the finest units.
    step, steps = ("ns", 1e9) if unit in ("ps", "fs", "as") else ("s", 1.0)
    return np.asarray(durations / np.timedelta64(1, step) / steps)  # type: ignore[call-overload]


def item_in_seconds(item: Any, name: str, error: type[InputError]) -> Any:
    """Anything that is no length of time comes back as it is."""
    if hasattr(item, "as_py") and str(item.type).startswith("duration"):  # Arrow's scalars
        item = np.timedelta64("NaT" if item.value is None else item.value, item.type.unit)
    if type(item).__name__ == "NaTType":
        return math.nan
    if hasattr(item, "to_timedelta64"):  # pandas has nanoseconds, which datetime would drop
        item = item.to_timedelta64()
    if isinstance(item, np.timedelta64):
        return float(seconds_in(np.asarray(item), name, error))
    return item.total_seconds() if isinstance(item, datetime.timedelta) else item


def as_times(value: Any, name: str, error: type[InputError] = InputError) -> Array:
    """As `as_array`. Timedeltas of NumPy, pandas, Polars, Arrow and datetime become seconds,
    and NaT becomes NaN."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return as_array(value, name, error)
    try:
        array = np.asarray(value)
    except ValueError:
        return as_array(value, name, error)
    if array.dtype.kind == "m" and isinstance(value, list | tuple):
        # NumPy would give a plain number among them the unit of the others.
        return np.array([as_times(item, name, error) for item in value])
    if array.dtype.kind == "m":
        return seconds_in(array, name, error)
    if array.dtype.kind == "O" and not hasattr(value, "toarray"):
        items = [item_in_seconds(item, name, error) for item in array.flat]
        if any(isinstance(item, datetime.timedelta) for item in array.flat):
            items = [math.nan if item is None else item for item in items]
        value = np.fromiter(items, object, len(items)).reshape(array.shape)
    return as_array(value if array.dtype.kind == "O" else array, name, error)


def as_time_vector(value: Any, name: str, error: type[InputError] = InputError) -> Array:
    return as_vector(as_times(value, name, error), name, error)


def as_time(value: Any, name: str, error: type[InputError] = InputError) -> float:
    return as_number(as_times(value, name, error), name, error)


def as_flag(value: Any, name: str) -> bool:
    """True or False, or 1 or 0. A string such as "no" must not count as true."""
    if not isinstance(value, bool | np.bool_ | numbers.Integral) or value not in (0, 1):
        raise InputError(f"{name} is {reprlib.repr(value)}; it must be True or False")
    return bool(value)


def unwrapped(value: Any) -> Any:
    """The model of a fit's result, which is accepted wherever that model is; else the value."""
    if type(value).__module__.startswith("phc.fitting"):
        return getattr(value, "model", value)
    return value


def as_positive(value: Any, name: str, error: type[InputError] = InputError) -> float:
    number = as_number(value, name, error)
    if not 0 < number < math.inf:
        raise error(f"{name} is {number:g}; it must be positive and finite")
    return number


def as_count(value: Any, name: str, least: int = 1, error: type[InputError] = InputError) -> int:
    """A whole number. A float such as 1e6 is accepted."""
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        raise error(f"{name} is {value}; it must be a whole number")
    number = int(value) if isinstance(value, numbers.Integral) else as_number(value, name, error)
    if not least <= number < math.inf or number != int(number):
        raise error(f"{name} is {number}; it must be a whole number, at least {least}")
    return int(number)


def as_shape(size: Size) -> tuple[int, ...]:
    lengths = size if np.iterable(size) and not isinstance(size, str) else [size]
    return tuple(as_count(length, "size", least=0) for length in lengths)


def pointwise(function: Callable[[Any], Any], x: Any) -> Any:
    """Apply a function of flat arrays to any shape; a 0-d array gives a number."""
    return function(np.ascontiguousarray(x).reshape(-1)).reshape(x.shape)[()]


def require_each(
    values: Array,
    valid: NDArray[np.bool_],
    name: str,
    rule: str,
    error: type[InputError] = ModelError,
) -> Array:
    """Return the vector `values`, or name its first entry that is not `valid`."""
    if not valid.all():
        i = int(np.argmin(valid))
        raise error(f"{name}[{i}] is {values[i]:g}; {rule}")
    return values


def as_rates(value: Any, name: str = "rates") -> Array:
    rates = as_vector(value, name)
    return require_each(
        rates, (rates > 0) & (rates < np.inf), name, "a rate must be positive and finite"
    )


def as_probabilities(value: Any, name: str = "probs") -> Array:
    """Weights that sum to 1. Typed decimals are normalised, and then pass unchanged."""
    probs = as_vector(value, name)
    valid = (probs >= 0) & (probs <= 1 + TYPED_TOLERANCE)
    require_each(probs, valid, name, "a probability must lie between 0 and 1")
    total = math.fsum(probs)
    if abs(total - 1) > TYPED_TOLERANCE:
        raise ModelError(
            f"{name} sums to {total:.10g}, not 1; correct it, or divide it by its sum "
            "(with_mass_at_zero adds a mass_at_zero afterwards)"
        )
    return probs if abs(total - 1) <= 2 * math.ulp(1.0) else probs / total


def require_same_length(**vectors: Any) -> None:
    lengths = {name: len(vector) for name, vector in vectors.items()}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ModelError(f"the lengths must be equal, but {found}")


def require_choice(value: Any, name: str, choices: Iterable[str]) -> str:
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
    return value
