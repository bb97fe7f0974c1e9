"""The time that a walk spends in each phase."""

import math

from phc._native.plan import Plan
from phc.core import Array, Size, as_shape, empty_array, progress_bar
from phc.sampling.streams import Seed, stream_key


def draw_sojourns(plan: Plan, order: int, size: Size, rng: Seed) -> Array:
    """An array of shape (*size, order), from a plan for the method "count" of a model of `order`.

    Count has these times on its way to a variate: one Erlang variate for each phase visited.
    """
    shape = as_shape(size)
    out = empty_array((*shape, order), "these sojourn times", "draw them a part at a time")
    rows, key, step = out.reshape(math.prod(shape), order), stream_key(rng), plan.block_size
    with progress_bar("walking", len(rows), unit="", unit_scale=True) as advance:
        for block, start in enumerate(range(0, len(rows), step)):
            plan.sojourns(key, block, rows[start : start + step])
            advance(min(step, len(rows) - start))
    return out
