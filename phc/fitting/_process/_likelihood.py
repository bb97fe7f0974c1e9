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

SEARCH_LENGTH = 30_000  # The search reads this many gaps; only its best chain is fitted to all.
TRIAL_STEPS, FULL_STEPS = 12, 150
TOLERANCE = 1e-6  # EM has converged when a step gains less log-likelihood a gap.
# A further branch, or phase, makes the model slower to use. It must gain this much log-likelihood
# a gap.
MIN_GAIN, PHASE_COST = 2e-3, 1e-4
PRIOR_GAPS = 1000  # A pseudo-count in the penalty for phases prevents overfitting a single gap.
MAX_BRANCHES = 16
MAX_SPLITS, RANDOM_STARTS = 12, 2  # The numbers of starts that are tried for each further branch.
PATIENCE = 2  # The search ends after this many further branches without a gain.
FEW_PHASES = 20  # Up to this order, the neighbours of the rounded shapes are tried too.
# When an exponential branch is split, the means of its halves differ from its own by the first
# factor, or their shapes by the second.
SPLIT_RATIO, WIDTH_RATIO = 1.5, 3
STICKINESS = 0.8  # In some starts each half prefers to follow itself; see `HiddenChain.split`.


class Scored(NamedTuple):
    loglik: float
    chain: HiddenChain


def score(scored: Scored) -> float:
    return scored.loglik


def rounded_shapes(shapes: Array, limit: int) -> Array:
    """Whole shapes with a sum of at most `limit`."""
    whole = np.maximum(np.round(shapes), 1)
    while whole.sum() > limit:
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
    def fixed_shapes(self) -> int:
        """The number of leading branches whose shape EM must not change. With gaps of 0 the first
        stays exponential, since no other Erlang has a density at 0."""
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
            self.fixed_shapes if free_shapes else branches,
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
        """Redistributes the phases if there are too few to give every branch its best shape.

        The likelihood gives them to the commonest branches. A queue depends on the variance of
        the gaps, which comes from the longest. Each phase goes where it gains most for both.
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
        if self.fixed_shapes:
            means[0], shapes[0] = self.series.zero, 1
        P = np.full((branches, branches), 1 / branches)
        if not self.independent:
            P = (rng.dirichlet(np.ones(branches), branches) + np.eye(branches)) / 2
        return HiddenChain.plain(P, means, shapes)

    def best_of(self, starts: list[HiddenChain], free_shapes: bool = True) -> Scored:
        """Runs a few steps from each start, as many again from the best third, and finishes one."""
        trials = sorted((self.run(s, TRIAL_STEPS, free_shapes) for s in starts), key=score)
        better = trials[-math.ceil(len(trials) / 3) :]
        best = max((self.run(t.chain, TRIAL_STEPS, free_shapes) for t in better), key=score)
        return self.run(best.chain, FULL_STEPS, free_shapes)

    def growing(
        self, max_branches: int, rng: np.random.Generator, advance: Callable[..., None]
    ) -> Iterator[Scored]:
        """The best chain that was found with one branch, with two, and so on."""
        best = self.run(HiddenChain.plain(np.ones(1), np.ones(1), np.ones(1)), TRIAL_STEPS)
        yield best
        for branches in range(2, min(max_branches, self.phases) + 1):
            advance(stage=f"{branches} branches")
            starts = list(self.starts_from(best.chain))
            starts = [starts[k] for k in rng.permutation(len(starts))[:MAX_SPLITS]]
            starts += [self.random_start(branches, rng) for _ in range(RANDOM_STARTS)]
            best = self.best_of(starts)
            yield best

    def parameters(self, branches: int) -> int:
        return (branches - 1) * (1 if self.independent else branches) + 2 * branches


def chains_up_to_best_bic(
    estimator: Estimator, max_branches: int, rng: np.random.Generator, advance: Callable[..., None]
) -> list[HiddenChain]:
    """Chains of one branch, of two, and so on to the best by BIC. Their shapes are real."""
    search = estimator.for_search()
    length = len(search.series)
    chains = []

    def penalised(scored: Scored) -> float:
        branches = scored.chain.branches
        penalty = search.parameters(branches) * math.log(length) / 2
        return scored.loglik - penalty - MIN_GAIN * length * branches

    def candidates() -> Iterator[Scored]:
        for scored in search.growing(max_branches, rng, advance):
            chains.append(scored.chain)
            yield scored

    best = best_before_decline(candidates(), penalised, PATIENCE)
    return chains[: best.chain.branches]


def of_best_order(
    estimator: Estimator, rng: np.random.Generator, advance: Callable[..., None]
) -> HiddenChain:
    chain = chains_up_to_best_bic(estimator, MAX_BRANCHES, rng, advance)[-1]
    return estimator.finish(chain).chain


def neighbours(chain: HiddenChain, estimator: Estimator) -> Iterator[HiddenChain]:
    """The chains with a spare phase added to a branch, or else with one moved between two."""
    units = np.eye(chain.branches)[estimator.fixed_shapes :]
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
    found = (search.finish(chain) for _, chain in search.growing(MAX_BRANCHES, rng, advance))
    best = best_before_decline(found, score, PATIENCE)
    while best.chain.order <= FEW_PHASES and (starts := list(neighbours(best.chain, search))):
        advance(stage="moving phases")
        trial = search.best_of(starts, free_shapes=False)
        if trial.loglik <= best.loglik + TOLERANCE * len(search.series):
            break
        best = trial
    return estimator.finish(best.chain).chain
