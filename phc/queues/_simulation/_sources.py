"""Where a simulation's gaps and service times come from: models and traces."""

import warnings
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, as_time_vector, require_each, unwrapped
from phc.errors import DataWarning, InputError, LimitError
from phc.models import ArrivalProcess, Distribution, RandomTime
from phc.queues._queue import refuse_number
from phc.queues._simulation._estimate import BATCHES, PARTS
from phc.queues._simulation._ties import PILOT

Model: TypeAlias = RandomTime | ArrivalProcess
Source: TypeAlias = Model | Array

MOST_STATIONS = 10_000
LONGEST_TIME = 1e100
# Independent times rise so many times in a row once in 40 million traces.
RISES_OF_A_CLOCK = 10
# Clock times from several cores or hosts step back now and then; gaps fall as often as they rise.
RISES_FOR_EACH_FALL = 20
# Beyond this skewness of a run's mean, the run has too often met none of what makes the tail.
MOST_SKEWNESS = 0.5
# Over one part of the run, a process's index of dispersion must reach this share of its limit.
LEAST_DISPERSION = 0.5
# In a run of fewer relaxation times, only those that miss the long excursions seem uncorrelated.
LEAST_RELAXATIONS = 600


def warn_of_clock_times(trace: Array, name: str) -> None:
    steps = np.diff(trace[:: len(trace) // (PILOT * PILOT) + 1])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises >= RISES_OF_A_CLOCK + RISES_FOR_EACH_FALL * falls:
        warnings.warn(
            f"the values of {name} keep rising, so they look like clock times, or like sorted "
            f"data; simulate needs durations in their recorded order, such as np.diff({name})",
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
    rule = f"a recorded time must lie between 0 and {LONGEST_TIME:g}"
    require_each(trace, (trace >= 0) & (trace <= LONGEST_TIME), name, rule, InputError)
    warn_of_clock_times(trace, name)
    return trace


def named_services(service: Any) -> dict[str, Any]:
    """A list of single times is one trace; a list of anything else is a tandem."""
    if isinstance(service, list | tuple) and service:
        kinds = {type(item): item for item in service}.values()
        if any(isinstance(unwrapped(item), Model) or np.iterable(item) for item in kinds):
            if len(service) > MOST_STATIONS:
                raise LimitError(
                    f"there are {len(service):,} stations; the limit is {MOST_STATIONS:,}"
                )
            return {f"service[{k}]": item for k, item in enumerate(service)}
    return {"service": service}


def compiled(source: Source) -> Any:
    """As `run_tandem` takes it."""
    if isinstance(source, ArrivalProcess):
        return source._process
    return source if isinstance(source, np.ndarray) else source._plan_for("auto")


def pilot_of(source: Source) -> Array:
    """Durations that may tie with others: the first of a trace, and the atoms of a model."""
    if isinstance(source, np.ndarray):
        return source[:PILOT]
    if isinstance(source, Distribution | ArrivalProcess):
        return np.empty(0)
    drawn = np.sort(source.rvs(PILOT, rng=0)).astype(float)
    return np.repeat(drawn[1:][drawn[1:] == drawn[:-1]], 2)


def has_met_tail(source: Source, jobs: int, power: int) -> bool:
    """Whether so many durations estimate the mean of this power of them.

    A run that missed a rare branch looks well behaved, so only the model can tell.
    """
    if isinstance(source, np.ndarray):
        return True
    time = source.gap if isinstance(source, ArrivalProcess) else source
    with np.errstate(all="ignore"):
        second, third = time.moment([2 * power, 3 * power])
        skewness = third / second / np.sqrt(second * jobs)
    return not MOST_SKEWNESS < skewness < np.inf  # an extreme unit may overflow


def has_met_regimes(source: Source, jobs: int) -> bool:
    """Whether each part of the run is long beside the slow changes of a process."""
    if not isinstance(source, ArrivalProcess):
        return True
    in_a_part, in_the_limit = source.dispersion([jobs / source.rate / BATCHES / PARTS, np.inf])
    return bool(in_a_part >= LEAST_DISPERSION * in_the_limit)


def has_relaxed(gaps: Model, work: Model, load: float, jobs: int) -> bool:
    """Whether so many jobs far outlast the memory of a stable queue without a capacity.

    That is the relaxation time of its heavy-traffic limit (W. Whitt, "Planning queueing
    simulations", Management Science 35, 1989).
    """
    with np.errstate(all="ignore"):
        dispersion = sum(
            each.dispersion(np.inf) if isinstance(each, ArrivalProcess) else each.scv()
            for each in (gaps, work)
        )
    return not jobs * (1 - load) ** 2 < LEAST_RELAXATIONS * load**2 * dispersion
