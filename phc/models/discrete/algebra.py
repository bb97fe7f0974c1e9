"""The operations under which discrete phase-type distributions are closed.

Here the matrix of a `Representation` is T, and its exit rates are probabilities.

References
----------
M. Bladt and B. F. Nielsen, "Matrix-Exponential Distributions in Applied Probability", Springer,
2017.
"""

import functools
from collections.abc import Sequence

import numpy as np

from phc.core import Array, Representation, closure, require_order, visits, with_diagonal


def kron(a: Array, b: Array) -> Array:
    return np.asarray(np.kron(a, b), np.float64)


def fixed_count(steps: int) -> Representation:
    require_order(steps, "a fixed count")
    n = max(steps, 1)
    first = np.eye(1, n)[0]
    return Representation(first * (steps > 0), np.eye(n, k=1), first[::-1], float(steps == 0))


def count_with(weights: Array) -> Representation:
    """The count whose probabilities, from 0 on, are in proportion to these weights."""
    pmf, chain = weights / weights.sum(), fixed_count(max(len(weights) - 1, 1))
    alpha = pmf[:0:-1] if len(pmf) > 1 else np.zeros(1)
    return chain._replace(alpha=alpha, mass_at_zero=float(pmf[0]))


def phases_after(d: Representation, steps: int) -> Array:
    """The distribution of the phase, given that the chain has outlasted so many steps.

    The powers of T are held in logarithms row by row, since their rows decay at different rates.
    """
    with np.errstate(divide="ignore", invalid="ignore", under="ignore"):

        def product(rows: Array, matrix: Array) -> Array:
            scales = matrix.max(axis=1).clip(-1e300)
            rows = rows + scales
            largest = rows.max(axis=-1, keepdims=True).clip(-1e300)
            return np.log(np.exp(rows - largest) @ np.exp(matrix - scales[:, None])) + largest

        phases, power = np.log(d.alpha), np.log(d.A)
        for place, bit in enumerate(reversed(f"{steps:b}")):
            power = product(power, power) if place else power
            phases = product(phases, power) if bit == "1" else phases
        shares = np.exp(phases - phases.max())
    return np.asarray(shares / shares.sum())


def with_stays_of(parts: Sequence[Representation], joined: Representation) -> Representation:
    """Sums and mixtures link their parts as in continuous time. But `closure` corrects each
    diagonal as a generator's, so the parts' probabilities of staying are put back."""
    np.fill_diagonal(joined.A, np.concatenate([part.A.diagonal() for part in parts]))
    return joined


def minimum(d: Representation, e: Representation) -> Representation:
    """Both chains step until either ends."""
    require_order(len(d.A) * len(e.A), "the minimum")
    exits = d.exit_rates[:, None] + np.outer(d.A.sum(axis=1), e.exit_rates)
    zero = d.mass_at_zero + e.mass_at_zero * d.alpha.sum()
    return Representation(kron(d.alpha, e.alpha), kron(d.A, e.A), exits.ravel(), min(zero, 1))


def maximum(d: Representation, e: Representation) -> Representation:
    """Both chains step, and then the one that is left."""
    require_order((len(d.A) + 1) * (len(e.A) + 1) - 1, "the maximum")
    T, (both, only_d, only_e) = closure.side_by_side([kron(d.A, e.A), d.A, e.A], "the maximum")
    T[both, only_d] = kron(d.A, e.exit_rates[:, None])
    T[both, only_e] = kron(d.exit_rates[:, None], e.A)
    starts = [kron(d.alpha, e.alpha), d.alpha * e.mass_at_zero, e.alpha * d.mass_at_zero]
    exits = np.concatenate([kron(d.exit_rates, e.exit_rates), d.exit_rates, e.exit_rates])
    return Representation(np.concatenate(starts), T, exits, d.mass_at_zero * e.mass_at_zero)


def combined(
    operation: str, parts: Sequence[Representation], weights: Sequence[float]
) -> Representation:
    """The weights are a mixture's probabilities, or else the copies of each part."""
    if operation == "mixture":
        return with_stays_of(parts, closure.mixture(np.array(weights), parts))
    pairs = list(zip(parts, map(int, weights), strict=True))
    if operation != "minimum":
        require_order(sum(len(part.A) * copies for part, copies in pairs), f"the {operation}")
    terms = [part for part, copies in pairs for _ in range(copies)]
    if operation == "sum":
        return with_stays_of(terms, closure.convolution(terms))
    return functools.reduce(minimum if operation == "minimum" else maximum, terms)


def random_sum(d: Representation, count: Representation, *, discrete: bool) -> Representation:
    """The sum of `count` copies of d. A phase is one of the count's and one of d's. Copies that are
    0 move the count on in no time: M = (I - d.mass_at_zero T)^-1 sums over their runs."""
    require_order(len(d.A) * len(count.A), "the random sum")
    start, T, ends, none = count
    M = visits(d.mass_at_zero * T, d.alpha.sum() * T.sum(axis=1) + ends)
    moves = kron(np.eye(len(T)), d.A) + kron(T @ M, np.outer(d.exit_rates, d.alpha))
    exits, zero = kron(M @ ends, d.exit_rates), none + d.mass_at_zero * (start @ M @ ends)
    matrix = moves if discrete else with_diagonal(moves, exits)
    return Representation(kron(start @ M, d.alpha), matrix, exits, min(float(zero), 1.0))
