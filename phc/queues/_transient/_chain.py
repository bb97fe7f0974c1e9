"""The lowest levels of a queue as one sparse Markov chain."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from phc.core import Array, Indices, off_diagonal
from phc.queues._queue import Queue, require_feasible, spoken

# While the chain is built: two indices and a value, in a few copies.
BYTES_A_RATE = 80


class Chain(NamedTuple):
    """Its last state is absorbing, and stands for every higher level."""

    start: Array
    rates: Any  # sparse; the diagonal is 0
    firsts: Indices  # each level's first state, and then the absorbing one


class Entries:
    """Collects the blocks of a sparse matrix."""

    def __init__(self) -> None:
        self.parts: list[tuple[Any, Any, Array]] = []

    def add(self, block: Any, row: int = 0, column: int = 0, factor: float = 1.0) -> None:
        if factor:
            rows, columns = block.row.astype(np.intp), block.col.astype(np.intp)
            self.parts.append((rows + row, columns + column, block.data * factor))

    def matrix(self, shape: tuple[int, int]) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self.parts, strict=True))
        return sparse.csr_matrix((values, (rows, columns)), shape=shape)


def kron(A: Any, B: Any) -> Any:
    return sparse.kron(sparse.coo_matrix(A), sparse.coo_matrix(B), format="coo")


class Blocks:
    """The moves of a level with so many busy servers."""

    def __init__(self, queue: Queue, busy: int, top: bool) -> None:
        alpha, T, arrives, _ = queue.arrival
        servers, phases = queue.busy_servers(busy), sparse.identity(len(T))
        same = sparse.identity(len(servers.moves), format="coo")
        self.same = same
        self.local = (kron(off_diagonal(T), same) + kron(phases, servers.moves)).tocoo()
        self.next_gap = kron(alpha[None, :], same)
        self.arrival = kron(arrives[:, None], same)
        self.finish, self.start = kron(phases, servers.finish), kron(phases, servers.start)
        self.skip = sparse.identity(self.start.shape[0], format="coo")
        free = busy < queue.servers
        if top:
            joins = np.full((same.shape[0], 1), queue.service.alpha.sum() if free else 1.0)
        else:
            joins = queue.busy_servers(busy + 1).start if free else same
        self.joins = sparse.coo_matrix(joins)
        self.arrives_and_joins = (self.arrival @ self.joins).tocoo()


def first_servers(queue: Queue, jobs: int) -> Array:
    """The state of the servers when they have all just begun."""
    state = np.ones(1)
    for busy in range(1, min(jobs, queue.servers) + 1):
        state = state @ queue.busy_servers(busy).start / queue.service.alpha.sum()
    return state


def require_room(queue: Queue, top: int, negligible: float) -> None:
    states, size = queue.states_up_to(top), queue.server_states(top)
    m, n = len(queue.arrival.A), len(queue.service.A)
    rates = 0.0
    for d, copies in (queue.arrival, 1), (queue.service, min(n, queue.servers)):
        run = min(top + 1, np.log(negligible) / np.log(d.mass_at_zero)) if d.mass_at_zero else 0
        restarts = np.count_nonzero(d.exit_rates) * np.count_nonzero(d.alpha) * (1 + run)
        rates += copies * (np.count_nonzero(d.A) + restarts) / (m if d is queue.arrival else n)
    what = f"up to {spoken(top)} jobs, the queue has {spoken(states)} states"
    require_feasible(what, BYTES_A_RATE * states * int(rates + 8) + 24 * size**2)


def build_chain(queue: Queue, top: int, initial: int, negligible: float) -> Chain:
    """The levels 0 to `top`, from `initial` jobs and the start of a gap between arrivals.

    The moments just after an arrival and just after a departure are first made states of their
    own, which take no time. Runs of them less likely than `negligible` are left out.
    """
    require_room(queue, top, negligible)
    c, m, no_gap = queue.servers, len(queue.arrival.A), queue.arrival.mass_at_zero
    no_service = queue.service.mass_at_zero
    sizes = np.array([queue.server_states(k) for k in range(min(top, c) + 1)])
    sizes = sizes[np.minimum(np.arange(top + 1), c)]
    firsts = np.append(0, np.cumsum(m * sizes))
    timed = int(firsts[-1]) + 1
    arrived = timed + np.append(0, np.cumsum(sizes))
    waiting = max(top - c, 0)
    departed = arrived[-1] + np.arange(waiting + 1) * (m * queue.server_states(c - 1) * (top > c))
    total = int(departed[-1])
    blocks = functools.lru_cache(2)(functools.partial(Blocks, queue))

    entries = Entries()
    for k in range(top + 1):
        b = blocks(min(k, c), k == top)
        above = timed - 1 if k == top else arrived[k + 1]
        below = departed[k - 1 - c] if k > c else firsts[max(k - 1, 0)]
        admits = float(k != queue.capacity)
        stays = (no_service if k < c else 0.0) if admits else 1.0
        entries.add(b.local, firsts[k], firsts[k])
        entries.add(b.arrives_and_joins, firsts[k], above, admits)
        entries.add(b.arrival, firsts[k], arrived[k], stays)
        entries.add(b.finish, firsts[k], below)
        entries.add(b.next_gap, arrived[k], firsts[k], 1 / (1 - no_gap * stays))
        entries.add(b.joins, arrived[k], above, admits * no_gap / (1 - no_gap * stays))
        if c <= k < top:
            entries.add(b.start, departed[k - c], firsts[k])
            entries.add(b.skip, departed[k - c], below, no_service)
    # The start is one more row.
    entries.add(sparse.coo_matrix(first_servers(queue, initial)[None, :]), total, arrived[initial])
    moves = entries.matrix((total + 1, total))

    rows = moves[np.append(np.arange(timed), total)]
    pending, instant = rows[:, timed:], moves[timed:total]
    least = negligible * np.asarray(pending.sum(axis=1)).ravel()
    result = Entries()
    result.add(rows[:, :timed].tocoo())
    while pending.nnz:  # it ends, since each instant move leads one level on, in one direction
        rows = pending @ instant
        result.add(rows[:, :timed].tocoo())
        pending = rows[:, timed:]
        pending.data[pending.data <= np.repeat(least, np.diff(pending.indptr))] = 0
        pending.eliminate_zeros()
    rows = result.matrix((timed + 1, timed))
    rates = rows[:timed]
    return Chain(rows[timed:].toarray()[0], rates - sparse.diags(rates.diagonal()), firsts)
