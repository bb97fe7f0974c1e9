"""Fit a model to measured durations.

The file holds one value a line, a table such as CSV, the output of ping or a NumPy array, and
may be packed. The report puts the moments and quantiles of data and model side by side.

    phc fit delays.csv --column rtt -o model.json --plot fit.png
    phc fit packets.csv --column time --timestamps --method cf1 --order 10
    phc fit patients.csv --column days --censored status=0
    ping -c 100 example.org | phc fit -
"""

import argparse
import json
from collections.abc import Callable
from typing import Any, TypeVar

from phc.cli import data_options, options
from phc.cli.report import print_json
from phc.errors import InputError
from phc.fitting import METHODS, OWN_OPTIONS
from phc.io import json_format, require_distinct, require_writable, save

T = TypeVar("T")

count = options.whole_number(1)


def several(parse: Callable[[str], T]) -> Callable[[str], list[T]]:
    def numbers(text: str) -> list[T]:
        return [parse(part) for part in text.replace(",", " ").split() or [text]]

    return numbers


# The arguments of `phc.fit`, under its names.
TUNING: dict[str, dict[str, Any]] = {
    "shapes": {"type": several(count), "help": "hyper_erlang: the branch lengths, such as 1,2,7"},
    "peaks": {"type": several(float), "help": "cluster: where the peaks are, such as 54,80"},
    "clusters": {"type": count, "help": "cluster: how many there are"},
    "max_cv": {"type": float, "help": "segment: a segment's largest coefficient of variation"},
    "segment_model": {
        "type": options.name,
        "help": "segment: hyper_erlang (default) or exponential",
    },
    "refine": {
        "action": argparse.BooleanOptionalAction,
        "help": "segment, cluster: end with EM on the whole data (default: yes)",
    },
    "distance": {"type": options.name, "help": "distance, monocyclic: entropy (default) or area"},
    "tail": {"type": options.whole_number(0), "help": "distance: further phases for a heavy tail"},
    "blocks": {"type": several(count), "help": "monocyclic: the block lengths, such as 1,3"},
    "moments": {"type": count, "help": "moments: how many to match; default: 3"},
    "nearest": {
        "action": "store_const",
        "const": True,
        "help": "moments: accept the nearest model if they cannot be matched",
    },
    "resolution": {"type": float, "help": "the step the data were rounded to; 0 for exact values"},
    "starts": {"type": count, "help": "the number of random starts"},
    "max_iterations": {"type": count, "help": "the most steps of one run"},
    "tolerance": {"type": float, "help": "the gain a point under which a run has converged"},
}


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
    group = parser.add_argument_group("how to fit")
    group.add_argument(
        "--method",
        type=options.name,
        choices=METHODS,
        metavar="METHOD",
        help=f"{', '.join(METHODS)}; default: auto, or the method whose option is given",
    )
    group.add_argument(
        "--order",
        type=count,
        help="the phases, or for auto, moments, segment and cluster the most; default: by BIC",
    )
    group.add_argument(
        "--seed", type=options.whole_number(0, 2**128), help="other random starts; a fit repeats"
    )
    for option, settings in TUNING.items():
        group.add_argument(f"--{option.replace('_', '-')}", **settings)


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """An option that belongs to a method selects it, unless a method is named."""
    given = {key: getattr(arguments, key) for key in ("order", *TUNING)}
    given = {key: value for key, value in given.items() if value is not None}
    own = [key for key in given if any(key in keys for keys in OWN_OPTIONS.values())]
    methods = ["auto", "cluster"] if arguments.interactive else list(OWN_OPTIONS)
    if arguments.method and arguments.method not in methods:
        raise InputError("--interactive fits by the method cluster, so leave --method out")
    methods = [arguments.method] if arguments.method else methods
    for key in own:
        methods = [method for method in methods if key in OWN_OPTIONS[method]]
        if not methods:
            owners = " or ".join(method for method, keys in OWN_OPTIONS.items() if key in keys)
            raise InputError(f"--{key.replace('_', '-')} goes only with --method {owners}")
    return {**given, "method": methods[0]}


def run(arguments: argparse.Namespace) -> None:
    from phc import fitting, plot
    from phc.cli.fit_report import file_label, print_report, report_of
    from phc.data import Empirical

    settings = fit_options(arguments)
    if arguments.output == "-":
        raise InputError("-o needs a file name; --json prints the model with the report")
    require_distinct(data=arguments.file, model=arguments.output, picture=arguments.plot)
    if arguments.output is not None:
        require_writable(arguments.output)
    if arguments.plot is not None:
        plot.require_picture(arguments.plot)
    if arguments.interactive:
        plot.require_display()

    trace = data_options.read(arguments.file, arguments)
    label, peaks = data_options.label_of(trace, arguments), arguments.peaks
    given = {
        **settings,
        "rng": arguments.seed,
        "weights": trace.weights,
        "censored": trace.censored,
    }
    if arguments.interactive:
        result, peaks = plot.pick_peaks(trace.values, given.pop("peaks", None), label, given)
    else:
        result = fitting.fit(trace.values, **given)

    data = Empirical(trace.values, trace.weights, trace.censored)
    gaps = bool(arguments.timestamps or arguments.time_format)
    report = {
        "file": file_label(arguments.file),
        **report_of(result, trace, data, gaps, arguments.subtract),
    }
    choices = {"subtracted": arguments.subtract, "seed": arguments.seed, "peaks": peaks}
    report |= {key: value for key, value in choices.items() if value is not None}
    try:
        if arguments.output is not None:
            save(result.dist, arguments.output, report)
        if arguments.plot is not None:
            plot.save(plot.page(result, data, label, None, phases=False), arguments.plot)
    finally:  # a disk that fills up must not cost the report too
        if arguments.json:
            print_json({**report, "model": json.loads(json_format.dumps(result.dist, {}))["model"]})
        else:
            print_report(report)
