"""Operations on models whose result is again one (alpha, A), as arrays."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from phc.core import Array, Representation, closure, product, visits, with_diagonal


def order_of(operation: str, parts: Sequence[Representation], weights: Sequence[Any]) -> float:
    """The order that `closed` would give."""
    orders = [len(part.alpha) for part in parts]
    if operation == "mixture":
        return sum(orders)
    if operation == "sum":
        return sum(order * count for order, count in zip(orders, weights, strict=True))
    with np.errstate(over="ignore"):
        if operation == "minimum":
            return float(np.prod(orders, dtype=float))
        return float(np.prod(np.add(orders, 1.0))) - 1


def closed(
    operation: str, parts: Sequence[Representation], weights: Sequence[Any]
) -> Representation:
    """`weights` are a mixture's probabilities, a sum's numbers of copies, and otherwise ones."""
    if operation == "mixture":
        return closure.mixture(np.array(weights), parts)
    if operation == "sum":
        terms = [term for term, count in zip(parts, weights, strict=True) for _ in range(count)]
        return closure.convolution(terms)
    return functools.reduce(closure.minimum if operation == "minimum" else closure.maximum, parts)


def rewarded(d: Representation, rewards: Array, reachable: Any) -> Representation:
    """The chain watched only in the phases that earn, each on the clock of its own reward.

    The other phases are censored out by sums of positive terms, so rare exits stay exact.
    """
    earning, idle = rewards > 0, (rewards == 0) & reachable
    if not (earning & reachable).any():
        return Representation(np.zeros(1), -np.ones((1, 1)), np.ones(1), 1.0)
    kept = earning if earning.all() else earning & reachable
    # The absorbing state is the last column, and the start is the last row.
    moves = np.block([[d.A, d.exit_rates[:, None]], [d.alpha, d.mass_at_zero]])
    ends, passed = np.flatnonzero(np.append(kept, True)), np.flatnonzero(idle)
    seen = moves[np.ix_(ends, ends)]
    if passed.size:
        onward = moves[np.ix_(passed, ends)]
        landing = product(visits(moves[np.ix_(passed, passed)], onward.sum(axis=1)), onward)
        seen += product(moves[np.ix_(ends, passed)], landing)
    with np.errstate(over="ignore", invalid="ignore"):  # the model's own check reports it
        rates = seen[:-1] / rewards[kept][:, None]
        A = with_diagonal(rates[:, :-1], rates[:, -1])
    return Representation(seen[-1, :-1], A, rates[:, -1], min(float(seen[-1, -1]), 1.0))
