"""The steady state of a MAP/MAP/c queue, with or without a capacity, and of the M/G/1 queue.

The first is a quasi-birth-death process whose level is the number of jobs. `_embedded` builds its
levels, `_doubling` finds G for the endless equal ones, and `_level_reduction` does the rest.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from phc.core import Array, as_count, metered, product, stationary_vectors, visits
from phc.errors import AccuracyError, LimitError, StructureError
from phc.models import ArrivalProcess, Composite, PhaseType
from phc.queues._levels import LevelDistribution
from phc.queues._matrix_geometric import Tail
from phc.queues._queue import (
    Markovian,
    Queue,
    as_capacity,
    as_model,
    format_count,
    mean_of,
    require_stable,
)
from phc.queues._renewal import MarkovRenewal
from phc.queues._stationary._doubling import cyclic_reduction
from phc.queues._stationary._embedded import EmbeddedChain
from phc.queues._stationary._level_reduction import Unnormalised, backward_sweep, forward_sweep
from phc.queues._stationary._ramaswami import number_of_jobs
from phc.queues._stationary._solution import Solution
from phc.queues._stationary._waiting import MAX_PHASES
from phc.queues._times._pollaczek_khinchine import WaitingLaw

MAX_CAPACITY = 1_000_000
# Under a capacity the wait needs the x_k of the levels with no free server. At most this many of
# their entries (128 MB) are kept, before they are summed over the renewal states of the arrivals.
MAX_ENTRIES_KEPT = 1 << 24
# The share of idle servers must equal 1 - load to within this relative error.
TOLERANCE = 1e-6


class SteadyState(NamedTuple):
    """The three rates are of arrivals that find a free server, that wait, and that are lost."""

    jobs: LevelDistribution
    prompt: float
    delayed: float
    lost: float
    waiting: tuple[Any, ...]  # This becomes `Solution._waiting`.
    waiting_jobs: float | None = None  # This is their mean number, if a formula gives it.


def is_poisson(arrival: Any) -> bool:
    gaps = MarkovRenewal.of(arrival) if isinstance(arrival, PhaseType | ArrivalProcess) else None
    return gaps is not None and gaps.order == 1 and not gaps.mass_at_zero


def general_service(rate: float, service: Any) -> SteadyState:
    wait = WaitingLaw(rate, service._evaluator)
    return SteadyState(
        number_of_jobs(wait), wait.mass_at_zero, wait.load, 0.0, (), rate * wait.mean
    )


def poisson_single_server(queue: Queue) -> SteadyState:
    """The closed form for M/PH/1: level k holds (1 - load) beta R^k, with
    R = rate (rate I - rate 1 beta - S)^-1 (M. F. Neuts, Matrix-Geometric Solutions in Stochastic
    Models, Johns Hopkins, 1981, theorem 3.2.1).

    The formula of Sherman and Morrison gives R and (I - R)^-1 with no subtraction but 1 - load.
    """
    rate, service = float(queue.arrival.exit_rates[0]), queue.service
    beta, exits, work = service.restart[0], service.exit_rates, rate * service.sojourns()
    residual = beta @ work
    load = float(residual.sum())
    before_arrival = rate * visits(service.moves, exits + rate)
    first = beta @ before_arrival
    no_arrival = service.mass_at_zero + first @ exits / rate
    R = before_arrival + np.outer(before_arrival.sum(axis=1), first / no_arrival)
    powers_sum = np.eye(len(R)) + work + np.outer(work.sum(axis=1), residual / (1 - load))
    tail = Tail((1 - load) * beta @ R, R, powers_sum, np.ones(len(R)))
    jobs = LevelDistribution(np.array([1 - load]), tail)
    return SteadyState(jobs, 1 - load, load, 0.0, ("poisson_waiting", residual, 1 - load))


def birth_and_death(queue: Queue) -> SteadyState:
    """The closed form for M/M/c and M/M/c/K, which gives Erlang's B and C formulas."""
    rate, c = float(queue.arrival.exit_rates[0]), queue.servers.count
    top = c if queue.capacity is None else queue.capacity
    ratios = queue.load * (c / np.minimum(np.arange(1.0, top + 1), c))  # p_k / p_(k-1)
    # Products that start at the mode cannot overflow.
    mode = np.count_nonzero(ratios > 1)
    p = np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], np.cumprod(ratios[mode:])])
    if queue.capacity is not None:
        p /= p.sum()
        prompt, found = float(p[:c].sum()), p[c:-1]
        waiting = "bounded_waiting", found[:MAX_PHASES, None], found, prompt
        lost = float(p[-1])
        return SteadyState(LevelDistribution(p), prompt, float(found.sum()), lost, waiting)
    R = np.array([[queue.load]])
    p /= p[:c].sum() + p[c] / (1 - queue.load)
    tail = Tail(rate * p[c - 1 : c], R, 1 / (1 - R), R[0] / rate)
    prompt, delayed = rate * float(p[:c].sum()), rate * float(p[c]) / (1 - queue.load)
    jobs = LevelDistribution(p[:c], tail)
    return SteadyState(jobs, prompt, delayed, 0.0, ("unbounded_waiting", tuple(tail), prompt))


def with_boundary(
    chain: EmbeddedChain, G: Array, higher: Iterable[Array], top: int, keep: range
) -> Unnormalised:
    """Complete a level reduction, given G_c and the matrices R_c to R_top, for c servers.

    The levels with a free server are reduced down to G_1. The up states in which successive busy
    periods begin then form a Markov chain, whose stationary vector is x_1.
    """
    lower = []
    for jobs in range(chain.queue.servers.count - 1, 0, -1):
        R, G = chain.level(jobs).reduce(G)
        lower.append(R)
    empty = chain.level(0)
    du = empty.exits.du
    # x_1 also follows from the chain of the down states in which they end, if that is smaller.
    ends = len(du) < len(G)
    x, *others = stationary_vectors(product(du, G) if ends else product(G, du))
    if others:
        raise StructureError(
            "the arrivals and the service are both periodic, and stay in step, so the steady state "
            "depends on their first phases; let one of them leave its cycle now and then"
        )
    x = x @ du if ends else x
    matrices = itertools.chain(reversed(lower), higher)
    return forward_sweep(x, float(x @ G @ empty.time_down), matrices, top, keep)


def prompt_arrivals(queue: Queue, found: Unnormalised) -> float:
    """The rate of the arrivals that find a free server.

    Those with a service time of 0 enter no level, so `found` counts only the others.
    """
    return float(found.arrivals[: queue.servers.count].sum() / queue.service.positive_mass)


def unbounded(chain: EmbeddedChain) -> SteadyState:
    """From level c on the solution is matrix-geometric: x_(c+j) = x_c R^j."""
    queue, c = chain.queue, chain.queue.servers.count
    level = chain.level(c)
    with_times, G = level.reduce(cyclic_reduction(level.exits))
    R, time = np.ascontiguousarray(with_times[:, :-1]), with_times[:, -1].copy()
    found = with_boundary(chain, G, (), c - 1, range(c - 1, c))
    x, powers_sum = found.arrivals_by_state[0], visits(R)
    all_busy = x @ powers_sum
    total = float(found.probabilities.sum() + all_busy @ time)
    head, tail = found.probabilities / total, Tail(x / total, R, powers_sum, time)
    idle = head @ np.arange(c, 0, -1) / c
    if not abs(idle / (1 - queue.load) - 1) <= TOLERANCE:
        raise AccuracyError(
            f"the load is {queue.load:.15g}, and the queue grows too long for the precision of a "
            "double, as it does near a load of 1 or in very slow regimes; set a capacity"
        )
    prompt, delayed = prompt_arrivals(queue, found) / total, float((all_busy @ R).sum()) / total
    waiting = "unbounded_waiting", tuple(tail), prompt
    return SteadyState(LevelDistribution(head, tail), prompt, delayed, 0.0, waiting)


def bounded(chain: EmbeddedChain, capacity: int) -> SteadyState:
    """Linear level reduction, from the full queue down to the empty one."""
    queue, c = chain.queue, chain.queue.servers.count
    level, size = chain.level(c), queue.servers.states(c)
    last, G = level.reduce_full()
    matrices, G = backward_sweep(level, G, capacity - c)
    keep = range(c, c + max(1, min(MAX_PHASES // size, MAX_ENTRIES_KEPT // len(last))))
    found = with_boundary(chain, G, itertools.chain(matrices, [last]), capacity, keep)
    total = float(found.probabilities.sum())
    if not 0 < total < np.inf:
        raise AccuracyError("the load is so high that the probabilities overflow; lower it")
    prompt, delayed = prompt_arrivals(queue, found) / total, found.arrivals[c:-1] / total
    by_servers = found.arrivals_by_state.reshape(-1, queue.arrival.rank, size).sum(axis=1)
    waiting = "bounded_waiting", by_servers / total, delayed, prompt
    jobs, lost = LevelDistribution(found.probabilities / total), float(found.arrivals[-1]) / total
    return SteadyState(jobs, prompt, float(delayed.sum()), lost, waiting)


def closed_form(queue: Queue) -> Callable[[Queue], SteadyState] | None:
    """The function that solves this queue without a level reduction, if there is one."""
    service = queue.service
    if queue.arrival.order > 1 or queue.arrival.mass_at_zero:
        return None
    if service.rank == queue.servers.count == 1 and queue.capacity is None:
        return poisson_single_server
    return birth_and_death if service.order == 1 and not service.mass_at_zero else None


def markovian(queue: Queue) -> SteadyState:
    capacity = queue.capacity
    if capacity is None:
        require_stable(queue.load)
    elif capacity > MAX_CAPACITY:
        raise LimitError(
            f"capacity is {format_count(capacity)}; the limit is {MAX_CAPACITY:,}. Leave the queue "
            "unbounded, or use phc.queues.simulate (phc queue --simulate)"
        )
    if formula := closed_form(queue):
        with metered("solving"):
            return formula(queue)
    chain = EmbeddedChain(queue)
    with metered("solving", chain.total_operations):
        return unbounded(chain) if capacity is None else bounded(chain, capacity)


def has_general_service(arrival: Any, service: Any, servers: int, capacity: int | None) -> bool:
    """Whether this is an M/G/1 queue whose service time is not phase-type."""
    single = (servers, capacity) == (1, None)
    return single and isinstance(service, Composite) and is_poisson(arrival)


def solve(
    arrival: Markovian,
    service: Markovian | Composite,
    servers: int = 1,
    capacity: int | None = None,
) -> Solution:
    """Find the exact steady state of a first-come, first-served queue.

    Parameters
    ----------
    arrival : PhaseType or ArrivalProcess
        The gaps between arrivals, independent or correlated. A mass at zero makes jobs come in
        batches. A fit's result stands for its model.
    service : PhaseType, ArrivalProcess or Composite
        The time for which a job holds a server, in the unit of `arrival`. The jobs that are let in
        take the successive gaps of a process, which is thus frozen while the server is idle. A
        composite needs Poisson arrivals, one server and no capacity.
    servers : int, default 1
        How many jobs are served at once.
    capacity : int, optional
        The maximum number of jobs in the system, those in service included. A job that finds it
        full is lost.

    Returns
    -------
    Solution
        The means, and the distributions of the number of jobs, the wait and the response time.

    Raises
    ------
    UnstableError
        If there is no capacity and the load is 1 or more.
    LimitError, StructureError
        If the exact solution is too large, or there is none. `simulate` answers then.
    AccuracyError
        If the load is too near 1 for the precision of a double.

    References
    ----------
    .. [1] G. Latouche and V. Ramaswami, Introduction to Matrix Analytic Methods in Stochastic
       Modeling, SIAM, 1999.
    .. [2] S. Asmussen and J. R. Moller, "Calculation of the steady state waiting time
       distribution in GI/PH/c and MAP/PH/c queues", Queueing Systems 37, 2001.

    Examples
    --------
    >>> q = phc.queues.solve(phc.exponential(1), phc.erlang(2, 3))
    >>> round(q.mean_waiting_time, 6), round(float(q.waiting_time.ppf(0.99)), 3)
    (1.0, 6.1)

    Bursts at the same mean rate make the wait far longer.

    >>> bursts = phc.mmpp([0.5, 1.5], [[-0.01, 0.01], [0.01, -0.01]])
    >>> round(phc.queues.solve(bursts, phc.erlang(2, 3)).mean_waiting_time, 2)
    5.71
    """
    gaps, times = as_model(arrival, "arrival"), as_model(service, "service")
    servers = as_count(servers, "servers")
    capacity = as_capacity(capacity, servers)
    gap, work = mean_of(gaps), mean_of(times)
    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        if has_general_service(gaps, times, servers, capacity):
            require_stable(work / gap)
            steady = general_service(1 / gap, times)
        else:
            steady = markovian(Queue.checked(gaps, times, servers, capacity))
    load, admitted = work / gap / servers, steady.prompt + steady.delayed
    share = admitted / (admitted + steady.lost)
    throughput, waiting_jobs = share / gap, steady.waiting_jobs
    if waiting_jobs is None:
        waiting_jobs = steady.jobs._evaluator.moment_about(servers, 1, first=servers)
    return Solution(
        servers=servers,
        capacity=capacity,
        load=load,
        utilization=min(load * share, 1.0),
        throughput=throughput,
        blocking_probability=steady.lost / (admitted + steady.lost),
        waiting_probability=steady.delayed / admitted,
        mean_jobs=waiting_jobs + throughput * work,
        mean_waiting_jobs=waiting_jobs,
        mean_waiting_time=waiting_jobs / throughput,
        mean_response_time=waiting_jobs / throughput + work,
        jobs=steady.jobs,
        _arrival=gaps,
        _service=times,
        _waiting=steady.waiting,
    )
