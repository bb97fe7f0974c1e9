"""The named families, and the ways to combine distributions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import as_probabilities, require_same_length
from phc.errors import ModelError
from phc.models.composite import as_part
from phc.models.continuous import PhaseType, combined

__all__ = [
    "bidiagonal",
    "coxian",
    "erlang",
    "exponential",
    "fe_diagonal",
    "hyper_erlang",
    "hyperexponential",
    "hypoexponential",
    "maximum",
    "minimum",
    "mixture",
]


def _member(family: str, **parameters: Any) -> PhaseType:
    return PhaseType._from_family(family, parameters)


def exponential(rate: float) -> PhaseType:
    """One phase; the mean is 1 / rate."""
    return _member("exponential", rate=rate)


def erlang(shape: int, rate: float) -> PhaseType:
    """`shape` phases in series, each with this rate; the mean is shape / rate."""
    return _member("erlang", shape=shape, rate=rate)


def hypoexponential(rates: ArrayLike) -> PhaseType:
    """Phases in series, with these rates."""
    return _member("hypoexponential", rates=rates)


def hyperexponential(probs: ArrayLike, rates: ArrayLike) -> PhaseType:
    """With probability probs[i], an exponential of rate rates[i]."""
    return _member("hyperexponential", probs=probs, rates=rates)


def hyper_erlang(probs: ArrayLike, shapes: ArrayLike, rates: ArrayLike) -> PhaseType:
    """With probability probs[i], erlang(shapes[i], rates[i])."""
    return _member("hyper_erlang", probs=probs, shapes=shapes, rates=rates)


def coxian(rates: ArrayLike, continue_probs: ArrayLike) -> PhaseType:
    """n phases in series; phase i leads on with probability continue_probs[i], or else ends.

    `continue_probs` has n - 1 entries, or n with a last one of 0.
    """
    return _member("coxian", rates=rates, continue_probs=continue_probs)


def bidiagonal(alpha: ArrayLike, rates: ArrayLike) -> PhaseType:
    """Phases in series, entered at phase i with probability alpha[i].

    With rates that never decrease, this is the canonical form CF-1.
    """
    return _member("bidiagonal", alpha=alpha, rates=rates)


def fe_diagonal(alpha: ArrayLike, blocks: ArrayLike) -> PhaseType:
    """Feedback-Erlang blocks in series, entered at phase i with probability alpha[i].

    Each block is (length, rate, feedback): `length` phases of that rate, whose last returns to
    the first with probability `feedback`.
    """
    return _member("fe_diagonal", alpha=alpha, blocks=blocks)


def mixture(probs: ArrayLike, dists: Iterable[Any]) -> Any:
    """With probability probs[i], a variate of dists[i]."""
    weights = as_probabilities(probs)
    if not np.iterable(dists):
        raise ModelError(f"dists is a {type(dists).__name__}; it must be a list of models or times")
    parts = [as_part(d, f"dists[{i}]") for i, d in enumerate(dists)]
    require_same_length(probs=weights, dists=parts)
    return combined("mixture", parts, weights.tolist())


def _extreme(operation: str, *values: Any) -> Any:
    names = ["d", "e", *(f"argument {i + 1}" for i in range(2, len(values)))]
    parts = [as_part(value, name) for value, name in zip(values, names, strict=True)]
    return combined(operation, parts, [1] * len(parts))


def minimum(d: Any, e: Any, *others: Any) -> Any:
    """The smallest of independent variables. The orders multiply."""
    return _extreme("minimum", d, e, *others)


def maximum(d: Any, e: Any, *others: Any) -> Any:
    """The largest of independent variables. Two give the order mn + m + n."""
    return _extreme("maximum", d, e, *others)
