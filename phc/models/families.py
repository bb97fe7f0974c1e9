"""The named families, and the ways to combine distributions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import as_probabilities, require_same_length, type_phrase
from phc.errors import ModelError
from phc.models.composite import as_part
from phc.models.continuous.distribution import combined
from phc.models.continuous.phase_type import PhaseType
from phc.models.discrete.distribution import combined_counts, has_counts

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
    """One phase; the mean is 1 / rate.

    Parameters
    ----------
    rate : float
        Positive, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.exponential(4.0).mean(), 9)
    0.25
    """
    return _member("exponential", rate=rate)


def erlang(shape: int, rate: float) -> PhaseType:
    """Phases in series, all with one rate; the mean is shape / rate.

    Parameters
    ----------
    shape : int
        The number of phases, from 1 to 5,000.
    rate : float
        That of each phase, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.erlang(3, 2.0).mean(), 9)
    1.5
    """
    return _member("erlang", shape=shape, rate=rate)


def hypoexponential(rates: ArrayLike) -> PhaseType:
    """Phases in series, each with its own rate.

    Parameters
    ----------
    rates : array_like, shape (n,)
        Positive, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.hypoexponential([1, 2, 4]).mean(), 9)
    1.75
    """
    return _member("hypoexponential", rates=rates)


def hyperexponential(probs: ArrayLike, rates: ArrayLike) -> PhaseType:
    """With probability probs[i], an exponential of rate rates[i].

    Parameters
    ----------
    probs : array_like, shape (n,)
        They sum to 1.
    rates : array_like, shape (n,)
        Positive, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.hyperexponential([0.9, 0.1], [10, 0.1]).mean(), 9)
    1.09
    """
    return _member("hyperexponential", probs=probs, rates=rates)


def hyper_erlang(probs: ArrayLike, shapes: ArrayLike, rates: ArrayLike) -> PhaseType:
    """With probability probs[i], erlang(shapes[i], rates[i]).

    Parameters
    ----------
    probs : array_like, shape (n,)
        They sum to 1.
    shapes : array_like of int, shape (n,)
        The branches' lengths; at most 5,000 in all.
    rates : array_like, shape (n,)
        Positive, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.hyper_erlang([0.75, 0.25], [2, 1], [4, 0.5]).mean(), 9)
    0.875
    """
    return _member("hyper_erlang", probs=probs, shapes=shapes, rates=rates)


def coxian(rates: ArrayLike, continue_probs: ArrayLike) -> PhaseType:
    """Phases in series; phase i leads on with probability continue_probs[i], or else ends.

    Parameters
    ----------
    rates : array_like, shape (n,)
        Positive, per unit of time.
    continue_probs : array_like, shape (n - 1,)
        Or of shape (n,), with a last entry of 0.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.coxian([2, 1], [0.25]).mean(), 9)
    0.75
    """
    return _member("coxian", rates=rates, continue_probs=continue_probs)


def bidiagonal(alpha: ArrayLike, rates: ArrayLike) -> PhaseType:
    """Phases in series, entered at phase i with probability alpha[i].

    With rates that never decrease, this is the canonical form CF-1.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        It sums to 1.
    rates : array_like, shape (n,)
        Positive, per unit of time.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.bidiagonal([0.25, 0.75], [1, 2]).mean(), 9)
    0.75
    """
    return _member("bidiagonal", alpha=alpha, rates=rates)


def fe_diagonal(alpha: ArrayLike, blocks: ArrayLike) -> PhaseType:
    """Feedback-Erlang blocks in series, entered at phase i with probability alpha[i].

    Parameters
    ----------
    alpha : array_like, shape (n,)
        One entry for each phase of each block. It sums to 1.
    blocks : sequence of (length, rate, feedback)
        A block is `length` phases of that rate, whose last returns to the first with probability
        `feedback`.

    Returns
    -------
    PhaseType
        Its `family` and `parameters` remember this call.

    Examples
    --------
    >>> round(phc.fe_diagonal([1, 0, 0], [(1, 1, 0), (2, 4, 0.5)]).mean(), 9)
    2.0
    """
    return _member("fe_diagonal", alpha=alpha, blocks=blocks)


def mixture(probs: ArrayLike, dists: Iterable[Any]) -> Any:
    """With probability probs[i], a variate of dists[i].

    Parameters
    ----------
    probs : array_like, shape (n,)
        They sum to 1.
    dists : sequence
        n models or results of fits. A number or a timedelta is a fixed time.

    Returns
    -------
    PhaseType, MatrixExponential, Composite or DiscretePhaseType
        Discrete models, and whole numbers beside them, give a discrete model.
        One matrix if the parts all have one and its order is at most 5,000 (32 with a matrix-
        exponential part); otherwise a `Composite`. The orders add.

    Examples
    --------
    >>> cached = phc.mixture([0.8, 0.2], [0.1, phc.erlang(2, 1.0) + 4])
    >>> cached.cdf([0.1, 4]), round(cached.mean(), 9)
    (array([0.8, 0.8]), 1.28)
    """
    weights = as_probabilities(probs)
    if not np.iterable(dists):
        raise ModelError(f"dists is {type_phrase(dists)}; it must be a list of models or times")
    values = list(dists)
    require_same_length(probs=weights, dists=values)
    if has_counts(values):
        return combined_counts("mixture", values, weights.tolist())
    parts = [as_part(d, f"dists[{i}]") for i, d in enumerate(values)]
    return combined("mixture", parts, weights.tolist())


def _extreme(operation: str, *values: Any) -> Any:
    if has_counts(values):
        return combined_counts(operation, values, [1] * len(values))
    names = ["d", "e", *(f"argument {i + 1}" for i in range(2, len(values)))]
    parts = [as_part(value, name) for value, name in zip(values, names, strict=True)]
    return combined(operation, parts, [1] * len(parts))


def minimum(d: Any, e: Any, *others: Any) -> Any:
    """The smallest of independent times: the first reply, or a timeout.

    Parameters
    ----------
    d, e : model or fixed time
        Models, results of fits, numbers or timedeltas.
    *others : model or fixed time
        Any number more. A model that is given twice counts as two independent copies.

    Returns
    -------
    PhaseType, MatrixExponential, Composite or DiscretePhaseType
        Discrete models, and whole numbers beside them, give a discrete model.
        One matrix if the parts all have one and its order is at most 5,000 (32 with a matrix-
        exponential part); otherwise a `Composite`. The orders multiply.

    Examples
    --------
    >>> attempt = phc.minimum(phc.exponential(1.0), 2.0)
    >>> attempt.ppf([0.5, 0.99]).round(3)
    array([0.693, 2.   ])
    """
    return _extreme("minimum", d, e, *others)


def maximum(d: Any, e: Any, *others: Any) -> Any:
    """The largest of independent times: the wait for all of several replies.

    Parameters
    ----------
    d, e : model or fixed time
        Models, results of fits, numbers or timedeltas.
    *others : model or fixed time
        Any number more. A model that is given twice counts as two independent copies.

    Returns
    -------
    PhaseType, MatrixExponential, Composite or DiscretePhaseType
        Discrete models, and whole numbers beside them, give a discrete model.
        One matrix if the parts all have one and its order is at most 5,000 (32 with a matrix-
        exponential part); otherwise a `Composite`. Two parts give the order mn + m + n.

    Examples
    --------
    >>> d = phc.exponential(1.0)
    >>> round(phc.maximum(d, d, d).mean(), 4)
    1.8333
    """
    return _extreme("maximum", d, e, *others)
