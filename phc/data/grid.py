"""Finds the step to which values were rounded.

Rounded values rarely lie exactly on their grid. Differences of large timestamps carry the rounding
error of the timestamps, and a collector that writes a batch every 3 s stamps it 2.999 or 3.001 s
after the last. So values that are close together are first merged into clusters. There is a grid
if the clusters are narrow, hold repeated values, and lie whole steps apart.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phc.core import Array, Indices
from phc.data.observations import TIED

MIN_REPEATED_SHARE = 0.2  # This share of the values must repeat an earlier value exactly.
MIN_SHARE_ON_GRID = 0.95  # This share of the distances between clusters must be whole steps.
MAX_JITTER = 0.05  # The largest distance of a value from its grid point, in steps.
# A distance may separate clusters if all shorter distances are smaller by this factor.
CLUSTER_SEPARATION = 5
MAX_COUNTED_STEPS = 10  # The error of the step adds up, so longer distances are not tested.
NEAR_TIE = 1e-3  # Values that agree to this relative difference are ties to any model.
NEIGHBOURS = 3  # A local step is the least distance among this many clusters on each side.


def cluster_starts(distances: Array, threshold: float) -> Indices:
    """The index of each cluster's first value. Distances above the threshold separate clusters."""
    return np.append(0, np.flatnonzero(distances > threshold) + 1)


def step_of_clusters(values: Array, counts: Array, starts: Indices) -> float:
    """The step of the grid on which these clusters lie, or 0 if there is none."""
    sizes = np.add.reduceat(counts, starts)
    centres = np.add.reduceat(counts * values, starts) / sizes
    distances, repeated = np.diff(centres), (sizes[1:] > 1) & (sizes[:-1] > 1)
    if not repeated.any():
        return 0.0
    guess = np.quantile(distances[repeated], 0.1, method="lower")
    single = np.abs(distances / guess - 1) < 2 * MAX_JITTER
    # Three neighbouring points show a grid. Two suffice if the first is 0, as with tied timestamps.
    if np.count_nonzero(single & repeated) < (1 if centres[0] == 0 and single[0] else 2):
        return 0.0
    weights = np.minimum(sizes[1:], sizes[:-1])
    step = float(np.average(distances[single], weights=weights[single]))
    offsets = np.abs(values - np.repeat(centres, np.diff(starts, append=len(values))))
    narrow = np.average(offsets < MAX_JITTER * step, weights=counts)
    multiples = distances / step
    whole = np.abs(multiples - np.maximum(np.rint(multiples), 1)) < MAX_JITTER
    tested = multiples < MAX_COUNTED_STEPS
    aligned = np.average(whole[tested], weights=weights[tested])
    return step if min(narrow, aligned) >= MIN_SHARE_ON_GRID else 0.0


def grid_step(values: Array, counts: Array | None = None) -> float:
    """The coarsest step to which the values seem rounded, or 0 if they do not.

    The values may be durations, gaps or timestamps, and the grid need not pass through 0. With
    `counts`, the values must be distinct and sorted. Gaps that are all 0 or one step give that
    step, although it may be the true period of arrivals that come in batches.
    """
    if counts is None:
        values, occurrences = np.unique(values, return_counts=True)
        counts = occurrences.astype(np.float64)
    if len(values) < 2 or len(values) > (1 - MIN_REPEATED_SHARE) * counts.sum():
        return 0.0
    distances = np.diff(values)
    ordered = np.sort(distances)
    thresholds = ordered[:-1][ordered[1:] > CLUSTER_SEPARATION * ordered[:-1]]
    for threshold in (*thresholds[::-1], 0):
        if step := step_of_clusters(values, counts, cluster_starts(distances, threshold)):
            return step
    return 0.0


def local_steps(values: Array, counts: Array) -> Array:
    """The step at each of these sorted positive values, or 0 where they do not seem rounded.

    It may grow with the values, as it does when they are written with three significant digits.
    """
    logs = np.log(values)
    starts = cluster_starts(np.diff(logs), NEAR_TIE)
    ends = np.append(starts[1:], len(values)) - 1
    narrow = logs[ends] - logs[starts] < 3 * NEAR_TIE
    sizes = np.add.reduceat(counts, starts)
    if len(starts) < 2 or sizes[narrow & (sizes > TIED)].sum() < MIN_REPEATED_SHARE * sizes.sum():
        return np.zeros(len(values))
    distances = np.where(narrow[1:] & narrow[:-1], np.diff(values[starts]), 0)
    padded = np.pad(distances, NEIGHBOURS, constant_values=np.inf)
    return np.repeat(sliding_window_view(padded, 2 * NEIGHBOURS).min(axis=1), ends - starts + 1)
