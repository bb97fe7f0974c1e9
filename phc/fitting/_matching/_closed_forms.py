"""Closed forms that match moments. Each takes moments with a mean of 1, and gives None if its
structure cannot have them.

The k-th moment over k! is the k-th coefficient of the moment generating function, so each
structure's equations come from multiplying that series by the structure's denominator.

References
----------
D. Aldous and L. Shepp, "The least variable phase type distribution is Erlang", Stochastic Models 3,
1987: `order_for_two`.

A. Bobbio, A. Horváth and M. Telek, "Matching three moments with minimal acyclic phase type
distributions", Stochastic Models 21, 2005: its Erlang-Exp and Exp-Erlang structures are the two
`ErlangPair`s of `three_moments`.

G. Horváth and M. Telek, "On the canonical representation of phase type distributions", Performance
Evaluation 66, 2009: its unicyclic form, with the rates x1, x2 and x3, is that of `five_moments`.

M. A. Johnson and M. R. Taaffe, "Matching moments to phase distributions: mixtures of Erlang
distributions of common order", Stochastic Models 5, 1989: `common_shape`.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from phc.core import Array
from phc.models import PhaseType, families

TOLERANCE = 1e-9  # relative, on each moment
SLACK = 1e-6  # on a probability or a double root, before the result is checked


def series_of(moments: Array) -> Array:
    return np.append(1, moments / np.cumprod(np.arange(1.0, len(moments) + 1)))


def error_of(dist: PhaseType, moments: Array) -> float:
    return float(np.abs(dist.moment(np.arange(1, len(moments) + 1)) / moments - 1).max())


def order_for_two(scv: float) -> int:
    """Aldous and Shepp: no model of order n has a squared coefficient of variation under 1/n."""
    if abs(scv - 1) <= TOLERANCE:
        return 1
    return max(2, math.ceil(1 / (scv + TOLERANCE * min(1, 1e4 * scv))))


def two_moments(scv: float) -> PhaseType:
    n = order_for_two(scv)
    if n == 1:
        return families.exponential(1)
    if scv > 1:  # two branches that add equally to the mean
        rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
        return families.hyperexponential([1 - rare, rare], [2 * (1 - rare), 2 * rare])
    if scv - 1 / n <= TOLERANCE:
        return families.erlang(n, n)
    skip = (n * scv - math.sqrt(max(0, n * (1 + scv) - n * n * scv))) / (1 + scv)
    return families.bidiagonal(np.append([1 - skip, skip], np.zeros(n - 2)), np.full(n, n - skip))


class ErlangPair(NamedTuple):
    """With probability `chance`, `optional` phases, and then always `certain` phases."""

    chance: float
    optional: int
    optional_rate: float
    certain: int
    certain_rate: float

    def moments(self) -> Array:
        def series(shape: int, rate: float) -> Array:
            return np.cumprod([1, *((shape + k) / (k + 1) / rate for k in range(3))], dtype=float)

        first = series(self.optional, self.optional_rate) * [1, *[self.chance] * 3]
        return np.convolve(first, series(self.certain, self.certain_rate))[1:4] * [1, 2, 6]

    def distribution(self) -> PhaseType:
        alpha = np.zeros(self.optional + self.certain)
        alpha[0], alpha[self.optional] = self.chance, 1 - self.chance
        rates = np.repeat([self.optional_rate, self.certain_rate], [self.optional, self.certain])
        return families.bidiagonal(alpha, rates)


def erlang_pairs(moments: Array, optional: int, certain: int) -> Iterator[ErlangPair]:
    """With u the mean of a certain phase, the series times (1 - us)^certain must be that of the
    optional part: 1 + c1 s + c2 s^2 + c3 s^3 with a fixed ratio c2^2 / (c1 c3). This is a quartic
    in c1 = 1 - certain u. Its coefficients cancel at high orders, so they are found exactly."""
    series = [Fraction(1), *(Fraction(m) / math.factorial(k + 1) for k, m in enumerate(moments))]
    minus_u: Any = np.array([Fraction(-1, certain), Fraction(1, certain)], dtype=object)
    powers = [np.array([Fraction(1)], dtype=object)]
    for _ in range(3):
        powers.append(np.convolve(powers[-1], minus_u))
    c = [np.full(k + 1, Fraction(0), dtype=object) for k in range(4)]
    for k in range(4):
        for j in range(k + 1):
            c[k][: j + 1] += series[k - j] * math.comb(certain, j) * powers[j]
    quartic = 2 * (optional + 2) * np.convolve(c[2], c[2])
    quartic -= 3 * (optional + 1) * np.convolve(c[1], c[3])
    coefficients, c2 = quartic.astype(np.float64), c[2].astype(np.float64)
    for root in polynomial.polyroots(coefficients):
        c1 = polished_root(coefficients, root)
        if 0 < c1 < 1 and (second := polynomial.polyval(c1, c2)) > 0:
            mean = 2 * second / ((optional + 1) * c1)
            chance = c1 / (optional * mean)
            yield ErlangPair(min(1, chance), optional, 1 / mean, certain, certain / (1 - c1))


def polished_root(coefficients: Array, root: complex) -> float:
    """Newton's steps restore the digits that a small root loses beside large ones."""
    x, slopes = root.real, polynomial.polyder(coefficients)
    with np.errstate(all="ignore"):
        for _ in range(3):
            value = polynomial.polyval(x, coefficients)
            moved = x - value / polynomial.polyval(x, slopes)
            x = moved if abs(polynomial.polyval(moved, coefficients)) < abs(value) else x
    return float(x)


def three_moments(moments: Array, order: int) -> ErlangPair | None:
    """Bobbio, Horvath and Telek (2005): if any acyclic model of this order has the moments, then
    so has an Erlang and one more phase, with the first of the two optional."""
    for optional in (1, order - 1) if order > 1 else ():
        for pair in erlang_pairs(moments[:3], optional, order - optional):
            # At high orders the central moments are tiny, and the tolerance shrinks with them.
            if np.abs(pair.moments() / moments[:3] - 1).max() <= TOLERANCE / min(order, 1000):
                return pair
    return None


def recurrence(series: Array, size: int) -> Array | None:
    """The monic polynomial whose coefficients annul every size + 1 terms of the series."""
    hankel = np.array([series[i : i + size] for i in range(size)])
    try:
        found = np.append(np.linalg.solve(hankel, -series[size : 2 * size]), 1)
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite(found).all() else None


def five_moments(moments: Array) -> PhaseType | None:
    """Every PH(3) has a form with one cycle, 3 -> 2 -> 1 -> 3, that exits from phase 1 (Horvath
    and Telek 2009). The moments fix the transform; what is left to choose is phase 1's rate."""
    series = series_of(moments)
    found = recurrence(series, 3)
    if found is None or found[0] == 0:
        return None
    # The Laplace transform is (b0 + b1 s + b2 s^2) / (a0 + a1 s + a2 s^2 + s^3).
    bottom = found[::-1] * [1, -1, 1, -1]
    a0, a1, a2, _ = bottom = bottom / bottom[3]
    b0, b1, b2 = np.convolve(bottom, series * (-1) ** np.arange(6))[:3]
    if min(a0, a1, a2) <= 0:
        return None
    gap = math.sqrt(max(0, a2 * a2 - 3 * a1))
    poles = sorted(-polynomial.polyroots(bottom).real, reverse=True)
    at_zero = [a2 - b1 / b2] if b2 > 0 else []  # -f'(0) / f(0), which makes alpha[1] zero
    for x1 in [*poles, (a2 + gap) / 3, *at_zero, (a2 + 2 * gap) / 3]:
        product = a1 - x1 * (a2 - x1)
        if x1 <= 0 or x1 >= a2 or product <= 0:
            continue
        larger = (a2 - x1 + math.sqrt(max(0, (a2 - x1) ** 2 - 4 * product))) / 2
        exit_rate = a0 / product
        for x2, x3 in (larger, product / larger), (product / larger, larger):
            first = b2 / exit_rate
            second = (b1 / exit_rate - first * (x2 + x3)) / x2
            alpha = np.array([first, second, b0 / a0 - first - second])
            if alpha.min() < -SLACK or exit_rate > x1 * (1 + SLACK):
                continue
            back = x1 - exit_rate if exit_rate < x1 * (1 - 1e-13) else 0
            alpha = np.maximum(alpha, 0)
            dist = PhaseType(alpha / alpha.sum(), [[-x1, 0, back], [x2, -x2, 0], [0, x3, -x3]])
            if error_of(dist, moments) <= 10 * TOLERANCE:
                return dist
    return None


def common_shape(moments: Array, shape: int) -> tuple[Array, Array] | None:
    """The probabilities and rates of three Erlang branches of one shape (Johnson and Taaffe 1989).

    The moments over an Erlang's are those of the branches' means, so these are Gauss nodes. Any
    five moments that a density can have are reached, once the shape is large enough.
    """
    series = np.append(1, moments / np.cumprod(1 + np.arange(5) / shape))
    found = recurrence(series, 3)
    if found is None:
        return None
    means = polynomial.polyroots(found)
    if np.iscomplexobj(means) or means.min() <= 0 or np.diff(means).min() <= 0:
        return None
    probs = np.linalg.solve(np.vander(means, increasing=True).T, series[:3])
    matched = probs @ np.vander(means, 6, increasing=True)
    if probs.min() < 0 or np.abs(matched / series - 1).max() > TOLERANCE:
        return None
    return probs, shape / means
