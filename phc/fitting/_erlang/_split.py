"""Methods "segment" and "cluster": split the data, fit the parts, and mix them.

References
----------
J. Wang, J. Liu and C. She, "Segment-based adaptive hyper-Erlang model for long-tailed network
traffic approximation", The Journal of Supercomputing 45, 2008: `segment_starts` bounds each
segment's coefficient of variation, and `by_segments` fits and mixes the segments.

P. Reinecke, T. Krauß and K. Wolter, "Cluster-based fitting of phase-type distributions to empirical
data", Computers & Mathematics with Applications 64, 2012 (Hyper-*): `k_means` or the user's peaks
give the clusters. Here EM then reassigns the values.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phc.core import (
    Array,
    Note,
    as_count,
    as_flag,
    as_positive,
    as_time_vector,
    require_choice,
    require_each,
)
from phc.data import Bins, Points, quantised
from phc.errors import InputError
from phc.fitting._erlang._em import (
    FARTHEST_MEAN,
    LEAST_SCV,
    ErlangEM,
    mixture_of,
    moment_branches,
    parameter_count,
    with_shapes,
    within_order,
)
from phc.fitting._erlang._growth import grown
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER, open_fit, penalised_em, polished
from phc.fitting._result import counted
from phc.fitting._search import Fitted, Run, Search, best_of
from phc.fitting._task import MOST_PARTS, Task, require_branches

DEFAULT_MAX_CV = 0.5
SEGMENT_MODELS = ("hyper_erlang", "exponential")
K_MEANS_STARTS, MOST_K_MEANS_STEPS = 4, 100
REFINING_STEPS = 120  # The steps of EM, with free shapes, that refine the clusters' branches.
SHARP_SHAPE = 50  # A second start puts branches of at least this shape right on the peaks.
MOST_CLUSTERS_TRIED = 10
PHASES_A_SEGMENT, BRANCHES_A_SEGMENT = 40, 3


def segment_starts(bins: Bins, max_cv: float) -> NDArray[np.intp]:
    """From the left, each segment is as long as its coefficient of variation allows."""
    starts = [0]
    while len(starts) <= MOST_PARTS:
        x, weights = bins.x[starts[-1] :], bins.weights[starts[-1] :]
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
    bins = points.pooled
    starts = segment_starts(bins, max_cv)
    max_order = max_order or PHASES_A_SEGMENT * min(len(starts), MOST_PARTS)
    require_branches(len(starts), "segments or more", max_order, "raise max_cv")
    theta = with_shapes(moment_branches(bins, starts), np.ones(len(starts)))
    if erlangs:
        parts = []
        for log_share, start, end in zip(theta[0], starts, [*starts[1:], None], strict=True):
            segment = Points.of(bins[start:end])
            em = penalised_em(segment, search, max_order // len(starts))
            part = grown(em, points.price, BRANCHES_A_SEGMENT).theta
            parts.append(part + np.array([[log_share], [0], [0]]))
        theta = np.hstack(parts)
    run = Run(theta, math.nan, True)
    if refine:
        em = penalised_em(points, search, max_order)
        run = polished(points, em, [em.relaxed(theta).theta if erlangs else theta])
    text = f"max_cv={max_cv:g} split the data into {counted(len(starts), 'segment', 'segments')}."
    note = Note(text, "segments", count=len(starts))
    return open_fit(run)._replace(notes=(note,))


def cluster_starts(places: Array, centres: Array) -> NDArray[np.intp]:
    """The first bin of each cluster that is not empty."""
    starts = np.searchsorted(places, (centres[1:] + centres[:-1]) / 2)
    return np.unique(np.append(0, starts[starts < len(places)]))


def k_means(points: Points, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Lloyd's iteration from k-means++, on logarithms, as a branch's width is relative."""
    logs, weights = points.pooled.log_x, points.pooled.weights
    centres, chances = np.empty(0), weights
    while len(centres) < count and chances.sum() > 0:
        centres = np.append(centres, random.choice(logs, p=chances / chances.sum()))
        chances = weights * (np.subtract.outer(logs, centres) ** 2).min(axis=1)
    starts = cluster_starts(logs, np.sort(centres))
    for _ in range(MOST_K_MEANS_STEPS):
        centres = np.add.reduceat(weights * logs, starts) / np.add.reduceat(weights, starts)
        starts, before = cluster_starts(logs, centres), starts
        if np.array_equal(starts, before):
            break
    return starts


def refined(em: ErlangEM, theta: Array, refine: bool) -> Run:
    theta = with_shapes(theta, within_order(np.exp(theta[2]), em.max_order))
    return (
        em.relaxed(theta, REFINING_STEPS) if refine else em.run(theta, 1)._replace(converged=True)
    )


def by_clusters(
    points: Points, max_order: int, clusters: int | None, refine: bool, search: Search
) -> Fitted:
    em = penalised_em(points, search, max_order)
    bins = em.points
    if clusters is not None:
        require_branches(clusters, "clusters", max_order, "ask for fewer")
        if clusters > (distinct := len(np.unique(bins.pooled.log_x))):
            raise InputError(
                f"clusters is {clusters}, but the data have only {distinct} values that a branch "
                "could tell apart; ask for fewer"
            )
    candidates = []
    for count in [clusters] if clusters else range(1, min(MOST_CLUSTERS_TRIED, max_order) + 1):
        splits = {
            tuple(k_means(bins, count, search.random))
            for _ in range(search.starts or K_MEANS_STARTS)
        }
        starts = [moment_branches(bins.pooled, np.array(split)) for split in sorted(splits)]
        candidates.append(best_of(refined(em, start, refine) for start in starts))
    best = max(candidates, key=lambda c: c.objective - points.price * parameter_count(c.theta))
    return open_fit(polished(points, em, [best.theta]) if refine else best)


def at_peaks(points: Points, max_order: int, peaks: Array, refine: bool, search: Search) -> Fitted:
    """A branch for each of the sorted peaks. Its mean stays nearer to that peak than to others."""
    require_branches(len(peaks), "peaks", max_order, "name fewer")
    borders = (peaks[1:] + peaks[:-1]) / 2
    bounds = np.array(
        [np.append(0, borders), np.append(borders, FARTHEST_MEAN * max(*peaks, points.largest))]
    )
    em = replace(penalised_em(points, search, max_order), mean_bounds=bounds)
    x, weights = em.points.pooled.x, em.points.pooled.weights
    nearest = np.searchsorted(borders, x)
    sums = [np.bincount(nearest, weights * x**k, len(peaks)) for k in range(3)]
    totals, first, second = np.array(sums, np.float64)
    empty = totals == 0
    totals = np.where(empty, 1e-9 * points.total, totals)
    means = np.where(empty, peaks, first / totals)
    shapes = np.where(empty, 1, 1 / np.clip(second / totals / means**2 - 1, LEAST_SCV, 1))
    best = refined(em, mixture_of(totals, means, shapes), refine)
    if refine:
        sharp = refined(em, mixture_of(totals, peaks, np.maximum(4 * shapes, SHARP_SHAPE)), refine)
        best = polished(points, em, [best_of([best, sharp]).theta])
    idle = int((np.exp(best.theta[0]) * points.total < 0.5).sum())
    warning = Note(
        f"No data support {idle} of the peaks; remove or move those.",
        "unsupported_peaks",
        count=idle,
    )
    return open_fit(best)._replace(warnings=(warning,) if idle else ())


def wants_refining(task: Task) -> bool:
    refine = as_flag(task.options.get("refine", True), "refine")
    if not refine:
        task.require_exact("refine=False")
    return refine


def fit_segments(task: Task) -> Fitted:
    max_cv = min(as_positive(task.options.get("max_cv", DEFAULT_MAX_CV), "max_cv"), 1e100)
    model = task.options.get("segment_model", "hyper_erlang")
    erlangs = require_choice(model, "segment_model", SEGMENT_MODELS) == "hyper_erlang"
    settings = task.order, max_cv, erlangs, wants_refining(task), task.search
    fit = task.over_cells if erlangs else task.without_spikes
    return fit(lambda points: by_segments(points, *settings))


def fit_clusters(task: Task) -> Fitted:
    order, refine, search = task.order or DEFAULT_MAX_ORDER, wants_refining(task), task.search
    if "peaks" not in task.options:
        given = task.options.get("clusters")
        count = None if given is None else as_count(given, "clusters")
        return task.over_cells(lambda points: by_clusters(points, order, count, refine, search))
    if "clusters" in task.options:
        raise InputError("both peaks and clusters are given; the peaks already count the clusters")
    named = as_time_vector(task.options["peaks"], "peaks")
    places = (named - task.delay) / task.unit
    least = f"more than the delay, {task.delay:g}" if task.delay else "a positive number"
    rule = f"a peak must be {least}, in the data's unit"
    require_each(named, (places > 1e-100) & (places < 1e100), "peaks", rule, InputError)
    peaks = np.unique(quantised(places))
    return task.over_cells(lambda points: at_peaks(points, order, peaks, refine, search))
