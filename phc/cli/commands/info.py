"""Describe a model: its structure, moments and quantiles."""

import argparse
import json

from phc.cli import options
from phc.cli.report import print_json, print_table
from phc.io.model_kinds import kind_of
from phc.io.models import load, load_notes

QUANTILES = (0.01, 0.5, 0.99, 0.999)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)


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
    if arguments.json:
        print_json({**facts, "quantiles": quantiles, "notes": notes})
        return
    rows = [(name.replace("_", " "), value) for name, value in facts.items()]
    rows += [(f"{100 * q:g}% quantile", x) for q, x in quantiles.items()]
    print_table(rows)
    if notes:
        print()
        print_table(
            (name, json.dumps(note) if isinstance(note, dict | list) else note)
            for name, note in notes.items()
        )
