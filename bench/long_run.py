"""Tests 1e10 variates of each model, with bins that reach far into both tails.

The bins' probabilities come from mpmath, not from phc. The exit status is 1 if a p-value is
under 1e-4.
"""

import argparse
import itertools
import sys

import mpmath
import numpy as np
from scipy import stats

import phc
from bench._timing import MODEL_NAMES, load_model, print_table

CHUNK = 1 << 16
# Each octave of time is cut into 2^5 bins, so a variate's leading bits are its bin.
BIN_BITS = 5
SHIFT = 52 - BIN_BITS
LEAST_EXPECTED = 20


def bin_counts(sampler: phc.Sampler, count: int, first: int, last: int) -> np.ndarray:
    """The bins `first` and `last` also take what lies beyond them."""
    values, counts = np.empty(CHUNK), np.zeros(last - first + 1, dtype=np.int64)
    for start in range(0, count, CHUNK):
        bins = sampler.fill(values[: count - start]).view(np.int64)
        bins >>= SHIFT
        bins -= first
        counts += np.bincount(bins.clip(0, last - first, out=bins), minlength=len(counts))
    return counts


def survival(d: phc.PhaseType, edges: np.ndarray) -> list[mpmath.mpf]:
    n = d.order
    if d.order > 50:  # long Erlang branches: a sum of incomplete gamma functions
        ends = np.flatnonzero(d.exit_rates)
        branches = [
            (d.alpha[i], int(ends[ends >= i][0] - i + 1), -d.A[i, i]) for i in d.alpha.nonzero()[0]
        ]
        return [
            sum(p * mpmath.gammainc(k, r * mpmath.mpf(x), regularized=True) for p, k, r in branches)
            for x in edges
        ]
    # The gaps between edges are powers of two, so each exponential is the square of the last.
    A = mpmath.matrix(d.A.tolist())
    state = mpmath.matrix([d.alpha.tolist()]) * mpmath.expm(A * edges[0])
    gap = edges[1] - edges[0]
    step, result = mpmath.expm(A * gap), [sum(state[i] for i in range(n))]
    for left, right in itertools.pairwise(edges):
        if right - left > gap:
            gap, step = 2 * gap, step * step
        state *= step
        result.append(sum(state[i] for i in range(n)))
    return result


def test(name: str, count: int, method: str, seed: int) -> tuple[object, ...]:
    d = load_model(name)
    reach = np.array([d.ppf(LEAST_EXPECTED / count), d.isf(LEAST_EXPECTED / count)])
    first, last = (reach.view(np.int64) >> SHIFT).tolist()
    edges = (np.arange(first + 1, last + 1) << SHIFT).view(np.float64)
    with mpmath.workdps(50):
        tails = [1, *survival(d, edges), 0]
        expected = np.array([float(a - b) for a, b in itertools.pairwise(tails)]) * count
    observed = bin_counts(d.sampler(method, rng=seed), count, first, last)
    groups, held = [0], 0.0  # thin bins are merged
    for i, mean in enumerate(expected[:-1]):
        held += mean
        if held >= LEAST_EXPECTED:
            groups.append(i + 1)
            held = 0.0
    observed, expected = np.add.reduceat(observed, groups), np.add.reduceat(expected, groups)
    statistic, p = stats.chisquare(observed, expected)
    ends = [f"{observed[i]} ({expected[i]:.0f})" for i in (0, -1)]
    return name, len(groups), float(statistic), *ends, float(p)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=float, default=1e10, help="variates a model")
    parser.add_argument("--method", default="table")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = [
        test(name, int(arguments.n), arguments.method, arguments.seed + i)
        for i, name in enumerate(MODEL_NAMES)
    ]
    print_table(
        f"{arguments.n:.0e} variates a model by `{arguments.method}`",
        ["Model", "Bins", "Chi-square", "First bin (expected)", "Last bin (expected)", "p"],
        rows,
    )
    return int(min(row[-1] for row in rows) < 1e-4)


if __name__ == "__main__":
    sys.exit(main())
