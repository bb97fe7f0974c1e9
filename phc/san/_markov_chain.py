"""A network as a Markov chain: its states, transitions, rewards and numerical solution."""

import math
import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_number, cached_property
from phc.errors import InputError
from phc.san._description._automata import Automata, State, unknown
from phc.san._description._parts import Reward
from phc.san._description._rules import Rule, States, System
from phc.san._numerical._space import Space
from phc.san._perfect._coupling import Planner
from phc.san._perfect._rewrite import pruned, without_cycles
from phc.san._perfect._runs import elapsed_time
from phc.san._rewards import Measure, measured, measures_of


class MarkovChain:
    """The base of `Network`, with all that draws no samples."""

    def _assemble(
        self,
        automata: Automata,
        start: tuple[int, ...],
        events: dict[str, list[Rule]],
        measures: dict[str, Measure],
    ) -> None:
        self._automata, self._rules, self._measures = automata, events, measures
        sizes = tuple(automaton.size for automaton in automata.all)
        rules = tuple(rule for each in self._rules.values() for rule in each)
        columns = tuple((column, tuple(range(size))) for column, size in enumerate(sizes))
        self._system = System(sizes, start, rules, columns)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(without_cycles(pruned(self._system)))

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
        """The initial state, as a row."""
        return np.array(self._system.initial, np.int32)

    def names(self, state: ArrayLike) -> dict[str, State]:
        """Translate a global state into names.

        Parameters
        ----------
        state : array_like of int, shape (automata,)
            A row, as `sample` gives them.

        Returns
        -------
        dict
            {automaton: local state}.

        Examples
        --------
        >>> phc.san.philosophers(2).names([2, 0])
        {'P0': 'eating', 'P1': 'thinking'}
        """
        row = self._rows(state)
        if row.ndim != 1:
            raise InputError(f"state has shape {row.shape}; it must be one row")
        return {a.name: a.states[s] for a, s in zip(self._automata.all, row, strict=True)}

    def transition(self, states: ArrayLike, event: str, u: float = 0.0) -> States:
        """The transition function of the uniformised chain: where an event takes a state.

        Parameters
        ----------
        states : array_like of int, shape (..., automata)
            One state, or rows of them.
        event : str
            The event's name.
        u : float, optional
            From 0 to 1. It decides the outcome of an event with probabilities or a varying rate.

        Returns
        -------
        ndarray of int32
            The new states. One that forbids the event stays as it is.

        Examples
        --------
        >>> queue = phc.san.tandem(2, arrival=1, services=2)
        >>> queue.transition([[0], [2]], "arrival").tolist()
        [[1], [2]]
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
        """List the states that the initial one leads to.

        Returns
        -------
        ndarray of int32, shape (states, automata)
            In lexicographic order.

        Raises
        ------
        LimitError
            If there are too many states to list.

        Examples
        --------
        >>> len(phc.san.philosophers(8).reachable())
        985
        """
        return self._planner.system.original(self._space().states())

    def extremal(self) -> States:
        """List the initial state, and those with no move to a lexicographically greater one.

        Returns
        -------
        ndarray of int32, shape (extremal states, automata)
            In lexicographic order.

        Raises
        ------
        LimitError
            If there are too many states to list.

        Examples
        --------
        >>> len(phc.san.philosophers(8).extremal())
        43
        """
        space = self._space()
        return self._planner.system.original(space.states(space.extremal))

    def generator(self) -> Any:
        """Build the generator of the Markov chain.

        Returns
        -------
        scipy.sparse.csr_array, shape (states, states)
            The rates between the rows of `reachable()`.

        Raises
        ------
        LimitError
            If there are too many states to list.

        Examples
        --------
        >>> queue = phc.san.tandem(2, arrival=1, services=2)
        >>> queue.generator().toarray()[1].tolist()
        [2.0, -3.0, 1.0]
        """
        from scipy import sparse

        with elapsed_time("listing the moves"):
            rates = self._planner.space.rates
        return sparse.csr_array(rates - sparse.diags(rates @ np.ones(rates.shape[0])))

    def stationary(self) -> Array:
        """Solve numerically for the long-run distribution, from the initial state.

        Returns
        -------
        ndarray, shape (states,)
            The probability of each row of `reachable()`, to about 1e-10.

        Raises
        ------
        LimitError
            If there are too many states to list.
        AccuracyError
            If groups of states are linked too weakly for floating point.

        Examples
        --------
        >>> queue = phc.san.tandem(2, arrival=1, services=2)
        >>> (7 * queue.stationary()).round(6).tolist()
        [4.0, 2.0, 1.0]
        """
        from phc.san._numerical._stationary import long_run

        with elapsed_time("solving"):
            probabilities = long_run(self._planner.space)
        self._warn_of_classes(stacklevel=3)
        return probabilities

    def reward(self, reward: str | Reward, states: ArrayLike) -> Array:
        """Evaluate a reward in given states.

        Parameters
        ----------
        reward : str or Reward
            A reward, or the name of one of the network's.
        states : array_like of int, shape (..., automata)
            One state, or rows of them.

        Returns
        -------
        ndarray, shape (...)
            The value in each state.

        Examples
        --------
        >>> queue = phc.san.tandem(2, arrival=1, services=2)
        >>> print(f"{queue.stationary() @ queue.reward('jobs', queue.reachable()):.4f}")
        0.5714
        """
        if isinstance(reward, str) and reward not in self._measures:
            raise unknown("reward", reward, self._measures)
        name = reward if isinstance(reward, str) else "given"
        measures = self._measures_with(None if isinstance(reward, str) else {name: reward})
        rows = self._rows(states)
        values, _ = measured(name, measures[name], rows.reshape(-1, rows.shape[-1]))
        return values.reshape(rows.shape[:-1])

    def _space(self) -> Space:
        with elapsed_time("listing the states"):
            return self._planner.space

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

    def _warn_of_classes(self, stacklevel: int) -> None:
        if (number := self._planner.space.classes.number) > 1:
            warnings.warn(
                f"the network can end in {number:,} closed classes of states, such as deadlocks, "
                "so it has no single steady state; this is its long run from the initial state",
                stacklevel=stacklevel,
            )
