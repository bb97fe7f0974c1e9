"""The minimum and the maximum of independent times."""

import math
from collections.abc import Sequence

import numpy as np

from phc.core import Array, cached_property
from phc.models.laws.integrated import Integrated
from phc.models.laws.law import OTHER_TAIL, TINY, Atoms, NodeLaw, log, log_sum


class Extreme(Integrated):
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
