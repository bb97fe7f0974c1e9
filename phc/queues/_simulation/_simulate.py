"""`simulate`: FIFO stations in series, fed by models or by traces of durations."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from phc.core import as_count, as_flag, progress_bar
from phc.data import as_level
from phc.errors import InputError
from phc.queues._queue import as_capacity, mean_of, require_positive_mean, require_stable
from phc.queues._simulation import _length, _sources
from phc.queues._simulation._estimate import part_ends
from phc.queues._simulation._length import DEFAULT_JOBS, MAX_JOBS, require_jobs_within_limit
from phc.queues._simulation._results import Measures, Simulation
from phc.queues._simulation._run import RESPONSE, UNMEASURED, WAITING, Observations, Run, Setup
from phc.queues._simulation._sources import Model, Source
from phc.queues._simulation._tallies import Sums, Tallies, impossible_measures
from phc.queues._simulation._ties import tick_for
from phc.queues._system._station import Station
from phc.sampling import Seed, stream_key

Times: TypeAlias = Model | ArrayLike

# The progress bar moves after at most this many jobs.
JOBS_A_CALL = 1 << 20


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
        raise InputError(
            f"the traces differ in length: {found}. If they come from a log, replay it with "
            "phc.queues.evaluate(phc.Jobs(times, sizes), station), which keeps each size with its "
            "own arrival; np.diff(times) would pair it with the next. Otherwise cut them to one "
            "length"
        )
    else:
        jobs = max(min(lengths.values()) - (skipped or 0), 1) if lengths else DEFAULT_JOBS
    if skipped is None:
        skipped = 0 if lengths else jobs // 10
    require_jobs_within_limit(jobs + skipped)
    for name, length in lengths.items():
        if length < jobs + skipped:
            raise InputError(
                f"{name} has {length:,} times, and jobs + warmup is {jobs + skipped:,}; a trace "
                "is not repeated, so ask for fewer, or fit a model to it"
            )
    return jobs, skipped


def observe(
    sources: list[Source], stations: list[Station], warmup: int, jobs: int, rng: Seed, record: bool
) -> Observations:
    lengths = [warmup, *np.diff(part_ends(jobs)).tolist()]
    setup = Setup(
        stations=stations,
        services=sources[1:],
        tick=tick_for([*map(_sources.pilot_of, sources)], [*map(mean_of, sources)]),
        parts=len(lengths) - 1,
        record_size=jobs if record else 0,
    )
    run = Run(setup, stream_key(rng), gaps=sources[0])
    with progress_bar("simulating", warmup + jobs, unit="job", unit_scale=True) as advance:
        for part, length in enumerate(lengths, start=UNMEASURED):
            for first in range(0, length, JOBS_A_CALL):
                count = min(JOBS_A_CALL, length - first)
                run.feed(part, count)
                advance(count)
    return run.finish()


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

    `evaluate` runs the same simulator, and also takes logs, classes and other kinds of station.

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
    confidence = as_level(confidence, "confidence", 0.95)
    jobs, warmup = run_length(times, jobs, warmup)
    stations = [Station(c, bound) for c, bound in zip(counts, bounds, strict=True)]
    relaxed = True
    for k, (work, station) in enumerate(zip(services, stations, strict=True)):
        if station.capacity is not None:
            break  # The load of the later stations depends on the losses.
        if isinstance(gaps, Model) and isinstance(work, Model):
            load = mean_of(work) / mean_of(gaps) / min(counts[k], MAX_JOBS)
            require_stable(load, f"station {k}" if len(services) > 1 else "the queue")
            dispersion = _length.dispersion_of(gaps) + _length.dispersion_of(work)
            relaxed = relaxed and _length.outlasts_relaxation(jobs, load, dispersion)
    record = as_flag(record, "record")
    observed = observe(sources, stations, warmup, jobs, rng, record)

    models = {id(each): each for each in sources if isinstance(each, Model)}.values()
    for_means = all(_length.is_long_for_mean([(each, jobs)]) for each in models)
    for_queues = for_means and relaxed
    for_queues &= all(
        _length.reaches_tail([(s, jobs)], 2) for s in services if isinstance(s, Model)
    )

    def measures(view: int, span: slice) -> dict[str, Any]:
        estimates = Tallies(
            jobs=Sums(*observed.tallies[:, 0, view].T),
            visits=Sums(*observed.tallies[:, 0, span].sum(axis=1).T),
            elapsed=observed.elapsed,
            server_time=observed.elapsed * min(sum(counts[span]), MAX_JOBS),
            zeros=impossible_measures(stations[span], [""]),
            long_for_means=for_means,
            long_for_queues=for_queues,
        ).measures(confidence)
        del estimates["abandonment_probability"]
        return estimates

    each = [measures(k, slice(k, k + 1)) for k in range(len(stations))]
    return Simulation(
        **(each[0] if len(each) == 1 else measures(-1, slice(len(each)))),
        jobs=jobs,
        warmup=warmup,
        confidence=confidence,
        stations=tuple(Measures(**station) for station in each),
        waiting_times=observed.column(-1, WAITING) if record else None,
        response_times=observed.column(-1, RESPONSE) if record else None,
    )
