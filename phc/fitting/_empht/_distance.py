"""Method "distance": PhFit's problem, the CF-1 model at the least distance from a target.

`Descent` takes any chain of feedback-Erlang blocks; in CF-1 every block is one phase.
The backward pass gives exact gradients, so L-BFGS takes the place of Frank-Wolfe and Nelder-Mead.

References
----------
A. Horváth and M. Telek, "PhFit: a general phase-type fitting tool", TOOLS 2002, LNCS 2324.
`Descent.distance` has its relative entropy and its area between densities. Its body and its
hyperexponential tail are the two parts of a `Layout`, but are fitted together here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phc.core import Array, Note, as_count, cached_property, require_choice
from phc.data import Bins, Points, kaplan_meier
from phc.errors import InputError
from phc.fitting._empht import _em
from phc.fitting._empht._grid import (
    POLISHING_BITS,
    Grid,
    nodes_around,
    rates_of,
    search_bits,
)
from phc.fitting._empht._layout import Layout
from phc.fitting._search import Fitted, Run, Search, race
from phc.fitting._task import Task

DISTANCES = ("entropy", "area")
TAIL_START = 0.1  # The tail is fitted where the survival function is below this.
TAIL_NODES = 40
# The mean squared error of the log-survival is added to the distance with this weight.
TAIL_WEIGHT = 0.5
MOST_CELLS = 400
LOG_RANGE = 60.0  # The logarithm of a parameter stays this close to its start.
BEYOND_THE_TAIL = 3  # The survival function is too noisy to fit at this many largest observations.
ROUNDS = (60, 3), (300, 1)  # (steps of L-BFGS, survivors)
RANDOM_STARTS = 4
# L-BFGS needs a finite distance even for a model that gives some value no density.
IMPOSSIBLE = 1e10


@dataclass(frozen=True)
class Target:
    """What a model is measured against. `is_density` says that the points describe a density."""

    points: Points
    distance: str
    is_density: bool = False

    @cached_property
    def survival(self) -> tuple[Array, Array]:
        """Places between the observed values, and the chance of exceeding each."""
        exact, censored = self.points.exact, self.points.censored
        if len(exact) < 2:
            raise InputError(
                "the area and the tail need two different values that are not censored; "
                "use method 'cf1'"
            )
        beyond = kaplan_meier(exact.x, exact.weights, censored.x, censored.weights)
        return (exact.x[1:] + exact.x[:-1]) / 2, beyond[:-1]

    def survival_at(self, x: Array) -> Array:
        places, beyond = self.survival
        return np.exp(np.interp(x, np.append(0, places), np.log(np.append(1, beyond))))

    def place_of(self, levels: Array) -> Array:
        places, beyond = self.survival
        return np.interp(-np.log(levels), -np.log(beyond), places)

    def cell_edges(self) -> Array:
        """A histogram's: about n^(2/5) cells of equal weight for data, finer for a density."""
        count = min(MOST_CELLS, math.ceil(2 * self.points.total**0.4) + 1)
        levels = np.arange(1, count) / count
        return self.place_of(
            np.append(levels, 0.5 ** np.arange(1, 8) / count if self.is_density else [])
        )

    def tail_nodes(self) -> Array:
        """They end where three observations, or all but nothing of a density, lie beyond."""
        beyond = self.survival[1]
        later = np.cumsum(self.points.exact.weights[:0:-1])[::-1]
        end = (
            30 * beyond[-1] + 1e-9
            if self.is_density
            else beyond[later >= BEYOND_THE_TAIL].min(initial=1)
        )
        if end >= TAIL_START / 2:
            raise InputError(
                f"a tail needs three observed values within the last {50 * TAIL_START:g}% of the "
                "distribution, and these data are too few, tied or censored; leave tail out"
            )
        first, last = self.place_of(np.array([TAIL_START, end]))
        return np.geomspace(first, last, TAIL_NODES)


class Descent:
    """L-BFGS on the distance from one target, for models of one order."""

    def __init__(
        self, target: Target, order: int, search: Search, bits: int, body: Array | None = None
    ) -> None:
        """With a `body`, the chain that a tail is added to, the tail's error counts as well."""

        def snapped(x: Array) -> Array:
            return np.unique(nodes_around(x, bits + POLISHING_BITS)[0])

        self.search, self.area = search, target.distance == "area"
        data = Grid.of(target.points, bits)
        edges = snapped(target.cell_edges()) if self.area else data.nodes
        far = np.empty(0) if body is None else snapped(target.tail_nodes())
        nodes = np.union1d(edges, far)
        weights = np.zeros((2, len(nodes)))
        if not self.area:
            weights[:, np.searchsorted(nodes, edges)] = data.weights[:, data.arrivals] / data.total
        self.grid = Grid(nodes, weights)
        self.passes = self.grid.passes(order)
        self.edges, self.far = (self.grid.arrivals[np.searchsorted(nodes, x)] for x in (edges, far))
        self.cells = -np.diff(target.survival_at(edges), prepend=1, append=0)
        self.log_far = np.log(target.survival_at(far))
        if body is not None:
            # A tail can only add mass. To ask for less than the body has would wreck the body.
            self.log_far = np.maximum(self.log_far, _em.as_cf1(body).logsf(far))

    def distance(self, free: Array, layout: Layout) -> tuple[float, Array]:
        model = layout.model(free)
        loglik, (_, log_survival) = self.passes.forward(model)
        if not math.isfinite(loglik):
            return IMPOSSIBLE, np.zeros(len(free))
        # `pulls` are the derivatives of the value by each node's log-density and log-survival.
        value, pulls = -loglik, -self.grid.weights
        if self.area:
            survival = np.exp(np.maximum(log_survival[self.edges], -300))
            gaps = -np.diff(survival, prepend=1, append=0) - self.cells
            sizes = np.hypot(gaps, 1e-3 * self.cells + 1e-12)  # |gaps|, with the corner rounded
            value += sizes.sum()
            pulls[1, self.edges] += survival * np.diff(gaps / sizes)
        if len(self.far):
            errors = log_survival[self.far] - self.log_far
            value += TAIL_WEIGHT * np.mean(errors**2)
            pulls[1, self.far] += 2 * TAIL_WEIGHT * errors / len(errors)
        return value, layout.pulled_back(free, model, self.passes.backward(model, pulls))

    def run(self, layout: Layout, free: Array, steps: int, tolerance: float = 1e-7) -> Run:
        from scipy.optimize import minimize

        self.search.tick(f"{len(layout.lengths)} blocks")
        steps = min(steps, self.search.max_iterations)
        found = minimize(
            self.distance,
            free,
            (layout,),
            method="L-BFGS-B",
            jac=True,
            bounds=np.column_stack([free - LOG_RANGE, free + LOG_RANGE]),
            options={
                "maxiter": steps,
                "maxfun": 2 * steps,
                "ftol": tolerance,
                "gtol": 0,
                "maxcor": 30,
            },
        )
        return Run(found.x, -found.fun, found.status != 1)

    def finish(self, layout: Layout, free: Array) -> Run:
        return self.run(layout, free, self.search.max_iterations, self.search.tolerance)


def tail_starts(target: Target, phases: int) -> list[tuple[Array, Array]]:
    """Probabilities and rates, each phase covering one stretch of the tail on a log scale."""
    nodes = target.tail_nodes()
    starts = []
    for first in (nodes[0], nodes[len(nodes) // 3]):
        places = np.geomspace(first, nodes[-1], 2 * phases + 1)[1::2]
        starts.append((target.survival_at(places), 1.5 / places))
    return starts


def body_of(target: Target) -> Points:
    """The points, censored where the tail is well under way."""
    cut = target.place_of(np.array([TAIL_START / 5]))
    exact = target.points.exact
    far = Bins.joined(target.points.censored, exact[exact.x > cut])
    stopped = Bins(np.minimum(far.x, cut), np.minimum(far.log_x, np.log(cut)), far.weights)
    return Points.of(exact[exact.x <= cut], stopped.sorted())


def by_distance(target: Target, order: int | None, tail: int, search: Search) -> Fitted:
    """CF-1. The least relative entropy is the greatest likelihood, which EM finds first."""
    if target.distance == "entropy" and not tail:
        return _em.chain_fit(target.points, order, search, _em.as_cf1)
    name = "order + tail" if tail else "order"
    _em.require_phases((order or 1) + tail, _em.MOST_CHAIN_PHASES, "a distance fit", name)
    tails = tail_starts(target, tail) if tail else [(np.empty(0), np.empty(0))]
    points = body_of(target) if tail else target.points
    chains = [_em.revived(_em.best_chain(points, order, search).theta)]
    n = chains[0].shape[1]
    count = search.starts or RANDOM_STARTS
    chains += [_em.random_chain(points, n, search.random) for _ in range(count)]
    layout = Layout((1,) * n, tail)
    starts = [
        layout.free(np.append(chain[0], probs), np.append(rates_of(chain), rates), np.empty(0))
        for chain in chains
        for probs, rates in tails
    ]
    descent = Descent(target, n + tail, search, search_bits(n) + 1, chains[0] if tail else None)
    candidates = race(starts, lambda free, steps: descent.run(layout, free, steps), ROUNDS)
    best = descent.finish(layout, candidates[0].theta)
    text = f"A hyperexponential tail added {tail} phases to the body's {n}."
    notes = (Note(text, "tail_phases", tail=tail, body=n),) if tail else ()
    dist = _em.as_cf1(layout.model(best.theta))
    return Fitted(dist, 2 * (n + tail) - 1, best.converged, notes, _em.order_warnings(order, n))


def fit_target(task: Task, minimise: Callable[[Target], Fitted]) -> Fitted:
    """The area is measured over cells, whose edges must not sit on the rounded values."""
    distance = require_choice(task.options.get("distance", "entropy"), "distance", DISTANCES)
    fit = task.over_cells if distance == "area" else task.without_spikes
    return fit(lambda points: minimise(Target(points, distance, task.observations is None)))


def fit_distance(task: Task) -> Fitted:
    tail = as_count(task.options.get("tail", 0), "tail", least=0)
    return fit_target(task, lambda target: by_distance(target, task.order, tail, task.search))
