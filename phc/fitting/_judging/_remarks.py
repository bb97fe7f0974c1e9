"""Notes and warnings on the data themselves, and on what they cannot tell about the model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phc.core import Note
from phc.data import TIED, Empirical, Observations, dependence
from phc.fitting._advice import advised
from phc.fitting._judging._goodness_of_fit import is_discrete, starts_late
from phc.fitting._search import Fitted

VISIBLE_SHARE = 0.05  # A tie, or an unseen tail, is mentioned if it holds this share of the data.
# A bucket that holds the first share of the data gets a note, and one with the second a warning.
LARGE_BUCKET, DOMINANT_BUCKET = 0.499, 0.8
MAX_UNSEEN_SHARE = 0.1  # This share of the model's mean may lie past the data without a warning.
FAR_PAST_THE_DATA = 1.5  # A 99% quantile of this many times the largest value gets a warning.
# A mean or a deviation gets a warning if it differs by these factors from what the file states.
MAX_MEAN_RATIO, MAX_STD_RATIO = 1.05, 1.25
AREA_POINTS = 100  # This many points give the area under a survival function to about 1%.
MAX_SECOND_MOMENT_ERROR = 0.2  # A larger relative error gets a note.
# Up to this many distinct values are offered as fixed times, if each is repeated this often.
MAX_FIXED_TIMES, MIN_REPEATS = 6, 20
MANY_PHASES = 200  # More phases make the exact solution of a queue slow.
# A value is a heap if it is HEAP_RATIO times as common as each of its HEAP_NEIGHBOURS neighbours on
# either side, and holds MIN_HEAP_SHARE of the data.
HEAP_RATIO, HEAP_NEIGHBOURS, MIN_HEAP_SHARE = 5, 5, 0.005
# Data with two or more other heaps that hold this share are sizes, such as those of packets.
MIN_HEAPED_SHARE_OF_SIZES = 0.1
# Sorted values look like timestamps if the first is this many times their range.
MIN_OFFSET_OF_TIMESTAMPS = 100


def on_zeros_weights_and_ties(seen: Observations, fitted: Fitted, tie: float) -> Iterator[Note]:
    if seen.zeros and not is_discrete(fitted):
        share = seen.zeros / seen.total
        text = f"{100 * share:.4g}% of the values are exactly 0; they became the mass at zero."
        yield Note(text, "zeros", share=share)
    if not seen.size_known:
        yield Note(
            "The data do not say how many values they came from, so they were matched closely, "
            "and nothing shows how far chance has moved them.",
            "unknown_count",
        )
    elif seen.weight_factor > 1 + 1e-9:
        yield Note(
            "The weights are shares rather than counts; AIC and BIC take them as "
            f"{seen.size:.4g} observations. Pass counts if you know them.",
            "weights_are_shares",
            size=seen.size,
        )
    if (fitted.resolution or fitted.delays) and tie > VISIBLE_SHARE and tie * seen.size > TIED:
        text = f"Ties alone keep the KS distance of any model above {tie / 2:.2g}."
        yield Note(text, "ties", share=tie)


def on_many_phases(data: Empirical, fitted: Fitted) -> Iterator[Note]:
    if fitted.delays or fitted.sought or is_discrete(fitted):
        return
    if (order := fitted.dist.order) > MANY_PHASES and starts_late(data):
        note = Note("Most of the phases may imitate a fixed delay.", "many_phases", order=order)
        yield advised(note, "shift")


def on_few_values(seen: Observations, fitted: Fitted) -> Iterator[Note]:
    """A density can only blur a few distinct values, such as the sizes of packets."""
    values, weights = seen.exact.values, seen.exact.weights
    if seen.zeros:
        values, weights = np.append(0, values), np.append(seen.zeros, weights)
    few = len(values) <= MAX_FIXED_TIMES and seen.size >= MIN_REPEATS * len(values)
    if not few or is_discrete(fitted) or len(seen.censored) or len(seen.intervals):
        return
    shares = ", ".join(f"{weight:.15g}/{seen.total:.15g}" for weight in weights)
    yield Note(
        f"The data hold only {len(values)} distinct values, and the model spreads around them. If "
        f"they are exact, save phc.mixture([{shares}], {values.tolist()}) instead.",
        "few_values",
        values=values.tolist(),
        shares=(weights / seen.total).tolist(),
    )


def on_the_second_moment(data: Empirical, dist: Any) -> Iterator[Note]:
    """By the Pollaczek-Khinchine formula, the mean wait is proportional to the second moment.
    That can be far off even where every quantile is right."""
    if data.grouped or data.censored:
        return
    moments = data.moments()
    ratio = (1 + dist.scv()) / (1 + moments["scv"]) * (dist.mean() / moments["mean"]) ** 2
    if abs(ratio - 1) > MAX_SECOND_MOMENT_ERROR:
        yield Note(
            f"The model's second moment is {ratio:.2g} times the data's. As a service time at one "
            "server with Poisson arrivals, it gives that multiple of the data's mean wait.",
            "second_moment",
            ratio=ratio,
        )


def on_stated_moments(seen: Observations, dist: Any) -> Iterator[Note]:
    for name, ours, limit in (
        ("mean", dist.mean(), MAX_MEAN_RATIO),
        ("std", dist.std(), MAX_STD_RATIO),
    ):
        if (stated := seen.stated.get(name)) and not 1 / limit < ours / stated < limit:
            yield Note(
                f"The model's {name} is {ours:.6g}, but the file states {stated:.6g}.",
                "stated_mismatch",
                name=name,
                stated=stated,
                model=ours,
            )


def share_of_mean_unseen(data: Empirical, dist: Any) -> float:
    """The share of the model's mean that lies past the data's last reliable step."""
    count = data.reliable_steps
    last, beyond = data.values[count - 1], 1 - data.steps[count - 1]
    if (data.complete and count == len(data.steps)) or "mean" in data.observations.stated:
        return 0.0
    if not data.grouped:
        return float(1 - (data.masses[:count] @ data.values[:count] + beyond * last) / dist.mean())
    # Only the model says where in their intervals the values lie.
    x = np.union1d(np.linspace(0, last, AREA_POINTS), last * np.geomspace(1e-9, 1, AREA_POINTS))
    return float(1 - np.diff(x) @ dist.sf((x[1:] + x[:-1]) / 2) / dist.mean())


def on_the_unseen_tail(data: Empirical, fitted: Fitted) -> list[Note]:
    count, censored = data.reliable_steps, data.observations.censored.values
    last, beyond = float(data.values[count - 1]), float(1 - data.steps[count - 1])
    unseen = share_of_mean_unseen(data, fitted.dist)
    quantile, largest = float(fitted.dist.ppf(0.99)), censored.max(initial=data.values[-1])
    is_far = len(censored) > 0 and not data.grouped and quantile > FAR_PAST_THE_DATA * largest
    if not (beyond > VISIBLE_SHARE or unseen > MAX_UNSEEN_SHARE or is_far):
        return []
    if data.grouped:
        end = f"the last that the data give, {last:g}"
    elif count < len(data.steps):
        end = f"{last:g}, where censoring has left too few under observation"
    else:
        end = f"the longest one that was seen to end, {last:g}"
    subject = "counts exceed" if is_discrete(fitted) else "durations outlast"
    text = f"About {100 * beyond:.2g}% of the {subject} {end}; the tail beyond it is a guess"
    if unseen > MAX_UNSEEN_SHARE:
        text += f", and so is {100 * unseen:.0f}% of the model's mean"
    if is_far:
        text += f". The model's 99% quantile, {quantile:.4g}, lies far past all the data"
    return [Note(f"{text}.", "unseen_tail", last=last, share=beyond, share_of_mean=unseen)]


def on_a_timeout(seen: Observations) -> list[Note]:
    """A timeout makes a heap at the largest value. So does the largest size of a packet, but
    sizes also have heaps at other values."""
    values, weights = seen.exact.values, seen.exact.weights
    if len(values) <= 2 * HEAP_NEIGHBOURS:
        return []
    common = np.flatnonzero(weights > MIN_HEAP_SHARE * seen.total)
    around = sliding_window_view(np.pad(weights, HEAP_NEIGHBOURS), 2 * HEAP_NEIGHBOURS + 1)[common]
    neighbours = np.delete(around, HEAP_NEIGHBOURS, axis=1).max(axis=1)
    heaps = common[weights[common] > HEAP_RATIO * neighbours]
    if len(values) - 1 not in heaps:
        return []
    if len(heaps) > 2 and weights[heaps[:-1]].sum() > MIN_HEAPED_SHARE_OF_SIZES * seen.total:
        return []
    largest, share = float(values[-1]), float(weights[-1] / seen.total)
    text = f"{100 * share:.3g}% of the values equal the largest, {largest:g}."
    return [advised(Note(text, "timeout", value=largest, share=share), "censor", value=largest)]


def on_wide_buckets(data: Empirical, mean: float) -> tuple[list[Note], list[Note]]:
    """Notes and warnings on the bucket of a summary that holds most values, and on the one that is
    so wide that its values could double the model's mean."""
    notes: list[Note] = []
    warnings: list[Note] = []
    if not data.observations.summary:
        return notes, warnings
    shares, leeway = data.masses, data.masses * (data.values - data.lower)
    for i in sorted({int(np.argmax(shares)), int(np.argmax(leeway))}):
        if shares[i] >= LARGE_BUCKET or leeway[i] > mean:
            share, lower, upper = float(shares[i]), float(data.lower[i]), float(data.values[i])
            text = (
                f"{100 * share:.3g}% of the values lie between {lower:g} and {upper:g}; how they "
                "spread there is a guess"
            )
            decides_mean = leeway[i] > mean and "mean" not in data.observations.stated
            text += ", and the mean and the tail rest on it." if decides_mean else "."
            note = Note(text, "wide_bucket", share=share, lower=lower, upper=upper)
            (warnings if share > DOMINANT_BUCKET else notes).append(note)
    return notes, warnings


def on_the_order(data: Empirical, are_gaps: bool) -> tuple[list[Note], list[Note]]:
    """Notes and warnings. A distribution says nothing of the order, which matters to a queue."""
    series = data.observations.series
    if series is None or len(series) < dependence.SHORTEST_SERIES:
        return [], []
    if dependence.is_sorted(series):
        if are_gaps or series[0] >= series[-1]:
            return [], []
        notes = [advised(Note("The values are sorted.", "sorted"), "differences")]
        if series[0] <= MIN_OFFSET_OF_TIMESTAMPS * (series[-1] - series[0]):
            return notes, []
        text = "The values are large and close together, as points in time would be."
        return notes, [Note(text, "timestamps")]
    cap = float(data.positive_ppf(1 - dependence.CLIPPED_SHARE))
    found = dependence.strongest_dependence(series, cap)
    if found is None:
        return [], []
    # Whether correlated sizes lengthen or shorten the wait depends on when their jobs arrive.
    if are_gaps:
        effect = f"will wait too {'little' if found.ratio > 1 else 'long'}"
    else:
        effect = "may wait much more or much less than the real one"
    warning = Note(
        f"The values are correlated: sums of {found.block:,} in a row vary {found.ratio:.3g} times "
        "as much as those of independent values. The model's are independent, so a queue that it "
        f"feeds {effect}.",
        "correlated",
        block=found.block,
        ratio=found.ratio,
    )
    if not data.censored:  # Neither a process nor a workload takes censored values.
        warning = advised(warning, "process" if are_gaps else "process_or_workload")
    r = dependence.lag_one_correlation(series)
    note = Note(f"Successive values have a correlation of {r:.2f}.", "lag_one", correlation=r)
    return [note] if r else [], [warning]
