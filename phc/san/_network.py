"""The stochastic automata network."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phc.core import (
    Array,
    as_array,
    as_count,
    as_number,
    cached_property,
    require_choice,
    require_memory,
)
from phc.errors import InputError, StructureError
from phc.sampling import Seed
from phc.san._description._automata import Automata, State, about, unknown
from phc.san._description._parts import Event, Reward
from phc.san._description._rules import States, System
from phc.san._description._uniformise import uniformise
from phc.san._estimates import Estimates, Measure, as_confidence, measured, measures_of, summarise
from phc.san._perfect._coupling import MAX_EVENTS, METHODS, Plan, Planner
from phc.san._perfect._rewrite import pruned, without_cycles
from phc.san._perfect._runs import Run, progress_bar, stream_of

MOST_EVENTS = 2**40


class Network:
    """Automata that move by local and synchronising events: a Markov chain in continuous time.

    Parameters
    ----------
    automata
        For each name, its states: a list of names or whole numbers, or n for 0 to n - 1.
    events
        A list of `Event`.
    initial
        {automaton: state}, from which the reachable states are found; by default the first states.
    rewards
        {name: `Reward`}, which `estimate` reports.

    A global state is a row of integers: for each automaton in turn, the place of its local state
    in its list. A network is checked once and never changes.
    """

    def __init__(
        self,
        automata: Mapping[str, Any],
        events: Iterable[Event],
        *,
        initial: Mapping[str, State] | None = None,
        rewards: Mapping[str, Reward] | None = None,
    ) -> None:
        self._automata = Automata(automata)
        with about("the state", "initial"):
            start = self._automata.state({} if initial is None else initial, "it")
        self._rules = uniformise(events, self._automata)
        self._measures = measures_of({} if rewards is None else rewards, self._automata)
        sizes = tuple(automaton.size for automaton in self._automata.all)
        rules = tuple(rule for each in self._rules.values() for rule in each)
        columns = tuple((column, tuple(range(size))) for column, size in enumerate(sizes))
        self._system = System(sizes, start, rules, columns)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(without_cycles(pruned(self._system)))

    def __repr__(self) -> str:
        return f"<Network of {len(self._system.sizes)} automata and {len(self._rules)} events>"

    @property
    def automata(self) -> tuple[str, ...]:
        """The names of the automata, in the order of a state's columns."""
        return tuple(self._automata.by_name)

    @property
    def states(self) -> Mapping[str, tuple[State, ...]]:
        """The local states of each automaton."""
        return MappingProxyType({each.name: each.states for each in self._automata.all})

    @property
    def events(self) -> Mapping[str, float]:
        """The uniformised rate of each event, which no state exceeds."""
        rates = {name: math.fsum(r.rate for r in rules) for name, rules in self._rules.items()}
        return MappingProxyType(rates)

    @property
    def rewards(self) -> tuple[str, ...]:
        """The names of the network's own rewards."""
        return tuple(self._measures)

    @property
    def initial(self) -> States:
        return np.array(self._system.initial, np.int32)

    @property
    def is_monotone(self) -> bool:
        """Whether every event is proven to keep the order of states, automaton by automaton."""
        return self._planner.disorder is None

    def names(self, state: ArrayLike) -> dict[str, State]:
        """One global state as {automaton: local state}."""
        row = self._rows(state)
        if row.ndim != 1:
            raise InputError(f"state has shape {row.shape}; it must be one row")
        return {a.name: a.states[s] for a, s in zip(self._automata.all, row, strict=True)}

    def transition(self, states: ArrayLike, event: str, u: float = 0.0) -> States:
        """The transition function: where `event` takes a state, or each row of an array.

        Where an event has probabilities or a varying rate, the uniform `u` decides its outcome.
        """
        if not isinstance(event, str) or event not in self._rules:
            raise unknown("event", event, self._rules)
        if not 0 <= (u := as_number(u, "u")) <= 1:
            raise InputError(f"u is {u:g}; it must lie between 0 and 1")
        rules, rows = self._rules[event], self._rows(states)
        ends = np.cumsum([rule.rate for rule in rules])
        first = next(r for r, rule in enumerate(self._system.rules) if rule is rules[0])
        number = first + int(np.searchsorted(ends[:-1], u * ends[-1], side="right"))
        self._system.net.fire(number, rows.reshape(-1, rows.shape[-1]))
        return rows

    def reachable(self) -> States:
        """The states that the initial one leads to, as rows in lexicographic order."""
        return self._planner.system.original(self._planner.space.states())

    def extremal(self) -> States:
        """The initial state, and those with no move to a lexicographically greater one."""
        space = self._planner.space
        return self._planner.system.original(space.states(space.extremal))

    def generator(self) -> Any:
        """The generator over the rows of `reachable()`, as a `scipy.sparse.csr_array`."""
        from scipy import sparse

        rates = self._planner.space.rates
        return sparse.csr_array(rates - sparse.diags(rates @ np.ones(rates.shape[0])))

    def stationary(self) -> Array:
        """The long-run probability of each row of `reachable()`, solved numerically."""
        from phc.san._numerical._stationary import long_run

        self._warn_of_classes(stacklevel=3)
        return long_run(self._planner.space)

    def reward(self, reward: str | Reward, states: ArrayLike) -> Array:
        """The value in each row of `states` of a reward, or of the network's reward of that name.

        Its exact mean is `net.stationary() @ net.reward(reward, net.reachable())`.
        """
        if isinstance(reward, str) and reward not in self._measures:
            raise unknown("reward", reward, self._measures)
        name = reward if isinstance(reward, str) else "given"
        measures = self._measures_with(None if isinstance(reward, str) else {name: reward})
        rows = self._rows(states)
        values, _ = measured(name, measures[name], rows.reshape(-1, rows.shape[-1]))
        return values.reshape(rows.shape[:-1])

    def sample(
        self,
        size: int,
        rng: Seed = None,
        method: str = "auto",
        *,
        source: Any = None,
        max_events: int = MAX_EVENTS,
        progress: bool | None = None,
    ) -> States:
        """Independent states from the exact long-run distribution, of shape (size, automata).

        Parameters
        ----------
        rng, source
            A seed for the built-in generator, or a host's uniforms, as for `PhaseType.sampler`.
        method
            "auto", "all", "monotone" and "bounding" are exact. "extremal" is the method of
            Fernandes, Vincent and Webber; it warns unless it is known to be exact here.
        max_events
            The budget of one sample. Beyond it `CouplingError` is raised.
        progress
            Whether to show a bar; by default on a terminal, after a second.
        """
        size, width = as_count(size, "size", least=0), len(self._system.sizes)
        require_memory(4 * size * width, "these samples", "stream them with estimate or phc san")
        run = self._run(rng, method, source, max_events, progress)
        return gathered(run.samples(size, progress), np.empty((size, width), np.int32))

    def coupling_times(
        self,
        size: int,
        rng: Seed = None,
        method: str = "auto",
        *,
        source: Any = None,
        max_events: int = MAX_EVENTS,
        progress: bool | None = None,
    ) -> NDArray[np.int64]:
        """Independent draws of the number of events in which the method's trajectories meet."""
        size = as_count(size, "size", least=0)
        require_memory(8 * size, "these coupling times", "ask for fewer")
        run = self._run(rng, method, source, max_events, progress)
        return gathered(run.times(size, progress), np.empty(size, np.int64))

    def estimate(
        self,
        size: int,
        rng: Seed = None,
        method: str = "auto",
        *,
        rewards: Mapping[str, Reward | Measure] | None = None,
        confidence: float = 0.95,
        source: Any = None,
        max_events: int = MAX_EVENTS,
        progress: bool | None = None,
    ) -> Estimates:
        """Marginals, means and rewards from the samples of `sample`, in constant memory.

        `rewards` adds to the network's own. One may be a function that takes an array of samples
        and returns a number, or a truth value, for each row.
        """
        size, confidence = as_count(size, "size"), as_confidence(confidence)
        measures = self._measures_with(rewards)
        run = self._run(rng, method, source, max_events, progress)
        chunks = run.samples(size, progress)
        return summarise(chunks, self._automata, measures, confidence, run.plan.method)

    def method_for(self, method: str = "auto", *, max_events: int = MAX_EVENTS) -> str:
        """The method that `sample` would use; never "auto"."""
        return self._plan(method, as_budget(max_events)).method

    def _measures_with(self, rewards: Any) -> dict[str, Measure]:
        return self._measures | measures_of({} if rewards is None else rewards, self._automata)

    def _rows(self, states: ArrayLike) -> States:
        values, sizes = as_array(states, "the state"), self._system.sizes
        if values.shape[-1:] != (len(sizes),):
            raise InputError(
                f"the state has shape {values.shape}; it needs {len(sizes)} columns, one for each "
                "automaton"
            )
        wrong = ~((values >= 0) & (values < sizes) & (values == np.floor(values)))
        if wrong.any():
            where = tuple(np.argwhere(wrong)[0])
            raise InputError(
                f"automaton {self.automata[where[-1]]!r} is in state number {values[where]:g}; "
                f"it must be a whole number from 0 to {sizes[where[-1]] - 1}"
            )
        return np.array(values, np.int32, order="C")

    def _plan(self, method: str, max_events: int, progress: bool | None = None) -> Plan:
        require_choice(method, "method", METHODS)
        if method == "monotone" and (disorder := self._planner.disorder) is not None:
            rule, column = disorder
            raise StructureError(
                f"event {self._planner.system.rules[rule].event!r} is not proven to keep the order "
                f"of the states of automaton {self.automata[column]!r}, so monotone coupling could "
                "be biased; use the method auto"
            )
        # Most trials end at once, so their bar waits for a second even if progress is asked for.
        with progress_bar(None, None if progress else progress, " trial runs") as advance:
            return self._planner.plan(method, max_events, advance)

    def _run(
        self, rng: Seed, method: str, source: Any, max_events: int, progress: bool | None = None
    ) -> Run:
        max_events, stream = as_budget(max_events), stream_of(rng, source)
        plan = self._plan(method, max_events, progress)
        if method == "extremal" and not self._planner.extremal_is_exact:
            warnings.warn(
                "the extremal states are not known to bound the others in this network, so these "
                "samples may be biased; the method auto is exact",
                stacklevel=3,
            )
        if plan.method == "all":
            self._warn_of_classes(stacklevel=4)
        failure = self._planner.failure(method, max_events)
        return Run(plan, stream, max_events, len(self._system.sizes), failure)

    def _warn_of_classes(self, stacklevel: int) -> None:
        if (number := self._planner.space.classes.number) > 1:
            warnings.warn(
                f"the network can end in {number:,} closed classes of states, such as deadlocks, "
                "so it has no single steady state; this is its long run from the initial state",
                stacklevel=stacklevel,
            )


def as_budget(max_events: Any) -> int:
    return min(as_count(max_events, "max_events"), MOST_EVENTS)


def gathered(chunks: Iterator[NDArray[Any]], out: NDArray[Any]) -> NDArray[Any]:
    done = 0
    for chunk in chunks:
        out[done : done + len(chunk)] = chunk
        done += len(chunk)
    return out
