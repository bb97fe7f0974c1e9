"""phc.queues against closed forms, BuTools and Ciw."""

import contextlib
import importlib
import io
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

import phc
from bench._timing import load_model, print_table, race, seconds
from phc.queues import QBD, simulate, solve
from tests.queues.reference import cascade

Rows = Iterator[tuple[object, ...]]


def peer(module: str, package: str) -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return importlib.import_module(module)
    except ImportError:
        print(f"\nSkipped: the comparison that needs the package {package}.")
        return None


def scaled(name: str, mean: float) -> phc.PhaseType:
    d = load_model(name)
    return d * (mean / d.mean())


def renewal(d: phc.PhaseType) -> tuple[Any, Any]:
    return np.matrix(d.A), np.matrix(np.outer(d.exit_rates, d.alpha))


def against_butools(butools: Any) -> Rows:
    pairs = ("ethernet10", "ethernet10"), ("ethernet10", "dense20"), ("dense20", "dense20")
    for (first, second), load in ((pair, load) for pair in pairs for load in (0.9, 0.999)):
        arrival, service = scaled(first, 1), scaled(second, load)
        blocks = *renewal(arrival), *renewal(service)
        (D0, D1), (S0, S1) = map(np.asarray, blocks[:2]), map(np.asarray, blocks[2:])
        phases, same = np.eye(arrival.order), np.eye(service.order)
        waits = np.kron(D0, same)
        levels = np.kron(phases, S1), waits + np.kron(phases, S0), np.kron(D1, same), waits

        def theirs(blocks: Any = blocks) -> Any:
            return np.ravel(butools.MAPMAP1(*blocks, "ncMoms", 1, "stMoms", 1))

        def ours(arrival: Any = arrival, service: Any = service) -> Any:
            q = solve(arrival, service)
            return np.array([q.mean_jobs, q.response_time.mean()])

        peer_time, time, general = race(theirs, ours, lambda b=levels: QBD(*b), rounds=3)
        gap = float(abs(theirs() / ours() - 1).max())
        orders = f"{arrival.order} and {service.order}"
        yield orders, load, 1e3 * time, peer_time / time, peer_time / general, gap


def by_capacity() -> Rows:
    arrival = scaled("ethernet10", 1)
    for load in 0.9, 1.0:
        service = scaled("hypererlang5", load)
        for capacity in 100, 1000, 10_000, 100_000:
            (time,) = race(lambda s=service, k=capacity: solve(arrival, s, 1, k), rounds=3)
            yield load, f"{capacity:,}", 1e3 * time, 1e6 * time / capacity


def against_ciw(ciw: Any) -> Rows:
    """Ciw draws from its own exponential, which is its fastest case."""
    jobs, peer_jobs = 20_000_000, 20_000
    for name, stations, servers in ("M/M/1", 1, 1), ("M/M/3", 1, 3), ("3 in tandem", 3, 1):
        rate = 1.25 / servers
        queue = phc.exponential(1), [phc.exponential(rate)] * stations, servers
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1.0)] + [None] * (stations - 1),
            service_distributions=[ciw.dists.Exponential(rate)] * stations,
            number_of_servers=[servers] * stations,
            routing=np.eye(stations, k=1).tolist(),
        )

        def theirs(network: Any = network) -> None:
            ciw.seed(1)
            ciw.Simulation(network).simulate_until_max_customers(peer_jobs)

        peer_time, time = race(
            theirs, lambda queue=queue: simulate(*queue, jobs=jobs, warmup=0, rng=1), rounds=3
        )
        speed, peer_speed = jobs / time, peer_jobs / peer_time
        yield name, speed, peer_speed, speed / peer_speed


def against_pollaczek_khinchine() -> Rows:
    rare = (1 - (999 / 1001) ** 0.5) / 2
    wild = phc.hyperexponential([rare, 1 - rare], [2 * rare, 2 * (1 - rare)])
    two_phases = phc.PhaseType([0.5, 0.5], [[-2, 1], [0, -1]])  # Exp(1), but not seen to be
    for name, d in ("scv 1,000", wild), *((n, scaled(n, 1)) for n in ("stiff4", "dense20")):
        for load in 0.9, 0.999:
            wait = (load * d).moment(2) / (2 * (1 - (load * d).mean()))
            solutions = (solve(poisson, load * d) for poisson in (phc.exponential(1), two_phases))
            yield name, load, *(abs(q.mean_waiting_time / wait - 1) for q in solutions)


def larger_queues() -> Rows:
    cases = [("peaks200", "peaks200", 1), ("ethernet10", "hypererlang5", 4)]
    for first, second, servers in [*cases, ("ethernet10", "ethernet10", 3)]:
        queue = scaled(first, 1), scaled(second, 0.9 * servers), servers
        yield first, second, servers, seconds(lambda queue=queue: solve(*queue))

    def refused() -> None:
        with contextlib.suppress(phc.LimitError):
            solve(*queue[:2], 50)

    yield first, second, "50 (refused)", seconds(refused)


def with_quantiles() -> Rows:
    def poisson(service: Any, load: float, servers: int = 1, capacity: Any = None) -> Any:
        return phc.exponential(load * servers / service.mean()), service, servers, capacity

    long = phc.hyper_erlang([0.5, 0.3, 0.2], [100, 500, 1400], [100, 250, 350])
    branches = phc.hyperexponential([0.25] * 4, [1, 2, 3, 4])
    traffic = cascade([5, 5, 6], [1e5, 300, 2], shapes=[1, 1, 2, 3, 5, 8])
    cases = {
        "a cascade of order 500, exponential service, load 0.9": (
            traffic,
            phc.exponential(traffic.rate / 0.9),
        ),
        "M/D/1, load 0.99": poisson(phc.mixture([1], [1.0]), 0.99),
        "M/G/1, two routes with delays, load 0.9": poisson(
            phc.mixture([0.9, 0.1], [phc.erlang(3, 2) + 172, phc.exponential(0.1) + 200]), 0.9
        ),
        "M/PH/1, 2,000 phases, load 0.99": poisson(long, 0.99),
        "M/H4/10/60, load 0.9: a wait of 14,300 phases": poisson(branches, 0.9, 10, 60),
    }
    for name, queue in cases.items():
        start = perf_counter()
        q, solved = solve(*queue), perf_counter()
        q.waiting_time.ppf([0.5, 0.9, 0.99, 0.999])
        yield name, solved - start, perf_counter() - solved


def main() -> None:
    if butools := peer("line_solver.lib.thirdparty.butools.queues", "line-solver"):
        print_table(
            "PH/PH/1, mean jobs and response time, against BuTools' MAPMAP1",
            ["Orders", "Load", "solve, ms", "solve, times faster", "QBD, times faster", "Gap"],
            against_butools(butools),
        )
    print_table(
        "ethernet10/hypererlang5/1 with a capacity",
        ["Load", "Capacity", "ms", "µs a level"],
        by_capacity(),
    )
    if ciw := peer("ciw", "ciw"):
        print_table(
            "simulate against Ciw, at load 0.8",
            ["Queue", "Jobs a second", "Ciw", "Times as many"],
            against_ciw(ciw),
        )
    print_table(
        "Relative error of the mean wait, against Pollaczek and Khinchine",
        ["Service", "Load", "Closed form", "General method"],
        against_pollaczek_khinchine(),
    )
    print_table("Seconds", ["Queue", "solve", "Four quantiles of the wait"], with_quantiles())
    print_table(
        "Larger queues, at load 0.9", ["Arrivals", "Service", "Servers", "Seconds"], larger_queues()
    )


if __name__ == "__main__":
    main()
