"""The public functions that draw one panel, on the caller's axes or on new ones."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from phc.core import as_flag, type_phrase
from phc.data import Empirical
from phc.errors import InputError
from phc.plot._diagram import diagram_height, draw_diagram
from phc.plot._figure import new_figure, plain
from phc.plot._pages import HEIGHT, WIDTH, Model, data_for, distribution_of, draw_body
from phc.plot._panels import draw_qq, draw_tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def empirical(d: Model, data: Any, weights: Any, censored: Any) -> Empirical | None:
    if data is None and (weights is not None or censored is not None):
        raise InputError("weights or censored is given without data")
    return None if data is None else data_for(d, data, weights, censored)


def axes_or_new(ax: "Axes | None", width: float = 5.5, height: float = HEIGHT) -> "Axes":
    if ax is not None and not hasattr(ax, "stairs"):
        raise InputError(f"ax is {type_phrase(ax)}; it must be Matplotlib's Axes")
    return new_figure(width, height).add_subplot() if ax is None else ax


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
