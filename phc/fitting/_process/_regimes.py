"""Finds the lasting regimes of a trace, as its queue sees them.

A long wait comes from a stretch in which work arrives faster than it is served. At a high load
such stretches are long and barely faster than the mean; at a lower one they are short and fast,
and mostly lie inside the former. So the loads are taken from the top down, and each cuts
regimes in two: the gaps inside its stretches, and the others. A regime thus knows which longer
stretches it lies in, which gives the chain of regimes a memory on every time scale.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc._native.traffic import overloads
from phc.core import Array, Indices
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._replay import Replay, waits_of

SHORTFALL = 1.2  # the trace's wait over the plain chain's, from which a load needs a regime
CUTTING_SHARE = 0.6  # of the regimes, that come from cuts; the others are stages
LEAST_PART = 0.5  # of the most that any regime holds of the stretches, for a regime to be cut
LEAST_REST = 0.1  # of a regime, that must lie outside the stretches
LEVEL_STEP = 2  # the largest factor between a branch's first mean in a regime and its plain one
LEAK = 1e-4  # the chance that a stage leads to any given other one
# A trace that ends with a backlog of this share of its duration gets a regime to work it off,
# which takes the second share of the gaps.
LEAST_BACKLOG, DRAINING_SHARE = 0.02, 0.02


def spread_evenly(places: Array, count: int) -> Indices:
    """The indices of at most `count` of these rising places, at about equal distances."""
    wanted = np.linspace(places[0], places[-1], count)
    return np.unique(np.abs(places - wanted[:, None]).argmin(axis=1))


def cutting_loads(replay: Replay, plain_waits: Array, count: int) -> Indices:
    """Where the plain chain falls short, and closest where the trace's wait rises fastest."""
    short = np.flatnonzero(replay.mean > SHORTFALL * plain_waits)
    return short[spread_evenly(np.log(replay.mean[short]), count)][::-1] if len(short) else short


def stretches(gaps: Array, replay: Replay, k: int) -> NDArray[np.bool_]:
    """Marks the gaps in which the server falls behind, at the k-th load, by more than
    E W^2 / (2 E W). That is the mean of the positive waits, if they are exponential."""
    return overloads(gaps, replay.loads[k], replay.square[k] / (2 * replay.mean[k]))


def renumbered(labels: Indices) -> Indices:
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def staged(marks: NDArray[np.bool_], most: int) -> Indices:
    """Labels for the stretches and the lulls between them, each in stages of equal length.

    A Markov chain stays in a regime for a geometric number of gaps. Where the lengths vary less
    than that, as in periodic traffic or with one busy spell, a row of stages makes them Erlang.
    """
    starts = np.flatnonzero(marks != np.roll(marks, 1))
    if not len(starts):
        return np.zeros(len(marks), dtype=np.intp)
    lengths, inside = np.diff(starts, append=starts[0] + len(marks)), marks[starts].astype(np.intp)
    sides = lengths[inside == 0], lengths[inside == 1]
    # k geometric stages with a mean sum of n have a squared coefficient of variation 1/k - 1/n.
    stages = np.array([max(round(1 / (np.var(n / n.mean()) + 1 / n.mean())), 1) for n in sides])
    while stages.sum() > most:
        stages[np.argmax(stages)] = max(most - stages.min(), min(stages.max() - 1, most // 2))
    place = np.arange(len(marks)) - np.repeat(starts - starts[0], lengths)
    labels = place * np.repeat(stages[inside], lengths) // np.repeat(lengths, lengths)
    return np.roll(labels + np.repeat(inside * stages[0], lengths), starts[0])


@dataclass(frozen=True, eq=False)
class Regimes:
    labels: Indices  # each gap's regime
    stages: int  # the regimes before this one are stages

    @staticmethod
    def of(
        gaps: Array, replay: Replay, plain_waits: Array, most: int, staging_load: float | None
    ) -> "Regimes":
        """At most `most`. The stretches at `staging_load` come first, in stages."""
        loads = cutting_loads(replay, plain_waits, max(1, round(CUTTING_SHARE * most)))
        labels = np.zeros(len(gaps), dtype=np.intp)
        if staging_load is not None and most > 1 and replay.promised.any():
            top = int(np.argmin(np.abs(replay.loads - staging_load)))
            loads = loads[loads < top]
            room = max(2, most - len(loads))
            # The replay stops at the last gap, but a stationary model must serve what is left.
            drains = room > 2 and waits_of(gaps, staging_load)[-1] > LEAST_BACKLOG * len(gaps)
            labels = staged(stretches(gaps, replay, top), room - drains)
            labels[: int(drains * DRAINING_SHARE * len(gaps))] = room
            labels = renumbered(labels)
        count = stages = int(labels.max()) + 1
        for done, k in enumerate(loads):
            marks = stretches(gaps, replay, k)
            inside = np.bincount(labels[marks], minlength=count)
            worth = inside < (1 - LEAST_REST) * np.bincount(labels)
            worth &= inside > LEAST_PART * inside.max()
            later = len(loads) - done - 1  # each of which is left one regime
            room = min(most - count, max(1, most - count - later))
            for regime in [r for r in np.argsort(-inside) if worth[r]][:room]:
                labels[marks & (labels == regime)] = count
                count += 1
        return Regimes(labels, stages)

    def chain(self, plain: HiddenChain, gaps: Array) -> HiddenChain:
        """A start for EM. The switches are counted around a loop, so their law is the labels'."""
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
