"""The description of one station, and its checks."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from phc.core import (
    as_count,
    as_positive,
    as_time,
    require_choice,
    require_each,
    type_phrase,
    unwrapped,
)
from phc.errors import InputError, LimitError
from phc.models import ArrivalProcess, Profile, RandomTime
from phc.queues._queue import as_capacity, refuse_number

Patience: TypeAlias = RandomTime | float

DISCIPLINES = "fifo", "priority", "preemptive", "sharing"
MAX_STATIONS = 10_000


def is_infinite(value: Any) -> bool:
    return isinstance(value, float | np.floating) and bool(value == math.inf)


def as_servers(servers: Any) -> float | Profile:
    if not isinstance(servers, Profile):
        return math.inf if is_infinite(servers) else as_count(servers, "servers")
    counts = servers.values
    whole = (counts >= 0) & (counts == np.floor(counts)) & np.isfinite(counts)
    require_each(counts, whole, "servers.values", "a shift has a whole number of them", InputError)
    if not counts.any():
        raise InputError("servers is 0 in every period; at least one shift needs a server")
    return servers


def as_service(service: Any) -> RandomTime | ArrivalProcess:
    model = unwrapped(service)
    refuse_number(model, "service")
    if not isinstance(model, RandomTime | ArrivalProcess):
        raise InputError(
            f"service is {type_phrase(model)}; it must be one of phc's models. Recorded service "
            "times are the sizes of a phc.Jobs"
        )
    return model


def as_patience(patience: Any, name: str) -> Patience:
    patience = unwrapped(patience)
    if isinstance(patience, RandomTime):
        return patience
    if isinstance(patience, ArrivalProcess | bool):
        raise InputError(f"{name} is {type_phrase(patience)}; it must be a distribution or a time")
    time = as_time(patience, name)
    if not time >= 0:
        raise InputError(f"{name} is {time:g}; a time must be 0 or more")
    return time


def as_class_names(names: Iterable[Any], argument: str) -> tuple[str, ...]:
    """Class names are text, so the whole number 2 stands for the class "2"."""
    found: dict[str, None] = {}
    for name in names:
        if not isinstance(name, str | numbers.Integral):
            raise InputError(f"{argument} holds {reprlib.repr(name)}; a class's name must be text")
        if str(name) in found:
            raise InputError(f"{argument} names the class {str(name)!r} twice")
        found[str(name)] = None
    if not found:
        raise InputError(f"{argument} is empty; it must name at least one class")
    return tuple(found)


def as_patience_by_class(patience: Any) -> Patience | dict[str, Patience] | None:
    if not isinstance(patience, Mapping):
        return None if is_infinite(patience) else as_patience(patience, "patience")
    pairs = zip(as_class_names(patience, "patience"), patience.values(), strict=True)
    return {name: as_patience(each, f"patience[{name!r}]") for name, each in pairs}


def as_priorities(priorities: Any) -> tuple[str, ...]:
    if isinstance(priorities, str | bytes | Mapping | set | frozenset) or not np.iterable(
        priorities
    ):
        raise InputError(
            f"priorities is {type_phrase(priorities)}; it must be a list of the classes' names, "
            "the highest first"
        )
    return as_class_names(priorities, "priorities")


@dataclass(frozen=True, repr=False)
class Station:
    """Servers and the queue in front of them. `evaluate` finds how they perform under a load.

    The arguments become attributes, and `dataclasses.replace` makes a changed copy.

    Parameters
    ----------
    servers : int, inf or Profile, default 1
        How many jobs are served at once. A profile gives the number on each shift. A server whose
        shift ends finishes its job, and no job starts until fewer are busy than are on shift.
    capacity : int, optional
        The most jobs, those in service included. A job that finds the station full is lost.
    speed : float, default 1
        The speed of one server. A job's service time is its size over this speed.
    service : model or ArrivalProcess, optional
        Replaces the jobs' sizes at this station. A process gives its successive gaps to the jobs
        that are let in.
    buffer : float, optional
        The most total size, that of the jobs in service included. A job that does not fit is lost.
    patience : model, float or dict, optional
        A job leaves if its service has not started within this time. A dict has a value for each
        class; a class that it leaves out waits for ever.
    discipline : {"fifo", "priority", "preemptive", "sharing"}, default "fifo"
        The order of service. Under "priority" a free server takes the oldest job of the highest
        class. Under "preemptive" a job also displaces one of a lower class, which resumes later.
        Under "sharing" all jobs share the servers equally, and none gets more than one server.
    priorities : list of str, optional
        The names of all the classes, the highest first, for "priority" and "preemptive".

    Examples
    --------
    >>> phc.queues.Station(servers=8, patience=30)
    Station(servers=8, patience=30.0)
    >>> phc.queues.Station(speed=1.25e6, discipline="priority", priorities=["voice", "data"])
    Station(speed=1250000.0, discipline='priority', priorities=('voice', 'data'))
    """

    servers: float | Profile = 1
    capacity: int | None = None
    _: KW_ONLY
    speed: float = 1
    service: RandomTime | ArrivalProcess | None = None
    buffer: float | None = None
    patience: Patience | Mapping[str, Patience] | None = None
    discipline: str = "fifo"
    priorities: Sequence[str] | None = None

    def __post_init__(self) -> None:
        servers = as_servers(self.servers)
        checked: dict[str, Any] = {
            "servers": servers,
            "capacity": as_capacity(self.capacity, servers if isinstance(servers, int) else 1),
            "speed": as_positive(self.speed, "speed"),
        }
        if self.service is not None:
            checked["service"] = as_service(self.service)
        if self.buffer is not None:
            unlimited = is_infinite(self.buffer)
            checked["buffer"] = None if unlimited else as_positive(self.buffer, "buffer")
        if self.patience is not None:
            checked["patience"] = as_patience_by_class(self.patience)
        if self.priorities is not None:
            checked["priorities"] = as_priorities(self.priorities)
        vars(self).update(checked)
        self._check_discipline()

    def _check_discipline(self) -> None:
        discipline = require_choice(self.discipline, "discipline", DISCIPLINES)
        has_ranks = discipline in ("priority", "preemptive")
        if has_ranks and self.priorities is None:
            raise InputError(
                f'the discipline "{discipline}" needs priorities: the names of the classes, the '
                "highest first"
            )
        if not has_ranks and self.priorities is not None:
            raise InputError(
                f'priorities have no meaning under the discipline "{discipline}"; choose '
                '"priority" or "preemptive"'
            )
        if discipline == "sharing" and self.patience is not None:
            raise InputError(
                'patience has no meaning under the discipline "sharing", where the service of '
                "every job starts at once; leave it out, or bound the station with a capacity"
            )

    def _patience_of(self, name: str) -> Patience | None:
        """The patience of a class, or None if its jobs wait for ever."""
        patience = self.patience.get(name) if isinstance(self.patience, Mapping) else self.patience
        return None if is_infinite(patience) else patience

    @property
    def _mean_servers(self) -> float:
        if isinstance(self.servers, Profile):
            return self.servers.mean()
        return self.servers if self.servers < 1e300 else math.inf

    @property
    def _blocks(self) -> bool:
        """Whether an arrival can find the station full."""
        return self.capacity is not None or self.buffer is not None

    def __repr__(self) -> str:
        given = (each.name for each in fields(self) if getattr(self, each.name) != each.default)
        return f"Station({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


def as_stations(stations: Any) -> tuple[Station, ...]:
    given = stations if isinstance(stations, list | tuple) else [stations]
    if not given:
        raise InputError("stations is empty; it needs at least one Station")
    if len(given) > MAX_STATIONS:
        raise LimitError(f"there are {len(given):,} stations; the limit is {MAX_STATIONS:,}")
    for station in given:
        if not isinstance(station, Station):
            raise InputError(
                f"stations holds {type_phrase(station)}; it must be a phc.queues.Station, such as "
                "Station(servers=4), or a list of them"
            )
    return tuple(given)


def require_known_classes(station: Station, classes: Sequence[str]) -> None:
    """Refuse names that are no classes of the load, and classes that have no priority."""
    known = set(classes)
    listed = reprlib.repr(list(classes))
    has = "has no classes" if known == {""} else f"has the classes {listed}"
    named = {"priorities": station.priorities or ()}
    if isinstance(station.patience, Mapping):
        named["patience"] = list(station.patience)
    for argument, names in named.items():
        for name in names:
            if name not in known:
                raise InputError(f"{argument} names the class {name!r}, but the load {has}")
    if station.priorities is not None and (missing := known.difference(station.priorities)):
        raise InputError(f"priorities leaves out the class {min(missing)!r}; it must list them all")
