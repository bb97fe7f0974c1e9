"""The minimum and the maximum of independent times."""

import math
from collections.abc import Sequence

import numpy as np

from phc.core import Array, cached_property
from phc.models.laws.law import OTHER_TAIL, TINY, Atoms, Complex, NodeLaw, log, log_sum
from phc.models.laws.quadrature import tail_integral


class Extreme(NodeLaw):
    """Part i occurs copies[i] times. One tail is the product of the parts' tails: "sf" for a
    minimum, and "cdf" for a maximum."""

    def __init__(self, operation: str, parts: Sequence[NodeLaw], copies: Sequence[int]) -> None:
        pick, self.tail = (min, "sf") if operation == "minimum" else (max, "cdf")
        self.parts = list(zip(parts, copies, strict=True))
        self.lower = pick(part.lower for part in parts)
        self.upper = pick(part.upper for part in parts)
        self.spread = pick(part.lower - self.lower + part.spread for part in parts)
        self.least_trusted = max(part.least_trusted for part in parts)

    @cached_property
    def atoms(self) -> Atoms:
        """The product falls at t by the factors 1 - mass / (the tail with that mass)."""
        times = np.unique(np.concatenate([part.atoms.times for part, _ in self.parts]))
        log_with, log_ratio = np.zeros(times.shape), np.zeros(times.shape)
        with np.errstate(all="ignore"):
            for part, count in self.parts:
                mass = part.atoms.mass_at(times)
                tail = part.plain(self.tail, times) + (mass if self.tail == "sf" else 0.0)
                log_with += count * log(tail)
                log_ratio += count * np.log1p(-np.fmin(mass / tail, 1.0))
            return Atoms.of(times, np.exp(log_with) * -np.expm1(log_ratio))

    @cached_property
    def breaks(self) -> Array:
        times = np.concatenate([part.breaks for part, _ in self.parts])
        return np.unique(times.clip(self.lower, self.upper))

    def _log_density(self, x: Array, *, deep: bool) -> Array:
        """The product rule, one part at a time, so that no tail of 0 is divided out."""
        density, product = np.full(x.shape, -np.inf), np.zeros(x.shape)
        for part, count in self.parts:
            tail = part.log(self.tail, x, deep=deep)
            own = math.log(count) + part.log("pdf", x, deep=deep)
            own += (count - 1) * tail if count > 1 else 0.0
            density = np.logaddexp(density + count * tail, product + own)
            product += count * tail
        return density

    def _log_product(self, x: Array, *, deep: bool) -> Array:
        return np.sum([n * part.log(self.tail, x, deep=deep) for part, n in self.parts], axis=0)

    def tails(self, x: Array) -> dict[str, Array]:
        product = self._log_product(x, deep=False)
        return {self.tail: np.exp(product), OTHER_TAIL[self.tail]: 0.0 - np.expm1(product)}

    def plain(self, function: str, x: Array) -> Array:
        if function == "pdf":
            return np.exp(self._log_density(x, deep=False))
        return self.tails(x)[function]

    def small_log(self, function: str, x: Array) -> Array:
        if function == "pdf":
            return self._log_density(x, deep=True)
        if function == self.tail:
            return self._log_product(x, deep=True)
        result = log(self.plain(function, x))
        # There, 1 - (1 - p)(1 - q) is p + q to rounding.
        far, other = result < math.log(TINY), OTHER_TAIL[self.tail]
        result[far] = log_sum([math.log(n) + p.small_log(other, x[far]) for p, n in self.parts])
        return result

    def _moment(self, k: int) -> float:
        """lower^k, plus the integral of k x^(k - 1) sf(x) from there."""
        rest = tail_integral(
            self, "sf", lambda x: (k - 1) * log(x) if k > 1 else 0.0, self.lower, self.upper
        )
        with np.errstate(over="ignore", under="ignore"):
            return float(np.float64(self.lower) ** k + k * np.exp(rest))

    @cached_property
    def mean(self) -> float:
        return self._moment(1)

    @cached_property
    def variance(self) -> float:
        """Each tail is integrated on its side of the mean, so that nothing cancels."""
        mean = self.mean
        below = tail_integral(self, "cdf", lambda x: log(mean - x), self.lower, mean)
        above = tail_integral(self, "sf", lambda x: log(x - mean), mean, self.upper)
        with np.errstate(over="ignore", under="ignore"):
            return float(2 * (np.exp(below) + np.exp(above)))

    def moments(self, highest: int) -> Array:
        result = np.append(1.0, np.full(highest, np.inf))
        for k in range(1, highest + 1):
            if result[k - 1] < np.inf:
                result[k] = self._moment(k)
        return result

    def _transform(self, s: complex) -> complex:
        """By parts: from cdf where the weight decays, and else from sf."""
        lower = self.lower
        if s.real * self.spread > 1 or (s.real > 0 and not s.imag):
            rest = tail_integral(self, "cdf", lambda x: -s * (x - lower), lower, math.inf)
            return complex(s * np.exp(rest - s * lower))
        rest = tail_integral(self, "sf", lambda x: -s * (x - lower), lower, self.upper)
        return complex(np.exp(-s * lower) * (1 - s * np.exp(rest)))

    def laplace(self, s: Array) -> Array:
        at_zero = float(self.atoms.mass_at(np.zeros(1))[0])
        limits = {0.0: 1.0, math.inf: at_zero, -math.inf: math.inf if self.upper else 1.0}
        result = np.array([limits.get(each, math.nan) for each in s.tolist()])
        with np.errstate(all="ignore"):
            for i in np.flatnonzero(np.isfinite(s) & (s != 0)):
                result[i] = self._transform(float(s[i])).real
        return result

    def complex_laplace(self, s: Complex) -> Complex:
        result = np.full(s.shape, complex(np.nan, np.nan))
        converges = np.isfinite(s)
        left = converges & (s.real < 0)
        converges[left] = np.isfinite(self.laplace(s.real[left]))
        with np.errstate(all="ignore"):
            result[converges] = [self._transform(each) for each in s[converges].tolist()]
        return result
