"""Cuts a log into segments, in each of which the rate, the mean size and the classes are steady.

Segments are merged from the bottom up, because a short burst inside a long stretch gains little
from any single cut, and so escapes a search from the top. The cost of a segment of n jobs is
n log(mean gap) + n log(mean size) + n H, where H is the entropy of its classes: the negative
log-likelihood of exponential gaps and sizes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices

# The share of the cuts that one round may remove. While many are left, their order matters little.
FAST_SHARE, SLOW_SHARE, FEW_CUTS = 0.4, 0.05, 20_000
SIZE_FLOOR = 0.02  # Sizes far below the mean all count as alike.
REFINEMENT_REACH = 24  # In one pass, a cut moves by at most so many steps.


class Segments(NamedTuple):
    """Segment k holds the jobs from `cuts[k]` to before `cuts[k + 1]`."""

    cuts: Indices
    cost: float

    @property
    def size(self) -> int:
        return len(self.cuts) - 1


class Costs:
    """The costs of stretches of one log, from cumulative sums.

    Gaps and sizes have the mean 1. Gaps far below `gap_floor` all count as alike, since a queue
    sees them as one batch.
    """

    def __init__(self, gaps: Array, sizes: Array | None, labels: Indices, gap_floor: float) -> None:
        amounts = [gaps + gap_floor] + ([] if sizes is None else [sizes + SIZE_FLOOR])
        classes = [labels == k for k in range(labels.max() + 1)] if labels.any() else []
        self.length = len(gaps)
        self.amounts = [np.append(0.0, np.cumsum(column)) for column in amounts]
        self.classes = [np.append(0, np.cumsum(column)) for column in classes]
        self.floor = min(gap_floor, SIZE_FLOOR) / 2  # This covers the rounding of the sums.

    def of(self, starts: Indices, stops: Indices) -> Array:
        count = stops - starts
        means = (
            np.maximum((sums[stops] - sums[starts]) / count, self.floor) for sums in self.amounts
        )
        cost = count * sum(map(np.log, means))
        for sums in self.classes:
            members = sums[stops] - sums[starts]
            cost -= members * np.log(np.maximum(members, 1) / count)
        return cost

    def gains(self, cuts: Indices) -> Array:
        """What each inner cut gains over merging its two segments."""
        apart = self.of(cuts[:-1], cuts[1:])
        return self.of(cuts[:-2], cuts[2:]) - apart[:-1] - apart[1:]


def without_weakest(cuts: Indices, gains: Array, most: int) -> Indices:
    """Removes at least one of the weakest cuts and at most `most`, but never two neighbours."""
    # A slight and irregular tilt breaks ties, of which constant gaps would otherwise be full.
    order = gains + 1e-9 * (cuts[1:-1] * 0.6180339887 % 1)
    padded = np.pad(order, 1, constant_values=np.inf)
    weakest = np.flatnonzero((order < padded[:-2]) & (order <= padded[2:]))
    weakest = weakest[order[weakest] <= np.partition(order, most - 1)[most - 1]]
    return np.delete(cuts, weakest[:most] + 1)


def refined(costs: Costs, cuts: Indices) -> Indices:
    """Moves each cut to the best place near it, first by long steps and then by single jobs."""
    cuts, reach = cuts.copy(), np.arange(-REFINEMENT_REACH, REFINEMENT_REACH + 1)
    for is_coarse, first in (True, 1), (True, 2), (False, 1), (False, 2):
        moved = np.arange(first, len(cuts) - 1, 2)
        before, here, after = (cuts[moved + k][:, None] for k in (-1, 0, 1))
        steps = (after - before) // len(reach) + 1 if is_coarse else 1
        places = np.clip(here + steps * reach, before + 1, after - 1)
        best = np.argmin(costs.of(before, places) + costs.of(places, after), axis=1)
        cuts[moved] = places[np.arange(len(moved)), best]
    return cuts


def segmentations(costs: Costs, most: int) -> Iterator[Segments]:
    """Ever coarser segmentations, from `most` segments down to one. Each halves the one before."""
    cuts, wanted = np.arange(costs.length + 1), most
    while wanted:
        while len(cuts) - 1 > wanted:
            share = FAST_SHARE if len(cuts) > FEW_CUTS else SLOW_SHARE
            most_removed = min(int(share * len(cuts)) + 1, len(cuts) - 1 - wanted)
            cuts = without_weakest(cuts, costs.gains(cuts), most_removed)
        cuts = refined(costs, cuts)
        yield Segments(cuts, float(costs.of(cuts[:-1], cuts[1:]).sum()))
        wanted //= 2
