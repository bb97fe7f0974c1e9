"""Second-order statistics of a Markovian arrival process, on its recurrent phases.

With D = D0 + D1, the phase has the stationary vector pi, and arrivals the rate pi D1 1. Just
after an arrival the phase has the distribution pi D1 / rate, and moves on by P = (-D0)^-1 D1.

References
----------
M. F. Neuts, "Structured Stochastic Matrices of M/G/1 Type and Their Applications", Marcel
Dekker, 1989, chapter 5.
"""

import math

import numpy as np

from phc.core import (
    Array,
    cached_property,
    off_diagonal,
    product,
    progress_bar,
    stationary_vectors,
    visits,
)
from phc.errors import AccuracyError

# Of exp(Dh), for a step h of at most half the shortest mean stay. The rest is under 1e-17.
TAYLOR_TERMS = 19
# Rows of exp(Dt) that agree this well agree to rounding after two more squarings.
NEARLY_MIXED = 1e-9


def stochastic(P: Array) -> Array:
    """Rows that sum to 1 again, so that rounding does not grow with repeated squaring."""
    return P / P.sum(axis=1, keepdims=True)


class Statistics:
    def __init__(self, D0: Array, D1: Array) -> None:
        self.D0, self.D1, self.arrival_rates = D0, D1, D1.sum(axis=1)
        self.moves = off_diagonal(D0 + D1)
        with np.errstate(all="ignore"):
            (self.pi,) = stationary_vectors(self.moves)
            self.rate = float(self.pi @ self.arrival_rates)
            self.start = self.pi @ D1 / self.rate
        if not np.isfinite(self.start).all():
            raise AccuracyError("some phases are so rare that a double cannot hold their share")

    @cached_property
    def embedded(self) -> tuple[Array, Array, Array]:
        """P, and the vectors with acf(k) = left P^(k - 1) right, on the phases that arrivals
        lead to. Both are centred, so no stationary part is left to cancel."""
        stays, entered = visits(self.D0, self.arrival_rates), self.start > 0
        means, onward = stays.sum(axis=1) * self.rate, product(stays, self.D1[:, entered])
        variance = 2 * float(self.pi @ means) - 1  # in mean gaps; start (-D0)^-1 is pi / rate
        left = (self.pi @ onward - self.start[entered]) / variance
        return stochastic(onward[entered]), left, means[entered] - 1

    def acf(self, lags: Array) -> Array:
        """Repeated squaring gives P^(k - 1), from the binary digits of each k - 1."""
        P, left, right = self.embedded
        steps, rows = np.maximum(lags - 1, 0), np.tile(left, (len(lags), 1))
        while steps.any():
            steps, odd = np.divmod(steps, 2)
            rows[odd == 1] = product(rows[odd == 1], P)
            P = stochastic(product(P, P)) if steps.any() else P
        return np.where(lags == 0, 1.0, rows @ right)

    def dispersion(self, times: Array) -> Array:
        """1 + 2 a U(t) / (rate t), where U(t) is the integral of (t - s) exp(Ds) b from 0 to t,
        b = D1 1 - rate, and a = pi D1 - rate pi.

        With V = U', an interval h before an interval r gives V(h + r) = V(h) + exp(Dh) V(r) and
        U(h + r) = U(h) + r V(h) + exp(Dh) U(r). Column 0 doubles h from one short step, and the
        others gather those h that are binary digits of their t.
        """
        leaving, n = self.moves.sum(axis=1), len(self.pi)
        a, b = self.start - self.pi, self.arrival_rates - self.rate
        if n == 1:
            return np.ones(len(times))
        h = math.ldexp(1, -math.frexp(leaving.max())[1] - 1)
        finite = np.where(times < np.inf, times, 0)
        spans = np.append(h, np.fmod(finite, h))
        D = (self.moves - np.diag(leaving)) * h
        V, U, term, weight = np.zeros((n, len(spans))), np.zeros((n, len(spans))), b, spans
        jump, E = D + np.eye(n) / 2, np.eye(n)  # uniformised, so that E has no cancellation
        for k in range(1, TAYLOR_TERMS):
            V += np.outer(term, weight)
            U += np.outer(term, weight * spans / (k + 1))
            term, weight = D @ term, weight * (spans / h) / (k + 1)
            E = np.eye(n) + product(jump, E) / (TAYLOR_TERMS - k)
        E, squarings_left = stochastic(E), 2
        with progress_bar("dispersion") as advance, np.errstate(under="ignore"):
            while squarings_left and (h <= times).any():
                taken = np.append(True, np.fmod(finite, 2 * h) >= h)
                later_V, later_U = product(E, V[:, taken]), product(E, U[:, taken])
                U[:, taken] = U[:, :1] + V[:, :1] * spans[taken] + later_U
                V[:, taken] = V[:, :1] + later_V
                U, V = U - self.pi @ U, V - self.pi @ V
                spans[taken] += h
                squarings_left -= float(np.ptp(E, axis=0).max()) < NEARLY_MIXED
                E, h = stochastic(product(E, E)), 2 * h
                advance()
        # From h on the phase has forgotten its start, and U only grows by V(h).
        with np.errstate(divide="ignore", invalid="ignore"):
            settled = a @ V[:, 0] + (a @ U[:, 0] - h * (a @ V[:, 0])) / times
            excess = np.where(times < h, a @ U[:, 1:] / times, settled)
        return 1 + 2 * np.where(times > 0, excess, 0)
