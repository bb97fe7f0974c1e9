"""The public functions: single panels, and whole figures of a fit or a model."""

from typing import TYPE_CHECKING, TypeAlias

from numpy.typing import ArrayLike

from phc.data import Empirical
from phc.errors import InputError
from phc.fitting import FitResult, structure_of
from phc.models import Distribution, PhaseType
from phc.plot._diagram import diagram_height, draw_diagram
from phc.plot._figure import new_figure, plain
from phc.plot._panels import draw_density, draw_qq, draw_tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Model: TypeAlias = Distribution | FitResult

WIDTH, HEIGHT = 11.5, 3.9  # inches, of a row of panels


def distribution_of(d: Model) -> Distribution:
    if not isinstance(d, Distribution | FitResult):
        raise InputError(
            f"d is a {type(d).__name__}; the first argument is a model or a fit's result, "
            "and the data come second"
        )
    return d.dist if isinstance(d, FitResult) else d


def empirical(
    data: ArrayLike | None, weights: ArrayLike | None, censored: ArrayLike | None
) -> Empirical | None:
    if data is None and (weights is not None or censored is not None):
        raise InputError("weights or censored is given without data")
    return None if data is None else Empirical(data, weights, censored)


def axes_or_new(ax: "Axes | None", width: float = 5.5, height: float = HEIGHT) -> "Axes":
    return new_figure(width, height).add_subplot() if ax is None else ax


def headline(d: Model) -> str:
    dist = distribution_of(d)
    if isinstance(d, FitResult):
        text = d.structure
    elif isinstance(d, PhaseType):
        text = structure_of(d)
    else:
        text = f"matrix-exponential of order {d.order}"
    text += ", with a mass at zero" if dist.mass_at_zero else ""
    return text + (f"; KS distance {d.ks:.3g}" if isinstance(d, FitResult) and d.ks >= 0 else "")


def draw_page(
    figure: "Figure",
    d: Model,
    data: Empirical | None,
    label: str,
    title: str | None,
    phases: bool,
    log: bool | None = None,
) -> list["Axes"]:
    """Fill an empty figure, and return its upper row of axes."""
    dist, label = distribution_of(d), plain(label, 36)
    heights = [HEIGHT, diagram_height(dist)] if phases else [HEIGHT]
    grid = figure.add_gridspec(len(heights), 3 if data else 2, height_ratios=heights)
    axes = [figure.add_subplot(grid[0, i]) for i in range(grid.ncols)]
    draw_density(axes[0], dist, data, label, log)
    draw_tail(axes[1], dist, data, label)
    if data:
        draw_qq(axes[2], dist, data, label)
    if phases:
        draw_diagram(figure.add_subplot(grid[1, :]), dist)
    figure.suptitle(plain(headline(d) if title is None else title, 120), fontsize="medium")
    return axes


def page_size(d: Model, phases: bool) -> tuple[float, float]:
    return WIDTH, HEIGHT + (diagram_height(distribution_of(d)) + 0.3 if phases else 0)


def page(d: Model, data: Empirical | None, label: str, title: str | None, phases: bool) -> "Figure":
    figure = new_figure(*page_size(d, phases))
    draw_page(figure, d, data, label, title, phases)
    return figure


def fit(
    d: Model,
    data: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    title: str | None = None,
) -> "Figure":
    """A figure that compares a model with data: density over histogram, tail, and Q-Q plot.

    `d` is a model or the result of `phc.fit`; `weights` and `censored` are as for that function.
    `label` names the variable. It and `title` are plain text, never formulas.
    """
    distribution_of(d)
    return page(d, Empirical(data, weights, censored), label, title, phases=False)


def model(d: Model, *, label: str = "x", title: str | None = None) -> "Figure":
    """A figure of a model: its density, its tail and its phase diagram."""
    return page(d, None, label, title, phases=True)


def density(
    d: Model,
    data: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    log: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The density, over a histogram of any data, on `ax` or in a new figure.

    By default the axis is logarithmic if the values span too much for a linear one.
    """
    dist, seen, ax = distribution_of(d), empirical(data, weights, censored), axes_or_new(ax)
    draw_density(ax, dist, seen, plain(label), log)
    return ax


def tail(
    d: Model,
    data: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    ax: "Axes | None" = None,
) -> "Axes":
    """P(X > x) of the model and of any data, on logarithmic axes."""
    dist, seen, ax = distribution_of(d), empirical(data, weights, censored), axes_or_new(ax)
    draw_tail(ax, dist, seen, plain(label))
    return ax


def qq(
    d: Model,
    data: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    ax: "Axes | None" = None,
) -> "Axes":
    """The data's quantiles against the model's. A good fit stays on the diagonal."""
    dist, seen, ax = distribution_of(d), Empirical(data, weights, censored), axes_or_new(ax)
    draw_qq(ax, dist, seen, plain(label))
    return ax


def diagram(d: Model, *, ax: "Axes | None" = None) -> "Axes":
    """The phases and their rates. The text suits axes that are about 11 inches wide.

    A run of phases at one rate is one box. A model with too many nodes or arrows even then, or
    with negative entries, is shown as a map of alpha, A and the exit rates.
    """
    dist = distribution_of(d)
    ax = axes_or_new(ax, WIDTH, diagram_height(dist) + 0.2)
    draw_diagram(ax, dist)
    return ax
