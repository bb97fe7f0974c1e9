"""The sum of independent times: the one distribution that is computed numerically.

Each term is tabulated. Two tables are convolved exactly at any point, and the result is tabulated
in turn. Copies of a term are added by repeated doubling. The cost depends on how many peaks the
densities have, and not on the models' orders or on the spread of their rates.
"""

import collections
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from phc.core import Array, Indices, cached_property, progress_bar
from phc.errors import AccuracyError
from phc.models.laws.formulas import Fixed, Shifted, Terms
from phc.models.laws.law import Atoms, NodeLaw
from phc.models.laws.tabulation import FEW_ULPS, MOST_PIECES, Accuracy, Tabulated, tabulate

# Each table's bounds. They leave room for the errors of many pieces and tables to add up to
# less than 1e-6, relatively, at the least trusted probability.
ACCURACY = Accuracy(relative=1e-10, absolute=1e-30)
LEAST_TRUSTED = 1e-20
FINEST = 1e-12  # a model's own density is hardly more accurate
MOST_PAIRS = 10**7  # of atoms, in one convolution
# A break in both terms is smoothed in their sum. Past this many, bisection finds them.
MOST_SMOOTHED_BREAKS = 100
# A table costs some 30 convolved points a piece: seconds, if the two terms have more pieces than
# this. A call for few points is then answered without it.
DEAR_PIECES, FEW_POINTS = 1000, 1000
# The most for a table's pieces times those of its two terms. It takes some 20 seconds, and each
# later table of the sum would take longer.
MOST_WORK = 12 * 10**6


def sum_law(terms: Sequence[NodeLaw], copies: Sequence[int]) -> NodeLaw:
    """Fixed terms only shift the others, which needs no convolution."""
    pairs = list(zip(terms, copies, strict=True))
    time = sum((term.lower * n for term, n in pairs if term.lower == term.upper), 0.0)
    random = [(term, n) for term, n in pairs if term.lower < term.upper]
    if not random:
        return Fixed(time)
    law = random[0][0]
    if sum(n for _, n in random) > 1:
        law = Sum([term for term, _ in random], [n for _, n in random])
    return Shifted(law, time) if time else law


class Sum(Terms):
    """Two or more random terms."""

    def __init__(
        self, terms: Sequence[NodeLaw], copies: Sequence[int], accuracy: Accuracy = ACCURACY
    ) -> None:
        super().__init__(terms, copies)
        self.least_trusted = LEAST_TRUSTED
        # n terms move the sum by n times the error in their mean, but spread it by sqrt(n).
        count = sum(copies)
        relative = max(accuracy.relative / math.sqrt(count), FINEST)
        self.accuracy = Accuracy(relative, accuracy.absolute / count)

    @cached_property
    def atoms(self) -> Atoms:
        if not all(term.atoms.times.size for term, _ in self.terms):
            return Atoms(np.zeros(0), np.zeros(0))
        return self._last_step.atoms

    @property
    def breaks(self) -> Array:
        return self._last_step.breaks

    @cached_property
    def _last_step(self) -> "Convolution":
        steps = sum(n.bit_length() + n.bit_count() - 1 for _, n in self.terms) - 1
        with np.errstate(all="ignore"), progress_bar("convolving", steps) as advance:

            def add(*pair: Tabulated | Convolution) -> Convolution:
                a, b = (each.table if isinstance(each, Convolution) else each for each in pair)
                advance()
                return Convolution(a, b, self.accuracy)

            sums: collections.deque[Any] = collections.deque()
            for term, count in self.terms:
                one = table_of(term, self.accuracy)
                total: Tabulated | Convolution = one
                for bit in f"{count:b}"[1:]:
                    total = add(add(total, total), one) if bit == "1" else add(total, total)
                sums.append(total)
            while len(sums) > 2:
                sums.append(add(sums.popleft(), sums.popleft()))
            return add(*sums) if len(sums) == 2 else sums[0]

    def plain(self, function: str, x: Array) -> Array:
        step = self._last_step
        source = step if step.is_dear and x.size < FEW_POINTS else step.table
        result = source.continuous(function, x).clip(0)
        if function == "pdf":
            return result
        result = np.minimum(result + step.atoms.tail(function, x), 1.0)
        result[x < self.lower] = function == "sf"
        result[x >= min(step.span[1], self.upper)] = function == "cdf"
        return result


def table_of(law: NodeLaw, accuracy: Accuracy) -> Tabulated:
    atoms = law.atoms

    def continuous(function: str, x: Array) -> Array:
        whole = law.plain(function, x)
        return whole if function == "pdf" else whole - atoms.tail(function, x)

    reach = max(law.spread, math.ulp(law.lower))
    while law.plain("sf", np.array([law.lower + reach]))[0] > accuracy.absolute:
        reach *= 2
    if law.lower + reach == math.inf:
        raise AccuracyError("a term of this sum has a tail beyond the largest float")
    span = law.lower, min(law.lower + reach, law.upper)
    return tabulate(continuous, atoms, law.breaks, span, accuracy)


def merged(times: Array) -> tuple[Array, Indices]:
    """The distinct times, and each one's index among them. Sums that differ only by the order of
    their additions count as the least of them."""
    exact, index = np.unique(times, return_inverse=True)
    new = np.diff(exact, prepend=-np.inf) > FEW_ULPS * np.spacing(exact)
    return exact[new], (np.cumsum(new) - 1)[index]


def pair_sums(a: Array, b: Array) -> Array:
    if len(a) * len(b) > MOST_PAIRS:
        raise AccuracyError(
            "the fixed times in this sum combine in too many ways, so its distribution is not "
            "computed; its moments and its variates are still exact"
        )
    return np.add.outer(a, b).ravel()


class Convolution:
    """The sum of two tabulated terms, exact at any point, and its own table."""

    def __init__(self, a: Tabulated, b: Tabulated, accuracy: Accuracy) -> None:
        self.a, self.b, self.accuracy = a, b, accuracy
        self.cost = len(a.edges) + len(b.edges)  # of one point
        self.is_dear = self.cost > DEAR_PIECES
        times, index = merged(pair_sums(a.atoms.times, b.atoms.times))
        masses = np.bincount(index, np.outer(a.atoms.masses, b.atoms.masses).ravel())
        # The atoms that are dropped have together less than the absolute error.
        self.atoms = Atoms.of(times, np.where(masses * len(masses) > accuracy.absolute, masses, 0))
        # Each term's atoms pass on the other's density as it is, with its breaks.
        self.passed = [(f.atoms, g) for f, g in ((a, b), (b, a)) if g.mass > 0]
        breaks = [pair_sums(atoms.times, g.breaks) for atoms, g in self.passed]
        few = len(a.breaks) * len(b.breaks) <= MOST_SMOOTHED_BREAKS
        breaks.append(pair_sums(a.breaks, b.breaks) if few else a.breaks[:1] + b.breaks[:1])
        self.breaks = merged(np.concatenate(breaks))[0]
        first, second = (np.append(t.edges[[0, -1]], t.atoms.times) for t in (a, b))
        self.span = first.min() + second.min(), first.max() + second.max()

    def continuous(self, function: str, x: Array) -> Array:
        a, b = self.a, self.b
        result = a.pieces["pdf"].convolve(b.pieces[function], x)
        if function != "pdf":  # on one side of its pieces, a tail is the whole mass
            result += b.mass * a.continuous(function, x - b.edges[-1 if function == "cdf" else 0])
        for atoms, other in self.passed:
            for time, mass in zip(*atoms, strict=True):
                result += mass * other.continuous(function, x - time)
        return result

    @cached_property
    def table(self) -> Tabulated:
        most = min(MOST_PIECES, MOST_WORK // self.cost)
        with np.errstate(all="ignore"):
            return tabulate(
                self.continuous, self.atoms, self.breaks, self.span, self.accuracy, most
            )
