"""Tests the joint distribution of successive gaps, on 1e9 gaps of each process.

Pairs of gaps are counted in cells whose probabilities come from SciPy's matrix exponential. The
gaps are correlated, so the counts of 1,000 long batches are compared by Hotelling's test. The exit
status is 1 if a p-value is under 1e-4.
"""

import itertools
import sys

import numba
import numpy as np
from scipy import linalg, stats

import phc
from bench._timing import print_table
from bench.long_run import SHIFT
from bench.processes import MMPP, cascade, full

BATCHES, BATCH_SIZE = 1000, 10**6
QUANTILES = (1e-3, 0.02, 0.15, 0.4, 0.7, 0.9, 0.99, 0.999)
MIN_EXPECTED = 50


@numba.njit
def count_pairs(bits: np.ndarray, classes: np.ndarray, counts: np.ndarray) -> None:
    for k in range(1, len(bits)):
        counts[classes[bits[k - 1] >> SHIFT], classes[bits[k] >> SHIFT]] += 1


def pair_probabilities(p: phc.ArrivalProcess, edges: np.ndarray) -> np.ndarray:
    survival = [np.eye(p.order), *(linalg.expm(p.D0 * x) for x in edges), 0]
    moves = linalg.solve(-p.D0, p.D1)
    steps = [(a - b) @ moves for a, b in itertools.pairwise(survival)]
    start = linalg.solve((np.eye(p.order) - moves + 1).T, np.ones(p.order))
    return np.array([[(start @ a @ b).sum() for b in steps] for a in steps])


def test(p: phc.ArrivalProcess, seed: int) -> tuple[int, float]:
    """The number of cells that are compared, and the p-value."""
    leading = p.gap.ppf(QUANTILES).view(np.int64) >> SHIFT
    classes = np.searchsorted(leading, np.arange(1 << (63 - SHIFT)), side="right").astype(np.uint8)
    expected = (BATCH_SIZE - 1) * pair_probabilities(p, (leading << SHIFT).view(np.float64))
    sampler, gaps = p.sampler(seed), np.empty(BATCH_SIZE)
    counts = np.zeros((BATCHES, *expected.shape), np.int64)
    for batch in counts:
        count_pairs(sampler.fill(gaps).view(np.int64), classes, batch)
    # A row's total nearly equals the same column's, so one column would only repeat the others.
    compared = expected >= MIN_EXPECTED
    compared[:, len(expected) // 2] = False
    errors, cells = (counts - expected)[:, compared], int(compared.sum())
    mean = errors.mean(axis=0)
    t_squared = BATCHES * mean @ linalg.solve(np.cov(errors.T), mean)
    f = t_squared * (BATCHES - cells) / (cells * (BATCHES - 1))
    return cells, float(stats.f.sf(f, cells, BATCHES - cells))


def main() -> int:
    processes = {"MMPP": MMPP, "cascade of 20 states": cascade(32), "full, order 10": full(10)}
    rows = [(name, *test(p, seed)) for seed, (name, p) in enumerate(processes.items(), 1)]
    print_table("Exactness of processes", ["Process", "Cells", "p"], rows)
    return int(min(row[-1] for row in rows) < 1e-4)


if __name__ == "__main__":
    sys.exit(main())
