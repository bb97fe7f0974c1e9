"""The ways to couple a system's trajectories, and the choice between them.

The choice rests on trial runs with a fixed key of their own. So it depends on the model alone,
and on none of the events that make a sample, which would bias it.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.san import Coupling, OverBudget
from phc._native.source import Source
from phc.core import cached_property
from phc.errors import LimitError
from phc.sampling import Key
from phc.san._description._rules import States, System
from phc.san._numerical._space import Space, most_states
from phc.san._perfect._monotonicity import first_disorder
from phc.san._perfect._rewrite import Grouping

METHODS = ("auto", "all", "monotone", "bounding", "extremal")

Stream: TypeAlias = Key | Source

MAX_EVENTS = 50_000_000  # the default budget of one sample: 200 MB of events
LEAST_TRIAL_EVENTS = 1_000_000  # so that a tight budget does not change the method
WORK_AN_EVENT = 100  # a trial also ends at this many operations for each event of the budget
WORK_OF_TUNING = 5e5  # a millisecond or two
WORK_A_STATE = 100  # about what coupling all the states takes, if they mix fast
MOST_SUCCESSORS = 1 << 27  # states times rules: 512 MB
TRIAL_KEY = (0x7068632E73616E00, 0x747269616C730000)
LAZINESS = 0.25  # the least chance that a state which moves on its own stays put


class CouplingError(LimitError):
    """The trajectories did not meet within the budget, so no sample is returned."""


@dataclass(frozen=True)
class Plan:
    method: str
    coupling: Coupling
    decode: Callable[[States], States]
    rejects: bool = False
    horizon: int = 2  # how far back the first attempt starts
    work: float = math.inf  # of one sample, roughly


def best_horizon(times: NDArray[np.int64]) -> int:
    """The first horizon that would replay the fewest events, given some coupling times."""
    padded = np.maximum(times, 1) * (1 + 1 / math.sqrt(len(times)))  # few trials miss the tail
    horizons = np.unique(padded)[:, None]
    doublings = np.maximum(np.ceil(np.log2(padded / horizons)), 0)
    replayed = horizons * (2 ** (doublings + 1) - 1)
    return math.ceil(horizons[replayed.sum(axis=1).argmin(), 0])


def tried(plan: Plan, events: int, work: float) -> Plan:
    """The plan with its horizon and its cost. Raises `OverBudget` if a run takes over `work`."""
    runs = 4 if work < 1e7 else 2
    times, spent = plan.coupling.times(TRIAL_KEY, 0, runs, events, work)
    if (more := min(200, int(runs * WORK_OF_TUNING / (spent + 1)))) > runs:
        with contextlib.suppress(OverBudget):
            times, spent = plan.coupling.times(TRIAL_KEY, 0, more, events, 10 * work)
    plan = replace(plan, horizon=best_horizon(times), work=spent / len(times))
    if plan.rejects:
        _, spent = plan.coupling.sample(TRIAL_KEY, 0, 2 * runs, plan.horizon, events, 3 * work)
        plan = replace(plan, work=spent / (2 * runs))
    return plan


class Planner:
    """Builds what each method needs, once, and only when it is asked for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.most_states = most_states(system)
        self._space: Space | None = None
        self._more_than = 0
        self._chosen: dict[tuple[str, int], Plan] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Planner, (self.system,)

    def space_within(self, most: float) -> Space | None:
        most = int(min(most, self.most_states))
        if self._space is None and most > self._more_than:
            self._space = Space.explore(self.system, most)
            self._more_than = most
        return self._space if self._space is not None and self._space.count <= most else None

    @property
    def space(self) -> Space:
        space = self.space_within(self.most_states)
        if space is None:
            raise LimitError(
                f"the network has over {self.most_states:,} reachable states, too many to list; "
                "sample it with the method auto, which needs no list"
            )
        return space

    @cached_property
    def disorder(self) -> tuple[int, int] | None:
        return first_disorder(self.system)

    @cached_property
    def monotone(self) -> Plan:
        corners = [[0] * len(self.system.sizes), [size - 1 for size in self.system.sizes]]
        coupling = Coupling.of_trajectories(self.system.net, corners)
        return Plan("monotone", coupling, self.system.original)

    @cached_property
    def extremal(self) -> Plan:
        """As in the paper, the horizon starts at 2 and every trajectory is followed."""
        coupling = Coupling.of_trajectories(self.system.net, self.space.states(self.space.extremal))
        return Plan("extremal", coupling, self.system.original)

    @cached_property
    def extremal_is_exact(self) -> bool:
        """It is if it starts from every state, or from two that trap all the others."""
        space = self.space
        if len(space.extremal) == space.count:
            return True
        if self.disorder is not None or space.classes.number > 1:
            return False
        states = space.states()
        corners = states.min(axis=0), states.max(axis=0)
        return all((states[space.extremal] == corner).all(axis=1).any() for corner in corners)

    @cached_property
    def bounding(self) -> Plan:
        return Plan("bounding", Coupling.of_bounds(self.system.net), self.system.original)

    @cached_property
    def grouping(self) -> Grouping:
        return Grouping(self.system)

    @cached_property
    def bounding_in_groups(self) -> Plan:
        system = self.grouping.merged()
        return Plan("bounding", Coupling.of_bounds(system.net), system.original)

    def listed(self, coupling: Coupling, rejects: bool = False) -> Plan:
        space, system = self.space, self.system
        return Plan("all", coupling, lambda at: system.original(space.states(at[:, 0])), rejects)

    @cached_property
    def all_by_rules(self) -> Plan:
        space, net = self.space, self.system.net
        table = space.successors()
        return self.listed(Coupling.of_listed(net, space.initial, *space.classes, successors=table))

    def all_on_their_own(self, by_jumps: bool) -> Plan:
        """Each state takes a step of its own, so trajectories meet in any closed class.

        A state's clock runs at `speed`. If speeds differ, the sampled chain has the distribution
        pi * speed, and keeping a sample with probability 1 / speed, scaled, corrects that. This
        spares a stiff network the idle steps of its slow states.
        """
        space = self.space
        rates, (class_of, members, starts) = space.rates, space.classes
        lengths = np.diff(rates.indptr)
        speed = rates @ np.ones(space.count)
        speed[lengths == 0] = 1
        of, keep = class_of[members], np.ones(space.count)
        if by_jumps:
            keep[members] = np.minimum.reduceat(speed[members], starts[:-1])[of] / speed[members]
        else:
            speed[members] = np.maximum.reduceat(speed[members], starts[:-1])[of]
        cumulative = rates.data / np.repeat(speed, lengths) * (1 - LAZINESS)
        longer = np.arange(space.count)
        for k in range(1, lengths.max()):  # row by row, so that small entries stay accurate
            longer = longer[lengths[longer] > k]
            cumulative[rates.indptr[longer] + k] += cumulative[rates.indptr[longer] + k - 1]
        rows = rates.indptr, rates.indices, cumulative, keep
        coupling = Coupling.of_listed(self.system.net, space.initial, *space.classes, rows=rows)
        return self.listed(coupling, by_jumps)

    @cached_property
    def all_by_steps(self) -> Plan:
        return self.all_on_their_own(by_jumps=False)

    @cached_property
    def all_by_jumps(self) -> Plan:
        return self.all_on_their_own(by_jumps=True)

    def candidates(self, method: str, work: float) -> Iterator[Plan]:
        """The plans whose set-up is in proportion to `work`, the natural one first."""
        if method == "monotone" or (method == "auto" and self.disorder is None):
            yield self.monotone
        elif method != "all":
            yield self.bounding
            if self.grouping.useful and self.grouping.entries <= work / 4:
                yield self.bounding_in_groups
        if method in ("auto", "all"):
            rules = len(self.system.rules)
            space = self.space_within(work / max(100, rules) if method == "auto" else math.inf)
            if space is not None:
                if space.count * rules <= MOST_SUCCESSORS:
                    yield self.all_by_rules
                yield self.all_by_steps
                yield self.all_by_jumps

    def cheap(self, plan: Plan) -> bool:
        """Whether a plan costs so little for the number of states that no list could beat it."""
        return math.log1p(plan.work / WORK_A_STATE) < sum(map(math.log, self.system.sizes))

    def choose(self, method: str, events: int, advance: Callable[[int], object]) -> Plan | None:
        """Races the candidates under a growing allowance of work. None if none couples."""
        work, hopeless = 2000.0 * (len(self.system.rules) + 5), set()
        if method == "all":
            work += 500.0 * self.space.count
        first_round, most_work = True, float(WORK_AN_EVENT * events)
        while True:
            best = None
            for rank, plan in enumerate(self.candidates(method, work)):
                if plan.coupling in hopeless:
                    continue
                advance(1)
                try:
                    plan = tried(plan, events, work if best is None else min(work, 3 * best.work))
                except OverBudget as over:
                    if over.args[0]:
                        hopeless.add(plan.coupling)
                    continue
                if rank == 0 and (plan.method == "monotone" or (first_round and self.cheap(plan))):
                    return plan
                if best is None or plan.work < best.work:
                    best = plan
            if best is not None or work >= most_work:
                return best
            # A round just short of the last would be repeated almost in full.
            first_round, work = False, 4 * work if 10 * work < most_work else most_work

    def plan(self, method: str, max_events: int, advance: Callable[[int], object]) -> Plan:
        if method == "extremal":
            return self.extremal
        key = method, max(max_events, LEAST_TRIAL_EVENTS)
        if key not in self._chosen:
            plan = self.choose(*key, advance)
            if plan is None:
                raise self.failure(method, max_events)
            self._chosen[key] = plan
        return self._chosen[key]

    def failure(self, method: str, max_events: int) -> CouplingError:
        advice = "raise max_events"
        if method not in ("auto", "all"):
            advice += ", or use the method auto, which tries other couplings"
        elif self._space is None:
            advice += "; the network has too many states to couple them all"
        else:
            advice += ", or solve the network with stationary()"
        return CouplingError(
            f"the trajectories did not meet within the budget of {max_events:,} events (method "
            f"{method}), so there is no exact sample; {advice}"
        )
