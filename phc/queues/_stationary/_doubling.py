"""The first-passage matrix G of a quasi-birth-death process (QBD), by algorithms that double.

Both watch the process only when it changes level, and then only at every second level, every
fourth, and so on, so that they converge quadratically. Every inverse is `visits`, which does not
subtract (Ye 2002).

    LR   G. Latouche and V. Ramaswami, Introduction to Matrix Analytic Methods in Stochastic
         Modeling, SIAM, 1999; section 8.4 has logarithmic reduction.
    BM   D. A. Bini and B. Meini, "On the solution of a nonlinear matrix equation arising in
         queueing problems", SIAM J. Matrix Anal. Appl. 17 (1996): cyclic reduction.
    GLX  X.-X. Guo, W.-W. Lin and S.-F. Xu, "A structure-preserving doubling algorithm for
         nonsymmetric algebraic Riccati equation", Numer. Math. 103 (2006).
    Ye   Q. Ye, "On Latouche-Ramaswami's logarithmic reduction algorithm for quasi-birth-and-death
         processes", Stochastic Models 18 (2002).

`return_rates` is cyclic reduction in its usual form, for any QBD. `cyclic_reduction` is the
doubling form of GLX, in which the states that enter a level from below ("up" states) may differ
from those that enter it from above ("down" states). For a queue there are far fewer of either than
phases: see `_embedded`.
"""

from typing import NamedTuple

import numpy as np

from phc._native.queues import finish_reduction_step
from phc.core import Array, product, visits
from phc.errors import AccuracyError

# The error of G is the probability of the paths that are still unaccounted for.
NEGLIGIBLE = 1e-24
# 2^100 levels: no drift that a double can tell from zero needs as many.
MAX_DOUBLINGS = 100


class ExitProbabilities(NamedTuple):
    """How a band of levels is left, given how it was entered.

    `ud[i, j]`: entered going up, in state i, it is left going down, in state j. In GLX, `uu` and
    `dd` are F and E, which pass through the band, and `ud` and `du` are H and G, which turn back.
    """

    uu: Array
    ud: Array
    du: Array
    dd: Array


def stochastic(up: Array, down: Array) -> tuple[Array, Array]:
    """Rescales each row of the pair to sum to 1. An error there would double at each step."""
    total = up.sum(axis=1, keepdims=True) + down.sum(axis=1, keepdims=True)
    return up / total, down / total


def doubled(band: ExitProbabilities) -> ExitProbabilities:
    """The band on top of a copy of itself: one step of GLX.

    `crossings` is (I - H G)^-1, the mean number of upward crossings of the boundary between them.
    """
    uu, ud, du, dd = band
    falls = product(ud, dd)
    crossings = visits(product(ud, du), uu.sum(axis=1) + falls.sum(axis=1))
    rises, falls, turns = product(crossings, uu), product(crossings, falls), product(dd, du)
    return ExitProbabilities(
        *stochastic(product(uu, rises), ud + product(uu, falls)),
        *stochastic(du + product(turns, rises), product(dd, dd) + product(turns, falls)),
    )


def not_converged() -> AccuracyError:
    return AccuracyError("the process is too close to instability for the precision of a double")


def cyclic_reduction(level: ExitProbabilities) -> Array:
    """G, from up states to down states: how an endless band of such levels is left."""
    band = level
    for _ in range(MAX_DOUBLINGS):
        band = doubled(band)
        if band.uu.sum(axis=1).max() <= NEGLIGIBLE:
            return band.ud
    raise not_converged()


def return_rates(down: Array, local: Array, up: Array) -> Array:
    """The product up G, by the cyclic reduction of BM on the rates themselves.

    After k steps the blocks describe the process that is watched at every 2^k-th level, and
    up G = returns + up_k G^(2^k), in which each row of G^(2^k) is an average of the normalised rows
    of down_k. Those rows become equal as soon as the phase forgets its start, which at a high load
    is long before up_k vanishes. The last term is then known. This converges as fast as the shift
    technique (C. He, B. Meini and N. H. Rhee, SIAM J. Matrix Anal. Appl. 23, 2002), but does not
    subtract, so small entries keep their digits.
    """
    n = len(local)
    moves, local, returns = np.concatenate([down, up], axis=1), local.copy(), np.zeros((n, n))
    leaving = moves.sum(axis=1)
    for _ in range(MAX_DOUBLINGS):
        exits = product(visits(local, leaving), moves)
        after_down, after_up = product(moves[:, :n], exits), product(moves[:, n:], exits)
        if finish_reduction_step(after_down, after_up, moves, local, returns, leaving):
            return returns
    raise not_converged()


def logarithmic_reduction(H: Array, L: Array) -> Array:
    """G, from the probabilities that the next change of level leads higher and lower.

    The letters are those of LR: after k steps H and L are moves of 2^k levels, and T is the
    product of the H so far, the probability of the paths that G does not yet count.
    """
    G, T = L, H
    for _ in range(MAX_DOUBLINGS):
        HH, LL, U = product(H, H), product(L, L), product(H, L) + product(L, H)
        returns = visits(U, (HH + LL).sum(axis=1))
        H, L = stochastic(product(returns, HH), product(returns, LL))
        G, T = G + product(T, L), product(T, H)
        if T.sum(axis=1).max() <= NEGLIGIBLE:
            return G
    raise not_converged()
