"""The data as a few hundred cells, whose likelihood can choose a delay.

The density of exact values cannot. It is highest when a delay equals the smallest value, and has no
bound if a narrow branch sits there. The probability of a cell has a bound, and changes smoothly as
a delay passes a value. As in the maximum product of spacings, the smallest value stands for the
cell below it, which keeps the least delay about one spacing below it.

References
----------
R. C. H. Cheng and N. A. K. Amin, "Estimating parameters in continuous univariate distributions with
a shifted origin", Journal of the Royal Statistical Society B 45, 1983.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Indices
from phc.data import TIED, Empirical, Frequencies, Observations
from phc.models import ContinuousTime

# Cuts at even steps of probability; at even steps of the logarithm, for the valleys; and at
# counts that grow by a ratio from each end, for the edge and the tail.
EVEN_CUTS, LOG_CUTS, COUNT_RATIO = 160, 40, 1.6
NEIGHBOURS = 3  # The spacing at a value is judged from this many gaps on each side.
REACH = 3  # A cell extends this many spacings into an empty stretch.
# The first cell extends this far. If it had no end, an outlier would pull a delay to 0.
FIRST_REACH = 20
# Differences of rounded times that should be equal differ in their last digits, and form clusters.
# Two neighbours are merged if their gap is under NOISE times the gaps on both sides, or under
# NOISE^2 times both their value and the widest of the LARGEST_CLUSTER gaps on either side. Data
# with more distinct values than MOST_ON_A_GRID are not on so coarse a grid.
NOISE, LARGEST_CLUSTER, MOST_ON_A_GRID = 0.003, 12, 100_000
# In a large sample a cell has this many distinct values, so that a small heap gets no spike.
FEWEST_IN_A_CELL = 3
# These are the arguments of `Points.binned` for censored values and intervals.
BIN_WIDTH, MOST_BINS = 0.01, 600
# A cell with less probability counts as having this, so that a model without a branch for a stray
# value still has a likelihood. It costs more than any new branch does.
LEAST_PROBABILITY = 1e-30
# On a grid, many distances are equal but for rounding, which depends on the unit. Comparisons keep
# this relative margin, so that the same data get the same cells in any unit.
TIE_MARGIN = 1e-6
OUTSTANDING_HEAPS = 4  # This many of the largest heaps may be real atoms.


def gaps_around(x: Array, places: Indices, count: int = NEIGHBOURS) -> Array:
    """A row for each place: the nearest gaps below it, and then those above it."""
    first = np.clip(places[:, None] + np.arange(-count, count), 0, len(x) - 2)
    return x[first + 1] - x[first]


def without_noise(exact: Frequencies) -> Frequencies:
    x = exact.values
    if not 2 < len(x) <= MOST_ON_A_GRID:
        return exact
    around = gaps_around(x, np.arange(len(x) - 1))
    wider = np.minimum(around[:, :NEIGHBOURS].max(axis=1), around[:, NEIGHBOURS:].max(axis=1))
    widest = gaps_around(x, np.arange(len(x) - 1), LARGEST_CLUSTER).max(axis=1)
    noise = NOISE * np.maximum(wider, NOISE * np.minimum(widest, x[1:]))
    starts = np.append(0, np.flatnonzero(np.diff(x) > noise) + 1)
    return Frequencies(x[starts], np.add.reduceat(exact.weights, starts))


def overdispersion(exact: Frequencies) -> float:
    """The factor by which scattered ties inflate the variance of a cell's count.

    Amounts that were rounded and then converted, for example, form small heaps everywhere. A
    narrow mode on one of them gains as much likelihood as if its values were independent, so BIC's
    price is multiplied by this factor, as in a quasi-likelihood. It is 1 if most values are tied:
    they then lie on a grid, where each has a cell as wide as the step.
    """
    counts = exact.weights
    if len(counts) <= OUTSTANDING_HEAPS or np.median(counts) != 1 or counts.sum() > 2 * len(counts):
        return 1.0
    usual = np.minimum(counts, np.partition(counts, -OUTSTANDING_HEAPS - 1)[-OUTSTANDING_HEAPS - 1])
    return max(float(usual @ usual / usual.sum()), 1.0)


def group_starts(x: Array, counts: Array) -> Indices:
    """The first value of each cell. The smallest value is a cell of its own."""
    total = np.cumsum(counts)
    from_ends = COUNT_RATIO ** np.arange(math.log(max(total[-1] / EVEN_CUTS, 1), COUNT_RATIO))
    levels = np.linspace(0, total[-1], EVEN_CUTS + 1)
    levels = np.concatenate([levels, from_ends, total[-1] - from_ends])
    offsets = np.geomspace(max(x[1] - x[0], (x[-1] - x[0]) * 1e-6), x[-1] - x[0], LOG_CUTS)
    places = x[0] + offsets * (1 - TIE_MARGIN)
    starts = np.union1d(np.searchsorted(total, levels, "right"), np.searchsorted(x, places))
    if len(x) > FEWEST_IN_A_CELL * EVEN_CUTS:
        starts = np.where(
            starts < len(x) - FEWEST_IN_A_CELL, starts - starts % FEWEST_IN_A_CELL, starts
        )
    starts = np.union1d([0, 1], starts[starts < len(x)])
    valleys = []  # a cell that is mostly one gap holds the ends of two modes
    for start, stop in pairwise([*starts, len(x)]):
        gaps = np.diff(x[start:stop])
        if len(gaps) > NEIGHBOURS and gaps.max() > (0.5 + TIE_MARGIN) * gaps.sum():
            valleys.append(start + 1 + int(gaps.argmax()))
    return np.union1d(starts, valleys).astype(np.intp)


def cells_of_values(exact: Frequencies, resolution: float | None) -> tuple[Array, Array, Array]:
    """The lower ends, upper ends and weights. A tied value stands for its rounding step."""
    exact = without_noise(exact)
    x, counts = exact.values, exact.weights
    if len(x) < 2:
        return np.zeros(len(x)), x, counts
    tied: NDArray[np.bool_] = (counts > TIED) & (resolution != 0)

    def reach(places: Indices) -> Array:
        around = gaps_around(x, places)
        steps = resolution or around.min(axis=1)
        return np.where(tied[places], steps / 2, REACH * np.median(around, axis=1))

    first = group_starts(x, counts)
    last = np.append(first[1:], len(x)) - 1
    middles = (x[last[:-1]] + x[first[1:]]) / 2
    floors, ceilings = np.append(0, middles), np.append(middles, np.inf)
    down, up = reach(first), reach(last)
    lower = np.where(down < (1 - TIE_MARGIN) * (x[first] - floors), x[first] - down, floors)
    upper = np.where(up < (1 - TIE_MARGIN) * (ceilings - x[last]), x[last] + up, ceilings)
    if counts[0] <= TIED:
        spacing = np.median(np.diff(x[: 2 * NEIGHBOURS]))
        lower[0], upper[0] = max(0, x[0] - FIRST_REACH * spacing), x[0]
        lower[1] = x[0] if lower[1] == middles[0] else lower[1]
    return lower, upper, np.add.reduceat(counts, first)


@dataclass(frozen=True)
class Cells:
    """Cell i is (edges[lower[i]], edges[upper[i]]]; an index past the last edge is infinity.

    `cdf` is that of the positive data at the `edges`, and `weights` are numbers of observations.
    """

    edges: Array
    lower: Indices
    upper: Indices
    weights: Array
    cdf: Array

    @staticmethod
    def of(seen: Observations, resolution: float | None) -> "Cells":
        exact = Frequencies(seen.exact.values, seen.exact.weights * seen.weight_factor)
        others: tuple[Array, ...] = (np.empty(0),) * 3
        if len(seen.censored) or len(seen.intervals):
            # Bins are relative to their distance from 0, so that is moved to just below the data.
            origin = float(np.append(seen.intervals.lower, seen.earliest_end).min())
            origin = max(0.0, origin - BIN_WIDTH * abs(seen.unit - origin))
            rest = seen.less(origin)
            points = rest.points.binned(BIN_WIDTH, MOST_BINS)
            ends = points.inexact.lower, points.inexact.upper
            others = (*(origin + rest.unit * x for x in ends), points.inexact.weights)
            if len(seen.intervals):  # the narrow ones have become values
                exact = Frequencies.of(origin + rest.unit * points.exact.x, points.exact.weights)
        lower, upper, weights = map(np.append, cells_of_values(exact, resolution), others)
        edges = np.union1d(lower, upper[upper < np.inf])
        data = Empirical(seen)
        cdf = (data.cdf(edges * (1 + 1e-9 * data.grouped)) - data.mass_at_zero) / (
            1 - data.mass_at_zero
        )
        return Cells(
            edges, np.searchsorted(edges, lower), np.searchsorted(edges, upper), weights, cdf
        )

    @property
    def total(self) -> float:
        return float(self.weights.sum())

    def differences(self, survival: Array) -> Array:
        """What falls in each cell, from rows of a survival function at the edges."""
        padded = np.concatenate([survival, np.zeros((*survival.shape[:-1], 1))], axis=-1)
        return padded[..., self.lower] - padded[..., self.upper]

    def loglik(self, dist: ContinuousTime) -> float:
        """Given that a value is positive."""
        probabilities = self.differences(dist.sf(self.edges) / dist.sf(0))
        return float(self.weights @ np.log(np.maximum(probabilities, LEAST_PROBABILITY)))
