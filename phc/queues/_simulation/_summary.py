"""From the observations of a simulation to a `Performance`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, cached_property
from phc.queues._simulation._cycles import server_time, time_in_period
from phc.queues._simulation._estimate import CONFIDENCE, Estimate, exactly, sums_by_part
from phc.queues._simulation._run import RESPONSE, UNTIL_START, WAITING, Observations, Setup
from phc.queues._simulation._sampled_time import ROUNDING, SampledLaw, SampledTime
from phc.queues._simulation._tallies import Sums, Tallies, impossible_measures
from phc.queues._system._performance import Performance, pickled_as
from phc.queues._system._stability import ranks_of

INFINITE_WHEN_OVERLOADED = (
    "mean_jobs",
    "mean_waiting_jobs",
    "mean_waiting_time",
    "mean_response_time",
)


@pickled_as("sampled times")
@dataclass(frozen=True, eq=False, kw_only=True)
class SampledTimes:
    """The recorded times of one group of jobs in one view. They are selected on first use."""

    observed: Observations
    view: int
    label: int | None
    period: int | None
    overloaded: list[int]  # These are the labels of the classes whose times are infinite.
    means: tuple[float, float]  # These are of the waiting and the response time.
    served: Array  # It counts the group's jobs in each part, as the next one does.
    offered: Array
    is_random: bool
    is_reliable: bool
    never_waits: bool
    first_bin: float | None

    def law(self, column: int) -> SampledLaw:
        observed, rows = self.observed, self.observed.part_rows
        is_wait = column == UNTIL_START and observed.records[0].shape[1] == UNTIL_START
        is_wait = is_wait and np.array_equal(self.served, self.offered)  # This spares a copy.
        times = observed.column(self.view, WAITING if is_wait else column)
        if self.overloaded and observed.row_classes is not None:
            times = np.where(np.isin(observed.row_classes, self.overloaded), np.inf, times)
        chosen: Any = None
        if self.period is not None:
            chosen = observed.row_periods == self.period
        elif self.label is not None and observed.row_classes is not None:
            chosen = observed.row_classes == self.label
        histogram = None
        if chosen is not None:
            times, rows = times[chosen], sums_by_part(chosen, rows).astype(np.intp)
        elif observed.histograms is not None and self.first_bin and column != UNTIL_START:
            histogram = observed.histograms[self.view, column], self.first_bin
        mean = math.nan if column == UNTIL_START else self.means[column]
        is_random = self.is_random and not (self.never_waits and column == WAITING)
        return SampledLaw(times, rows, mean, is_random, self.is_reliable, histogram)

    @cached_property
    def waiting_time(self) -> SampledTime:
        return SampledTime(self.law(WAITING))

    @cached_property
    def response_time(self) -> SampledTime:
        return SampledTime(self.law(RESPONSE))

    @cached_property
    def until_start(self) -> SampledLaw:
        return self.law(UNTIL_START)

    def service_level(self, t: Array) -> Array:
        served, offered = self.served.sum(), self.offered.sum()
        if not served:
            return np.full(len(t), 0.0 if offered else np.nan)
        return served / offered * self.until_start.values("cdf", t)

    def service_level_estimate(self, t: float) -> Estimate:
        law = self.until_start
        # A part's rows stand for its served jobs. They are weighted up to all its arrivals.
        served_rows = sums_by_part(law.times >= 0, law.part_rows)
        among = np.where(
            served_rows, served_rows * self.offered / self.served.clip(1), law.part_rows
        )
        value = float(self.service_level(np.array([t]))[0])
        return law.share_estimate(law.times <= t * (1 + ROUNDING), among, value)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Builds the performance of each station, class and period."""

    setup: Setup
    observed: Observations
    method: str
    is_random: bool = True
    long_for_means: bool = True
    # This says for each class whether the run is long enough for its queue. See `Tallies`.
    long_for_queues: NDArray[np.bool_]
    # A model gives the load of each class at the first stations, which no loss has thinned.
    known_loads: Mapping[int, Array] = field(default_factory=dict)

    def performance(self) -> Performance:
        count = len(self.setup.stations)
        stations = tuple(self.view(k) for k in range(count))
        return stations[0] if count == 1 else self.view(count, _stations=stations)

    def view(self, view: int, **more: Any) -> Performance:
        classes, edges = self.setup.classes, self.setup.period_edges
        periods = range(0 if edges is None else len(edges) - 1)
        named = enumerate(classes) if tuple(classes) != ("",) else ()
        by_class = {name: self.group(view, label=label) for label, name in named}
        by_period = tuple(self.group(view, period=period) for period in periods)
        return self.group(view, by_class=by_class, by_period=by_period, **more)

    def overloaded_labels(self, span: range) -> list[int]:
        if self.setup.overloaded is None or self.setup.overloaded[0] not in span:
            return []
        k, rank = self.setup.overloaded
        station, classes = self.setup.stations[k], self.setup.classes
        low = np.flatnonzero(ranks_of(station, classes) >= rank).tolist()
        return [label for label in low if station._patience_of(classes[label]) is None]

    def durations(self, span: range, period: int | None, lengths: Array) -> tuple[Array, Array]:
        """The time, and the servers' time, that each part of these lengths gives to a group."""
        starts, edges = self.observed.starts, self.setup.period_edges
        staff = [self.setup.stations[k].servers for k in span]
        if period is None or edges is None:
            return lengths, np.sum([server_time(each, starts, lengths) for each in staff], axis=0)
        first, length = edges[period : period + 1], np.diff(edges[period : period + 2])
        servers = sum(float(server_time(each, first, length)[0] / length[0]) for each in staff)
        within = time_in_period(edges, period, starts, lengths)
        return within, server_time(servers, starts, within)

    def group(
        self, view: int, label: int | None = None, period: int | None = None, **more: Any
    ) -> Performance:
        setup, observed = self.setup, self.observed
        span = range(view, view + 1) if view < len(setup.stations) else range(view)
        stations = [setup.stations[k] for k in span]
        labels = slice(len(setup.classes)) if label is None else slice(label, label + 1)
        first = len(setup.classes) + (period or 0)
        sums = observed.tallies[:, labels if period is None else slice(first, first + 1)]
        jobs = Sums(*sums[:, :, view].sum(axis=1).T)
        visits = Sums(*sums[:, :, span.start : span.stop].sum(axis=(1, 2)).T)
        elapsed, staffed = self.durations(span, period, observed.elapsed + observed.draining)
        zeros = impossible_measures(stations, setup.classes[labels])
        estimates = Tallies(
            jobs=jobs,
            visits=visits,
            is_period=period is not None,
            elapsed=elapsed,
            server_time=staffed,
            zeros=zeros,
            long_for_means=self.long_for_means,
            long_for_queues=bool(self.long_for_queues[labels].all()),
        ).measures(CONFIDENCE)
        overloaded = [each for each in self.overloaded_labels(span) if label in (None, each)]
        if overloaded:
            estimates |= dict.fromkeys(INFINITE_WHEN_OVERLOADED, exactly(math.inf))
            delayed, admitted = jobs.delayed + jobs.dropped, jobs.offered - jobs.blocked
            share = float(delayed.sum() / (admitted.sum() or math.nan))
            estimates["waiting_probability"] = Estimate(share, 0.0, 1.0, False)
        values: dict[str, Any] = {name: estimate.value for name, estimate in estimates.items()}
        if period is None and view in self.known_loads:
            load = self.known_loads[view][labels].sum()
        else:
            offered_to = float(self.durations(span, period, observed.elapsed)[1].sum())
            work = float((visits.service + visits.undone_service).sum())
            load = work / offered_to if offered_to else math.inf if work else math.nan
        times = SampledTimes(
            observed=observed,
            view=view,
            label=label,
            period=period,
            overloaded=overloaded,
            means=(values["mean_waiting_time"], values["mean_response_time"]),
            served=jobs.served + jobs.dropped,
            offered=jobs.offered,
            is_random=self.is_random,
            is_reliable=estimates["mean_response_time"].reliable,
            never_waits="mean_waiting_time" in zeros,
            first_bin=setup.first_bin,
        )
        if period is not None and setup.period_edges is not None:
            more["period"] = tuple(setup.period_edges[period : period + 2].tolist())
        if len(stations) == 1:
            more |= {"servers": stations[0].servers, "capacity": stations[0].capacity}
        return Performance(
            method=self.method,
            load=load,
            intervals=estimates if self.is_random else {},
            simulated_jobs=int(jobs.offered.sum()),
            _times=times,
            **values,
            **more,
        )
