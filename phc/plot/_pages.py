"""The public functions: single panels, and whole figures of a fit or a model."""

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from phc.core import as_flag, unwrapped
from phc.data import Empirical
from phc.errors import InputError
from phc.fitting import FitResult, checked_counts
from phc.models import ArrivalProcess, Composite, DiscretePhaseType
from phc.plot._counts import draw_masses
from phc.plot._diagram import diagram_height, draw_diagram
from phc.plot._figure import new_figure, plain
from phc.plot._panels import Drawable, draw_density, draw_qq, draw_tail
from phc.plot._process import process_page
from phc.plot._tree import description

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Model: TypeAlias = Any  # a model, or the result of a fit

WIDTH, HEIGHT = 11.5, 3.9  # inches, of a row of panels


def is_process(d: Model) -> bool:
    return isinstance(unwrapped(d), ArrivalProcess)


def distribution_of(d: Model) -> Drawable:
    if is_process(d):
        raise InputError(
            "d is an ArrivalProcess; pass p.gap for one panel of its gaps, or draw it whole with "
            "phc.plot.model or phc.plot.fit"
        )
    dist = unwrapped(d)
    if not isinstance(dist, Drawable):
        raise InputError(
            f"d is a {type(dist).__name__}; the first argument is a model or a fit's result, "
            "and the data come second"
        )
    return dist


def data_for(d: Model, data: Any, weights: Any = None, censored: Any = None) -> Empirical:
    """The data, checked as a fit of this kind of model checks them."""
    if isinstance(distribution_of(d), DiscretePhaseType):
        return Empirical(checked_counts(data, weights, censored))
    return Empirical(data, weights, censored)


def empirical(d: Model, data: Any, weights: Any, censored: Any) -> Empirical | None:
    if data is None and (weights is not None or censored is not None):
        raise InputError("weights or censored is given without data")
    return None if data is None else data_for(d, data, weights, censored)


def axes_or_new(ax: "Axes | None", width: float = 5.5, height: float = HEIGHT) -> "Axes":
    if ax is not None and not hasattr(ax, "stairs"):
        raise InputError(f"ax is a {type(ax).__name__}; it must be Matplotlib's Axes")
    return new_figure(width, height).add_subplot() if ax is None else ax


def draw_body(
    ax: "Axes", d: Drawable, data: Empirical | None, label: str, log: bool | None
) -> None:
    if isinstance(d, DiscretePhaseType):
        draw_masses(ax, d, data, label, log)
    else:
        draw_density(ax, d, data, label, log)


def headline(d: Model) -> str:
    dist = distribution_of(d)
    fits = isinstance(d, FitResult) and (len(d.structure) < 90 or not isinstance(dist, Composite))
    text = d.structure if fits else description(dist)
    text += (
        ", with a mass at zero"
        if dist.mass_at_zero and not isinstance(dist, DiscretePhaseType)
        else ""
    )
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
    draw_body(axes[0], dist, data, label, log)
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
    compares its correlation with that of the gaps.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite`, `DiscretePhaseType` or `ArrivalProcess`.
    data : array_like, Trace or scipy.stats.CensoredData
        As for `phc.fit`; timedeltas are seconds. For a process: the gaps, in their order.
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
        A `PhaseType`, `MatrixExponential`, `Composite`, `DiscretePhaseType` or `ArrivalProcess`.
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
    if is_process(d):
        return process_page(d, None, label, title)
    return page(d, None, label, title, phases=True)


def density(
    d: Model,
    data: Any = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    log: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The density, over a histogram of any data. Fixed times are stems, with their probabilities.

    For a discrete model it is the probability of each count.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite` or `DiscretePhaseType`.
    data : array_like, Trace or scipy.stats.CensoredData
        As for `phc.fit`; timedeltas are seconds.
    weights, censored : array_like, optional
        As for `phc.fit`.
    label : str, optional
        The variable's name, as plain text.
    log : bool, optional
        Whether the axis is logarithmic; the density is then that of log10(x). By default it is, if
        the values span too much for a linear one.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.

    Examples
    --------
    >>> phc.plot.density(phc.hyperexponential([0.9, 0.1], [1000, 1])).get_xscale()
    'log'
    """
    dist, seen, ax = distribution_of(d), empirical(d, data, weights, censored), axes_or_new(ax)
    draw_body(ax, dist, seen, plain(label), None if log is None else as_flag(log, "log"))
    return ax


def tail(
    d: Model,
    data: Any = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    ax: "Axes | None" = None,
) -> "Axes":
    """P(X > x) of the model and of any data, on logarithmic axes.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite` or `DiscretePhaseType`.
    data : array_like, Trace or scipy.stats.CensoredData
        As for `phc.fit`; timedeltas are seconds.
    weights, censored : array_like, optional
        As for `phc.fit`.
    label : str, optional
        The variable's name, as plain text.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.

    Examples
    --------
    >>> phc.plot.tail(phc.exponential(1.0), [0.2, 0.9, 3.1]).get_ylabel()
    'probability of a larger value'
    """
    dist, seen, ax = distribution_of(d), empirical(d, data, weights, censored), axes_or_new(ax)
    draw_tail(ax, dist, seen, plain(label))
    return ax


def qq(
    d: Model,
    data: Any,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str = "x",
    ax: "Axes | None" = None,
) -> "Axes":
    """The data's quantiles against the model's. A good fit stays on the diagonal.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite` or `DiscretePhaseType`.
    data : array_like, Trace or scipy.stats.CensoredData
        As for `phc.fit`; timedeltas are seconds.
    weights, censored : array_like, optional
        As for `phc.fit`.
    label : str, optional
        The variable's name, as plain text.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.

    Examples
    --------
    >>> phc.plot.qq(phc.exponential(1.0), [0.2, 0.9, 3.1]).lines[0].get_xdata().round(2)
    array([0.18, 0.69, 1.79])
    """
    dist, seen, ax = distribution_of(d), data_for(d, data, weights, censored), axes_or_new(ax)
    draw_qq(ax, dist, seen, plain(label))
    return ax


def diagram(d: Model, *, ax: "Axes | None" = None) -> "Axes":
    """The phases and their rates, or a composite's tree.

    A run of phases at one rate is one box. A model with too many nodes or arrows even then, or
    with negative entries, is shown as a map of alpha, A and the exit rates.

    Parameters
    ----------
    d : model or result of a fit
        A `PhaseType`, `MatrixExponential`, `Composite` or `DiscretePhaseType`.
    ax : matplotlib.axes.Axes, optional
        The text suits axes that are about 11 inches wide. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.

    Examples
    --------
    >>> phc.plot.diagram(phc.coxian([3, 2, 1], [0.5, 0.5])).get_title("left")
    'Phases'
    """
    dist = distribution_of(d)
    ax = axes_or_new(ax, WIDTH, diagram_height(dist) + 0.2)
    draw_diagram(ax, dist)
    return ax
