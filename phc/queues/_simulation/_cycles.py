"""The periods and the common cycle of a system that changes with the time."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from phc.core import Array
from phc.models import Profile

# Two cycles have a common one if it holds at most this many of the shorter.
MAX_REPEATS = 10_000
# Times that differ by this share of the cycle are the same.
TOLERANCE = 1e-9


def common_cycle(lengths: Sequence[float]) -> float:
    """The least common multiple. A length that shares none with the longer ones is left out."""
    cycle, *others = sorted(set(lengths), reverse=True)
    for length in others:
        ratio = Fraction(length / cycle).limit_denominator(MAX_REPEATS)
        if abs(ratio * cycle / length - 1) <= TOLERANCE and ratio.numerator <= 100:
            cycle *= ratio.numerator
    return cycle


def common_edges(profiles: Sequence[Array]) -> Array | None:
    """The edges of all these profiles within their common cycle, or None if there is no profile."""
    distinct = list({edges.tobytes(): edges for edges in profiles}.values())
    if len(distinct) <= 1:
        return distinct[0] if distinct else None
    cycle, found = common_cycle([edges[-1] for edges in distinct]), []
    for edges in distinct:
        repeats = round(cycle / edges[-1])
        if repeats <= MAX_REPEATS and math.isclose(repeats * edges[-1], cycle, rel_tol=TOLERANCE):
            found.append((edges[-1] * np.arange(repeats)[:, None] + edges[:-1]).ravel())
    starts = np.sort(np.concatenate(found))
    return np.append(starts[np.diff(starts, prepend=-cycle) > TOLERANCE * cycle], cycle)


def time_in_period(edges: Array, period: int, starts: Array, lengths: Array) -> Array:
    """How much of each interval of time lies in this period of the cycle."""
    first, length = edges[period], edges[period + 1] - edges[period]
    starts = starts % edges[-1]
    cycles, rest = np.divmod(starts + lengths, edges[-1])
    return cycles * length + (rest - first).clip(0, length) - (starts - first).clip(0, length)


def server_time(servers: Any, starts: Array, lengths: Array) -> Array:
    """The integral of a number or a profile of servers over each interval of time."""
    if not isinstance(servers, Profile):
        return lengths * servers if servers < 1e200 else np.full(len(lengths), np.inf)
    edges, starts = servers.edges, starts % servers.period
    areas = np.append(0, np.cumsum(np.diff(edges) * servers.values))
    cycles, rest = np.divmod(starts + lengths, servers.period)
    return cycles * areas[-1] + np.interp(rest, edges, areas) - np.interp(starts, edges, areas)
