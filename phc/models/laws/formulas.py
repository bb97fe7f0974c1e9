"""The distributions that have formulas for everything: leaves, fixed times, shifts, mixtures."""

import math
from collections.abc import Sequence

import numpy as np

from phc._native.curve import Ties
from phc.core import Array, cached_property
from phc.models.laws.law import (
    OTHER_TAIL,
    Atoms,
    Complex,
    ContinuousLaw,
    NodeLaw,
    log,
    log_sum,
    variance_of,
)
from phc.models.laws.shortcut import Shortcut


class Leaf(NodeLaw):
    """A phase-type or matrix-exponential model."""

    def __init__(self, evaluator: ContinuousLaw, mass_at_zero: float) -> None:
        self.evaluator, self.mass_at_zero = evaluator, mass_at_zero
        self.lower, self.spread = 0.0, evaluator.mean
        self.upper = math.inf if self.spread else 0.0

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms.of(np.zeros(1), np.array([self.mass_at_zero]))

    @property
    def breaks(self) -> Array:
        return np.zeros(1)

    @property
    def mean(self) -> float:
        return self.spread

    @cached_property
    def variance(self) -> float:
        return variance_of(self.mean, self.moments(2)[2])

    def plain(self, function: str, x: Array) -> Array:
        return self.evaluator.values(function, x)

    def small_log(self, function: str, x: Array) -> Array:
        return self.evaluator.values(f"log{function}", x)

    def moments(self, highest: int) -> Array:
        return self.evaluator.moments(highest)

    def laplace(self, s: Array) -> Array:
        return self.evaluator.laplace(s)

    def complex_laplace(self, s: Complex) -> Complex:
        return self.evaluator.complex_laplace(s)

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        return self.evaluator.quantiles(p, upper=upper)

    def stop_loss(self, k: Array) -> Array:
        if isinstance(self.evaluator, Shortcut):
            return self.evaluator.stop_loss(k, Leaf(self.evaluator.matrix, self.mass_at_zero))
        return super().stop_loss(k)


class Fixed(NodeLaw):
    """A time that is certain."""

    def __init__(self, time: float) -> None:
        self.lower = self.upper = time
        self.spread = 0.0

    @property
    def atoms(self) -> Atoms:
        return Atoms(self.breaks, np.ones(1))

    @property
    def breaks(self) -> Array:
        return np.array([self.lower])

    @property
    def mean(self) -> float:
        return self.lower

    @property
    def variance(self) -> float:
        return 0.0

    def plain(self, function: str, x: Array) -> Array:
        if function == "pdf":
            return np.zeros(x.shape)
        return ((x >= self.lower) == (function == "cdf")).astype(np.float64)

    def stop_loss(self, k: Array) -> Array:
        return (self.lower - k).clip(0)

    def moments(self, highest: int) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.power(self.lower, np.arange(highest + 1.0))

    def laplace(self, s: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(-s * self.lower) if self.lower else np.where(np.isnan(s), np.nan, 1.0)

    def complex_laplace(self, s: Complex) -> Complex:
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(s), np.exp(-s * self.lower), complex(np.nan, np.nan))


class Terms(NodeLaw):
    """What a sum of independent terms has by formula; term i occurs copies[i] times."""

    def __init__(self, terms: Sequence[NodeLaw], copies: Sequence[int]) -> None:
        self.terms = list(zip(terms, copies, strict=True))
        self.lower = sum(term.lower * count for term, count in self.terms)
        self.upper = sum(term.upper * count for term, count in self.terms)
        self.spread = sum(term.spread * count for term, count in self.terms)
        self.least_trusted = max(term.least_trusted for term in terms)

    @property
    def mean(self) -> float:
        return sum(term.mean * count for term, count in self.terms)

    @property
    def variance(self) -> float:
        return sum(term.variance * count for term, count in self.terms)

    def moments(self, highest: int) -> Array:
        """The series of E[X^k] / k! multiply. Logarithms keep their terms in range."""
        log_factorials = np.array([math.lgamma(k + 1) for k in range(highest + 1)])
        total = log(np.eye(1, highest + 1)[0])
        for term, count in self.terms:
            power = log(term.moments(highest)) - log_factorials
            for place, bit in enumerate(reversed(f"{count:b}")):
                power = log_series_product(power, power) if place else power
                total = log_series_product(total, power) if bit == "1" else total
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(total + log_factorials)

    def laplace(self, s: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.prod([term.laplace(s) ** count for term, count in self.terms], axis=0)

    def complex_laplace(self, s: Complex) -> Complex:
        with np.errstate(all="ignore"):
            return np.prod([term.complex_laplace(s) ** n for term, n in self.terms], axis=0)


def log_series_product(a: Array, b: Array) -> Array:
    """The logarithms of a product's coefficients. Once a moment overflows, the higher ones do."""
    result = np.full(len(a), np.inf)
    for k in range(len(a)):
        if max(a[k], b[k]) == np.inf:
            break
        terms = a[: k + 1] + b[k::-1]
        largest = terms.max()
        with np.errstate(under="ignore"):
            rest = math.log(np.exp(terms - largest).sum()) if largest > -np.inf else 0.0
        result[k] = largest + rest
    return result


class Moved(NodeLaw):
    """The functions of a random time plus a constant, which may be negative."""

    def _move(self, inner: NodeLaw, time: float, ties: Ties) -> None:
        self.inner, self.time, self.ties = inner, time, ties
        self.lower, self.upper = ties.shift([inner.lower, inner.upper], time).tolist()
        self.spread, self.least_trusted = inner.spread, inner.least_trusted

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms.of(self.ties.shift(self.inner.atoms.times, self.time), self.inner.atoms.masses)

    @cached_property
    def breaks(self) -> Array:
        return np.unique(self.ties.shift(self.inner.breaks, self.time))

    def _unshifted(self, x: Array) -> Array:
        """x - time, kept on the same side of each atom as x is of that atom plus the time.

        Rounding could move it across: 0.7 + 0.1 - 0.1 is less than 0.7. The ends of the support
        are treated likewise.
        """
        steps = np.union1d(self.inner.atoms.times, [self.inner.lower, self.inner.upper])
        passed = np.searchsorted(self.ties.shift(steps, self.time), x, side="right")
        least = np.append(-np.inf, steps)[passed]
        most = np.append(np.nextafter(steps, -np.inf), np.inf)[passed]
        return np.clip(x - self.time, least, most)

    def plain(self, function: str, x: Array) -> Array:
        return self.inner.plain(function, self._unshifted(x))

    def tails(self, x: Array) -> dict[str, Array]:
        return self.inner.tails(self._unshifted(x))

    def small_log(self, function: str, x: Array) -> Array:
        return self.inner.small_log(function, self._unshifted(x))

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        return self.ties.shift(self.inner.quantiles(p, upper=upper), self.time)

    def stop_loss(self, k: Array) -> Array:
        return self.inner.stop_loss(k - self.time)


class Shifted(Terms, Moved):
    """A random time plus a fixed one."""

    def __init__(self, inner: NodeLaw, time: float, ties: Ties) -> None:
        super().__init__([inner, Fixed(time)], [1, 1])
        self._move(inner, time, ties)


class Mixture(NodeLaw):
    """With probability weights[i], which is positive, a variate of parts[i]."""

    def __init__(self, parts: Sequence[NodeLaw], weights: Sequence[float]) -> None:
        self.parts = list(zip(parts, weights, strict=True))
        # An empirical distribution may have thousands of fixed times, so they are read together.
        self.random = [(part, w) for part, w in self.parts if not isinstance(part, Fixed)]
        shares = [w * isinstance(part, Fixed) for part, w in self.parts]
        self.fixed = Atoms.of(np.array([part.lower for part in parts]), np.array(shares))
        self.lower = min(part.lower for part in parts)
        self.upper = max(part.upper for part in parts)
        self.spread = sum(w * (part.lower - self.lower + part.spread) for part, w in self.parts)
        self.least_trusted = max(part.least_trusted for part in parts)

    @cached_property
    def atoms(self) -> Atoms:
        times = np.concatenate([part.atoms.times for part, _ in self.parts])
        return Atoms.of(times, np.concatenate([w * part.atoms.masses for part, w in self.parts]))

    @cached_property
    def breaks(self) -> Array:
        return np.unique(np.concatenate([part.breaks for part, _ in self.parts]))

    @cached_property
    def mean(self) -> float:
        return sum(w * part.mean for part, w in self.parts)

    @cached_property
    def variance(self) -> float:
        """By the law of total variance, in which a long delay does not cancel."""
        offsets = [(part.mean - self.mean, part.variance, w) for part, w in self.parts]
        return sum(w * (variance + offset * offset) for offset, variance, w in offsets)

    def plain(self, function: str, x: Array) -> Array:
        total = np.zeros(x.shape) if function == "pdf" else self.fixed.tail(function, x)
        for part, w in self.random:
            total += w * part.plain(function, x)
        return total if function == "pdf" else self._capped(function, x, total)

    def tails(self, x: Array) -> dict[str, Array]:
        totals = {tail: self.fixed.tail(tail, x) for tail in OTHER_TAIL}
        for part, w in self.random:
            for tail, values in part.tails(x).items():
                totals[tail] += w * values
        return {tail: self._capped(tail, x, total) for tail, total in totals.items()}

    def _capped(self, tail: str, x: Array, total: Array) -> Array:
        """The weights sum to 1 only to rounding."""
        certain = x >= self.upper if tail == "cdf" else x < self.lower
        return np.where(certain, 1.0, np.minimum(total, 1.0))

    def small_log(self, function: str, x: Array) -> Array:
        return log_sum([math.log(w) + part.small_log(function, x) for part, w in self.parts])

    def stop_loss(self, k: Array) -> Array:
        return np.sum([w * part.stop_loss(k) for part, w in self.parts], axis=0)

    def moments(self, highest: int) -> Array:
        result = np.sum([w * part.moments(highest) for part, w in self.parts], axis=0)
        return np.append(1.0, result[1:])

    def laplace(self, s: Array) -> Array:
        return np.sum([w * part.laplace(s) for part, w in self.parts], axis=0)

    def complex_laplace(self, s: Complex) -> Complex:
        return np.sum([w * part.complex_laplace(s) for part, w in self.parts], axis=0)
