import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from phc.queues import solve
from tests.queues.reference import small_models

POINTS = [-np.inf, -1, 0, 0.5, 1, 2, 7.9, 100, 5000, 1e18, 1e300, np.inf, np.nan]


@pytest.mark.parametrize("load", [0.125, 1 - 2.0**-10])
def test_m_m_1_is_geometric(load):
    jobs, peer = solve(phc.exponential(load), phc.exponential(1)).jobs, stats.geom(1 - load, -1)
    finite = POINTS[1:-2]
    for name in "pmf", "cdf", "sf":
        assert_allclose(getattr(jobs, name)(finite), getattr(peer, name)(finite), rtol=1e-11)
    assert_array_equal(jobs.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    assert_array_equal(jobs.pmf([-np.inf, np.inf, np.nan]), [0, 0, np.nan])
    q = [1e-9, 0.3, 0.5, 0.99, 1 - 1e-9, 1, -0.1, 1.1, np.nan]
    assert_array_equal(jobs.ppf(q), peer.ppf(q))
    assert jobs.isf(1e-200) == np.ceil(np.log(1e-200) / np.log(load)) - 1
    assert (jobs.ppf(0), jobs.isf(1), jobs.isf(0)) == (0, 0, np.inf)
    assert jobs.median() == peer.median()
    assert jobs.std() == pytest.approx(peer.std(), rel=1e-12)


@pytest.mark.parametrize("capacity", [None, 12])
def test_every_function_follows_from_the_probabilities(capacity):
    jobs, k = solve(*small_models((0.2, 0), 0.7, 3), 3, capacity).jobs, np.arange(1000.0)
    pmf = jobs.pmf(k)
    assert_allclose(jobs.cdf(k), pmf.cumsum(), rtol=1e-12)
    assert_allclose(jobs.sf(k[:500]), pmf[::-1].cumsum()[::-1][1:501], rtol=1e-11)
    assert_allclose([jobs.moment(r) for r in range(6)], [pmf @ k**r for r in range(6)], rtol=1e-11)
    assert jobs.var() == pytest.approx(pmf @ (k - pmf @ k) ** 2, rel=1e-12)
    assert_array_equal(jobs.ppf(jobs.cdf(k[:12])), k[:12])
    assert jobs.ppf(1) == (capacity or np.inf)


def test_shapes_and_bad_arguments():
    q = solve(phc.exponential(1), phc.exponential(2))
    assert isinstance(q.jobs_pmf(1), float)
    assert q.jobs_pmf([]).shape == q.jobs.ppf([]).shape == (0,)
    assert_allclose(q.jobs_pmf([[0, 1], [2, 3]]), [[1 / 2, 1 / 4], [1 / 8, 1 / 16]])
    with pytest.raises(phc.InputError, match="real numbers"):
        q.jobs_pmf("3")
    with pytest.raises(phc.LimitError, match="100"):
        q.jobs.moment(101)


@pytest.mark.parametrize("capacity", [None, 12])
def test_it_has_the_functions_of_any_random_time(capacity):
    jobs, k = solve(*small_models((0.2, 0), 0.7, 3), 3, capacity).jobs, np.arange(1000.0)
    assert isinstance(jobs, phc.RandomTime)
    assert jobs.cdf(k=2) + jobs.sf(k=2) == pytest.approx(1)
    assert jobs.logsf(5) == pytest.approx(np.log(jobs.pmf(k[6:]).sum()), rel=1e-12)
    levels = np.array([-2, 0, 0.25, 2, 2.5, 3, 11.5, 12, 40])
    expected = (k - levels[:, None]).clip(0) @ jobs.pmf(k)
    assert_allclose(jobs.stop_loss(levels), expected, rtol=1e-11)
    assert jobs.rvs(4000, rng=1).mean() == pytest.approx(jobs.mean(), abs=4 * jobs.std() / 63)
    with pytest.raises(phc.StructureError, match="no sampler"):
        jobs.sampler()
