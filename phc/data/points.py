"""Weighted values, in the data's own unit, and the bins that make a search cheap."""

import math
from dataclasses import dataclass

import numpy as np

from phc.core import Array, cached_property

# Searches branch on small differences. Dropping the last bits, which depend on the time unit,
# makes the same data in any unit take the same path.
KEPT_BITS = 32


def steadied(values: Array) -> Array:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(fractions, KEPT_BITS)), exponents - KEPT_BITS)


def table_of(x: Array, weights: Array) -> Array:
    return np.array([x, np.log(x), weights])


def merged(table: Array, width: float) -> Array:
    """Joins the sorted columns whose logarithms share a cell of this width."""
    if not table.size:
        return table
    cells = np.floor(table[1] / width + 0.381966)  # an odd offset, since 1 is often a value
    starts = np.append(0, np.flatnonzero(np.diff(cells)) + 1)
    weights = np.add.reduceat(table[2], starts)
    means = [np.add.reduceat(row * table[2], starts) / weights for row in table[:2]]
    return np.array([*means, weights])


def survival_after(values: Array, weights: Array, running: Array, running_weights: Array) -> Array:
    """Kaplan and Meier's chance of exceeding each of the sorted observed values."""
    at_risk = np.cumsum(weights[::-1])[::-1]
    if not len(running):
        return np.append(at_risk[1:], 0) / at_risk[0]
    waiting = np.append(np.cumsum(running_weights[::-1])[::-1], 0)[np.searchsorted(running, values)]
    return np.cumprod((np.append(at_risk[1:], 0) + waiting) / (at_risk + waiting))


@dataclass(frozen=True)
class Points:
    """`table` has the rows mean, mean logarithm and weight, and a column for each value or bin.

    The first `observed` columns are sorted, and so are the rest, which are right-censored.
    """

    table: Array
    observed: int

    @staticmethod
    def of(observed: Array, censored: Array | None = None) -> "Points":
        table = observed if censored is None else np.hstack([observed, censored])
        logs = np.ldexp(np.rint(np.ldexp(table[1], KEPT_BITS)), -KEPT_BITS)
        return Points(np.array([steadied(table[0]), logs, steadied(table[2])]), observed.shape[1])

    @property
    def x(self) -> Array:
        return self.table[0]

    @property
    def log_x(self) -> Array:
        return self.table[1]

    @property
    def weights(self) -> Array:
        return self.table[2]

    @property
    def parts(self) -> tuple[Array, Array]:
        """The observed columns and the censored ones."""
        return self.table[:, : self.observed], self.table[:, self.observed :]

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def pooled(self) -> Array:
        """All columns in one sorted table, as if none were censored. It serves first guesses."""
        return self.table[:, np.argsort(self.x, kind="stable")]

    @property
    def price(self) -> float:
        """What BIC charges for a parameter, in log-likelihood."""
        return math.log(max(self.total, 3)) / 2

    def quantiles(self, levels: Array | float) -> Array:
        x, _, weights = self.pooled
        return np.interp(levels * self.total, np.cumsum(weights) - weights / 2, x)

    def binned(self, width: float, most: int) -> "Points":
        """Bins of this relative width, or wider ones if there would be more than `most`."""
        observed, censored = self.parts
        while (bins := merged(observed, width)).shape[1] > most:
            width *= 1.25
        while (tails := merged(censored, width)).shape[1] > most // 6:  # each costs far more
            width *= 1.25
        return Points.of(bins, tails)
