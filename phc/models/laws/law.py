"""What every node's distribution offers, and all that follows from its density and tails."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import FAR_LOGSF, SLOPE_STEP, Array, cached_property
from phc.errors import AccuracyError
from phc.models.laws.quadrature import log_integrals, tail_integral

Complex: TypeAlias = NDArray[np.complex128]

OTHER_TAIL = {"cdf": "sf", "sf": "cdf"}
TINY = 1e-200  # a smaller probability may have lost digits to underflow
# Weights such as 0.7 and 0.1 sum to just under 0.8. A probability that a step of the
# distribution function misses by no more than this, relatively, counts as reached.
STEP_FUZZ = 4 * sys.float_info.epsilon
GRID_OCTAVES = 12  # below `spread`, in the first brackets of a quantile
LEAST_WINDOW = 2.0**-60  # of a bracket, which holds under 2^63 doubles: a few of them


def variance_of(mean: float, second_moment: float) -> float:
    return math.inf if second_moment == math.inf else float(second_moment) - mean**2


class Law(Protocol):
    """The functions of a distribution on flat arrays, as `phc.core.Evaluator` has them."""

    @property
    def mean(self) -> float: ...
    def values(self, query: str, x: Array) -> Array: ...
    def quantiles(self, p: Array, *, upper: bool) -> Array: ...
    def moments(self, highest: int) -> Array: ...


class ContinuousLaw(Law, Protocol):
    def hazard(self, x: Array) -> Array: ...
    def laplace(self, s: Array) -> Array: ...
    def complex_laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]: ...


class Atoms(NamedTuple):
    """The times that have a probability of their own, ascending, and those probabilities."""

    times: Array
    masses: Array

    @staticmethod
    def of(times: Array, masses: Array) -> "Atoms":
        """From times in any order, with repeats, and masses that may be 0."""
        distinct, index = np.unique(times[masses > 0], return_inverse=True)
        return Atoms(distinct, np.bincount(index, masses[masses > 0]).astype(np.float64))

    def mass_at(self, x: Array) -> Array:
        index = np.searchsorted(self.times, x)
        return np.where(np.append(self.times, np.nan)[index] == x, self._padded[index], 0.0)

    def tail(self, function: str, x: Array) -> Array:
        """The atoms' share of "cdf" or "sf"."""
        index = np.searchsorted(self.times, x, side="right")
        if function == "cdf":
            return np.append(0.0, np.cumsum(self.masses))[index]
        return np.cumsum(self._padded[::-1])[::-1][index]

    @property
    def _padded(self) -> Array:
        return np.append(self.masses, 0.0)


class NodeLaw:
    """A distribution on [lower, upper], made of atoms and a density.

    A subclass gives the attributes below, and `plain`, `small_log`, `moments`, `laplace` and
    `complex_laplace`. A `function` is "pdf", "cdf" or "sf". Both tails keep their relative
    accuracy, so neither is ever taken as 1 minus the other where it is small.
    """

    lower: float
    upper: float
    spread: float  # roughly how far above `lower` the variable lies; searches start there
    least_trusted: float = 0.0  # smaller probabilities are right only in absolute terms
    grain: float = 0.0  # A residual tells times apart only as finely as the time that it subtracts.

    @property
    def atoms(self) -> Atoms:
        raise NotImplementedError

    @property
    def breaks(self) -> Array:
        """The times, ascending, at which the density may not be smooth."""
        return np.union1d(self.atoms.times, self.lower)

    @property
    def mean(self) -> float:
        raise NotImplementedError

    @property
    def variance(self) -> float:
        raise NotImplementedError

    def plain(self, function: str, x: Array) -> Array:
        """The density or a tail itself, and not its logarithm."""
        raise NotImplementedError

    def tails(self, x: Array) -> dict[str, Array]:
        """The "cdf" and the "sf" together: two calls would double the work at each level."""
        return {tail: self.plain(tail, x) for tail in OTHER_TAIL}

    def small_log(self, function: str, x: Array) -> Array:
        """The logarithm of `plain`, also where that underflows."""
        return log(self.plain(function, x))

    def moments(self, highest: int) -> Array:
        raise NotImplementedError

    def laplace(self, s: Array) -> Array:
        raise NotImplementedError

    def complex_laplace(self, s: Complex) -> Complex:
        raise NotImplementedError

    def stop_loss(self, k: Array) -> Array:
        """E[max(X - k, 0)] for finite k: the integral of "sf" from k on."""
        if not k.size:
            return k
        inside = k.clip(self.lower, self.upper)
        edges = np.unique(np.append(inside, self.breaks.clip(inside.min(), inside.max())))
        with np.errstate(all="ignore"):
            between = log_integrals(lambda x: self.small_log("sf", x), edges)
            rest = tail_integral(self, "sf", lambda x: 0.0, edges[-1], self.upper, checked=False)
            totals = np.exp(np.logaddexp.accumulate(np.append(rest, between[::-1])))[::-1]
        return np.asarray(totals[np.searchsorted(edges, inside)] + (self.lower - k).clip(0))

    def log(self, function: str, x: Array, *, deep: bool = True) -> Array:
        """The logarithm, accurate also near 0. Unless `deep`, it may underflow, which is faster."""
        if function == "pdf":
            return self.small_log("pdf", x) if deep else log(self.plain("pdf", x))
        tails = self.tails(x)
        own, other = tails[function], tails[OTHER_TAIL[function]]
        result = np.where(own > 0.5, np.log1p(-other) + 0.0, log(own))
        if deep and (far := own < TINY).any():
            result[far] = self.small_log(function, x[far])
        return result

    def values(self, query: str, x: Array) -> Array:
        function = query.removeprefix("log")
        with np.errstate(all="ignore"):
            if function != query:
                self._require_trusted_at(x, function)
            result = self.plain(query, x) if function == query else self.log(function, x)
        return np.where(np.isnan(x), np.nan, result)

    def hazard(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            self._require_trusted_at(x, "sf")
            logsf = self.log("sf", x)
            result = np.exp(self.log("pdf", x) - logsf)
            if (far := (logsf < FAR_LOGSF) & (logsf > -np.inf)).any():
                # The slope is taken ahead of x, or behind it where a break lies just ahead.
                at, step = x[far], x[far] * SLOPE_STEP
                ahead = np.append(self.breaks, np.inf)[np.searchsorted(self.breaks, at, "right")]
                other = np.where(at + step < ahead, at + step, at - step)
                result[far] = (logsf[far] - self.log("sf", other)) / (other - at)
        return np.where(np.isnan(x), np.nan, result)

    def _require_trusted_at(self, x: Array, function: str) -> None:
        if self.least_trusted:
            inside = x[(x > self.lower) & (x < self.upper)]
            for tail in OTHER_TAIL if function == "pdf" else [function]:
                self._require_trusted(self.plain(tail, inside))

    def _require_trusted(self, probabilities: Array) -> None:
        if (probabilities < self.least_trusted).any():
            raise AccuracyError(
                "this model holds a sum of random parts, whose tails are computed down to "
                f"probabilities of {self.least_trusted:g}; a logarithm, a hazard or a quantile "
                "beyond that would not be accurate. cdf and sf answer everywhere"
            )

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        """The generalised inverse of "cdf" or, if `upper`, of "sf"."""
        result = np.full(p.shape, np.nan)
        result[p == 0], result[p == 1] = (self.lower, self.upper)[:: -1 if upper else 1]
        given = "sf" if upper else "cdf"
        small, large = (p > 0) & (p <= 0.5), (p > 0.5) & (p < 1)
        self._require_trusted(p[small])
        with np.errstate(all="ignore"):
            result[small] = self._inverse(given, p[small], STEP_FUZZ * p[small])
            result[large] = self._inverse(OTHER_TAIL[given], 1 - p[large], STEP_FUZZ * p[large])
        return result

    def _inverse(self, tail: str, p: Array, fuzz: Array) -> Array:
        """The least double at which the tail has reached p."""
        if not p.size:
            return p
        sign = 1.0 if tail == "cdf" else -1.0

        def rising(x: Array) -> Array:
            return sign * self.plain(tail, x)

        target, grid = sign * p, self._bracketing_grid
        while grid[-1] < self.upper and rising(grid[-1:])[0] < target.max():
            grid = np.append(grid, min(2 * grid[-1] - self.lower, self.upper))
        steps = self.atoms.times
        grid = np.unique(np.concatenate([grid, steps, np.nextafter(steps, self.lower)]))
        values = np.maximum.accumulate(rising(grid))
        index = np.searchsorted(values, target).clip(0, len(grid) - 1)
        ends = np.array([(index - 1).clip(0), index])
        roots = least_reaching(rising, target, grid[ends], values[ends])
        step = np.searchsorted(values[np.searchsorted(grid, steps)], target - fuzz)
        return np.minimum(roots, np.append(steps, np.inf)[step])

    @cached_property
    def _bracketing_grid(self) -> Array:
        """It stops early, since a model's late times are dear to evaluate."""
        first = max(self.lower + self.spread, math.nextafter(self.lower, math.inf))
        inner = self.lower + self.spread * 2.0 ** np.arange(-GRID_OCTAVES, 0.0)
        return np.unique(np.minimum([self.lower, *inner, first], self.upper))


def least_reaching(
    rising: Callable[[Array], Array], target: Array, ends: Array, values: Array
) -> Array:
    """The least doubles at which a function of one sign reaches its targets, between `ends`.

    Each step tries a window around the secant's guess. The window's share of the bracket is
    squared when it holds the root, and otherwise grows towards a half, which is bisection.
    Doubles are ordered as their bit patterns are, so the search runs on those.
    """
    bits, share = ends.view(np.int64), np.full(len(target), 1 / 4)
    while (i := np.flatnonzero(bits[1] - bits[0] > 1)).size:
        low, high = bits[:, i]
        near, far = np.log(values[:, i] / target[i])
        half = share[i] / 2
        guess = np.nan_to_num(near / (near - far), nan=0.5).clip(2 * half, 1 - 2 * half)
        offsets = ((high - low) * np.array([guess - half, guess + half])).astype(np.int64)
        tries = np.clip(low + offsets + [[0], [1]], low + 1, high - 1)
        found = rising(tries.ravel().view(np.float64)).reshape(tries.shape)
        reached = found >= target[i]
        gap = np.where(reached[0], 0, np.where(reached[1], 1, 2)) + np.array([[0], [1]])
        for kept, new in (bits, tries), (values, found):
            kept[:, i] = np.take_along_axis(np.vstack([kept[0, i], new, kept[1, i]]), gap, axis=0)
        share[i] = np.where(
            gap[0] == 1, np.fmax(share[i] ** 2, LEAST_WINDOW), np.fmin(share[i] ** 0.25, 1 / 2)
        )
    return bits[1].view(np.float64)


def log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(logs: list[Array]) -> Array:
    return np.asarray(np.logaddexp.reduce(logs, axis=0))
