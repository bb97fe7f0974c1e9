"""The method "auto": a chain whose queue is the trace's.

The likelihood sees a few gaps ahead, while a queue at a high load sees thousands. So EM fits only
the branches. The regimes come from the trace's own queue (_regimes.py), and the whole chain is
then calibrated until its exact waits (_waits.py) are the replayed ones (_replay.py).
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
from phc.fitting._process._likelihood import TRIAL_STEPS, Estimator, by_information
from phc.fitting._process._regimes import Regimes, spread_evenly
from phc.fitting._process._replay import HIGHEST, LOWEST, Replay
from phc.fitting._process._series import Series
from phc.fitting._process._waits import Wait, mean_waits, waits_at

MOST_PHASES = 360  # a queue with such arrivals is solved in about a second
MOST_STATES = 50  # a step of the calibration costs their fourth power
MOST_BRANCHES, MOST_REGIMES = 5, 12
LAST_STEPS = 5  # of EM on the whole trace, once the shapes are whole numbers

TARGET_LOADS = 12
LOAD_WEIGHT = 8  # they are spread evenly in log(wait) + LOAD_WEIGHT * load
# Of the logarithms of E W and of E W^2 / (E W)^2. The second keeps the model from reaching the
# right mean by waits that are rarer and longer than the trace's.
TOLERANCES = np.array([0.03, 0.15])
OUTER_SLACK = 5  # on the tolerances at the loads beyond those promised
# Where a long regime becomes overloaded the wait leaps, and no linear model of it holds for more
# than a tiny step. A rise of more than KINK_RISE in its logarithm, within KINK_WIDTH of a load,
# widens that load's tolerances by a share of the excess.
KINK_WIDTH, KINK_RISE = 0.02, 1.0
# The rounds of calibration: (what divides the mean's tolerance, the share of a kink's excess).
ROUNDS = (1, 0.25), (1, 0.03), (3, 0.01), (10, 0.003)
CALIBRATION_STEPS = 20
CLOSE = 1.12  # the factor between mean waits that ends the search
DISTORTION_COST = 2e-4  # so 1% closer waits are worth 0.08 of log-likelihood a gap, and no more
PROMISING = 1.25  # under this factor a chain is tightened before one with fewer branches is tried
# Within this factor, and this distortion, it is kept: fewer branches would spoil the gap's law.
TOLERABLE, SLIGHT = 1.2, 30
PLAIN_COST = 15  # squared tolerances; a chain without regimes will do if it calibrates for less


class QueueTarget:
    """The first two moments of the wait, at some of the replay's loads."""

    def __init__(self, replay: Replay, chosen: Indices, tightening: float, leeway: float) -> None:
        self.loads, logs = replay.loads[chosen], np.log(replay.mean)
        spreads = np.log(replay.square) - 2 * logs
        self.goals = np.column_stack([logs, spreads])[chosen]
        around = np.add.outer([-KINK_WIDTH, KINK_WIDTH], self.loads)
        kinks = np.maximum(np.ptp(np.interp(around, replay.loads, logs), axis=0) - KINK_RISE, 0)
        inner, outer = TOLERANCES / [tightening, 1], TOLERANCES * OUTER_SLACK
        self.tolerances = np.where(replay.promised[chosen, None], inner, outer)
        self.tolerances += np.outer(kinks, [leeway, ROUNDS[0][1]])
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
    inner = np.flatnonzero(replay.promised)
    places = np.log(replay.mean[inner]) + LOAD_WEIGHT * replay.loads[inner]
    outer = [inner[0] // 3, len(replay.loads) - 1]
    return np.union1d(inner[spread_evenly(places, TARGET_LOADS)], outer)


class Checked(NamedTuple):
    """A chain of mean 1, its mean waits at the replay's loads, and their worst miss as a factor."""

    chain: HiddenChain
    waits: Array
    factor: float
    distortion: float = 0.0  # the prior's part in the cost of its calibration


@dataclass(frozen=True)
class ChainSearch:
    """The gaps have mean 1, and `order` bounds the phases."""

    gaps: Array
    series: Series
    replay: Replay
    order: int
    advance: Callable[..., None]

    def checked(self, chain: HiddenChain) -> Checked:
        chain = chain.with_mean(1)
        waits = mean_waits(chain, self.replay.loads)
        return Checked(chain, waits, math.exp(self.replay.misses(waits).max(initial=0)))

    def estimated(self, series: Series, start: HiddenChain) -> HiddenChain:
        self.advance(stage=f"{start.regimes} regimes")
        estimator = Estimator(series, self.order // start.regimes)
        chain = estimator.run(start, TRIAL_STEPS).chain
        return estimator.finish(estimator.shapes_for_queue(chain), LAST_STEPS).chain

    def candidates(self, rng: np.random.Generator) -> Iterator[HiddenChain]:
        """The plain chain, and then chains with regimes, the most promising first."""
        phases = max(2 * self.order // MOST_REGIMES, min(self.order, 2 * MOST_BRANCHES))
        chains = by_information(Estimator(self.series, phases), MOST_BRANCHES, rng, self.advance)
        yield (plain := self.estimated(self.series, chains[-1]))
        waits = self.checked(plain).waits
        # Under a tight bound on the order, there are about four regimes for each branch.
        branches = min(len(chains), math.ceil(math.sqrt(self.order / 4) - 0.25) or 1)
        fewer, tried = min(branches - 1, 2) or 1, set()
        for count, most, staging_load in (
            (branches, MOST_REGIMES, HIGHEST),
            (fewer, 2 * MOST_REGIMES, HIGHEST),  # periodic or drifting traffic needs more stages
            (branches, MOST_REGIMES, None),
            (fewer, 2 * MOST_REGIMES, LOWEST),  # bursts of a regular size
        ):
            most = min(most, min(MOST_STATES, self.order) // count)
            regimes = Regimes.of(self.gaps, self.replay, waits, most, staging_load)
            key = count, hash(regimes.labels.tobytes())
            if regimes.labels.any() and key not in tried:
                tried.add(key)
                start = regimes.chain(chains[count - 1], self.gaps)
                yield self.estimated(self.series.in_regimes(regimes.labels), start)

    def rounds(self, calibration: Calibration) -> Iterator[Checked]:
        """Each round also aims at the load that the last one missed most."""
        chosen = target_loads(self.replay)
        for tightening, leeway in ROUNDS:
            target = QueueTarget(self.replay, chosen, tightening, leeway)
            try:
                calibration.meet(target, CALIBRATION_STEPS, self.advance)
            except AccuracyError:
                calibration.cost = math.inf
            result = self.checked(calibration.chain)
            yield result._replace(distortion=float(np.sum(calibration.move**2)))
            chosen = np.union1d(chosen, [np.argmax(self.replay.misses(result.waits))])

    def attempts(self, rng: np.random.Generator) -> Iterator[tuple[Checked, bool]]:
        """Calibrated chains, and whether each will do if its waits are close."""
        unfinished = []
        for chain in self.candidates(rng):
            rounds = self.rounds(calibration := Calibration(chain))
            first, cost = next(rounds), calibration.cost
            yield first, chain.regimes > 1 or cost < PLAIN_COST
            if chain.regimes > 1 and first.factor < PROMISING:
                for result in islice(rounds, 2):
                    yield result, True
                if min(first.factor, result.factor) < TOLERABLE and first.distortion < SLIGHT:
                    return
            unfinished.append((cost, rounds))
        yield from ((result, True) for result in min(unfinished, key=lambda pair: pair[0])[1])

    def run(self, rng: np.random.Generator) -> Checked:
        if not self.replay.promised.any():
            return self.checked(next(self.candidates(rng)))
        results = []
        for result, sound in self.attempts(rng):
            if sound and result.factor < CLOSE:
                return result
            results.append(result)
        return min(
            results, key=lambda each: math.log(each.factor) + DISTORTION_COST * each.distortion
        )
