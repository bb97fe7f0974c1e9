"""Chooses the scheme that samples a network, or says why none can.

The choice rests on trial runs with a fixed key of their own. So it depends on the model alone,
and on none of the events that make a sample, which would bias it. Work is counted in the kernels'
operations, of which a few hundred million take a second.

The trials go in rounds, each with a larger allowance of work. A round runs every scheme that is
still in play, and the cheapest one that couples is chosen. A scheme that cannot be expected to
couple within the last allowance is dropped. Once coupling has proved slow, the product form and the
numerical solution are tried.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phc._native.san import OverBudget
from phc.core import memory_limit
from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.san._description._rules import System
from phc.san._perfect._coupling import UNCOUPLED, CouplingError, CouplingScheme, Planner, Scheme

TRIAL_KEY = (0x7068632E73616E00, 0x747269616C730000)
LEAST_TRIAL_EVENTS = 1_000_000  # so that a tight budget does not change the method
MOST_TUNING_RUNS = 200  # they fix the horizon to within a tenth
MOST_SUCCESSORS = 1 << 27  # states times rules: 512 MB

FIRST_WORK_A_RULE = 2000  # the first allowance, in which most networks couple
GROWTH = 4  # of the allowance, from round to round
WORK_AN_EVENT = 100  # the last allowance, for each event of the budget
PATIENCE = 4  # the allowance, for each event of the budget, below which none is dropped as slow
WORK_OF_TUNING = 5e5  # a millisecond or two
LONG_TRIAL = 1e7  # beyond this allowance, two runs must do
WORK_A_STATE = 100  # about what listing a state takes, and coupling it if the chain mixes fast
SLOW_SAMPLE = 3e5  # a millisecond: from here on, the schemes without coupling are preferred
OCCURRENCES = 20  # a failed run too short for an event to occur so often is blamed on that event
BYTES_AN_EVENT = 8


class FailedTrial(NamedTuple):
    """A trial run that did not couple."""

    out_of_events: bool
    events: int
    spread: int  # the fewest states beyond one that it still held; 0 once the trajectories meet


def work_to_meet(failures: list[FailedTrial]) -> float:
    """The work until the spread is 0, by linear extrapolation, as a multiple of the last run's."""
    last = failures[-1]
    earlier = [failure for failure in failures if 2 * failure.events <= last.events]
    if not earlier or not last.events:
        return 1.0
    fall, share = earlier[-1].spread - last.spread, 1 - earlier[-1].events / last.events
    return 1 + share * last.spread / fall if fall > 0 else math.inf


def is_closing(failures: list[FailedTrial]) -> bool:
    """Whether the spread is heading for 0, and not settling above it: in the last round it fell
    at least as much as in the one before, or by a quarter."""
    if len(failures) < 3:
        return False
    first, second, last = (failure.spread for failure in failures[-3:])
    return second - last >= first - second > 0 or 4 * last <= 3 * second


def best_horizon(times: NDArray[np.int64]) -> int:
    """The first horizon that would replay the fewest events, given some coupling times."""
    padded = np.maximum(times, 1) * (1 + 1 / math.sqrt(len(times)))  # few trials miss the tail
    horizons = np.unique(padded)[:, None]
    doublings = np.maximum(np.ceil(np.log2(padded / horizons)), 0)
    replayed = horizons * (2 ** (doublings + 1) - 1)
    return math.ceil(horizons[replayed.sum(axis=1).argmin(), 0])


def tried(scheme: CouplingScheme, events: int, work: float) -> CouplingScheme:
    """The scheme with its horizon and its cost. Raises `OverBudget` if a run takes over `work`."""
    runs = 4 if work < LONG_TRIAL else 2
    times, spent = scheme.coupling.times(TRIAL_KEY, 0, runs, events, work)
    if (more := min(MOST_TUNING_RUNS, int(runs * WORK_OF_TUNING / (spent + 1)))) > runs:
        with contextlib.suppress(OverBudget):
            times, spent = scheme.coupling.times(TRIAL_KEY, 0, more, events, 10 * work)
    scheme = replace(scheme, horizon=best_horizon(times), work=spent / len(times))
    if scheme.rejects:
        _, spent = scheme.coupling.sample(TRIAL_KEY, 0, 2 * runs, scheme.horizon, events, 3 * work)
        scheme = replace(scheme, work=spent / (2 * runs))
    return scheme


def rarest_event(system: System) -> tuple[str, float]:
    """Its name, and the mean number of events from one of its occurrences to the next."""
    top = max(rule.rate for rule in system.rules)
    rates: dict[str, float] = defaultdict(float)
    for rule in system.rules:
        rates[rule.event] += rule.rate / top
    name = min(rates, key=rates.__getitem__)
    return name, sum(rates.values()) / rates[name] if rates[name] else math.inf


def over_budget(method: str, max_events: int, advice: str) -> CouplingError:
    return CouplingError(
        f"the trajectories did not meet within the budget of {max_events:,} events (method "
        f"{method}), so there is no exact sample; {advice}"
    )


class Selection:
    """Tries a method's schemes under a growing allowance of work, until one samples."""

    def __init__(self, planner: Planner, method: str, max_events: int, must_couple: bool) -> None:
        self.planner, self.method, self.max_events = planner, method, max_events
        self.events = max(max_events, LEAST_TRIAL_EVENTS)
        self.most_work = float(WORK_AN_EVENT * self.events)
        self.may_solve = method == "auto" and not must_couple
        self.unsolved = ""  # why the numerical solution failed
        self.failures: dict[CouplingScheme, list[FailedTrial]] = defaultdict(list)
        self.given_up: set[CouplingScheme] = set()

    def states_for(self, work: float) -> float:
        """How many states can be listed with this work."""
        return work / max(WORK_A_STATE, len(self.planner.system.rules))

    def candidates(self, work: float) -> Iterator[CouplingScheme]:
        """Those whose set-up is in proportion to `work`, the natural one first."""
        planner, method = self.planner, self.method
        if method == "monotone" or (method == "auto" and planner.order_violation is None):
            yield planner.monotone
        elif method != "all":
            yield planner.bounding
            if planner.grouping.useful and planner.grouping.entries <= work / GROWTH:
                yield planner.bounding_in_groups
        if method in ("auto", "all"):
            space = planner.space_within(self.states_for(work) if method == "auto" else math.inf)
            if space is not None:
                if space.count * len(planner.system.rules) <= MOST_SUCCESSORS:
                    yield planner.all_by_rules
                yield planner.all_by_steps
                yield planner.all_by_jumps

    def beats_any_list(self, scheme: CouplingScheme) -> bool:
        """Whether a sample costs less than following every combination of local states would."""
        sizes = self.planner.system.sizes
        return math.log1p(scheme.work / WORK_A_STATE) < sum(map(math.log, sizes))

    def fastest(self, work: float, is_first_round: bool) -> CouplingScheme | None:
        """One round: the cheapest candidate that couples within the allowance `work`, if any."""
        best = None
        for rank, candidate in enumerate(self.candidates(work)):
            if candidate in self.given_up:
                continue
            try:
                allowance = work if best is None else min(work, 3 * best.work)
                scheme = tried(candidate, self.events, allowance)
            except OverBudget as over:
                self.failures[candidate].append(FailedTrial(*over.args))
                if self.is_hopeless(candidate, work):
                    self.given_up.add(candidate)
                continue
            is_clear_winner = is_first_round and self.beats_any_list(scheme)
            if rank == 0 and (scheme.method == "monotone" or is_clear_winner):
                return scheme
            if best is None or scheme.work < best.work:
                best = scheme
        return best

    def is_hopeless(self, scheme: CouplingScheme, work: float) -> bool:
        failures = self.failures[scheme]
        # The least and the greatest trajectory have no spread to judge them by.
        is_judged = scheme.method != "monotone" and work >= PATIENCE * self.events
        is_behind = is_judged and work * work_to_meet(failures) > self.most_work
        return failures[-1].out_of_events or is_behind

    def without_coupling(self, work: float) -> Scheme | None:
        """A scheme whose set-up is in proportion to `work`, the cost of a sample by coupling."""
        if not self.may_solve:
            return None
        if work > min(SLOW_SAMPLE, WORK_A_STATE * sum(self.planner.system.sizes)):
            with contextlib.suppress(StructureError):
                return self.planner.product
        if work < SLOW_SAMPLE:
            return None
        if not self.unsolved and self.planner.space_within(self.states_for(work)):
            try:
                return self.planner.numerical
            except (AccuracyError, LimitError) as error:
                self.unsolved = str(error).partition(";")[0]
        return None

    def winner(self) -> Scheme:
        most_work = self.most_work
        work = first = float(FIRST_WORK_A_RULE * (len(self.planner.system.rules) + 5))
        if self.method == "all":
            work = first = work + 5 * WORK_A_STATE * self.planner.space.count
        while (best := self.fastest(work, work == first)) is None and work < most_work:
            # A round just short of the last would be repeated almost in full.
            is_open = self.given_up != self.failures.keys() and 10 * work < most_work
            work = GROWTH * work if is_open else most_work
            if scheme := self.without_coupling(work):
                return scheme
        if scheme := self.without_coupling(math.inf if best is None else best.work) or best:
            return scheme
        raise over_budget(self.method, self.max_events, self.advice())

    def advice(self) -> str:
        if not self.may_solve:
            return "use the method auto, which has other means, or raise max_events"
        most = f"{self.planner.most_states:,}"
        cause = self.unsolved or f"the network has over {most} states, too many to list"
        if any(is_closing(failures) for failures in self.failures.values()):
            return f"{cause}. They were still drawing together, so raise max_events"
        name, period = rarest_event(self.planner.system)
        if OCCURRENCES * period > max(failures[-1].events for failures in self.failures.values()):
            needed = 3 * OCCURRENCES * period  # a sample's horizon doubles
            cure = f"raise max_events to {max(needed, 10.0 * self.events):.0e}"
            if BYTES_AN_EVENT * OCCURRENCES * period > memory_limit():
                cure = "hold what it moves in each of its states in turn, and weigh the results"
            return f"{cause}. Event {name!r} is only one in {period:.1e} events, so {cure}"
        if self.planner.order_violation is None:
            return f"{cause}. Its events keep the order of states, so raise max_events"
        return (
            f"{cause}. They had stopped drawing together, so change the model. In a loss network, "
            "write each capacity as a Count with weights, with no Function and no automaton for "
            "the link. Else make the states fewer: let one automaton count those that are alike, "
            "or take a part of the network"
        )


def chosen(planner: Planner, method: str, max_events: int, must_couple: bool = False) -> Scheme:
    if must_couple and method in UNCOUPLED:
        raise InputError(
            f"the method {method} couples no trajectories, so it has no coupling times"
        )
    if method in ("extremal", *UNCOUPLED):
        scheme: Scheme = getattr(planner, method)
        return scheme
    key = method, max(max_events, LEAST_TRIAL_EVENTS), must_couple and method == "auto"
    if key not in planner.chosen:
        planner.chosen[key] = Selection(planner, method, max_events, must_couple).winner()
    return planner.chosen[key]
