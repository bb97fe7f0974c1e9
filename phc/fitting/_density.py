"""`fit_density`: turns a density into weighted points, and fits those."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    Array,
    as_array,
    as_count,
    as_time_vector,
    require_choice,
    require_order,
    type_phrase,
    unwrapped,
)
from phc.data import Bins, Points
from phc.errors import InputError
from phc.fitting._methods import TABLE, own_options
from phc.fitting._result import NOT_CONVERGED, FitResult, structure_of
from phc.fitting._search import MAX_ITERATIONS, TOLERANCE, searching
from phc.fitting._task import Task
from phc.models import Composite
from phc.sampling import Seed

METHODS = tuple(name for name, method in TABLE.items() if method.fits_densities)
SCANNED = 1e-30, 1e30  # The mass of a plain density function is sought in this range.
SCAN_CELLS, CELLS = 60_000, 12_000
# The mass left out at each end. Some cut is needed: the relative entropy from a density without
# a mean is infinite for every model.
LEFT_OUT = 1e-10
MASS_TOLERANCE = 0.02  # The integral is taken roughly, so it may differ from 1 by this much.
MOST_NEGATIVE = 1e-4  # Up to this share of the mass may lie below 0, and is cut off.
# The total weight of the points. It only sets how fine the cells of the area distance are.
NOMINAL_SIZE = 1e6

Density = Callable[[Array], Array]


def vectorised(function: Callable[[Any], Any]) -> Density:
    """Far from its mass a formula may overflow; that counts as 0, and the integral is checked."""

    def at(x: float) -> Any:
        try:
            return function(x)
        except (OverflowError, ZeroDivisionError):
            return 0.0

    def density(x: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                values = function(x)
            except (TypeError, ValueError):
                values = None
            if np.shape(values) != x.shape:  # it takes one number at a time
                values = [at(value) for value in x.tolist()]
        values = as_array(values, "the density")
        if values.size != x.size:
            raise InputError("the density must give one number for each x")
        values = np.where(np.isfinite(values), values, 0).reshape(-1)
        if values.min() < -1e-12 * values.max():
            i = np.argmin(values)
            raise InputError(f"the density is {values[i]:g} at {x[i]:g}; it cannot be negative")
        return np.maximum(values, 0)

    return density


def cells_of(density: Density, low: float, high: float, count: int) -> tuple[Array, Array, Array]:
    """Edges on a log scale, the cells' middles, and their masses by the midpoint rule."""
    edges = np.geomspace(low, high, count + 1)
    middles = np.sqrt(edges[1:]) * np.sqrt(edges[:-1])
    return edges, middles, density(middles) * middles * math.log(high / low) / count


def quantile_functions(target: Any) -> tuple[Any, Any] | None:
    """The inverses of the CDF and of the survival function, by SciPy's classic or newer names."""
    for lower, upper in ("ppf", "isf"), ("icdf", "iccdf"):
        if hasattr(target, lower) and hasattr(target, upper):
            return getattr(target, lower), getattr(target, upper)
    return None


def require_one_continuous(target: Any) -> None:
    """SciPy's newer discrete distributions have a `pdf` too, which is infinite on their values.

    `pmf` must not be called: in SciPy 1.17 that of a transformed distribution recurses forever.
    """
    if isinstance(target, type):
        raise InputError(f"target is a class; pass an instance, {target.__name__}(...)")
    if isinstance(target, Composite) and target._evaluator.atoms.times.any():
        raise InputError("target can equal a fixed time, so it has no density; fit its random part")
    if hasattr(target, "cdf") and (inverses := quantile_functions(target)):
        median = inverses[0](np.array(0.5))
        if np.ndim(median):
            raise InputError(f"target is an array of {np.size(median)} distributions; pass one")
        if np.isnan(median):
            raise InputError("target's median is NaN; check its parameters")
        if hasattr(target, "pmf") and (not hasattr(target, "pdf") or target.pdf(median) == np.inf):
            raise InputError("target is discrete; it must be a continuous distribution")


def range_of(target: Any, density: Density, support: ArrayLike | None) -> tuple[float, float]:
    low, high = SCANNED
    if support is not None:
        ends = as_time_vector(support, "support")
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(f"support is {ends.tolist()}; it must be (low, high), from 0 up")
        low = ends[0] or min(low, ends[1] * low)
        high = ends[1] if ends[1] < math.inf else max(high, low * high)
    elif hasattr(target, "cdf") and (inverses := quantile_functions(target)):
        ppf, isf = inverses
        zero = getattr(target, "mass_at_zero", 0.0)
        if (negative := float(target.cdf(0)) - zero) > MOST_NEGATIVE:
            raise InputError(
                f"the target gives {negative:.3g} of its mass to negative values; "
                "a duration has none, so truncate or shift it"
            )
        share = LEFT_OUT * (1 - zero)
        first, last = float(ppf(zero + negative + share)), float(isf(share))
        if first < last < math.inf and last > 0:
            middle = float(isf((1 - zero) / 2))
            return max(first, middle * low), min(last, middle * high)
    edges, _, masses = cells_of(density, low, high, SCAN_CELLS)
    below, above = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    inside = np.flatnonzero(np.minimum(below, above) >= LEFT_OUT * below[-1])
    return edges[max(0, inside[0] - 1)], edges[min(SCAN_CELLS, inside[-1] + 2)]


def discretised(target: Any, support: ArrayLike | None) -> tuple[Array, Array, Array]:
    if hasattr(target, "shapes") and callable(target) and hasattr(target, "freeze"):
        if target.shapes:
            raise InputError(f"target lacks its parameters; pass {target.name}({target.shapes})")
        target = target()
    require_one_continuous(target)
    function = getattr(target, "pdf", target)
    if not callable(function):
        raise InputError(
            f"target is {type_phrase(target)}; it must be a density function or a continuous "
            "distribution, such as scipy.stats.weibull_min(1.5). For data, use fit"
        )
    density = vectorised(function)
    edges, middles, masses = cells_of(density, *range_of(target, density, support), CELLS)
    expected = 1 - getattr(target, "mass_at_zero", 0.0)
    if not abs(masses.sum() - expected) < MASS_TOLERANCE * expected:
        raise InputError(
            f"the density integrates to {masses.sum():.4g} between {edges[0]:.3g} and "
            f"{edges[-1]:.3g}, not to {expected:g}; normalise it, or say where its mass lies "
            "with support=(low, high)"
        )
    return edges, middles, masses / masses.sum()


def fit_density(
    target: Any,
    order: int,
    *,
    method: str = "distance",
    distance: str | None = None,
    tail: int | None = None,
    blocks: ArrayLike | None = None,
    shapes: ArrayLike | None = None,
    support: ArrayLike | None = None,
    rng: Seed = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    progress: bool | None = None,
) -> FitResult:
    """Approximate a density by a model of this order; it is the result's `dist`.

    Parameters
    ----------
    target : distribution or callable
        A continuous SciPy distribution, classic or of the newer classes; any object with a `pdf`;
        or a density function.
    order : int
        The number of phases.
    method : str, default "distance"
        "distance" (CF-1), "monocyclic", "hyper_erlang", "cf1", "coxian" or "general".
    distance : {"entropy", "area"}, optional
        For "distance" and "monocyclic": what is minimised; by default the relative entropy.
    tail : int, optional
        For "distance": this many more phases, as a hyperexponential tail.
    blocks : array_like of int, optional
        For "monocyclic": the lengths of the feedback-Erlang blocks.
    shapes : array_like of int, optional
        For "hyper_erlang": the branch lengths.
    support : (float, float), optional
        Outside it the density is 0. It is needed only if the mass is too narrow to be found, or
        if the function gives nonsense outside.
    rng : int or numpy.random.Generator, optional
        Seeds the random starts. None is a fixed seed.
    starts, max_iterations : int, optional
        The number of random starts, and the steps of one run.
    tolerance : float, optional
        The gain under which a run has converged.
    progress : bool, optional
        Whether to show a bar on standard error. By default a long fit does so on a terminal.

    Returns
    -------
    FitResult
        Its `loglik` is the mean under the target, and its `ks` the distance to the target's CDF.

    Raises
    ------
    InputError
        If the target gives mass to negative values, or does not integrate to 1.

    Examples
    --------
    >>> r = phc.fit_density(lambda x: x * np.exp(-x), 2)
    >>> round(r.mean(), 3)
    2.0
    """
    target = unwrapped(target)
    require_choice(method, "method", METHODS)
    options = {"distance": distance, "tail": tail, "blocks": blocks, "shapes": shapes}
    options = own_options(method, options)
    order = as_count(order, "order")
    require_order(order)
    with searching(rng, starts, max_iterations, tolerance, progress) as search:
        edges, x, masses = discretised(target, support)
        cumulative, used = np.cumsum(masses), masses > 1e-30
        unit = float(np.interp(0.5, cumulative, edges[1:]))
        points = Points.of(Bins.of(x[used] / unit, NOMINAL_SIZE * masses[used]))
        fitted = TABLE[method].run(Task(points, unit, order, options, search))
    dist = fitted.dist * unit
    loglik = float(masses[used] @ dist.logpdf(x[used]))
    ks = float(np.abs(dist.cdf(edges[1:]) - cumulative).max())
    if zero := getattr(target, "mass_at_zero", 0.0):
        dist, ks = dist.with_mass_at_zero(zero), ks * (1 - zero)
        loglik = zero * math.log(zero) + (1 - zero) * (loglik + math.log1p(-zero))
    return FitResult(
        dist,
        method,
        structure_of(dist),
        fitted.converged,
        fitted.parameters + bool(zero),
        loglik=loglik,
        ks=ks,
        total_weight=1.0,
        notes=fitted.notes,
        warnings=fitted.warnings if fitted.converged else (*fitted.warnings, NOT_CONVERGED),
    )
