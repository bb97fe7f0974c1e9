"""Checks (alpha, A). The rules on the values live in C, so that C programs meet the same ones."""

from typing import Any, NamedTuple

import numpy as np

from phc._native.model import Model
from phc.core.checks import Array, as_array, as_number, as_vector, require_same_length
from phc.core.limits import require_order
from phc.errors import ModelError


class Representation(NamedTuple):
    """A checked model as plain arrays."""

    alpha: Array
    A: Array
    exit_rates: Array
    mass_at_zero: float


def as_matrix(value: Any, name: str, what: str = "the model") -> Array:
    """A number counts as 1 by 1. A sparse matrix that is too large is refused before it is filled.

    The caller checks the shape.
    """
    require_order(max((0, *getattr(value, "shape", ()))), what)
    matrix = as_array(value, name, ModelError)
    return np.ascontiguousarray(matrix.reshape(1, 1) if matrix.shape in ((), (1,)) else matrix)


def checked_model(
    alpha: Any, A: Any, mass_at_zero: Any = 0.0, exit_rates: Any = None, *, signed: bool = False
) -> Model:
    alpha = as_vector(alpha, "alpha")
    n = len(alpha)
    require_order(n)
    A = as_matrix(A, "A")
    if A.shape == (n + 1, n + 1) and not A.any(axis=1).all():
        raise ModelError(
            f"A is {n + 1} by {n + 1} with a row of zeros, so it looks like the full generator "
            "with its absorbing state; drop that row and column, as in A[:-1, :-1]"
        )
    if A.shape != (n, n):
        raise ModelError(f"A has shape {A.shape}; alpha has {n} entries, so A must be {n} by {n}")
    mass_at_zero = as_number(mass_at_zero, "mass_at_zero", ModelError)
    if exit_rates is not None:
        exit_rates = as_vector(exit_rates, "exit_rates")
        require_same_length(alpha=alpha, exit_rates=exit_rates)
    return Model(alpha, A, mass_at_zero, signed, exit_rates)


def off_diagonal(A: Array) -> Array:
    moves = A.copy()
    np.fill_diagonal(moves, 0)
    return moves


def frozen(array: Array) -> Array:
    """A copy on immutable memory: not even `setflags` makes it writable."""
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def representation_of(model: Model) -> Representation:
    return Representation(
        frozen(model.alpha()),
        frozen(model.matrix()),
        frozen(model.exit_rates()),
        model.mass_at_zero,
    )


def reachable_part(model: Model) -> Representation:
    """The representation without the phases that alpha never leads to, which may be traps."""
    keep = model.reachable()
    return Representation(
        model.alpha()[keep],
        model.matrix()[np.ix_(keep, keep)],
        model.exit_rates()[keep],
        model.mass_at_zero,
    )
