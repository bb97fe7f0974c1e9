"""Proves a system monotone, for the order that compares states automaton by automaton.

It is enough to compare states x < y that differ by one step of one automaton. If both allow a
rule, its map must keep their order. If only y allows it, no automaton may end below x; if only x
does, none may end above y. So the proof lists no global states.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from phc.san._description._rules import Guard, Map, System


class Shape(NamedTuple):
    """What the proof needs to know of a rule's map on one automaton."""

    keeps_order: bool
    opens: bool  # a step up can allow the rule
    closes: bool  # a step up can forbid it
    rise: int  # the longest move up
    fall: int  # the longest move down


def shape_of(local_map: Map) -> Shape:
    keeps_order, opens, closes = True, False, False
    for low, (a, b) in enumerate(itertools.pairwise(local_map)):
        opens |= a < 0 <= b
        closes |= b < 0 <= a
        keeps_order &= (low if a < 0 else a) <= (low + 1 if b < 0 else b)
    steps = [to - state for state, to in enumerate(local_map) if to >= 0]
    return Shape(keeps_order, opens, closes, max(steps, default=0), -min(steps, default=0))


def switches(guard: Guard, level: int) -> list[tuple[int, bool, bool]]:
    """For each automaton of a guard, whether a step up may open it, and whether it may close it.

    Sums that no state has are looked at too, so this errs only towards "not monotone".
    """
    allowed = np.array(guard.ranks) >= level
    found = []
    for column, weights in guard.terms:
        opens = closes = False
        for step in {b - a for a, b in itertools.pairwise(weights)} - {0}:
            before, after = allowed[: -abs(step)], allowed[abs(step) :]
            if step < 0:
                before, after = after, before
            opens |= bool((after > before).any())
            closes |= bool((after < before).any())
        found.append((column, opens, closes))
    return found


def find_order_violation(system: System) -> tuple[int, int] | None:
    """A rule and an automaton for which the proof fails, or None if the system is monotone."""
    shape, switch = functools.cache(shape_of), functools.cache(switches)
    for r, rule in enumerate(system.rules):
        shapes = {column: shape(local_map) for column, local_map in rule.clauses}
        causes = [(column, s.opens, s.closes) for column, s in shapes.items()]
        falling = {column for column, s in shapes.items() if s.fall > 0}
        rising = {column for column, s in shapes.items() if s.rise > 0}
        for column, s in shapes.items():
            if not s.keeps_order:
                return r, column
        for guard, level in rule.guards:
            for column, opens, closes in switch(guard, level):
                own = shapes.get(column)
                if own and ((opens and own.fall > 1) or (closes and own.rise > 1)):
                    return r, column
                causes.append((column, opens, closes))
        for column, opens, closes in causes:
            if (opens and falling - {column}) or (closes and rising - {column}):
                return r, column
    return None
