"""The trace's own queue: one exponential server, first come first served, from empty."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc._native.traffic import replay
from phc.core import Array

# Pairs of replays are repeated with new service times until each of the two has served JOBS jobs.
# That leaves about 1% of noise in a mean wait.
JOBS, MAX_PAIRS = 8_000_000, 200
ROUGH_SHARE = 0.1  # A replay that only judges a fit uses this share of the pairs.
# Service times are paired in blocks. The spare blocks give a short trace enough to choose from.
BLOCK, SPARE_BLOCKS = 32, 16
CHUNK = 2**16  # Ctrl-C is noticed after at most this many jobs.
LOW_LOADS = np.array([5, 7, 10, 14, 20, 30, 40, 50, 70, 100, 150, 200, 250]) / 1000
LOADS = np.append(LOW_LOADS, np.arange(300, 951, 25) / 1000)
# By default a model is calibrated between these loads, and below them down to where the mean wait
# is under NEGLIGIBLE_WAIT service times.
MODERATE_LOAD, HIGH_LOAD, NEGLIGIBLE_WAIT = 0.3, 0.9, 0.1
ALWAYS_COMPARED = 0.1  # The loads from this one up are compared, whatever the model aims at.
# Where the logarithm of the wait rises by more than STEEP between two loads, more are put between.
STEEP, REFINEMENTS, MAX_PARTS = 0.5, 2, 4
MIN_WAIT = 1e-4  # A shorter mean wait, in service times, is too rare to measure or to matter.


def antithetic_work(count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Two rows of independent exponentials. Where one has a block of much work, the other has one
    of as little, so the noise that a long busy period gathers cancels between them."""
    blocks = rng.standard_exponential((count // BLOCK + SPARE_BLOCKS, BLOCK))
    ranked = np.argsort(blocks.sum(axis=1))
    opposite = np.empty_like(ranked)
    opposite[ranked] = ranked[::-1]
    return blocks.ravel()[:count], blocks[opposite].ravel()[:count]


def moments_at(gaps: Array, loads: Array, seed: int, pairs: int) -> Array:
    """The loads, E W and E W^2, from so many pairs of replays."""
    rng = np.random.default_rng(seed)
    states = np.zeros((2, 3, len(loads)))
    for _ in range(pairs):
        states[:, 0] = 0
        for first in range(0, len(gaps), CHUNK):
            part = gaps[first : first + CHUNK]
            for work, state in zip(antithetic_work(len(part), rng), states, strict=True):
                replay(part, work, loads, state)
    moments = states[:, 1:].mean(axis=0) / (pairs * len(gaps))
    return np.array([loads, *np.maximum(moments, np.finfo(float).tiny)])


def lowest_load_with_waits(gaps: Array, loads: Array, means: Array) -> float:
    """The highest load up to `MODERATE_LOAD` at which the trace hardly waits, or the lowest one.

    Jobs that arrive at the same instant wait for each other at any load, so that part of the wait
    is left out.
    """
    places = np.arange(len(gaps))
    in_batch = np.mean(places - np.maximum.accumulate(np.where(gaps > 0, places, 0)))
    is_negligible = means / loads - in_batch < NEGLIGIBLE_WAIT * (1 + in_batch)
    return float(loads[is_negligible & (loads <= MODERATE_LOAD)].max(initial=loads[0]))


@dataclass(frozen=True, eq=False)
class Replay:
    """The first two moments of the wait at each load, in mean gaps. A model is calibrated and
    judged at the loads from `lowest` to `highest`."""

    loads: Array
    mean: Array
    square: Array
    lowest: float
    highest: float

    @staticmethod
    def of(
        gaps: Array,
        rng: np.random.Generator,
        precise: bool = True,
        load_range: tuple[float, float] | None = None,
    ) -> "Replay":
        """The gaps have mean 1. All loads get the same service times, so the curves are smooth."""
        seed = int(rng.integers(2**63))
        pairs = math.ceil(min(JOBS / len(gaps), MAX_PAIRS) * (1 if precise else ROUGH_SHARE))
        table = moments_at(gaps, np.union1d(LOADS, load_range or ()), seed, pairs)
        lowest, highest = load_range or (lowest_load_with_waits(gaps, *table[:2]), HIGH_LOAD)
        for _ in range(REFINEMENTS if precise else 0):
            loads, means, _ = table
            # At low loads the wait grows as a power of the load, which needs no more points.
            rises = np.diff(np.log(means)) - 2 * np.diff(np.log(np.minimum(loads, MODERATE_LOAD)))
            parts = np.minimum(np.ceil(rises / STEEP), MAX_PARTS).astype(np.intp)
            steep = np.flatnonzero((parts > 1) & (loads[:-1] >= lowest) & (loads[1:] <= highest))
            if not len(steep):
                break
            more = [np.linspace(loads[k], loads[k + 1], parts[k] + 1)[1:-1] for k in steep]
            table = np.hstack([table, moments_at(gaps, np.concatenate(more), seed, pairs)])
            table = table[:, np.argsort(table[0])]
        is_kept = (table[1] > MIN_WAIT * table[0]) & (table[0] >= min(lowest / 2, ALWAYS_COMPARED))
        loads, means, squares = table[:, is_kept]
        return Replay(loads, means, squares, lowest, highest)

    @property
    def in_range(self) -> NDArray[np.bool_]:
        return (self.loads >= self.lowest) & (self.loads <= self.highest)

    def misses(self, waits: Array) -> Array:
        """|log(waits / mean)|: 0 outside the range, and infinite for NaN."""
        return np.where(
            self.in_range, np.nan_to_num(np.abs(np.log(waits / self.mean)), nan=np.inf), 0
        )


def waits_of(gaps: Array, services: Array | float) -> Array:
    """Each job's wait: the height of the random walk above its lowest point so far."""
    steps = np.broadcast_to(services, gaps.shape) - gaps
    steps[0] = 0
    walk = np.cumsum(steps)
    return np.asarray(walk - np.minimum.accumulate(walk))
