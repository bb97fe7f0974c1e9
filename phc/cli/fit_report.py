"""What `phc fit` says about a fit: the figures that a person needs to trust it."""

import math
import os
import textwrap
from typing import Any

import numpy as np

from phc.cli.commands.info import QUANTILES
from phc.cli.main import one_line
from phc.cli.report import LABELS, cell, print_table
from phc.data import Empirical
from phc.fitting import MISFIT, SUBTRACT, FitResult
from phc.io.samples import Trace

# A true model's KS distance exceeds this over the root of the count once in a thousand samples.
KS_LIMIT = 1.95
KS_USUAL = 1.358  # and this once in twenty
KS_NEGLIGIBLE = 0.03
LONG_DELAY = 5  # spreads of the quartiles; phases imitate a longer one poorly
LEAST_CORRELATION = 0.1  # that is worth a note
LEAST_SERIES = 20  # values, to say anything about their order


def only_rises(trace: Trace, gaps: bool) -> bool:
    values = trace.values
    return len(values) > LEAST_SERIES and not gaps and bool((values[1:] >= values[:-1]).all())


def half_tie(data: Empirical) -> float:
    """A continuous model misses the step of a tie by half its height, however good it is."""
    return float(np.diff(data.steps, prepend=data.mass_at_zero).max() / 2)


def ks_by_chance(data: Empirical) -> float | None:
    """Stephens' approximation of the 95% point, which holds without censoring and heavy ties."""
    root = math.sqrt(data.size)
    usual = KS_USUAL / (root + 0.12 + 0.11 / root)
    return None if data.censored or half_tie(data) > usual / 4 else usual


def notes_on_order(trace: Trace, gaps: bool) -> list[str]:
    """A distribution says nothing of the order of the values, which matters to a queue."""
    if trace.weights is not None or len(trace.values) <= LEAST_SERIES:
        return []
    if only_rises(trace, gaps):
        return ["The values are sorted; if they are points in time, give --timestamps."]
    x = trace.values / trace.values.max()
    x -= x.mean()
    r = float(x[1:] @ x[:-1]) / (float(x @ x) or 1.0)
    if abs(r) < max(LEAST_CORRELATION, 4 / math.sqrt(len(x))):
        return []
    return [f"Successive values have a correlation of {r:.2f}; the model's are independent."]


def subtraction(trace: Trace, subtracted: float | None) -> str:
    """The advice that moves the least value to 0. The trace has lost `subtracted` already."""
    least = float(trace.values.min())
    return f"try adding {least!r} to --subtract" if subtracted else f"try --subtract {least!r}"


def doubts(result: FitResult, trace: Trace, data: Empirical, gaps: bool, advice: str) -> list[str]:
    """Reasons for distrust that the fitter cannot see, or does not judge."""
    found = []
    first, last = trace.values[[0, -1]].tolist()
    if only_rises(trace, gaps) and first > 100 * (last - first):
        found.append("The values are large and close together, as points in time would be.")
    limit = max(KS_LIMIT / math.sqrt(data.size), KS_NEGLIGIBLE)
    if result.ks - half_tie(data) > limit and not any(MISFIT in text for text in result.warnings):
        least, (lower, upper) = float(trace.values.min()), data.ppf([0.25, 0.75]).tolist()
        cure = "look at it with --plot, and try a higher --order or another --method"
        if least > LONG_DELAY * (upper - lower) > 0:
            cure = f"a fixed delay takes too many phases, so {advice}"
        found.append(f"The model's CDF is off by up to {result.ks:.2g}, {MISFIT}; {cure}.")
    return found


def with_flags(warning: str, advice: str) -> str:
    """A warning of the fitter's, with its advice as options of the command."""
    warning = warning.replace("max_iterations", "--max-iterations")
    return warning.replace(SUBTRACT, f"{SUBTRACT} ({advice})")


def file_label(path: str) -> str:
    return "standard input" if path == "-" else one_line(os.path.basename(path))


def report_of(
    result: FitResult, trace: Trace, data: Empirical, gaps: bool, subtracted: float | None
) -> dict[str, Any]:
    d, advice = result.dist, subtraction(trace, subtracted)
    moment2, moment3 = d.moment([2, 3]).tolist()
    model = {
        "mean": d.mean(),
        "std": d.std(),
        "scv": d.scv(),
        "moment2": moment2,
        "moment3": moment3,
    }
    quantiles = zip(QUANTILES, data.ppf(QUANTILES).tolist(), d.ppf(QUANTILES).tolist(), strict=True)
    return {
        "column": trace.name or None,
        "unit": trace.unit or None,
        "gaps": gaps,
        "n_missing": trace.missing,
        "order": d.order,
        "mass_at_zero": d.mass_at_zero,
        **result.as_dict(),
        "loglik_per_point": result.loglik / result.total_weight,
        "ks_by_chance": ks_by_chance(data),
        "moments": {name: {"data": x, "model": model[name]} for name, x in data.moments().items()},
        "quantiles": {str(q): {"data": x, "model": y} for q, x, y in quantiles},
        "notes": [*map(sentence, trace.notes), *result.notes, *notes_on_order(trace, gaps)],
        "warnings": [
            *map(sentence, trace.warnings),
            *(with_flags(text, advice) for text in result.warnings),
            *doubts(result, trace, data, gaps, advice),
        ],
    }


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def source_of(report: dict[str, Any]) -> str:
    parts = [f"{report['n_points']:,} {'gaps' if report['gaps'] else 'values'}"]
    parts[0] += f" in {report['unit']}" if report["unit"] else ""
    parts[0] += f" from {report['file']}"
    if report["column"]:
        parts.append(f"column {one_line(report['column'])}")
    if report.get("subtracted"):
        parts.append(f"each less {report['subtracted']:.15g}")
    if report["total_weight"] != report["n_points"]:
        parts.append(f"total weight {report['total_weight']:,.10g}")
    for key, what in ("n_censored", "censored"), ("n_missing", "missing and left out"):
        parts += [f"{report[key]:,} {what}"] if report[key] else []
    return ", ".join(parts)


def compared(label: str, pair: dict[str, float]) -> tuple[object, ...]:
    data, model = pair["data"], pair["model"]
    if math.isnan(data):
        return label, None, model
    change = 100 * (model / data - 1) if data else math.nan
    return label, data, model, f"{round(change, 1) + 0.0:+.1f}%" if math.isfinite(change) else ""


def print_report(report: dict[str, Any]) -> None:
    state = "converged" if report["converged"] else "NOT converged"
    chance = report["ks_by_chance"]
    scale = f" (chance alone gives up to {chance:.3g})" if chance else ""
    rows: list[tuple[object, ...]] = [
        ("data", source_of(report)),
        ("structure", report["structure"]),
        *([("mass at zero", report["mass_at_zero"])] if report["mass_at_zero"] else []),
        ("method", f"{report['method']}, {state}"),
        ("parameters", report["n_parameters"]),
        ("log-likelihood", f"{report['loglik']:.3f} ({report['loglik_per_point']:.6f} a point)"),
        ("AIC", f"{report['aic']:.2f}"),
        ("BIC", f"{report['bic']:.2f}"),
        ("KS distance", f"{report['ks']:.3g}{scale}"),
    ]
    if report.get("peaks"):
        rows.append(("peaks", ",".join(f"{x:.15g}" for x in report["peaks"])))
    print_table(rows)
    print()
    rows = [("", "data (Kaplan-Meier)" if report["n_censored"] else "data", "model", "difference")]
    rows += [compared(LABELS.get(name, name), pair) for name, pair in report["moments"].items()]
    rows += [
        compared(f"{cell(100 * float(q))}% quantile", p) for q, p in report["quantiles"].items()
    ]
    print_table(rows)
    remarks = [f"{kind}: {text}" for kind in ("note", "warning") for text in report[kind + "s"]]
    if remarks:
        print()
    for remark in remarks:
        print(textwrap.fill(one_line(remark), 100, subsequent_indent="  ", break_on_hyphens=False))
