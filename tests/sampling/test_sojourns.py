import numpy as np
import pytest
from scipy import stats

import phc
from phc.sampling import draw_sojourns
from tests.support.reference import p_value


def sojourns(d, size, rng):
    return draw_sojourns(d._plan_for("count"), d.order, size, rng)


def test_the_means_are_the_fundamental_matrix_and_the_sums_are_variates(model):
    times = sojourns(model, 20_000, 1)
    expected = np.linalg.solve(-model.A.T, model.alpha)
    assert (np.abs(times.mean(axis=0) - expected) <= 4.5 * stats.sem(times) + 1e-12).all()
    assert p_value(model, times.sum(axis=1)) > 1e-4


def test_a_phase_in_a_loop_holds_an_exponential_time():
    """A geometric number of exponential stays; so many that their product must be rescaled."""
    times = sojourns(phc.PhaseType([1, 0], [[-2, 2], [0.998, -1]]), 3000, 2)
    assert stats.kstest(times[:, 0], stats.expon(scale=250).cdf).pvalue > 1e-4
    assert stats.kstest(times[:, 1], stats.expon(scale=500).cdf).pvalue > 1e-4


@pytest.mark.parametrize("size", [(), 0, 5, (2, 3)])
def test_shapes(size):
    d = phc.PhaseType([0, 0.5], [[-1, 0], [0, -1]], mass_at_zero=0.5)
    times = sojourns(d, size, 3)
    assert times.shape == (*np.empty(size).shape, 2)
    assert not times[..., 0].any()
