"""Judges a model on its data, once: the figures, notes and warnings of a `FitResult`."""

import math
from typing import Any

import numpy as np

from phc.core import Array
from phc.data import NEAR_TIE, Empirical, Observations, dependence
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER
from phc.fitting._result import NOT_CONVERGED, FitResult, structure_of
from phc.fitting._search import Fitted
from phc.models import DiscretePhaseType

# Advice that names an argument or a function. The command words it in its own options.
SHIFT, SUBTRACT, DIFFERENCES = 'shift="auto"', "Subtract a fixed delay", "fit their np.diff"
CENSOR, PROCESS = "mark them as censored", "fit_process"
LOOK = "Look at phc.plot.fit, and try a higher order or another method."
LOOK_AT_COUNTS = "Look at phc.plot.fit, and try a higher order."
NARROW_COUNTS = (
    "Large counts that vary little need very many phases; raise the order, or subtract the least "
    "count and add it to each variate."
)

QUANTILES = np.array([0.01, 0.5, 0.99, 0.999])
MOST_COMPARED = 12  # given quantiles, or buckets
CONFIDENCE = 0.95
NEGLIGIBLE_ERROR = 0.02  # of a quantile, relative; a million values would show any less
VISIBLE_SHARE = 0.05  # of the data, in a tie or past the last end
# A true model's KS distance exceeds these, over the root of the count, once in 20 and in 1,000.
KS_USUAL, KS_LIMIT = 1.358, 1.95
KS_NEGLIGIBLE = 0.03
LARGE_BUCKET, DOMINANT_BUCKET = 0.499, 0.8  # shares of the data that get a note, and a warning
GUESSED_SHARE = 0.1  # of the model's mean, that may rest on no data without a warning
AREA_POINTS = 100  # for the area under a tail, to about 1%
LATE_START = 0.5  # of the median; data that start after it have a hard minimum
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


def is_discrete(fitted: Fitted) -> bool:
    return isinstance(fitted.dist, DiscretePhaseType)


def largest_tie(seen: Observations, fitted: Fitted) -> float:
    """The share of the commonest value. The data's CDF jumps by this, and no density's can."""
    if is_discrete(fitted):
        return 0.0
    if fitted.resolution and not fitted.delays and len(seen.exact):
        return float(seen.points.exact.merged(NEAR_TIE).weights.max()) / seen.size
    return float(seen.exact.weights[bool(fitted.atom) :].max(initial=0)) / seen.total


def ks_by_chance(data: Empirical, tie: float) -> float | None:
    """Stephens' approximation of the 95% point, which holds for exact values without heavy ties."""
    root = math.sqrt(data.size)
    usual = KS_USUAL / (root + 0.12 + 0.11 / root)
    return None if data.censored or data.grouped or tie > usual / 2 else usual


def evenly(count: int) -> Any:
    return np.unique(np.linspace(0, count - 1, MOST_COMPARED).round().astype(int))


def levels_for(data: Empirical) -> Array:
    """Given quantiles are compared at their own probabilities."""
    given = data.steps[data.steps < 1 - 1e-12]
    if data.observations.summary != "quantiles" or not len(given):
        return QUANTILES
    return given[evenly(len(given))].round(12)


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
    if (fitted.resolution or fitted.delays) and tie > VISIBLE_SHARE and tie * seen.size > 1.5:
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


def strayed_quantiles(data: Empirical, fitted: Fitted) -> str:
    """The model's quantiles that lie outside intervals which all hold together, at `CONFIDENCE`."""
    levels = levels_for(data)
    low, high = data.quantile_bounds(levels, 1 - (1 - CONFIDENCE) / len(levels))
    ours = fitted.dist.ppf(levels)
    slack = NEGLIGIBLE_ERROR * ours + fitted.resolution / 2
    below, above = ours + slack < low, ours - slack > high
    found = [
        f"{100 * q:.10g}% quantile, {x:.4g}, lies {'below' if under else 'above'}"
        for q, x, under in zip(
            levels[below | above], ours[below | above], below[below | above], strict=True
        )
    ]
    if not found:
        return ""
    bound = "the data's 95% interval" if data.observations.size_known else "the data's"
    return f"The model's {' and its '.join(found[-len(QUANTILES) :])} {bound}."


def starts_late(data: Empirical) -> bool:
    return bool(data.lower[0] > LATE_START * data.positive_ppf(0.5))


def cure_for(data: Empirical, fitted: Fitted) -> str:
    if is_discrete(fitted):
        # A least count within the order is no obstacle: so many phases can count it out.
        large = not data.mass_at_zero and data.lower[0] > fitted.dist.order
        return NARROW_COUNTS if large and starts_late(data) else LOOK_AT_COUNTS
    if fitted.delays or fitted.sought:
        return LOOK
    if not (starts_late(data) or fitted.dist.order > DEFAULT_MAX_ORDER / 2):
        return LOOK
    if not starts_late(data):
        return f"Even {fitted.dist.order:,} phases blur sharp peaks and edges; try {SHIFT}."
    least, order = data.lower[0], fitted.dist.order
    return (
        f"The data start at {least:g}, and order {order:,} blurs such an edge by about "
        f"{least / math.sqrt(order):.2g}; {SHIFT} keeps that delay in the model. "
        f"{SUBTRACT} only if you will add it to each variate yourself."
    )


def misfit(data: Empirical, fitted: Fitted, gaps: Array, tie: float) -> list[str]:
    """One warning, if the CDF or a quantile is further off than ties and chance explain."""
    # Where the cure is known and cheap, a smaller gap is worth a warning.
    curable = starts_late(data) and not (fitted.delays or fitted.sought)
    negligible = KS_NEGLIGIBLE / 3 if curable else KS_NEGLIGIBLE
    limits = np.maximum(KS_LIMIT / np.sqrt(data.effective_sizes), negligible)
    found = [strayed_quantiles(data, fitted)]
    if (gaps > limits + (tie if fitted.resolution else tie / 2)).any():
        gap = f"The model's CDF misses the data's by {gaps.max():.2g}"
        found.insert(0, f"{gap}, which is more than chance explains.")
    return [" ".join([*filter(None, found), cure_for(data, fitted)])] if any(found) else []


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
