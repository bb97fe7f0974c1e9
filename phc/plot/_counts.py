"""The probabilities of a discrete model. Its tail and its Q-Q plot are drawn as a time's are."""

from typing import TYPE_CHECKING

import numpy as np

from phc.core import Array
from phc.data import Empirical
from phc.models import DiscretePhaseType
from phc.plot._panels import (
    BARS,
    MODEL,
    PLAIN_POWERS,
    data_label,
    finish,
    is_wide,
    logarithmic,
    masses_at_zero,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 80  # of one count each; a longer range is shown in groups
MODEL_GROUPS = 240
ENDS = np.array([0.001, 0.998])  # the quantiles between which a long range is shown


def count_range(d: DiscretePhaseType, data: Empirical | None) -> tuple[float, float]:
    low, high = d.ppf(ENDS)
    if data:
        low, high = data.ppf(ENDS * data.steps[-1])
        high = data.values[-1] if data.values[-1] - low < MOST_BARS else high
    margin = 1 + (high - low) // 25
    return (low - margin if low > high / 4 + margin else 0), high + margin


def group_starts(low: float, high: float, groups: int, log: bool) -> Array:
    """The least count of each group, and the one after the last group."""
    if log:
        return np.unique(np.geomspace(max(low, 1), high + 1, groups + 1).round())
    width = 1 if high - low <= MOST_BARS else np.ceil((high - low + 1) / groups)
    return np.arange(low, high + width + 1, width)


def draw_masses(
    ax: "Axes", d: DiscretePhaseType, data: Empirical | None, label: str, log: bool | None = None
) -> None:
    """A group shows the mean probability of its counts, so single counts and groups compare.

    Logarithmic axes have no place for 0, whose probability the legend then gives.
    """
    from matplotlib.ticker import MaxNLocator

    low, high = count_range(d, data)
    if log is None:
        log = high - low > MOST_BARS and is_wide(d, data)
    bars = int(np.clip(3 * data.size ** (1 / 3), 10, MOST_BARS)) if data else MODEL_GROUPS
    starts = group_starts(low, high, bars, log)
    edges, widths = starts - 0.5, np.diff(starts)
    # Each difference is taken in the tail that has its digits.
    below, above = d.cdf(starts - 1), d.sf(starts - 1)
    model = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)) / widths
    heights = np.diff(data.cdf(starts - 1) * (starts > 0)) / widths if data else model
    single, middles = widths.max() == 1, edges[:-1] + widths / 2
    if data and single:
        ax.bar(middles, heights, 0.85, color=BARS, label=data_label(data))
    elif data:
        ax.stairs(heights, edges, fill=True, color=BARS, label=data_label(data))
    if single:
        ax.vlines(middles, 0, model, color=MODEL, linewidth=0.8)
    ax.plot(middles, model, "o" if single else "-", color=MODEL, markersize=3.5, label="model")
    top, zeros = max(heights.max(), model.max()) or 1.0, None
    if log:
        logarithmic(ax, "x", edges[0], edges[-1])
        least = heights[heights > 0].min(initial=top)
        logarithmic(ax, "y", max(least / 3, 1e-4 * (1 - d.mass_at_zero) / high), 3 * top)
        zeros = masses_at_zero(d, data)
    else:
        ax.set(xlim=(edges[0] - 0.25, edges[-1] + 0.25), ylim=(0, 1.18 * top))
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(scilimits=PLAIN_POWERS)
    if data or zeros:
        ax.legend(frameon=False, fontsize="small", title=zeros, title_fontsize="small")
    finish(ax, "Probabilities", label, "probability" if single else "probability of each count")
