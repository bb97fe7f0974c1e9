"""The lowest levels of a queue as one sparse Markov chain."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from phc.core import Array, Indices
from phc.errors import LimitError
from phc.queues._queue import Queue, format_count, require_feasible
from phc.queues._transient._start import Start

MAX_LEVELS = 100_000
# While the chain is built, each rate takes two indices and a value, in a few copies.
BYTES_PER_RATE = 80


class Chain(NamedTuple):
    """The last state is absorbing, and stands for every higher level."""

    start: Array
    arrival_rates: Any  # These rates are multiplied by a profile. Both matrices are sparse.
    other_rates: Any
    firsts: Indices  # This holds each level's first state, and then the absorbing one.


class Block(NamedTuple):
    """The non-zero entries of a matrix. SciPy's own classes are too slow for many small blocks."""

    rows: Indices
    columns: Indices
    values: Array


class Entries:
    """Collects the blocks of a sparse matrix."""

    def __init__(self) -> None:
        self.parts: list[Block] = []

    def add(self, block: Block, row: int, column: int, factor: float = 1.0) -> None:
        if factor:
            self.parts.append(
                Block(block.rows + row, block.columns + column, block.values * factor)
            )

    def add_sparse(self, matrix: Any) -> None:
        entries = matrix.tocoo()
        self.parts.append(Block(entries.row, entries.col, entries.data))

    def matrix(self, shape: tuple[int, int]) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self.parts, strict=True))
        return sparse.csr_matrix((values, (rows, columns)), shape=shape)


def kron(A: Array, B: Array) -> Block:
    (i, j), (k, m) = np.nonzero(A), np.nonzero(B)
    rows, columns = np.add.outer(i * len(B), k), np.add.outer(j * B.shape[1], m)
    return Block(rows.ravel(), columns.ravel(), np.outer(A[i, j], B[k, m]).ravel())


class Blocks:
    """The moves of a level with a given number of busy servers.

    A timed state pairs an arrival phase with a state of the servers. Two kinds of state take no
    time: just after an arrival, where a renewal state replaces the phase, and just after a
    departure.

        in_gap     timed -> timed, as the arrival phase changes
        in_service timed -> timed, as the state of the servers changes
        leave      timed -> the same in the level below, as a waiting job leaves
        arrival    timed -> just arrived, before the job is let in
        joins      just arrived -> the same in the level above; from the `top`, absorption
        next_gap   just arrived -> timed
        finish     timed -> just departed, which is a timed state below if no job waits
        start      just departed -> timed, as the next job starts
        skip       just departed -> the same in the level below, if that job's service time is 0
    """

    def __init__(self, queue: Queue, busy: int, top: bool) -> None:
        arrival, servers = queue.arrival, queue.servers.rates(busy)
        phases, renewals = np.eye(arrival.order), np.eye(arrival.rank)
        same = np.eye(len(servers.moves))
        self.in_gap, self.in_service = kron(arrival.moves, same), kron(phases, servers.moves)
        self.next_gap, self.arrival = kron(arrival.restart, same), kron(arrival.exits, same)
        self.finish, self.start = kron(phases, servers.finish), kron(phases, servers.start)
        self.leave, self.skip = kron(phases, same), kron(phases, np.eye(len(servers.start)))
        free = busy < queue.servers.count
        if top:
            renewals = np.ones((arrival.rank, 1))
            joining = np.full((len(same), 1), queue.service.positive_mass if free else 1.0)
        else:
            joining = queue.servers.rates(busy + 1).start if free else same
        self.joins = kron(renewals, joining)
        self.arrives_and_joins = kron(arrival.exits @ renewals, joining)


def require_levels(top: float) -> None:
    if top > MAX_LEVELS:
        raise LimitError(
            f"the queue may grow to {format_count(int(min(top, 1e300)))} jobs; the limit is "
            f"{MAX_LEVELS:,}. Ask for an earlier time, or use phc.queues.simulate"
        )


def require_chain_fits(queue: Queue, top: int, negligible: float) -> None:
    """Refuse a chain that cannot fit, by an estimate of the rates out of each state."""
    states, size = queue.states_up_to(top), queue.servers.states(top)
    in_service = min(queue.servers.phases, queue.servers.count)
    rates = 0.0
    for d, copies in (queue.arrival, 1), (queue.service, in_service):
        run = min(top + 1, np.log(negligible) / np.log(d.mass_at_zero)) if d.mass_at_zero else 0
        restarts = np.count_nonzero(d.exits, axis=0) @ np.count_nonzero(d.restart, axis=1)
        rates += copies * (1 + (np.count_nonzero(d.moves) + restarts * (1 + run)) / d.order)
    what = f"up to {format_count(top)} jobs, the queue has {format_count(states)} states"
    require_feasible(what, BYTES_PER_RATE * states * int(rates + 8) + 32 * size**2)


def build_chain(
    queue: Queue, top: int, start: Start, negligible: float, abandonment: float = 0.0
) -> Chain:
    """The levels 0 to `top`. Each waiting job leaves at the rate `abandonment`.

    The moments just after an arrival and just after a departure are first made states of their
    own, which take no time. Runs of them less likely than `negligible` are left out.
    """
    require_chain_fits(queue, top, negligible)
    c, m, no_gap = queue.servers.count, queue.arrival.order, queue.arrival.mass_at_zero
    no_service = queue.service.mass_at_zero
    sizes = np.array([queue.servers.states(k) for k in range(min(top, c) + 1)])
    sizes = sizes[np.minimum(np.arange(top + 1), c)]
    firsts = np.append(0, np.cumsum(m * sizes))
    # The timed states come first. `arrived` and `departed` are each level's first of those kinds.
    timed = int(firsts[-1]) + 1
    arrived = timed + np.append(0, np.cumsum(queue.arrival.rank * sizes))
    waiting = max(top - c, 0)
    departed = arrived[-1] + np.arange(waiting + 1) * (m * queue.servers.states(c - 1) * (top > c))
    # After all these rows come those of the rates of the arrival process, and one for the start.
    total = int(departed[-1])
    blocks = functools.lru_cache(2)(functools.partial(Blocks, queue))

    entries = Entries()
    for k in range(top + 1):
        b = blocks(min(k, c), k == top)
        above = timed - 1 if k == top else arrived[k + 1]
        below = departed[k - 1 - c] if k > c else firsts[max(k - 1, 0)]
        admits = float(k != queue.capacity)
        # The probability that an arrival leaves the level as it is: it is lost, or served at once.
        stays = (no_service if k < c else 0.0) if admits else 1.0
        entries.add(b.in_gap, total + firsts[k], firsts[k])
        entries.add(b.arrives_and_joins, total + firsts[k], above, admits)
        entries.add(b.arrival, total + firsts[k], arrived[k], stays)
        entries.add(b.in_service, firsts[k], firsts[k])
        entries.add(b.leave, firsts[k], firsts[k - 1], abandonment * max(k - c, 0))
        entries.add(b.finish, firsts[k], below)
        entries.add(b.next_gap, arrived[k], firsts[k], 1 / (1 - no_gap * stays))
        entries.add(b.joins, arrived[k], above, admits * no_gap / (1 - no_gap * stays))
        if c <= k < top:
            entries.add(b.start, departed[k - c], firsts[k])
            entries.add(b.skip, departed[k - c], below, no_service)
    first = kron(np.ones((1, 1)), start.probabilities[None])
    entries.add(first, total + timed, arrived[0] if start.is_new_gap else 0)
    moves = entries.matrix((total + timed + 1, total))

    # Eliminate the states that take no time, by following each rate into them to a timed state.
    rows = moves[np.append(np.arange(timed), total + np.arange(timed + 1))]
    pending, instant = rows[:, timed:], moves[timed:total]
    least = negligible * np.asarray(pending.sum(axis=1)).ravel()
    result = Entries()
    result.add_sparse(rows[:, :timed])
    while pending.nnz:  # This ends, since instant moves always lead one level onward.
        rows = pending @ instant
        result.add_sparse(rows[:, :timed])
        pending = rows[:, timed:]
        pending.data[pending.data <= np.repeat(least, np.diff(pending.indptr))] = 0
        pending.eliminate_zeros()
    rows = result.matrix((2 * timed + 1, timed))
    parts = (each - sparse.diags(each.diagonal()) for each in (rows[timed:-1], rows[:timed]))
    return Chain(rows[-1].toarray()[0], next(parts), next(parts), firsts)
