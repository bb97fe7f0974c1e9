"""Turns conditions and state-dependent rates into tables. A condition is a factor of 0 or 1."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import LimitError, ModelError
from phc.san._description._automata import (
    Automata,
    Automaton,
    as_real,
    as_table,
    is_list,
    is_whole,
    show,
)
from phc.san._description._parts import Count, Function

MOST_COMBINATIONS = 1_000_000
MOST_ENTRIES = 30_000_000

Terms: TypeAlias = tuple[tuple[int, tuple[int, ...]], ...]


def require_entries(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise LimitError(
            f"the network's tables would have over {MOST_ENTRIES:,} entries; use automata with "
            "fewer states, or fewer events, conditions and rewards on them"
        )


class Joint(NamedTuple):
    """A factor that depends on several automata: table[sum of weights[state[column]]]."""

    terms: Terms  # (column, weights)
    table: list[float]


class Factors:
    """A product of tables: `local[column]` by the state of one automaton, and `joint`."""

    def __init__(self, automata: Automata, when: Any = None, scale: Any = None) -> None:
        self.local: dict[int, list[float]] = {}
        self.joint: list[Joint] = []
        self.entries = 0
        self.include(automata, when, "when")
        self.include(automata, scale, "scale")

    def include(self, automata: Automata, parts: Any, role: str) -> None:
        if parts is None:
            return
        for part in parts if isinstance(parts, list | tuple) else [parts]:
            if isinstance(part, Count):
                self.add_joint(counted(automata, part, role))
            elif isinstance(part, Function):
                self.add_joint(tabulated(automata, part, role))
            else:
                for name, given in as_table(part, role, "automata and their states").items():
                    self.add_local(automata[name].column, local(automata[name], given, role))

    def count_entries(self, more: int) -> None:
        self.entries += more
        require_entries(self.entries)

    def add_local(self, column: int, table: list[float]) -> None:
        self.count_entries(len(table))
        if column in self.local:
            # A zero forbids the event even if the other factors have overflowed.
            table = [a and b and a * b for a, b in zip(self.local[column], table, strict=True)]
        self.local[column] = table

    def add_joint(self, factor: Joint) -> None:
        if len(factor.terms) > 1:
            self.count_entries(len(factor.table) + sum(len(w) for _, w in factor.terms))
            self.joint.append(factor)
        else:
            ((column, weights),) = factor.terms
            self.add_local(column, [factor.table[weight] for weight in weights])

    def at(self, states: NDArray[np.int32]) -> Array:
        product = np.ones(len(states))
        for column, table in self.local.items():
            product *= np.take(table, states[:, column])
        for terms, table in self.joint:
            product *= np.take(table, sum(np.take(w, states[:, column]) for column, w in terms))
        return product


def local(automaton: Automaton, given: Any, role: str) -> list[float]:
    if role == "scale":
        return automaton.numbers(given, "factor", default=1.0, least=0)
    inside = automaton.subset(given)
    if not any(inside):
        raise ModelError(f"automaton {automaton.name!r}: no state meets {show(given)}")
    return list(map(float, inside))


def as_weight(value: Any, name: str) -> int:
    if not (is_whole(value) and value >= 0):
        raise ModelError(f"{name} is {show(value)}; it must be a whole number from 0")
    return int(value)


def contribution(automaton: Automaton, count: Count, weight: Any) -> tuple[int, ...]:
    """What each state of an automaton adds to a count."""
    by_state, of = isinstance(weight, Mapping) or is_list(weight), f"automaton {automaton.name!r}"
    if not isinstance(count.of, Mapping):
        if by_state:
            raise ModelError(f"{of}: its state is summed, so its weight must be one number")
        units = [as_weight(s, f"{of} is summed, but a state of it") for s in automaton.states]
    else:
        units = list(map(int, local(automaton, count.of[automaton.name], "when")))
    weights = [weight] * automaton.size
    if by_state:
        numbers = automaton.numbers(weight, "weight", default=1.0, least=0)
        weights = [int(w) if w.is_integer() else w for w in numbers]
    pairs = zip(units, weights, strict=True)
    return tuple(unit * as_weight(w, f"{of}: its weight") for unit, w in pairs)


def counted(automata: Automata, count: Count, role: str) -> Joint:
    if not is_list(count.of):
        example = "automata and the states that count, or a list of automata to sum"
        as_table(count.of, "what a count is of", example)
    involved = [automata[name] for name in count.of]
    if not involved:
        raise ModelError("a count is of no automata; name at least one")
    if len(members := set(involved)) < len(involved):
        raise ModelError(f"a count names an automaton twice: {show(count.of)}; give it a weight")
    weights = {} if count.weights is None else count.weights
    for name in as_table(weights, "a count's weights", "automata and their weights"):
        if automata[name] not in members:
            raise ModelError(f"automaton {name!r} has a weight, but the count is not of it")
    terms = tuple((a.column, contribution(a, count, weights.get(a.name, 1))) for a in involved)
    for name, bound in ("min", count.min), ("max", count.max):
        if bound is not None:
            as_weight(bound, f"a count's {name}")
    if (greatest := sum(max(each) for _, each in terms)) > MOST_COMBINATIONS:
        raise LimitError(
            f"a count can pass {MOST_COMBINATIONS:,}, which is the limit; give its weights and "
            "bounds in a larger unit"
        )
    table = [1.0] * (greatest + 1)
    if count.factors is not None:
        if role == "when":
            raise ModelError("a count with factors is no condition; it belongs in an event's scale")
        if not is_list(count.factors) or len(count.factors) != len(table):
            raise ModelError(
                f"a count's factors are {show(count.factors)}; give a list of {len(table)}, one "
                f"for each count from 0 to {greatest}"
            )
        table = [as_real(f, f"the factor of count {n}", 0) for n, f in enumerate(count.factors)]
    elif count.min is None and count.max is None:
        raise ModelError("a count has no effect; give it min, max or factors")
    least, most = count.min or 0, greatest if count.max is None else count.max
    if least > min(most, greatest):
        raise ModelError(f"a count of at most {greatest} is never from {least} to {most}")
    return Joint(terms, [f if least <= n <= most else 0.0 for n, f in enumerate(table)])


def tabulated(automata: Automata, function: Function, role: str) -> Joint:
    names = [function.automata] if isinstance(function.automata, str) else function.automata
    if not (is_list(names) and len(names) and callable(function.function)):
        raise ModelError("a Function takes a list of automata, then a function of their states")
    involved = [automata[name] for name in names]
    if len(set(names)) < len(names):
        raise ModelError(f"a Function names an automaton twice: {show(names)}")
    stride = math.prod(automaton.size for automaton in involved)
    if stride > MOST_COMBINATIONS:
        raise LimitError(
            f"a Function of {show(names)} has over {MOST_COMBINATIONS:,} combinations of states; "
            "write it as a Count, or as a product of smaller factors"
        )
    table = []
    for states in itertools.product(*(automaton.states for automaton in involved)):
        try:
            value = as_real(function.function(*states), "its value", 0)
        except Exception as error:
            where = ", ".join(f"{n}={s!r}" for n, s in zip(names, states, strict=True))
            raise ModelError(f"its Function fails at {where}: {error}") from error
        table.append(value if role == "scale" else float(value > 0))
    terms = []
    for automaton in involved:
        stride //= automaton.size
        terms.append((automaton.column, tuple(range(0, stride * automaton.size, stride))))
    return Joint(tuple(terms), table)
