"""Makes a chain's weights non-negative by adding Erlang phases, as in Mocanu and Commault's
monocyclic form. The distribution stays the same."""

from itertools import accumulate, pairwise

import numpy as np

from phc.core import Array
from phc.forms._chain import NEGLIGIBLE, Block, Chain, Moves, clipped, negative_part, order_of

LEAP = 4  # a block this many times faster than all before it may get a tail in front of it
MOST_INNER_PHASES = 200  # of such a tail; what it cannot mend is left to the last one
# The rates that are tried: so many below the fastest, and then these multiples of the fastest.
SLOW_RATES, FAST_RATES = 15, 2.0 ** (np.arange(-8, 73) / 8)
# A rate is dropped once its weights have grown so much that they cancel, or are about to underflow.
MOST_GROWTH, LEAST_SIZE = 100, 1e-250
# The share of the weights that rounding may make negative: in a new phase, and in all the old ones.
ROUNDING_OF_ONE, ROUNDING_OF_ALL = 1e-13, 1e-12


def extended(chain: Chain, most: int) -> Chain | None:
    """The chain with the Erlang blocks that make its weights non-negative, in `most` phases."""
    if chain.is_markovian:
        return Chain(clipped(chain.alpha), chain.blocks)
    # To mend the weight of a slow phase, a tail needs about as many phases as it is times faster.
    # So a stiff chain is also tried with a tail before each leap in its rates.
    tops = list(accumulate((block.rate for block in chain.blocks), max))
    leaps = [k for k, (slow, fast) in enumerate(pairwise(tops), 1) if fast > LEAP * slow]
    best = None
    for cuts in [leaps, []] if leaps else [[]]:
        alpha, blocks = chain.alpha, list(chain.blocks)
        for rest in [len(chain.blocks) - cut for cut in cuts] + [0]:
            head, spare = blocks[: len(blocks) - rest], most - len(alpha)
            start = alpha[: order_of(head)]
            if negative_part(start) <= NEGLIGIBLE:
                continue
            if found := erlang_tail(start, head, min(spare, MOST_INNER_PHASES) if rest else spare):
                alpha = np.concatenate([found[0], alpha[len(start) :]])
                blocks.insert(len(head), found[1])
        if negative_part(alpha) <= 2 * NEGLIGIBLE:
            best, most = Chain(clipped(alpha), blocks), len(alpha)
    return best


def erlang_tail(alpha: Array, blocks: list[Block], most: int) -> tuple[Array, Block] | None:
    """The shortest Erlang block that makes the weights non-negative when it follows the chain.

    With k phases of rate r, the old phases get alpha (I + A / r)^k, and the new ones what left the
    chain in each of those k steps. Many rates are tried side by side.
    """
    moves = Moves(blocks)
    slowest, fastest = min(block.decay for block in blocks), moves.rates.max()
    rates = np.concatenate(
        [np.geomspace(slowest, fastest, SLOW_RATES + 2)[1:-1], fastest * FAST_RATES]
    )
    rows, tails = np.tile(alpha, (len(rates), 1)), np.zeros((len(rates), max(most, 0)))
    alive, bound = np.arange(len(rates)), MOST_GROWTH * abs(alpha).sum()
    for k in range(most):
        tails[alive, k] = leaving = rows[:, -1] * (moves.onward[-1] / rates[alive])
        rows = moves.step(rows, rates[alive, None])
        sizes = abs(rows).sum(axis=1)
        sound = (leaving >= -ROUNDING_OF_ONE * sizes) & (sizes <= bound) & (sizes > LEAST_SIZE)
        alive, rows, sizes = alive[sound], rows[sound], sizes[sound]
        if len(done := np.flatnonzero(negative_part(rows) <= ROUNDING_OF_ALL * sizes)):
            i = alive[done[0]]
            return np.append(rows[done[0]], tails[i, k::-1]), Block(k + 1, float(rates[i]))
        if not len(alive):
            break
    return None
