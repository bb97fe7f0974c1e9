"""Maximum likelihood: the search for the count of branches, their shapes and a good start.

csrc/fitting/baum_welch.c has the EM step and its source. The published method runs EM for every
partition of the order into shapes. Here EM first moves the shapes too, as real numbers with a
bounded sum; they are then rounded, and single phases are moved while that gains.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from phc._native.model import MAX_ORDER
from phc._native.traffic import hidden_em
from phc.core import Array
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._series import Series
from phc.fitting._search import best_before_decline

SEARCH_LENGTH = 30_000  # gaps; the search reads an excerpt, and only its winner reads them all
TRIAL_STEPS, FULL_STEPS = 12, 150
TOLERANCE = 1e-6  # the gain a gap at which EM has converged
LEAST_GAIN = 2e-3  # a gap, for which another branch is worth its cost in use
PHASE_COST = 1e-4  # the same for another phase
PRIOR_GAPS = 1000  # are added in that cost, so a lone gap cannot pay for a spike of its own
MOST_BRANCHES = 16
MOST_SPLITS, RANDOM_STARTS = 12, 2  # the starts for each count of branches
PATIENCE = 2  # further branches that are tried after the best so far
FEW_PHASES = 20  # up to this order, the rounding of a shape costs enough to try its neighbours
SPLIT_RATIO = 1.5  # between the mean of an exponential branch and those of its two halves
WIDTH_RATIO = 3  # the same for their shapes
STICKINESS = 0.8  # of the halves, in the starts that look for a lasting difference


class Scored(NamedTuple):
    loglik: float
    chain: HiddenChain


def score(scored: Scored) -> float:
    return scored.loglik


def rounded_shapes(shapes: Array, most: int) -> Array:
    """Whole shapes with a sum of at most `most`."""
    whole = np.maximum(np.round(shapes), 1)
    while whole.sum() > most:
        whole[np.argmax(np.where(whole > 1, (whole - shapes) / shapes, -np.inf))] -= 1
    return whole


@dataclass(frozen=True)
class Estimator:
    """EM on one series, under one bound on the phases of a regime."""

    series: Series
    phases: int
    independent: bool = False
    phase_cost: float = PHASE_COST

    @property
    def held(self) -> int:
        """With zeros the first branch stays exponential, since no other has a density at 0."""
        return int(self.series.zero > 0)

    def for_search(self) -> "Estimator":
        """A step for independent gaps reads only the bins, so it needs no excerpt."""
        return (
            self if self.independent else replace(self, series=self.series.excerpt(SEARCH_LENGTH))
        )

    def run(
        self, chain: HiddenChain, steps: int, free_shapes: bool = True, closed: bool = False
    ) -> Scored:
        series, (regimes, branches) = self.series, chain.means.shape
        parts = chain.transitions, chain.means, chain.shapes
        theta = np.log(np.concatenate([part.ravel() for part in parts]))
        loglik = hidden_em(
            None if self.independent else series.sequence,
            series.regime,
            series.table,
            theta,
            regimes,
            branches,
            self.held if free_shapes else branches,
            self.phases,
            self.phase_cost * (len(series) + PRIOR_GAPS),
            closed,
            steps,
            TOLERANCE * len(series),
        )
        transitions, means, shapes = np.split(np.exp(theta), [parts[0].size, -branches])
        return Scored(
            loglik,
            HiddenChain(
                chain.switches,
                transitions.reshape(parts[0].shape),
                means.reshape(parts[1].shape),
                shapes if free_shapes else chain.shapes,
            ),
        )

    def finish(self, chain: HiddenChain, steps: int = FULL_STEPS) -> Scored:
        """Rounds the shapes, and fits the rest to them."""
        whole = replace(chain, shapes=rounded_shapes(chain.shapes, self.phases))
        return self.run(whole, steps, free_shapes=False, closed=True)

    def shapes_for_queue(self, chain: HiddenChain) -> HiddenChain:
        """Deals out the phases again, if they are too few for every branch.

        The likelihood gives them to the commonest branches. A queue feels the variance of the
        gaps, which lies in the longest. Each phase goes where it gains most on the two together.
        """
        if chain.shapes.sum() < self.phases - 1:
            return chain
        wanted = replace(self, phases=MAX_ORDER).run(chain, steps=2).chain.shapes
        shares = chain.stationary.reshape(chain.means.shape)
        common, long = shares.sum(axis=0), (shares * chain.means**2).sum(axis=0)
        shapes = np.ones(chain.branches)
        for _ in range(self.phases - chain.branches):
            gains = (1 / (shapes + 0.5) - 1 / wanted) * (common / 2 + long / (shapes + 0.5))
            shapes[np.argmax(gains)] += gains.max() > 0
        return replace(chain, shapes=shapes)

    def starts_from(self, chain: HiddenChain) -> Iterator[HiddenChain]:
        """Each way to make two branches of one: a shorter and a longer, or a narrow and a wide."""
        for j, shape in enumerate(chain.shapes):
            ratio = SPLIT_RATIO ** (1 / math.sqrt(shape))
            yield chain.split(j, ratio, (shape, shape))
            if not self.independent:
                yield chain.split(j, ratio, (shape, shape), STICKINESS)
            yield chain.split(j, 1, (max(shape / WIDTH_RATIO, 1), shape * WIDTH_RATIO))

    def random_start(self, branches: int, rng: np.random.Generator) -> HiddenChain:
        """Branches at random quantiles of the gaps."""
        counts, gaps, _ = self.series.table
        shares = (np.arange(branches) + rng.random(branches)) / branches
        means = gaps[np.searchsorted(np.cumsum(counts), shares * counts.sum())]
        shapes = np.full(branches, min(self.phases / branches, branches))
        if self.held:
            means[0], shapes[0] = self.series.zero, 1
        P = np.full((branches, branches), 1 / branches)
        if not self.independent:
            P = (rng.dirichlet(np.ones(branches), branches) + np.eye(branches)) / 2
        return HiddenChain.plain(P, means, shapes)

    def best_of(self, starts: list[HiddenChain], free_shapes: bool = True) -> Scored:
        """A few steps from each start, as many again from the best third, and the rest from one."""
        trials = sorted((self.run(s, TRIAL_STEPS, free_shapes) for s in starts), key=score)
        better = trials[-math.ceil(len(trials) / 3) :]
        best = max((self.run(t.chain, TRIAL_STEPS, free_shapes) for t in better), key=score)
        return self.run(best.chain, FULL_STEPS, free_shapes)

    def growing(
        self, most_branches: int, rng: np.random.Generator, advance: Callable[..., None]
    ) -> Iterator[Scored]:
        """The best chain that was found with one branch, with two, and so on."""
        best = self.run(HiddenChain.plain(np.ones(1), np.ones(1), np.ones(1)), TRIAL_STEPS)
        yield best
        for branches in range(2, min(most_branches, self.phases) + 1):
            advance(stage=f"{branches} branches")
            starts = list(self.starts_from(best.chain))
            starts = [starts[k] for k in rng.permutation(len(starts))[:MOST_SPLITS]]
            starts += [self.random_start(branches, rng) for _ in range(RANDOM_STARTS)]
            best = self.best_of(starts)
            yield best

    def parameters(self, branches: int) -> int:
        return (branches - 1) * (1 if self.independent else branches) + 2 * branches


def by_information(
    estimator: Estimator, most_branches: int, rng: np.random.Generator, advance: Callable[..., None]
) -> list[HiddenChain]:
    """Chains of one branch, of two, and so on to the best by BIC. Their shapes are real."""
    search = estimator.for_search()
    length = len(search.series)
    chains = []

    def penalised(scored: Scored) -> float:
        branches = scored.chain.branches
        penalty = search.parameters(branches) * math.log(length) / 2
        return scored.loglik - penalty - LEAST_GAIN * length * branches

    def candidates() -> Iterator[Scored]:
        for scored in search.growing(most_branches, rng, advance):
            chains.append(scored.chain)
            yield scored

    best = best_before_decline(candidates(), penalised, PATIENCE)
    return chains[: best.chain.branches]


def of_best_order(
    estimator: Estimator, rng: np.random.Generator, advance: Callable[..., None]
) -> HiddenChain:
    chain = by_information(estimator, MOST_BRANCHES, rng, advance)[-1]
    return estimator.finish(chain).chain


def neighbours(chain: HiddenChain, estimator: Estimator) -> Iterator[HiddenChain]:
    """With a spare phase added to a branch, or else with one moved from a branch to another."""
    units = np.eye(chain.branches)[estimator.held :]
    spare = chain.shapes.sum() < estimator.phases
    for change in units if spare else (a - b for a, b in permutations(units, 2)):
        if (chain.shapes + change).min() >= 1:
            yield replace(chain, shapes=chain.shapes + change)


def of_order(
    estimator: Estimator, rng: np.random.Generator, advance: Callable[..., None]
) -> HiddenChain:
    """The likeliest chain that is found with at most the estimator's phases."""
    estimator = replace(estimator, phase_cost=0)
    search = estimator.for_search()
    found = (search.finish(chain) for _, chain in search.growing(MOST_BRANCHES, rng, advance))
    best = best_before_decline(found, score, PATIENCE)
    while best.chain.order <= FEW_PHASES and (starts := list(neighbours(best.chain, search))):
        advance(stage="moving phases")
        trial = search.best_of(starts, free_shapes=False)
        if trial.loglik <= best.loglik + TOLERANCE * len(search.series):
            break
        best = trial
    return estimator.finish(best.chain).chain
