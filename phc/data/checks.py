"""Turns each form of users' data into `Observations`, or says what is wrong with it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, as_count, as_time_vector, as_vector, require_each, require_same_length
from phc.data.bins import NO_INTERVALS, Intervals
from phc.data.observations import Frequencies, Observations
from phc.errors import InputError, LimitError

# This bounds a value, its inverse, a weight, and the ratio of the largest value to the smallest.
EXTREME = 1e100
SAME_VALUE = 1e-12  # Values with a smaller relative difference differ only by rounding.
# A summary that does not say how many values it came from is taken to be as precise as one of
# this many, which is about what three printed digits allow; and more, if its rarest interval
# would then hold fewer than `NOMINAL_RAREST`.
NOMINAL_SIZE, NOMINAL_RAREST, MOST_NOMINAL = 1e5, 100, 1e6


def checked_durations(data: Any, name: str = "data", *, open_end: bool = False) -> Array:
    """With `open_end`, the last may be infinite."""
    values = as_time_vector(data, name)
    finite = values[:-1] if open_end and values[-1] == math.inf else values
    rule = "a value must be a finite number, so remove the missing ones"
    require_each(finite, np.isfinite(finite), name, rule, InputError)
    rule = "a duration cannot be negative, so correct or remove that row (rows count from 0)"
    require_each(finite, finite >= 0, name, rule, InputError)
    rule = f"positive values must lie between {1 / EXTREME:g} and {EXTREME:g}; change the unit"
    in_range = (finite == 0) | ((finite >= 1 / EXTREME) & (finite <= EXTREME))
    require_each(finite, in_range, name, rule, LimitError)
    return values


def checked_weights(weights: Any, name: str = "weights") -> Array:
    array = as_vector(weights, name, InputError)
    rule = f"a weight must lie between 0 and {EXTREME:g}"
    require_each(array, (array >= 0) & (array <= EXTREME), name, rule, InputError)
    if array.max() < 1 / EXTREME:
        raise InputError(f"the largest weight is {array.max():g}; some {name} must be positive")
    return array


def checked_mask(censored: Any) -> NDArray[np.bool_]:
    array = as_vector(censored, "censored", InputError)
    rule = "it must be a mask, with True or 1 where the duration was still running, else 0"
    return require_each(array, (array == 0) | (array == 1), "censored", rule, InputError) == 1


def require_rising(values: Array, name: str, *, strictly: bool) -> None:
    rising = values[1:] > values[:-1] if strictly else values[1:] >= values[:-1]
    rule = f"each must be {'more' if strictly else 'no less'} than the one before"
    require_each(values, np.append(True, rising), name, rule, InputError)


def require_variety(seen: Observations) -> Observations:
    if seen.rows == 1 and not seen.summary:
        raise InputError("data has one value; a fit needs at least two that differ")
    if not seen.ended_weight:
        if seen.censored_rows and seen.summary:
            raise InputError("all positive values lie past the last finite edge; add higher edges")
        if seen.censored_rows:
            raise InputError(
                "every positive value is censored, so nothing shows when a duration ends; "
                "censored must be True only where the duration was still running"
            )
        raise InputError("all values are 0; a fit needs at least two positive values that differ")
    intervals, ends = seen.intervals, (seen.exact.values, seen.censored.values)
    if len(intervals) == 1 and not any(map(len, ends)):
        raise InputError(
            f"all {'positive ' * bool(seen.zeros)}values lie between {intervals.lower[0]:g} and "
            f"{intervals.upper[0]:g}, which says nothing of their shape; a fit needs two intervals"
        )
    if not (any(map(len, ends)) or intervals.lower.any()):
        raise InputError("every value is left-censored, so nothing shows how long a duration lasts")
    outer = [part[[0, -1]] for part in ends if len(part)]
    known = np.concatenate([*outer, intervals.lower[intervals.lower > 0], intervals.upper])
    least, most = known.min(), known.max()
    if most - least <= SAME_VALUE * most and not len(intervals):
        raise InputError(
            f"all {'positive ' * bool(seen.zeros)}values are equal, to {most:g}; a fit needs "
            "two that differ. A constant c is the model phc.constant(c), and the nearest "
            "one of order n is erlang(n, n / c)"
        )
    if most > EXTREME * least:
        raise LimitError(
            f"the positive values run from {least:g} to {most:g}; their ratio must be under "
            f"{EXTREME:g}, so set the tiny ones to 0"
        )
    return seen


def from_values(data: Any, weights: Any, censored: Any, varied: bool = True) -> Observations:
    values = checked_durations(data)
    given = None if weights is None else checked_weights(weights)
    running = np.zeros(len(values), bool) if censored is None else checked_mask(censored)
    columns = {"data": values, "weights": given, "censored": None if censored is None else running}
    require_same_length(**{name: c for name, c in columns.items() if c is not None})
    factor = 1.0
    if given is not None:
        counted = given > given.max() / EXTREME
        values, running, given = values[counted], running[counted], given[counted]
        # Kish's effective size: shares that sum to 1 stand for more than one observation.
        factor = max(1.0, float(given.sum() / (given @ given)))

    def frequencies(chosen: NDArray[np.bool_]) -> Frequencies:
        return Frequencies.of(values[chosen], None if given is None else given[chosen])

    def weight(chosen: NDArray[np.bool_]) -> float:
        return float(chosen.sum() if given is None else given[chosen].sum())

    positive = values > 0
    seen = Observations(
        exact=frequencies(positive & ~running),
        censored=frequencies(positive & running),
        intervals=NO_INTERVALS,
        zeros=weight(~positive & ~running),
        censored_at_zero=weight(~positive & running),
        rows=len(values),
        censored_rows=int(running.sum()),
        weight_factor=factor,
        series=values if given is None else None,
    )
    return require_variety(seen) if varied else seen


def from_bounds(lower: Array, upper: Array, weights: Array) -> Observations:
    """Each value lies in (lower, upper]; it is exact where the two are equal."""
    rows = Intervals(lower, upper, weights)[weights > weights.max() / EXTREME]
    positive, is_exact, is_open = rows.lower > 0, rows.lower == rows.upper, rows.upper == np.inf
    exact, running, finite = (
        rows[chosen] for chosen in (is_exact & positive, is_open & positive, ~is_exact & ~is_open)
    )
    return Observations(
        exact=Frequencies.of(exact.lower, exact.weights),
        censored=Frequencies.of(running.lower, running.weights),
        intervals=Intervals.of(finite.lower, finite.upper, finite.weights),
        zeros=float(rows.weights[is_exact & ~positive].sum()),
        censored_at_zero=float(rows.weights[is_open & ~positive].sum()),
        rows=len(rows),
        censored_rows=int(is_open.sum()),
    )


def from_censored_data(data: Any) -> Observations:
    """A `scipy.stats.CensoredData`, which has no public way to its four arrays."""

    def checked(values: Array, name: str) -> Array:
        return checked_durations(values, name) if len(values) else np.empty(0)

    if not len(data):
        raise InputError("data is empty; it needs at least two values")
    exact, left = checked(data._uncensored, "uncensored"), checked(data._left, "left")
    right = checked(data._right, "right")
    low, high = (checked(data._interval[:, i], f"interval[:, {i}]") for i in (0, 1))
    lower = np.concatenate([exact, np.zeros(len(left)), right, low])
    upper = np.concatenate([exact, left, np.full(len(right), np.inf), high])
    return require_variety(from_bounds(lower, upper, np.ones(len(lower))))


def of_unknown_size(seen: Observations, weights: Array) -> Observations:
    rarest = weights[weights > 0].min() / seen.total
    size = min(max(NOMINAL_SIZE, NOMINAL_RAREST / rarest), MOST_NOMINAL)
    return replace(seen, weight_factor=size / seen.total, size_known=False)


def from_histogram(edges: Any, counts: Any) -> Observations:
    """A first edge of -inf is 0. Two equal edges hold values that are exact, such as zeros."""
    edges, counts = as_time_vector(edges, "edges"), checked_weights(counts, "counts")
    if len(edges) != len(counts) + 1:
        cure = "; if these are upper edges, put 0 before them" * (len(edges) == len(counts))
        raise InputError(
            f"there are {len(edges):,} edges and {len(counts):,} counts, but there must be one "
            f"edge more than counts{cure}"
        )
    edges = np.append(0 if edges[0] == -math.inf else edges[0], edges[1:])
    require_rising(checked_durations(edges, "edges", open_end=True), "edges", strictly=False)
    seen = replace(from_bounds(edges[:-1], edges[1:], counts), summary="histogram")
    whole = np.allclose(counts, np.rint(counts), rtol=1e-9, atol=0)
    return require_variety(seen if whole else of_unknown_size(seen, counts))


def from_quantiles(probabilities: Any, values: Any, count: Any = None) -> Observations:
    """The quantiles are the edges of a histogram, whose shares are the probabilities' steps."""
    levels = as_vector(probabilities, "probabilities", InputError)
    values = checked_durations(values, "values")
    require_same_length(probabilities=levels, values=values)
    rule = "a probability must lie between 0 and 1, so divide percentiles by 100"
    require_each(levels, (levels >= 0) & (levels <= 1), "probabilities", rule, InputError)
    order = np.lexsort((values, levels))
    levels, values = levels[order], values[order]
    faults = (values[1:] < values[:-1]) | ((levels[1:] == levels[:-1]) & (values[1:] > values[:-1]))
    if faults.any():
        i = int(np.argmax(faults))
        raise InputError(
            f"the quantile at {levels[i]:g} is {values[i]:g}, and that at {levels[i + 1]:g} is "
            f"{values[i + 1]:g}; a quantile must be given once, and never fall"
        )
    edges, first = np.unique(values, return_index=True)
    if np.count_nonzero(edges) < 2:
        raise InputError("a fit needs at least two positive quantiles that differ")
    # Equal quantiles come from rounding, so the CDF passes the value about halfway between them.
    least, most = levels[first], levels[np.append(first[1:], len(levels)) - 1]
    cdf = np.where((edges == 0) | (most == 1), most, (least + most) / 2)
    shares = np.diff(cdf, prepend=0, append=1)
    size = 1 if count is None else as_count(count, "count")
    seen = from_bounds(np.append(0, edges), np.append(edges, np.inf), size * shares)
    seen = replace(seen, rows=len(levels), censored_rows=0, summary="quantiles")
    return require_variety(of_unknown_size(seen, shares) if count is None else seen)


def within_extremes(seen: Observations) -> Observations:
    """A summary whose outer buckets end at the minimum and maximum that its file states."""
    minimum, maximum = seen.stated.get("min", 0.0), seen.stated.get("max", math.inf)
    buckets = seen.intervals
    if len(seen.censored) and seen.censored.values[-1] < maximum <= EXTREME:
        buckets = Intervals(
            np.append(buckets.lower, seen.censored.values[-1]),
            np.append(buckets.upper, maximum),
            np.append(buckets.weights, seen.censored.weights.sum()),
        )
        seen = replace(seen, censored=Frequencies(np.empty(0), np.empty(0)), censored_rows=0)
    lower = np.where(minimum < buckets.upper, np.maximum(buckets.lower, minimum), buckets.lower)
    upper = np.where(maximum > lower, np.minimum(buckets.upper, maximum), buckets.upper)
    return replace(seen, intervals=Intervals(lower, upper, buckets.weights))


def with_possible_moments(seen: Observations) -> Observations:
    """A summary without a stated mean or deviation that no values in its buckets could have."""
    stated, exact, opened, closed = dict(seen.stated), seen.exact, seen.censored, seen.intervals
    lower = np.concatenate([[0], exact.values, closed.lower, opened.values])
    upper = np.concatenate([[0], exact.values, closed.upper, np.full(len(opened), np.inf)])
    shares = np.concatenate([[seen.zeros], exact.weights, closed.weights, opened.weights])
    shares /= seen.total
    mean, std = stated.get("mean", math.nan), stated.get("std", math.nan)
    if not shares @ lower < mean < shares @ upper:
        stated.pop("mean", None)
    nearest, farthest = np.clip(mean, lower, upper) - mean, np.maximum(mean - lower, upper - mean)
    if not shares @ nearest**2 < std * std < shares @ farthest**2:
        stated.pop("std", None)
    return replace(seen, stated=stated)


def as_observations(
    data: Any, weights: Any = None, censored: Any = None, *, varied: bool = True
) -> Observations:
    """From values, a `phc.Trace` or a `scipy.stats.CensoredData`.

    The last two are known by their attributes: one is of a later layer, the other slow to import.
    Unless they must be `varied`, as for a density, the values may all be equal.
    """
    kind = type(data)
    is_censored_data = hasattr(kind, "num_censored") and hasattr(data, "_interval")
    is_trace = all(hasattr(kind, name) for name in ("edges", "probabilities", "count"))
    if not (is_censored_data or is_trace or kind is Observations):
        return from_values(data, weights, censored, varied)
    if weights is not None or censored is not None:
        raise InputError(
            f"data is a {kind.__name__}, which says itself how each value counts; "
            "leave weights and censored out"
        )
    if not is_trace:
        return from_censored_data(data) if is_censored_data else data
    if data.edges is None and data.probabilities is None:
        return from_values(data.values, data.weights, data.censored, varied)
    if data.censored is not None and np.any(data.censored):
        raise InputError("a histogram or quantiles cannot be censored; end with an open bucket")
    if data.edges is not None:
        seen = from_histogram(data.edges, data.weights)
    else:
        seen = from_quantiles(data.probabilities, data.values, data.count)
    return with_possible_moments(within_extremes(replace(seen, stated=data.stated or {})))
