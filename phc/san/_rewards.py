"""Rewards: their values in samples, and the bounds that their confidence intervals need."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, as_array
from phc.errors import InputError, ModelError
from phc.san._description._automata import Automata, about, as_table, show
from phc.san._description._factors import Factors, require_entries
from phc.san._description._parts import Reward
from phc.san._description._rules import States
from phc.san._perfect._coupling import Planner

Measure: TypeAlias = Callable[[States], Any]
Bounds: TypeAlias = tuple[float, float]

GREATEST_VALUE = 1e100  # so that sums stay finite
UNKNOWN: Bounds = math.inf, -math.inf  # any value widens these


class TabledReward:
    """A `Reward` that has been checked and turned into tables, as a function of samples."""

    def __init__(self, reward: Reward, automata: Automata) -> None:
        self.condition = Factors(automata, reward.when)
        self.is_probability = reward.values is None
        self.values = {}
        if reward.values is not None:
            for name, given in as_table(reward.values, "values", "automata and values").items():
                numbers = automata[name].numbers(given, "value", default=0.0, least=-math.inf)
                if max(map(abs, numbers)) > GREATEST_VALUE:
                    raise ModelError(
                        f"automaton {name!r}: a value is beyond {GREATEST_VALUE:g}; change the unit"
                    )
                self.values[automata[name].column] = np.array(numbers)
        if not self.values and not reward.when:
            raise ModelError("it has neither values nor a condition; give at least one")

    @property
    def entries(self) -> int:
        return self.condition.entries + sum(map(len, self.values.values()))

    def __call__(self, states: States) -> Any:
        holds = self.condition.at(states) > 0
        if self.is_probability:
            return holds
        return holds * sum(table[states[:, column]] for column, table in self.values.items())


def measures_of(rewards: Any, automata: Automata) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    entries = 0
    for name, reward in as_table(rewards, "rewards", "names and rewards").items():
        with about("reward", name):
            if not (isinstance(reward, Reward) or callable(reward)):
                raise ModelError(f"it is {show(reward)}; give a Reward, or a function of samples")
            if not callable(reward):
                reward = TabledReward(reward, automata)
                require_entries(entries := entries + reward.entries)
            measures[name] = reward
    return measures


def measured(name: str, measure: Measure, states: States) -> tuple[Array, bool]:
    """The values of a reward, and whether they are truth values."""
    given = measure(states)
    with about("reward", name):
        values = as_array(given, "its result")
        if values.shape != (len(states),):
            raise InputError(
                f"its result has shape {values.shape} for samples of shape {states.shape}; it must "
                "give one number a row, as lambda s: s[:, 0] does"
            )
        if not np.isfinite(values).all():
            raise InputError(f"it is not finite in the state {states[~np.isfinite(values)][0]}")
    return values, np.asarray(given).dtype == bool


def bounds_of_sum(values: Mapping[int, Array], planner: Planner) -> Bounds:
    """Of the sum of some automata's values. A loss network's capacities narrow them."""
    columns = planner.system.columns
    live = {a: table[list(columns[a][1])] for a, table in values.items()}
    if len(live) == 1 or isinstance(form := planner.product_form, str):
        ends = np.reshape([(each.min(), each.max()) for each in live.values()], (-1, 2)).sum(axis=0)
        return float(ends[0]), float(ends[1])
    return -form.greatest({a: -each for a, each in live.items()}), form.greatest(live)


def bounds_of(name: str, measure: Measure, planner: Planner) -> Bounds:
    """The least and the greatest value. For a function on many states, the least and the greatest
    among the states of `survey`."""
    if isinstance(measure, TabledReward) and measure.is_probability:
        return 0.0, 1.0
    states, is_whole = planner.survey
    if isinstance(measure, TabledReward) and not is_whole:
        least, most = bounds_of_sum(measure.values, planner)
        return (min(least, 0.0), max(most, 0.0)) if measure.condition.entries else (least, most)
    # A function may fail in states that no sample shows, such as those of the start.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        values = as_array(measure(states), name)
        values = values[np.isfinite(values)]
        return float(values.min()), float(values.max())
    return UNKNOWN
