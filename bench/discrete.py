"""Discrete models: the sampler against NumPy's geometric, and fit_discrete against the true law.

Name parts to run only those: python -m bench.discrete sampling fitting
"""

import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import phc
from bench._timing import print_table, race

VARIATES, VALUES, SEEDS = 1_000_000, 5000, 5
# The structure, the order and the mean.
MODELS = (
    *(("row", 1, mean) for mean in (10, 1e4, 1e9)),
    *(("row", 10, mean) for mean in (100, 1e6, 1e9)),
    *(("dense", 20, mean) for mean in (10, 1e4, 1e9)),
    *(("row", 200, mean) for mean in (1e3, 1e6, 1e9)),
    *(("dense", 200, mean) for mean in (10, 1e9)),
    *(("row", 2000, mean) for mean in (1e4, 1e9)),
)
LAWS = {
    "geometric from 1, mean 10": stats.geom(0.1),
    "shape 3 from 0, mean 9": stats.nbinom(3, 0.25),
    "shape 12 from 0, mean 0.5": stats.nbinom(12, 0.96),
    "shape 40 from 40, mean 100": stats.nbinom(40, 0.4, loc=40),
    "shape 48 from 48, mean 24,000": stats.nbinom(48, 0.002, loc=48),
    "shape 3 from 0, mean 1e9": stats.nbinom(3, 3e-9),
    "binomial(20, 0.3)": stats.binom(20, 0.3),
    "Poisson(3)": stats.poisson(3),
    "Poisson(100)": stats.poisson(100),
    "Zipf(1.5)": stats.zipf(1.5),
}

Rows = Iterator[list[object]]


def model(structure: str, order: int, mean: float) -> phc.DiscretePhaseType:
    """A row is a negative binomial. A dense chain has random steps and unequal exits."""
    if structure == "row":
        return phc.DiscretePhaseType([1], [[1 - order / mean]], 0, [order / mean]).sum_of(order)
    rng = np.random.default_rng(order)
    exits = rng.uniform(0.5, 1.5, order) / mean
    T = rng.dirichlet(np.ones(order), order) * (1 - exits[:, None])
    return phc.DiscretePhaseType(np.eye(1, order)[0], T, 0, exits)


def sampling() -> Rows:
    geometric = partial(np.random.default_rng(1).geometric, 0.1, VARIATES)
    for structure, order, mean in MODELS:
        n, start = model(structure, order, mean), time.perf_counter()
        sampler = n.sampler(rng=1)
        setup, start = time.perf_counter() - start, time.perf_counter()
        sampler.sample(VARIATES // 100)
        size = VARIATES if time.perf_counter() - start < 0.003 else VARIATES // 100
        ours, theirs = race(partial(sampler.sample, size), geometric, rounds=3)
        ours *= VARIATES / size
        yield [structure, order, f"{mean:g}", 1e3 * setup, 1e9 * ours / VARIATES, ours / theirs]


def fitting() -> Rows:
    for name, law in LAWS.items():
        times, gains, orders = [], [], []
        for seed in range(SEEDS):
            x, start = (
                law.rvs(VALUES, random_state=np.random.default_rng(seed)),
                time.process_time(),
            )
            r = phc.fit_discrete(x)
            times.append(time.process_time() - start)
            gains.append(r.loglik - law.logpmf(x).sum())
            orders.append(r.dist.order)
        yield [name, max(times), min(gains), max(gains), int(np.median(orders))]


TABLES = {
    sampling: ("structure", "order", "mean", "setup, ms", "ns a variate", "over NumPy's geometric"),
    fitting: ("true law", "most CPU seconds", "least gain", "most gain", "median order"),
}

if __name__ == "__main__":
    for part, header in TABLES.items():
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print_table(part.__name__.capitalize(), header, part())
