"""Similarity transformations: (alpha B, B^-1 A B), where the rows of B sum to 1."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from phc.core import TYPED_TOLERANCE, Array, Representation, as_array, settled
from phc.errors import InputError, LimitError
from phc.forms import _graph
from phc.forms._canonical._acyclic import cf1_rows

EPS = math.ulp(1.0)
TOLERANCE = 1e-9  # of each equation that B must meet
MOST_PHASES = 500  # the work of `by_schur` grows as the fourth power
# The unknowns of a dense least-squares problem that takes about a second.
MOST_UNKNOWNS = 1300


def checked_matrix(B: Any, n: int) -> Array:
    matrix = as_array(B, "B")
    if matrix.shape != (n, n):
        raise InputError(
            f"B has shape {matrix.shape}; for a model of order {n} it must be {n} by {n}"
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"B[{i}, {j}] is {matrix[i, j]:g}; every entry must be finite")
    sums = matrix.sum(axis=1)
    if (abs(sums - 1) > TYPED_TOLERANCE).any():
        i = int(np.argmax(abs(sums - 1)))
        raise InputError(
            f"row {i} of B sums to {sums[i]:.10g}; every row must sum to 1, or the distribution "
            "would change: divide each row by its sum"
        )
    return matrix / sums[:, None]


def transformed(model: Representation, B: Any) -> Representation:
    """An entry no larger than its rounding error becomes 0, so that signs can be trusted."""
    B = checked_matrix(B, len(model.alpha))
    try:
        inverse = np.linalg.inv(B)
    except np.linalg.LinAlgError:
        inverse = np.full_like(B, np.inf)
    with np.errstate(all="ignore"):
        spread = abs(inverse) @ abs(B)
    if not spread.sum(axis=1).max() < 0.1 / EPS:
        raise InputError("B is singular to working precision; it must be invertible")

    def cleaned(values: Array, bound: Array) -> Array:
        return np.where(abs(values) <= 8 * EPS * bound, 0.0, values)

    solved = np.linalg.solve(B, np.column_stack([model.A @ B, model.exit_rates]))
    sizes = np.column_stack([abs(model.A) @ abs(B), abs(model.exit_rates)])
    solved = cleaned(solved, abs(inverse) @ sizes + spread @ abs(solved))
    alpha = cleaned(model.alpha @ B, abs(model.alpha) @ abs(B))
    return settled(alpha, solved[:, :-1].copy(), solved[:, -1], model.mass_at_zero)


def by_cf1(d: Representation, e: Representation) -> Array | None:
    """If e is the CF-1 form of d, the conversion itself gives B, without cancellation."""
    order = _graph.reverse_topological_order(d.A)
    if order is None or not np.array_equal(np.sort(-d.A.diagonal()), -e.A.diagonal()):
        return None
    return cf1_rows(np.eye(len(order)), d.A, d.exit_rates, order)[0]


def by_schur(d: Representation, e: Representation) -> Array:
    """Solves A B = B G, where G is e's matrix, as Bartels and Stewart do a Sylvester equation.

    With the Schur form A = Q T Q*, the rows of Q* B follow one by one from T (Q* B) = (Q* B) G.
    Each row's system is singular, and B 1 = 1 supplies the equation that it lacks.
    """
    from scipy import linalg

    T, Q = linalg.schur(d.A, output="complex")
    rows, sums = np.zeros((len(T), len(e.A)), complex), Q.conj().sum(axis=0)
    for k in reversed(range(len(T))):
        scale = abs(e.A).max(axis=0) + abs(T[k, k])
        system = np.vstack([((e.A - T[k, k] * np.eye(len(e.A))) / scale).T, np.ones(len(e.A))])
        target = np.append(T[k, k + 1 :] @ rows[k + 1 :] / scale, sums[k])
        rows[k] = linalg.lstsq(system, target, lapack_driver="gelsy")[0]
    return (Q @ rows).real


def by_least_squares(d: Representation, e: Representation) -> Array:
    """All the equations at once. This also copes with models that are not minimal."""
    from scipy import linalg

    n, m = len(d.A), len(e.A)
    commutes = np.kron(d.A, np.eye(m)) - np.kron(np.eye(n), e.A.T)
    scale = np.add.outer(abs(d.A).max(axis=1), abs(e.A).max(axis=0)).reshape(-1, 1)
    system = np.vstack(
        [commutes / scale, np.kron(np.eye(n), np.ones(m)), np.kron(d.alpha, np.eye(m))]
    )
    target = np.concatenate([np.zeros(n * m), np.ones(n), e.alpha])
    return linalg.lstsq(system, target, lapack_driver="gelsy")[0].reshape(n, m)


def attempts(d: Representation, e: Representation) -> Iterator[Array | None]:
    n, m = len(d.A), len(e.A)
    if n == m:
        yield np.eye(n)
        yield by_cf1(d, e)
    if max(n, m) > MOST_PHASES:
        raise LimitError(
            f"the models have {n:,} and {m:,} phases; similarity takes at most {MOST_PHASES}"
        )
    if n * m <= MOST_UNKNOWNS:
        yield by_least_squares(d, e)
    yield by_schur(d, e)
    # The way from e to d may be the better conditioned, and its matrix is the inverse of B.
    if n == m:
        back = by_schur(e, d)
        yield np.linalg.lstsq(back, np.eye(n), rcond=None)[0].astype(float)


def similarity(d: Representation, e: Representation) -> Array | None:
    """For d = (alpha, A) and e = (gamma, G): B with alpha B = gamma, A B = B G and B 1 = 1."""
    scale = np.add.outer(abs(d.A).max(axis=1), abs(e.A).max(axis=0))
    with np.errstate(all="ignore"):
        for B in attempts(d, e):
            if B is None:
                continue
            gaps = (d.A @ B - B @ e.A) / scale, B.sum(axis=1) - 1, d.alpha @ B - e.alpha
            if all(abs(gap).max() <= TOLERANCE for gap in gaps):
                return B
    return None
