"""Runs the optimisers on a canonical form."""

from collections.abc import Iterator

from phc.forms._chain import Chain, split
from phc.forms._optimisers import _mixture, _orderings
from phc.forms._optimisers._paths import PathMixture

SEARCHES = ("auto", "reverse", "bubble_sort", "find_markovian", "exhaustive", "paths")
# What "auto" can afford: each takes a few seconds at its limit.
MOST_BLOCKS_TO_EXHAUST = 8
MOST_PHASES_FOR_ALL_HEURISTICS = 80
MOST_PHASES_TO_SORT = 250
MOST_PHASES_FOR_PATHS = 80


def orderings(chain: Chain, objective: str, search: str) -> Iterator[Chain]:
    auto = search == "auto"
    if auto and chain.order > MOST_PHASES_TO_SORT:
        return
    # The heuristics agree on single phases.
    alike = all(block.length == 1 for block in chain.blocks)
    few = alike or (auto and chain.order > MOST_PHASES_FOR_ALL_HEURISTICS)
    for heuristic in _orderings.HEURISTICS[: 1 if few else None]:
        if auto or search == "bubble_sort":
            yield _orderings.gbubble_sort_optimize(chain, heuristic)
        if auto or search == "find_markovian":
            yield _orderings.gfind_markovian(chain, heuristic)
    if search == "reverse":
        yield _orderings.reverse(chain)
    small = len(chain.blocks) <= MOST_BLOCKS_TO_EXHAUST and chain.order <= 40
    if search == "exhaustive" or (auto and small):
        yield _orderings.exhaustive_search(chain, objective)


def candidates(
    chain: Chain, objective: str, search: str, max_order: int
) -> Iterator[Chain | PathMixture]:
    """Markovian representations of the chain's distribution. Some may exceed `max_order`."""
    yield chain
    if search != "paths":
        yield from (c for c in orderings(chain, objective, search) if c.is_markovian)
        # An Erlang block may do better in pieces, which can pass a block between them.
        pieces = Chain(chain.alpha, split(chain.blocks))
        affordable = (
            search != "exhaustive" or len(pieces.blocks) <= _orderings.MOST_BLOCKS_TO_EXHAUST
        )
        if pieces.blocks != chain.blocks and affordable:
            yield from (c for c in orderings(pieces, objective, search) if c.is_markovian)
    if search == "paths" or (search == "auto" and chain.order <= MOST_PHASES_FOR_PATHS):
        cap = max(max_order, chain.order)
        yield _mixture.mixture_of_paths(chain, objective=objective, max_order=cap)
