"""What any random time can do, whatever its representation."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_count, as_times, pointwise
from phc.errors import InputError, LimitError
from phc.models.laws.formulas import Leaf
from phc.models.laws.law import ContinuousLaw, Law, NodeLaw, variance_of
from phc.models.operators import Immutable, Scalable, declined
from phc.sampling import Drawable

HIGHEST_MOMENT = 10_000
# Past this order, or this many characters, a repr only describes the model.
LARGEST_SHOWN, LONGEST_REPR = 4, 400
SUBTRACTING = (
    "nothing can be taken away from a model, not even a delay, since no time is negative; "
    "subtract from its variates instead, as in d.rvs(n) - t"
)


def is_complex(value: Any) -> bool:
    """Not if it is ragged or has masked entries, which `as_array` reports."""
    try:
        return np.iscomplexobj(value) and not np.ma.is_masked(value)
    except ValueError:
        return False


class RandomTime(Immutable, Drawable):
    """The base of all the distributions: an immutable, non-negative random variable.

    `PhaseType`, `MatrixExponential`, `Composite`, `DiscretePhaseType` and a queue's exact times
    derive from it. Use it in annotations and with `isinstance`. An `ArrivalProcess` is a sequence
    of dependent times, so it is not one, but its `gap` is.

    Examples
    --------
    >>> models = phc.exponential(1.0), phc.constant(2.0), phc.DiscretePhaseType([1], [[0.5]])
    >>> all(isinstance(d, phc.RandomTime) for d in models)
    True
    """

    __slots__ = ("__weakref__", "_evaluator")

    def __init__(self) -> None:
        raise InputError("RandomTime is a base class; make a model such as phc.exponential(1.0)")

    def _set_law(self, law: Law) -> None:
        """A subclass calls this in place of `__init__`, and defines `_new_plan`."""
        Drawable.__init__(self)
        self._evaluator = law

    def _values(self, query: str, x: ArrayLike) -> Any:
        return pointwise(lambda flat: self._evaluator.values(query, flat), as_times(x, "x"))

    def _quantiles(self, q: ArrayLike, *, upper: bool) -> Any:
        return pointwise(lambda p: self._evaluator.quantiles(p, upper=upper), as_array(q, "q"))

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x), accurate also where it is tiny. An atom at x counts.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Probabilities, in the shape of x.

        Examples
        --------
        >>> phc.exponential(2.0).cdf([0, 1]).round(4)
        array([0.    , 0.8647])
        """
        return self._values("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """The survival function P(X > x), accurate also where it is tiny.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Probabilities, in the shape of x.

        Examples
        --------
        >>> print(f"{phc.exponential(1.0).sf(100):.3g}")
        3.72e-44
        """
        return self._values("sf", x)

    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of `cdf`, also where that underflows.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Natural logarithms, in the shape of x.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> print(phc.erlang(100, 1.0).logcdf(1e-6).round(1))
        -1745.3
        """
        return self._values("logcdf", x)

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of `sf`, also where that underflows.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Natural logarithms, in the shape of x.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> print(phc.exponential(1.0).logsf(5000).round(6))
        -5000.0
        """
        return self._values("logsf", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the least x with cdf(x) >= q.

        Parameters
        ----------
        q : array_like
            Probabilities, of any shape. One outside [0, 1] gives NaN.

        Returns
        -------
        float or ndarray
            Times, in the shape of q. 0 and 1 give the ends of the support.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> phc.exponential(1.0).ppf([0.5, 0.99]).round(3)
        array([0.693, 4.605])
        """
        return self._quantiles(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The least x with sf(x) <= q. It reaches tails that 1 - q cannot express.

        Parameters
        ----------
        q : array_like
            Probabilities, of any shape. One outside [0, 1] gives NaN.

        Returns
        -------
        float or ndarray
            Times, in the shape of q.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> print(phc.exponential(1.0).isf(1e-30).round(2))
        69.08
        """
        return self._quantiles(q, upper=True)

    def moment(self, k: ArrayLike) -> Any:
        """The raw moment E[X^k].

        Parameters
        ----------
        k : int or array_like
            Whole numbers from 0 to 10,000.

        Returns
        -------
        float or ndarray
            The moments, in the shape of k; infinite where they overflow.

        Examples
        --------
        >>> phc.exponential(1.0).moment([1, 2, 3]).round(9)
        array([1., 2., 6.])
        """
        orders = as_array(k, "k")
        highest = max((as_count(n, "k", least=0) for n in orders.flat), default=0)
        if highest > HIGHEST_MOMENT:
            raise LimitError(f"k is {highest}; the highest moment is {HIGHEST_MOMENT:,}")
        return self._evaluator.moments(highest)[orders.astype(np.intp)]

    def mean(self) -> float:
        """The mean, E[X].

        Returns
        -------
        float
            In the unit of time.

        Examples
        --------
        >>> round(phc.erlang(4, 2.0).mean(), 3)
        2.0
        """
        return self._evaluator.mean

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            In the square of the unit of time.

        Examples
        --------
        >>> round(phc.erlang(4, 2.0).var(), 3)
        1.0
        """
        return variance_of(self.mean(), self.moment(2))

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            In the unit of time.

        Examples
        --------
        >>> round(phc.erlang(4, 2.0).std(), 3)
        1.0
        """
        return math.sqrt(self.var())

    def scv(self) -> float:
        """The squared coefficient of variation, var / mean^2.

        Returns
        -------
        float
            It is 1 for an exponential, and NaN if X is always 0 or its variance overflows.

        Examples
        --------
        >>> round(phc.erlang(4, 2.0).scv(), 3)
        0.25
        """
        mean, variance = self.mean(), self.var()
        return variance / mean / mean if mean and variance < math.inf else math.nan

    def median(self) -> float:
        """The median, ppf(0.5).

        Returns
        -------
        float
            In the unit of time.

        Examples
        --------
        >>> round(phc.erlang(4, 2.0).median(), 3)
        1.836
        """
        return float(self.ppf(0.5))

    def _stop_loss(self, k: Array) -> Array:
        """For a flat array of finite numbers."""
        return self._evaluator.stop_loss(k)  # type: ignore[attr-defined]

    def stop_loss(self, k: ArrayLike) -> Any:
        """The mean excess over a limit, E[max(X - k, 0)], accurate also where it is tiny.

        It is the mean time by which a deadline is missed, or the premium of a stop-loss cover.

        Parameters
        ----------
        k : array_like
            Limits, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            In the unit of time, and in the shape of k.

        Examples
        --------
        >>> phc.erlang(3, 2.0).stop_loss([0, 2]).round(4)
        array([1.5  , 0.174])
        """

        def of_flat(limits: Array) -> Array:
            result, finite = np.maximum(-limits, 0.0) + 0.0, np.isfinite(limits)
            if finite.any():
                result[finite] = self._stop_loss(limits[finite])
            return result

        return pointwise(of_flat, as_times(k, "k"))

    def tail_mean(self, q: ArrayLike) -> Any:
        """The mean of the quantiles above q, which is also called the expected shortfall.

        `tail_mean(0.99)` is the mean of the worst 1%. Of an atom at the quantile, only as much
        counts as is needed to make up that share.

        Parameters
        ----------
        q : array_like
            Probabilities, of any shape. One outside [0, 1] gives NaN.

        Returns
        -------
        float or ndarray
            Times, in the shape of q. 0 gives the mean, and 1 the upper end of the support.

        Examples
        --------
        >>> phc.erlang(3, 2.0).tail_mean([0, 0.99]).round(4)
        array([1.5   , 4.8193])
        """
        levels = as_array(q, "q")
        quantiles = self.ppf(levels)
        return quantiles + self.stop_loss(quantiles) / np.where(levels < 1, 1 - levels, np.inf)

    def __sub__(self, other: object) -> Any:
        return declined(other, "__rsub__", SUBTRACTING)

    def __rsub__(self, other: object) -> Any:
        return declined(other, None, SUBTRACTING)


def law_of(model: Any) -> NodeLaw:
    """The law of a continuous model, in the form that the nodes of a composite use."""
    law = model._evaluator
    return law if isinstance(law, NodeLaw) else Leaf(law, model.mass_at_zero)


class ContinuousTime(RandomTime, Scalable):
    """A random time that has a density, apart from its atoms."""

    __slots__ = ()
    _evaluator: ContinuousLaw

    def __init__(self, law: ContinuousLaw) -> None:
        self._set_law(law)

    def _stop_loss(self, k: Array) -> Array:
        return law_of(self).stop_loss(k)

    def pdf(self, x: ArrayLike) -> Any:
        """The density. It leaves out the mass at zero and any other atom.

        At an atom or a jump it is the limit from the right.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Probabilities per unit of time, in the shape of x.

        Examples
        --------
        >>> (phc.exponential(2.0) + 1).pdf([0.5, 1, 2]).round(4)
        array([0.    , 2.    , 0.2707])
        """
        return self._values("pdf", x)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of `pdf`, also where that underflows.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Natural logarithms, in the shape of x.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> print(phc.exponential(1.0).logpdf(5000).round(6))
        -5000.0
        """
        return self._values("logpdf", x)

    def hazard(self, x: ArrayLike) -> Any:
        """The hazard rate pdf / sf, also where both underflow.

        Parameters
        ----------
        x : array_like
            Times, of any shape. Timedeltas count as seconds.

        Returns
        -------
        float or ndarray
            Rates, in the shape of x.

        Raises
        ------
        AccuracyError
            For a `Composite` that holds a sum of random parts, where a tail is under 1e-20.

        Examples
        --------
        >>> phc.hyperexponential([0.5, 0.5], [1, 3]).hazard([0, 1e4]).round(6)
        array([2., 1.])
        """
        return pointwise(self._evaluator.hazard, as_times(x, "x"))

    def laplace(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform E[exp(-sX)].

        Parameters
        ----------
        s : array_like
            Real or complex rates, of any shape.

        Returns
        -------
        float or ndarray
            The transform, in the shape of s. Where it diverges it is infinite for real s, and NaN
            for complex s.

        Examples
        --------
        >>> phc.exponential(1.0).laplace([1, -0.5, -2])
        array([0.5, 2. , inf])
        """
        if is_complex(s):
            return pointwise(self._evaluator.complex_laplace, np.asarray(s, dtype=np.complex128))
        return pointwise(self._evaluator.laplace, as_array(s, "s"))
