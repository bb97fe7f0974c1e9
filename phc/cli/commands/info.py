"""Describe a model: its structure, moments and quantiles, and the notes saved with it.

For a phase-type model it also gives the cost of each sampling method, and for an arrival process
the correlation of its gaps. The warnings of the fit that made the model come last.

    phc info model.json
    phc info traffic.txt --json
"""

import argparse
import dataclasses
import json
import math
from typing import Any

from phc._native.plan import METHODS
from phc.cli import options, workload_report
from phc.cli.report import REMARKS, print_json, print_remarks, print_table
from phc.errors import PhcError
from phc.forms import Cost, require_quick_set_up
from phc.models import ArrivalProcess, Composite, Distribution, Profile, Workload, kind_of

QUANTILES = (0.01, 0.5, 0.99, 0.999)
LAGS = (1, 10, 100, 1000)
WINDOWS = (1, 100, 10_000)  # in mean gaps
OF_THE_PROCESS = ("kind", "family", "order", "rate")  # its other facts are those of one gap
LONGEST_NOTE = 80  # characters of a list or a table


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
        rows.append((method, *(None if math.isnan(x) else x for x in values), played))
    print_table(rows)


def correlation_of(p: ArrivalProcess) -> dict[str, dict[Any, float]]:
    *within, limit = p.dispersion([*(count / p.rate for count in WINDOWS), math.inf]).tolist()
    return {
        "acf": dict(zip(LAGS, p.acf(LAGS).tolist(), strict=True)),
        "dispersion": {**dict(zip(WINDOWS, within, strict=True)), "limit": limit},
    }


def print_notes(notes: dict[str, Any]) -> None:
    rows = []
    for name, note in notes.items():
        if note in (None, [], {}) or (name in REMARKS and isinstance(note, list)):
            continue
        text = json.dumps(note) if isinstance(note, dict | list) else note
        is_long = isinstance(note, dict | list) and len(text) > LONGEST_NOTE
        rows.append((name, "(see --json)" if is_long else text))
    if rows:
        print()
    print_table(rows)
    print_remarks(notes)


def describe_workload(model: Workload | Profile, notes: dict[str, Any], *, as_json: bool) -> None:
    facts = workload_report.facts_of(model)
    if as_json:
        print_json({**facts, "notes": notes})
    else:
        workload_report.print_facts(facts)
        print_notes(notes)


def run(arguments: argparse.Namespace) -> None:
    model, notes = options.open_model(arguments.model, profiles=True)
    if isinstance(model, Workload | Profile):
        describe_workload(model, notes, as_json=arguments.json)
        return
    is_process = isinstance(model, ArrivalProcess)
    d = model.gap if is_process else model
    facts = {
        "kind": kind_of(model),
        "family": getattr(d, "family", None),
        "order": getattr(d, "order", None),
        **({"structure": repr(d)} if isinstance(d, Composite) else {}),
        **({"rate": model.rate} if is_process else {}),
        "mass_at_zero": d.mass_at_zero,
        "mean": d.mean(),
        "std": d.std(),
        "scv": d.scv(),
    }
    quantiles = dict(zip(QUANTILES, d.ppf(QUANTILES).tolist(), strict=True))
    correlation = correlation_of(model) if is_process else {}
    methods = METHODS if isinstance(model, Distribution) else ()
    costs = {method: cost_or_reason(d, method) for method in methods if method != "auto"}
    if arguments.json:
        fields = {
            method: {"error": cost} if isinstance(cost, str) else dataclasses.asdict(cost)
            for method, cost in costs.items()
        }
        print_json(
            {**facts, "quantiles": quantiles, **correlation, "costs": fields, "notes": notes}
        )
        return
    rows = [(name.replace("_", " "), value) for name, value in facts.items()]
    rows += [(f"{100 * q:g}% quantile", x) for q, x in quantiles.items()]
    if is_process:
        rows = [
            (name if name in OF_THE_PROCESS else f"{name} of a gap", value)
            for name, value in rows
            if name != "mass at zero"
        ]
        rows += [(f"correlation at lag {k:,}", x) for k, x in correlation["acf"].items()]
        for window, x in correlation["dispersion"].items():
            span = "the limit" if window == "limit" else f"{window:,} mean gap{'s' * (window > 1)}"
            rows.append((f"dispersion in {span}", x))
    print_table(row for row in rows if row[1] is not None or isinstance(model, Distribution))
    if costs:
        print()
        print_costs(costs)
    print_notes(notes)
