"""Methods "segment" and "cluster": split the data, fit the parts, and mix them."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.data import Points
from phc.errors import InputError, LimitError
from phc.fitting._erlang._em import (
    Climber,
    mixture_of,
    moment_branches,
    parameter_count,
    with_shapes,
    within_order,
)
from phc.fitting._erlang._growth import grown
from phc.fitting._erlang._hyper_erlang import open_fit, polished, wary_climber
from phc.fitting._search import Climb, Fitted, Search, best_of

MOST_PARTS = 100
MOST_CLUSTERS_TRIED = 10
PHASES_A_SEGMENT, BRANCHES_A_SEGMENT = 40, 3


def require_room(parts: int, what: str, max_order: int, cure: str) -> None:
    if parts > min(max_order, MOST_PARTS):
        limit = f"order is {max_order}" if max_order < MOST_PARTS else f"the limit is {MOST_PARTS}"
        raise LimitError(f"there are {parts} {what}, each with a branch, but {limit}; {cure}")


def segment_starts(table: Array, max_cv: float) -> NDArray[np.intp]:
    """From the left, each segment is as long as its coefficient of variation allows."""
    starts = [0]
    while len(starts) <= MOST_PARTS:
        x, _, weights = table[:, starts[-1] :]
        total, first, second = (np.cumsum(weights * (x / x[0]) ** k) for k in range(3))
        beyond = np.flatnonzero(second * total > (1 + max_cv**2 + 1e-12) * first**2)
        if not len(beyond):
            break
        starts.append(starts[-1] + int(beyond[0]))
    return np.array(starts)


def by_segments(
    points: Points,
    max_order: int | None,
    max_cv: float,
    erlangs: bool,
    refine: bool,
    search: Search,
) -> Fitted:
    table = points.pooled
    starts = segment_starts(table, max_cv)
    max_order = max_order or PHASES_A_SEGMENT * min(len(starts), MOST_PARTS)
    require_room(len(starts), "segments or more", max_order, "raise max_cv")
    theta = with_shapes(moment_branches(table, starts), np.ones(len(starts)))
    if erlangs:
        parts = []
        for log_share, columns in zip(theta[0], np.split(table, starts[1:], axis=1), strict=True):
            segment = Points.of(columns)
            climber = wary_climber(segment, search, max_order // len(starts))
            part = grown(climber, points.price, BRANCHES_A_SEGMENT).theta
            parts.append(part + np.array([[log_share], [0], [0]]))
        theta = np.hstack(parts)
    climb = Climb(theta, math.nan, True)
    if refine:
        climber = wary_climber(points, search, max_order)
        climb = polished(points, climber, [climber.relaxed(theta).theta if erlangs else theta])
    note = f"max_cv={max_cv:g} split the data into {len(starts)} segment{'s' * (len(starts) > 1)}."
    return open_fit(climb)._replace(notes=(note,))


def cluster_starts(places: Array, centres: Array) -> NDArray[np.intp]:
    """The first column of each cluster that is not empty."""
    starts = np.searchsorted(places, (centres[1:] + centres[:-1]) / 2)
    return np.unique(np.append(0, starts[starts < len(places)]))


def k_means(points: Points, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Lloyd's iteration from k-means++, on logarithms, as a branch's width is relative."""
    _, logs, weights = points.pooled
    centres, chances = np.empty(0), weights
    while len(centres) < count and chances.sum() > 0:
        centres = np.append(centres, random.choice(logs, p=chances / chances.sum()))
        chances = weights * (np.subtract.outer(logs, centres) ** 2).min(axis=1)
    starts = cluster_starts(logs, np.sort(centres))
    for _ in range(100):
        centres = np.add.reduceat(weights * logs, starts) / np.add.reduceat(weights, starts)
        starts, before = cluster_starts(logs, centres), starts
        if np.array_equal(starts, before):
            break
    return starts


def settled(climber: Climber, theta: Array, refine: bool) -> Climb:
    theta = with_shapes(theta, within_order(np.exp(theta[2]), climber.max_order))
    return climber.relaxed(theta, 120) if refine else climber.em(theta, 1)._replace(converged=True)


def by_clusters(
    points: Points, max_order: int, clusters: int | None, refine: bool, search: Search
) -> Fitted:
    climber = wary_climber(points, search, max_order)
    bins = climber.points
    if clusters is not None:
        require_room(clusters, "clusters", max_order, "ask for fewer")
        if clusters > len(np.unique(bins.log_x)):
            raise InputError(
                f"clusters is {clusters}, but the data have only {len(np.unique(bins.log_x))} "
                "values that a branch could tell apart; ask for fewer"
            )
    field = []
    for count in [clusters] if clusters else range(1, min(MOST_CLUSTERS_TRIED, max_order) + 1):
        splits = {tuple(k_means(bins, count, search.random)) for _ in range(search.starts or 4)}
        starts = [moment_branches(bins.pooled, np.array(split)) for split in sorted(splits)]
        field.append(best_of(settled(climber, start, refine) for start in starts))
    best = max(field, key=lambda c: c.objective - points.price * parameter_count(c.theta))
    return open_fit(polished(points, climber, [best.theta]) if refine else best)


def at_peaks(points: Points, max_order: int, peaks: Array, refine: bool, search: Search) -> Fitted:
    """A branch for each of the sorted peaks. Its mean stays nearer to that peak than to others."""
    require_room(len(peaks), "peaks", max_order, "name fewer")
    borders = (peaks[1:] + peaks[:-1]) / 2
    bounds = np.array([np.append(0, borders), np.append(borders, 100 * max(*peaks, *points.x))])
    climber = replace(wary_climber(points, search, max_order), mean_bounds=bounds)
    x, _, weights = climber.points.table
    nearest = np.searchsorted(borders, x)
    sums = [np.bincount(nearest, weights * x**k, len(peaks)) for k in range(3)]
    totals, first, second = np.array(sums, np.float64)
    empty = totals == 0
    totals = np.where(empty, 1e-9 * points.total, totals)
    means = np.where(empty, peaks, first / totals)
    shapes = np.where(empty, 1, 1 / np.clip(second / totals / means**2 - 1, 1e-4, 1))
    best = settled(climber, mixture_of(totals, means, shapes), refine)
    if refine:
        sharp = settled(climber, mixture_of(totals, peaks, np.maximum(4 * shapes, 50)), refine)
        best = polished(points, climber, [best_of([best, sharp]).theta])
    idle = int((np.exp(best.theta[0]) * points.total < 0.5).sum())
    warning = f"No data support {idle} of the peaks; remove or move those."
    return open_fit(best)._replace(warnings=(warning,) if idle else ())
