"""Compares a process with its trace, and words the warnings on where they differ."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from phc.core import Array, Indices, Note
from phc.data import autocorrelation, dispersion
from phc.fitting._advice import advised
from phc.fitting._process._replay import LOW_LOADS, MODERATE_LOAD, Replay, waits_of
from phc.models import ArrivalProcess

Curve: TypeAlias = dict[str, list[float]]  # "at", "trace" and "model"
Comparison: TypeAlias = dict[str, Curve]

PROBABILITIES = np.array([0.001, 0.01, *np.arange(1, 20) / 20, 0.99, 0.999, 0.9999])
MIN_SPANS = 20  # A lag or a window is compared only if the trace is this many times as long.
MAX_LAG = 10_000

# A smaller factor, or distance, between the model and the trace gets no warning.
WAIT_FACTOR, TAIL_FACTOR, DISPERSION_FACTOR, DRIFT_FACTOR = 1.3, 1.3, 2.0, 1.25
CDF_DISTANCE, ACF_DISTANCE = 0.05, 0.1
# A quantile from TAIL_FROM up is judged if MIN_GAPS_IN_TAIL gaps lie beyond it. Chance then moves
# it by about 5%, even in a tail that falls as 1 / x.
TAIL_FROM, MIN_GAPS_IN_TAIL = 0.99, 400
STANDARD_ERRORS = 4  # A difference within this many standard errors is put down to chance.
# The relative error of a mean wait is about one over the root of the number of busy periods.
MIN_BUSY_PERIODS = 10
# Drift is sought between the quarters of the trace. Batches within each quarter measure chance.
QUARTERS, BATCHES = 4, 8


def lags_for(length: int) -> Indices:
    """The lags at which to compare the autocorrelation; each is about 1.5 times the last."""
    longest = min(max(length // MIN_SPANS, 1), MAX_LAG)
    lags = np.unique(np.outer(10 ** np.arange(5), [1, 2, 3, 4, 5, 7]))
    return lags[lags <= longest]


def curve(at: Array | Indices, trace: Array, model: Array) -> Curve:
    return {"at": at.tolist(), "trace": trace.tolist(), "model": np.asarray(model).tolist()}


def compare(process: ArrivalProcess, gaps: Array, replay: Replay, waits: Array) -> Comparison:
    """`waits` are the model's at the replay's loads, in mean gaps. The result is not scaled."""
    unit, lags = float(gaps.mean()), lags_for(len(gaps))
    shares = PROBABILITIES[np.minimum(PROBABILITIES, 1 - PROBABILITIES) * len(gaps) >= 1]
    times = unit * 10 ** np.arange(-1, math.log10(max(len(gaps) / MIN_SPANS, 1)) + 1e-9, 0.5)
    return {
        "quantile": curve(shares, np.quantile(gaps, shares), process.gap.ppf(shares)),
        "acf": curve(lags, autocorrelation(gaps, lags), process.acf(lags)),
        "dispersion": curve(times, dispersion(gaps, times), process.dispersion(times)),
        "mean_wait": curve(replay.loads, replay.mean * unit, waits * unit),
    }


def arrays(curve: Curve) -> Array:
    return np.array([curve["at"], curve["trace"], curve["model"]])


def wait_misfits(
    replay: Replay, waits: Array, advice: str | None, independent: bool
) -> Iterator[Note]:
    """`advice` is the code of what may bring the model's wait closer, if anything may."""
    loads, trace, model = np.array([replay.loads, replay.mean, waits])[:, replay.in_range]
    if np.isnan(model).any():
        load = float(loads[np.isnan(model)][0])
        text = f"The model's queue could not be checked at load {load:.3g}."
        yield Note(text, "wait_unchecked", load=load)
    errors = np.nan_to_num(np.abs(np.log(model / trace)))
    if len(loads) and errors[k := np.argmax(errors)] > math.log(WAIT_FACTOR):
        load, ratio = float(loads[k]), float(model[k] / trace[k])
        text = f"At load {load:.3g} the model's mean wait is {ratio:.3g} times the trace's."
        if independent:
            text += " The gaps look independent, so that may be chance in the trace."
        warning = Note(text, "wait_misfit", load=load, ratio=ratio)
        yield advised(warning, advice) if advice else warning


def curve_misfits(comparison: Comparison, length: int) -> Iterator[Note]:
    """Warnings on the tail of a gap, the autocorrelation and the dispersion."""

    def warning(text: str, code: str, point: Array) -> Note:
        return Note(text, code, **dict(zip(("at", "trace", "model"), point.tolist(), strict=True)))

    table = arrays(comparison["quantile"])
    is_known = (table[0] >= TAIL_FROM) & ((1 - table[0]) * length >= MIN_GAPS_IN_TAIL)
    shares, trace, model = table = table[:, is_known & (table[1] > 0)]
    errors = np.abs(np.log(model / trace))
    if len(shares) and errors[k := np.argmax(errors)] > math.log(TAIL_FACTOR):
        text = (
            f"The {100 * shares[k]:g}% quantile of the model's gap is {model[k]:.3g}, and the "
            f"trace's {trace[k]:.3g}, so do not rely on the model for long silences."
        )
        yield warning(text, "tail_misfit", table[:, k])

    lags, trace, model = table = arrays(comparison["acf"])
    errors = np.abs(model - trace)
    if errors[k := np.argmax(errors)] > max(ACF_DISTANCE, STANDARD_ERRORS / math.sqrt(length)):
        text = (
            f"At lag {lags[k]:,.0f} the model's autocorrelation is {model[k]:.2f}, and the "
            f"trace's {trace[k]:.2f}."
        )
        yield warning(text, "acf_misfit", table[:, k])

    times, trace, model = table = arrays(comparison["dispersion"])
    # A dispersion below a tenth of a Poisson stream's makes no difference to a queue.
    errors = np.abs(np.log((model + 0.1) / (trace + 0.1)))
    if errors[k := np.argmax(errors)] > math.log(DISPERSION_FACTOR):
        text = (
            f"In windows of {times[k]:.3g} the model's counts have a dispersion of {model[k]:.3g}, "
            f"and the trace's {trace[k]:.3g}."
        )
        yield warning(text, "dispersion_misfit", table[:, k])


def ks_distance(process: ArrivalProcess, gaps: Array, slack: float) -> float:
    """The largest distance between the CDFs, when each gap may move by `slack`."""
    ordered = np.sort(gaps)
    x = np.quantile(ordered, np.linspace(0, 1, 201), method="lower")
    below, through = (np.searchsorted(ordered, x, side) / len(gaps) for side in ("left", "right"))
    cdf = process.gap.cdf
    return float(max(np.max(cdf(x - slack) - below), np.max(through - cdf(x + slack)), 0))


def cdf_misfit(distance: float, length: int) -> Iterator[Note]:
    if distance > max(CDF_DISTANCE, STANDARD_ERRORS / 2 / math.sqrt(length)):
        text = f"The CDF of the model's gap misses the trace's by {distance:.2g}."
        yield Note(text, "cdf_misfit", ks=distance)


def busy_periods(gaps: Array, services: Array) -> float:
    """How many busy periods of equal weight would make the mean wait as uncertain as it is."""
    waits = waits_of(gaps, services)
    sums = np.add.reduceat(waits, np.flatnonzero(waits == 0))
    return float(sums.sum() ** 2 / (sums @ sums)) if sums.any() else len(sums)


def too_short(gaps: Array, replay: Replay, rng: np.random.Generator) -> Iterator[Note]:
    """The gaps have mean 1."""
    work = rng.standard_exponential(len(gaps))
    loads = np.append(LOW_LOADS, np.arange(10 * MODERATE_LOAD, 10) / 10)
    inner = loads[(loads > replay.lowest) & (loads < replay.highest)]
    first = None
    for load in (replay.highest, *inner[::-1].tolist(), replay.lowest):
        if busy_periods(gaps, load * work) >= MIN_BUSY_PERIODS:
            break
        first = load
    if first is None:
        return
    where = f"From load {first:g} up"
    if first == replay.lowest:
        where = f"At every load from {first:g} to {replay.highest:g}"
    yield Note(
        f"{where}, the trace's mean wait comes from a few busy periods. It is too short to tell "
        "what another recording would give there.",
        "too_short",
        load=first,
    )


def drift(gaps: Array) -> Iterator[Note]:
    batch = len(gaps) // (QUARTERS * BATCHES)
    if not batch:
        return
    means = gaps[: batch * QUARTERS * BATCHES].reshape(QUARTERS, BATCHES, batch).mean(axis=2)
    levels, variances = means.mean(axis=1), means.var(axis=1, ddof=1) / BATCHES
    fast, slow = np.argmin(levels), np.argmax(levels)
    chance = STANDARD_ERRORS * math.sqrt(variances[fast] + variances[slow])
    if levels[slow] > max(DRIFT_FACTOR * levels[fast], levels[fast] + chance):
        names = "first", "second", "third", "last"
        yield Note(
            f"The rate drifts: the mean gap is {levels[fast]:.3g} in the {names[fast]} quarter of "
            f"the trace, and {levels[slow]:.3g} in the {names[slow]}. The model takes that as a "
            "pattern that recurs; if it is a trend, fit the part that matters.",
            "drift",
            ratio=float(levels[slow] / levels[fast]),
        )
