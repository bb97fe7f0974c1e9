"""The distribution of a level, such as the number of jobs in a queue."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_count, as_vector, cached_property, pointwise
from phc.errors import InputError, LimitError
from phc.queues._matrix_geometric import MAX_LEVEL, MatrixGeometric, Tail

MAX_MOMENT = 100
# Levels of the tail are evaluated in chunks, since each holds a vector of R's order.
ENTRIES_PER_CHUNK = 1 << 18
# Beyond this order, squaring R costs more than hundreds of products with a vector.
LARGE_ORDER = 200


class LevelDistribution:
    """A distribution on 0, 1, 2, ..., made by `solve`, `jobs_at` and `QBD`.

    Functions of k or q take a number or an array of any shape, and treat values out of range and
    NaN as scipy.stats does, except that ppf(0) is 0. `jobs_at` leaves out the levels that are too
    unlikely to matter, so there ppf(1) is only the highest level that was computed.

    Parameters
    ----------
    head : ndarray
        The probabilities of the lowest levels.
    tail : tuple of ndarray, optional
        The matrix-geometric rest: (x, R, (I - R)^-1, c), whose level j has the probability
        x R^j c.

    Examples
    --------
    >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
    >>> jobs
    <LevelDistribution with mean 1>
    """

    def __init__(self, head: Array, tail: tuple[Array, ...] | None = None) -> None:
        head = as_vector(head, "head", InputError)
        self._head = head
        self._tail = None if tail is None else MatrixGeometric(Tail.checked(tail))
        tail_mass = self._tail.mass if self._tail else 0.0
        self._up_to = np.cumsum(head)
        self._beyond = np.cumsum(np.append(head[1:], tail_mass)[::-1])[::-1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For the pickles of release 1.0.0."""
        LevelDistribution.__init__(self, state["_head"], state["_tail"])

    def __reduce__(self) -> tuple[Any, ...]:
        return LevelDistribution, (self._head, tuple(self._tail.parts) if self._tail else None)

    @cached_property
    def _unrolled(self) -> "LevelDistribution":
        """The same, with the tail's first levels in the head. The rest is then often scalar."""
        if self._tail is None or self._tail.order <= LARGE_ORDER:
            return self
        first, rest = self._tail.unrolled()
        return LevelDistribution(np.append(self._head, first), rest)

    def _values(self, k: Array) -> Array:
        return self._unrolled._own_values(k)

    def _own_values(self, k: Array) -> Array:
        """The rows pmf, cdf and sf."""
        levels, known = np.floor(k), len(self._head)
        values = np.full((3, len(k)), np.nan)
        values[:, levels < 0] = [[0], [0], [1]]
        values[:, levels >= known] = [[0], [1], [0]]
        near = (levels >= 0) & (levels < known)
        index = levels[near].astype(np.intp)
        values[:, near] = self._head[index], self._up_to[index], self._beyond[index]
        if self._tail is not None:
            far = np.flatnonzero((levels >= known) & (levels < np.inf))
            size = ENTRIES_PER_CHUNK // self._tail.order + 1
            with np.errstate(under="ignore"):
                for first in range(0, len(far), size):
                    chunk = far[first : first + size]
                    values[:, chunk] = self._tail.values(levels[chunk] - known, self._up_to[-1])
        values[0, levels < k] = 0
        # The smaller of the two sums is the accurate one.
        cdf, sf = values[1:].copy()
        values[1:] = np.where(sf < cdf, (1 - sf, sf), (cdf, 1 - cdf))
        return values

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k).

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.pmf([0, 1]).round(6)
        array([0.5 , 0.25])
        """
        return pointwise(lambda flat: self._values(flat)[0], as_array(k, "k"))

    def cdf(self, k: ArrayLike) -> Any:
        """P(N <= k).

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.cdf([0, 1]).round(6)
        array([0.5 , 0.75])
        """
        return pointwise(lambda flat: self._values(flat)[1], as_array(k, "k"))

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k), accurate also where it is tiny.

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.sf([0, 1]).round(6)
        array([0.5 , 0.25])
        """
        return pointwise(lambda flat: self._values(flat)[2], as_array(k, "k"))

    def _least(self, q: Array, end: float, enough: Callable[[Array, Array], Any]) -> Array:
        """Bisects for the least level whose values are `enough`. q = `end` asks for the last."""
        result = np.full(len(q), np.nan)
        result[q == end] = len(self._head) - 1 if self._tail is None else np.inf
        inside = (q >= 0) & (q <= 1) & (q != end)
        q = q[inside]
        low, high = np.full(len(q), -1.0), np.zeros(len(q))
        while (short := ~enough(self._values(high), q) & (high < MAX_LEVEL)).any():
            low[short], high[short] = high[short], 2 * high[short] + 1
        while True:
            middle = np.floor((low + high) / 2)
            if not (open_ := (low < middle) & (middle < high)).any():
                break
            found = enough(self._values(middle), q)
            low, high = np.where(open_ & ~found, middle, low), np.where(open_ & found, middle, high)
        result[inside] = high
        return result

    def ppf(self, q: ArrayLike) -> Any:
        """The least k with cdf(k) >= q, as a float.

        Parameters
        ----------
        q : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            Whole numbers, in the shape of `q`; inf where no level is the last.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.ppf([0.9, 0.99])
        array([3., 6.])
        """
        return pointwise(lambda p: self._least(p, 1, lambda v, p: v[1] >= p), as_array(q, "q"))

    def isf(self, q: ArrayLike) -> Any:
        """The least k with sf(k) <= q, as a float.

        Parameters
        ----------
        q : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            Whole numbers, in the shape of `q`; inf where no level is the last.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> float(jobs.isf(1e-9))
        29.0
        """
        return pointwise(lambda p: self._least(p, 0, lambda v, p: v[2] <= p), as_array(q, "q"))

    def _moment_about(self, centre: float, order: int, first: int = 0) -> float:
        """E[(N - centre)^order; N >= first], where `first` is not beyond the start of the tail."""
        offsets = np.arange(first, len(self._head) + 1.0) - centre
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            possible = self._head[first:] > 0
            total = offsets[:-1][possible] ** order @ self._head[first:][possible]
            if self._tail is not None:
                total += self._tail.moment(offsets[-1], order)
        return math.inf if math.isnan(total) else float(total)

    def moment(self, k: int) -> float:
        """E[N^k].

        Parameters
        ----------
        k : int
            The order, from 0 to 100.

        Returns
        -------
        float
            The moment about zero.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> round(jobs.moment(2), 6)
        3.0
        """
        order = as_count(k, "k", least=0)
        if order > MAX_MOMENT:
            raise LimitError(f"k is {order}; the highest moment is {MAX_MOMENT}")
        return self._moment_about(0, order)

    def mean(self) -> float:
        """E[N].

        Returns
        -------
        float
            The mean level.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> round(jobs.mean(), 6)
        1.0
        """
        return self._moment_about(0, 1)

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            E[(N - mean)^2].

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> round(jobs.var(), 6)
        2.0
        """
        return self._moment_about(self.mean(), 2)

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            The square root of `var`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> round(jobs.std(), 6)
        1.414214
        """
        return math.sqrt(self.var())

    def median(self) -> float:
        """The median, ppf(0.5).

        Returns
        -------
        float
            A whole number.

        Examples
        --------
        >>> phc.queues.solve(phc.exponential(0.9), phc.exponential(1)).jobs.median()
        6.0
        """
        return float(self.ppf(0.5))

    def __repr__(self) -> str:
        return f"<LevelDistribution with mean {self.mean():.6g}>"
