"""Chooses a row of the table of solvers, and makes its solution a `Performance`."""

import dataclasses
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from phc.core import Array, Note, cached_property
from phc.errors import AccuracyError, DataWarning, LimitError, StructureError
from phc.models import Jobs, RandomTime, Workload
from phc.queues._simulation._estimate import Estimate
from phc.queues._simulation._experiment import Experiment
from phc.queues._solvers import SOLVERS, Solver
from phc.queues._system._model import QueueModel
from phc.queues._system._performance import Performance, Times, pickled_as, service_level_estimate
from phc.queues._system._station import Station
from phc.queues._times._distribution import TimeDistribution

# The seed and the number of jobs of a simulation that supplies what a solver does not know.
Fallback: TypeAlias = tuple[tuple[int, int], int | None]

# "auto" solves exactly if that is estimated to take at most this long, quantiles included.
MAX_EXACT_SECONDS = 6.0


def applicable_solvers(
    load: Jobs | Workload, stations: Sequence[Station]
) -> list[tuple[float, Solver]]:
    """The rows that apply, with their estimated seconds, the cheapest first."""
    if isinstance(load, Jobs) or len(stations) > 1:
        return []
    if (model := QueueModel.of(load, stations[0])) is None:
        return []
    found = [(solver.seconds(model), solver) for solver in SOLVERS if solver.applies(model)]
    return sorted(found, key=lambda pair: pair[0])


def exact_solver(
    load: Jobs | Workload, stations: Sequence[Station], seconds: float = MAX_EXACT_SECONDS
) -> Solver | None:
    """The cheapest row of the table, if it takes at most this long."""
    return next((row for cost, row in applicable_solvers(load, stations) if cost <= seconds), None)


@pickled_as("solved system")
@dataclass(frozen=True, eq=False)
class SolvedSystem:
    """A pickle holds only the system, which is solved again when its times are first used."""

    load: Workload
    station: Station
    fallback: Fallback | None

    def solve(self, solver: Solver) -> Performance:
        model = QueueModel.of(self.load, self.station)
        assert model is not None
        return solver.solve(model)

    @cached_property
    def solution(self) -> Performance:
        return self.solve(applicable_solvers(self.load, [self.station])[0][1])

    @cached_property
    def simulation(self) -> Performance:
        if self.fallback is None:
            raise StructureError(
                "only the means of this system are known exactly; for the distributions of its "
                'times, evaluate it with method="auto" or "simulation"'
            )
        seed, jobs = self.fallback
        return Experiment(self.load, seed).run_long_enough([self.station], jobs)


@pickled_as("solved times")
@dataclass(frozen=True, eq=False)
class SolvedTimes:
    """The exact times of a result where they can be computed, and otherwise simulated ones."""

    system: SolvedSystem
    name: str | None  # This is a class's name, or None for all the jobs.

    def times_in(self, whole: Performance) -> Times | None:
        return (whole if self.name is None else whole.by_class.get(self.name, whole))._times

    @cached_property
    def source(self) -> Times:
        exact = self.times_in(self.system.solution)
        if exact is not None and self.system.fallback is None:
            return exact
        if exact is not None:
            try:
                _ = exact.waiting_time.sf(0.0), exact.response_time  # Tables are built on use.
                return exact
            except (AccuracyError, LimitError) as error:
                message = f"the distributions of the times are simulated, because {error}"
                warnings.warn(message, DataWarning, stacklevel=6)
        simulated = self.times_in(self.system.simulation)
        assert simulated is not None
        return simulated

    def time(self, name: str) -> RandomTime:
        found: RandomTime = getattr(self.source, name)
        if isinstance(found, TimeDistribution):
            found._origin = self, name  # Its pickle then names none of the solver's classes.
        return found

    @property
    def jobs(self) -> Any:
        return getattr(self.times_in(self.system.solution), "jobs", None)

    @property
    def is_random(self) -> bool:
        return self.source is not self.times_in(self.system.solution)

    @property
    def waiting_time(self) -> RandomTime:
        return self.time("waiting_time")

    @property
    def response_time(self) -> RandomTime:
        return self.time("response_time")

    def service_level(self, t: Array) -> Array:
        return self.source.service_level(t)

    def service_level_estimate(self, t: float) -> Estimate:
        return service_level_estimate(self.source, t)


def solved(
    solver: Solver, load: Workload, station: Station, fallback: Fallback | None
) -> Performance:
    system = SolvedSystem(load, station, fallback)
    found = vars(system)["solution"] = system.solve(solver)

    def completed(part: Performance, name: str | None, **more: Any) -> Performance:
        more |= {"servers": station.servers, "capacity": station.capacity}
        return dataclasses.replace(part, _times=SolvedTimes(system, name), **more)

    parts = found.by_class or {name: found for name in load.classes if name}
    by_class = {name: completed(parts[name], name) for name in load.classes if name in parts}
    notes = found.notes
    if found._times is None and fallback is not None:
        text = "the means are exact, but the distributions of the times come from a simulation"
        notes += (Note(text, "simulated_times"),)
    return completed(found, None, by_class=by_class, notes=notes)
