"""The result of a fit."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

from phc.core import unwrapped
from phc.models import PhaseType

Comparison: TypeAlias = dict[str, dict[str, float | None]]

SHORTEST_PREFIX_NAMED = 11  # phases at one rate that end a chain, and so imitate a delay
NOT_CONVERGED = "The fit did not converge; raise max_iterations, or lower the order."
# Advice that names an argument or a function. The command words it in its own options.
SHIFT, SUBTRACT, DIFFERENCES = 'shift="auto"', "Subtract a fixed delay", "fit their np.diff"
CENSOR, PROCESS = "mark them as censored", "fit_process"
LOOK = "Look at phc.plot.fit, and try a higher order or another method."
LOOK_AT_COUNTS = "Look at phc.plot.fit, and try a higher order."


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
            if SHORTEST_PREFIX_NAMED <= prefix < len(rates) and not any(given["alpha"][-prefix:]):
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

    The model's own methods can be called on the result: `r.mean()` is `r.dist.mean()`, and
    `2 * r` is `2 * r.dist`.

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
        The largest gap between the model's CDF and that of the data (Kaplan and Meier's if any
        are censored, Turnbull's with intervals) or of the target. NaN for `fit_moments`.
    n_points, n_censored : int
        The rows of positive weight, and how many of them are right-censored.
    total_weight, censored_weight : float
        The weights of those rows; `loglik / total_weight` is the log-likelihood a point.
    notes : tuple of str
        What was done with the data, in sentences: zeros, rounding, weights.
    warnings : tuple of str
        Reasons to distrust the fit, in sentences.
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

    Examples
    --------
    >>> r = phc.fit(np.random.default_rng(1).exponential(2.0, 200))
    >>> r.structure, r.warnings
    ('exponential', ())
    >>> r.quantile_intervals["0.99"][1] is None  # 200 values set no upper bound
    True
    """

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
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The first release's pickles lack the rest, so each needs a plain default.
    censored_weight: float = 0.0
    n_phases: int = 0
    delays: tuple[float, ...] = ()
    ks_by_chance: float | None = None
    moments: Comparison | None = field(default=None, hash=False)
    quantiles: Comparison | None = field(default=None, hash=False)
    quantile_intervals: dict[str, list[float | None]] | None = field(default=None, hash=False)
    buckets: Comparison | None = field(default=None, hash=False)

    def as_dict(self) -> dict[str, Any]:
        """Every field but the model, as plain data.

        Returns
        -------
        dict
            It suits `phc.save(r.dist, path, notes=...)`.

        Examples
        --------
        >>> phc.fit([1.0, 2.0, 6.0]).as_dict()["n_points"]
        3
        """
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "dist"}

    def __getattr__(self, name: str) -> Any:
        dist = vars(self).get("dist")  # it is absent while a pickle is loaded
        if name.startswith("_") or not hasattr(type(dist), name):
            raise AttributeError(f"'FitResult' object has no attribute {name!r}")
        return getattr(dist, name)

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

    def __repr__(self) -> str:
        figures = {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        shown = [f"{name}={value:.8g}" for name, value in figures.items() if not math.isnan(value)]
        shown += [f"ks={self.ks:.3g}"] * (not math.isnan(self.ks))
        head = ", ".join([f"method={self.method!r}", *shown, f"converged={self.converged}"])
        remarks = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        return "\n  ".join([f"<FitResult {head}", self.structure, *remarks]) + ">"
