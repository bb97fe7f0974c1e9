"""Runs the fit that `phc fit` asks for, saves it, and prints its report."""

import argparse
import dataclasses
import json
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from phc import fitting, plot
from phc.cli import data_options
from phc.cli.report import one_line, print_json
from phc.io import json_format, save
from phc.io.samples import Trace
from phc.models import Jobs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def file_label(path: str) -> str:
    return "standard input" if path == "-" else one_line(os.path.basename(path))


def deliver(
    result: fitting.Fit,
    arguments: argparse.Namespace,
    draw: Callable[[Any], "Figure"],
    **choices: Any,
) -> None:
    """Saves the model and the picture, and prints the report.

    `draw` makes the picture of a result. The `choices` that are not None join the saved notes.
    """
    choices |= {"subtracted": arguments.subtract, "seed": arguments.seed}
    source = {**(result.source or {}), "file": file_label(arguments.file)}
    source |= {name: value for name, value in choices.items() if value is not None}
    subtracted = arguments.subtract or 0.0
    remarks: dict[str, Any] = {
        kind: tuple(fitting.for_the_command(note, subtracted) for note in getattr(result, kind))
        for kind in ("notes", "warnings")
    }
    result = dataclasses.replace(result, source=source, **remarks)
    try:
        if arguments.output is not None:
            save(result, arguments.output)
        if arguments.plot is not None:
            plot.save(draw(result), arguments.plot)
    finally:  # A disk that fills up must not cost the report too.
        if arguments.json:
            model = json.loads(json_format.dumps(result.model, {}))["model"]
            print_json({**result.as_dict(), "model": model})
        else:
            print(result.report())


def with_caps(trace: Trace, arguments: argparse.Namespace) -> Trace:
    """A count that has reached a limit may have ended there: it exceeds only the count before."""
    if arguments.censored_at is None:
        return trace
    limit = arguments.censored_at - (arguments.subtract or 0)
    note = f"counts of {arguments.censored_at:.15g} or more were taken as at least their value"
    values = trace.values - (trace.values >= limit)
    return dataclasses.replace(trace, values=values, notes=(*trace.notes, note))


def fit_distribution(arguments: argparse.Namespace, trace: Trace, settings: dict[str, Any]) -> None:
    """`settings` are keywords of `phc.fit`."""
    label, peaks = data_options.label_of(trace, arguments), arguments.peaks
    if arguments.interactive:
        data: Any = trace
        result, peaks = plot.pick_peaks(data, settings.pop("peaks", None), label, settings)
    elif arguments.discrete:
        result = fitting.fit_discrete(trace := with_caps(trace, arguments), **settings)
    else:
        result = fitting.fit(trace, **settings)
    deliver(
        result,
        arguments,
        lambda fit: plot.page(fit, plot.data_for(fit, trace), label, None, phases=False),
        peaks=peaks,
    )


def fit_process(arguments: argparse.Namespace, trace: Trace) -> None:
    gaps: Any = trace
    settings = arguments.order, arguments.method or "auto", arguments.seed
    result = fitting.fit_process(gaps, *settings, loads=arguments.loads)
    label = data_options.label_of(trace, arguments)
    deliver(result, arguments, lambda fit: plot.process_page(fit, trace, label))


def fit_workload(arguments: argparse.Namespace, jobs: Jobs, notes: tuple[str, ...]) -> None:
    """`notes` say how the log was read."""
    result = fitting.fit_workload(jobs, arguments.period, arguments.seed)
    result = dataclasses.replace(result, notes=(*map(fitting.as_sentence, notes), *result.notes))
    deliver(result, arguments, lambda fit: plot.fit(fit, jobs))
