"""What follows from a model's pattern of moves alone."""

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Representation, off_diagonal, with_diagonal

SAME_RATE = 1e-13  # the relative difference that summing rates in another order can make


def is_markovian(model: Representation) -> bool:
    parts = model.alpha, off_diagonal(model.A), model.exit_rates
    return all((part >= 0).all() for part in parts)


def reverse_topological_order(A: Array) -> list[int] | None:
    """The phases, each after all those that it leads to; None if there is a cycle.

    The order is depth first, so that few phases wait for a predecessor at any time.
    """
    into = np.ascontiguousarray(off_diagonal(A).T != 0)
    waiting = into.sum(axis=0)
    ready, order = np.flatnonzero(waiting == 0).tolist(), []
    while ready:
        order.append(ready.pop())
        sources = np.flatnonzero(into[order[-1]])
        waiting[sources] -= 1
        ready += sources[waiting[sources] == 0].tolist()
    return order if len(order) == len(A) else None


def fewest_steps(model: Representation) -> int:
    """The phases on the shortest way to absorption."""
    front, steps = model.alpha != 0, 1
    while not model.exit_rates[front].any():
        front, steps = (model.A[front] != 0).any(axis=0), steps + 1
    return steps


def refine(labels: NDArray[np.intp], values: Array) -> NDArray[np.intp]:
    """Split each class where its values differ by more than rounding."""
    order = np.lexsort((values, labels))
    ranked = values[order]
    apart = (np.diff(labels[order]) != 0) | (np.diff(ranked) > SAME_RATE * abs(ranked[1:]))
    result = np.empty_like(labels)
    result[order] = np.append(0, np.cumsum(apart))
    return result


def lumped(model: Representation) -> Representation:
    """The coarsest ordinary lumping, by partition refinement: phases merge if they have the same
    rate into every other class and to the exit. A Markovian model stays Markovian."""
    n = len(model.alpha)
    rows, columns = np.nonzero(off_diagonal(model.A))
    rates = model.A[rows, columns]
    # Two phases that differ in their rate into some class differ in a random sum of those rates.
    marks = np.random.default_rng(0).uniform(1, 2, n)
    labels, count = refine(np.zeros(n, np.intp), model.exit_rates), 0
    while count <= labels.max():
        count = int(labels.max()) + 1
        leaving = rates * (labels[rows] != labels[columns])
        sums = np.bincount(rows, leaving * marks[labels[columns]], n)
        labels = refine(labels, sums.astype(float))
    if count == n:
        return model
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    member = (labels[:, None] == labels[firsts]).astype(float)
    exit_rates = model.exit_rates[firsts]
    A = with_diagonal(off_diagonal(model.A)[firsts] @ member, exit_rates)
    return Representation(model.alpha @ member, A, exit_rates, model.mass_at_zero)
