"""A distribution in the interface of scipy.stats."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, stats

from phc.models import Distribution


def _delegate(name: str) -> Callable[[Any, Any], Any]:
    return lambda self, x: getattr(self.distribution, name)(x)


class PhcContinuous(stats.rv_continuous):  # type: ignore[misc]
    """SciPy adds `loc` and `scale`, the handling of arguments, and the derived methods."""

    def __init__(self, distribution: Distribution, method: str, **options: Any) -> None:
        if method != "auto":
            distribution.sampler(method, 0)  # refuse an unsuitable method now
        self.distribution = distribution
        self.method = method
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        """Freezing makes a new instance from these."""
        own = {"distribution": self.distribution, "method": self.method}
        return {**super()._updated_ctor_param(), **own}

    def _open_support_mask(self, x: Any) -> Any:
        """SciPy takes the CDF for 0 at the left end, which would lose a mass at zero."""
        return (x >= 0) & (x < np.inf)

    _pdf, _logpdf = _delegate("pdf"), _delegate("logpdf")
    _cdf, _logcdf = _delegate("cdf"), _delegate("logcdf")
    _sf, _logsf = _delegate("sf"), _delegate("logsf")
    _ppf, _isf = _delegate("ppf"), _delegate("isf")
    _munp = _delegate("moment")

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.distribution.rvs(size, random_state, self.method)

    def _entropy(self) -> float:
        """The differential entropy, which a mass at zero leaves undefined."""
        d = self.distribution
        return math.nan if d.mass_at_zero else -self.expect(d.logpdf)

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
        for narrow peaks and for a mass at zero."""
        d, f = self.distribution, func or float
        low = -math.inf if lb is None else (lb - loc) / scale
        high = math.inf if ub is None else (ub - loc) / scale
        if low > high:
            swapped = self.expect(func, args, loc, scale, ub, lb, conditional, **options)
            return swapped if conditional else -swapped
        mass = d.mass_at_zero if low <= 0 <= high else 0.0
        total = mass * f(loc) if mass else 0.0
        low = max(low, 0.0)
        options = {"epsabs": 0, "limit": 200, **options}
        # Each tail has its own quantile function. On a logarithmic scale of probability, a rare
        # slow phase is a smooth hump and not a spike at the end.
        halves = (d.ppf, d.cdf(low), d.cdf(high)), (d.isf, d.sf(high), d.sf(low))
        for quantile, first, last in halves:
            first, last = max(first, last * 1e-100), min(last, 0.5)
            if 0 < first < last:
                mass += last - first
                total += integrate.quad(
                    lambda t, q=quantile: math.exp(t) * f(loc + scale * q(math.exp(t))),
                    math.log(first),
                    math.log(last),
                    **options,
                )[0]
        if conditional:
            return total / mass if mass else math.nan
        return total
