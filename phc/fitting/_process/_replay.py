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
LOWEST, HIGHEST = 0.3, 0.9  # The model is calibrated between these loads.
LOADS = np.array([100, 150, 200, 250, *range(300, 951, 25)]) / 1000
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


@dataclass(frozen=True, eq=False)
class Replay:
    """The first two moments of the wait at each load, in mean gaps."""

    loads: Array
    mean: Array
    square: Array

    @staticmethod
    def of(gaps: Array, rng: np.random.Generator, precise: bool = True) -> "Replay":
        """The gaps have mean 1. All loads get the same service times, so the curves are smooth."""
        seed = int(rng.integers(2**63))
        pairs = math.ceil(min(JOBS / len(gaps), MAX_PAIRS) * (1 if precise else ROUGH_SHARE))
        table = moments_at(gaps, LOADS, seed, pairs)
        for _ in range(REFINEMENTS * precise):
            loads, means, _ = table
            parts = np.minimum(np.ceil(np.diff(np.log(means)) / STEEP), MAX_PARTS).astype(np.intp)
            steep = np.flatnonzero((parts > 1) & (loads[:-1] >= LOWEST) & (loads[1:] <= HIGHEST))
            if not len(steep):
                break
            more = [np.linspace(loads[k], loads[k + 1], parts[k] + 1)[1:-1] for k in steep]
            table = np.hstack([table, moments_at(gaps, np.concatenate(more), seed, pairs)])
            table = table[:, np.argsort(table[0])]
        return Replay(*table[:, table[1] > MIN_WAIT * table[0]])

    @property
    def in_range(self) -> NDArray[np.bool_]:
        return (self.loads >= LOWEST) & (self.loads <= HIGHEST)

    def misses(self, waits: Array) -> Array:
        """|log(waits / mean)|: 0 outside `LOWEST` to `HIGHEST`, and infinite for NaN."""
        return np.where(
            self.in_range, np.nan_to_num(np.abs(np.log(waits / self.mean)), nan=np.inf), 0
        )


def waits_of(gaps: Array, services: Array | float) -> Array:
    """Each job's wait: the height of the random walk above its lowest point so far."""
    steps = np.broadcast_to(services, gaps.shape) - gaps
    steps[0] = 0
    walk = np.cumsum(steps)
    return np.asarray(walk - np.minimum.accumulate(walk))
