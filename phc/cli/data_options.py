"""The arguments that say how to read a data file."""

import argparse
import dataclasses
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from phc.cli.options import whole_number
from phc.errors import InputError

if TYPE_CHECKING:
    from phc.io.samples import Trace

PASSED_ON = (
    *("column", "where", "pattern", "weights", "censored", "timestamps", "time_format", "sort"),
    *("histogram", "cumulative", "quantiles"),
    *("delimiter", "decimal", "header", "skip", "missing"),
)
NAMES = (*PASSED_ON, "censored_at", "subtract")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to read").add_argument
    add(
        "-c",
        "--column",
        help="a name, a number from 1, or a sum such as 'end - start'; also a field, metric or "
        "vector; 'all' reads every number",
    )
    add_selection(add)
    add(
        "--timestamps",
        action="store_true",
        help="the column holds times; use the gaps between them",
    )
    add("--weights", metavar="COLUMN", help="how many times each value occurred")
    add(
        "--censored",
        metavar="CONDITION",
        action="append",
        default=[],
        help="these rows were still running, as in status=0 or 'code!=0'; of repeats, any may hold",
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
    add = parser.add_argument_group("data that are not single values").add_argument
    add(
        "--histogram",
        metavar="COUNTS",
        help="this column counts the values in buckets, whose upper edges are in --column",
    )
    add("--cumulative", action="store_true", help="each count includes the buckets below it")
    add(
        "--quantiles",
        metavar="COLUMN",
        help="this column holds the probabilities or percentiles of the values in --column",
    )
    add_layout(parser)


def add_selection(add: Callable[..., object]) -> None:
    add(
        "--where",
        metavar="CONDITION",
        action="append",
        default=[],
        help="keep these rows, as in 'name=value'; also != < <= > >=; repeats must all hold",
    )
    add(
        "--pattern",
        metavar="REGEX",
        help="take the group from each line that matches, as in 'rt=([0-9.]+)'",
    )
    add("--sort", action="store_true", help="sort the rows by their timestamps")


def add_layout(parser: argparse.ArgumentParser) -> None:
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
    from phc.io.samples import DataWarning, read_trace

    limit, delay = arguments.censored_at, arguments.subtract
    if delay is not None and not delay >= 0:
        raise InputError(f"--subtract is {delay:g}; it must be 0 or more")
    if limit is not None and not limit > 0:
        raise InputError(f"--censored-at is {limit:g}; it must be positive")
    if path == "-" and sys.stdin and sys.stdin.isatty():
        print("phc: reading values from the terminal; end them with Ctrl-D", file=sys.stderr)
    with warnings.catch_warnings(action="always", category=DataWarning):
        trace = read_trace(path, **{name: getattr(arguments, name) for name in PASSED_ON})
    if limit is not None:
        if trace.edges is not None or trace.probabilities is not None:
            raise InputError("--censored-at needs single values, not a histogram or quantiles")
        running = trace.values >= limit
        running |= False if trace.censored is None else trace.censored
        trace = dataclasses.replace(trace, censored=running)
    return subtracted(trace, delay) if delay else trace


def subtracted(trace: "Trace", delay: float) -> "Trace":
    notes = *trace.notes, f"{delay:.15g} was taken from every value; add it to the model's variates"
    if trace.stated:
        moved = {key: x - delay for key, x in trace.stated.items() if key in ("mean", "min", "max")}
        kept = {key: x for key, x in (trace.stated | moved).items() if x >= 0}
        trace = dataclasses.replace(trace, stated=kept)
    if trace.edges is None or trace.weights is None:
        if delay > (least := float(trace.values.min())):
            raise InputError(f"--subtract is {delay!r}, more than the least value, {least!r}")
        return dataclasses.replace(trace, values=trace.values - delay, notes=notes)
    if delay >= (least := float(trace.values[trace.weights > 0][0])):
        raise InputError(f"--subtract is {delay!r}, but some values are at most {least!r}")
    first = int((trace.values <= delay).sum())  # the buckets before it are empty
    edges = (trace.edges[first:] - delay).clip(min=0)
    weights = trace.weights[first:]
    return dataclasses.replace(trace, edges=edges, values=edges[1:], weights=weights, notes=notes)


def holds_gaps(trace: "Trace", arguments: argparse.Namespace) -> bool:
    return trace.gaps or trace.name == "gap"


def label_of(trace: "Trace", arguments: argparse.Namespace) -> str:
    """The name of the variable on an axis."""
    name = "gap" if holds_gaps(trace, arguments) else trace.name or "x"
    name += f" - {arguments.subtract:.15g}" if arguments.subtract else ""
    return f"{name} ({trace.unit})" if trace.unit and not name.endswith((")", "]")) else name
