"""Turns users' arguments into plain numbers and arrays, or says what is wrong with them."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.errors import InputError, ModelError

Array: TypeAlias = NDArray[np.float64]
Size: TypeAlias = int | Iterable[int]

TYPED_TOLERANCE = 1.000001e-5  # as in csrc/model/model.c


def as_array(value: Any, name: str, error: type[InputError] = InputError) -> Array:
    """Real numbers of any shape. Text and complex numbers are refused, not converted."""
    if hasattr(value, "toarray"):  # SciPy's sparse matrices
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise error(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise error(f"{name} is ragged; every row must have the same length") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    for item in array.flat:
        if not isinstance(item, numbers.Number) or isinstance(item, complex | np.complexfloating):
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


def as_positive(value: Any, name: str, error: type[InputError] = InputError) -> float:
    number = as_number(value, name, error)
    if not 0 < number < math.inf:
        raise error(f"{name} is {number:g}; it must be positive and finite")
    return number


def as_count(value: Any, name: str, least: int = 1, error: type[InputError] = InputError) -> int:
    """A whole number. A float such as 1e6 is accepted."""
    if isinstance(value, bool | np.bool_):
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
