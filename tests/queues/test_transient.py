import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import expm
from scipy.special import ive

import phc
from phc.queues import jobs_at, solve, time_to_reach
from tests.queues.reference import ZEROS, PlainQueue, small_models, with_mean
from tests.support import example_model

ONE = phc.exponential(1)


@pytest.mark.parametrize("load", [0.5, 1, 3])
def test_mean_time_of_m_m_1_to_reach(load):
    """From k jobs to k + 1 takes (1 + 1/load + ... + 1/load^k) / load."""
    steps = np.cumsum(load ** -np.arange(60.0)) / load
    arrival = phc.exponential(load)
    assert time_to_reach(arrival, ONE, 60).mean() == pytest.approx(steps.sum(), rel=1e-11)
    later = time_to_reach(arrival, ONE, 60, initial=58)
    assert later.mean() == pytest.approx(steps[58:].sum(), rel=1e-11)


def test_rare_overflows_keep_their_exits():
    E = phc.exponential
    rarest = phc.minimum(time_to_reach(E(3e4), E(1e5), jobs=40), E(1e-11))
    assert rarest.mean() == pytest.approx(9.99994e10, rel=1e-6)
    d = time_to_reach(E(300), E(1100), jobs=27)
    assert phc.minimum(d, E(1 / d.mean())).sf(d.mean()) == pytest.approx(np.exp(-2), rel=1e-9)
    for a, b in (1e-9, 1e3), (1e-9, 1e8):
        assert time_to_reach(E(a), E(b), 2).mean() == pytest.approx((2 * a + b) / a**2, rel=1e-13)
    # So many phases that the faster evaluator is tried, which must leave this to the usual one.
    d = time_to_reach(E(0.9), ONE, jobs=310)
    assert d.median() == pytest.approx(np.log(2) * d.mean(), rel=1e-9)


def test_timedeltas_and_results_of_fits():
    fitted = phc.fit([0.5, 1.5], 1)
    found = jobs_at(fitted, ONE, np.timedelta64(1500, "ms"))
    assert found.mean() == pytest.approx(jobs_at(ONE, ONE, 1.5).mean(), rel=1e-6)
    assert solve(2 * ONE, fitted).load == pytest.approx(0.5)
    assert 0.5 in phc.queues.simulate(2 * ONE, [fitted], rng=1, confidence=0.9999).utilization


def test_the_first_job_comes_after_one_gap(model):
    x = model.ppf([0.1, 0.9])
    assert_allclose(time_to_reach(model, ONE, 1).cdf(x), [0.1, 0.9], rtol=1e-9)


@pytest.mark.parametrize("zeros", ZEROS)
@pytest.mark.parametrize(
    ("servers", "jobs", "initial"), [(1, 1, 0), (1, 5, 2), (3, 2, 0), (3, 6, 4)]
)
def test_time_to_reach_against_the_plain_chain(zeros, servers, jobs, initial):
    arrival, service = small_models(zeros, 0.8, servers)
    plain = PlainQueue(arrival, service, servers, max(jobs, servers), initial)
    below = plain.jobs < jobs
    d = time_to_reach(arrival, service, jobs, servers=servers, initial=initial)
    assert isinstance(d, phc.PhaseType)
    for t in 0, 0.5, 8:
        left = plain.start[below] @ expm(plain.Q[np.ix_(below, below)] * t)
        assert d.sf(t) == pytest.approx(left.sum(), rel=1e-9)


@pytest.mark.parametrize("zeros", ZEROS)
@pytest.mark.parametrize(
    ("servers", "capacity", "initial"), [(1, 1, 0), (1, 5, 5), (3, 3, 1), (3, 6, 4)]
)
def test_jobs_at_against_the_plain_chain(zeros, servers, capacity, initial):
    arrival, service = small_models(zeros, 1.2, servers)
    plain, times = PlainQueue(arrival, service, servers, capacity, initial), [3, 0, 0.01, 300, 3]
    found = jobs_at(arrival, service, times, servers=servers, capacity=capacity, initial=initial)
    for t, jobs in zip(times, found, strict=True):
        expected = plain.levels(plain.start @ expm(plain.Q * t))
        assert_allclose(jobs.pmf(range(capacity + 1)), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("load", [0.9, 2.0])
def test_m_m_1_against_bessel_functions(load):
    times, k = [1, 50, 100], np.arange(600)
    for t, jobs in zip(times, jobs_at(phc.exponential(load), ONE, times), strict=True):
        scaled = ive(np.arange(1500), 2 * t * load**0.5) * np.exp(-t * (1 - load**0.5) ** 2)
        tails = np.cumsum((scaled * load ** (-np.arange(1500) / 2))[::-1])[::-1]
        expected = load ** (k / 2) * (scaled[k] + scaled[k + 1] / load**0.5)
        expected += (1 - load) * load**k * tails[k + 2]
        assert_allclose(jobs.pmf(k), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_stiff_queue_reaches_its_steady_state(unit):
    service = unit * example_model("stiff4")
    arrival = with_mean(phc.erlang(2, 1), 2 * service.mean())
    late = jobs_at(arrival, service, 1e9 * unit, capacity=10)
    steady = solve(arrival, service, capacity=10)
    assert_allclose(late.pmf(range(11)), steady.jobs_pmf(range(11)), atol=1e-12, rtol=0)


def test_an_unbounded_queue_reaches_its_steady_state():
    arrival, service = small_models((0.2, 0.2), 0.4, 1)
    late, steady = jobs_at(arrival, service, 1e6), solve(arrival, service)
    assert_allclose(late.pmf(range(99)), steady.jobs_pmf(range(99)), atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: time_to_reach(ONE, ONE, 0), "jobs is 0"),
        (lambda: time_to_reach(ONE, ONE, 3, initial=3), "jobs must be the greater"),
        (lambda: time_to_reach(ONE, phc.erlang(9, 9), 10**9), "8,999,999,992 phases"),
        (lambda: jobs_at(ONE, ONE, -1), "is -1"),
        (lambda: jobs_at(ONE, ONE, [1, np.inf]), r"time\[1\] is inf.*solve"),
        (lambda: jobs_at(ONE, ONE, 1, capacity=2, initial=3), "initial is 3"),
        (lambda: jobs_at(ONE, ONE, 1, initial=10**9), "simulate"),
        (lambda: jobs_at(ONE, ONE / 0.5, 1e12), "simulate"),
        (lambda: jobs_at(ONE, phc.erlang(20, 1), 1, servers=30), "states.*simulate"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(phc.InputError, match=words):
        call()


def test_a_critical_queue_at_a_late_time_is_refused():
    with pytest.raises(phc.LimitError, match="may grow to"):
        jobs_at(phc.exponential(1), phc.exponential(1), 1e12)


def sine_wave(steps):
    """The mean of 10 + 5 sin t over each step."""
    edges = np.linspace(0, 2 * np.pi, steps + 1)
    return phc.Profile(edges, 10 - 5 * np.diff(np.cos(edges)) / np.diff(edges))


def test_reference_values_under_a_profile():
    found = jobs_at(ONE, ONE, [2, 5, 8], servers=12, profile=sine_wave(400))
    assert_allclose([jobs.sf(11) for jobs in found], [0.5995, 0.2120, 0.6906], atol=1e-4)
    # The steps add an error that is proportional to the square of their length.
    found = jobs_at(ONE, ONE, [2, 5, 8], servers=12, profile=sine_wave(2000), patience=ONE)
    expected = [0.5720935556, 0.04657271556, 0.6298426122]
    assert_allclose([jobs.sf(11) for jobs in found], expected, atol=1e-6)


def test_a_patience_equal_to_the_service_gives_poisson_counts():
    """All jobs then leave at one rate, as they do with infinitely many servers."""
    day, k = phc.Profile([0, 1, 1.5, 4], [30, 0, 4]), np.arange(80)
    gain = 30 * (np.exp(-3) - np.exp(-4)) + 4 * (1 - np.exp(-2.5))
    periodic = gain / (1 - np.exp(-4))
    times, at_start = np.array([0.5, 4.5, 4e9 + 0.5, 8e9 + 0.5]), [0, gain, periodic, periodic]
    found = jobs_at(ONE, ONE, times, servers=3, profile=day, patience=ONE)
    for jobs, mean in zip(found, at_start, strict=True):
        expected = stats.poisson.pmf(k, mean * np.exp(-0.5) + 30 * (1 - np.exp(-0.5)))
        assert_allclose(jobs.pmf(k), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("zeros", ZEROS)
def test_chained_periods_keep_their_phases(zeros):
    arrival, service = small_models(zeros, 1.1, 2)
    options, k = {"servers": 2, "patience": 3 * ONE}, np.arange(60)
    first = pickle.loads(pickle.dumps(jobs_at(arrival, service, 1.5, initial=3, **options)))
    second = jobs_at(arrival / 2, service, 2.5, initial=first, **options)
    profile = phc.Profile([0, 1.5, 4], [1, 2])
    whole = jobs_at(arrival, service, 4, initial=3, profile=profile, **options)
    assert_allclose(second.pmf(k), whole.pmf(k), atol=1e-12, rtol=0)
    forgetful = phc.queues.LevelDistribution(first.pmf(k))
    assert (
        abs(jobs_at(arrival / 2, service, 2.5, initial=forgetful, **options).mean() - whole.mean())
        > 1e-4
    )


def test_a_steady_state_as_the_start_stays_steady():
    steady, k = solve(ONE, 2 * ONE, 3).jobs, np.arange(60)
    later = jobs_at(ONE, 2 * ONE, 0.7, servers=3, initial=steady)
    assert_allclose(later.pmf(k), steady.pmf(k), atol=1e-12, rtol=0)


@pytest.mark.parametrize(("before", "after"), [(1, 3), (2, 3), (3, 1), (3, 2)])
def test_chained_periods_with_other_servers(before, after):
    """The plain chain is mapped by hand: jobs start, or go back to the queue, one at a time."""
    arrival, service = small_models((0, 0.2), 1.2, 2)
    old, new = (PlainQueue(arrival, service, c, 5) for c in (before, after))
    pending, start = list(zip(old.states, old.start @ expm(old.Q * 2), strict=True)), 0 * new.start
    while pending:
        (phase, busy, waiting), p = pending.pop()
        if len(busy) > after:
            others = itertools.combinations(busy, len(busy) - 1)
            pending += [((phase, rest, waiting + 1), p / len(busy)) for rest in others]
        elif len(busy) < after and waiting:
            pending.append(((phase, busy, waiting - 1), p * service.mass_at_zero))
            for j in np.flatnonzero(service.alpha):
                pending.append(
                    ((phase, tuple(sorted((*busy, j))), waiting - 1), p * service.alpha[j])
                )
        else:
            start[new.states.index((phase, busy, waiting))] += p
    first = jobs_at(arrival, service, 2, servers=before, capacity=5)
    second = jobs_at(arrival, service, 0.8, servers=after, capacity=5, initial=first)
    assert_allclose(second.pmf(range(6)), new.levels(start @ expm(new.Q * 0.8)), atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"patience": phc.erlang(2, 1)}, "must be exponential"),
        ({"patience": 3.0}, "must be exponential"),
        ({"profile": [1, 2]}, "must be a phc.Profile"),
        ({"profile": phc.Profile([0, 1, 2], [4, 0])}, "may grow to"),
        ({"initial": solve(2 * ONE, ONE).jobs, "capacity": 9}, "initial has up to 49 jobs"),
    ],
)
def test_refusals_of_periods(options, words):
    with pytest.raises(phc.InputError, match=words):
        jobs_at(ONE, ONE, 1e9, **options)
