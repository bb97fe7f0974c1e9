"""The tick of a simulation's clock, which decides what counts as the same instant.

Three gaps of 0.1 must end with one service of 0.3, but their floating-point sums differ, and
drift further apart as a run goes on. So where times lie on a lattice the clock counts whole ticks,
as that of a network simulator does, and the tick divides the lattice's unit.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from phc.core import Array

# The tick is about 1e-9 of the shortest mean time. That absorbs the rounding of differences of
# clock times, and a double still counts exactly through a backlog of a million jobs.
SHARE_OF_SHORTEST_MEAN, SHARE_OF_LONGEST_MEAN = 2.0**-30, 2.0**-40
# The number of durations that are examined from each source, and the number of their most
# frequent values from which the unit is computed.
PILOT, CANDIDATES = 1024, 64
# Finer fractions of a unit would fit any number by chance.
MAX_DENOMINATOR = 10_000
# A duration is a multiple of the unit if it is within this many ticks of one.
TOLERANCE = 1 / 64


def common_unit(values: Array, finest: float) -> float:
    """Euclid's greatest common divisor, passing over the values that share none with the rest."""
    unit, *others = np.sort(values).tolist()
    for value in others:
        ratio = Fraction(value / unit).limit_denominator(MAX_DENOMINATOR)
        if abs(value - unit * ratio) <= TOLERANCE * finest and unit / ratio.denominator >= finest:
            unit /= ratio.denominator
    return float(unit)


def tick_for(pilots: Sequence[Array], means: Sequence[float]) -> float:
    """The tick, from each source's `pilot_of` and mean; 0 if the durations lie on no lattice."""
    shortest = min(filter(None, means), default=0.0)
    finest = max(shortest * SHARE_OF_SHORTEST_MEAN, max(means) * SHARE_OF_LONGEST_MEAN)
    values, counts = np.unique(np.concatenate([[], *pilots]), return_counts=True)
    usable = (values >= finest) & (values <= finest / np.finfo(float).eps)
    values, counts = values[usable], counts[usable]
    if not len(values) or finest < np.finfo(float).tiny:
        return 0.0
    decimal = 10.0 ** math.ceil(math.log10(finest))  # Most measured times are decimals.
    if (abs(values / decimal - np.rint(values / decimal)) <= TOLERANCE).all():
        unit = decimal
    elif counts.max() > 1:
        commonest = np.argsort(-counts, kind="stable")[: min(CANDIDATES, (counts > 1).sum())]
        unit = common_unit(values[commonest], finest)
    else:
        return 0.0
    return math.ldexp(unit, -int(math.log2(unit / finest)))
