"""Describe a model: its structure, moments and quantiles, and the notes saved with it.

Where it helps to abandon a slow attempt and start again, it gives the best timeout and what that
gains. For a phase-type model it also gives the cost of each sampling method, for a composite its
tree, and for an arrival process the correlation of its gaps. The warnings of the fit that made the
model come last.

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
from phc.models import (
    ArrivalProcess,
    Composite,
    Distribution,
    Profile,
    Workload,
    best_timeout,
    kind_of,
    restart,
)

QUANTILES = (0.01, 0.5, 0.99, 0.999)
LAGS = (1, 10, 100, 1000)
WINDOWS = (1, 100, 10_000)  # in mean gaps
LONGEST_NOTE = 80  # characters of a list or a table
# A restart is shown if it shortens the mean by this share. A timeout that fewer attempts than this
# meet only stands for "as short as possible".
MIN_GAIN, MIN_SUCCESS = 0.001, 1e-4


@dataclasses.dataclass
class Description:
    """What is said of one model: as JSON, and as the tables of the report for people."""

    facts: dict[str, Any]
    tables: list[list[tuple[object, ...]]]


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)


def cost_or_reason(d: Distribution, method: str) -> Cost | str:
    try:
        require_quick_set_up(d._form, method)
        return d.cost(method)
    except PhcError as error:
        return str(error)


def cost_table(costs: dict[str, Cost | str]) -> list[tuple[object, ...]]:
    header = ("method", "steps", "uniforms", "logs", "blocks", "worst uniforms", "worst logs")
    rows: list[tuple[object, ...]] = [(*header, "plays")]
    for method, cost in costs.items():
        if isinstance(cost, str):
            rows.append((method, *[None] * (len(header) - 1), "not available"))
            continue
        values = [getattr(cost, name.replace(" ", "_")) for name in header[1:]]
        played = f"a form of order {cost.order:,}" if cost.converted else "the model as given"
        rows.append((method, *(None if math.isnan(x) else x for x in values), played))
    return rows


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


def summary_of(d: Any) -> dict[str, Any]:
    return {
        "mass_at_zero": d.mass_at_zero,
        "mean": d.mean(),
        "std": d.std(),
        "scv": d.scv(),
        "quantiles": dict(zip(QUANTILES, d.ppf(QUANTILES).tolist(), strict=True)),
    }


def summary_rows(summary: dict[str, Any]) -> list[tuple[Any, ...]]:
    rows = [(name.replace("_", " "), x) for name, x in summary.items() if name != "quantiles"]
    return rows + [(f"{100 * q:g}% quantile", x) for q, x in summary["quantiles"].items()]


def restart_of(d: Any) -> dict[str, float] | None:
    """The best restart without a pause, if it helps and can be worked out."""
    try:
        timeout = best_timeout(d)
        if timeout == math.inf:
            return None
        mean, success = restart(d, timeout).mean(), float(d.cdf(timeout))
    except PhcError:
        return None
    gain = 1 - mean / d.mean()
    found = {"timeout": timeout, "mean": mean, "gain": gain, "attempts": 1 / success}
    return found if gain >= MIN_GAIN else None


def restart_rows(found: dict[str, float]) -> list[tuple[Any, ...]]:
    gain = f"{100 * found['gain']:.3g}% less, if attempts are independent and a retry is free"
    mean = "mean with restarts", f"{found['mean']:.6g} ({gain})"
    if found["attempts"] > 1 / MIN_SUCCESS or not found["timeout"]:
        advice = "as short as possible; give phc.best_timeout the cost of a retry as its pause"
        return [("best timeout", advice), mean]
    return [("best timeout", found["timeout"]), mean, ("mean attempts", found["attempts"])]


def describe_distribution(d: Any) -> Description:
    form = {"kind": kind_of(d), **{name: getattr(d, name, None) for name in ("family", "order")}}
    has_matrix, summary, best = isinstance(d, Distribution), summary_of(d), restart_of(d)
    rows = [row for row in form.items() if row[1] is not None or has_matrix]
    tables = [rows + summary_rows(summary)]
    if isinstance(d, Composite):
        from phc.plot import tree_lines

        form["structure"] = repr(d)
        tables.append([(line,) for line in tree_lines(d)])
    costs = {name: cost_or_reason(d, name) for name in METHODS if name != "auto" and has_matrix}
    tables += [restart_rows(best) if best else [], cost_table(costs) if costs else []]
    cost_fields = {
        method: {"error": cost} if isinstance(cost, str) else dataclasses.asdict(cost)
        for method, cost in costs.items()
    }
    return Description({**form, **summary, "restart": best, "costs": cost_fields}, tables)


def describe_process(p: ArrivalProcess) -> Description:
    form = {"kind": kind_of(p), "family": p.gap.family, "order": p.gap.order, "rate": p.rate}
    summary, correlation = summary_of(p.gap), correlation_of(p)
    rows: list[tuple[Any, ...]] = [row for row in form.items() if row[1] is not None]
    rows += [(f"{name} of a gap", x) for name, x in summary_rows(summary) if name != "mass at zero"]
    rows += [(f"correlation at lag {k:,}", x) for k, x in correlation["acf"].items()]
    for window, x in correlation["dispersion"].items():
        span = "the limit" if window == "limit" else f"{window:,} mean gap{'s' * (window > 1)}"
        rows.append((f"dispersion in {span}", x))
    return Description({**form, **summary, **correlation, "costs": {}}, [rows])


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
    description = describe_process(model) if is_process else describe_distribution(model)
    if arguments.json:
        print_json({**description.facts, "notes": notes})
        return
    for index, table in enumerate(filter(None, description.tables)):
        if index:
            print()
        print_table(table)
    print_notes(notes)
