"""The blocks of a queue's QBD, for the chain embedded at arrivals and departures.

An "up" state, just after an arrival, pairs the renewal state of the arrivals with the state of the
servers. A "down" state, just after a departure and before the next job starts, pairs the arrival
phase with the state of the other servers. There are fewer of each than phases of the QBD, which
pair every arrival phase with every state of the servers. G. Latouche and V. Ramaswami use this in
"The PH/PH/1 queue at epochs of queue size change", Queueing Systems 25 (1997).

No time needs to pass between two such states, so a mass at zero needs no special treatment: a gap
of 0 leads directly to the level above, and a service time of 0 to the level below.
"""

import numpy as np

from phc.core import SMALL, Array, Indices, classes, product, visits
from phc.queues._queue import Queue, format_count, require_feasible
from phc.queues._servers import ServerRates
from phc.queues._stationary._doubling import ExitProbabilities
from phc.queues._stationary._level_reduction import Level

# Cyclic reduction takes about this many steps at a high load, for independent times and for
# correlated ones.
TYPICAL_DOUBLINGS, TYPICAL_CORRELATED_DOUBLINGS = 15, 20
# Under a capacity, G_k has usually converged after this many levels.
TYPICAL_LEVELS = 1000


def phase_groups(moves: Array, states_per_phase: int) -> list[Indices]:
    """Split the arrival phases into groups, each of which leads only to earlier groups.

    A level is solved one group at a time, so an acyclic model needs no matrix of all its states.
    Small classes are joined, because each group costs several calls from Python.
    """
    if len(moves) == 1 or len(moves) * states_per_phase <= SMALL:
        return [np.arange(len(moves))]
    groups: list[Indices] = []
    for phases, _ in classes(moves):
        if groups and (len(groups[-1]) + len(phases)) * states_per_phase <= SMALL:
            groups[-1] = np.append(groups[-1], phases)
        else:
            groups.append(phases)
    return groups


class EmbeddedChain:
    """Builds the levels of one queue. It raises `LimitError` at once if that is not feasible.

    The attributes that end in `_operations` estimate the arithmetic from the sizes of the matrix
    products: for the levels up to c servers together, for each level above them under a capacity,
    and for the whole solution.
    """

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        arrival, servers, c = queue.arrival, queue.servers, queue.servers.count
        m, size = arrival.order, servers.states(c)
        self.groups = phase_groups(arrival.moves, size)
        self.up_states = up = arrival.rank * size
        self.down_states = down = m * servers.states(c - 1)
        group = max(map(len, self.groups))
        what = f"the queue has {format_count(m * size)} states for each number of jobs"
        entries = m * size * (up + down) + 4 * (group * size) ** 2 + 8 * (up + down) ** 2
        require_feasible(what, 8 * entries)

        busy = np.arange(1.0, c + 1)
        # The size of the level with each number of busy servers, as a share of the largest.
        self.shares = np.cumprod((servers.phases - 1 + busy) / busy)
        self.shares /= self.shares[-1]
        level = 2.0 * m * group * size**2 * (group * size + up + down) + 2.0 * up * (up + down) ** 2
        self.boundary_operations = float(level * (self.shares**3).sum())
        self.sweep_operations = 6.0 * up * down * (up + down)
        correlated = arrival.rank * servers.service.rank > 1
        doublings = TYPICAL_CORRELATED_DOUBLINGS if correlated else TYPICAL_DOUBLINGS
        higher = doublings * 2 * (4.0 * up + down) * (up**2 + down**2)
        if queue.capacity is not None:
            # The sweep may converge early, so its full length is no reason to refuse it.
            higher = min(higher, min(queue.capacity - c, TYPICAL_LEVELS) * self.sweep_operations)
        self.total_operations = self.boundary_operations + higher
        memory = 8 * (entries + size**2 * float(self.shares @ self.shares))
        require_feasible(what, memory, self.total_operations)

    def next_event(self, servers: ServerRates) -> Array:
        """What happens next in a level, from each arrival phase and state of the servers.

        The last axis holds the probability that the next event is an arrival, for each up state;
        that it is a departure, for each down state; and the mean time until it. The groups of
        arrival phases are solved by back substitution: each comes after those that it leads to.
        """
        arrival = self.queue.arrival
        m, arrives, (size, fewer) = arrival.order, arrival.exit_rates, servers.finish.shape
        up = arrival.rank * size
        rows = np.zeros((m, size, up + m * fewer + 1))
        states, finishes = np.arange(size), servers.finish.sum(axis=1)
        arrived = states[:, None] + size * np.arange(arrival.rank)
        for group in self.groups:
            count, places = len(group), np.arange(len(group))
            onward = arrival.moves[group]
            onward[:, group] = 0
            targets = np.flatnonzero(onward.any(axis=0))
            known = rows[targets].reshape(len(targets), rows[0].size)
            ends = product(onward[:, targets], known).reshape(count, size, -1)
            ends[:, states[:, None], arrived] += arrival.exits[group, None, :]
            ends[:, :, -1] += 1
            for place, phase in enumerate(group.tolist()):
                first = up + phase * fewer
                ends[place, :, first : first + fewer] += servers.finish
            within = np.zeros((count, size, count, size))
            within[places, :, places, :] = servers.moves
            within[:, states, :, states] += arrival.moves[group][:, group]
            exits = np.add.outer(arrives[group] + onward.sum(axis=1), finishes).ravel()
            sojourns = visits(within.reshape(count * size, -1), exits)
            rows[group] = product(sojourns, ends.reshape(count * size, -1)).reshape(ends.shape)
        return rows

    def level(self, jobs: int) -> Level:
        """The level with this number of jobs. All levels without a free server are equal."""
        arrival, service, servers = self.queue.arrival, self.queue.service, self.queue.servers
        rates = servers.rates(jobs)
        rows, no_service = self.next_event(rates), service.mass_at_zero
        up = product(arrival.restart, rows.reshape(len(rows), -1)).reshape(-1, rows.shape[2])
        size = len(up)
        up += arrival.mass_at_zero * np.eye(*up.shape)
        if jobs >= servers.count:
            down = np.concatenate([product(rates.start, of_phase) for of_phase in rows])
            down[:, size:-1] += no_service * np.eye(len(down))
            rises = [up[:, :size], down[:, :size]]
        else:
            down, start = rows.reshape(-1, rows.shape[2]), servers.rates(jobs + 1).start
            if no_service:  # Such a job passes a free server without changing the level.
                exits = service.positive_mass * up[:, :size].sum(axis=1)
                exits += up[:, size:-1].sum(axis=1)
                up = product(visits(no_service * up[:, :size], exits), up)
                down = down + no_service * product(down[:, :size], up)
            rises = [for_each_renewal_state(entered[:, :size], start) for entered in (up, down)]
        probabilities = ExitProbabilities(rises[0], up[:, size:-1], rises[1], down[:, size:-1])
        return Level(probabilities, up[:, -1], down[:, -1])


def for_each_renewal_state(to_up_states: Array, of_servers: Array) -> Array:
    """Multiply by I (x) `of_servers`, which changes only the state of the servers."""
    by_servers = to_up_states.reshape(-1, len(of_servers))
    return product(by_servers, of_servers).reshape(len(to_up_states), -1)
