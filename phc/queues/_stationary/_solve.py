"""The steady state of a MAP/MAP/c queue, with or without a capacity, and of the M/G/1 queue.

The first is a quasi-birth-death process whose level is the number of jobs. `_embedded` builds its
levels, `_doubling` finds G for the endless equal ones, and `_level_reduction` does the rest.
"""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from phc.core import Array, as_count, metered, product, stationary_vectors, visits
from phc.errors import AccuracyError, LimitError, StructureError
from phc.models import ArrivalProcess, Composite, PhaseType
from phc.queues._levels import LevelDistribution
from phc.queues._matrix_geometric import Tail
from phc.queues._queue import (
    MOST_WORK,
    Markovian,
    Queue,
    as_capacity,
    as_model,
    mean_of,
    require_stable,
    spoken,
)
from phc.queues._renewal import MarkovRenewal
from phc.queues._stationary._doubling import cyclic_reduction
from phc.queues._stationary._embedded import EmbeddedChain
from phc.queues._stationary._level_reduction import Unnormalised, backward_sweep, forward_sweep
from phc.queues._stationary._ramaswami import number_of_jobs
from phc.queues._stationary._solution import Solution
from phc.queues._stationary._waiting import MOST_PHASES
from phc.queues._times._pollaczek_khinchine import WaitingLaw

MOST_CAPACITY = 1_000_000
# Under a capacity the wait needs the x_k of the levels with no free server. So many of their
# entries are kept (128 MB), before they are summed over the arrivals' marks.
MOST_ENTRIES_KEPT = 1 << 24
# How far the share of idle servers may be from 1 - load, which it must equal.
TOLERANCE = 1e-6


class SteadyState(NamedTuple):
    """The three rates are of arrivals that find a free server, that wait, and that are lost."""

    jobs: LevelDistribution
    prompt: float
    delayed: float
    lost: float
    waiting: tuple[Any, ...]  # as `Solution` keeps it
    waiting_jobs: float | None = None  # their mean, if there is a formula for it


def is_poisson(arrival: Any) -> bool:
    gaps = MarkovRenewal.of(arrival) if isinstance(arrival, PhaseType | ArrivalProcess) else None
    return gaps is not None and gaps.order == 1 and not gaps.mass_at_zero


def general_service(rate: float, service: Composite) -> SteadyState:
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


def with_boundary(
    chain: EmbeddedChain, G: Array, higher: Iterable[Array], top: int, keep: range
) -> Unnormalised:
    """Completes a level reduction, given G_c and the matrices R_c to R_top, for c servers.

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
    keep = range(c, c + max(1, min(MOST_PHASES // size, MOST_ENTRIES_KEPT // len(last))))
    found = with_boundary(chain, G, itertools.chain(matrices, [last]), capacity, keep)
    total = float(found.probabilities.sum())
    if not 0 < total < np.inf:
        raise AccuracyError("the load is so high that the probabilities overflow; lower it")
    prompt, delayed = prompt_arrivals(queue, found) / total, found.arrivals[c:-1] / total
    by_servers = found.arrivals_by_state.reshape(-1, queue.arrival.marks, size).sum(axis=1)
    waiting = "bounded_waiting", by_servers / total, delayed, prompt
    jobs, lost = LevelDistribution(found.probabilities / total), float(found.arrivals[-1]) / total
    return SteadyState(jobs, prompt, float(delayed.sum()), lost, waiting)


def markovian(queue: Queue, most_work: float) -> SteadyState:
    arrival, capacity = queue.arrival, queue.capacity
    if capacity is None:
        require_stable(queue.load)
        simple = arrival.order == queue.service.marks == queue.servers.count == 1
        if simple and not arrival.mass_at_zero:
            with metered("solving"):
                return poisson_single_server(queue)
    elif capacity > MOST_CAPACITY:
        raise LimitError(
            f"capacity is {spoken(capacity)}; the limit is {MOST_CAPACITY:,}. Leave the queue "
            "unbounded, or use phc.queues.simulate (phc queue --simulate)"
        )
    chain = EmbeddedChain(queue, most_work)
    with metered("solving", chain.work):
        return unbounded(chain) if capacity is None else bounded(chain, capacity)


def solve_within(
    most_work: float, arrival: Any, service: Any, servers: Any, capacity: Any
) -> Solution:
    """`solve`, but with `LimitError` at once if that would take over `most_work` operations."""
    arrival, service = as_model(arrival, "arrival"), as_model(service, "service")
    servers = as_count(servers, "servers")
    capacity = as_capacity(capacity, servers)
    gap, work = mean_of(arrival), mean_of(service)
    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        single = (servers, capacity) == (1, None)
        if single and isinstance(service, Composite) and is_poisson(arrival):
            require_stable(work / gap)
            steady = general_service(1 / gap, service)
        else:
            steady = markovian(Queue.checked(arrival, service, servers, capacity), most_work)
    load, admitted = work / gap / servers, steady.prompt + steady.delayed
    share = admitted / (admitted + steady.lost)
    throughput, waiting_jobs = share / gap, steady.waiting_jobs
    if waiting_jobs is None:
        waiting_jobs = steady.jobs._moment_about(servers, 1, first=servers)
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
        _arrival=arrival,
        _service=service,
        _waiting=steady.waiting,
    )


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
        The most jobs in the system, those in service included. A job that finds it full is lost.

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
    return solve_within(MOST_WORK, arrival, service, servers, capacity)
