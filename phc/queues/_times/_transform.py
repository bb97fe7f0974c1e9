"""The Laplace transform of a piecewise polynomial, at many complex points at once.

On a panel of half-width h, with w = z h, the integral of p(t) exp(-w t) over -1 < t < 1 is a Taylor
series in w where |w| is small. Elsewhere repeated integration by parts gives a finite series in
1 / w. Both are exact to rounding, and both are matrix products over all points and panels.
"""

import math
from typing import Any

import numpy as np

from phc._native.curve import TERMS
from phc.core import Array
from phc.queues._times._panels import Panels

# Below this |w| the Taylor series is used. Its last term is then under 1e-17.
SWITCH, TAYLOR_TERMS = 4.0, 34
# A panel that starts after this many times 1 / Re z adds nothing.
MAX_DAMPING = 50.0
# The points are taken in groups whose moduli differ by at most this power of two, so that the
# powers of z and of h stay in range separately, and in chunks of this many entries.
GROUP_OCTAVES, ENTRIES_PER_CHUNK = 8, 1 << 16

POWER, ORDER = np.ogrid[:TERMS, :TAYLOR_TERMS]
# The integral of t^k (-t)^j / j!, and the derivative of order j of t^k at t = 1.
TO_TAYLOR = ((POWER + ORDER) % 2 == 0) * 2 / (POWER + ORDER + 1) * (-1.0) ** ORDER
TO_TAYLOR /= [float(math.factorial(j)) for j in range(TAYLOR_TERMS)]
TO_RIGHT = np.array([[float(math.perm(k, j)) for j in range(TERMS)] for k in range(TERMS)])
TO_LEFT = TO_RIGHT * (-1.0) ** (POWER + ORDER[:, :TERMS])


def power_series(z: Any, coefficients: Array) -> Any:
    """The sum over j of z^j coefficients[i, j], for each point z and each row i."""
    return np.vander(z, coefficients.shape[1], increasing=True) @ coefficients.T


def laplace_transform(f: Panels, z: Any) -> Any:
    """The integral of exp(-z u) f(u) between the edges, for finite complex z."""
    result = np.empty(z.shape, complex)
    groups = np.frexp(abs(z))[1] // GROUP_OCTAVES
    chunk = max(ENTRIES_PER_CHUNK // len(f.series), 1)
    with np.errstate(all="ignore"):
        for group in np.unique(groups).tolist():
            members = np.flatnonzero(groups == group)
            for first in range(0, len(members), chunk):
                part = members[first : first + chunk]
                result[part] = similar_points(f, z[part], math.ldexp(1, group * GROUP_OCTAVES))
    return result


def similar_points(f: Panels, z: Any, scale: float) -> Any:
    """The transform at points whose moduli are all near `scale`."""
    count = int(np.count_nonzero(f.edges[:-1] * z.real.min() < MAX_DAMPING)) or 1
    edges, powers = f.edges[: count + 1], f.powers[:count]
    half = np.diff(edges) / 2
    is_small = abs(z)[:, None] * half < SWITCH
    decay, scaled = np.exp(-z[:, None] * edges), (half * scale)[:, None]
    result = np.zeros(z.shape, complex)
    if (near := np.flatnonzero(is_small.any(axis=0))).size:
        terms = power_series(z / scale, powers[near] @ TO_TAYLOR * scaled[near] ** ORDER)
        terms *= np.exp(-z[:, None] * (edges[near] + half[near]))
        result += np.where(is_small[:, near], terms, 0) @ half[near]
    if (far := np.flatnonzero(~is_small.all(axis=0))).size:
        factors = scaled[far] ** -ORDER[:, :TERMS].astype(float)
        terms = power_series(scale / z, powers[far] @ TO_LEFT * factors) * decay[:, far]
        terms -= power_series(scale / z, powers[far] @ TO_RIGHT * factors) * decay[:, far + 1]
        result += np.where(is_small[:, far], 0, terms / z[:, None]).sum(axis=1)
    return result
