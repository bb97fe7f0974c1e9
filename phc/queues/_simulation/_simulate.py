"""Simulates a FIFO queue, or several in series."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from phc._native.plan import child_key
from phc._native.queues import run_tandem
from phc.core import Array, as_count, as_flag, as_number, empty_array, progress_bar, require_memory
from phc.errors import InputError, LimitError
from phc.queues._queue import as_capacity, mean_of, require_positive_mean, require_stable, spoken
from phc.queues._simulation import _sources
from phc.queues._simulation._estimate import part_ends
from phc.queues._simulation._results import Measures, Simulation, Tallies
from phc.queues._simulation._sources import Model, Source, has_met_regimes, has_met_tail
from phc.queues._simulation._ties import tick_for
from phc.sampling import Seed, stream_key

Times: TypeAlias = Model | ArrayLike

DEFAULT_JOBS = 1_000_000
MOST_JOBS = 10**15
# A record is cleared in parts of this size, between which Ctrl-C can stop it.
ENTRIES_A_CALL = 1 << 22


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


def run_length(times: dict[str, Source], jobs: Any, warmup: Any) -> tuple[int, int]:
    lengths = {name: len(t) for name, t in times.items() if isinstance(t, np.ndarray)}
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


def empty_record(jobs: int) -> Array:
    record = empty_array((2, jobs), "the record", "ask for fewer jobs, or for no record")
    for first in range(0, jobs, ENTRIES_A_CALL):
        record[:, first : first + ENTRIES_A_CALL] = np.nan
    return record


def run(
    sources: list[Source],
    servers: list[int],
    capacities: list[int | None],
    ends: list[int],
    rng: Seed,
    record: Array | None,
) -> tuple[Array, Array]:
    """The time and the tallies of each part. `ends` counts the jobs; the first part warms up."""
    # No more servers or places than there are jobs can ever be used.
    total = ends[-1]
    used = [min(c, total) for c in servers]
    rooms = [
        None if k is None or k >= total else k - c for k, c in zip(capacities, servers, strict=True)
    ]
    size = 32 * sum(used) + 8 * sum(room or 0 for room in rooms)
    require_memory(size, "the servers and waiting places", "use fewer")
    key = stream_key(rng)
    keys = [child_key(key, k) for k in range(len(sources))]
    tick = tick_for([*map(_sources.pilot_of, sources)], [*map(mean_of, sources)])
    compiled, batch_ends = tuple(map(_sources.compiled, sources)), np.array(ends, dtype=np.uint64)
    with progress_bar("simulating", total, unit="job", unit_scale=True) as advance:
        elapsed, tallies = run_tandem(
            compiled, keys, used, rooms, batch_ends, tick, record, advance
        )
    return elapsed[1:], tallies[1:]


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
    """Simulate a first-come, first-served queue from empty, and estimate its steady state.

    A job that leaves at the instant when another arrives has made way for it. Where times repeat
    or are decimals, those that differ by under about 1e-9 of their means are the same instant,
    whatever the unit and however long the run.

    Parameters
    ----------
    arrival : model, ArrivalProcess or array_like
        The gaps between arrivals. Any of phc's models will do, or a fit's result. An array is
        replayed once, in order; timedeltas count as seconds.
    service : model, ArrivalProcess, array_like or a list of them
        Likewise the service times. Entry k of an array belongs to arrival k, while a process gives
        its gaps to the jobs that are let in. A list makes a tandem, which jobs pass in that order.
    servers : int or list of int, default 1
        One value for all stations, or one for each.
    capacity : int or list of int, optional
        The most jobs at a station, those in service included. A job that finds it full is lost.
    jobs, warmup : int, optional
        The arrivals that are measured, and those before them that are not. By default a million
        and a tenth of `jobs`; with a trace, all of it and none.
    rng : int, SeedSequence or Generator, optional
        Makes the run repeatable.
    confidence : float, default 0.95
        The level of the intervals.
    record : bool, default False
        Keep each job's waiting and response time, for quantiles. It takes 16 bytes a job.

    Returns
    -------
    Simulation
        The measures, each an `Estimate` with its interval.

    Raises
    ------
    UnstableError
        If models overload a station that has no capacity.

    Warns
    -----
    DataWarning
        If an array looks like clock times, and not like durations.

    Examples
    --------
    >>> service = phc.exponential(4) + 0.25
    >>> run = phc.queues.simulate(phc.exponential(3), service, servers=2, rng=1)
    >>> round(run.utilization.value, 2), run.mean_waiting_time.reliable
    (0.75, True)
    """
    times: dict[str, Any] = {"arrival": arrival, **_sources.named_services(service)}
    for name, value in times.items():
        times[name] = _sources.as_source(value, name)
    gaps, *services = sources = list(times.values())
    require_positive_mean(mean_of(gaps), "arrival")
    counts = [as_count(*given) for given in for_each_station(servers, "servers", len(services))]
    capacities = for_each_station(capacity, "capacity", len(services))
    bounds = [as_capacity(k, c, name) for (k, name), c in zip(capacities, counts, strict=True)]
    confidence = as_number(confidence, "confidence")
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence:g}; it must lie between 0 and 1, as 0.95 does")
    jobs, warmup = run_length(times, jobs, warmup)
    relaxed = True
    for k, (work, c, bound) in enumerate(zip(services, counts, bounds, strict=True)):
        if bound is not None:
            break  # the load of later stations depends on the losses
        if isinstance(gaps, Model) and isinstance(work, Model):
            load = mean_of(work) / mean_of(gaps) / min(c, MOST_JOBS)
            require_stable(load, f"station {k}" if len(services) > 1 else "the queue")
            relaxed = relaxed and _sources.has_relaxed(gaps, work, load, jobs)
    recorded = empty_record(jobs + warmup) if as_flag(record, "record") else None
    ends = [warmup + end for end in part_ends(jobs)]
    elapsed, tallies = run(sources, counts, bounds, ends, rng, recorded)

    distinct = {id(source): source for source in sources}.values()
    for_means = all(has_met_tail(s, jobs, 1) and has_met_regimes(s, jobs) for s in distinct)
    for_queues = for_means and relaxed and all(has_met_tail(work, jobs, 2) for work in services)

    def measures(first: int, stop: int, passed: int) -> dict[str, Any]:
        """Of the stations from `first` to before `stop`, whose joint tally is number `passed`."""
        return Tallies(
            stations=tallies[:, first:stop],
            passed=tallies[:, passed],
            elapsed=elapsed,
            servers=min(sum(counts[first:stop]), MOST_JOBS),
            loses=any(bounds[first:stop]),
            queues=counts[first:stop] != bounds[first:stop],
            long_for_means=for_means,
            long_for_queues=for_queues,
        ).measures(confidence)

    stations = [measures(k, k + 1, k) for k in range(len(services))]
    return Simulation(
        **(stations[0] if len(stations) == 1 else measures(0, len(stations), -1)),
        jobs=jobs,
        warmup=warmup,
        confidence=confidence,
        stations=tuple(Measures(**station) for station in stations),
        waiting_times=None if recorded is None else recorded[0, warmup:],
        response_times=None if recorded is None else recorded[1, warmup:],
    )
