"""The distribution of a level, such as the number of jobs in a queue."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_count, pointwise, product
from phc.errors import LimitError

HIGHEST_MOMENT = 100
# Every geometric tail that a double can describe has underflowed by this level.
FARTHEST = 2**63 - 1024
ENTRIES_A_CHUNK = 1 << 18


class Tail(NamedTuple):
    """Its level j has the probability start R^j closing. `powers_sum` is (I - R)^-1."""

    start: Array
    R: Array
    powers_sum: Array
    closing: Array


class LevelDistribution:
    """A distribution on 0, 1, 2, ..., made by `solve`, `jobs_at` and `QBD`.

    Functions of k or q take a number or an array of any shape, and treat values out of range and
    NaN as scipy.stats does, except that ppf(0) is 0.
    """

    def __init__(self, head: Array, tail: Tail | None = None) -> None:
        self._head, self._tail = head, tail
        tail_mass = 0.0
        if tail is not None:
            self._from_here_on = tail.powers_sum @ tail.closing
            # R^(2^j), and what the first 2^j levels hold; longer as far levels are asked for.
            self._leaps = [(tail.R, tail.closing)]
            tail_mass = float(tail.start @ self._from_here_on)
        self._up_to = np.cumsum(head)
        self._beyond = np.cumsum(np.append(head[1:], tail_mass)[::-1])[::-1]

    def _leap(self, j: int) -> tuple[Array, Array]:
        leaps = self._leaps
        while len(leaps) <= j:
            power, held = leaps[-1]
            self._leaps = leaps = [*leaps, (product(power, power), held + power @ held)]
        return leaps[j]

    def _walk(self, levels: Array) -> Array:
        """The rows pmf, cdf and sf, at whole levels of the tail, counted from its first."""
        assert self._tail is not None
        start, R, _, closing = self._tail
        steps = np.minimum(levels, FARTHEST).astype(np.int64)
        vectors, passed = np.tile(start, (len(steps), 1)), np.full(len(steps), self._up_to[-1])
        for j in range(int(steps.max()).bit_length()):
            power, held = self._leap(j)
            if not power.any():
                far = steps >> j > 0
                passed[far], vectors[far] = 1, 0
                break
            leaping = steps >> j & 1 == 1
            passed[leaping] += vectors[leaping] @ held
            vectors[leaping] = product(vectors[leaping], power)
        pmf = vectors @ closing
        return np.array([pmf, passed + pmf, vectors @ (R @ self._from_here_on)])

    def _values(self, k: Array) -> Array:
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
                    values[:, chunk] = self._walk(levels[chunk] - known)
        values[0, levels < k] = 0
        # The smaller of the two sums is the accurate one.
        cdf, sf = values[1:].copy()
        values[1:] = np.where(sf < cdf, (1 - sf, sf), (cdf, 1 - cdf))
        return values

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k)."""
        return pointwise(lambda flat: self._values(flat)[0], as_array(k, "k"))

    def cdf(self, k: ArrayLike) -> Any:
        """P(N <= k)."""
        return pointwise(lambda flat: self._values(flat)[1], as_array(k, "k"))

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k), accurate also where it is tiny."""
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
        """The least k with cdf(k) >= q, as a float."""
        return pointwise(lambda p: self._least(p, 1, lambda v, p: v[1] >= p), as_array(q, "q"))

    def isf(self, q: ArrayLike) -> Any:
        """The least k with sf(k) <= q, as a float."""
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
        """E[N^k], for a whole k from 0 to 100."""
        order = as_count(k, "k", least=0)
        if order > HIGHEST_MOMENT:
            raise LimitError(f"k is {order}; the highest moment is {HIGHEST_MOMENT}")
        return self._moment_about(0, order)

    def mean(self) -> float:
        """E[N]."""
        return self._moment_about(0, 1)

    def var(self) -> float:
        """The variance."""
        return self._moment_about(self.mean(), 2)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def median(self) -> float:
        """ppf(0.5)."""
        return float(self.ppf(0.5))

    def __repr__(self) -> str:
        return f"<LevelDistribution with mean {self.mean():.6g}>"
