"""Solve a FIFO queue exactly, or simulate it.

Both times must be in one unit, which is also that of the results. Where the exact solution would
take long, or there is none, the queue is simulated, and each result has a 95% interval.
The warnings of a model's fit are repeated, since the results rest on it.

    phc queue --arrival-rate 1 --service service.json --plot queue.png
    phc queue --arrival traffic.txt --service-rate 0.5 --servers 3 --capacity 20
"""

import argparse
import dataclasses
import math
import os
import sys
from typing import Any

from phc.cli import options
from phc.cli.report import cell, print_json, print_table, remarks_in, warn
from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.io import require_distinct
from phc.models import exponential

QUANTILES = (0.5, 0.9, 0.99, 0.999)
# Each takes 16 bytes, and sorting them cannot be interrupted.
MOST_RECORDED = 10_000_000
DEFAULT_JOBS = 1_000_000
# The arithmetic operations of an exact solution that is worth waiting for: seconds of one core.
QUICK_WORK = 1.5e11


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
        either.add_argument(
            f"--{name}", metavar="MODEL", help=f"a model of the {what}, or a process"
        )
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
        const=DEFAULT_JOBS,
        metavar="JOBS",
        help="simulate so many jobs (default: 1e6) instead of solving",
    )
    instead.add_argument(
        "--exact", action="store_true", help="never simulate, even if solving takes minutes"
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


def model_of(arguments: argparse.Namespace, name: str) -> tuple[Any, str, str | None]:
    """The model, what to call it, and its unit if known. What its fit doubted is said again."""
    path, given_rate = getattr(arguments, name), getattr(arguments, f"{name}_rate")
    if path is None:
        return exponential(given_rate), f"{name} rate {given_rate:g}", None
    if not os.path.exists(path) and path.replace(".", "", 1).isdecimal():
        raise InputError(f"--{name} {path}: there is no such file; for a rate use --{name}-rate")
    model, notes = options.open_model(path)
    for doubt in remarks_in(notes, "warnings"):
        warn(f"from the fit of {path}: {doubt}")
    return model, f"{name} {os.path.basename(path)}", options.noted_unit(notes)


def check(arguments: argparse.Namespace) -> None:
    if arguments.seed is not None and arguments.exact:
        raise InputError("--seed is for a simulation; an exact solution has no randomness")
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
    except (AccuracyError, LimitError) as error:
        warn(error)
    return {"method": "exact", **shown_fields(q), "quantiles": quantiles}


def simulated(run: Any) -> dict[str, Any]:
    """The measures are intervals. Those of the quantiles stand apart from their values."""
    report = {
        name: dataclasses.asdict(value) if dataclasses.is_dataclass(value) else value  # type: ignore[arg-type]
        for name, value in shown_fields(run).items()
    }
    found = {}
    if run.waiting_times is not None and run.throughput.value > 0:
        for name, at in (
            ("waiting_time", run.waiting_quantile),
            ("response_time", run.response_quantile),
        ):
            found[name] = {q: dataclasses.asdict(at(q)) for q in QUANTILES}
    values = {name: {q: each["value"] for q, each in row.items()} for name, row in found.items()}
    return {**report, "quantiles": values, "quantile_intervals": found}


def simulate(queue: tuple[Any, ...], jobs: int, seed: int | None) -> tuple[Any, dict[str, Any]]:
    from phc import queues

    arrival, service, servers, capacity = queue
    run = queues.simulate(*queue, jobs=jobs, rng=seed, record=jobs <= MOST_RECORDED)
    load = queues.mean_of(service) / queues.mean_of(arrival) / servers
    given = {"method": "simulation", "servers": servers, "capacity": capacity, "load": load}
    return run, {**given, **simulated(run)}


def solve_or_simulate(
    queue: tuple[Any, ...], arguments: argparse.Namespace
) -> tuple[Any, dict[str, Any]]:
    from phc import queues

    try:
        q = queues.solve(*queue) if arguments.exact else queues.solve_within(QUICK_WORK, *queue)
        return q, solved(q)
    except (AccuracyError, LimitError, StructureError) as error:
        if arguments.exact:
            raise
        reason = str(error).partition(";")[0].partition(". Instead")[0]
    run, report = simulate(queue, DEFAULT_JOBS, arguments.seed)
    if not (run.mean_response_time.reliable and run.mean_waiting_time.reliable):
        run, report = simulate(queue, MOST_RECORDED, arguments.seed)
    print(
        f"phc: note: {run.jobs:,} jobs were simulated, so the results are estimates with 95% "
        f"intervals, not exact: {reason}. --simulate JOBS sets the length of the run",
        file=sys.stderr,
    )
    return run, report


def as_numbers(report: dict[str, Any]) -> dict[str, Any]:
    """A program that asked for no simulation reads plain numbers, whichever method answered."""
    measures = {name: each for name, each in report.items() if is_estimate(each)}
    values = {name: each["value"] for name, each in measures.items()}
    return {**report, **values, "intervals": measures} if measures else report


def transient(name: str, d: Any, kind: type, **given: object) -> dict[str, Any]:
    return {
        **given,
        f"mean_{name}": d.mean(),
        f"std_{name}": d.std(),
        "quantiles": {name: quantiles_of(d, kind)},
    }


def from_empty(queue: tuple[Any, ...], reach: int | None, at: float) -> dict[str, Any]:
    from phc import queues

    arrival, service, c, capacity = queue
    if reach is not None:
        d = queues.time_to_reach(arrival, service, reach, servers=c)
        return transient("time", d, float, servers=c, jobs=reach)
    jobs = queues.jobs_at(arrival, service, at, servers=c, capacity=capacity)
    return transient("jobs", jobs, int, servers=c, capacity=capacity, time=at)


def is_estimate(value: Any) -> bool:
    return isinstance(value, dict) and "reliable" in value


def cells(value: Any) -> list[object]:
    if not is_estimate(value):
        return [value]
    interval = f"from {cell(value['low'])} to {cell(value['high'])}"
    return [value["value"], interval, *([] if value["reliable"] else ["(run too short to trust)"])]


def print_report(report: dict[str, Any]) -> None:
    quantiles, intervals = report.pop("quantiles"), report.pop("quantile_intervals", None)
    print_table([name.replace("_", " "), *cells(value)] for name, value in report.items())
    if intervals:
        print()
        print_table(
            [f"{name.replace('_', ' ')}, {100 * q:g}% quantile", *cells(estimate)]
            for name, estimates in intervals.items()
            for q, estimate in estimates.items()
        )
    elif quantiles:
        print()
        header = ["quantile", *(f"{100 * q:g}%" for q in QUANTILES)]
        rows = ([name.replace("_", " "), *values.values()] for name, values in quantiles.items())
        print_table([header, *rows])


def run(arguments: argparse.Namespace) -> None:
    check(arguments)
    arrival, arrival_name, arrival_unit = model_of(arguments, "arrival")
    service, service_name, service_unit = model_of(arguments, "service")
    if arrival_unit and service_unit and arrival_unit != service_unit:
        warn(
            f"the arrivals were fitted to data in {arrival_unit} and the service to data in "
            f"{service_unit}, but both are read in one unit; convert one of them in Python, as in "
            "phc.save(phc.load('ms.json') * 1e-3, 's.json')"
        )
    c, capacity = arguments.servers, arguments.capacity
    queue, result = (arrival, service, c, capacity), None
    if arguments.reach is not None or arguments.at is not None:
        report = from_empty(queue, arguments.reach, arguments.at)
    elif arguments.simulate is not None:
        result, report = simulate(queue, arguments.simulate, arguments.seed)
    else:
        result, report = solve_or_simulate(queue, arguments)
    if arguments.plot is not None and result is not None:
        from phc import plot

        parts = [arrival_name, service_name, f"{c:,} server{'s' * (c > 1)}"]
        parts += [f"capacity {capacity:,}"] if capacity else []
        parts += [f"load {report['load']:.4g}"] + ["simulated"] * (report["method"] != "exact")
        title = ", ".join(parts)
        plot.save(plot.queue(result, title=title), arguments.plot)
    if arguments.json:
        print_json(report if arguments.simulate else as_numbers(report))
    else:
        print_report(report)
