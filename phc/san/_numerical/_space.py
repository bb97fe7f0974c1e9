"""The reachable states of a system, in lexicographic order, and its generator on them."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phc.core import cached_property, require_memory
from phc.san._description._rules import States, System

MOST_STATES = 10_000_000
MOST_CELLS = 200_000_000  # states times automata
CELLS_A_CHUNK = 1 << 20
# States, states times automata, and states times rules, that are listed in a tenth of a second.
SURVEY_STATES, SURVEY_CELLS, SURVEY_MOVES = 1 << 16, 1 << 20, 1 << 24
# If this many pairs of walks should end alike, under a fifth do so with a probability of 1e-12.
EXPECTED_PAIRS = 50
STEPS_AN_EVENT = 32  # of a random walk, so that it gets far from its start
MOST_STEPS = 30_000_000  # of all walks together: under a second


def most_states(system: System) -> int:
    return min(MOST_STATES, MOST_CELLS // len(system.sizes))


def packing(sizes: tuple[int, ...]) -> States:
    """The word, shift and mask of each automaton in a state's code."""
    fields, word, free = [], 0, 64
    for size in sizes:
        bits = max(1, (size - 1).bit_length())
        if bits > free:
            word, free = word + 1, 64
        free -= bits
        fields.append((word, free, (1 << bits) - 1))
    return np.array(fields, np.int32)


def search(system: System, most: int) -> tuple[NDArray[np.uint64], NDArray[np.bool_], bool]:
    """The codes of up to `most` states, the initial one first; for each, whether some rule leads
    to a greater state; and whether these are all the states."""
    return system.net.explore(packing(system.sizes), np.array(system.initial, np.int32), most)


def survey(system: System) -> tuple[States, bool]:
    """Some reachable states of the network, and whether they are all.

    The search goes depth first, so they lie far apart.
    """
    width, rules = len(system.sizes), max(1, len(system.rules))
    most = min(SURVEY_STATES, SURVEY_CELLS // width, SURVEY_MOVES // rules)
    codes, rises, is_whole = search(system, most)
    states = system.original(Space(system, codes, rises).states())
    states.flags.writeable = False
    return states, is_whole


def surely_has_more(system: System, most: int) -> bool:
    """Whether there are more than `most` states, by a birthday test, far sooner than by a listing.

    Two independent walks among n states end in the same one with a probability of at least 1 / n.
    They take all events equally often, so that rare ones count too, and repeat them where
    automata are large, to get far into a long queue.
    """
    if sum(map(math.log, system.sizes)) <= math.log(most):
        return False
    rules_of = Counter(rule.event for rule in system.rules)
    chances = [1 / rules_of[rule.event] / len(rules_of) for rule in system.rules]
    rng, walks = np.random.default_rng(0), math.isqrt(2 * EXPECTED_PAIRS * most)
    deck = rng.choice(len(chances), CELLS_A_CHUNK, p=chances).astype(np.int32)
    states = np.tile(np.array(system.initial, np.int32), (walks, 1))
    rules, repeats = deck[:walks], max(1, max(system.sizes) // STEPS_AN_EVENT)
    for step in range(1, min(STEPS_AN_EVENT * len(rules_of) * repeats, MOST_STEPS // walks) + 1):
        places = rng.integers(len(deck), size=walks)
        rules = deck[places] if repeats == 1 else np.where(places % repeats, rules, deck[places])
        system.net.fire_each(rules, states)
        if step.bit_count() == 1:  # the walks may be furthest apart long before they settle
            pairs = sum(math.comb(n, 2) for n in Counter(map(bytes, states)).values())
            if pairs < EXPECTED_PAIRS / 5:
                return True
    return False


class Classes(NamedTuple):
    """The closed classes. Class c is members[starts[c] : starts[c + 1]]."""

    of: States  # -1 for a transient state
    members: States
    starts: States

    @property
    def number(self) -> int:
        return len(self.starts) - 1


class Space:
    """The sorted codes of the states. `initial` and `extremal` are places among them."""

    def __init__(self, system: System, codes: NDArray[np.uint64], rises: NDArray[np.bool_]) -> None:
        self.system, self.fields, self.count = system, packing(system.sizes), len(codes)
        order = np.argsort(codes[:, 0]) if codes.shape[1] == 1 else np.lexsort(codes.T[::-1])
        self.codes = codes[order]
        self.initial = int(np.argmin(order))
        self.extremal = np.flatnonzero(~rises[order] | (order == 0))

    @staticmethod
    def explore(system: System, most: int) -> "Space | None":
        """None if there are more than `most` states."""
        codes, rises, is_whole = search(system, most)
        return Space(system, codes, rises) if is_whole else None

    def states(self, places: Any = slice(None)) -> States:
        codes = self.codes[places]
        words, shifts, masks = self.fields.T
        states = np.empty((len(codes), len(words)), np.int32)
        rows = max(1, CELLS_A_CHUNK // len(words))
        for start in range(0, len(codes), rows):
            part = codes[start : start + rows, words] >> shifts.astype(np.uint64)
            states[start : start + rows] = part & masks.astype(np.uint64)
        return states

    def successors(self) -> States:
        """Where each rule takes each state."""
        return self.system.net.successors(self.fields, self.codes, 0, self.count)

    @cached_property
    def rates(self) -> Any:
        """The generator without its diagonal, as CSR."""
        from scipy import sparse

        rates = np.array([rule.rate for rule in self.system.rules])
        step = max(1, CELLS_A_CHUNK // max(1, len(rates)))
        blocks, entries = [], 0
        for first in range(0, self.count, step):
            rows = min(step, self.count - first)
            to = self.system.net.successors(self.fields, self.codes, first, rows)
            rule, row = np.nonzero(to != np.arange(first, first + rows))
            where = row.astype(np.int32), to[rule, row]
            blocks.append(sparse.csr_matrix((rates[rule], where), shape=(rows, self.count)))
            entries += blocks[-1].nnz
            require_memory(48 * entries, "the generator", "sample the network instead")
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    @cached_property
    def classes(self) -> Classes:
        from scipy.sparse.csgraph import connected_components

        count, label = connected_components(self.rates, connection="strong")
        source = np.repeat(label, np.diff(self.rates.indptr))
        closed = np.ones(count, bool)
        closed[source[source != label[self.rates.indices]]] = False
        of = np.where(closed, np.cumsum(closed) - 1, -1)[label].astype(np.int32)
        members = np.argsort(of, kind="stable")[np.count_nonzero(of < 0) :]
        starts = np.searchsorted(of[members], np.arange(closed.sum() + 1))
        return Classes(of, members.astype(np.int32), starts.astype(np.int32))
