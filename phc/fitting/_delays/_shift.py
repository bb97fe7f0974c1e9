"""The argument `shift` of `fit`: a given delay, or those that BIC pays for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from phc.core import Note, as_time
from phc.data import Empirical, Observations, require_variety
from phc.errors import InputError
from phc.fitting._auto import plainest, preferred
from phc.fitting._delays._cells import Cells, overdispersion
from phc.fitting._delays._modes import (
    LEAST_GAIN,
    LONGEST_BRANCH,
    MOST_BRANCHES,
    PATIENCE,
    ModeSearch,
    further_modes,
    parameter_count,
)
from phc.fitting._delays._scoring import Mixture, Scoring
from phc.fitting._erlang._em import as_distribution, mixture_of
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER, phase_cost
from phc.fitting._judging._goodness_of_fit import quantiles_outside
from phc.fitting._narrow import best_by_plain_bic, is_too_wide
from phc.fitting._request import Request, share_of_zeros
from phc.fitting._result import counted, structure_of
from phc.fitting._search import Fitted
from phc.models import mixture

# Phases cannot imitate a delay of this many standard deviations, so no model without one is tried.
HOPELESS_DELAY = math.sqrt(DEFAULT_MAX_ORDER)
# No delay lies further below the least value than this many times the way from there to the
# median. Else one wide branch would serve stray values on both sides, and erase the minimum.
DEEPEST_DELAY = 3
# The first delay stays this far below the smallest value, in widths of the next cell.
LEAST_MARGIN = 0.1
NEGLIGIBLE_ERROR = 1e-3  # A smaller relative error of the mean is not worth any likelihood.
UNEXPLAINED = 0.05  # Values are outliers if the earlier modes explain less than this share of them.
MOST_MODES_NAMED = 5
MATCHED_SHAPES = 12  # This many shapes are tried for a model that matches two moments.
VALUES_AT_A_TIME = 2**16


def checked_shift(shift: Any, seen: Observations) -> float | Literal["auto"]:
    rule = 'it must be "auto", or a fixed delay in the data\'s unit'
    if isinstance(shift, str) and shift == "auto":
        return "auto"
    if isinstance(shift, str | bool | np.bool_):
        raise InputError(f"shift is {shift!r}; {rule}")
    delay = 0.0 if shift is None else as_time(shift, "shift")
    if not 0 <= delay < math.inf:
        raise InputError(f"shift is {delay:g}; {rule}, finite and not negative")
    least = 0.0 if seen.zeros else seen.earliest_end
    if delay > least or (seen.intervals.upper <= delay).any():
        raise InputError(
            f"shift is {delay!r}, but some values are no more than {least!r}; "
            'give a shorter delay, or "auto"'
        )
    return delay


def with_zeros(parts: list[Any], probs: list[float], seen: Observations) -> Any:
    if seen.zeros:
        zeros = share_of_zeros(seen)
        parts, probs = [0.0, *parts], [zeros, *((1 - zeros) * p for p in probs)]
    return mixture(probs, parts) if len(parts) > 1 else parts[0]


def behind(delay: float, seen: Observations, request: Request) -> Fitted:
    """The method's model of what is left after the delay, plus the delay."""
    try:
        rest = require_variety(seen.less(delay))
    except InputError as error:
        raise type(error)(f"once the delay of {delay:g} is subtracted, {error}") from None
    fitted = request.phase_type(rest, delay)
    share = share_of_zeros(rest)
    text = f"{100 * share:.4g}% of the values equal the delay; so do the model's."
    notes = (Note(text, "atom_at_delay", share=share),) if rest.zeros else ()
    return fitted._replace(
        dist=with_zeros([fitted.dist + delay], [1.0], seen),
        parameters=fitted.parameters + bool(seen.zeros),
        notes=fitted.notes + notes,
        structure=f"a delay of {delay:.8g}, plus {structure_of(fitted.dist)}",
        phases=fitted.dist.order,
        delays=(delay,),
        atom=delay if rest.zeros else 0.0,
    )


def before_strays(found: Mixture, seen: Observations, scoring: Scoring) -> Mixture:
    """Each later delay, moved before the values just below it that no earlier mode explains.

    A cell's likelihood lets a delay start anywhere in its mode's first cell. A value that is left
    before it has almost no density, and EM would stretch a distant branch to reach it.
    """
    x, counts = seen.exact.values, seen.exact.weights * seen.weight_factor
    total, starts = scoring.cells.total, found.starts.copy()
    for delay in np.unique(found.starts)[1:]:
        own = found.starts == delay
        share, width = found.probs[own].sum(), np.average(found.means[own], None, found.probs[own])
        near = np.flatnonzero((x > max(delay - width, 0)) & (x <= delay))
        if not len(near):
            continue
        earlier = found.probs * (found.starts < delay)
        reaching = earlier @ found.survivals(x[near[:1]])[:, 0]
        if total * reaching < UNEXPLAINED * counts[near].sum():
            spacing = max(width / max(share * total, 1), math.ulp(delay))
            starts[own] = max(x[near[0]] - spacing, found.starts.min())
    if (starts == found.starts).all():
        return found
    moved = Mixture.of(found.probs, found.means + (found.starts - starts), found.shapes, starts)
    return replace(scoring.evaluated(moved)[0], converged=found.converged)


def with_the_mean(found: Mixture, seen: Observations, scoring: Scoring, price: float) -> Mixture:
    """One step of EM on the values themselves, which gives the model their mean exactly.

    It is not taken if the mean is nearly right, and it costs the cells as much as a parameter.
    """
    if len(seen.censored) or len(seen.intervals):
        return found
    counts, sums = np.zeros((2, len(found)))
    for start in range(0, len(seen.exact), VALUES_AT_A_TIME):
        part = slice(start, start + VALUES_AT_A_TIME)
        x, weights = seen.exact.values[part], seen.exact.weights[part]
        terms = found.log_densities(x) + np.log(found.probs)[:, None]
        shares = np.exp(terms - terms.max(axis=0))
        shares *= weights / shares.sum(axis=0)
        counts += shares.sum(axis=1)
        sums += (shares * (x - found.starts[:, None])).sum(axis=1)
    if not (counts > 0).all():
        return found
    moved, _ = scoring.evaluated(replace(found, probs=counts / counts.sum(), means=sums / counts))
    error = abs(found.probs @ (found.starts + found.means) / seen.unit - 1)
    if moved.objective < found.objective - price and error < NEGLIGIBLE_ERROR:
        return found
    return replace(moved, converged=found.converged)


def as_fitted(found: Mixture, seen: Observations) -> Fitted:
    delays, parts, probs = np.unique(found.starts).tolist(), [], []
    for delay in delays:
        own = found.starts == delay
        theta = mixture_of(found.probs[own], found.means[own], found.shapes[own])
        parts.append(plainest(as_distribution(theta)))
        probs.append(float(found.probs[own].sum()))
    if len(parts) == 1:
        structure = f"a delay of {delays[0]:.8g}, plus {structure_of(parts[0])}"
    else:
        largest = np.sort(np.argsort(probs)[-MOST_MODES_NAMED:])
        modes = ", ".join(f"{delays[i]:.6g} ({100 * probs[i]:.3g}%)" for i in largest)
        modes += " and others" * (len(parts) > len(largest))
        phases = counted(int(found.shapes.sum()), "phase", "phases")
        structure = f"{len(parts)} modes with {phases} in all, behind delays of {modes}"
    return Fitted(
        with_zeros([part + d for part, d in zip(parts, delays, strict=True)], probs, seen),
        parameter_count(found) + bool(seen.zeros),
        found.converged,
        structure=structure,
        phases=int(found.shapes.sum()),
        delays=tuple(delays),
    )


def matching_two_moments(seen: Observations, longest: int, resolution: float) -> Iterator[Fitted]:
    """Delayed Erlang distributions that have the data's mean and variance."""
    moments = Empirical(seen).moments()
    for shape in np.unique(np.geomspace(1, longest, MATCHED_SHAPES).round()):
        rest = moments["std"] * math.sqrt(shape)
        if 0 < (delay := moments["mean"] - rest) < seen.earliest_end:
            found = Mixture.of(*np.array([[1], [rest], [shape], [delay]]))
            yield as_fitted(replace(found, converged=True), seen)._replace(resolution=resolution)


def with_found_delays(seen: Observations, request: Request) -> Fitted:
    """Method "auto" may give each mode a delay; any other puts one before its model."""
    cells, least = Cells.of(seen, request.resolution), seen.earliest_end
    if len(cells.edges) < 3 or cells.cdf[0] >= 1:  # too few cells to tell apart
        return request.phase_type(seen)
    if seen.summary and len(cells.weights) < 3:  # one free share cannot fix a delay and a rate
        return request.phase_type(seen)
    price, max_order = (
        seen.points.price * overdispersion(seen.exact),
        request.order or DEFAULT_MAX_ORDER,
    )
    next_edge = cells.edges[cells.edges > least].min(initial=2 * least)
    ceiling = min(least - LEAST_MARGIN * (next_edge - least), math.nextafter(least, 0))
    median = cells.edges[min(int(np.searchsorted(cells.cdf, 0.5)), len(cells.edges) - 1)]
    known = float(np.append(seen.intervals.lower, least).min())
    floor = min(known - DEEPEST_DELAY * (max(median, next_edge) - known), ceiling)
    longest = min(LONGEST_BRANCH, max_order)
    scoring = Scoring(cells, request.search, longest, max(0, floor), max(0, ceiling))
    search = ModeSearch(
        scoring, max(price, LEAST_GAIN * cells.total), max_order, request.method != "auto"
    )
    found = search.best(least)
    first = float(found.starts.min())
    if not found.starts.any():
        return request.phase_type(seen)

    def one_delay() -> Fitted:
        fitted = behind(first, seen, request)
        return fitted._replace(parameters=fitted.parameters + 1)

    if request.method != "auto":
        return one_delay()

    def score(fitted: Fitted) -> float:
        parameters = fitted.parameters + max(0, len(fitted.delays) - 1)  # see `further_modes`
        phases = fitted.phases or fitted.dist.order
        return cells.loglik(fitted.dist) - price * parameters - phase_cost(seen.points) * phases

    found = with_the_mean(before_strays(found, seen, scoring), seen, scoring, price)
    rounding = request.rounding_of(seen)
    step = rounding.typical_width * seen.unit if rounding else 0.0
    delayed = as_fitted(found, seen)._replace(resolution=step)
    contenders = [request.phase_type(seen)] if first < HOPELESS_DELAY * delayed.dist.std() else []
    contenders += [one_delay()] if first and not further_modes(found) else []
    if contenders and len(found) > MOST_BRANCHES - PATIENCE:
        # The branches ran out, as on the teeth of a comb, perhaps before any served the tail.
        data = Empirical(seen)
        if quantiles_outside(data, delayed) and not quantiles_outside(data, contenders[0]):
            return contenders[0]
    best = preferred([*contenders, delayed], score)
    if is_too_wide(best, seen):
        return best_by_plain_bic([best, *matching_two_moments(seen, longest, step)], seen)
    return best


def shifted_model(shift: Any, seen: Observations, request: Request) -> Fitted:
    delay = checked_shift(shift, seen)
    if delay != "auto":
        return behind(delay, seen, request) if delay else request.phase_type(seen)
    fitted = with_found_delays(seen, request)
    note = Note("No fixed delay improves the fit enough, so the model has none.", "no_delay")
    return fitted if fitted.delays else fitted._replace(notes=(*fitted.notes, note), sought=True)
