"""The samplers, `ppf` and text output against NumPy, glibc and orjson, as ratios in one run."""

import contextlib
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
import orjson

import phc
from bench._peers import glibc_exponential
from bench._timing import MODEL_NAMES, ROOT, load_model, print_table, race, seconds
from phc._native.plan import supported_kernels
from phc.cli.main import main as command

Row = tuple[object, ...]
SMALL = (1, 2, 3, 10, 30, 100, 300, 999)
LARGE = (1000, 2049, 10**4, 10**5, 10**6)
WALKS = ("play", "fe_diagonal", "count", "simple_play", "simple_count")
# The child reports its own peak: what a parent is told includes the parent's memory.
PEAK_MEMORY = """
import sys
from bench._peers import glibc_exponential
from phc._native.plan import supported_kernels
from phc.cli.main import main
main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def exponentials(call: Callable[[], object], count: float, rounds: int = 25) -> float:
    """The time of a call over `count`, in units of NumPy's time for one exponential in bulk."""
    generator, out = np.random.default_rng(1), np.empty(2**18)
    ours, numpy = race(call, lambda: generator.standard_exponential(out=out), rounds=rounds)
    return ours / count / (numpy / out.size)


def sampler_on(kernel: str, d: phc.PhaseType, method: str = "table") -> phc.Sampler:
    with mock.patch.dict(os.environ, PHC_KERNEL=kernel):
        return d.sampler(method, rng=1)


def bulk_rows() -> Iterator[Row]:
    """All the models run in one race, so that their columns can be compared with each other."""
    out, floats = np.empty(2**20), np.empty(2**20, np.float32)
    generator, models = np.random.default_rng(1), list(map(load_model, MODEL_NAMES))
    numpy = partial(generator.standard_exponential, out=out)
    numpy_floats = partial(generator.standard_exponential, out=floats, dtype=np.float32)
    for kernel in reversed(supported_kernels()):
        glibc = glibc_exponential(kernel)
        samplers = [sampler_on(kernel, d) for d in models]
        fills = [partial(s.fill, array) for array in (out, floats) for s in samplers]
        peers = [numpy, numpy_floats, *([partial(glibc, out)] if glibc else [])]
        times = np.array(race(*fills, *peers, rounds=30))
        ours, our_floats, theirs = np.split(times, [len(models), len(fills)])
        label = f"`fill` of 2^20 doubles, {kernel}"
        yield f"{label}, ns a variate", *(1e9 * ours / out.size).tolist()
        if glibc:
            yield f"{label} / glibc's vector exponential", *(ours / theirs[2]).tolist()
        yield f"{label} / NumPy's exponential", *(ours / theirs[0]).tolist()
        yield f"`fill` of float32, {kernel} / NumPy's float32", *(our_floats / theirs[1]).tolist()


def wide_against_narrow(name: str) -> dict[str, float]:
    """Each of the AVX-512 kernels against the same kernel for AVX2."""
    d, found = load_model(name), {}
    for method in "table", "inversion", "play", "count", "fe_diagonal":
        size = 2**20 if method in ("table", "inversion") else 2**14
        for dtype in ("float64", "float32") if method == "table" else ("float64",):
            out = np.empty(size, dtype)
            fills = (partial(sampler_on(each, d, method).fill, out) for each in ("avx512", "avx2"))
            wide, narrow = race(*fills, rounds=25)
            found[f"`{method}` as {dtype}, avx512 / avx2"] = wide / narrow
    return found


def calls(name: str) -> dict[str, float]:
    """Each loop draws enough to pass the ends of many blocks."""
    d = load_model(name)
    names = {"d": d, "s": d.sampler(rng=1), "rng": np.random.default_rng(1), "random": random}

    def ratios(*statements: str, number: int) -> list[float]:
        loops = (partial(timeit.Timer(text, globals=names).timeit, number) for text in statements)
        peer, *ours = race(*loops, rounds=9)
        return [each / peer for each in ours]

    sample, rvs = {}, {}
    for n in SMALL + LARGE:
        statements = f"rng.exponential(2.0, {n})", f"s.sample({n})", f"d.rvs({n}, rng)"
        sample[n], rvs[n] = ratios(*statements, number=max(1, 250_000 // (n + 100)))
    return {
        "`s.sample(n)` / `rng.exponential(2.0, n)`, worst n": max(sample.values()),
        "`d.rvs(n, rng)`, likewise, worst n under 1,000": max(rvs[n] for n in SMALL),
        "the same from 1,000 up": max(rvs[n] for n in LARGE),
        "`s()` / `expovariate`": ratios("random.expovariate(1.0)", "s()", number=20_000)[0],
    }


def walks(name: str) -> dict[str, float | None]:
    """n* is that of the form which the method plays; not every model has every form."""
    d, found = load_model(name), {}
    for method in WALKS:
        label = f"`{method}`, over n* + 1"
        found[label] = None
        with contextlib.suppress(phc.StructureError):
            sampler, steps = d.sampler(method, rng=1), d.cost(method).steps + 1
            out = np.empty(2048 * int(500 / steps))
            found[label] = exponentials(partial(sampler.fill, out), out.size * steps)
    return found


def quantiles(name: str) -> dict[str, float]:
    d, u = load_model(name), np.random.default_rng(1).random(10**5)
    fresh = iter([load_model(name) for _ in range(9)])
    return {
        "`d.ppf(u)`, a point of 1e5": exponentials(lambda: d.ppf(u), u.size),
        "the same, first call": exponentials(lambda: next(fresh).ppf(u), u.size, rounds=9),
    }


def text(name: str) -> dict[str, float]:
    """The whole command but for Python's start. It also loads the model and draws the values."""
    count, path = 2 * 10**6, ROOT / "examples" / "models" / f"{name}.json"
    parts = np.array_split(load_model(name).rvs(count, rng=1), count // 2**15)
    arguments = ["sample", str(path), "-n", str(count), "--seed", "1", "-o", os.devnull]

    def peer() -> None:
        with open(os.devnull, "wb") as file:
            for part in parts:
                file.write(orjson.dumps(part, option=orjson.OPT_SERIALIZE_NUMPY))

    ours, theirs = race(lambda: command(arguments), peer, rounds=5)
    return {"`phc sample` as text / orjson": ours / theirs}


def ratio_rows() -> Iterator[Row]:
    yield from bulk_rows()
    wide = [wide_against_narrow] if "avx512" in supported_kernels() else []
    for measure in *wide, calls, walks, quantiles, text:
        columns = [measure(name) for name in MODEL_NAMES]
        for label in columns[0]:
            yield label, *(column[label] for column in columns)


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
    rounds = [(speed_up(partial(sampler.fill, large)), speed_up(numpy)) for _ in range(7)]
    return name, *np.median(rounds, axis=0).tolist()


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
    kernel = phc.exponential(1).sampler().kernel
    title = f"On the kernel {kernel}; in NumPy's exponentials, where no other peer is named"
    print_table(title, ["Measure", *MODEL_NAMES], ratio_rows())
    print_table(
        "Two threads against one, on 1e8 values",
        ["Model", "Speed-up", "NumPy's speed-up"],
        map(partial(threads, large=np.ones(10**8)), MODEL_NAMES),
    )
    print_table("Large models", ["Model", "table, s", "`fill` / NumPy"], large_models())
    print_table("Memory", ["Command", "Peak, MB"], peak_memory())


if __name__ == "__main__":
    main()
