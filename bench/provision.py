"""How often the band of `provision` holds, how fast the search is, and whether its shifts work.

The public logs are read from ../shared/data, and are skipped where that is absent.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import phc
from bench._timing import ROOT, print_table, race
from phc.queues import Station, evaluate, provision
from tests.queues.shifts import levels_by_period

DATA = ROOT.parent / "shared" / "data"
REQUEST_SIZE = "0.0002*context + 0.03*generated"
# These are the eight goals for the speed, on a log whose mean gap and mean size are 1.
GOALS = [(Station(servers), {"wait": wait}) for servers in (1, 8) for wait in (1, 10, 100)]
GOALS += [(Station(1, capacity), {"loss": 1e-3}) for capacity in (30, 100)]
# A synthetic log has a constant rate in each of its steps.
STEPS, SYNTHETIC_JOBS, SYNTHETIC_LOGS = 400, 100_000, 5
RATES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "independent jobs": lambda rng: np.ones(STEPS),
    "a rate that grows by 10% to 60%": lambda rng: np.linspace(1, rng.uniform(1.1, 1.6), STEPS),
    "a rate that drifts at random": lambda rng: np.exp(rng.normal(0, 0.015, STEPS).cumsum()),
    "rare bursts": lambda rng: 1 + (rng.random(STEPS) < 0.01) * rng.lognormal(1, 0.7, STEPS),
}


def public_logs(rng: np.random.Generator) -> Iterator[tuple[str, list[phc.Jobs]]]:
    yield "Bellcore packets", [phc.read_jobs(DATA / "packets-bellcore.csv.gz", "time", "bytes")]
    for name in "conv", "code", "mooncake":
        jobs = phc.read_jobs(DATA / f"requests-{name}.csv.gz", "time", REQUEST_SIZE)
        if name == "mooncake":  # Its timestamps have steps of 3 s.
            times = jobs.times + rng.uniform(0, 3, len(jobs))
            jobs = phc.Jobs(np.sort(times), jobs.sizes[np.argsort(times)])
        yield f"requests, {name}", [jobs]


def synthetic_log(rates: np.ndarray, rng: np.random.Generator) -> phc.Jobs:
    steps = np.repeat(np.arange(STEPS), rng.poisson(SYNTHETIC_JOBS * rates / rates.sum()))
    return phc.Jobs(np.sort(steps + rng.random(len(steps))), rng.exponential(size=len(steps)))


def coverage(logs: list[phc.Jobs]) -> list[object]:
    """Each half's band against the other half's need, under each goal."""
    held, widths, warned = [], [], []
    for jobs, (station, goal) in itertools.product(logs, GOALS):
        times = (jobs.times - jobs.times[0]) / np.diff(jobs.times).mean()
        scaled = phc.Jobs(times, jobs.sizes / jobs.sizes.mean())
        halves = scaled[times < times[-1] / 2], scaled[times >= times[-1] / 2]
        needs = [provision(half, station, "speed", **goal) for half in halves]
        for one, other in needs, needs[::-1]:
            held.append(one.band[0] <= other.value <= one.band[1])
            widths.append(one.band[1] / one.value)
            warned.append(any(each.code in ("trend", "burst") for each in one.warnings))
    shares = (f"{np.mean(each):.0%}" for each in (held, warned))
    return [f"{sum(held)} of {len(held)}", *shares, float(np.median(widths)), max(widths)]


def coverage_rows() -> Iterator[list[object]]:
    rng = np.random.default_rng(1)
    for name, logs in public_logs(rng) if DATA.exists() else ():
        yield [name, *coverage(logs)]
    for name, rates in RATES.items():
        yield [name, *coverage([synthetic_log(rates(rng), rng) for _ in range(SYNTHETIC_LOGS)])]


def speed_rows() -> Iterator[list[object]]:
    size = phc.hyperexponential([0.8, 0.2], [2, 1 / 3])
    log = phc.Workload(phc.exponential(30), size).sample(10**6, rng=1)
    calls = phc.Workload(phc.exponential(9900), phc.exponential(1))
    fixed = phc.Workload(phc.exponential(50), phc.constant(1))
    for name, load, station, find, goal in (
        ("a million jobs: servers, with the band", log, Station(), "servers", {"wait": 1}),
        ("a million jobs: speed, with the band", log, Station(1, 100), "speed", {"loss": 1e-3}),
        ("M/M/c at 9,900 erlangs", calls, Station(), "servers", {"wait": 0.01}),
        ("M/D/c at 50 erlangs, simulated", fixed, Station(), "servers", {"wait": 0.1}),
    ):

        def search(load=load, station=station, find=find, goal=goal):
            return provision(load, station, find, **goal, rng=1)

        answer = search().station
        whole, one = race(search, lambda load=load, s=answer: evaluate(load, s, rng=1), rounds=2)
        yield [name, whole, whole / one]


def staffing_rows(replays: int = 10) -> Iterator[list[object]]:
    """The bank's working days by the half hour, judged by a simulator that shares no code."""
    path, rng = DATA / "calls-bank.csv.gz", np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore"):
        patience = phc.fit(phc.read_trace(path, "wait", where="wait>0", censored="outcome=AGENT"))
    jobs = phc.read_jobs(path, "time", "service", days="sun-thu")
    goal = {"wait": 20, "share": 0.8, "every": 1800}
    plan = provision(jobs, Station(patience=patience), **goal, rng=1).value
    known = jobs.sizes[~np.isnan(jobs.sizes)]

    def judged(name: str, servers: np.ndarray) -> tuple[np.ndarray, list[object]]:
        runs = []
        for _ in range(replays):
            sizes = np.where(np.isnan(jobs.sizes), rng.choice(known, len(jobs)), jobs.sizes)
            shifts, limits = phc.Profile(plan.edges, servers), patience.rvs(len(jobs), rng)
            runs.append(levels_by_period(phc.Jobs(jobs.times, sizes), shifts, 20, limits))
        levels, errors = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(replays)
        missed = int((levels + 2 * errors < 0.8).sum())
        return levels, [name, servers.sum() / 2, f"{levels.min():.1%}", missed]

    levels, row = judged("the plan", plan.values)
    yield row
    # The 5% are taken where they hurt least: from the periods with the best service.
    order = [k for k in np.argsort(-levels) if plan.values[k] > 1]
    cut = np.isin(np.arange(len(levels)), order[: int(np.ceil(0.05 * plan.values.sum()))])
    yield judged("5% fewer, from the best periods", plan.values - cut)[1]


if __name__ == "__main__":
    print_table(
        "The band of one half of a log against the other half's need, for eight goals",
        ["log", "held", "share", "warned of a trend or burst", "median high / answer", "largest"],
        coverage_rows(),
    )
    print_table("The search", ["question", "seconds", "times one evaluate"], speed_rows())
    if DATA.exists():
        print_table(
            "Staffing the bank's calls: 80% within 20 s in each half hour",
            ["staffing", "server hours a day", "worst period", "periods that clearly miss"],
            staffing_rows(),
        )
