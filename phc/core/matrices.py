"""Linear algebra on non-negative matrices, without subtraction, in steps that Ctrl-C can stop.

`visits` and `stationary_vectors` are the GTH algorithm (Grassmann, Taksar and Heyman), in blocks.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from graphlib import TopologicalSorter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.queues import common_state, invert_in_place
from phc.core.checks import Array
from phc.core.progress import progress_bar
from phc.core.representation import off_diagonal
from phc.errors import AccuracyError

Indices: TypeAlias = NDArray[np.intp]

# Up to this order the plain C loop beats a split into matrix products.
SMALL = 48
# Multiplications in one call of BLAS, which no signal can stop: about a tenth of a second.
LONGEST_CALL = 2**30
# A shorter product is not worth reporting.
LEAST_REPORTED = 2**16

METER: ContextVar[Callable[[float], None]] = ContextVar("METER", default=lambda _: None)


@contextlib.contextmanager
def metered(label: str, operations: float | None = None) -> Iterator[None]:
    """Shows, as progress, the arithmetic that `product` and `spend` report in this context.

    `operations` is an estimate of the total.
    """
    with progress_bar(label, operations, unit="flop", unit_scale=True) as advance:
        token = METER.set(advance)
        try:
            yield
        finally:
            METER.reset(token)


def spend(operations: float) -> None:
    METER.get()(operations)


def product(A: Array, B: Array) -> Array:
    if len(A) * B.size <= LEAST_REPORTED:
        return A @ B
    result = np.empty((len(A), B.shape[1]))
    rows = max(16, LONGEST_CALL // B.size)
    for first in range(0, len(A), rows):
        part = A[first : first + rows]
        np.matmul(part, B, out=result[first : first + rows])
        spend(2.0 * len(part) * B.size)
    return result


def with_diagonal(moves: Array, exits: Array) -> Array:
    """The sub-generator with these rates. A move from a state to itself changes nothing."""
    A = off_diagonal(moves)
    np.fill_diagonal(A, -(A.sum(axis=1) + exits))
    return A


def visits(P: Array, exits: Array | None = None) -> Array:
    """The mean time in each state, or number of visits to it, before the chain leaves them all.

    P holds the rates or probabilities of moving, and `exits` those of leaving; the diagonal is
    ignored, and every entry of the result is right to rounding. Without `exits` this is the sum
    of all powers of P.
    """
    if len(P) <= SMALL:
        result = P.copy()
        if not invert_in_place(result, None if exits is None else exits.copy()):
            raise AccuracyError(
                "some states are left so rarely that their probabilities are beyond the range of "
                "a double; use a load further from 1, or models with fewer phases"
            )
        return result
    half = len(P) // 2
    onward, back = P[:half, half:], P[half:, :half]
    first = visits(P[:half, :half], None if exits is None else exits[:half] + onward.sum(axis=1))
    result = np.zeros(P.shape)
    if not back.any():  # as in any acyclic model, where most of the work falls away
        second = visits(P[half:, half:], None if exits is None else exits[half:])
        used = np.flatnonzero(onward.any(axis=0))
        result[:half, :half], result[half:, half:] = first, second
        result[:half, half:] = product(product(first, onward[:, used]), second[used])
        return result
    onward, back = product(first, onward), product(back, first)
    second = visits(
        P[half:, half:] + product(P[half:, :half], onward),
        None if exits is None else exits[half:] + back @ exits[:half],
    )
    result[half:, half:] = second
    result[:half, half:] = product(onward, second)
    result[half:, :half] = product(second, back)
    result[:half, :half] = first + product(result[:half, half:], back)
    return result


def classes(P: Array) -> list[tuple[Indices, bool]]:
    """The communicating classes, each after those it leads to, and whether each is closed."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(csr_matrix(P > 0), connection="strong")
    members = [np.flatnonzero(labels == label) for label in range(count)]
    leads_to = {
        label: set(labels[(P[states] > 0).any(axis=0)].tolist()) - {label}
        for label, states in enumerate(members)
    }
    order = TopologicalSorter(leads_to).static_order()
    return [(members[label], not leads_to[label]) for label in order]


def has_one_closed_class(P: Array) -> bool:
    return common_state(np.ascontiguousarray(P)) is not None


def stationary_vectors(P: Array) -> list[Array]:
    """One for each closed class of the chain with these rates. The diagonal is ignored."""
    if common_state(np.ascontiguousarray(P)) == 0:
        return [stationary_vector(P)]
    vectors = []
    for states, closed in classes(P):
        if closed:
            vectors.append(np.zeros(len(P)))
            vectors[-1][states] = stationary_vector(P[np.ix_(states, states)])
    return vectors


def stationary_vector(P: Array) -> Array:
    """The stationary vector of a chain in which every state leads to state 0.

    The later states are eliminated, and the chain that is watched only in the others is solved.
    """
    if len(P) == 1:
        return np.ones(1)
    kept = 1 if len(P) <= SMALL else len(P) // 2
    later = product(P[:kept, kept:], visits(P[kept:, kept:], P[kept:, :kept].sum(axis=1)))
    first = stationary_vector(P[:kept, :kept] + product(later, P[kept:, :kept]))
    vector = np.append(first, first @ later)
    return vector / vector.sum()
