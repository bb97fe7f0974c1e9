"""Method "monocyclic": MonoFit's problem, the FE-diagonal model at the least distance.

The best CF-1 chain is cut into feedback-Erlang blocks in several ways, and those race.
"""

import numpy as np

from phc.core import Array
from phc.fitting._empht import _em
from phc.fitting._empht._distance import Descent, Target, fit_target
from phc.fitting._empht._grid import POLISHING_BITS, canonical, rates_of, search_bits
from phc.fitting._empht._layout import Layout
from phc.fitting._search import Fitted, Search
from phc.fitting._task import Task, lengths
from phc.models import families

SHORTEST_CYCLE = 3  # a shorter block has real eigenvalues, so CF-1 covers it
LONGEST_CYCLES = 3  # layouts that are always tried: one block, or one beside a single phase
LAYOUTS_TRIED = 24  # of the others, up to order 10; fewer above, where each is dear
STARTS_FOR_GIVEN_BLOCKS = 6
FIRST_FEEDBACKS = 0.05, 0.6  # nearly a chain, and a strong cycle
ROUNDS = (25, 8), (200, 2)  # (steps of L-BFGS, survivors)


def block_start(layout: Layout, chain: Array, feedback: float) -> Array:
    """Groups a chain's phases into blocks, each with the mean time of its phases."""
    cyclic = layout.sizes > 1
    means = np.add.reduceat(1 / rates_of(chain), np.cumsum(layout.sizes) - layout.sizes)
    rates = layout.sizes / means / np.where(cyclic, 1 - feedback, 1)
    return layout.free(_em.revived(chain, 0.02)[0], rates, np.full(cyclic.sum(), feedback))


def layouts_for(order: int, search: Search) -> list[Layout]:
    """Chains with one cycle, the longest first, and some with two."""
    singles = [
        (1,) * before + (length,) + (1,) * (order - before - length)
        for length in range(order, SHORTEST_CYCLE - 1, -1)
        for before in range(order - length + 1)
    ]
    doubles = [(k, order - k) for k in range(SHORTEST_CYCLE, order - SHORTEST_CYCLE + 1)]
    others = singles[LONGEST_CYCLES:] + doubles
    count = search.starts or max(3, min(LAYOUTS_TRIED, 100 * LAYOUTS_TRIED // order**2))
    chosen = [others[i] for i in search.random.permutation(len(others))[:count]]
    return [Layout(each) for each in singles[:LONGEST_CYCLES] + chosen]


def monocyclic(
    target: Target, order: int | None, blocks: list[int] | None, search: Search
) -> Fitted:
    """FE-diagonal. Without `blocks`, CF-1 is among the contenders."""
    order = sum(blocks) if blocks else order
    _em.require_phases(order or 1, _em.MOST_CHAIN_PHASES, "a monocyclic fit")
    chain = canonical(_em.best_chain(target.points, order, search).theta)
    n, bits = chain.shape[1], search_bits(chain.shape[1])
    layouts = [Layout(tuple(blocks))] if blocks else layouts_for(n, search)
    candidates = [
        (layout, block_start(layout, chain, z)) for layout in layouts for z in FIRST_FEEDBACKS
    ]
    for _ in range((search.starts or STARTS_FOR_GIVEN_BLOCKS) if blocks else 0):
        start = _em.random_chain(target.points, n, search.random)
        candidates.append(
            (layouts[0], block_start(layouts[0], start, search.random.uniform(0.05, 0.9)))
        )
    descent = Descent(target, n, search, bits)
    for steps, survivors in ROUNDS:
        runs = [(layout, descent.run(layout, free, steps)) for layout, free in candidates]
        runs.sort(key=lambda entry: -entry[1].objective)
        candidates = [(layout, run.theta) for layout, run in runs[:survivors]]
    if not blocks:
        plain = Layout((1,) * n)
        candidates.insert(0, (plain, plain.free(chain[0], rates_of(chain), np.empty(0))))
    descent = Descent(target, n, search, bits + POLISHING_BITS)
    finals = [(layout, descent.finish(layout, free)) for layout, free in candidates]
    layout, best = max(finals, key=lambda entry: entry[1].objective)
    alpha, rates, cycles = layout.parts(best.theta)
    feedback = np.zeros(len(rates))
    feedback[layout.sizes > 1] = cycles
    dist = families.fe_diagonal(alpha, np.column_stack([layout.sizes, rates, feedback]))
    return Fitted(dist, len(best.theta) - 1, best.converged, (), _em.order_warnings(order, n))


def fit_monocyclic(task: Task) -> Fitted:
    given = task.options.get("blocks")
    blocks = None if given is None else lengths(given, "blocks", task.order)
    return fit_target(task, lambda target: monocyclic(target, task.order, blocks, task.search))
