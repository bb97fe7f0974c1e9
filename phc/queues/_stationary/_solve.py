"""The steady state of a PH/PH/c queue, with or without a bound."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phc._native.model import MAX_ORDER
from phc.core import Array, cached_property, visits
from phc.errors import AccuracyError, LimitError
from phc.models import PhaseType
from phc.queues._levels import LevelDistribution, Tail
from phc.queues._queue import Queue, require_stable, spoken
from phc.queues._stationary import _waiting
from phc.queues._stationary._crossings import cyclic_reduction
from phc.queues._stationary._level_reduction import Ascent, ascend, stack
from phc.queues._stationary._stays import Stays, full_level

MOST_CAPACITY = 1_000_000
# How far the share of idle servers may be from 1 - load, which it must equal.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """The steady state of a queue. Times, and the waiting probability, are those of the jobs
    that are let in; numbers of jobs are averages over time."""

    servers: int
    capacity: int | None
    load: float  # offered to each server: mean service / (servers * mean gap)
    utilization: float  # the share of time for which a server is busy
    throughput: float  # jobs served in a unit of time
    blocking_probability: float  # that an arriving job is lost
    waiting_probability: float
    mean_jobs: float  # waiting or in service
    mean_waiting_jobs: float
    mean_waiting_time: float
    mean_response_time: float
    jobs: LevelDistribution = field(repr=False)
    _service: PhaseType = field(repr=False)
    _waiting: Callable[[], PhaseType] = field(repr=False)

    def jobs_pmf(self, k: ArrayLike) -> Any:
        """The probability of k jobs, waiting or in service. `jobs` has quantiles and more."""
        return self.jobs.pmf(k)

    @cached_property
    def waiting_time(self) -> PhaseType:
        """From arrival to the start of service. Its mass at zero is the jobs that do not wait."""
        with np.errstate(under="ignore"):
            return self._waiting()

    @cached_property
    def response_time(self) -> PhaseType:
        """From arrival to departure."""
        waiting = self.waiting_time
        if not waiting.alpha.any():
            return self._service
        _waiting.require_waiting_order(waiting.order + self._service.order, "the response time")
        return waiting + self._service


class Steady(NamedTuple):
    """The three rates are of arrivals that find a free server, that wait, and that are lost."""

    jobs: LevelDistribution
    prompt: float
    delayed: float
    lost: float
    waiting: Callable[[], PhaseType]


def poisson_single_server(queue: Queue) -> Steady:
    """Neuts's closed form: level k holds (1 - load) beta R^k."""
    rate, (beta, S, exits, no_service) = float(queue.arrival.exit_rates[0]), queue.service
    work = rate * visits(S, exits)
    residual = beta @ work
    load = float(residual.sum())
    R = rate * visits(S + rate * beta, exits + rate * no_service)
    # The formula of Sherman and Morrison gives (I - R)^-1 with no subtraction but 1 - load.
    powers_sum = np.eye(len(S)) + work + np.outer(work.sum(axis=1), residual / (1 - load))
    tail = Tail((1 - load) * beta @ R, R, powers_sum, np.ones(len(S)))
    waiting = partial(_waiting.poisson_waiting, queue, residual, 1 - load)
    jobs = LevelDistribution(np.array([1 - load]), tail)
    return Steady(jobs, rate * (1 - load), rate * load, 0.0, waiting)


def from_empty(stays: Stays, passage: Array, higher: Any, top: int, keep: range) -> Ascent:
    """Adds the levels with a free server under `passage`, and climbs on through `higher`."""
    steps = []
    for jobs in range(stays.queue.servers - 1, 0, -1):
        step, passage = stays.level(jobs).under(passage)
        steps.append(step)
    first = stays.queue.busy_servers(1).start[0]
    first = first / first.sum()
    idle_time = float(first @ passage @ stays.level(0).time_down)
    return ascend(first, idle_time, itertools.chain(reversed(steps), higher), top, keep)


def prompt_entries(queue: Queue, ascent: Ascent) -> float:
    """A job with no service time passes a free server without entering a level."""
    return float(ascent.entries[: queue.servers].sum() / queue.service.alpha.sum())


def unbounded(queue: Queue, load: float) -> Steady:
    c, stays = queue.servers, Stays(queue)
    level = stays.level(c)
    step, passage = level.under(cyclic_reduction(level.crossings))
    R, time = np.ascontiguousarray(step[:, :-1]), step[:, -1].copy()
    ascent = from_empty(stays, passage, (), c - 1, range(c - 1, c))
    powers_sum = visits(R)
    all_busy = ascent.kept[0] @ powers_sum
    total = float(ascent.times.sum() + all_busy @ time)
    head, tail = ascent.times / total, Tail(ascent.kept[0] / total, R, powers_sum, time)
    idle = head @ np.arange(c, 0, -1) / c
    if not abs(idle / (1 - load) - 1) <= TOLERANCE:
        raise AccuracyError(
            f"the load is {load:.15g}, which for these models is too close to 1 for the precision "
            "of a double; set a capacity"
        )
    prompt = prompt_entries(queue, ascent) / total
    waiting = partial(_waiting.unbounded_waiting, queue, tail, prompt)
    delayed = float((all_busy @ R).sum()) / total
    return Steady(LevelDistribution(head, tail), prompt, delayed, 0.0, waiting)


def bounded(queue: Queue, capacity: int) -> Steady:
    if capacity > MOST_CAPACITY:
        raise LimitError(
            f"capacity is {spoken(capacity)}; the limit is {MOST_CAPACITY:,}. Leave the queue "
            "unbounded, or use phc.queues.simulate (phc queue --simulate)"
        )
    c, stays = queue.servers, Stays(queue)
    level = stays.level(c)
    last, passage = full_level(level)
    steps, passage = stack(level, passage, capacity - c)
    keep = range(c, c + max(1, MAX_ORDER // len(last)))
    ascent = from_empty(stays, passage, itertools.chain(steps, [last]), capacity, keep)
    total = float(ascent.times.sum())
    if not 0 < total < np.inf:
        raise AccuracyError("the load is so high that the probabilities overflow; lower it")
    prompt, delayed = prompt_entries(queue, ascent) / total, ascent.entries[c:-1] / total
    waiting = partial(_waiting.bounded_waiting, queue, ascent.kept / total, delayed, prompt)
    lost = float(ascent.entries[-1]) / total
    jobs = LevelDistribution(ascent.times / total)
    return Steady(jobs, prompt, float(delayed.sum()), lost, waiting)


def solve(
    arrival: PhaseType, service: PhaseType, servers: int = 1, capacity: int | None = None
) -> Solution:
    """The exact steady state of a FIFO queue.

    Parameters
    ----------
    arrival
        The time between two arrivals. A mass at zero makes them come in batches.
    service
        The time for which a job holds one of the `servers`.
    capacity
        The most jobs in the system, those in service included. Jobs that find it full are lost.

    Without a capacity, a load of 1 or more raises `UnstableError`.
    """
    queue = Queue.checked(arrival, service, servers, capacity)
    load = service.mean() / arrival.mean() / queue.servers
    poisson = len(queue.arrival.A) == 1 and not arrival.mass_at_zero
    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        if queue.capacity is not None:
            steady = bounded(queue, queue.capacity)
        else:
            require_stable(load)
            closed_form = poisson and queue.servers == 1
            steady = poisson_single_server(queue) if closed_form else unbounded(queue, load)
    admitted = steady.prompt + steady.delayed
    share = admitted / (admitted + steady.lost)
    throughput = share / arrival.mean()
    waiting_jobs = steady.jobs._moment_about(queue.servers, 1, first=queue.servers)
    return Solution(
        servers=queue.servers,
        capacity=queue.capacity,
        load=load,
        utilization=min(load * share, 1.0),
        throughput=throughput,
        blocking_probability=steady.lost / (admitted + steady.lost),
        waiting_probability=steady.delayed / admitted,
        mean_jobs=steady.jobs.mean(),
        mean_waiting_jobs=waiting_jobs,
        mean_waiting_time=waiting_jobs / throughput,
        mean_response_time=waiting_jobs / throughput + service.mean(),
        jobs=steady.jobs,
        _service=service,
        _waiting=steady.waiting,
    )
