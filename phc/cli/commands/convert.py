"""Write a model in a canonical form, or in the other file format.

The distribution and the notes stay the same. The output is JSON if its name ends in .json, and
otherwise text, which C programs read too. Without -o the model goes to standard output, as JSON.

    phc convert model.json -o model.txt
    phc convert model.json --to cf1 -o cf1.json
"""

import argparse
from collections.abc import Callable

from phc.cli import options, rewrite
from phc.io import load
from phc.models import Distribution

FORMS: dict[str, Callable[[Distribution], Distribution]] = {
    "cf1": Distribution.to_cf1,
    "monocyclic": Distribution.to_monocyclic,
    "hyper_erlang": Distribution.to_hyper_erlang,
    "hyperexponential": Distribution.to_hyperexponential,
    "minimal": Distribution.minimal,
}


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--to",
        "--form",
        dest="form",
        choices=FORMS,
        type=options.name,
        help="the form; default: the model as it is",
    )
    rewrite.add_output(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    rewrite.require_output(arguments)
    d = load(arguments.model)
    result = FORMS[arguments.form](d) if arguments.form else d
    rewrite.deliver(arguments, d, result, compare=bool(arguments.form))
