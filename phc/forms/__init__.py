"""The papers' optimisers, each on its own.

They take a `Chain`, or a distribution that is one, such as the result of `to_cf1()` or
`to_monocyclic()`. `PhaseType.optimize` runs them all and returns the best as a distribution.
"""

from phc.forms._chain import Block, Chain
from phc.forms._cost import Cost
from phc.forms._mixture import mixture_of_paths
from phc.forms._orderings import (
    HEURISTICS,
    bubble_sort_optimize,
    exhaustive_search,
    find_markovian,
    gbubble_sort_optimize,
    gfind_markovian,
    gswap,
    reverse,
    should_swap,
    swap,
    swap_matrix,
)
from phc.forms._paths import Path, PathMixture

__all__ = [
    "HEURISTICS",
    "Block",
    "Chain",
    "Cost",
    "Path",
    "PathMixture",
    "bubble_sort_optimize",
    "exhaustive_search",
    "find_markovian",
    "gbubble_sort_optimize",
    "gfind_markovian",
    "gswap",
    "mixture_of_paths",
    "reverse",
    "should_swap",
    "swap",
    "swap_matrix",
]
