"""Finds the long-lasting regimes of a trace from the waits that it causes in a queue.

A long wait comes from an overload: a stretch in which work arrives faster than it is served. At a
high load the overloads are long and barely faster than the mean. At a lower load they are short and
fast, and mostly lie inside those of the high load. So the loads are taken from the highest down,
and each splits regimes in two: the gaps inside its overloads, and the others. A regime thus records
which longer overloads it lies in, which gives the chain of regimes a memory on every time scale.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc._native.traffic import overloads
from phc.core import Array, Indices
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._replay import Replay, waits_of

# A load needs a regime if the trace's wait is this many times that of the chain without regimes.
SHORTFALL = 1.2
LOAD_MARGIN = 0.06  # Loads further above the requested range get no regimes.
CUTTING_SHARE = 0.6  # This share of the regimes comes from splits; the others are stages.
# A regime is split if it holds MIN_SHARE_INSIDE times as many overloaded gaps as the regime that
# holds most, and MIN_SHARE_OUTSIDE of its own gaps are not overloaded.
MIN_SHARE_INSIDE, MIN_SHARE_OUTSIDE = 0.5, 0.1
LEVEL_STEP = 2  # A branch starts in each regime with a mean within this factor of its overall one.
LEAK = 1e-4  # The probability that a stage leads to any given other stage.
# If a trace ends with a backlog of MIN_BACKLOG times its duration, DRAINING_SHARE of its gaps form
# a regime in which that backlog is served.
MIN_BACKLOG, DRAINING_SHARE = 0.02, 0.02


def spread_evenly(places: Array, count: int) -> Indices:
    """The indices of at most `count` of these rising places, at about equal distances."""
    wanted = np.linspace(places[0], places[-1], count)
    return np.unique(np.abs(places - wanted[:, None]).argmin(axis=1))


def cutting_loads(replay: Replay, plain_waits: Array, count: int) -> Indices:
    """The indices of loads at which the chain without regimes waits too little. They lie closest
    together where the trace's wait rises fastest."""
    is_near = replay.loads <= replay.highest + LOAD_MARGIN
    short = np.flatnonzero((replay.mean > SHORTFALL * plain_waits) & is_near)
    return short[spread_evenly(np.log(replay.mean[short]), count)][::-1] if len(short) else short


def overloaded_gaps(gaps: Array, replay: Replay, k: int) -> NDArray[np.bool_]:
    """Marks the gaps in which the server falls behind, at the k-th load, by more than
    E W^2 / (2 E W). That is the mean of the positive waits, if they are exponential."""
    return overloads(gaps, replay.loads[k], replay.square[k] / (2 * replay.mean[k]))


def renumbered(labels: Indices) -> Indices:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def staged(overloaded: NDArray[np.bool_], limit: int) -> Indices:
    """Labels that divide each overload, and each lull between two, into stages of equal length.

    A Markov chain stays in a regime for a geometric number of gaps. Where the lengths vary less
    than that, as in periodic traffic or with one busy spell, a row of stages makes them Erlang.
    """
    starts = np.flatnonzero(overloaded != np.roll(overloaded, 1))
    if not len(starts):
        return np.zeros(len(overloaded), dtype=np.intp)
    lengths, inside = (
        np.diff(starts, append=starts[0] + len(overloaded)),
        overloaded[starts].astype(np.intp),
    )
    sides = lengths[inside == 0], lengths[inside == 1]
    # k geometric stages with a mean sum of n have a squared coefficient of variation 1/k - 1/n.
    stages = np.array([max(round(1 / (np.var(n / n.mean()) + 1 / n.mean())), 1) for n in sides])
    while stages.sum() > limit:
        stages[np.argmax(stages)] = max(limit - stages.min(), min(stages.max() - 1, limit // 2))
    place = np.arange(len(overloaded)) - np.repeat(starts - starts[0], lengths)
    labels = place * np.repeat(stages[inside], lengths) // np.repeat(lengths, lengths)
    return np.roll(labels + np.repeat(inside * stages[0], lengths), starts[0])


@dataclass(frozen=True, eq=False)
class Regimes:
    labels: Indices  # The regime of each gap.
    stages: int  # The first regimes, this many, are stages.

    @staticmethod
    def of(
        gaps: Array, replay: Replay, plain_waits: Array, limit: int, staging_load: float | None
    ) -> "Regimes":
        """At most `limit` regimes. The first are the stages of the overloads at `staging_load`."""
        loads = cutting_loads(replay, plain_waits, max(1, round(CUTTING_SHARE * limit)))
        labels = np.zeros(len(gaps), dtype=np.intp)
        if staging_load is not None and limit > 1 and replay.in_range.any():
            top = int(np.argmin(np.abs(replay.loads - staging_load)))
            loads = loads[loads < top]
            room = max(2, limit - len(loads))
            # The replay stops at the last gap, but a stationary model must serve what is left.
            drains = room > 2 and waits_of(gaps, staging_load)[-1] > MIN_BACKLOG * len(gaps)
            labels = staged(overloaded_gaps(gaps, replay, top), room - drains)
            labels[: int(drains * DRAINING_SHARE * len(gaps))] = room
            labels = renumbered(labels)
        count = stages = int(labels.max()) + 1
        for done, k in enumerate(loads):
            overloaded = overloaded_gaps(gaps, replay, k)
            inside = np.bincount(labels[overloaded], minlength=count)
            worth = inside < (1 - MIN_SHARE_OUTSIDE) * np.bincount(labels)
            worth &= inside > MIN_SHARE_INSIDE * inside.max()
            later = len(loads) - done - 1  # One regime is kept for each later load.
            room = min(limit - count, max(1, limit - count - later))
            for regime in [r for r in np.argsort(-inside) if worth[r]][:room]:
                labels[overloaded & (labels == regime)] = count
                count += 1
        return Regimes(labels, stages)

    def chain(self, plain: HiddenChain, gaps: Array) -> HiddenChain:
        """A start for EM. The last gap counts as followed by the first, so that the stationary
        distribution of the regimes equals their shares of the gaps."""
        labels, stages, count = self.labels, self.stages, self.labels.max() + 1
        pairs = np.bincount(labels * count + np.roll(labels, -1), minlength=count**2)
        switches = pairs.reshape(count, count).astype(np.float64)
        # A bare row of stages is nearly a Jordan block, and _waits.py needs eigenvectors.
        visits = (switches.sum(axis=1) - switches.diagonal())[:stages]
        switches[:stages, :stages] += LEAK * np.minimum.outer(visits, visits)
        sizes = switches.sum(axis=1, keepdims=True)
        levels = (np.bincount(labels, gaps)[:, None] + 1) / (sizes + 1)
        # The branches start a step toward their regime's level, too short for them to change
        # places. One of many phases is a peak, such as a packet's length, which does not move.
        means = plain.means * np.clip(levels, 1 / LEVEL_STEP, LEVEL_STEP) ** (1 / plain.shapes)
        transitions = np.repeat(plain.transitions, count, axis=0)
        return HiddenChain(switches / sizes, transitions, means, plain.shapes)
