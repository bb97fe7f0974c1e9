"""Puts points on the grid of the forward and backward passes in C, and lays out models for it.

A model of order n is an array of n + 2 rows: alpha, the exit rates, and the rates between the
phases, with zeros on their diagonal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from phc._native.em import ForwardBackward, TimeGrid
from phc.core import Array
from phc.data import Intervals, Points
from phc.forms import cf1_rows
from phc.models import PhaseType

MANTISSA_BITS = 53
POLISHING_BITS = 3  # a polish has 2^3 times the nodes of a search


def search_bits(order: int) -> int:
    """Enough that a grid step is small beside the narrowest peak of this order."""
    return max(4, math.ceil(math.log2(4 * math.sqrt(order))))


def nodes_around(x: Array, bits: int) -> tuple[Array, Array]:
    """The node at or below each value, and the step to the next. An octave has 2^bits nodes."""
    steps = np.ldexp(1.0, np.frexp(x)[1] - 1 - bits)
    return np.floor(x / steps) * steps, steps


class Grid:
    """Nodes with few binary digits, so that the way to each takes few steps of length 2^k."""

    def __init__(self, nodes: Array, weights: Array, intervals: Intervals | None = None) -> None:
        """`weights` has a row for exact and one for censored values. The ends of the `intervals`
        lie between 0 and the last node."""
        fractions, exponents = np.frexp(np.diff(nodes, prepend=0))
        digits = np.ldexp(fractions, MANTISSA_BITS).astype(np.int64)
        gaps, places = np.nonzero(digits[:, None] >> np.arange(MANTISSA_BITS) & 1)
        levels = (exponents[gaps] - MANTISSA_BITS + places).astype(np.intc)
        self.nodes, self.total = nodes, float(weights.sum())
        self.arrivals: NDArray[np.intp] = np.cumsum(np.bincount(gaps)) - 1
        self.weights = np.zeros((2, len(levels)))
        self.weights[:, self.arrivals] = weights
        ends, counts = np.empty(0), np.empty(0)
        if intervals is not None:
            ends, counts = np.append(intervals.lower, intervals.upper), intervals.weights
            self.total += float(counts.sum())
        times, steps = np.append(0, nodes), np.append(0, self.arrivals + 1).astype(np.intc)
        after = np.maximum(np.searchsorted(times, ends), 1)
        share = (ends - times[after - 1]) / (times[after] - times[after - 1])
        self.kernel = TimeGrid(levels, self.weights, steps[after - 1], steps[after], share, counts)

    @staticmethod
    def of(points: Points, bits: int) -> "Grid":
        """Each point shares its weight between two nodes, which keeps every mean. Each end of an
        interval gets its two nodes too."""
        exact, censored, intervals = points.exact, points.censored, points.intervals
        ends = np.append(intervals.lower[intervals.lower > 0], intervals.upper)
        x = np.concatenate([exact.x, censored.x, ends])
        below, steps = nodes_around(x, bits)
        upper = (x - below) / steps
        used = np.concatenate([1 - upper, upper]) > 0
        counts = np.concatenate([exact.weights, censored.weights, np.zeros(len(ends))])
        shares = np.concatenate([(1 - upper) * counts, upper * counts])[used]
        rows = np.tile(np.arange(len(x)) >= len(exact), 2)[used]
        nodes, places = np.unique(np.append(below, below + steps)[used], return_inverse=True)
        weights = np.bincount(places + rows * len(nodes), shares, 2 * len(nodes))
        return Grid(nodes, np.asarray(weights, np.float64).reshape(2, -1), intervals)

    def passes(self, order: int) -> ForwardBackward:
        return ForwardBackward(self.kernel, order)


def chain_model(alpha: Array, rates: Array) -> Array:
    n = len(rates)
    model = np.zeros((n + 2, n))
    model[0], model[1, -1] = alpha / alpha.sum(), rates[-1]
    model[np.arange(2, n + 1), np.arange(1, n)] = rates[:-1]
    return model


def model_of(dist: PhaseType) -> Array:
    return np.vstack([dist.alpha, dist.exit_rates, dist.A - np.diag(dist.A.diagonal())])


def rates_of(model: Array) -> Array:
    """The total rate out of each phase."""
    return model[1] + model[2:].sum(axis=1)


def matrix_of(model: Array) -> Array:
    return model[2:] - np.diag(rates_of(model))


def canonical(model: Array) -> Array:
    """The CF-1 form of a model whose phases lead only to later ones."""
    backwards = list(range(model.shape[1]))[::-1]
    rows, rates = cf1_rows(model[:1], matrix_of(model), model[1], backwards)
    return chain_model(rows[0], rates)
