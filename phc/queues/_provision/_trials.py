"""Tries stations under one load, exactly or on common random numbers, and remembers the results."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phc.errors import AccuracyError, LimitError, StructureError
from phc.models import Jobs, Workload
from phc.queues._exact import exact_solver, solved
from phc.queues._provision._goal import Goal
from phc.queues._queue import UnstableError, mean_of
from phc.queues._simulation._estimate import Estimate, exactly
from phc.queues._simulation._experiment import Experiment
from phc.queues._system._performance import Performance, pickled_as
from phc.queues._system._stability import checked_loads
from phc.queues._system._station import Station

# The first run has at least this many jobs, and so many that this many may be late or lost.
MIN_JOBS, MIN_ALLOWED_JOBS = 250_000, 250
# A run takes a second or two at this length.
MAX_JOBS = 32_000_000
# A shorter run whose intervals are unreliable may have missed the rare events that decide.
MIN_JOBS_FOR_RARITY = 4_000_000
# A log is replayed at most this often, and a run of a load with a profile has this many cycles.
MAX_REPLAYS, MIN_CYCLES = 1280, 20
# A candidate is solved exactly if that takes at most this long. A speed needs more candidates.
EXACT_SECONDS = {"servers": 6.0, "capacity": 6.0, "speed": 3.0, "buffer": 3.0}


@pickled_as("question")
@dataclass(frozen=True)
class Question:
    """What `provision` was asked. It is plain data, so that any executor can work on it."""

    load: Jobs | Workload
    station: Station
    find: str
    goals: tuple[Goal, ...]
    seed: Any

    def station_with(self, value: Any) -> Station:
        return dataclasses.replace(self.station, **{self.find: value})

    @property
    def log(self) -> Jobs:
        assert isinstance(self.load, Jobs)
        return self.load

    @property
    def unit(self) -> str:
        return getattr(self.load, "unit", None) or ""

    @property
    def mean_size(self) -> float:
        if self.station.service is not None:
            return mean_of(self.station.service)
        if isinstance(self.load, Workload):
            return self.load.mean_size
        assert self.load.sizes is not None
        return float(np.nanmean(self.load.sizes))

    @property
    def offered_work(self) -> float:
        """The size that arrives in a unit of time. Jobs that all come at once count as 1."""
        if isinstance(self.load, Workload):
            return self.load.rate * self.mean_size
        duration = float(self.load.times[-1] - self.load.times[0])
        return self.mean_size * len(self.load) / duration if duration else 1.0

    @property
    def rarest_share(self) -> float:
        """The least positive share that a goal allows."""
        return min((goal.limit for goal in self.goals if goal.is_share and goal.limit), default=1)

    @property
    def most_jobs(self) -> int:
        if isinstance(self.load, Workload):
            return MAX_JOBS
        return min(MAX_JOBS, MAX_REPLAYS * len(self.load))

    @property
    def first_jobs(self) -> int:
        wanted = max(MIN_JOBS, MIN_ALLOWED_JOBS / self.rarest_share)
        if isinstance(self.load, Workload):
            wanted = max(wanted, MIN_CYCLES * self.load.rate * (self.load._period or 0))
        else:
            wanted = max(min(wanted, self.most_jobs / 16), MIN_CYCLES * len(self.load))
        return int(min(wanted, self.most_jobs))


@dataclass(eq=False)
class Trials:
    """`jobs` is the length of each simulation. Each length has results of its own."""

    question: Question
    jobs: int
    executor: Executor | None = None
    known: dict[tuple[float, int], tuple[Estimate, ...]] = field(default_factory=dict)
    simulated: set[float] = field(default_factory=set)  # These values have simulation noise.

    advance: Callable[[], None] = lambda: None  # This moves a progress bar after each candidate.

    def __post_init__(self) -> None:
        self.experiment = Experiment(self.question.load, self.question.seed)

    def solve(self, station: Station) -> Performance | None:
        """The exact performance, if it is cheap enough and has all that the goals need."""
        load, goals = self.question.load, self.question.goals
        if not isinstance(load, Workload):
            return None
        checked_loads(load, [station])
        solver = exact_solver(load, [station], EXACT_SECONDS[self.question.find])
        if solver is None:
            return None
        self.advance()
        try:
            found = solved(solver, load, station, None)
            for goal in goals:
                goal.measure(found)
        except (AccuracyError, LimitError, StructureError):
            return None
        return found

    def run(self, station: Station, periods: Any = None) -> Performance:
        self.advance()
        jobs = self.jobs if self.experiment.is_random([station]) else None
        return self.experiment.run([station], jobs, self.executor, periods)

    def measures(self, value: float) -> tuple[Estimate, ...]:
        """The measure of each goal. An overloaded station has infinite ones."""
        for key in (value, 0), (value, self.jobs):
            if key in self.known:
                return self.known[key]
        station, goals = self.question.station_with(value), self.question.goals
        try:
            performance = self.solve(station) or self.run(station)
        except UnstableError:
            return self.known.setdefault((value, 0), (exactly(math.inf),) * len(goals))
        if performance.intervals:
            self.simulated.add(value)
        found = tuple(goal.measure(performance) for goal in goals)
        return self.known.setdefault((value, self.jobs if performance.intervals else 0), found)

    def meets(self, value: float) -> bool:
        pairs = zip(self.question.goals, self.measures(value), strict=True)
        return all(goal.allows(measure.value) for goal, measure in pairs)

    def is_clear(self, value: float) -> bool:
        """Whether every goal is clearly met, or one is clearly missed."""
        pairs = list(zip(self.question.goals, self.measures(value), strict=True))
        if self.meets(value):
            is_short = isinstance(self.question.load, Workload) and self.jobs < MIN_JOBS_FOR_RARITY
            if is_short and not all(measure.reliable for _, measure in pairs):
                return False
            return all(goal.is_clear(measure) for goal, measure in pairs)
        return any(goal.is_clear(each) and not goal.allows(each.value) for goal, each in pairs)

    def excess(self, value: float) -> float:
        """The largest ratio of a measure to its limit."""
        pairs = zip(self.question.goals, self.measures(value), strict=True)
        return max(
            (m.value / goal.limit if goal.limit else math.inf) if m.value > 0 else 0.0
            for goal, m in pairs
        )
