"""Marginals and rewards, with confidence intervals. Perfect samples are independent, so the
textbook intervals hold as they stand."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, as_array, as_number
from phc.errors import InputError, ModelError
from phc.san._description._automata import Automata, State, about, as_table, show
from phc.san._description._factors import Factors, require_entries
from phc.san._description._parts import Reward
from phc.san._description._rules import States

Measure: TypeAlias = Callable[[States], Any]

GREATEST_VALUE = 1e100  # so that sums of squares stay finite


@dataclass(frozen=True)
class Interval:
    """An estimate, and the ends of its confidence interval. `x in interval` tests them."""

    value: float
    low: float
    high: float

    def __contains__(self, x: float) -> bool:
        return self.low <= x <= self.high

    def __repr__(self) -> str:
        return f"Interval({self.value:.6g}, low={self.low:.6g}, high={self.high:.6g})"


@dataclass(frozen=True)
class Estimates:
    """`marginals[automaton][state]` is a probability, `means[automaton]` the mean of an automaton
    whose states are numbers, and `rewards[name]` a mean reward. Each interval holds on its own."""

    size: int
    confidence: float
    method: str
    marginals: Mapping[str, Mapping[State, Interval]]
    means: Mapping[str, Interval]
    rewards: Mapping[str, Interval]

    def __repr__(self) -> str:
        return (
            f"Estimates(size={self.size}, confidence={self.confidence}, method={self.method!r}, "
            f"rewards={self.rewards}, marginals of {show(list(self.marginals))})"
        )


class TabledReward:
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


def as_confidence(confidence: Any) -> float:
    level = as_number(confidence, "confidence")
    if not 0 < level < 1:
        raise InputError(f"confidence is {level:g}; it must lie between 0 and 1, such as 0.95")
    return level


def proportions(counts: Array, size: int, confidence: float) -> list[Interval]:
    """Clopper and Pearson's intervals, which hold even for a state that was never seen."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2

    def lower(k: Array) -> Array:
        return np.where(k > 0, betaincinv(np.maximum(k, 1), size - k + 1, tail), 0.0)

    distinct, which = np.unique(counts, return_inverse=True)
    ends = np.array([distinct / size, lower(distinct), 1 - lower(size - distinct)])
    intervals = [Interval(*row) for row in ends.T.tolist()]
    return [intervals[i] for i in which]


def student(mean: float, squares: float, size: int, confidence: float) -> Interval:
    from scipy.special import stdtrit

    half = math.inf
    if size > 1:
        half = -stdtrit(size - 1, (1 - confidence) / 2) * math.sqrt(squares / (size - 1) / size)
    return Interval(float(mean), float(mean - half), float(mean + half))


@dataclass
class Moments:
    """Merges chunks about their own means, so that a large offset costs no accuracy."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0
    truths: bool = True

    def add(self, values: Array, truths: bool) -> None:
        mean, size = float(values.mean()), self.size + len(values)
        gap = mean - self.mean
        self.squares += float(((values - mean) ** 2).sum())
        self.squares += gap * gap * self.size * len(values) / size
        self.mean += gap * len(values) / size
        self.size, self.truths = size, self.truths and truths

    def interval(self, confidence: float) -> Interval:
        if self.truths:
            return proportions(np.round([self.mean * self.size]), self.size, confidence)[0]
        return student(self.mean, self.squares, self.size, confidence)


def summarise(
    chunks: Iterable[States],
    automata: Automata,
    measures: Mapping[str, Measure],
    confidence: float,
    method: str,
) -> Estimates:
    starts = np.cumsum([0, *(automaton.size for automaton in automata.all)])
    counts, size = np.zeros(starts[-1]), 0
    moments = {name: Moments() for name in measures}
    for states in chunks:
        states.flags.writeable = False  # the rewards share it
        size += len(states)
        counts += np.bincount((states + starts[:-1]).ravel(), minlength=len(counts))
        for name, measure in measures.items():
            moments[name].add(*measured(name, measure, states))
    shares = proportions(counts, size, confidence)
    marginals, means = {}, {}
    for automaton, start, end in zip(automata.all, starts, starts[1:], strict=False):
        marginals[automaton.name] = dict(zip(automaton.states, shares[start:end], strict=True))
        if all(isinstance(state, int) for state in automaton.states):
            values = np.array(automaton.states, float)
            mean = counts[start:end] @ values / size
            squares = counts[start:end] @ (values - mean) ** 2
            means[automaton.name] = student(mean, squares, size, confidence)
    rewards = {name: each.interval(confidence) for name, each in moments.items()}
    return Estimates(size, confidence, method, marginals, means, rewards)
