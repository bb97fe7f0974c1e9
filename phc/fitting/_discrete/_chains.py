"""The canonical form of acyclic discrete models: a row of geometric phases, entered anywhere.

`theta` has two rows: the initial log-probabilities, and the log-odds of staying in each phase. The
mass at zero is the share of the zeros.
"""

import math
from collections.abc import Iterator

import numpy as np

from phc.core import Array
from phc.fitting._discrete._branches import Mixture, chances
from phc.fitting._discrete._points import CountPoints
from phc.fitting._search import Run, Search, best_before_decline, best_of, race
from phc.models import DiscretePhaseType

MOST_BY_BIC = 8  # A longer chain has too many parameters to beat a mixture.
ROUNDS = ((20, 2), (150, 1))  # Each round of the race is (steps of EM, survivors).
RANDOM_STARTS = 4
# With these log-odds a phase is almost always left at once, yet EM can still change them.
FIXED_STEP = -3.0


def chain_model(theta: Array, share_of_zeros: float) -> DiscretePhaseType:
    stays, moves = chances(theta[1])
    T, exits = np.diag(stays) + np.diag(moves[:-1], 1), np.append(0 * moves[1:], moves[-1])
    return DiscretePhaseType(np.exp(theta[0]) * (1 - share_of_zeros), T, share_of_zeros, exits)


def chain_em(points: CountPoints, theta: Array, steps: int, search: Search) -> Run:
    theta, steps = theta.copy(), min(steps, search.max_iterations)
    tolerance = search.tolerance * points.total
    loglik, converged = points.positive.kernels.chain_em(theta, steps, tolerance)
    search.tick(f"chain of order {theta.shape[1]}")
    return Run(theta, loglik + points.zeros_loglik, converged)


def chain_starts(points: CountPoints, order: int, like: Mixture, search: Search) -> Iterator[Array]:
    """The slowest phase comes first, as in the canonical form."""
    k, weights = points.positive.k, points.positive.weights
    mean, level = max(float(np.average(k, weights=weights)), 1), np.zeros(order)
    even = math.log(max(mean / order - 1, math.exp(FIXED_STEP)))
    yield np.array([np.append(0, level[1:] - math.log(10 * order)), level + even])
    yield np.array([level, np.linspace(math.log(k[-1] + 1), min(even, math.log(k[0] + 1)), order)])
    borrowed = np.repeat(like.theta[1], [max(form.shape, 0) for form in like.forms])
    borrowed = np.sort(np.append(borrowed, level + FIXED_STEP))[::-1][:order]
    yield np.array([level, borrowed.clip(FIXED_STEP)])
    for _ in range(search.starts or RANDOM_STARTS):
        shares, odds = search.random.normal(size=(2, order))
        yield np.array([shares, np.sort(even + 1 + odds)[::-1]])


def chain_of_order(points: CountPoints, order: int, like: Mixture, search: Search) -> Run:
    starts = chain_starts(points, order, like, search)
    return best_of(race(starts, lambda theta, n: chain_em(points, theta, n, search), ROUNDS))


def chain_by_bic(points: CountPoints, like: Mixture, search: Search) -> Run:
    """One of order 1 is a geometric count, which the mixtures include."""
    chains = (chain_of_order(points, order, like, search) for order in range(2, MOST_BY_BIC + 1))
    return best_before_decline(
        chains, lambda run: run.objective - 2 * points.price * run.theta.shape[1], patience=1
    )
