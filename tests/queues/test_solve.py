import contextlib
import io
import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import phc
from phc.queues import UnstableError, solve
from phc.queues._stationary import _level_reduction
from tests.queues.reference import ZEROS, PlainQueue, balanced, close, small_models, with_mean
from tests.support import example_model
from tests.support.strategies import phase_types


def disguised_poisson(rate):
    """Exponential in two phases, so that the closed form is not used."""
    return phc.PhaseType([0.5, 0.5], [[-2 * rate, rate], [0, -rate]])


@pytest.mark.parametrize(
    ("arrival", "service", "servers", "jobs", "wait"),
    [
        (phc.exponential(1), phc.erlang(2, 3), 1, 5 / 3, 1),
        (
            phc.erlang(2, 2),
            phc.hyperexponential([0.3, 0.7], [0.25, 1]),
            3,
            2.607744602,
            0.707744602,
        ),
        (
            with_mean(example_model("ethernet10"), 1),
            with_mean(example_model("hypererlang5"), 0.9),
            1,
            10.68594766,
            9.78594766,
        ),
    ],
)
def test_values_of_phph_and_butools(arrival, service, servers, jobs, wait):
    q = solve(arrival, service, servers)
    assert q.mean_jobs == close(jobs, 1e-9)
    assert q.mean_waiting_time == close(wait, 1e-9)
    assert q.waiting_time.mean() == close(wait, 1e-9)
    assert q.response_time.mean() == close(jobs, 1e-9)


@pytest.mark.parametrize("poisson", [phc.exponential, disguised_poisson])
@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
def test_pollaczek_khinchine(model, load, poisson):
    rate = load / model.mean()
    q = solve(poisson(rate), model)
    wait = rate * model.moment(2) / (2 * (1 - load))
    assert q.mean_waiting_time == close(wait, 1e-10)
    assert q.mean_jobs == close(load + rate * wait, 1e-10)
    assert q.jobs_pmf(0) == close(1 - load, 1e-10)
    assert q.waiting_probability == close(load, 1e-10)
    assert q.waiting_time.mean() == close(wait, 1e-9)
    second = 2 * wait**2 + rate * model.moment(3) / (3 * (1 - load))
    assert q.waiting_time.moment(2) == close(second, 2e-9)


@pytest.mark.parametrize("poisson", [phc.exponential, disguised_poisson])
@pytest.mark.parametrize("zero", [0, 0.4])
def test_transforms_of_pollaczek_and_khinchine(poisson, zero):
    service = with_mean(example_model("cyclic3").with_mass_at_zero(zero), 0.8)
    q, s = solve(poisson(1), service), np.array([0.1, 1, 7])
    assert_allclose(q.waiting_time.laplace(s), 0.2 * s / (s - 1 + service.laplace(s)), rtol=1e-12)
    z, k = 0.6, np.arange(200)
    b = service.laplace(1 - z)
    assert q.jobs_pmf(k) @ z**k == close(0.2 * (1 - z) * b / (b - z), 1e-12)


@pytest.mark.parametrize(("poisson", "rel"), [(phc.exponential, 1e-12), (disguised_poisson, 1e-9)])
def test_high_load_with_wild_service(poisson, rel):
    q = solve(poisson(1), balanced(0.999, 1000))
    assert q.mean_waiting_time == close(0.999**2 * 1001 / 2 / 0.001, rel)


def exact_wait(arrival, service):
    """Of H2/H2/1, from the roots of A(-s) B(s) = 1, to 50 digits: its mean, and P(W = 0)."""
    with mpmath.workdps(50):

        def transform(d, sign):
            p, (a, b) = mpmath.mpf(d.alpha[0]), map(mpmath.mpf, d.exit_rates)
            top = np.array([sign * (p * a + (1 - p) * b), a * b])
            return top, np.convolve([sign, a], [sign, b])

        (a_top, a_bottom), (b_top, b_bottom) = transform(arrival, -1), transform(service, 1)
        polynomial = np.polysub(np.convolve(a_bottom, b_bottom), np.convolve(a_top, b_top))[:-1]
        companion = mpmath.matrix([list(-polynomial[1:] / polynomial[0]), [1, 0, 0], [0, 1, 0]])
        roots = [-r.real for r in mpmath.eig(companion)[0] if r.real < 0]
        rates = list(map(mpmath.mpf, service.exit_rates))
        mean = sum(1 / r for r in roots) - sum(1 / r for r in rates)
        return float(mean), float(mpmath.fprod(roots) / mpmath.fprod(rates))


@pytest.mark.parametrize("load", [0.3, 0.999])
@pytest.mark.parametrize("scvs", [(2, 1000), (1000, 2), (1000, 1000)])
def test_wild_times_against_the_roots(load, scvs):
    arrival, service = balanced(1, scvs[0]), balanced(load, scvs[1])
    mean, at_once = exact_wait(arrival, service)
    q = solve(arrival, service)
    assert q.mean_waiting_time == close(mean, 1e-9)
    assert q.waiting_time.mean() == close(mean, 1e-9)
    assert q.waiting_time.mass_at_zero == close(at_once, 1e-9)


@pytest.mark.parametrize("servers", [2, 10, 2000])
@pytest.mark.parametrize("load", [0.7, 0.999])
def test_erlang_c(servers, load):
    with mpmath.workdps(40):
        offered, lost = mpmath.mpf(load * servers), mpmath.mpf(1)
        for k in range(1, servers + 1):
            lost = offered * lost / (k + offered * lost)
        waits = float(lost / (1 - offered / servers * (1 - lost)))
    q, spare = (
        solve(phc.exponential(load * servers), phc.exponential(1), servers),
        servers * (1 - load),
    )
    assert q.waiting_probability == close(waits, 1e-10)
    assert q.mean_waiting_time == close(waits / spare, 1e-10)
    assert q.waiting_time.sf(3 / spare) == close(waits * math.exp(-3), 1e-10)
    assert q.utilization == close(load, 1e-14)


@pytest.mark.parametrize("servers", [1, 4])
def test_erlang_b_holds_for_any_service(servers):
    service = example_model("hypererlang5")
    q = solve(phc.exponential(3 / service.mean()), service, servers, capacity=servers)
    weights = stats.poisson.pmf(np.arange(servers + 1), 3)
    assert_allclose(q.jobs_pmf(np.arange(servers + 1)), weights / weights.sum(), rtol=1e-12)
    assert q.blocking_probability == close(weights[-1] / weights.sum(), 1e-12)
    assert (q.waiting_time.mass_at_zero, q.mean_waiting_time) == (1, 0)
    assert q.response_time == service


@pytest.mark.parametrize("load", [0.01, 0.999, 1, 1.001, 50])
@pytest.mark.parametrize("capacity", [1, 2, 60, 100_000])
def test_m_m_1_k(load, capacity):
    q, k = solve(phc.exponential(load), phc.exponential(1), 1, capacity), np.arange(capacity + 1)
    weights = load ** (k - capacity * (load > 1) + 0.0)
    weights /= weights.sum()
    assert_allclose(q.jobs_pmf(k), weights, rtol=1e-10, atol=1e-290)
    assert q.blocking_probability == pytest.approx(weights[-1], rel=1e-10, abs=1e-290)
    assert q.mean_jobs == close(k @ weights, 1e-10)
    assert q.utilization == close(weights[1:].sum(), 1e-10)
    if capacity <= 60:
        found = weights[1:-1] / weights[:-1].sum()
        assert q.waiting_time.sf(2) == close(found @ stats.gamma.sf(2, k[1:-1]), 1e-10)


@pytest.mark.parametrize("zeros", ZEROS)
@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (1, 6), (2, 2), (3, 4), (3, 8)])
@pytest.mark.parametrize("load", [0.7, 2])
def test_bounded_against_the_plain_chain(zeros, servers, capacity, load):
    arrival, service = small_models(zeros, load, servers)
    q, k = solve(arrival, service, servers, capacity), np.arange(capacity + 1)
    levels = PlainQueue(arrival, service, servers, capacity).steady_levels()
    assert_allclose(q.jobs_pmf(k), levels, rtol=1e-10)
    busy = np.minimum(k, servers) @ levels
    assert q.utilization == close(busy / servers, 1e-10)
    assert q.blocking_probability == close(1 - busy / service.mean(), 1e-10)
    assert q.throughput * q.response_time.mean() == close(k @ levels, 1e-10)


@pytest.mark.parametrize("zeros", ZEROS)
@pytest.mark.parametrize("servers", [1, 3])
def test_unbounded_is_the_limit_of_bounded(zeros, servers):
    """The two waiting times come from different arguments."""
    arrival, service = small_models(zeros, 0.3, servers)
    q, limit = solve(arrival, service, servers), solve(arrival, service, servers, 70)
    assert_allclose(q.jobs_pmf(np.arange(20)), limit.jobs_pmf(np.arange(20)), rtol=1e-10)
    x = [0, 0.1, 1, 5]
    assert_allclose(q.waiting_time.sf(x), limit.waiting_time.sf(x), rtol=1e-10)
    assert q.waiting_time.order == math.comb(2 + servers, servers)


def test_service_times_of_zero_keep_a_bounded_wait_sparse():
    """Only the other jobs take up time, and each is there with the probability 0.6."""
    q = solve(phc.exponential(1), phc.exponential(0.5).with_mass_at_zero(0.4), 1, 200)
    assert np.count_nonzero(q.waiting_time.A) < 2 * 200
    found, t = q.jobs_pmf(np.arange(1, 200)) / (1 - q.blocking_probability), 230.0
    ahead = np.arange(199)
    real = found @ stats.binom.pmf(ahead, ahead[:, None], 0.6)
    assert q.waiting_time.sf(t) == close(real @ stats.gamma.sf(t, ahead + 1, scale=2), 1e-10)


def test_a_model_of_high_order_with_a_mass_at_zero():
    service = phc.hyper_erlang([0.7, 0.3], [50, 250], [0.2, 0.4]).with_mass_at_zero(0.4)
    q, s = solve(phc.exponential(0.003), service), np.array([1e-4, 1e-3, 1e-2])
    transform = (1 - q.load) * s / (s - 0.003 * (1 - service.laplace(s)))
    assert_allclose(q.waiting_time.laplace(s), transform, rtol=1e-10)
    run = phc.queues.simulate(phc.exponential(0.003), service, rng=1, record=True)
    levels = [0.5, 0.9, 0.99]
    assert_allclose(q.waiting_time.ppf(levels), np.quantile(run.waiting_times, levels), rtol=0.03)


def test_arrivals_with_many_classes_of_phases():
    blocks = phc.fe_diagonal([0.2, 0.1, 0.3, 0, 0.4, 0], [(1, 1, 0), (3, 5, 0.4), (2, 7, 0.2)])
    arrival, service = with_mean(blocks, 1), small_models((0, 0), 0.8, 3)[1]
    levels = PlainQueue(arrival, service, 3, 5).steady_levels()
    assert_allclose(solve(arrival, service, 3, 5).jobs_pmf(range(6)), levels, rtol=1e-10)


@settings(max_examples=150)
@given(
    phase_types(4, 6),
    phase_types(4, 6),
    st.integers(1, 3),
    st.sampled_from([None, None, 0, 1, 12]),
    st.sampled_from([0.01, 0.5, 0.95]),
)
def test_littles_law(arrival, service, servers, places, load):
    """Times come from what arrivals find, and numbers of jobs from averages over time."""
    service = with_mean(service, load * servers * arrival.mean())
    q = solve(arrival, service, servers, None if places is None else servers + places)
    rate = (1 - q.blocking_probability) / arrival.mean()
    assert rate * q.response_time.mean() == close(q.mean_jobs, 1e-8)
    assert rate * q.waiting_time.mean() == close(q.mean_waiting_jobs, 1e-8)
    assert q.jobs.sf(np.arange(servers)).mean() == close(q.utilization, 1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("capacity", [None, 9])
def test_time_unit(unit, capacity):
    arrival, service = small_models((0.1, 0.2), 0.9, 2)
    q, scaled = (solve(u * arrival, u * service, 2, capacity) for u in (1, unit))
    assert scaled.mean_jobs == close(q.mean_jobs, 1e-12)
    assert scaled.response_time.ppf(0.99) == close(unit * q.response_time.ppf(0.99), 1e-10)


def test_steps_that_are_not_kept_are_computed_again(monkeypatch):
    arrival, service = small_models((0, 0), 1, 2)
    k = np.arange(31)
    expected = solve(arrival, service, 2, 30).jobs_pmf(k)
    monkeypatch.setattr(_level_reduction, "ENTRIES_KEPT", 1)
    assert_allclose(solve(arrival, service, 2, 30).jobs_pmf(k), expected, rtol=1e-13)


def test_a_vast_capacity_changes_nothing_at_a_moderate_load():
    arrival, service = small_models((0, 0), 0.5, 1)
    q, limit = solve(arrival, service, 1, 100_000), solve(arrival, service)
    assert q.mean_jobs == close(limit.mean_jobs, 1e-12)
    assert q.waiting_time.sf(10) == close(limit.waiting_time.sf(10), 1e-10)


def test_long_calls_show_their_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", screen := Terminal())
    monkeypatch.setattr("phc.core.progress.QUIET_SECONDS", 0)
    solve(phc.erlang(60, 50), phc.erlang(60, 60))
    phc.queues.jobs_at(ONE, ONE, 5)
    phc.queues.simulate(ONE, ONE / 2, jobs=1000)
    assert all(label in screen.getvalue() for label in ("solving", "evolving", "simulating"))


def test_the_estimate_of_the_work_is_about_what_is_done(monkeypatch):
    """It decides what the command simulates, and it is the end of the progress bar."""
    spent, totals = [], []

    @contextlib.contextmanager
    def bar(label, total, **layout):
        totals.append(total)
        yield spent.append

    monkeypatch.setattr("phc.core.matrices.progress_bar", bar)
    solve(phc.erlang(200, 199), phc.erlang(150, 150))
    assert 0.3 < sum(spent) / totals[0] < 3


def test_unreachable_phases_are_ignored():
    trap = phc.PhaseType([1, 0, 0], [[-2, 0, 0], [0, -1, 1], [0, 1, -1]])
    assert solve(4 * trap, trap).mean_jobs == close(1 / 3, 1e-14)
    assert solve(trap, trap, 2).mean_jobs == close(4 / 3, 1e-14)


def test_nearly_constant_times_at_a_low_load():
    q = solve(phc.erlang(60, 60), phc.erlang(60, 6e6))
    assert q.mean_jobs == close(1e-5, 1e-12)
    assert q.response_time.mean() == close(1e-5, 1e-12)
    assert 0 < q.waiting_probability < 1e-200


def test_times_are_distributions_of_the_library():
    q = solve(phc.exponential(1), phc.exponential(3))
    two = q.response_time + q.response_time
    assert two.cdf(1) == close(stats.gamma.cdf(1, 2, scale=0.5), 1e-12)
    assert stats.kstest(q.response_time.rvs(5000, rng=1), "expon", (0, 0.5)).pvalue > 0.01
    assert "mean_jobs=0.5" in repr(solve(phc.exponential(1), phc.exponential(1), 1, 1))


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (2, None), (2, 5)])
def test_pickling(servers, capacity):
    q = solve(phc.exponential(1), phc.erlang(2, 3), servers, capacity)
    assert pickle.loads(pickle.dumps(q)).waiting_time == q.waiting_time


@pytest.mark.parametrize(("mean", "said"), [(2, "is 1,"), (3, "is 1.5,")])
def test_an_overload_is_named(mean, said):
    with pytest.raises(UnstableError, match=said):
        solve(phc.erlang(3, 3), with_mean(example_model("cyclic3"), mean), 2)


def test_a_load_too_near_one_gives_no_wrong_answer():
    with pytest.raises(phc.AccuracyError):
        solve(balanced(1, 1000), balanced(1 - 1e-13, 1000))


ONE = phc.exponential(1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.5, ONE), r"phc.exponential\(0.5\)"),
        ((ONE, [1.0, 2.0]), "service is of the type list"),
        ((ONE, phc.MatrixExponential([1], [[-2]])), "to_monocyclic"),
        ((ONE.with_mass_at_zero(1), ONE), "arrival is always 0"),
        ((ONE, ONE.with_mass_at_zero(1)), "service is always 0"),
        ((ONE, ONE, 0), "servers is 0"),
        ((ONE, ONE, 2.5), "servers is 2.5"),
        ((ONE, ONE, 3, 2), "for 2 waiting places pass 5"),
        ((ONE, ONE, 1, -1), "capacity is -1"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(phc.InputError, match=words):
        solve(*arguments)


@pytest.mark.parametrize(
    ("service", "servers", "capacity", "words"),
    [
        (phc.erlang(20, 20), 20, None, "68,923,264,410 states.*GB"),
        (phc.erlang(1000, 1000), 100_000, None, r"e\+\d+ states"),
        (phc.erlang(2, 2), 5000, None, "5,001 states"),
        (ONE, 10**6, None, "servers is 1,000,000"),
        (ONE, 1, 10**12, "capacity is 1,000,000,000,000"),
    ],
)
def test_too_large_is_refused_with_its_size(service, servers, capacity, words):
    with pytest.raises(phc.LimitError, match=f"{words}.*simulate"):
        solve(ONE, service, servers, capacity)


def test_a_waiting_time_of_too_many_phases_leaves_the_means():
    q = solve(ONE, ONE, 1, 300_000)
    assert q.mean_waiting_time == close(299_999 / 2, 1e-10)
    with pytest.raises(phc.LimitError, match=r"299,999 phases.*simulate"):
        _ = q.waiting_time
