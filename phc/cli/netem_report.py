"""`phc convert --to netem`: writes the table, and says how to use it and what it loses."""

import argparse
import os
import shlex
from typing import Any

from phc.cli.options import noted_unit
from phc.cli.report import print_json, print_table, warn
from phc.errors import InputError
from phc.io import atomic_write, netem
from phc.models import ArrivalProcess, Workload

SUFFIX = ".dist"
TC_PATH_MAX = 127  # bytes; tc cuts a longer path short


def require_output(output: str) -> None:
    if not os.path.basename(output).removesuffix(SUFFIX) or not output.endswith(SUFFIX):
        raise InputError(f"tc reads a table only from a file NAME{SUFFIX}; give -o NAME{SUFFIX}")


def unit_of(arguments: argparse.Namespace, noted: str | None) -> tuple[str, list[str]]:
    """That of --unit, or else that which `phc fit` noted from the data; and any doubt of it."""
    if noted is None or noted not in netem.MICROSECONDS:
        if arguments.unit is None:
            units = ", ".join(netem.MICROSECONDS)
            raise InputError(f"{arguments.model} names no unit of time; give --unit: {units}")
        return arguments.unit, []
    if arguments.unit not in (None, noted):
        doubt = f"the model was fitted to data in {noted}, but --unit is {arguments.unit}"
        return arguments.unit, [doubt]
    return noted, []


def deliver(arguments: argparse.Namespace, model: Any, notes: dict[str, Any]) -> None:
    if isinstance(model, Workload):
        raise InputError(
            f"{arguments.model} holds a workload, and netem takes only a distribution of delays; "
            "fit one with phc fit --column"
        )
    unit, losses = unit_of(arguments, noted_unit(notes))
    if isinstance(model, ArrivalProcess):
        model = model.gap
        losses.append(
            "netem draws each delay on its own, so the process loses its correlation: the table "
            "holds only the distribution of one gap"
        )
    table = netem.NetemTable(model.ppf, model.mean(), unit)
    losses += table.losses()
    folder, name = os.path.split(os.path.abspath(arguments.output))
    if len(os.fsencode(os.path.join(folder, name))) > TC_PATH_MAX:
        folder = "."
        losses.append("the table's path is too long for tc, so run tc in the table's folder")
    command = (
        f"TC_LIB_DIR={shlex.quote(folder)} tc qdisc add dev DEV root netem {table.arguments()} "
        f"distribution {shlex.quote(name.removesuffix(SUFFIX))}"
    )
    end = float(table.waits[-1])
    # What lies within half a step of the end is rounded, not cut.
    tail = float(model.sf((end + table.grid.step / 2) / netem.MICROSECONDS[unit]))
    with atomic_write(arguments.output) as file:
        file.write(table.text().encode())

    pairs = {f"{level:g}": (wanted, found) for level, wanted, found in table.key_quantiles()}
    means = table.model_mean, float(table.waits.mean())
    if arguments.json:
        print_json(
            {
                "output": arguments.output,
                "unit": unit,
                "delay_us": table.grid.delay,
                "jitter_us": table.grid.jitter,
                "command": command,
                "entries": netem.ENTRIES,
                "step_us": table.grid.step,
                "tail_cut_us": end,
                "tail_probability": tail,
                "quantiles_us": {q: {"model": a, "table": b} for q, (a, b) in pairs.items()},
                "mean_us": {"model": means[0], "table": means[1]},
                "warnings": losses,
            }
        )
        return
    rows = {f"{float(q):.0%} quantile": pair for q, pair in pairs.items()} | {"mean": means}
    print_table([("", "model", "table"), *((k, *map(netem.duration, v)) for k, v in rows.items())])
    print(
        f"\nThe tail is cut at {netem.duration(end)}, which the model exceeds with probability "
        f"{tail:.2g}.\nAs root, and with your network device for DEV:\n\n{command}"
    )
    for loss in losses:
        warn(loss)
