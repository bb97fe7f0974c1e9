"""How a queue leaves each level, and how long it stays.

An "up" state is that of the servers just after an arrival. A "down" state is the arrival phase
with the state of the servers just after a departure, before the next job starts. Nothing needs to
take time between two such states, which is how a mass at zero fits in: a gap of 0 leads straight
on to the level above, and a service time of 0 to the level below.
"""

import numpy as np

from phc.core import SMALL, Array, Indices, classes, off_diagonal, product, visits
from phc.queues._queue import Queue, Servers, require_feasible, spoken
from phc.queues._stationary._crossings import Crossings, Level

# Of cyclic reduction, at a high load.
TYPICAL_DOUBLINGS = 15


class Stays:
    """Builds the levels of one queue."""

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self.moves = off_diagonal(queue.arrival.A)
        m = len(self.moves)
        # The arrival phases are solved for class by class, so acyclic models need no matrix of
        # all the states of a level.
        whole = m == 1 or m * queue.server_states(queue.servers) <= SMALL
        self.groups: list[Indices] = (
            [np.arange(m)] if whole else [phases for phases, _ in classes(self.moves)]
        )
        self.require_room()

    def require_room(self) -> None:
        queue, m, group = self.queue, len(self.moves), max(map(len, self.groups))
        up = queue.server_states(queue.servers)
        down = m * queue.server_states(queue.servers - 1)
        what = f"the queue has {spoken(m * up)} states for each number of jobs"
        entries = m * up * (up + down) + 4 * (group * up) ** 2 + 8 * (up + down) ** 2
        require_feasible(what, 8 * entries)
        busy = np.arange(1.0, queue.servers + 1)
        sizes = np.cumprod((len(queue.service.A) - 1 + busy) / busy)
        share = sizes / up
        level = 2.0 * m * group * up**2 * (group * up + up + down) + 2.0 * up * (up + down) ** 2
        work = level * (share**3).sum() + TYPICAL_DOUBLINGS * (4.0 * up + down) * 2 * (
            up**2 + down**2
        )
        require_feasible(what, 8 * (entries + float(sizes @ sizes)), work)

    def outcomes(self, servers: Servers) -> Array:
        """For each arrival phase and state of the servers, a row: the probability of the next
        arrival in each up state, that of a departure in each down state, and the mean time."""
        arrives, m = self.queue.arrival.exit_rates, len(self.moves)
        size, fewer = servers.finish.shape
        rows = np.zeros((m, size, size + m * fewer + 1))
        states, finishes = np.arange(size), servers.finish.sum(axis=1)
        for group in self.groups:
            count, places = len(group), np.arange(len(group))
            onward = self.moves[group]
            onward[:, group] = 0
            targets = np.flatnonzero(onward.any(axis=0))
            known = rows[targets].reshape(len(targets), rows[0].size)
            ends = product(onward[:, targets], known).reshape(count, size, -1)
            ends[:, states, states] += arrives[group, None]
            ends[:, :, -1] += 1
            for place, phase in enumerate(group.tolist()):
                first = size + phase * fewer
                ends[place, :, first : first + fewer] += servers.finish
            within = np.zeros((count, size, count, size))
            within[places, :, places, :] = servers.moves
            within[:, states, :, states] += self.moves[group][:, group]
            exits = np.add.outer(arrives[group] + onward.sum(axis=1), finishes).ravel()
            stay = visits(within.reshape(count * size, -1), exits)
            rows[group] = product(stay, ends.reshape(count * size, -1)).reshape(ends.shape)
        return rows

    def after_arrival(self, rows: Array) -> Array:
        alpha, _, _, no_gap = self.queue.arrival
        entered = (alpha @ rows.reshape(len(rows), -1)).reshape(rows.shape[1:])
        return entered + no_gap * np.eye(rows.shape[1], rows.shape[2])

    def level(self, jobs: int) -> Level:
        """A level below the capacity. From that of `servers` jobs on, they are all alike."""
        queue, servers = self.queue, self.queue.busy_servers(jobs)
        rows, size = self.outcomes(servers), len(servers.moves)
        up, no_service = self.after_arrival(rows), queue.service.mass_at_zero
        if jobs >= queue.servers:
            down = np.concatenate([product(servers.start, of_phase) for of_phase in rows])
            down[:, size:-1] += no_service * np.eye(len(down))
            rises = up[:, :size], down[:, :size]
        else:
            down, start = rows.reshape(-1, rows.shape[2]), queue.busy_servers(jobs + 1).start
            if no_service:  # such a job passes a free server, and leaves the level as it is
                exits = queue.service.alpha.sum() * up[:, :size].sum(axis=1)
                exits += up[:, size:-1].sum(axis=1)
                up = product(visits(no_service * up[:, :size], exits), up)
                down = down + no_service * product(down[:, :size], up)
            rises = product(up[:, :size], start), product(down[:, :size], start)
        crossings = Crossings(rises[0], up[:, size:-1], rises[1], down[:, size:-1])
        return Level(crossings, up[:, -1], down[:, -1])


def full_level(level: Level) -> tuple[Array, Array]:
    """The step and passage of `level` when it turns arrivals away.

    The step gives the mean number of jobs that are lost in each state, and then the mean time.
    """
    uu, ud, _, _ = level.crossings
    again = visits(uu, ud.sum(axis=1))
    return product(again, np.column_stack([uu, level.time_up])), product(again, ud)
