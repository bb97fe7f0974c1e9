"""The state of a queue at time 0, from a number of jobs or from an earlier result."""

from typing import Any, NamedTuple

import numpy as np

from phc.core import Array
from phc.errors import StructureError
from phc.queues._queue import Queue
from phc.queues._renewal import MarkovRenewal
from phc.queues._servers import Servers

# Two models are the same, apart from their speed, if their rates agree to this relative error.
SAME_MODEL = 1e-9


class Start(NamedTuple):
    """The probabilities of the states of the lowest levels, in the order of `_chain`."""

    probabilities: Array
    is_new_gap: bool  # If so, the states are those just after an arrival.


def description(queue: Queue, probabilities: Array) -> tuple[Any, ...]:
    """What a result keeps so that another period can follow it. Pickles hold this plain tuple."""
    return tuple(queue.arrival), tuple(queue.service), queue.servers.count, probabilities


def is_rescaled(a: MarkovRenewal, b: MarkovRenewal) -> bool:
    pairs = (
        (a.moves * a.mean, b.moves * b.mean),
        (a.exits * a.mean, b.exits * b.mean),
        (a.restart, b.restart),
    )
    return all(x.shape == y.shape and np.allclose(x, y, SAME_MODEL, 0) for x, y in pairs)


def newly_served(servers: Servers, levels: list[Array]) -> list[Array]:
    """Replace the state of the servers by that of services which have just begun.

    In this module, levels[k][i, j] is the probability of k jobs, arrival phase i, server state j.
    """
    state, result = servers.service.stationary, []
    for jobs, level in enumerate(levels):
        if 0 < jobs <= servers.count:
            state = state @ servers.rates(jobs).start / servers.service.positive_mass
        result.append(np.outer(level.sum(axis=1), state))
    return result


def restaffed(service: MarkovRenewal, levels: list[Array], before: int, after: int) -> list[Array]:
    """Change the number of servers, one at a time.

    A new server starts a waiting job. The job of a server that leaves goes back to the queue.
    """
    if service.rank > 1:
        raise StructureError(
            f"initial is a result for {before} servers, and servers is {after}; their number can "
            "change only if the service times are independent, not a process"
        )
    count = max(before, after)
    # A single server numbers its phases in the reverse of the order that several servers use.
    levels = [level[:, :: -1 if before == 1 else 1].copy() for level in levels]
    starting = Servers(service, count)
    leaving = Servers(service._replace(exits=np.ones((service.order, 1))), count)
    for busy in range(before + 1, min(after, len(levels) - 1) + 1):
        start = starting.rates(busy).start
        for jobs in range(len(levels) - 1, busy - 1, -1):
            levels[jobs - 1] += service.mass_at_zero * levels[jobs]
            levels[jobs] = levels[jobs] @ start
    for busy in range(min(before, len(levels) - 1), after, -1):
        removal = leaving.rates(busy).finish / busy
        levels[busy:] = [level @ removal for level in levels[busy:]]
    return [level[:, :: -1 if after == 1 else 1] for level in levels]


def with_new_gap(queue: Queue, levels: list[Array]) -> Start:
    renewal = queue.arrival.stationary
    vectors = [np.outer(renewal, level.sum(axis=0)).ravel() for level in levels]
    return Start(np.concatenate(vectors), is_new_gap=True)


def start_from_counts(queue: Queue, pmf: Array) -> Start:
    """The first gap and all services begin at time 0."""
    return with_new_gap(queue, newly_served(queue.servers, list(pmf.reshape(-1, 1, 1))))


def start_from_result(queue: Queue, described: tuple[Any, ...], top: int) -> Start:
    """The levels 0 to `top` of an earlier result. Its phases carry over where their model does."""
    arrival, service = (MarkovRenewal(*parts) for parts in described[:2])
    servers, probabilities = Servers(service, described[2]), described[3]
    ends = arrival.order * np.cumsum([servers.states(jobs) for jobs in range(top + 1)])
    levels = [each.reshape(arrival.order, -1) for each in np.split(probabilities, ends)[:-1]]
    if not is_rescaled(service, queue.service):
        levels = newly_served(queue.servers, levels)
    elif servers.count != queue.servers.count:
        levels = restaffed(service, levels, servers.count, queue.servers.count)
    if not is_rescaled(arrival, queue.arrival):
        return with_new_gap(queue, levels)
    return Start(np.concatenate([level.ravel() for level in levels]), is_new_gap=False)
