"""The operations under which phase-type distributions are closed."""

import math
from collections.abc import Sequence

import numpy as np

from phc.core.checks import Array
from phc.core.limits import require_order
from phc.core.representation import Representation


def settled(alpha: Array, A: Array, exit_rates: Array, mass_at_zero: float) -> Representation:
    """Make the rows without an exit sum to zero again.

    A is changed in place. An exit left by rounding is tiny, but would outweigh the true density
    near zero.
    """
    for i in np.flatnonzero(exit_rates == 0):
        row = A[i]
        gap = math.fsum(row[row != 0])
        if abs(gap) > math.ulp(1.0) * abs(A[i, i]):
            A[i, i] -= gap
    return Representation(alpha, A, exit_rates, min(mass_at_zero, 1.0))


def side_by_side(matrices: Sequence[Array], what: str) -> tuple[Array, list[slice]]:
    """The block-diagonal matrix, and where each block lies in it."""
    order = sum(len(matrix) for matrix in matrices)
    require_order(order, what)
    A, places, start = np.zeros((order, order)), [], 0
    for matrix in matrices:
        place = slice(start, start + len(matrix))
        A[place, place] = matrix
        places.append(place)
        start = place.stop
    return A, places


def scaled(d: Representation, factor: float) -> Representation:
    with np.errstate(over="ignore"):  # the model's own check reports it
        A = d.A / factor
    if not np.isfinite(A).all():
        return d._replace(A=A)
    return settled(d.alpha, A, d.exit_rates / factor, d.mass_at_zero)


def convolution(terms: Sequence[Representation]) -> Representation:
    A, places = side_by_side([term.A for term in terms], "the sum")
    alpha, exit_rates, all_zero = np.zeros(len(A)), np.zeros(len(A)), 1.0
    # Backwards: `alpha` and `all_zero` describe the sum of the terms after this one.
    for term, place in zip(reversed(terms), reversed(places), strict=True):
        A[place, place.stop :] = np.outer(term.exit_rates, alpha[place.stop :])
        exit_rates[place] = term.exit_rates * all_zero
        alpha *= term.mass_at_zero
        alpha[place] = term.alpha
        all_zero *= term.mass_at_zero
    return settled(alpha, A, exit_rates, all_zero)


def mixture(probs: Array, parts: Sequence[Representation]) -> Representation:
    A, _ = side_by_side([part.A for part in parts], "the mixture")
    alpha = np.concatenate([p * part.alpha for p, part in zip(probs, parts, strict=True)])
    exit_rates = np.concatenate([part.exit_rates for part in parts])
    return settled(alpha, A, exit_rates, float(probs @ [part.mass_at_zero for part in parts]))


def kronecker_sum(A: Array, B: Array) -> Array:
    return np.kron(A, np.eye(len(B))) + np.kron(np.eye(len(A)), B)


def minimum(d: Representation, e: Representation) -> Representation:
    """Both chains run until either ends."""
    require_order(len(d.A) * len(e.A), "the minimum")
    return settled(
        np.outer(d.alpha, e.alpha).ravel(),
        kronecker_sum(d.A, e.A),
        np.add.outer(d.exit_rates, e.exit_rates).ravel(),
        d.mass_at_zero + e.mass_at_zero * (1 - d.mass_at_zero),
    )


def maximum(d: Representation, e: Representation) -> Representation:
    """Both chains run, and then the one that is left."""
    m, n = len(d.A), len(e.A)
    require_order(m * n + m + n, "the maximum")
    A, (both, only_d, only_e) = side_by_side([kronecker_sum(d.A, e.A), d.A, e.A], "the maximum")
    A[both, only_d] = np.kron(np.eye(m), e.exit_rates[:, None])
    A[both, only_e] = np.kron(d.exit_rates[:, None], np.eye(n))
    starts = [np.kron(d.alpha, e.alpha), d.alpha * e.mass_at_zero, e.alpha * d.mass_at_zero]
    exit_rates = np.concatenate([np.zeros(m * n), d.exit_rates, e.exit_rates])
    return settled(np.concatenate(starts), A, exit_rates, d.mass_at_zero * e.mass_at_zero)
