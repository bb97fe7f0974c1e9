"""Waits behind composite service times, and waits of very many phases."""

import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm

import phc
from phc.queues import TimeDistribution, solve, time_to_reach
from tests.queues.reference import close, with_mean

ONE = phc.exponential(1)


def fixed(time):
    return phc.mixture([1], [time])


def m_d_1_tail(load, t):
    """Erlang's formula, for a service time of 1. Its terms cancel, by about t digits."""
    with mpmath.workdps(40 + int(t)):
        rho, t = mpmath.mpf(load), mpmath.mpf(t)
        terms = (
            (rho * (k - t)) ** k / mpmath.factorial(k) * mpmath.exp(rho * (t - k))
            for k in range(int(t) + 1)
        )
        return float(1 - (1 - rho) * mpmath.fsum(terms))


@pytest.mark.parametrize("unit", [1, 3e-7])
@pytest.mark.parametrize("load", [1e-3, 0.1, 0.5, 0.95])
def test_m_d_1(load, unit):
    q = solve(phc.exponential(load / unit), fixed(unit))
    assert q.mean_waiting_time == close(unit * load / (2 - 2 * load), 1e-14)
    assert q.jobs.mean() == close(q.mean_jobs, 1e-9)
    assert q.jobs_pmf(1) == close((1 - load) * np.expm1(load), 1e-12)
    p = load * np.array([0.9, 0.1, 1e-3, 1e-6, 1e-9, 1e-11])
    t = q.waiting_time.isf(p)
    assert_allclose([m_d_1_tail(load, each / unit) for each in t], p, rtol=1e-8)
    assert_allclose(q.waiting_time.sf(t), p, rtol=1e-10)
    assert_allclose(q.response_time.sf(t + unit), p, rtol=1e-8)
    # The jobs that do not wait take exactly the service time.
    assert q.response_time.cdf([0.999 * unit, unit]).tolist() == [0, close(1 - load, 1e-10)]
    assert q.response_time.ppf((1 - load) / 2) == unit


@pytest.mark.parametrize("load", [0.999, 0.999_99])
def test_m_d_1_in_heavy_traffic(load):
    """Past a few service times the tail is that of Cramer and Lundberg."""
    with mpmath.workdps(40):
        eta = mpmath.findroot(lambda s: load * mpmath.expm1(s) / s - 1, 2 * (1 - load))
        t = np.array([30, 1 / (1 - load), 11 / (1 - load)])
        tail = [(1 - load) / (load * mpmath.exp(eta) - 1) * mpmath.exp(-eta * x) for x in t]
    q = solve(phc.exponential(load), fixed(1))
    assert_allclose(q.waiting_time.sf(t), np.array(tail, dtype=float), rtol=1e-7)
    assert q.jobs.mean() == close(q.mean_jobs, 1e-7)


@pytest.mark.parametrize("load", [0.05, 0.99])
@pytest.mark.parametrize(
    "service",
    [
        phc.hyper_erlang([0.9, 0.1], [60, 2], [60, 0.1]).with_mass_at_zero(0.2),
        phc.hyperexponential([0.99, 0.01], [1e5, 1]),
    ],
)
def test_a_composite_that_is_phase_type(service, load):
    arrival, disguised = phc.exponential(load / service.mean()), phc.maximum(service, 1e-300)
    q, expected = solve(arrival, disguised), solve(arrival, service)
    k = expected.jobs.isf([0.5, 1e-3, 1e-9])
    assert_allclose(q.jobs_pmf(k), expected.jobs_pmf(k), rtol=1e-7)
    for name in "waiting_time", "response_time":
        found, d = getattr(q, name), getattr(expected, name)
        t = np.append(d.isf([0.04, 1e-3, 1e-9]), d.ppf(d.mass_at_zero + 1e-9))
        for function in "sf", "cdf", "pdf":
            assert_allclose(getattr(found, function)(t), getattr(d, function)(t), rtol=1e-7)
        assert_allclose(found.moment([1, 2, 3]), d.moment([1, 2, 3]), rtol=1e-9)
        s = np.array([-1e3, 0, 1e-9, 2, np.inf]) / d.mean()
        assert_allclose(found.laplace(s[:-1]), d.laplace(s[:-1]), rtol=1e-8)
        assert_allclose(found.laplace(s[3] * (1 + 1j)), d.laplace(s[3] * (1 + 1j)), rtol=1e-8)


@pytest.mark.parametrize(
    "service",
    [
        phc.erlang(3, 2) + 172.4,
        phc.mixture([0.5, 0.3, 0.15, 0.05], [0.1, 0.3, np.pi, phc.erlang(200, 50) + 7]),
        phc.minimum(phc.exponential(0.5) + 1, 4.0),
        phc.maximum(ONE + 1, phc.erlang(5, 2)) + ONE,
        phc.restart(phc.hyperexponential([0.9, 0.1], [2, 0.1]), 1.5, pause=0.25, tries=3),
        phc.erlang(2, 1).sum_of(stats.poisson(3)),
        (phc.erlang(3, 1) + 1).truncate(2, 6),
    ],
)
def test_composites_against_the_transform(service):
    """The integral of exp(-st) P(T > t) is (1 - E exp(-sT)) / s."""
    rate, s = 0.8 / service.mean(), 0.4 / service.mean()
    q, b = solve(phc.exponential(rate), service), service.laplace(s)
    wait = 0.2 * s / (s - rate * (1 - b))
    t = np.linspace(0, 40 / s, 40_001)[1::2]
    for d, transform in (q.waiting_time, wait), (q.response_time, wait * b):
        integral = np.exp(-s * t) @ d.sf(t) * (t[1] - t[0])
        assert integral == close((1 - transform) / s, 3e-4 if d.mass_at_zero == 0 else 1e-6)
    k, b = np.arange(99), service.laplace(rate / 2)
    assert q.jobs_pmf(k) @ 0.5**k == close(0.2 * 0.5 * b / (b - 0.5), 1e-8)


def test_dozens_of_fixed_times():
    """On a lattice of step h, P(W <= t) = (1 - load) sum over k of E[(rate (S_k - t))^k / k!
    exp(rate (t - S_k)); S_k <= t], where S_k is the sum of k service times."""
    steps, h, t = np.random.default_rng(1).choice(np.arange(1, 500), 25, replace=False), 0.002, 2.0
    service = phc.mixture(np.full(25, 0.04), list(h * steps))
    rate, gaps = 0.6 / service.mean(), h * np.arange(1001) - t
    one, sums, total = np.bincount(steps) / 25, np.eye(1001)[0], 0.0
    for k in range(40):
        total += sums @ ((rate * gaps) ** k * np.exp(-rate * gaps)) / math.factorial(k)
        sums = np.convolve(sums, one)[:1001]
    assert solve(phc.exponential(rate), service).waiting_time.sf(t) == close(1 - 0.4 * total, 1e-8)


def test_a_time_distribution_as_users_meet_it():
    q = solve(phc.exponential(0.4), ONE + 1)
    d = pickle.loads(pickle.dumps(q.response_time))
    assert isinstance(d, TimeDistribution)
    assert stats.kstest(d.rvs(300, rng=1), q.response_time.cdf).pvalue > 0.01
    assert_allclose(d.sf([-1, 0, 1e300, np.inf, np.nan]), [1, 1, 0, 0, np.nan])
    assert_allclose(d.ppf([0, 1, 2]), [1, np.inf, np.nan])
    with pytest.raises(phc.AccuracyError, match="down to"):
        d.isf(1e-30)
    assert d.rvs(rng=1) == d.rvs(random_state=1)
    with pytest.raises(phc.InputError, match="both rng and random_state"):
        d.rvs(rng=1, random_state=2)
    with pytest.raises(phc.StructureError, match="rvs"):
        d.sampler()
    with pytest.raises(phc.StructureError, match="variates"):
        d + 1


@pytest.mark.parametrize(
    "queue",
    [(ONE, ONE + 1, 3), (ONE, ONE + 1, 1, 9), (phc.erlang(2, 0.5), ONE + 1), (ONE + 1, ONE)],
)
def test_other_queues_of_composites_name_the_way_on(queue):
    with pytest.raises(phc.StructureError, match="simulate"):
        solve(*queue)


def test_an_overloaded_composite():
    with pytest.raises(phc.queues.UnstableError, match="is 2,"):
        solve(ONE, ONE + 1)


def test_a_long_erlang_branch_at_a_high_load():
    """Far out the wait's tail is c exp(-eta t), where eta solves rate (B(-eta) - 1) = eta."""
    n, load = 2000, 0.99
    with mpmath.workdps(40):
        eta = mpmath.findroot(lambda s: load * ((1 - s / n) ** -n - 1) / s - 1, 0.02)
        c = (1 - load) / (load * (1 - eta / n) ** (-n - 1) - 1)
        expected = (
            float(mpmath.log(100 * c) / eta),
            float(mpmath.log(100 * c * (1 + eta / load)) / eta),
        )
    q = solve(phc.exponential(load), phc.erlang(n, n))
    assert isinstance(q.response_time, phc.PhaseType)
    assert_allclose([q.waiting_time.ppf(0.99), q.response_time.ppf(0.99)], expected, rtol=1e-9)
    assert q.jobs.sf(300) / q.jobs.sf(299) == close(float(load / (load + eta)), 1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: solve(ONE, phc.hyper_erlang([0.9, 0.1], [160, 1], [320, 0.3])).response_time,
        lambda: solve(ONE, phc.erlang(20, 15), 1, 18).waiting_time,
        lambda: time_to_reach(phc.exponential(2), ONE, 350),
    ],
)
def test_the_faster_evaluator_agrees_with_the_usual_one(make):
    d = make()
    usual = pickle.loads(pickle.dumps(d))
    assert type(d._evaluator) is not type(usual._evaluator)
    p = np.array([0, 1e-40, 1e-14, 1e-9, 1e-3, 0.3, 0.99, 1 - 1e-9, 1, 2, np.nan])
    t = usual.isf(p)
    assert_allclose(d.isf(p), t, rtol=1e-9)
    for function in "sf", "cdf", "pdf", "logsf", "logcdf":
        assert_allclose(getattr(d, function)(t), getattr(usual, function)(t), rtol=2e-8)


def test_a_wait_of_more_phases_than_a_model_may_have():
    """In M/M/1/K a job that finds k others waits for k services."""
    q, k = solve(phc.exponential(1.2), ONE, 1, 6000), np.arange(1, 6000)
    found, p = q.jobs_pmf(k) / (1 - q.blocking_probability), np.array([0.9, 0.01, 1e-9])
    for d, more in (q.waiting_time, 0), (q.response_time, 1):
        assert isinstance(d, TimeDistribution)
        assert_allclose(stats.gamma.sf(d.isf(p)[:, None], k + more) @ found, p, rtol=1e-6)
    assert q.waiting_time.mean() == close(q.mean_waiting_time, 1e-10)
    assert q.waiting_time.laplace(1e-3) == close(q.jobs_pmf(0) + found @ 1.001**-k, 1e-9)


def test_ten_servers_of_four_branches_with_a_capacity():
    service = with_mean(phc.hyperexponential([0.25] * 4, [1, 2, 3, 4]), 9)
    q = solve(ONE, service, 10, 60)
    assert q.waiting_time.mean() == close(q.mean_waiting_time, 1e-10)
    run = phc.queues.simulate(ONE, service, 10, 60, jobs=2_000_000, rng=1, record=True)
    assert q.waiting_time.ppf(0.99) == close(np.nanquantile(run.waiting_times, 0.99), 0.03)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space as Linux does")
def test_tabulating_a_wait_reserves_little_address_space():
    """Each of SuperLU's factorisations once reserved hundreds of megabytes."""
    script = """
import resource, phc, scipy.sparse.linalg
dense = phc.queues.solve(phc.exponential(2), phc.hyper_erlang([0.5, 0.5], [3, 3], [1, 2]), 6)
branches = phc.hyperexponential([0.25] * 4, [1, 2, 3, 4])
sparse = phc.queues.solve(phc.exponential(1), 9 * branches, 5, 99)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400_000_000,) * 2)
print(dense.waiting_time.cdf(0.5), sparse.waiting_time.cdf(0.5))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    d = solve(phc.exponential(2), phc.hyper_erlang([0.5, 0.5], [3, 3], [1, 2]), 6).waiting_time
    assert float(done.stdout.split()[0]) == close(1 - (d.alpha @ expm(0.5 * d.A)).sum(), 1e-9)


def test_stop_losses_of_an_exponential_wait_in_each_representation():
    """In M/M/1 at load 0.8 the response time is exponential, and so is a positive wait."""
    padded = phc.mixture(np.full(310, 1 / 310), [ONE] * 310)
    services = [ONE, phc.maximum(ONE, 1e-300), padded]
    queues = [solve(phc.exponential(0.8), service) for service in services]
    queues.append(solve(phc.exponential(0.8), phc.mixture([0.5, 0.5], [ONE, ONE]), 1, 200))
    assert len({type(q.waiting_time._evaluator) for q in queues[:3]}) == 3
    k = np.array([0, 0.5, 30, 100])
    for q in queues:
        for d, share in (q.waiting_time, 0.8), (q.response_time, 1):
            assert_allclose(d.stop_loss(k), 5 * share * np.exp(-0.2 * k), rtol=1e-7)
            assert d.stop_loss(-2) == close(2 + 5 * share, 1e-9)
            assert d.tail_mean(0.99) == close(5 + 5 * np.log(100 * share), 1e-8)


def test_a_restart_as_the_service():
    attempt = phc.hyper_erlang([0.9, 0.1], [2, 2], [4, 0.1])
    q = solve(ONE, phc.restart(attempt, 1))
    assert q.mean_response_time == close(1.677958971, 1e-9)
    assert q.response_time.stop_loss(0) == close(1.677958971, 1e-9)


def test_ruin_is_the_tail_of_a_wait():
    claims = phc.hyperexponential([0.5, 0.5], [3, 7])
    for service in claims, claims.truncate(0, 40):
        ruin = solve(phc.exponential(3), service).waiting_time.sf([0, 1, 5])
        assert_allclose(ruin, [0.7142857143, 0.2523310097, 0.004620306514], rtol=1e-8)
