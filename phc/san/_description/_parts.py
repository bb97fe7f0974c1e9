"""What a network is written in. `Network` checks these parts, since it knows the automata."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Count:
    """How many of some automata are in given states, or a weighted sum of their states.

    Parameters
    ----------
    of : dict or list
        {automaton: the states that count as 1}; or a list of automata whose states are whole
        numbers from 0, which are summed.
    min, max : int, optional
        As a condition, the count must lie between these, both included. It is taken before the
        event moves anything.
    factors : list of float, optional
        In an event's `scale`, a count of n multiplies the rate by `factors[n]`.
    weights : dict, optional
        {automaton: a whole number from 0}, which multiplies what it adds; by default 1. Where `of`
        is a dict, this may also be a list, or {state: weight}, with a weight for each state.

    Examples
    --------
    A video call takes 4 of a link's 50 circuits, so it is accepted while at most 46 are in use:

    >>> room = phc.san.Count(["voice", "video"], weights={"video": 4}, max=46)
    >>> call = phc.san.Event("video call", 2.0, {"video": +1}, when=room)
    """

    of: Mapping[str, Any] | Sequence[str]
    _: KW_ONLY
    min: int | None = None
    max: int | None = None
    factors: Sequence[float] | None = None
    weights: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Function:
    """Any function of some automata's states, as a rate, a factor or a condition.

    Parameters
    ----------
    automata : list of str
        The automata that it reads.
    function : callable
        It takes their states, in that order, and returns a number from 0 or a truth value. It is
        called once for each combination, when the network is made.

    Examples
    --------
    >>> shorter = phc.san.Function(["a", "b"], lambda a, b: a <= b)
    >>> join = phc.san.Event("join a", 1.0, {"a": +1}, when=shorter)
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
    name : str
        It must be unique in the network.
    rate : float or Function
        Positive, per unit of time.
    moves : dict
        For each automaton that takes part: {from: to}, or {from: {to: probability}}, or a number
        of states to step, such as +1. The event occurs only where all of them have a move.
    when : dict, Count, Function or list, optional
        Conditions that must all hold. A dict is {automaton: states}, where states are one state,
        a list, {"min": a, "max": b} or {"not": states}.
    scale : dict, Count, Function or list, optional
        Factors of the rate. A dict is {automaton: factors}, where factors are a list, or
        {state: factor}, in which other states have 1.
    clip : str or list of str, optional
        The automata whose step stops at their first or last state, and so never forbids the
        event: a buffer that loses what it cannot hold.

    Examples
    --------
    >>> serve = phc.san.Event("serve", 2.0, {"jobs": -1}, when={"server": "up"})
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

    Parameters
    ----------
    values : dict, optional
        For each automaton a list, or {state: value}, in which other states have 0. Without it the
        sum is 1, so the reward's mean is the probability of `when`.
    when : dict, Count, Function or list, optional
        As in `Event`.

    Examples
    --------
    >>> full = phc.san.Reward(when={"queue1": 2})
    >>> phc.san.tandem(2, 1, 2).reward(full, [[1], [2]]).tolist()
    [0.0, 1.0]
    """

    values: Mapping[str, Any] | None = None
    _: KW_ONLY
    when: Dependences = None
