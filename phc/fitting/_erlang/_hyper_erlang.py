"""Method "hyper_erlang": G-FIT's EM, with given branch lengths or a search over them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.data import Points, Rounding
from phc.fitting._erlang._em import (
    Climber,
    as_distribution,
    log_terms,
    mixture_of,
    parameter_count,
    shapes_of,
    with_shapes,
)
from phc.fitting._erlang._growth import (
    MOST_BRANCHES,
    Catalogue,
    catalogue_for,
    first_branch,
    grown,
    search_bins,
    with_one_more,
)
from phc.fitting._search import Climb, Fitted, Search, best_of, leaders, race

DEFAULT_MAX_ORDER = 2000
STARTS = 256  # of a search over the lengths
STARTS_FOR_GIVEN_SHAPES = 48
# A branch's length costs like three data points, so that no outlier gets a spike of its own.
LOG_SHAPE_COST = 1.5
# A thousand phases must gain one nat in all, and 0.002 a point: they slow a queue's solution.
PHASE_COST, PHASE_COST_A_POINT = 1e-3, 2e-6


def phase_cost(points: Points) -> float:
    return max(PHASE_COST, PHASE_COST_A_POINT * points.total)


def wary_climber(points: Points, search: Search, max_order: int) -> Climber:
    """For searches in which the branches' lengths are open."""
    bins = search_bins(points, max_order)
    return Climber(bins, search, max_order, LOG_SHAPE_COST, phase_cost(points))


def polished(points: Points, climber: Climber, thetas: Iterable[Array]) -> Climb:
    """Finishes the contenders on fine bins, and the winner on the points themselves."""
    fine = replace(climber, points=points.binned(0.03 / math.sqrt(climber.max_order), 3000))
    winner = best_of(fine.finish(climber.finish(theta).theta) for theta in thetas)
    return replace(climber, points=points).finish(winner.theta)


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


def filled(climber: Climber, theta: Array) -> list[Array]:
    """Starts that spend the spare phases: on a new branch, or on one that is there."""
    spare = climber.max_order - int(shapes_of(theta).sum())
    if not spare:
        return [theta]
    starts = Catalogue(climber.points, [spare]).insertions(climber, theta, 3)
    rows = np.eye(theta.shape[1], dtype=np.int64)
    return starts + [with_shapes(theta, shapes_of(theta) + spare * row) for row in rows]


def neighbours(climber: Climber, theta: Array) -> Iterator[Array]:
    """Mixtures of the same order: a phase moves or founds a branch, or a branch is given up."""
    shapes, rows = shapes_of(theta), np.eye(theta.shape[1], dtype=np.int64)
    for j in range(len(shapes)):
        if shapes[j] > 1:
            yield from filled(climber, with_shapes(theta, shapes - rows[j]))
        if len(shapes) > 1:
            yield from filled(climber, np.delete(theta, j, axis=1))


def of_order(points: Points, order: int, search: Search) -> Fitted:
    """The likeliest hyper-Erlang with exactly `order` phases."""
    climber = Climber(search_bins(points, order), search, order)
    catalogue, path = catalogue_for(climber), [first_branch(climber)]
    while len(path) < min(order, MOST_BRANCHES):
        path.append(with_one_more(climber, catalogue, path[-1].theta))
        gain = best_of(path[-3:]).objective - best_of(path[:-3] or path[:1]).objective
        if len(path) > 3 and gain < 1e-5 * points.total:
            break
    starts = [start for climb in leaders(path, 4) for start in filled(climber, climb.theta)]
    for _ in range(search.starts or min(STARTS, 2**order + 8, 20 * STARTS // order + 8)):
        starts.append(placed(climber.points, random_shapes(order, search.random), search.random))
    field = race(starts, climber.em, [(12, 40), (40, 10), (200, 4)])
    for _ in range(20):
        leader = field[0]
        near = list(neighbours(climber, leader.theta))
        near = [near[i] for i in search.random.permutation(len(near))[:150]]
        field = leaders(field + race(near, climber.em, [(12, 12), (200, 4)]), 4)
        if field[0].objective < leader.objective + 1e-5 * points.total:
            break
    close = [c.theta for c in field if c.objective > field[0].objective - 2e-3 * points.total]
    best = polished(points, climber, close)
    return open_fit(best)


def with_given_shapes(points: Points, shapes: NDArray[np.int64], search: Search) -> Fitted:
    order, random = int(shapes.sum()), search.random
    climber = Climber(search_bins(points, order), search, order)
    count = search.starts or STARTS_FOR_GIVEN_SHAPES
    orderings = [shapes, *(random.permutation(shapes) for _ in range(count - 1))]
    starts = [placed(climber.points, ordering, random) for ordering in orderings]
    field = race(starts, climber.em, [(16, 12), (200, 3)])
    best = polished(points, climber, [climb.theta for climb in field])
    return Fitted(as_distribution(best.theta), 2 * len(shapes) - 1, best.converged)


def by_bic(
    points: Points, max_order: int, search: Search, rounding: Rounding | None
) -> tuple[Climb, Points]:
    """As many branches as BIC pays for; and the points, spread by them if they are rounded."""
    climber = wary_climber(rounding.spread() if rounding else points, search, max_order)
    theta = grown(climber, points.price, rounding=rounding).theta
    for _ in range(3 if rounding else 0):
        assert rounding is not None
        points = rounding.spread(partial(log_terms, theta=theta))
        climber = wary_climber(points, search, max_order)
        theta = climber.em(theta, 40).theta
    return polished(points, climber, [theta]), points


def open_fit(climb: Climb) -> Fitted:
    """The result of a search in which every length was free."""
    return Fitted(as_distribution(climb.theta), parameter_count(climb.theta), climb.converged)
