"""Solve a FIFO queue exactly, or simulate it.

    phc queue --arrival-rate 1 --service service.json --plot queue.png
    phc queue --arrival gaps.json --service-rate 0.5 --servers 3 --capacity 20

Both times must be in one unit, which is also that of the results.
"""

import argparse
import dataclasses
import math
import os
import warnings
from typing import Any

import numpy as np

from phc.cli import options
from phc.cli.report import cell, print_json, print_table
from phc.errors import InputError, LimitError
from phc.io import require_distinct
from phc.models import exponential

QUANTILES = (0.5, 0.9, 0.99, 0.999)
# Each takes 16 bytes, and sorting them cannot be interrupted.
MOST_RECORDED = 10_000_000


def rate(text: str) -> float:
    try:
        if 1e-100 <= float(text) <= 1e100:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a rate from 1e-100 to 1e100")


def time(text: str) -> float:
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite time from 0 up")


def configure(parser: argparse.ArgumentParser) -> None:
    count = options.whole_number(1)
    for name, what in ("arrival", "time between arrivals"), ("service", "service time"):
        either = parser.add_mutually_exclusive_group(required=True)
        either.add_argument(f"--{name}", metavar="MODEL", help=f"a model file of the {what}")
        either.add_argument(
            f"--{name}-rate",
            type=rate,
            metavar="RATE",
            help=f"an exponential {what}, of mean 1/RATE",
        )
    parser.add_argument("--servers", type=count, default=1, metavar="N", help="default: 1")
    parser.add_argument(
        "--capacity",
        type=count,
        metavar="N",
        help="the most jobs, those in service included; default: no limit",
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--simulate",
        type=count,
        nargs="?",
        const=1_000_000,
        metavar="JOBS",
        help="simulate so many jobs (default: 1e6) instead of solving",
    )
    instead.add_argument(
        "--reach", type=count, metavar="JOBS", help="report the time from empty to so many jobs"
    )
    instead.add_argument(
        "--at", type=time, metavar="TIME", help="report the number of jobs so long after empty"
    )
    options.add_seed(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the steady state: .png, .svg or .pdf")
    options.add_json(parser)


def model_of(arguments: argparse.Namespace, name: str) -> tuple[Any, str]:
    """The distribution, and what to call it."""
    path, given_rate = getattr(arguments, name), getattr(arguments, f"{name}_rate")
    if path is None:
        return exponential(given_rate), f"{name} rate {given_rate:g}"
    if not os.path.exists(path) and path.replace(".", "", 1).isdecimal():
        raise InputError(f"--{name} {path}: there is no such file; for a rate use --{name}-rate")
    return options.load_model(path), f"{name} {os.path.basename(path)}"


def check(arguments: argparse.Namespace) -> None:
    if arguments.seed is not None and arguments.simulate is None:
        raise InputError("--seed is for --simulate; an exact solution has no randomness")
    if arguments.reach is not None and arguments.reach > (arguments.capacity or math.inf):
        raise InputError(f"--reach is {arguments.reach}, but --capacity is {arguments.capacity}")
    if arguments.plot is None:
        return
    if arguments.reach is not None or arguments.at is not None:
        raise InputError("--plot draws the steady state, so it cannot go with --reach or --at")
    if (arguments.simulate or 0) > MOST_RECORDED:
        raise InputError(f"--plot needs each job's time; simulate at most {MOST_RECORDED:,} jobs")
    from phc.plot import require_picture

    require_distinct(arrival=arguments.arrival, plot=arguments.plot)
    require_distinct(service=arguments.service, plot=arguments.plot)
    require_picture(arguments.plot)


def quantiles_of(d: Any, kind: type = float) -> dict[float, Any]:
    return dict(zip(QUANTILES, map(kind, d.ppf(QUANTILES)), strict=True))


def shown_fields(result: Any) -> dict[str, Any]:
    return {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.repr}


def solved(q: Any) -> dict[str, Any]:
    quantiles = {"jobs": quantiles_of(q.jobs, int)}
    try:
        for name in "waiting_time", "response_time":
            quantiles[name] = quantiles_of(getattr(q, name))
    except LimitError as error:
        warnings.warn(str(error), stacklevel=1)
    return {**shown_fields(q), "quantiles": quantiles}


def simulated(run: Any) -> dict[str, Any]:
    report, quantiles = shown_fields(run), {}
    for name, times in ("waiting_time", run.waiting_times), ("response_time", run.response_times):
        if times is not None and run.throughput.value > 0:
            values = np.nanquantile(times, QUANTILES).tolist()
            quantiles[name] = dict(zip(QUANTILES, values, strict=True))
    for name, value in report.items():
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            report[name] = dataclasses.asdict(value)
    return {**report, "quantiles": quantiles}


def transient(name: str, d: Any, kind: type, **given: object) -> dict[str, Any]:
    return {
        **given,
        f"mean_{name}": d.mean(),
        f"std_{name}": d.std(),
        "quantiles": {name: quantiles_of(d, kind)},
    }


def cells(value: Any) -> list[object]:
    if not isinstance(value, dict):
        return [value]
    interval = f"from {cell(value['low'])} to {cell(value['high'])}"
    return [value["value"], interval, *([] if value["reliable"] else ["(run too short to trust)"])]


def print_report(report: dict[str, Any]) -> None:
    quantiles = report.pop("quantiles")
    print_table([name.replace("_", " "), *cells(value)] for name, value in report.items())
    if quantiles:
        print()
        header = ["quantile", *(f"{100 * q:g}%" for q in QUANTILES)]
        rows = ([name.replace("_", " "), *values.values()] for name, values in quantiles.items())
        print_table([header, *rows])


def run(arguments: argparse.Namespace) -> None:
    from phc import queues

    check(arguments)
    arrival, arrival_name = model_of(arguments, "arrival")
    service, service_name = model_of(arguments, "service")
    c, capacity = arguments.servers, arguments.capacity
    result: queues.Solution | queues.Simulation | None = None
    if arguments.reach is not None:
        d = queues.time_to_reach(arrival, service, arguments.reach, servers=c)
        report = transient("time", d, float, servers=c, jobs=arguments.reach)
    elif arguments.at is not None:
        jobs = queues.jobs_at(arrival, service, arguments.at, servers=c, capacity=capacity)
        report = transient("jobs", jobs, int, servers=c, capacity=capacity, time=arguments.at)
    elif arguments.simulate is not None:
        count, seed = arguments.simulate, arguments.seed
        result = queues.simulate(
            arrival, service, c, capacity, jobs=count, rng=seed, record=count <= MOST_RECORDED
        )
        offered = service.mean() / arrival.mean() / c
        report = {"servers": c, "capacity": capacity, "load": offered, **simulated(result)}
    else:
        result = queues.solve(arrival, service, c, capacity)
        report = solved(result)
    if arguments.plot is not None and result is not None:
        from phc import plot

        parts = [arrival_name, service_name, f"{c:,} server{'s' * (c > 1)}"]
        parts += [f"capacity {capacity:,}"] if capacity else []
        title = ", ".join([*parts, f"load {report['load']:.4g}"])
        plot.save(plot.queue(result, title=title), arguments.plot)
    if arguments.json:
        print_json(report)
    else:
        print_report(report)
