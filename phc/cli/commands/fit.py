"""Fit a model to measured durations, or a workload to a log of jobs.

The file holds one value a line, a table such as CSV, a histogram, a tool's output or a NumPy array,
and may be packed. The report puts the moments and quantiles of data and model side by side.
With --time the file is a log, and the model keeps its arrivals together with their sizes.

    phc fit packets.csv --time time --size bytes -o lan.txt --plot lan.png
    phc fit delays.csv --column rtt -o model.json --plot fit.png
    phc fit delays.csv --column rtt --shift auto -o model.txt
    phc fit packets.csv --column time --timestamps --process -o traffic.txt
    phc fit retries.txt --discrete -o retries.json
    phc fit patients.csv --column days --censored status=0 --method cf1 --order 3
    ping -c 100 example.org | phc fit -
"""

import argparse
from collections.abc import Callable
from typing import Any, TypeVar

from phc.cli import data_options, job_options, options
from phc.errors import InputError
from phc.fitting import METHODS, OPTIONS, PROCESS_METHODS, owners_of
from phc.io import require_distinct, require_writable

T = TypeVar("T")

count = options.whole_number(1)


def several(parse: Callable[[str], T]) -> Callable[[str], list[T]]:
    def numbers(text: str) -> list[T]:
        return [parse(part) for part in text.replace(",", " ").split() or [text]]

    return numbers


def delay(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor a number") from None


# How each kind of option in the table of methods is typed.
KINDS: dict[str, dict[str, Any]] = {
    "count": {"type": count},
    "whole": {"type": options.whole_number(0)},
    "counts": {"type": several(count)},
    "number": {"type": float},
    "numbers": {"type": several(float)},
    "name": {"type": options.name},
    "flag": {"action": "store_const", "const": True},
    "switch": {"action": argparse.BooleanOptionalAction},
}
# The keywords of `phc.fit`, under its names.
TUNING: dict[str, dict[str, Any]] = {
    "shift": {
        "type": delay,
        "metavar": "DELAY",
        "help": "keep a fixed delay in the model: a number, or auto to find one for each mode",
    },
    **{
        name: {**KINDS[option.kind], "help": f"{', '.join(owners_of(name))}: {option.help}"}
        for name, option in OPTIONS.items()
    },
    "resolution": {"type": float, "help": "the step the data were rounded to; 0 for exact values"},
    "starts": {"type": count, "help": "the number of random starts"},
    "max_iterations": {"type": count, "help": "the most steps of one run"},
    "tolerance": {"type": float, "help": "the gain a point under which a run has converged"},
}


def flag(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [-c COLUMN] [-o MODEL] [--plot PICTURE] [options]"
    parser.add_argument("file", metavar="FILE", help="the data; - is standard input")
    parser.add_argument(
        "-o", "--output", metavar="MODEL", help="save the model: JSON for .json, and otherwise text"
    )
    parser.add_argument("--plot", metavar="PICTURE", help="save a picture: .png, .svg or .pdf")
    options.add_json(parser)
    parser.add_argument(
        "--interactive", action="store_true", help="choose the peaks by clicking in a window"
    )
    data_options.configure(parser)
    job_options.configure(parser, reading=False)
    group = parser.add_argument_group("how to fit")
    kinds = group.add_mutually_exclusive_group()
    kinds.add_argument(
        "--discrete", action="store_true", help="fit counts, such as retries or batch sizes"
    )
    kinds.add_argument(
        "--process",
        action="store_true",
        help="fit an arrival process, which keeps the correlation of successive values",
    )
    kinds.add_argument(
        "--workload",
        action="store_true",
        help="fit a log of jobs; it is implied by --time, --size, --class and --period",
    )
    group.add_argument(
        "--period",
        type=float,
        help="fold a log into one period, such as 86400 for a day of seconds",
    )
    group.add_argument(
        "--method",
        type=options.name,
        choices=tuple(dict.fromkeys(METHODS + PROCESS_METHODS)),
        metavar="METHOD",
        help=f"{', '.join(METHODS)}; default: auto, or the method whose option is given. "
        f"With --process: {', '.join(PROCESS_METHODS)}",
    )
    group.add_argument(
        "--order",
        type=count,
        help="the phases, or for auto, moments, segment and cluster the most; default: by BIC",
    )
    group.add_argument(
        "--loads",
        type=several(float),
        metavar="LOW,HIGH",
        help="with --process: the utilizations at which the model must give the trace's waits; "
        "default: from where the trace stops waiting up to 0.9",
    )
    group.add_argument(
        "--seed", type=options.whole_number(0, 2**128), help="other random starts; a fit repeats"
    )
    for option, settings in TUNING.items():
        group.add_argument(flag(option), **settings)


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """An option that belongs to a method selects it, unless a method is named."""
    given = {key: getattr(arguments, key) for key in ("order", *TUNING)}
    given = {key: value for key, value in given.items() if value is not None}
    methods = ["auto", "cluster"] if arguments.interactive else list(METHODS)
    if arguments.method and arguments.method not in METHODS:
        raise InputError(f"--method {arguments.method} goes only with --process")
    if arguments.method and arguments.method not in methods:
        raise InputError("--interactive fits by the method cluster, so leave --method out")
    methods = [arguments.method] if arguments.method else methods
    for key in filter(OPTIONS.__contains__, given):
        methods = [method for method in methods if method in owners_of(key)]
        if not methods:
            raise InputError(f"{flag(key)} goes only with --method {' or '.join(owners_of(key))}")
    return {**given, "method": methods[0]}


def require_plain(
    arguments: argparse.Namespace, kind: str, methods: tuple[str, ...], shared: tuple[str, ...] = ()
) -> None:
    """Refuses the options that tune only the fit of a duration, except those in `shared`."""
    given = [key for key in TUNING if key not in shared and getattr(arguments, key) is not None]
    if arguments.interactive:
        given.append("interactive")
    if given:
        raise InputError(f"{flag(given[0])} does not go with {kind}; leave one of them out")
    if arguments.method not in (None, *methods):
        raise InputError(f"with {kind}, --method must be one of {', '.join(methods)}")


def require_outputs(arguments: argparse.Namespace) -> None:
    from phc import plot

    if arguments.output == "-":
        raise InputError("-o needs a file name; --json prints the model with the report")
    require_distinct(data=arguments.file, model=arguments.output, picture=arguments.plot)
    if arguments.output is not None:
        require_writable(arguments.output)
    if arguments.plot is not None:
        plot.require_picture(arguments.plot)
    if arguments.interactive:
        plot.require_display()


def run(arguments: argparse.Namespace) -> None:
    from phc.cli import fit_report

    if arguments.workload or arguments.period is not None or job_options.is_given(arguments):
        require_plain(arguments, "a log of jobs", ("auto",))
        for key in "process", "discrete", "order", "loads":
            if getattr(arguments, key, None):
                raise InputError(f"{flag(key)} does not go with a log of jobs; leave it out")
        require_outputs(arguments)
        fit_report.fit_workload(arguments, *job_options.read_log(arguments.file, arguments))
        return
    if arguments.process:
        require_plain(arguments, "--process", PROCESS_METHODS)
        require_outputs(arguments)
        fit_report.fit_process(arguments, data_options.read(arguments.file, arguments))
        return
    if arguments.loads is not None:
        raise InputError("--loads goes only with --process")
    if arguments.discrete:
        require_plain(arguments, "--discrete", ("auto",), ("starts", "max_iterations", "tolerance"))
    settings = {**fit_options(arguments), "rng": arguments.seed}
    if arguments.discrete:
        del settings["method"]
    require_outputs(arguments)
    fit_report.fit_distribution(arguments, data_options.read(arguments.file, arguments), settings)
