"""What a network is written in. `Network` checks these parts, since it knows the automata."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Count:
    """How many of some automata are in given states.

    `of` maps each automaton to the states that count. As a condition, the number must lie between
    `min` and `max`, both included. In `scale`, a count of n multiplies the rate by `factors[n]`.
    """

    of: Mapping[str, Any]
    _: KW_ONLY
    min: int | None = None
    max: int | None = None
    factors: Sequence[float] | None = None


@dataclass(frozen=True)
class Function:
    """Any function of some automata's states, as a rate, a factor or a condition.

    It is called once for each combination of their states, by name, when the network is made.
    """

    automata: Sequence[str]
    function: Callable[..., float]


Dependence: TypeAlias = Mapping[str, Any] | Count | Function
Dependences: TypeAlias = Dependence | Sequence[Dependence] | None


@dataclass(frozen=True)
class Event:
    """A move of one automaton, or of several at once.

    Parameters
    ----------
    name
    rate
        A positive number, or a `Function`.
    moves
        For each automaton that takes part: {from: to}, or {from: {to: probability}}, or a number
        of states to step, such as +1. The event occurs only where all of them have a move.
    when
        Conditions that must all hold: {automaton: states}, a `Count`, a `Function`, or a list of
        these. States are one state, a list, {"min": a, "max": b} or {"not": states}.
    scale
        Factors of the rate: {automaton: a factor for each state}, a `Count`, a `Function`, or a
        list of these. Factors are a list, or {state: factor}, in which other states have 1.
    clip
        The automata whose step stops at their first or last state, and so never forbids the
        event: a buffer that loses what it cannot hold.
    """

    name: str
    rate: float | Function
    moves: Mapping[str, Any]
    _: KW_ONLY
    when: Dependences = None
    scale: Dependences = None
    clip: str | Sequence[str] = ()


@dataclass(frozen=True)
class Reward:
    """A number for each state: the sum of `values` where `when` holds, and 0 elsewhere.

    `values` maps automata to a list, or to {state: value}, in which other states have 0. Without
    it the sum is 1, so the reward's mean is the probability of `when`, which is as in `Event`.
    """

    values: Mapping[str, Any] | None = None
    _: KW_ONLY
    when: Dependences = None
