"""The atoms of a sum, added exactly and rounded once, as the sampler adds them.

csrc/sampling/composite_ties.h explains the rule.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from phc._native.curve import Ties
from phc.core import Array
from phc.errors import AccuracyError
from phc.models.laws.law import Atoms, NodeLaw
from phc.models.laws.tabulation import merged

MAX_PAIRS = 10**7  # The most pairs of atoms in one convolution.


def pair_sums(a: Array, b: Array) -> Array:
    if len(a) * len(b) > MAX_PAIRS:
        raise AccuracyError(
            "the fixed times in this sum combine in too many ways, so its distribution is not "
            "computed; its moments and its variates are still exact"
        )
    return np.add.outer(a, b).ravel()


def rounded_total(ties: Ties, terms: Iterable[tuple[float, float]]) -> float:
    """The sum of times with their numbers of copies, such as an end of a sum's support."""
    terms = [(time, copies) for time, copies in terms if time and copies]
    total = float(sum(time * copies for time, copies in terms))
    if not ties.active or total == np.inf:
        return total
    total = float(sum(Fraction(time) * Fraction(copies) for time, copies in terms))
    return float(ties.round(total))


def exact(times: Any, masses: Array) -> Atoms:
    return Atoms(times + 0j, masses)


class AtomArithmetic:
    """Sums and mixtures of atoms. `Atoms.times` is complex here: a time and its rounding error.

    If the fixed times have a common step, the times are whole numbers of it and have no error.
    """

    zero = exact(np.zeros(1), np.ones(1))

    def __init__(self, ties: Ties, negligible: float) -> None:
        self.ties, self.negligible = ties, negligible

    def of(self, law: NodeLaw) -> Atoms:
        times, masses = law.atoms
        return exact(np.rint(times * self.ties.scale) if self.ties.scale else times, masses)

    def add(self, a: Atoms, b: Atoms, weight: float = 1.0) -> Atoms:
        if len(a.times) * len(b.times) > MAX_PAIRS:
            a, b = without_near_repeats(a), without_near_repeats(b)
        sums = pair_sums(a.times.real, b.times.real)
        first, second = np.repeat(a.times, len(b.times)), np.tile(b.times, len(a.times))
        part = sums - first.real
        errors = (first.real - (sums - part)) + (second.real - part) + (first.imag + second.imag)
        times = sums + errors
        masses = np.outer(a.masses, b.masses).ravel()
        return self._gathered(times + 1j * (errors - (times - sums)), masses)

    def mix(self, parts: Sequence[tuple[float, Atoms]], weight: float = 1.0) -> Atoms:
        times = np.concatenate([part.times for _, part in parts])
        return self._gathered(times, np.concatenate([p * part.masses for p, part in parts]))

    def _gathered(self, times: Array, masses: Array) -> Atoms:
        """The atoms that are dropped have together a negligible mass."""
        times, masses = Atoms.of(times if times.imag.any() else times.real, masses)
        kept = masses * len(masses) > self.negligible
        return exact(times[kept], masses[kept])

    def rounded(self, atoms: Atoms) -> Atoms:
        return Atoms.of(self.ties.round(atoms.times.real / (self.ties.scale or 1)), atoms.masses)


def without_near_repeats(atoms: Atoms) -> Atoms:
    """Where only some fixed times share a step, many sums differ by rounding alone."""
    times, index = merged(atoms.times.real)
    return exact(times, np.bincount(index, atoms.masses).astype(np.float64))
