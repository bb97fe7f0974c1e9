"""Windows: one that shows a figure, and one in which clicks choose the peaks of a fit."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phc import fitting
from phc.core import as_time_vector
from phc.data import Empirical
from phc.errors import InputError, PhcError
from phc.plot._figure import any_script, plain, require_matplotlib
from phc.plot._pages import WIDTH, headline
from phc.plot._panels import DATA, MODEL, draw_density, draw_qq, draw_tail

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NEAR = 8  # pixels within which a click means a peak that is already there
POLL = 0.05  # seconds
HELP = "Click to add a peak, and on a peak to remove it.    u: undo    Enter, or closing: accept"
# These belong to the method "cluster", and mean nothing to the fit without peaks.
CLUSTER_OPTIONS = ("refine", "clusters")


def require_display() -> None:
    require_matplotlib()
    from matplotlib import pyplot

    try:
        with warnings.catch_warnings(action="ignore"):
            figure = pyplot.figure()
    except (ImportError, RuntimeError, ValueError) as error:
        raise PhcError(f"no window can open: {error}") from None
    toolkit = figure.canvas.required_interactive_framework  # closing takes the canvas away
    pyplot.close(figure)
    if toolkit is None:
        raise PhcError(
            "no window can open: Matplotlib finds no display, or neither Tk nor Qt "
            f"(its backend is {pyplot.get_backend()!r}); write a picture to a file instead"
        )


@contextlib.contextmanager
def window(width: float, height: float, name: str) -> Iterator["Figure"]:
    require_display()
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if figure.canvas.manager:
        figure.canvas.manager.set_window_title(name)
    try:
        with any_script():
            yield figure
    finally:
        pyplot.close(figure)


def watch(figure: "Figure", step: Callable[[], bool] = lambda: True) -> None:
    """Show the figure until it is closed or `step` returns False.

    The work is done here and not in the toolkit's callbacks, which would swallow a Ctrl-C.
    """
    from matplotlib import pyplot

    figure.show()
    while pyplot.fignum_exists(figure.number) and step():
        figure.canvas.start_event_loop(POLL)


class PeakPicker:
    """Events change `peaks`; `follow` then brings the fit and the picture up to date."""

    def __init__(
        self,
        figure: "Figure",
        refit: Callable[[list[float]], fitting.FitResult],
        data: Empirical,
        peaks: list[float],
        label: str,
    ) -> None:
        self.figure, self.refit, self.data, self.label = figure, refit, data, plain(label, 36)
        self.peaks, self.fitted = peaks, peaks
        self.result = refit(peaks)
        self.history: list[list[float]] = []
        self.accepted = False
        grid = figure.add_gridspec(2, 2, width_ratios=(2, 1))
        self.axes = [figure.add_subplot(place) for place in (grid[:, 0], grid[0, 1], grid[1, 1])]
        self.status = figure.supxlabel(HELP, fontsize="medium")
        self.draw()
        figure.canvas.mpl_connect("button_press_event", self.click)
        figure.canvas.mpl_connect("key_press_event", self.press)

    def click(self, event: Any) -> None:
        ax, toolbar = self.axes[0], self.figure.canvas.toolbar
        if event.inaxes is not ax or (toolbar and toolbar.mode):
            return
        distances = [abs(ax.transData.transform((x, 0))[0] - event.x) for x in self.peaks]
        if min(distances, default=np.inf) <= NEAR:
            changed = np.delete(self.peaks, np.argmin(distances)).tolist()
        elif event.button == 1 and event.xdata > 0:
            # The fewest digits that stay on the pixel, so that the peaks can be typed again.
            pixel = abs(ax.transData.inverted().transform((event.x + 1, 0))[0] - event.xdata)
            rounded = (float(f"{event.xdata:.{digits}g}") for digits in range(1, 18))
            changed = sorted(
                [*self.peaks, next(x for x in rounded if abs(x - event.xdata) <= pixel)]
            )
        else:
            return
        self.history.append(self.peaks)
        self.peaks = changed

    def press(self, event: Any) -> None:
        if event.key in ("u", "ctrl+z") and self.history:
            self.peaks = self.history.pop()
        self.accepted |= event.key == "enter"

    def follow(self) -> bool:
        if self.peaks != self.fitted:
            self.status.set(text="Fitting...", color="black")
            self.figure.canvas.draw()
            self.figure.canvas.flush_events()
            self.status.set(text=HELP)
            self.catch_up()
            self.draw(keep_view=True)
        return not self.accepted

    def catch_up(self) -> None:
        peaks = self.peaks
        try:
            if peaks != self.fitted:
                self.result, self.fitted = self.refit(peaks), peaks
        except PhcError as error:
            self.peaks = self.fitted
            self.status.set(text=plain(error, 130), color=MODEL)

    def draw(self, keep_view: bool = False) -> None:
        main, dist = self.axes[0], self.result.dist
        view = main.get_xlim()
        for ax in self.axes:
            ax.clear()
        draw_density(main, dist, self.data, self.label)
        draw_tail(self.axes[1], dist, self.data, self.label)
        draw_qq(self.axes[2], dist, self.data, self.label)
        for x in self.fitted:
            main.axvline(x, color=DATA, linestyle="--", linewidth=1, marker="v", markevery=[1])
        if keep_view:
            main.set_xlim(view)
        how = f"peaks: {len(self.fitted)}" if self.fitted else "no peaks, so chosen automatically"
        title = f"{plain(headline(self.result), 110)}\nBIC {self.result.bic:,.1f}; {how}"
        self.figure.suptitle(title, fontsize="medium")
        self.figure.canvas.draw_idle()


def pick_peaks(
    data: ArrayLike, peaks: ArrayLike | None, label: str, options: dict[str, Any]
) -> tuple[fitting.FitResult, list[float]]:
    if options.pop("method", "auto") not in ("auto", "cluster"):
        raise InputError("the window fits by the method 'cluster', so leave the method out")
    seen = Empirical(data, options.get("weights"), options.get("censored"))
    start = [] if peaks is None else sorted(as_time_vector(peaks, "peaks").tolist())
    clustered = any(options.get(name) is not None for name in CLUSTER_OPTIONS)
    automatic: list[fitting.FitResult] = []

    def refit(chosen: list[float]) -> fitting.FitResult:
        if chosen:
            named: dict[str, Any] = {**options, "peaks": chosen, "clusters": None}
            return fitting.fit(data, method="cluster", **named)
        if not automatic:
            automatic.append(
                fitting.fit(data, method="cluster" if clustered else "auto", **options)
            )
        return automatic[0]

    with window(WIDTH, 6.5, "phc fit") as figure:
        picker = PeakPicker(figure, refit, seen, start, label)
        watch(figure, picker.follow)
        picker.catch_up()  # a last click may have come with the closing
    return picker.result, picker.fitted


def interactive(
    data: ArrayLike, *, peaks: ArrayLike | None = None, label: str = "x", **options: Any
) -> fitting.FitResult:
    """Open a window in which a click adds or removes a peak, and the fit follows.

    Parameters
    ----------
    data : array_like
        As for `phc.fit`.
    peaks : array_like, optional
        Those to start with, in the data's unit.
    label : str
        The variable's name, as plain text.
    **options
        They go to `phc.fit`: `order`, `weights`, `censored` and others, but no `method`.

    Returns
    -------
    FitResult
        The fit that is shown when the window is closed.

    Raises
    ------
    PhcError
        If no window can open.

    Examples
    --------
    >>> result = phc.plot.interactive(delays, peaks=[55, 80])  # doctest: +SKIP
    """
    return pick_peaks(data, peaks, label, options)[0]
