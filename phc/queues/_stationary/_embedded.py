"""The blocks of a queue's QBD, for the chain embedded at arrivals and departures.

An "up" state, just after an arrival, is the arrivals' mark with the state of the servers. A "down"
state, just after a departure and before the next job starts, is the arrival phase with the state
of the other servers. Both are fewer than the phases of the QBD, which pair every arrival phase with
every state of the servers; G. Latouche and V. Ramaswami use this in "The PH/PH/1 queue at epochs
of queue size change", Queueing Systems 25 (1997).

Nothing needs to take time between two such states, which is how a mass at zero fits in: a gap of 0
leads straight on to the level above, and a service time of 0 to the level below.
"""

import numpy as np

from phc.core import SMALL, Array, Indices, classes, product, visits
from phc.queues._queue import MOST_WORK, Queue, require_feasible, spoken
from phc.queues._servers import ServerRates
from phc.queues._stationary._doubling import ExitProbabilities
from phc.queues._stationary._level_reduction import Level

# The steps of cyclic reduction at a high load, for independent times and for correlated ones.
TYPICAL_DOUBLINGS, TYPICAL_CORRELATED_DOUBLINGS = 15, 20
# Under a capacity, G_k has mostly converged after so many levels.
TYPICAL_LEVELS = 1000


class EmbeddedChain:
    """Builds the levels of one queue, if that takes at most `most_work` operations."""

    def __init__(self, queue: Queue, most_work: float) -> None:
        self.queue = queue
        m = queue.arrival.order
        # The arrival phases are solved for class by class, so acyclic models need no matrix of
        # all the states of a level.
        whole = m == 1 or m * queue.servers.states(queue.servers.count) <= SMALL
        self.groups: list[Indices] = (
            [np.arange(m)] if whole else [phases for phases, _ in classes(queue.arrival.moves)]
        )
        self.work = self.checked_work(most_work)

    def checked_work(self, most_work: float) -> float:
        """An estimate of the arithmetic operations, from the sizes of the matrix products."""
        arrival, servers, capacity = self.queue.arrival, self.queue.servers, self.queue.capacity
        m, group, c = arrival.order, max(map(len, self.groups)), servers.count
        size = servers.states(c)
        up, down = arrival.marks * size, m * servers.states(c - 1)
        what = f"the queue has {spoken(m * size)} states for each number of jobs"
        entries = m * size * (up + down) + 4 * (group * size) ** 2 + 8 * (up + down) ** 2
        require_feasible(what, 8 * entries)
        busy = np.arange(1.0, c + 1)
        # The size of the level with each number of busy servers, as a share of the largest.
        shares = np.cumprod((servers.phases - 1 + busy) / busy)
        shares /= shares[-1]
        level = 2.0 * m * group * size**2 * (group * size + up + down) + 2.0 * up * (up + down) ** 2
        correlated = arrival.marks * servers.service.marks > 1
        doublings = TYPICAL_CORRELATED_DOUBLINGS if correlated else TYPICAL_DOUBLINGS
        higher = doublings * 2 * (4.0 * up + down) * (up**2 + down**2)
        if capacity is not None:
            sweep = min(capacity - c, TYPICAL_LEVELS) * 6.0 * up * down * (up + down)
            # The sweep may converge at once. So its full length counts only against a lowered
            # limit, which the command sets because it can simulate instead.
            higher = sweep if most_work < MOST_WORK else min(sweep, higher)
        work = float(level * (shares**3).sum() + higher)
        memory = 8 * (entries + size**2 * float(shares @ shares))
        require_feasible(what, memory, work, most_work=most_work)
        return work

    def next_event(self, servers: ServerRates) -> Array:
        """What happens next in a level, from each arrival phase and state of the servers.

        The last axis holds the probability that the next event is an arrival, for each up state;
        that it is a departure, for each down state; and the mean time until it. The groups of
        arrival phases are solved by back substitution: each comes after those that it leads to.
        """
        arrival = self.queue.arrival
        m, arrives, (size, fewer) = arrival.order, arrival.exit_rates, servers.finish.shape
        up = arrival.marks * size
        rows = np.zeros((m, size, up + m * fewer + 1))
        states, finishes = np.arange(size), servers.finish.sum(axis=1)
        arrived = states[:, None] + size * np.arange(arrival.marks)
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
        """The level of so many jobs, below the capacity. Those with no free server are alike."""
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
            if no_service:  # such a job passes a free server, and leaves the level as it is
                exits = service.positive_mass * up[:, :size].sum(axis=1)
                exits += up[:, size:-1].sum(axis=1)
                up = product(visits(no_service * up[:, :size], exits), up)
                down = down + no_service * product(down[:, :size], up)
            rises = [for_each_mark(entered[:, :size], start) for entered in (up, down)]
        probabilities = ExitProbabilities(rises[0], up[:, size:-1], rises[1], down[:, size:-1])
        return Level(probabilities, up[:, -1], down[:, -1])


def for_each_mark(to_up_states: Array, of_servers: Array) -> Array:
    """The product with I (x) `of_servers`, which changes the servers' state and keeps the mark."""
    by_servers = to_up_states.reshape(-1, len(of_servers))
    return product(by_servers, of_servers).reshape(len(to_up_states), -1)
