"""Measures a model on its data, and assembles the `FitResult`."""

import math
from typing import Any

from phc.data import Empirical, Observations
from phc.fitting._judging import _remarks
from phc.fitting._judging._goodness_of_fit import (
    CONFIDENCE,
    evenly_spaced,
    ks_by_chance,
    ks_distance,
    kurtosis_of,
    largest_tie,
    levels_for,
    misfit,
)
from phc.fitting._report import holds_gaps
from phc.fitting._result import NOT_CONVERGED, FitResult, structure_of
from phc.fitting._search import Fitted


def known(x: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(x) if math.isfinite(x) else None


def comparisons(data: Empirical, dist: Any) -> dict[str, Any]:
    """The fields of a result that set the data beside the model."""
    levels = levels_for(data)
    second, third = dist.moment([2, 3]).tolist()
    ours = {"mean": dist.mean(), "std": dist.std(), "scv": dist.scv()}
    ours |= {"moment2": second, "moment3": third}
    theirs = data.moments()
    quantiles = zip(levels.tolist(), data.quantiles(levels), dist.ppf(levels), strict=True)
    bounds = zip(levels.tolist(), *data.quantile_bounds(levels, CONFIDENCE), strict=True)
    sized, buckets = data.observations.size_known, None
    if data.observations.summary == "histogram":
        shown = evenly_spaced(len(data.values))
        edges, shares = data.values[shown].tolist(), data.steps[shown].tolist()
        rows = zip(edges, shares, dist.cdf(edges).tolist(), strict=True)
        buckets = {str(edge): {"data": x, "model": y} for edge, x, y in rows}
    return {
        "moments": {k: {"data": known(x), "model": known(ours[k])} for k, x in theirs.items()},
        "std_interval": [known(x) for x in data.std_bounds(CONFIDENCE, kurtosis_of(dist))],
        "quantiles": {str(q): {"data": known(x), "model": known(y)} for q, x, y in quantiles},
        "quantile_intervals": {
            str(q): [known(low), known(high)] if sized else [None, None] for q, low, high in bounds
        },
        "buckets": buckets,
    }


def judged(fitted: Fitted, seen: Observations, method: str, given: Any) -> FitResult:
    """`given` is what the user passed, from which the observations were made."""
    dist, data, tie = fitted.dist, Empirical(seen), largest_tie(seen, fitted)
    loglik, gaps = seen.loglik(dist, fitted.atom), data.gaps_to(dist, fitted.atom)
    deviance = -2 * loglik * seen.weight_factor if seen.size_known else math.nan
    if data.grouped:
        notes, warnings = _remarks.on_wide_buckets(data, dist.mean())
    else:
        notes, warnings = _remarks.on_the_order(data, holds_gaps(given))
    poor = misfit(data, fitted, gaps, tie)
    unfinished = [] if fitted.converged or method == "moments" else [NOT_CONVERGED]
    result = FitResult(
        dist=dist,
        method=method,
        structure=fitted.structure or structure_of(dist),
        converged=fitted.converged,
        n_parameters=fitted.parameters,
        loglik=loglik,
        aic=deviance + 2 * fitted.parameters,
        bic=deviance + math.log(seen.size) * fitted.parameters,
        ks=ks_distance(data, gaps),
        n_points=seen.rows,
        n_censored=seen.censored_rows,
        total_weight=seen.total,
        notes=(
            *fitted.notes,
            *_remarks.on_zeros_weights_and_ties(seen, fitted, tie),
            *notes,
            *(() if poor else _remarks.on_many_phases(data, fitted)),
            *_remarks.on_few_values(seen, fitted),
            *_remarks.on_the_second_moment(data, dist),
        ),
        warnings=(
            *fitted.warnings,
            *(_remarks.on_the_unseen_tail(data, fitted) or _remarks.on_a_timeout(seen)),
            *poor,
            *_remarks.on_stated_moments(seen, dist),
            *unfinished,
            *warnings,
        ),
        n_phases=fitted.phases or dist.order,
        delays=fitted.delays,
        censored_weight=0.0 if seen.summary == "quantiles" else seen.censored_weight,
        ks_by_chance=ks_by_chance(data, tie),
        **comparisons(data, dist),
    )
    first_values = () if seen.series is None else seen.series
    return result._describing(given, first_values, form=seen.summary or "values")
