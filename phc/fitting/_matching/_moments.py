"""`fit_moments`: the model of least order with given moments, or the nearest within an order."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc._native.model import MAX_ORDER
from phc.core import Array, Note, as_count, as_flag, as_vector, require_each
from phc.errors import InputError, StructureError
from phc.fitting._matching._closed_forms import (
    TOLERANCE,
    common_shape,
    error_of,
    five_moments,
    order_for_two,
    series_of,
    three_moments,
    two_moments,
)
from phc.fitting._result import FitResult, structure_of
from phc.fitting._search import Fitted, checked_order
from phc.fitting._task import Task
from phc.models import PhaseType, families

COUNTS = (1, 2, 3, 5)
HIGHEST_ORDER_NAMED = 10**5
MOST_PHASES_SEARCHED = 12  # Least squares tries up to this order to match five moments.
LARGEST_RATIO = 1e60  # This bounds the k-th moment over the k-th power of the mean.


def require_count(count: int) -> int:
    if count not in COUNTS:
        raise InputError(f"there are {count} moments to match; there must be 1, 2, 3 or 5")
    return count


def least(feasible: Callable[[int], Any], start: int) -> int | None:
    """The least n from `start` for which `feasible`, which then stays true, gives something."""
    low, high = start - 1, start
    while feasible(high) is None:
        if high >= HIGHEST_ORDER_NAMED:
            return None
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if feasible(middle) is None else (low, middle)
    return high


def require_possible(moments: Array, mean: float) -> None:
    """Stieltjes's conditions: each moment has a floor, given those before it."""
    series = np.append(1, moments)
    for k in range(2, len(series)):
        odd, size = k % 2, k // 2
        hankel = np.array([series[odd + i : odd + i + size] for i in range(size)])
        last = series[odd + size : k]
        scale = np.sqrt(hankel.diagonal())
        weights = np.linalg.lstsq(hankel / np.outer(scale, scale), last / scale, rcond=None)[0]
        floor = last / scale @ weights
        if series[k] < floor * (1 - TOLERANCE):
            raise InputError(
                f"moment {k} is {series[k] * mean**k:.10g}, but after the moments before it no "
                f"distribution has less than {floor * mean**k:.10g}; give raw moments, "
                "E[X], E[X^2], ..., and not the variance or the skewness"
            )


def up_to_three(moments: Array, most: int) -> PhaseType | int | None:
    """The match of least order; else the order that it needs, or None if that is beyond count."""
    scv = moments[1] - 1 if len(moments) > 1 else 1.0
    order = order_for_two(scv) if scv > 1 / HIGHEST_ORDER_NAMED else None
    if order is None:
        return None
    simple = two_moments(scv) if order <= MAX_ORDER else None
    if len(moments) < 3 or (simple and error_of(simple, moments) <= TOLERANCE):
        return simple if order <= most else order
    order = least(lambda n: three_moments(moments, n), max(2, order))
    pair = three_moments(moments, order) if order and order <= most else None
    return pair.distribution() if pair else order


def nearest_to_three(moments: Array, order: int) -> PhaseType:
    """Keeps the mean, then the variance if it can, and moves the third moment the least."""
    scv = moments[1] - 1
    if order == 1 or scv <= (1 + TOLERANCE) / order:
        return families.erlang(order, order)
    best = two_moments(scv)
    good, bad = float(best.moment(3)), moments[2]
    closest = None
    while abs(good / bad - 1) > 1e-7:
        middle = np.sqrt(good * bad)
        pair = three_moments(np.append(moments[:2], middle), order)
        good, bad, closest = (middle, bad, pair) if pair else (good, middle, closest)
    return closest.distribution() if closest else best


def by_least_squares(moments: Array, order: int) -> PhaseType:
    """The chain with this mean whose other moments are nearest, the lower ones mattering more."""
    from scipy.optimize import least_squares

    wanted, random = np.log(series_of(moments)[2:]), np.random.default_rng(0)
    importance = 4.0 ** -np.arange(len(wanted))

    def chains(free: Array) -> tuple[Array, Array, Array]:
        """For each row of `free`: alpha, the rates, and the errors of the moments."""
        alpha, means = np.hsplit(np.exp(np.clip(free, -40, 40)), 2)
        alpha, column, series = alpha / alpha.sum(axis=1, keepdims=True), np.ones(order), []
        for _ in moments:
            column = np.cumsum((means * column)[:, ::-1], axis=1)[:, ::-1]
            series.append((alpha * column).sum(axis=1))
        logs = np.log(series).T
        errors = importance * (logs[:, 1:] - logs[:, :1] * np.arange(2, 6) - wanted)
        return alpha, series[0][:, None] / means, errors

    def slopes(free: Array) -> Array:
        errors = chains(free + 1e-7 * np.eye(2 * order + 1, 2 * order))[2]
        return (errors[:-1] - errors[-1]).T / 1e-7

    best = None
    for width in (0.3, 1, 1, 2, 2, 3):
        start = np.append(random.normal(0, 1, order), np.sort(random.normal(0, width, order))[::-1])
        found = least_squares(
            lambda free: chains(free[None])[2][0],
            start,
            slopes,
            ftol=1e-6,
            xtol=1e-15,
            gtol=None,
            max_nfev=100,
        )
        best = found if best is None or found.cost < best.cost else best
        if best.cost < 1e-24:
            break
    assert best is not None
    alpha, rates, _ = chains(best.x[None])
    return families.bidiagonal(alpha[0], rates[0])


def five(moments: Array, most: int) -> PhaseType | int | None:
    """As `up_to_three`, but above order 3 the order is only the least that was found."""
    simple = up_to_three(moments[:3], MAX_ORDER)
    if not isinstance(simple, PhaseType):
        return simple
    found = simple if error_of(simple, moments) <= TOLERANCE else five_moments(moments)
    if found is None:
        shape = least(lambda n: common_shape(moments, n), 1)
        if shape is None:
            return None
        for order in range(max(4, simple.order), min(3 * shape, MOST_PHASES_SEARCHED + 1)):
            if error_of(chain := by_least_squares(moments, order), moments) <= TOLERANCE:
                return chain if order <= most else order
        branches = common_shape(moments, shape)
        if 3 * shape > most or branches is None:
            return 3 * shape
        found = families.hyper_erlang(branches[0], [shape] * 3, branches[1])
    return found if found.order <= most else found.order


def nearest_of(moments: Array, order: int) -> PhaseType:
    simple = up_to_three(moments[:3], order)
    if not isinstance(simple, PhaseType):
        return nearest_to_three(moments, order)
    if not 2 < order <= MOST_PHASES_SEARCHED:
        return simple
    return min(simple, by_least_squares(moments, order), key=lambda d: error_of(d, moments))


def matched(moments: Array, mean: float, order: int | None, nearest: bool) -> Fitted:
    """`moments` are those of the variable over its mean, and so is the model."""
    rule = f"a moment over that power of the mean must be under {LARGEST_RATIO:g}"
    require_each(moments, moments < LARGEST_RATIO, "moments", rule, InputError)
    require_possible(moments, mean)
    found = (five if len(moments) == 5 else up_to_three)(moments, order or MAX_ORDER)
    if isinstance(found, PhaseType):
        return Fitted(found, min(len(moments), 2 * found.order - 1))
    need = f"order {found}" if found else f"an order above {HIGHEST_ORDER_NAMED:,}, if any will do"
    if len(moments) == 5 and found:
        need += " (the least that was found)"
    subject = "these moments"
    if len(moments) > 1:
        subject += f", with a squared coefficient of variation of {max(0, moments[1] - 1):.6g},"
    if not nearest or order is None:
        limit = f"order is {order}" if order else f"the limit is {MAX_ORDER}"
        cure = "raise the order, or pass" if order else "pass an order and"
        raise StructureError(f"{subject} need {need}, but {limit}; {cure} nearest=True")
    dist = nearest_of(moments, order)
    errors = dist.moment(np.arange(1, len(moments) + 1)) / moments - 1
    misses = [f"moment {k + 1} by {100 * e:+.3g}%" for k, e in enumerate(errors) if abs(e) > 1e-8]
    warning = Note(
        f"The moments need {need}. This is the nearest fit within order {order}; "
        f"it misses {', '.join(misses) or 'by under 1e-8'}.",
        "moments_missed",
        relative_errors=errors.tolist(),
    )
    return Fitted(dist, min(len(moments), 2 * dist.order - 1), False, (), (warning,))


def fit_sample_moments(task: Task) -> Fitted:
    assert task.observations is not None
    task.require_exact("method 'moments'")
    count = require_count(as_count(task.options.get("moments", 3), "moments"))
    nearest = as_flag(task.options.get("nearest", False), "nearest")
    return matched(task.observations.relative_moments(count), task.unit, task.order, nearest)


def fit_moments(
    moments: ArrayLike, order: int | None = None, *, nearest: bool = False
) -> FitResult:
    """The model of least order that has these moments; it is the result's `dist`.

    Parameters
    ----------
    moments : array_like, shape (k,)
        The raw moments E[X], E[X^2], ...: one, two, three or five of them.
    order : int, optional
        The most phases allowed.
    nearest : bool, default False
        If the moments need more than `order` phases, return the nearest model within it, with
        `converged` False and a warning.

    Returns
    -------
    FitResult
        Its likelihood and KS distance are NaN, as there are no data.

    Raises
    ------
    InputError
        If no distribution has these moments.
    StructureError
        If they need more than `order` phases; it says how many.

    References
    ----------
    A. Bobbio, A. Horváth and M. Telek, "Matching three moments with minimal acyclic phase type
    distributions", Stochastic Models 21, 2005.

    G. Horváth and M. Telek, "On the canonical representation of phase type distributions",
    Performance Evaluation 66, 2009.

    Examples
    --------
    >>> phc.fit_moments([1, 1.5, 3]).structure
    'Erlang of order 2'
    """
    given = as_vector(moments, "moments", InputError)
    require_count(len(given))
    rule = "a raw moment of a duration must be positive and finite"
    require_each(given, (given > 0) & (given < np.inf), "moments", rule, InputError)
    order = checked_order(order)
    mean, relative = float(given[0]), given.copy()
    with np.errstate(over="ignore", under="ignore"):
        for k in range(len(given)):
            relative[k:] /= mean
    fitted = matched(relative, mean, order, as_flag(nearest, "nearest"))
    dist = fitted.dist * mean
    return FitResult(
        dist,
        "moments",
        structure_of(dist),
        fitted.converged,
        fitted.parameters,
        warnings=fitted.warnings,
    )
