"""Pictures of a queue: how many jobs it holds, and how long they stay."""

from typing import TYPE_CHECKING

import numpy as np

from phc.errors import AccuracyError, InputError, LimitError
from phc.plot._figure import new_figure, plain
from phc.queues import Simulation, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS = 300
MOST_BARS = 120
# How far the pictures follow the tails.
RAREST_JOBS, RAREST_TIME = 1e-3, 1e-4
COLOURS = {"waiting": "C1", "response": "C0"}


def draw_jobs(axes: "Axes", q: Solution) -> None:
    first = 0 if q.jobs.ppf(RAREST_JOBS) < MOST_BARS / 4 else q.jobs.ppf(RAREST_JOBS)
    last = max(q.jobs.isf(RAREST_JOBS), first + 3)
    if last - first < MOST_BARS:
        counts = np.arange(first, last + 1)
        axes.bar(counts, q.jobs.pmf(counts), color="C0")
    else:
        counts = np.unique(np.linspace(first, last, POINTS).round())
        axes.fill_between(counts, q.jobs.pmf(counts), color="C0")
    axes.axvline(q.mean_jobs, color="black", linestyle="--", label=f"mean {q.mean_jobs:.4g}")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set(xlabel="jobs in the system", ylabel="probability", ylim=(0, None))
    axes.legend()


def draw_exact_tails(axes: "Axes", q: Solution) -> None:
    try:
        waiting, response = q.waiting_time, q.response_time
        x = np.linspace(0, response.isf(RAREST_TIME) or response.mean(), POINTS)
    except (AccuracyError, LimitError):
        note = f"the times cannot be drawn;\nthe mean response time is {q.mean_response_time:.4g}"
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    for name, d in ("response", response), ("waiting", waiting):
        axes.plot(x, d.sf(x), color=COLOURS[name], label=f"{name} time, mean {d.mean():.4g}")
    label_tails(axes)


def draw_recorded_tails(axes: "Axes", run: Simulation) -> None:
    if run.response_times is None or run.waiting_times is None:
        raise InputError("the simulation kept no times to draw; run it with record=True")
    for name, times in ("response", run.response_times), ("waiting", run.waiting_times):
        served = times[~np.isnan(times)]
        if len(served):
            beyond = np.geomspace(1, max(RAREST_TIME, 1 / len(served)), POINTS)
            label = f"{name} time, mean {served.mean():.4g}"
            axes.plot(np.quantile(served, 1 - beyond), beyond, color=COLOURS[name], label=label)
    label_tails(axes)


def label_tails(axes: "Axes") -> None:
    axes.set(ylim=(RAREST_TIME, 1.3), xlim=(0, None), xlabel="t", ylabel="P(time > t)")
    axes.set_yscale("log")
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend()


def queue(result: Solution | Simulation, *, title: str | None = None) -> "Figure":
    """Draw a queue's number of jobs, and the tails of its waiting and response times.

    Parameters
    ----------
    result : Solution or Simulation
        From `phc.queues`. A simulation needs `record=True`, and shows only the tails.
    title : str, optional
        Written above the picture.

    Returns
    -------
    matplotlib.figure.Figure
        For `phc.plot.save`.

    Examples
    --------
    >>> figure = phc.plot.queue(phc.queues.solve(phc.exponential(1), phc.erlang(2, 3)))
    >>> len(figure.axes)
    2
    """
    if isinstance(result, Solution):
        figure = new_figure(10, 4)
        left, right = figure.add_subplot(121), figure.add_subplot(122)
        draw_jobs(left, result)
        draw_exact_tails(right, result)
    elif isinstance(result, Simulation):
        figure = new_figure(7, 4)
        draw_recorded_tails(figure.add_subplot(), result)
    else:
        raise InputError(
            f"result is of the type {type(result).__name__}; it must come from phc.queues.solve "
            "or phc.queues.simulate"
        )
    if title is not None:
        figure.suptitle(plain(title, 110))
    return figure
