"""Linear level reduction: down through the levels for their steps, then up for probabilities."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.queues._stationary._crossings import Level

# More steps than this are not kept, but computed again from a passage that is.
ENTRIES_KEPT = 1 << 25
# A passage that changes by no more than rounding will not change again.
ROUNDING = 4 * np.finfo(float).eps
LEVELS_BETWEEN_CHECKS = 16


def descend(level: Level, passage: Array, count: int) -> tuple[list[Array], Array, bool]:
    """Up to `count` steps from the top down, the last passage, and whether it has settled."""
    steps = []
    for k in range(1, count + 1):
        step, below = level.under(passage)
        steps.append(step)
        if k % LEVELS_BETWEEN_CHECKS == 0:
            # Rounding must not build up in the totals, which are 1.
            below /= below.sum(axis=1, keepdims=True)
        elif k % LEVELS_BETWEEN_CHECKS == 1 and (abs(below - passage) <= ROUNDING * below).all():
            return steps, below, True
        passage = below
    return steps, passage, False


def stack(level: Level, passage: Array, count: int) -> tuple[Iterator[Array], Array]:
    """Put `count` equal levels under `passage`: their steps, lowest first, and their passage."""
    length = max(ENTRIES_KEPT // level.crossings.uu.size, math.isqrt(count), 1)
    higher: list[Array] = []
    while True:
        steps, below, settled = descend(level, passage, min(count, length))
        count -= len(steps)
        if settled or not count:
            break
        higher.append(passage)
        passage = below

    def upwards(steps: list[Array]) -> Iterator[Array]:
        if count:
            yield from itertools.repeat(steps[-1], count)
        while steps or higher:
            steps = steps or descend(level, higher.pop(), length)[0]
            yield steps.pop()

    return upwards(steps), below


class Ascent(NamedTuple):
    """Unnormalised, but on one scale."""

    times: Array  # in each level, from 0
    entries: Array  # to the level above each, or losses if it is the full one
    kept: Array  # those by state, for the levels asked for


def ascend(first: Array, idle_time: float, steps: Iterable[Array], top: int, keep: range) -> Ascent:
    """From one entry to level 1, as `first`, through the steps of the levels 1 to `top`."""
    times, entries = np.empty(top + 1), np.empty(top + 1)
    exponents = np.zeros(top + 1, dtype=np.int64)
    times[0], entries[0] = idle_time, 1
    kept, vector, exponent = [first] if 0 in keep else [], first, 0
    for k, step in enumerate(steps, 1):
        row = vector @ step
        vector = row[:-1]
        times[k], exponents[k] = row[-1], exponent
        entries[k] = total = np.add.reduce(vector)
        if k in keep:
            kept.append(vector)
        # Many servers, or an overload, span more than the range of a double.
        if not 1e-20 < total < 1e20:
            shift = math.frexp(total)[1]
            vector, exponent = np.ldexp(vector, -shift), exponent + shift
    scales = np.maximum(exponents - exponents.max(), -9999).astype(np.intc)
    return Ascent(
        np.ldexp(times, scales),
        np.ldexp(entries, scales),
        np.ldexp(np.array(kept), scales[keep.start : keep.start + len(kept), None]),
    )
