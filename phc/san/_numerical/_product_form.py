"""Loss networks, whose steady state has a product form and needs no list of states.

Each automaton is a birth-and-death process. A birth is refused if it would take a weighted sum of
the states, the load of a link, beyond that link's capacity. The chain is then the truncation of a
reversible one, so pi(x) is proportional to the product of the automata's own stationary weights,
on the states that fit (F. P. Kelly, Reversibility and Stochastic Networks, Wiley, 1979, section
1.6).

The automata are drawn one after another, each given the loads that those before it have put on
the links. The total weight of those still to come is tabulated backwards, over the loads of the
links that are in use on both sides.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phc.core import Array, cached_property
from phc.san._description._rules import Guard, States, System

MOST_TERMS = 50_000_000  # summed in making all the tables: a few seconds
TERMS_A_CHUNK = 1 << 18  # so that the temporary arrays stay in the cache

Loads: TypeAlias = dict[int, Any]  # by link: a column, with a row for each case


class Link(NamedTuple):
    demands: tuple[tuple[int, int], ...]  # (automaton, the load of each of its calls)
    capacity: int


class Stage(NamedTuple):
    automaton: int
    demands: dict[int, int]  # by link
    shared: tuple[int, ...]  # the links that automata before it use, and it or one after it too


class NoProductFormError(Exception):
    """The message says why, as the end of a sentence."""


def link_of(guard: Guard, level: int, automaton: int) -> Link | None:
    """The link that a guard on this automaton's births protects; None if it never fills."""
    allowed = np.array(guard.ranks) >= level
    steps = {column: set(np.diff(weights).tolist()) for column, weights in guard.terms}
    demands = {column: min(step) for column, step in steps.items() if step - {0}}
    is_linear = all(len(step) <= 1 for step in steps.values())
    if not is_linear or demands.get(automaton, 0) <= 0 or min(demands.values()) < 0:
        raise NoProductFormError("its condition is no weighted sum that its own step adds to")
    if (allowed[1:] > allowed[:-1]).any():
        raise NoProductFormError("its condition is no upper bound on a Count")
    capacity = int(allowed.sum()) - 1 + demands[automaton]
    if capacity >= sum(weights[-1] for _, weights in guard.terms):
        return None
    capacity -= sum(weights[0] for _, weights in guard.terms)
    unit = math.gcd(*demands.values())
    return Link(tuple(sorted((a, d // unit) for a, d in demands.items())), capacity // unit)


def weights_and_links(system: System) -> tuple[list[Array], list[Link]]:
    """The logarithms of each automaton's stationary weights, if no link ever filled."""
    rates = {step: [np.full(size, -np.inf) for size in system.sizes] for step in (1, -1)}
    links_of: dict[int, set[Link | None]] = {}
    link, events = functools.cache(link_of), {}
    for rule in system.rules:
        (a, local_map), *others = rule.clauses
        targets = np.array(local_map)
        steps = np.where(targets < 0, 0, targets - np.arange(len(targets)))
        step = int(steps[np.abs(steps).argmax()])
        try:
            if others or abs(step) != 1 or (steps == -step).any():
                raise NoProductFormError("it is no single step of a single automaton")
            if step < 0 and rule.guards:
                raise NoProductFormError("it is a step down that depends on other automata")
            mine = {link(guard, level, a) for guard, level in rule.guards} - {None}
            if step > 0 and links_of.setdefault(a, mine) != mine:
                raise NoProductFormError("its automaton steps up under several conditions")
        except NoProductFormError as error:
            raise NoProductFormError(f"event {rule.event!r} does not fit: {error}") from None
        if step > 0:
            events[a] = rule.event
        rates[step][a] = np.logaddexp(rates[step][a], np.where(steps, math.log(rule.rate), -np.inf))
    users = {each: a for a, mine in links_of.items() for each in mine if each is not None}
    for each, user in users.items():
        if each.capacity < 0 or any(each not in links_of.get(a, ()) for a, _ in each.demands):
            raise NoProductFormError(
                f"the automata in the condition of event {events[user]!r} do not all step up "
                "just when their sum then stays within one capacity"
            )
    if any(np.isinf(down[1:]).any() for down in rates[-1]):
        raise NoProductFormError("an automaton cannot step down from one of its states")
    pairs = zip(rates[1], rates[-1], strict=True)
    return [np.append(0, np.cumsum(up[:-1] - down[1:])) for up, down in pairs], sorted(users)


def linked_order(count: int, links: Sequence[Link]) -> list[int]:
    """The automata, with those that share a link close together."""
    from scipy.sparse import csgraph, csr_matrix

    uses = [(a, count + k) for k, link in enumerate(links) for a, _ in link.demands]
    ends, size = tuple(np.array(uses, np.int32).reshape(-1, 2).T), count + len(links)
    graph = csr_matrix((np.ones(len(uses)), ends), shape=(size, size))
    order = csgraph.reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)
    return [a for a in order.tolist() if a < count]


def log_sums(terms: Array) -> Array:
    top = terms.max(axis=1)  # finite, since an automaton may always stay in its first state
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))


class ProductForm:
    """Raises `NoProductFormError` unless the system is a loss network whose tables fit."""

    def __init__(self, system: System) -> None:
        self.log_weights, self.links = weights_and_links(system)
        count = len(system.sizes)
        for order in linked_order(count, self.links), range(count):
            if stages := self.stages_in(order):
                self.stages = stages
                return
        raise NoProductFormError("too many of its links are tied together, or they are too large")

    def shape(self, links: Sequence[int]) -> list[int]:
        return [self.links[k].capacity + 1 for k in links]

    def stages_in(self, order: Sequence[int]) -> list[Stage] | None:
        demands: list[dict[int, int]] = [{} for _ in order]
        for k, link in enumerate(self.links):
            for a, demand in link.demands:
                demands[a][k] = demand
        to_come = [len(link.demands) for link in self.links]
        shared: tuple[int, ...] = ()
        stages, terms = [], 0
        for a in order:
            stages.append(Stage(a, demands[a], shared))
            terms += math.prod(self.shape(shared)) * len(self.log_weights[a])
            if terms > MOST_TERMS:
                return None
            for k in demands[a]:
                to_come[k] -= 1
            shared = tuple(k for k in sorted({*shared, *demands[a]}) if to_come[k])
        return stages

    def terms(self, n: int, loads: Loads, own: Array, rest: Array) -> Array:
        """For each row of `loads` and each state of stage n's automaton: its `own` term, plus the
        entry in the next stage's table, `rest`; or -inf if it does not fit."""
        calls, loads, terms = np.arange(len(own)), dict(loads), own[None]
        for k, demand in self.stages[n].demands.items():
            load, capacity = loads.get(k, 0) + demand * calls, self.links[k].capacity
            terms = np.where(load <= capacity, terms, -np.inf)
            loads[k] = np.minimum(load, capacity)
        shared = self.stages[n + 1].shared if n + 1 < len(self.stages) else ()
        return terms + rest[tuple(loads[k] for k in shared)]

    def tables(self, own: Sequence[Array], total: Callable[[Array], Array]) -> list[Array]:
        """For each stage, and after the last: the `total` over the states of the automata from
        there on, by the loads of the shared links."""
        tables = [np.zeros(())]
        for n, (a, _, shared) in reversed(list(enumerate(self.stages))):
            table = np.empty(self.shape(shared))
            rows = max(1, TERMS_A_CHUNK // len(own[a]))
            for first in range(0, table.size, rows):
                cells = np.arange(first, min(first + rows, table.size))
                places = np.unravel_index(cells[:, None], table.shape) if shared else ()
                loads = dict(zip(shared, places, strict=True))
                table.flat[cells] = total(self.terms(n, loads, own[a], tables[-1]))
            tables.append(table)
        return tables[::-1]

    @cached_property
    def log_totals(self) -> list[Array]:
        return self.tables(self.log_weights, log_sums)

    def greatest(self, values: Mapping[int, Array]) -> float:
        """The greatest sum of the automata's values, over the states that occur."""
        own = [
            np.where(weights > -np.inf, values.get(a, 0.0), -np.inf)
            for a, weights in enumerate(self.log_weights)
        ]
        return float(self.tables(own, lambda terms: terms.max(axis=1))[0])

    def states(self, uniforms: Array) -> States:
        """By inversion, with one uniform for each automaton."""
        states = np.empty(uniforms.shape, np.int32)
        rows = max(1, TERMS_A_CHUNK // max(map(len, self.log_weights)))
        for first in range(0, len(states), rows):
            part = slice(first, first + rows)
            loads: Loads = {}
            for n, (a, demands, _) in enumerate(self.stages):
                terms = self.terms(n, loads, self.log_weights[a], self.log_totals[n + 1])
                ends = np.exp(terms - terms.max(axis=1, keepdims=True)).cumsum(axis=1)
                calls = (ends < uniforms[part, a, None] * ends[:, -1:]).sum(axis=1)
                states[part, a] = calls
                loads |= {k: loads.get(k, 0) + d * calls[:, None] for k, d in demands.items()}
        return states
