"""The result of a fit."""

import math
from dataclasses import dataclass, fields
from typing import Any

from phc.models import PhaseType

NOT_CONVERGED = "The fit did not converge; raise max_iterations, or lower the order."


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
            if 10 < prefix < len(rates) and not any(given["alpha"][-prefix:]):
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
class FitResult:
    """A fitted model, and what is needed to judge it.

    The model's own methods can be called on the result: `r.mean()` is `r.dist.mean()`.

    Attributes
    ----------
    dist
        The model, in the data's unit, with any mass at zero.
    method
        The method that was asked for.
    structure
        One line that describes the model, such as "CF-1 of order 10".
    converged
        False if the optimiser ran out of iterations, or if moments could not be matched.
    n_parameters
        The free parameters, with a mass at zero and with branch lengths that were searched for.
    loglik
        The weighted sum over all the data; a zero adds log(mass_at_zero), a censored value its
        logsf. For `fit_density` it is the mean under the target, and for `fit_moments` NaN.
    aic, bic
        Akaike's and Schwarz's criteria; lower is better. NaN without data.
    ks
        The largest gap between the model's CDF and that of the data (Kaplan and Meier's, if
        any are censored) or of the target. NaN for `fit_moments`.
    n_points, n_censored
        The rows of positive weight, and how many of them are censored.
    total_weight
        The sum of the weights; `loglik / total_weight` is the log-likelihood a point.
    notes
        What was done with the data, in sentences: zeros, rounding, weights.
    warnings
        Reasons to distrust the fit, in sentences.
    """

    dist: PhaseType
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
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Every field but the model: suits `phc.save(r.dist, path, notes=...)`."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "dist"}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(PhaseType, name):
            raise AttributeError(f"'FitResult' object has no attribute {name!r}")
        return getattr(self.dist, name)

    def __repr__(self) -> str:
        figures = {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        shown = [f"{name}={value:.8g}" for name, value in figures.items() if not math.isnan(value)]
        shown += [f"ks={self.ks:.3g}"] * (not math.isnan(self.ks))
        head = ", ".join([f"method={self.method!r}", *shown, f"converged={self.converged}"])
        remarks = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        return "\n  ".join([f"<FitResult {head}", self.structure, *remarks]) + ">"
