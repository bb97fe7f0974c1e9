"""Python's operators on models: copying, scaling, and refusing an operand."""

import numbers
from typing import Any, Self

import numpy as np

from phc.core import as_positive, type_phrase
from phc.errors import InputError, ModelError, StructureError

SCALING = "a model is scaled by one positive number, and d.sum_of(k) adds up k copies"


class OperandError(InputError, TypeError):
    """An operator does not apply. Programs expect a TypeError of that."""


def declined(other: object, reflected: str | None, rule: str) -> Any:
    """Let another library's object try its own method, which is named `reflected`; else raise."""
    kind = type(other)
    is_foreign = kind.__module__.partition(".")[0] not in ("builtins", "datetime", "numpy", "phc")
    if reflected and is_foreign and hasattr(kind, reflected):
        return NotImplemented
    raise OperandError(f"the other operand is {type_phrase(other)}; {rule}")


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)


class Immutable:
    """A model never changes, so a copy is the model itself."""

    __slots__ = ()
    __array_ufunc__ = None  # so that NumPy leaves `number * model` to the model

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class Scalable:
    """`3 * d` and `d / 3` change the unit of time. A subclass defines `_scaled`."""

    __slots__ = ()

    def _scaled(self, scale: float) -> Any:
        raise StructureError(f"{type_phrase(self)} cannot be scaled; scale its values")

    def __mul__(self, factor: float) -> Self:
        if not is_number(factor):
            return declined(factor, "__rmul__", SCALING)
        return self._scaled(as_positive(factor, "the scale factor", ModelError))

    def __rmul__(self, factor: float) -> Self:
        return self * factor if is_number(factor) else declined(factor, None, SCALING)

    def __truediv__(self, divisor: float) -> Self:
        if not is_number(divisor):
            return declined(divisor, "__rtruediv__", SCALING)
        return self * (1 / as_positive(divisor, "the divisor", ModelError))
