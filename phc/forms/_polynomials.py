"""Chains as polynomials, in as many digits as the model needs.

With u = 1 + s / rate, a block has the transform 1 / p(s), where p = (u^length - z) / (1 - z).
Over the product of all the p, the numerator for a start in phase i of a block is u^i times the p
of the blocks before it. These numerators are a basis of the polynomials, and alpha holds the
coordinates of the distribution's numerator. A change of representation is then a long division,
which needs no eigenvectors and does not mind repeated rates. It does cancel digits, hence Decimal.

Coefficients run from the constant upwards.
"""

import decimal
import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.forms._chain import Block

Polynomial: TypeAlias = list[Decimal]

ZERO, ONE = Decimal(0), Decimal(1)
# One machine word, so that products with it are cheap, and three digits more than a float has.
SHORT = decimal.Context(prec=19, Emin=-999, Emax=999, traps=[])
SPARE_DIGITS = 60  # left after the worst cancellation, so that tiny weights keep their digits too


def short(x: float) -> Decimal:
    return SHORT.create_decimal_from_float(x)


def short_array(values: Array) -> NDArray[Any]:
    return np.array([short(x) for x in values.ravel().tolist()], object).reshape(values.shape)


def digits_for(speeds: Array, fastest: float) -> int:
    """Enough for roots of these moduli: each can cancel the digits of 8 fastest / speed."""
    return SPARE_DIGITS + math.ceil(np.log10(8 * fastest / speeds).sum())


def mean_modulus(block: Block) -> float:
    """The geometric mean of the moduli of the block's roots."""
    return block.rate * (1 - block.feedback) ** (1 / block.length)


def digits_for_blocks(blocks: Sequence[Block]) -> int:
    speeds = np.repeat(
        [mean_modulus(block) for block in blocks], [block.length for block in blocks]
    )
    return digits_for(speeds, max(block.rate for block in blocks))


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """A context of our own, whatever the caller has done to the thread's."""
    return decimal.localcontext(
        decimal.Context(
            digits,
            decimal.ROUND_HALF_EVEN,
            decimal.MIN_EMIN,
            decimal.MAX_EMAX,
            traps=[decimal.InvalidOperation, decimal.DivisionByZero],
        )
    )


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    result = [ZERO] * (len(p) + len(q) - 1)
    for i, factor in enumerate(q):
        for j, term in enumerate(p, i):
            result[j] += factor * term
    return result


def product(factors: Iterable[Polynomial]) -> Polynomial:
    result = [ONE]
    for factor in factors:
        result = multiply(result, factor)
    return result


def add(p: Polynomial, q: Polynomial) -> Polynomial:
    if len(p) < len(q):
        p, q = q, p
    return [x + y for x, y in zip(p, q, strict=False)] + p[len(q) :]


def divide(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient, and the remainder with len(q) - 1 coefficients."""
    degree = len(q) - 1
    rest = p + [ZERO] * (degree - len(p))
    for top in range(len(rest) - 1, degree - 1, -1):
        factor = rest[top] = rest[top] / q[-1]
        for j in range(degree):
            rest[top - degree + j] -= factor * q[j]
    return rest[degree:], rest[:degree]


def phase_factor(block: Block) -> Polynomial:
    """u = 1 + s / rate."""
    return [ONE, 1 / short(block.rate)]


def denominator(block: Block) -> Polynomial:
    """p = (u^length - z) / (1 - z), for the feedback z."""
    result, term, rate = [ONE], 1 / (1 - Decimal(block.feedback)), short(block.rate)
    for k in range(block.length):  # the binomial theorem
        term = term * (block.length - k) / (k + 1) / rate
        result.append(term)
    return result


def numerator(alpha: Sequence[Decimal], blocks: Sequence[Block]) -> Polynomial:
    """The polynomial that has the coordinates `alpha` in this chain."""
    result: Polynomial = []
    weights = list(alpha)
    for block in reversed(blocks):
        inside, u = [weights.pop()], phase_factor(block)
        for _ in range(block.length - 1):
            inside = add(multiply(inside, u), [weights.pop()])
        result = add(multiply(result, denominator(block)), inside)
    return result


def coordinates(p: Polynomial, blocks: Sequence[Block]) -> list[Decimal]:
    """The inverse of `numerator`."""
    alpha: list[Decimal] = []
    for block in blocks:
        p, inside = divide(p, denominator(block))
        u = phase_factor(block)
        for _ in range(block.length):
            inside, weight = divide(inside, u)
            alpha += weight
    return alpha


def as_floats(values: Iterable[Decimal]) -> Array:
    return np.array([float(value) for value in values]) + 0.0
