"""Sets a process beside its trace, and says in sentences where they differ."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from phc.core import Array, Indices
from phc.data import autocorrelation, dispersion
from phc.fitting._process._replay import HIGHEST, LOWEST, Replay, waits_of
from phc.models import ArrivalProcess

Curve: TypeAlias = dict[str, list[float]]  # "at", "trace" and "model"
Comparison: TypeAlias = dict[str, Curve]

PROBABILITIES = np.array([0.001, 0.01, *np.arange(1, 20) / 20, 0.99, 0.999, 0.9999])
SPANS = 20  # a lag or a window is compared only if the trace holds so many of them
LONGEST_LAG = 10_000

# Smaller differences earn no warning.
WAIT_FACTOR, TAIL_FACTOR, DISPERSION_FACTOR, DRIFT_FACTOR = 1.3, 1.3, 2.0, 1.25
CDF_DISTANCE, ACF_DISTANCE = 0.05, 0.1
# A quantile from this level up is judged if so many gaps lie beyond it. Chance then moves it by
# about 5% even in a tail that falls as 1 / x.
TAIL_FROM, LEAST_IN_TAIL = 0.99, 400
STANDARD_ERRORS = 4  # that chance is allowed
LEAST_BUSY_PERIODS = 10  # their number's inverse root is about the error of a mean wait
QUARTERS, BATCHES = 4, 8  # drift is sought between the former, and chance measured within them


def lags_for(length: int) -> Indices:
    """Each is about one and a half times the last."""
    longest = min(max(length // SPANS, 1), LONGEST_LAG)
    lags = np.unique(np.outer(10 ** np.arange(5), [1, 2, 3, 4, 5, 7]))
    return lags[lags <= longest]


def curve(at: Array | Indices, trace: Array, model: Array) -> Curve:
    return {"at": at.tolist(), "trace": trace.tolist(), "model": np.asarray(model).tolist()}


def compare(process: ArrivalProcess, gaps: Array, replay: Replay, waits: Array) -> Comparison:
    """`waits` are the model's at the replay's loads, in mean gaps, unlike the result."""
    unit, lags = float(gaps.mean()), lags_for(len(gaps))
    shares = PROBABILITIES[np.minimum(PROBABILITIES, 1 - PROBABILITIES) * len(gaps) >= 1]
    times = unit * 10 ** np.arange(-1, math.log10(max(len(gaps) / SPANS, 1)) + 1e-9, 0.5)
    return {
        "quantile": curve(shares, np.quantile(gaps, shares), process.gap.ppf(shares)),
        "acf": curve(lags, autocorrelation(gaps, lags), process.acf(lags)),
        "dispersion": curve(times, dispersion(gaps, times), process.dispersion(times)),
        "mean_wait": curve(replay.loads, replay.mean * unit, waits * unit),
    }


def arrays(curve: Curve) -> Array:
    return np.array([curve["at"], curve["trace"], curve["model"]])


def misfits(comparison: Comparison, length: int, cure: str) -> Iterator[str]:
    """`cure` ends the sentence on the wait."""
    table = arrays(comparison["mean_wait"])
    loads, trace, model = table[:, (table[0] >= LOWEST) & (table[0] <= HIGHEST)]
    if np.isnan(model).any():
        yield f"The model's queue could not be checked at load {loads[np.isnan(model)][0]:.3g}."
    misses = np.nan_to_num(np.abs(np.log(model / trace)))
    if len(loads) and misses[k := np.argmax(misses)] > math.log(WAIT_FACTOR):
        yield (
            f"At load {loads[k]:.3g} the model's mean wait is {model[k] / trace[k]:.3g} times the "
            f"trace's{cure}."
        )

    table = arrays(comparison["quantile"])
    known = (table[0] >= TAIL_FROM) & ((1 - table[0]) * length >= LEAST_IN_TAIL) & (table[1] > 0)
    shares, trace, model = table[:, known]
    misses = np.abs(np.log(model / trace))
    if len(shares) and misses[k := np.argmax(misses)] > math.log(TAIL_FACTOR):
        yield (
            f"The {100 * shares[k]:g}% quantile of the model's gap is {model[k]:.3g}, and the "
            f"trace's {trace[k]:.3g}, so do not rely on the model for long silences."
        )

    lags, trace, model = arrays(comparison["acf"])
    misses = np.abs(model - trace)
    if misses[k := np.argmax(misses)] > max(ACF_DISTANCE, STANDARD_ERRORS / math.sqrt(length)):
        yield (
            f"At lag {lags[k]:,.0f} the model's autocorrelation is {model[k]:.2f}, and the "
            f"trace's {trace[k]:.2f}."
        )

    times, trace, model = arrays(comparison["dispersion"])
    # A tenth of a Poisson stream's dispersion is as good as none.
    misses = np.abs(np.log((model + 0.1) / (trace + 0.1)))
    if misses[k := np.argmax(misses)] > math.log(DISPERSION_FACTOR):
        yield (
            f"In windows of {times[k]:.3g} the model's counts have a dispersion of {model[k]:.3g}, "
            f"and the trace's {trace[k]:.3g}."
        )


def cdf_misfit(process: ArrivalProcess, gaps: Array, blur: float) -> Iterator[str]:
    """`blur` is the step of the stamps, or else a bound on the gaps that stand for 0."""
    ordered = np.sort(gaps)
    x = np.quantile(ordered, np.linspace(0, 1, 201), method="lower")
    below, through = (np.searchsorted(ordered, x, side) / len(gaps) for side in ("left", "right"))
    cdf = process.gap.cdf
    distance = max(np.max(cdf(x - blur) - below), np.max(through - cdf(x + blur)))
    if distance > max(CDF_DISTANCE, STANDARD_ERRORS / 2 / math.sqrt(len(gaps))):
        yield f"The CDF of the model's gap misses the trace's by {distance:.2g}."


def busy_periods(gaps: Array, services: Array) -> float:
    """How many busy periods of equal weight would make the mean wait as uncertain as it is."""
    waits = waits_of(gaps, services)
    sums = np.add.reduceat(waits, np.flatnonzero(waits == 0))
    return float(sums.sum() ** 2 / (sums @ sums)) if sums.any() else len(sums)


def too_short(gaps: Array, rng: np.random.Generator) -> Iterator[str]:
    """The gaps have mean 1."""
    work = rng.standard_exponential(len(gaps))
    lowest = None
    for load in np.linspace(HIGHEST, LOWEST, 7):
        if busy_periods(gaps, load * work) >= LEAST_BUSY_PERIODS:
            break
        lowest = load
    if lowest is not None:
        yield (
            f"From load {lowest:.1f} up, the trace's mean wait comes from a few busy periods. It "
            "is too short to tell what another recording would give there."
        )


def drift(gaps: Array) -> Iterator[str]:
    batch = len(gaps) // (QUARTERS * BATCHES)
    if not batch:
        return
    means = gaps[: batch * QUARTERS * BATCHES].reshape(QUARTERS, BATCHES, batch).mean(axis=2)
    levels, variances = means.mean(axis=1), means.var(axis=1, ddof=1) / BATCHES
    fast, slow = np.argmin(levels), np.argmax(levels)
    chance = STANDARD_ERRORS * math.sqrt(variances[fast] + variances[slow])
    if levels[slow] > max(DRIFT_FACTOR * levels[fast], levels[fast] + chance):
        names = "first", "second", "third", "last"
        yield (
            f"The rate drifts: the mean gap is {levels[fast]:.3g} in the {names[fast]} quarter of "
            f"the trace, and {levels[slow]:.3g} in the {names[slow]}. The model takes that as a "
            "pattern that recurs; if it is a trend, fit the part that matters."
        )
