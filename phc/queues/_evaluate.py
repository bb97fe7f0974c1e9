"""`evaluate`: one call that solves, simulates or replays a system."""

import dataclasses
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array, Note, as_count, cached_property, require_choice, type_phrase, unwrapped
from phc.errors import AccuracyError, DataWarning, InputError, LimitError, StructureError
from phc.models import Jobs, RandomTime, Workload
from phc.queues._simulation._estimate import Estimate
from phc.queues._simulation._experiment import Experiment
from phc.queues._simulation._plans import MAX_DEFAULT_VISITS
from phc.queues._solvers import SOLVERS, Solver
from phc.queues._system._model import QueueModel
from phc.queues._system._performance import Performance, Times, service_level_estimate
from phc.queues._system._stability import checked_loads
from phc.queues._system._station import Station, as_stations, require_known_classes
from phc.queues._system._warnings import growing_queues, is_settled, log_warnings, result_warnings
from phc.sampling import Seed

METHODS = "auto", "exact", "simulation", "replay"
# "auto" solves exactly if that is estimated to take at most this long, quantiles included.
MAX_EXACT_SECONDS = 6.0
# A default run whose intervals are unreliable is repeated once, with this many times the jobs.
LONGER_RUN = 10


def as_load(load: Any, stations: Sequence[Station]) -> Jobs | Workload:
    """Check the load, and that it has the sizes and the classes that the stations need."""
    load = unwrapped(load)
    if isinstance(load, Jobs):
        if not len(load):
            raise InputError("the log has no jobs")
        has_sizes = load.sizes is not None and not np.isnan(load.sizes).all()
    elif isinstance(load, Workload):
        has_sizes = load._has_sizes
    else:
        raise InputError(
            f"load is {type_phrase(load)}; it must be a log, phc.Jobs(times, sizes), or a model, "
            "phc.Workload(arrival, size)"
        )
    for station in stations:
        if station.service is None and not has_sizes:
            raise InputError(
                "the load has no sizes, so the station needs a model of the service time "
                "(service=, --service or --service-rate); or give the load its sizes (--size)"
            )
        require_known_classes(station, load._names if isinstance(load, Jobs) else load.classes)
    return load


def require_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor is {type_phrase(executor)}; it must be a concurrent.futures.Executor, such "
            "as a ThreadPoolExecutor or Dask's client.get_executor()"
        )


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


@dataclass(frozen=True, eq=False)
class LaterSimulation:
    """A simulation that runs when a distribution is first asked of a result with exact means."""

    experiment: Experiment
    station: Station
    jobs: int | None

    @cached_property
    def performance(self) -> Performance:
        return simulated(self.experiment, (self.station,), self.jobs, None)


@dataclass(frozen=True, eq=False)
class LaterTimes:
    """The exact times of a result where they can be computed, and otherwise simulated ones."""

    exact: Times | None
    simulation: LaterSimulation
    name: str | None  # This is a class's name, or None for all the jobs.

    @cached_property
    def source(self) -> Times:
        if self.exact is not None:
            try:
                _ = self.exact.waiting_time, self.exact.response_time
                return self.exact
            except (AccuracyError, LimitError) as error:
                message = f"the distributions of the times are simulated, because {error}"
                warnings.warn(message, DataWarning, stacklevel=5)
        whole = self.simulation.performance
        return (whole if self.name is None else whole.by_class[self.name])._known_times()

    @property
    def jobs(self) -> Any:
        return getattr(self.exact, "jobs", None)

    @property
    def is_random(self) -> bool:
        return self.source is not self.exact

    @property
    def waiting_time(self) -> RandomTime:
        return self.source.waiting_time

    @property
    def response_time(self) -> RandomTime:
        return self.source.response_time

    def service_level(self, t: Array) -> Array:
        return self.source.service_level(t)

    def service_level_estimate(self, t: float) -> Estimate:
        return service_level_estimate(self.source, t)


def solved(
    solver: Solver, load: Workload, station: Station, later: LaterSimulation | None
) -> Performance:
    """Run a row of the table. `later` supplies the distributions that the row does not know."""
    model = QueueModel.of(load, station)
    assert model is not None

    def completed(part: Performance, name: str | None = None, **more: Any) -> Performance:
        if later is not None:
            more["_times"] = LaterTimes(part._times, later, name)
        return dataclasses.replace(part, servers=station.servers, capacity=station.capacity, **more)

    found = solver.solve(model)
    by_class = found.by_class or {name: found for name in load.classes if name}
    notes = found.notes
    if found._times is None and later is not None:
        text = "the means are exact, but the distributions of the times come from a simulation"
        notes += (Note(text, "simulated_times"),)
    by_class = {name: completed(by_class[name], name) for name in load.classes if name in by_class}
    return completed(found, by_class=by_class, notes=notes)


def simulated(
    experiment: Experiment, stations: Sequence[Station], jobs: int | None, executor: Executor | None
) -> Performance:
    found = experiment.run(stations, jobs, executor)
    longer = min(LONGER_RUN * found.simulated_jobs, MAX_DEFAULT_VISITS // len(stations))
    is_default = jobs is None and found.method == "simulation"
    is_short = not is_settled(found) and not growing_queues(found, stations)
    if is_default and is_short and longer >= 2 * found.simulated_jobs:
        return experiment.run(stations, longer, executor)
    return found


def automatic(
    experiment: Experiment, stations: Sequence[Station], jobs: int | None, executor: Executor | None
) -> Performance:
    load, reason = experiment.load, "no exact method applies to this system"
    for seconds, solver in applicable_solvers(load, stations):
        assert isinstance(load, Workload)
        if seconds > MAX_EXACT_SECONDS:
            reason = "an exact solution would take too long, or there is none for these models"
            break
        try:
            return solved(solver, load, stations[0], LaterSimulation(experiment, stations[0], jobs))
        except (AccuracyError, LimitError, StructureError):
            reason = "the exact method cannot solve it accurately"
    found = simulated(experiment, stations, jobs, executor)
    if not found.intervals:
        return found
    done = f"{found.simulated_jobs:,} jobs were simulated"
    if isinstance(load, Jobs):
        done = f"the log was replayed {found.simulated_jobs // len(load):,} times"
        reason = "some of the sizes, service times or patience are random"
    text = f"{done}, so the results are estimates, not exact: {reason}"
    return dataclasses.replace(found, notes=(Note(text, "simulated", jobs=found.simulated_jobs),))


def exact(load: Jobs | Workload, stations: Sequence[Station]) -> Performance:
    if isinstance(load, Jobs):
        raise StructureError('a log is replayed, not solved; leave method at "auto"')
    for _, solver in applicable_solvers(load, stations):
        return solved(solver, load, stations[0], None)
    raise StructureError(
        "no exact method applies to this system. They need one station without shifts or a "
        f"buffer, a load without a profile, and one of {'; '.join(row.name for row in SOLVERS)}. "
        'Use method="auto", or phc queue without --exact, to simulate it'
    )


def evaluate(
    load: Jobs | Workload,
    stations: Station | Sequence[Station],
    method: str = "auto",
    *,
    jobs: int | None = None,
    rng: Seed = None,
    executor: Executor | None = None,
) -> Performance:
    """Find how a station, or several in series, perform under a load.

    A workload gives the steady state, or under a profile the periodic one. A log is replayed from
    an empty system, from its first arrival until its last job has left.

    Parameters
    ----------
    load : Workload or Jobs
        A model of the jobs, or a log of them. A job of a log whose size is unknown gets one drawn
        from the known sizes of its class, with a warning.
    stations : Station or list of Station
        Jobs pass the stations in this order. A job that is lost or leaves at one goes no further.
    method : {"auto", "exact", "simulation", "replay"}, default "auto"
        "auto" solves a workload exactly if that takes seconds, and otherwise simulates it. "exact"
        never simulates, even if solving takes minutes. "replay" is only for a log.
    jobs : int, optional
        How many arrivals a simulation measures. By default a million, and ten million if those are
        too few. Under a profile the number is rounded to whole cycles. A replay in which something
        is random is repeated until it has about this many.
    rng : int, SeedSequence or Generator, optional
        Makes a simulation repeatable. With the same seed and `jobs`, different stations meet the
        same arrivals.
    executor : concurrent.futures.Executor, optional
        Runs the replications, on threads, processes or a cluster. It does not change the result.

    Returns
    -------
    Performance
        The measures, the distributions of the times, and the same by class, period and station.

    Raises
    ------
    UnstableError
        If a workload overloads a station that loses no job. Under priorities, only if it is
        overloaded by its highest class; otherwise the lower classes get infinite waits.
    StructureError, LimitError, AccuracyError
        If `method` is "exact", and there is no exact solution or it cannot be computed.

    Examples
    --------
    >>> calls = phc.Workload(phc.exponential(1), phc.exponential(0.5))
    >>> r = phc.queues.evaluate(calls, phc.queues.Station(servers=3))
    >>> r.method, round(r.mean_waiting_time, 4)
    ('exact', 0.8889)

    A log is replayed.

    >>> log = phc.Jobs([0, 1, 2, 7], sizes=[6, 2, 2, 2])
    >>> r = phc.queues.evaluate(log, phc.queues.Station(speed=2))
    >>> r.method, r.mean_waiting_time, r.service_level(1)
    ('replay', 1.0, 0.5)
    """
    stations = as_stations(stations)
    load, method = as_load(load, stations), require_choice(method, "method", METHODS)
    jobs = None if jobs is None else as_count(jobs, "jobs")
    require_executor(executor)
    experiment = Experiment(load, rng)
    if isinstance(load, Workload):
        if method == "replay":
            raise InputError('method is "replay", which needs a log; a Workload is simulated')
        checked_loads(load, stations)
    elif jobs is not None and not experiment.is_random(stations):
        raise InputError(
            f"jobs is {jobs:,}, but nothing in this replay is random, so it runs the log once; "
            f"to replay the start of a log, pass log[:{jobs}]"
        )
    if method == "exact":
        found = exact(load, stations)
    else:
        found = (automatic if method == "auto" else simulated)(experiment, stations, jobs, executor)
    inherited = log_warnings(load, stations, found) if isinstance(load, Jobs) else []
    concerns = *inherited, *found.warnings, *result_warnings(found, stations)
    return dataclasses.replace(found, warnings=concerns)
