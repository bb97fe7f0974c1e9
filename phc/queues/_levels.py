"""The distribution of a level, such as the number of jobs in a queue."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    Array,
    as_array,
    as_count,
    as_vector,
    cached_property,
    metered,
    pointwise,
    product,
)
from phc.errors import InputError, LimitError

HIGHEST_MOMENT = 100
# Every geometric tail that a double can describe has underflowed by this level.
FARTHEST = 2**63 - 1024
ENTRIES_A_CHUNK = 1 << 18
# Beyond this order, squaring R costs more than hundreds of products with a vector.
LARGE_ORDER = 200
# A vector that R changes by one factor, to within this, is its Perron vector.
ROUNDING = 1e-13


class Tail(NamedTuple):
    """Matrix-geometric: its level j has the probability start R^j closing.

    `powers_sum` is (I - R)^-1. Pickles of release 1.0.0 name this class.
    """

    start: Array
    R: Array
    powers_sum: Array
    closing: Array


def checked_tail(tail: Any) -> Tail:
    parts = [as_array(part, "tail") for part in tail] if isinstance(tail, tuple) else []
    n = parts[0].size if parts else 0
    if [part.shape for part in parts] != [(n,), (n, n), (n, n), (n,)]:
        raise InputError("tail must be a tuple of a vector, two square matrices and a vector")
    return Tail(*parts)


class LevelDistribution:
    """A distribution on 0, 1, 2, ..., made by `solve`, `jobs_at` and `QBD`.

    Functions of k or q take a number or an array of any shape, and treat values out of range and
    NaN as scipy.stats does, except that ppf(0) is 0.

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
        tail = None if tail is None else checked_tail(tail)
        self._head, self._tail = head, tail
        tail_mass = 0.0
        if tail is not None:
            self._from_here_on = tail.powers_sum @ tail.closing
            # R^(2^j), and what the first 2^j levels hold; longer as far levels are asked for.
            self._powers = [(tail.R, tail.closing)]
            tail_mass = float(tail.start @ self._from_here_on)
        self._up_to = np.cumsum(head)
        self._beyond = np.cumsum(np.append(head[1:], tail_mass)[::-1])[::-1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For the pickles of release 1.0.0."""
        LevelDistribution.__init__(self, state["_head"], state["_tail"])

    def __reduce__(self) -> tuple[Any, ...]:
        return LevelDistribution, (self._head, None if self._tail is None else tuple(self._tail))

    @cached_property
    def _unrolled(self) -> "LevelDistribution":
        """The same, with the tail's first levels in the head. The rest is then often scalar."""
        if self._tail is None or len(self._tail.R) <= LARGE_ORDER:
            return self
        (vector, R, powers_sum, closing), head = self._tail, list(self._head)
        with np.errstate(under="ignore"):
            for _ in range(len(R) // 4):
                before, vector = vector, vector @ R
                head.append(before @ closing)
                ratio = vector @ closing / (head[-1] or 1.0)
                if (abs(vector - ratio * before) <= ROUNDING * vector).all():
                    vector, R = np.array([vector @ closing]), np.array([[ratio]])
                    powers_sum, closing = 1 / (1 - R), np.ones(1)
                    break
        return LevelDistribution(np.array(head), (vector, R, powers_sum, closing))

    def _values(self, k: Array) -> Array:
        return self._unrolled._own_values(k)

    def _power(self, j: int) -> tuple[Array, Array]:
        powers = self._powers
        while len(powers) <= j:
            power, held = powers[-1]
            with metered("squaring R", 2.0 * len(power) ** 3):
                self._powers = powers = [*powers, (product(power, power), held + power @ held)]
        return powers[j]

    def _tail_values(self, levels: Array) -> Array:
        """The rows pmf, cdf and sf, at whole levels of the tail, counted from its first."""
        assert self._tail is not None
        start, R, _, closing = self._tail
        steps = np.minimum(levels, FARTHEST).astype(np.int64)
        vectors, passed = np.tile(start, (len(steps), 1)), np.full(len(steps), self._up_to[-1])
        for j in range(int(steps.max()).bit_length()):
            power, held = self._power(j)
            if not power.any():
                far = steps >> j > 0
                passed[far], vectors[far] = 1, 0
                break
            odd = steps >> j & 1 == 1
            passed[odd] += vectors[odd] @ held
            vectors[odd] = product(vectors[odd], power)
        pmf = vectors @ closing
        return np.array([pmf, passed + pmf, vectors @ (R @ self._from_here_on)])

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
            size = ENTRIES_A_CHUNK // len(self._tail.R) + 1
            with np.errstate(under="ignore"):
                for first in range(0, len(far), size):
                    chunk = far[first : first + size]
                    values[:, chunk] = self._tail_values(levels[chunk] - known)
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
        while (short := ~enough(self._values(high), q) & (high < FARTHEST)).any():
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
                start, R, powers_sum, closing = self._tail
                # sums[r] is the sum over j of (offset + j)^r R^j closing; shift j by one.
                sums: list[Array] = []
                for r in range(order + 1):
                    lower = sum((float(math.comb(r, i)) * sums[i] for i in range(r)), 0 * closing)
                    sums.append(powers_sum @ (offsets[-1] ** r * closing + R @ lower))
                total += start @ sums[-1]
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
        if order > HIGHEST_MOMENT:
            raise LimitError(f"k is {order}; the highest moment is {HIGHEST_MOMENT}")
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
