"""Turns events into rules.

An event whose rate depends on the state is a stack of layers: the layer between two successive
values of the rate is allowed wherever the rate reaches the higher one. So the rules that a state
allows add up to its rate, and a rate that grows with a queue keeps the order of trajectories.
"""

import bisect
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from phc.core import TYPED_TOLERANCE
from phc.errors import ModelError
from phc.san._description._automata import (
    Automata,
    Automaton,
    about,
    as_real,
    as_table,
    is_list,
    is_whole,
    show,
)
from phc.san._description._factors import Factors, Joint
from phc.san._description._parts import Event, Function
from phc.san._description._rules import Guard, Map, Rule, require_room


def stepped(automaton: Automaton, step: int, clip: bool) -> Map:
    last = automaton.size - 1
    if clip:
        return tuple(min(max(s + step, 0), last) for s in range(automaton.size))
    if abs(step) > last:
        raise ModelError(
            f"automaton {automaton.name!r}: a step of {step} never fits its {last + 1} states"
        )
    return tuple(s + step if 0 <= s + step <= last else -1 for s in range(automaton.size))


def branches(automaton: Automaton, state: Any, odds: Any) -> tuple[list[Fraction], list[int]]:
    """The targets in their order, and where each one's share of (0, 1] ends."""
    pairs = [(automaton.place(to), to, p) for to, p in odds.items()]
    with about("automaton", automaton.name):
        shares = sorted(
            (place, as_real(p, f"the probability from {state!r} to {to!r}", 0))
            for place, to, p in pairs
        )
        total = sum(p for _, p in shares)
        if not abs(total - 1) <= TYPED_TOLERANCE:
            raise ModelError(f"the probabilities from {state!r} sum to {total:.10g}, not 1")
    # Exact sums, so that a tiny probability keeps its relative accuracy.
    ends = list(itertools.accumulate(Fraction(p) for _, p in shares if p))
    return [end / ends[-1] for end in ends], [place for place, p in shares if p]


def outcomes(automaton: Automaton, move: Any, clip: bool) -> list[tuple[float, Map]]:
    """An automaton's part in an event, as maps with their probabilities."""
    if is_whole(move):
        return [(1.0, stepped(automaton, int(move), clip))]
    if not isinstance(move, Mapping) or not move:
        raise ModelError(
            f"automaton {automaton.name!r}: its move is {show(move)}; give a table of states and "
            "where each goes, or a step such as 1 or -1"
        )
    if clip:
        raise ModelError(f"automaton {automaton.name!r}: clip needs a step, such as 1, as its move")
    targets = [-1] * automaton.size
    random = {}
    for state, to in move.items():
        place = automaton.place(state)
        if targets[place] >= 0 or place in random:
            raise ModelError(f"automaton {automaton.name!r}: the state {state!r} has two moves")
        if isinstance(to, Mapping):
            random[place] = branches(automaton, state, to)
        else:
            targets[place] = automaton.place(to)
    if not random:
        return [(1.0, tuple(targets))]
    cuts = sorted({end for ends, _ in random.values() for end in ends})
    require_room(len(cuts), len(cuts) * automaton.size)
    found = []
    for start, cut in itertools.pairwise([Fraction(0), *cuts]):
        for place, (ends, places) in random.items():
            targets[place] = places[bisect.bisect_left(ends, cut)]
        found.append((float(cut - start), tuple(targets)))
    return found


def layers(values: list[float]) -> list[tuple[float, float]]:
    """The thickness and the top of each layer."""
    tops = sorted(set(values) - {0.0})
    return [(top - below, top) for below, top in itertools.pairwise([0.0, *tops])]


def layered_maps(maps: list[tuple[float, Map]], factor: list[float]) -> list[tuple[float, Map]]:
    factor = [f if to >= 0 else 0.0 for f, to in zip(factor, maps[0][1], strict=True)]
    stack = layers(factor)
    require_room(len(stack) * len(maps), len(stack) * len(maps) * len(factor))
    return [
        (p * thickness, tuple([to if f >= top else -1 for f, to in zip(factor, m, strict=True)]))
        for thickness, top in stack
        for p, m in maps
    ]


def layered_guard(factor: Joint) -> list[tuple[float, tuple[Guard, int]]]:
    stack = layers(factor.table)
    rank = {0.0: 0} | {top: level for level, (_, top) in enumerate(stack, 1)}
    guard = Guard(factor.terms, tuple(rank[value] for value in factor.table))
    return [(thickness, (guard, rank[top])) for thickness, top in stack]


def rules_of(event: Event, automata: Automata) -> list[Rule]:
    factors = Factors(automata, event.when, event.scale)
    rate = 1.0
    if isinstance(event.rate, Function):
        factors.include(automata, event.rate, "scale")
    elif callable(event.rate):
        raise ModelError("its rate is a function; name what it reads: Function([automata], rate)")
    elif isinstance(event.rate, bool) or (rate := as_real(event.rate, "its rate")) <= 0:
        raise ModelError(f"its rate is {event.rate}; it must be a positive number")
    if not as_table(event.moves, "moves", "automata and their moves"):
        raise ModelError("it moves no automaton; name at least one in moves")
    clip = event.clip if is_list(event.clip) else [event.clip]
    for name in clip:
        if automata[name].name not in event.moves:
            raise ModelError(f"automaton {name!r}: it is in clip, but not in moves")
    maps = {
        automata[name].column: outcomes(automata[name], move, name in clip)
        for name, move in event.moves.items()
    }
    for column, factor in factors.local.items():
        maps[column] = layered_maps(maps.get(column, [(1.0, tuple(range(len(factor))))]), factor)
        if not maps[column]:
            raise ModelError(
                f"automaton {automata.all[column].name!r}: none of its states allows the event; "
                "its moves, conditions and factors contradict each other"
            )
    choices: list[list[tuple[float, Any]]] = [
        [(weight, (column, m)) for weight, m in options] for column, options in maps.items()
    ]
    choices += map(layered_guard, factors.joint)
    if not all(choices):
        raise ModelError("a Count or Function of it is 0 in every state, so it can never occur")
    count = math.prod(map(len, choices))
    require_room(count, count * sum(automata.all[column].size for column in maps))
    rules = []
    for choice in itertools.product(*choices):
        weights, parts = zip(*choice, strict=True)
        if (share := math.prod(weights, start=rate)) > 0:
            rules.append(Rule(event.name, share, parts[: len(maps)], parts[len(maps) :]))
    return rules


def uniformise(events: Any, automata: Automata) -> dict[str, list[Rule]]:
    """The rules of each event, by its name."""
    if isinstance(events, Mapping | str) or not hasattr(events, "__iter__"):
        raise ModelError(f"events is {show(events)}; it must be a list of Event")
    found: dict[str, list[Rule]] = {}
    count, entries, total = 0, 0, 0.0
    for event in events:
        if not isinstance(event, Event):
            raise ModelError(f"events holds {show(event)}; it must be a list of Event")
        with about("event", event.name):
            if not isinstance(event.name, str) or not event.name:
                raise ModelError("its name must be text, and not empty")
            if event.name in found:
                raise ModelError("two events have this name; rename one")
            rules = found[event.name] = rules_of(event, automata)
            count += len(rules)
            entries += sum(len(m) for rule in rules for _, m in rule.clauses)
            entries += sum(guard.entries for rule in rules[:1] for guard, _ in rule.guards)
            require_room(count, entries)
            total += sum(rule.rate for rule in rules)
            if not rules or not total < math.inf:
                raise ModelError("its rate is beyond the range of a float; change the time unit")
    if not found:
        raise ModelError("there are no events; a network needs at least one")
    return found
