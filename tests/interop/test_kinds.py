"""Composites, processes and the results of fits in each library."""

import copy
import math
import pickle

import ciw
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from phc import interop
from tests.support.hosts import assert_follows

E = phc.exponential
MODES = phc.mixture([0.7, 0.3], [phc.erlang(3, 2) + 20, E(1) + 30])
TIMEOUT = phc.minimum(E(1) + 1, 3)
BURSTY = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])


@numba.njit
def in_turns(first, second, generator, count):
    out = np.empty((2, count))
    for i in range(count):
        out[0, i], out[1, i] = first.draw(generator), second.draw(generator)
    return out


def assert_independent_and_bursty(rows):
    for gaps in rows:
        # Four standard errors; the index of dispersion is 12.88.
        assert_allclose(gaps.mean(), 1 / 1.1, rtol=4 * math.sqrt(12.88 / len(gaps)))
        assert_allclose(np.corrcoef(gaps[1:], gaps[:-1])[0, 1], 0.2692, atol=0.025)
    assert abs(np.corrcoef(rows)[0, 1]) < 0.025


def test_a_composite_in_ciw_numba_and_dask():
    ciw.seed(1)
    theirs = interop.to_ciw(MODES)
    assert_follows(MODES, np.array([theirs.sample() for _ in range(5000)]))
    assert (theirs.lower_limit, interop.to_ciw(TIMEOUT).upper_limit) == (20, 3)
    assert interop.from_ciw(theirs) is MODES
    assert interop.from_ciw(ciw.dists.Deterministic(2.5)).ppf(0.3) == 2.5
    compiled = interop.to_numba(MODES)
    assert_follows(MODES, in_turns(compiled, compiled, np.random.default_rng(1), 5000).ravel())
    lazy = interop.dask_array(MODES.sum_of(2), 9000, rng=1, chunks=700)
    assert_array_equal(lazy.compute(scheduler="sync"), MODES.sum_of(2).rvs(9000, 1))


def test_a_composite_in_scipy():
    frozen, late = interop.to_scipy(TIMEOUT), math.exp(-2)
    assert frozen.support() == (1, 3)
    assert_allclose(frozen.cdf([0.5, 1, 2, 3]), [0, 0, -math.expm1(-1), 1])
    assert_allclose(frozen.ppf([0, 0.99, 1]), [1, 3, 3])
    assert_allclose(
        [frozen.mean(), frozen.expect(), frozen.expect(lb=3)], [2 - late] * 2 + [3 * late]
    )
    assert math.isnan(frozen.entropy())
    assert_allclose(interop.to_scipy(MODES).expect(np.square), MODES.moment(2))
    assert interop.to_scipy(E(1) + 1e9).var() == 1
    coin = interop.to_scipy(phc.mixture([0.25, 0.75], [1, 2]))
    assert_allclose([coin.cdf(1), coin.sf(1), coin.expect()], [0.25, 0.75, 1.75])


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="it needs SciPy 1.15")
@pytest.mark.parametrize("d", [phc.erlang(3, 2), MODES], ids=["matrix", "composite"])
def test_scipys_newer_classes(d):
    X, x = stats.make_distribution(interop.to_scipy(d).dist)(), d.ppf([0.1, 0.9])
    assert_allclose([X.cdf(x), X.ccdf(x), X.pdf(x)], [[0.1, 0.9], [0.9, 0.1], d.pdf(x)])
    assert_allclose([X.mean(), X.variance(), (2 * X).iccdf(0.1)], [d.mean(), d.var(), 2 * x[1]])
    assert_follows(d, X.sample(5000, rng=1))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_frozen_copy_keeps_its_place_and_its_stream(duplicate):
    frozen = interop.to_scipy(MODES, method="play").dist(loc=5)
    frozen.random_state = 3
    twin = duplicate(frozen)
    assert_array_equal(twin.rvs(4), frozen.rvs(4))
    assert twin.mean() == copy.copy(frozen.dist).mean(loc=5) == MODES.mean() + 5


def test_each_of_ciws_nodes_has_its_own_phase_and_obeys_the_seed():
    arrivals = interop.to_ciw(BURSTY)

    def gaps(seed, count):
        network = ciw.create_network(
            arrival_distributions=[arrivals] * 2,
            service_distributions=[ciw.dists.Deterministic(0)] * 2,
            routing=[[0.0, 0.0]] * 2,
            number_of_servers=[1, 1],
        )
        ciw.seed(seed)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_customers(count)
        return [record.arrival_date for record in simulation.get_all_records()]

    first = gaps(1, 50)
    arrivals.sample()
    assert first == gaps(1, 50) != gaps(2, 50)
    ciw.seed(1)
    pair = copy.deepcopy(arrivals), copy.deepcopy(arrivals)
    assert_independent_and_bursty(np.array([[d.sample() for d in pair] for _ in range(50_000)]).T)
    assert (interop.from_ciw(arrivals), arrivals.mean) == (BURSTY, BURSTY.gap.mean())


def test_a_process_in_ciw_starts_afresh_only_at_a_seed():
    slow, firsts = phc.mmpp([1e6, 1e-3], [[-1e-3, 1e-3], [1e-12, -1e-12]]), []
    arrivals = interop.to_ciw(slow)
    for seed in [*range(40)] * 2:
        ciw.seed(seed)
        firsts.append(arrivals.sample() < 1e-4)
        assert (pickle.loads(pickle.dumps(arrivals)).sample() < 1e-4) == firsts[-1]
    assert firsts[:40] == firsts[40:]
    assert 10 < sum(firsts[:40]) < 30


def test_each_process_in_numba_has_its_own_phase():
    first, second = interop.to_numba(BURSTY), interop.to_numba(BURSTY)
    assert_independent_and_bursty(in_turns(first, second, np.random.default_rng(1), 50_000))
    twin, generator = pickle.loads(pickle.dumps(first)), np.random.default_rng(2)
    compiled = in_turns(first, first, np.random.default_rng(2), 20).T.ravel()
    assert_array_equal([twin.draw(generator) for _ in range(40)], compiled)
    fresh = interop.to_numba(BURSTY)
    assert numba.njit(lambda: fresh.draw())() > 0


@pytest.mark.parametrize(
    "convert", [interop.to_scipy, lambda p: interop.dask_array(p, 9), interop.to_ciw_phase_type]
)
def test_independent_values_need_the_gap(convert):
    with pytest.raises(phc.StructureError, match=r"p\.gap"):
        convert(BURSTY)


def test_counts_in_each_library():
    n, exact = phc.DiscretePhaseType([1, 0], [[0.75, 0.25], [0, 0.75]]), stats.nbinom(2, 0.25, 2)
    frozen, k = pickle.loads(pickle.dumps(interop.to_scipy(n))), np.array([0, 2, 2.5, 9, 200])
    for name in "pmf", "cdf", "sf":
        assert_allclose(getattr(frozen, name)(k), getattr(exact, name)(k), rtol=1e-12)
    assert_array_equal(frozen.ppf([1e-9, 0.5, 0.99, 1]), exact.ppf([1e-9, 0.5, 0.99, 1]))
    assert_allclose(frozen.stats("mvsk"), exact.stats("mvsk"))
    lazy = interop.dask_array(n, (30, 9), rng=1, chunks=4).compute(scheduler="sync")
    assert_array_equal(lazy, n.rvs((30, 9), 1), strict=True)
    ciw.seed(1)
    batches, compiled = interop.to_ciw(n), interop.to_numba(n)
    assert isinstance(batches.sample(), int)
    drawn = in_turns(compiled, compiled, np.random.default_rng(1), 2000)
    for x in drawn, frozen.rvs(4000, random_state=1), [batches.sample() for _ in range(4000)]:
        assert_allclose(np.mean(x), 8, atol=4 * math.sqrt(24 / 4000))


def test_a_fits_result_is_its_model():
    result = phc.fit(E(2).rvs(100, 1), order=1)
    assert interop.to_scipy(result).mean() == interop.to_ciw(result).mean == result.dist.mean()
    assert interop.from_generator(*interop.to_generator(result)).mean() == result.dist.mean()


def test_a_generator_keeps_a_rare_exit():
    d = interop.from_generator([1, 0, 0], [[-1, 1, 0], [1, -1, 1e-20], [0, 0, 0]])
    assert_allclose(d.mean(), 2e20, rtol=1e-12)
