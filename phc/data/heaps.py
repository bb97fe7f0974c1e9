"""Failures that are heaped on a time at which other durations were censored.

They were found when the units were inspected, or the test was stopped, and happened some time
before. Taken as exact, they reward a spike at that time, and the spike then also swallows the
censored durations, of which nothing later is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from phc.data.bins import Intervals
from phc.data.observations import Frequencies, Observations
from phc.models import ContinuousTime

LEAST_HEAP = 1.5  # observations
# A heap fits into the gap before it if it is at most this much denser there than its neighbour
# is in its own gap.
LIKE_DENSITY = 2
SPIKE = 3  # a model's hazard at the heap, over its mean in the stretch before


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
        heaped = (weights * seen.weight_factor > LEAST_HEAP) & np.isin(x, seen.censored.values)
        if not heaped.any():
            return None
        i, starts = np.flatnonzero(heaped), np.append(0, x)
        densities = weights / np.diff(starts)
        fits = densities[i] <= LIKE_DENSITY * densities[np.maximum(i - 1, 0)]
        # Otherwise the stretch reaches back until it holds as many other failures.
        before = np.append(0, np.cumsum(weights))
        far = np.maximum(np.searchsorted(before, before[i] - weights[i], side="right") - 1, 0)
        stretches, given = (
            Intervals(starts[np.where(fits, i, far)], x[i], weights[i]),
            seen.intervals,
        )
        intervals = Intervals.of(
            np.append(given.lower, stretches.lower),
            np.append(given.upper, stretches.upper),
            np.append(given.weights, stretches.weights),
        )
        exact = Frequencies(x[~heaped], weights[~heaped])
        return Heaps(stretches, replace(seen, exact=exact, intervals=intervals))

    def is_followed_by(self, dist: ContinuousTime) -> bool:
        lower, upper = self.stretches.lower, self.stretches.upper
        mean_hazards = (dist.logsf(lower) - dist.logsf(upper)) / (upper - lower)
        return bool((dist.hazard(upper) > SPIKE * mean_hazards).any())
