"""The sum of independent times: the one distribution that is computed numerically.

Each term is tabulated. Two tables are convolved exactly at any point, and the result is tabulated
in turn. Copies of a term are added by repeated doubling. The cost depends on how many peaks the
densities have, and not on the models' orders or on the spread of their rates.
"""

import collections
import math
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from phc._native.curve import Ties
from phc.core import Array, cached_property, progress_bar
from phc.models.laws.convolution import TableArithmetic, Term
from phc.models.laws.exact_atoms import AtomArithmetic, rounded_total
from phc.models.laws.formulas import Terms
from phc.models.laws.law import Atoms, NodeLaw
from phc.models.laws.tabulation import Accuracy

# Each table's bounds. They leave room for the errors of many pieces and tables to add up to
# less than 1e-6, relatively, at the least trusted probability.
ACCURACY = Accuracy(relative=1e-10, absolute=1e-30)
LEAST_TRUSTED = 1e-20
FINEST = 1e-12  # A model's own density is hardly more accurate than this.
# A table costs some 30 convolved points a piece, which is slow if the two terms have more pieces
# than this. A call for few points is then answered without the table.
DEAR_PIECES, FEW_POINTS = 300, 1000

T = TypeVar("T")


class Arithmetic(Protocol[T]):
    """A sum is worked out twice by one recipe: for its atoms, and for its continuous part."""

    zero: T

    def of(self, law: NodeLaw) -> T: ...
    def add(self, a: T, b: T, weight: float = 1.0) -> T: ...
    def mix(self, parts: Sequence[tuple[float, T]], weight: float = 1.0) -> T: ...


def copies_of(arithmetic: Arithmetic[T], one: T, count: int) -> T:
    """The sum of `count` copies, by doubling."""
    total = one
    for bit in f"{count:b}"[1:]:
        total = arithmetic.add(total, total)
        total = arithmetic.add(total, one) if bit == "1" else total
    return total


class Convolved(NodeLaw):
    """The functions of a sum. A subclass gives `ties`, the number of terms and the recipe."""

    ties: Ties
    term_count: float
    has_atoms: bool
    tolerance = ACCURACY.relative

    def recipe(self, arithmetic: Arithmetic[T]) -> T:
        raise NotImplementedError

    @property
    def accuracy(self) -> Accuracy:
        """n terms move the sum by n times the error in their mean, but spread it by sqrt(n)."""
        relative = max(self.tolerance / math.sqrt(self.term_count), FINEST)
        return Accuracy(relative, ACCURACY.absolute / self.term_count)

    @cached_property
    def atoms(self) -> Atoms:
        if not self.has_atoms:
            return Atoms(np.zeros(0), np.zeros(0))
        arithmetic = AtomArithmetic(self.ties, self.accuracy.absolute)
        with np.errstate(under="ignore"):
            return arithmetic.rounded(self.recipe(arithmetic))

    @cached_property
    def breaks(self) -> Array:
        return np.union1d(self._whole.breaks, self.atoms.times)

    @cached_property
    def _whole(self) -> Term:
        with np.errstate(all="ignore"), progress_bar("convolving") as advance:
            return self.recipe(TableArithmetic(self.accuracy, advance))

    def plain(self, function: str, x: Array) -> Array:
        whole = self._whole
        source: Any = whole if whole.cost > DEAR_PIECES and x.size < FEW_POINTS else whole.table
        result = source.continuous(function, x).clip(0)
        if function == "pdf":
            return result
        result = np.minimum(result + self.atoms.tail(function, x), 1.0)
        end = max(whole.span[1], self.atoms.times.max(initial=0))
        result[x < self.lower] = function == "sf"
        result[x >= min(end, self.upper)] = function == "cdf"
        return result


class Sum(Terms, Convolved):
    """Two or more random terms."""

    def __init__(self, terms: Sequence[NodeLaw], copies: Sequence[int], ties: Ties) -> None:
        super().__init__(terms, copies)
        self.ties, self.term_count = ties, sum(copies)
        self.lower = rounded_total(ties, ((term.lower, n) for term, n in self.terms))
        self.upper = rounded_total(ties, ((term.upper, n) for term, n in self.terms))
        self.least_trusted = max(self.least_trusted, LEAST_TRUSTED)

    @cached_property
    def has_atoms(self) -> bool:
        return all(term.atoms.times.size for term, _ in self.terms)

    def recipe(self, arithmetic: Arithmetic[T]) -> T:
        sums = collections.deque(
            copies_of(arithmetic, arithmetic.of(term), count) for term, count in self.terms
        )
        while len(sums) > 1:
            sums.append(arithmetic.add(sums.popleft(), sums.popleft()))
        return sums[0]
