"""`evaluate`: one call that solves, simulates or replays a system."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from phc.core import Note, as_count, require_choice, type_phrase, unwrapped
from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.models import Jobs, Workload
from phc.queues._exact import MAX_EXACT_SECONDS, applicable_solvers, solved
from phc.queues._simulation._experiment import Experiment
from phc.queues._solvers import SOLVERS
from phc.queues._system._performance import Performance
from phc.queues._system._stability import checked_loads
from phc.queues._system._station import Station, as_stations, require_known_classes
from phc.queues._system._warnings import log_warnings, result_warnings
from phc.sampling import Seed

METHODS = "auto", "exact", "simulation", "replay"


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
            return solved(solver, load, stations[0], (experiment.key, jobs))
        except (AccuracyError, LimitError, StructureError):
            reason = "the exact method cannot solve it accurately"
    found = experiment.run_long_enough(stations, jobs, executor)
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
    elif method == "auto":
        found = automatic(experiment, stations, jobs, executor)
    else:
        found = experiment.run_long_enough(stations, jobs, executor)
    inherited = log_warnings(load, stations, found) if isinstance(load, Jobs) else []
    concerns = *inherited, *found.warnings, *result_warnings(found, stations)
    return dataclasses.replace(found, warnings=concerns)
