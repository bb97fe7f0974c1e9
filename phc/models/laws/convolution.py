"""Sums and mixtures of tabulated distributions, which are exact at any point.

Each is tabulated in turn only when it becomes a term of another sum, or is asked for many values.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from phc.core import Array, cached_property
from phc.errors import AccuracyError
from phc.models.laws.exact_atoms import pair_sums
from phc.models.laws.law import Atoms, NodeLaw
from phc.models.laws.tabulation import MOST_PIECES, Accuracy, Tabulated, merged, tabulate

# A break in both terms is smoothed in their sum. Past this many, bisection finds them.
MAX_SMOOTHED_BREAKS = 100
# The limit on a table's pieces times those of its terms. Such a table takes some 20 seconds, and
# each later table of the sum would take longer.
MAX_WORK = 12 * 10**6
# A part with a tiny weight needs little accuracy, but its table must still have the right shape.
MAX_LOST = 1e-8


class Term:
    """A distribution as its atoms and the functions of its continuous part."""

    atoms: Atoms
    breaks: Array
    span: tuple[float, float]  # Outside it, the density is negligible.
    accuracy: Accuracy
    cost = 1  # The number of pieces that are read for one point.

    def continuous(self, function: str, x: Array) -> Array:
        """The density, or a tail without the atoms."""
        raise NotImplementedError

    @cached_property
    def table(self) -> Tabulated:
        most = min(MOST_PIECES, MAX_WORK // self.cost)
        with np.errstate(all="ignore"):
            return tabulate(
                self.continuous, self.atoms, self.breaks, self.span, self.accuracy, most
            )


class Given(Term):
    """A term whose law is known."""

    def __init__(self, law: NodeLaw, accuracy: Accuracy) -> None:
        self.law, self.atoms, self.breaks, self.accuracy = law, law.atoms, law.breaks, accuracy
        reach = max(law.spread, math.ulp(law.lower))
        while law.plain("sf", np.array([law.lower + reach]))[0] > accuracy.absolute:
            reach *= 2
        if law.lower + reach == math.inf:
            raise AccuracyError("a term of this sum has a tail beyond the largest float")
        self.span = law.lower, min(law.lower + reach, law.upper)

    def continuous(self, function: str, x: Array) -> Array:
        whole = self.law.plain(function, x)
        return whole if function == "pdf" else whole - self.atoms.tail(function, x)


class Zero(Term):
    """The sum of no terms."""

    atoms, breaks, span = Atoms(np.zeros(1), np.ones(1)), np.zeros(1), (0.0, 0.0)

    def continuous(self, function: str, x: Array) -> Array:
        return np.zeros(x.shape)


class Convolution(Term):
    """The sum of two tabulated terms."""

    def __init__(self, a: Tabulated, b: Tabulated, accuracy: Accuracy) -> None:
        self.a, self.b, self.accuracy = a, b, accuracy
        self.cost = len(a.edges) + len(b.edges)
        times = pair_sums(a.atoms.times, b.atoms.times)
        masses = np.outer(a.atoms.masses, b.atoms.masses).ravel()
        self.atoms = gathered(times, masses, accuracy)
        # Each term's atoms pass on the other's density as it is, with its breaks.
        self.passed = [(f.atoms, g) for f, g in ((a, b), (b, a)) if g.mass > 0]
        breaks = [pair_sums(atoms.times, g.breaks) for atoms, g in self.passed]
        few = len(a.breaks) * len(b.breaks) <= MAX_SMOOTHED_BREAKS
        breaks.append(pair_sums(a.breaks, b.breaks) if few else a.breaks[:1] + b.breaks[:1])
        self.breaks = merged(np.concatenate(breaks))[0]
        first, second = (np.append(t.edges[[0, -1]], t.atoms.times) for t in (a, b))
        self.span = first.min() + second.min(), first.max() + second.max()

    def continuous(self, function: str, x: Array) -> Array:
        a, b = self.a, self.b
        result = a.pieces["pdf"].convolve(b.pieces[function], x)
        if function != "pdf":  # On one side of its pieces, a tail is the whole mass.
            result += b.mass * a.continuous(function, x - b.edges[-1 if function == "cdf" else 0])
        for atoms, other in self.passed:
            for time, mass in zip(*atoms, strict=True):
                result += mass * other.continuous(function, x - time)
        return result


class Blend(Term):
    """A mixture of terms."""

    def __init__(self, parts: Sequence[tuple[float, Term]], accuracy: Accuracy) -> None:
        # A part that has a table already is read from it.
        self.parts = [(p, vars(part).get("table", part)) for p, part in parts]
        self.accuracy = accuracy
        self.cost = sum(getattr(part, "cost", 1) for _, part in self.parts)
        times = np.concatenate([part.atoms.times for _, part in parts])
        masses = np.concatenate([p * part.atoms.masses for p, part in parts])
        self.atoms = gathered(times, masses, accuracy)
        self.breaks = merged(np.concatenate([part.breaks for _, part in parts]))[0]
        self.span = min(part.span[0] for _, part in parts), max(part.span[1] for _, part in parts)

    def continuous(self, function: str, x: Array) -> Array:
        return np.sum([p * part.continuous(function, x) for p, part in self.parts], axis=0)


def gathered(times: Array, masses: Array, accuracy: Accuracy) -> Atoms:
    """The atoms that are dropped have together less mass than the absolute error."""
    distinct, index = merged(times)
    totals = np.bincount(index, masses)
    return Atoms.of(distinct, np.where(totals * len(totals) > accuracy.absolute, totals, 0))


class TableArithmetic:
    """Sums and mixtures of terms. `weight` is the share that the result has in the final answer."""

    zero: Term = Zero()

    def __init__(self, accuracy: Accuracy, advance: Callable[[], object]) -> None:
        self.accuracy, self.advance = accuracy, advance

    def _accuracy_for(self, weight: float) -> Accuracy:
        return self.accuracy._replace(absolute=min(self.accuracy.absolute / weight, MAX_LOST))

    def of(self, law: NodeLaw) -> Term:
        return Given(law, self.accuracy._replace(grain=law.grain))

    def add(self, a: Term, b: Term, weight: float = 1.0) -> Term:
        if a is self.zero or b is self.zero:
            return b if a is self.zero else a
        result = Convolution(a.table, b.table, self._accuracy_for(weight))
        self.advance()
        return result

    def mix(self, parts: Sequence[tuple[float, Term]], weight: float = 1.0) -> Term:
        return parts[0][1] if len(parts) == 1 else Blend(parts, self._accuracy_for(weight))
