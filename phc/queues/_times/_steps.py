"""Two ways to take a step of the forward equations v' = v A of an absorbing chain.

A dense chain multiplies v by exp(hA), which it gets by squaring exp(hA / 2). Squaring would fill
in a sparse chain, so that takes the implicit step v(t + h) = v(t) r(hA), where r is the (5, 6) Pade
approximant of exp. This is Radau IIA of order 11, which is L-stable (E. Hairer and G. Wanner,
Solving Ordinary Differential Equations II, Springer, 1996, sections IV.3 to IV.5).
"""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, off_diagonal
from phc.queues._uniformisation import squared, uniformised

Step: TypeAlias = Callable[[Array, float], Array]

# Up to this order, a PhaseType's own evaluator is fast enough and no table is made.
MIN_TABULATED_ORDER = 300
# One panel takes steps of five lengths. The matrices of a few more are kept for its neighbours.
LENGTHS_KEPT = 8
# A step is found by uniformisation if it has at most this many jumps on average.
MAX_UNIFORMISED_JUMPS = 1 / 16


def dense_seconds(order: float) -> float:
    """The typical time to tabulate a chain with `exponential_steps`."""
    return 2e-9 * order**3 + 4e-7 * order**2


def sparse_seconds(order: float, entries: float) -> float:
    """The typical time with `implicit_steps`, if the LU factors have this many entries."""
    return 0.1 + 1.2e-4 * order + 8e-6 * entries


def exponential_steps(rates: Array, exits: Array) -> Step:
    """The absorbing state is kept as the last one, so that each matrix is stochastic."""
    jumps = np.pad(np.vstack([off_diagonal(rates).T, exits]), ((0, 0), (0, 1)))
    leaving = jumps.sum(axis=0)
    fastest = leaving.max()
    jumps = (jumps + np.diag(fastest - leaving)) / fastest

    @functools.lru_cache(LENGTHS_KEPT)
    def transitions(h: float) -> Array:
        if fastest * h > MAX_UNIFORMISED_JUMPS:
            return squared(transitions(h / 2))
        return uniformised(jumps, np.eye(len(jumps)), fastest * h)

    return lambda v, h: transitions(h)[:-1, :-1] @ v


@functools.cache
def pade_factors() -> list[tuple[complex, float, complex]]:
    """r(z) is the product of constant + 2 Re(residue / (z - pole)), over these three triples.

    Unlike partial fractions, the product has no large coefficients that cancel.
    """

    def roots(degree: int, sign: int) -> list[complex]:
        terms = [math.comb(degree, k) / math.perm(11, k) * sign**k for k in range(degree + 1)]
        found = np.polynomial.polynomial.polyroots(terms)
        return sorted((complex(root) for root in found if root.imag >= 0), key=lambda z: z.imag)

    factors = []
    for zero, pole in zip(roots(5, 1), roots(6, -1), strict=True):
        top = (1 - pole / zero) * (1 - pole / zero.conjugate() if zero.imag else 1)
        constant = abs(pole / zero) ** 2 if zero.imag else 0.0
        factors.append((pole, constant, top * abs(pole) ** 2 / (2j * pole.imag)))
    return factors


def implicit_steps(resolvent: Callable[[complex], Callable[[Array], Any]]) -> Step:
    """`resolvent(s)` maps v to v (sI - A)^-1. A step solves three such complex systems."""

    @functools.lru_cache(LENGTHS_KEPT)
    def resolvents(h: float) -> list[Callable[[Array], Any]]:
        return [resolvent(pole / h) for pole, _, _ in pade_factors()]

    def step(v: Array, h: float) -> Array:
        for solve, (_, constant, residue) in zip(resolvents(h), pade_factors(), strict=True):
            v = constant * v - 2 * (residue / h * solve(v)).real
        return v

    return step
