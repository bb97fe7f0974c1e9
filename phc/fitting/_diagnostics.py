"""Judges a model on its data, once: the figures, notes and warnings of a `FitResult`."""

import math
from typing import Any

import numpy as np

from phc.data import TIED, Empirical, Observations, dependence
from phc.fitting._goodness_of_fit import (
    CONFIDENCE,
    evenly,
    is_discrete,
    ks_by_chance,
    largest_tie,
    levels_for,
    misfit,
    starts_late,
)
from phc.fitting._result import (
    CENSOR,
    DIFFERENCES,
    NOT_CONVERGED,
    PROCESS,
    SHIFT,
    FitResult,
    structure_of,
)
from phc.fitting._search import Fitted

VISIBLE_SHARE = 0.05  # of the data, in a tie or past the last end
LARGE_BUCKET, DOMINANT_BUCKET = 0.499, 0.8  # shares of the data that get a note, and a warning
GUESSED_SHARE = 0.1  # of the model's mean, that may rest on no data without a warning
AREA_POINTS = 100  # for the area under a tail, to about 1%
VISIBLE_IN_A_WAIT = 0.2  # an error of the second moment, relative
FEW_VALUES, OFTEN = 6, 20  # distinct values, and how often each is seen on average
MANY_PHASES = 200  # for a queue's exact solution
# The largest value looks like a timeout if it is this much commoner than each of the few before
# it, and holds this share of the data.
PILE, BEFORE_THE_PILE, LEAST_PILE = 5, 5, 0.005
LIKE_A_CLOCK = 100  # the first of sorted values, over their range


def known(x: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(x) if math.isfinite(x) else None


def comparisons(data: Empirical, dist: Any) -> dict[str, Any]:
    """The fields of a result that set the data beside the model."""
    levels = levels_for(data)
    second, third = dist.moment([2, 3]).tolist()
    ours = {"mean": dist.mean(), "std": dist.std(), "scv": dist.scv()}
    ours |= {"moment2": second, "moment3": third}
    quantiles = zip(levels.tolist(), data.quantiles(levels), dist.ppf(levels), strict=True)
    bounds = zip(levels.tolist(), *data.quantile_bounds(levels, CONFIDENCE), strict=True)
    sized, buckets = data.observations.size_known, None
    if data.observations.summary == "histogram":
        shown = evenly(len(data.values))
        edges, shares = data.values[shown].tolist(), data.steps[shown].tolist()
        rows = zip(edges, shares, dist.cdf(edges).tolist(), strict=True)
        buckets = {str(edge): {"data": x, "model": y} for edge, x, y in rows}
    return {
        "moments": {
            k: {"data": known(x), "model": known(ours[k])} for k, x in data.moments().items()
        },
        "quantiles": {str(q): {"data": known(x), "model": known(y)} for q, x, y in quantiles},
        "quantile_intervals": {
            str(q): [known(low), known(high)] if sized else [None, None] for q, low, high in bounds
        },
        "buckets": buckets,
    }


def notes_on(seen: Observations, fitted: Fitted, tie: float) -> list[str]:
    notes = []
    if seen.zeros and not is_discrete(fitted):
        share = 100 * seen.zeros / seen.total
        notes.append(f"{share:.4g}% of the values are exactly 0; they became the mass at zero.")
    if not seen.size_known:
        notes.append(
            "The data do not say how many values they came from, so they were matched closely, "
            "and nothing shows how far chance has moved them."
        )
    elif seen.weight_factor > 1 + 1e-9:
        notes.append(
            "The weights are shares rather than counts; AIC and BIC take them as "
            f"{seen.size:.4g} observations. Pass counts if you know them."
        )
    if (fitted.resolution or fitted.delays) and tie > VISIBLE_SHARE and tie * seen.size > TIED:
        notes.append(f"Ties alone keep the KS distance of any model above {tie / 2:.2g}.")
    return notes


def note_on_few_values(seen: Observations, fitted: Fitted) -> list[str]:
    """Such as the sizes of packets, which a density can only blur."""
    values, weights = seen.exact.values, seen.exact.weights
    if seen.zeros:
        values, weights = np.append(0, values), np.append(seen.zeros, weights)
    few = len(values) <= FEW_VALUES and seen.size >= OFTEN * len(values)
    if not few or is_discrete(fitted) or len(seen.censored) or len(seen.intervals):
        return []
    shares = ", ".join(f"{weight:.15g}/{seen.total:.15g}" for weight in weights)
    return [
        f"The data hold only {len(values)} distinct values, and the model spreads around them. If "
        f"they are exact, save phc.mixture([{shares}], {values.tolist()}) instead."
    ]


def note_on_the_second_moment(data: Empirical, dist: Any) -> list[str]:
    """By the Pollaczek-Khinchine formula. It can be far off where every quantile is right."""
    if data.grouped or data.censored:
        return []
    theirs = data.moments()
    ratio = (1 + dist.scv()) / (1 + theirs["scv"]) * (dist.mean() / theirs["mean"]) ** 2
    if not abs(ratio - 1) > VISIBLE_IN_A_WAIT:
        return []
    return [
        f"The model's second moment is {ratio:.2g} times the data's. As a service time at one "
        "server with Poisson arrivals, it gives that multiple of the data's mean wait."
    ]


def share_of_mean_unseen(data: Empirical, dist: Any) -> float:
    """The share of the model's mean that lies past the data's last step."""
    last = data.values[-1]
    if data.complete:
        return 0.0
    if not data.grouped:
        return float(1 - (data.masses @ data.values + (1 - data.steps[-1]) * last) / dist.mean())
    # Only the model says where in their intervals the values lie.
    x = np.union1d(np.linspace(0, last, AREA_POINTS), last * np.geomspace(1e-9, 1, AREA_POINTS))
    return float(1 - np.diff(x) @ dist.sf((x[1:] + x[:-1]) / 2) / dist.mean())


def doubts_on_the_tail(data: Empirical, dist: Any, discrete: bool) -> list[str]:
    seen, beyond = data.observations, 1 - data.steps[-1]
    unseen = share_of_mean_unseen(data, dist)
    if beyond > VISIBLE_SHARE or unseen > GUESSED_SHARE:
        rest = f", and so is {100 * unseen:.0f}% of the model's mean" * bool(unseen > GUESSED_SHARE)
        last = (
            "the last that the data give"
            if data.grouped
            else "the longest one that was seen to end"
        )
        what = "counts exceed" if discrete else "durations outlast"
        return [
            f"About {100 * beyond:.2g}% of the {what} {last}, {data.values[-1]:g}; "
            f"the tail beyond it is a guess{rest}."
        ]
    values, weights = seen.exact.values, seen.exact.weights
    if len(values) > 2 * BEFORE_THE_PILE and weights[-1] > max(
        PILE * weights[-1 - BEFORE_THE_PILE : -1].max(), LEAST_PILE * seen.total
    ):
        return [
            f"{100 * weights[-1] / seen.total:.3g}% of the values equal the largest, "
            f"{values[-1]:g}. If that is a timeout, {CENSOR}."
        ]
    return []


def remarks_on_intervals(data: Empirical, mean: float) -> tuple[list[str], list[str]]:
    """Notes and warnings, on the bucket of a summary that holds much of it, and on the one so wide
    that its values could double the model's mean."""
    if not data.observations.summary:
        return [], []
    shares, leeway = data.masses, data.masses * (data.values - data.lower)
    fullest, widest = int(np.argmax(shares)), int(np.argmax(leeway))
    notes: list[str] = []
    warnings: list[str] = []
    for i in sorted({fullest, widest}):
        if shares[i] >= LARGE_BUCKET or leeway[i] > mean:
            (warnings if shares[i] > DOMINANT_BUCKET else notes).append(
                f"{100 * shares[i]:.3g}% of the values lie between {data.lower[i]:g} and "
                f"{data.values[i]:g}; how they spread there is a guess"
                + (", and the mean and the tail rest on it." if leeway[i] > mean else ".")
            )
    return notes, warnings


def remarks_on_order(data: Empirical) -> tuple[list[str], list[str]]:
    """Notes and warnings. A distribution says nothing of the order, which matters to a queue."""
    series = data.observations.series
    if series is None or len(series) < dependence.SHORTEST_SERIES:
        return [], []
    if dependence.is_sorted(series):
        rising = series[0] < series[-1]
        clock = rising and series[0] > LIKE_A_CLOCK * (series[-1] - series[0])
        return (
            [f"The values are sorted; if they are points in time, {DIFFERENCES}."] * bool(rising),
            ["The values are large and close together, as points in time would be."] * bool(clock),
        )
    cap = float(data.positive_ppf(1 - dependence.CLIPPED_SHARE))
    found = dependence.strongest_dependence(series, cap)
    if found is None:
        return [], []
    warning = (
        f"The values are correlated: sums of {found.block:,} in a row vary {found.ratio:.3g} times "
        "as much as those of independent values. The model's are independent, so a queue that it "
        f"feeds will wait too {'little' if found.ratio > 1 else 'long'}; {PROCESS} keeps "
        "the correlation."
    )
    r = dependence.lag_one_correlation(series)
    return [f"Successive values have a correlation of {r:.2f}."] * bool(r), [warning]


def judged(fitted: Fitted, seen: Observations, method: str) -> FitResult:
    dist, data, tie = fitted.dist, Empirical(seen), largest_tie(seen, fitted)
    loglik, gaps = seen.loglik(dist, fitted.atom), data.gaps_to(dist, fitted.atom)
    deviance = -2 * loglik * seen.weight_factor if seen.size_known else math.nan
    notes, warnings = (
        remarks_on_intervals(data, dist.mean()) if data.grouped else remarks_on_order(data)
    )
    poor = misfit(data, fitted, gaps, tie)
    if (
        not (poor or fitted.delays or fitted.sought or is_discrete(fitted))
        and dist.order > MANY_PHASES
        and starts_late(data)
    ):
        notes.append(f"Most of the phases may imitate a fixed delay; {SHIFT} looks for one.")
    notes += note_on_few_values(seen, fitted) + note_on_the_second_moment(data, dist)
    unfinished = [NOT_CONVERGED] * (not fitted.converged and method != "moments")
    return FitResult(
        dist=dist,
        method=method,
        structure=fitted.structure or structure_of(dist),
        converged=fitted.converged,
        n_parameters=fitted.parameters,
        loglik=loglik,
        aic=deviance + 2 * fitted.parameters,
        bic=deviance + math.log(seen.size) * fitted.parameters,
        ks=float(gaps.max()),
        n_points=seen.rows,
        n_censored=seen.censored_rows,
        total_weight=seen.total,
        notes=(*fitted.notes, *notes_on(seen, fitted, tie), *notes),
        warnings=(
            *fitted.warnings,
            *doubts_on_the_tail(data, dist, is_discrete(fitted)),
            *poor,
            *unfinished,
            *warnings,
        ),
        n_phases=fitted.phases or dist.order,
        delays=fitted.delays,
        censored_weight=seen.censored_weight * (seen.summary != "quantiles"),
        ks_by_chance=ks_by_chance(data, tie),
        **comparisons(data, dist),
    )
