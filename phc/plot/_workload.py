"""The page of a workload, alone or beside a log."""

from typing import TYPE_CHECKING, Any

import numpy as np

from phc.core import Array, type_phrase, unwrapped
from phc.errors import InputError
from phc.fitting import MAX_NEED_RATIO, WorkloadFit, compare_workload, goal_text
from phc.models import Jobs, Workload
from phc.plot._figure import new_figure, plain
from phc.plot._panels import DATA, GUIDE, MODEL, logarithmic
from phc.plot._process import draw_paragraphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TIME_BINS, CURVE_POINTS, MAX_REMARK_LINES = 200, 400, 19
MIN_DRAWN_JOBS, MAX_DRAWN_JOBS = 200_000, 4_000_000
JOBS_WITHOUT_PROFILE = 20_000  # The rate of a model without a period is shown for so many.


def workload_page_size(jobs: Jobs | None) -> tuple[float, float]:
    return 13, 6.5 if jobs is None else 9.5


def draw_rate(axes: "Axes", workload: Workload, jobs: Jobs | None, unit: str) -> None:
    """One run of the model over the log's time, from the point of its profile where the log is."""
    origin, span = 0.0, workload._period or JOBS_WITHOUT_PROFILE / workload.rate
    if jobs is not None:
        origin, span = float(jobs.times[0]), float(jobs.times[-1] - jobs.times[0])
    start = origin % workload._period if workload._period and workload._is_calendar else 0
    limit = max(MAX_DRAWN_JOBS, 0 if jobs is None else 2 * len(jobs))
    run = workload.sample(limit, 1, until=span, start=start).times
    edges = np.linspace(0, run[-1] if len(run) == limit else span, TIME_BINS + 1)
    if jobs is not None:
        rates = np.histogram(jobs.times - origin, edges)[0] / edges[1]
        axes.stairs(rates, edges, color=DATA, fill=True, alpha=0.6, label="log")
    axes.stairs(np.histogram(run, edges)[0] / edges[1], edges, color=MODEL, label="model, one run")
    axes.set(title="Rate over time", xlabel=f"time from the start{unit}", ylabel="jobs per time")
    axes.set_xlim(0, edges[-1])
    axes.legend()


def draw_column(
    body: "Axes", tail: "Axes", name: str, unit: str, of_model: Array, of_log: Array | None
) -> None:
    """The distribution of the gaps or the sizes, and its tail."""
    sides = {"model": np.sort(of_model)}
    if of_log is not None:
        sides = {"log": np.sort(of_log[~np.isnan(of_log)]), **sides}
    positive = np.concatenate([values[values > 0] for values in sides.values()])
    low, middle, high = np.quantile(positive, [0.002, 0.5, 1]) if len(positive) else np.ones(3)
    x = np.geomspace(low / 1.5, 1.5 * high, CURVE_POINTS)
    for side, values in sides.items():
        style: dict[str, Any] = {"color": MODEL}
        if side == "log":
            style = {"color": DATA, "linewidth": 3, "alpha": 0.7}
        cdf = np.searchsorted(values, x, side="right") / len(values)
        body.plot(x, cdf, label=side, **style)
        tail.plot(x, np.maximum(1 - cdf, 1e-12), **style)
    logarithmic(body, "x", x[0], x[-1])
    logarithmic(tail, "x", middle / 1.5, x[-1])
    logarithmic(tail, "y", 0.5 / min(map(len, sides.values())), 1.3)
    at_most = f"P({name} \N{LESS-THAN OR EQUAL TO} x)"
    body.set(title=f"Distribution of a {name}", xlabel=name + unit, ylabel=at_most)
    tail.set(title=f"Tail of a {name}", xlabel=name + unit, ylabel=f"P({name} > x)")
    body.legend()


def draw_speeds(axes: "Axes", comparison: dict[str, Any]) -> None:
    speeds, rows = comparison["speed"], np.arange(len(comparison["speed"]["at"]))
    of_log, of_model = (np.array(speeds[side], float) for side in ("log", "model"))
    band = of_log / MAX_NEED_RATIO, of_log * MAX_NEED_RATIO
    axes.hlines(rows, *band, color=GUIDE, linewidth=7, alpha=0.35, label="within 15%")
    axes.plot(of_log, rows, "o", color=DATA, label="log")
    axes.plot(of_model, rows, "x", color=MODEL, label="model")
    mean_gap = 1 / comparison["mean"]["log"][0]
    axes.set_yticks(rows, [goal_text(goal, mean_gap) for goal in speeds["at"]], fontsize=8.5)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    both = np.append(of_log, of_model)
    if np.isfinite(both).any():
        logarithmic(axes, "x", np.nanmin(both) / 1.3, np.nanmax(both) * 1.3)
    axes.set(title="Speed needed", xlabel="total speed of the servers")
    axes.legend(fontsize=8.5)


def is_fitted_to(result: WorkloadFit, jobs: Jobs) -> bool:
    """Another log, such as one that was held out, needs a comparison of its own."""
    duration = float(jobs.times[-1] - jobs.times[0]) if len(jobs) == result.n_points else 0.0
    return abs(duration * result.comparison["mean"]["log"][0] / result.n_points - 1) < 0.002


def draw_workload_page(
    figure: "Figure", source: Any, jobs: Jobs | None = None, title: str | None = None
) -> None:
    """`source` is a workload or the result of its fit."""
    if jobs is not None and not isinstance(jobs, Jobs):
        raise InputError(f"data is {type_phrase(jobs)}; a workload is compared with a Jobs")
    workload, fit = unwrapped(source), source if isinstance(source, WorkloadFit) else None
    time_unit, size_unit = (
        f" ({plain(unit, 20)})" if (unit := getattr(fit if jobs is None else jobs, name, 0)) else ""
        for name in ("unit", "size_unit")
    )
    rows: Any = figure.subfigures(2 if jobs is None else 3)
    if jobs is not None:
        own = fit if fit and is_fitted_to(fit, jobs) else None
        speeds, remarks = rows[2].subplots(1, 2, width_ratios=[3, 2])
        draw_speeds(speeds, own.comparison if own else compare_workload(workload, jobs))
        lines = [own.structure, *(f"Warning: {w}" for w in own.warnings), *own.notes] if own else []
        draw_paragraphs(remarks, lines, MAX_REMARK_LINES)
    draw_rate(rows[0].subplots(), workload, jobs, time_unit)
    count = np.clip(2 * workload.rate * (workload._period or 0), MIN_DRAWN_JOBS, MAX_DRAWN_JOBS)
    gaps, sizes, _ = workload.sampler(1)._block(int(count))
    panels = rows[1].subplots(1, 4 if workload._has_sizes else 2)
    draw_column(
        panels[0], panels[1], "gap", time_unit, gaps, None if jobs is None else np.diff(jobs.times)
    )
    if workload._has_sizes:
        draw_column(
            panels[2], panels[3], "size", size_unit, sizes, None if jobs is None else jobs.sizes
        )
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    if title is not None:
        figure.suptitle(plain(title, 110))


def workload_page(source: Any, jobs: Jobs | None = None, title: str | None = None) -> "Figure":
    figure = new_figure(*workload_page_size(jobs))
    draw_workload_page(figure, source, jobs, title)
    return figure
