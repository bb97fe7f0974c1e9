"""The time until a queue holds a given number of jobs, and its jobs at a given time."""

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core import Array, as_count, as_times, metered, require_each, type_phrase, unwrapped
from phc.errors import InputError, LimitError, StructureError
from phc.models import PhaseType, Profile
from phc.queues._levels import LevelDistribution
from phc.queues._queue import ADVICE_TO_SIMULATE, MAX_LOAD, Markovian, Queue, format_count
from phc.queues._stationary._solve import is_poisson
from phc.queues._transient._start import start_from_counts, start_from_result

# The levels of `initial` above this tail probability are left out.
MIN_INITIAL_TAIL = 1e-15


def time_to_reach(
    arrival: Markovian, service: Markovian, jobs: int, *, servers: int = 1, initial: int = 0
) -> PhaseType:
    """Find the time until a queue first holds a given number of jobs. It need not be stable.

    Parameters
    ----------
    arrival, service : PhaseType or ArrivalProcess
        As for `solve`. The first gap begins at time 0; a process starts from its stationary phase
        just after an event.
    jobs : int
        The number to reach, those in service included.
    servers : int, default 1
        How many jobs are served at once.
    initial : int, default 0
        The jobs at time 0, whose service begins then.

    Returns
    -------
    PhaseType
        The time, with a phase for each state of the queue that has fewer jobs.

    Raises
    ------
    LimitError
        If those are more than 5,000.

    Examples
    --------
    >>> overflow = phc.queues.time_to_reach(phc.exponential(1), phc.exponential(2), jobs=3)
    >>> round(overflow.mean(), 6)
    11.0
    """
    from phc.queues._times._absorption import AbsorbingChain
    from phc.queues._transient._chain import build_chain

    queue = Queue.checked(arrival, service, servers, None)
    jobs, initial = as_count(jobs, "jobs"), as_count(initial, "initial", least=0)
    if jobs <= initial:
        raise InputError(f"jobs is {jobs} and initial is {initial}; jobs must be the greater")
    order = queue.states_up_to(jobs - 1)
    if order > MAX_ORDER:
        raise LimitError(
            f"the time to reach {format_count(jobs)} jobs would have {format_count(order)} "
            f"phases; the limit is {MAX_ORDER:,}. Ask for fewer jobs, or {ADVICE_TO_SIMULATE}"
        )
    with np.errstate(under="ignore"):
        start = start_from_counts(queue, np.eye(1, initial + 1, initial))
        chain = build_chain(queue, jobs - 1, start, 1e-300)
        rates = chain.arrival_rates + chain.other_rates
        moves, exits = rates[:-1, :-1], rates[:-1, -1].toarray()[:, 0]
        return AbsorbingChain.of(chain.start[:-1], chain.start[-1], exits, moves).phase_type()


def abandonment_rate(patience: Any) -> float:
    if patience is None:
        return 0.0
    if not is_poisson(model := unwrapped(patience)) or not isinstance(model, PhaseType):
        raise StructureError(
            f"patience is {type_phrase(model)}; here it must be exponential, as in "
            "phc.exponential(1 / mean). phc.queues.evaluate takes any patience"
        )
    return 1 / model.mean()


def highest_level(initial: Any, capacity: int | None) -> int:
    """The greatest number of jobs at time 0."""
    if isinstance(initial, LevelDistribution):
        top = int(initial.isf(MIN_INITIAL_TAIL))
        what = f"has up to {top:,} jobs"
    else:
        top = as_count(initial, "initial", least=0)
        what = f"is {top}"
    if capacity is not None and top > capacity:
        raise InputError(f"initial {what}; it cannot exceed the capacity, {capacity}")
    return top


def expected_growth(queue: Queue, time: float, speed: float) -> float:
    """Roughly the levels that an overloaded queue gains: its drift, and some deviations."""
    if (load := queue.load * speed) < MAX_LOAD:
        return 0.0
    arrivals = min(time * speed / queue.arrival.mean, 1e300)
    spread = math.sqrt(arrivals * min(queue.arrival.scv() + queue.service.scv(), 2))
    return min(arrivals * max(1 - 1 / load, 0) + 5 * spread, queue.capacity or math.inf)


@overload
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: float,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int | LevelDistribution = 0,
    profile: Profile | None = None,
    patience: PhaseType | None = None,
) -> LevelDistribution: ...
@overload
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int | LevelDistribution = 0,
    profile: Profile | None = None,
    patience: PhaseType | None = None,
) -> list[LevelDistribution]: ...
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: float | Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int | LevelDistribution = 0,
    profile: Profile | None = None,
    patience: PhaseType | None = None,
) -> LevelDistribution | list[LevelDistribution]:
    """Find the distribution of the number of jobs at a given time. The queue need not be stable.

    Parameters
    ----------
    arrival, service : PhaseType or ArrivalProcess
        As for `time_to_reach`.
    time : float, timedelta or a vector of them
        In the unit of the models; timedeltas count as seconds.
    servers : int, default 1
        How many jobs are served at once.
    capacity : int, optional
        The maximum number of jobs in the system, those in service included.
    initial : int or LevelDistribution, default 0
        The jobs at time 0, whose service begins then. An earlier result of this function continues
        instead, so periods can be chained: a gap or a service goes on where its model differs at
        most in speed, and otherwise begins anew. If there are fewer servers than before, the jobs
        of those that leave go back to the queue, and later begin anew.
    profile : Profile, optional
        Multiplies the speed of the arrivals. Its clock starts at time 0 of this call.
    patience : PhaseType, optional
        An exponential time, after which a job leaves if its service has not started.

    Returns
    -------
    LevelDistribution or list of LevelDistribution
        One for each time. The probabilities have an absolute error of about 1e-12.

    Raises
    ------
    LimitError
        If the queue may grow to more than 100,000 jobs, or has too many states.
    StructureError
        If a model is not phase-type, or the patience is not exponential.

    Examples
    --------
    >>> jobs = phc.queues.jobs_at(phc.exponential(1), phc.exponential(2), [1, 100], initial=5)
    >>> [round(each.mean(), 3) for each in jobs]
    [4.012, 1.0]

    A busy hour with three servers follows a quiet one with two.

    >>> service, patience = phc.exponential(6), phc.exponential(12)
    >>> quiet = phc.queues.jobs_at(phc.exponential(8), service, 1, servers=2, patience=patience)
    >>> busy = phc.queues.jobs_at(
    ...     phc.exponential(20), service, 1, servers=3, patience=patience, initial=quiet
    ... )
    >>> round(quiet.mean(), 2), round(busy.mean(), 2)
    (1.2, 2.84)
    """
    from phc.queues._transient._chain import require_chain_fits, require_levels
    from phc.queues._transient._evolution import Evolution

    queue = Queue.checked(arrival, service, servers, capacity)
    top, abandonment = highest_level(initial, queue.capacity), abandonment_rate(patience)
    if not isinstance(profile, Profile | None):
        raise InputError(f"profile is {type_phrase(profile)}; it must be a phc.Profile")
    given = as_times(time, "time")
    if given.ndim > 1:
        raise InputError(f"time has shape {given.shape}; it must be a number or a vector")
    times = given.reshape(-1)
    rule = "a time must be finite and not negative; phc.queues.solve gives the steady state"
    require_each(times, (times >= 0) & (times < np.inf), "time", rule, InputError)
    distinct, places = np.unique(times, return_inverse=True)
    require_levels(top)
    require_chain_fits(queue, top, 0.5)
    if not abandonment:
        latest = float(times.max(initial=0))
        whole_periods = latest - latest % profile.period if profile else latest
        require_levels(expected_growth(queue, whole_periods, profile.mean() if profile else 1.0))
    with np.errstate(under="ignore"), metered("evolving"):
        if not isinstance(initial, LevelDistribution):
            start = start_from_counts(queue, np.eye(1, top + 1, top))
        elif initial._state is None:
            start = start_from_counts(queue, initial.pmf(np.arange(top + 1)))
        else:
            start = start_from_result(queue, initial._state, top)
        evolution = Evolution(queue, start, top, abandonment, profile)
        results = [evolution.at(t) for t in distinct.tolist()]
    return [results[place] for place in places] if given.ndim else results[0]
