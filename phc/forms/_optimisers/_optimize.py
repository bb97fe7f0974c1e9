"""`optimize`: runs the optimisers on a model's canonical forms, and keeps the cheapest result."""

import contextlib
from collections.abc import Iterator

import numpy as np

from phc.core import Form, as_count, require_choice
from phc.errors import AccuracyError, LimitError, StructureError
from phc.forms import _cost, _graph
from phc.forms._canonical import _monocyclic
from phc.forms._chain import Chain, split
from phc.forms._conversions import (
    LARGE_ORDER,
    TOLERANCE,
    cdf_gap,
    positive_part,
    to_hyper_erlang,
    to_phase_type,
)
from phc.forms._optimisers import _exhaustive, _heuristics, _mixture, _swaps
from phc.forms._optimisers._paths import PathMixture

SEARCHES = ("auto", "reverse", "bubble_sort", "find_markovian", "exhaustive", "paths")
# What "auto" can afford: each takes a few seconds at its limit.
MOST_BLOCKS_TO_EXHAUST, MOST_PHASES_TO_EXHAUST = 8, 40
MOST_PHASES_FOR_ALL_HEURISTICS = 80
MOST_PHASES_TO_SORT = 250
MOST_PHASES_FOR_PATHS = 80
MOST_CYCLIC_PHASES_FOR_BRANCHES = 40  # in which to look for a hidden hyper-Erlang form
# Relative differences of prices: the least that counts as a saving, and the most that is rounding.
LEAST_SAVING, ROUNDING = 1e-9, 1e-12


def orderings(chain: Chain, objective: str, search: str) -> Iterator[Chain]:
    auto = search == "auto"
    if auto and chain.order > MOST_PHASES_TO_SORT:
        return
    # The heuristics agree on single phases.
    alike = all(block.length == 1 for block in chain.blocks)
    few = alike or (auto and chain.order > MOST_PHASES_FOR_ALL_HEURISTICS)
    for heuristic in _heuristics.HEURISTICS[: 1 if few else None]:
        if auto or search == "bubble_sort":
            yield _heuristics.gbubble_sort_optimize(chain, heuristic)
        if auto or search == "find_markovian":
            yield _heuristics.gfind_markovian(chain, heuristic)
    if search == "reverse":
        yield _swaps.reverse(chain)
    small = len(chain.blocks) <= MOST_BLOCKS_TO_EXHAUST and chain.order <= MOST_PHASES_TO_EXHAUST
    if search == "exhaustive" or (auto and small):
        yield _exhaustive.exhaustive_search(chain, objective)


def optimised(
    chain: Chain, objective: str, search: str, max_order: int
) -> Iterator[Chain | PathMixture]:
    """Markovian representations of the chain's distribution. Some may exceed `max_order`."""
    yield chain
    if search != "paths":
        yield from (c for c in orderings(chain, objective, search) if c.is_markovian)
        # An Erlang block may do better in pieces, which can pass a block between them.
        pieces = Chain(chain.alpha, split(chain.blocks))
        affordable = search != "exhaustive" or len(pieces.blocks) <= _exhaustive.MOST_BLOCKS
        if pieces.blocks != chain.blocks and affordable:
            yield from (c for c in orderings(pieces, objective, search) if c.is_markovian)
    if search == "paths" or (search == "auto" and chain.order <= MOST_PHASES_FOR_PATHS):
        cap = max(max_order, chain.order)
        yield _mixture.mixture_of_paths(chain, objective=objective, max_order=cap)


def price(d: Form, objective: str) -> float:
    """n*, or the logarithms of 'fe_diagonal', or of 'play' where that would need a conversion."""
    direct = objective == "logs" and _cost.suits(d.model, "fe_diagonal")
    return float(getattr(_cost.cost(d.model, "fe_diagonal" if direct else "play"), objective))


def candidates(d: Form, objective: str, search: str, cap: int) -> Iterator[Form]:
    """Other representations of d, not yet checked against its CDF.

    Under "auto", a conversion that fails only means fewer candidates.
    """
    part, zero = positive_part(d), d.mass_at_zero
    if search != "auto":
        for found in optimised(_monocyclic.monocyclic(part), objective, search, cap):
            yield form_of(found, zero)
        return
    failures = StructureError, LimitError, AccuracyError
    part = _graph.lumped(part)
    yield Form.checked(part.alpha * (1 - zero), part.A, zero, part.exit_rates)
    with contextlib.suppress(*failures):
        is_cyclic = _graph.reverse_topological_order(part.A) is None
        if d.order <= (MOST_CYCLIC_PHASES_FOR_BRANCHES if is_cyclic else LARGE_ORDER):
            yield to_hyper_erlang(d)
    with contextlib.suppress(*failures):
        for chain in _monocyclic.starting_chains(part) if _monocyclic.is_quick(part) else ():
            for found in optimised(chain, objective, search, cap):
                yield form_of(found, zero)


def form_of(found: Chain | PathMixture, mass_at_zero: float) -> Form:
    if isinstance(found, PathMixture):
        return Form.checked(found.alpha * (1 - mass_at_zero), found.A, mass_at_zero)
    parameters = {"alpha": np.maximum(found.alpha, 0), "blocks": found.blocks}
    return Form.of_family("fe_diagonal", parameters, mass_at_zero)


def optimize(d: Form, objective: str, search: str, max_order: int | None) -> Form:
    require_choice(objective, "objective", _mixture.OBJECTIVES)
    require_choice(search, "search", SEARCHES)
    cap = None if max_order is None else as_count(max_order, "max_order")
    given = to_phase_type(d)
    cap = cap or max(given.order, _mixture.DEFAULT_MAX_ORDER)
    ceiling = price(given, objective)
    ranked = []
    for rank, found in enumerate([given, *candidates(given, objective, search, cap)]):
        value = price(found, objective)
        # A saving that is only rounding does not justify another model, or a larger one.
        may_tie = found is given or given.order > cap
        if value < ceiling * (1 - LEAST_SAVING) or (may_tie and value <= ceiling * (1 + ROUNDING)):
            # Of prices that agree to ten digits, the least order wins.
            ranked.append((float(f"{value:.9e}"), found.order, rank, found))
    for _, order, _, found in sorted(ranked):
        if order <= cap and (found is d or cdf_gap(d, found) <= TOLERANCE):
            return found
    raise LimitError(
        f"max_order is {cap}, but no representation that small was found that costs no more than "
        f"the given one; raise it to {min(order for _, order, _, _ in ranked if order > cap)}"
    )
