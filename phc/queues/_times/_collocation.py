"""Solves the renewal equation of `_pollaczek_khinchine` for w, the density of the wait.

The kernel k and w are piecewise polynomials. w is found panel by panel from the left, such that the
equation holds at each panel's nodes (H. Brunner, Collocation Methods for Volterra Integral and
Related Functional Differential Equations, Cambridge, 2004). A panel that errs too much is halved.
"""

from collections.abc import Callable

import numpy as np

from phc.core import Array, progress_bar
from phc.errors import AccuracyError
from phc.models import NodeLaw
from phc.queues._times._panels import DEGREE, NODES, Panels, basis, gauss_rule, truncation_error

AT_NODES = basis(NODES)
TO_SERIES = np.linalg.inv(AT_NODES).T
# The error of a panel, relative to the least value on it.
TOLERANCE = 1e-10
# A panel of w that is narrow beside a service time adds little to any integral, and may err up to
# this many times more. Otherwise dozens of fixed times would need a panel between any two sums.
MAX_SLACK = 1000
# A panel whose error is under this share of the tolerance is followed by one of twice its width.
# A smooth function would need far more room, but near a kink the error is only noise.
MAX_ERROR_TO_DOUBLE = 0.1
# The tails of the service time and of the wait are followed down to these probabilities.
MIN_SERVICE_TAIL, MIN_WAIT_TAIL = 1e-28, 1e-24
# A fixed time d leaves a kink in w at each multiple, and several do so at each of their sums. The
# first of those are made edges; bisection finds any others that matter.
MAX_KINKS = 300
# Sums of fixed times that differ by this share of their value are one kink.
ROUNDING = 1e-13
MAX_PANELS = 4000


def inaccurate() -> AccuracyError:
    return AccuracyError(
        "the wait behind this service time cannot be computed accurately: its load is too near 1, "
        "or its parts are too many or too different in scale. Use phc.queues.simulate"
    )


def nodes_of(left: Array, right: Array) -> Array:
    """A row for each panel. The last node lies just inside, since there may be a jump."""
    nodes = left[:, None] + (right - left)[:, None] * NODES
    return np.minimum(nodes, np.nextafter(right, 0)[:, None])


def error_ratio(values: Array, left: Array, right: Array, floor: float) -> Array:
    """Each panel's error as a multiple of the allowed one, from the values at its nodes.

    What comes from rounding the nodes themselves is allowed too, since no halving removes it.
    """
    noise = 4 * abs(np.diff(values)).sum(axis=1) * np.spacing(right) / (right - left)
    allowed = TOLERANCE * values.min(axis=1).clip(floor) + noise
    return truncation_error(values @ TO_SERIES) / allowed


def tail_of(service: NodeLaw) -> Panels:
    """P(B > u), by bisection. A monotone function can hide nothing between two nodes."""
    floor = max(MIN_SERVICE_TAIL, service.least_trusted)
    reach = service.spread or service.mean
    while service.plain("sf", np.array([service.lower + reach]))[0] > floor:
        reach *= 2
    end = min(service.lower + reach, service.upper)
    edges = np.unique(np.append(service.breaks, [0, end]).clip(0, end))
    left, right, series = edges[:-1], edges[1:], []
    lefts: list[float] = []
    while left.size:
        if left.size + len(lefts) > MAX_PANELS:
            raise inaccurate()
        values = service.plain("sf", nodes_of(left, right).ravel()).reshape(len(left), -1)
        done = (error_ratio(values, left, right, floor) <= 1) | (values[:, 0] <= floor)
        lefts.extend(left[done])
        series.append(values[done] @ TO_SERIES)
        middle = ((left + right) / 2)[~done]
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(lefts)
    return Panels(np.append(np.sort(lefts), end), np.concatenate(series)[order])


def convolution(w: Panels, f: Callable[[Array], Array], f_edges: Array, x: Array) -> Array:
    """The integral of w(x - u) f(u) over where both are given. f is smooth between its edges."""
    first = max(int(np.searchsorted(w.edges, x.min() - f_edges[-1])) - 1, 0)
    cuts = np.hstack([x[:, None] - w.edges[first:], np.tile(f_edges, (len(x), 1))])
    low, high = (x - w.edges[-1]).clip(0, f_edges[-1]), x.clip(0, f_edges[-1])
    row, u, weights = gauss_rule(cuts.clip(low[:, None], high[:, None]))
    pieces = (w.on_pieces(x[row, None] - u) * f(u) * weights).sum(axis=1)
    return np.bincount(row, pieces, len(x)).astype(np.float64)


def kinks_of(breaks: Array) -> Array:
    """The sums of a few of the service time's breaks, ascending, and then infinity."""
    breaks = kinks = breaks[breaks > 0]
    for _ in range(DEGREE // 2 if len(breaks) <= MAX_KINKS else 0):
        sums = np.unique(np.append(kinks, np.add.outer(kinks, breaks)))
        # Sums that differ only by rounding are merged, but the breaks must stay exact.
        sums = np.union1d(sums[np.diff(sums, prepend=0) > ROUNDING * sums], breaks)
        if len(sums) > MAX_KINKS:
            break
        kinks = sums
    return np.append(kinks, np.inf)


def collocated(k: Panels, idle: float, w: Panels, right: float) -> Array:
    """The Chebyshev series of w on a new panel, from its last edge to `right`.

    At each node the integral has a `known` part, over the earlier panels, and a part `within` the
    new one, which is linear in the series. `idle` is 1 - rho.
    """
    left = w.edges[-1]
    x = nodes_of(w.edges[-1:], np.array([right]))[0]
    known = idle * k(x) * (x < k.edges[-1])
    if len(w.series):
        known += convolution(w, k.on_pieces, k.edges, x)
    row, u, weights = gauss_rule(np.minimum(k.edges, (right - left) * NODES[:, None]))
    polynomials = basis(NODES[row, None] - u / (right - left))
    within = np.zeros(AT_NODES.shape)
    np.add.at(within, row, np.einsum("pn,pnd->pd", k.on_pieces(u) * weights, polynomials))
    return np.asarray(np.linalg.solve(AT_NODES - within, known))


def density_of_wait(k: Panels, idle: float, service: NodeLaw) -> Panels:
    w, kinks = Panels(np.zeros(1), np.zeros((0, DEGREE + 1))), kinks_of(service.breaks)
    width, longest = k.edges[1], k.edges[-1]
    with progress_bar("tabulating the wait") as advance:
        for _ in range(MAX_PANELS):
            advance()
            left = w.edges[-1:]
            right = np.minimum(left + width, kinks[np.searchsorted(kinks, left, "right")])
            series = collocated(k, idle, w, right[0])
            values, floor = AT_NODES @ series, MIN_WAIT_TAIL * idle / max(right[0], longest)
            slack = np.clip((service.mean / (right - left)) ** 2, 1, MAX_SLACK)
            error = (error_ratio(values[None], left, right, floor) / slack)[0]
            if not error <= 1:
                width = (right - left)[0] / 2
                continue
            w = Panels(np.append(w.edges, right), np.vstack([w.series, series]))
            if values[-1] <= floor:
                return w
            width *= 2 if error < MAX_ERROR_TO_DOUBLE else 1
    raise inaccurate()
