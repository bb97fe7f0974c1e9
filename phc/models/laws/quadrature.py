"""Integrals of a distribution's tails, for moments and transforms that have no formula.

A tail is monotone, so unlike a density it cannot hide a narrow peak between two nodes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from phc.core import Array, Indices
from phc.errors import AccuracyError

DEGREE = 24  # of the polynomial on each interval; its last three coefficients give the error
TOLERANCE = 1e-12  # of each interval's error, relative to the whole integral
MAX_INTERVALS = 50_000  # in one round of bisection
LOG_OF_NOTHING = -1e300  # finite, so that differences of it are not NaN
NEGLIGIBLE = 45.0  # an integrand is cut off at e^-45, or 3e-20, of its peak
LOG_DOUBT = 16.0  # a tabulated sum's untrusted tail may hold e^-16, or 1e-7, of an integral
LOG_DIVERGENT = 1e6  # an integrand that grows past e to this power is taken to diverge
OCTAVES_BELOW = 60  # the first interval is then too short to matter

# Clenshaw-Curtis quadrature. Its nodes include the ends, so it sees a fall just inside one.
NODES = chebyshev.chebpts2(DEGREE + 1)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE)).T
WEIGHTS = TO_SERIES @ [1 / (1 - k * k) if k % 2 == 0 else 0 for k in range(DEGREE + 1)]


def log_integrals(
    log_integrand: Callable[[Array], Any], edges: Array, groups: Indices | None = None
) -> Any:
    """The logarithm of the integral between each two edges, or over each group of such intervals.

    The integrand is smooth and right-continuous between edges. It may be complex; an integral's
    error is then small beside the integral of the modulus.
    """
    left, right = edges[:-1], edges[1:]
    groups = np.arange(len(left)) if groups is None else groups
    count, most = groups.max(initial=-1) + 1, MAX_INTERVALS + 8 * len(left)
    # Each group's sums are kept in a unit of its own, which is its largest value so far.
    total, modulus, log_unit = np.zeros(count), np.zeros(count), np.full(count, LOG_OF_NOTHING)
    while left.size:
        width, last = right - left, np.nextafter(right, -np.inf)
        x = np.minimum(left[:, None] + width[:, None] * (NODES + 1) / 2, last[:, None])
        logs = log_integrand(x.ravel()).reshape(x.shape) + np.log(width)[:, None]
        largest = log_unit.copy()
        np.maximum.at(largest, groups, logs.real.max(axis=1))
        change, log_unit = np.exp(log_unit - largest), largest
        values = np.exp(logs - log_unit[groups, None])
        total, modulus = (total * change).astype(values.dtype), modulus * change
        sizes = np.abs(values) @ WEIGHTS
        errors = np.abs(values @ TO_SERIES[:, -3:]).max(axis=1)
        # The nodes are rounded, and so are large logarithms. Bisection cures neither.
        noise = np.abs(np.diff(values)).sum(axis=1) * np.spacing(right) / width
        noise += sizes * np.spacing(np.abs(log_unit[groups]))
        scale = modulus + np.bincount(groups, sizes, count)
        done = errors <= TOLERANCE * scale[groups] + 4 * noise
        np.add.at(total, groups[done], values[done] @ WEIGHTS)
        modulus += np.bincount(groups[done], sizes[done], count)
        middle, groups = (left + width / 2)[~done], np.tile(groups[~done], 2)
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
        if left.size > most:
            raise AccuracyError("an integral over this distribution does not converge")
    return np.log(total) + log_unit


def tail_integral(
    law: Any,
    tail: str,
    log_weight: Callable[[Array], Any],
    start: float,
    stop: float,
    *,
    checked: bool = True,
) -> Any:
    """The logarithm of the integral of a weight times a `NodeLaw`'s tail; infinite if it diverges.

    If `checked`, an integral that rests on probabilities that the law does not trust is refused.
    """

    def log_integrand(x: Array) -> Any:
        return log_weight(x) + law.small_log(tail, x)

    if not start < stop:
        return -math.inf
    with np.errstate(all="ignore"):
        step = max(law.spread, math.ulp(start))
        edges = [start, *(start + step * 2.0 ** np.arange(-OCTAVES_BELOW, 1.0))]
        sizes = log_integrand(np.array(edges)).real + np.log(np.array(edges) - start)
        largest, size = sizes.max(), math.inf
        # Far enough is past every delay, and where the integrand has fallen away.
        while edges[-1] < stop and (size > largest - NEGLIGIBLE or edges[-1] <= law.breaks[-1]):
            step *= 2
            if start + step == math.inf:
                return math.inf
            edges.append(start + step)
            size = log_integrand(np.array(edges[-1:])).real[0] + math.log(step)
            largest = max(largest, size)
            if largest > LOG_DIVERGENT:
                return math.inf
        inside = np.unique(np.clip(np.append(edges, law.breaks), start, min(stop, edges[-1])))
        result = log_integrals(log_integrand, inside, np.zeros(len(inside) - 1, np.intp))[0]
        if checked and law.least_trusted:
            edge = law.quantiles(np.array([law.least_trusted]), upper=tail == "sf")
            doubtful = np.append(edge, inside[inside > edge] if tail == "sf" else [])
            doubt = (log_integrand(doubtful).real + np.log(doubtful - start)).max()
            if start < edge[0] < stop and doubt > result.real - LOG_DOUBT:
                raise AccuracyError(
                    "this moment or transform rests on probabilities under "
                    f"{law.least_trusted:g} of a sum of random parts, which are not computed"
                )
        return result
