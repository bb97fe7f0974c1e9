"""Checks the data, collapses their ties, and measures a model against them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, as_vector, cached_property, require_each, require_same_length
from phc.data.points import Points, merged, survival_after, table_of
from phc.errors import InputError, LimitError
from phc.models import PhaseType

EXTREME = 1e100  # for a value, its inverse, a weight, and the largest value over the least
# More distinct values than this are binned, so finely that no model of any order can tell.
MOST_EXACT = 20_000
FINEST_BIN = 2e-4
CHUNK = 2**20  # of values at a time, to bound the temporary arrays


@dataclass(frozen=True)
class Tally:
    """Distinct positive values in increasing order, with their weights."""

    values: Array
    weights: Array

    @staticmethod
    def of(values: Array, weights: Array | None) -> "Tally":
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            return Tally(distinct, counts.astype(np.float64))
        distinct, places = np.unique(values, return_inverse=True)
        return Tally(distinct, np.bincount(places, weights, len(distinct)).astype(np.float64))

    def chunks(self) -> list[tuple[Array, Array]]:
        starts = range(0, len(self.values), CHUNK)
        return [(self.values[i : i + CHUNK], self.weights[i : i + CHUNK]) for i in starts]

    def table(self, unit: float, weight_factor: float) -> Array:
        tables = (table_of(x / unit, w * weight_factor) for x, w in self.chunks())
        if len(self.values) > MOST_EXACT:
            tables = (merged(table, FINEST_BIN) for table in tables)
        return np.hstack([np.empty((3, 0)), *tables])


@dataclass(frozen=True)
class Sample:
    """`zeros` weighs the exact zeros, and `unstarted` the values that are censored at 0.

    `weight_factor` turns the weights into numbers of observations.
    """

    observed: Tally
    censored: Tally
    zeros: float
    unstarted: float
    rows: int
    censored_rows: int
    weight_factor: float

    @cached_property
    def total(self) -> float:
        positive = self.observed.weights.sum() + self.censored.weights.sum()
        return float(positive + self.zeros + self.unstarted)

    @property
    def size(self) -> float:
        """The number of observations."""
        return self.total * self.weight_factor

    @cached_property
    def unit(self) -> float:
        """Fits work on the values over this, which is their mean if none is censored."""
        time = sum(tally.values @ tally.weights for tally in (self.observed, self.censored))
        return float(time / self.observed.weights.sum())

    @cached_property
    def points(self) -> Points:
        return Points.of(
            self.observed.table(self.unit, self.weight_factor),
            self.censored.table(self.unit, self.weight_factor),
        )

    def loglik(self, dist: PhaseType) -> float:
        total = sum(w @ dist.logpdf(x) for x, w in self.observed.chunks())
        total += sum(w @ dist.logsf(x) for x, w in self.censored.chunks())
        if self.zeros:
            total += self.zeros * math.log(dist.mass_at_zero)
        return float(total + self.unstarted * math.log1p(-dist.mass_at_zero))

    def empirical_cdf(self) -> Array:
        """At each observed value. It is Kaplan and Meier's estimate if any value is censored."""
        seen, running = self.observed, self.censored
        beyond = survival_after(seen.values, seen.weights, running.values, running.weights)
        return 1 - (1 - self.zeros / self.total) * beyond

    def relative_moments(self, count: int) -> Array:
        """Those of the positive values over their mean."""
        x, weights = self.observed.values / self.unit, self.observed.weights
        with np.errstate(over="ignore", under="ignore"):
            return np.array([np.average(x**k, weights=weights) for k in range(1, count + 1)])

    def ks(self, dist: PhaseType) -> float:
        steps = np.append(self.zeros / self.total, self.empirical_cdf())
        largest = 0.0
        for i, (x, _) in enumerate(self.observed.chunks()):
            model, around = dist.cdf(x), steps[i * CHUNK : i * CHUNK + len(x) + 1]
            largest = max(largest, (around[1:] - model).max(), (model - around[:-1]).max())
        return float(largest)


def checked_values(data: Any) -> Array:
    values = as_vector(data, "data", InputError)
    rule = "a value must be a finite number, so remove the missing ones"
    require_each(values, np.isfinite(values), "data", rule, InputError)
    rule = "a duration cannot be negative, so correct or remove that row (rows count from 0)"
    require_each(values, values >= 0, "data", rule, InputError)
    rule = f"positive values must lie between {1 / EXTREME:g} and {EXTREME:g}; change the unit"
    in_range = (values == 0) | ((values >= 1 / EXTREME) & (values <= EXTREME))
    return require_each(values, in_range, "data", rule, LimitError)


def checked_weights(weights: Any) -> Array:
    array = as_vector(weights, "weights", InputError)
    rule = f"a weight must lie between 0 and {EXTREME:g}"
    require_each(array, (array >= 0) & (array <= EXTREME), "weights", rule, InputError)
    if array.max() < 1 / EXTREME:
        raise InputError(f"the largest weight is {array.max():g}; some weights must be positive")
    return array


def checked_mask(censored: Any) -> NDArray[np.bool_]:
    array = as_vector(censored, "censored", InputError)
    rule = "it must be a mask, with True or 1 where the duration was still running, else 0"
    return require_each(array, (array == 0) | (array == 1), "censored", rule, InputError) == 1


def require_variety(sample: Sample) -> None:
    seen, running = sample.observed.values, sample.censored.values
    if sample.rows == 1:
        raise InputError("data has one value; a fit needs at least two that differ")
    if not len(seen):
        if sample.censored_rows:
            raise InputError(
                "every positive value is censored, so nothing shows when a duration ends; "
                "censored must be True only where the duration was still running"
            )
        raise InputError("all values are 0; a fit needs at least two positive values that differ")
    least, most = min(seen[0], *running[:1], math.inf), max(seen[-1], *running[-1:], 0)
    if most - least <= 1e-12 * most:
        raise InputError(
            f"all {'positive ' * bool(sample.zeros)}values are equal, to {most:g}; a fit needs "
            "two that differ. The nearest model of order n to a constant c is erlang(n, n / c)"
        )
    if most > EXTREME * least:
        raise LimitError(
            f"the positive values run from {least:g} to {most:g}; their ratio must be under "
            f"{EXTREME:g}, so set the tiny ones to 0"
        )


def checked_sample(data: Any, weights: Any, censored: Any) -> Sample:
    values = checked_values(data)
    given = None if weights is None else checked_weights(weights)
    running = np.zeros(len(values), bool) if censored is None else checked_mask(censored)
    columns = {"data": values, "weights": given, "censored": None if censored is None else running}
    require_same_length(**{name: c for name, c in columns.items() if c is not None})
    factor = 1.0
    if given is not None:
        counted = given > given.max() / EXTREME
        values, running, given = values[counted], running[counted], given[counted]
        # Kish's effective size: shares that sum to 1 stand for more than one observation.
        factor = max(1.0, float(given.sum() / (given @ given)))

    def tally(chosen: NDArray[np.bool_]) -> Tally:
        return Tally.of(values[chosen], None if given is None else given[chosen])

    def weight(chosen: NDArray[np.bool_]) -> float:
        return float(chosen.sum() if given is None else given[chosen].sum())

    positive = values > 0
    sample = Sample(
        observed=tally(positive & ~running),
        censored=tally(positive & running),
        zeros=weight(~positive & ~running),
        unstarted=weight(~positive & running),
        rows=len(values),
        censored_rows=int(running.sum()),
        weight_factor=factor,
    )
    require_variety(sample)
    return sample
