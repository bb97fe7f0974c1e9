"""Independent replications of an M/PH/1 queue on Dask, with a confidence interval.

It uses this machine's threads. To use a cluster, create a `dask.distributed.Client` first: the
result stays the same to the last bit.
"""

import dask
import numpy as np
from scipy import stats

import phc

ARRIVAL = phc.exponential(0.5)
SERVICE = phc.hyper_erlang([0.75, 0.25], [2, 1], [4.5, 0.375])


def replicate(seed: np.random.SeedSequence, jobs: int = 200_000) -> float:
    """The mean wait of one run, by Lindley's recursion. It depends on the seed alone."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(SERVICE.rvs(jobs, rng) - ARRIVAL.rvs(jobs, rng))
    return float(np.mean(walk - np.minimum(np.minimum.accumulate(walk), 0)))


def replications(count: int, seed: int) -> np.ndarray:
    seeds = np.random.SeedSequence(seed).spawn(count)
    return np.array(dask.compute(*map(dask.delayed(replicate), seeds)))


if __name__ == "__main__":
    waits = replications(32, seed=1)
    low, high = stats.t.interval(0.99, len(waits) - 1, waits.mean(), stats.sem(waits))
    exact = SERVICE.moment(2) / (2 * (ARRIVAL.mean() - SERVICE.mean()))
    print(f"mean wait between {low:.3f} and {high:.3f} at 99%, exact {exact:.3f}")
