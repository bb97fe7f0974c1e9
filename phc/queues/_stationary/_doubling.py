"""The first-passage matrix G of a quasi-birth-death process (QBD), by doubling algorithms.

They watch the process only when it changes level, and then only at every second level, every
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

from typing import Any, NamedTuple

import numpy as np

from phc._native.queues import complete_returns
from phc.core import Array, product, visits
from phc.errors import AccuracyError

# The reduction stops when the paths that G does not yet count have this probability.
NEGLIGIBLE = 1e-24
# This covers 2^100 levels, which is enough for any drift that a double can tell from zero.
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
    """Rescale each row of the pair to sum to 1. An error there would double at each step."""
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


def used(block: Array, axis: int) -> Any:
    """An index of the rows or columns that are not 0. It is a slice if that is all of them."""
    is_used = block.any(axis=axis)
    return slice(None) if is_used.all() else np.flatnonzero(is_used)


def entries(rows: Any, columns: Any) -> Any:
    both_are_arrays = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
    return (rows[:, None] if both_are_arrays else rows), columns


def return_rates(down: Array, local: Array, up: Array) -> Array:
    """The product up G, by the cyclic reduction of BM on the rates themselves.

    After k steps the blocks describe the process that is watched at every 2^k-th level, and
    up G = returns + up_k G^(2^k), in which each row of G^(2^k) is an average of the normalised rows
    of down_k. Those rows become equal as soon as the phase forgets its start, which at a high load
    is long before up_k vanishes. The last term is then known. This converges as fast as the shift
    technique (C. He, B. Meini and N. H. Rhee, SIAM J. Matrix Anal. Appl. 23, 2002), but does not
    subtract, so small entries keep their digits.
    """
    if not up.any():
        return np.zeros(local.shape)
    # Rows and columns of 0 stay so, and are left out. A queue's blocks have many.
    from_d, to_d, from_u, to_u = (used(block, axis) for block in (down, up) for axis in (1, 0))
    down, up, local = down[entries(from_d, to_d)], up[entries(from_u, to_u)], local.copy()
    returns, falling, rising = np.zeros((len(up), down.shape[1])), down.sum(axis=1), up.sum(axis=1)
    for _ in range(MAX_DOUBLINGS):
        leaving = np.zeros(len(local))
        leaving[from_d] = falling
        leaving[from_u] += rising
        sojourns = visits(local, leaving)
        # The products that end with a move down come first, since the last step needs no others.
        falls = product(sojourns[:, from_d], down)
        down_down, up_down = product(down, falls[to_d]), product(up, falls[to_u])
        falling, rising = down_down.sum(axis=1), up @ (sojourns[:, from_u] @ rising)[to_u]
        returns += up_down
        if complete_returns(down_down, rising, leaving[from_u], returns):
            result = np.zeros(local.shape)
            result[entries(from_u, to_d)] = returns
            return result
        rises = product(sojourns[:, from_u], up)
        local[entries(from_u, to_d)] += up_down
        local[entries(from_d, to_u)] += product(down, rises[to_d])
        down, up = down_down, product(up, rises[to_u])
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
