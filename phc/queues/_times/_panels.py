"""Piecewise polynomials, in the Chebyshev basis of each panel.

They are evaluated and convolved by the same C code as the tabulated sums of `phc.models`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from phc._native.curve import TERMS, Piecewise
from phc.core import Array, cached_property
from phc.errors import AccuracyError
from phc.models import TO_POWERS, NodeLaw

# One panel follows an exponential through several powers of e, to ten digits. `Piecewise` holds
# one degree more, which is needed for an integral.
DEGREE = TERMS - 2
# The Chebyshev-Lobatto points, on [0, 1].
NODES = (chebyshev.chebpts2(DEGREE + 1) + 1) / 2
AT_NODES = chebyshev.chebvander(2 * NODES - 1, DEGREE)
TO_SERIES = np.linalg.inv(AT_NODES).T
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
# The allowed error of a panel, relative to the smallest value on it.
TOLERANCE = 1e-10
MAX_PANELS = 4000
# The tail of a service time or a patience is followed down to this probability.
MIN_MODEL_TAIL = 1e-28


def inaccurate() -> AccuracyError:
    return AccuracyError(
        "the wait in this queue cannot be computed accurately: its load is too near 1, or a model "
        "has parts that are too many or too different in scale. Use phc.queues.simulate"
    )


def basis(places: Array, degree: int = DEGREE) -> Array:
    """The Chebyshev polynomials, along a new last axis, at places from 0 to 1 in a panel."""
    return np.asarray(chebyshev.chebvander(2 * places - 1, degree))


def truncation_error(series: Array) -> Array:
    """The largest of the last three terms, since symmetry can make any one of them vanish."""
    return np.asarray(abs(series[..., -3:]).max(axis=-1))


def gauss_rule(cuts: Array) -> tuple[Any, Array, Array]:
    """Gauss-Legendre quadrature between the cuts of each row, which may be unsorted and repeat.

    For each piece it returns the number of its row, a row of nodes and a row of weights.
    """
    cuts = np.sort(cuts, axis=1)
    row, k = np.nonzero(np.diff(cuts) > 0)
    half = (cuts[row, k + 1] - cuts[row, k])[:, None] / 2
    return row, cuts[row, k, None] + half * (GAUSS_NODES + 1), half * GAUSS_WEIGHTS


class Panels:
    """A right-continuous function. Outside its edges it has the value at the nearer end.

    Row i of `series` is the Chebyshev series from edges[i] to edges[i + 1].
    """

    def __init__(self, edges: Array, series: Array) -> None:
        self.edges, self.series = edges, series

    @cached_property
    def powers(self) -> Array:
        """The coefficients of the powers of a variable that runs from -1 to 1 in each panel."""
        return np.asarray(self.series @ TO_POWERS[: self.series.shape[1]])

    @cached_property
    def pieces(self) -> Piecewise:
        """The same function, but 0 outside the edges."""
        return Piecewise(self.edges, self.powers)

    def __call__(self, x: Array) -> Array:
        inside = x.clip(self.edges[0], math.nextafter(self.edges[-1], 0))
        return np.asarray(self.pieces.values(inside.ravel())).reshape(x.shape)

    def convolve(self, other: "Panels", x: Array) -> Array:
        """The integral of self(u) other(x - u), where both lie within their edges."""
        return np.asarray(self.pieces.convolve(other.pieces, np.ascontiguousarray(x)))

    def scaled(self, factor: float) -> "Panels":
        return Panels(self.edges, self.series * factor)

    @property
    def total(self) -> float:
        return float(self.integral(from_right=True)(self.edges[:1])[0])

    def moments(self, highest: int) -> Array:
        """The integrals of x^k times the function, which must not be negative, from k = 0."""
        _, x, weights = gauss_rule(self.edges[None])
        terms, result = weights * self(x).clip(0), np.empty(highest + 1)
        with np.errstate(all="ignore"):
            for k in range(highest + 1):
                result[k], terms = terms.sum(), terms * x
        return result

    def integral(self, start: float = 0.0, *, from_right: bool = False) -> "Panels":
        """`start` plus the integral from the first edge to x, or from x to the last edge.

        The last term of a series that is itself an integral is negligible, and is dropped.
        """
        sign = -1 if from_right else 1
        series: Any = chebyshev.chebint(self.series[:, : DEGREE + 1], lbnd=-sign, axis=1)
        series *= sign * np.diff(self.edges)[:, None] / 2
        wholes: Any = chebyshev.chebval(sign, series.T)[::sign]
        series[:, 0] += np.cumsum(np.append(start, wholes[:-1]))[::sign]
        return Panels(self.edges, series)


def nodes_of(left: Array, right: Array) -> Array:
    """A row of nodes for each panel. The last node lies just inside, since there may be a jump."""
    nodes = left[:, None] + (right - left)[:, None] * NODES
    return np.minimum(nodes, np.nextafter(right, 0)[:, None])


def error_ratio(
    values: Array, left: Array, right: Array, floor: float, tolerance: float = TOLERANCE
) -> Array:
    """Each panel's error as a multiple of the allowed one, from the values at its nodes.

    The error from rounding the nodes themselves is allowed too, since bisection cannot remove it.
    """
    noise = 4 * abs(np.diff(values)).sum(axis=1) * np.spacing(right) / (right - left)
    allowed = tolerance * values.min(axis=1).clip(floor) + noise
    return truncation_error(values @ TO_SERIES) / allowed


def fit_panels(
    f: Callable[[Array], Array], edges: Array, floor: float, tolerance: float = TOLERANCE
) -> Panels:
    """Approximate a non-negative function by bisection, to a relative error down to `floor`.

    The function should be monotone between the given edges, so that no peak can hide between two
    nodes.
    """
    left, right, series = edges[:-1], edges[1:], []
    lefts: list[float] = []
    while left.size:
        if left.size + len(lefts) > MAX_PANELS + len(edges):
            raise inaccurate()
        values = f(nodes_of(left, right).ravel()).reshape(len(left), -1)
        done = error_ratio(values, left, right, floor, tolerance) <= 1
        done |= values.max(axis=1) <= floor
        lefts.extend(left[done])
        series.append(values[done] @ TO_SERIES)
        middle = ((left + right) / 2)[~done]
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(lefts)
    return Panels(np.append(np.sort(lefts), edges[-1]), np.concatenate(series)[order])


def tail_of(law: NodeLaw, cuts: ArrayLike = ()) -> Panels:
    """P(X > u), from 0 to where it becomes negligible, with the `cuts` among its edges.

    X must have a positive mean.
    """
    floor = max(MIN_MODEL_TAIL, law.least_trusted)
    reach = law.spread or law.mean
    with np.errstate(all="ignore"):
        while law.plain("sf", np.array([law.lower + reach]))[0] > floor:
            reach *= 2
        end = min(law.lower + reach, law.upper)
        edges = np.unique(np.concatenate([law.breaks, [0, end], cuts]).clip(0, end))
        return fit_panels(lambda u: law.plain("sf", u), edges, floor)
