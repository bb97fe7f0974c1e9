"""A network as plain data, for pickles. This layout is kept for ever.

It holds the tables and not the description, so a `Function` need not pickle.
"""

from typing import Any, TypeAlias

import numpy as np

from phc.san._description._automata import Automata
from phc.san._description._factors import Factors, Joint
from phc.san._description._rules import Guard, Rule
from phc.san._rewards import Measure, TabledReward

Parts: TypeAlias = tuple[Automata, tuple[int, ...], dict[str, list[Rule]], dict[str, Measure]]


def plain_reward(measure: Measure) -> Any:
    if not isinstance(measure, TabledReward):
        return measure
    return {
        "local": measure.condition.local,
        "joint": [tuple(factor) for factor in measure.condition.joint],
        "values": {column: table.tolist() for column, table in measure.values.items()},
        "is_probability": measure.is_probability,
    }


def restored_reward(plain: Any, automata: Automata) -> Any:
    if callable(plain):
        return plain
    reward = TabledReward.__new__(TabledReward)
    reward.condition, reward.is_probability = Factors(automata), plain["is_probability"]
    reward.values = {column: np.array(table) for column, table in plain["values"].items()}
    for column, table in plain["local"].items():
        reward.condition.add_local(column, table)
    for factor in plain["joint"]:
        reward.condition.add_joint(Joint(*factor))
    return reward


def to_plain(
    automata: Automata,
    initial: tuple[int, ...],
    events: dict[str, list[Rule]],
    measures: dict[str, Measure],
) -> dict[str, Any]:
    numbers: dict[Guard, int] = {}

    def plain_rule(rule: Rule) -> tuple[Any, ...]:
        guards = [(numbers.setdefault(guard, len(numbers)), level) for guard, level in rule.guards]
        return rule.rate, rule.clauses, guards

    return {
        "automata": {automaton.name: automaton.states for automaton in automata.all},
        "initial": initial,
        "events": {name: list(map(plain_rule, rules)) for name, rules in events.items()},
        "guards": [(guard.terms, guard.ranks) for guard in numbers],
        "rewards": {name: plain_reward(measure) for name, measure in measures.items()},
    }


def from_plain(plain: dict[str, Any]) -> Parts:
    automata, guards = Automata(plain["automata"]), [Guard(*each) for each in plain["guards"]]
    events = {
        name: [
            Rule(name, rate, clauses, tuple((guards[number], level) for number, level in used))
            for rate, clauses, used in rules
        ]
        for name, rules in plain["events"].items()
    }
    rewards = {name: restored_reward(each, automata) for name, each in plain["rewards"].items()}
    return automata, plain["initial"], events, rewards
