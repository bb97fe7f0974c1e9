"""Keeps a fit from growing a spike on each value of rounded data.

A rounded value stands for a cell. A spike raises the density at the cell's centre without
bound, but not the cell's probability, so such data are spread over their cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phc.core import Array
from phc.data.bins import Bins
from phc.data.grid import MIN_REPEATED_SHARE, local_steps
from phc.data.observations import log_probabilities
from phc.data.points import Points
from phc.models import PhaseType

FINEST_CELL = 4e-3  # The relative width of the narrowest piece that a cell is cut into.
MAX_PIECES = 12
WIDEST_CELL = 1.99  # A cell is at most this many times its value wide, so that it stays above 0.
MIN_LOG_SHARE = -30  # This bounds a piece's weight beside its cell's largest, so that none is 0.
# A model follows the grid if its log-likelihood a point is this much higher at the cells' centres
# than over the whole cells.
SPIKY_GAIN = 0.01


@dataclass(frozen=True)
class Rounding:
    """The exact values that stand for cells, and those cells' widths."""

    points: Points
    widths: Array  # 0 where the value is taken as exact

    @staticmethod
    def of(points: Points, resolution: float | None) -> "Rounding | None":
        x, weights = points.exact.x, points.exact.weights
        if not len(x):
            return None
        widths = local_steps(x, weights) if resolution is None else np.full(len(x), resolution)
        widths = np.where(widths > 2 * FINEST_CELL * x, np.minimum(widths, WIDEST_CELL * x), 0)
        if resolution is None:
            widths = np.minimum(widths, x)
            if weights[widths > 0].sum() < MIN_REPEATED_SHARE * weights.sum():
                return None
        return Rounding(points, widths) if widths.any() else None

    @property
    def typical_width(self) -> float:
        order = np.argsort(self.widths)
        order = order[self.widths[order] > 0]
        cumulative = np.cumsum(self.points.exact.weights[order])
        return float(self.widths[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])

    def spread(self, log_density: Callable[[Points], Array] | None = None) -> Points:
        """Cuts each cell into pieces, which share its weight evenly or as a model says."""
        points = self.points
        x, log_x, weights = points.exact.x, points.exact.log_x, points.exact.weights
        pieces = np.clip((self.widths / x / FINEST_CELL).astype(int), 1, MAX_PIECES)
        cell = np.repeat(np.arange(len(x)), pieces)
        starts = np.cumsum(pieces) - pieces
        step = (self.widths / pieces)[cell]
        middle = x[cell] + step * (np.arange(len(cell)) - starts[cell] - (pieces[cell] - 1) / 2)
        # The mean logarithm over a piece, to the second order in its width.
        logs = log_x[cell] + np.log(middle / x[cell]) - (step / middle) ** 2 / 24
        shares = np.ones(len(cell))
        if log_density is not None:
            heights = log_density(Points(Bins(middle, logs, shares)))
            heights -= np.maximum.reduceat(heights, starts)[cell]
            shares = np.exp(np.maximum(heights, MIN_LOG_SHARE))
        shares *= (weights / np.add.reduceat(shares, starts))[cell]
        return Points.of(Bins(middle, logs, shares).sorted(), points.censored, points.intervals)

    def centre_gain(self, dist: PhaseType) -> float:
        """The log-likelihood of the values, less that of their cells' mean densities."""
        centres, widths = self.points.exact[self.widths > 0], self.widths[self.widths > 0]
        x = centres.x
        cells = log_probabilities(dist, x - widths / 2, x + widths / 2) - np.log(widths)
        return float(centres.weights @ np.where(np.isfinite(cells), dist.logpdf(x) - cells, 0))

    def is_followed_by(self, dist: PhaseType) -> bool:
        return self.centre_gain(dist) > SPIKY_GAIN * self.points.total
