"""Find the waits and losses of a queue, from a model of its load or from a log.

A log is replayed. A model is solved exactly if that takes seconds, and is otherwise simulated.
A simulated result has a 95% interval, which covers only the noise of the simulation.
All times must be in one unit, which is also that of the results.

    phc queue --arrival-rate 1 --service service.json --plot queue.png
    phc queue --arrival-rate 9 --service-rate 0.5 --servers 20 --patience 3 --within 0.25
    phc queue lan.txt --speed 438100 --capacity 100
    phc queue requests.csv --time time --size seconds --servers 52
"""

import argparse
import math
import os
import sys
from typing import TYPE_CHECKING, Any

from phc.cli import job_options, options, queue_report, station_options
from phc.cli.report import one_line, print_json, warn
from phc.errors import InputError
from phc.io import require_distinct
from phc.models import Workload

if TYPE_CHECKING:
    from phc.queues import Performance, Station

DEFAULT_JOBS = 1_000_000
# --reach and --at take none of these flags.
STEADY_STATE_FLAGS = "shifts", "buffer", "discipline", "priorities", "within", "plot"


def time(text: str) -> float:
    if not 0 <= station_options.number_or_nan(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite time from 0 up")
    return float(text)


def configure(parser: argparse.ArgumentParser) -> None:
    count = options.whole_number(1)
    job_options.add_load(parser)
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
    parser.add_argument(
        "--within",
        type=time,
        metavar="TIME",
        help="also report the service level: the share of all arrivals that start within this time",
    )
    options.add_seed(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the result: .png, .svg or .pdf")
    options.add_json(parser)
    station_options.configure(parser)
    job_options.configure(parser)


def is_transient(arguments: argparse.Namespace) -> bool:
    return arguments.reach is not None or arguments.at is not None


def check(arguments: argparse.Namespace) -> None:
    if arguments.seed is not None and arguments.exact:
        raise InputError("--seed is for a simulation; an exact solution has no randomness")
    if arguments.reach is not None and arguments.reach > (arguments.capacity or math.inf):
        raise InputError(f"--reach is {arguments.reach}, but --capacity is {arguments.capacity}")
    for name in STEADY_STATE_FLAGS if is_transient(arguments) else ():
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name} is for the steady state, so it cannot go with --reach or --at"
            )


def from_empty(arguments: argparse.Namespace, load: Any, station: "Station") -> dict[str, Any]:
    from phc import queues

    sources = load._sources() if isinstance(load, Workload) else None
    if sources is None or len(sources) > 1 or (station.service or sources[0].size) is None:
        raise InputError(
            "--reach and --at need one model of the arrivals and one of the service time, such as "
            "--arrival and --service; they take no log, and no fitted or merged workload"
        )
    (source,) = sources
    service: Any = station.service or source.size
    queue = source.arrival, service if station.speed == 1 else service / station.speed
    changes: dict[str, Any] = {
        "profile": source.profile,
        "patience": station._patience_of(source.name),
    }
    given: dict[str, Any] = {"servers": station.servers}
    if arguments.reach is not None:
        if any(each is not None for each in changes.values()):
            raise InputError("--reach takes neither a patience nor a profile; --at takes both")
        time = queues.time_to_reach(*queue, arguments.reach, **given)
        return {**given, "jobs": arguments.reach, **queue_report.transient("time", time, float)}
    given["capacity"] = station.capacity
    jobs = queues.jobs_at(queue[0], queue[1], float(arguments.at), **given | changes)
    return {**given, "time": arguments.at, **queue_report.transient("jobs", jobs, int)}


def title_of(arguments: argparse.Namespace, paths: dict[str, str], result: "Performance") -> str:
    parts = [os.path.basename(paths["load"])] if "load" in paths else []
    for name in "arrival", "service":
        if name in paths:
            parts.append(f"{name} {os.path.basename(paths[name])}")
        elif (rate := getattr(arguments, f"{name}_rate")) is not None:
            parts.append(f"{name} rate {rate:g}")
    servers = arguments.servers or 1
    parts.append("shifts" if arguments.shifts else f"{servers:,} server{'s' * (servers > 1)}")
    if result.capacity is not None:
        parts.append(f"capacity {result.capacity:,}")
    parts.append(f"load {result.load:.4g}")
    if result.method != "exact":
        parts.append("replayed" if result.method == "replay" else "simulated")
    return ", ".join(parts)


def run(arguments: argparse.Namespace) -> None:
    from phc import queues

    check(arguments)
    if arguments.plot is not None:
        from phc import plot

        plot.require_picture(arguments.plot)
    files = station_options.ModelFiles()
    station = station_options.station_from(arguments, files)
    load, notes = job_options.load_from(arguments, files)
    for note in notes:
        print(f"phc: note: {one_line(note)}", file=sys.stderr)
    if is_transient(arguments):
        report = from_empty(arguments, load, station)
        (print_json if arguments.json else queue_report.print_report)(report)
        return
    for role, path in files.paths.items():
        require_distinct(**{role: path}, plot=arguments.plot)
    method = "exact" if arguments.exact else "simulation" if arguments.simulate else "auto"
    result = queues.evaluate(load, station, method, jobs=arguments.simulate, rng=arguments.seed)
    for note in result.notes:
        print(f"phc: note: {note}. --simulate JOBS sets the length of the run", file=sys.stderr)
    for warning in result.warnings:
        # The reader has shown its own warnings, and the table marks each unreliable interval.
        if warning.code != "unreliable" and warning not in getattr(load, "warnings", ()):
            warn(warning)
    report = queue_report.report_of(result, arguments.within)
    if arguments.plot is not None:
        plot.save(
            plot.queue(result, title=title_of(arguments, files.paths, result)), arguments.plot
        )
    if not arguments.json:
        queue_report.print_report(report)
    elif arguments.simulate:  # Since release 1.0.0, each measure is then itself an interval.
        print_json({**report, **report.get("intervals", {})})
    else:
        print_json(report)
