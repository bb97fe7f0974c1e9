"""Find a representation of the same distribution that is cheaper to play.

With -o it prints the cost before and after; without, the model goes to standard output, as JSON.
The method 'fe_diagonal' plays the result. The default method, 'table', takes the same time
whatever the representation.

    phc optimize model.json -o cheap.json
    phc optimize model.json --objective logs --max-order 20 -o cheap.json
"""

import argparse

from phc.cli import options, rewrite
from phc.errors import StructureError
from phc.forms import DEFAULT_MAX_ORDER, OBJECTIVES, SEARCHES
from phc.models import Distribution, kind_of


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("--objective", choices=OBJECTIVES, default="steps", help="default: steps")
    parser.add_argument("--search", choices=SEARCHES, default="auto", help="default: auto")
    parser.add_argument(
        "--max-order",
        type=options.whole_number(1),
        metavar="N",
        help=f"the most phases; default: {DEFAULT_MAX_ORDER}, or the model's order if larger",
    )
    rewrite.add_output(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    rewrite.require_output(arguments)
    d, notes = options.open_model(arguments.model)
    if not isinstance(d, Distribution):
        raise StructureError(
            f"{arguments.model} has the kind {kind_of(d)}, and only a phase-type model can be "
            "optimised; phc sample draws from this one as it is"
        )
    result = d.optimize(arguments.objective, arguments.search, max_order=arguments.max_order)
    rewrite.deliver(arguments, d, result, notes)
