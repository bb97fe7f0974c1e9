"""`fit`: checks the arguments, runs a method, and measures its model on the data."""

import math

from numpy.typing import ArrayLike

from phc.core import as_count, as_number, require_choice, require_order
from phc.data import Rounding, Sample, checked_sample
from phc.errors import InputError
from phc.fitting._diagnostics import misfit, notes_on, warnings_on
from phc.fitting._methods import METHODS, RUNNERS, Task, own_options
from phc.fitting._result import NOT_CONVERGED, FitResult, structure_of
from phc.fitting._search import MAX_ITERATIONS, TOLERANCE, Fitted, searching
from phc.sampling import Seed


def measured(fitted: Fitted, sample: Sample, rounding: Rounding | None, method: str) -> FitResult:
    dist = fitted.dist * sample.unit
    if sample.zeros:
        dist = dist.with_mass_at_zero(min(sample.zeros / sample.total, 1 - 2.0**-53))
    parameters, loglik = fitted.parameters + bool(sample.zeros), sample.loglik(dist)
    deviance = -2 * loglik * sample.weight_factor
    ks, warnings = sample.ks(dist), warnings_on(sample)
    if method == "auto":  # elsewhere the user chose the structure, and KS says how well
        warnings += misfit(sample, rounding, dist, ks)
    if not fitted.converged and method != "moments":
        warnings.append(NOT_CONVERGED)
    return FitResult(
        dist=dist,
        method=method,
        structure=structure_of(dist),
        converged=fitted.converged,
        n_parameters=parameters,
        loglik=loglik,
        aic=deviance + 2 * parameters,
        bic=deviance + math.log(sample.size) * parameters,
        ks=ks,
        n_points=sample.rows,
        n_censored=sample.censored_rows,
        total_weight=sample.total,
        notes=(*fitted.notes, *notes_on(sample, rounding)),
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
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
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
        if resolution is not None and resolution > 2 * sample.observed.values[-1]:
            raise InputError(
                f"resolution is {resolution:g}, but every value would round to 0 at that step; "
                "give it in the data's unit"
            )
        step = None if resolution is None else resolution / sample.unit
        rounding = Rounding.of(sample.points, step)
        task = Task(sample.points, sample.unit, method, order, options, search, sample, rounding)
        return measured(RUNNERS[method](task), sample, rounding, method)
