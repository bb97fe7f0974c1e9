"""Methods "distance" and "monocyclic": PhFit's and MonoFit's problems.

Both minimise a distance over a chain of feedback-Erlang blocks; in CF-1 every block is one phase.
The backward pass gives exact gradients, so L-BFGS takes the place of Frank-Wolfe and Nelder-Mead.

References
----------
A. Horváth and M. Telek, "PhFit: a general phase-type fitting tool", TOOLS 2002, LNCS 2324.
`Descent.distance` has its relative entropy and its area between densities. Its body and its
hyperexponential tail are the two parts of a `Layout`, but are fitted together here.

S. Mocanu and C. Commault, "Sparse representations of phase-type distributions", Stochastic Models
15, 1999, define the feedback-Erlang blocks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, as_count, cached_property, require_choice
from phc.data import Bins, Points, kaplan_meier
from phc.errors import InputError
from phc.fitting._empht import _em
from phc.fitting._empht._grid import (
    POLISHING_BITS,
    Grid,
    canonical,
    nodes_around,
    rates_of,
    search_bits,
)
from phc.fitting._search import Fitted, Run, Search, best_of, race
from phc.fitting._task import Task, lengths
from phc.models import families

DISTANCES = ("entropy", "area")
TAIL_START = 0.1  # the survival below which the tail is fitted
TAIL_NODES = 40
TAIL_WEIGHT = 0.5  # of the mean squared error in log-survival, against the distance
MOST_CELLS = 400
SHORTEST_CYCLE = 3  # a shorter block has real eigenvalues, so CF-1 covers it
LAYOUTS_TRIED = 24
LOG_RANGE = 60.0  # how far a parameter's logarithm may stray from its start
MOST_LOGIT = 25  # keeps a cycle's feedback below 1
BEYOND_THE_TAIL = 3  # observations; the survival function is too noisy past them
ROUNDS, ROUNDS_FOR_LAYOUTS = ((60, 3), (300, 1)), ((25, 8), (200, 2))  # (steps, survivors)
FIRST_FEEDBACKS = 0.05, 0.6  # nearly a chain, and a strong cycle


@dataclass(frozen=True)
class Layout:
    """Blocks in series, and beside them `tail` exponential phases.

    The free parameters are the logarithms of alpha and of the rates, and the logits of the
    feedback of each block that is longer than one phase.
    """

    lengths: tuple[int, ...]
    tail: int = 0

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.array([*self.lengths, *[1] * self.tail])

    @cached_property
    def order(self) -> int:
        return sum(self.lengths) + self.tail

    @cached_property
    def moves(self) -> tuple[NDArray[np.intp], ...]:
        """Each phase's way onward as (row, column) of the model; each cycle's end and start."""
        phases = np.arange(self.order)
        ends = np.cumsum(self.sizes) - 1
        leaves = phases >= sum(self.lengths) - 1
        rows, columns = np.where(leaves, 1, phases + 2), np.where(leaves, phases, phases + 1)
        cyclic = self.sizes > 1
        return rows, columns, ends[cyclic], (ends - self.sizes + 1)[cyclic]

    def parts(self, free: Array) -> tuple[Array, Array, Array]:
        """alpha, the blocks' rates, and the cycles' feedback."""
        entries, rates, logits = np.split(free, [self.order, self.order + len(self.sizes)])
        alpha = np.exp(entries - entries.max())
        return alpha / alpha.sum(), np.exp(rates), 1 / (1 + np.exp(-np.minimum(logits, MOST_LOGIT)))

    def free(self, alpha: Array, rates: Array, feedback: Array) -> Array:
        return np.log(np.concatenate([np.maximum(alpha, 1e-200), rates, feedback / (1 - feedback)]))

    def model(self, free: Array) -> Array:
        alpha, rates, feedback = self.parts(free)
        rows, columns, ends, starts = self.moves
        model, onward = np.zeros((self.order + 2, self.order)), np.repeat(rates, self.sizes)
        model[ends + 2, starts] = onward[ends] * feedback
        onward[ends] *= 1 - feedback
        model[0], model[rows, columns] = alpha, onward
        return model

    def pulled_back(self, free: Array, model: Array, gradient: Array) -> Array:
        """The gradient by the free parameters, from that by the model's entries."""
        rows, columns, ends, starts = self.moves
        stay, feedback = gradient[2:].diagonal(), self.parts(free)[2]
        onward = (gradient[rows, columns] - stay) * model[rows, columns]
        back = (gradient[ends + 2, starts] - stay[ends]) * model[ends + 2, starts]
        by_logits = back * (1 - feedback) - onward[ends] * feedback
        onward[ends] += back
        by_rates = np.add.reduceat(onward, np.cumsum(self.sizes) - self.sizes)
        by_entries = model[0] * (gradient[0] - model[0] @ gradient[0])
        return np.concatenate([by_entries, by_rates, by_logits])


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
            return 1e10, np.zeros(len(free))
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
    chains += [_em.random_chain(points, n, search.random) for _ in range(search.starts or 4)]
    layout = Layout((1,) * n, tail)
    starts = [
        layout.free(np.append(chain[0], probs), np.append(rates_of(chain), rates), np.empty(0))
        for chain in chains
        for probs, rates in tails
    ]
    descent = Descent(target, n + tail, search, search_bits(n) + 1, chains[0] if tail else None)
    candidates = race(starts, lambda free, steps: descent.run(layout, free, steps), ROUNDS)
    best = descent.finish(layout, candidates[0].theta)
    notes = (f"A hyperexponential tail added {tail} phases to the body's {n}.",) if tail else ()
    dist = _em.as_cf1(layout.model(best.theta))
    return Fitted(dist, 2 * (n + tail) - 1, best.converged, notes, _em.order_warnings(order, n))


def block_start(layout: Layout, chain: Array, feedback: float) -> Array:
    """Groups a chain's phases into blocks, each with the mean time of its phases."""
    cyclic = layout.sizes > 1
    means = np.add.reduceat(1 / rates_of(chain), np.cumsum(layout.sizes) - layout.sizes)
    rates = layout.sizes / means / np.where(cyclic, 1 - feedback, 1)
    return layout.free(_em.revived(chain, 0.02)[0], rates, np.full(cyclic.sum(), feedback))


def layouts_for(order: int, search: Search) -> list[Layout]:
    """Chains with one cycle, the longest first, and some with two."""
    singles = [
        (1,) * before + (length,) + (1,) * (order - before - length)
        for length in range(order, SHORTEST_CYCLE - 1, -1)
        for before in range(order - length + 1)
    ]
    doubles = [(k, order - k) for k in range(SHORTEST_CYCLE, order - SHORTEST_CYCLE + 1)]
    others = singles[3:] + doubles
    count = search.starts or max(3, min(LAYOUTS_TRIED, 100 * LAYOUTS_TRIED // order**2))
    chosen = [others[i] for i in search.random.permutation(len(others))[:count]]
    return [Layout(each) for each in singles[:3] + chosen]


def monocyclic(
    target: Target, order: int | None, blocks: list[int] | None, search: Search
) -> Fitted:
    """FE-diagonal. Without `blocks`, CF-1 is among the contenders."""
    order = sum(blocks) if blocks else order
    _em.require_phases(order or 1, _em.MOST_CHAIN_PHASES, "a monocyclic fit")
    chain = canonical(_em.best_chain(target.points, order, search).theta)
    n, bits = chain.shape[1], search_bits(chain.shape[1])
    layouts = [Layout(tuple(blocks))] if blocks else layouts_for(n, search)
    candidates = [
        (layout, block_start(layout, chain, z)) for layout in layouts for z in FIRST_FEEDBACKS
    ]
    for _ in range((search.starts or 6) if blocks else 0):
        start = _em.random_chain(target.points, n, search.random)
        candidates.append(
            (layouts[0], block_start(layouts[0], start, search.random.uniform(0.05, 0.9)))
        )
    descent = Descent(target, n, search, bits)
    for steps, survivors in ROUNDS_FOR_LAYOUTS:
        runs = [(layout, descent.run(layout, free, steps)) for layout, free in candidates]
        runs.sort(key=lambda entry: -entry[1].objective)
        candidates = [(layout, run.theta) for layout, run in runs[:survivors]]
    if not blocks:
        plain = Layout((1,) * n)
        candidates.insert(0, (plain, plain.free(chain[0], rates_of(chain), np.empty(0))))
    descent = Descent(target, n, search, bits + POLISHING_BITS)
    finals = [descent.finish(layout, free) for layout, free in candidates]
    best = best_of(finals)
    layout = next(
        entry[0] for entry, final in zip(candidates, finals, strict=True) if final is best
    )
    alpha, rates, cycles = layout.parts(best.theta)
    feedback = np.zeros(len(rates))
    feedback[layout.sizes > 1] = cycles
    dist = families.fe_diagonal(alpha, np.column_stack([layout.sizes, rates, feedback]))
    return Fitted(dist, len(best.theta) - 1, best.converged, (), _em.order_warnings(order, n))


def fit_target(task: Task, minimise: Callable[[Target], Fitted]) -> Fitted:
    """The area is measured over cells, whose edges must not sit on the rounded values."""
    distance = require_choice(task.options.get("distance", "entropy"), "distance", DISTANCES)
    fit = task.over_cells if distance == "area" else task.without_spikes
    return fit(lambda points: minimise(Target(points, distance, task.observations is None)))


def fit_distance(task: Task) -> Fitted:
    tail = as_count(task.options.get("tail", 0), "tail", least=0)
    return fit_target(task, lambda target: by_distance(target, task.order, tail, task.search))


def fit_monocyclic(task: Task) -> Fitted:
    given = task.options.get("blocks")
    blocks = None if given is None else lengths(given, "blocks", task.order)
    return fit_target(task, lambda target: monocyclic(target, task.order, blocks, task.search))
