"""A quasi-birth-death process, watched only when it changes level.

A level is entered in an "up" state, from below, or in a "down" state, from above. For a queue
these are far fewer than its phases: just after an arrival the arrival phase is forgotten, and just
after a departure so is one server's.
"""

from typing import NamedTuple

import numpy as np

from phc.core import Array, product, visits
from phc.errors import AccuracyError

# The error of a first passage is the probability of the paths that are still unaccounted for.
NEGLIGIBLE = 1e-24
# 2^100 levels: no drift that a double can tell from zero needs as many.
MOST_DOUBLINGS = 100


class Crossings(NamedTuple):
    """The probabilities of how a band of levels is left, given how it was entered.

    `ud[i, j]`: entered going up, in state i, it is left going down, in state j.
    """

    uu: Array
    ud: Array
    du: Array
    dd: Array


def stochastic(up: Array, down: Array) -> tuple[Array, Array]:
    """Rounding in a row's total would double with each doubling of a band."""
    total = up.sum(axis=1, keepdims=True) + down.sum(axis=1, keepdims=True)
    return up / total, down / total


def doubled(band: Crossings) -> Crossings:
    """The band on top of a copy of itself."""
    uu, ud, du, dd = band
    falls = product(ud, dd)
    bounces = visits(product(ud, du), uu.sum(axis=1) + falls.sum(axis=1))
    rises, falls, turns = product(bounces, uu), product(bounces, falls), product(dd, du)
    return Crossings(
        *stochastic(product(uu, rises), ud + product(uu, falls)),
        *stochastic(du + product(turns, rises), product(dd, dd) + product(turns, falls)),
    )


def not_converged() -> AccuracyError:
    return AccuracyError("the process is too close to instability for the precision of a double")


def cyclic_reduction(level: Crossings) -> Array:
    """The state in which an endless stack of such levels is first left, by state of entry.

    Each step removes every other boundary between levels, so convergence is quadratic.
    """
    band = level
    for _ in range(MOST_DOUBLINGS):
        band = doubled(band)
        if band.uu.sum(axis=1).max() <= NEGLIGIBLE:
            return band.ud
    raise not_converged()


def logarithmic_reduction(up: Array, down: Array) -> Array:
    """G, after Latouche and Ramaswami, from the probabilities of the next change of level."""
    G, climbed = down, up
    for _ in range(MOST_DOUBLINGS):
        up_twice, down_twice = product(up, up), product(down, down)
        stays = visits(product(up, down) + product(down, up), (up_twice + down_twice).sum(axis=1))
        up, down = stochastic(product(stays, up_twice), product(stays, down_twice))
        G, climbed = G + product(climbed, down), product(climbed, up)
        if climbed.sum(axis=1).max() <= NEGLIGIBLE:
            return G
    raise not_converged()


class Level(NamedTuple):
    """One level of a queue, with the mean length of a stay by state of entry."""

    crossings: Crossings
    time_up: Array
    time_down: Array

    def under(self, passage: Array) -> tuple[Array, Array]:
        """Put this level under those that are left as `passage` says.

        Returns the step and the passage of them all. An entry from below, times the step, gives
        the mean number of entries to the next level and, last, the mean time in this one.
        """
        uu, ud, du, dd = self.crossings
        falls = product(passage, dd)
        R = product(uu, visits(product(passage, du), falls.sum(axis=1)))
        step = np.empty((len(R), R.shape[1] + 1))
        step[:, :-1] = R
        step[:, -1] = self.time_up + R @ (passage @ self.time_down)
        return step, ud + product(R, falls)
