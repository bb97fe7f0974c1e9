"""The description of a queue: its checks, its size, and the states of its servers."""

import itertools
import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from phc.core import (
    Array,
    Indices,
    Representation,
    as_count,
    cached_property,
    memory_limit,
    off_diagonal,
    reachable_part,
)
from phc.errors import InputError, LimitError, StructureError
from phc.models import Distribution, PhaseType

# Anything higher may be a load of exactly 1, rounded down.
HIGHEST_LOAD = 1 - 1e-14
MOST_SERVERS = 100_000
# Arithmetic operations: some minutes of one core.
MOST_WORK = 1e13
SIMULATE = "use models with fewer phases, or phc.queues.simulate (phc queue --simulate)"


class UnstableError(InputError):
    """Work arrives at least as fast as it is done, so there is no steady state."""


def require_stable(load: float, what: str = "the queue") -> None:
    if not load < HIGHEST_LOAD:
        raise UnstableError(
            f"{what} is overloaded: its load, mean service / (servers * mean gap between "
            f"arrivals), is {load:.6g}, and a steady state needs less than 1. Add servers, serve "
            "faster or set a capacity, and check that both times are in one unit"
        )


def require_positive_mean(mean: float, name: str) -> None:
    if not mean > 0:
        raise InputError(f"{name} is always 0; it must have a positive mean")


def refuse_number(value: Any, name: str) -> None:
    """It could be a rate, a mean or a constant."""
    if isinstance(value, numbers.Number):
        raise InputError(
            f"{name} is the number {value}; it must be a distribution. For a rate, pass "
            f"phc.exponential({value})"
        )


def as_phase_type(value: Any, name: str) -> PhaseType:
    refuse_number(value, name)
    if not isinstance(value, PhaseType):
        if isinstance(value, Distribution):
            raise StructureError(
                f"{name} is a {type(value).__name__}; an exact solution needs a PhaseType. "
                "Convert it with to_monocyclic(), or use phc.queues.simulate"
            )
        raise InputError(
            f"{name} is of the type {type(value).__name__}; it must be a PhaseType, such as "
            "phc.load(path) or phc.fit(data).dist. phc.queues.simulate takes recorded times too"
        )
    require_positive_mean(value.mean(), name)
    return value


def as_capacity(capacity: Any, servers: int, name: str = "capacity") -> int | None:
    if capacity is None or (isinstance(capacity, float) and capacity == math.inf):
        return None
    count = as_count(capacity, name)
    if count < servers:
        raise InputError(
            f"{name} is {count}, with {servers} servers; it counts the jobs in service too, so "
            f"for {count} waiting places pass {servers + count}"
        )
    return count


def spoken(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.3g}"


def require_feasible(what: str, size: float, work: float = 0, advice: str = SIMULATE) -> None:
    """Refuse `size` bytes that cannot fit, or `work` operations that would take too long."""
    if size > memory_limit():
        gigabytes = Decimal(size) / 10**9
        raise LimitError(
            f"{what}, which would need {gigabytes:.3g} GB, more than there is memory; {advice}"
        )
    if work > MOST_WORK:
        raise LimitError(
            f"{what}, which would take some {work:.1e} operations; the limit is {MOST_WORK:.0e}. "
            f"Instead, {advice}"
        )


class Servers(NamedTuple):
    """So many busy servers. Their state is the number of them in each phase of service."""

    moves: Array  # rates between the states
    finish: Array  # rates to the states with one job less
    start: Array  # probabilities from those; they leave out a service time of 0


@dataclass(frozen=True)
class Queue:
    """Arrivals and service without their unreachable phases."""

    arrival: Representation
    service: Representation
    servers: int
    capacity: int | None

    @staticmethod
    def checked(arrival: Any, service: Any, servers: Any, capacity: Any) -> "Queue":
        gaps = reachable_part(as_phase_type(arrival, "arrival")._model)
        work = reachable_part(as_phase_type(service, "service")._model)
        servers = as_count(servers, "servers")
        if servers > MOST_SERVERS:
            raise LimitError(
                f"servers is {spoken(servers)}; the limit is {MOST_SERVERS:,}. "
                "phc.queues.simulate takes more"
            )
        return Queue(gaps, work, servers, as_capacity(capacity, servers))

    def server_states(self, jobs: int) -> int:
        busy = min(jobs, self.servers)
        return math.comb(len(self.service.A) + busy - 1, busy)

    def states_up_to(self, jobs: int) -> int:
        """In all the levels from 0 to `jobs`."""
        busy = min(jobs, self.servers)
        lower = math.comb(len(self.service.A) + busy, busy)
        return len(self.arrival.A) * (lower + (jobs - busy) * self.server_states(busy))

    @cached_property
    def _numberings(self) -> list[tuple[Indices, Indices]]:
        return []

    def _numbering(self, busy: int) -> tuple[Indices, Indices]:
        """For each state of `busy` servers and each phase p: how many of them are in the phases
        before p, and the state after one more has started in p.

        States are in the colexicographic order of those counts, which does not depend on `busy`.
        So one table serves every smaller number too.
        """
        n, size = len(self.service.A), self.server_states(busy)
        if not self._numberings or len(self._numberings[0][0]) < size:
            rows = itertools.combinations_with_replacement(range(busy, -1, -1), n - 1)
            before = np.array([(0, *row[::-1]) for row in rows][::-1], dtype=np.intp)
            # The number of a state is the sum over p of C(before[p] + p - 1, p).
            rises = np.ones((n, busy + 1), dtype=np.intp)
            for p in range(2, n):
                rises[p] = np.cumsum(rises[p - 1])
            rise = rises[np.arange(n), before]
            after = np.cumsum(rise[:, ::-1], axis=1)[:, ::-1] - rise
            self._numberings[:] = [(before, np.arange(size)[:, None] + after)]
        before, joined = self._numberings[0]
        return before[:size], joined[:size]

    def busy_servers(self, jobs: int) -> Servers:
        busy, size = min(jobs, self.servers), self.server_states(jobs)
        if busy == 0:
            return Servers(np.zeros((1, 1)), np.zeros((1, 0)), np.zeros((0, 1)))
        beta, S, exits, _ = self.service
        before, joined = self._numbering(busy - 1)
        peers = np.diff(before, axis=1, append=busy - 1) + 1
        others = np.arange(len(joined))[:, None]
        p, q = np.nonzero(off_diagonal(S))
        moves = np.zeros((size, size))
        finish, start = np.zeros((size, len(joined))), np.zeros((len(joined), size))
        moves[joined[:, p], joined[:, q]] = peers[:, p] * S[p, q]
        finish[joined, others] = peers * exits
        start[others, joined] = beta
        return Servers(moves, finish, start)
