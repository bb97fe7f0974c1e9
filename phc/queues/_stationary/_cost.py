"""How long `solve` takes, together with a few quantiles of each of its distributions.

The estimates use only the sizes of the matrices, so the choice between solving and simulating is
the same on every machine. The constants were measured on one core of a server, and the estimates
are usually right to within a factor of two there.
"""

import math
from typing import Any

import numpy as np

from phc._native.model import MAX_ORDER
from phc.errors import AccuracyError, LimitError, StructureError
from phc.models import law_of
from phc.queues._queue import Queue
from phc.queues._stationary._embedded import EmbeddedChain
from phc.queues._stationary._solve import (
    MAX_CAPACITY,
    closed_form,
    has_general_service,
)
from phc.queues._stationary._waiting import MAX_PHASES, NEGLIGIBLE
from phc.queues._times._steps import MIN_TABULATED_ORDER, dense_seconds, sparse_seconds

OPERATIONS_PER_SECOND = 3.5e10
# Beside the arithmetic, the calls from Python take this long for each level up to the number of
# servers, for each group of arrival phases in it, and for each level of a capacity.
SECONDS_PER_LEVEL, SECONDS_PER_GROUP, SECONDS_PER_SWEEP = 3e-4, 1e-4, 5e-5
SECONDS_PER_PLACE = 5e-6
# Copying, checking or scaling takes this long for each entry of a large matrix.
SECONDS_PER_ENTRY = 4e-8
# The M/G/1 queue takes the first time whatever the order of the service time's parts, and the
# second for each point at which the service time's density is not smooth.
GENERAL_SERVICE_SECONDS, SECONDS_PER_BREAK = 0.5, 0.03


def general_service_seconds(service: Any) -> float:
    try:
        return GENERAL_SERVICE_SECONDS + SECONDS_PER_BREAK * len(law_of(service).breaks)
    except AccuracyError:
        return math.inf


def seconds_to_solve(arrival: Any, service: Any, servers: int, capacity: int | None) -> float:
    """Estimate the seconds of the solution and its quantiles; inf if either is not available."""
    if has_general_service(arrival, service, servers, capacity):
        return general_service_seconds(service)
    if capacity is not None and capacity > MAX_CAPACITY:
        return math.inf
    try:
        queue = Queue.checked(arrival, service, servers, capacity)
        if closed_form(queue):
            solving = SECONDS_PER_ENTRY * queue.service.order**2
        else:
            solving = reduction_seconds(EmbeddedChain(queue))
    except (LimitError, StructureError):
        return math.inf
    return solving + quantile_seconds(queue)


def levels_to_forget(queue: Queue) -> float:
    """Roughly the number of levels over which a probability falls to `NEGLIGIBLE`.

    This is the heavy-traffic approximation, which ignores slow regimes. For correlated times the
    result is therefore infinite.
    """
    if queue.arrival.rank * queue.service.rank > 1 or queue.load == 1:
        return math.inf
    variability = max(queue.arrival.scv() + queue.service.scv(), 1)
    return -math.log(NEGLIGIBLE) * variability / (2 * abs(math.log(queue.load)))


def reduction_seconds(chain: EmbeddedChain) -> float:
    queue, c = chain.queue, chain.queue.servers.count
    states = queue.arrival.order * queue.servers.states(c)
    entries = states * (chain.up_states + chain.down_states) * float(chain.shares @ chain.shares)
    seconds = c * (SECONDS_PER_LEVEL + SECONDS_PER_GROUP * len(chain.groups))
    seconds += SECONDS_PER_ENTRY * entries
    if queue.capacity is None:
        return seconds + chain.total_operations / OPERATIONS_PER_SECOND
    places = queue.capacity - c
    swept = min(places, levels_to_forget(queue))
    operations = chain.boundary_operations + swept * chain.sweep_operations
    operations += places * 10.0 * chain.up_states**2  # Products with a vector are bound by memory.
    seconds += swept * SECONDS_PER_SWEEP + places * SECONDS_PER_PLACE
    return seconds + operations / OPERATIONS_PER_SECOND


def quantile_seconds(queue: Queue) -> float:
    """The time to build and tabulate the wait and the response time."""
    service, c = queue.service, queue.servers.count
    size, fewer = queue.servers.states(c), queue.servers.states(c - 1)
    moves = min(c, service.order) * np.count_nonzero(service.moves) / service.order
    if queue.capacity is None:
        order = queue.arrival.rank * size
        entries_per_phase = 2 + moves + min(3 * queue.arrival.rank * fewer, order)
    else:
        places = float(queue.capacity - c)
        if queue.load < 1 and places * size > MAX_ORDER:
            places = min(places, levels_to_forget(queue))
        order = round(places * size)
        if order > MAX_PHASES:
            return 0.0  # The times are refused at once, but the means remain.
        # A finished job is followed by a start in any first phase. Cycles fill in a whole level.
        starts = np.count_nonzero(service.restart) * min(c, service.order) / service.order
        is_cyclic = np.tril(service.moves).any() and np.triu(service.moves).any()
        entries_per_phase = 2 + moves + starts + size * is_cyclic
    return sum(tabulation_seconds(n, n * entries_per_phase) for n in (order, order + service.order))


def tabulation_seconds(order: int, entries: float) -> float:
    if order <= MIN_TABULATED_ORDER:
        return dense_seconds(order)
    as_phase_type = SECONDS_PER_ENTRY * order**2 * (order <= MAX_ORDER)
    return as_phase_type + min(dense_seconds(order), sparse_seconds(order, entries))
