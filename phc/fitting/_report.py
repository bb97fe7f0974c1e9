"""The rows of a fit's report that several kinds of result share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from phc.core import cell, one_line

Row: TypeAlias = Sequence[object]

SHOWN_VALUES = 3  # The report shows this many values, so that a misreading is seen at once.


def holds_gaps(data: Any) -> bool:
    """Whether the data are a `Trace` that is known to hold the gaps between arrivals."""
    return hasattr(type(data), "gaps") and (data.gaps or data.name == "gap")


def source_of(trace: Any, first_values: Iterable[float]) -> dict[str, Any]:
    """The `source` of a result. `trace` is what a reader returned, or None for an array."""
    form, labels = "values", []
    if getattr(trace, "edges", None) is not None:
        filled = trace.weights > 0
        form, labels, first_values = "histogram", trace.weights[filled], trace.values[filled]
    elif getattr(trace, "probabilities", None) is not None:
        form, labels, first_values = "quantiles", trace.probabilities, trace.values
    shown = [f"{value:.10g}" for value in islice(first_values, SHOWN_VALUES)]
    if form == "histogram":
        shown = [f"{n:.10g} up to {edge}" for edge, n in zip(shown, labels, strict=False)]
    elif form == "quantiles":
        shown = [f"{100 * q:.10g}% up to {x}" for x, q in zip(shown, labels, strict=False)]
    return {
        "file": getattr(trace, "file", None) or None,
        "format": getattr(trace, "format", None) or None,
        "column": getattr(trace, "name", None) or None,
        "form": form,
        "gaps": holds_gaps(trace),
        "n_missing": getattr(trace, "missing", 0),
        "stated": getattr(trace, "stated", None) or None,
        "first_values": ", ".join(shown),
    }


def source_rows(source: Mapping[str, Any], unit: str | None, extent: list[str]) -> list[Row]:
    """What was read, as what, in which unit, and its first values."""
    amount, *details = extent
    if unit:
        amount += f" in {unit}"
    if source["file"]:
        amount += f" from {source['file']}"
    parts = [amount]
    if source["column"]:
        parts.append(f"column {source['column']}")
    if source.get("subtracted"):
        parts.append(f"each less {source['subtracted']:.15g}")
    parts += details
    if source["n_missing"]:
        parts.append(f"{source['n_missing']:,} missing and left out")
    rows: list[Row] = [("data", one_line(", ".join(parts)))]
    if source["file"]:
        forms = {
            "histogram": "a histogram",
            "values": "one value for each event",
            "jobs": "one job for each row",
        }
        form = forms.get(source["form"], source["form"])
        what = "the gaps between timestamps" if source["gaps"] else form
        origin = f"{source['format']}: " if source["format"] else ""
        rows.append(("read as", f"{origin}{what}, in {one_line(unit or 'no stated unit')}"))
    if source["first_values"]:
        rows.append(("first values", source["first_values"]))
    return rows


def likelihood_rows(result: Any, total_weight: float) -> list[Row]:
    """The number of parameters, and those of the log-likelihood, AIC and BIC that are known."""
    rows: list[Row] = [("parameters", result.n_parameters)]
    if not math.isnan(loglik := result.loglik):
        rows.append(("log-likelihood", f"{loglik:.3f} ({loglik / total_weight:.6f} a point)"))
    if not math.isnan(result.bic):
        rows += [("AIC", f"{result.aic:.2f}"), ("BIC", f"{result.bic:.2f}")]
    return rows


def comparison_row(label: str, data: float | None, model: float | None) -> Row:
    """A figure of the data, the model's, and the difference in percent."""
    if not data or model is None:
        return label, data, model, ""
    return label, data, model, f"{round(100 * (model / data - 1), 1) + 0.0:+.1f}%"


def interval_text(low: float | None, high: float | None, model: float | None) -> str:
    """A confidence interval, of which either end may be unknown."""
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
