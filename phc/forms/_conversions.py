"""Conversions between representations. Each result is checked against the original's CDF."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import Array, Form, Representation, reachable_part
from phc.errors import AccuracyError, LimitError, ModelError, PhcError, StructureError
from phc.forms import _cost, _graph, _similarity
from phc.forms._canonical import _acyclic, _monocyclic

TOLERANCE = 1e-9  # of the CDF, in absolute terms
# The CDFs are compared at the quantiles of these levels in each tail, and on a geometric grid.
LEVELS = np.array([1e-9, 1e-6, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5])
GRID_POINTS = 60
# Past this, the search for Erlang branches and the set-up of 'rejection' take seconds.
LARGE_ORDER = 250
# Where entries of both signs cancel, an Erlang branch with less probability is their rounding.
SIGNED_NOISE = 1e-13


def positive_part(d: Form) -> Representation:
    """The reachable phases, given that the variable is not 0."""
    alpha, A, exit_rates, _ = reachable_part(d.model)
    if not len(alpha):
        return Representation(np.ones(1), -np.ones((1, 1)), np.ones(1), 0.0)
    return Representation(alpha / math.fsum(alpha), A, exit_rates, 0.0)


def cdf_gap(d: Form, e: Form) -> float:
    """The largest difference of the CDFs: at quantiles of d, and at each scale between them."""
    if d.mass_at_zero == 1:
        return 1 - e.mass_at_zero
    levels = LEVELS * (1 - d.mass_at_zero)
    quantiles = np.append(
        d.evaluator.quantiles(d.mass_at_zero + levels, upper=False),
        d.evaluator.quantiles(levels, upper=True),
    )
    quantiles = quantiles[(quantiles > 0) & np.isfinite(quantiles)]
    grid = np.geomspace(quantiles.min(), quantiles.max(), GRID_POINTS)
    x = np.concatenate([[0], quantiles, grid])
    return float(abs(d.evaluator.values("cdf", x) - e.evaluator.values("cdf", x)).max())


def check(d: Form, result: Form, what: str) -> None:
    if not result.has_the_numbers_of(d) and not (gap := cdf_gap(d, result)) <= TOLERANCE:
        raise AccuracyError(
            f"the CDF of {what} is off by {gap:.2g}, and the limit is {TOLERANCE:g}; "
            "the model is too ill-conditioned for this conversion"
        )


def from_arrays(d: Form, model: Representation, what: str) -> Form:
    try:
        result = Form.of(model, signed=not _graph.is_markovian(model))
    except ModelError as error:
        raise AccuracyError(f"rounding spoils {what}: {error}") from None
    check(d, result, what)
    return result


def from_family(d: Form, family: str, what: str, **parameters: Any) -> Form:
    result = Form.of_family(family, parameters, d.mass_at_zero)
    check(d, result, what)
    return result


def transform(d: Form, B: Any) -> Form:
    return from_arrays(d, _similarity.transformed(d.arrays, B), "the transformed model")


def similarity_of(d: Form, e: Form) -> Array:
    if not (gap := cdf_gap(d, e)) <= 10 * TOLERANCE:
        raise StructureError(
            f"the CDFs of d and e differ by {gap:.2g}; only two representations of one "
            "distribution are similar"
        )
    B = _similarity.similarity(d.arrays, e.arrays)
    if B is None:
        raise StructureError(
            f"d (order {d.order}) and e (order {e.order}) have one distribution, but no B is found "
            "that maps d to e to within 1e-9. There is none if d has phases that e has no use for: "
            "try similarity(e, d), or similarity(d.minimal(), e)"
        )
    return B


def minimal(d: Form) -> Form:
    alpha, A, exit_rates, _ = _monocyclic.minimal(positive_part(d))
    if len(alpha) == d.order:
        return d
    model = Representation(alpha * (1 - d.mass_at_zero), A, exit_rates, d.mass_at_zero)
    return from_arrays(d, model, "the minimal form")


def to_cf1(d: Form) -> Form:
    chain = _monocyclic.cf1(positive_part(d))
    return from_family(d, "bidiagonal", "the CF-1 form", alpha=chain.alpha, rates=chain.rates)


def to_monocyclic(d: Form) -> Form:
    chain = _monocyclic.monocyclic(positive_part(d))
    what = "the monocyclic form"
    return from_family(d, "fe_diagonal", what, alpha=chain.alpha, blocks=chain.blocks)


def erlang_branches(d: Form, form: str) -> _acyclic.Branches:
    part = positive_part(d)
    if not d.signed and _cost.suits(d.model, "simple_count"):
        return _acyclic.plain_branches(part)
    noise = 0.0 if _graph.is_markovian(part) else SIGNED_NOISE
    branches = _acyclic.hyper_erlang(_monocyclic.real_chain(part, form), noise)
    if branches is None:
        raise StructureError(
            f"the model is no mixture of Erlang distributions at its own rates, so it has no "
            f"{form} form; the CF-1 form, which the method 'simple_play' plays, is more general"
        )
    return branches


def to_hyper_erlang(d: Form) -> Form:
    probs, shapes, rates = erlang_branches(d, "hyper-Erlang")
    what = "the hyper-Erlang form"
    return from_family(d, "hyper_erlang", what, probs=probs, shapes=shapes, rates=rates)


def to_hyperexponential(d: Form) -> Form:
    probs, shapes, rates = erlang_branches(d, "hyperexponential")
    if max(shapes) > 1:
        raise StructureError(
            f"the model has an Erlang branch of {max(shapes)} phases, so it has no "
            "hyperexponential form; it has a hyper-Erlang form"
        )
    return from_family(d, "hyperexponential", "the hyperexponential form", probs=probs, rates=rates)


def to_phase_type(d: Form) -> Form:
    if not d.signed:
        return d
    if _graph.is_markovian(d.arrays):
        with contextlib.suppress(ModelError):
            return Form.of(d.arrays)
    return to_monocyclic(d)


# The sampling methods that need a special form, and the conversion to it.
FORMS = {"fe_diagonal": to_monocyclic, "simple_play": to_cf1, "simple_count": to_hyper_erlang}


def played_by(d: Form, method: str) -> Form:
    """The representation that this method draws from: d itself, wherever the kernel takes it."""
    if method not in (*FORMS, *_cost.WALKS, "table"):
        return d
    try:
        if method not in FORMS or _graph.is_markovian(d.arrays):
            d = to_phase_type(d)
            if method not in FORMS or _cost.suits(d.model, method):
                return d
        return FORMS[method](d)
    except PhcError as error:
        raise type(error)(f"the method {method!r} cannot play this model: {error}") from None


def cost_of(played: Form, method: str, count_uniforms: Callable[[], float]) -> _cost.Cost:
    """By the papers' formulas, or from a count where the method does not follow the chain."""
    if method in (*FORMS, *_cost.WALKS):
        return _cost.cost(played.model, method)
    return _cost.counted_cost(method, count_uniforms(), played.order)


def require_quick_set_up(d: Form, method: str) -> None:
    """For `phc info`, which lists the cost of every method and must not wait for a long set-up."""
    slow = method in ("simple_count", "rejection") and d.order > LARGE_ORDER
    if method in FORMS:
        slow = slow or not _monocyclic.is_quick(positive_part(d))
        slow = slow and not (_graph.is_markovian(d.arrays) and _cost.suits(d.model, method))
    if slow:
        raise LimitError(f"the set-up would take long; cost({method!r}) waits for it")
