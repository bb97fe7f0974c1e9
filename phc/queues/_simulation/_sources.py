"""Where a simulation's gaps and service times come from: models and traces."""

import warnings
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, as_time_vector, require_each, unwrapped
from phc.errors import DataWarning, InputError, LimitError
from phc.models import ArrivalProcess, Distribution, RandomTime
from phc.queues._queue import refuse_number
from phc.queues._simulation._ties import PILOT
from phc.queues._system._station import MAX_STATIONS

Model: TypeAlias = RandomTime | ArrivalProcess
Source: TypeAlias = Model | Array

MAX_TIME = 1e100
# Independent times increase this many times in a row only once in 40 million traces.
MIN_INCREASES_FOR_TIMESTAMPS = 10
# Timestamps from several cores or hosts step back now and then, but gaps decrease as often as
# they increase. So each decrease asks for this many more increases.
INCREASES_FOR_EACH_DECREASE = 20


def warn_of_clock_times(trace: Array, name: str) -> None:
    steps = np.diff(trace[:: len(trace) // (PILOT * PILOT) + 1])
    increases, decreases = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if increases >= MIN_INCREASES_FOR_TIMESTAMPS + INCREASES_FOR_EACH_DECREASE * decreases:
        warnings.warn(
            f"the values of {name} keep rising, so they look like clock times, or like sorted "
            f"data; simulate needs durations in their recorded order, such as np.diff({name}). "
            "phc.queues.evaluate replays clock times, as a phc.Jobs",
            DataWarning,
            stacklevel=4,
        )


def as_source(value: Any, name: str) -> Source:
    value = unwrapped(value)
    if isinstance(value, Model):
        return value
    refuse_number(value, name)
    if not np.iterable(value) or isinstance(value, str):
        raise InputError(
            f"{name} is of the type {type(value).__name__}; it must be one of phc's distributions "
            "or processes, or an array of recorded times"
        )
    trace = as_time_vector(value, name)
    rule = f"a recorded time must lie between 0 and {MAX_TIME:g}"
    require_each(trace, (trace >= 0) & (trace <= MAX_TIME), name, rule, InputError)
    warn_of_clock_times(trace, name)
    return trace


def named_services(service: Any) -> dict[str, Any]:
    """A list of single times is one trace; a list of anything else is a tandem."""
    if isinstance(service, list | tuple) and service:
        kinds = {type(item): item for item in service}.values()
        if any(isinstance(unwrapped(item), Model) or np.iterable(item) for item in kinds):
            if len(service) > MAX_STATIONS:
                raise LimitError(
                    f"there are {len(service):,} stations; the limit is {MAX_STATIONS:,}"
                )
            return {f"service[{k}]": item for k, item in enumerate(service)}
    return {"service": service}


def pilot_of(source: Source) -> Array:
    """Durations that may tie with others: the first of a trace, and the atoms of a model."""
    if isinstance(source, np.ndarray):
        return source[:PILOT]
    if isinstance(source, Distribution | ArrivalProcess):
        return np.empty(0)
    drawn = np.sort(source.rvs(PILOT, rng=0)).astype(float)
    return np.repeat(drawn[1:][drawn[1:] == drawn[:-1]], 2)
