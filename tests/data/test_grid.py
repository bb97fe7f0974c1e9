"""Finding the step to which values were rounded."""

import numpy as np
import pytest

from phc.data import grid_step


def rounded_samples():
    rng = np.random.default_rng(1)
    ticks = 3 * np.arange(2000) + rng.normal(0, 0.02, 2000)
    stamps = np.round(np.cumsum(rng.exponential(0.004, 20_000)), 3)
    return {
        "far from 0": (np.round(rng.gamma(20, 0.5, 2000)), 1),
        "offset": (0.37 + np.round(rng.gamma(20, 0.5, 2000)), 1),
        "heavy tail": (np.round(3 * rng.pareto(0.8, 5000)), 1),
        "large timestamps": (np.diff(1.7e9 + stamps), 1e-3),
        "jitter": (np.diff(np.repeat(ticks, rng.poisson(1, 2000))), 3),
        "full batches": (np.diff(np.repeat(np.round(ticks, 3), 10)), 3),
        "timestamps": (np.repeat(np.round(ticks, 3), 10), 3),
    }


@pytest.mark.parametrize("unit", [1, 1e-7, 3600])
@pytest.mark.parametrize("name", rounded_samples())
def test_the_step_is_found_in_any_unit(name, unit):
    values, step = rounded_samples()[name]
    assert grid_step(values * unit) == pytest.approx(step * unit, rel=2e-3)


def test_ties_alone_are_no_grid():
    x = np.random.default_rng(1).exponential(size=5000)
    with_zeros = np.where(np.arange(5000) % 10, 0, x)
    few_values = np.tile([40.0, 576, 1500], 100)
    for values in x, with_zeros, np.repeat(x, 3), np.minimum(x, 1), few_values, np.ones(9):
        assert grid_step(values) == 0
