"""The characteristic polynomial in many digits, and its roots to the last digit of a float.

LAPACK's eigenvalues are wrong by a multiple of the fastest rate, and far more if the matrix is
not normal, so they serve as starting points only.
"""

from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.forms._polynomials import ONE, ZERO, Polynomial, as_floats, short_array

Roots: TypeAlias = NDArray[np.complex128]

# Simple roots need some five rounds, and a root of multiplicity m about 15 m.
MOST_ROUNDS = 300
NUDGE = 1e-9  # of each guess, relative to its size
GOLDEN_ANGLE = 2.4  # between successive nudges, so that no two point the same way
LEAST_STEP = 1e-15  # relative; a root that moves less has converged


def components(A: Array) -> list[NDArray[np.intp]]:
    """The strong components of the phases. The eigenvalues of A are those of their blocks."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(A != 0, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def hessenberg(A: NDArray[Any]) -> NDArray[Any]:
    """By elimination with pivoting, which skips the zeros of a sparse matrix."""
    H = A.copy()
    for k in range(1, len(H) - 1):
        pivot = k + int(np.argmax(np.abs(H[k:, k - 1])))
        H[[k, pivot]] = H[[pivot, k]]
        H[:, [k, pivot]] = H[:, [pivot, k]]
        rows = k + 1 + np.flatnonzero(H[k + 1 :, k - 1])
        if len(rows):
            factors = H[rows, k - 1] / H[k, k - 1]
            H[rows, k:] -= np.outer(factors, H[k, k:])
            H[rows, k - 1] = ZERO
            H[:, k] += H[:, rows] @ factors
    return H


def characteristic(A: NDArray[Any]) -> Polynomial:
    """det(sI - A), from the leading minors of the Hessenberg form."""
    H = hessenberg(A)
    minors = [np.array([ONE])]
    for k in range(len(H)):
        minor, below = np.append(ZERO, minors[k]), ONE  # type: ignore[call-overload]
        for i in range(k, -1, -1):
            if H[i, k]:
                minor[: i + 1] -= minors[i] * (H[i, k] * below)
            below *= H[i, i - 1]
        minors.append(minor)
    return list(minors[-1])


def newton_steps(p: Polynomial, z: Roots) -> Roots:
    """p(z) / p'(z)."""
    x, y = short_array(z.real), short_array(z.imag)
    re = im = slope_re = slope_im = np.full(len(z), ZERO)
    for c in reversed(p):
        slope_re, slope_im = slope_re * x - slope_im * y + re, slope_re * y + slope_im * x + im
        re, im = re * x - im * y + c, re * y + im * x
    size = slope_re * slope_re + slope_im * slope_im
    size[size == 0] = Decimal("Infinity")
    real, imaginary = re * slope_re + im * slope_im, im * slope_re - re * slope_im
    return as_floats(real / size) + 1j * as_floats(imaginary / size)


def refined(p: Polynomial, guesses: Roots) -> Roots:
    """All the roots, by the iteration of Aberth and Ehrlich."""
    # The guesses must differ and must not be conjugate, or a pair could never become real.
    turns = np.exp(1j * (1 + GOLDEN_ANGLE * np.arange(len(guesses))))
    z = guesses + NUDGE * np.maximum(abs(guesses), 1e-16 * abs(guesses).max()) * turns
    moving = np.arange(len(z))
    for _ in range(MOST_ROUNDS):
        newton, gaps = newton_steps(p, z[moving]), z[moving, None] - z
        repulsion = np.divide(1, gaps, out=np.zeros_like(gaps), where=gaps != 0).sum(axis=1)
        with np.errstate(all="ignore"):
            steps = newton / (1 - newton * repulsion)
        steps[~np.isfinite(steps)] = 0
        z[moving] -= steps
        moving = moving[abs(steps) > LEAST_STEP * abs(z[moving])]
        if not len(moving):
            break
    return z


def merged(roots: Roots, tolerance: float) -> Roots:
    """Put each cluster at its mean, if that changes the transform by less than `tolerance`.

    Rounding the matrix spreads a root of multiplicity m over a circle of radius eps^(1/m), but
    leaves the mean, and the product of the factors, as they were.
    """
    from scipy.cluster.hierarchy import linkage, to_tree

    if len(roots) < 2:
        return roots
    result, logs = roots.copy(), np.log(-roots)
    distances = abs(logs[:, None] - logs)[np.triu_indices(len(roots), 1)]
    pending = [to_tree(linkage(distances))]
    while pending:
        node = pending.pop()
        if node.is_leaf():
            continue
        members = node.pre_order()
        offsets = roots[members] - roots[members[0]]
        mean = roots[members[0]] + offsets.mean()
        with np.errstate(all="ignore"):
            change = abs(np.poly((offsets - offsets.mean()) / mean.real)[2:]).sum()
        if change <= tolerance:
            result[members] = mean
        else:
            pending += [node.left, node.right]
    return result
