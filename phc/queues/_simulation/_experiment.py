"""Simulates a workload, or replays a log, through any stations."""

import dataclasses
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from phc._native.plan import child_key
from phc.core import Array, Note, cached_property, progress_bar, require_memory
from phc.errors import InputError
from phc.models import Jobs, Profile, RandomTime, Workload
from phc.queues._queue import mean_of
from phc.queues._simulation import _length, _plans
from phc.queues._simulation._cycles import common_cycle, common_edges
from phc.queues._simulation._plans import Plan
from phc.queues._simulation._replications import Replay, no_progress
from phc.queues._simulation._run import Key, Observations, Setup
from phc.queues._simulation._sources import MAX_TIME, Model, pilot_of
from phc.queues._simulation._summary import Summary
from phc.queues._simulation._ties import PILOT, tick_for
from phc.queues._system._performance import Performance
from phc.queues._system._stability import Loads, checked_loads
from phc.queues._system._station import Station
from phc.queues._system._warnings import growing_queues, is_settled
from phc.sampling import Seed, stream_key

# The record holds at most this many jobs, and in a long tandem at most this many visits. A replay
# may use the second limit alone, since its log is in memory anyway.
MAX_RECORDED_JOBS, MAX_RECORDED_VISITS = 1_250_000, 1 << 24
# Each view of each replication has histograms of its own, unless they would be more than this.
MAX_HISTOGRAMS = 640
# The histograms start this many octaves below the mean service time.
OCTAVES_BELOW_MEAN = 24
# A warm-up lasts for at least this many mean service times, in which the servers fill up.
MIN_WARMUP_SERVICES = 10
MAX_DEFAULT_WARMUP = 1 << 22
# A default run whose intervals are unreliable is repeated once, with this many times the jobs.
LONGER_RUN = 10
# An overloaded class keeps this share of a replication's jobs waiting, but at least the minimum.
BACKLOG_SHARE, MIN_BACKLOG = 0.01, 1000


def is_random_model(model: Any) -> bool:
    """Whether a service or a patience has more than one value."""
    if isinstance(model, RandomTime):
        return bool(model.ppf(0) < model.ppf(1))
    return isinstance(model, Model)


def patience_values(stations: Sequence[Station]) -> list[Any]:
    given = (each.patience for each in stations if each.patience is not None)
    return [one for each in given for one in (each.values() if isinstance(each, dict) else [each])]


def shift_edges(stations: Sequence[Station]) -> list[Array]:
    return [each.servers.edges for each in stations if isinstance(each.servers, Profile)]


def observe(plan: Plan, setup: Setup, key: Key, executor: Executor | None) -> Observations:
    tasks = [(each, child_key(key, k)) for k, each in enumerate(plan.replications)]
    with progress_bar("simulating", plan.total, unit="job", unit_scale=True) as advance:
        if executor is None:
            return Observations.joined([each.run(setup, own, advance) for each, own in tasks])
        futures = [executor.submit(each.run, setup, own, no_progress) for each, own in tasks]
        found: list[Observations] = []
        try:
            for future in futures:
                found.append(future.result())
                advance(plan.total / len(futures))
        finally:
            for future in futures[len(found) :]:
                future.cancel()
        return Observations.joined(found)


class Experiment:
    """A load with fixed random numbers.

    Every run with the same number of jobs sees the same arrivals, sizes and patience, whatever the
    servers, speed, capacity or buffer. What depends only on the load is prepared once.
    """

    def __init__(self, load: Jobs | Workload, rng: Seed = None) -> None:
        self.load, self.key = load, stream_key(rng)
        self.replay = Replay(load) if isinstance(load, Jobs) else None
        self.classes = load._names if isinstance(load, Jobs) else load.classes

    def is_random(self, stations: Sequence[Station]) -> bool:
        if self.replay is None:
            return True
        services = [station.service for station in stations]
        if any(service is None for service in services) and self.replay.missing:
            return True
        return any(map(is_random_model, services + patience_values(stations)))

    @cached_property
    def pilot(self) -> tuple[Array, float, Array, float]:
        """Some of the load's gaps and their mean, and some of its sizes and their mean."""
        if isinstance(self.load, Workload):
            gaps, sizes, _ = self.load.sampler(0)._block(PILOT)
            return gaps, 1 / self.load.rate, sizes, self.load.mean_size
        assert self.replay is not None
        gaps, logged = self.replay.gaps, self.load.sizes
        known = np.empty(0) if logged is None else logged[~np.isnan(logged)]
        mean_size = float(known.mean()) if len(known) else math.nan
        return gaps[:PILOT], float(gaps.mean()), known[:PILOT], mean_size

    def mean_services(self, stations: Sequence[Station]) -> list[float]:
        """The mean service time at each station."""
        means = []
        for station in stations:
            size = self.pilot[3] if station.service is None else mean_of(station.service)
            means.append(size / station.speed)
            if not means[-1] <= MAX_TIME:
                raise InputError(
                    f"the mean service time, size / speed, is {means[-1]:g}; it must be at most "
                    f"{MAX_TIME:g}"
                )
        return means

    def tick(self, stations: Sequence[Station], periods: Array | None) -> float:
        gaps, mean_gap, sizes, _ = self.pilot
        services = {(id(each.service), each.speed): each for each in stations}.values()
        pilots = [gaps]
        for each in services:
            pilots.append((sizes if each.service is None else pilot_of(each.service)) / each.speed)
        for each in patience_values(stations):
            pilots.append(np.full(2, each) if isinstance(each, float) else pilot_of(each))
        pilots += shift_edges(stations) + ([] if periods is None else [periods])
        return tick_for(pilots, [mean_gap, *self.mean_services(stations)])

    def jobs_to_fill(self, stations: Sequence[Station]) -> float:
        """How many arrivals bring the number of busy servers to its steady state.

        It is a power of 2, so that similar stations get the same arrivals.
        """
        assert isinstance(self.load, Workload)
        pairs = zip(stations, self.mean_services(stations), strict=True)
        # Without a limit on the servers or the jobs, a job's times do not depend on the others.
        limited = ((s, mean) for s, mean in pairs if s._blocks or s._mean_servers < math.inf)
        busy = sum(min(self.load.rate * mean, s._mean_servers) for s, mean in limited)
        return 2.0 ** math.ceil(math.log2(min(max(MIN_WARMUP_SERVICES * busy, 1), 1e300)))

    def plan(self, stations: Sequence[Station], jobs: int | None, periods: Array | None) -> Plan:
        if isinstance(self.load, Jobs):
            assert self.replay is not None
            return _plans.replays(self.replay, self.is_random(stations), jobs, len(stations))
        warmup = min(self.jobs_to_fill(stations), max(jobs or 0, MAX_DEFAULT_WARMUP))
        cycles = [part.period for part in self.load._parts if part.period is not None]
        cycles += [edges[-1] for edges in shift_edges(stations)]
        cycles += [] if periods is None else [periods[-1]]
        if cycles:
            return _plans.by_time(self.load, common_cycle(cycles), jobs, len(stations), warmup)
        return _plans.by_count(self.load, jobs or _plans.default_jobs(len(stations)), warmup)

    def period_edges(self, stations: Sequence[Station]) -> Array | None:
        """Those of the shifts, or else of the load's profile if that follows a clock."""
        profiles = shift_edges(stations)
        for part in self.load._parts if isinstance(self.load, Workload) and not profiles else ():
            if part.profile is not None:
                profiles.append(part.profile.edges)
            elif part.chain is not None and not part.chain.random_start:
                profiles.append(np.append(0, np.cumsum(part.chain.segments[:, 0])))
        return common_edges(profiles)

    def setup(self, stations: Sequence[Station], plan: Plan, **fields: Any) -> Setup:
        views, each = len(stations) + (len(stations) > 1), plan.measured / len(plan.replications)
        limit = MAX_RECORDED_VISITS // views
        if self.replay is None or len(plan.replications) > 1:
            limit = min(limit, MAX_RECORDED_JOBS)
        stride, first_bin = max(math.ceil(plan.measured / limit), 1), None
        has_tails = views * len(plan.replications) <= MAX_HISTOGRAMS and not fields["overloaded"]
        if stride > 1 and has_tails:
            scale = min(filter(None, self.mean_services(stations)), default=1.0)
            first_bin = math.ldexp(1, max(math.frexp(scale)[1] - OCTAVES_BELOW_MEAN, -1000))
        rows = math.ceil(each / stride) + 1
        if not plan.is_counted:
            rows = 4 * rows + PILOT  # Rows that are never written take no memory.
        return Setup(
            stations=stations,
            services=[station.service for station in stations],
            parts=plan.parts,
            classes=self.classes,
            record_size=rows,
            stride=stride,
            first_bin=first_bin,
            max_backlog=max(BACKLOG_SHARE * each, MIN_BACKLOG),
            **fields,
        )

    def is_long_enough(self, stations: Sequence[Station], jobs: float, loads: Loads) -> Any:
        """Whether the run is long for the means, and whether it is for the queue of each class."""
        assert isinstance(self.load, Workload)
        sources = self.load._sources() or []
        counts = [jobs * part.flows()[0].sum() / self.load.rate for part in sources]
        gaps = [(part.arrival, count) for part, count in zip(sources, counts, strict=True)]
        sizes = [(part.size, count) for part, count in zip(sources, counts, strict=True)]
        distinct = {id(station.service): station.service for station in stations}.values()
        services = [sizes if each is None else [(each, jobs)] for each in distinct]
        for_means = all(map(_length.is_long_for_mean, [gaps, *services]))
        for_tails = for_means and all(_length.reaches_tail(each, 2) for each in services)
        dispersion = _length.pooled_gap_dispersion(gaps)
        dispersion += max(map(_length.pooled_size_dispersion, services))
        relaxed = [_length.outlasts_relaxation(jobs, load, dispersion) for load in loads.felt]
        return for_means, for_tails & np.array(relaxed)

    def run(
        self,
        stations: Sequence[Station],
        jobs: int | None = None,
        executor: Executor | None = None,
        periods: Array | None = None,
        *,
        force_events: bool = False,
    ) -> Performance:
        """`periods` holds the edges for `by_period`, from 0. By default see `period_edges`."""
        load = self.load
        loads = checked_loads(load, stations) if isinstance(load, Workload) else None
        periods = self.period_edges(stations) if periods is None else np.asarray(periods, float)
        _length.require_jobs_within_limit(jobs or 0)
        plan = self.plan(stations, jobs, periods)
        setup = self.setup(
            stations,
            plan,
            tick=self.tick(stations, periods),
            period_edges=periods,
            overloaded=loads and loads.overloaded,
            force_events=force_events,
        )
        size = 16 * math.prod(setup.tallies_shape) * len(plan.replications)
        require_memory(size, "the sums of the simulation", "use fewer classes, periods or stations")
        observed = observe(plan, setup, self.key, executor)
        for_means, for_queues = True, np.full(len(self.classes), True)
        if loads is not None:
            for_means, for_queues = self.is_long_enough(stations, plan.measured, loads)
            for_queues &= plan.warmup >= self.jobs_to_fill(stations) * len(plan.replications)
        performance = Summary(
            setup=setup,
            observed=observed,
            method="replay" if loads is None else "simulation",
            is_random=self.is_random(stations),
            long_for_means=for_means,
            long_for_queues=for_queues,
            known_loads={} if loads is None else loads.offered,
        ).performance()
        warnings = self.missing_size_warnings(stations)
        return dataclasses.replace(performance, warnings=warnings, _warmup_jobs=round(plan.warmup))

    def run_long_enough(
        self, stations: Sequence[Station], jobs: int | None, executor: Executor | None = None
    ) -> Performance:
        """As `run`, but a default simulation that is too short is followed by a longer one."""
        found = self.run(stations, jobs, executor)
        if jobs is not None or self.replay or is_settled(found) or growing_queues(found, stations):
            return found
        longer = min(LONGER_RUN * found.simulated_jobs, _plans.MAX_DEFAULT_VISITS // len(stations))
        return self.run(stations, longer, executor) if longer >= 2 * found.simulated_jobs else found

    def missing_size_warnings(self, stations: Sequence[Station]) -> tuple[Note, ...]:
        if self.replay is None or all(station.service is not None for station in stations):
            return ()
        if not (count := sum(len(unknown) for unknown, _ in self.replay.missing)):
            return ()
        text = (
            f"{count:,} of the log's {len(self.replay.jobs):,} jobs have no size. In each replay "
            "they got sizes drawn from the known ones of their class, which is too little work if "
            "it is the large jobs whose sizes are missing"
        )
        return (Note(text, "missing_sizes", count=count),)
