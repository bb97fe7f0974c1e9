"""The named families, as parameters and as (alpha, A)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core.checks import (
    Array,
    as_array,
    as_count,
    as_positive,
    as_probabilities,
    as_rates,
    as_vector,
    require_each,
    require_same_length,
)
from phc.core.limits import require_order
from phc.errors import ModelError


@dataclass(frozen=True)
class Structure:
    """A member of a family. `parameters` are checked, and hold only numbers and tuples."""

    family: str
    parameters: Mapping[str, Any]
    alpha: Array
    A: Array
    exit_rates: Array | None = None  # where the row sums of A would round them


def chain(rates: Array, onward: Any = 1.0) -> Array:
    """The bidiagonal matrix in which each phase goes on to the next with probability `onward`."""
    n = len(rates)
    require_order(n)
    A = np.diag(-rates)
    A[np.arange(n - 1), np.arange(1, n)] = rates[:-1] * onward
    return A


def first_phase(order: int) -> Array:
    return np.eye(1, order)[0]


def plain(values: Array) -> tuple[float, ...]:
    return tuple(values.tolist())


def exponential(rate: Any) -> Structure:
    rate = as_positive(rate, "rate", ModelError)
    return Structure("exponential", {"rate": rate}, first_phase(1), chain(np.array([rate])))


def erlang(shape: Any, rate: Any) -> Structure:
    shape = as_count(shape, "shape", error=ModelError)
    rate = as_positive(rate, "rate", ModelError)
    require_order(shape)
    parameters = {"shape": shape, "rate": rate}
    return Structure("erlang", parameters, first_phase(shape), chain(np.full(shape, rate)))


def hypoexponential(rates: Any) -> Structure:
    rates = as_rates(rates)
    parameters = {"rates": plain(rates)}
    return Structure("hypoexponential", parameters, first_phase(len(rates)), chain(rates))


def hyperexponential(probs: Any, rates: Any) -> Structure:
    probs, rates = as_probabilities(probs), as_rates(rates)
    require_same_length(probs=probs, rates=rates)
    parameters = {"probs": plain(probs), "rates": plain(rates)}
    return Structure("hyperexponential", parameters, probs, chain(rates, 0.0))


def hyper_erlang(probs: Any, shapes: Any, rates: Any) -> Structure:
    probs, rates = as_probabilities(probs), as_rates(rates)
    shapes = tuple(
        as_count(shape, f"shapes[{i}]", error=ModelError)
        for i, shape in enumerate(as_vector(shapes, "shapes"))
    )
    require_same_length(probs=probs, shapes=shapes, rates=rates)
    require_order(sum(shapes))
    ends = np.cumsum(shapes)
    alpha, onward = np.zeros(ends[-1]), np.ones(ends[-1] - 1)
    alpha[ends - shapes] = probs
    onward[ends[:-1] - 1] = 0.0
    parameters = {"probs": plain(probs), "shapes": shapes, "rates": plain(rates)}
    return Structure("hyper_erlang", parameters, alpha, chain(np.repeat(rates, shapes), onward))


def coxian(rates: Any, continue_probs: Any) -> Structure:
    rates = as_rates(rates)
    onward = np.atleast_1d(as_array(continue_probs, "continue_probs", ModelError))
    if onward.shape == rates.shape and onward[-1] == 0:
        onward = onward[:-1]
    if onward.shape != (len(rates) - 1,):
        raise ModelError(
            f"continue_probs has shape {onward.shape}; {len(rates)} rates need {len(rates) - 1} "
            "probabilities, since the last phase cannot continue"
        )
    rule = "a probability must lie between 0 and 1"
    require_each(onward, (onward >= 0) & (onward <= 1), "continue_probs", rule)
    parameters = {"rates": plain(rates), "continue_probs": plain(onward)}
    exit_rates = rates * (1 - np.append(onward, 0))
    return Structure(
        "coxian", parameters, first_phase(len(rates)), chain(rates, onward), exit_rates
    )


def bidiagonal(alpha: Any, rates: Any) -> Structure:
    alpha, rates = as_probabilities(alpha, "alpha"), as_rates(rates)
    require_same_length(alpha=alpha, rates=rates)
    parameters = {"alpha": plain(alpha), "rates": plain(rates)}
    return Structure("bidiagonal", parameters, alpha, chain(rates))


def checked_blocks(blocks: Any) -> tuple[tuple[int, float, float], ...]:
    table = as_array(blocks, "blocks", ModelError)
    if table.ndim != 2 or table.shape[1] != 3 or len(table) == 0:
        raise ModelError(
            f"blocks has shape {table.shape}; it must be a list of (length, rate, feedback)"
        )
    checked = []
    for i, (length, rate, feedback) in enumerate(table.tolist()):
        length = as_count(length, f"the length of blocks[{i}]", error=ModelError)
        rate = as_positive(rate, f"the rate of blocks[{i}]", ModelError)
        if not 0 <= feedback < 1:
            raise ModelError(
                f"the feedback of blocks[{i}] is {feedback:g}; it must be at least 0 and below 1"
            )
        checked.append((length, rate, feedback))
    return tuple(checked)


def feedback_chain(blocks: tuple[tuple[int, float, float], ...]) -> Array:
    """The matrix of feedback-Erlang blocks (length, rate, feedback) in series."""
    require_order(sum(length for length, _, _ in blocks))
    A = chain(np.concatenate([np.full(length, rate) for length, rate, _ in blocks]))
    end = 0
    for length, rate, feedback in blocks:
        end += length
        onward = rate * (1 - feedback)
        A[end - 1, end - length] = rate * feedback if length > 1 else -onward
        A[end - 1, end : end + 1] = onward
    return A


def fe_diagonal(alpha: Any, blocks: Any) -> Structure:
    alpha, blocks = as_probabilities(alpha, "alpha"), checked_blocks(blocks)
    A = feedback_chain(blocks)
    if len(alpha) != len(A):
        raise ModelError(
            f"alpha has {len(alpha)} entries, but the blocks have {len(A)} phases; "
            "it needs one entry a phase"
        )
    _, rate, feedback = blocks[-1]
    exit_rates = np.append(np.zeros(len(A) - 1), rate * (1 - feedback))
    parameters = {"alpha": plain(alpha), "blocks": blocks}
    return Structure("fe_diagonal", parameters, alpha, A, exit_rates)


FAMILIES: dict[str, Callable[..., Structure]] = {
    "exponential": exponential,
    "erlang": erlang,
    "hypoexponential": hypoexponential,
    "hyperexponential": hyperexponential,
    "hyper_erlang": hyper_erlang,
    "coxian": coxian,
    "bidiagonal": bidiagonal,
    "fe_diagonal": fe_diagonal,
}


def scaled_parameters(parameters: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The parameters of `factor` times the variable, in the same family."""
    scaled = dict(parameters)
    if "rate" in scaled:
        scaled["rate"] /= factor
    if "rates" in scaled:
        scaled["rates"] = [rate / factor for rate in scaled["rates"]]
    if "blocks" in scaled:
        scaled["blocks"] = [(length, rate / factor, z) for length, rate, z in scaled["blocks"]]
    return scaled
