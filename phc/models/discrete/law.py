"""The functions of a discrete model, on flat arrays."""

import math
from collections import deque
from typing import Any

import numpy as np

from phc._native.curve import Steps
from phc._native.model import Factors, Model
from phc.core import Array, Representation, cached_property, visits
from phc.models.laws.counts import whole_quantiles
from phc.models.laws.law import variance_of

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
        return whole_quantiles(self, p, upper=upper)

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
        return self.moments_of_sum(np.ones(highest + 1))

    def moments_of_sum(self, summand: Array) -> Array:
        """The moments of the sum of this many copies of a time whose moments are `summand`.

        From each phase S = X + S', so (I - T) m[k] = x[k] + T sum of C(k, j) x[k - j] m[j], over
        0 < j < k.
        """
        alpha, T, _, _ = self.arrays
        if self.support[1] <= 1:
            return np.append(1, summand[1:] * alpha.sum())
        result, binomials = np.append(1, np.full(len(summand) - 1, np.inf)), np.ones(1)
        lower = np.empty((0, len(alpha)))
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            for k in range(1, len(summand)):
                binomials = np.append(binomials, 0) + np.append(0, binomials)
                mixed = (binomials[1:-1] * summand[k - 1 : 0 : -1]) @ lower
                from_each = self.factors.solve(summand[k] + T @ mixed)
                if not np.isfinite(from_each).all():
                    break
                result[k], lower = alpha @ from_each, np.vstack([lower, from_each])
        return result

    @cached_property
    def reachable(self) -> Representation:
        """Other phases may be traps."""
        (alpha, T, exits, zero), keep = self.arrays, self.model.reachable()
        return Representation(alpha[keep], T[np.ix_(keep, keep)], exits[keep], zero)

    @property
    def is_geometric(self) -> bool:
        return len(self.reachable.alpha) == 1

    @cached_property
    def equilibrium(self) -> "DiscreteLaw":
        """The count whose "sf" at k is the sum of this one's from k on, over the mean."""
        alpha, T, exits, _ = self.reachable
        start = alpha @ visits(T, exits)
        arrays = Representation(start / start.sum(), T, exits, 0.0)
        return DiscreteLaw(Model.discrete(arrays.alpha, T, 0.0, exits), arrays)

    def stop_loss(self, k: Array) -> Array:
        """E[max(N - k, 0)] for finite k."""
        above = np.ceil(k).clip(0)
        rest = self.mean * self.equilibrium.values("sf", above) if self.mean else 0.0
        return np.asarray(rest + (above - k) * self.values("sf", above - 1))

    def generating_function(self, z: Any) -> Any:
        """E[z^N] = P(N = 0) + alpha (I / z - T)^-1 exits. For a real z it may be infinite."""
        alpha, T, exits, zero = self.reachable

        def positive_part(point: Any) -> Any:
            if not 1e-300 < abs(point) < math.inf:
                return point * (alpha @ exits if abs(point) < 1 else 1)
            if isinstance(point, complex):
                return alpha @ np.linalg.solve(np.eye(len(T)) / point - T, exits)
            solved = Factors(self.model, (1 - point) / point).solve(self.arrays.exit_rates)
            return alpha[alpha > 0] @ solved[self.arrays.alpha > 0]

        return zero + np.array([positive_part(point) for point in z.tolist()], dtype=z.dtype)
