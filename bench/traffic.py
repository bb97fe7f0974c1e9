"""phc.fit_process: the queue that it predicts, its likelihood and its speed.

The traces are read from the folder `shared/data` beside the checkout. Times are CPU seconds.
Name parts to run only those: python -m bench.traffic queues likelihood
"""

import contextlib
import io
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import phc
from bench._timing import ROOT, print_table
from phc._native.traffic import replay
from phc.queues import solve

FOLDER = ROOT.parent / "shared" / "data"
TRACES = "bellcore-aug89", "dec-pkt-1-udp", "displayad-070603", "azure-llm-conv", "requests-code"
LOADS = 0.07, 0.17, 0.3, 0.43, 0.57, 0.71, 0.79, 0.87, 0.9  # Most are not loads of the fit.
REPLAYED_JOBS = 8_000_000
SIMULATED_JOBS, CHUNK = 400_000_000, 1_000_000  # a regime may last 100,000 gaps
# The log-likelihood a point that peers reach on the first 10,000 Bellcore gaps.
RECORDED = {4: (5.11275, "BuTools, mapfit"), 6: (5.13713, "BuTools"), 8: (5.15497, "mapfit")}

Rows = Iterator[list[object]]


def trace(name: str) -> np.ndarray:
    if (log := FOLDER / f"{name}.csv.gz").exists():
        return phc.read_samples(log, column="time", timestamps=True)
    return phc.read_samples(FOLDER / f"{name}.txt.gz")


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def waits(gaps: np.ndarray, services: np.ndarray | float) -> np.ndarray:
    """Lindley's recursion, written apart from the one in phc."""
    walk = np.cumsum(services - gaps)
    return walk - np.minimum.accumulate(walk)


def constant_service_waits(p: phc.ArrivalProcess) -> np.ndarray:
    sampler, gaps, work = p.sampler(rng=1), np.empty(CHUNK), np.ones(CHUNK)
    state = np.zeros((3, len(LOADS)))
    for _ in range(SIMULATED_JOBS // CHUNK):
        sampler.fill(gaps)
        replay(gaps, work, np.array(LOADS) / p.rate, state)
    return state[1] / SIMULATED_JOBS


def queue_rows() -> Rows:
    for name in TRACES:
        gaps = trace(name)
        r, seconds = timed(phc.fit_process, gaps)
        repeats = min(REPLAYED_JOBS // len(gaps), 200)
        work = np.random.default_rng(1).exponential(gaps.mean(), (repeats, len(gaps)))
        means, tails, longest = [], [], 0.0
        for load in LOADS:
            q, solving = timed(solve, r.process, phc.exponential(r.process.rate / load))
            replayed = np.concatenate([waits(gaps, load * each) for each in work])
            means.append(q.mean_waiting_time / replayed.mean())
            tails.append(q.waiting_time.ppf(0.99) / np.quantile(replayed, 0.99))
            longest = max(longest, solving)
        constant = constant_service_waits(r.process)
        constant /= [waits(gaps, load * gaps.mean()).mean() for load in LOADS]
        figures = [r.process.order, f"{r.loglik / len(gaps):.3f}", seconds, longest]
        for what, ratios in ("mean", means), ("99%", tails), ("mean, constant service", constant):
            yield [name, what, *(f"{ratio:.2f}" for ratio in ratios), *figures]
            name, figures = "", [""] * len(figures)


def queues() -> None:
    print_table(
        "Method \"auto\": the model's wait over the trace's, at one server, by load.",
        [
            "Trace",
            "Wait",
            *map(str, LOADS),
            "Phases",
            "Log-likelihood a gap",
            "Fit, s",
            "`solve`, s",
        ],
        queue_rows(),
    )


def butools(gaps: np.ndarray, order: int) -> tuple[float, float] | None:
    """The log-likelihood a point and the seconds of MAPFromTrace; None without BuTools."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            from line_solver.lib.thirdparty.butools.fitting import MAPFromTrace
        except ImportError:
            return None
        (D0, D1, *_), seconds = timed(MAPFromTrace, gaps, order)
    return phc.ArrivalProcess(np.asarray(D0), np.asarray(D1)).loglik(gaps) / len(gaps), seconds


def likelihood_rows() -> Rows:
    gaps = trace(TRACES[0])[:10_000]
    phc.fit_process(gaps[:100])  # loads SciPy
    for order, (recorded, peer) in RECORDED.items():
        r, seconds = timed(phc.fit_process, gaps, order, "likelihood")
        live = butools(gaps, order) if order == min(RECORDED) else None  # higher ones take minutes
        theirs, their_seconds = live or (recorded, None)
        who = "BuTools" if live else f"{peer} (recorded)"
        ratio = their_seconds and f"1/{their_seconds / seconds:.0f}"
        logliks = f"{r.loglik / len(gaps):.5f}", f"{theirs:.5f}"
        yield [order, *logliks, who, seconds, their_seconds, ratio]


def likelihood() -> None:
    print_table(
        'Method "likelihood" on the first 10,000 Bellcore gaps: log-likelihood a point.',
        ["Order", "phc", "Peer", "Which peer", "phc, s", "Peer, s", "Time ratio"],
        likelihood_rows(),
    )


def length_rows() -> Rows:
    """The peak is that of the whole process, so this part runs first, and shortest first."""
    gaps = trace(TRACES[0])
    for count in 100_000, len(gaps), 4 * len(gaps):
        _, seconds = timed(phc.fit_process, np.resize(gaps, count))
        yield [f"{count:,}", seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3]


def length() -> None:
    print_table(
        'Method "auto" on a part of Bellcore, on all of it, and on four copies.',
        ["Gaps", "s", "Peak MB"],
        length_rows(),
    )


if __name__ == "__main__":
    if not FOLDER.is_dir():
        print(f"Skipped: {FOLDER} is absent.")
    else:
        for part in length, queues, likelihood:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
