"""The sum of a random number of independent copies of a time."""

import math

import numpy as np

from phc._native.curve import Ties
from phc.core import Array
from phc.errors import AccuracyError
from phc.models.laws.counts import CountLaw, PoissonLaw
from phc.models.laws.exact_atoms import rounded_total
from phc.models.laws.law import Complex, NodeLaw
from phc.models.laws.sums import LEAST_TRUSTED, Arithmetic, Convolved, T, copies_of

# A Poisson count is split into equal Poisson counts of at most this mean.
MAX_BASE_MEAN = 1 / 32
# The most values of any other count. Its sum takes twice the square root of this many tables.
MAX_COUNT = 10**5


class Compound(NodeLaw):
    """What a random sum has by formula."""

    def __init__(self, summand: NodeLaw, count: CountLaw, ties: Ties) -> None:
        self.summand, self.count, self.ties = summand, count, ties
        least, most = count.support
        self.lower = rounded_total(ties, [(summand.lower, least)])
        self.upper = rounded_total(ties, [(summand.upper, most)])
        self.spread = max(count.mean - least, 0) * summand.lower + count.mean * summand.spread

    @property
    def mean(self) -> float:
        return self.count.mean * self.summand.mean

    @property
    def variance(self) -> float:
        mean = self.summand.mean
        return self.count.mean * self.summand.variance + self.count.variance * mean * mean

    def moments(self, highest: int) -> Array:
        return self.count.moments_of_sum(self.summand.moments(highest))

    def laplace(self, s: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.count.generating_function(self.summand.laplace(s)))

    def complex_laplace(self, s: Complex) -> Complex:
        result = np.full(s.shape, complex(np.nan, np.nan))
        converges = np.isfinite(s)
        left = converges & (s.real < 0)
        converges[left] = np.isfinite(self.laplace(s.real[left]))
        with np.errstate(all="ignore"):
            of_one = self.summand.complex_laplace(s[converges])
            result[converges] = self.count.generating_function(of_one)
        return result


class RandomSum(Compound, Convolved):
    """Its distribution is the count's generating function of the summand, under convolution."""

    has_atoms = True
    tolerance = 1e-9  # The many tables have many peaks. The error is still near 1e-11.

    def __init__(self, summand: NodeLaw, count: CountLaw, ties: Ties) -> None:
        super().__init__(summand, count, ties)
        self.term_count = max(count.mean, 1)
        self.least_trusted = max(summand.least_trusted * self.term_count, LEAST_TRUSTED)

    def recipe(self, arithmetic: Arithmetic[T]) -> T:
        one, count, negligible = arithmetic.of(self.summand), self.count, self.accuracy.absolute
        if isinstance(count, PoissonLaw):
            parts = 2 ** max(math.ceil(math.log2(count.mean / MAX_BASE_MEAN)), 0)
            base = probabilities_of(PoissonLaw(count.mean / parts), negligible)
            return copies_of(arithmetic, polynomial(arithmetic, one, base), parts)
        if count.is_geometric:
            return geometric_sum(arithmetic, one, count, negligible)
        return polynomial(arithmetic, one, probabilities_of(count, negligible))


def probabilities_of(count: CountLaw, negligible: float) -> Array:
    """P(N = k) from k = 0 to where the tail is negligible."""
    last = count.quantiles(np.array([negligible]), upper=True)[0]
    if last > MAX_COUNT:
        raise AccuracyError(
            f"the count of this sum reaches {last:.3g}, and its distribution is computed only up "
            f"to {MAX_COUNT:,}, unless the count is Poisson or geometric; its moments and its "
            "variates are still exact"
        )
    pmf = count.values("pmf", np.arange(last + 1))
    return np.where(np.cumsum(pmf) > negligible, pmf, 0.0)


def polynomial(arithmetic: Arithmetic[T], one: T, probabilities: Array) -> T:
    """The mixture of the sums of k copies, with about 2 sqrt(k) convolutions.

    This is Horner's rule in blocks (Paterson and Stockmeyer, SIAM J. Computing 2, 1973).
    """
    first = int(np.flatnonzero(probabilities)[0])
    probabilities = probabilities[first:]
    tails = np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)
    size = math.isqrt(len(probabilities) - 1) + 1
    powers = [arithmetic.zero, one]
    for k in range(2, min(size + 1, len(probabilities))):
        powers.append(arithmetic.add(powers[k // 2], powers[k - k // 2], tails[k]))
    total = arithmetic.zero
    for start in reversed(range(0, len(probabilities), size)):
        block = probabilities[start : start + size] / tails[start]
        parts = [(p, power) for p, power in zip(block.tolist(), powers, strict=False) if p]
        if later := tails[start + len(block)]:
            parts.append((later / tails[start], arithmetic.add(total, powers[size], later)))
        total = arithmetic.mix(parts, tails[start])
    return arithmetic.add(total, copies_of(arithmetic, one, first)) if first else total


def geometric_sum(arithmetic: Arithmetic[T], one: T, count: CountLaw, negligible: float) -> T:
    """The binary digits of a geometric count are independent, so each adds one term."""
    none, some, more = count.values("pmf", np.zeros(1))[0], *count.values("sf", np.arange(2.0))
    total, power, odds = one, one, more / some
    while odds > negligible:
        longer = arithmetic.add(total, power, odds)
        total = arithmetic.mix([(1 / (1 + odds), total), (odds / (1 + odds), longer)])
        odds *= odds
        power = arithmetic.add(power, power, odds) if odds > negligible else power
    return arithmetic.mix([(none, arithmetic.zero), (some, total)]) if none else total
