"""Keeps a fit from growing a spike on each value of rounded data.

A rounded value stands for a cell. A spike raises the density at the cell's centre without
bound, but not the cell's probability, so such data are spread over their cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phc.core import Array
from phc.data.bins import Bins
from phc.data.observations import TIED, log_probabilities
from phc.data.points import Points
from phc.models import PhaseType

NEAR_TIE = 1e-3  # differences of rounded timestamps agree only this well; no model can tell
FINEST_CELL = 4e-3  # the relative width of the narrowest piece that a cell is cut into
MOST_PIECES = 12
NEIGHBOURS = 3  # on each side; the least gap among them is the resolution there
LEAST_TIED_SHARE = 0.2
WIDEST_CELL = 1.99  # times its value, so that the cell stays above 0
LEAST_LOG_SHARE = -30  # of a piece beside the largest of its cell, so that no weight is 0
# A model that gains this much a point from the centres, over the cells, is following the grid.
SPIKY_GAIN = 0.01


def local_resolution(points: Points) -> Array:
    """The width of each exact value's cell. It varies, as with three significant digits."""
    x, log_x, weights = points.exact.x, points.exact.log_x, points.exact.weights
    starts = np.append(0, np.flatnonzero(np.diff(log_x) > NEAR_TIE) + 1)
    ends = np.append(starts[1:], len(x)) - 1
    sharp = log_x[ends] - log_x[starts] < 3 * NEAR_TIE
    counts = np.add.reduceat(weights, starts)
    tied = sharp & (counts > TIED)
    if len(starts) < 2 or counts[tied].sum() < LEAST_TIED_SHARE * counts.sum():
        return np.zeros(len(x))
    gaps = np.where(sharp[1:] & sharp[:-1], np.diff(x[starts]), 0)
    padded = np.pad(gaps, NEIGHBOURS, constant_values=np.inf)
    widths = sliding_window_view(padded, 2 * NEIGHBOURS).min(axis=1)
    return np.repeat(widths, ends - starts + 1)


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
        widths = local_resolution(points) if resolution is None else np.full(len(x), resolution)
        widths = np.where(widths > 2 * FINEST_CELL * x, np.minimum(widths, WIDEST_CELL * x), 0)
        if resolution is None:
            widths = np.minimum(widths, x)
            if weights[widths > 0].sum() < LEAST_TIED_SHARE * weights.sum():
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
        pieces = np.clip((self.widths / x / FINEST_CELL).astype(int), 1, MOST_PIECES)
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
            shares = np.exp(np.maximum(heights, LEAST_LOG_SHARE))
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
