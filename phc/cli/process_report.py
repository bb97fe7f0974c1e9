"""`phc fit --process`: fits a process, and reports it beside the trace."""

import argparse
import json
from typing import Any

import numpy as np

from phc import fitting
from phc.cli import data_options
from phc.cli.fit_report import compared, file_label, in_options, sentence
from phc.cli.report import cell, one_line, print_json, print_remarks, print_table
from phc.io import json_format, save
from phc.io.samples import Trace

# The points of each curve that the text shows; --json has them all.
SHOWN_PROBABILITIES = 0.01, 0.1, 0.5, 0.9, 0.99, 0.999
SHOWN_LAGS = 1, 2, 10, 100, 1000, 10_000
SHOWN_LOADS = 0.3, 0.5, 0.6, 0.7, 0.8, 0.9


def report_of(
    result: fitting.ProcessFit, trace: Trace, arguments: argparse.Namespace
) -> dict[str, Any]:
    gaps, gap = trace.values, result.process.gap
    return {
        "file": file_label(arguments.file),
        "column": trace.name or None,
        "unit": trace.unit or None,
        "n_missing": trace.missing,
        "order": result.process.order,
        **result.as_dict(),
        "loglik_per_point": result.loglik / result.n_points,
        "moments": {
            "mean": {"data": float(gaps.mean()), "model": gap.mean()},
            "scv": {"data": float(np.var(gaps / gaps.mean())), "model": gap.scv()},
        },
        "notes": [*map(sentence, trace.notes), *result.notes],
        "warnings": [
            *map(sentence, trace.warnings),
            *in_options(result.warnings, trace, arguments.subtract),
        ],
        **({} if arguments.seed is None else {"seed": arguments.seed}),
    }


def print_report(report: dict[str, Any]) -> None:
    source = f"{report['n_points']:,} gaps" + f" in {report['unit']}" * bool(report["unit"])
    source += f" from {report['file']}"
    source += f", column {one_line(report['column'])}" if report["column"] else ""
    loglik = f"{report['loglik']:.3f} ({report['loglik_per_point']:.6f} a point)"
    head = [("data", source), *((key, report[key]) for key in ("structure", "method"))]
    print_table([*head, ("log-likelihood", loglik)])

    def points(name: str) -> list[tuple[float, dict[str, float | None]]]:
        curve = report["comparison"][name]
        rows = zip(curve["at"], curve["trace"], curve["model"], strict=True)
        return [(at, {"data": trace, "model": model}) for at, trace, model in rows]

    rows: list[tuple[object, ...]] = [("", "trace", "model", "difference")]
    rows += [compared(f"{name} of a gap", pair) for name, pair in report["moments"].items()]
    rows += [
        compared(f"{cell(100 * q)}% quantile", pair)
        for q, pair in points("quantile")
        if q in SHOWN_PROBABILITIES
    ]
    rows += [
        (f"autocorrelation at lag {lag:,}", *(f"{round(r or 0, 3) + 0:.3f}" for r in pair.values()))
        for lag, pair in points("acf")
        if lag in SHOWN_LAGS
    ]
    rows += [compared(f"dispersion over {t:.3g}", pair) for t, pair in points("dispersion")[2::2]]
    rows += [
        compared(f"mean wait at load {load}", pair)
        for load, pair in points("mean_wait")
        if load in SHOWN_LOADS
    ]
    print()
    print_table(rows)
    print("\nThe waits are at one exponential server: the trace's replayed, the model's exact.")
    print_remarks(report)


def run(arguments: argparse.Namespace, trace: Trace) -> None:
    gaps: Any = trace
    result = fitting.fit_process(gaps, arguments.order, arguments.method or "auto", arguments.seed)
    report = report_of(result, trace, arguments)
    try:
        if arguments.output is not None:
            save(result.process, arguments.output, report)
        if arguments.plot is not None:
            from phc import plot

            label = data_options.label_of(trace, arguments)
            plot.save(plot.process_page(result, trace, label), arguments.plot)
    finally:  # a disk that fills up must not cost the report too
        if arguments.json:
            model = json.loads(json_format.dumps(result.process, {}))["model"]
            print_json({**report, "model": model})
        else:
            print_report(report)
