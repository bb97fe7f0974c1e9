"""How often the 95% intervals of `phc.queues.simulate` and `evaluate` hold the exact value.

python -m bench.coverage [SEEDS]
"""

import dataclasses
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import phc
from bench._timing import print_table
from phc.queues import Measures, Performance, Station, evaluate, simulate, solve

SEEDS = 250
MEASURES = [field.name for field in dataclasses.fields(Measures)]
QUANTILES = 0.9, 0.99


def wild(scv: float) -> phc.PhaseType:
    """Of mean 1, half of which comes from a rare branch."""
    rare = (1 - ((scv - 1) / (scv + 1)) ** 0.5) / 2
    return phc.hyperexponential([rare, 1 - rare], [2 * rare, 2 * (1 - rare)])


def bursts(stay: float) -> phc.ArrivalProcess:
    """Of mean rate 0.6. It overloads the server for a tenth of the time, so long at a stretch."""
    return phc.mmpp([1.5, 0.5], np.array([[-1, 1], [1 / 9, -1 / 9]]) / stay)


def cases() -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    E = phc.exponential
    yield "M/M/1, load 0.5", 20_000, (E(0.5), E(1))
    yield "M/M/1, load 0.8", 100_000, (E(0.8), E(1))
    yield "M/D/1, load 0.8", 50_000, (E(0.8), phc.mixture([1], [1.0]))
    yield "E2/H2/3/8, load 0.8", 50_000, (phc.erlang(2, 4.8), wild(3), 3, 8)
    yield "M/M/1, load 0.5", 2000, (E(0.5), E(1))
    yield "M/M/1, load 0.9", 100_000, (E(0.9), E(1))
    yield "M/M/1, load 0.99", 100_000, (E(0.99), E(1))
    yield "M/H2/1, scv 20, load 0.5", 50_000, (E(0.5), wild(20))
    yield "M/H2/1, scv 1,000, load 0.3", 50_000, (E(0.3), wild(1000))
    yield "M/M/10, load 0.35: waits are rare", 50_000, (E(3.5), E(1), 10)
    yield "M/M/1/15, load 0.7: losses are rare", 50_000, (E(0.7), E(1), 1, 15)
    yield "M/M/1/15, load 1.5: nearly all wait", 50_000, (E(1.5), E(1), 1, 15)
    yield "MMPP/M/1, bursts of 10", 100_000, (bursts(10), E(1))
    yield "MMPP/M/1, bursts of 50", 100_000, (bursts(50), E(1))
    yield "MMPP/M/1, bursts of 10,000", 50_000, (bursts(1e4), E(1))


def outcomes(queue: tuple[Any, ...], jobs: int, seeds: int) -> np.ndarray:
    """Whether each interval was reliable, and whether it covered: (seeds, measures, 2)."""
    q = solve(*queue)
    names = [name for name in MEASURES if q.capacity or name != "blocking_probability"]
    truths = [getattr(q, name) for name in names]
    truths += [*q.waiting_time.ppf(QUANTILES), *q.response_time.ppf(QUANTILES)]
    rows = []
    for seed in range(seeds):
        run = simulate(*queue, jobs=jobs, rng=seed, record=True)
        found = [getattr(run, name) for name in names]
        found += [*map(run.waiting_quantile, QUANTILES), *map(run.response_quantile, QUANTILES)]
        rows.append([(e.reliable, truth in e) for e, truth in zip(found, truths, strict=True)])
    return np.array(rows)


def shares(reliable: np.ndarray, covered: np.ndarray) -> list[str]:
    return [f"{part.mean():.1%}" if part.size else "-" for part in (reliable, covered[reliable])]


def rows(seeds: int) -> Iterator[tuple[object, ...]]:
    for name, jobs, queue in cases():
        found, split = outcomes(queue, jobs, seeds), -2 * len(QUANTILES)
        yield name, f"{jobs:,}", *shares(*found[:, :split].T), *shares(*found[:, split:].T)


def station_cases() -> Iterator[tuple[str, int, Any, Station]]:
    E, W = phc.exponential, phc.Workload
    yield "M/M/10+M, load 1.2", 30_000, W(E(12), E(1)), Station(10, patience=E(0.5))
    yield "M/M/100+D, load 0.95", 100_000, W(E(95), E(1)), Station(100, patience=0.2)
    classes = phc.merge(W(E(0.6), phc.erlang(2, 4), name="a"), W(E(0.4), wild(3), name="b"))
    for discipline in "priority", "preemptive":
        station = Station(discipline=discipline, priorities=["a", "b"])
        yield f"M/G/1, {discipline}, load 0.7", 50_000, classes, station
    yield "M/H2/1, sharing, load 0.7", 50_000, W(E(0.7), wild(3)), Station(discipline="sharing")
    edges = [0, 8, 18, 24]
    day, shifts = phc.Profile(edges, [0.2, 2, 0.4]), phc.Profile(edges, [4, 21, 6])
    for days in 20, 320:
        station = Station(shifts, patience=E(0.2))
        yield f"shifts and patience, {days} days", 240 * days, W(E(10), E(1), profile=day), station
    peak = W(E(0.6), E(1), profile=phc.Profile([0, 800, 1000], [0.75, 2]))
    yield "a peak that overloads, 20 cycles", 12_000, peak, Station()
    fitted = phc.fit_workload(peak.sample(1200, rng=1), rng=1).workload
    yield "a fitted workload, 20 cycles", 24_000, fitted, Station(2)
    log = W(E(4), E(1)).sample(1000, rng=1)
    yield "20 replays with random patience", 20_000, log, Station(4, patience=E(0.5))


def estimates_of(result: Performance) -> tuple[list[Any], list[Any]]:
    """The means and the quantiles, of all the jobs and of each class and period.

    An exact result has no intervals, so it gives its plain values as the means.
    """
    parts = [result, *result.by_class.values(), *result.by_period]
    names = *MEASURES, "abandonment_probability"
    means = [part.intervals.get(name, getattr(part, name)) for part in parts for name in names]
    functions = [at for part in parts for at in (part.waiting_quantile, part.response_quantile)]
    return means, [at(q) for at in functions for q in QUANTILES]


def station_rows(seeds: int) -> Iterator[tuple[object, ...]]:
    """Without an exact solution, the truth comes from a run 300 times as long."""
    for name, jobs, load, station in station_cases():
        truths = estimates_of(evaluate(load, station, jobs=300 * jobs, rng=seeds))
        found: tuple[list[Any], list[Any]] = [], []
        for seed in range(seeds):
            run = estimates_of(evaluate(load, station, "simulation", jobs=jobs, rng=seed))
            for kind, estimates, values in zip(found, run, truths, strict=True):
                kind += [
                    (each.reliable, truth in each)
                    for each, truth in zip(estimates, map(float, values), strict=True)
                    if not each.low == truth == each.high  # Such a value is certain.
                ]
        yield name, f"{jobs:,}", *(cell for kind in found for cell in shares(*np.array(kind).T))


def main(seeds: int = SEEDS) -> None:
    print_table(
        f"95% intervals of simulate's means, probabilities and quantiles, over {seeds} seeds",
        ["Queue", "Jobs", "Means: reliable", "of those, cover", "Quantiles: reliable", "cover"],
        rows(seeds),
    )
    print_table(
        f"The same for evaluate, with those of each class and period, over {seeds // 2} seeds",
        ["System", "Jobs", "Means: reliable", "of those, cover", "Quantiles: reliable", "cover"],
        station_rows(seeds // 2),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
