"""The Laplace transform of any representation, as a numerator and poles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Representation
from phc.errors import AccuracyError, LimitError
from phc.forms import _polynomials as poly
from phc.forms._canonical import _spectrum
from phc.forms._chain import NEGLIGIBLE, Block
from phc.forms._polynomials import ONE, ZERO, Polynomial

MOST_PHASES = 600
# In products of two machine words: about a minute.
MOST_WORK = 1.5e10
# What rounding may have done to the entries, with room for an ill-conditioned change of basis.
ENTRY_NOISE = 1e-12
MOST_DIGITS_TO_SEPARATE = 600
SAME_ROOT = 1e-11  # roots that differ by a smaller share are one root, and its rounding
REAL_ROOT = 1e-10  # a root whose imaginary part is a smaller share of it is real
# The change in the transform that merging close roots may make: roots of one strong component,
# which rounding has spread, and roots of several, which merge only if they are all but equal.
MERGING_WITHIN, MERGING_ACROSS = 1e-10, 1e-24
FLOAT_DIGITS, WORD_DIGITS = 17, 19
MOST_DIGITS_FOR_MULTIPLE_ROOTS = 150
NOISY_DIGITS = 15  # the last digits of a Decimal result, which count as its rounding


def section(pole: complex) -> Block:
    """The least real block with the eigenvalue -pole. A pair needs a negative feedback."""
    if pole.imag:
        return Block(2, pole.real, -((pole.imag / pole.real) ** 2))
    return Block(1, pole.real)


def digits_to_separate(roots: NDArray[Any]) -> int:
    """The digits that clustered roots cost. Near one root, each close one makes the polynomial
    smaller by their relative distance, and its value must still be told from zero."""
    roots = roots[roots != 0]
    gaps = abs(1 - roots / np.unique(roots)[:, None])
    lost = -np.log10(np.where(gaps > SAME_ROOT, np.minimum(gaps, 1), 1)).sum(axis=1)
    return min(math.ceil(lost.max(initial=0)), MOST_DIGITS_TO_SEPARATE)


@dataclass(frozen=True)
class Rational:
    """`numerator` over the sections of `poles`.

    A pole is minus an eigenvalue; one with an imaginary part stands for the pair. They are sorted
    by modulus. The numerator is exact, so an error in a pole changes the transform by the same
    relative error and no more.
    """

    numerator: Polynomial
    poles: tuple[complex, ...]
    digits: int

    @property
    def sections(self) -> list[Block]:
        return [section(pole) for pole in self.poles]

    def weights(
        self, blocks: Sequence[Block], extra: Sequence[tuple[Block, complex]] = ()
    ) -> Array:
        """alpha in a chain that has every pole.

        `extra` lists the feedback blocks, each with the pair of poles that it stands for. Such a
        block has further roots, which the numerator must gain as zeros.
        """
        more = poly.digits_for_blocks([block for block, _ in extra]) if extra else 0
        with poly.precision(self.digits + more):
            top = self.numerator
            for block, pole in extra:
                others, _ = poly.divide(poly.denominator(block), poly.denominator(section(pole)))
                top = poly.multiply(top, others)
            alpha = poly.as_floats(weight / top[0] for weight in poly.coordinates(top, blocks))
        if not np.isfinite(alpha).all():
            raise AccuracyError("the weights of the canonical form overflow")
        return alpha


class Expansion:
    """Finds the transform of a model whose phases are all reachable."""

    def __init__(self, model: Representation, more_digits: int = 0) -> None:
        n = len(model.alpha)
        if n > MOST_PHASES:
            raise LimitError(
                f"the model has {n:,} phases, and this conversion takes at most {MOST_PHASES}"
            )
        self.model = model
        self.groups = _spectrum.components(model.A)
        self.guesses = [np.linalg.eigvals(model.A[np.ix_(g, g)]) + 0j for g in self.groups]
        fastest = float(abs(model.A).sum(axis=1).max()) / 2
        speeds = np.clip(abs(np.concatenate(self.guesses)), 1e-16 * fastest, fastest)
        largest = max(map(len, self.groups))
        digits = poly.digits_for(speeds, fastest) + max(map(digits_to_separate, self.guesses))
        # A root of multiplicity m keeps one digit in m.
        digits = max(digits, min(FLOAT_DIGITS * largest, MOST_DIGITS_FOR_MULTIPLE_ROOTS))
        self.digits = digits + more_digits
        words = self.digits / WORD_DIGITS
        cubes = sum(len(g) ** 3 for g in self.groups if np.tril(model.A[np.ix_(g, g)], -2).any())
        if (cubes + 3 * n * n) * (words**2 + 50) > MOST_WORK:
            raise LimitError(
                f"converting this model, with cycles through {largest} phases, needs "
                f"{self.digits:,} digits and would take minutes; it is too large or too stiff"
            )
        with poly.precision(self.digits):
            top, self.factors = self._polynomials(0.0)
            self.transform = Rational(top, self._poles(self.factors), self.digits)

    def _polynomials(self, noise: float) -> tuple[Polynomial, list[Polynomial]]:
        """The numerator, which is 1 at 0, and the denominator's factor for each strong component.

        The model's entries are first perturbed at random, by the share `noise`.
        """
        # Equal entries, as in an Erlang branch, are rounded alike, so they get the same noise.
        sizes = np.unique(abs(np.concatenate([part.ravel() for part in self.model[:3]])))
        perturbations = 1 + noise * np.random.default_rng(0).standard_normal(len(sizes))

        def entries(values: Array) -> NDArray[Any]:
            return poly.short_array(values * perturbations[np.searchsorted(sizes, abs(values))])

        alpha, A, exits = map(entries, self.model[:3])
        # The exit rates are the data; the diagonal is only their rounded sum with the others.
        np.fill_diagonal(A, ZERO)
        np.fill_diagonal(A, -A.sum(axis=1) - exits)
        factors = [_spectrum.characteristic(A[np.ix_(g, g)]) for g in self.groups]
        rows, columns = np.nonzero((self.model.A != 0) | np.eye(len(A), dtype=bool))
        values, starts = A[rows, columns], np.searchsorted(rows, np.arange(len(A)))
        # Horner's rule for adj(sI - A) exits, one power of s at a time.
        vector, top = np.full(len(A), ZERO), []
        for c in poly.product(factors)[:0:-1]:
            vector = np.add.reduceat(values * vector[columns], starts) + exits * c
            top.append(alpha @ vector)
        return [c / top[-1] for c in reversed(top)], factors

    def _poles(self, factors: list[Polynomial]) -> tuple[complex, ...]:
        found = [
            _spectrum.merged(_spectrum.refined(p, z), MERGING_WITHIN) if len(z) > 1 else z
            for p, z in zip(factors, self.guesses, strict=True)
        ]
        poles = -_spectrum.merged(np.concatenate(found), MERGING_ACROSS)
        real = abs(poles.imag) <= REAL_ROOT * abs(poles)
        pairs = poles[~real & (poles.imag > 0)]
        if real.sum() + 2 * len(pairs) != len(poles) or not (poles.real > 0).all():
            raise AccuracyError("the eigenvalues of A cannot be found accurately enough")
        return tuple(
            sorted(map(complex, [*poles[real].real, *pairs]), key=lambda z: (abs(z), z.imag))
        )

    def cancelled(self) -> Rational:
        """The transform without the poles that are also zeros.

        A pole goes if the numerator is smaller there than what noise in the entries does to it.
        No fixed threshold would do: a weight of 1e-30 can be exact, and decide the tail.
        """
        with poly.precision(self.digits - NOISY_DIGITS):  # so that our own rounding is noise too
            noisy, noisy_factors = self._polynomials(ENTRY_NOISE)
        with poly.precision(self.digits):
            top, poles = self.transform.numerator, list(self.transform.poles)
            spare = {z: self._most_zeros(z, noisy, noisy_factors) for z in dict.fromkeys(poles)}
            for pole, count in spare.items():
                for _ in range(min(count, len(poles) - 1)):
                    factor = poly.denominator(section(pole))
                    value, other = (poly.divide(p, factor)[1] for p in (top, noisy))
                    change = poly.add(value, [-c for c in other])
                    if size(value, pole) > size(change, pole):
                        break
                    prefix = heaviest_prefix(poles, pole)
                    quotient, error = deflated(top, prefix, pole)
                    if error > NEGLIGIBLE:
                        break
                    top, noisy = quotient, deflated(noisy, prefix, pole)[0]
                    poles.remove(pole)
        return Rational(top, tuple(poles), self.digits)

    def _most_zeros(self, pole: complex, noisy: Polynomial, noisy_factors: list[Polynomial]) -> int:
        """How often this pole may cancel.

        The pole of a phase outside every cycle is known exactly, with and without the noise. Each
        numerator is then read at its own pole, and a tiny weight there is told from none.
        """
        count, top = self.transform.poles.count(pole), self.transform.numerator
        for own, other in zip(self.factors, noisy_factors, strict=True):
            if len(own) == 2 and abs(float(own[0]) - pole) <= SAME_ROOT * abs(pole):
                for zeros in range(count):
                    rounding = size(top, pole).scaleb(NOISY_DIGITS - self.digits)
                    top, (value,) = poly.divide(top, own)
                    noisy, (perturbed,) = poly.divide(noisy, other)
                    if abs(value) > max(abs(value - perturbed), rounding):
                        return zeros
                break
        return count


def size(remainder: Polynomial, pole: complex) -> Decimal:
    """A bound on the polynomial's modulus at the pole."""
    return sum((abs(c) * Decimal(abs(pole)) ** k for k, c in enumerate(remainder)), ZERO)


def heaviest_prefix(poles: list[complex], pole: complex) -> Polynomial:
    """Of the chain's basis polynomials, the one that is largest at this pole."""
    before = poles[: poles.index(pole)]
    logs = [0.0]
    for other in before:
        value = (1 - pole / other) * (1 - pole / other.conjugate() if other.imag else 1)
        logs.append(logs[-1] + math.log(abs(value) or 1e-300))
    return poly.product(poly.denominator(section(z)) for z in before[: int(np.argmax(logs))])


def deflated(top: Polynomial, prefix: Polynomial, pole: complex) -> tuple[Polynomial, float]:
    """Divide by the pole's section, after taking off the multiple of `prefix` that makes it exact.

    Also returns the size of that multiple, which is the change in the chain's weights.
    """
    factor = poly.denominator(section(pole))
    r, p, q = (poly.divide(x, factor)[1] for x in (top, prefix, [ZERO, *prefix]))
    if pole.imag:
        determinant = p[0] * q[1] - p[1] * q[0]
        multiple = [
            (r[0] * q[1] - r[1] * q[0]) / determinant,
            (p[0] * r[1] - p[1] * r[0]) / determinant,
        ]
    else:
        multiple = [r[0] / p[0]]
    exact = poly.add(top, poly.multiply(prefix, [-c for c in multiple]))
    return poly.divide(exact, factor)[0] or [ONE], float(size(multiple, pole))
