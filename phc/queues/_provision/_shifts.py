"""The servers for each period of a day.

The periods depend on each other: one hands its backlog to the next, whose servers also take the
jobs that arrive just before it. So the whole day is run for each plan, and the search moves many
periods at once. It comes near the answer with steps that halve when they overshoot, raises the
periods that miss the goal, and then lowers periods until none can spare a server.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, Note, as_time
from phc.errors import InputError, LimitError
from phc.models import Jobs, Profile, Workload
from phc.queues._provision._goal import Goal
from phc.queues._provision._search import UnreachableError
from phc.queues._provision._trials import MIN_ALLOWED_JOBS, Trials
from phc.queues._queue import UnstableError
from phc.queues._system._performance import Performance

Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]

# This is the length of a day in each unit. Times without a unit are taken to be seconds.
DAYS = {"": 86400, "s": 86400, "ms": 86400e3, "us": 86400e6, "ns": 86400e9, "min": 1440, "h": 24}
MAX_PERIODS = 2016  # This is a week in steps of five minutes.
# The last steps of the search use runs with this many jobs in an average period, up to a limit.
JOBS_IN_A_PERIOD, MAX_JOBS = 20_000, 2_000_000
# The first steps use runs that are this many times shorter.
SHORTER_RUN = 8
MAX_APPROACHES, MAX_RAISES = 16, 100
# Near the answer, a period first moves by this many times the square root of its busy servers.
FINE_STEP = 0.25
# With simulation noise, a period is not lowered by less than this share of its servers.
NOISY_RESOLUTION = 0.01
# A period that still misses the goal after this many raises gets help from those before it.
RAISES_ALONE = 8
# Periods that are lowered together are this far apart, so that a miss points to one of them.
STRIDE = 3


def as_length(value: Any, name: str) -> float:
    length = as_time(value, name)
    if not 0 < length < math.inf:
        raise InputError(f"{name} is {length:g}; it must be a positive, finite time")
    return length


def shift_cycle(load: Jobs | Workload, every: float) -> float:
    """The time after which the shifts repeat, where the caller gives none."""
    if isinstance(load, Workload):
        if load._period is not None and not load._is_calendar:
            raise InputError(
                "every needs a load that follows a clock, and this workload starts at a random "
                "point of its log; fit it with a period, such as period=86400 or --period 86400"
            )
        return load._period or every
    day, end = DAYS.get(load.unit or ""), float(load.times[-1] - min(load.times[0], 0))
    if day and end >= day and math.isclose(day / every, round(day / every)):
        return day
    return every * (end // every + 1)


def period_edges(load: Jobs | Workload, every: Any, period: Any) -> Array:
    every = as_length(every, "every")
    cycle = shift_cycle(load, every) if period is None else as_length(period, "period")
    if not cycle / every <= MAX_PERIODS * (1 + 1e-9):
        raise LimitError(
            f"a cycle of {cycle:g} has {cycle / every:,.0f} periods of {every:g}, and the limit is "
            f"{MAX_PERIODS:,}; make every longer, or give a shorter period to fold the load into"
        )
    return np.append(every * np.arange(math.ceil(cycle / every * (1 - 1e-9))), cycle)


def is_day(plan: Profile) -> bool:
    """Whether the shifts cover a day in seconds, and start on whole minutes."""
    return plan.period == DAYS["s"] and not (plan.edges % 60).any()


def period_name(plan: Profile, index: int) -> str:
    """The start of a period, as a time of day if it is one."""
    hours, minutes = divmod(int(plan.edges[index]) // 60, 60)
    return f"{hours:02}:{minutes:02}" if is_day(plan) else f"{plan.edges[index]:,.10g}"


def meets_with_margin(goal: Goal, period: Performance) -> bool:
    """Many periods are near their limits, and noise alone would let half of those pass."""
    measure = goal.measure(period)
    return goal.allows(measure.high if measure.reliable else measure.value)


@dataclass(eq=False)
class Staffing:
    trials: Trials
    edges: Array
    known: dict[tuple[bytes, int], Mask] = field(default_factory=dict)

    def __post_init__(self) -> None:
        question = self.trials.question
        self.most = question.station.capacity or np.iinfo(np.int64).max
        ample = self.trials.run(
            question.station_with(question.station.capacity or math.inf), self.edges
        )
        self.least = np.array([each.simulated_jobs > 0 for each in ample.by_period], np.int64)
        self.busy = np.nan_to_num([each.mean_jobs for each in ample.by_period])
        self.fine_steps = (FINE_STEP * np.sqrt(self.busy)).astype(np.int64).clip(1)
        for period in ample.by_period:
            for goal in question.goals if period.simulated_jobs else ():
                if not goal.allows(value := goal.measure(period).value):
                    assert period.period is not None
                    raise UnreachableError(
                        f'no staffing meets the goal "{goal.describe(question.unit)}" from '
                        f"{period.period[0]:g} to {period.period[1]:g}: even if no job waits, "
                        f"{goal.shortfall(question.unit, value)}"
                    )

    def missing(self, counts: Counts) -> Mask:
        """The periods that miss the goal with these servers."""
        key = counts.tobytes(), self.trials.jobs
        if key not in self.known:
            station = self.trials.question.station_with(Profile(self.edges, counts))
            try:
                periods = self.trials.run(station, self.edges).by_period
            except UnstableError:
                return self.least > 0
            self.known[key] = ~np.array([*map(self.meets, periods, counts)])
        return self.known[key]

    def meets(self, period: Performance, servers: int) -> bool:
        question = self.trials.question
        if period.simulated_jobs:
            return all(meets_with_margin(goal, period) for goal in question.goals)
        # After the last arrivals, a server stays as long as jobs would else wait for the next day.
        is_closed = servers == 0 and question.station.patience is None
        return not (is_closed and period.mean_waiting_jobs > 0)

    def approach(self) -> Counts:
        counts = np.ceil(self.busy + np.sqrt(self.busy)).astype(np.int64) * self.least
        counts = counts.clip(self.least, self.most)
        steps, before = np.ceil(np.sqrt(self.busy) / 2).astype(np.int64).clip(1), None
        has_turned = self.least == 0
        for _ in range(MAX_APPROACHES):
            up = self.missing(counts)
            if before is not None:
                has_turned |= (up != before) | (~up & (counts == self.least))
                steps = np.where(has_turned, (steps + (up == before)) // 2, 2 * steps).clip(1)
            if has_turned.all() and (steps == 1).all():
                break
            counts, before = (counts + np.where(up, steps, -steps)).clip(self.least, self.most), up
        return counts

    def raised(self, counts: Counts) -> Counts:
        """A plan that meets the goal in every period."""
        for attempt in range(MAX_RAISES):
            if not (missing := self.missing(counts)).any():
                return counts
            extra = max(attempt - RAISES_ALONE, 0)
            helpers = np.any([np.roll(missing, -k) for k in range(extra + 1)], axis=0)
            counts = (counts + helpers * (self.fine_steps + extra**2)).clip(max=self.most)
        raise UnreachableError("no staffing meets the goal in every period; raise the capacity")

    def lowered(self, counts: Counts) -> Counts:
        """Take servers away from a plan that meets the goal, for as long as it still does."""
        places, steps = np.arange(len(counts)), self.fine_steps.copy()
        is_random = self.trials.experiment.is_random([self.trials.question.station])
        while (steps := np.minimum(steps, counts - self.least)).any():
            for offset in range(STRIDE):
                cuts = steps * (places % STRIDE == offset)
                while cuts.any() and (missing := self.missing(counts - cuts)).any():
                    # A miss is due to the period that follows, or else to the nearest before it.
                    cut, after = np.flatnonzero(cuts), np.flatnonzero(missing) + 1
                    causes = cut[((after[:, None] - cut) % len(counts)).argmin(axis=1)]
                    steps[causes], cuts[causes] = steps[causes] // 2, 0
                counts = counts - cuts
            if is_random:
                steps[steps < np.floor(NOISY_RESOLUTION * counts)] = 0
        return counts


def jobs_for_staffing(trials: Trials, periods: int) -> int:
    question = trials.question
    wanted = periods * max(JOBS_IN_A_PERIOD, MIN_ALLOWED_JOBS / question.rarest_share)
    return int(max(min(wanted, MAX_JOBS, question.most_jobs), question.first_jobs))


def staff(trials: Trials, edges: Array) -> Profile:
    """The plan, judged at last on runs of `trials.jobs` jobs."""
    staffing, jobs = Staffing(trials, edges), trials.jobs
    trials.jobs = math.ceil(jobs / SHORTER_RUN)
    counts = staffing.approach()
    trials.jobs = jobs
    return Profile(edges, staffing.lowered(staffing.raised(counts)))


def staffing_notes(trials: Trials, plan: Profile) -> list[Note]:
    """What the search assumed, and how noise was allowed for."""
    question, found = trials.question, []
    load = question.load
    if isinstance(load, Jobs) and (cycles := np.ptp(load.times // plan.period) + 1) > 1:
        text = (
            f"the shifts repeat every {f'{plan.period:.10g} {question.unit}'.rstrip()}, and the "
            f"goal holds for each period over all of the log's {cycles:,.0f} cycles together"
        )
        found.append(Note(text, "folded", period=plan.period, cycles=int(cycles)))
    if trials.experiment.is_random([question.station]):
        text = (
            "where simulation noise cannot tell two numbers of servers apart, a period has the "
            "larger"
        )
        found.append(Note(text, "noise_margin"))
    return found
