"""EM on a mixture of Erlang branches, whose lengths may move too.

A mixture `theta` has a column for each branch, and the rows log(probability), log(mean) and
log(shape). A shape moves over the real numbers and is then rounded: kept whole, it could never
cross from 1 to 2 by EM's small steps.

References
----------
A. Thümmler, P. Buchholz and M. Telek, "A novel approach for phase-type fitting with the EM
algorithm", IEEE Transactions on Dependable and Secure Computing 3, 2006 (G-FIT). Its initial
probabilities, branch lengths and rates are exp(theta[0]), exp(theta[2]) and exp(theta[2] -
theta[1]). `ErlangEM.run` with no free shape is its EM iteration.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.em import erlang_terms, erlangs_em
from phc.core import Array
from phc.data import Bins, Points
from phc.fitting._search import Run, Search, best_of
from phc.models import PhaseType, families

Mask: TypeAlias = NDArray[np.bool_]

LONG = 16  # from this shape on, rounding it costs next to nothing
SEARCH_TOLERANCE = 1e-6  # in log-likelihood a point; enough to rank candidates
STEPS_TO_ROUND, STEPS_TO_RELAX = 12, 60  # of EM, after one shape is rounded or all are freed
FARTHEST_ROUNDING = 0.8  # a shape is tried at each whole number that is nearer than this
LEAST_SCV = 1e-4  # of a first guess; narrower than any order allows
# Where the longest values are all censored, the likelihood would send a branch's mean to infinity.
FARTHEST_MEAN = 100.0


def mixture_of(probs: Array, means: Array, shapes: Array) -> Array:
    return np.log([probs / np.sum(probs), means, shapes])


def shapes_of(theta: Array) -> NDArray[np.int64]:
    return np.rint(np.exp(theta[2])).astype(np.int64)


def with_shapes(theta: Array, shapes: NDArray[np.int64] | Array) -> Array:
    return np.array([theta[0], theta[1], np.log(shapes)])


def parameter_count(theta: Array) -> int:
    """Probabilities and rates, and each length that is not the plain 1."""
    return 2 * theta.shape[1] - 1 + int((shapes_of(theta) > 1).sum())


def long_branches(theta: Array) -> Mask:
    return shapes_of(theta) >= LONG


def log_terms(points: Points, theta: Array) -> Array:
    """The mixture's log-density at each point, or its log-probability of an inexact one."""
    terms = erlang_terms(points, np.exp(theta[1]), np.exp(theta[2])) + theta[0][:, None]
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(np.maximum(terms - largest, -100)).sum(axis=0))


def moment_branches(bins: Bins, starts: NDArray[np.intp]) -> Array:
    """A branch for each stretch of bins, with that stretch's weight, mean and variance."""
    x, weights = bins.x, bins.weights
    totals = np.add.reduceat(weights, starts)
    means = np.add.reduceat(weights * x, starts) / totals
    scv = np.add.reduceat(weights * x * x, starts) / totals / means**2 - 1
    return mixture_of(totals, means, np.maximum(1, 1 / np.maximum(scv, LEAST_SCV)))


def as_distribution(theta: Array) -> PhaseType:
    """The hyper-Erlang model, with its branches by increasing mean."""
    theta = theta[:, np.argsort(theta[1], kind="stable")]
    probs, shapes = np.exp(theta[0]), shapes_of(theta)
    return families.hyper_erlang(probs / probs.sum(), shapes, shapes / np.exp(theta[1]))


def within_order(shapes: Array, max_order: int) -> NDArray[np.int64]:
    """Rounds the shapes, after shrinking them in proportion if they exceed the order."""
    extra, room = np.maximum(shapes - 1, 0), max_order - len(shapes)
    if extra.sum() > room:
        extra = extra * room / extra.sum()
    whole = np.rint(extra).astype(np.int64)
    while whole.sum() > room:
        whole[np.argmax(np.where(whole > 0, (whole - extra + 1e-6) * (1 + whole), -np.inf))] -= 1
    return whole + 1


@dataclass(frozen=True)
class ErlangEM:
    """Maximises the log-likelihood, less these costs for each log(shape) and each phase."""

    points: Points
    search: Search
    max_order: int
    log_shape_cost: float = 0.0
    phase_cost: float = 0.0
    mean_bounds: Array | None = None

    def run(
        self,
        theta: Array,
        steps: int,
        free: Mask | None = None,
        tolerance: float = SEARCH_TOLERANCE,
    ) -> Run:
        """Only the shapes marked in `free` move."""
        points, theta, bounds = self.points, np.array(theta, order="C"), self.mean_bounds
        self.search.tick(f"{theta.shape[1]} Erlang branches")
        if bounds is None and len(points.censored):
            bounds = np.outer([0, FARTHEST_MEAN * points.largest], np.ones(theta.shape[1]))
        objective, converged = erlangs_em(
            points,
            theta,
            np.zeros(theta.shape[1], np.uint8) if free is None else free.astype(np.uint8),
            bounds,
            self.max_order,
            self.log_shape_cost,
            self.phase_cost,
            min(steps, self.search.max_iterations),
            tolerance * points.total,
        )
        return Run(theta, objective, converged)

    def finish(self, theta: Array) -> Run:
        """Runs to convergence with the shapes held."""
        return self.run(theta, self.search.max_iterations, tolerance=self.search.tolerance)

    def rounded(self, theta: Array, steps: int = STEPS_TO_ROUND) -> Run:
        """Makes the shapes whole, shortest first, so that the others can make up for each."""
        shapes = np.exp(theta[2])
        free = (np.abs(shapes - np.rint(shapes)) > 1e-9) | (shapes >= LONG)
        while free.any() and (shapes := np.exp(theta[2]))[free].min() < LONG:
            j = np.flatnonzero(free)[np.argmin(shapes[free])]
            free[j] = False
            room = self.max_order - round(shapes[~free].sum() - shapes[j]) - free.sum()
            around = int(shapes[j]), int(shapes[j]) + 1
            near = [k for k in around if abs(k - shapes[j]) < FARTHEST_ROUNDING]
            trials = []
            for shape in sorted({max(1, min(k, room)) for k in near}):
                trial = theta.copy()
                trial[2, j] = np.log(shape)
                trials.append(self.run(trial, steps, free))
            theta = best_of(trials).theta
        shapes = np.exp(theta[2])
        if free.any():
            shapes[free] = within_order(shapes[free], self.max_order - round(shapes[~free].sum()))
        return self.run(with_shapes(theta, np.rint(shapes)), 2 * steps)

    def relaxed(self, theta: Array, steps: int = STEPS_TO_RELAX) -> Run:
        """Lets every shape move, and rounds them."""
        return self.rounded(self.run(theta, steps, np.ones(theta.shape[1], bool)).theta)
