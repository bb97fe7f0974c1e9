"""The arguments that say how to read a data file."""

import argparse
import sys
import warnings
from typing import TYPE_CHECKING

from phc.cli.options import whole_number
from phc.errors import InputError

if TYPE_CHECKING:
    from phc.io.samples import Trace

PASSED_ON = (
    *("column", "weights", "timestamps", "time_format"),
    *("delimiter", "decimal", "header", "skip", "missing"),
)
NAMES = (*PASSED_ON, "censored", "censored_at", "subtract")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to read").add_argument
    add("-c", "--column", help="a name, or a number from 1; 'all' reads every number")
    add(
        "--timestamps",
        action="store_true",
        help="the column holds times; use the gaps between them",
    )
    add("--weights", metavar="COLUMN", help="how many times each value occurred")
    add(
        "--censored",
        metavar="COLUMN=VALUE",
        help="rows with this value were still running, as in status=0",
    )
    add(
        "--censored-at",
        metavar="LIMIT",
        type=float,
        help="values of this or more were still running, as after a timeout",
    )
    add(
        "--subtract",
        metavar="DELAY",
        type=float,
        help="take a fixed delay from every value; the model describes the rest",
    )
    add = parser.add_argument_group("how to read it, where the file is ambiguous").add_argument
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add(
        "--skip", metavar="LINES", type=whole_number(0), default=0, help="pass over the first lines"
    )
    add(
        "--missing",
        metavar="TEXT",
        action="append",
        default=[],
        help="a further text or number that means no value; may be repeated",
    )
    add("--time-format", metavar="FORM", help="of the timestamps, such as '%%d/%%m/%%Y %%H:%%M'")


def read(path: str, arguments: argparse.Namespace) -> "Trace":
    import dataclasses

    from phc.io.samples import DataWarning, read_trace

    limit, delay = arguments.censored_at, arguments.subtract
    if delay is not None and not delay >= 0:
        raise InputError(f"--subtract is {delay:g}; it must be 0 or more")
    if limit is not None and not limit > 0:
        raise InputError(f"--censored-at is {limit:g}; it must be positive")
    if path == "-" and sys.stdin and sys.stdin.isatty():
        print("phc: reading values from the terminal; end them with Ctrl-D", file=sys.stderr)
    censored, value = arguments.censored, None
    if censored is not None and "=" in censored:
        censored, _, value = censored.rpartition("=")
        censored = censored.removesuffix("=")  # status==0
    with warnings.catch_warnings(action="always", category=DataWarning):
        options = {name: getattr(arguments, name) for name in PASSED_ON}
        trace = read_trace(path, censored=censored, censored_value=value, **options)
    if limit is not None:
        running = trace.values >= limit
        running |= False if trace.censored is None else trace.censored
        trace = dataclasses.replace(trace, censored=running)
    if delay:
        if delay > (least := float(trace.values.min())):
            raise InputError(f"--subtract is {delay!r}, more than the least value, {least!r}")
        note = f"{delay:.15g} was taken from every value; add it to the model's variates"
        trace = dataclasses.replace(trace, values=trace.values - delay, notes=(*trace.notes, note))
    return trace


def label_of(trace: "Trace", arguments: argparse.Namespace) -> str:
    """The name of the variable on an axis."""
    name = "gap" if arguments.timestamps or arguments.time_format else trace.name or "x"
    name += f" - {arguments.subtract:.15g}" if arguments.subtract else ""
    return f"{name} ({trace.unit})" if trace.unit else name
