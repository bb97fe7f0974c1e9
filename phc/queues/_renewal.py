"""Arrivals or service times in one form, which covers phase-type times and Markovian processes.

Both are Markov renewal processes. After each event the process is in one of a few *renewal states*,
and the first phase of the next gap depends on that state alone. In the notation (D0, D1) of a
Markovian arrival process this is a factorisation, D1 = exits @ restart, whose rank is the number of
renewal states. Independent times have rank 1. The matrices of a queue grow with the rank, which is
usually far smaller than the number of phases.
"""

from typing import NamedTuple

import numpy as np

from phc.core import Array, off_diagonal, reachable_part, stationary_vectors, visits
from phc.models import ArrivalProcess, PhaseType

# Rows of D1 that are proportional to within this relative error share a renewal state.
ROUNDING = 16 * np.finfo(float).eps


class MarkovRenewal(NamedTuple):
    """A process with m phases and r renewal states. Gaps of 0 are possible only if r is 1."""

    moves: Array  # (m, m): the rates between phases that bring no event; the diagonal is 0
    exits: Array  # (m, r): the rates of an event that leads to each renewal state
    restart: Array  # (r, m): the first phase of the next gap; a row sums to 1 - mass_at_zero
    mass_at_zero: float
    stationary: Array  # (r,): the share of the events that lead to each renewal state
    mean: float  # of a gap

    @staticmethod
    def of(model: PhaseType | ArrivalProcess) -> "MarkovRenewal":
        """Convert a model, and leave out the phases that are never visited in the long run."""
        if isinstance(model, PhaseType):
            alpha, A, exits, zero = reachable_part(model._model)
            moves = off_diagonal(A)
            return MarkovRenewal(moves, exits[:, None], alpha[None], zero, np.ones(1), model.mean())
        (phases,) = stationary_vectors(model.D0 + model.D1)
        visited = np.ix_(phases > 0, phases > 0)
        exits, restart = factorised(model.D1[visited])
        events = phases[phases > 0] @ exits
        moves = off_diagonal(model.D0[visited])
        return MarkovRenewal(moves, exits, restart, 0.0, events / events.sum(), 1 / model.rate)

    @property
    def order(self) -> int:
        return len(self.moves)

    @property
    def rank(self) -> int:
        """The number of renewal states."""
        return len(self.restart)

    @property
    def exit_rates(self) -> Array:
        return self.exits.sum(axis=1)

    @property
    def positive_mass(self) -> float:
        """1 - mass_at_zero, without the subtraction."""
        return float(self.restart[0].sum())

    def sojourns(self) -> Array:
        """(-D0)^-1: the mean time in each phase until the next event."""
        return visits(self.moves, self.exit_rates)

    def scv(self) -> float:
        """The squared coefficient of variation of a stationary gap."""
        sojourns = self.sojourns() / self.mean
        return float(2 * self.stationary @ self.restart @ sojourns @ sojourns.sum(axis=1) - 1)


def factorised(D1: Array) -> tuple[Array, Array]:
    """Return `exits` and `restart`, whose product is D1.

    Proportional rows of D1 share a renewal state. If that gives as many states as D1 has non-zero
    columns, those columns are used as the states instead.
    """
    totals, columns = D1.sum(axis=1), np.flatnonzero(D1.any(axis=0))
    rows = np.flatnonzero(totals)
    directions = D1[rows] / totals[rows, None]
    exits, left = np.zeros((len(D1), len(columns))), np.ones(len(rows), dtype=bool)
    firsts: list[Array] = []
    while left.any():
        if len(firsts) + 1 >= len(columns):
            return D1[:, columns], np.eye(len(D1))[columns]
        first = directions[np.argmax(left)]
        peak = np.argmax(first)  # Comparing one column first rules out most rows cheaply.
        alike = np.flatnonzero(left & (abs(directions[:, peak] - first[peak]) <= ROUNDING))
        alike = alike[(abs(directions[alike] - first) <= ROUNDING * first).all(axis=1)]
        exits[rows[alike], len(firsts)], left[alike] = totals[rows[alike]], False
        firsts.append(first)
    return exits[:, : len(firsts)], np.array(firsts)
