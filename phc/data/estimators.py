"""Estimates of a distribution function that assume no model.

References
----------
E. L. Kaplan and P. Meier, "Nonparametric estimation from incomplete observations", Journal of the
American Statistical Association 53, 1958: `kaplan_meier` is the product-limit estimate.

B. W. Turnbull, "The empirical distribution function with arbitrarily grouped, censored and
truncated data", Journal of the Royal Statistical Society B 38, 1976: `innermost` finds the
intervals [q_j, p_j] that can hold mass, and `turnbull` iterates the self-consistency equations
for their masses s_j.
"""

from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.data.bins import Intervals

SETTLED = 1e-7  # a change of the CDF in one iteration
# The iteration converges slowly, but its late steps only sharpen noise. It stops after about a
# second's work, within these bounds.
FEWEST_ITERATIONS, MOST_ITERATIONS, MOST_WORK = 30, 2000, 3e7


def weight_from(values: Array, weights: Array, places: Array) -> Array:
    """The weight of the sorted values that are at least each place."""
    return np.append(np.cumsum(weights[::-1])[::-1], 0)[np.searchsorted(values, places)]


def kaplan_meier(values: Array, weights: Array, running: Array, running_weights: Array) -> Array:
    """The chance of exceeding each of the sorted exact values."""
    remaining = np.zeros(len(weights) + 1)
    np.cumsum(weights[::-1], out=remaining[-2::-1])
    at_risk, later = remaining[:-1], remaining[1:]
    if not len(running):
        np.divide(later, at_risk[0], out=later)
        return later
    waiting = weight_from(running, running_weights, values)
    return np.cumprod((later + waiting) / (at_risk + waiting), dtype=np.float64)


class Masses(NamedTuple):
    """`cells` are disjoint and sorted; their weights sum to 1. `unplaced` is the weight of the
    finite intervals that cover several cells."""

    cells: Intervals
    unplaced: float


def innermost(rows: Intervals) -> tuple[Array, Array]:
    """The stretches from a lower end to an upper end, with no other end between them."""
    ends = np.append(rows.upper, rows.lower)
    order = np.argsort(ends, kind="stable")  # at a tie the upper end, which is closed, comes first
    opens = order >= len(rows)
    places = np.flatnonzero(opens[:-1] & ~opens[1:])
    return ends[order[places]], ends[order[places + 1]]


def turnbull(rows: Intervals) -> Masses:
    lower, upper = innermost(rows)
    count, shares = len(lower), rows.weights / rows.weights.sum()
    first, stop = np.searchsorted(lower, rows.lower), np.searchsorted(upper, rows.upper, "right")
    if (stop - first == 1).all():  # as in a histogram
        return Masses(Intervals(lower, upper, np.bincount(first, shares).astype(np.float64)), 0.0)
    masses = np.full(count, 1 / count)
    for _ in range(int(np.clip(MOST_WORK / len(rows), FEWEST_ITERATIONS, MOST_ITERATIONS))):
        cdf = np.append(0, np.cumsum(masses))
        # At the maximum no interval has less probability than its share of the rows.
        pulls = shares / np.maximum(cdf[stop] - cdf[first], shares)
        changes = np.bincount(first, pulls, count + 1) - np.bincount(stop, pulls, count + 1)
        masses = masses * np.maximum(np.cumsum(changes)[:-1], 0)
        masses /= masses.sum()
        if np.abs(np.cumsum(masses) - cdf[1:]).max() < SETTLED:
            break
    unplaced = rows.weights[(stop - first > 1) & (rows.upper < np.inf)].sum()
    return Masses(Intervals(lower, upper, masses), float(unplaced))
