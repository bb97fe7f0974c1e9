"""The load that a workload puts on each station, and whether the station can carry it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.models import Workload
from phc.queues._queue import MAX_LOAD, mean_of, require_stable
from phc.queues._system._station import Station


class Loads(NamedTuple):
    """The arrays have an entry for each class. Stations after the first loss are unknown."""

    offered: dict[int, Array]  # This is the work for each server, by station.
    # A class's queue must drain its own work and that of the classes that are served before or
    # with it. This is the most of that at any station, counting only work that is never lost.
    felt: Array
    overloaded: tuple[int, int] | None  # This is a station, and its first overloaded rank.


def ranks_of(station: Station, classes: Sequence[str]) -> NDArray[np.uint32]:
    """Each class's rank among the given classes, with 0 the highest."""
    places = {name: k for k, name in enumerate(station.priorities or ())}
    ranks = np.unique([places.get(name, len(places)) for name in classes], return_inverse=True)[1]
    return ranks.astype(np.uint32)


def checked_loads(workload: Workload, stations: Sequence[Station]) -> Loads:
    """Raise `UnstableError` if a station is overloaded even for its highest class."""
    classes = workload.classes
    offered, felt = {}, np.zeros(len(classes))
    for k, station in enumerate(stations):
        work = workload._class_work
        if station.service is not None:
            work = workload._class_rates * mean_of(station.service)
        offered[k] = work / station.speed / station._mean_servers
        if station._blocks:
            break
        is_patient = np.array([station._patience_of(name) is None for name in classes])
        ranks = ranks_of(station, classes)
        up_to_rank = np.cumsum(np.bincount(ranks, offered[k] * is_patient))
        require_stable(up_to_rank[0], describe(station, f"station {k}" * (len(stations) > 1)))
        felt = np.maximum(felt, up_to_rank[ranks] * is_patient)
        if up_to_rank[-1] >= MAX_LOAD:
            return Loads(offered, felt, (k, int(np.argmax(up_to_rank >= MAX_LOAD))))
        if not is_patient.all():
            break
    return Loads(offered, felt, None)


def describe(station: Station, name: str) -> str:
    """What is overloaded, for an error message."""
    name = name or "the queue"
    if station.priorities is not None:
        return f"{name}, counting only its highest class,"
    return name if station.patience is None else f"{name}, counting only the jobs that never leave,"
