"""Pictures of a queue: how many jobs it holds, how long they stay, and how that varies."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from phc.errors import AccuracyError, InputError, LimitError, StructureError
from phc.models import Profile
from phc.plot._figure import new_figure, plain
from phc.queues import LevelDistribution, Performance, Simulation, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS = 300
MAX_BARS = 120
# The pictures follow the tails down to these probabilities.
MIN_JOBS_PROBABILITY, MIN_TIME_PROBABILITY = 1e-3, 1e-4
COLOURS = {"waiting": "C1", "response": "C0"}
# A picture shows at most this many classes or stations. Those with the most jobs are chosen.
MAX_CURVES = 10


def draw_jobs(axes: "Axes", jobs: LevelDistribution, mean: float) -> None:
    first = jobs.ppf(MIN_JOBS_PROBABILITY)
    first = 0 if first < MAX_BARS / 4 else first
    last = max(jobs.isf(MIN_JOBS_PROBABILITY), first + 3)
    if last - first < MAX_BARS:
        counts = np.arange(first, last + 1)
        axes.bar(counts, jobs.pmf(counts), color="C0")
    else:
        counts = np.unique(np.linspace(first, last, POINTS).round())
        axes.fill_between(counts, jobs.pmf(counts), color="C0")
    axes.axvline(mean, color="black", linestyle="--", label=f"mean {mean:.4g}")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set(xlabel="jobs in the system", ylabel="probability", ylim=(0, None))
    axes.legend()


def draw_tails(axes: "Axes", curves: list[tuple[str, Any, str, str | None]]) -> None:
    """Each curve is a label, a result, the name of one of its times, and a colour."""
    try:
        shown = [
            (label, getattr(result, name), colour)
            for label, result, name, colour in curves
            if math.isfinite(getattr(result, f"mean_{name}"))
        ]
        end = max(
            (time.isf(MIN_TIME_PROBABILITY) or time.mean() for _, time, _ in shown), default=0
        )
        x = np.linspace(0, end or 1, POINTS)
        lines = [axes.plot(x, time.sf(x), color=colour)[0] for _, time, colour in shown]
    except (AccuracyError, LimitError, StructureError):
        lines = []
    if not lines:
        axes.text(0.5, 0.5, "the times cannot be drawn", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    label_tails(axes)
    axes.legend(lines, [f"{plain(label, 30)}, mean {time.mean():.4g}" for label, time, _ in shown])


def draw_recorded_tails(axes: "Axes", run: Simulation) -> None:
    if run.response_times is None or run.waiting_times is None:
        raise InputError("the simulation kept no times to draw; run it with record=True")
    for name, times in ("response", run.response_times), ("waiting", run.waiting_times):
        served = times[~np.isnan(times)]
        if len(served):
            beyond = np.geomspace(1, max(MIN_TIME_PROBABILITY, 1 / len(served)), POINTS)
            label = f"{name} time, mean {served.mean():.4g}"
            axes.plot(np.quantile(served, 1 - beyond), beyond, color=COLOURS[name], label=label)
    label_tails(axes)
    if axes.lines:
        axes.legend()


def label_tails(axes: "Axes") -> None:
    axes.set(ylim=(MIN_TIME_PROBABILITY, 1.3), xlim=(0, None), xlabel="t", ylabel="P(time > t)")
    axes.set_yscale("log")
    axes.grid(alpha=0.3)


def draw_parts(axes: "Axes", parts: dict[str, Performance], kind: str) -> None:
    busiest = sorted(parts, key=lambda name: -parts[name].throughput)[:MAX_CURVES]
    draw_tails(
        axes, [(name, parts[name], "waiting_time", None) for name in parts if name in busiest]
    )
    axes.set_title(f"waiting time by {kind}", fontsize="medium")


def draw_periods(axes: "Axes", result: Performance) -> None:
    periods = result.by_period
    edges = [0.0, *(each.period[1] for each in periods if each.period)]
    for name, label in ("mean_jobs", "present"), ("mean_waiting_jobs", "waiting"):
        values = np.array([getattr(each, name) for each in periods])
        axes.stairs(
            np.where(np.isfinite(values), values, np.nan), edges, baseline=None, label=label
        )
    if isinstance(shifts := result.servers, Profile):
        axes.stairs(shifts.values, shifts.edges, baseline=None, color="black", label="servers")
    axes.set(xlabel="time in the cycle", ylabel="mean number of jobs", ylim=(0, None))
    axes.legend()


def draw_result(result: Solution | Performance) -> "Figure":
    def draw_times(axes: "Axes") -> None:
        names = "response", "waiting"
        draw_tails(axes, [(f"{n} time", result, f"{n}_time", COLOURS[n]) for n in names])

    panels: list[Any] = []
    if (jobs := result.jobs) is not None:
        panels.append(lambda axes: draw_jobs(axes, jobs, result.mean_jobs))
    if not isinstance(result, Performance) or result.mean_response_time != math.inf:
        panels.append(draw_times)
    if isinstance(result, Performance):
        if len(result.by_class) > 1:
            panels.append(lambda axes: draw_parts(axes, result.by_class, "class"))
        if len(result.stations) > 1:
            stations = {f"station {k}": each for k, each in enumerate(result.stations)}
            panels.append(lambda axes: draw_parts(axes, stations, "station"))
        if result.by_period:
            panels.append(lambda axes: draw_periods(axes, result))
    figure = new_figure(max(7, 5 * len(panels)), 4)
    for k, draw in enumerate(panels, 1):
        draw(figure.add_subplot(1, len(panels), k))
    return figure


def queue(result: Performance | Solution | Simulation, *, title: str | None = None) -> "Figure":
    """Draw the tails of a queue's waiting and response times, and what else the result has.

    That may be the number of jobs, the waits by class and by station, and the jobs by period.

    Parameters
    ----------
    result : Performance, Solution or Simulation
        From `phc.queues`. A result of `simulate` needs `record=True`.
    title : str, optional
        Written above the picture.

    Returns
    -------
    matplotlib.figure.Figure
        For `phc.plot.save`.

    Examples
    --------
    >>> load = phc.Workload(phc.exponential(1), phc.erlang(2, 3))
    >>> figure = phc.plot.queue(phc.queues.evaluate(load, phc.queues.Station()))
    >>> len(figure.axes)
    2
    """
    if isinstance(result, Solution | Performance):
        figure = draw_result(result)
    elif isinstance(result, Simulation):
        figure = new_figure(7, 4)
        draw_recorded_tails(figure.add_subplot(), result)
    else:
        raise InputError(
            f"result is of the type {type(result).__name__}; it must come from "
            "phc.queues.evaluate, solve or simulate"
        )
    if title is not None:
        figure.suptitle(plain(title, 110))
    return figure
