"""Makes distributions of what `phc.forms` finds, and checks each before it is returned."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from phc._base import Distribution
from phc._native.plan import METHODS
from phc.core.checks import Array, as_count, require_choice
from phc.core.representation import Representation, reachable_part
from phc.distribution import PhaseType
from phc.errors import AccuracyError, InputError, LimitError, ModelError, PhcError, StructureError
from phc.forms import _acyclic, _canonical, _cost, _graph, _mixture, _search, _similarity
from phc.forms._chain import Chain
from phc.forms._paths import PathMixture
from phc.matrix_exponential import MatrixExponential

TOLERANCE = 1e-9
LEVELS = np.array([1e-9, 1e-6, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5])
# The count of a method whose uniforms no formula gives is then right to about 0.2%.
VARIATES_TO_COUNT = 1 << 17
# Past this, the search for Erlang branches and the set-up of 'rejection' take seconds.
LARGE_ORDER = 250


def positive_part(d: Distribution) -> Representation:
    """The reachable phases, given that the variable is not 0."""
    alpha, A, exit_rates, _ = reachable_part(d._model)
    if not len(alpha):
        return Representation(np.ones(1), -np.ones((1, 1)), np.ones(1), 0.0)
    return Representation(alpha / math.fsum(alpha), A, exit_rates, 0.0)


def cdf_gap(d: Distribution, e: Distribution) -> float:
    """The largest difference of the CDFs: at quantiles of d, and at each scale between them."""
    if d.mass_at_zero == 1:
        return 1 - e.mass_at_zero
    levels = LEVELS * (1 - d.mass_at_zero)
    quantiles = np.append(d.ppf(d.mass_at_zero + levels), d.isf(levels))
    quantiles = quantiles[(quantiles > 0) & np.isfinite(quantiles)]
    x = np.concatenate([[0], quantiles, np.geomspace(quantiles.min(), quantiles.max(), 60)])
    return float(abs(d.cdf(x) - e.cdf(x)).max())


def check(d: Distribution, result: Distribution, what: str) -> None:
    if result != d and not (gap := cdf_gap(d, result)) <= TOLERANCE:
        raise AccuracyError(
            f"the CDF of {what} is off by {gap:.2g}, and the limit is {TOLERANCE:g}; "
            "the model is too ill-conditioned for this conversion"
        )


def from_arrays(d: Distribution, model: Representation, what: str) -> Distribution:
    kind = PhaseType if _graph.is_markovian(model) else MatrixExponential
    try:
        result = kind(model.alpha, model.A, model.mass_at_zero)
    except ModelError as error:
        raise AccuracyError(f"rounding spoils {what}: {error}") from None
    check(d, result, what)
    return result


def from_family(d: Distribution, family: str, what: str, **parameters: Any) -> PhaseType:
    result = PhaseType._from_family(family, parameters, d.mass_at_zero)
    check(d, result, what)
    return result


def transform(d: Distribution, B: Any) -> Distribution:
    return from_arrays(d, _similarity.transformed(d._arrays, B), "the transformed model")


def similarity(d: Distribution, e: Distribution) -> Array:
    """The matrix B with d.alpha B = e.alpha, d.A B = B e.A and rows that sum to 1.

    Its shape is (d.order, e.order). If it is square and invertible, `d.transform(B)` is e.
    Raises `StructureError` if the distributions differ, or no such matrix links them.
    """
    for name, model in ("d", d), ("e", e):
        if not isinstance(model, Distribution):
            raise InputError(f"{name} is a {type(model).__name__}; it must be a distribution")
    if not (gap := cdf_gap(d, e)) <= 10 * TOLERANCE:
        raise StructureError(
            f"the CDFs of d and e differ by {gap:.2g}; only two representations of one "
            "distribution are similar"
        )
    B = _similarity.similarity(d._arrays, e._arrays)
    if B is None:
        raise StructureError(
            f"d (order {d.order}) and e (order {e.order}) have one distribution, but no B is found "
            "that maps d to e to within 1e-9. There is none if d has phases that e has no use for: "
            "try similarity(e, d), or similarity(d.minimal(), e)"
        )
    return B


def minimal(d: Distribution) -> Distribution:
    alpha, A, exit_rates, _ = _canonical.minimal(positive_part(d))
    if len(alpha) == d.order:
        return d
    model = Representation(alpha * (1 - d.mass_at_zero), A, exit_rates, d.mass_at_zero)
    return from_arrays(d, model, "the minimal form")


def to_cf1(d: Distribution) -> PhaseType:
    chain = _canonical.cf1(positive_part(d))
    return from_family(d, "bidiagonal", "the CF-1 form", alpha=chain.alpha, rates=chain.rates)


def to_monocyclic(d: Distribution) -> PhaseType:
    chain = _canonical.monocyclic(positive_part(d))
    what = "the monocyclic form"
    return from_family(d, "fe_diagonal", what, alpha=chain.alpha, blocks=chain.blocks)


def erlang_branches(d: Distribution, form: str) -> _acyclic.Branches:
    part = positive_part(d)
    if isinstance(d, PhaseType) and _cost.suits(d._model, "simple_count"):
        return _acyclic.plain_branches(part)
    # Entries of both signs cancel, and leave weights of the size of their rounding.
    noise = 0.0 if _graph.is_markovian(part) else 1e-13
    branches = _acyclic.hyper_erlang(_canonical.real_chain(part, form), noise)
    if branches is None:
        raise StructureError(
            f"the model is no mixture of Erlang distributions at its own rates, so it has no "
            f"{form} form; the CF-1 form, which the method 'simple_play' plays, is more general"
        )
    return branches


def to_hyper_erlang(d: Distribution) -> PhaseType:
    probs, shapes, rates = erlang_branches(d, "hyper-Erlang")
    what = "the hyper-Erlang form"
    return from_family(d, "hyper_erlang", what, probs=probs, shapes=shapes, rates=rates)


def to_hyperexponential(d: Distribution) -> PhaseType:
    probs, shapes, rates = erlang_branches(d, "hyperexponential")
    if max(shapes) > 1:
        raise StructureError(
            f"the model has an Erlang branch of {max(shapes)} phases, so it has no "
            "hyperexponential form; it has a hyper-Erlang form"
        )
    return from_family(d, "hyperexponential", "the hyperexponential form", probs=probs, rates=rates)


def to_phase_type(d: Distribution) -> PhaseType:
    if isinstance(d, PhaseType):
        return d
    if _graph.is_markovian(d._arrays):
        with contextlib.suppress(ModelError):
            return PhaseType._from_arrays(d._arrays)
    return to_monocyclic(d)


FORMS = {"fe_diagonal": to_monocyclic, "simple_play": to_cf1, "simple_count": to_hyper_erlang}


def played_by(d: Distribution, method: str) -> Distribution:
    """The representation that this method draws from: d itself, wherever the kernel takes it."""
    if method not in (*FORMS, *_cost.WALKS, "table"):
        return d
    try:
        if method not in FORMS or _graph.is_markovian(d._arrays):
            d = to_phase_type(d)
            if method not in FORMS or _cost.suits(d._model, method):
                return d
        return FORMS[method](d)
    except PhcError as error:
        raise type(error)(f"the method {method!r} cannot play this model: {error}") from None


def counted_uniforms(d: Distribution, method: str) -> float:
    """SFC64 keeps a count of its outputs in the last word of its state."""
    source = np.random.SFC64(0)
    before = int(source.state["state"]["state"][3])
    count = max(1000, int(VARIATES_TO_COUNT / max(1, d._plan_for(method).cost / 20)))
    d.sampler(method, source=source).sample(count)
    return (int(source.state["state"]["state"][3]) - before) / count


def cost(d: Distribution, method: str) -> _cost.Cost:
    if require_choice(method, "method", METHODS) == "auto":
        method = d._plan_for(method).method
    played = d._played_by(method)
    if method in (*FORMS, *_cost.WALKS):
        found = _cost.cost(played._model, method)
    else:
        found = _cost.counted_cost(method, counted_uniforms(d, method), d.order)
    return dataclasses.replace(found, order=played.order, converted=played is not d)


def quick_cost(d: Distribution, method: str) -> _cost.Cost:
    """For a survey of all the methods, which must not wait for a long set-up."""
    slow = method in ("simple_count", "rejection") and d.order > LARGE_ORDER
    if method in FORMS:
        slow = slow or not _canonical.is_quick(positive_part(d))
        slow = slow and not (_graph.is_markovian(d._arrays) and _cost.suits(d._model, method))
    if slow:
        raise LimitError(f"the set-up would take long; cost({method!r}) waits for it")
    return cost(d, method)


def price(d: PhaseType, objective: str) -> float:
    """n*, or the logarithms of 'fe_diagonal', or of 'play' where that would need a conversion."""
    direct = objective == "logs" and _cost.suits(d._model, "fe_diagonal")
    return float(getattr(_cost.cost(d._model, "fe_diagonal" if direct else "play"), objective))


def candidates(d: PhaseType, objective: str, search: str, cap: int) -> Iterator[PhaseType]:
    """Unchecked. For "auto", a form that cannot be had only means fewer candidates."""
    part, zero = positive_part(d), d.mass_at_zero
    if search != "auto":
        for found in _search.candidates(_canonical.monocyclic(part), objective, search, cap):
            yield distribution_of(found, zero)
        return
    failures = StructureError, LimitError, AccuracyError
    part = _graph.lumped(part)
    yield PhaseType(part.alpha * (1 - zero), part.A, zero)
    with contextlib.suppress(*failures):
        if d.order <= (40 if _graph.from_the_exit(part.A) is None else LARGE_ORDER):
            yield to_hyper_erlang(d)
    with contextlib.suppress(*failures):
        for chain in _canonical.starting_chains(part) if _canonical.is_quick(part) else ():
            for found in _search.candidates(chain, objective, search, cap):
                yield distribution_of(found, zero)


def distribution_of(found: Chain | PathMixture, mass_at_zero: float) -> PhaseType:
    if isinstance(found, PathMixture):
        return PhaseType(found.alpha * (1 - mass_at_zero), found.A, mass_at_zero)
    parameters = {"alpha": np.maximum(found.alpha, 0), "blocks": found.blocks}
    return PhaseType._from_family("fe_diagonal", parameters, mass_at_zero)


def optimize(d: Distribution, objective: str, search: str, max_order: int | None) -> PhaseType:
    require_choice(objective, "objective", _mixture.OBJECTIVES)
    require_choice(search, "search", _search.SEARCHES)
    cap = None if max_order is None else as_count(max_order, "max_order")
    given = to_phase_type(d)
    cap = cap or max(given.order, _mixture.DEFAULT_MAX_ORDER)
    ceiling = price(given, objective)
    ranked = []
    for rank, found in enumerate([given, *candidates(given, objective, search, cap)]):
        value = price(found, objective)
        # A saving that is only rounding does not justify another model, or a larger one.
        if value < ceiling * (1 - 1e-9) or (
            value <= ceiling * (1 + 1e-12) and (not rank or given.order > cap)
        ):
            ranked.append((float(f"{value:.9e}"), found.order, rank, found))
    for _, order, _, found in sorted(ranked):
        if order <= cap and (found is d or cdf_gap(d, found) <= TOLERANCE):
            return found
    raise LimitError(
        f"max_order is {cap}, but no representation that small was found that costs no more than "
        f"the given one; raise it to {min(order for _, order, _, _ in ranked if order > cap)}"
    )
