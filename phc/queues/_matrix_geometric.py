"""A matrix-geometric tail, in which level j has the probability x R^j c.

M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models, Johns Hopkins, 1981. A far level is
reached by repeated squaring of R. Nothing is subtracted, so small probabilities keep their digits.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from phc.core import Array, as_array, metered, product
from phc.errors import InputError

# Every geometric tail that a double can describe has underflowed by this level.
MAX_LEVEL = 2**63 - 1024
# A vector that R only scales, to within this relative error, is taken as its Perron vector.
ROUNDING = 1e-13


class Tail(NamedTuple):
    """x, R, (I - R)^-1 and c. Pickles of release 1.0.0 name this class, in `_levels`."""

    start: Array
    R: Array
    powers_sum: Array
    closing: Array

    @staticmethod
    def geometric(first: float, ratio: float) -> "Tail":
        R = np.array([[ratio]])
        return Tail(np.array([first]), R, 1 / (1 - R), np.ones(1))

    @staticmethod
    def checked(tail: Any) -> "Tail":
        parts = [as_array(part, "tail") for part in tail] if isinstance(tail, tuple) else []
        n = parts[0].size if parts else 0
        if [part.shape for part in parts] != [(n,), (n, n), (n, n), (n,)]:
            raise InputError("tail must be a tuple of a vector, two square matrices and a vector")
        return Tail(*parts)


class MatrixGeometric:
    """Evaluates a `Tail`. Levels are counted from its first."""

    def __init__(self, tail: Tail) -> None:
        self.parts, self.order = tail, len(tail.R)
        self._from_here_on = tail.powers_sum @ tail.closing
        self.mass = float(tail.start @ self._from_here_on)
        self._powers = [(tail.R, tail.closing)]

    def power(self, j: int) -> tuple[Array, Array]:
        """R^(2^j), and the sum of R^i c over i < 2^j."""
        powers = self._powers
        while len(powers) <= j:
            power, held = powers[-1]
            with metered("squaring R", 2.0 * len(power) ** 3):
                self._powers = powers = [*powers, (product(power, power), held + power @ held)]
        return powers[j]

    def values(self, levels: Array, below: float) -> Array:
        """The rows pmf, cdf and sf at whole levels. `below` is the probability before the tail."""
        start, R, _, closing = self.parts
        steps = np.minimum(levels, MAX_LEVEL).astype(np.int64)
        vectors, passed = np.tile(start, (len(steps), 1)), np.full(len(steps), below)
        for j in range(int(steps.max(initial=0)).bit_length()):
            power, held = self.power(j)
            if not power.any():  # The power has underflowed.
                far = steps >> j > 0
                passed[far], vectors[far] = 1, 0
                break
            odd = steps >> j & 1 == 1
            passed[odd] += vectors[odd] @ held
            vectors[odd] = product(vectors[odd], power)
        pmf = vectors @ closing
        return np.array([pmf, passed + pmf, vectors @ (R @ self._from_here_on)])

    def moment(self, offset: float, order: int) -> float:
        """The sum of (offset + j)^order x R^j c over all j.

        Let s_r be the sum of (offset + j)^r R^j c. Splitting off j = 0 and expanding the rest by
        the binomial theorem gives (I - R) s_r = offset^r c + R (sum over i < r of C(r, i) s_i).
        """
        start, R, powers_sum, closing = self.parts
        sums: list[Array] = []
        for r in range(order + 1):
            lower = sum((float(math.comb(r, i)) * sums[i] for i in range(r)), 0 * closing)
            sums.append(powers_sum @ (np.float64(offset) ** r * closing + R @ lower))
        return float(start @ sums[-1])

    def unrolled(self) -> tuple[list[float], Tail]:
        """The probabilities of the first levels, and the tail that follows them.

        Once x R^j is the Perron vector of R, that tail is a scalar one, and needs no squaring.
        The search stops when it has done a quarter of the arithmetic of one squaring.
        """
        vector, R, powers_sum, closing = self.parts
        first: list[float] = []
        with np.errstate(under="ignore"):
            for _ in range(self.order // 4):
                before, vector = vector, vector @ R
                first.append(float(before @ closing))
                following = float(vector @ closing)
                ratio = following / (first[-1] or 1.0)
                if (abs(vector - ratio * before) <= ROUNDING * vector).all():
                    return first, Tail.geometric(following, ratio)
        return first, Tail(vector, R, powers_sum, closing)
