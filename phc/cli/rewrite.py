"""What the commands that turn one model file into another share."""

import argparse
import sys
from typing import Any

from phc.cli.report import print_json, print_table
from phc.forms import cdf_gap, price
from phc.io import json_format, require_distinct, require_writable, save
from phc.models import Distribution, PhaseType, kind_of


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="-", help="write here; default: standard output"
    )


def require_output(arguments: argparse.Namespace) -> None:
    if arguments.output != "-":
        require_distinct(model=arguments.model, output=arguments.output)
        require_writable(arguments.output)


def summary(d: Distribution) -> dict[str, object]:
    costs = {
        objective: price(d._form, objective) if isinstance(d, PhaseType) else None
        for objective in ("steps", "logs")
    }
    facts = {name: getattr(d, name, None) for name in ("family", "order")}
    return {"kind": kind_of(d), **facts, **costs}


def deliver(
    arguments: argparse.Namespace,
    d: Distribution,
    result: Distribution,
    notes: dict[str, Any],
    *,
    compare: bool = True,
) -> None:
    """Write the result with the model's notes, and compare the two if there is room to."""
    if arguments.output == "-":
        sys.stdout.write(json_format.dumps(result, notes))
        return
    if not (compare or arguments.json):
        save(result, arguments.output, notes)
        return
    before, after = summary(d), summary(result)
    gap = 0.0 if result == d else cdf_gap(d._form, result._form)
    save(result, arguments.output, notes)
    if arguments.json:
        print_json({"before": before, "after": after, "cdf_gap": gap, "output": arguments.output})
        return
    rows = [(name, before[name], after[name]) for name in before]
    print_table([("", "before", "after"), *rows, ("CDF gap", "", f"{gap:.1g}")])
