"""Waiting times under FIFO, as the time until a Markov chain is absorbed.

A solution stores the name of one of the three `*_waiting` functions, and its arguments. Pickles
hold both, so neither may change.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core import Array, product, visits
from phc.errors import LimitError
from phc.queues._queue import Queue
from phc.queues._stationary._embedded import for_each_renewal_state

if TYPE_CHECKING:
    from phc.queues._times._absorption import AbsorbingChain

# A smaller share of the waiting jobs is lost in rounding, and is left out.
NEGLIGIBLE = 1e-17
# The maximum order of a wait under a capacity. Tabulating it takes about 0.1 ms for each phase.
MAX_PHASES = 200_000


class Wait(NamedTuple):
    """The parts of an `AbsorbingChain`, with the exits split by the service's renewal state."""

    delayed: Array  # the rate of the jobs whose wait begins in each phase
    prompt: float  # the rate of those that find a free server
    exits: Array
    matrices: tuple[Any, Any, Any]  # moves, finish and restart; dense or sparse

    def chain(self) -> "AbsorbingChain":
        from phc.queues._times._absorption import AbsorbingChain

        return AbsorbingChain.of(self.delayed, self.prompt, self.exits.sum(axis=1), *self.matrices)

    def with_service(self, queue: Queue) -> "AbsorbingChain":
        """The response time. The service depends on the wait only through its renewal state."""
        from scipy import sparse

        from phc.queues._times._absorption import AbsorbingChain, AbsorptionLaw

        service, wait = queue.service, self.chain()
        prompt = wait.at_once * service.stationary
        if service.rank > 1:
            # Each job takes one gap, so over all jobs the renewal state has its stationary law.
            delayed = AbsorptionLaw(wait).resolvent(0.0)(wait.start) @ self.exits
            if (shares := (service.stationary - delayed).clip(0)).any():
                prompt = wait.at_once * shares / shares.sum()
        starts = sparse.hstack([wait.finish, sparse.csr_matrix(self.exits)])
        none = sparse.csr_matrix((service.order, starts.shape[1]))
        return AbsorbingChain.of(
            np.append(wait.start, prompt @ service.restart),
            wait.at_once * service.mass_at_zero,
            np.append(wait.exits * service.mass_at_zero, service.exit_rates),
            sparse.block_diag([wait.moves, sparse.csr_matrix(service.moves)]),
            sparse.vstack([starts, none]),
            sparse.block_diag([wait.restart, sparse.csr_matrix(service.restart)]),
        )


def poisson_waiting(queue: Queue, residual: Array, idle: float) -> Wait:
    """A geometric number of residual service times (Neuts 1981). `residual` sums to the load."""
    moves, exits = queue.service.moves, queue.service.exits
    return Wait(residual, idle, idle * exits, (moves, exits, residual[None]))


def unbounded_waiting(queue: Queue, tail: tuple[Array, ...], prompt: float) -> Wait | None:
    """After B. Sengupta, "Markov processes whose steady state distribution is matrix-exponential
    with an application to the GI/PH/1 queue", Adv. Appl. Probab. 21 (1989), and S. Asmussen and
    J. R. Moller, "Calculation of the steady state waiting time distribution in GI/PH/c and
    MAP/PH/c queues", Queueing Systems 37 (2001).

    While all servers are busy, the age of the youngest job in service, with its up state, has
    the density x exp(Tt), where x is the rate of entries to the first such level and
    T = moves + R finish start. A job's wait is that age when it starts. Scaling by h, with
    -T h = exits, makes T a sub-generator.
    """
    from scipy import sparse

    x, R, powers_sum, _ = tail
    h = R @ powers_sum.sum(axis=1)
    keep = np.flatnonzero(h > np.finfo(float).tiny / NEGLIGIBLE)
    if not len(keep):
        return None
    servers, no_service = queue.servers.rates(queue.servers.count), queue.service.mass_at_zero
    starts = for_each_renewal_state(R, servers.finish)
    if no_service:
        starts = product(visits(no_service * R), starts)
    unchanged, h = sparse.identity(queue.arrival.rank), h[keep]
    starts = starts[keep] / h[:, None]
    moves, restart = (
        sparse.kron(unchanged, sparse.csr_matrix(rates), "csr")[:, keep] @ sparse.diags(h)
        for rates in (servers.moves, servers.start)
    )
    exits = starts.reshape(len(keep), queue.arrival.rank, queue.service.rank, -1).sum(axis=(1, 3))
    return Wait(x[keep] * h, prompt, exits, (sparse.diags(1 / h) @ moves[keep], starts, restart))


def thinned(found: Array, lost: float, kept: float) -> Array:
    """Binomial thinning: row j stands for j jobs, each left out with the probability `lost`."""
    result = np.zeros(found.shape)
    for count, row in enumerate(found[::-1], 1):  # Horner's rule, in lost + kept z
        result[1:count] = lost * result[1:count] + kept * result[: count - 1]
        result[0] = lost * result[0] + row
    return result


def bounded_waiting(queue: Queue, found: Array, delayed: Array, prompt: float) -> Wait | None:
    """A job that finds j others waiting starts at the j + 1st departure.

    `delayed[j]` is the rate of such jobs; `found[j]`, for the lower j, splits it by the state of
    the servers.
    """
    from scipy import sparse

    if not delayed.any():
        return None
    service, places, size = queue.service, len(delayed), found.shape[1]
    if places * size + service.order > MAX_ORDER or places > len(found):
        beyond = np.cumsum(delayed[::-1])
        places = int(np.count_nonzero(beyond >= NEGLIGIBLE * beyond[-1]))
    if places > len(found):
        raise LimitError(
            f"the waiting time would have {places * size:,} phases; the limit is "
            f"{len(found) * size:,}. Its mean is still exact, and phc.queues.simulate with "
            "record=True gives its quantiles"
        )
    servers, found = queue.servers.rates(queue.servers.count), found[:places]
    if service.mass_at_zero:
        # Jobs with no service time hold nobody up. Without them the matrix is a narrow band.
        found = thinned(found, service.mass_at_zero, service.positive_mass)
    exits = np.zeros((places * size, service.rank))
    exits[:size] = queue.servers.by_renewal_state(servers.finish)
    blocks = (0, servers.moves), (-1, servers.finish), (0, servers.start / service.positive_mass)
    moves, finish, restart = (
        sparse.kron(sparse.eye(places, k=k), sparse.csr_matrix(rates), "csr") for k, rates in blocks
    )
    return Wait(found.ravel(), prompt, exits, (moves, finish, restart))


WAITS: dict[str, Any] = {
    build.__name__: build for build in (poisson_waiting, unbounded_waiting, bounded_waiting)
}
