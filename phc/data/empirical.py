"""The distribution of the data, as pictures and diagnostics need it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, cached_property
from phc.data.bins import Intervals
from phc.data.checks import as_observations
from phc.data.estimators import kaplan_meier, turnbull, weight_from
from phc.data.grid import grid_step
from phc.data.observations import CHUNK, Observations
from phc.models import ContinuousTime, DiscretePhaseType

SUM_ERROR = 1e-12  # The rounding error that is allowed in a sum of probabilities.
# A binomial quantile is sought within this many standard deviations, plus as many successes.
BRACKET = 6
LARGEST_SIZE = 1e12  # More observations would narrow no interval that is printed.
# A step is reliable if it is known as well as from this many exact values, or from this share of
# a smaller sample.
RELIABLE_SIZE, RELIABLE_SHARE = 100, 0.05


def as_intervals(seen: Observations) -> Intervals:
    """An exact value is the interval from the float before it."""
    exact, running, finite = seen.exact, seen.censored, seen.intervals
    return Intervals(
        np.concatenate([np.nextafter(exact.values, 0), running.values, finite.lower]),
        np.concatenate([exact.values, np.full(len(running), np.inf), finite.upper]),
        np.concatenate([exact.weights, running.weights, finite.weights]),
    )


def binomial_quantiles(level: Array, n: Array, q: Array) -> Array:
    """The least k with P(K <= k) >= level, for K successes in n trials of chance q."""
    from scipy.special import betainc

    reach = BRACKET * (1 + np.sqrt(n * q * (1 - q))) + 0 * level
    low, high = np.maximum(np.floor(n * q - reach), -1), np.ceil(np.minimum(n * q + reach, n))
    while (high - low > 1).any():
        k = np.ceil((low + high) / 2)
        enough = (k >= n) | (betainc(np.maximum(n - k, SUM_ERROR), k + 1, 1 - q) >= level)
        low, high = np.where(enough, low, k), np.where(enough, k, high)
    return high


class Empirical:
    """A CDF that rises to `steps` at the increasing positive `values`.

    It is Kaplan and Meier's if any values are right-censored. It is Turnbull's if the data are
    `grouped`, that is, if some are intervals: step i then lies anywhere in (lower[i], values[i]].
    `data` is anything that `phc.fit` takes.
    """

    def __init__(
        self, data: Any, weights: ArrayLike | None = None, censored: ArrayLike | None = None
    ) -> None:
        self.observations = seen = as_observations(data, weights, censored)
        self.mass_at_zero = seen.zeros / seen.total
        self.size, self.censored = seen.size, seen.censored_rows
        self.grouped = bool(len(seen.intervals))
        self.unplaced = 0.0  # the share of the ends that may lie in any of several steps
        if self.grouped:
            cells, unplaced = turnbull(as_intervals(seen))
            beyond = np.append(np.cumsum(cells.weights[:0:-1])[::-1], 0)[cells.upper < np.inf]
            self.lower, self.values = cells.lower[: len(beyond)], cells.upper[: len(beyond)]
            self.unplaced = unplaced / seen.ended_weight
        else:
            exact, running = seen.exact, seen.censored
            beyond = kaplan_meier(exact.values, exact.weights, running.values, running.weights)
            self.lower = self.values = exact.values
        beyond *= 1 - self.mass_at_zero
        self.steps = np.subtract(1, beyond, out=beyond)
        # Past a longest value that is censored, the data say nothing.
        self.complete = bool(self.steps[-1] > 1 - 1e-9)

    @cached_property
    def edges(self) -> Array:
        """The places at which `cdf` is right for grouped data."""
        return np.union1d(self.lower, self.values)

    @property
    def masses(self) -> Array:
        """The height of each step."""
        masses = np.empty(len(self.steps))
        masses[0] = self.steps[0] - self.mass_at_zero
        np.subtract(self.steps[1:], self.steps[:-1], out=masses[1:])
        return masses

    @cached_property
    def effective_sizes(self) -> Array | float:
        """At each step, the number of exact values that would fix the CDF as well.

        With right censoring it is Peto's: the number at risk over the survival. Intervals that
        overlap fix a CDF only at the rate n^(-1/3), so n of them count as n^(2/3).
        """
        seen, vague = self.observations, self.unplaced * self.size
        size = self.size - vague + min(vague, vague ** (2 / 3))
        if not len(seen.censored):
            return size
        finite = seen.intervals[np.argsort(seen.intervals.upper)]
        at_risk = weight_from(finite.upper, finite.weights, self.values)
        for part in seen.exact, seen.censored:
            at_risk += weight_from(part.values, part.weights, self.values)
        survival = np.maximum(1 - np.append(self.mass_at_zero, self.steps[:-1]), SUM_ERROR)
        return size * np.minimum(at_risk / seen.total / survival, 1)

    @cached_property
    def reliable_steps(self) -> int:
        """The number of steps before censoring has left too few durations under observation.

        Kaplan and Meier's estimate then moves in large jumps, and falls to 0 if the longest
        duration happens to end.
        """
        if self.grouped or not self.censored:
            return len(self.steps)
        needed = min(RELIABLE_SIZE, RELIABLE_SHARE * self.size)
        return max(int(np.count_nonzero(np.greater_equal(self.effective_sizes, needed))), 1)

    def cdf(self, x: Array) -> Array:
        places = np.searchsorted(self.values, x, side="right")
        return np.where(places > 0, self.steps[places - 1], self.mass_at_zero)

    def step_at(self, q: ArrayLike) -> Any:
        """The first step that reaches q, or else the last."""
        places = np.searchsorted(self.steps, np.asarray(q) - SUM_ERROR)
        return np.minimum(places, len(self.values) - 1)

    def ppf(self, q: ArrayLike) -> Array:
        """The least value whose step reaches q, or NaN if none does."""
        q = np.asarray(q, dtype=np.float64)
        unreached = (q - SUM_ERROR > self.steps[-1]) & (not self.complete)
        x = np.where(unreached, np.nan, self.values[self.step_at(q)])
        return np.where(q <= self.mass_at_zero, 0.0, x)

    def positive_ppf(self, q: ArrayLike) -> Array:
        """Quantiles of the positive values that were seen to end."""
        return self.ppf(self.mass_at_zero + np.asarray(q) * (self.steps[-1] - self.mass_at_zero))

    def quantiles(self, q: Array) -> Array:
        """As `ppf`, but NaN also where the data give only an interval."""
        i = self.step_at(q)
        sharp = np.nextafter(self.lower[i], np.inf) >= self.values[i]
        given = np.abs(self.steps[i] - q) < 1e-9 if self.observations.summary else False
        return np.where(sharp | given | (q <= self.mass_at_zero), self.ppf(q), np.nan)

    def interpolated(self, q: Array, outside: Array) -> Array:
        """Quantiles between the steps, on a scale of log-odds, where a tail is about straight."""
        steps, p = (np.clip(x, SUM_ERROR, 1 - SUM_ERROR) for x in (self.steps, q))
        x = np.interp(np.log(p / (1 - p)), np.log(steps / (1 - steps)), self.values)
        return np.where(
            (p >= steps[0]) & (p <= steps[steps < 1 - SUM_ERROR].max(initial=0)), x, outside
        )

    def quantile_bounds(self, q: Array, confidence: float) -> tuple[Array, Array]:
        """Order statistics between which each true quantile lies with at least this confidence.

        They hold for independent values of any distribution. An end that the data cannot give is
        -inf or inf.
        """
        n = np.broadcast_to(self.effective_sizes, self.steps.shape)[self.step_at(q)]
        n, risk = np.clip(n, 1, LARGEST_SIZE), (1 - confidence) / 2
        ranks = binomial_quantiles(np.array([[risk], [1 - risk]]), n, q)
        least, most = ranks[0] / n, (ranks[1] + 1) / n
        low = np.where(least <= self.mass_at_zero, 0, self.lower[self.step_at(least)])
        low = np.where(least - SUM_ERROR > self.steps[-1], self.values[-1], low)
        high = self.ppf(most)
        if self.observations.summary == "quantiles":  # they lie on a curve, with no steps
            low, high = self.interpolated(least, low), self.interpolated(most, high)
        known = (most <= 1 + SUM_ERROR) & ~np.isnan(high)
        return np.where(least > 0, low, -np.inf), np.where(known, high, np.inf)

    def gaps_to(self, dist: ContinuousTime | DiscretePhaseType, atom: float = 0.0) -> Array:
        """At each step, how far the model's CDF is from it, just before or after.

        The model may have an atom at 0, and another at `atom`, the least positive value.
        """
        gaps = np.empty(len(self.values))
        for start in range(0, len(gaps), CHUNK):
            part = slice(start, start + CHUNK)
            after, steps = dist.cdf(self.values[part]), self.steps[part]
            before = dist.cdf(self.lower[part]) if self.grouped else after.copy()
            if isinstance(dist, DiscretePhaseType):
                before = dist.cdf(self.values[part] - 1)
            if atom and not start:
                before[0] = dist.cdf(0)
            first = self.steps[start - 1] if start else self.mass_at_zero
            gaps[part] = np.maximum(abs(steps - after), abs(np.append(first, steps[:-1]) - before))
        return gaps

    def moments(self) -> dict[str, float]:
        """NaN where censoring or grouping hides them."""
        masses = self.masses
        mean = float(masses @ self.values) if self.complete and not self.grouped else math.nan
        scv, third = self.mass_at_zero, -self.mass_at_zero
        for start in range(0, len(masses), CHUNK):
            deviations = self.values[start : start + CHUNK] / mean - 1
            terms = masses[start : start + CHUNK] * deviations**2
            scv, third = scv + float(terms.sum()), third + float(terms @ deviations)
        return {
            "mean": mean,
            "std": mean * math.sqrt(scv),
            "scv": scv,
            "moment2": mean**2 * (1 + scv),
            "moment3": mean**3 * (1 + 3 * scv + third),
        }

    def std_bounds(self, confidence: float, min_kurtosis: float) -> tuple[float, float]:
        """An approximate confidence interval of the standard deviation; NaN if there is none.

        The sample variance is taken as chi-squared, with the degrees of freedom that give it its
        true variance. That depends on the kurtosis, which a sample tends to underestimate.
        """
        from scipy.special import chdtri

        moments, n = self.moments(), self.size
        mean, std = moments["mean"], moments["std"]
        if self.censored or not std > 0 or n < 2:
            return math.nan, math.nan
        kurtosis = self.mass_at_zero * (mean / std) ** 4 if self.mass_at_zero else 0.0
        masses = self.masses
        for start in range(0, len(masses), CHUNK):
            part = slice(start, start + CHUNK)
            kurtosis += float(masses[part] @ np.square(np.square((self.values[part] - mean) / std)))
        freedom = 2 * n / (max(kurtosis, min_kurtosis) - (n - 3) / (n - 1))
        points = chdtri(freedom, [(1 - confidence) / 2, (1 + confidence) / 2])
        with np.errstate(divide="ignore", over="ignore"):
            low, high = std * np.sqrt(n / (n - 1) * freedom / points)
        return float(low), float(high)

    def grid_step(self) -> float:
        """The step to which the exact values seem rounded, or 0."""
        seen = self.observations
        counts = seen.exact.weights * seen.weight_factor
        return 0.0 if self.grouped else grid_step(seen.exact.values, counts)
