"""The samplers and the evaluation calls against NumPy, SciPy, actuar and Ciw."""

import os
import random
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
from scipy import linalg

import phc
from bench._peers import actuar_seconds, ciw_seconds, mean_steps, scipy_inversion
from bench._timing import MODEL_NAMES, ROOT, load_model, print_table, race, seconds

Row = tuple[object, ...]
# The child reports its own peak: what a parent is told includes the parent's memory.
PEAK_MEMORY = """
import sys
from phc.cli.main import main
main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def ns(seconds: float | None) -> float | None:
    return None if seconds is None else 1e9 * seconds


def bulk(name: str) -> Row:
    d, out = load_model(name), np.empty(2**20)
    generator, sampler = np.random.default_rng(1), d.sampler(rng=1)
    with mock.patch.dict(os.environ, PHC_KERNEL="portable"):
        portable = d.sampler(rng=1)
    numpy, ours, plain = race(
        lambda: generator.standard_exponential(out=out),
        lambda: sampler.fill(out),
        lambda: portable.fill(out),
        rounds=200,
    )
    names = {"s": sampler, "expovariate": random.expovariate}
    call, expovariate = race(
        lambda: timeit.timeit("s()", globals=names, number=200_000),
        lambda: timeit.timeit("expovariate(1.0)", globals=names, number=200_000),
    )
    times = ns(numpy / out.size), ns(ours / out.size)
    return name, *times, ours / numpy, plain / numpy, call / expovariate


def threads(name: str, large: np.ndarray) -> Row:
    """Two NumPy generators, which share nothing, show what the machine's two cores allow."""
    sampler, halves = load_model(name).sampler(rng=1), np.split(large[: large.size // 4], 2)

    def numpy(workers: int) -> None:
        with ThreadPoolExecutor(workers) as pool:
            list(
                pool.map(lambda out: np.random.default_rng().standard_exponential(out=out), halves)
            )

    def speed_up(call: Callable[[int], object]) -> float:
        return seconds(partial(call, 1)) / seconds(partial(call, 2))

    # Best times would mislead: on a shared host, one core is undisturbed more often than both.
    rounds = [(speed_up(partial(sampler.fill, large)), speed_up(numpy)) for _ in range(21)]
    return name, *np.median(rounds, axis=0).tolist()


def walking(name: str) -> Row:
    d = load_model(name)
    out = np.empty(int(2e6 / mean_steps(d)))
    play, count = d.sampler("play", rng=1), d.sampler("count", rng=1)
    ours = [t / out.size for t in race(lambda: play.fill(out), lambda: count.fill(out))]
    actuar = actuar_seconds(d)
    ratios = [actuar and actuar / t for t in ours]
    return name, *map(ns, (*ours, actuar)), *ratios, ns(ciw_seconds(d))


def set_up(name: str) -> Row:
    build = min(seconds(load_model(name).sampler) for _ in range(5))
    d = load_model(name)
    inversion, theirs = scipy_inversion(d)
    draw = inversion and race(lambda: inversion.rvs(2**20))[0] / 2**20
    return name, 1e3 * build, 1e3 * theirs, f"1/{theirs / build:,.0f}", ns(draw) or "gives up"


def evaluation(name: str) -> Row:
    d = load_model(name)
    x = d.rvs(10**6, rng=1)
    ours = min(seconds(lambda: load_model(name).cdf(x)) for _ in range(5)) / len(x)
    matrices = [d.A * point for point in x[:50]]
    expm = race(lambda: [linalg.expm(matrix) for matrix in matrices], rounds=3)[0] / len(matrices)
    return name, ns(ours), ns(expm), f"1/{expm / ours:,.0f}"


def large_models() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    full = rng.random((500, 500))
    np.fill_diagonal(full, 0)
    np.fill_diagonal(full, -full.sum(axis=1) - 10 * rng.random(500))
    rates, starts = np.geomspace(1, 100, 2000), np.full(2000, 1 / 2000)
    makers = {
        "Erlang, order 2,000": lambda: phc.erlang(2000, 1),
        "hyper-Erlang, 20 branches of 100": lambda: phc.hyper_erlang(
            [0.05] * 20, [100] * 20, rates[::100]
        ),
        "bidiagonal, order 2,000, rates 1 to 100": lambda: phc.bidiagonal(starts, rates),
        "full, order 500": lambda: phc.PhaseType(4 * starts[:500], full),
    }
    generator, out = np.random.default_rng(1), np.empty(2**20)
    for name, make in makers.items():
        d = make()
        build = seconds(d.sampler)
        sampler = d.sampler(rng=1)
        ours, numpy = race(
            partial(sampler.fill, out), lambda: generator.standard_exponential(out=out), rounds=40
        )
        yield name, build, ours / numpy


def peak_memory() -> Iterator[Row]:
    model = ROOT / "examples" / "models" / "ethernet10.json"
    for options in "--summary", "--format raw -o /dev/null --threads 2":
        command = [sys.executable, "-c", PEAK_MEMORY, "sample", model, "-n", "1e9"]
        output = subprocess.check_output([*command, *options.split()], text=True)
        yield f"`phc sample -n 1e9 {options}`", int(output.split()[-1]) * 1024 / 1e6


def main() -> None:
    print_table(
        f"`table` on the kernel {phc.exponential(1).sampler().kernel}",
        [
            *("Model", "NumPy, ns", "`fill`, ns", "`fill` / NumPy", "portable / NumPy"),
            "`s()` / `expovariate`",
        ],
        map(bulk, MODEL_NAMES),
    )
    print_table(
        "Two threads against one, on 1e8 values",
        ["Model", "Speed-up", "NumPy's speed-up"],
        map(partial(threads, large=np.ones(10**8)), MODEL_NAMES),
    )
    print_table(
        "Walking the chain",
        [
            *("Model", "`play`, ns", "`count`, ns", "actuar, ns"),
            *("actuar / `play`", "actuar / `count`", "Ciw, ns"),
        ],
        map(walking, MODEL_NAMES),
    )
    print_table(
        "Set-up",
        ["Model", "table, ms", "SciPy's inversion, ms", "ratio", "SciPy's variate, ns"],
        map(set_up, MODEL_NAMES),
    )
    print_table(
        "`cdf` on 1e6 points, loading and set-up included",
        ["Model", "a point, ns", "one `expm`, ns", "ratio"],
        map(evaluation, MODEL_NAMES),
    )
    print_table("Large models", ["Model", "table, s", "`fill` / NumPy"], large_models())
    print_table("Memory", ["Command", "Peak, MB"], peak_memory())


if __name__ == "__main__":
    main()
