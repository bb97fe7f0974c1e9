"""The functions of a discrete model, on flat arrays."""

import math
from collections import deque

import numpy as np

from phc._native.curve import Steps
from phc._native.model import Factors, Model
from phc.core import Array, Representation, cached_property
from phc.models.base import variance_of

# Past this mean count from some phase, the phases' means are too large for their differences to
# survive rounding. The variance is then so large that the raw moments lose nothing of it.
LONGEST_MEAN = 1e16


class DiscreteLaw:
    """`arrays.A` is T."""

    def __init__(self, model: Model, arrays: Representation) -> None:
        self.model, self.arrays = model, arrays
        self.idle: deque[Steps] = deque()  # see core/concurrency.py

    def values(self, query: str, x: Array) -> Array:
        try:
            powers = self.idle.pop()
        except IndexError:
            powers = Steps(self.model)
        result, ascending = np.empty(len(x)), np.argsort(x)
        result[ascending] = powers.values(query, x[ascending])
        self.idle.append(powers)
        return result

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest count. A chain that can outlast its order has a cycle."""
        k = np.arange(self.model.order + 1.0)
        begun, ended = self.values("logcdf", k) > -np.inf, self.values("logsf", k) == -np.inf
        return float(begun.argmax()), float(ended.argmax()) if ended.any() else math.inf

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        """Doubles k until it is enough, and then bisects."""
        at_start, at_end = p == (1 if upper else 0), p == (0 if upper else 1)
        inner = (p > 0) & (p < 1)
        levels, places = np.unique(p[inner], return_inverse=True)
        low, high = np.full(len(levels), -1.0), np.full(len(levels), np.inf)
        while True:
            trial = np.where(high < np.inf, np.floor(low / 2 + high / 2), 2 * low + 2)
            (open_,) = np.nonzero((trial > low) & (trial < high))
            if not len(open_):
                break
            found = self.values("sf" if upper else "cdf", trial[open_])
            enough = found <= levels[open_] if upper else found >= levels[open_]
            high[open_[enough]], low[open_[~enough]] = trial[open_[enough]], trial[open_[~enough]]
        result = np.full(len(p), np.nan)
        if at_start.any() or at_end.any():
            result[at_start], result[at_end] = self.support
        result[inner] = high[places]
        return result

    @cached_property
    def factors(self) -> Factors:
        """They solve (I - T) x = b without subtraction."""
        return Factors(self.model)

    @cached_property
    def mean(self) -> float:
        return self.model.means()[0]

    @cached_property
    def variance(self) -> float:
        """By the law of total variance at each step, so a nearly fixed count keeps its digits."""
        alpha, T, exits, zero = self.arrays
        means = self.factors.solve(np.ones(len(alpha)))
        if means.max() > LONGEST_MEAN:
            return variance_of(self.mean, self.moments(2)[2])
        spread = (T * (1 + means - means[:, None]) ** 2).sum(axis=1) + exits * (1 - means) ** 2
        within = self.factors.solve(spread) + (means - self.mean) ** 2
        return float(alpha @ within + zero * self.mean**2)

    def moments(self, highest: int) -> Array:
        """N = 1 + N', so (I - T) m[k] = 1 + T sum of C(k, j) m[j], over 0 < j < k."""
        alpha, T, _, _ = self.arrays
        if self.support[1] <= 1:
            return np.append(1, np.full(highest, alpha.sum()))
        result, binomials = np.append(1, np.full(highest, np.inf)), np.ones(1)
        lower = np.empty((0, len(alpha)))
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(1, highest + 1):
                binomials = np.append(binomials, 0) + np.append(0, binomials)
                from_each = self.factors.solve(1 + T @ (binomials[1:-1] @ lower))
                if not np.isfinite(from_each).all():
                    break
                result[k], lower = alpha @ from_each, np.vstack([lower, from_each])
        return result
