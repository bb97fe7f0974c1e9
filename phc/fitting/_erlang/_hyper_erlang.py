"""Method "hyper_erlang": G-FIT's EM, with given branch lengths or a search over them.

G-FIT (see `_em`) tries every way to split the order into branches. `of_order` instead races random
splits against the greedy ones of `_growth`, and then moves one phase at a time.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.data import Points, Rounding
from phc.fitting._erlang._em import (
    ErlangEM,
    as_distribution,
    log_terms,
    mixture_of,
    parameter_count,
    shapes_of,
    with_shapes,
)
from phc.fitting._erlang._growth import (
    LEAST_GAIN,
    MOST_BRANCHES,
    Catalogue,
    catalogue_for,
    first_branch,
    grown,
    search_bins,
    with_one_more,
)
from phc.fitting._search import Fitted, Run, Search, best_of, leaders, race
from phc.fitting._task import Task, lengths, require_branches

DEFAULT_MAX_ORDER = 2000
STARTS = 256  # of a search over the lengths
STARTS_FOR_GIVEN_SHAPES = 48
# A branch's length costs like three data points, so that no outlier gets a spike of its own.
LOG_SHAPE_COST = 1.5
# A hundred phases must gain one nat in all, and 0.0005 a point: they slow a queue's solution, and
# a smaller gain does not show on data that the fit has not seen.
PHASE_COST, PHASE_COST_A_POINT = 1e-2, 5e-6

# The rounds of each race: (steps of EM, survivors).
ROUNDS = (12, 40), (40, 10), (200, 4)
ROUNDS_FOR_NEIGHBOURS = (12, 12), (200, 4)
ROUNDS_FOR_GIVEN_SHAPES = (16, 12), (200, 3)
KEPT = 4  # candidates, from one round of moves to the next
MOST_MOVES, MOST_NEIGHBOURS = 20, 150
CLOSE = 2e-3  # in log-likelihood a point; finer bins may reverse a smaller lead
FINE_BIN_SHARE, MOST_FINE_BINS = 0.03, 3000  # as in `search_bins`, for the polish
SPREADINGS, STEPS_A_SPREADING = 3, 40  # of rounded values over their cells


def phase_cost(points: Points) -> float:
    return max(PHASE_COST, PHASE_COST_A_POINT * points.total)


def penalised_em(points: Points, search: Search, max_order: int) -> ErlangEM:
    """For searches in which the branches' lengths are open."""
    bins = search_bins(points, max_order)
    return ErlangEM(bins, search, max_order, LOG_SHAPE_COST, phase_cost(points))


def polished(points: Points, em: ErlangEM, thetas: Iterable[Array]) -> Run:
    """Finishes the contenders on fine bins, and the winner on the points themselves."""
    fine = replace(
        em, points=points.binned(FINE_BIN_SHARE / math.sqrt(em.max_order), MOST_FINE_BINS)
    )
    winner = best_of(fine.finish(em.finish(theta).theta) for theta in thetas)
    return replace(em, points=points).finish(winner.theta)


def placed(points: Points, shapes: NDArray[np.int64], random: np.random.Generator) -> Array:
    """Branches in this order along the data: by quantiles, by logarithms, or between the two."""
    levels = (np.arange(len(shapes)) + random.uniform(0.1, 0.9, len(shapes))) / len(shapes)
    low, high = np.log(points.quantiles(np.array([0.001, 1.0])))
    blend = random.choice([0, 0, 0.5, 1])
    means = (1 - blend) * np.log(points.quantiles(levels)) + blend * (low + levels * (high - low))
    return mixture_of(np.ones(len(shapes)), np.exp(means), shapes.astype(np.float64))


def random_shapes(order: int, random: np.random.Generator) -> NDArray[np.int64]:
    branches = random.integers(1, min(order, 4 + round(2 * math.sqrt(order))) + 1)
    cuts = np.sort(random.choice(order - 1, branches - 1, replace=False)) + 1
    return np.diff(np.concatenate([[0], cuts, [order]]))


def filled(em: ErlangEM, theta: Array) -> list[Array]:
    """Starts that spend the spare phases: on a new branch, or on one that is there."""
    spare = em.max_order - int(shapes_of(theta).sum())
    if not spare:
        return [theta]
    starts = Catalogue(em.points, [spare]).insertions(em, theta, 3)
    rows = np.eye(theta.shape[1], dtype=np.int64)
    return starts + [with_shapes(theta, shapes_of(theta) + spare * row) for row in rows]


def neighbours(em: ErlangEM, theta: Array) -> Iterator[Array]:
    """Mixtures of the same order: a phase moves or founds a branch, or a branch is given up."""
    shapes, rows = shapes_of(theta), np.eye(theta.shape[1], dtype=np.int64)
    for j in range(len(shapes)):
        if shapes[j] > 1:
            yield from filled(em, with_shapes(theta, shapes - rows[j]))
        if len(shapes) > 1:
            yield from filled(em, np.delete(theta, j, axis=1))


def of_order(points: Points, order: int, search: Search) -> Fitted:
    """The likeliest hyper-Erlang with exactly `order` phases."""
    em = ErlangEM(search_bins(points, order), search, order)
    catalogue, path = catalogue_for(em), [first_branch(em)]
    while len(path) < min(order, MOST_BRANCHES):
        path.append(with_one_more(em, catalogue, path[-1].theta))
        gain = best_of(path[-3:]).objective - best_of(path[:-3] or path[:1]).objective
        if len(path) > 3 and gain < LEAST_GAIN * points.total:
            break
    starts = [start for run in leaders(path, KEPT) for start in filled(em, run.theta)]
    # A low order has few splits, and a high one makes each start dear.
    for _ in range(search.starts or min(STARTS, 2**order + 8, 20 * STARTS // order + 8)):
        starts.append(placed(em.points, random_shapes(order, search.random), search.random))
    candidates = race(starts, em.run, ROUNDS)
    for _ in range(MOST_MOVES):
        leader = candidates[0]
        near = list(neighbours(em, leader.theta))
        near = [near[i] for i in search.random.permutation(len(near))[:MOST_NEIGHBOURS]]
        candidates = leaders(candidates + race(near, em.run, ROUNDS_FOR_NEIGHBOURS), KEPT)
        if candidates[0].objective < leader.objective + LEAST_GAIN * points.total:
            break
    close = [
        c.theta for c in candidates if c.objective > candidates[0].objective - CLOSE * points.total
    ]
    best = polished(points, em, close)
    return open_fit(best)


def with_given_shapes(points: Points, shapes: NDArray[np.int64], search: Search) -> Fitted:
    order, random = int(shapes.sum()), search.random
    em = ErlangEM(search_bins(points, order), search, order)
    count = search.starts or STARTS_FOR_GIVEN_SHAPES
    orderings = [shapes, *(random.permutation(shapes) for _ in range(count - 1))]
    starts = [placed(em.points, ordering, random) for ordering in orderings]
    candidates = race(starts, em.run, ROUNDS_FOR_GIVEN_SHAPES)
    best = polished(points, em, [run.theta for run in candidates])
    return Fitted(as_distribution(best.theta), 2 * len(shapes) - 1, best.converged)


def by_bic(
    points: Points, max_order: int, search: Search, rounding: Rounding | None
) -> tuple[Run, Points]:
    """As many branches as BIC pays for; and the points, spread by them if they are rounded."""
    em = penalised_em(rounding.spread() if rounding else points, search, max_order)
    theta = grown(em, points.price, rounding=rounding).theta
    if rounding:
        for _ in range(SPREADINGS):
            points = rounding.spread(partial(log_terms, theta=theta))
            em = penalised_em(points, search, max_order)
            theta = em.run(theta, STEPS_A_SPREADING).theta
    return polished(points, em, [theta]), points


def open_fit(run: Run) -> Fitted:
    """The result of a search in which every length was free."""
    return Fitted(as_distribution(run.theta), parameter_count(run.theta), run.converged)


def fit_hyper_erlang(task: Task) -> Fitted:
    order, search = task.order, task.search
    if "shapes" in task.options:
        shapes = np.array(lengths(task.options["shapes"], "shapes", order))
        require_branches(len(shapes), "shapes", int(shapes.sum()), "give fewer")
        return task.without_spikes(lambda points: with_given_shapes(points, shapes, search))
    if order is not None:
        return task.without_spikes(lambda points: of_order(points, order, search))
    run, _ = by_bic(task.points, DEFAULT_MAX_ORDER, search, task.rounding)
    return task.noting_cells(open_fit(run))
