"""A time that is known by its Laplace transform, which is inverted numerically.

The function exp(-a t) f(t) is expanded in a Fourier series, whose coefficients are values of the
transform on the line Re s = a (J. Abate and W. Whitt, "The Fourier-series method for inverting
transforms of probability distributions", Queueing Systems 10, 1992). Each octave of times has its
own period. The series is cut off with a smooth window, so it converges quickly wherever f is
smooth, and the number of terms is doubled at each point until the sum settles.

Fixed service times need two more steps. The atoms are subtracted from the transform, and added to
the result. At a kink the error of the sum is proportional to 1 / terms, which Richardson
extrapolation removes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import Array, cached_property, progress_bar
from phc.errors import AccuracyError
from phc.models import Atoms
from phc.queues._level_law import require_low_moment
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._series import Series

# A period is 4 to 8 times the time. With a = DAMPING / period, later periods add an error of
# exp(-25), or 1e-11, and rounding errors grow by at most exp(25 / 4), or 500.
PERIOD_OCTAVES, DAMPING = 2, 25.0
# The terms are summed in blocks of this length, so that few complex exponentials are needed.
BLOCK = 64
MIN_TERMS, MAX_DOUBLINGS = 6 * BLOCK, 10
# The window is erfc(STEEPNESS * (k / terms - 1 / 2)) / 2, which is within 1e-14 of 1 and 0 at
# its ends.
STEEPNESS = 11.0
# A probability has settled when two successive sums differ by the first tolerance. Close to a kink
# that would take too long, so the second one holds after some doublings, and the third at the end.
TOLERANCE, LATE_TOLERANCE, FINAL_TOLERANCE = 1e-9, 1e-7, 3e-6
STRICT_DOUBLINGS = 5
# With this many atoms, others as large as the smallest were probably left out. They act as noise.
MANY_ATOMS = 1000
# Smaller probabilities have too large a relative error for a quantile or a logarithm.
MIN_ACCURATE_TAIL = 1e-8
POINTS_PER_CHUNK = 256
# Times are limited to this many octaves from the mean, where the result no longer changes.
MAX_OCTAVES = 200


def phase_factors(angles: Array, first: int, last: int) -> tuple[Any, Any]:
    """exp(i k angle) for k from `first` to `last`, as a factor by block and one within a block."""
    by_block = np.exp(1j * np.outer(np.arange(first, last, BLOCK), angles))
    return by_block, np.exp(1j * np.outer(np.arange(BLOCK), angles))


def window(terms: int) -> Array:
    from scipy.special import erfc

    weights = erfc(STEEPNESS * (np.arange(terms) / terms - 0.5))
    weights[0] = 1  # The term k = 0 counts once, and the others stand for k and -k.
    return np.asarray(weights)


def windowed_sum(coefficients: Any, angles: Array) -> Array:
    blocks = (coefficients * window(len(coefficients))).reshape(-1, BLOCK)
    sums = np.empty(len(angles))
    for first in range(0, len(angles), POINTS_PER_CHUNK):
        chunk = slice(first, first + POINTS_PER_CHUNK)
        by_block, within = phase_factors(angles[chunk], 0, len(coefficients))
        sums[chunk] = (by_block * (blocks @ within)).sum(axis=0).real
    return sums


class InvertedLaw(TabulatedLaw):
    """`transform` maps s to E exp(-sX), for an array with Re s >= 0 and also for a `Series`.

    `find_atoms` is called on first use. It may leave out atoms that are too small to matter.
    """

    least_trusted = MIN_ACCURATE_TAIL

    def __init__(
        self, transform: Callable[[Any], Any], find_atoms: Callable[[], Atoms], lower: float = 0.0
    ) -> None:
        self.transform, self.find_atoms, self.lower = transform, find_atoms, lower
        self.spread = self.mean
        self._lines: dict[float, Any] = {}

    @cached_property
    def atoms(self) -> Atoms:
        with np.errstate(all="ignore"):
            return self.find_atoms()

    @cached_property
    def mean(self) -> float:
        return float(self.moments(1)[1])

    def moments(self, highest: int) -> Array:
        require_low_moment(highest)
        with np.errstate(all="ignore"):
            return np.asarray(self.transform(Series.variable(highest)).moments())

    def complex_laplace(self, s: Any) -> Any:
        self._require_right_half_plane(s)
        result, finite = np.where(s == 0, 1, complex(np.nan, np.nan)), np.isfinite(s) & (s != 0)
        with np.errstate(all="ignore"):
            result[finite] = self.transform(s[finite])
        return result

    def _line(self, period: float, terms: int) -> tuple[Any, Any]:
        """The first points of this period's line, and there the transform without the atoms."""
        s = (DAMPING + 2j * np.pi * np.arange(terms)) / period
        known = self._lines.get(period, s[:0])
        if len(known) < terms:
            times, masses = self.atoms
            by_block, within = phase_factors(-2 * np.pi * times / period, len(known), terms)
            of_atoms = (by_block * (masses * np.exp(-DAMPING * times / period))) @ within.T
            more = self.transform(s[len(known) :]) - of_atoms.ravel()
            self._lines[period] = known = np.append(known, more)
        return s, known[:terms]

    def _in_octave(self, integrations: int, x: Array, period: float) -> Array:
        mass, angles = 1 - self.atoms.masses.sum(), 2 * np.pi * x / period
        # This factor turns a sum into a probability, so that one tolerance serves all functions.
        factors = np.exp(DAMPING * x / period) / period
        unit = (period / 2**PERIOD_OCTAVES) ** (integrations - 1)

        def partial_sum(terms: int, points: Any) -> Array:
            s, of_density = self._line(period, terms)
            coefficients = (mass - of_density) / s**integrations if integrations else of_density
            return factors[points] / unit * windowed_sum(coefficients, angles[points])

        masses = self.atoms.masses
        noise = min(masses.min(), FINAL_TOLERANCE / 10) if len(masses) >= MANY_ATOMS else 0.0
        result, open_ = np.empty(len(x)), np.arange(len(x))
        coarse, extrapolated = partial_sum(MIN_TERMS // 2, open_), np.full(len(x), np.inf)
        with progress_bar("inverting a transform") as advance:
            for doubling in range(1 + (MAX_DOUBLINGS if integrations else STRICT_DOUBLINGS)):
                advance()
                fine = partial_sum(MIN_TERMS << doubling, open_)
                change, other_change = abs(fine - coarse), abs(2 * fine - coarse - extrapolated)
                extrapolated = 2 * fine - coarse
                result[open_] = np.where(change <= other_change, fine, extrapolated)
                error = np.minimum(change, other_change)
                tolerance = TOLERANCE if doubling < STRICT_DOUBLINGS else LATE_TOLERANCE
                left = ~(error <= max(tolerance, noise))
                open_, coarse, extrapolated = open_[left], fine[left], extrapolated[left]
                if not open_.size:
                    break
        # Next to a jump the series of the density never settles, and that is tolerated.
        if integrations and not error.max() <= FINAL_TOLERANCE:
            raise AccuracyError(
                f"this distribution cannot be computed to 1e-6 near {x[open_[0]]:.6g}, because the "
                'fixed service times combine in too many ways; use method="simulation"'
            )
        return result * unit

    def _inverted(self, integrations: int, x: Array) -> Array:
        """Without the atoms, at x > 0: the density, the tail, or the tail's integral from 0."""
        x = x.clip(math.ldexp(self.mean, -MAX_OCTAVES), math.ldexp(self.mean, MAX_OCTAVES))
        result, periods = np.empty(len(x)), np.ldexp(1.0, np.frexp(x)[1] + PERIOD_OCTAVES)
        with np.errstate(all="ignore"):
            for period in np.unique(periods).tolist():
                inside = periods == period
                result[inside] = self._in_octave(integrations, x[inside], period)
        return result

    def plain(self, function: str, x: Array) -> Array:
        if function == "pdf":
            result, inside = np.zeros(len(x)), (x >= self.lower) & (x < np.inf)
            result[inside] = self._inverted(0, x[inside]).clip(0)
            return result
        mass, inside = max(1 - self.atoms.masses.sum(), 0), (x > self.lower) & (x < np.inf)
        beyond = np.where(x == np.inf, 0.0, mass)
        beyond[inside] = self._inverted(1, x[inside]).clip(0, mass)
        if function == "cdf":
            return (self.atoms.tail("cdf", x) + (mass - beyond)).clip(0, 1)
        return np.where(x < self.lower, 1.0, (self.atoms.tail("sf", x) + beyond).clip(0, 1))

    def stop_loss(self, k: Array) -> Array:
        """The mean less E min(X, k)."""
        times, masses = self.atoms
        below = np.searchsorted(times, k, side="right")
        capped = np.append(0, np.cumsum(times * masses))[below] + k * self.atoms.tail("sf", k)
        capped[k > 0] += self._inverted(2, k[k > 0])
        return (self.mean - capped).clip(0)
