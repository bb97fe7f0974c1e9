"""Rewrites a system so that its trajectories meet sooner. The Markov chain stays the same."""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from phc.san._description._factors import MOST_ENTRIES
from phc.san._description._rules import MOST_RULES, Guard, Map, Rule, System, moves

MOST_SPLITS = 16  # of one rule: each piece has the whole rate, so splitting adds idle events
# Automata that depend on one another are bounded as one if they have this many joint states ...
MOST_IN_A_COMPONENT = 1 << 16
# ... and else in groups of this many, whose bounds may never meet, and so must stay cheap.
MOST_IN_A_GROUP = 1 << 12
MOST_SPLIT_RULES = 4 * MOST_RULES  # beyond this, the cycles are left as they are


def live_states(system: System) -> list[list[int]]:
    """For each automaton, a set of states that holds all that it can reach."""
    clauses_of = defaultdict(list)
    for r, rule in enumerate(system.rules):
        for column, local_map in rule.clauses:
            clauses_of[column].append((r, local_map))
    unmet = [{column for column, _ in rule.clauses} for rule in system.rules]
    live: list[set[int]] = [set() for _ in system.sizes]
    pending = list(enumerate(system.initial))
    while pending:
        column, state = pending.pop()
        if state in live[column]:
            continue
        live[column].add(state)
        for r, local_map in clauses_of[column]:
            if local_map[state] < 0:
                continue
            if not unmet[r]:
                pending.append((column, local_map[state]))
                continue
            unmet[r].discard(column)
            if not unmet[r]:
                pending += [
                    (c, m[s]) for c, m in system.rules[r].clauses for s in live[c] if m[s] >= 0
                ]
    return [sorted(states) for states in live]


def pruned(system: System) -> System:
    """Without the local states that are never reached, and the rules that never change a thing."""
    live = live_states(system)
    places = [{state: place for place, state in enumerate(states)} for states in live]
    changes = functools.cache(moves)

    def kept(column: int, table: Map) -> Map:
        return table if len(table) == len(live[column]) else tuple(table[s] for s in live[column])

    def renumbered(column: int, local_map: Map) -> Map:
        if len(local_map) == len(live[column]):
            return local_map
        return tuple(places[column].get(to, -1) for to in kept(column, local_map))

    @functools.cache
    def shrunk(guard: Guard) -> Guard:
        return Guard(tuple((column, kept(column, w)) for column, w in guard.terms), guard.ranks)

    rules = []
    for rule in system.rules:
        clauses = tuple((column, renumbered(column, m)) for column, m in rule.clauses)
        if all(max(m) >= 0 for _, m in clauses) and any(changes(m) for _, m in clauses):
            rules.append(
                Rule(rule.event, rule.rate, clauses, tuple((shrunk(g), n) for g, n in rule.guards))
            )
    return System(
        tuple(map(len, live)),
        tuple(place[state] for place, state in zip(places, system.initial, strict=True)),
        tuple(rules),
        tuple((column, kept(column, states)) for column, states in system.columns),
    )


def acyclic_pieces(local_map: Map) -> list[Map]:
    """Split a map that has cycles in two, which move alternate states of each cycle.

    On a cycle the map is a permutation, so it never joins two trajectories. Under either piece a
    trajectory can step onto its neighbour, which stays put.
    """
    colours = [0] * len(local_map)
    visitor = [-1] * len(local_map)
    for first in range(len(local_map)):
        path, state = [], first
        while state >= 0 and visitor[state] < 0:
            visitor[state] = first
            path.append(state)
            state = local_map[state]
        if state >= 0 and visitor[state] == first:
            for member in path[path.index(state) + 1 :: 2]:
                colours[member] = 1
    if not any(colours):
        return [local_map]
    pairs = list(zip(local_map, colours, strict=True))
    return [tuple(to if colour == k else -1 for to, colour in pairs) for k in (0, 1)]


def without_cycles(system: System) -> System:
    """No state allows two pieces of one rule, so each piece keeps the rule's rate."""
    pieces_of = functools.cache(acyclic_pieces)
    rules = []
    for rule in system.rules:
        choices, count = [], 1
        for column, local_map in rule.clauses:
            pieces = pieces_of(local_map) if count < MOST_SPLITS else [local_map]
            count *= len(pieces)
            choices.append([(column, piece) for piece in pieces])
        rules += [Rule(rule.event, rule.rate, c, rule.guards) for c in itertools.product(*choices)]
    if len(rules) >= MOST_SPLIT_RULES:
        return system
    return dataclasses.replace(system, rules=tuple(rules))


def groups_of(system: System) -> list[list[int]]:
    """The automata that depend on one another, such as a queue and its server's phase.

    If every strong component of the dependence is one group, each group is in time driven by
    known states alone, and then its set is exact: the bounding chain closes if trajectories meet.
    """
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    changes, count = functools.cache(moves), len(system.sizes)
    ties: dict[tuple[int, int], float] = defaultdict(float)
    for rule in system.rules:
        deciding = [column for column, m in rule.clauses if min(m) < 0]
        deciding += [column for guard, _ in rule.guards for column, _ in guard.terms]
        for pair in itertools.product(deciding, [c for c, m in rule.clauses if changes(m)]):
            ties[pair] += rule.rate
    edges = tuple(np.array(list(ties), dtype=np.int32).reshape(-1, 2).T)
    graph = coo_matrix((np.ones(len(ties)), edges), shape=(count, count))
    component = connected_components(graph, connection="strong")[1].tolist()
    joint: dict[int, int] = defaultdict(lambda: 1)
    for label, size in zip(component, system.sizes, strict=True):
        joint[label] = min(joint[label] * size, MOST_IN_A_COMPONENT + 1)
    group = [[column] for column in range(count)]
    for a, b in sorted(ties, key=lambda pair: -ties[pair] - ties.get(pair[::-1], 0)):
        if component[a] == component[b] and group[a] is not group[b]:
            both = sorted(group[a] + group[b])
            whole = joint[component[a]] <= MOST_IN_A_COMPONENT
            if whole or math.prod(system.sizes[c] for c in both) <= MOST_IN_A_GROUP:
                for column in both:
                    group[column] = both
    return [members for column, members in enumerate(group) if members[0] == column]


class Grouping:
    """Replaces each group of automata by their product."""

    def __init__(self, system: System) -> None:
        self.system, self.groups = system, groups_of(system)
        self.home = {column: g for g, members in enumerate(self.groups) for column in members}
        self.shapes = [[system.sizes[column] for column in members] for members in self.groups]
        self.sizes = tuple(map(math.prod, self.shapes))
        self.entries = sum(
            self.sizes[g]
            for rule in system.rules
            for g in {self.home[column] for column, _ in rule.clauses}
        )
        self.useful = len(self.groups) < len(system.sizes) and self.entries <= MOST_ENTRIES

    def spread(self, column: int, table: Sequence[int]) -> np.ndarray:
        """A table over one automaton, as a table over its group."""
        g = self.home[column]
        axes = [-1 if member == column else 1 for member in self.groups[g]]
        return np.broadcast_to(np.reshape(table, axes), self.shapes[g]).ravel()

    def merged_guard(self, guard: Guard) -> Guard:
        sums: dict[int, np.ndarray] = {}
        for column, weights in guard.terms:
            g = self.home[column]
            sums[g] = sums.get(g, 0) + self.spread(column, weights)
        return Guard(
            tuple((g, tuple(weights.tolist())) for g, weights in sums.items()), guard.ranks
        )

    def merged_rule(self, rule: Rule, merged_guard: Callable[[Guard], Guard]) -> Rule:
        targets: dict[int, np.ndarray] = {}
        barred: dict[int, np.ndarray] = {}

        def bar(g: int, states: np.ndarray) -> None:
            targets.setdefault(g, np.arange(self.sizes[g]))
            barred[g] = barred.get(g, False) | states

        for column, local_map in rule.clauses:
            g, to = self.home[column], self.spread(column, local_map)
            bar(g, to < 0)
            stride = math.prod(self.shapes[g][self.groups[g].index(column) + 1 :])
            targets[g] += stride * (to - self.spread(column, range(len(local_map))))
        guards = []
        for guard, level in rule.guards:
            guard = merged_guard(guard)
            if len(guard.terms) > 1:
                guards.append((guard, level))
            else:
                ((g, weights),) = guard.terms
                bar(g, np.take(guard.ranks, weights) < level)
        clauses = ((g, tuple(np.where(barred[g], -1, to).tolist())) for g, to in targets.items())
        return Rule(rule.event, rule.rate, tuple(clauses), tuple(guards))

    def merged(self) -> System:
        system, merged_guard = self.system, functools.cache(self.merged_guard)
        initial = tuple(
            int(np.ravel_multi_index([system.initial[column] for column in members], shape))
            for members, shape in zip(self.groups, self.shapes, strict=True)
        )
        rules = tuple(self.merged_rule(rule, merged_guard) for rule in system.rules)
        columns = tuple(
            (self.home[column], tuple(self.spread(column, states).tolist()))
            for column, states in system.columns
        )
        return pruned(System(self.sizes, initial, rules, columns))
