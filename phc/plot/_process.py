"""The page of an arrival process, alone or beside a trace."""

import functools
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from phc.core import Array, unwrapped
from phc.data import autocorrelation
from phc.errors import AccuracyError, LimitError
from phc.fitting import ProcessFit, checked_gaps, compare_process
from phc.models import ArrivalProcess, exponential
from phc.plot._figure import new_figure, plain
from phc.plot._panels import DATA, GUIDE, MODEL, logarithmic
from phc.queues import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PROCESS_PAGE_SIZE = 13, 7.5
CURVE_POINTS = 200
RAREST = 1e-4  # how far the picture of a model alone follows the tail of a gap
# Without a fit's own curves, each load costs a solution of the queue.
SOLVED_LOADS = 0.1, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9
LARGEST_SOLVED = 1000  # phases
REMARK_WIDTH, REMARK_LINES = 58, 24
LAGS = np.unique(np.geomspace(1, 10_000, 25).round().astype(np.intp))
WINDOWS = np.geomspace(0.1, 1e5, 13)  # in mean gaps


def solved_waits(process: ArrivalProcess, loads: Array) -> Array:
    """At one exponential server; NaN at the loads that are left out."""
    waits = np.full(len(loads), np.nan)
    for k in np.flatnonzero(np.isin(loads, SOLVED_LOADS) & (process.order <= LARGEST_SOLVED)):
        try:
            waits[k] = solve(process, exponential(process.rate / loads[k])).mean_waiting_time
        except (AccuracyError, LimitError):
            continue
    return waits


def curves_of(process: ArrivalProcess, gaps: Array | None) -> dict[str, dict[str, Any]]:
    if gaps is not None:
        return compare_process(process, gaps, functools.partial(solved_waits, process))
    loads, times = np.array(SOLVED_LOADS), WINDOWS / process.rate
    return {
        "acf": {"at": LAGS, "model": process.acf(LAGS)},
        "dispersion": {"at": times, "model": process.dispersion(times)},
        "mean_wait": {"at": loads, "model": solved_waits(process, loads)},
    }


def is_fitted_to(result: ProcessFit, gaps: Array | None) -> bool:
    """Other gaps, such as those that were held out, need curves of their own."""
    acf = result.comparison["acf"]
    return gaps is None or (
        len(gaps) == result.n_points
        and bool(np.isclose(gaps.mean() * result.process.rate, 1))
        and np.allclose(autocorrelation(gaps, np.array(acf["at"])), acf["trace"])
    )


def draw_curve(axes: "Axes", curve: dict[str, Any], log_x: bool, log_y: bool) -> None:
    at, model = np.array(curve["at"], dtype=float), np.array(curve["model"], dtype=float)
    if "trace" in curve:
        axes.plot(at, curve["trace"], "o", color=DATA, markersize=4, label="trace")
    known = np.isfinite(model)
    axes.plot(at[known], model[known], "-" if known.sum() > 1 else "x", color=MODEL, label="model")
    if not known.any():
        axes.text(0.5, 0.9, "too many phases to solve", ha="center", transform=axes.transAxes)
    heights = np.append(model[known], curve.get("trace", []))
    if log_x:
        logarithmic(axes, "x", at[0] / 1.3, at[-1] * 1.3)
    if log_y and (heights > 0).any():
        logarithmic(axes, "y", heights[heights > 0].min() / 1.5, heights.max() * 1.5)


def draw_gap(body: "Axes", tail: "Axes", process: ArrivalProcess, gaps: Array | None) -> None:
    """The CDF shows the body, where zeros and rounding would spoil a histogram."""
    low, high = process.gap.ppf([10 * RAREST, 1 - RAREST])
    if gaps is not None:
        high = gaps.max()
        low = min(max(low, gaps[gaps > 0].min() / 2), high / 2)
    x = np.geomspace(low, 1.3 * high, CURVE_POINTS)
    if gaps is not None:
        cdf = np.searchsorted(np.sort(gaps), x, side="right") / len(gaps)
        body.plot(x, cdf, color=DATA, linewidth=3, alpha=0.7, label="trace")
        tail.plot(x[cdf < 1], 1 - cdf[cdf < 1], color=DATA, linewidth=3, alpha=0.7)
    body.plot(x, process.gap.cdf(x), color=MODEL, label="model")
    tail.plot(x, process.gap.sf(x), color=MODEL)
    logarithmic(body, "x", x[0], x[-1])
    logarithmic(tail, "x", np.clip(process.gap.ppf(0.5), x[0], high / 2), x[-1])
    logarithmic(tail, "y", RAREST if gaps is None else 0.5 / len(gaps), 1.3)
    body.legend()


def draw_remarks(axes: "Axes", process: ArrivalProcess, result: ProcessFit | None) -> None:
    lines = [f"order {process.order:,}, rate {process.rate:.6g}"]
    if result:
        lines[0] += f"; fitted to {result.n_points:,} gaps by {result.method}"
        lines += [f"Warning: {text}" for text in result.warnings] + list(result.notes)
    draw_paragraphs(axes, lines)


def draw_paragraphs(axes: "Axes", lines: list[str], max_lines: int = REMARK_LINES) -> None:
    wrapped = [line for text in lines for line in [*textwrap.wrap(text, REMARK_WIDTH), ""]]
    if len(wrapped) > max_lines:
        wrapped[max_lines - 1 :] = ["(the report has more)"]
    shown = "\n".join(map(plain, wrapped))
    text = axes.text(0, 1, shown, va="top", fontsize=8.5, transform=axes.transAxes)
    text.set_in_layout(False)
    axes.set_axis_off()


def draw_process_page(
    figure: "Figure", source: Any, data: Any = None, label: str = "", title: str | None = None
) -> None:
    """The gap's distribution, the autocorrelation, the dispersion and the mean wait.

    `source` is a process or the result of its fit. `data` are gaps in their order, or a Trace.
    `label` names a gap on an axis.
    """
    process, gaps = unwrapped(source), None if data is None else checked_gaps(data)
    own = source if isinstance(source, ProcessFit) and is_fitted_to(source, gaps) else None
    curves = own.comparison if own else curves_of(process, gaps)
    body, tail, acf, dispersion, wait, remarks = (figure.add_subplot(2, 3, k) for k in range(1, 7))
    name = plain(label) if label not in (None, "", "x") else "gap"
    draw_gap(body, tail, process, gaps)
    body.set(
        title="Distribution of a gap", xlabel=name, ylabel="P(gap \N{LESS-THAN OR EQUAL TO} x)"
    )
    tail.set(title="Its tail", xlabel=name, ylabel="P(gap > x)")
    draw_curve(acf, curves["acf"], log_x=True, log_y=False)
    acf.axhline(0, color=GUIDE, linewidth=0.8)
    acf.set(title="Autocorrelation of the gaps", xlabel="lag")
    draw_curve(dispersion, curves["dispersion"], log_x=True, log_y=True)
    dispersion.set(title="Dispersion of the counts", xlabel="window t", ylabel="Var N(t) / E N(t)")
    draw_curve(wait, curves["mean_wait"], log_x=False, log_y=True)
    wait.set(title="Mean wait at one exponential server", xlabel="load", ylabel="mean wait")
    wait.legend()
    for axes in body, tail, acf, dispersion, wait:
        axes.grid(alpha=0.3)
    draw_remarks(remarks, process, own)
    if title is not None:
        figure.suptitle(plain(title, 110))


def process_page(
    source: Any, data: Any = None, label: str = "", title: str | None = None
) -> "Figure":
    figure = new_figure(*PROCESS_PAGE_SIZE)
    draw_process_page(figure, source, data, label, title)
    return figure
