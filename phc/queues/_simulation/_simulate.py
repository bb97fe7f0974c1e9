"""Simulates a FIFO queue, or several in series."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from phc._native.plan import child_key
from phc._native.queues import run_tandem
from phc.core import (
    Array,
    as_count,
    as_number,
    as_vector,
    empty_array,
    require_each,
    require_memory,
)
from phc.errors import InputError, LimitError
from phc.models import Distribution
from phc.queues._queue import (
    as_capacity,
    refuse_number,
    require_positive_mean,
    require_stable,
    spoken,
)
from phc.queues._simulation._estimate import BATCHES, PARTS, Estimate, exactly, ratio
from phc.sampling import Seed, stream_key

Times: TypeAlias = Distribution | ArrayLike

DEFAULT_JOBS = 1_000_000
MOST_JOBS = 10**15
MOST_STATIONS = 10_000
LONGEST_TIME = 1e100


@dataclass(frozen=True, eq=False)
class Measures:
    """Estimates of what `Solution` has under the same names."""

    utilization: Estimate
    throughput: Estimate
    blocking_probability: Estimate
    waiting_probability: Estimate
    mean_jobs: Estimate
    mean_waiting_jobs: Estimate
    mean_waiting_time: Estimate
    mean_response_time: Estimate


@dataclass(frozen=True, eq=False)
class Simulation(Measures):
    """The measures from end to end, and in `stations` those of each station.

    With `record`, `waiting_times` and `response_times` hold a value for each job after the
    warm-up, in the order of arrival; it is NaN for a job that was lost.
    """

    jobs: int
    warmup: int
    confidence: float
    stations: tuple[Measures, ...] = field(repr=False)
    waiting_times: Array | None = field(repr=False)
    response_times: Array | None = field(repr=False)


def as_times(value: Any, name: str) -> Distribution | Array:
    if isinstance(value, Distribution):
        return value
    refuse_number(value, name)
    if not np.iterable(value) or isinstance(value, str):
        raise InputError(
            f"{name} is of the type {type(value).__name__}; it must be one of phc's distributions "
            "or an array of recorded times"
        )
    trace = as_vector(value, name, InputError)
    rule = f"a recorded time must lie between 0 and {LONGEST_TIME:g}"
    return require_each(trace, (trace >= 0) & (trace <= LONGEST_TIME), name, rule, InputError)


def as_services(service: Any) -> dict[str, Distribution | Array]:
    """A list of numbers is one trace; a list of anything else is a tandem."""
    if isinstance(service, list | tuple) and service:
        if len(service) > MOST_STATIONS and not np.isscalar(service[0]):
            raise LimitError(f"there are {len(service):,} stations; the limit is {MOST_STATIONS:,}")
        if any(isinstance(item, Distribution | list | tuple | np.ndarray) for item in service):
            names = (f"service[{k}]" for k in range(len(service)))
            return {name: as_times(item, name) for name, item in zip(names, service, strict=True)}
    return {"service": as_times(service, "service")}


def for_each_station(value: Any, name: str, stations: int) -> list[tuple[Any, str]]:
    if not np.iterable(value) or isinstance(value, str):
        return [(value, name)] * stations
    values = list(value)
    if len(values) != stations:
        raise InputError(
            f"{name} has {len(values)} entries and service has {stations}; give one value for all "
            "stations, or one for each"
        )
    return [(item, f"{name}[{k}]") for k, item in enumerate(values)]


def run_length(times: dict[str, Distribution | Array], jobs: Any, warmup: Any) -> tuple[int, int]:
    lengths = {name: len(t) for name, t in times.items() if not isinstance(t, Distribution)}
    skipped = None if warmup is None else as_count(warmup, "warmup", least=0)
    if jobs is not None:
        jobs = as_count(jobs, "jobs")
    elif len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"the traces differ in length: {found}; say with jobs how many to use")
    else:
        jobs = max(min(lengths.values()) - (skipped or 0), 1) if lengths else DEFAULT_JOBS
    if skipped is None:
        skipped = 0 if lengths else jobs // 10
    if jobs + skipped > MOST_JOBS:
        raise LimitError(f"the run has {spoken(jobs + skipped)} jobs; the limit is {MOST_JOBS:.0e}")
    for name, length in lengths.items():
        if length < jobs + skipped:
            raise InputError(
                f"{name} has {length:,} times, and jobs + warmup is {jobs + skipped:,}; a trace "
                "is not repeated, so ask for fewer, or fit a model to it"
            )
    return jobs, skipped


def measures(
    stations: Array, passed: Array, elapsed: Array, servers: int, bounded: bool, confidence: float
) -> dict[str, Estimate]:
    """From the tallies of some stations, and those of the jobs that passed them all.

    The mean numbers of jobs are job-time over time, so they need no list of events.
    """
    entered, admitted, _, all_waiting, all_service = stations.sum(axis=1).T
    offered, served, delayed, waiting, service = passed.T
    lost = ratio(entered - admitted, offered, confidence, 1.0) if bounded else exactly(0.0)
    return {
        "utilization": ratio(all_service / min(servers, MOST_JOBS), elapsed, confidence, 1.0),
        "throughput": ratio(served, elapsed, confidence),
        "blocking_probability": lost,
        "waiting_probability": ratio(delayed, served, confidence, 1.0),
        "mean_jobs": ratio(all_waiting + all_service, elapsed, confidence),
        "mean_waiting_jobs": ratio(all_waiting, elapsed, confidence),
        "mean_waiting_time": ratio(waiting, served, confidence),
        "mean_response_time": ratio(waiting + service, served, confidence),
    }


def simulate(
    arrival: Times,
    service: Times | Sequence[Times],
    servers: int | Sequence[int] = 1,
    capacity: int | Sequence[int | None] | None = None,
    *,
    jobs: int | None = None,
    warmup: int | None = None,
    rng: Seed = None,
    confidence: float = 0.95,
    record: bool = False,
) -> Simulation:
    """Simulate a FIFO queue from empty, and estimate its steady state.

    Parameters
    ----------
    arrival
        The times between arrivals: a distribution, or an array that is replayed in order.
    service
        Likewise the service times; entry k of an array belongs to arrival k. A list of
        distributions or arrays makes a tandem, which each job passes in that order.
    servers, capacity
        As for `solve`: one value for all stations, or a list. A job that finds a station full is
        lost.
    jobs, warmup
        The arrivals that are measured, and those before them that are not. By default a million
        and a tenth of `jobs`; with a trace, all of it and none.
    record
        Keep each job's waiting and response time, for quantiles.
    """
    times = {"arrival": as_times(arrival, "arrival"), **as_services(service)}
    gaps, *services = times.values()
    require_positive_mean(float(gaps.mean()), "arrival")
    counts = [as_count(*given) for given in for_each_station(servers, "servers", len(services))]
    capacities = for_each_station(capacity, "capacity", len(services))
    bounds = [as_capacity(k, c, name) for (k, name), c in zip(capacities, counts, strict=True)]
    confidence = as_number(confidence, "confidence")
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence:g}; it must lie between 0 and 1, as 0.95 does")
    jobs, warmup = run_length(times, jobs, warmup)
    for k, (work, c, bound) in enumerate(zip(services, counts, bounds, strict=True)):
        if bound is not None:
            break  # the load of later stations depends on the losses
        if isinstance(gaps, Distribution) and isinstance(work, Distribution):
            load = work.mean() / gaps.mean() / min(c, MOST_JOBS)
            require_stable(load, f"station {k}" if len(services) > 1 else "the queue")

    # No more servers or places than there are jobs can ever be used.
    total = jobs + warmup
    used = [min(c, total) for c in counts]
    rooms = [
        None if k is None or k >= total else k - c for k, c in zip(bounds, counts, strict=True)
    ]
    size = 32 * sum(used) + 8 * sum(room or 0 for room in rooms)
    require_memory(size, "the servers and waiting places", "use fewer")
    recorded = None
    if record:
        recorded = empty_array((2, total), "the record", "ask for fewer jobs, or for no record")
        for first in range(0, total, 1 << 22):  # in parts, for Ctrl-C
            recorded[:, first : first + (1 << 22)] = np.nan
    parts = BATCHES * PARTS if jobs >= BATCHES * PARTS else 1
    ends = np.array([warmup + jobs * k // parts for k in range(parts + 1)], dtype=np.uint64)
    key = stream_key(rng)
    sources = tuple(
        t._plan_for("auto") if isinstance(t, Distribution) else t for t in times.values()
    )
    keys = [child_key(key, k) for k in range(len(sources))]
    elapsed, tallies = run_tandem(sources, keys, used, rooms, ends, recorded)

    elapsed, tallies = elapsed[1:], tallies[1:]
    stations = [
        measures(tallies[:, k : k + 1], tallies[:, k], elapsed, c, bound is not None, confidence)
        for k, (c, bound) in enumerate(zip(counts, bounds, strict=True))
    ]
    whole = stations[0]
    if len(stations) > 1:
        each, passed = tallies[:, :-1], tallies[:, -1]
        whole = measures(each, passed, elapsed, sum(counts), any(bounds), confidence)
    return Simulation(
        **whole,
        jobs=jobs,
        warmup=warmup,
        confidence=confidence,
        stations=tuple(Measures(**station) for station in stations),
        waiting_times=None if recorded is None else recorded[0, warmup:],
        response_times=None if recorded is None else recorded[1, warmup:],
    )
