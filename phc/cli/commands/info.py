"""Describe a model: its structure, moments and quantiles, and the cost of each sampling method."""

import argparse
import dataclasses
import json

from phc._native.plan import METHODS
from phc.cli import options
from phc.cli.report import print_json, print_table
from phc.errors import PhcError
from phc.forms import Cost, require_quick_set_up
from phc.io import load, load_notes
from phc.models import Distribution, kind_of

QUANTILES = (0.01, 0.5, 0.99, 0.999)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)


def cost_or_reason(d: Distribution, method: str) -> Cost | str:
    try:
        require_quick_set_up(d._form, method)
        return d.cost(method)
    except PhcError as error:
        return str(error)


def print_costs(costs: dict[str, Cost | str]) -> None:
    header = ("method", "steps", "uniforms", "logs", "blocks", "worst uniforms", "worst logs")
    rows: list[tuple[object, ...]] = [(*header, "plays")]
    for method, cost in costs.items():
        if isinstance(cost, str):
            rows.append((method, *[None] * (len(header) - 1), "not available"))
            continue
        values = [getattr(cost, name.replace(" ", "_")) for name in header[1:]]
        played = f"a form of order {cost.order:,}" if cost.converted else "the model as given"
        rows.append((method, *(x if x == x else None for x in values), played))
    print_table(rows)


def run(arguments: argparse.Namespace) -> None:
    d = load(arguments.model)
    facts = {
        "kind": kind_of(d),
        "family": getattr(d, "family", None),
        "order": d.order,
        "mass_at_zero": d.mass_at_zero,
        "mean": d.mean(),
        "std": d.std(),
        "scv": d.scv(),
    }
    quantiles = dict(zip(QUANTILES, d.ppf(QUANTILES).tolist(), strict=True))
    notes = load_notes(arguments.model)
    costs = {method: cost_or_reason(d, method) for method in METHODS if method != "auto"}
    if arguments.json:
        fields = {
            method: {"error": cost} if isinstance(cost, str) else dataclasses.asdict(cost)
            for method, cost in costs.items()
        }
        print_json({**facts, "quantiles": quantiles, "costs": fields, "notes": notes})
        return
    rows = [(name.replace("_", " "), value) for name, value in facts.items()]
    rows += [(f"{100 * q:g}% quantile", x) for q, x in quantiles.items()]
    print_table(rows)
    print()
    print_costs(costs)
    if notes:
        print()
        print_table(
            (name, json.dumps(note) if isinstance(note, dict | list) else note)
            for name, note in notes.items()
        )
