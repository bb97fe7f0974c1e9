"""Draw variates from a model, gaps from an arrival process, or jobs from a workload.

The values stream in constant memory, one a line to standard output unless -o names a file.
Jobs are written as CSV, with their times, sizes and classes.

    phc sample model.json -n 1000 --seed 1
    phc sample model.json -n 1e8 -o variates.npy --dtype float32
    phc sample model.json -n 1e9 --summary
    phc sample lan.txt -n 1e6 -o packets.csv
"""

import argparse
import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from phc._native.plan import METHODS
from phc.cli import options, workload_report
from phc.cli.report import LABELS, print_json, print_table
from phc.core import progress_bar
from phc.errors import InputError
from phc.io import atomic_write, require_distinct, variates
from phc.models import ArrivalProcess, Workload
from phc.sampling import ProcessSampler, Sampler

# One thread's chunk stays in the cache; several threads need more to be worth starting.
CHUNK_ALONE, CHUNK_SHARED = 1 << 15, 1 << 22
MOST_UNIFORMS_A_VARIATE = 64  # beyond this, chunks shrink, so that the progress bar moves


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "-n",
        "--count",
        type=options.whole_number(0),
        default=10,
        help="how many, such as 1e9; default: 10",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write here; - is standard output")
    parser.add_argument(
        "--format",
        choices=variates.FORMATS,
        help="default: npy for .npy; raw (little-endian) for .raw, .bin, .f64; else text",
    )
    parser.add_argument(
        "--dtype",
        choices=("float64", "float32", "int64"),
        help="default: float64, or int64 for a discrete model",
    )
    options.add_seed(parser)
    parser.add_argument(
        "--start",
        type=float,
        help="for a workload, the point of its profile to begin at; 0 is where its log began",
    )
    parser.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    parser.add_argument("--threads", type=options.whole_number(1), default=1, help="default: 1")
    parser.add_argument(
        "--summary",
        action="store_true",
        help="print the values' moments beside the model's, and the speed, in place of the values",
    )
    options.add_json(parser)


class Summary:
    """Moments about the model's mean, in units of it: the sums neither cancel nor overflow."""

    def __init__(self, d: Any) -> None:
        self.exact = [*d.moment([1, 2, 3]).tolist(), d.std()]
        self.unit = d.mean() or 1.0
        self.count = 0
        self.sums = np.zeros(3)
        self.seconds = 0.0
        self.scratch = np.empty((2, CHUNK_ALONE))

    def add(self, values: NDArray[Any]) -> None:
        for start in range(0, len(values), CHUNK_ALONE):
            part = values[start : start + CHUNK_ALONE]
            z, square = self.scratch[:, : len(part)]
            np.multiply(part, 1 / self.unit, out=z, dtype=np.float64)
            z -= 1
            np.multiply(z, z, out=square)
            self.sums += (z.sum(), square.sum(), np.einsum("i,i", z, square))
        self.count += len(values)

    def moments(self) -> dict[str, dict[str, float]]:
        m1, m2, m3 = (self.sums / self.count).tolist()
        raw = [1 + m1, 1 + 2 * m1 + m2, 1 + 3 * m1 + 3 * m2 + m3]
        with np.errstate(over="ignore"):
            drawn = (np.array(raw) * self.unit ** np.arange(1.0, 4.0)).tolist()
        std = self.unit * math.sqrt(max(m2 - m1 * m1, 0.0))
        rows = zip(("mean", "moment2", "moment3", "std"), (*drawn, std), self.exact, strict=True)
        return {name: {"sample": ours, "model": theirs} for name, ours, theirs in rows}


def chunks(
    sampler: Sampler | ProcessSampler, dtype: np.dtype[Any], count: int, threads: int, quiet: bool
) -> Iterator[tuple[NDArray[Any], float]]:
    """Yield the values in one reused buffer, with the seconds that drawing them took."""
    cost = (sampler._plan if isinstance(sampler, Sampler) else sampler._process).cost
    size = CHUNK_ALONE if threads == 1 else CHUNK_SHARED
    size = max(1, min(size, int(MOST_UNIFORMS_A_VARIATE * size / cost), count))
    buffer = np.empty(size, dtype)
    with progress_bar("", count, False if quiet else None, unit="", unit_scale=True) as advance:
        for start in range(0, count, size):
            began = time.perf_counter()
            values = sampler.fill(buffer[: count - start], threads)
            yield values, time.perf_counter() - began
            advance(len(values))


def asked_dtype(arguments: argparse.Namespace, form: str) -> str | None:
    """Raw numbers carry no type, so a name that promises doubles must get them."""
    if form != "raw" or not (arguments.output or "").lower().endswith(".f64"):
        return arguments.dtype
    if arguments.dtype not in (None, "float64"):
        raise InputError(f"a .f64 file holds float64; for {arguments.dtype}, end its name in .raw")
    return "float64"


def print_summary(report: dict[str, Any]) -> None:
    rows: list[tuple[object, ...]] = [("", "sample", "model")]
    rows += [(LABELS.get(name, name), *pair.values()) for name, pair in report["moments"].items()]
    print_table(rows)
    print()
    speed = f"{report['ns_per_variate']:.3g} ns a variate, {report['seconds']:.3g} s of drawing"
    facts = [(name, report[name]) for name in ("variates", "method", "kernel", "threads")]
    print_table([*facts, ("speed", speed)])


def run(arguments: argparse.Namespace) -> None:
    path = None if arguments.output == "-" else arguments.output
    form = arguments.format or variates.format_for(path)
    to_screen = path is None and not arguments.summary and sys.stdout.isatty()
    if arguments.json and not arguments.summary:
        raise InputError("--json formats the summary; add --summary")
    if arguments.summary and arguments.count == 0:
        raise InputError("--summary needs at least one variate")
    if to_screen and form != "text":
        raise InputError(f"{form} output is binary; name a file with -o, or use a pipe")
    require_distinct(model=arguments.model, output=path)
    d, _ = options.open_model(arguments.model)
    if isinstance(d, Workload):
        workload_report.sample(d, arguments, path, form, quiet=to_screen)
        return
    if arguments.start is not None:
        raise InputError(f"--start is for a workload, and {arguments.model} holds none")
    sampler = d.sampler(method=arguments.method, rng=arguments.seed)
    # An empty draw refuses what does not suit the model, before anything is written.
    dtype = sampler.sample(0, arguments.threads, dtype=asked_dtype(arguments, form)).dtype
    summary = Summary(d.gap if isinstance(d, ArrivalProcess) else d) if arguments.summary else None
    with contextlib.ExitStack() as stack:
        file: BinaryIO | None = None if summary else sys.stdout.buffer
        if path is not None:
            file = stack.enter_context(atomic_write(path))
        if file:
            variates.write_header(file, form, arguments.count, dtype)
        for values, seconds in chunks(
            sampler, dtype, arguments.count, arguments.threads, to_screen
        ):
            if file:
                variates.write_values(file, form, values)
            if summary:
                summary.add(values)
                summary.seconds += seconds
    if summary:
        report = {
            "moments": summary.moments(),
            "variates": summary.count,
            "method": sampler.method,
            "kernel": sampler.kernel,
            "threads": arguments.threads,
            "seconds": summary.seconds,
            "ns_per_variate": 1e9 * summary.seconds / summary.count,
        }
        (print_json if arguments.json else print_summary)(report)
