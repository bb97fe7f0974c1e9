"""The transient probabilities of a Markov chain, by uniformisation and squaring.

Neither method subtracts. Each distribution is a column, so the matrices are transposed.
"""

import math
from typing import Any

import numpy as np

from phc.core import Array, product, spend

# Poisson probabilities under this share of the largest are left out.
NEGLIGIBLE_WEIGHT = 1e-20
# Smaller entries are set to 0 before squaring, because products that underflow are very slow.
MIN_ENTRY = 1e-150


def poisson_weights(mean: float) -> tuple[int, Array]:
    """The first count that matters, and the probabilities from there on, to nine deviations."""
    mode, reach = int(mean), int(9 * math.sqrt(mean)) + 20
    first = max(mode - reach, 0)
    lower = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    higher = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    weights = np.concatenate([lower, [1.0], higher[higher >= NEGLIGIBLE_WEIGHT]])
    return first, weights / weights.sum()


def uniformised(jumps: Any, columns: Array, steps: float) -> Array:
    """The columns after a Poisson number of jumps, of mean `steps`. `jumps` is dense or sparse."""
    first, weights = poisson_weights(steps)
    total = np.zeros(columns.shape)
    for step in range(first + len(weights)):
        if step >= first:
            total += weights[step - first] * columns
        if isinstance(jumps, np.ndarray):
            columns = product(jumps, columns)
        else:
            columns = jumps @ columns
            spend(2.0 * jumps.nnz * columns[0].size)
    return total / total.sum(axis=0)


def squared(transitions: Array) -> Array:
    """The transition matrix of twice the time. An error in the column sums would double too."""
    transitions = np.where(transitions < MIN_ENTRY, 0, transitions)
    result = product(transitions, transitions)
    result /= result.sum(axis=0)
    return result
