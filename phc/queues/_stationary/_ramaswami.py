"""The number of jobs in an M/G/1 queue.

By V. Ramaswami, "A stable recursion for the steady state vector in Markov chains of M/G/1 type",
Stochastic Models 4 (1988). The cut between j - 1 and j jobs is crossed as often downwards, by a
service with no arrival, as upwards. With b_j = P(more than j jobs arrive in one service time),

    p_j (1 - b_0) = p_0 b_(j-1) + sum over 0 < i < j of p_i b_(j-i).

Every term is positive, so small probabilities keep their digits.
"""

import math

import numpy as np

from phc.core import Array, progress_bar
from phc.errors import LimitError
from phc.queues._levels import LevelDistribution
from phc.queues._matrix_geometric import Tail
from phc.queues._times._collocation import MIN_WAIT_TAIL
from phc.queues._times._panels import gauss_rule, inaccurate
from phc.queues._times._pollaczek_khinchine import TOTAL_TOLERANCE, WaitingLaw

# The recursion takes a time that is quadratic in the arrivals during the longest service time.
MAX_ARRIVALS = 100_000
# After this many steps for each term b_j, the p_j are taken to be geometric.
STEPS_PER_TERM = 4


def poisson_range(mean: float) -> int:
    """How far from its mean Poisson's distribution falls to about 1e-30."""
    return int(12 * math.sqrt(mean)) + 40


def arrivals_beyond(wait: WaitingLaw) -> Array:
    """b_j: the integral over u of lambda P(B > u) P(j jobs arrive in the time u)."""
    from scipy.special import gammaln

    edges = wait.kernel.edges
    last = edges[1 + np.flatnonzero(wait.kernel(edges[:-1]) > MIN_WAIT_TAIL * wait.rate)[-1]]
    most = wait.rate * last
    if most > MAX_ARRIVALS:
        raise LimitError(
            f"{most:.3g} jobs may arrive during the longest service times; the limit is "
            f"{MAX_ARRIVALS:,}. Use phc.queues.simulate"
        )
    # Between these cuts a Poisson probability moves by about two standard deviations.
    cuts = np.append(edges, np.arange(math.sqrt(most)) ** 2 / wait.rate).clip(0, last)
    _, u, weights = gauss_rule(cuts[None])
    result = np.zeros(int(most) + poisson_range(most) + 1)
    for means, shares in zip(wait.rate * u, weights * wait.kernel(u), strict=True):
        j = np.arange(
            max(int(means[0]) - poisson_range(means[0]), 0),
            int(means[-1]) + poisson_range(means[-1]),
        )
        logs = j * np.log(means)[:, None] - means[:, None] - gammaln(j + 1)
        result[j] += shares.clip(0) @ np.exp(logs)
    return result * (wait.load / result.sum())


def number_of_jobs(wait: WaitingLaw) -> LevelDistribution:
    beyond = arrivals_beyond(wait)
    beyond, n = beyond / (1 - beyond[0]), len(beyond)
    backwards, pmf = beyond[:0:-1].copy(), np.zeros(STEPS_PER_TERM * n)
    pmf[0] = wait.mass_at_zero
    with progress_bar("counting jobs", len(pmf)) as advance:
        for j in range(1, len(pmf)):
            earlier = pmf[max(j - n + 1, 1) : j]
            pmf[j] = earlier @ backwards[n - 1 - len(earlier) :]
            pmf[j] += pmf[0] * beyond[j - 1] if j <= n else 0
            advance()
            if pmf[j] < MIN_WAIT_TAIL * wait.mass_at_zero * wait.load:
                break
    ratio = pmf[j] / pmf[j - 1]
    if not abs(pmf[:j].sum() + pmf[j] / (1 - ratio) - 1) <= TOTAL_TOLERANCE:
        raise inaccurate()
    return LevelDistribution(pmf[:j], Tail.geometric(pmf[j], ratio))
