"""Linear level reduction: the steady state of a QBD whose levels differ, or end.

D. P. Gaver, P. A. Jacobs and G. Latouche, "Finite birth-and-death models in randomly changing
environments", Adv. Appl. Probab. 16 (1984); Latouche and Ramaswami (1999), chapters 10 and 12.
Here it runs on the chain embedded at changes of level, whose blocks are `ExitProbabilities`:

    R_k = uu_k (I - G_(k+1) du_k)^-1      `Level.reduce`, from the top level down
    G_k = ud_k + R_k G_(k+1) dd_k         (`backward_sweep`)
    x_(k+1) = x_k R_k                     from level 1 up (`forward_sweep`)

G_k gives the down state in which level k - 1 is first reached, from an up state of level k. x_k
is the rate of entries to level k from below, by up state, so R_k counts the entries to level k + 1
for one entry to level k. Each R_k carries one more column, the mean time in level k for one such
entry, which turns rates into probabilities.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phc.core import Array, product, spend, visits
from phc.queues._stationary._doubling import ExitProbabilities

# At most this many entries of the R_k are kept. The others are recomputed from a stored G_k.
ENTRIES_KEPT = 1 << 25
# A G_k that changes by no more than rounding will not change again.
ROUNDING = 4 * np.finfo(float).eps
LEVELS_BETWEEN_CHECKS, LEVELS_BETWEEN_REPORTS = 16, 256
# x_k is rescaled when its sum leaves this range, since it could otherwise overflow or underflow.
MIN_TOTAL, MAX_TOTAL = 1e-20, 1e20


class Level(NamedTuple):
    """How a level is left, and the mean sojourn in it from each up state and each down state."""

    exits: ExitProbabilities
    time_up: Array
    time_down: Array

    def reduce(self, G_above: Array) -> tuple[Array, Array]:
        """R_k, with its column of times, and G_k, from G_(k+1)."""
        uu, ud, du, dd = self.exits
        R = np.empty((len(uu), uu.shape[1] + 1))
        if len(dd) < uu.shape[1]:  # By Woodbury's identity, the smaller matrix is inverted.
            returns = product(product(uu, G_above), visits(product(du, G_above), dd.sum(axis=1)))
            R[:, :-1] = uu + product(returns, du)
        else:
            R[:, :-1] = product(uu, visits(product(G_above, du), G_above @ dd.sum(axis=1)))
            returns = product(R[:, :-1], G_above)
        R[:, -1] = self.time_up + returns @ self.time_down
        return R, ud + product(returns, dd)

    def reduce_full(self) -> tuple[Array, Array]:
        """The same for the top level, which turns arrivals away: its R counts the lost jobs."""
        uu, ud, _, _ = self.exits
        again = visits(uu, ud.sum(axis=1))
        return product(again, np.column_stack([uu, self.time_up])), product(again, ud)


def reduce_some(level: Level, G: Array, count: int) -> tuple[list[Array], Array, bool]:
    """Up to `count` R_k from the top down, the last G_k, and whether that has converged."""
    matrices = []
    for k in range(1, count + 1):
        R, G_below = level.reduce(G)
        matrices.append(R)
        if k % LEVELS_BETWEEN_CHECKS == 0:
            # The rows must sum to 1, and rounding errors would otherwise accumulate.
            G_below /= G_below.sum(axis=1, keepdims=True)
            spend(0)  # Small products report no progress, so this refreshes the bar.
        elif k % LEVELS_BETWEEN_CHECKS == 1 and (abs(G_below - G) <= ROUNDING * G_below).all():
            return matrices, G_below, True
        G = G_below
    return matrices, G, False


def backward_sweep(level: Level, G: Array, count: int) -> tuple[Iterator[Array], Array]:
    """Reduce `count` equal levels below G. Return their R_k, lowest first, and the last G_k."""
    length = max(ENTRIES_KEPT // level.exits.uu.size, math.isqrt(count), 1)
    checkpoints: list[Array] = []
    while True:
        matrices, G_below, converged = reduce_some(level, G, min(count, length))
        count -= len(matrices)
        if converged or not count:
            break
        checkpoints.append(G)
        G = G_below

    def upwards(matrices: list[Array]) -> Iterator[Array]:
        if count:
            yield from itertools.repeat(matrices[-1], count)
        while matrices or checkpoints:
            matrices = matrices or reduce_some(level, checkpoints.pop(), length)[0]
            yield matrices.pop()

    return upwards(matrices), G_below


class Unnormalised(NamedTuple):
    """The steady state up to a constant factor. Index k runs over the levels, from 0."""

    probabilities: Array
    arrivals: Array  # the rate of entries to level k + 1, or of losses if level k is full
    arrivals_by_state: Array  # x_(k+1), for the k that were asked for


def forward_sweep(
    x: Array, empty: float, matrices: Iterable[Array], top: int, keep: range
) -> Unnormalised:
    """Apply R_1 to R_top in turn to x_1, which sums to 1. `empty` is the weight of level 0."""
    probabilities, arrivals = np.empty(top + 1), np.empty(top + 1)
    exponents = np.zeros(top + 1, dtype=np.int64)
    probabilities[0], arrivals[0] = empty, 1
    kept, exponent = [x] if 0 in keep else [], 0
    for k, R in enumerate(matrices, 1):
        row = x @ R
        if k % LEVELS_BETWEEN_REPORTS == 0:
            spend(2.0 * R.size * LEVELS_BETWEEN_REPORTS)
        x = row[:-1]
        probabilities[k], exponents[k] = row[-1], exponent
        arrivals[k] = total = np.add.reduce(x)
        if k in keep:
            kept.append(x)
        if not MIN_TOTAL < total < MAX_TOTAL:
            shift = math.frexp(total)[1]
            x, exponent = np.ldexp(x, -shift), exponent + shift
    scales = np.maximum(exponents - exponents.max(), np.iinfo(np.int16).min).astype(np.intc)
    return Unnormalised(
        np.ldexp(probabilities, scales),
        np.ldexp(arrivals, scales),
        np.ldexp(np.array(kept), scales[keep.start : keep.start + len(kept), None]),
    )
