"""Find the servers, speed, capacity or buffer that a load needs to meet a goal.

A log is replayed, and a 90% band says what another recording of its length may need. A model is
solved exactly or, where that is not possible, simulated until the answer is clear. The answer
meets every goal that is given. Times are in the load's unit, which is seconds for dates.

    phc provision requests.csv --time time --size seconds --wait 1 --plot need.png
    phc provision link.pcap --find speed --capacity 100 --loss 0.001 --growth 2
    phc provision calls.csv --time at --size talk --wait 20 --share 0.8 --every 1800
    phc provision --arrival-rate 9 --service-rate 0.5 --mean-wait 0.1
"""

import argparse
import dataclasses
import os
from typing import TYPE_CHECKING

from phc.cli import job_options, options, station_options
from phc.cli.report import print_json
from phc.cli.station_options import positive
from phc.core import Note
from phc.errors import InputError
from phc.io import require_distinct
from phc.models import Jobs, Workload

if TYPE_CHECKING:
    from phc.queues import Provision, Station

GOALS = "wait", "response", "mean_wait", "loss"


def share(text: str) -> float:
    """An argument type that reads 0.8 or 80%."""
    is_percent = text.endswith("%")
    number = station_options.number_or_nan(f"{text[:-1]}e-2" if is_percent else text)
    if not 0 <= number <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share, such as 0.8 or 80%")
    return number


def configure(parser: argparse.ArgumentParser) -> None:
    job_options.add_load(parser)
    parser.add_argument(
        "--find",
        choices=("servers", "speed", "capacity", "buffer"),
        default="servers",
        help="the resource; default: servers",
    )
    parser.add_argument(
        "--every", type=positive, metavar="TIME", help="find the servers for periods of this length"
    )
    parser.add_argument(
        "--period",
        type=positive,
        metavar="TIME",
        help="the cycle into which --every and --growth fold a log; for --every the default is a "
        "day, if the log passes one",
    )
    parser.add_argument(
        "--growth",
        type=positive,
        metavar="FACTOR",
        help="plan for this many times the jobs; a workload is fitted to a log for that",
    )
    options.add_seed(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the answer: .png, .svg or .pdf")
    options.add_json(parser)
    add = parser.add_argument_group("the goals").add_argument
    add("--wait", type=float, metavar="TIME", help="--share of all jobs start within this time")
    add("--response", type=float, metavar="TIME", help="--share of all jobs finish within it")
    add("--share", type=share, help="such as 0.8 or 80%%; default: 0.99")
    add("--mean-wait", type=float, metavar="TIME", help="the longest mean wait")
    add("--loss", type=share, metavar="SHARE", help="the most that are blocked or give up")
    station_options.configure(parser)
    job_options.configure(parser)


def check(arguments: argparse.Namespace) -> None:
    if all(getattr(arguments, name) is None for name in GOALS):
        raise InputError("there is no goal; give --wait, --response, --mean-wait or --loss")
    if arguments.share is not None and arguments.wait is None and arguments.response is None:
        raise InputError("--share is the share of the jobs that meet --wait or --response")
    find = arguments.find
    for name in ("servers", "shifts") if find == "servers" else (find,):
        if getattr(arguments, name) is not None:
            raise InputError(
                f"--{name} is given, but the command is to find the {find}; leave it out, or "
                "choose another resource with --find"
            )
    if arguments.period is not None and arguments.every is None and arguments.growth is None:
        raise InputError("--period is for --every or --growth")


def grown(
    load: Jobs | Workload, arguments: argparse.Namespace
) -> tuple[Workload, list[Note], list[Note]]:
    """The load times --growth, with a note that says so, and the warnings of its fit."""
    from phc.fitting import fit_workload
    from phc.queues import shift_cycle

    text = f"this is for {arguments.growth:g} times as many jobs"
    if isinstance(load, Workload):
        return load.scaled(rate=arguments.growth), [Note(text, "growth")], []
    period = arguments.period
    if period is None and arguments.every is not None:
        period = shift_cycle(load, arguments.every)
    fit = fit_workload(load, period=period, rng=arguments.seed)
    text += (
        ", through a workload that was fitted to the log. Its busy times last as long as the "
        "log's, and it has no burst that the log does not show"
    )
    warnings = [
        Note(f"from the fit: {each}", getattr(each, "code", ""), **getattr(each, "fields", {}))
        for each in fit.warnings
        if each not in load.warnings
    ]
    return fit.workload.scaled(rate=arguments.growth), [Note(text, "growth")], warnings


def answer(load: Jobs | Workload, station: "Station", arguments: argparse.Namespace) -> "Provision":
    from phc.queues import provision

    notes, warnings = list[Note](), list[Note]()
    if arguments.growth is not None:
        load, notes, warnings = grown(load, arguments)
    need = provision(
        load,
        station,
        arguments.find,
        **{name: getattr(arguments, name) for name in GOALS},
        share=0.99 if arguments.share is None else arguments.share,
        every=arguments.every,
        period=arguments.every and arguments.period,
        rng=arguments.seed,
    )
    notes, warnings = [*notes, *need.notes], [*need.warnings, *warnings]
    return dataclasses.replace(need, notes=tuple(notes), warnings=tuple(warnings))


def run(arguments: argparse.Namespace) -> None:
    check(arguments)
    if arguments.plot is not None:
        from phc import plot

        plot.require_picture(arguments.plot)
    files = station_options.ModelFiles()
    station = station_options.station_from(arguments, files)
    load, reading = job_options.load_from(arguments, files)
    for role, path in files.paths.items():
        require_distinct(**{role: path}, plot=arguments.plot)
    need = answer(load, station, arguments)
    need = dataclasses.replace(need, notes=(*need.notes, *(Note(n, "reading") for n in reading)))
    if arguments.plot is not None:
        title = arguments.load and os.path.basename(arguments.load)
        plot.save(plot.provision(need, title=title), arguments.plot)
    if arguments.json:
        print_json({**need.as_dict(), "growth": arguments.growth})
    else:
        print(need.report())
