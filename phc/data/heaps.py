"""Failures that are heaped on a time at which other durations were censored.

They were found when the units were inspected, or the test was stopped, and happened some time
before. Taken as exact, they reward a spike at that time, and the spike then also swallows the
censored durations, of which nothing later is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from phc.data.bins import Intervals
from phc.data.observations import TIED, Frequencies, Observations
from phc.models import ContinuousTime

# A heap is spread over the gap since the previous failure, if that makes it at most this many
# times as dense as the previous failure is over its own gap.
LIKE_DENSITY = 2
# A denser heap is spread back over earlier failures of this many times its weight, so that it
# adds little to their hazard.
OTHERS = 4
# If this share of the failures is tied and no heap is too dense, all were found by inspections.
INSPECTED_SHARE = 0.8
SPIKE = 3  # a model's hazard at the heap, over its mean hazard in the heap's stretch


@dataclass(frozen=True)
class Heaps:
    """Each heap with the stretch in which it happened; and the observations, so corrected."""

    stretches: Intervals
    spread: Observations

    @staticmethod
    def of(seen: Observations) -> "Heaps | None":
        if not len(seen.censored):
            return None
        x, weights = seen.exact.values, seen.exact.weights
        tied = weights * seen.weight_factor > TIED
        heaped = tied & np.isin(x, seen.censored.values)
        if not heaped.any():
            return None
        starts, before = np.append(0, x), np.append(0, np.cumsum(weights))
        densities = weights / np.diff(starts)
        too_dense = heaped & (densities > LIKE_DENSITY * np.append(np.inf, densities[:-1]))
        far = np.maximum(
            np.searchsorted(before, before[:-1] - OTHERS * weights, side="right") - 1, 0
        )
        stretches = Intervals(np.where(too_dense, starts[far], starts[:-1]), x, weights)
        inspected = weights[tied].sum() > INSPECTED_SHARE * weights.sum() and not too_dense.any()
        moved = heaped | inspected
        found, given = stretches[moved], seen.intervals
        intervals = Intervals.of(
            np.append(given.lower, found.lower),
            np.append(given.upper, found.upper),
            np.append(given.weights, found.weights),
        )
        exact = Frequencies(x[~moved], weights[~moved])
        return Heaps(stretches[heaped], replace(seen, exact=exact, intervals=intervals))

    def is_followed_by(self, dist: ContinuousTime) -> bool:
        lower, upper = self.stretches.lower, self.stretches.upper
        mean_hazards = (dist.logsf(lower) - dist.logsf(upper)) / (upper - lower)
        return bool((dist.hazard(upper) > SPIKE * mean_hazards).any())
