"""CF-1 forms of acyclic models, and the hyper-Erlang models hidden in them.

Nothing here subtracts one weight from another, so every weight is right to rounding, however
close the rates and however small the weight.
"""

from typing import TypeAlias

import numpy as np

from phc.core import Array, Representation, off_diagonal
from phc.errors import LimitError
from phc.forms._chain import Chain

Branches: TypeAlias = tuple[list[float], list[int], list[float]]  # probs, shapes, rates

# Non-negative least squares, which Ctrl-C cannot stop, takes under a second at this order.
MOST_PHASES_TO_RECOGNISE = 600
SAME_RATE = 1e-11  # rates that differ by a smaller share are one rate, and its rounding
# Errors in the CF-1 weights count relative to the weight, or to this floor if that is greater. The
# first trusts the digits of even the least weight; the others allow that small ones are noise.
WEIGHT_FLOORS = 1e-280, 1e-12, 1.0
MOST_RESIDUAL = 1e-10  # in the weights; a branch that adds less to each only fits rounding


def sorted_in(rows: Array, rates: Array, rate: float) -> tuple[Array, Array]:
    """Move a first phase of this rate to its place among the ascending `rates` that follow.

    This is Swap, done for each slower phase at once. Each row is an initial vector.
    """
    place = int(np.searchsorted(rates, rate))
    slower, passed = rates[:place], rows[:, 1 : place + 1].copy()
    rows[:, 1 : place + 1] = passed * (slower / rate)
    rows[:, :place] += passed * ((rate - slower) / rate)
    return rows, np.insert(rates, place, rate)


def cf1_rows(starts: Array, A: Array, exit_rates: Array, order: list[int]) -> tuple[Array, Array]:
    """The CF-1 form of each initial vector in `starts`, and the rates.

    The phases are taken in `order`, from the exit backwards, and each adds its rate to the chain.
    A row of `rows` is an initial vector in the chain so far. The first rows belong to the starts.
    The others give the time to absorption from each `live` phase: one that has been taken, and
    that still has a predecessor to come.
    """
    moves, count = off_diagonal(A), len(starts)
    waiting = np.count_nonzero(moves, axis=0)
    live = np.zeros(0, np.intp)
    rows, rates = np.zeros((count, 0)), np.zeros(0)
    for i in order:
        rate = -A[i, i]
        # After this phase comes a suffix of the chain, or nothing.
        after = np.append(moves[i, live] @ rows[count:], exit_rates[i]) / rate
        rows, grown = sorted_in(np.pad(rows, ((0, 0), (1, 0))), rates, rate)
        own = before_suffixes(after, rates, rate)
        rows[:count] += starts[:, i, None] * own
        waiting[live] -= moves[i, live] != 0
        live, rows, rates = np.append(live, i), np.vstack([rows, own]), grown
        keep = waiting[live] > 0
        live, rows = live[keep], rows[np.append(np.ones(count, bool), keep)]
    return rows, rates


def before_suffixes(after: Array, rates: Array, rate: float) -> Array:
    """The initial vector of this time: Exp(rate), and then, with probability after[k], the chain
    `rates` from its phase k on. It is a vector in the chain that has `rate` sorted in.

    The suffixes that hold every faster phase need only Swap. A shorter one is first lengthened, by
    Exp(rate) = p Exp(faster) + (1 - p) (Exp(faster) + Exp(rate)) with p = rate / faster.
    """
    place = int(np.searchsorted(rates, rate))
    own, carried = [0.0] * len(after), 0.0
    for k, weight, faster in zip(
        range(len(rates), place, -1), after[:place:-1].tolist(), rates[::-1].tolist(), strict=False
    ):
        carried += weight
        own[k] = carried * (rate / faster)
        carried *= (faster - rate) / faster
    result = np.array(own)
    result[: place + 1] = after[: place + 1]
    result[place] += carried
    return result


def erlang_columns(rates: Array) -> tuple[Array, list[tuple[int, float]]]:
    """Each Erlang distribution that fits in a CF-1 chain, as a column, and its (shape, rate)."""
    columns, names = [], []
    for rate, count in zip(*np.unique(rates, return_counts=True), strict=True):
        # Start from the whole chain, and leave out one phase after another, slowest first.
        column = np.eye(1, len(rates))[0]
        spared = np.concatenate([rates[rates != rate], np.full(count - 1, rate)])
        spared.sort()
        rows = column[None]
        for other in spared[spared <= rate]:
            shorter = without(rows[-1:], rates, other)
            rows = np.vstack([rows, shorter]) if other == rate else shorter
        for other in spared[spared > rate]:
            rows = without(rows, rates, other)
        columns.append(rows)
        names += [(int(count) - k, float(rate)) for k in range(count)]
    return np.vstack(columns).T, names


def without(rows: Array, rates: Array, rate: float) -> Array:
    """The initial vectors `rows`, with one Exp(rate) taken out of each time: rows (I + A / rate).

    No faster phase may have been taken out before, or the result would need a subtraction.
    """
    result = rows * np.maximum((rate - rates) / rate, 0)
    result[:, 1:] += rows[:, :-1] * (rates[:-1] / rate)
    return result


def plain_branches(model: Representation) -> Branches:
    """The Erlang branches of a model whose every path has one rate and only moves forward."""
    shapes = np.zeros(len(model.A), int)
    for i in reversed(range(len(shapes))):
        shapes[i] = 1 + shapes[model.A[i] > 0].sum()
    probs: dict[tuple[int, float], float] = {}
    for i in np.flatnonzero(model.alpha).tolist():
        branch = int(shapes[i]), float(-model.A[i, i])
        probs[branch] = probs.get(branch, 0.0) + float(model.alpha[i])
    return list(probs.values()), [shape for shape, _ in probs], [rate for _, rate in probs]


def hyper_erlang(chain: Chain, noise: float) -> Branches | None:
    """(probs, shapes, rates) of the hyper-Erlang model that has this CF-1 form, if one has.

    A branch with a probability under `noise` is dropped. Partial fractions would give the
    probabilities too, but lose a digit for each close rate.
    """
    from scipy.optimize import nnls

    if chain.order > MOST_PHASES_TO_RECOGNISE:
        raise LimitError(
            f"the model has {chain.order:,} phases; a hidden hyper-Erlang form is sought up to "
            f"{MOST_PHASES_TO_RECOGNISE:,}"
        )
    firsts = np.append(True, np.diff(chain.rates) > SAME_RATE * chain.rates[1:])
    columns, names = erlang_columns(chain.rates[firsts][np.cumsum(firsts) - 1])
    for floor in WEIGHT_FLOORS:
        scale = np.maximum(chain.alpha, floor)
        scaled = columns / scale[:, None]
        sizes = scaled.max(axis=0)
        used = np.ones(len(names), bool)
        for _ in range(2):  # once more, without the branches that only fit rounding
            try:
                fit = nnls(
                    scaled[:, used] / sizes[used], chain.alpha / scale, maxiter=30 * len(used)
                )
            except (RuntimeError, np.linalg.LinAlgError):
                break
            shares = np.zeros(len(names))
            shares[used] = fit[0]
            used = shares > np.maximum(MOST_RESIDUAL, noise * sizes)
            if not used.any():
                break
        else:
            probs = shares[used] / sizes[used]
            if abs(columns[:, used] @ probs - chain.alpha).sum() <= MOST_RESIDUAL:
                shapes, rates = zip(*(names[k] for k in np.flatnonzero(used)), strict=True)
                return (probs / probs.sum()).tolist(), list(shapes), list(rates)
    return None
