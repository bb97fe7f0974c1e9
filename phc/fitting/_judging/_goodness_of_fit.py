"""Whether a model's CDF, quantiles and deviation are further from the data's than chance explains.

The CDF is measured by the Kolmogorov-Smirnov (KS) distance, and each quantile against an interval
between two order statistics.
"""

import math
from typing import Any

import numpy as np

from phc.core import Array, Indices, Note
from phc.data import NEAR_TIE, Empirical, Observations
from phc.fitting._advice import advised
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER
from phc.fitting._search import Fitted
from phc.models import DiscretePhaseType

QUANTILES = np.array([0.01, 0.5, 0.99, 0.999])
MAX_COMPARED = 12  # At most this many given quantiles, or buckets, are compared.
CONFIDENCE = 0.95
# A smaller relative error of a quantile gets no warning, although a million values would show it.
NEGLIGIBLE_ERROR = 0.02
NEGLIGIBLE_STD_RATIO = 1.25  # Standard deviations within this factor get no warning.
MIN_SCV_FOR_KURTOSIS = 1e-5  # The raw moments of a narrower model do not determine its kurtosis.
# A true model's KS distance exceeds these, over the root of the count, once in 20 and in 1,000.
KS_USUAL, KS_LIMIT = 1.358, 1.95
# A smaller distance gets no warning. The second applies where a fixed delay would be a cheap cure.
KS_NEGLIGIBLE, KS_NEGLIGIBLE_IF_CURABLE = 0.03, 0.01
LATE_START = 0.5  # Data that start after this share of their median have a hard minimum.


def is_discrete(fitted: Fitted) -> bool:
    return isinstance(fitted.dist, DiscretePhaseType)


def largest_tie(seen: Observations, fitted: Fitted) -> float:
    """The share of the commonest value. The data's CDF jumps by this, and no density's can."""
    if is_discrete(fitted):
        return 0.0
    if fitted.resolution and not fitted.delays and len(seen.exact):
        return float(seen.points.exact.merged(NEAR_TIE).weights.max()) / seen.size
    return float(seen.exact.weights[bool(fitted.atom) :].max(initial=0)) / seen.total


def ks_distance(data: Empirical, gaps: Array) -> float:
    """The largest of the gaps between the CDFs, as far as the data's CDF is reliable."""
    return float(gaps[: data.reliable_steps].max())


def ks_by_chance(data: Empirical, tie: float) -> float | None:
    """Stephens' approximation of the 95% point, which holds for exact values without heavy ties."""
    root = math.sqrt(data.size)
    usual = KS_USUAL / (root + 0.12 + 0.11 / root)
    return None if data.censored or data.grouped or tie > usual / 2 else usual


def evenly_spaced(count: int) -> Indices:
    """At most `MAX_COMPARED` indices, spread evenly from 0 to `count` - 1."""
    return np.unique(np.linspace(0, count - 1, MAX_COMPARED).round().astype(np.intp))


def levels_for(data: Empirical) -> Array:
    """Given quantiles are compared at their own probabilities."""
    given = data.steps[data.steps < 1 - 1e-12]
    if data.observations.summary != "quantiles" or not len(given):
        return QUANTILES
    return given[evenly_spaced(len(given))].round(12)


def quantiles_outside(data: Empirical, fitted: Fitted) -> str:
    """A sentence on the quantiles outside Bonferroni's simultaneous intervals, if any are."""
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


def kurtosis_of(dist: Any) -> float:
    """A model's kurtosis, but at least a normal distribution's."""
    if not dist.scv() > MIN_SCV_FOR_KURTOSIS:
        return 3.0
    with np.errstate(all="ignore"):
        second, third, fourth = dist.moment([2, 3, 4]) / dist.mean() ** np.arange(2, 5)
        return float(np.fmax((fourth - 4 * third + 6 * second - 3) / (second - 1) ** 2, 3))


def std_outside(data: Empirical, fitted: Fitted) -> str:
    """A sentence on the model's standard deviation, if chance does not explain its error."""
    if not (theirs := data.moments()["std"]) > 0 or data.censored:
        return ""
    ours = fitted.dist.std()
    # Rounded values may each lie up to half a step from where they were recorded.
    too_wide = ours > NEGLIGIBLE_STD_RATIO * math.hypot(theirs, fitted.resolution / 2)
    if not (too_wide or ours < theirs / NEGLIGIBLE_STD_RATIO):
        return ""
    low, high = data.std_bounds(1 - (1 - CONFIDENCE) / len(QUANTILES), kurtosis_of(fitted.dist))
    # A model that lacks the phases for narrow data is too wide by construction, not by chance.
    if low <= ours <= high and not (too_wide and is_curable(data, fitted)):
        return ""
    return f"The model's standard deviation is {ours / theirs:.2g} times the data's."


def is_curable(data: Empirical, fitted: Fitted) -> bool:
    """Whether a fixed delay, which has not been tried, is likely to improve the model."""
    return starts_late(data) and not (fitted.delays or fitted.sought)


def with_remedy(text: str, data: Empirical, fitted: Fitted, **fields: float) -> Note:
    """The warning of a poor fit, followed by its likely cause and what to try."""

    def warning(cause: str = "") -> Note:
        return Note(f"{text} {cause}".rstrip(), "poor_fit", **fields)

    seen, minimum = data.observations, float(data.lower[0])
    if is_discrete(fitted):
        # A minimum within the order is no obstacle, because that many phases can count it out.
        if not seen.zeros and minimum > fitted.dist.order and starts_late(data):
            return warning(
                "Large counts that vary little need very many phases; raise the order, or "
                "subtract the least count and add it to each variate."
            )
        return advised(warning(), "look_at_counts")
    if fitted.delays or fitted.sought:
        return advised(warning(), "look")
    order = fitted.dist.order
    if starts_late(data):
        blurred = warning(
            f"The data start at {minimum:g}, and order {order:,} blurs such an edge by about "
            f"{minimum / math.sqrt(order):.2g}."
        )
        if seen.zeros or seen.censored_at_zero or (seen.censored.values < minimum).any():
            return advised(blurred, "shift")  # A subtraction would leave negative values.
        return advised(blurred, "shift_or_subtract", value=minimum)
    if order > DEFAULT_MAX_ORDER / 2:
        return advised(warning(f"Even {order:,} phases blur sharp peaks and edges."), "shift")
    return advised(warning(), "look")


def misfit(data: Empirical, fitted: Fitted, gaps: Array, tie: float) -> list[Note]:
    """One warning, if the CDF, a quantile or the deviation is further off than chance explains."""
    negligible = KS_NEGLIGIBLE_IF_CURABLE if is_curable(data, fitted) else KS_NEGLIGIBLE
    limits = np.maximum(KS_LIMIT / np.sqrt(data.effective_sizes), negligible)
    findings = []
    is_off = gaps > limits + (tie if fitted.resolution else tie / 2)
    ks = float(gaps[is_off].max() if is_off.any() else ks_distance(data, gaps))
    if is_off.any():
        findings.append(
            f"The model's CDF misses the data's by {ks:.2g}, which is more than chance explains."
        )
    findings += quantiles_outside(data, fitted), std_outside(data, fitted)
    text = " ".join(filter(None, findings))
    return [with_remedy(text, data, fitted, ks=ks)] if text else []
