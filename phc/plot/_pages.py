"""Whole figures of a fit or a model."""

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from phc.core import type_phrase, unwrapped
from phc.data import Empirical
from phc.errors import InputError
from phc.fitting import FitResult, checked_counts
from phc.models import ArrivalProcess, Composite, DiscretePhaseType, Workload
from phc.plot._counts import draw_masses
from phc.plot._diagram import diagram_height, draw_diagram
from phc.plot._figure import new_figure, plain
from phc.plot._panels import Drawable, draw_density, draw_qq, draw_tail
from phc.plot._process import process_page
from phc.plot._tree import description
from phc.plot._workload import workload_page
from phc.queues import Simulation, Solution, TimeDistribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Model: TypeAlias = Any  # a model, or the result of a fit

WIDTH, HEIGHT = 11.5, 3.9  # inches, of a row of panels
# A composite fit's structure of so many characters would not fit the title, and is summed up.
LONG_STRUCTURE = 90


def is_process(d: Model) -> bool:
    return isinstance(unwrapped(d), ArrivalProcess)


def distribution_of(d: Model) -> Drawable:
    if is_process(d):
        raise InputError(
            "d is an ArrivalProcess; pass p.gap for one panel of its gaps, or draw it whole with "
            "phc.plot.model or phc.plot.fit"
        )
    if isinstance(d, Simulation | Solution | TimeDistribution):
        raise InputError(
            f"d is {type_phrase(d)}; phc.plot.queue draws a queue's result, with the tails of "
            "its waiting and response times"
        )
    dist = unwrapped(d)
    if isinstance(dist, Workload):
        raise InputError("d is a Workload; draw it whole with phc.plot.model or phc.plot.fit")
    if not isinstance(dist, Drawable):
        raise InputError(
            f"d is {type_phrase(dist)}; the first argument is a model or a fit's result, "
            "and the data come second"
        )
    return dist


def data_for(d: Model, data: Any, weights: Any = None, censored: Any = None) -> Empirical:
    """The data, checked as a fit of this kind of model checks them."""
    if isinstance(distribution_of(d), DiscretePhaseType):
        return Empirical(checked_counts(data, weights, censored))
    return Empirical(data, weights, censored)


def draw_body(
    ax: "Axes", d: Drawable, data: Empirical | None, label: str, log: bool | None = None
) -> None:
    if isinstance(d, DiscretePhaseType):
        draw_masses(ax, d, data, label, log)
    else:
        draw_density(ax, d, data, label, log)


def headline(d: Model) -> str:
    dist = distribution_of(d)
    text = description(dist)
    if isinstance(d, FitResult) and (
        len(d.structure) < LONG_STRUCTURE or not isinstance(dist, Composite)
    ):
        text = d.structure
    if dist.mass_at_zero and not isinstance(dist, DiscretePhaseType):
        text += ", with a mass at zero"
    return text + (f"; KS distance {d.ks:.3g}" if isinstance(d, FitResult) and d.ks >= 0 else "")


def draw_page(
    figure: "Figure",
    d: Model,
    data: Empirical | None,
    label: str,
    title: str | None,
    phases: bool,
) -> None:
    """Fill an empty figure with a row of panels and, with `phases`, the diagram under it."""
    dist, label = distribution_of(d), plain(label, 36)
    heights = [HEIGHT, diagram_height(dist)] if phases else [HEIGHT]
    grid = figure.add_gridspec(len(heights), 3 if data else 2, height_ratios=heights)
    axes = [figure.add_subplot(grid[0, i]) for i in range(grid.ncols)]
    draw_body(axes[0], dist, data, label)
    draw_tail(axes[1], dist, data, label)
    if data:
        draw_qq(axes[2], dist, data, label)
    if phases:
        draw_diagram(figure.add_subplot(grid[1, :]), dist)
    figure.suptitle(plain(headline(d) if title is None else title, 120), fontsize="medium")


def page_size(d: Model, phases: bool) -> tuple[float, float]:
    return WIDTH, HEIGHT + (diagram_height(distribution_of(d)) + 0.3 if phases else 0)


def page(d: Model, data: Empirical | None, label: str, title: str | None, phases: bool) -> "Figure":
    figure = new_figure(*page_size(d, phases))
    draw_page(figure, d, data, label, title, phases)
    return figure


def fit(
    d: Model,
    data: Any,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    title: str | None = None,
) -> "Figure":
    """A figure that compares a model with data: density over histogram, tail, and Q-Q plot.

    Histograms, quantiles and interval-censored data are compared with the model only on their own
    intervals and at those intervals' ends. An `ArrivalProcess` gets a page of its own, which also
    compares its correlation with that of the gaps. So does a `Workload`, whose page compares the
    rate over time, the gaps, the sizes and the needed speeds.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite`, `DiscretePhaseType`, `ArrivalProcess` or
        `Workload`.
    data : array_like, Trace or scipy.stats.CensoredData
        As for `phc.fit`; timedeltas are seconds. For a process: the gaps, in their order. For a
        workload: a `Jobs`.
    weights, censored : array_like, optional
        As for `phc.fit`.
    label : str
        The variable's name. It is plain text, never a formula.
    title : str, optional
        Plain text too; by default the model's structure.

    Returns
    -------
    matplotlib.figure.Figure
        Write it with `save`.

    Examples
    --------
    >>> d = phc.erlang(3, 2.0) + 20
    >>> figure = phc.plot.fit(d, d.rvs(500, rng=1), label="delay (ms)")
    >>> [ax.get_title("left") for ax in figure.axes]
    ['Density', 'Tail', 'Q-Q']
    """
    if isinstance(unwrapped(d), Workload):
        if weights is not None or censored is not None:
            raise InputError("a workload is compared with a Jobs; leave out weights and censored")
        return workload_page(d, data, title)
    if is_process(d):
        if weights is not None or censored is not None:
            raise InputError(
                "a process is compared with plain gaps; leave out weights and censored"
            )
        return process_page(d, data, label, title)
    return page(d, data_for(d, data, weights, censored), label, title, phases=False)


def model(d: Model, *, label: str = "x", title: str | None = None) -> "Figure":
    """A figure of a model: its density, its tail and its diagram.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite`, `DiscretePhaseType`, `ArrivalProcess` or
        `Workload`.
    label, title : str
        As for `fit`.

    Returns
    -------
    matplotlib.figure.Figure
        Write it with `save`.

    Examples
    --------
    >>> figure = phc.plot.model(phc.minimum(phc.exponential(1.0), 3.0))
    >>> [ax.get_title("left") for ax in figure.axes]
    ['Density', 'Tail', 'Parts']
    """
    if isinstance(unwrapped(d), Workload):
        return workload_page(d, None, title)
    if is_process(d):
        return process_page(d, None, label, title)
    return page(d, None, label, title, phases=True)
