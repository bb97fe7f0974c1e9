"""Write a model in the other file format, in a canonical form, or as a table for netem.

The distribution and the notes stay the same. The output is JSON if its name ends in .json, and
otherwise text, which C programs read too. Without -o the model goes to standard output, as JSON.

With --to netem the output is a distribution table for Linux's network emulator. The command prints
the tc line that uses it, and what the table loses of the model.

    phc convert model.json -o model.txt
    phc convert model.json --to cf1 -o cf1.json
    phc convert rtt.json --to netem --unit ms -o rtt.dist
"""

import argparse
from collections.abc import Callable

from phc.cli import netem_report, options, rewrite
from phc.errors import InputError
from phc.io import netem
from phc.models import Distribution, kind_of

FORMS: dict[str, Callable[[Distribution], Distribution]] = {
    "cf1": Distribution.to_cf1,
    "monocyclic": Distribution.to_monocyclic,
    "hyper_erlang": Distribution.to_hyper_erlang,
    "hyperexponential": Distribution.to_hyperexponential,
    "minimal": Distribution.minimal,
}
WAYS_ON = {
    "arrival_process": "in Python, p.gap is one, without the correlation; ",
    "composite": "convert its parts before you join them; ",
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--to",
        "--form",
        dest="form",
        choices=[*FORMS, "netem"],
        type=options.name,
        help="the form; default: the model as it is",
    )
    parser.add_argument(
        "--unit",
        choices=netem.MICROSECONDS,
        help="for netem, the model's unit of time; default: that of the data, if phc fit noted it",
    )
    rewrite.add_output(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    rewrite.require_output(arguments)
    if arguments.form == "netem":
        netem_report.require_output(arguments.output)
        netem_report.deliver(arguments, *options.open_model(arguments.model))
        return
    if arguments.unit:
        raise InputError("--unit is only for --to netem; a model file keeps the model's own unit")
    d, notes = options.open_model(arguments.model, profiles=True)
    if arguments.form and not isinstance(d, Distribution):
        kind = kind_of(d)
        raise InputError(
            f"{arguments.model} has the kind {kind}, but only a continuous model with a matrix "
            f"has the form {arguments.form}; {WAYS_ON.get(kind, '')}without --to, only the file's "
            "format changes"
        )
    result = FORMS[arguments.form](d) if arguments.form else d
    rewrite.deliver(arguments, d, result, notes, compare=bool(arguments.form))
