"""Whether the values of a series depend on those before them, at any time scale.

The variance of a sum of m independent values is m times that of one. The ratio of the two, the
index of dispersion for intervals over its value at m = 1, is what correlation multiplies the
variability that a queue sees by (K. Sriram and W. Whitt, "Characterizing superposition arrival
processes in packet multiplexers for voice and data", IEEE Journal on Selected Areas in
Communications 4, 1986).
"""

import math
from typing import NamedTuple

import numpy as np

from phc.core import Array

SHORTEST_SERIES = 21  # values, to say anything about their order
FEWEST_BLOCKS = 8
# The largest values are clipped, so that a heavy tail cannot pass for correlation.
CLIPPED_SHARE = 0.05
MATERIAL_RATIO = 1.25  # less than this moves a mean wait by under about an eighth
# In standard deviations. Independent values pass it, at one of some twenty scales, under once in
# a thousand series.
SIGNIFICANT = 3.8
LEAST_CORRELATION = 0.1  # at lag 1, that is worth a note


class Dependence(NamedTuple):
    """Sums of `block` successive values vary `ratio` times as much as independent ones would."""

    block: int
    ratio: float


def is_sorted(series: Array) -> bool:
    return bool((series[1:] >= series[:-1]).all() or (series[1:] <= series[:-1]).all())


def centred(series: Array, cap: float) -> Array:
    x = np.minimum(series, cap)
    x /= cap
    x -= x.mean()
    return x


def lag_one_correlation(series: Array) -> float:
    """Pearson's, or 0 if it is small or may be chance."""
    x = centred(series, float(series.max()))
    r = float(x[1:] @ x[:-1]) / (float(x @ x) or 1.0)
    return r if abs(r) >= max(LEAST_CORRELATION, SIGNIFICANT / math.sqrt(len(x))) else 0.0


def strongest_dependence(series: Array, cap: float) -> Dependence | None:
    """The most extreme ratio that is material and significant, over blocks of 2, 4, 8, ...

    `cap` is the value that `CLIPPED_SHARE` of the positive values exceed. For independent values
    the ratio is about chi-squared over its degrees of freedom, whose cube root is about normal
    (Wilson and Hilferty).
    """
    sums, block, found = centred(series, cap), 1, []
    variance = float(sums @ sums) / (len(sums) - 1)
    if not variance > 0:
        return None
    # Where a few values stand out, two of them in one block make a large ratio by chance.
    kurtosis = float(np.einsum("i,i,i,i", sums, sums, sums, sums)) / len(sums) / variance**2
    while (count := len(sums) // 2) >= FEWEST_BLOCKS:
        sums, block = sums[: 2 * count : 2] + sums[1 : 2 * count : 2], 2 * block
        ratio = float(sums.var(ddof=1)) / (block * variance)
        noise = (2 + max(0, kurtosis - 3) / block) / (9 * (count - 1))
        significant = abs(ratio ** (1 / 3) - (1 - noise)) > SIGNIFICANT * math.sqrt(noise)
        if significant and not 1 / MATERIAL_RATIO < ratio < MATERIAL_RATIO:
            found.append(Dependence(block, ratio))
    return max(found, key=lambda each: max(each.ratio, 1 / (each.ratio or 1e-300)), default=None)
