"""A load and its stations as a Ciw simulation.

Ciw's own nodes do the queueing. The subclasses here only add what a `Station` means and Ciw lacks:
jobs that carry a size, loss in place of blocking, priorities by station, and servers that stay
from one shift to the next.
"""

import copy
import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import ciw
import numpy as np

from phc.core import as_array, type_phrase
from phc.errors import InputError, StructureError
from phc.interop._ciw import CiwDistribution
from phc.models import Jobs, Profile, RandomTime, Workload
from phc.queues import Station, as_load, as_stations

Job = tuple[float, float, str]  # The time of its arrival, its size and its class.


def jobs_of(load: Jobs | Workload) -> Iterator[Job]:
    if isinstance(load, Workload):
        sampler = load.sampler(random.getrandbits(128))
        return ((sampler.time, size, name) for _, size, name in iter(sampler, None))
    sizes = itertools.repeat(math.nan) if load.sizes is None else load.sizes.tolist()
    names = itertools.repeat("") if load.classes is None else load.classes
    return zip(load.times.tolist(), sizes, names, strict=False)


class Arrivals(ciw.ArrivalNode):  # type: ignore[misc]
    """Sends the load's jobs to the first node."""

    def inter_arrival(self, node: int, name: str) -> float:
        return 0.0  # Ciw keeps a date for each node and class, which this class does not use.

    def find_next_event_date(self) -> None:
        self.next_node = 1
        job: Job = next(self.simulation.jobs, (math.inf, math.nan, ""))
        self.next_event_date, self.next_size, self.next_class = job

    def release_individual(self, node: Any, individual: Any) -> None:
        individual.size = self.next_size
        super().release_individual(node, individual)


class ServiceTime(ciw.dists.Distribution):  # type: ignore[misc]
    def __init__(self, speed: float) -> None:
        self.speed = speed

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return ind.size_at_node / self.speed


class StationNode(ciw.Node):  # type: ignore[misc]
    def __init__(self, number: int, simulation: "StationSimulation") -> None:
        super().__init__(number, simulation)
        self.station = station = simulation.stations[number - 1]
        self.ranks = {name: rank for rank, name in enumerate(station.priorities or ())}
        service = station.service
        self.draw_size = None if service is None else service.sampler(source=random.random)

    def admits(self, individual: Any) -> bool:
        station = self.station
        if station.capacity is not None and self.number_of_individuals >= station.capacity:
            return False
        size = float(self.draw_size() if self.draw_size else individual.size)
        individual.size_at_node = size
        if station.buffer is None:
            return True
        return sum(each.size_at_node for each in self.all_individuals) + size <= station.buffer

    def accept(self, individual: Any, completed: bool = False) -> None:
        if self.admits(individual):
            rank = self.ranks.get(individual.customer_class, 0)
            individual.priority_class = individual.prev_priority_class = rank
            super().accept(individual)
        else:
            self.write_baulking_or_rejection_record(individual, "rejection")
            self.simulation.nodes[-1].accept(individual, completed=False)

    def attach_server(self, server: Any, individual: Any) -> None:
        individual.reneging_date = math.inf  # A job that is preempted later does not leave.
        super().attach_server(server, individual)

    def change_shift(self) -> None:
        """Ciw would replace all the servers, so that the busy ones and the new ones overlap."""
        self.schedule.get_next_shift()
        self.c, self.next_shift_change = self.schedule.c, self.schedule.next_shift_change_date
        self.add_new_servers(self.c - len(self.servers))
        for server in list(self.servers):
            server.shift_end = self.now
            if not server.busy and len(self.servers) > self.c:
                self.kill_server(server)
        self.begin_service_if_possible_change_shift()

    def release(self, individual: Any, node: Any, reroute: bool = False) -> None:
        if self.schedule is not None:
            individual.server.offduty = len(self.servers) > self.c
        super().release(individual, node, reroute)


class SharingNode(StationNode, ciw.PSNode):  # type: ignore[misc]
    pass


class StationSimulation(ciw.Simulation):  # type: ignore[misc]
    def __init__(
        self, network: Any, jobs: Iterator[Job], stations: Sequence[Station], tracker: Any
    ) -> None:
        self.jobs, self.stations = jobs, stations
        nodes = [SharingNode if shares(station) else StationNode for station in stations]
        super().__init__(network, node_class=nodes, arrival_node_class=Arrivals, tracker=tracker)

    def find_next_active_node(self) -> Any:
        """Of simultaneous events Ciw takes any. Here a job leaves before the next one comes."""
        return min(reversed(self.active_nodes), key=lambda node: node.next_event_date)


def shares(station: Station) -> bool:
    return station.discipline == "sharing" and station.servers != math.inf


def servers_of(station: Station, first_arrival: float) -> Any:
    servers = station.servers
    if not isinstance(servers, Profile):
        return math.inf if shares(station) else servers
    if shares(station):
        raise StructureError('Ciw has no shifts under the discipline "sharing"')
    # A log's clock may start many cycles after 0, and Ciw would go through every shift.
    offset = first_arrival // servers.period * servers.period
    counts = [int(count) for count in servers.values]
    return ciw.Schedule(counts, servers.edges[1:].tolist(), offset=float(offset))


def patience_of(station: Station, name: str) -> Any:
    patience = station._patience_of(name)
    if isinstance(patience, RandomTime):
        return CiwDistribution(patience, "auto")
    return None if patience is None else ciw.dists.Deterministic(patience)


def routing_by_class(routing: Any, count: int, classes: Sequence[str]) -> dict[str, Any]:
    """Ciw wants a router or a list of lists of floats, for each class."""
    if routing is None:
        routing = np.eye(count, k=1)
    given = routing if isinstance(routing, Mapping) else dict.fromkeys(classes, routing)
    if set(given) != set(classes):
        raise InputError(f"routing has the keys {list(given)}; it needs {list(classes)}")

    def checked(router: Any) -> Any:
        if isinstance(router, ciw.routing.NetworkRouting):
            return copy.deepcopy(router)
        matrix = as_array(router, "routing")
        if matrix.shape != (count, count) or not (
            (matrix >= 0).all() and all(sum(row) <= 1 for row in matrix.tolist())
        ):
            raise InputError(
                f"routing must be one of Ciw's routers, or {count} by {count} probabilities "
                "whose rows sum to at most 1"
            )
        return matrix.tolist()

    return {name: checked(router) for name, router in given.items()}


def require_replayable(log: Jobs, stations: Sequence[Station]) -> None:
    if log.times[0] < 0:
        raise InputError(f"the first job arrives at {log.times[0]:g}, but Ciw's clock starts at 0")
    uses_sizes = any(station.service is None for station in stations)
    if uses_sizes and log.sizes is not None and np.isnan(log.sizes).any():
        raise InputError(
            "some of the log's jobs have no size; give every station a service, or pass the "
            "workload that fit_workload makes of the log"
        )


def simulation_of(given_load: Any, given_stations: Any, routing: Any, tracker: Any) -> Any:
    stations = as_stations(given_stations)
    load = as_load(given_load, stations)
    if not isinstance(tracker, ciw.trackers.StateTracker | None):
        raise InputError(f"tracker is {type_phrase(tracker)}; it must be one of ciw.trackers")
    if isinstance(load, Jobs):
        require_replayable(load, stations)
        classes, first_arrival = load._names, float(load.times[0])
    else:
        classes, first_arrival = load.classes, 0.0

    def by_class(make: Callable[[Station, str], Any]) -> dict[str, list[Any]]:
        return {name: [make(station, name) for station in stations] for name in classes}

    # Ciw takes the number of ranks from these. Each node then gives a job its own rank.
    has_ranks = any(station.priorities for station in stations)
    ranks = {name: rank if has_ranks else 0 for rank, name in enumerate(classes)}
    preemption = [station.discipline == "preemptive" and "resume" for station in stations]
    network = ciw.create_network(
        arrival_distributions=by_class(lambda station, name: None),
        service_distributions=by_class(lambda station, name: ServiceTime(station.speed)),
        reneging_time_distributions=by_class(patience_of),
        number_of_servers=[servers_of(station, first_arrival) for station in stations],
        ps_thresholds=[station.servers if shares(station) else 1 for station in stations],
        priority_classes=(ranks, preemption),
        routing=routing_by_class(routing, len(stations), classes),
    )
    return StationSimulation(network, jobs_of(load), stations, tracker)
