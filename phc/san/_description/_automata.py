"""The automata of a network, and how names of automata and states are read."""

import contextlib
import difflib
import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from phc.errors import InputError, LimitError, ModelError

State: TypeAlias = int | str

MOST_AUTOMATA = 100_000
MOST_LOCAL_STATES = 1_000_000  # of all automata together

show = reprlib.repr


@contextlib.contextmanager
def about(kind: str, name: object) -> Iterator[None]:
    """Puts the part's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{kind} {name!r}: {error}") from None


def unknown(kind: str, name: object, known: Iterable[object]) -> ModelError:
    names = [str(each) for each in known]
    close = difflib.get_close_matches(str(name), names[:2000], 1)
    if close and not close[0].lstrip("-").isdigit():
        hint = f"did you mean {close[0]!r}?"
    else:
        shown = names if len(names) <= 9 else [*names[:4], "...", names[-1]]
        hint = f"the choices are {', '.join(shown)}" if names else "the network has none"
    return ModelError(f"there is no {kind} {show(name)}; {hint}")


def is_whole(value: object) -> bool:
    return isinstance(value, int | numbers.Integral) and not isinstance(value, bool)


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range)


def as_table(value: Any, name: str, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{name} is {show(value)}; it must be a table of {example}")
    return value


def require_keys(table: Mapping[Any, Any], *known: str) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)


def as_real(value: Any, name: str, least: float = -math.inf) -> float:
    if isinstance(value, numbers.Real | np.bool_):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value) and float(value) >= least:
                return float(value)
    rule = "a finite number" if least == -math.inf else f"a finite number, at least {least:g}"
    raise ModelError(f"{name} is {show(value)}; it must be {rule}")


def declared_states(states: Any, room: int) -> tuple[State, ...]:
    if is_whole(states):
        states = range(states)
    elif isinstance(states, Mapping):
        require_keys(states, "min", "max")
        least, most = states.get("min", 0), states.get("max", "missing")
        if not (is_whole(least) and is_whole(most)):
            raise ModelError(f"its states are {show(states)}; min and max must be whole numbers")
        states = range(least, most + 1)
    elif not is_list(states):
        raise ModelError(
            f"its states are {show(states)}; give a list of names, their number, or min and max"
        )
    if len(states[: room + 1]) > room:
        raise LimitError(f"all automata together may have {MOST_LOCAL_STATES:,} local states")
    if not len(states):
        raise ModelError("it has no states; it needs at least one")
    for state in states:
        if not (isinstance(state, str) or is_whole(state)):
            raise ModelError(f"it has the state {show(state)}; use text or a whole number")
        if not isinstance(state, str) and abs(int(state)) > 2**64:
            raise ModelError("it has a state of over 64 bits; use text or a smaller number")
    return tuple(str(state) if isinstance(state, str) else int(state) for state in states)


class Automaton:
    """A state is found by its text, so that 3 and "3" agree: the keys of a file are all text."""

    def __init__(self, name: str, column: int, states: tuple[State, ...]) -> None:
        self.name, self.column, self.states, self.size = name, column, states, len(states)
        self.places = {str(state): place for place, state in enumerate(states)}
        if len(self.places) < self.size:
            twice = next(s for i, s in enumerate(states) if self.places[str(s)] != i)
            raise ModelError(f"it has the state {twice!r} twice; rename one")

    def place(self, state: object) -> int:
        try:
            return self.places[str(state)]
        except KeyError:
            problem = unknown("state", state, self.states)
            raise ModelError(f"automaton {self.name!r}: {problem}") from None

    def subset(self, states: Any) -> list[bool]:
        """Reads one state, a list, {"min": a, "max": b} or {"not": states}."""
        if isinstance(states, Mapping):
            with about("automaton", self.name):
                require_keys(states, "min", "max", "not")
            least = self.place(states["min"]) if "min" in states else 0
            most = self.place(states["max"]) if "max" in states else self.size
            barred = self.subset(states["not"]) if "not" in states else [False] * self.size
            return [least <= s <= most and not barred[s] for s in range(self.size)]
        inside = [False] * self.size
        for state in states if is_list(states) or isinstance(states, set | frozenset) else [states]:
            inside[self.place(state)] = True
        return inside

    def numbers(self, given: Any, kind: str, default: float, least: float) -> list[float]:
        """Reads a number for each state, from a list or from {state: number}."""
        if isinstance(given, Mapping):
            pairs = [(self.place(state), value) for state, value in given.items()]
        elif is_list(given) and len(given) == self.size:
            pairs = list(enumerate(given))
        else:
            raise ModelError(
                f"automaton {self.name!r}: its {kind}s are {show(given)}; give a list of "
                f"{self.size}, one for each state, or a table of state and {kind}"
            )
        values = [default] * self.size
        with about("automaton", self.name):
            for place, times in Counter(place for place, _ in pairs).items():
                if times > 1:
                    state = self.states[place]
                    raise ModelError(f"the {kind} of state {state!r} is given twice; give it once")
            for place, value in pairs:
                values[place] = as_real(value, f"the {kind} of state {self.states[place]!r}", least)
        return values


class Automata:
    def __init__(self, declared: Any) -> None:
        if not as_table(declared, "automata", "names and their states"):
            raise ModelError("there are no automata; a network needs at least one")
        if len(declared) > MOST_AUTOMATA:
            raise LimitError(
                f"there are {len(declared):,} automata; the limit is {MOST_AUTOMATA:,}"
            )
        self.by_name: dict[str, Automaton] = {}
        room = MOST_LOCAL_STATES
        for column, (name, states) in enumerate(declared.items()):
            with about("automaton", name):
                if not isinstance(name, str) or not name:
                    raise ModelError("its name must be text, and not empty")
                self.by_name[name] = Automaton(name, column, declared_states(states, room))
            room -= self.by_name[name].size
        self.all = tuple(self.by_name.values())

    def __getitem__(self, name: object) -> Automaton:
        if isinstance(name, str) and name in self.by_name:
            return self.by_name[name]
        raise unknown("automaton", name, self.by_name)

    def state(self, named: Any, what: str) -> tuple[int, ...]:
        """Reads {automaton: state}. An automaton that is left out is in its first state."""
        places = [0] * len(self.all)
        for name, state in as_table(named, what, "automata and their states").items():
            places[self[name].column] = self[name].place(state)
        return tuple(places)
