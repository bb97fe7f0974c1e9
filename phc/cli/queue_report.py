"""The report of `phc queue`: a dict for JSON, and its tables for people."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from phc.cli.report import cell, print_table, warn
from phc.errors import AccuracyError, LimitError, StructureError
from phc.models import Profile

if TYPE_CHECKING:
    from phc.queues import Performance

QUANTILES = 0.5, 0.9, 0.99, 0.999
# The columns of the tables by class and by period. One that is 0 in every row is left out.
COLUMNS = {
    "load": "load",
    "utilization": "utilization",
    "blocking_probability": "blocked",
    "abandonment_probability": "abandoned",
    "service_level": "service level",
    "mean_waiting_time": "mean wait",
    "mean_response_time": "mean response",
}
UNRELIABLE = "(run too short to trust)"
NOISE_ONLY = (
    "The 95% intervals cover only simulation noise. They allow for no error of the model, and do\n"
    "not forecast other traffic."
)


def quantiles_of(distribution: Any, kind: type = float) -> dict[float, Any]:
    return dict(zip(QUANTILES, map(kind, distribution.ppf(QUANTILES)), strict=True))


def transient(name: str, distribution: Any, kind: type) -> dict[str, Any]:
    return {
        f"mean_{name}": distribution.mean(),
        f"std_{name}": distribution.std(),
        "quantiles": {name: quantiles_of(distribution, kind)},
    }


def measures_of(result: "Performance", within: float | None) -> dict[str, Any]:
    """The part of the report that a class and a period have too."""
    from phc.queues import MEASURES

    report: dict[str, Any] = {name: getattr(result, name) for name in ("load", *MEASURES)}
    intervals, quantiles, quantile_intervals = dict(result.intervals), {}, {}
    if result.jobs is not None:
        quantiles["jobs"] = quantiles_of(result.jobs, int)
    try:
        if within is not None:
            report["service_level"] = result.service_level(within)
            if intervals:
                intervals["service_level"] = result._service_level_estimate(within)
        for name, estimate in (
            ("waiting_time", result.waiting_quantile),
            ("response_time", result.response_quantile),
        ):
            quantiles[name] = quantiles_of(getattr(result, name))
            if result._has_noisy_times:
                quantile_intervals[name] = {q: dataclasses.asdict(estimate(q)) for q in QUANTILES}
    except (AccuracyError, LimitError, StructureError) as error:
        warn(error)
    report["quantiles"] = quantiles
    if intervals:
        report["intervals"] = {name: dataclasses.asdict(each) for name, each in intervals.items()}
    if quantile_intervals:
        report["quantile_intervals"] = quantile_intervals
    return report


def report_of(result: "Performance", within: float | None) -> dict[str, Any]:
    report: dict[str, Any] = {n: getattr(result, n) for n in ("method", "servers", "capacity")}
    if isinstance(shifts := result.servers, Profile):
        report["servers"] = shifts.mean()
        report["shifts"] = {"edges": shifts.edges.tolist(), "servers": shifts.values.tolist()}
    if result.method != "exact":
        report["jobs"] = result.simulated_jobs
    if result.intervals:
        report |= {"warmup": result._warmup_jobs, "confidence": 0.95}
    if within is not None:
        report["within"] = within
    report |= measures_of(result, within)
    if len(result.by_class) > 1:
        classes = result.by_class.items()
        report["by_class"] = {name: measures_of(each, within) for name, each in classes}
    if result.by_period:
        periods = result.by_period
        report["by_period"] = [{"period": p.period, **measures_of(p, within)} for p in periods]
    return {**report, "notes": list(result.notes), "warnings": list(result.warnings)}


def interval_cells(estimate: dict[str, Any] | None) -> list[str]:
    if estimate is None or (estimate["low"] == estimate["high"] and estimate["reliable"]):
        return []
    interval = f"from {cell(estimate['low'])} to {cell(estimate['high'])}"
    return [interval] if estimate["reliable"] else [interval, UNRELIABLE]


def quantile_rows(report: dict[str, Any]) -> Iterator[list[object]]:
    if "quantile_intervals" in report:
        for name, estimates in report["quantile_intervals"].items():
            for q, estimate in estimates.items():
                label = f"{name.replace('_', ' ')}, {100 * q:g}% quantile"
                yield [label, estimate["value"], *interval_cells(estimate)]
    elif report["quantiles"]:
        yield ["quantile", *(f"{100 * q:g}%" for q in QUANTILES)]
        for name, values in report["quantiles"].items():
            yield [name.replace("_", " "), *values.values()]


def short(value: float | None) -> str:
    return "-" if value is None or value != value else f"{value:.4g}"


def group_rows(title: str, groups: list[tuple[str, dict[str, Any]]]) -> Iterator[list[object]]:
    """A row for each class or period. It has the interval of the mean wait; JSON has them all."""
    shown = [name for name in COLUMNS if any(group.get(name, 0) > 0 for _, group in groups)]
    has_intervals = "intervals" in groups[0][1] and "mean_waiting_time" in shown
    header = [title, *(COLUMNS[name] for name in shown), "99% wait"]
    yield [*header, "the mean wait lies"] if has_intervals else [*header]
    for label, group in groups:
        row = [label, *(short(group.get(name)) for name in shown)]
        row.append(short(group["quantiles"].get("waiting_time", {}).get(0.99)))
        if has_intervals and (wait := group["intervals"]["mean_waiting_time"])["value"] >= 0:
            row.append(f"from {short(wait['low'])} to {short(wait['high'])}")
            row += [] if wait["reliable"] else [UNRELIABLE]
        yield [*row]


def print_report(report: dict[str, Any]) -> None:
    intervals = report.get("intervals", {})
    labels = {name: name.replace("_", " ") for name in report if name != "confidence"}
    if "shifts" in report:
        labels["servers"] = "mean servers"
    for name in "abandonment_probability", "warmup":
        if not report.get(name):
            labels.pop(name, None)
    print_table(
        [label, report[name], *interval_cells(intervals.get(name))]
        for name, label in labels.items()
        if not isinstance(report[name], dict | list)
    )
    tables = [list(quantile_rows(report))]
    if "by_class" in report:
        tables.append(list(group_rows("class", list(report["by_class"].items()))))
    if "by_period" in report:
        periods = [("{:g} to {:g}".format(*each["period"]), each) for each in report["by_period"]]
        tables.append(list(group_rows("period", periods)))
    for table in filter(None, tables):
        print()
        print_table(table)
    if intervals or "quantile_intervals" in report:
        print(f"\n{NOISE_ONLY}")
