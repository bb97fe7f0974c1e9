"""The speed of simulated stations: against Ciw, against plain FIFO, and as they grow."""

from collections.abc import Callable, Iterator
from typing import Any

import phc
from bench._timing import print_table, race
from bench.queues import peer
from phc.queues import Station, evaluate

Rows = Iterator[tuple[object, ...]]

E = phc.exponential
JOBS, PEER_JOBS = 2_000_000, 5000


def two_classes(rate: float) -> phc.Workload:
    return phc.merge(*(phc.Workload(E(rate / 2), E(1), name=name) for name in ("high", "low")))


def ranked(servers: int, discipline: str) -> Station:
    return Station(servers, discipline=discipline, priorities=["high", "low"])


def timed(load: phc.Workload, station: Station) -> Callable[[], object]:
    """A whole call of `evaluate`. Its warm-up takes time, but its jobs are not counted."""
    return lambda: evaluate(load, station, "simulation", jobs=JOBS, rng=1)


def nanoseconds(*systems: tuple[phc.Workload, Station]) -> list[float]:
    return [1e9 * time / JOBS for time in race(*(timed(*each) for each in systems), rounds=2)]


def against_ciw(ciw: Any) -> Rows:
    """Ciw draws from its own exponential, which is its fastest case."""
    exponential = ciw.dists.Exponential
    classes = ciw.create_network(
        arrival_distributions={"high": [exponential(4.0)], "low": [exponential(4.0)]},
        service_distributions={"high": [exponential(1.0)], "low": [exponential(1.0)]},
        priority_classes={"high": 0, "low": 1},
        number_of_servers=[10],
    )
    shared = ciw.create_network(
        arrival_distributions=[exponential(0.8)],
        service_distributions=[exponential(1.0)],
        number_of_servers=[float("inf")],
    )
    sharing = phc.Workload(E(0.8), E(1)), Station(discipline="sharing")
    cases = {
        "two priority classes, 10 servers": (classes, {}, (two_classes(8), ranked(10, "priority"))),
        "one shared server": (shared, {"node_class": ciw.PSNode}, sharing),
    }
    for name, (network, options, system) in cases.items():

        def theirs(network: Any = network, options: Any = options) -> None:
            ciw.seed(1)
            ciw.Simulation(network, **options).simulate_until_max_customers(PEER_JOBS)

        peer_time, time = race(theirs, timed(*system), rounds=3)
        speed, peer_speed = JOBS / time, PEER_JOBS / peer_time
        yield name, speed, peer_speed, speed / peer_speed


def with_abandonment() -> Rows:
    for servers in 1, 10, 100:
        load = phc.Workload(E(0.9 * servers), E(1))
        plain, impatient = nanoseconds(
            (load, Station(servers)), (load, Station(servers, patience=E(0.5)))
        )
        yield servers, plain, impatient, plain / impatient


def by_size() -> Rows:
    def one_class(rate: float) -> phc.Workload:
        return phc.Workload(E(rate), E(1))

    systems: dict[str, Callable[[int], tuple[phc.Workload, Station]]] = {
        "FIFO servers": lambda n: (one_class(0.9 * n), Station(n)),
        "servers with abandonment": lambda n: (one_class(n), Station(n, patience=E(0.5))),
        "servers with priorities": lambda n: (two_classes(0.9 * n), ranked(n, "priority")),
        "servers with preemption": lambda n: (two_classes(0.9 * n), ranked(n, "preemptive")),
        # The overload keeps the station nearly full.
        "jobs sharing one server": lambda n: (one_class(1.2), Station(1, n, discipline="sharing")),
    }
    for name, system in systems.items():
        few, many = nanoseconds(system(10), system(10_000))
        yield name, few, many, many / few


def main() -> None:
    if ciw := peer("ciw", "ciw"):
        print_table(
            "evaluate against Ciw, at load 0.8",
            ["Station", "Jobs a second", "Ciw, jobs a second", "Times as many"],
            against_ciw(ciw),
        )
    print_table(
        "Abandonment against plain FIFO, at load 0.9",
        ["Servers", "Plain, ns a job", "With patience, ns a job", "Share of the speed"],
        with_abandonment(),
    )
    print_table(
        "The cost of a job as a station grows",
        ["Growing number", "10, ns a job", "10,000, ns a job", "Times as long"],
        by_size(),
    )


if __name__ == "__main__":
    main()
