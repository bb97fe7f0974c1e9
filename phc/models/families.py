"""The named families, and the ways to combine distributions."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from phc.core import Representation, as_probabilities, closure, require_same_length
from phc.errors import ModelError
from phc.models.continuous import PhaseType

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


def _arrays(d: object, name: str) -> Representation:
    if not isinstance(d, PhaseType):
        raise ModelError(f"{name} is a {type(d).__name__}; it must be a PhaseType")
    return d._arrays


def mixture(probs: ArrayLike, dists: Iterable[PhaseType]) -> PhaseType:
    """With probability probs[i], a variate of dists[i]."""
    weights = as_probabilities(probs)
    if not isinstance(dists, Iterable):
        raise ModelError(f"dists is a {type(dists).__name__}; it must be a list of PhaseType")
    parts = [_arrays(d, f"dists[{i}]") for i, d in enumerate(dists)]
    require_same_length(probs=weights, dists=parts)
    return PhaseType._from_arrays(closure.mixture(weights, parts))


def minimum(d: PhaseType, e: PhaseType) -> PhaseType:
    """The smaller of two independent variables. The orders multiply."""
    return PhaseType._from_arrays(closure.minimum(_arrays(d, "d"), _arrays(e, "e")))


def maximum(d: PhaseType, e: PhaseType) -> PhaseType:
    """The larger of two independent variables, of order mn + m + n."""
    return PhaseType._from_arrays(closure.maximum(_arrays(d, "d"), _arrays(e, "e")))
