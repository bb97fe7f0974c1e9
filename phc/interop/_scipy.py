"""A distribution in the interface of scipy.stats."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, stats

from phc.core import Array
from phc.interop._pickles import maker
from phc.models import Composite, Distribution, RandomTime

# `expect` leaves out this share of a range's probability at its end.
NEGLECTED_SHARE = 1e-100
# It tells the quadrature of at most this many jumps.
MAX_JUMPS = 60
# For a discrete model it sums this many terms, and integrates the rest.
MAX_TERMS = 2**20
# If the mean is more standard deviations than this, raw moments cancel too many digits.
MAX_MEAN_FOR_RAW_MOMENTS = 5


def support_of(d: RandomTime) -> tuple[float, float]:
    return (0.0, math.inf) if isinstance(d, Distribution) else tuple(d.ppf([0, 1]).tolist())


def atoms_of(d: Any) -> tuple[Array, Array]:
    if isinstance(d, Composite):
        return d._evaluator.atoms
    count = int(d.mass_at_zero > 0)
    return np.zeros(count), np.full(count, d.mass_at_zero)


def over_quantiles(
    d: Any, f: Callable[[float], float], low: float, high: float, options: dict[str, Any]
) -> tuple[float, float]:
    """The integral of f over low < x <= high under d, and the probability of that range."""
    law = d._evaluator
    times = atoms_of(d)[0] if isinstance(d, Composite) else np.zeros(0)
    jumps = getattr(law, "breaks", times)[1:MAX_JUMPS]
    jumps = np.append(jumps, np.nextafter(jumps, 0))
    least = 10 * getattr(law, "least_trusted", 0.0)
    total = mass = 0.0
    # Each tail has its own quantile function. On a logarithmic scale of probability, a rare
    # slow phase is a smooth hump and not a spike at the end.
    for quantile, tail, ends in (d.ppf, d.cdf, (low, high)), (d.isf, d.sf, (high, low)):
        first, last = tail(ends)
        first, last = max(first, last * NEGLECTED_SHARE, least), min(last, 0.5)
        if 0 < first < last:
            mass += last - first
            kinks = [math.log(p) for p in tail(jumps) if first < p < last]
            total += integrate.quad(
                lambda t, q=quantile: math.exp(t) * f(q(math.exp(t))),
                math.log(first),
                math.log(last),
                **{"points": kinks or None, "epsabs": 0, "limit": 200, **options},
            )[0]
    return total, mass


class Frozen:
    """Unpickles as `to_scipy(distribution, method=method)`."""

    def __init__(self, distribution: RandomTime, method: str) -> None:
        self.call = maker("to_scipy", method), (distribution,)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


def _delegate(name: str) -> Callable[[Any, Any], Any]:
    return lambda self, x: getattr(self.distribution, name)(x)


class Adapter:
    """SciPy adds `loc` and `scale`, the handling of arguments, and the derived methods."""

    _random_state: Any
    expect: Callable[..., float]

    def __init__(self, distribution: Any, method: str, **options: Any) -> None:
        if method != "auto":
            distribution.sampler(method, 0)  # refuse an unsuitable method now
        self.distribution = distribution
        self.method = method
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        """Freezing makes a new instance from these."""
        own = {"distribution": self.distribution, "method": self.method}
        return {**super()._updated_ctor_param(), **own}  # type: ignore[misc]

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_random_state": self._random_state}
        return getattr, (Frozen(self.distribution, self.method), "dist"), state

    def __copy__(self) -> "Adapter":
        return type(self)(**{**self._updated_ctor_param(), "seed": self._random_state})

    def _shape_info(self) -> list[Any]:
        """`scipy.stats.make_distribution` asks for the shape parameters, and there are none."""
        return []

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        """SciPy derives what is None from raw moments, whose digits a long delay cancels."""
        mean, variance = self.distribution.mean(), self.distribution.var()
        deviation = math.sqrt(variance)

        def standardized(order: int) -> float:
            return self.expect(lambda x: ((x - mean) / deviation) ** order, epsabs=1e-7)

        if not 0 < MAX_MEAN_FOR_RAW_MOMENTS * deviation < mean:
            return mean, variance, None, None
        skewness = standardized(3) if "s" in moments else None
        return mean, variance, skewness, standardized(4) - 3 if "k" in moments else None

    _cdf, _logcdf = _delegate("cdf"), _delegate("logcdf")
    _sf, _logsf = _delegate("sf"), _delegate("logsf")
    _ppf, _isf = _delegate("ppf"), _delegate("isf")
    _munp = _delegate("moment")

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.distribution.rvs(size, random_state, self.method)


class PhcDiscrete(Adapter, stats.rv_discrete):  # type: ignore[misc]
    _pmf, _logpmf = _delegate("pmf"), _delegate("logpmf")

    def __new__(cls, *_: Any, **__: Any) -> "PhcDiscrete":
        """SciPy's knows only its own arguments."""
        return object.__new__(cls)

    def _entropy(self) -> float:
        return -self.expect(self.distribution.logpmf)

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        args: tuple[()] = (),
        loc: float = 0,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **_: Any,
    ) -> float:
        """As SciPy's, which stops after 1,000 terms. This one covers the whole range."""
        d = self.distribution
        f: Callable[[Any], Any] = func or np.asarray
        low = self.a if lb is None else max(self.a, np.ceil(lb - loc))
        high = self.b if ub is None else min(self.b, np.floor(ub - loc))
        end = d.isf(max(NEGLECTED_SHARE * d.sf(low - 1), np.finfo(float).tiny))
        last = min(high, end, low + MAX_TERMS - 1)
        counts = np.arange(low, last + 1).astype(np.int64)
        masses = d.pmf(counts)
        counts, masses = counts[masses > 0], masses[masses > 0]
        total, mass = float(np.sum(f(counts + loc) * masses)), float(masses.sum())
        if last < min(high, end):
            # So far out, the steps of the quantile function are a millionth of its value.
            options = {"epsrel": 1e-6, "epsabs": 1e-9 * abs(total)}
            integral, probability = over_quantiles(d, lambda k: f(k + loc), last, high, options)
            total, mass = total + integral, mass + probability
        if conditional:
            return total / mass if mass else math.nan
        return total


class PhcContinuous(Adapter, stats.rv_continuous):  # type: ignore[misc]
    _pdf, _logpdf = _delegate("pdf"), _delegate("logpdf")

    def _open_support_mask(self, x: Any) -> Any:
        """SciPy takes the CDF for 0 at the left end, which would lose an atom there."""
        return (x >= self.a) & (x < self.b)

    def _entropy(self) -> float:
        """The differential entropy, which an atom leaves undefined."""
        d = self.distribution
        return math.nan if atoms_of(d)[0].size else -self.expect(d.logpdf)

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[()] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """As SciPy's, but integrated over the quantiles, so that it holds for any time unit,
        for narrow peaks and for atoms."""
        d, f = self.distribution, func or float
        low = -math.inf if lb is None else (lb - loc) / scale
        high = math.inf if ub is None else (ub - loc) / scale
        if low > high:
            swapped = self.expect(func, args, loc, scale, ub, lb, conditional, **options)
            return swapped if conditional else -swapped
        low, (times, masses) = max(low, self.a), atoms_of(d)
        mass = float(masses[times == low].sum()) if low <= high else 0.0
        total = mass * f(loc + scale * low) if mass else 0.0
        integral, probability = over_quantiles(d, lambda x: f(loc + scale * x), low, high, options)
        total, mass = total + integral, mass + probability
        if conditional:
            return total / mass if mass else math.nan
        return total
