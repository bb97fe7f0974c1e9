"""Any distribution as atoms and a piecewise polynomial density, right in both tails.

Pieces are bisected until the density's error is small beside the density itself, or negligible
beside the smaller tail. Convolution keeps such relative bounds, since it only adds positive terms.
Each piece's integral is also checked against the tails at its ends, which shows up a narrow peak
between two nodes.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

from phc._native.curve import TERMS, Piecewise
from phc.core import Array, Indices, progress_bar
from phc.errors import AccuracyError
from phc.models.laws.law import Atoms

EPSILON = sys.float_info.epsilon
# In a valley between two peaks, an error of this share of the smaller tail is rounding.
VALLEY = 1e-14
# A comb of many peaks is dear to convolve. Past so many pieces, only the tails are kept accurate:
# the density's error may then be LOOSENING times the relative accuracy of the smaller tail.
MANY_PIECES, LOOSENING = 250, 300
MOST_PIECES = 20_000  # of one table
FEW_ULPS = 8  # a piece as narrow as this has no distinct nodes
# Where the distribution starts, pieces must shrink by many octaves. So the first is cut at this
# share of its width, while that leaves more than a few ulps.
FIRST_CUT = 1 / 8

NODES = chebyshev.chebpts1(TERMS - 1)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 2)).T
TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, TERMS - 1 - k)) for k in range(TERMS)]
)
INTEGRALS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(TERMS - 1)])  # over [0, 1]
ALTERNATING = (-1.0) ** np.arange(TERMS - 1)


class Accuracy(NamedTuple):
    relative: float
    absolute: float  # a probability that may be lost
    grain: float = 0.0  # Times that are closer than this may not be told apart.


class Tabulated:
    """Row i of `series` is the density's Chebyshev series from edges[i] to edges[i + 1]."""

    def __init__(self, edges: Array, series: Array, atoms: Atoms, breaks: Array) -> None:
        self.edges, self.breaks = edges, breaks
        widths = np.diff(edges)
        masses = series @ INTEGRALS * widths
        # Normalised, since an error in the total mass would grow with each term of a sum.
        total = masses.sum() + atoms.masses.sum()
        self.atoms, masses = Atoms(atoms.times, atoms.masses / total), masses / total
        density = series @ TO_POWERS[:-1] / total
        self.mass = float(masses.sum())
        scaled = density[:, :-1] * (widths / 2)[:, None]
        cdf, sf = (polynomial.polyint(scaled, lbnd=end, axis=1) * -end for end in (-1, 1))
        cdf[1:, 0] += np.cumsum(masses)[:-1]
        sf[:-1, 0] += np.cumsum(masses[::-1])[::-1][1:]
        self.pieces = {
            function: Piecewise(edges, np.ascontiguousarray(rows))
            for function, rows in {"pdf": density, "cdf": cdf, "sf": sf}.items()
        }

    def continuous(self, function: str, x: Array) -> Array:
        """The density, or a tail without the atoms."""
        result = self.pieces[function].values(x)
        if function != "pdf":
            result[x >= self.edges[-1] if function == "cdf" else x < self.edges[0]] = self.mass
        return result


def merged(times: Array) -> tuple[Array, Indices]:
    """The distinct times, and each one's index among them. Sums that differ only by the order of
    their additions count as the least of them."""
    exact, index = np.unique(times, return_inverse=True)
    new = np.diff(exact, prepend=-np.inf) > FEW_ULPS * np.spacing(exact)
    return exact[new], (np.cumsum(new) - 1)[index]


def tabulate(
    continuous: Callable[[str, Array], Array],
    atoms: Atoms,
    breaks: Array,
    span: tuple[float, float],
    accuracy: Accuracy,
    most_pieces: int = MOST_PIECES,
) -> Tabulated:
    """`continuous` is as the method of `Tabulated`. Outside `span` the density is negligible."""

    def ends_at(x: Array) -> Array:
        return np.array([x, continuous("cdf", x), continuous("sf", x)])

    start, stop = span[0], max(span[1], np.nextafter(span[0], np.inf))
    ends = ends_at(np.unique(np.append(breaks, [start, stop]).clip(start, stop)))
    left, right = ends[:, :-1], ends[:, 1:]
    kept: list[Array] = []  # a row for each piece: start, end, series
    with progress_bar("tabulating a sum", unit=" pieces") as advance:
        while left.size:
            count = left.shape[1] + sum(map(len, kept))
            if count > most_pieces:
                raise AccuracyError(
                    f"the density of this sum has too many peaks (over {most_pieces:,} pieces), so "
                    "its distribution is not computed; its moments and its variates are still "
                    "exact, so estimate a quantile as in np.quantile(d.rvs(10**6), 0.99)"
                )
            valley = VALLEY if count < MANY_PIECES else LOOSENING * accuracy.relative
            series, done = fit_pieces(continuous, atoms, left, right, accuracy, valley)
            kept.append(np.column_stack([left[0], right[0], series])[done])
            advance(len(kept[-1]))
            left, right = left[:, ~done], right[:, ~done]
            width = right[0] - left[0]
            is_first = (left[0] == start) & (FIRST_CUT * width > FEW_ULPS * np.spacing(right[0]))
            share = np.where(is_first, FIRST_CUT, 1 / 2)
            middle = ends_at(left[0] + width * share)
            left, right = np.hstack([left, middle]), np.hstack([middle, right])
    rows = np.concatenate(kept)
    rows = rows[np.argsort(rows[:, 0])]
    masses = rows[:, 2:] @ INTEGRALS * (rows[:, 1] - rows[:, 0])
    tails = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    matter = np.flatnonzero(tails > accuracy.absolute)
    rows = rows[matter[0] : matter[-1] + 1] if matter.size else rows[:1]
    return Tabulated(np.append(rows[:, 0], rows[-1, 1]), rows[:, 2:], atoms, breaks)


def fit_pieces(
    continuous: Callable[[str, Array], Array],
    atoms: Atoms,
    left: Array,
    right: Array,
    accuracy: Accuracy,
    valley: float,
) -> tuple[Array, NDArray[np.bool_]]:
    """The pieces' series, and which are accurate. Each end is a column (x, cdf, sf)."""
    width, ulp = right[0] - left[0], np.spacing(right[0]) + accuracy.grain
    x = left[0][:, None] + width[:, None] * (NODES + 1) / 2
    values = continuous("pdf", x.ravel()).reshape(x.shape)
    series = values @ TO_SERIES
    # A continuous tail may be the difference of a whole tail and its atoms, so it is only as
    # accurate as the whole tail is small. The piece's mass is taken from the smaller whole tail.
    below = atoms.tail("cdf", left[0])
    above = atoms.tail("sf", np.nextafter(right[0], 0))
    from_below = right[1] + below < left[2] + above
    mass = np.where(from_below, right[1] - left[1], left[2] - right[2]).clip(0)
    tail = np.minimum(left[1] + below, right[2] + above).clip(0)
    least = np.min([values.min(axis=1), series.sum(axis=1), series @ ALTERNATING], axis=0).clip(0)
    # x itself is rounded, which moves this much probability.
    unavoidable = accuracy.absolute + 4 * ulp * values.max(axis=1).clip(0)
    error = np.abs(series[:, -2:]).sum(axis=1) * width
    done = error <= accuracy.relative * least * width + valley * tail + unavoidable
    mismatch = np.abs(series @ INTEGRALS * width - mass)
    done &= mismatch <= max(accuracy.relative, valley) * (tail + mass) + unavoidable
    # Within a piece, a tail is rounded in proportion to the piece's mass.
    done &= EPSILON * mass <= accuracy.relative * tail + accuracy.absolute
    narrow = width <= FEW_ULPS * ulp
    series[narrow] = np.outer(mass[narrow] / width[narrow], np.eye(1, TERMS - 1))
    return series, done | narrow
