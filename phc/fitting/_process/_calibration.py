"""Changes a chain as little as possible so that some of its quantities meet their targets.

This is Levenberg and Marquardt's method on the logarithms of all probabilities and means, with a
quadratic prior at the chain as it was fitted. A parameter's weight in the prior is its Fisher
information, so the likelihood falls least: the rare switches between regimes move first, and
the branches, which every gap informs, hardly at all.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from phc.core import Array
from phc.errors import AccuracyError
from phc.fitting._process._chain import HiddenChain, Slope

# The prior's precision is BASE_PRECISION + INFORMATION_WEIGHT * (the information in one gap). So
# a miss of one tolerance costs as much as 1 / (2 INFORMATION_WEIGHT) of log-likelihood a gap.
BASE_PRECISION, INFORMATION_WEIGHT = 2.0, 300.0
SHARE_PRECISION = 10.0  # The least precision of the logarithm of a regime's share.
MAX_STEP = 1.0  # No logarithm changes by more than this in one step.
# The search has converged when a full step is predicted to gain less than SETTLED times the prior's
# penalty, plus 2. It gives up when a damped step would gain less than STUCK times the whole cost.
SETTLED, STUCK = 0.2, 0.002


class Target(Protocol):
    def misses(self, chain: HiddenChain) -> list[Slope]:
        """For a chain of mean 1: each miss, in units of its tolerance."""

    def accept(self) -> None:
        """Tells the target that the search continues from the chain that it evaluated last."""


def moved(chain: HiddenChain, move: Array) -> HiddenChain:
    parts = chain.switches, chain.transitions, chain.means
    factors = np.split(np.exp(move), np.cumsum([part.size for part in parts[:2]]))
    switches, transitions, means = (
        p * f.reshape(p.shape) for p, f in zip(parts, factors, strict=True)
    )
    switches /= switches.sum(axis=-1, keepdims=True)
    transitions /= transitions.sum(axis=-1, keepdims=True)
    return HiddenChain(switches, transitions, means, chain.shapes)


def precision_of(chain: HiddenChain) -> Array:
    shares = chain.stationary.reshape(chain.means.shape)
    information = (
        shares.sum(axis=1)[:, None] * chain.switches,
        (chain.switches.T @ shares).reshape(*chain.transitions.shape[:2], -1).sum(2, keepdims=True)
        * chain.transitions,
        shares * chain.shapes,
    )
    return BASE_PRECISION + INFORMATION_WEIGHT * np.concatenate([i.ravel() for i in information])


def jacobian(chain: HiddenChain, slopes: list[Slope]) -> Array:
    """The derivatives by the `move` of `moved`. The chain is scaled back to mean 1 after a move."""
    pi, means = chain.stationary, chain.means.ravel()
    by_means = np.array([slope.by_log_means for slope in slopes])
    by_scale = by_means.sum(axis=1, keepdims=True)
    by_pi = np.array([slope.by_stationary for slope in slopes]) - by_scale * means
    # d pi = pi dP Z, with Kemeny and Snell's fundamental matrix Z.
    through_pi = np.linalg.solve(np.eye(len(pi)) - chain.P + pi, by_pi.T).T
    by_P = np.array([slope.by_P for slope in slopes]) + pi[:, None] * through_pi[:, None]
    by_log_P = (by_P * chain.P).reshape(len(slopes), *chain.means.shape, *chain.means.shape)
    by_log_transitions = np.einsum("nrisj->nsij", by_log_P)
    if chain.transitions.shape[1] == 1:
        by_log_transitions = by_log_transitions.sum(axis=2, keepdims=True)
    columns = [
        by_log - rows * by_log.sum(axis=-1, keepdims=True)
        for rows, by_log in (
            (chain.switches, np.einsum("nrisj->nrs", by_log_P)),
            (chain.transitions, by_log_transitions),
        )
    ]
    columns.append(by_means - by_scale * pi * means)
    return np.hstack([column.reshape(len(slopes), -1) for column in columns])


def anchors(chain: HiddenChain, weights: Array) -> list[Slope]:
    """The logarithms of the regimes' shares, and a weighted mean of those of the states' means."""
    members = np.repeat(np.eye(chain.regimes), chain.branches, axis=1)
    shares, none = members @ chain.stationary, np.zeros(chain.P.shape)
    slopes = [Slope(np.log(s), none, m / s, none[0]) for m, s in zip(members, shares, strict=True)]
    return [*slopes, Slope(float(weights @ np.log(chain.means.ravel())), none, none[0], weights)]


class Trial(NamedTuple):
    """A move from the start, in the prior's standard deviations, with its chain, its misses and
    their Jacobian J."""

    move: Array
    chain: HiddenChain
    misses: Array
    J: Array

    @property
    def cost(self) -> float:
        return float(self.misses @ self.misses + self.move @ self.move)

    def least_move(self, change: Array, damping: float) -> Array:
        """Ridge regression in its dual form, since there are fewer misses than parameters."""
        ridge = (1 + damping) * np.eye(len(change))
        return np.asarray(self.J.T @ np.linalg.solve(self.J @ self.J.T + ridge, change))

    def step(self, damping: float) -> Array:
        back = self.move / (1 + damping)
        return self.least_move(self.J @ back - self.misses, damping) - back

    def predicted_gain(self, step: Array) -> float:
        """How much the cost would fall if the misses were linear in the move."""
        after = self._replace(move=self.move + step, misses=self.misses + self.J @ step)
        return self.cost - after.cost


class Calibration:
    """`chain` has mean 1. Each call of `meet` goes on from the last, under the same prior.

    The regimes keep about their shares of the gaps. Otherwise the cheapest way to a long mean
    wait would be a regime that is far longer and rarer than anything in the trace.
    """

    def __init__(self, start: HiddenChain) -> None:
        self.chain = self.start = start.with_mean(1)
        self.root = np.sqrt(precision_of(self.start))
        self.move, self.cost = np.zeros(len(self.root)), np.inf
        information = self.start.stationary * self.start.state_shapes
        self.weights = information / information.sum()
        self.anchors = np.array([slope.value for slope in anchors(self.start, self.weights)])
        information = np.append(np.exp(self.anchors[:-1]), information.sum())
        self.tolerances = (SHARE_PRECISION + INFORMATION_WEIGHT * information) ** -0.5

    def trial(self, target: Target, move: Array) -> Trial:
        chain = moved(self.start, move / self.root).with_mean(1)
        slopes = target.misses(chain)
        slopes += map(Slope.miss, anchors(chain, self.weights), self.anchors, self.tolerances)
        misses = np.array([slope.value for slope in slopes])
        return Trial(move, chain, misses, jacobian(chain, slopes) / self.root)

    def attempt(self, target: Target, here: Trial, step: Array, damping: float) -> Trial:
        """Takes a step. If it gains much less than predicted, a second-order correction follows."""
        try:
            there = self.trial(target, here.move + step)
            if there.cost > here.cost - here.predicted_gain(step) / 2:
                correction = there.least_move(here.misses + here.J @ step - there.misses, damping)
                if np.abs(correction / self.root).max() < MAX_STEP:
                    there = self.trial(target, there.move + correction)
        except (AccuracyError, np.linalg.LinAlgError):
            return here
        return there

    def meet(self, target: Target, steps: int, advance: Callable[..., None]) -> None:
        here, damping = self.trial(target, self.move), 1.0
        target.accept()
        for _ in range(steps):
            advance(stage="calibrating")
            if not here.predicted_gain(here.step(0)) > SETTLED * here.move @ here.move + 2:
                break
            while np.abs((step := here.step(damping)) / self.root).max() > MAX_STEP:
                damping = 2 * damping + 1
            predicted = here.predicted_gain(step)
            if not predicted > STUCK * (here.cost + 1):
                break
            there = self.attempt(target, here, step, damping)
            gained = (here.cost - there.cost) / predicted
            if gained > 0:  # Nielsen's rule
                here, damping = there, damping * max(1 / 4, 1 - (2 * gained - 1) ** 3)
                target.accept()
            else:
                damping = 6 * damping + 1
        self.move, self.chain, self.cost = here.move, here.chain, here.cost
