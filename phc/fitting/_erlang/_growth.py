"""Builds a hyper-Erlang model one branch at a time.

Each stage tries new branches where the data most exceed the model, and splits of the present
branches. The best few are climbed, and their lengths are tuned.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from phc.core import Array
from phc.data import Points, Rounding
from phc.fitting._erlang._em import (
    LONG,
    Climber,
    Mask,
    branch_terms,
    log_terms,
    long_branches,
    moment_branches,
    parameter_count,
    shapes_of,
    with_shapes,
    within_order,
)
from phc.fitting._search import Climb, best_of

MOST_BRANCHES = 40
INSERTIONS = 5
SPLITS = 4
PATIENCE = 2  # stages without a gain, after which growth ends
# A parameter that adds less log-likelihood a point than this changes no picture and no quantile.
LEAST_GAIN = 1e-5


class Catalogue:
    """Branches of every place and width, from which a stage picks those that would help most."""

    def __init__(self, points: Points, shapes: list[int]) -> None:
        self.points = points
        means, lengths = [], []
        for shape in shapes:
            step = max(0.8 / math.sqrt(shape), np.ptp(points.log_x) / 300)
            places = np.exp(step * np.unique(np.rint(points.log_x / step)))
            means.append(places)
            lengths.append(np.full(len(places), float(shape)))
        self.means, self.shapes = np.concatenate(means), np.concatenate(lengths)
        # Each branch matters only near its mean, so most pairs of branch and point are dropped.
        terms = branch_terms(points, self.means, self.shapes)
        near = terms + points.log_x * (np.arange(len(points.x)) < points.observed) > -8
        self.rows, self.columns = np.nonzero(near)
        self.terms = terms[near]

    def insertions(self, climber: Climber, theta: Array, count: int) -> list[Array]:
        points, size = self.points, len(self.means)
        gaps = self.terms - log_terms(points, theta)[self.columns]
        ratios, weights = np.exp(np.clip(gaps, -50, 200)), points.weights[self.columns]
        odds = np.full(size, 0.02)
        for _ in range(4):  # EM for the new branch's probability alone
            scaled = ratios * odds[self.rows]
            taken = np.bincount(self.rows, weights * scaled / (1 + scaled), size) / points.total
            odds = np.clip(taken, 1e-15, 0.5) / (1 - np.minimum(taken, 0.5))
        gains = np.bincount(self.rows, weights * np.log1p(ratios * odds[self.rows]), size)
        gains = gains - points.total * np.log1p(odds)
        gains -= climber.log_shape_cost * np.log(self.shapes) + climber.phase_cost * self.shapes
        grown = []
        for _ in range(count):
            j = int(np.argmax(gains))
            if gains[j] == -np.inf:
                break
            branch = np.log([odds[j], self.means[j], self.shapes[j]])
            grown.append(np.column_stack([theta, branch]))
            apart = np.abs(np.log(self.means) - branch[1]) * np.sqrt(self.shapes[j])
            gains[(apart < 2) & (np.abs(np.log(self.shapes) - branch[2]) < 2)] = -np.inf
        return grown


def splits(theta: Array, j: int) -> list[Array]:
    """Branch j becomes the last two: side by side, or one inside the other."""
    rest, half = np.delete(theta, j, axis=1), theta[:, [j, j]] - [[math.log(2)], [0], [0]]
    width = math.exp(-theta[2, j] / 2)
    beside = half + np.array([[0, 0], [-0.6 * width, 0.5 * width], [0.5, 0.3]])
    inside = half + np.array([[0, 0], [-0.3 * width, 0.2 * width], [1.0, -0.6]])
    return [np.hstack([rest, beside]), np.hstack([rest, inside])]


def fitted_in(climber: Climber, theta: Array, touched: int) -> tuple[Array, Mask]:
    """A start within the order, and the shapes that may move: the long and the last few."""
    free = long_branches(theta)
    free[len(free) - touched :] = True
    if np.exp(theta[2]).sum() > climber.max_order:
        shapes = within_order(np.exp(theta[2]), climber.max_order)
        if shapes_of(theta)[~free].sum() > 0.5 * climber.max_order:
            return with_shapes(theta, shapes), np.ones(len(free), bool)
    return theta, free


def tuned(climber: Climber, climb: Climb) -> Climb:
    """Tries all shapes free, then each short branch one phase longer and shorter."""
    climb = best_of([climb, climber.relaxed(climb.theta)])
    climb = climber.em(climb.theta, 60)
    for j in np.flatnonzero(shapes_of(climb.theta) < LONG // 2):
        for change in (1, -1):
            shapes = shapes_of(climb.theta)
            shapes[j] += change
            if shapes[j] >= 1 and shapes.sum() <= climber.max_order:
                trial = climber.em(with_shapes(climb.theta, shapes), 16)
                if trial.objective > climb.objective:
                    climb = trial
                    break
    return climb


def with_one_more(climber: Climber, catalogue: Catalogue, theta: Array) -> Climb:
    probs = np.exp(theta[0])
    lots = np.sqrt(probs) * climber.search.random.uniform(0.3, 1, len(probs))
    starts = [fitted_in(climber, t, 1) for t in catalogue.insertions(climber, theta, INSERTIONS)]
    for j in np.argsort(-lots)[:SPLITS]:
        starts += [fitted_in(climber, t, 2) for t in splits(theta, j)]
    field = [(climber.em(start, 16, free), free) for start, free in starts]
    field.sort(key=lambda entry: -entry[0].objective)
    finalists = [climber.em(climb.theta, 60, free) for climb, free in field[:3]]
    finalists.sort(key=lambda climb: -climb.objective)
    return tuned(climber, best_of(climber.rounded(climb.theta) for climb in finalists[:2]))


def with_one_less(climber: Climber, theta: Array) -> Climb:
    starts = [np.delete(theta, j, axis=1) for j in range(theta.shape[1])]
    field = [climber.em(start, 8, long_branches(start)) for start in starts]
    field.sort(key=lambda climb: -climb.objective)
    return tuned(climber, best_of(climber.relaxed(climb.theta, 40) for climb in field[:2]))


def catalogue_for(climber: Climber) -> Catalogue:
    longest = max(1, climber.max_order // 2)
    shapes = sorted({min(3**power, longest) for power in range(8)})
    return Catalogue(climber.points.binned(0.5 / math.sqrt(longest), 600), shapes)


def first_branch(climber: Climber) -> Climb:
    return climber.relaxed(moment_branches(climber.points.pooled, np.zeros(1, np.intp)))


def grown(
    climber: Climber,
    price: float,
    most_branches: int = MOST_BRANCHES,
    rounding: Rounding | None = None,
) -> Climb:
    """The mixture with the best objective, less `price` for each parameter.

    With `rounding`, the cells' weights are spread anew by each model, so that the objective is
    the likelihood of the cells.
    """
    price = max(price, LEAST_GAIN * climber.points.total)
    catalogue, best = catalogue_for(climber), first_branch(climber)

    def respread(climber: Climber, climb: Climb) -> tuple[Climber, Climb]:
        for _ in range(2 if rounding else 0):
            assert rounding is not None
            spread = rounding.spread(partial(log_terms, theta=climb.theta))
            climber = replace(climber, points=search_bins(spread, climber.max_order))
            climb = climber.relaxed(climb.theta, 20) if climb.theta.shape[1] == 1 else climb
            climb = climber.rounded(climber.em(climb.theta, 20, long_branches(climb.theta)).theta)
        return climber, climb

    def beats(new: Climb, old: Climb) -> bool:
        added = parameter_count(new.theta) - parameter_count(old.theta)
        return new.objective - old.objective > price * added

    climber, best = respread(climber, best)
    latest = best
    for size in range(2, min(most_branches, climber.max_order) + 1):
        if size > best.theta.shape[1] + PATIENCE + (size > 8):
            break
        latest = with_one_more(climber, catalogue, latest.theta)
        if beats(latest, best):
            climber, best = respread(climber, latest)
            latest = best
    # Greedy growth leaves early branches that later ones have made needless.
    while latest.theta.shape[1] > max(1, best.theta.shape[1] - 1):
        latest = with_one_less(climber, latest.theta)
        if beats(latest, best):
            best = latest
    return best


def search_bins(points: Points, max_order: int) -> Points:
    """Bins that are narrow beside the narrowest branch that the order allows."""
    return points.binned(max(0.008, 0.2 / math.sqrt(max_order)) if max_order > 25 else 0.04, 900)
