"""A uniformised network: deterministic rules, each fired at a constant rate (csrc/san/net.h)."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.san import Net
from phc.core import cached_property
from phc.errors import LimitError
from phc.san._description._factors import MOST_ENTRIES, Terms

States: TypeAlias = NDArray[np.int32]
Map: TypeAlias = tuple[int, ...]  # where each local state goes; -1 if it forbids the rule

MOST_RULES = 200_000


@dataclass(frozen=True, eq=False)
class Guard:
    """Allows a rule of level n where ranks[sum of weights[state[column]]] >= n."""

    terms: Terms
    ranks: tuple[int, ...]

    @property
    def entries(self) -> int:
        return len(self.ranks) + sum(len(weights) for _, weights in self.terms)


class Rule(NamedTuple):
    event: str
    rate: float
    clauses: tuple[tuple[int, Map], ...]  # (column, map)
    guards: tuple[tuple[Guard, int], ...]  # (guard, level)


def moves(local_map: Map) -> bool:
    """Whether the map changes any state. If not, it is a mere condition."""
    return any(0 <= to != state for state, to in enumerate(local_map))


def require_room(rules: int, entries: int) -> None:
    if rules > MOST_RULES or entries > MOST_ENTRIES:
        raise LimitError(
            f"the uniformised network would have over {MOST_RULES:,} rules or {MOST_ENTRIES:,} "
            "table entries; each distinct value of a rate is a rule, so round the rates to fewer "
            "values, or use fewer events or states"
        )


@dataclass(frozen=True)
class System:
    """The rules, with the sizes and the initial state of the automata that they move.

    After a rewrite these automata are not the network's: states may have been dropped, and several
    automata merged. For the network's automaton a, `columns[a]` gives the system's automaton that
    holds it, and a table from that one's states to those of a.
    """

    sizes: tuple[int, ...]
    initial: tuple[int, ...]
    rules: tuple[Rule, ...]
    columns: tuple[tuple[int, Map], ...]

    @cached_property
    def _recoded(self) -> list[tuple[int, States]]:
        return [
            (a, np.array(states, np.int32))
            for a, (_, states) in enumerate(self.columns)
            if states != tuple(range(len(states)))
        ]

    def original(self, states: States) -> States:
        """The network's states for some rows of this system's, which may be overwritten."""
        picks = [column for column, _ in self.columns]
        if picks != list(range(len(picks))):
            states = states.take(picks, axis=1)
        for a, table in self._recoded:
            states[:, a] = table[states[:, a]]
        return states

    @cached_property
    def net(self) -> Net:
        """The rules as the flat arrays of net.h. Equal maps and guards are stored once."""
        pool: list[int] = []
        rules: list[int] = []
        clauses: list[int] = []
        guards: list[int] = []
        terms: list[int] = []
        known_maps: dict[Map, tuple[int, int, bool]] = {}
        known_guards: dict[Guard, tuple[int, int, int]] = {}
        for rule in self.rules:
            first_clause, first_guard = len(clauses) // 4, len(guards) // 4
            for column, local_map in rule.clauses:
                if local_map not in known_maps:
                    known_maps[local_map] = len(pool), len(known_maps), moves(local_map)
                    pool += local_map
                clauses += column, *known_maps[local_map]
            for guard, level in rule.guards:
                if guard not in known_guards:
                    first_term = len(terms) // 2
                    for column, weights in guard.terms:
                        terms += column, len(pool)
                        pool += weights
                    known_guards[guard] = first_term, len(terms) // 2, len(pool)
                    pool += guard.ranks
                guards += *known_guards[guard], level
            rules += first_clause, len(clauses) // 4, first_guard, len(guards) // 4
        rates = [rule.rate for rule in self.rules]
        return Net(self.sizes, rates, rules, clauses, guards, terms, pool, len(known_maps))
