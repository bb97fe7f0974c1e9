"""The reasons why a result of `evaluate` may mislead."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phc.core import Note
from phc.data import grid_step
from phc.models import Jobs
from phc.queues._queue import MAX_LOAD
from phc.queues._system._performance import Performance
from phc.queues._system._station import Station

SECONDS_IN_UNIT = {
    "ps": 1e-12,
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "min": 60,
    "h": 3600,
    "d": 86400,
}
# Servers with a higher utilization count as always busy.
SATURATED = 0.9995
# A grid of timestamps is sought in at least and at most this many jobs.
MIN_JOBS_FOR_GRID, MAX_JOBS_FOR_GRID = 200, 100_000


def coarse_timestamps(log: Jobs, wait: float) -> Iterator[Note]:
    """A replay lets the jobs of one timestamp arrive at once, which they may not have done.

    That matters if a step holds more than one job on average, and is not short beside `wait`.
    """
    gaps = np.diff(log.times[:MAX_JOBS_FOR_GRID])
    step = grid_step(gaps) if len(gaps) >= MIN_JOBS_FOR_GRID else 0.0
    if step and step > max(gaps.mean(), wait / 2):
        unit = f" {log.unit}" if log.unit else ""
        text = (
            f"the timestamps have steps of {step:.3g}{unit}, so the replay lets "
            f"{step / gaps.mean():.2g} jobs arrive at once on average. If they really came spread "
            "over the step, they wait less, and less capacity is needed"
        )
        yield Note(text, "coarse_timestamps", step=step)


def is_settled(performance: Performance) -> bool:
    """Whether the mean times are reliable, but for an overloaded class and a wait never seen."""
    parts = [performance]
    if performance.mean_response_time == math.inf:
        parts = list(performance.by_class.values())
    names = "mean_waiting_time", "mean_response_time"
    estimates = (each.intervals[name] for each in parts if each.intervals for name in names)
    return all(each.reliable or each.value == 0 for each in estimates)


def log_warnings(log: Jobs, stations: Sequence[Station], performance: Performance) -> list[Note]:
    found = [each if isinstance(each, Note) else Note(each, "log") for each in log.warnings]
    units = [SECONDS_IN_UNIT.get(unit or "") for unit in (log.unit, log.size_unit)]
    uses_sizes = any(station.service is None and station.speed == 1 for station in stations)
    if uses_sizes and units[0] and units[1] and units[0] != units[1]:
        text = (
            f"the log's times are in {log.unit} and its sizes in {log.size_unit}, but both are "
            f"read in one unit; a speed of {units[0] / units[1]:g} converts the sizes"
        )
        found.append(Note(text, "two_units", unit=log.unit, size_unit=log.size_unit))
    if performance.waiting_probability + performance.blocking_probability > 0:
        found += coarse_timestamps(log, performance.mean_waiting_time)
    return found


def growing_queues(performance: Performance, stations: Sequence[Station]) -> list[int]:
    """The stations whose overload shows only in the run.

    That is so for a log, behind a station that loses jobs, and where impatient jobs take an unknown
    share of the servers from those that never leave.
    """
    found = []
    for k, (station, part) in enumerate(zip(stations, performance.stations, strict=True)):
        if station._blocks or part.mean_jobs == math.inf or not MAX_LOAD <= part.load < math.inf:
            continue
        patient = [
            each for name, each in part.by_class.items() if station._patience_of(name) is None
        ]
        is_saturated = part.utilization > SATURATED and not all(map(is_settled, patient))
        if station.patience is None or is_saturated:
            found.append(k)
    return found


def result_warnings(performance: Performance, stations: Sequence[Station]) -> list[Note]:
    found = []
    classes = performance.by_class.items()
    if names := [name for name, each in classes if each.mean_response_time == math.inf]:
        text = (
            f"the servers cannot keep up with the class{'es' * (len(names) > 1)} "
            f"{', '.join(map(repr, names))}, whose waits grow without bound. The results of the "
            "higher classes hold"
        )
        found.append(Note(text, "overloaded_classes", classes=names))
    for k in (growing := growing_queues(performance, stations)):
        part = performance.stations[k]
        text = (
            f"the queue of {f'station {k}' if len(stations) > 1 else 'the station'} keeps growing, "
            f"at a load of {part.load:.3g}, so the waits depend on the length of the run"
        )
        found.append(Note(text, "overloaded", station=k, load=part.load))
    if not growing and not is_settled(performance):
        text = (
            f"{performance.simulated_jobs:,} simulated jobs are too few to trust the intervals of "
            "the mean times; simulate more (jobs=, --simulate JOBS)"
        )
        found.append(Note(text, "unreliable", jobs=performance.simulated_jobs))
    return found
