"""The result of fitting a process."""

import math
from dataclasses import dataclass
from typing import Any

from phc.core import Note, cell
from phc.fitting._base import Fit
from phc.fitting._report import Row, comparison_row, likelihood_rows
from phc.fitting._result import Comparison
from phc.models import ArrivalProcess

# The points of each curve that the report shows.
SHOWN_PROBABILITIES = 0.01, 0.1, 0.5, 0.9, 0.99, 0.999
SHOWN_LAGS = 1, 2, 10, 100, 1000, 10_000
SHOWN_LOADS = 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9
ABOUT_THE_WAITS = (
    "The waits are at one exponential server: the trace's replayed, the model's exact."
)


@dataclass(frozen=True, repr=False, eq=False)
class ProcessFit(Fit):
    """A fitted arrival process, and what is needed to judge it.

    The process's own methods can be called on the result: `r.rvs(5)` is `r.process.rvs(5)`.
    `report()` gives the text that `phc fit --process` prints.

    Attributes
    ----------
    process : ArrivalProcess
        The model, in the gaps' unit and with their mean.
    method : str
        The method that was asked for.
    structure : str
        One line that describes the model.
    loglik : float
        `process.loglik(gaps)`: the sum over all the gaps.
    n_points : int
        The number of gaps.
    comparison : dict
        The curves "quantile" (of a gap), "acf", "dispersion" and "mean_wait" (at one exponential
        server). Each is a dict of three lists: "trace", "model", and "at", which holds the
        probabilities, lags, window lengths or loads. Times have the gaps' unit.
    notes : tuple of Note
        What was found in the data or done with them: independence, zeros, rounding.
    warnings : tuple of Note
        Where the model differs from the trace, or the trace is too short or drifts too much.
    loads : tuple of float
        The lowest and the highest load at which the model's wait was checked. Outside this range
        no warning says that it is wrong.
    n_parameters, n_phases : int
        The free parameters of the hidden chain, and the order of the process.
    aic, bic : float
        Akaike's and Schwarz's criteria. Only the method "likelihood" aims at them.
    ks : float
        The largest difference between the CDFs of the model's gap and of the trace's, beyond
        what the rounding of the timestamps explains.
    moments, quantiles : dict or None
        Those of one gap, as in `FitResult`.
    unit, source
        As in `FitResult`.

    Examples
    --------
    >>> r = phc.fit_process(np.random.default_rng(1).exponential(size=2000))
    >>> r.structure
    'Poisson process'
    >>> sorted(r.comparison)
    ['acf', 'dispersion', 'mean_wait', 'quantile']
    """

    _MODEL_FIELD = "process"

    process: ArrivalProcess
    method: str
    structure: str
    loglik: float
    n_points: int
    comparison: dict[str, dict[str, list[float]]]
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    # Pickles of earlier releases lack the rest, so each needs a plain default.
    loads: tuple[float, float] = 0.3, 0.9
    n_parameters: int = 0
    n_phases: int = 0
    aic: float = math.nan
    bic: float = math.nan
    ks: float = math.nan
    moments: Comparison | None = None
    quantiles: Comparison | None = None

    def _derived(self) -> dict[str, Any]:
        return {"order": self.process.order, "loglik_per_point": self.loglik / self.n_points}

    def _extent(self) -> list[str]:
        return [f"{self.n_points:,} gaps"]

    def _points(self, name: str) -> list[tuple[float, float, float]]:
        curve = self.comparison[name]
        return list(zip(curve["at"], curve["trace"], curve["model"], strict=True))

    def _tables(self) -> list[list[Row]]:
        figures: list[Row] = [("structure", self.structure), ("method", self.method)]
        lowest, highest = self.loads
        figures.append(("loads", f"the waits were checked from {lowest:g} to {highest:g}"))
        figures += likelihood_rows(self, self.n_points)
        rows: list[Row] = [("", "trace", "model", "difference")]
        for name, pair in (self.moments or {}).items():
            rows.append(comparison_row(f"{name} of a gap", **pair))
        for q, *values in self._points("quantile"):
            if q in SHOWN_PROBABILITIES:
                rows.append(comparison_row(f"{cell(100 * q)}% quantile", *values))
        for lag, *values in self._points("acf"):
            if lag in SHOWN_LAGS:
                rounded = (f"{round(r, 3) + 0:.3f}" for r in values)
                rows.append((f"autocorrelation at lag {lag:,}", *rounded))
        for window, *values in self._points("dispersion")[2::2]:
            rows.append(comparison_row(f"dispersion over {window:.3g}", *values))
        for load, *values in self._points("mean_wait"):
            if load in SHOWN_LOADS or load in self.loads:
                rows.append(comparison_row(f"mean wait at load {load}", *values))
        return [figures, rows, [(ABOUT_THE_WAITS,)]]

    def _headline(self) -> list[str]:
        return [f"loglik={self.loglik:.8g}"]
