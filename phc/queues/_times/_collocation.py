"""Solves the renewal equation of `_pollaczek_khinchine` for w, the density of the wait.

The kernel k and w are piecewise polynomials. w is found panel by panel from the left, such that the
equation holds at each panel's nodes (H. Brunner, Collocation Methods for Volterra Integral and
Related Functional Differential Equations, Cambridge, 2004). An inaccurate panel is halved.
"""

import numpy as np

from phc.core import Array, progress_bar
from phc.models import NodeLaw
from phc.queues._times._panels import (
    AT_NODES,
    DEGREE,
    MAX_PANELS,
    NODES,
    Panels,
    basis,
    error_ratio,
    gauss_rule,
    inaccurate,
    nodes_of,
)

# A panel of w that is narrow compared with a service time adds little to any integral, so its error
# may be up to this many times larger. Otherwise dozens of fixed times would need a panel between
# any two of their sums.
MAX_SLACK = 1000
# If a panel's error is under this share of the tolerance, the next panel is twice as wide. A smooth
# function would need a far smaller share, but near a kink the error is only noise.
MAX_ERROR_TO_DOUBLE = 0.1
# The tail of the wait is followed down to this probability.
MIN_WAIT_TAIL = 1e-24
# A fixed time leaves a kink in w at each of its multiples, and several do so at each of their sums.
# This many of the first kinks become edges, and bisection finds any others that matter.
MAX_KINKS = 300
# Sums of fixed times that differ by this share of their value are one kink.
ROUNDING = 1e-13


def kinks_of(breaks: Array) -> Array:
    """The sums of a few of the service time's breaks, ascending, and then infinity."""
    breaks = kinks = breaks[breaks > 0]
    for _ in range((DEGREE + 1) // 2 if len(breaks) <= MAX_KINKS else 0):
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
        known += w.convolve(k, x)
    row, u, weights = gauss_rule(np.minimum(k.edges, (right - left) * NODES[:, None]))
    polynomials = basis(NODES[row, None] - u / (right - left))
    within = np.zeros(AT_NODES.shape)
    np.add.at(within, row, np.einsum("pn,pnd->pd", k(u) * weights, polynomials))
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
