"""Checks the arguments that continuous and discrete models take alike."""

import math
from typing import Any

from phc.core import as_count, as_number, as_time, type_phrase
from phc.errors import ModelError, StructureError


def as_bounds(low: Any, high: Any) -> tuple[float, float]:
    """The bounds of a truncation."""
    low, high = as_time(low, "low", ModelError), as_time(high, "high", ModelError)
    if not low < high:
        raise ModelError(f"low is {low:g} and high is {high:g}; low must be less than high")
    if high < 0:
        raise ModelError(f"high is {high:g}; no time is negative, so the model has no mass there")
    return (low if low >= 0 else -math.inf), high


def poisson_parameters(k: Any) -> tuple[float, int] | None:
    """The `mu` and `loc` of scipy.stats.poisson(mu, loc), or None if k is no distribution."""
    if not hasattr(k, "cdf"):
        return None
    if getattr(getattr(k, "dist", None), "name", None) != "poisson":
        raise StructureError(
            f"k is {type_phrase(k)}; a random number of copies must be a DiscretePhaseType or "
            "scipy.stats.poisson(mean). phc.fit_discrete fits one to any counts"
        )
    given = {"loc": 0, **dict(zip(("mu", "loc"), k.args, strict=False)), **k.kwds}
    mean = as_number(given["mu"], "the Poisson mean", ModelError)
    if not 0 <= mean < math.inf:
        raise ModelError(f"the Poisson mean is {mean:g}; it must be finite, and 0 or more")
    return mean, as_count(given["loc"], "the Poisson count's loc", 0, ModelError)
