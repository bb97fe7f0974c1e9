"""The picture of a capacity: the goal's measure against the resource, or the day's shifts."""

from typing import TYPE_CHECKING

import numpy as np

from phc.core import type_phrase
from phc.errors import InputError
from phc.models import Profile
from phc.plot._figure import EXIT, FILL, INK, START, new_figure, plain
from phc.queues import Provision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BAND = "90% band for another recording"


def draw_goal(axes: "Axes", need: Provision, index: int) -> None:
    goal, (values, measures) = need._goals[index], need._curve
    scale = 100 if goal.is_share else 1
    shown = np.where(np.isfinite(measures[:, index]), scale * measures[:, index], np.nan)
    if need.band:
        axes.axvspan(*need.band, color=FILL, label=BAND)
    axes.plot(values, shown, ".-", color=START, label=need.performance.method)
    axes.axhline(scale * goal.limit, color=INK, linestyle="--", linewidth=1, label="goal")
    axes.axvline(need.value, color=EXIT, label=need._headline())
    if goal.limit:
        axes.set_yscale("log", nonpositive="clip")
        top = max(np.nanmax(shown, initial=0), scale * goal.limit) * 2
        bottom = np.min(shown, initial=scale * goal.limit / 5, where=shown > 0) / 2
        axes.set_ylim(
            max(bottom, scale * goal.limit / 1000), min(top, 120) if goal.is_share else top
        )
        axes.yaxis.set_major_formatter("{x:g}")
    axes.locator_params(axis="x", integer=need.find in ("servers", "capacity"), nbins=7)
    axes.set(xlabel=need.find, ylabel=plain(goal.label(need._unit)))
    axes.grid(alpha=0.3)
    if not index:
        axes.legend(loc="upper right")


def draw_shifts(figure: "Figure", need: Provision) -> None:
    top, *lower = figure.subplots(
        1 + len(need._goals), sharex=True, height_ratios=[2.5] + [1] * len(need._goals)
    )
    edges = need.value.edges / (3600 if need._is_day else 1)
    if need.band:
        low, high = (each.values for each in need.band)
        top.stairs(high, edges, baseline=low, fill=True, color=FILL, label=BAND)
    top.stairs(need.value.values, edges, baseline=None, color=EXIT, linewidth=2, label="servers")
    top.stairs(need._offered_servers(), edges, baseline=None, color=START, label="load")
    top.set(ylabel="servers", ylim=(0, None), xlim=(0, edges[-1]))
    top.locator_params(axis="y", integer=True)
    top.legend()
    for axes, goal in zip(lower, need._goals, strict=True):
        scale = 100 if goal.is_share else 1
        measures = [scale * goal.measure(period).value for period in need.performance.by_period]
        axes.stairs(measures, edges, baseline=None, color=START)
        axes.axhline(scale * goal.limit, color=INK, linestyle="--", linewidth=1)
        axes.set(ylabel=plain(goal.label(need._unit)).replace(" that ", " that\n"), ylim=(0, None))
    unit = f" ({need._unit})" if need._unit else ""
    lower[-1].set_xlabel("hour of the day" if need._is_day else plain(f"time{unit}"))
    if need._is_day:
        lower[-1].set_xticks(range(0, 25, 3))
    for axes in top, *lower:
        axes.grid(alpha=0.3)


def provision(need: Provision, *, title: str | None = None) -> "Figure":
    """Draw each goal's measure against the resource, with the answer and its band.

    For an answer by periods it draws the load and the servers over the day, and the goal's measure
    in each period.

    Parameters
    ----------
    need : Provision
        From `phc.queues.provision`. Further values of the resource are tried for the picture.
    title : str, optional
        Written above the goal.

    Returns
    -------
    matplotlib.figure.Figure
        For `phc.plot.save`.

    Examples
    --------
    >>> load = phc.Workload(phc.exponential(8), phc.exponential(1))
    >>> figure = phc.plot.provision(phc.queues.provision(load, phc.queues.Station(), wait=0.5))
    >>> figure.axes[0].get_xlabel()
    'servers'
    """
    if not isinstance(need, Provision):
        raise InputError(f"need is {type_phrase(need)}; it must come from phc.queues.provision")
    count = len(need._goals)
    if isinstance(need.value, Profile):
        figure = new_figure(9, 4 + 1.5 * count)
        draw_shifts(figure, need)
    else:
        figure = new_figure(2.5 + 4.5 * count, 4.5)
        for index in range(count):
            draw_goal(figure.add_subplot(1, count, index + 1), need, index)
    lines = [*([] if title is None else [title]), f"goal: {need._goal_text()}"]
    figure.suptitle("\n".join(plain(line, 110) for line in lines))
    return figure
