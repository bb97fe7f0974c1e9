"""What any random time can do, whatever its representation."""

import math
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phc.core import Array, as_array, as_count, as_times, pointwise
from phc.errors import LimitError
from phc.sampling import Drawable

HIGHEST_MOMENT = 10_000


class Law(Protocol):
    """The functions of a distribution on flat arrays, as `phc.core.Evaluator` has them."""

    @property
    def mean(self) -> float: ...
    def values(self, query: str, x: Array) -> Array: ...
    def quantiles(self, p: Array, *, upper: bool) -> Array: ...
    def moments(self, highest: int) -> Array: ...


class ContinuousLaw(Law, Protocol):
    def hazard(self, x: Array) -> Array: ...
    def laplace(self, s: Array) -> Array: ...
    def complex_laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]: ...


class RandomTime(Drawable):
    """An immutable non-negative random variable. A subclass supplies its law and its plans."""

    __slots__ = ("__weakref__", "_evaluator")
    __array_ufunc__ = None  # so that a NumPy number times a distribution scales it

    def __init__(self, law: Law) -> None:
        super().__init__()
        self._evaluator = law

    def _values(self, query: str, x: ArrayLike) -> Any:
        return pointwise(lambda flat: self._evaluator.values(query, flat), as_times(x, "x"))

    def _quantiles(self, q: ArrayLike, *, upper: bool) -> Any:
        return pointwise(lambda p: self._evaluator.quantiles(p, upper=upper), as_array(q, "q"))

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x), accurate also where it is tiny."""
        return self._values("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate also where it is tiny."""
        return self._values("sf", x)

    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of `cdf`, also where that underflows."""
        return self._values("logcdf", x)

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of `sf`, also where that underflows."""
        return self._values("logsf", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with cdf(x) >= q."""
        return self._quantiles(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The least x with sf(x) <= q."""
        return self._quantiles(q, upper=True)

    def moment(self, k: ArrayLike) -> Any:
        """E[X^k], for whole k from 0 to 10,000."""
        orders = as_array(k, "k")
        highest = max((as_count(n, "k", least=0) for n in orders.flat), default=0)
        if highest > HIGHEST_MOMENT:
            raise LimitError(f"k is {highest}; the highest moment is {HIGHEST_MOMENT:,}")
        return self._evaluator.moments(highest)[orders.astype(np.intp)]

    def mean(self) -> float:
        """E[X]."""
        return self._evaluator.mean

    def var(self) -> float:
        """The variance."""
        return float(self.moment(2)) - self.mean() ** 2

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def scv(self) -> float:
        """The squared coefficient of variation, var / mean^2; NaN if X is always 0."""
        mean = self.mean()
        return self.var() / mean / mean if mean else math.nan

    def median(self) -> float:
        """ppf(0.5)."""
        return float(self.ppf(0.5))

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


class ContinuousTime(RandomTime):
    """A random time that has a density, apart from its atoms."""

    __slots__ = ()
    _evaluator: ContinuousLaw

    def pdf(self, x: ArrayLike) -> Any:
        """The density. It leaves out the mass at zero."""
        return self._values("pdf", x)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density, also where the density underflows."""
        return self._values("logpdf", x)

    def hazard(self, x: ArrayLike) -> Any:
        """pdf / sf, also where both underflow."""
        return pointwise(self._evaluator.hazard, as_times(x, "x"))

    def laplace(self, s: ArrayLike) -> Any:
        """E[exp(-sX)]. Where that diverges it is infinite for real s, and NaN for complex s."""
        if np.iscomplexobj(s):
            return pointwise(self._evaluator.complex_laplace, np.asarray(s, dtype=np.complex128))
        return pointwise(self._evaluator.laplace, as_array(s, "s"))
