"""A time that is known to lie in an interval, and what is left of a time that has passed t."""

import math

import numpy as np

from phc._native.curve import Ties
from phc.core import Array, cached_property
from phc.errors import AccuracyError, ModelError
from phc.models.laws.formulas import Moved
from phc.models.laws.integrated import Integrated
from phc.models.laws.law import Atoms, NodeLaw, log
from phc.models.laws.quadrature import OCTAVES_BELOW, log_integrals

# A difference of two tails that is under this share of them has lost digits. The density is
# integrated instead, which serves narrow intervals and valleys between peaks.
MIN_SHARE_BY_DIFFERENCE = 0.01
# The logarithm of a smaller mass is so large that its rounding would spoil the tenth digit.
MIN_LOG_MASS = -1e6
# A truncated sum of random parts must still be accurate down to this probability.
MAX_LEAST_TRUSTED = 1e-6


class Truncation(Integrated):
    """The part, given that low < part <= high. Either bound may be infinite."""

    def __init__(self, part: NodeLaw, low: float, high: float) -> None:
        self.part, self.low, self.high = part, low, high
        with np.errstate(all="ignore"):
            self.log_mass = float(self._log_tail("cdf", np.array([high]))[0])
        interval = f"above {low:g}" if high == math.inf else f"from {max(low, 0):g} to {high:g}"
        is_inside = low < part.upper and high > part.lower
        if is_inside and part.least_trusted > MAX_LEAST_TRUSTED * math.exp(self.log_mass):
            raise AccuracyError(
                f"the probability of a time {interval} is under "
                f"{part.least_trusted / MAX_LEAST_TRUSTED:g}, which is too small to condition a "
                "sum of random parts on"
            )
        if not self.log_mass > MIN_LOG_MASS:
            amount = "no mass" if self.log_mass == -math.inf else f"under exp({MIN_LOG_MASS:g})"
            raise ModelError(
                f"the model has {amount} {interval}, so it cannot be conditioned on that; its "
                f"median is {part.quantiles(np.array([0.5]), upper=False)[0]:g}, and it lies from "
                f"{part.lower:g} to {part.upper:g}"
            )
        self.least_trusted = part.least_trusted and part.least_trusted / math.exp(self.log_mass)
        self.lower, self.upper = self._support()
        self.spread = min(self.upper - self.lower, part.spread)

    def _support(self) -> tuple[float, float]:
        """A bound may fall in a gap of the part's support, and gaps begin and end at breaks."""
        part = self.part
        start, stop = max(self.low, part.lower), min(self.high, part.upper)
        edges = np.unique(np.append(part.breaks, [start, stop]).clip(start, stop))
        widths = np.diff(edges)
        inner = edges[:-1] + np.outer([1e-6, 0.5], np.where(widths < np.inf, widths, part.spread))
        with np.errstate(all="ignore"):
            filled = (part.small_log("pdf", inner.ravel()) > -np.inf).reshape(2, -1).any(axis=0)
        filled |= edges[:-1] >= part.breaks[-1]  # Breaks in a negligible tail are not listed.
        times = np.concatenate([edges[:-1][filled], edges[1:][filled], self.atoms.times])
        return (float(times.min()), float(times.max())) if times.size else (start, stop)

    @cached_property
    def atoms(self) -> Atoms:
        times, masses = self.part.atoms
        kept = (times > self.low) & (times <= self.high)
        return Atoms.of(times[kept], np.exp(np.log(masses[kept]) - self.log_mass).clip(max=1))

    @cached_property
    def breaks(self) -> Array:
        times = np.append(self.part.breaks, [self.lower, self.upper]).clip(self.lower, self.upper)
        return np.unique(times[times < np.inf])

    def _log_tail(self, tail: str, x: Array) -> Array:
        """The logarithm of the part's mass in (low, x] for "cdf", and in (x, high] for "sf"."""
        x = np.append(x.clip(self.low, self.high), self.low if tail == "cdf" else self.high)
        cdf, sf = self.part.log("cdf", x), self.part.log("sf", x)
        left, right = (-1, slice(-1)) if tail == "cdf" else (slice(-1), -1)
        from_below = cdf[right] < sf[left]
        whole = np.where(from_below, cdf[right], sf[left])
        share = -np.expm1(np.where(from_below, cdf[left], sf[right]) - whole)
        is_empty = (x[left] == x[right]) | (whole == -np.inf)
        result = np.where(is_empty, -np.inf, whole + log(share))
        if (cancelled := (share < MIN_SHARE_BY_DIFFERENCE) & ~is_empty).any():
            result[cancelled] = self._log_tail_by_density(tail, x[:-1][cancelled], x[-1])
        return result

    def _log_tail_by_density(self, tail: str, x: Array, bound: float) -> Array:
        part, ends = self.part, np.append(x, bound)
        start, stop = ends.min(), ends.max()
        # A peak's width is at least 1% of its distance from a break, so no octave hides one.
        origins = part.breaks[part.breaks < stop]
        octaves = origins + np.outer(np.append(0, 0.5 ** np.arange(OCTAVES_BELOW)), stop - origins)
        edges = np.unique(np.append(ends, octaves[(octaves > start) & (octaves < stop)]))
        masses = log_integrals(lambda at: part.small_log("pdf", at), edges)
        times, atoms = part.atoms
        inside = (times > start) & (times <= stop)
        np.logaddexp.at(masses, np.searchsorted(edges, times[inside]) - 1, np.log(atoms[inside]))
        if tail == "cdf":
            return np.logaddexp.accumulate(masses)[np.searchsorted(edges, x) - 1]
        return np.logaddexp.accumulate(masses[::-1])[::-1][np.searchsorted(edges, x)]

    def small_log(self, function: str, x: Array) -> Array:
        result = np.full(x.shape, -np.inf)
        inside = (x >= self.lower) & (x < self.upper)
        if function == "pdf":
            result[inside] = self.part.small_log("pdf", x[inside]) - self.log_mass
            return result
        result[x >= self.upper if function == "cdf" else x < self.lower] = 0.0
        result[inside] = np.minimum(self._log_tail(function, x[inside]) - self.log_mass, 0.0)
        return result

    def plain(self, function: str, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.exp(self.small_log(function, x))


class Residual(Integrated, Moved):
    """The part less `time`, given that it exceeds `time`."""

    def __init__(self, part: NodeLaw, time: float, ties: Ties) -> None:
        self._move(Truncation(part, time, math.inf), -time, ties)
        self.grain = math.ulp(time)
