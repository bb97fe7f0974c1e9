"""Builds a hyper-Erlang model one branch at a time.

Each stage tries new branches where the data most exceed the model, and splits of the present
branches. The best few are improved by EM, and their lengths are tuned.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from phc._native.em import erlang_terms
from phc.core import Array
from phc.data import Points, Rounding
from phc.fitting._erlang._em import (
    LONG,
    ErlangEM,
    Mask,
    log_terms,
    long_branches,
    moment_branches,
    parameter_count,
    shapes_of,
    with_shapes,
    within_order,
)
from phc.fitting._search import Run, best_of, grow

MOST_BRANCHES = 40
INSERTIONS, SPLITS = 5, 4  # Each stage tries this many new branches, and this many splits.
SCREENING_STEPS, FINAL_STEPS = 16, 60  # The steps of EM for every start, and for the best few.
FINALISTS = 3
STEPS_AFTER_REMOVAL, STEPS_AFTER_SPREADING = 40, 20
PATIENCE = 2  # Growth ends after this many stages without a gain.
# A parameter that adds less log-likelihood a point than this changes no picture and no quantile.
LEAST_GAIN = 1e-5
MANY_BRANCHES = 8  # With more branches a stage fails more often, so one more is tried.

# The catalogue's branches stand this many of their standard deviations apart, but at no more
# than so many places for each shape. It sees the data in at most so many bins.
SPACING, MOST_PLACES, CATALOGUE_BINS = 0.8, 300, 600
# A branch is ignored at points where its density, on a log scale, has a lower logarithm.
LEAST_LOG_DENSITY = -8
FIRST_ODDS = 0.02  # A new branch starts with these odds against the mixture.
# Two insertions are alike if their means are within this many standard deviations, and the
# logarithms of their shapes within this much.
ALIKE = 2

# The search sees bins of this share of the narrowest branch's width, within these bounds.
BIN_SHARE, FINEST_BIN, WIDEST_BIN, MOST_BINS = 0.2, 0.008, 0.04, 900


class Catalogue:
    """Branches of every place and width, from which a stage picks those that would help most."""

    def __init__(self, points: Points, shapes: list[int]) -> None:
        self.points = points
        means, lengths, logs = [], [], points.pooled.log_x
        for shape in shapes:
            step = max(SPACING / math.sqrt(shape), np.ptp(logs) / MOST_PLACES)
            places = np.exp(step * np.unique(np.rint(logs / step)))
            means.append(places)
            lengths.append(np.full(len(places), float(shape)))
        self.means, self.shapes = np.concatenate(means), np.concatenate(lengths)
        # Each branch matters only near its mean, so most pairs of branch and point are dropped.
        terms = erlang_terms(points, self.means, self.shapes)
        widths = 1 - points.inexact.lower / points.inexact.upper
        near = terms + np.append(points.exact.log_x, -np.log(widths)) > LEAST_LOG_DENSITY
        self.rows, self.columns = np.nonzero(near)
        self.terms = terms[near]

    def insertions(self, em: ErlangEM, theta: Array, count: int) -> list[Array]:
        points, size = self.points, len(self.means)
        gaps = self.terms - log_terms(points, theta)[self.columns]
        ratios, weights = np.exp(np.clip(gaps, -50, 200)), points.weights[self.columns]
        odds = np.full(size, FIRST_ODDS)
        for _ in range(4):  # EM for the new branch's probability alone
            scaled = ratios * odds[self.rows]
            taken = np.bincount(self.rows, weights * scaled / (1 + scaled), size) / points.total
            odds = np.clip(taken, 1e-15, 0.5) / (1 - np.minimum(taken, 0.5))
        gains = np.bincount(self.rows, weights * np.log1p(ratios * odds[self.rows]), size)
        gains = gains - points.total * np.log1p(odds)
        gains -= em.log_shape_cost * np.log(self.shapes) + em.phase_cost * self.shapes
        grown = []
        for _ in range(count):
            j = int(np.argmax(gains))
            if gains[j] == -np.inf:
                break
            branch = np.log([odds[j], self.means[j], self.shapes[j]])
            grown.append(np.column_stack([theta, branch]))
            apart = np.abs(np.log(self.means) - branch[1]) * np.sqrt(self.shapes[j])
            gains[(apart < ALIKE) & (np.abs(np.log(self.shapes) - branch[2]) < ALIKE)] = -np.inf
        return grown


def splits(theta: Array, j: int) -> list[Array]:
    """Branch j becomes the last two: side by side, or one inside the other."""
    rest, half = np.delete(theta, j, axis=1), theta[:, [j, j]] - [[math.log(2)], [0], [0]]
    width = math.exp(-theta[2, j] / 2)
    beside = half + np.array([[0, 0], [-0.6 * width, 0.5 * width], [0.5, 0.3]])
    inside = half + np.array([[0, 0], [-0.3 * width, 0.2 * width], [1.0, -0.6]])
    return [np.hstack([rest, beside]), np.hstack([rest, inside])]


def within_budget(em: ErlangEM, theta: Array, touched: int) -> tuple[Array, Mask]:
    """A start within the order, and the shapes that may move: the long and the last few."""
    free = long_branches(theta)
    free[len(free) - touched :] = True
    if np.exp(theta[2]).sum() > em.max_order:
        shapes = within_order(np.exp(theta[2]), em.max_order)
        if shapes_of(theta)[~free].sum() > 0.5 * em.max_order:
            return with_shapes(theta, shapes), np.ones(len(free), bool)
    return theta, free


def tuned(em: ErlangEM, run: Run) -> Run:
    """Tries all shapes free, then each short branch one phase longer and shorter."""
    run = best_of([run, em.relaxed(run.theta)])
    run = em.run(run.theta, FINAL_STEPS)
    for j in np.flatnonzero(shapes_of(run.theta) < LONG // 2):
        for change in (1, -1):
            shapes = shapes_of(run.theta)
            shapes[j] += change
            if shapes[j] >= 1 and shapes.sum() <= em.max_order:
                trial = em.run(with_shapes(run.theta, shapes), SCREENING_STEPS)
                if trial.objective > run.objective:
                    run = trial
                    break
    return run


def with_one_more(em: ErlangEM, catalogue: Catalogue, theta: Array) -> Run:
    probs = np.exp(theta[0])
    priorities = np.sqrt(probs) * em.search.random.uniform(0.3, 1, len(probs))
    starts = [within_budget(em, t, 1) for t in catalogue.insertions(em, theta, INSERTIONS)]
    for j in np.argsort(-priorities)[:SPLITS]:
        starts += [within_budget(em, t, 2) for t in splits(theta, j)]
    candidates = [(em.run(start, SCREENING_STEPS, free), free) for start, free in starts]
    candidates.sort(key=lambda entry: -entry[0].objective)
    finalists = [em.run(run.theta, FINAL_STEPS, free) for run, free in candidates[:FINALISTS]]
    finalists.sort(key=lambda run: -run.objective)
    return tuned(em, best_of(em.rounded(run.theta) for run in finalists[:2]))


def with_one_less(em: ErlangEM, theta: Array) -> Run:
    starts = [np.delete(theta, j, axis=1) for j in range(theta.shape[1])]
    candidates = [em.run(start, SCREENING_STEPS // 2, long_branches(start)) for start in starts]
    candidates.sort(key=lambda run: -run.objective)
    return tuned(em, best_of(em.relaxed(run.theta, STEPS_AFTER_REMOVAL) for run in candidates[:2]))


def catalogue_for(em: ErlangEM) -> Catalogue:
    longest = max(1, em.max_order // 2)
    shapes = sorted({min(3**power, longest) for power in range(8)})
    return Catalogue(em.points.binned(0.5 / math.sqrt(longest), CATALOGUE_BINS), shapes)


def first_branch(em: ErlangEM) -> Run:
    return em.relaxed(moment_branches(em.points.pooled, np.zeros(1, np.intp)))


def grown(
    em: ErlangEM,
    price: float,
    most_branches: int = MOST_BRANCHES,
    rounding: Rounding | None = None,
) -> Run:
    """The mixture with the best objective, less `price` for each parameter.

    With `rounding`, the cells' weights are spread anew by each model, so that the objective is
    the likelihood of the cells.
    """
    price = max(price, LEAST_GAIN * em.points.total)
    catalogue = catalogue_for(em)

    def score(run: Run) -> float:
        return run.objective - price * parameter_count(run.theta)

    def enlarge(run: Run) -> Run | None:
        has_room = run.theta.shape[1] < min(most_branches, em.max_order)
        return with_one_more(em, catalogue, run.theta) if has_room else None

    def patience(best: Run, latest: Run) -> int:
        return PATIENCE + (latest.theta.shape[1] >= MANY_BRANCHES)

    def respread(run: Run) -> Run:
        nonlocal em
        if rounding is None:
            return run
        for _ in range(2):
            spread = rounding.spread(partial(log_terms, theta=run.theta))
            em = replace(em, points=search_bins(spread, em.max_order))
            run = em.relaxed(run.theta, STEPS_AFTER_SPREADING) if run.theta.shape[1] == 1 else run
            run = em.rounded(
                em.run(run.theta, STEPS_AFTER_SPREADING, long_branches(run.theta)).theta
            )
        return run

    best, latest = grow(first_branch(em), enlarge, score, patience, respread)
    # Greedy growth leaves early branches that later ones have made needless.
    while latest.theta.shape[1] > max(1, best.theta.shape[1] - 1):
        latest = with_one_less(em, latest.theta)
        best = max(best, latest, key=score)
    return best


def search_bins(points: Points, max_order: int) -> Points:
    """Bins that are narrow beside the narrowest branch that the order allows."""
    return points.binned(
        min(max(FINEST_BIN, BIN_SHARE / math.sqrt(max_order)), WIDEST_BIN), MOST_BINS
    )
