"""What a person should know about the data, or about a model of them, in sentences."""

import math

from phc.data import NEAR_TIE, Rounding, Sample, merged
from phc.models import PhaseType

VISIBLE_GAP = 0.05  # between two CDFs
KS_AT_ONE_PERCENT = 1.63  # over the root of the sample's size
MISFIT = "more than chance explains"
SUBTRACT = "Subtract a fixed delay"


def largest_tie(sample: Sample, rounding: Rounding | None) -> float:
    """The share of the commonest value. The data's CDF jumps by this, and no model's can."""
    if rounding is None:
        return float(sample.observed.weights.max()) / sample.total
    return float(merged(sample.points.parts[0], NEAR_TIE)[2].max()) / sample.size


def notes_on(sample: Sample, rounding: Rounding | None) -> list[str]:
    notes = []
    if sample.zeros:
        share = 100 * sample.zeros / sample.total
        notes.append(f"{share:.4g}% of the values are exactly 0; they became the mass at zero.")
    if sample.weight_factor > 1 + 1e-9:
        notes.append(
            "The weights are shares rather than counts; AIC and BIC take them as "
            f"{sample.size:.4g} observations. Pass counts if you know them."
        )
    if rounding and (tie := largest_tie(sample, rounding)) > VISIBLE_GAP:
        notes.append(f"Ties alone keep the KS distance of any model above {tie / 2:.2g}.")
    return notes


def warnings_on(sample: Sample) -> list[str]:
    values, weights = sample.observed.values, sample.observed.weights
    if sample.censored_rows and (beyond := 1 - sample.empirical_cdf()[-1]) > VISIBLE_GAP:
        return [
            f"About {100 * beyond:.2g}% of the durations outlast the longest one that was seen to "
            f"end, {values[-1]:g}; the tail beyond it is a guess."
        ]
    if len(values) > 10 and weights[-1] > max(5 * weights[-6:-1].max(), 0.005 * sample.total):
        return [
            f"{100 * weights[-1] / sample.total:.3g}% of the values equal the largest, "
            f"{values[-1]:g}. If that is a timeout, mark them as censored."
        ]
    return []


def misfit(sample: Sample, rounding: Rounding | None, dist: PhaseType, ks: float) -> list[str]:
    """A warning if the KS distance is more than ties and chance explain.

    Censored data get none, since the far end of Kaplan and Meier's curve rests on few values.
    """
    chance = max(VISIBLE_GAP, KS_AT_ONE_PERCENT / math.sqrt(sample.size))
    if sample.censored_rows or ks <= chance + largest_tie(sample, rounding):
        return []
    warning = f"The model's CDF misses the data's by {ks:.2g}, which is {MISFIT}."
    least = sample.observed.values[0]
    if least > 0.5 * sample.points.quantiles(0.5) * sample.unit:
        warning += (
            f" The data start at {least:g}, and order {dist.order:,} blurs such an edge by about "
            f"{least / math.sqrt(dist.order):.2g}. {SUBTRACT}, fit the rest, and add the delay to "
            "each variate."
        )
    return [warning]
