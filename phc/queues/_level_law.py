"""The functions of a distribution on 0, 1, 2, ... that may have a matrix-geometric tail."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.errors import LimitError
from phc.queues._matrix_geometric import MAX_LEVEL, MatrixGeometric, Tail

MAX_MOMENT = 100
# Levels of the tail are evaluated in chunks, since each holds a vector of R's order.
ENTRIES_PER_CHUNK = 1 << 18
# Beyond this order, squaring R costs more than hundreds of products with a vector.
LARGE_ORDER = 200
ROWS = {"pmf": 0, "cdf": 1, "sf": 2}


def require_low_moment(order: int) -> None:
    if order > MAX_MOMENT:
        raise LimitError(f"k is {order}; the highest moment is {MAX_MOMENT}")


class LevelLaw:
    """`head` holds the probabilities of the lowest levels, and `tail` describes the others."""

    least_trusted = 0.0

    def __init__(self, head: Array, tail: Tail | None) -> None:
        self.head = head
        self.tail = None if tail is None else MatrixGeometric(tail)
        tail_mass = self.tail.mass if self.tail else 0.0
        self._up_to = np.cumsum(head)
        self._beyond = np.cumsum(np.append(head[1:], tail_mass)[::-1])[::-1]

    @cached_property
    def _unrolled(self) -> "LevelLaw":
        """The same, with the tail's first levels in the head. The rest is then often scalar."""
        if self.tail is None or self.tail.order <= LARGE_ORDER:
            return self
        first, rest = self.tail.unrolled()
        return LevelLaw(np.append(self.head, first), rest)

    def values(self, query: str, x: Array) -> Array:
        result = self._unrolled._rows(x)[ROWS[query.removeprefix("log")]]
        with np.errstate(divide="ignore"):
            return np.log(result) if query.startswith("log") else result

    def _rows(self, k: Array) -> Array:
        """The rows pmf, cdf and sf."""
        levels, known = np.floor(k), len(self.head)
        values = np.full((3, len(k)), np.nan)
        values[:, levels < 0] = [[0], [0], [1]]
        values[:, levels >= known] = [[0], [1], [0]]
        near = (levels >= 0) & (levels < known)
        index = levels[near].astype(np.intp)
        values[:, near] = self.head[index], self._up_to[index], self._beyond[index]
        if self.tail is not None:
            far = np.flatnonzero((levels >= known) & (levels < np.inf))
            size = ENTRIES_PER_CHUNK // self.tail.order + 1
            with np.errstate(under="ignore"):
                for first in range(0, len(far), size):
                    chunk = far[first : first + size]
                    values[:, chunk] = self.tail.values(levels[chunk] - known, self._up_to[-1])
        values[0, levels < k] = 0
        # The smaller of the two sums is the accurate one.
        cdf, sf = values[1:].copy()
        values[1:] = np.where(sf < cdf, (1 - sf, sf), (cdf, 1 - cdf))
        return values

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        if upper:
            return self._least(p, 0, lambda k, q: self.values("sf", k) <= q)
        return self._least(p, 1, lambda k, q: self.values("cdf", k) >= q)

    def _least(self, q: Array, end: float, enough: Callable[[Array, Array], Any]) -> Array:
        """Bisect for the least level that is `enough`. q = `end` asks for the last."""
        result = np.full(len(q), np.nan)
        result[q == end] = len(self.head) - 1 if self.tail is None else np.inf
        inside = (q >= 0) & (q <= 1) & (q != end)
        q = q[inside]
        low, high = np.full(len(q), -1.0), np.zeros(len(q))
        while (short := ~enough(high, q) & (high < MAX_LEVEL)).any():
            low[short], high[short] = high[short], 2 * high[short] + 1
        while True:
            middle = np.floor((low + high) / 2)
            if not (open_ := (low < middle) & (middle < high)).any():
                break
            found = enough(middle, q)
            low, high = np.where(open_ & ~found, middle, low), np.where(open_ & found, middle, high)
        result[inside] = high
        return result

    def moment_about(self, centre: float, order: int, first: int = 0) -> float:
        """E[(N - centre)^order; N >= first], where `first` is not beyond the start of the tail."""
        offsets = np.arange(first, len(self.head) + 1.0) - centre
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            possible = self.head[first:] > 0
            total = offsets[:-1][possible] ** order @ self.head[first:][possible]
            if self.tail is not None:
                total += self.tail.moment(offsets[-1], order)
        return math.inf if math.isnan(total) else float(total)

    def moments(self, highest: int) -> Array:
        require_low_moment(highest)
        return np.array([self.moment_about(0, order) for order in range(highest + 1)])

    @property
    def mean(self) -> float:
        return self.moment_about(0, 1)

    def stop_loss(self, k: Array) -> Array:
        """The sum of sf over the levels above k, and the part of one level that k leaves."""
        levels = np.floor(k)
        sums = np.append(np.cumsum(self._beyond[::-1])[::-1], 0)
        result = sums[np.minimum(levels + 1, len(self.head)).astype(np.intp)]
        if self.tail is not None:
            # The values of sf in the tail form another matrix-geometric sequence.
            start, R, powers_sum, closing = self.tail.parts
            of_sf = MatrixGeometric(Tail(start, R, powers_sum, R @ (powers_sum @ closing)))
            steps = levels - len(self.head)
            with np.errstate(under="ignore"):
                above = of_sf.values(steps.clip(0), 0.0)[2]
            result += np.where(steps < 0, of_sf.mass, above)
        return result + (levels + 1 - k) * self.values("sf", k)
