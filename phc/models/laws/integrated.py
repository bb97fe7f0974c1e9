"""The moments and transforms of a distribution that has formulas only for its tails."""

import math

import numpy as np

from phc.core import Array, cached_property
from phc.models.laws.law import Complex, NodeLaw, log
from phc.models.laws.quadrature import tail_integral


class Integrated(NodeLaw):
    """Each moment and each value of a transform is an integral of a tail."""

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
