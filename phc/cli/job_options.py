"""The arguments that give a command its load: a log of jobs, or a model file."""

import argparse
import os
import re
import sys
import warnings
from typing import Any, NamedTuple

from phc.cli import data_options, station_options
from phc.cli.options import noted_unit, open_model
from phc.errors import InputError
from phc.models import Jobs, Workload

# The arguments' names, with their flags.
JOB_FLAGS = {"time": "--time", "size": "--size", "classes": "--class", "days": "--days"}
READING_OPTIONS = (
    *("where", "pattern", "sort", "time_format"),
    *("delimiter", "decimal", "header", "skip", "missing"),
)
MODEL_MARK = re.compile(rb'"phc-model"|^# A phc |^version *= *\d', re.MULTILINE)


class Load(NamedTuple):
    """`notes` say how a log was read. `saved` holds the notes that were saved with a model."""

    load: Jobs | Workload
    notes: tuple[str, ...]
    saved: dict[str, Any]


def configure(parser: argparse.ArgumentParser, reading: bool = True) -> None:
    """`reading` adds --where, --delimiter and the like, unless `data_options` has added them."""
    add = parser.add_argument_group(
        "a log of jobs",
        "A column is a name, a number from 1, or a sum of multiples of columns, such as\n"
        "'end - start'. A packet capture and a log from 'phc sample' need none of these.",
    ).add_argument
    add("--time", metavar="COLUMN", help="the arrival times, as numbers or dates")
    add("--size", metavar="COLUMN", help="the sizes: bytes, tokens, or service times at speed 1")
    add("--class", dest="classes", metavar="COLUMN", help="the names of the jobs' classes")
    add("--days", help="keep these days of the week, such as mon-fri, and cut out the others")
    if reading:
        data_options.add_selection(add)
        data_options.add_layout(parser)


def add_load(parser: argparse.ArgumentParser) -> None:
    """The three ways to give a queue its load."""
    load = parser.add_mutually_exclusive_group(required=True)
    load.add_argument("load", nargs="?", help="a workload's model file, or a log of jobs")
    load.add_argument(
        "--arrival", metavar="MODEL", help="a model of the time between arrivals, or a process"
    )
    load.add_argument(
        "--arrival-rate",
        type=station_options.rate,
        metavar="RATE",
        help="an exponential time between arrivals, of mean 1/RATE",
    )


def is_given(arguments: argparse.Namespace) -> bool:
    """Whether any of --time, --size, --class and --days was given."""
    return any(getattr(arguments, name) is not None for name in JOB_FLAGS)


def log_flags(arguments: argparse.Namespace) -> list[str]:
    """The flags that were given and that only a log takes."""
    flags = JOB_FLAGS | {name: f"--{name.replace('_', '-')}" for name in READING_OPTIONS}
    return [flag for name, flag in flags.items() if getattr(arguments, name) not in (None, 0, [])]


def read_log(path: str, arguments: argparse.Namespace) -> tuple[Jobs, tuple[str, ...]]:
    """The jobs, and notes on how the file was read. The reader's warnings are shown at once."""
    from phc.io.samples import DataWarning, read_jobs_with_notes

    for name in data_options.NAMES:
        if name not in READING_OPTIONS and getattr(arguments, name, None) not in (None, False, []):
            raise InputError(
                f"--{name.replace('_', '-')} is for a single column of values, and a log of jobs "
                "is read with --time and --size; leave one of them out"
            )
    if path == "-" and sys.stdin and sys.stdin.isatty():
        print("phc: reading the log from the terminal; end it with Ctrl-D", file=sys.stderr)
    options = {name: getattr(arguments, name) for name in (*JOB_FLAGS, *READING_OPTIONS)}
    with warnings.catch_warnings(action="always", category=DataWarning):
        return read_jobs_with_notes(path, **options)


def read_load(path: str, arguments: argparse.Namespace) -> Load:
    """A log's jobs, or a model file's workload. Any other model gives the arrivals of one."""
    given = log_flags(arguments)
    is_model = os.path.isfile(path) and is_marked_as_model(path)
    if given and is_model:
        raise InputError(f"{given[0]} is for a log, and {path} is a model file; leave it out")
    if not given and path != "-":
        try:
            model, saved = open_model(path)
        except InputError:
            if is_model or not os.path.isfile(path):  # A pipe cannot be read a second time.
                raise
        else:
            return Load(model if isinstance(model, Workload) else Workload(model), (), saved)
    return Load(*read_log(path, arguments), {})


def is_marked_as_model(path: str) -> bool:
    """Whether the file says that it is a model. One that was written by hand may not."""
    with open(path, "rb") as file:
        return bool(MODEL_MARK.search(file.read(4096)))


def load_from(
    arguments: argparse.Namespace, files: station_options.ModelFiles
) -> tuple[Jobs | Workload, tuple[str, ...]]:
    """The load that the arguments of `add_load` give, and notes on how a log was read."""
    if arguments.load is None:
        if given := log_flags(arguments):
            raise InputError(f"{given[0]} is for a log, as in: log.csv --time time")
        arrival = files.model_or_rate(arguments, "arrival")
        return arrival if isinstance(arrival, Workload) else Workload(arrival), ()
    load, notes, saved = read_load(arguments.load, arguments)
    files.opened(arguments.load, "load", saved)
    if isinstance(load, Jobs):
        files.note_unit("load", noted_unit({"unit": load.unit}))
    return load, notes
