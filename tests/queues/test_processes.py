"""Queues whose arrivals or service times are correlated."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

import phc
from phc.queues import jobs_at, solve, time_to_reach
from tests.queues.reference import BURSTS, SPELLS, cascade, close, small_models, with_gap

ONE = phc.exponential(1)


def stationary(Q):
    """By the elimination of Grassmann, Taksar and Heyman, which stiff chains need."""
    Q = Q.copy()
    for k in range(len(Q) - 1, 0, -1):
        Q[:k, k] /= Q[k, :k].sum()
        Q[:k, :k] += np.outer(Q[:k, k], Q[k, :k])
    p = np.ones(len(Q))
    for k in range(1, len(Q)):
        p[k] = p[:k] @ Q[:k, k]
    return p / p.sum()


def after_an_event(p):
    rates = stationary(p.D0 + p.D1) @ p.D1
    return rates / rates.sum()


class Truncated:
    """The textbook chain of (jobs, arrival phase, service phase), in Kronecker form.

    Several servers must be exponential: the service process then just runs faster.
    """

    def __init__(self, arrival, service, servers, capacity):
        m, n, k = arrival.order, service.order, np.arange(capacity + 1)
        up, busy = np.eye(capacity + 1, k=1), np.diag(np.minimum(k, servers))
        up[-1, -1] = 1

        def kron(levels, of_arrivals, of_service):
            return np.kron(levels, np.kron(of_arrivals, of_service))

        self.arrives = kron(up, arrival.D1, np.eye(n))
        self.serves = kron(busy, np.eye(m), service.D0)
        self.leaves = kron(busy @ np.eye(capacity + 1, k=-1), np.eye(m), service.D1)
        self.Q = kron(np.eye(len(k)), arrival.D0, np.eye(n)) + self.arrives
        self.Q += self.serves + self.leaves
        self.jobs, self.capacity = np.repeat(k, m * n), capacity
        self.phases = np.kron(after_an_event(arrival), after_an_event(service))

    def levels(self, state):
        return np.bincount(self.jobs, state)

    def start(self, jobs):
        return np.kron(np.eye(self.capacity + 1)[jobs], self.phases)

    def beyond(self, t, most):
        """P(t after a job is let in, more than `most` of it and those ahead are still there)."""
        found = (stationary(self.Q) * (self.jobs < self.capacity)) @ self.arrives
        return (found / found.sum() @ expm((self.serves + self.leaves) * t))[self.jobs > most].sum()


@pytest.mark.parametrize(
    ("service", "servers", "expected"),
    [
        (
            phc.PhaseType([0.7, 0.3], [[-4, 2], [0, -2]]),
            1,
            [4.76403630873, 3.83094209885, 0.504843657382],
        ),
        (
            phc.PhaseType([0.6, 0.4], [[-1.5, 0.5], [0, -0.4]]),
            3,
            [12.9235477028, 9.84867972985, 0.6562840927],
        ),
        (SPELLS, 1, [3.18914059074, 2.47064729028, 0.375009013783]),
    ],
)
def test_values_of_butools_and_line(service, servers, expected):
    q = solve(BURSTS, service, servers)
    assert_allclose([q.mean_jobs, q.mean_waiting_time, q.waiting_time.sf(2)], expected, rtol=1e-10)
    assert q.waiting_time.mean() == close(expected[1], 1e-10)
    assert q.response_time.mean() == close(expected[0] / 1.1, 1e-10)
    assert pickle.loads(pickle.dumps(q)).response_time == q.response_time


@pytest.mark.parametrize(("capacity", "cut", "load"), [(None, 70, 0.2), (1, 1, 2), (7, 7, 0.9)])
def test_both_times_against_a_truncated_chain(capacity, cut, load):
    arrival, service = with_gap(SPELLS, 1), with_gap(BURSTS, load)
    if capacity is None:
        service = with_gap(SPELLS, load)
    q, chain = solve(arrival, service, 1, capacity), Truncated(arrival, service, 1, cut)
    assert_allclose(q.jobs_pmf(range(8))[: cut + 1], chain.levels(stationary(chain.Q))[:8], 1e-10)
    for t in 0.1, 3:
        assert q.waiting_time.sf(t) == pytest.approx(chain.beyond(t, 1), rel=1e-10)
        assert q.response_time.sf(t) == close(chain.beyond(t, 0), 1e-10)


@pytest.mark.parametrize("capacity", [None, 3, 9])
@pytest.mark.parametrize("servers", [1, 3])
def test_a_renewal_process_is_its_gap(servers, capacity):
    gaps, work = small_models((0, 0), 0.8, servers)
    expected, t = solve(gaps, work, servers, capacity), [0.5, 9]
    # Two copies of each, taken in turns or at random, have two marks but the same law.
    twice = [
        phc.ArrivalProcess(np.kron(np.eye(2), d.A), np.kron(turn, np.outer(d.exit_rates, d.alpha)))
        for d, turn in ((gaps, [[0, 1], [1, 0]]), (work, [[0.9, 0.1], [0.4, 0.6]]))
    ]
    for arrival, service in (phc.renewal(gaps), phc.renewal(work)), twice:
        q = solve(arrival, service, servers, capacity)
        assert_allclose(q.jobs_pmf(range(9)), expected.jobs_pmf(range(9)), rtol=1e-11)
        assert_allclose(q.response_time.sf(t), expected.response_time.sf(t), rtol=1e-10)
    assert solve(phc.renewal(gaps), work, servers, capacity).waiting_time.order == (
        expected.waiting_time.order
    )


@st.composite
def processes(draw):
    """Irreducible by a cycle through all phases, which may be slow, and may be all there is."""
    n = draw(st.integers(1, 4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    kind = draw(st.sampled_from(["dense", "stiff", "periodic", "nearly reducible"]))
    D0, D1 = rng.uniform(0.1, 1, (2, n, n)) * (rng.random((2, n, n)) < 0.6)
    cycle = np.roll(np.eye(n), 1, axis=1) * rng.uniform(0.1, 1, (n, 1))
    D1 = cycle + D1 * (kind != "periodic")
    D0 *= (1 - np.eye(n)) * (kind != "periodic")
    if kind == "nearly reducible":
        rare = 10.0 ** -draw(st.integers(2, 7))
        D0, D1 = rare * D0, rare * D1 + np.diag(rng.uniform(0.1, 1, n))
    speeds = 10 ** rng.uniform(-4, 4, (n, 1)) if kind == "stiff" else 1
    D0, D1 = speeds * D0, speeds * D1
    return phc.ArrivalProcess(D0 - np.diag((D0 + D1).sum(axis=1)), D1)


def aperiodic(process):
    return process.D1.diagonal().any()


@settings(max_examples=60)
@given(processes(), processes().filter(aperiodic), st.integers(1, 3), st.sampled_from([0.3, 1.5]))
def test_random_processes_against_a_truncated_chain(arrival, service, servers, load):
    service = with_gap(service if servers == 1 else phc.renewal(ONE), load * servers / arrival.rate)
    q, chain = solve(arrival, service, servers, 6), Truncated(arrival, service, servers, 6)
    assert_allclose(q.jobs_pmf(range(7)), chain.levels(stationary(chain.Q)), rtol=1e-8)


@settings(max_examples=60)
@given(processes(), processes().filter(aperiodic), st.integers(1, 2), st.sampled_from([0.1, 0.9]))
def test_random_processes_obey_littles_law(arrival, service, servers, load):
    servers = servers if service.order <= 2 else 1  # the states would be thousands
    q = solve(arrival, with_gap(service, load * servers / arrival.rate), servers)
    assert arrival.rate * q.waiting_time.mean() == close(q.mean_waiting_jobs, 1e-6)
    assert arrival.rate * q.response_time.mean() == close(q.jobs.mean(), 1e-6)
    assert q.jobs.sf(np.arange(servers)).mean() == close(load, 1e-6)


def test_processes_that_stay_in_step_are_refused():
    turns = phc.ArrivalProcess([[-1, 0], [0, -3]], [[0, 1], [3, 0]])
    with pytest.raises(phc.StructureError, match="both periodic"):
        solve(turns, 0.5 * turns)


@pytest.mark.parametrize("load", [0.5, 0.99])
def test_a_cascade_of_slow_regimes(load):
    """The wait's tail decays at the rate eta for which D0 + D1 mu / (mu - eta) has the
    eigenvalue eta."""
    arrival = cascade([3, 2, 3], [1e5, 300, 2], shapes=[1, 2, 4])
    mu = arrival.rate / load
    q = solve(arrival, phc.exponential(mu))
    assert q.waiting_time.order == 18
    assert q.waiting_time.mean() == close(q.mean_waiting_time, 1e-8)
    far = q.waiting_time.isf(1e-100)
    eta = q.waiting_time.hazard(far)
    growth = np.linalg.eigvals(arrival.D0 + arrival.D1 * mu / (mu - eta)).real.max()
    assert growth == close(eta, 1e-7)


@pytest.mark.parametrize(("servers", "initial"), [(1, 0), (1, 3), (2, 3)])
def test_transient_measures_against_a_truncated_chain(servers, initial):
    service = SPELLS if servers == 1 else phc.renewal(ONE)
    chain, options = (
        Truncated(BURSTS, service, servers, 6),
        {"servers": servers, "initial": initial},
    )
    jobs = jobs_at(BURSTS, service, 4, capacity=6, **options)
    expected = chain.levels(chain.start(initial) @ expm(4 * chain.Q))
    assert_allclose(jobs.pmf(range(7)), expected, atol=1e-12, rtol=0)
    below = chain.jobs < 5
    left = chain.start(initial)[below] @ expm(9 * chain.Q[np.ix_(below, below)])
    assert time_to_reach(BURSTS, service, 5, **options).sf(9) == close(left.sum(), 1e-10)


def test_several_servers_of_a_process_reach_their_steady_state():
    queue = {"arrival": BURSTS, "service": 3 * SPELLS, "servers": 2, "capacity": 5}
    late = jobs_at(time=1e4, **queue)
    assert_allclose(late.pmf(range(6)), solve(**queue).jobs_pmf(range(6)), atol=1e-11, rtol=0)
