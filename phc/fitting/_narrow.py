"""Replaces a model that is wider than its data by one that has their mean and variance.

The searches charge for each phase, and keep a delay well below the smallest value. Against a few
values that vary little, such as ten runs of a benchmark, these precautions outweigh the data, and
the model comes out several times too wide.
"""

import math

from phc.data import Empirical, Observations
from phc.fitting._erlang._hyper_erlang import DEFAULT_MAX_ORDER
from phc.fitting._search import Fitted
from phc.models import erlang

MAX_WIDTH_RATIO = 1.1  # A model whose deviation is more than this times the data's is too wide.
# Without an order from the user, a model has at most this many phases for each value. A few values
# can lie close together by chance, and should not get thousands of phases for it.
MAX_PHASES_A_VALUE = 40
MIN_VALUES = 3  # Two values say too little about a deviation for a model to follow it.


def is_too_wide(fitted: Fitted, seen: Observations) -> bool:
    if len(seen.censored) or len(seen.intervals) or seen.zeros or seen.size < MIN_VALUES:
        return False
    # Rounded values may each lie up to half a step from where they were recorded.
    deviation = math.hypot(Empirical(seen).moments()["std"], fitted.resolution / 2)
    return bool(fitted.dist.std() > MAX_WIDTH_RATIO * deviation)


def best_by_plain_bic(fits: list[Fitted], seen: Observations) -> Fitted:
    """The choice by BIC on the exact values, with no charge for phases."""
    return max(
        fits,
        key=lambda f: seen.loglik(f.dist) * seen.weight_factor - seen.points.price * f.parameters,
    )


def narrowed(fitted: Fitted, seen: Observations, order: int | None) -> Fitted:
    """The model, or the Erlang distribution whose variance is nearest the data's."""
    if not is_too_wide(fitted, seen):
        return fitted
    moments = Empirical(seen).moments()
    max_order = order or min(DEFAULT_MAX_ORDER, round(MAX_PHASES_A_VALUE * seen.size))
    shape = min(round(1 / moments["scv"]), max_order)
    if shape <= fitted.dist.order:
        return fitted
    dist = erlang(shape, shape / moments["mean"])
    return best_by_plain_bic([fitted, fitted._replace(dist=dist, parameters=2)], seen)
