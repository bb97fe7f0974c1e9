"""The number of copies in a random sum: what the sum's distribution needs to know of it."""

import math
from typing import Any, Protocol

import numpy as np

from phc.core import Array


class CountLaw(Protocol):
    """`DiscreteLaw` and `PoissonLaw` have these members."""

    @property
    def mean(self) -> float: ...
    @property
    def variance(self) -> float: ...
    @property
    def support(self) -> tuple[float, float]: ...
    @property
    def is_geometric(self) -> bool:
        """Whether it is geometric, apart from its mass at zero."""

    def values(self, query: str, x: Array) -> Array: ...
    def quantiles(self, p: Array, *, upper: bool) -> Array: ...
    def stop_loss(self, k: Array) -> Array: ...
    def moments_of_sum(self, summand: Array) -> Array:
        """The moments of the random sum, from those of one copy."""

    def generating_function(self, z: Any) -> Any:
        """E[z^N], for z real and not negative, or complex and within the radius of convergence."""


class PoissonLaw:
    support, is_geometric = (0.0, math.inf), False

    def __init__(self, mean: float) -> None:
        self.mean = self.variance = mean

    def values(self, query: str, x: Array) -> Array:
        from scipy.stats import poisson

        if not query.endswith("pmf"):
            return np.asarray(getattr(poisson, query)(x, self.mean))
        # SciPy's own formula subtracts logarithms, and loses digits if the mean is large.
        below = poisson.cdf(x, self.mean) - poisson.cdf(x - 1, self.mean)
        above = poisson.sf(x - 1, self.mean) - poisson.sf(x, self.mean)
        pmf = np.where(x < self.mean, below, above)
        with np.errstate(divide="ignore"):
            logs = np.where(pmf > 1e-300, np.log(pmf), poisson.logpmf(x, self.mean))
        return np.asarray(pmf if query == "pmf" else logs)

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        return whole_quantiles(self, p, upper=upper)

    def stop_loss(self, k: Array) -> Array:
        whole = np.floor(k)
        return (self.mean - k) * self.values("sf", whole) + self.mean * self.values("pmf", whole)

    def moments_of_sum(self, summand: Array) -> Array:
        """The cumulants are the mean count times the summand's moments."""
        result, binomials = np.append(1.0, np.full(len(summand) - 1, np.inf)), np.ones(1)
        with np.errstate(over="ignore", under="ignore"):
            for n in range(1, len(summand)):
                moment = self.mean * (binomials * summand[1 : n + 1]) @ result[n - 1 :: -1]
                if not moment < np.inf:
                    break
                result[n], binomials = moment, np.append(binomials, 0) + np.append(0, binomials)
        return result

    def generating_function(self, z: Any) -> Any:
        return np.exp(self.mean * (z - 1))


def whole_quantiles(law: CountLaw, p: Array, *, upper: bool) -> Array:
    """The quantiles of a count. The search doubles k until it is enough, and then bisects."""
    at_start, at_end = p == (1 if upper else 0), p == (0 if upper else 1)
    inner = (p > 0) & (p < 1)
    levels, places = np.unique(p[inner], return_inverse=True)
    low, high = np.full(len(levels), -1.0), np.full(len(levels), np.inf)
    while True:
        trial = np.where(high < np.inf, np.floor(low / 2 + high / 2), 2 * low + 2)
        (open_,) = np.nonzero((trial > low) & (trial < high))
        if not len(open_):
            break
        found = law.values("sf" if upper else "cdf", trial[open_])
        enough = found <= levels[open_] if upper else found >= levels[open_]
        high[open_[enough]], low[open_[~enough]] = trial[open_[enough]], trial[open_[~enough]]
    result = np.full(len(p), np.nan)
    if at_start.any() or at_end.any():
        result[at_start], result[at_end] = law.support
    result[inner] = high[places]
    return result
