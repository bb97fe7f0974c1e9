"""One station under a stationary load, as the exact solvers see it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from phc.core import cached_property
from phc.models import ArrivalProcess, DiscretePhaseType, Profile, RandomTime, Workload, constant
from phc.queues._queue import mean_of
from phc.queues._system._station import Station


class Stream(NamedTuple):
    """One independent source of jobs. Several streams may have the same class."""

    name: str  # of the class; "" if it has none
    arrival: RandomTime | ArrivalProcess
    service: RandomTime | ArrivalProcess  # the time at one server, so the speed is allowed for
    patience: RandomTime | None  # a number has become a constant
    rank: int  # the place in the priorities, 0 being the highest; 0 for all if there are none

    @property
    def rate(self) -> float:
        return 1 / mean_of(self.arrival)


@dataclass(frozen=True)
class QueueModel:
    """Independent streams at one station that has neither shifts nor a buffer."""

    streams: tuple[Stream, ...]
    servers: float  # an int, or inf
    capacity: int | None
    discipline: str

    @staticmethod
    def of(load: Workload, station: Station) -> "QueueModel | None":
        """None if the system changes with the time, or its sizes and gaps depend on each other."""
        parts = load._sources()
        if parts is None or isinstance(station.servers, Profile) or station.buffer is not None:
            return None
        if len(parts) > 1 and isinstance(station.service, ArrivalProcess):
            return None  # the streams would share one process
        streams = []
        for part in parts:
            size: Any = part.size if station.service is None else station.service
            if part.profile is not None or (
                isinstance(size, DiscretePhaseType) and station.speed != 1
            ):
                return None
            name = part.name or ""
            patience = station._patience_of(name)
            streams.append(
                Stream(
                    name,
                    part.arrival,
                    size if station.speed == 1 else size / station.speed,
                    constant(patience) if isinstance(patience, float) else patience,
                    station.priorities.index(name) if station.priorities else 0,
                )
            )
        return QueueModel(tuple(streams), station.servers, station.capacity, station.discipline)

    @cached_property
    def load(self) -> float:
        """The work that is offered to each server in a unit of time."""
        return sum(each.rate * mean_of(each.service) for each in self.streams) / self.servers

    @property
    def has_patience(self) -> bool:
        return any(each.patience is not None for each in self.streams)
