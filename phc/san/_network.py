"""The stochastic automata network: how it is made and pickled, and its perfect samples."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import as_count, as_flag, require_choice, require_memory
from phc.data import as_level
from phc.errors import StructureError
from phc.sampling import Seed
from phc.san._description._automata import Automata, State, about
from phc.san._description._parts import Event, Reward
from phc.san._description._rules import States
from phc.san._description._uniformise import uniformise
from phc.san._estimates import Estimates, summarise
from phc.san._markov_chain import MarkovChain
from phc.san._perfect._choice import chosen
from phc.san._perfect._coupling import MAX_EVENTS, METHODS, Scheme
from phc.san._perfect._runs import Run, elapsed_time, stream_of
from phc.san._pickled import from_plain, to_plain
from phc.san._rewards import Measure, measures_of

MOST_EVENTS = 2**40  # beyond any memory; a larger budget is cut to this, to fit the kernels
DERIVED = {"_automata", "_rules", "_measures", "_system", "_planner"}  # not pickled


class Network(MarkovChain):
    """Automata that move by local and synchronising events: a Markov chain in continuous time.

    A global state is a row of integers: for each automaton in turn, the place of its local state
    in its list. A network is checked once and never changes.

    Parameters
    ----------
    automata : dict
        For each name, its states: a list of names or whole numbers, n for 0 to n - 1, or
        {"min": a, "max": b}.
    events : list of Event
        What can happen. All rates are in one unit of time.
    initial : dict, optional
        {automaton: state}, from which the reachable states are found; by default the first states.
    rewards : dict, optional
        {name: `Reward`}, which `estimate` reports.

    Raises
    ------
    ModelError
        If a part is wrong. The message names the event and the automaton.

    Examples
    --------
    >>> from phc.san import Event, Network
    >>> events = [Event("arrive", 1, {"jobs": +1}), Event("serve", 3, {"jobs": -1})]
    >>> Network({"jobs": 2}, events).stationary().round(2).tolist()
    [0.75, 0.25]
    """

    def __init__(
        self,
        automata: Mapping[str, Any],
        events: Iterable[Event],
        *,
        initial: Mapping[str, State] | None = None,
        rewards: Mapping[str, Reward] | None = None,
    ) -> None:
        known = Automata(automata)
        with about("the state", "initial"):
            start = known.state({} if initial is None else initial, "it")
        rules = uniformise(events, known)
        self._assemble(known, start, rules, measures_of({} if rewards is None else rewards, known))

    def __getstate__(self) -> dict[str, Any]:
        plain = to_plain(self._automata, self._system.initial, self._rules, self._measures)
        others = {name: value for name, value in vars(self).items() if name not in DERIVED}
        return {**others, "_plain": plain}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # all there is to do for the first release's pickles
        if "_plain" in state:
            self._assemble(*from_plain(vars(self).pop("_plain")))

    def __repr__(self) -> str:
        return f"<Network of {len(self._system.sizes)} automata and {len(self._rules)} events>"

    @property
    def is_monotone(self) -> bool:
        """Whether every event is proven to keep the order of states, automaton by automaton."""
        return self._planner.order_violation is None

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
        """Draw independent states from the exact long-run distribution.

        Parameters
        ----------
        size : int
            The number of samples.
        rng : int, SeedSequence or Generator, optional
            The seed of the built-in generator.
        method : str, optional
            "auto" picks an exact method, which `method_for` names. "all", "monotone" and
            "bounding" couple from the past [1]_. "product" is for loss networks, and "numerical"
            draws from `stationary()`. "extremal" is the method of [2]_; it warns unless it is
            known to be exact here.
        source : callable or BitGenerator, optional
            A host's uniforms, in place of `rng`, as for `PhaseType.sampler`.
        max_events : int, optional
            The budget of one sample.
        progress : bool, optional
            Whether to show a bar; by default on a terminal, after a second.

        Returns
        -------
        ndarray of int32, shape (size, automata)
            A global state in each row.

        Raises
        ------
        CouplingError
            If the trajectories do not meet within the budget. The message says what to do.
        StructureError
            If the network does not suit the method "monotone" or "product".

        References
        ----------
        .. [1] J. G. Propp and D. B. Wilson, "Exact sampling with coupled Markov chains and
           applications to statistical mechanics", Random Structures and Algorithms 9, 1996.
        .. [2] P. Fernandes, J.-M. Vincent and T. Webber, "Perfect simulation of stochastic
           automata networks", ASMTA 2008.

        Examples
        --------
        >>> phc.san.philosophers(100).sample(5, rng=1).shape
        (5, 100)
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
        """Draw the number of events in which a method's trajectories meet.

        Here "auto" chooses among the couplings only.

        Parameters
        ----------
        size : int
            The number of independent draws.
        rng, method : optional
            As for `sample`.
        source, max_events, progress : optional
            As for `sample`.

        Returns
        -------
        ndarray of int64, shape (size,)
            Events of the uniformised chain.

        Raises
        ------
        CouplingError
            If the trajectories do not meet within the budget.

        Examples
        --------
        >>> phc.san.tandem(1, 1, 1).coupling_times(3, rng=1).tolist()
        [1, 1, 1]
        """
        size = as_count(size, "size", least=0)
        require_memory(8 * size, "these coupling times", "ask for fewer")
        run = self._run(rng, method, source, max_events, progress, must_couple=True)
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
        """Estimate marginals, means and rewards from exact samples, in constant memory.

        The interval of a mean allows for values too rare to have been drawn, up to the greatest
        that the network permits.

        Parameters
        ----------
        size : int
            The number of samples.
        rng, method : optional
            As for `sample`.
        rewards : dict, optional
            {name: reward}, beside the network's own. One may be a function that takes an array of
            states and returns a number, or a truth value, for each row. To find its bounds, it is
            also called on up to 65,536 reachable states.
        confidence : float, optional
            The level of each interval.
        source, max_events, progress : optional
            As for `sample`.

        Returns
        -------
        Estimates
            The intervals, and the method that was used.

        Raises
        ------
        CouplingError
            As for `sample`.

        Examples
        --------
        >>> queue = phc.san.tandem(2, arrival=1, services=2)
        >>> 4 / 7 in queue.estimate(1000, rng=1).rewards["jobs"]
        True
        """
        size, confidence = as_count(size, "size"), as_level(confidence, "confidence", 0.95)
        measures = self._measures_with(rewards)
        run = self._run(rng, method, source, max_events, progress)
        chunks, method = run.samples(size, progress), run.scheme.method
        return summarise(chunks, self._automata, self._planner, measures, confidence, method)

    def method_for(self, method: str = "auto", *, max_events: int = MAX_EVENTS) -> str:
        """Name the method that `sample` would use.

        Parameters
        ----------
        method, max_events : optional
            As for `sample`.

        Returns
        -------
        str
            One of `METHODS`; never "auto".

        Raises
        ------
        CouplingError
            If no method can sample the network within the budget.

        Examples
        --------
        >>> phc.san.tandem([9, 9], 1, 2).method_for()
        'monotone'
        """
        return self._scheme(method, as_budget(max_events)).method

    def _scheme(
        self, method: str, max_events: int, progress: bool | None = None, must_couple: bool = False
    ) -> Scheme:
        require_choice(method, "method", METHODS)
        if method == "monotone" and (order_violation := self._planner.order_violation) is not None:
            rule, column = order_violation
            raise StructureError(
                f"event {self._planner.system.rules[rule].event!r} is not proven to keep the order "
                f"of the states of automaton {self.automata[column]!r}, so monotone coupling could "
                "be biased; use the method auto"
            )
        with elapsed_time("preparing to sample", progress):
            return chosen(self._planner, method, max_events, must_couple)

    def _run(
        self,
        rng: Seed,
        method: str,
        source: Any,
        max_events: int,
        progress: bool | None = None,
        must_couple: bool = False,
    ) -> Run:
        max_events, stream = as_budget(max_events), stream_of(rng, source)
        progress = None if progress is None else as_flag(progress, "progress")
        scheme = self._scheme(method, max_events, progress, must_couple)
        if method == "extremal" and not self._planner.extremal_is_exact:
            warnings.warn(
                "the extremal states are not known to bound the others in this network, so these "
                "samples may be biased; the method auto is exact",
                stacklevel=3,
            )
        if scheme.method in ("all", "numerical"):
            self._warn_of_classes(stacklevel=4)
        return Run(scheme, stream, max_events, len(self._system.sizes))


def as_budget(max_events: Any) -> int:
    return min(as_count(max_events, "max_events"), MOST_EVENTS)


def gathered(chunks: Iterator[NDArray[Any]], out: NDArray[Any]) -> NDArray[Any]:
    done = 0
    for chunk in chunks:
        out[done : done + len(chunk)] = chunk
        done += len(chunk)
    return out
