"""`fit`: checks the options, runs a method, and measures its model on the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core.checks import (
    as_count,
    as_number,
    as_positive,
    as_vector,
    require_choice,
    require_each,
)
from phc.core.limits import require_order
from phc.core.streams import Seed
from phc.errors import InputError
from phc.fitting import _hyper_erlang, _split
from phc.fitting._hyper_erlang import DEFAULT_MAX_ORDER
from phc.fitting._points import Points, steadied
from phc.fitting._result import FitResult, structure_of
from phc.fitting._rounding import Rounding
from phc.fitting._sample import Sample, checked_sample
from phc.fitting._search import Fitted, Search, searching

# The options that belong to some methods only.
OWN_OPTIONS = {
    "auto": (),
    "moments": ("moments", "nearest"),
    "hyper_erlang": ("shapes",),
    "cf1": (),
    "coxian": (),
    "general": (),
    "distance": ("distance", "tail"),
    "monocyclic": ("distance", "blocks"),
    "segment": ("max_cv", "segment_model", "refine"),
    "cluster": ("peaks", "clusters", "refine"),
}
METHODS = tuple(OWN_OPTIONS)
DEFAULT_MAX_CV = 0.5


@dataclass(frozen=True)
class Task:
    sample: Sample
    method: str
    order: int | None
    options: dict[str, Any]
    rounding: Rounding | None
    search: Search

    def guarded(self, run: Callable[[Points], Fitted]) -> Fitted:
        """Fits the values as they are, and again over their cells if the model follows the grid."""
        fitted = run(self.sample.points)
        if self.rounding is None or not self.rounding.is_followed_by(fitted.dist):
            return fitted
        return self.noting_cells(run(self.rounding.spread()))

    def over_cells(self, run: Callable[[Points], Fitted]) -> Fitted:
        return self.noting_cells(
            run(self.rounding.spread() if self.rounding else self.sample.points)
        )

    def noting_cells(self, fitted: Fitted) -> Fitted:
        if self.rounding is None:
            return fitted
        width = self.rounding.typical_width * self.sample.unit
        note = (
            f"The values look rounded, to about {width:.3g}, so each was taken as an interval "
            "and ties grow no spikes."
        )
        return fitted._replace(notes=(*fitted.notes, note))

    def refine(self) -> bool:
        refine = bool(self.options.get("refine", True))
        if not refine:
            self.require_uncensored("refine=False")
        return refine

    def require_uncensored(self, what: str) -> None:
        if len(self.sample.censored.values):
            raise InputError(
                f"{what} cannot take censored values, since it does not use the likelihood; "
                "use a method such as 'auto', 'hyper_erlang' or 'coxian'"
            )


def lengths(value: Any, name: str, order: int | None) -> list[int]:
    """The phases of each branch or block."""
    entries = as_vector(value, name, InputError)
    counts = [as_count(entry, f"{name}[{i}]") for i, entry in enumerate(entries)]
    require_order(sum(counts))
    if order not in (None, sum(counts)):
        raise InputError(f"{name} sums to {sum(counts)}, but order is {order}; leave order out")
    return counts


def run_auto(task: Task) -> Fitted:
    return run_hyper_erlang(task)


def run_hyper_erlang(task: Task) -> Fitted:
    order, search = task.order, task.search
    if "shapes" in task.options:
        shapes = np.array(lengths(task.options["shapes"], "shapes", order))
        _split.require_room(len(shapes), "shapes", int(shapes.sum()), "give fewer")
        return task.guarded(lambda points: _hyper_erlang.with_given_shapes(points, shapes, search))
    if order is not None:
        return task.guarded(lambda points: _hyper_erlang.of_order(points, order, search))
    climb, _ = _hyper_erlang.by_bic(task.sample.points, DEFAULT_MAX_ORDER, search, task.rounding)
    return task.noting_cells(_hyper_erlang.open_fit(climb))


def run_segment(task: Task) -> Fitted:
    max_cv = as_positive(task.options.get("max_cv", DEFAULT_MAX_CV), "max_cv")
    model = task.options.get("segment_model", "hyper_erlang")
    require_choice(model, "segment_model", ("hyper_erlang", "exponential"))
    settings = task.order, min(max_cv, 1e100), model == "hyper_erlang", task.refine(), task.search
    run = task.over_cells if model == "hyper_erlang" else task.guarded
    return run(lambda points: _split.by_segments(points, *settings))


def run_cluster(task: Task) -> Fitted:
    order, refine, search = task.order or DEFAULT_MAX_ORDER, task.refine(), task.search
    if "peaks" not in task.options:
        given = task.options.get("clusters")
        count = None if given is None else as_count(given, "clusters")
        return task.over_cells(lambda p: _split.by_clusters(p, order, count, refine, search))
    if "clusters" in task.options:
        raise InputError("both peaks and clusters are given; the peaks already count the clusters")
    named = as_vector(task.options["peaks"], "peaks", InputError)
    valid = (named > task.sample.unit * 1e-100) & (named < task.sample.unit * 1e100)
    rule = "a peak must be a positive number, in the data's unit"
    require_each(named, valid, "peaks", rule, InputError)
    peaks = np.unique(steadied(named / task.sample.unit))
    return task.over_cells(lambda points: _split.at_peaks(points, order, peaks, refine, search))


RUNNERS = {
    "auto": run_auto,
    "hyper_erlang": run_hyper_erlang,
    "segment": run_segment,
    "cluster": run_cluster,
}


def own_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in OWN_OPTIONS[method]:
            owners = " or ".join(repr(m) for m, names in OWN_OPTIONS.items() if name in names)
            raise InputError(f"{name} is an option of method {owners}, but method is {method!r}")
    return given


def remarks_on(sample: Sample) -> tuple[list[str], list[str]]:
    """Notes and warnings that come from the data, whatever the method."""
    notes, warnings = [], []
    if sample.zeros:
        share = 100 * sample.zeros / sample.total
        notes.append(f"{share:.4g}% of the values are exactly 0; they became the mass at zero.")
    if sample.weight_factor > 1 + 1e-9:
        size = sample.total * sample.weight_factor
        notes.append(
            f"The weights are shares rather than counts; AIC and BIC take them as {size:.4g} "
            "observations. Pass counts if you know them."
        )
    if sample.censored_rows and (beyond := 1 - sample.empirical_cdf()[-1]) > 0.05:
        warnings.append(
            f"About {100 * beyond:.2g}% of the durations outlast the longest one that was seen to "
            f"end, {sample.observed.values[-1]:g}; the tail beyond it is a guess."
        )
    return notes, warnings


def measured(fitted: Fitted, sample: Sample, method: str) -> FitResult:
    dist = fitted.dist * sample.unit
    if sample.zeros:
        dist = dist.with_mass_at_zero(min(sample.zeros / sample.total, 1 - 2.0**-53))
    parameters, loglik = fitted.parameters + bool(sample.zeros), sample.loglik(dist)
    deviance = -2 * loglik * sample.weight_factor
    notes, warnings = remarks_on(sample)
    if not fitted.converged and method != "moments":
        warnings.append("The fit did not converge; raise max_iterations, or lower the order.")
    return FitResult(
        dist=dist,
        method=method,
        structure=structure_of(dist),
        converged=fitted.converged,
        n_parameters=parameters,
        loglik=loglik,
        aic=deviance + 2 * parameters,
        bic=deviance + math.log(sample.total * sample.weight_factor) * parameters,
        ks=sample.ks(dist),
        n_points=sample.rows,
        n_censored=sample.censored_rows,
        total_weight=sample.total,
        notes=(*notes, *fitted.notes),
        warnings=(*warnings, *fitted.warnings),
    )


def fit(
    data: ArrayLike,
    order: int | None = None,
    method: str = "auto",
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    rng: Seed = None,
    *,
    shapes: ArrayLike | None = None,
    peaks: ArrayLike | None = None,
    clusters: int | None = None,
    max_cv: float | None = None,
    segment_model: str | None = None,
    refine: bool | None = None,
    distance: str | None = None,
    tail: int | None = None,
    blocks: ArrayLike | None = None,
    moments: int | None = None,
    nearest: bool | None = None,
    resolution: float | None = None,
    starts: int | None = None,
    max_iterations: int = 20_000,
    tolerance: float = 1e-9,
    progress: bool | None = None,
) -> FitResult:
    """Fit a phase-type distribution to durations.

    Parameters
    ----------
    data : shape (n,)
        Durations in any unit. Exact zeros become a mass at zero.
    order
        The number of phases; for "auto", "moments", "segment" and "cluster" the most phases.
        Without it, BIC chooses.
    method
        "auto" chooses the structure by BIC. "hyper_erlang", "cf1", "coxian" and "general"
        maximise the likelihood by EM. "distance" (CF-1) and "monocyclic" (FE-diagonal) minimise
        a distance between densities. "segment" and "cluster" split the data and mix Erlang
        branches. "moments" matches moments.
    weights : shape (n,)
        How many times each value occurred.
    censored : shape (n,)
        True where the duration was still running, so that it exceeds the value.
    rng
        Seeds the random starts. None is a fixed seed, so a fit repeats by default.
    shapes
        For "hyper_erlang": the branch lengths.
    peaks, clusters
        For "cluster": the places of the peaks, or else their number.
    max_cv, segment_model
        For "segment": a segment's largest coefficient of variation (0.5), and its model,
        "hyper_erlang" (the default) or "exponential".
    refine
        For "segment" and "cluster": False leaves out the closing EM on the whole data.
    distance
        For "distance" and "monocyclic": "entropy" (the default) or "area".
    tail
        For "distance": this many more phases, as a hyperexponential tail.
    blocks
        For "monocyclic": the lengths of the feedback-Erlang blocks.
    moments, nearest
        For "moments": how many to match (3), and whether to accept the nearest model.
    resolution
        The step to which the data were rounded. By default it is found from the ties; 0 takes
        the values as exact.
    starts, max_iterations, tolerance
        The number of random starts, the steps of one run, and the gain in log-likelihood a point
        under which a run has converged.
    progress
        Whether to show a bar on standard error. By default a long fit does so on a terminal.
    """
    require_choice(method, "method", METHODS)
    options = {
        "shapes": shapes,
        "peaks": peaks,
        "clusters": clusters,
        "max_cv": max_cv,
        "segment_model": segment_model,
        "refine": refine,
        "distance": distance,
        "tail": tail,
        "blocks": blocks,
        "moments": moments,
        "nearest": nearest,
    }
    options = own_options(method, options)
    if order is not None:
        order = as_count(order, "order")
        require_order(order)
    if resolution is not None:
        resolution = as_number(resolution, "resolution")
        if not 0 <= resolution < math.inf:
            raise InputError(f"resolution is {resolution:g}; it must be 0 or a positive step")
    with searching(rng, starts, max_iterations, tolerance, progress) as search:
        sample = checked_sample(data, weights, censored)
        step = None if resolution is None else resolution / sample.unit
        rounding = Rounding.of(sample.points, step)
        fitted = RUNNERS[method](Task(sample, method, order, options, rounding, search))
        return measured(fitted, sample, method)
