"""Timeouts and tails: the time to a first quantile, and the speed of the variates."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import phc
from bench._timing import ROOT, load_model, print_table, race, seconds

COUNT = 1_000_000
DATA = ROOT.parent / "shared" / "data"
COLUMNS = {
    "danish": "Loss",
    "geyser": "waiting",
    "llm-latency": None,
    "disk-read": None,
    "philly-jobs": None,
    "atlas-rtt": None,
}


def reference_error() -> float:
    """The greatest relative error of twelve values that are known to ten digits."""
    d, erlang = phc.hyper_erlang([0.9, 0.1], [2, 2], [4, 0.1]), phc.erlang(3, 2)
    best, retried = phc.best_timeout(d), phc.restart(d, 1)
    total = phc.erlang(2, 1).sum_of(stats.poisson(10))
    pairs = [
        (best, 0.9524845869),
        (phc.restart(d, best).mean(), 0.6415533766),
        (retried.moment(2), 0.7419892586),
        (retried.sf(2.5), 0.01540403371),
        (phc.queues.solve(phc.exponential(1), retried).mean_response_time, 1.677958971),
        (erlang.stop_loss(2), 0.1739985694),
        (erlang.residual(2).mean(), 0.7307692308),
        (erlang.tail_mean(0.99), 4.819277618),
        (total.cdf(30), 0.8943488210),
        (total.stop_loss(30), 0.5004185362),
        (total.ppf(0.995), 43.52800795),
        (total.tail_mean(0.995), 47.13578135),
    ]
    return max(abs(float(found) / known - 1) for found, known in pairs)


def quantile_rows() -> Iterator[list[object]]:
    for name, column in COLUMNS.items():
        if not (path := DATA / f"{name}.csv").exists():
            continue
        d: Any = phc.fit(phc.read_samples(path, column=column)).dist
        calls = [
            lambda d=d: phc.restart(d, d.median()).ppf(0.99),
            lambda d=d: phc.best_timeout(d),
            lambda d=d: d.sum_of(stats.poisson(200)).ppf(0.995),
        ]
        yield [name, d.order, *map(seconds, calls)]


def speed_rows() -> Iterator[list[object]]:
    d = load_model("ethernet10")
    late, median = d + 23.1, d.median()
    models = {
        "restart, 1.1 attempts": phc.restart(d, d.ppf(0.9)),
        "restart, 2 attempts": phc.restart(d, median),
        "the same with a delay and a pause": phc.restart(late, median + 23.1, 0.5),
        "the same with 3 tries": phc.restart(late, median + 23.1, 0.5, 3),
        "the upper 1e-20": d.truncate(d.isf(1e-20), math.inf),
        "the lower 1e-20": d.truncate(high=d.ppf(1e-20)),
        "the upper 1e-20 of a maximum": phc.maximum(late, d).truncate(late.isf(1e-20)),
        "a Poisson sum of mean 10": d.sum_of(stats.poisson(10)),
    }
    generator, out = np.random.default_rng(1), np.empty(COUNT)
    for name, c in models.items():
        sampler = c.sampler(rng=1)
        fills = partial(sampler.fill, out), partial(generator.standard_exponential, out=out)
        own, peer = race(*fills, rounds=5)
        yield [name, own / COUNT * 1e9, own / peer]


def main() -> None:
    print(f"\nThe reference values have a relative error of at most {reference_error():.2g}.")
    header = ["ethernet10", "ns a variate", "time over NumPy's exponential"]
    print_table("Variates, by fill", header, speed_rows())
    header = ["default fit of", "order", "restart, s", "best_timeout, s", "Poisson sum, s"]
    print_table("The first quantile", header, quantile_rows())


if __name__ == "__main__":
    main()
