"""The states of a queue's servers.

The servers are identical, so their state is the number of them in each phase. This is the
count-server-for-phase method of V. Ramaswami, "Independent Markov processes in parallel",
Stochastic Models 1 (1985).

If the service is a process, the jobs take its successive gaps in the order in which they start. One
server simply runs the process, which is paused while the server is idle. With several servers, a
job may start before the previous one has ended. The renewal state at the end of a job's gap is
therefore drawn at its start and kept in the state, and the job runs conditioned on it (Doob's
h-transform).
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices, cached_property, product
from phc.queues._renewal import MarkovRenewal


class ServerRates(NamedTuple):
    """The transitions of a given number of busy servers."""

    moves: Array  # rates between their states
    finish: Array  # rates to the states with one job less
    start: Array  # probabilities back from those, when a job starts whose service time is not 0


class Servers:
    """The states are ordered first by the renewal state of the service, if that is part of them."""

    def __init__(self, service: MarkovRenewal, count: int) -> None:
        self.service, self.count = service, count
        self._known_numbering = np.empty((0, 0), np.intp), np.empty((0, 0), np.intp)

    @cached_property
    def _endings(self) -> Array:
        """h[i, j] is the probability that a gap in phase i ends in renewal state j."""
        service = self.service
        if service.rank == 1:
            return np.ones((service.order, 1))
        return product(service.sojourns(), service.exits)

    @property
    def phases(self) -> int:
        """The number of states of one job: its phase and, with several servers, how it will end."""
        return self.service.order if self.count == 1 else int(np.count_nonzero(self._endings))

    def _renewal_states(self, busy: int) -> int:
        return 1 if busy == self.count == 1 else self.service.rank

    def states(self, jobs: int) -> int:
        busy = min(jobs, self.count)
        return self._renewal_states(busy) * math.comb(self.phases + busy - 1, busy)

    def states_up_to(self, jobs: int) -> int:
        """The sum of `states` over 0 to `jobs` jobs."""
        busy = min(jobs, self.count)
        fewer = self.service.rank * math.comb(self.phases + busy - 1, busy - 1) if busy else 0
        return fewer + (jobs - busy + 1) * self.states(busy)

    def _numbering(self, busy: int) -> tuple[Indices, Indices]:
        """Number the ways to spread `busy` servers over the phases.

        For the way w and the phase p, `before[w, p]` is how many servers are in the phases before
        p, and `joined[w, p]` is the number of the way that results when one more starts in p.
        The ways are in the colexicographic order of `before` (the combinatorial number system),
        which does not depend on `busy`. So one table serves every smaller number too.
        """
        n, size = self.phases, math.comb(self.phases + busy - 1, busy)
        before, joined = self._known_numbering
        if len(before) < size:
            rows = itertools.combinations_with_replacement(range(busy, -1, -1), n - 1)
            before = np.array([(0, *row[::-1]) for row in rows][::-1], dtype=np.intp)
            # The number of a way is the sum over p of C(before[p] + p - 1, p). One more server
            # in a phase before p raises that term by rises[p, before[p]].
            rises = np.ones((n, busy + 1), dtype=np.intp)
            for p in range(2, n):
                rises[p] = np.cumsum(rises[p - 1])
            rise = rises[np.arange(n), before]
            after = np.cumsum(rise[:, ::-1], axis=1)[:, ::-1] - rise
            joined = np.arange(size)[:, None] + after
            self._known_numbering = before, joined
        return before[:size], joined[:size]

    def rates(self, jobs: int) -> ServerRates:
        service, busy, r = self.service, min(jobs, self.count), self.service.rank
        if busy == 0:
            return ServerRates(np.zeros((r, r)), np.zeros((r, 0)), np.zeros((0, r)))
        if self.count == 1:
            return ServerRates(service.moves, service.exits, service.restart)
        phase, ending = np.nonzero(self._endings)
        h = self._endings[phase, ending]
        S = service.moves[np.ix_(phase, phase)] * (ending[:, None] == ending)
        p, q = np.nonzero(S)
        before, joined = self._numbering(busy - 1)
        # The servers in each phase, with the one that has joined it.
        peers = np.diff(before, axis=1, append=busy - 1) + 1
        size, fewer = self.states(busy) // r, len(joined)
        others = np.arange(fewer)[:, None]
        moves, finish = np.zeros((r, size, r, size)), np.zeros((r, size, r, fewer))
        start = np.zeros((r, fewer, r, size))
        for k in range(r):
            moves[k, joined[:, p], k, joined[:, q]] = peers[:, p] * (S[p, q] * h[q] / h[p])
            finish[k, joined, k, others] = peers * (service.exits[phase, ending] / h)
            start[k, others, ending, joined] = service.restart[k, phase] * h
        size, fewer = r * size, r * fewer
        return ServerRates(
            moves.reshape(size, size), finish.reshape(size, fewer), start.reshape(fewer, size)
        )

    def by_renewal_state(self, finishes: Array) -> Array:
        """Sum the columns, which are states with one free server, by renewal state."""
        return finishes.reshape(len(finishes), self.service.rank, -1).sum(axis=2)
