"""Piecewise polynomials, in the Chebyshev basis of each panel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from phc.core import Array

# On one panel this follows an exponential through several powers of e, to ten digits.
DEGREE = 16
# The Chebyshev-Lobatto points, on [0, 1].
NODES = (chebyshev.chebpts2(DEGREE + 1) + 1) / 2
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)


def basis(places: Array) -> Array:
    """The Chebyshev polynomials, along a new last axis, at places from 0 to 1 in a panel."""
    return np.asarray(chebyshev.chebvander(2 * places - 1, DEGREE))


def truncation_error(series: Array) -> Array:
    """Of the series along the last axis. Three terms, since symmetry can make any one vanish."""
    return np.asarray(abs(series[..., -3:]).max(axis=-1))


def gauss_rule(cuts: Array) -> tuple[Any, Array, Array]:
    """Gauss-Legendre quadrature between the cuts of each row, which may be unsorted and repeat.

    For each piece: its row, and a row each of nodes and weights.
    """
    cuts = np.sort(cuts, axis=1)
    row, k = np.nonzero(np.diff(cuts) > 0)
    half = (cuts[row, k + 1] - cuts[row, k])[:, None] / 2
    return row, cuts[row, k, None] + half * (GAUSS_NODES + 1), half * GAUSS_WEIGHTS


class Panels(NamedTuple):
    """A right-continuous function. Outside its edges it has the value at the nearer end."""

    edges: Array  # (n + 1,)
    series: Array  # (n, terms)

    def __call__(self, x: Array) -> Array:
        return self.on_pieces(x[:, None])[:, 0]

    def on_pieces(self, x: Array) -> Array:
        """For rows of points that each lie in one panel."""
        k = (np.searchsorted(self.edges, x[:, x.shape[1] // 2], "right") - 1).clip(
            0, len(self.series) - 1
        )
        places = (x - self.edges[k, None]) / (self.edges[k + 1] - self.edges[k])[:, None]
        series = self.series[k].T[:, :, None]
        return np.asarray(chebyshev.chebval(2 * places.clip(0, 1) - 1, series, tensor=False))

    def integral(self, start: float, *, from_right: bool = False) -> "Panels":
        """`start` plus the integral from the first edge to x, or from x to the last edge."""
        sign = -1 if from_right else 1
        series: Any = chebyshev.chebint(self.series, lbnd=-sign, axis=1)
        series *= sign * np.diff(self.edges)[:, None] / 2
        wholes: Any = chebyshev.chebval(sign, series.T)[::sign]
        series[:, 0] += np.cumsum(np.append(start, wholes[:-1]))[::sign]
        return Panels(self.edges, series)
