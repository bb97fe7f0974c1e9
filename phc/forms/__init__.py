"""The papers' optimisers, each on its own.

They take a `Chain`, or a distribution that is one, such as the result of `to_cf1()` or
`to_monocyclic()`. `PhaseType.optimize` runs them all and returns the best as a distribution.
"""

from phc.core import publish
from phc.forms._canonical._acyclic import cf1_rows as cf1_rows
from phc.forms._chain import Block, Chain
from phc.forms._conversions import (
    cdf_gap as cdf_gap,
    cost_of as cost_of,
    minimal as minimal,
    played_by as played_by,
    require_quick_set_up as require_quick_set_up,
    similarity_of as similarity_of,
    to_cf1 as to_cf1,
    to_hyper_erlang as to_hyper_erlang,
    to_hyperexponential as to_hyperexponential,
    to_monocyclic as to_monocyclic,
    transform as transform,
)
from phc.forms._cost import Cost
from phc.forms._optimisers._exhaustive import exhaustive_search
from phc.forms._optimisers._heuristics import (
    HEURISTICS,
    bubble_sort_optimize,
    find_markovian,
    gbubble_sort_optimize,
    gfind_markovian,
    should_swap,
)
from phc.forms._optimisers._mixture import (
    DEFAULT_MAX_ORDER as DEFAULT_MAX_ORDER,
    OBJECTIVES as OBJECTIVES,
    mixture_of_paths,
)
from phc.forms._optimisers._optimize import (
    SEARCHES as SEARCHES,
    optimize as optimize,
    price as price,
)
from phc.forms._optimisers._paths import Path, PathMixture
from phc.forms._optimisers._swaps import gswap, reverse, swap, swap_matrix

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

publish(__name__, map(globals().get, __all__))
