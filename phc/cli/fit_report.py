"""`phc fit` for a distribution: fits it, saves it, and prints what its result says."""

import argparse
import dataclasses
import json
import math
import os
from typing import Any

from phc import fitting, plot
from phc.cli import data_options
from phc.cli.report import LABELS, cell, one_line, print_json, print_remarks, print_table
from phc.io import json_format, save
from phc.io.samples import Trace


def file_label(path: str) -> str:
    return "standard input" if path == "-" else one_line(os.path.basename(path))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def in_options(remarks: tuple[str, ...], trace: Trace, subtracted: float | None) -> list[str]:
    """The fitter's remarks, with their advice in the options of the command."""
    least = float((trace.values if trace.edges is None else trace.edges).min())
    subtraction = f"adding {least!r} to --subtract" if subtracted else f"--subtract {least!r}"
    words = {
        fitting.SHIFT: "--shift auto",
        fitting.SUBTRACT: f"{fitting.SUBTRACT} ({subtraction})",
        fitting.DIFFERENCES: "give --timestamps",
        fitting.CENSOR: f"{fitting.CENSOR}, with --censored-at",
        fitting.PROCESS: f"--process (in Python, {fitting.PROCESS})",
        fitting.LOOK: "Look at it with --plot, and try a higher --order or another --method.",
        fitting.LOOK_AT_COUNTS: "Look at it with --plot, and try a higher --order.",
        "max_iterations": "--max-iterations",
    }
    texts = list(remarks)
    for keyword, option in words.items():
        texts = [text.replace(keyword, option) for text in texts]
    return texts


def report_of(
    result: fitting.FitResult, trace: Trace, arguments: argparse.Namespace
) -> dict[str, Any]:
    form = "values" if trace.probabilities is None else "quantiles"
    return {
        "file": file_label(arguments.file),
        "column": trace.name or None,
        "unit": trace.unit or None,
        "form": form if trace.edges is None else "histogram",
        "gaps": data_options.holds_gaps(trace, arguments),
        "n_missing": trace.missing,
        "order": result.n_phases,
        "mass_at_zero": result.dist.mass_at_zero,
        **result.as_dict(),
        "loglik_per_point": result.loglik / result.total_weight,
        "notes": [
            *map(sentence, trace.notes),
            *in_options(result.notes, trace, arguments.subtract),
        ],
        "warnings": [
            *map(sentence, trace.warnings),
            *in_options(result.warnings, trace, arguments.subtract),
        ],
    }


def source_of(report: dict[str, Any]) -> str:
    rows, weight, form = report["n_points"], report["total_weight"], report["form"]
    what = {"histogram": "filled buckets", "values": "gaps" if report["gaps"] else "values"}
    unit = f" in {report['unit']}" if report["unit"] else ""
    parts = [f"{rows:,} {what.get(form, form)}{unit} from {report['file']}"]
    if report["column"]:
        parts.append(f"column {one_line(report['column'])}")
    if report.get("subtracted"):
        parts.append(f"each less {report['subtracted']:.15g}")
    if abs(weight - rows) > 1e-9 and (form != "quantiles" or weight > 1.5):
        parts.append(f"total weight {weight:,.10g}")
    if censored := report["censored_weight"]:
        parts.append(
            f"{censored:,.10g} {'in the open bucket' if form == 'histogram' else 'censored'}"
        )
    if report["n_missing"]:
        parts.append(f"{report['n_missing']:,} missing and left out")
    return ", ".join(parts)


def compared(label: str, pair: dict[str, float | None]) -> tuple[object, ...]:
    data, model = pair["data"], pair["model"]
    change = (
        f"{round(100 * (model / data - 1), 1) + 0.0:+.1f}%" if data and model is not None else ""
    )
    return label, data, model, change


def interval_text(low: float | None, high: float | None, model: float | None) -> str:
    if low is None and high is None:
        return "the data cannot tell"
    if low is None:
        text = f"up to {cell(high)}; the data cannot tell how low"
    elif high is None:
        text = f"from {cell(low)}; the data cannot tell how high"
    else:
        text = f"{cell(low)} to {cell(high)}"
    inside = model is None or (low or 0) <= model <= (model if high is None else high)
    return text if inside else f"{text} (model outside)"


def print_figures(report: dict[str, Any]) -> None:
    state = "converged" if report["converged"] else "NOT converged"
    chance = report["ks_by_chance"]
    scale = f" (chance alone gives up to {chance:.3g})" if chance else ""
    counted = not math.isnan(report["bic"])
    rows: list[tuple[object, ...]] = [
        ("data", source_of(report)),
        ("structure", report["structure"]),
        *([("mass at zero", report["mass_at_zero"])] if report["mass_at_zero"] else []),
        ("method", f"{report['method']}, {state}"),
        ("parameters", report["n_parameters"]),
        ("log-likelihood", f"{report['loglik']:.3f} ({report['loglik_per_point']:.6f} a point)"),
        *((name, f"{report[name.lower()]:.2f}") for name in ("AIC", "BIC") if counted),
        ("KS distance", f"{report['ks']:.3g}{scale}"),
    ]
    if report.get("peaks"):
        rows.append(("peaks", ",".join(f"{x:.15g}" for x in report["peaks"])))
    print_table(rows)


def print_comparison(report: dict[str, Any]) -> None:
    data = "data (Kaplan-Meier)" if report["n_censored"] and report["form"] == "values" else "data"
    rows: list[tuple[object, ...]] = [("", data, "model", "difference", "data's 95% interval")]
    rows += [compared(LABELS.get(name, name), pair) for name, pair in report["moments"].items()]
    for q, pair in report["quantiles"].items():
        low, high = report["quantile_intervals"][q]
        label = f"{100 * float(q):.10g}% quantile"
        rows.append((*compared(label, pair), interval_text(low, high, pair["model"])))
    for edge, pair in (report["buckets"] or {}).items():
        gap = round(pair["model"] - pair["data"], 5) + 0.0
        rows.append((f"share up to {cell(float(edge))}", *pair.values(), f"{gap:+.5f}"))
    print_table(rows)


def with_caps(trace: Trace, arguments: argparse.Namespace) -> Trace:
    """A count that has reached a limit may have ended there: it exceeds only the count before."""
    if arguments.censored_at is None:
        return trace
    limit = arguments.censored_at - (arguments.subtract or 0)
    note = f"counts of {arguments.censored_at:.15g} or more were taken as at least their value"
    values = trace.values - (trace.values >= limit)
    return dataclasses.replace(trace, values=values, notes=(*trace.notes, note))


def run(arguments: argparse.Namespace, trace: Trace, settings: dict[str, Any]) -> None:
    """`settings` are keywords of `phc.fit`."""
    label, peaks = data_options.label_of(trace, arguments), arguments.peaks
    if arguments.interactive:
        data: Any = trace
        result, peaks = plot.pick_peaks(data, settings.pop("peaks", None), label, settings)
    elif arguments.discrete:
        result = fitting.fit_discrete(trace := with_caps(trace, arguments), **settings)
    else:
        result = fitting.fit(trace, **settings)
    report = report_of(result, trace, arguments)
    choices = {"subtracted": arguments.subtract, "seed": arguments.seed, "peaks": peaks}
    report |= {key: value for key, value in choices.items() if value is not None}
    try:
        if arguments.output is not None:
            save(result.dist, arguments.output, report)
        if arguments.plot is not None:
            page = plot.page(result, plot.data_for(result, trace), label, None, phases=False)
            plot.save(page, arguments.plot)
    finally:  # a disk that fills up must not cost the report too
        if arguments.json:
            print_json({**report, "model": json.loads(json_format.dumps(result.dist, {}))["model"]})
        else:
            print_figures(report)
            print()
            print_comparison(report)
            print_remarks(report)
