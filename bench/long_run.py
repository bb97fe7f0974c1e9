"""Tests 1e10 variates of each model, with bins that reach far into both tails.

The bins' probabilities come from mpmath, not from phc. The exit status is 1 if a p-value is
under 1e-4.

On some models two methods are one algorithm: Count is Play where no phase can be visited twice.
If a seed gives both the same first million variates, one run is reported for both.
"""

import argparse
import contextlib
import itertools
import sys
import time

import mpmath
import numba
import numpy as np
from scipy import stats

import phc
from bench._timing import MODEL_NAMES, load_model, print_table

CHUNK = 1 << 14
# Each octave of time is cut into 2^5 bins, so a variate's leading bits are its bin.
BIN_BITS = 5
SHIFT = 52 - BIN_BITS
LEAST_EXPECTED = 20
COMPARED_VARIATES = 1 << 20


@numba.njit
def add_to_bins(bits: np.ndarray, shift: int, counts: np.ndarray) -> None:
    for each in bits:
        counts[each >> shift] += 1


def bin_counts(sampler: phc.Sampler, count: int, dtype: str, seconds: float) -> np.ndarray:
    """By the leading bits of a double. It stops early once it has used `seconds` of CPU time."""
    values, kind = np.empty(CHUNK, dtype), np.finfo(dtype)
    counts = np.zeros(1 << (12 + BIN_BITS), dtype=np.int64)
    own = counts[(1024 - kind.maxexp) << BIN_BITS :]  # a float's exponent has another bias
    deadline = time.process_time() + seconds
    for start in range(0, count, CHUNK):
        bits = sampler.fill(values[: count - start]).view(f"u{values.itemsize}")
        add_to_bins(bits, kind.nmant - BIN_BITS, own)
        if start % (64 * CHUNK) == 0 and time.process_time() > deadline:
            break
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


def test(name: str, sampler: phc.Sampler, arguments: argparse.Namespace) -> tuple[object, ...]:
    d = load_model(name)
    counts = bin_counts(sampler, int(arguments.n), arguments.dtype, arguments.seconds)
    count = int(counts.sum())
    reach = np.array([d.ppf(LEAST_EXPECTED / count), d.isf(LEAST_EXPECTED / count)])
    first, last = (reach.view(np.int64) >> SHIFT).tolist()
    edges = (np.arange(first + 1, last + 1) << SHIFT).view(np.float64)
    with mpmath.workdps(50):
        tails = [1, *survival(d, edges), 0]
        expected = np.array([float(a - b) for a, b in itertools.pairwise(tails)]) * count
    observed = np.add.reduceat(counts, [0, *range(first + 1, last + 1)])
    groups, held = [0], 0.0  # thin bins are merged
    for i, mean in enumerate(expected[:-1]):
        held += mean
        if held >= LEAST_EXPECTED:
            groups.append(i + 1)
            held = 0.0
    observed, expected = np.add.reduceat(observed, groups), np.add.reduceat(expected, groups)
    statistic, p = stats.chisquare(observed, expected)
    ends = [f"{observed[i]} ({expected[i]:.0f})" for i in (0, -1)]
    return f"{count:.2g}", len(groups), float(statistic), *ends, float(p)


def distinct_streams(name: str, methods: list[str], seed: int) -> list[list[str]]:
    """The methods that suit the model, in groups that draw the same variates."""
    groups: dict[bytes, list[str]] = {}
    for method in methods:
        with contextlib.suppress(phc.StructureError):
            start = load_model(name).sampler(method, rng=seed).sample(COMPARED_VARIATES)
            groups.setdefault(start.tobytes(), []).append(method)
    return list(groups.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=float, default=1e10, help="variates a model")
    parser.add_argument("--method", nargs="+", default=["table"])
    parser.add_argument("--models", nargs="+", choices=MODEL_NAMES, default=MODEL_NAMES)
    parser.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    parser.add_argument("--seconds", type=float, default=np.inf, help="most CPU time for a run")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = []
    for name in arguments.models:
        seed = arguments.seed + MODEL_NAMES.index(name)
        for methods in distinct_streams(name, arguments.method, seed):
            sampler = load_model(name).sampler(methods[0], rng=seed)
            rows.append((name, ", ".join(methods), *test(name, sampler, arguments)))
    print_table(
        f"Exactness, as {arguments.dtype}",
        [
            *("Model", "Methods", "Variates", "Bins", "Chi-square"),
            *("First bin (expected)", "Last bin (expected)", "p"),
        ],
        rows,
    )
    return int(min(row[-1] for row in rows) < 1e-4)


if __name__ == "__main__":
    sys.exit(main())
