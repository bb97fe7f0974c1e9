"""A queue that is a Markov chain, and the checks on the arguments that describe a queue."""

import math
import numbers
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from phc.core import Array, as_count, as_time, require_memory, type_phrase, unwrapped
from phc.errors import InputError, LimitError, StructureError
from phc.models import ArrivalProcess, Distribution, PhaseType, RandomTime
from phc.queues._renewal import MarkovRenewal
from phc.queues._servers import Servers

Markovian: TypeAlias = PhaseType | ArrivalProcess

# A higher load may be exactly 1 with a rounding error, so it counts as unstable.
MAX_LOAD = 1 - 1e-14
MAX_SERVERS = 100_000
# An exact solution may take this many arithmetic operations, which is some minutes on one core.
MAX_OPERATIONS = 1e13
ADVICE_TO_SIMULATE = (
    "use fewer phases (phc fit --order), or phc.queues.simulate (phc queue --simulate)"
)


class UnstableError(InputError):
    """Work arrives at least as fast as it is done, so there is no steady state."""


def require_stable(load: float, what: str = "the queue") -> None:
    if not load < MAX_LOAD:
        raise UnstableError(
            f"{what} is overloaded: its load, mean service / (servers * mean gap between "
            f"arrivals), is {load:.6g}, and a steady state needs less than 1. Add servers, serve "
            "faster or set a capacity, and check that both times are in one unit"
        )


def require_positive_mean(mean: float, name: str) -> None:
    if not mean > 0:
        raise InputError(f"{name} is always 0; it must have a positive mean")


def refuse_number(value: Any, name: str) -> None:
    """A number in place of a model is ambiguous: it could be a rate, a mean or a fixed time."""
    if isinstance(value, numbers.Number):
        plain = as_time(value, name) if isinstance(value, np.timedelta64) else value
        raise InputError(
            f"{name} is the number {value}; it must be a distribution. For a rate, pass "
            f"phc.exponential({plain}), and for a fixed time phc.mixture([1], [{plain}])"
        )


def mean_of(model: RandomTime | ArrivalProcess | Array) -> float:
    return 1 / model.rate if isinstance(model, ArrivalProcess) else float(model.mean())


def as_model(value: Any, name: str) -> RandomTime | ArrivalProcess:
    model = unwrapped(value)
    refuse_number(model, name)
    if not isinstance(model, RandomTime | ArrivalProcess):
        raise InputError(
            f"{name} is of the type {type(model).__name__}; it must be one of phc's models, such "
            "as phc.load(path) or phc.fit(data). phc.queues.simulate takes recorded times too, "
            "and phc.queues.evaluate a Jobs or a Workload"
        )
    require_positive_mean(mean_of(model), name)
    return model


def as_markovian(value: Any, name: str) -> Markovian:
    model = as_model(value, name)
    if isinstance(model, Markovian):
        return model
    convert = "convert it with to_monocyclic(), or " if isinstance(model, Distribution) else ""
    raise StructureError(
        f"{name} is {type_phrase(model)}, with which this queue has no exact solution; that "
        "needs a PhaseType or an ArrivalProcess. A Composite will do only as the service of one "
        f"server with Poisson arrivals and no capacity, in the steady state. Instead, {convert}fit "
        "a PhaseType of a few phases (phc fit --order, without --shift), or estimate the steady "
        "state with phc.queues.simulate (phc queue --simulate)"
    )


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


def format_count(count: int) -> str:
    """Format a count for a message. It may be beyond the range of a float."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.3g}"


def require_feasible(
    what: str, size: float, operations: float = 0, advice: str = ADVICE_TO_SIMULATE
) -> None:
    """Raise `LimitError` if `size` bytes cannot fit, or the operations would take too long."""
    require_memory(size, f"{what}, which", advice)
    if operations > MAX_OPERATIONS:
        raise LimitError(
            f"{what}, which would take some {operations:.1e} operations; the limit is "
            f"{MAX_OPERATIONS:.0e}. Instead, {advice}"
        )


@dataclass(frozen=True)
class Queue:
    """A queue that is a Markov chain. Pickles of release 1.0.0 name this class."""

    arrival: MarkovRenewal
    service: MarkovRenewal
    servers: Servers
    capacity: int | None

    @staticmethod
    def checked(arrival: Any, service: Any, servers: Any, capacity: Any) -> "Queue":
        models = as_markovian(arrival, "arrival"), as_markovian(service, "service")
        count = as_count(servers, "servers")
        if count > MAX_SERVERS:
            raise LimitError(
                f"servers is {format_count(count)}; the limit is {MAX_SERVERS:,}. "
                "phc.queues.simulate takes more"
            )
        gaps, work = map(MarkovRenewal.of, models)
        return Queue(gaps, work, Servers(work, count), as_capacity(capacity, count))

    @property
    def load(self) -> float:
        return self.service.mean / self.arrival.mean / self.servers.count

    def states_up_to(self, jobs: int) -> int:
        """The number of states in all the levels from 0 to `jobs`."""
        return self.arrival.order * self.servers.states_up_to(jobs)
