"""Fitted workloads against their logs, the cost of a fit, and the time for a job.

It reads the logs in the folder `shared` beside the checkout. Name parts to run only those, as in
`python -m bench.workloads sampling`.
"""

import functools
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

import phc
from bench._timing import ROOT, print_table, race, seconds
from phc.fitting._workload._log import completed
from phc.fitting._workload._needs import needed_speeds

DATA = ROOT.parent / "shared" / "data"
REQUEST_SIZE = "0.0002*context + 0.03*generated"
LOGS = {
    "packets-bellcore": "bytes",
    "requests-conv": REQUEST_SIZE,
    "requests-code": REQUEST_SIZE,
    "requests-mooncake": REQUEST_SIZE,
}
MODEL_JOBS = 2_000_000


@functools.cache
def log_of(name: str) -> phc.Jobs:
    return phc.read_jobs(DATA / f"{name}.csv.gz", "time", LOGS[name])


@functools.cache
def fit_of(name: str) -> phc.fitting.WorkloadFit:
    return phc.fit_workload(log_of(name))


def needs(load: phc.Jobs | phc.Workload) -> np.ndarray:
    """The speeds for the eight goals, over the load's own mean."""
    jobs = load if isinstance(load, phc.Jobs) else load.sample(MODEL_JOBS, rng=2024)
    log = completed(jobs, np.random.default_rng(7))
    return needed_speeds(log.unit_gaps, log.unit_sizes)


def factors(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    return np.maximum(ours / theirs, theirs / ours)


def servers(load: phc.Jobs | phc.Workload) -> int:
    """For 99% of the waits within 1 s."""
    jobs = load if isinstance(load, phc.Jobs) else load.sample(MODEL_JOBS // 4, rng=2024)
    return int(phc.queues.provision(jobs, phc.queues.Station(), wait=1).value)


def accuracy_row(name: str) -> tuple[object, ...]:
    log, fit = log_of(name), fit_of(name)
    with tempfile.TemporaryDirectory() as folder:
        phc.save(fit, path := Path(folder, "model.txt"))
        kilobytes = path.stat().st_size / 1000
    worst = float(factors(needs(fit.workload), needs(log)).max())
    counts = f"{servers(fit.workload)}, {servers(log)}" if name.startswith("requests") else None
    halves, by_model, by_replay = (log[: len(log) // 2], log[len(log) // 2 :]), [], []
    for known, other in halves, halves[::-1]:
        by_model.append(factors(needs(phc.fit_workload(known).workload), needs(other)))
        by_replay.append(factors(needs(known), needs(other)))
    held_out = f"{np.median(by_model):.3f}, {np.median(by_replay):.3f}"
    return name, fit.n_segments, kilobytes, f"{worst:.3f}", counts, held_out


def accuracy() -> None:
    header = (
        *("log", "segments", "file (kB)", "worst of eight goals (factor)"),
        *("servers: model, replay", "other half (median factor): model, replay"),
    )
    print_table("Fitted workloads against their logs", header, map(accuracy_row, LOGS))


def independent_row(name: str, source: phc.Workload) -> tuple[object, ...]:
    fits = [phc.fit_workload(source.sample(50_000, rng=seed)) for seed in range(5)]
    truth = needs(source)
    worst = [factors(needs(fit.workload), truth).max() for fit in fits]
    return name, max(fit.n_segments for fit in fits), f"{np.median(worst):.3f}", f"{max(worst):.3f}"


def independent() -> None:
    spread = phc.hyperexponential([0.9, 0.1], [2, 0.2])
    sources = {
        "M/M": phc.Workload(phc.exponential(1), phc.exponential(1)),
        "H2/E2": phc.Workload(spread, phc.erlang(2, 2)),
        "E4/H2": phc.Workload(phc.erlang(4, 4), spread),
    }
    header = "gaps/sizes", "most segments", "worst goal (factor): median", "worst of the five"
    title = "Five logs of 50,000 independent jobs, against their true source"
    print_table(title, header, (independent_row(*item) for item in sources.items()))


def fitting_row(count: int) -> tuple[object, ...]:
    """The log is the Bellcore gaps of a longer recording, with the sizes of the shorter one."""
    gaps = phc.read_samples(DATA / "bellcore-aug89.txt.gz")[:count]
    jobs = phc.Jobs(np.cumsum(gaps), np.resize(log_of("packets-bellcore").sizes, len(gaps)))
    time = seconds(lambda: phc.fit_workload(jobs))
    return f"{len(jobs):,}", time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def fitting() -> None:
    header = "jobs", "time (s)", "peak memory of the process so far (MB)"
    print_table("The cost of a fit", header, map(fitting_row, (100_000, 1_000_000)))


def sampling_row(name: str, workload: phc.Workload) -> tuple[object, ...]:
    count, rng = 1_000_000, np.random.default_rng(1)
    ours, numpy = race(lambda: workload.sample(count, 1), lambda: rng.exponential(size=count))
    return name, 1e9 * ours / count, ours / numpy


def sampling() -> None:
    gap, size, fitted = phc.exponential(10), phc.erlang(2, 1), fit_of("packets-bellcore").workload
    day = phc.Profile(np.arange(25), 1.1 + np.sin(np.arange(24)))
    rates = range(1, 1001)
    workloads = {
        "independent gaps and sizes": phc.Workload(gap, size),
        "the same under a profile": phc.Workload(gap, size, profile=day),
        "the Bellcore fit": fitted,
        "1,000 sources at different rates": phc.merge(
            *(phc.Workload(gap / k, size * k, name=str(k)) for k in rates)
        ),
        "1,000 sources of different shapes": phc.merge(
            *(phc.Workload(phc.hyperexponential([0.5, 0.5], [1, 1 + k]), size) for k in rates)
        ),
        "1,000 copies of the Bellcore fit": phc.merge(*[fitted] * 1000),
    }
    header = "workload", "a job (ns)", "over NumPy's exponential"
    rows = (sampling_row(*item) for item in workloads.items())
    print_table("A new log of a million jobs, against a new array of exponentials", header, rows)


if __name__ == "__main__":
    if not DATA.is_dir():
        print(f"skipped: the public logs are not in {DATA}")
        sys.exit()
    for part in fitting, sampling, accuracy, independent:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
