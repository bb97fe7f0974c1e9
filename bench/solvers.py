"""The exact solvers of phc.queues: their speed, and how long `evaluate` takes on default fits.

The data for the fits are read from the folder `shared/data` beside the checkout. Those tables are
in CPU seconds.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import phc
from bench._timing import ROOT, print_table, race
from bench.queues import Rows, peer, scaled
from phc.queues import QBD, Station, evaluate

FOLDER = ROOT.parent / "shared" / "data"
DATA = {
    "veteran.csv": "time",
    "calls-bank.csv.gz": "service",
    "azure-llm-conv.txt.gz": None,
    "danish.csv": "Loss",
    "disk-read.csv": None,
    "geyser.csv": "waiting",
    "llm-latency.csv": None,
    "philly-jobs.csv": None,
    "displayad-070603.txt.gz": None,
    "atlas-rtt.csv": None,
    "bellcore-aug89.txt.gz": None,
    "dec-pkt-1-udp.txt.gz": None,
}
SERVERS = 1, 2, 3, 6, 20, 1000
QUANTILES = 0.5, 0.9, 0.99, 0.999
E = phc.exponential


def with_quantiles(load: phc.Workload, station: Station) -> tuple[float, str]:
    """The CPU seconds of the result and four quantiles of both times, and its method."""
    start = time.process_time()
    result = evaluate(load, station, rng=1)
    result.waiting_time.ppf(QUANTILES)
    result.response_time.ppf(QUANTILES)
    return time.process_time() - start, result.method


def by_servers(fits: dict[str, Any], pair: Callable[[Any], tuple[Any, Any]]) -> Rows:
    for name, fitted in fits.items():
        arrival, service = pair(fitted)
        cells = []
        for servers in SERVERS:
            size = service * (0.8 * servers * arrival.mean() / service.mean())
            seconds, method = with_quantiles(phc.Workload(arrival, size), Station(servers))
            cells.append(f"{seconds:.2f}{'' if method == 'exact' else '*'}")
        yield name, fitted.order, *cells


def by_discipline() -> Rows:
    def two_classes(high: Any, low: Any) -> phc.Workload:
        pairs = ("high", high), ("low", low)
        return phc.merge(*(phc.Workload(E(0.4 / d.mean()), d, name=name) for name, d in pairs))

    calls = phc.Workload(E(9900), E(1))
    ranks = ["high", "low"]
    preemptive = Station(discipline="preemptive", priorities=ranks)
    cases = {
        "M/M/10,000": (calls, Station(10_000)),
        "the same with an Erlang patience": (calls, Station(10_000, patience=phc.erlang(2, 2))),
        "two priorities, peaks200 above ethernet10": (
            two_classes(scaled("peaks200", 1), scaled("ethernet10", 2)),
            Station(discipline="priority", priorities=ranks),
        ),
        "two fixed times, preemptive": (
            two_classes(phc.constant(1), phc.constant(1.7)),
            preemptive,
        ),
    }
    for name, case in cases.items():
        yield name, 1e3 * min(with_quantiles(*case)[0] for _ in range(3))


def random_blocks(order: int, load: float) -> tuple[Any, ...]:
    down, local, up = np.random.default_rng(order).random((3, order, order))
    up *= load * down.sum() / up.sum()
    return down, local - np.diag((down + local + up).sum(axis=1)), up


def queue_blocks(first: str, second: str, load: float) -> tuple[Any, ...]:
    a, s = scaled(first, 1), scaled(second, load)
    phases, same = np.eye(a.order), np.eye(s.order)
    down, up = np.outer(s.exit_rates, s.alpha), np.outer(a.exit_rates, a.alpha)
    return np.kron(phases, down), np.kron(a.A, same) + np.kron(phases, s.A), np.kron(up, same)


def against_butools(butools: Any) -> Rows:
    """The errors are the largest relative ones of an entry, against logarithmic reduction."""
    cases = {
        f"random, {n}": lambda load, n=n: random_blocks(n, load) for n in (10, 20, 50, 100, 200)
    }
    for pair in ("cyclic3", "stiff4"), ("ethernet10", "ethernet10"), ("ethernet10", "dense20"):
        cases["/".join(pair) + "/1"] = lambda load, pair=pair: queue_blocks(*pair, load)
    for name, make in cases.items():
        ratios, errors = [], []
        for load in 0.9, 0.999:
            blocks = make(load)
            matrices = [np.matrix(block) for block in blocks]
            calls = (
                lambda blocks=blocks: QBD(*blocks).R,
                lambda matrices=matrices: butools.QBDFundamentalMatrices(*matrices, "R"),
            )
            ours, theirs = race(*calls, rounds=5)
            ratios.append(ours / theirs)
            R = QBD(*blocks, method="logarithmic").R
            errors.append([abs(np.asarray(call())[R > 0] / R[R > 0] - 1).max() for call in calls])
        yield name, len(R), 1e3 * ours, *ratios, *map(float, np.max(errors, axis=0))


def qbd_table() -> None:
    if butools := peer("line_solver.lib.thirdparty.butools.mam", "line-solver"):
        header = [
            "Blocks",
            "Order",
            "ms",
            "Ratio at load 0.9",
            "At 0.999",
            "Error",
            "BuTools' error",
        ]
        print_table("QBD(...).R against QBDFundamentalMatrices", header, against_butools(butools))


def fit_tables() -> None:
    if not FOLDER.exists():
        print(f"\nSkipped: the default fits, which need the folder {FOLDER}.")
        return
    warnings.simplefilter("ignore", phc.DataWarning)
    fits = {
        name: phc.fit(phc.read_samples(FOLDER / name, column=c)).model for name, c in DATA.items()
    }
    for title, pair in (
        ("the service, with Poisson arrivals", lambda d: (E(1), d)),
        ("the arrivals, with exponential service", lambda d: (d, E(1))),
        ("both", lambda d: (d, d)),
    ):
        print_table(
            f"Seconds at load 0.8, by servers, with the fit as {title}; * if simulated",
            ["Data", "Order", *map(str, SERVERS)],
            by_servers(fits, pair),
        )


def main() -> None:
    qbd_table()
    print_table("evaluate, with four quantiles of both times", ["Queue", "ms"], by_discipline())
    fit_tables()


if __name__ == "__main__":
    main()
