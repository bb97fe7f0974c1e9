"""The method "auto": fits a chain that causes the same waits in a queue as the trace does.

The likelihood depends on a few successive gaps, while the wait at a high load depends on thousands.
So EM fits only the branches. The regimes come from the trace's own queue (_regimes.py). The whole
chain is then calibrated until its exact waits (_waits.py) equal the replayed ones (_replay.py).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices
from phc.errors import AccuracyError
from phc.fitting._process._calibration import Calibration
from phc.fitting._process._chain import HiddenChain, Slope
from phc.fitting._process._likelihood import TRIAL_STEPS, Estimator, chains_up_to_best_bic
from phc.fitting._process._regimes import Regimes, spread_evenly
from phc.fitting._process._replay import MODERATE_LOAD, Replay
from phc.fitting._process._series import Series
from phc.fitting._process._waits import Wait, mean_waits, waits_at

MAX_PHASES = 360  # A queue with arrivals of this order is solved in about a second.
MAX_STATES = 50  # The time of a calibration step grows with the fourth power of the states.
MAX_BRANCHES, MAX_REGIMES = 5, 12
FINAL_EM_STEPS = 5  # These steps run on the whole trace, once the shapes are whole numbers.

# The calibration aims at this many loads, evenly spaced in log(wait) + LOAD_WEIGHT * load.
TARGET_LOADS, LOAD_WEIGHT = 12, 8
LOW_TARGET_LOADS = 6  # This many more are spread over the loads below MODERATE_LOAD.
# The tolerances of log E W and of log(E W^2 / (E W)^2). The second keeps the model from reaching
# the right mean by waits that are rarer and longer than the trace's.
TOLERANCES = np.array([0.03, 0.15])
OUTER_SLACK = 5  # The tolerances are this many times as wide outside the requested loads.
# The wait jumps at the load at which a long regime becomes overloaded, and there a linear model of
# it holds only for a tiny step. So if its logarithm rises by more than KINK_RISE within KINK_WIDTH
# of a load, a share of the excess is added to that load's tolerances. At low loads the width
# shrinks in proportion to the load.
KINK_WIDTH, KINK_RISE = 0.02, 1.0
# Each round of calibration divides the mean's tolerance by the first number, and adds the second
# as the share of a kink's excess.
ROUNDS = (1, 0.25), (1, 0.03), (3, 0.01), (10, 0.003)
CALIBRATION_STEPS = 20

# Long bursts cause the wait where it is this many times that of the chain without regimes.
BURST_WAIT_RATIO = 2
GOOD_WAIT_RATIO = 1.12  # The search ends at once when every mean wait is within this factor.
# A chain within this factor gets further rounds before one with fewer branches is tried.
PROMISING_WAIT_RATIO = 1.25
# After those rounds the search stops when both of these hold, because a chain with fewer branches
# would fit the distribution of a gap worse.
ACCEPTED_WAIT_RATIO, MAX_PRIOR_PENALTY = 1.2, 30
# The weight of the prior's penalty in the final choice. With it, waits that are 1% closer are
# worth 0.08 of log-likelihood a gap.
PRIOR_PENALTY_WEIGHT = 2e-4
# A chain without regimes is accepted if its calibration costs less, in squared tolerances.
MAX_COST_WITHOUT_REGIMES = 15


class QueueTarget:
    """The target of a calibration: the first two moments of the wait at the chosen loads."""

    def __init__(
        self, replay: Replay, chosen: Indices, tightening: float, kink_share: float
    ) -> None:
        self.loads, logs = replay.loads[chosen], np.log(replay.mean)
        spreads = np.log(replay.square) - 2 * logs
        self.goals = np.column_stack([logs, spreads])[chosen]
        widths = KINK_WIDTH * np.minimum(self.loads / MODERATE_LOAD, 1)
        around = self.loads + np.outer([-1, 1], widths)
        kinks = np.maximum(np.ptp(np.interp(around, replay.loads, logs), axis=0) - KINK_RISE, 0)
        inner, outer = TOLERANCES / [tightening, 1], TOLERANCES * OUTER_SLACK
        self.tolerances = np.where(replay.in_range[chosen, None], inner, outer)
        self.tolerances += np.outer(kinks, [kink_share, ROUNDS[0][1]])
        self.accepted: list[Wait] = []

    def misses(self, chain: HiddenChain) -> list[Slope]:
        self.latest = waits_at(chain, self.loads, self.accepted)
        slopes: list[Slope] = []
        for first, second in map(Wait.log_moments, self.latest):
            slopes += first, second.plus(-2, first)
        return list(map(Slope.miss, slopes, self.goals.flat, self.tolerances.flat))

    def accept(self) -> None:
        self.accepted = self.latest


def target_loads(replay: Replay) -> Indices:
    """The indices of some loads in the range, and of one on either side of it."""
    loads, inner = replay.loads, np.flatnonzero(replay.in_range)
    low, others = inner[loads[inner] < MODERATE_LOAD], inner[loads[inner] >= MODERATE_LOAD]
    below, above = np.searchsorted(loads, replay.lowest / 2), min(inner[-1] + 2, len(loads) - 1)
    chosen = [int(below), int(above)]
    if len(others):
        places = np.log(replay.mean[others]) + LOAD_WEIGHT * loads[others]
        chosen += others[spread_evenly(places, TARGET_LOADS)].tolist()
    if len(low):
        chosen += low[spread_evenly(np.log(replay.mean[low]), LOW_TARGET_LOADS)].tolist()
    return np.unique(chosen)


class Candidate(NamedTuple):
    """A chain of mean 1, its mean waits at the replay's loads, and the largest factor by which
    they differ from the replay's."""

    chain: HiddenChain
    waits: Array
    wait_ratio: float
    prior_penalty: float = 0.0  # How far the calibration moved it from the chain that EM fitted.


@dataclass(frozen=True)
class ChainSearch:
    """The gaps have mean 1, and `order` bounds the phases."""

    gaps: Array
    series: Series
    replay: Replay
    order: int
    advance: Callable[..., None]

    def evaluated(self, chain: HiddenChain) -> Candidate:
        chain = chain.with_mean(1)
        waits = mean_waits(chain, self.replay.loads)
        return Candidate(chain, waits, math.exp(self.replay.misses(waits).max(initial=0)))

    def estimated(self, series: Series, start: HiddenChain) -> HiddenChain:
        self.advance(stage=f"{start.regimes} regimes")
        estimator = Estimator(series, self.order // start.regimes)
        chain = estimator.run(start, TRIAL_STEPS).chain
        return estimator.finish(estimator.shapes_for_queue(chain), FINAL_EM_STEPS).chain

    def load_of_bursts(self, plain_waits: Array) -> float | None:
        """The lowest load under `MODERATE_LOAD` at which long bursts cause the wait, if any."""
        replay = self.replay
        is_low = replay.in_range & (replay.loads < MODERATE_LOAD)
        found = replay.loads[is_low & (replay.mean > BURST_WAIT_RATIO * plain_waits)]
        return float(found[0]) if len(found) else None

    def candidates(self, rng: np.random.Generator) -> Iterator[HiddenChain]:
        """The chain without regimes, and then chains with regimes, the most promising first."""
        phases = max(2 * self.order // MAX_REGIMES, min(self.order, 2 * MAX_BRANCHES))
        chains = chains_up_to_best_bic(
            Estimator(self.series, phases), MAX_BRANCHES, rng, self.advance
        )
        yield (plain := self.estimated(self.series, chains[-1]))
        waits = self.evaluated(plain).waits
        # Under a tight bound on the order, there are about four regimes for each branch.
        branches = min(len(chains), math.ceil(math.sqrt(self.order / 4) - 0.25) or 1)
        fewer, tried = min(branches - 1, 2) or 1, set()
        highest = self.replay.highest
        moderate = min(max(MODERATE_LOAD, self.replay.lowest), highest)
        bursts = self.load_of_bursts(waits)
        plans = (
            (branches, MAX_REGIMES, bursts or highest),
            (branches, MAX_REGIMES, highest),
            (fewer, 2 * MAX_REGIMES, highest),  # Periodic or drifting traffic needs more stages.
            (branches, MAX_REGIMES, None),
            (fewer, 2 * MAX_REGIMES, bursts or moderate),  # This suits bursts of a regular size.
        )
        for count, limit, staging_load in dict.fromkeys(plans):
            limit = min(limit, min(MAX_STATES, self.order) // count)
            regimes = Regimes.of(self.gaps, self.replay, waits, limit, staging_load)
            key = count, hash(regimes.labels.tobytes())
            if regimes.labels.any() and key not in tried:
                tried.add(key)
                start = regimes.chain(chains[count - 1], self.gaps)
                yield self.estimated(self.series.in_regimes(regimes.labels), start)

    def rounds(self, calibration: Calibration) -> Iterator[Candidate]:
        """Each round also aims at the load that the last one missed most."""
        chosen = target_loads(self.replay)
        for tightening, kink_share in ROUNDS:
            target = QueueTarget(self.replay, chosen, tightening, kink_share)
            try:
                calibration.meet(target, CALIBRATION_STEPS, self.advance)
            except AccuracyError:
                calibration.cost = math.inf
            result = self.evaluated(calibration.chain)
            yield result._replace(prior_penalty=float(np.sum(calibration.move**2)))
            chosen = np.union1d(chosen, [np.argmax(self.replay.misses(result.waits))])

    def attempts(self, rng: np.random.Generator) -> Iterator[tuple[Candidate, bool]]:
        """Calibrated chains, and for each whether close waits suffice to accept it."""
        unfinished = []
        for chain in self.candidates(rng):
            rounds = self.rounds(calibration := Calibration(chain))
            first, cost = next(rounds), calibration.cost
            yield first, chain.regimes > 1 or cost < MAX_COST_WITHOUT_REGIMES
            if chain.regimes > 1 and first.wait_ratio < PROMISING_WAIT_RATIO:
                for result in islice(rounds, 2):
                    yield result, True
                if (
                    min(first.wait_ratio, result.wait_ratio) < ACCEPTED_WAIT_RATIO
                    and first.prior_penalty < MAX_PRIOR_PENALTY
                ):
                    return
            unfinished.append((cost, rounds))
        yield from ((result, True) for result in min(unfinished, key=lambda pair: pair[0])[1])

    def run(self, rng: np.random.Generator) -> Candidate:
        if not self.replay.in_range.any():
            return self.evaluated(next(self.candidates(rng)))
        results = []
        for result, is_acceptable in self.attempts(rng):
            if is_acceptable and result.wait_ratio < GOOD_WAIT_RATIO:
                return result
            results.append(result)
        return min(
            results,
            key=lambda each: math.log(each.wait_ratio) + PRIOR_PENALTY_WEIGHT * each.prior_penalty,
        )
