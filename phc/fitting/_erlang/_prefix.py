"""Phase-type models of a hard minimum: a long Erlang, the prefix, before a short hyper-Erlang.

In a plain hyper-Erlang every branch must build the minimum anew, from hundreds of phases of its
own. Here the branches share it, so the edge is sharper and the tail behind it is free.
"""

import math
from dataclasses import dataclass

import numpy as np

from phc.core import Array
from phc.data import Bins, Points
from phc.fitting._empht._grid import canonical, model_of, rates_of
from phc.fitting._erlang._em import as_distribution, parameter_count, shapes_of
from phc.fitting._erlang._growth import grown
from phc.fitting._erlang._hyper_erlang import LOG_SHAPE_COST, penalised_em, phase_cost
from phc.fitting._search import Fitted, Run, Search
from phc.models import PhaseType, families

LEAST_SHIFT = 0.05  # of the median; a smaller one gains little
SHORTEST_PREFIX = 30
MOST_PHASES_BEHIND, MOST_BRANCHES_BEHIND = 200, 8
# Preparing to evaluate or sample a chain costs its order times its fastest rate times its reach.
# This bound on that product keeps it to a second or two.
MOST_WORK = 1.5e7
REACH = 5.0  # standard deviations of the prefix that the quadrature covers
STEP = 1e-6  # relative, for the derivatives of a tail
SEARCH_STEPS, STEPS_A_ROUNDING, FINAL_STEPS = 60, 15, 300  # of L-BFGS
BIN_SHARE, MOST_BINS = 0.25, 300  # the bins' width is this share of the prefix's deviation
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(32)


def log_gamma_terms(x: Array, log_x: Array, mean: Array, shape: Array) -> tuple[Array, ...]:
    """A gamma's log-density, and its derivatives by log(mean) and log(shape)."""
    from scipy.special import digamma, gammaln

    ratio = x / mean
    core = shape * (log_x - ratio + np.log(shape / mean))
    by_shape = core + shape * (1 - digamma(shape))
    return core - log_x - gammaln(shape), shape * (ratio - 1), by_shape


@dataclass(frozen=True)
class Convolution:
    """The likelihood of a prefix plus a mixture, by quadrature over the prefix's value.

    `theta` is the mixture, with the prefix as a last column whose probability is unused.
    """

    points: Points
    search: Search
    longest_prefix: int

    def cost(self, flat: Array) -> tuple[float, Array]:
        from scipy.special import gammaincc

        theta = flat.reshape(3, -1)
        probs, means, shapes = np.exp(theta[:, :-1, None, None])
        probs, (_, shift, length) = probs / probs.sum(), np.exp(theta[:, -1])
        x = np.append(self.points.exact.x, self.points.censored.x)[:, None]
        weights = self.points.weights[:, None]
        seen, deviation = len(self.points.exact), shift / math.sqrt(length)
        high = np.minimum(x, shift + (REACH + 1) * deviation)
        low = np.maximum(np.minimum(shift - REACH * deviation, x - 2 * deviation), high / 20)
        u = low + (high - low) * (NODES + 1) / 2
        prefix = log_gamma_terms(u, np.log(u), shift, length)
        y = x - u
        terms, by_mean, by_shape = log_gamma_terms(y, np.log(y), means, shapes)
        if seen < len(x):
            z = y[seen:] * shapes / means
            tails = [np.log(gammaincc(shapes * f, z * f) + 1e-300) for f in (1, 1 + STEP)]
            by_mean[:, seen:] = y[seen:] * np.exp(np.minimum(terms[:, seen:] - tails[0], 50))
            terms[:, seen:], by_shape[:, seen:] = tails[0], (tails[1] - tails[0]) / STEP
        terms += np.log(probs) + prefix[0] + np.log((high - low) * NODE_WEIGHTS / 2)
        largest = terms.max(axis=(0, 2))[:, None]
        shares = np.exp(np.maximum(terms - largest, -100))
        logs = largest + np.log(shares.sum(axis=(0, 2))[:, None])
        gradient = np.zeros_like(theta)
        if seen < len(x):  # a censored value may also end within the prefix
            ends = [(1, 1), (1 + STEP, 1), (1, 1 + STEP)]
            running = [gammaincc(length * f, x[seen:] * length * f / shift / g) for g, f in ends]
            logs[seen:] = np.logaddexp(logs[seen:], np.log(running[0] + 1e-300))
            pulls = weights[seen:] * np.exp(-np.maximum(logs[seen:], -600))
            gradient[1:, -1] = [(pulls * (r - running[0])).sum() / STEP for r in running[1:]]
        shares *= weights * np.exp(np.minimum(largest - logs, 0))
        counts, on_nodes = shares.sum(axis=(1, 2)), shares.sum(axis=0)
        gradient[0, :-1] = counts - counts.sum() * probs.ravel()
        gradient[1:, :-1] = [np.einsum("jik,jik->j", shares, by) for by in (by_mean, by_shape)]
        gradient[1:, -1] += [(on_nodes * by).sum() for by in prefix[1:]]
        phases = phase_cost(self.points) * np.exp(theta[2])
        gradient[2] -= LOG_SHAPE_COST + phases
        value = (weights * logs).sum() - LOG_SHAPE_COST * theta[2].sum() - phases.sum()
        return -value / self.points.total, -gradient.ravel() / self.points.total

    def maximise(self, theta: Array, steps: int, held: int = 0) -> Run:
        """The first `held` shapes stay."""
        from scipy.optimize import minimize

        self.search.tick("a long Erlang before the rest")
        low, high = theta - np.array([[20], [5], [0]]), theta + np.array([[20], [5], [1]])
        low[2], high[2] = 0, np.minimum(high[2], math.log(MOST_PHASES_BEHIND))
        low[2, -1], high[2, -1] = np.log([SHORTEST_PREFIX, self.longest_prefix])
        low[2, :held] = high[2, :held] = theta[2, :held]
        # Steps of one size in these units change the likelihood about equally.
        shares = np.append(np.maximum(np.exp(theta[0, :-1]), 1 / self.points.total), 1)
        scale = np.sqrt(shares * [np.ones(len(shares)), np.exp(theta[2]), np.ones(len(shares))])
        scale = scale.ravel()

        def scaled(flat: Array) -> tuple[float, Array]:
            value, gradient = self.cost(flat / scale)
            return value, gradient / scale

        steps = min(steps, self.search.max_iterations)
        found = minimize(
            scaled,
            np.clip(theta, low, high).ravel() * scale,
            method="L-BFGS-B",
            jac=True,
            bounds=np.column_stack([low.ravel() * scale, high.ravel() * scale]),
            options={"maxiter": steps, "ftol": 1e-7, "gtol": 0, "maxcor": 20},
        )
        theta = (found.x / scale).reshape(3, -1)
        theta[0, :-1] -= np.log(np.exp(theta[0, :-1]).sum())
        return Run(theta, -found.fun * self.points.total, found.status != 1)

    def whole(self, theta: Array) -> Run:
        """Rounds the shapes, shortest first."""
        theta = theta[:, [*np.argsort(theta[2, :-1]), -1]]
        count = theta.shape[1]
        for held in sorted({1, count // 2, count - 1, count}):
            theta[2, :held] = np.log(shapes_of(theta)[:held])
            run = self.maximise(theta, FINAL_STEPS if held == count else STEPS_A_ROUNDING, held)
            theta = run.theta
        return run


def as_chain(theta: Array) -> PhaseType:
    behind = canonical(model_of(as_distribution(theta[:, :-1])))
    length = int(shapes_of(theta)[-1])
    rates = np.append(rates_of(behind), np.full(length, length / math.exp(theta[1, -1])))
    return families.bidiagonal(np.append(behind[0], np.zeros(length)), rates)


def prefixed_fit(points: Points, max_order: int, search: Search) -> tuple[Fitted, float] | None:
    """The model and its objective, or None unless the data are known to start well above 0."""
    if len(points.intervals):
        return None
    exact, censored = points.exact, points.censored
    least, most = exact.x[0], points.largest
    if least < LEAST_SHIFT * points.quantiles(0.5):
        return None
    behind = min(MOST_PHASES_BEHIND, max_order // 4)
    reach = 1 + 3 * (most / least - 1)  # the model's tail goes on past the data's
    longest = min(max_order, int(math.sqrt(MOST_WORK / reach)))
    if longest < 2 * SHORTEST_PREFIX:
        return None
    shift = least * (1 - 0.1 / math.sqrt(longest))
    censored = censored[censored.x > shift]
    rest = Points.of(
        Bins.of(exact.x - shift, exact.weights), Bins.of(censored.x - shift, censored.weights)
    )
    bins = points.binned(BIN_SHARE / math.sqrt(longest), MOST_BINS)
    candidates: list[Run] = []
    for branches in (1, 2, MOST_BRANCHES_BEHIND):
        start = grown(penalised_em(rest, search, behind), points.price, branches).theta
        if candidates and start.shape[1] < candidates[-1].theta.shape[1]:
            break
        start[1] = np.maximum(start[1], start[2] / 2 + math.log(shift / math.sqrt(longest)))
        room = max(SHORTEST_PREFIX + 1, min(longest, max_order - 3 * int(shapes_of(start).sum())))
        model = Convolution(bins, search, room)
        theta = np.column_stack([start, np.log([1, shift, room])])
        candidates.append(model.whole(model.maximise(theta, SEARCH_STEPS).theta))
    candidates = [run for run in candidates if shapes_of(run.theta).sum() <= max_order]
    if not candidates:
        return None
    best = max(candidates, key=lambda c: c.objective - points.price * parameter_count(c.theta))
    parameters = parameter_count(best.theta) - 1  # the prefix has no probability
    return Fitted(as_chain(best.theta), parameters, best.converged), best.objective
