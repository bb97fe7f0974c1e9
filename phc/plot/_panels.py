"""The density, the tail and the Q-Q plot, each on one pair of axes."""

import math
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from phc.core import Array
from phc.data import Empirical
from phc.models import Composite, DiscretePhaseType, Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Continuous: TypeAlias = Distribution | Composite
Drawable: TypeAlias = Continuous | DiscretePhaseType

DATA, BARS, MODEL, GUIDE = "#1f5f99", "#a9c9e4", "#d1491c", "#777777"
CURVE_POINTS = 600
MOST_MARKERS = 400
# The least share of a linear axis for the middle half of the mass. An exponential's takes 0.18.
LEAST_SHARE = 0.1
MOST_SPREADS = 15  # interquartile ranges that the density's axis shows beyond the quartiles
MOST_BINS = 160
TALLEST_STEM = 0.8  # of the density's height
MOST_LABELS = 6  # of atoms
SEEN_ATOM = 1e-3  # the least probability for which the density's axis is widened
PLAIN_POWERS = (-4, 5)  # of ten, between which ticks are written out in full


def positive_ppf(d: Drawable, q: Array | list[float]) -> Array:
    """Quantiles of the part above 0. A model that is always 0 is shown around 1."""
    if d.mass_at_zero == 1:
        return 0.5 + np.asarray(q)
    return np.maximum(d.isf((1 - d.mass_at_zero) * (1 - np.asarray(q))), 1e-300)


def positive_atoms(d: Drawable) -> tuple[Array, Array]:
    """The times above 0 that have a probability of their own: the likeliest first."""
    times, masses = d._evaluator.atoms if isinstance(d, Composite) else np.zeros((2, 0))
    order = np.argsort(-masses[times > 0], kind="stable")[:MOST_MARKERS]
    return times[times > 0][order], masses[times > 0][order]


def quantiles(d: Drawable, data: Empirical | None, q: list[float]) -> Array:
    return data.positive_ppf(q) if data else positive_ppf(d, q)


def is_wide(d: Drawable, data: Empirical | None) -> bool:
    """Whether a linear axis would hide the body, and a logarithmic one show it better."""
    x = quantiles(d, data, [0.001, 0.25, 0.75, 0.998])
    if x[1] == x[2]:
        return bool(x[3] > 20 * x[0])
    linear, log = ((y[2] - y[1]) / (y[3] - y[0]) for y in (x, np.log(x)))
    return bool(linear < LEAST_SHARE and log > 1.5 * linear)


def logarithmic(ax: "Axes", which: Literal["x", "y"], low: float, high: float) -> None:
    """Makes an axis logarithmic. Over a short range it gets ticks between the powers of ten."""
    from matplotlib import ticker

    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis = ax.xaxis if which == "x" else ax.yaxis
    if high < 300 * low:
        few, steps = high < 6 * low, (1, 2, 3, 5) if high < 12 * low else (1, 2, 5)
        even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
        axis.set_major_locator(even if few else ticker.LogLocator(subs=steps))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}" if few else "{x:g}"))
        if few:
            axis.set_minor_locator(ticker.NullLocator())
        elif high > 20 * low and not 1e-2 < low < 1e3:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: "Axes", title: str, x: str, y: str) -> None:
    ax.set_title(title, loc="left", y=1.0, fontsize="medium", fontweight="bold")
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.yaxis.get_offset_text().set_horizontalalignment("right")  # clear of the title


def data_label(data: Empirical) -> str:
    if data.grouped:
        return "data (in intervals)"
    return "data (Kaplan-Meier)" if data.censored else "data"


def masses_at_zero(d: Drawable, data: Empirical | None) -> str | None:
    """The legend's title, for the probability that the axes cannot show."""
    if not (d.mass_at_zero or (data and data.mass_at_zero)):
        return None
    seen = f", data {100 * data.mass_at_zero:.4g}%" if data else ""
    return f"at 0: model {100 * d.mass_at_zero:.4g}%{seen}"


def grid_for(d: Drawable, low: float, high: float, log: bool) -> Array:
    """Even steps, and more points where the mass is, so that no narrow peak falls between two."""
    even = (np.geomspace if log else np.linspace)(low, high, CURVE_POINTS)
    dense = positive_ppf(d, np.linspace(0.001, 0.999, CURVE_POINTS // 3))
    if isinstance(d, Composite):  # and on both sides of each jump
        jumps = np.append(d._evaluator.breaks[:MOST_MARKERS], positive_atoms(d)[0])
        dense = np.concatenate([dense, jumps, np.nextafter(jumps, 0)])
    return np.union1d(even, dense[(dense > low) & (dense < high)])


def span(d: Continuous, data: Empirical | None, log: bool) -> tuple[float, float]:
    """The limits of the density's axis. A large sample's ends are left to the tail's panel."""
    x = quantiles(d, data, [0.001, 0.02, 0.25, 0.75, 0.97, 0.9995 if log else 0.998])
    low, low_end, lower, upper, high_end, high = (np.log(x) if log else x).tolist()
    if reach := MOST_SPREADS * (upper - lower):
        low, high = max(low, min(low_end, lower - reach)), min(high, max(high_end, upper + reach))
    times, masses = positive_atoms(d)
    for time in (np.log(times) if log else times)[masses > SEEN_ATOM].tolist():
        low, high = min(low, time), max(high, time)
    margin = (0.04 if log else 0.08) * (high - low) or (0.5 if log else x[0] / 2)
    if log:
        return math.exp(low - margin), math.exp(high + margin)
    return (low - margin if low > 0.25 * high else 0.0), high + margin


def bin_edges(data: Empirical, low: float, high: float, log: bool) -> Array:
    """Freedman and Diaconis' rule, but with bins enough to show two peaks."""
    x = np.array([low, *data.positive_ppf([0.25, 0.75]), high])
    start, lower, upper, end = np.log(x) if log else x
    # Narrow peaks far apart have distant quartiles. The shortest quarter of the data shows them.
    eighths = data.positive_ppf(np.arange(1, 8) / 8)
    eighths = np.log(eighths) if log else eighths
    spread = min(upper - lower, 5 * (eighths[2:] - eighths[:-2]).min() or math.inf)
    spreads = (end - start) / spread if spread else 0
    count = int(np.clip(max(2.5, spreads / 2) * data.size ** (1 / 3), 8, MOST_BINS))
    if 0 < low < data.values[0] < high:  # a bar astride a sharp lower bound would blur it
        low = float(np.nextafter(data.values[0], 0))
    edges = (np.geomspace if log else np.linspace)(low, high, count + 1)
    if step := data.grid_step():
        # Edges halfway between the points of the grid keep rounded data from showing a comb.
        origin = float(data.positive_ppf(0.5)) + step / 2
        first = origin + step * math.floor((max(low, data.values[0]) - origin) / step)
        if not log:
            width = step * max(1, round((edges[1] - edges[0]) / step))
            edges = first + width * np.arange(math.ceil((high - first) / width) + 1)
        snapped = np.unique(origin + step * np.round((edges - origin) / step))
        snapped = np.union1d(snapped[snapped > first], [first if first > 0 else low])
        edges = snapped if len(snapped) > 1 else np.array([low, high])
    return edges


def interval_edges(data: Empirical, low: float, high: float, log: bool) -> Array:
    """Ends of the data's own intervals, since their CDF is known nowhere else. Intervals too
    narrow to see, or too many to be more than noise, are joined."""
    known = data.edges
    many = len(known) > MOST_BINS
    even = (np.geomspace if log else np.linspace)(low, high, MOST_BINS)
    wanted = bin_edges(data, low, high, log) if many else even
    places = np.searchsorted(known, wanted, side="right") - 1
    first = np.searchsorted(known, data.lower[data.step_at(data.mass_at_zero + 0.002)])
    edges = known[np.unique(np.append(places, first).clip(0))]
    return edges if len(edges) > 1 else known[[0, -1]]


def draw_bars(
    ax: "Axes", d: Continuous, data: Empirical, low: float, high: float, log: bool
) -> tuple[Array, float]:
    """The histogram; returns its edges and its height. Intervals get the model's bars too."""
    edges = (interval_edges if data.grouped else bin_edges)(data, low, high, log)
    shown = edges.copy()
    if log and edges[0] == 0:  # it has no place on the axis, so the first bar is given a width
        shown[0] = edges[1] / 3
    widths = np.diff(np.log10(shown) if log else shown)
    heights = np.diff(data.cdf(edges)) / widths
    ax.stairs(heights, shown, fill=True, color=BARS, label=data_label(data))
    if data.grouped:
        bars = np.diff(d.cdf(edges)) / widths
        ax.stairs(bars, shown, color=MODEL, linewidth=1.6, label="model, in the same intervals")
    return shown, heights.max()


def draw_atoms(ax: "Axes", times: Array, masses: Array, top: float) -> None:
    """A probability is no density: the stems are in proportion only to one another."""
    heights = TALLEST_STEM * top * masses / masses[0]
    ax.vlines(times, 0, heights, color=MODEL, linewidth=1.2)
    ax.plot(times, heights, "o", color=MODEL, markersize=4, label="model: fixed times")
    labelled = MOST_LABELS if len(times) <= MOST_LABELS else 1
    for time, height, mass in zip(times[:labelled], heights, masses, strict=False):
        look = {"textcoords": "offset points", "ha": "center", "size": "small", "color": MODEL}
        ax.annotate(f"{100 * mass:.3g}%", (time, height), (0, 5), **look)  # type: ignore[arg-type]


def draw_density(
    ax: "Axes", d: Continuous, data: Empirical | None, label: str, log: bool | None = None
) -> None:
    """On a logarithmic axis it is the density of log10(x), so that areas stay probabilities."""
    if log is None:
        low, high = span(d, data, log=True)
        log = is_wide(d, data) and high > 3 * low
    low, high = span(d, data, log)
    tallest = 0.0
    if data:
        edges, tallest = draw_bars(ax, d, data, low, high, log)
        low, high = min(low, edges[0]), max(high, edges[-1])
    x = grid_for(d, low, high, log)
    y = d.pdf(x) * (x * math.log(10) if log else 1)
    faint = {"linewidth": 1, "alpha": 0.5} if data and data.grouped else {"linewidth": 1.6}
    ax.plot(x, y, color=MODEL, label="model", **faint)  # type: ignore[arg-type]
    if not data:
        ax.fill_between(x, y, color=MODEL, alpha=0.1, linewidth=0)
    # A spike of the model may leave the picture, rather than flatten the data.
    top = min(max(tallest, y.max()), 3 * tallest or math.inf) or 1.0
    times, masses = positive_atoms(d)
    only_atoms = times.size and not data and not y.any()
    if times.size:
        top = masses[0] / TALLEST_STEM if only_atoms else top
        draw_atoms(ax, times, masses, top)
    ax.set(xlim=(low, high), ylim=(0, 1.18 * top))
    if log:
        logarithmic(ax, "x", low, high)
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="y" if log else "both", scilimits=PLAIN_POWERS)
    zeros = masses_at_zero(d, data)
    if data or zeros or times.size:
        ax.legend(frameon=False, fontsize="small", title=zeros, title_fontsize="small")
    unit = "probability per decade" if log else "density"
    finish(ax, "Density", label, "probability" if only_atoms else unit)


def draw_tail(ax: "Axes", d: Drawable, data: Empirical | None, label: str) -> None:
    low, high = quantiles(d, data, [0.02, 1 if data else 1 - 1e-6]).tolist()
    margin = max((high / low) ** 0.04, 1.0001 if high > low else 2)
    low, high, floor = low / margin, high * margin, 1e-6 * (1 - d.mass_at_zero) or 0.1
    if data:
        # Every one of the largest values, and enough of the others to look continuous.
        count = len(data.values)
        from_top = count - np.geomspace(1, count, MOST_MARKERS).round().astype(int)
        across = np.searchsorted(data.values, np.geomspace(low, high, MOST_MARKERS))
        kept = np.union1d(from_top, np.minimum(across, count - 1))
        beyond = 1 - data.steps[kept]
        beyond[-1] *= not data.complete
        least = beyond[beyond > 0].min(initial=1 - data.mass_at_zero)
        floor = least / 3
        x = np.append(min(low, data.values[0]), data.values[kept])
        y = np.maximum(np.append(1 - data.mass_at_zero, beyond), floor / 10)
        if data.grouped:  # the tail is known only at the intervals' ends
            ax.plot(x[1:], y[1:], "o", color=DATA, markersize=4, label=data_label(data))
        else:
            ax.step(x, y, where="post", color=DATA, alpha=0.55, lw=3.6, label=data_label(data))
    x = grid_for(d, low, high, log=True)
    ax.plot(x, np.maximum(d.sf(x), floor / 100), color=MODEL, linewidth=1.6, label="model")
    logarithmic(ax, "x", low, high)
    logarithmic(ax, "y", floor, 1.3)
    if data:
        ax.legend(frameon=False, fontsize="small", loc="lower left")
    finish(ax, "Tail", label, "probability of a larger value")


def plotting_positions(data: Empirical) -> Array:
    """The middle of each step or, for many, probabilities that crowd towards both ends.

    Of an interval, only the upper end is a known quantile."""
    if data.grouped:
        steps = data.steps[data.steps < 1 - 1e-12] if len(data.steps) > 1 else data.steps
        return steps[np.unique(np.linspace(0, len(steps) - 1, MOST_MARKERS).round().astype(int))]
    if len(data.values) <= MOST_MARKERS:
        return data.steps - np.diff(data.steps, prepend=data.mass_at_zero) / 2
    reach = math.log(2 * min(data.size, 1e9))
    shares = 1 / (1 + np.exp(np.linspace(reach, -reach, MOST_MARKERS)))
    places = np.searchsorted(data.values, data.positive_ppf(shares))
    places = np.unique(np.minimum(places, len(data.values) - 1))
    before = np.where(places > 0, data.steps[places - 1], data.mass_at_zero)
    return (before + data.steps[places]) / 2


def draw_qq(ax: "Axes", d: Drawable, data: Empirical, label: str) -> None:
    q = np.minimum(plotting_positions(data), 1 - 1e-15)
    x, y = d.ppf(q), data.ppf(q)
    both = np.concatenate([x, y])
    low, high = both[both > 0].min(), np.nanmax(both)
    ax.plot(
        x, y, "o", color=DATA, markersize=4.5 if len(q) < 30 else 3, alpha=0.75, markeredgewidth=0
    )
    if is_wide(d, data):
        low, high = low / 1.5, high * 1.5
        logarithmic(ax, "x", low, high)
        logarithmic(ax, "y", low, high)
    else:
        margin = 0.05 * (high - low or high)
        low, high = max(0, low - margin), high + margin
        ax.set(xlim=(low, high), ylim=(low, high))
        ax.ticklabel_format(scilimits=PLAIN_POWERS)
        ax.locator_params(nbins=6)
    ax.plot([low, high], [low, high], color=MODEL, linewidth=1, zorder=1)
    finish(ax, "Q-Q", f"model's quantile of {label}", "data's quantile")
