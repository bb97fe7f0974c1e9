"""Fits of public data: log-likelihood and time beside the peers', delays, and long traces.

The data are read from ../shared/data, or from the folder that is named as an argument.
"""

import math
import multiprocessing
import resource
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import phc
from bench._timing import ROOT, print_table, race, seconds

BELLCORE = "bellcore-aug89.txt.gz"


class Case(NamedTuple):
    """`recorded` is the log-likelihood a point that `peer` reached, in an earlier run."""

    data: str
    method: str
    order: int | None
    peer: str
    recorded: float


CASES = [
    Case("Bellcore, first 100,000", "hyper_erlang", 10, "BuTools", 5.137189),
    Case("Bellcore, first 100,000", "cf1", 10, "mapfit", 5.160039),
    Case("danish", "hyper_erlang", 10, "BuTools", -1.702195),
    Case("danish", "cf1", 10, "mapfit", -1.697220),
    Case("danish", "general", 5, "mapfit", -1.801960),
    Case("veteran, censored", "coxian", 3, "matrixdist", -746.738 / 137),
    Case("geyser", "auto", None, "mapfit, order 20", -4.0854),
]


def data_sets(folder: Path) -> dict[str, dict[str, Any]]:
    def column(file: str, name: str) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # the columns are read one by one
            return phc.read_samples(folder / file, name)

    return {
        "Bellcore, first 100,000": {"data": phc.read_samples(folder / BELLCORE)[:100_000]},
        "danish": {"data": column("danish.csv", "Loss")},
        "veteran, censored": {
            "data": column("veteran.csv", "time"),
            "censored": column("veteran.csv", "status") == 0,
        },
        "geyser": {"data": column("geyser.csv", "waiting")},
    }


def g_fit(data: np.ndarray, order: int) -> tuple[float, float] | None:
    """The log-likelihood a point and the seconds of BuTools' search; None without BuTools."""
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            from line_solver.lib.thirdparty.butools.fitting import PHFromTrace
        except ImportError:
            return None
        time = seconds(lambda: found.extend(PHFromTrace(data, order)))
    theirs = phc.PhaseType(np.asarray(found[0]).ravel(), np.asarray(found[1]))
    return float(theirs.logpdf(data).mean()), time


def beside_peer(case: Case, arguments: dict[str, Any]) -> list[object]:
    def fit() -> phc.FitResult:
        return phc.fit(order=case.order, method=case.method, progress=False, **arguments)

    result = fit()
    (time,) = race(fit, rounds=3)
    live = g_fit(arguments["data"], case.order) if case.peer == "BuTools" else None
    theirs, their_time = live or (case.recorded, None)
    return [
        case.data,
        f"{case.method}, order {result.dist.order}",
        f"{result.loglik / result.total_weight:.6f}",
        f"{theirs:.6f}",
        case.peer if live else f"{case.peer} (recorded)",
        time,
        their_time,
        their_time and f"1/{their_time / time:.0f}",
    ]


def held_out(values: np.ndarray, shift: Any, halves: int = 5) -> list[object]:
    """Fits random halves, and measures each model on the other half."""
    rows = []
    for seed in range(halves):
        shuffled = np.random.default_rng(seed).permutation(values)
        seen, unseen = shuffled[::2], shuffled[1::2]
        start = process_time()
        r = phc.fit(seen, shift=shift, progress=False)
        spent = process_time() - start
        distances = stats.kstest(unseen, r.cdf), stats.ks_2samp(unseen, seen)
        rows.append([*(each.statistic for each in distances), r.n_phases, spent])
    median, worst = np.median(rows, axis=0).tolist(), np.max(rows, axis=0).tolist()
    return [str(shift), median[0], worst[0], median[1], round(median[2]), median[3]]


def peak_megabytes() -> float:
    # On Linux getrusage would give the parent's peak, which outlives exec.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def long_trace(path: Path, copies: int, distinct: bool) -> tuple[int, str, int, float, float]:
    """Runs in a new process, whose peak memory includes Python, the reader and the data."""
    data = np.tile(phc.read_samples(path), copies)
    random = np.random.default_rng(1)
    for part in np.split(data, copies) if distinct else []:
        part *= random.uniform(0.999, 1.001, len(part))
    found = []
    time = seconds(lambda: found.append(phc.fit(data, progress=False)))
    loglik = f"{found[0].loglik / len(data):.6f}"
    return len(data), loglik, found[0].dist.order, time, peak_megabytes()


def long_traces(path: Path) -> Iterator[list[object]]:
    for distinct in False, True:
        base = math.nan, math.nan
        for copies in 1, 10:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                count, *fit, time, memory = pool.submit(long_trace, path, copies, distinct).result()
            base = (time, memory) if copies == 1 else base
            kind = "each moved by up to 0.1%, so no ties" if distinct else "as measured"
            yield [f"{count:,}", kind, *fit, time, memory, time / base[0], memory / base[1]]


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data"
    if not (folder / BELLCORE).exists():
        print(f"\nSkipped: {folder} does not hold the public data.")
        return
    data = data_sets(folder)
    print_table(
        "Log-likelihood a point, and seconds. BuTools runs here; a recorded figure is from an "
        "earlier run of that R package.",
        ["Data", "Model", "phc", "Peer", "Which peer", "phc, s", "Peer, s", "Time ratio"],
        (beside_peer(case, data[case.data]) for case in CASES),
    )
    print_table(
        "Round-trip times: the KS distance on the half that the fit has not seen, five times.",
        ["shift", "KS, median", "KS, worst", "Between the halves", "Phases", "CPU s"],
        (held_out(phc.read_samples(folder / "atlas-rtt.csv"), shift) for shift in (None, "auto")),
    )
    print_table(
        "Method auto on the whole Bellcore trace, and on ten copies of it.",
        ["Values", "Kind", "Log-likelihood", "Order", "s", "Peak MB", "Time, x", "Memory, x"],
        long_traces(folder / BELLCORE),
    )


if __name__ == "__main__":
    main()
