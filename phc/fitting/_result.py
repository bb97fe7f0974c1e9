"""The result of a fit."""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from phc.core import Note, cell, unwrapped
from phc.fitting._advice import advised
from phc.fitting._base import Fit
from phc.fitting._report import Row, comparison_row, interval_text, likelihood_rows
from phc.models import PhaseType

Comparison: TypeAlias = dict[str, dict[str, float | None]]

# A chain that ends with at least this many phases of one rate is described as having a delay.
MIN_PHASES_FOR_A_DELAY = 11
NOT_CONVERGED = advised(Note("The fit did not converge.", "not_converged"), "raise_iterations")
MOMENT_LABELS = {"moment2": "2nd moment", "moment3": "3rd moment"}


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def structure_of(dist: PhaseType) -> str:
    """One line that names the form of a model."""
    order, given = f"of order {dist.order:,}", dist.parameters
    match dist.family:
        case "exponential":
            return "exponential"
        case "erlang" | "coxian":
            return f"{dist.family.capitalize()} {order}"
        case "hyperexponential":
            return f"hyperexponential {order}"
        case "hyper_erlang":
            branches = counted(len(given["shapes"]), "branch", "branches")
            shapes = ", ".join(map(str, given["shapes"]))
            return f"hyper-Erlang {order}: {branches}, of length {shapes}"
        case "bidiagonal":
            rates = given["rates"]
            prefix = rates.count(rates[-1])
            if MIN_PHASES_FOR_A_DELAY <= prefix < len(rates) and not any(given["alpha"][-prefix:]):
                return (
                    f"bidiagonal {order}: a delay of about {prefix / rates[-1]:.4g} from "
                    f"{prefix:,} phases, plus a CF-1 of order {len(rates) - prefix}"
                )
            return f"{'CF-1' if list(rates) == sorted(rates) else 'bidiagonal'} {order}"
        case "fe_diagonal":
            blocks = counted(len(given["blocks"]), "block", "blocks")
            lengths = ", ".join(str(length) for length, _, _ in given["blocks"])
            return f"FE-diagonal {order}: {blocks}, of length {lengths}"
    return f"general phase-type {order}"


@dataclass(frozen=True, repr=False)
class FitResult(Fit):
    """A fitted model, and what is needed to judge it.

    The model's own methods can be called on the result: `r.mean()` is `r.dist.mean()`, and
    `2 * r` is `2 * r.dist`. `report()` gives the text that `phc fit` prints.

    Attributes
    ----------
    dist : PhaseType, Composite or DiscretePhaseType
        The model, in the data's unit, with any mass at zero. Only `shift` gives a `Composite`.
    method : str
        The method that was asked for.
    structure : str
        One line that describes the model, such as "CF-1 of order 10".
    converged : bool
        False if the optimiser ran out of iterations, or if moments could not be matched.
    n_parameters : int
        The free parameters, with a mass at zero, and with branch lengths and delays that were
        searched for.
    loglik : float
        The weighted sum over all the data; a zero, a censored value or an interval adds the
        logarithm of its probability. For `fit_density` it is the mean under the target, and for
        `fit_moments` NaN.
    aic, bic : float
        Akaike's and Schwarz's criteria; lower is better. NaN without a number of observations.
    ks : float
        The largest gap between the model's CDF and that of the data or of the target; NaN for
        `fit_moments`. With intervals the data's CDF is Turnbull's. With censoring it is Kaplan and
        Meier's, up to where too few durations are still observed.
    n_points, n_censored : int
        The rows of positive weight, and how many of them are right-censored.
    total_weight, censored_weight : float
        The weights of those rows; `loglik / total_weight` is the log-likelihood a point.
    notes : tuple of Note
        How the data were read, and what was done with their zeros, rounding and weights.
    warnings : tuple of Note
        Reasons to distrust the fit, those of the file's reader included. Each is a string, and
        also has a `code` and `fields`.
    n_phases : int
        The phases of the model; this and the rest are set only by a fit to data.
    delays : tuple of float
        The fixed delay of each mode, with `shift`.
    ks_by_chance : float or None
        What `ks` stays under in 95% of samples from the model. None unless the values are exact.
    moments, quantiles, buckets : dict or None
        Each maps a name, a probability or a histogram's edge, as text, to
        ``{"data": x, "model": y}``. `buckets` holds the shares up to each edge. What the data
        cannot tell is None.
    quantile_intervals : dict or None
        For each of the `quantiles`, ``[low, high]``: the true quantile lies between them with 95%
        confidence, if the values are independent. An end that the data cannot tell is None.
    std_interval : list or None
        The same for the standard deviation of exact values. It is approximate.
    unit : str or None
        The unit of the data and the model, if a `Trace` gave one.
    source : dict or None
        What was fitted: the "file", its "format", the "column", the "form" of the data, and what
        the file "stated" about them.

    Examples
    --------
    >>> r = phc.fit(np.random.default_rng(1).exponential(2.0, 200))
    >>> r.structure, r.warnings
    ('exponential', ())
    >>> r.quantile_intervals["0.99"][1] is None  # 200 values set no upper bound
    True
    """

    _MODEL_FIELD = "dist"

    dist: Any  # a union would fail the type checks of programs that read a PhaseType's matrix
    method: str
    structure: str
    converged: bool
    n_parameters: int
    loglik: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    ks: float = math.nan
    n_points: int = 0
    n_censored: int = 0
    total_weight: float = 0.0
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    # The first release's pickles lack the rest, so each needs a plain default.
    censored_weight: float = 0.0
    n_phases: int = 0
    delays: tuple[float, ...] = ()
    ks_by_chance: float | None = None
    moments: Comparison | None = field(default=None, hash=False)
    quantiles: Comparison | None = field(default=None, hash=False)
    quantile_intervals: dict[str, list[float | None]] | None = field(default=None, hash=False)
    buckets: Comparison | None = field(default=None, hash=False)
    std_interval: list[float | None] | None = field(default=None, hash=False)

    def _derived(self) -> dict[str, Any]:
        return {
            "order": self.n_phases or self.dist.order,
            "mass_at_zero": self.dist.mass_at_zero,
            "loglik_per_point": self.loglik / (self.total_weight or math.nan),
        }

    def _extent(self) -> list[str]:
        source, weight = self.source or {}, self.total_weight
        form = source["form"]
        nouns = {"histogram": "filled buckets", "values": "gaps" if source["gaps"] else "values"}
        parts = [f"{self.n_points:,} {nouns.get(form, form)}"]
        if abs(weight - self.n_points) > 1e-9 and (form != "quantiles" or weight > 1.5):
            parts.append(f"total weight {weight:,.10g}")
        if self.censored_weight:
            where = "in the open bucket" if form == "histogram" else "censored"
            parts.append(f"{self.censored_weight:,.10g} {where}")
        return parts

    def _tables(self) -> list[list[Row]]:
        rows: list[Row] = [("structure", self.structure)]
        if self.dist.mass_at_zero:
            rows.append(("mass at zero", self.dist.mass_at_zero))
        state = "converged" if self.converged else "NOT converged"
        rows += [("method", f"{self.method}, {state}"), *likelihood_rows(self, self.total_weight)]
        if not math.isnan(self.ks):
            chance = self.ks_by_chance
            scale = f" (chance alone gives up to {chance:.3g})" if chance else ""
            rows.append(("KS distance", f"{self.ks:.3g}{scale}"))
        if peaks := (self.source or {}).get("peaks"):
            rows.append(("peaks", ",".join(f"{x:.15g}" for x in peaks)))
        return [rows, self._comparison_table()]

    def _comparison_table(self) -> list[Row]:
        if self.moments is None or self.quantiles is None or self.quantile_intervals is None:
            return []
        is_estimated = self.n_censored and self.buckets is None
        heading = "data (Kaplan-Meier)" if is_estimated else "data"
        rows: list[Row] = [("", heading, "model", "difference", "data's 95% interval")]
        stated = (self.source or {}).get("stated") or {}
        for name, pair in self.moments.items():
            if name in stated:
                rows.append(comparison_row(f"{name} (stated)", stated[name], pair["model"]))
            else:
                rows.append(comparison_row(MOMENT_LABELS.get(name, name), **pair))
            if name == "std" and self.std_interval and any(self.std_interval):
                low, high = self.std_interval
                rows[-1] = (*rows[-1], interval_text(low, high, pair["model"]))
        for q, pair in self.quantiles.items():
            low, high = self.quantile_intervals[q]
            row = comparison_row(f"{100 * float(q):.10g}% quantile", **pair)
            rows.append((*row, interval_text(low, high, pair["model"])))
        for edge, pair in (self.buckets or {}).items():
            data, model = pair["data"] or 0.0, pair["model"] or 0.0
            difference = f"{round(model - data, 5) + 0.0:+.5f}"
            rows.append((f"share up to {cell(float(edge))}", data, model, difference))
        return rows

    def _headline(self) -> list[str]:
        figures = {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        shown = [f"{name}={value:.8g}" for name, value in figures.items() if not math.isnan(value)]
        if not math.isnan(self.ks):
            shown.append(f"ks={self.ks:.3g}")
        return [*shown, f"converged={self.converged}"]

    # Operators do not pass through `__getattr__`. Each gives a model.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        return self.dist + unwrapped(other)

    def __radd__(self, other: Any) -> Any:
        return other + self.dist

    def __sub__(self, other: Any) -> Any:
        return self.dist - other

    def __mul__(self, factor: float) -> Any:
        return self.dist * factor

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Any:
        return self.dist / divisor
