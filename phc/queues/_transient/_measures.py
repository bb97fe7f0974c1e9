"""The time until a queue holds so many jobs, and the number of its jobs at a given time."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core import Array, as_count, as_times, metered, require_each
from phc.errors import InputError, LimitError
from phc.models import PhaseType
from phc.queues._levels import LevelDistribution
from phc.queues._queue import (
    ADVICE_TO_SIMULATE,
    MAX_LOAD,
    Markovian,
    Queue,
    require_feasible,
    spoken,
)
from phc.queues._uniformisation import squared, uniformised

if TYPE_CHECKING:
    from phc.queues._transient._chain import Chain

# The most probability that may pass the highest level of the chain.
OVERFLOW = 1e-14
# Runs of gaps or service times of 0 that are less likely than this are left out.
NEGLIGIBLE = 1e-18
# The levels above the initial one with which the chain begins.
FIRST_LEVELS = 32
# Time advances in stages, each of which ends this many times later than the one before.
STAGE = 3
# If a whole stage changes the probabilities by no more than this, the steady state is reached.
SETTLED = 1e-13
MAX_LEVELS = 100_000
# What an entry of a sparse product costs, and a call from Python, in operations of a dense product.
SPARSE_COST, CALL_COST = 50, 5e5


def time_to_reach(
    arrival: Markovian, service: Markovian, jobs: int, *, servers: int = 1, initial: int = 0
) -> PhaseType:
    """Find the time until a queue first holds so many jobs. The queue need not be stable.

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
            f"the time to reach {spoken(jobs)} jobs would have {spoken(order)} phases; the limit "
            f"is {MAX_ORDER:,}. Ask for fewer jobs, or {ADVICE_TO_SIMULATE}"
        )
    with np.errstate(under="ignore"):
        chain = build_chain(queue, jobs - 1, initial, 1e-300)
        moves, exits = chain.rates[:-1, :-1], chain.rates[:-1, -1].toarray()[:, 0]
        return AbsorbingChain.of(chain.start[:-1], chain.start[-1], exits, moves).phase_type()


def advance(chain: "Chain", state: Array, time: float) -> Array:
    """By uniformisation or, where that takes too many steps, by squaring. Neither subtracts."""
    from scipy import sparse

    leaving = np.asarray(chain.rates.sum(axis=1)).ravel()
    rate, size = float(leaving.max()), len(state)
    backward = (chain.rates / rate + sparse.diags(1 - leaving / rate)).T.tocsr()
    steps = min(rate * time, 1e300)
    if steps == 0:
        return state
    squarings = max(math.ceil(math.log2(steps)), 0)
    stepping = (steps + 9 * math.sqrt(steps) + 30) * (SPARSE_COST * backward.nnz + CALL_COST)
    squaring = 2.0 * size**3 * squarings + 30.0 * SPARSE_COST * backward.nnz * size
    what = f"the time asked for is over {steps:.3g} steps of a chain with {size:,} states"
    advice = "ask for an earlier time, or use phc.queues.solve or phc.queues.simulate"
    dense = squaring < stepping
    require_feasible(what, 32 * size**2 * dense, min(stepping, squaring), advice)
    if not dense:
        return uniformised(backward, state, steps)
    leap = uniformised(backward, np.eye(size), math.ldexp(steps, -squarings))
    for _ in range(squarings):
        leap = squared(leap)
    return leap @ state


class Evolution:
    """The state of a queue, on a chain that grows whenever too much probability passes its top."""

    def __init__(self, queue: Queue, initial: int) -> None:
        self.queue, self.initial, self.room = queue, initial, FIRST_LEVELS
        self.now, self.settled = 0.0, False
        self.chain = self.new_chain()
        self.state = self.chain.start
        models = queue.arrival, queue.service
        # A state that has not changed for this long is not just waiting for a slow phase to end.
        self.slowest = max(d.sojourns().sum(axis=1).max() for d in models)

    def new_chain(self) -> "Chain":
        from phc.queues._transient._chain import build_chain

        top = self.initial + self.room
        top = min(top, self.queue.capacity or top)
        require_levels(top)
        return build_chain(self.queue, top, self.initial, NEGLIGIBLE)

    def grow(self) -> None:
        self.room += self.room // 2
        self.chain, known = self.new_chain(), self.state[:-1]
        self.state = self.chain.start
        if self.now:  # the states of the lower levels keep their numbers
            self.state = np.append(known, np.zeros(len(self.state) - len(known)))

    def at(self, time: float) -> LevelDistribution:
        """Goes on in ever longer stages, so that little is done twice or after the steady state."""
        while self.now < time and not self.settled:
            until = min(time, max(STAGE * self.now, self.slowest))
            while (later := advance(self.chain, self.state, until - self.now))[-1] > OVERFLOW:
                self.grow()
            long = until >= STAGE * max(self.now, self.slowest)
            self.settled = long and abs(later - self.state).sum() <= SETTLED
            # What has overflowed is negligible, and must not count against the next stage.
            self.state, self.now = np.append(later[:-1], 0), until
        levels = np.add.reduceat(self.state, self.chain.firsts)[:-1]
        return LevelDistribution(levels / levels.sum())


def require_levels(top: float) -> None:
    if top > MAX_LEVELS:
        raise LimitError(
            f"the queue may grow to {spoken(int(min(top, 1e300)))} jobs; the limit is "
            f"{MAX_LEVELS:,}. Ask for an earlier time, or use phc.queues.simulate"
        )


@overload
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: float,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
) -> LevelDistribution: ...
@overload
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
) -> list[LevelDistribution]: ...
def jobs_at(
    arrival: Markovian,
    service: Markovian,
    time: float | Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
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
        The most jobs in the system, those in service included.
    initial : int, default 0
        The jobs at time 0, whose service begins then.

    Returns
    -------
    LevelDistribution or list of LevelDistribution
        One for each time. The probabilities have an absolute error of about 1e-12.

    Raises
    ------
    LimitError
        If the queue may grow to more than 100,000 jobs, or has too many states.

    Examples
    --------
    >>> jobs = phc.queues.jobs_at(phc.exponential(1), phc.exponential(2), [1, 100], initial=5)
    >>> [round(each.mean(), 3) for each in jobs]
    [4.012, 1.0]
    """
    queue = Queue.checked(arrival, service, servers, capacity)
    initial = as_count(initial, "initial", least=0)
    if queue.capacity is not None and initial > queue.capacity:
        raise InputError(f"initial is {initial}; it cannot exceed the capacity, {queue.capacity}")
    given = as_times(time, "time")
    if given.ndim > 1:
        raise InputError(f"time has shape {given.shape}; it must be a number or a vector")
    times = given.reshape(-1)
    rule = "a time must be finite and not negative; phc.queues.solve gives the steady state"
    require_each(times, (times >= 0) & (times < np.inf), "time", rule, InputError)
    distinct, places = np.unique(times, return_inverse=True)
    arrivals = min(float(times.max(initial=0)) / queue.arrival.mean, 1e300)
    if (load := queue.load) >= MAX_LOAD:
        # It grows by its drift, and spreads by at least some deviations even without one.
        spread = math.sqrt(arrivals * min(queue.arrival.scv() + queue.service.scv(), 2))
        require_levels(
            min(arrivals * max(1 - 1 / load, 0) + 5 * spread, queue.capacity or math.inf)
        )
    with np.errstate(under="ignore"), metered("evolving"):
        evolution = Evolution(queue, initial)
        results = [evolution.at(t) for t in distinct.tolist()]
    return [results[place] for place in places] if given.ndim else results[0]
