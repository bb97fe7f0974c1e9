"""A queue before its steady state."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core.checks import Array, as_array, as_count, require_each
from phc.distribution import PhaseType
from phc.errors import InputError, LimitError
from phc.queues._levels import LevelDistribution
from phc.queues._matrices import product
from phc.queues._queue import SIMULATE, Queue, require_feasible, spoken
from phc.queues._waiting import phase_type

if TYPE_CHECKING:
    from phc.queues._chain import Chain

# The most probability that may pass the highest level of the chain.
OVERFLOW = 1e-14
NEGLIGIBLE = 1e-18
FIRST_LEVELS = 32
MOST_LEVELS = 100_000
# In operations of a dense matrix product: a sparse one's for each entry, and a call from Python.
SPARSE_COST, CALL_COST = 50, 5e5


def time_to_reach(
    arrival: PhaseType, service: PhaseType, jobs: int, *, servers: int = 1, initial: int = 0
) -> PhaseType:
    """The time until the queue first holds `jobs` jobs, those in service included.

    At time 0 it holds `initial` jobs, whose service begins then, as does the first gap between
    arrivals. The queue need not be stable.
    """
    from phc.queues._chain import build_chain  # SciPy takes long to import

    queue = Queue.checked(arrival, service, servers, None)
    jobs, initial = as_count(jobs, "jobs"), as_count(initial, "initial", least=0)
    if jobs <= initial:
        raise InputError(f"jobs is {jobs} and initial is {initial}; jobs must be the greater")
    order = queue.states_up_to(jobs - 1)
    if order > MAX_ORDER:
        raise LimitError(
            f"the time to reach {spoken(jobs)} jobs would have {spoken(order)} phases; the limit "
            f"is {MAX_ORDER:,}. Ask for fewer jobs, or {SIMULATE}"
        )
    with np.errstate(under="ignore"):
        chain = build_chain(queue, jobs - 1, initial, 1e-300)
        rates = chain.rates.toarray()
        return phase_type(chain.start[:-1], rates[:-1, :-1], rates[:-1, -1], chain.start[-1])


def poisson_weights(mean: float) -> tuple[int, Array]:
    """The first count that matters, and the probabilities from there on."""
    mode, reach = int(mean), int(9 * math.sqrt(mean)) + 20
    first = max(mode - reach, 0)
    lower = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    higher = np.cumprod(mean / np.arange(mode + 1, mode + reach))
    weights = np.concatenate([lower, [1.0], higher])
    return first, weights / weights.sum()


def uniformised(backward: Any, columns: Array, steps: float) -> Array:
    """The columns after a Poisson number of steps, of mean `steps`."""
    first, weights = poisson_weights(steps)
    for _ in range(first):
        columns = backward @ columns
    total = weights[0] * columns
    for weight in weights[1:]:
        columns = backward @ columns
        total += weight * columns
    return total / total.sum(axis=0)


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
    what = f"time {time:g} is {steps:.3g} steps of a chain with {size:,} states"
    advice = "ask for an earlier time, or use phc.queues.solve or phc.queues.simulate"
    dense = squaring < stepping
    require_feasible(what, 32 * size**2 * dense, min(stepping, squaring), advice)
    if not dense:
        return uniformised(backward, state, steps)
    leap = uniformised(backward, np.eye(size), math.ldexp(steps, -squarings))
    for _ in range(squarings):
        leap[leap < 1e-150] = 0  # a product that underflows is very slow
        leap = product(leap, leap)
        leap /= leap.sum(axis=0)
    return leap @ state


def distributions(queue: Queue, times: Array, initial: int) -> list[LevelDistribution]:
    """At increasing times. The chain grows whenever too much probability passes its top."""
    from phc.queues._chain import build_chain

    def chain_to(top: int) -> "Chain":
        top = min(top, queue.capacity or top)
        if top > MOST_LEVELS:
            raise LimitError(
                f"the queue may grow to {spoken(top)} jobs; the limit is {MOST_LEVELS:,}. Ask for "
                "an earlier time, or use phc.queues.simulate"
            )
        return build_chain(queue, top, initial, NEGLIGIBLE)

    room = FIRST_LEVELS
    chain = chain_to(initial + room)
    state, now, results = chain.start, 0.0, []
    for time in times.tolist():
        while (later := advance(chain, state, time - now))[-1] > OVERFLOW:
            room += room // 2
            chain = chain_to(initial + room)
            # The states of the lower levels keep their numbers.
            known, state = state[:-1], np.zeros(len(chain.start)) if now else chain.start
            if now:
                state[: len(known)] = known
        state, now = later, time
        levels = np.add.reduceat(state, chain.firsts)[:-1]
        results.append(LevelDistribution(levels / levels.sum()))
    return results


@overload
def jobs_at(
    arrival: PhaseType,
    service: PhaseType,
    time: float,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
) -> LevelDistribution: ...
@overload
def jobs_at(
    arrival: PhaseType,
    service: PhaseType,
    time: Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
) -> list[LevelDistribution]: ...
def jobs_at(
    arrival: PhaseType,
    service: PhaseType,
    time: float | Sequence[float] | Array,
    *,
    servers: int = 1,
    capacity: int | None = None,
    initial: int = 0,
) -> LevelDistribution | list[LevelDistribution]:
    """The distribution of the number of jobs at `time`, or a list of them for several times.

    The queue starts as for `time_to_reach`, and need not be stable. Probabilities have an absolute
    error of about 1e-12.
    """
    queue = Queue.checked(arrival, service, servers, capacity)
    initial = as_count(initial, "initial", least=0)
    if queue.capacity is not None and initial > queue.capacity:
        raise InputError(f"initial is {initial}; it cannot exceed the capacity, {queue.capacity}")
    given = as_array(time, "time")
    if given.ndim > 1:
        raise InputError(f"time has shape {given.shape}; it must be a number or a vector")
    times = given.reshape(-1)
    rule = "a time must be finite and not negative; phc.queues.solve gives the steady state"
    require_each(times, (times >= 0) & (times < np.inf), "time", rule, InputError)
    distinct, places = np.unique(times, return_inverse=True)
    with np.errstate(under="ignore"):
        results = distributions(queue, distinct, initial)
    return [results[place] for place in places] if given.ndim else results[0]
