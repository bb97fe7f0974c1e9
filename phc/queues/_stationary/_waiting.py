"""Waiting times under FIFO, as phase-type distributions."""

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core import Array, closure, product, visits, with_diagonal
from phc.errors import LimitError
from phc.models import PhaseType
from phc.queues._levels import Tail
from phc.queues._queue import Queue

# Of the jobs that wait, a share this small is lost in rounding.
NEGLIGIBLE = 1e-17


def phase_type(weights: Array, moves: Array, exits: Array, zero_weight: float) -> PhaseType:
    total = weights.sum() + zero_weight
    arrays = closure.settled(
        weights / total, with_diagonal(moves, exits), exits, float(zero_weight / total)
    )
    return PhaseType._from_arrays(arrays)


def never(queue: Queue) -> PhaseType:
    return PhaseType([0.0], [[queue.service.A.diagonal().min()]], 1.0)


def require_waiting_order(order: int, what: str = "the waiting time") -> None:
    if order > MAX_ORDER:
        raise LimitError(
            f"{what} would have {order:,} phases; the limit is {MAX_ORDER:,}. Its mean is still "
            "exact, and phc.queues.simulate with record=True gives its quantiles"
        )


def poisson_waiting(queue: Queue, residual: Array, idle: float) -> PhaseType:
    """A geometric number of residual service times. `residual` sums to the load."""
    _, S, exits, _ = queue.service
    return phase_type(residual, S + np.outer(exits, residual), idle * exits, idle)


def unbounded_waiting(queue: Queue, tail: Tail, prompt: float) -> PhaseType:
    """After Sengupta: while all servers are busy, the age of the youngest job in service has the
    density start exp(Tx), where T has no negative entry off its diagonal. A job's wait is that
    age when it starts. Scaling by h, with -T h = exits, makes T a sub-generator.

    `prompt` is the rate of the jobs that find a free server.
    """
    start, R, powers_sum, _ = tail
    h = R @ powers_sum.sum(axis=1)
    keep = np.flatnonzero(h > np.finfo(float).tiny / NEGLIGIBLE)
    if not len(keep):
        return never(queue)
    require_waiting_order(len(keep))
    servers, no_service = queue.busy_servers(queue.servers), queue.service.mass_at_zero
    starts = product(R, servers.finish)
    if no_service:
        starts = product(visits(no_service * R), starts)
    T = (servers.moves + product(starts, servers.start))[np.ix_(keep, keep)]
    h = h[keep]
    return phase_type(start[keep] * h, T * h / h[:, None], starts.sum(axis=1)[keep] / h, prompt)


def thinned(found: Array, lost: float, kept: float) -> Array:
    """Row j counts j jobs. Leaves out each of them with the probability `lost`."""
    result = np.zeros(found.shape)
    for count, row in enumerate(found[::-1], 1):  # Horner's rule, in lost + kept z
        result[1:count] = lost * result[1:count] + kept * result[: count - 1]
        result[0] = lost * result[0] + row
    return result


def bounded_waiting(queue: Queue, found: Array, delayed: Array, prompt: float) -> PhaseType:
    """A job that finds j others waiting starts at the j + 1st departure.

    `delayed[j]` is the rate of such jobs; `found[j]`, for the lower j, splits it by the state of
    the servers.
    """
    if not delayed.any():
        return never(queue)
    places, size = len(delayed), queue.server_states(queue.servers)
    if places * size + len(queue.service.A) > MAX_ORDER:
        beyond = np.cumsum(delayed[::-1])
        places = int(np.count_nonzero(beyond >= NEGLIGIBLE * beyond[-1]))
    require_waiting_order(places * size)
    servers, found = queue.busy_servers(queue.servers), found[:places]
    some_service = float(queue.service.alpha.sum())
    if queue.service.mass_at_zero:
        # Jobs with no service time hold nobody up. Without them the matrix is a narrow band.
        found = thinned(found, queue.service.mass_at_zero, some_service)
    moves, exits = np.zeros((places, size, places, size)), np.zeros((places, size))
    j = np.arange(places)
    moves[j, :, j] = servers.moves
    moves[j[1:], :, j[:-1]] = product(servers.finish, servers.start / some_service)
    exits[0] = servers.finish.sum(axis=1)
    return phase_type(found.ravel(), moves.reshape(exits.size, -1), exits.ravel(), prompt)
