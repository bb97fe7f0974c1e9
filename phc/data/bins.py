"""Weighted values and weighted intervals, and the merging that makes them few."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array

# Searches branch on small differences. Dropping the last bits, which depend on the time unit,
# makes the same data in any unit take the same path.
KEPT_BITS = 32
CELL_OFFSET = 0.381966  # keeps the border of a cell off 1, which is often a value


def quantised(values: Array) -> Array:
    """The values, rounded to `KEPT_BITS` binary digits."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fractions, KEPT_BITS)), exponents - KEPT_BITS)


def cell_numbers(logs: Array, width: float) -> Array:
    return np.floor(logs / width + CELL_OFFSET)


@dataclass(frozen=True)
class Bins:
    """The mean, the mean logarithm and the weight of each group of values.

    An Erlang likelihood asks no more of a group. A single value is a bin of its own.
    """

    x: Array
    log_x: Array
    weights: Array

    @staticmethod
    def of(x: Array, weights: Array) -> "Bins":
        return Bins(x, np.log(x), weights)

    @staticmethod
    def joined(*parts: "Bins") -> "Bins":
        return Bins(
            np.concatenate([np.empty(0), *(part.x for part in parts)]),
            np.concatenate([np.empty(0), *(part.log_x for part in parts)]),
            np.concatenate([np.empty(0), *(part.weights for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Any) -> "Bins":
        return Bins(self.x[index], self.log_x[index], self.weights[index])

    def sorted(self) -> "Bins":
        return self[np.argsort(self.x, kind="stable")]

    def quantised(self) -> "Bins":
        if not len(self):
            return self
        logs = np.ldexp(np.rint(np.ldexp(self.log_x, KEPT_BITS)), -KEPT_BITS)
        return Bins(quantised(self.x), logs, quantised(self.weights))

    def merged(self, width: float) -> "Bins":
        """Joins the sorted bins whose logarithms share a cell of this width."""
        if not len(self):
            return self
        starts = np.append(0, np.flatnonzero(np.diff(cell_numbers(self.log_x, width))) + 1)
        weights = np.add.reduceat(self.weights, starts)
        x, log_x = (np.add.reduceat(y * self.weights, starts) for y in (self.x, self.log_x))
        return Bins(x / weights, log_x / weights, weights)


@dataclass(frozen=True)
class Intervals:
    """Values that are known only to lie in (lower, upper], and their weights."""

    lower: Array
    upper: Array
    weights: Array

    @staticmethod
    def of(lower: Array, upper: Array, weights: Array) -> "Intervals":
        """The distinct intervals, sorted by their lower ends and then by their upper ends."""
        rows = Intervals(lower, upper, weights)
        return rows.grouped_by(lower, upper, average=False)

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Any) -> "Intervals":
        return Intervals(self.lower[index], self.upper[index], self.weights[index])

    def quantised(self) -> "Intervals":
        if not len(self):
            return self
        return Intervals(quantised(self.lower), quantised(self.upper), quantised(self.weights))

    def grouped_by(self, first: Array, second: Array, *, average: bool) -> "Intervals":
        """Joins the rows that agree in both keys; they take their mean ends if `average`."""
        if not len(self):
            return self
        order = np.lexsort((second, first))
        rows, first, second = self[order], first[order], second[order]
        changes = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
        starts = np.append(0, np.flatnonzero(changes) + 1)
        weights = np.add.reduceat(rows.weights, starts)
        if not average:
            return Intervals(rows.lower[starts], rows.upper[starts], weights)
        lower, upper = (np.add.reduceat(y * rows.weights, starts) for y in (rows.lower, rows.upper))
        return Intervals(lower / weights, upper / weights, weights)

    def merged(self, width: float) -> "Intervals":
        """Joins the intervals of which the logarithms of both ends share cells of this width."""
        with np.errstate(divide="ignore"):
            keys = [cell_numbers(np.log(ends), width) for ends in (self.lower, self.upper)]
        return self.grouped_by(*keys, average=True)

    def spread(self, pieces: int) -> Bins:
        """Each interval as this many values, evenly spaced."""
        places = (np.arange(pieces) + 0.5) / pieces
        x = self.lower[:, None] + np.outer(self.upper - self.lower, places)
        return Bins.of(x.ravel(), np.repeat(self.weights / pieces, pieces))


NO_BINS = Bins.joined()
NO_INTERVALS = Intervals(np.empty(0), np.empty(0), np.empty(0))
