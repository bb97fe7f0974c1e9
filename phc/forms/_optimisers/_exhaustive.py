"""The cheapest Markovian ordering of a chain's blocks, by dynamic programming over subsets."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import require_choice
from phc.errors import LimitError
from phc.forms import _polynomials as poly
from phc.forms._chain import Block, Chain
from phc.forms._optimisers._swaps import Ordering, markovian, ordering_of

MOST_BLOCKS = 12  # each further block doubles the work

PRICES: dict[str, Callable[[Block], float]] = {
    "steps": lambda block: block.steps,
    "logs": lambda block: block.logs,
    "blocks": lambda block: 1,
}


def exhaustive_search(chain: Any, objective: str = "steps") -> Chain:
    """The Markovian ordering with the least "steps", "logs" or "blocks", of all orderings.

    A block's weights depend on which blocks precede it, but not on their order. So only the best
    order of each set of leading blocks is kept: 2^m sets stand for the m! orderings.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    objective : {"steps", "logs", "blocks"}, optional
        What to minimise, as a mean over the variates.

    Returns
    -------
    Chain
        The same distribution, with no negative weight.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.
    LimitError
        If it has more than 12 blocks.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> phc.forms.exhaustive_search(chain).rates
    array([3., 2., 1.])
    """
    price = PRICES[require_choice(objective, "objective", PRICES)]
    chain = markovian(chain)
    count = len(chain.blocks)
    if count > MOST_BLOCKS:
        raise LimitError(
            f"the chain has {count} blocks, and exhaustive search takes {MOST_BLOCKS}; "
            "use gbubble_sort_optimize or mixture_of_paths"
        )
    with ordering_of(chain) as given:
        best: dict[tuple[Block, ...], tuple[float, Ordering]] = {(): (0.0, given)}
        for placed in range(count):
            previous, best = best, {}
            for so_far, ordering in previous.values():
                ahead = math.fsum(map(price, ordering.blocks[placed:]))
                for source in range(placed, count):
                    trial = ordering
                    for j in reversed(range(placed, source)):
                        trial = trial.swapped(j)
                    if trial.is_negative(placed):
                        continue
                    weights = poly.as_floats(trial.weights[placed])
                    skipped = np.arange(len(weights)) * (objective == "steps")
                    total = so_far + float(weights @ (ahead - skipped))
                    leaders = tuple(sorted(trial.blocks[: placed + 1]))
                    if leaders not in best or total < best[leaders][0]:
                        best[leaders] = total, trial
        ((_, ordering),) = best.values()
        return ordering.chain()
