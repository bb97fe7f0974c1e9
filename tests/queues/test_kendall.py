"""The exact solvers for patience, priorities, sharing and infinitely many servers."""

import itertools
import math
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import phc
from phc.queues import Station, evaluate, solve
from tests.queues.reference import close

E = phc.exponential
H2, E2 = phc.hyperexponential([0.8, 0.2], [2, 1 / 3]), phc.erlang(2, 4)
MEANS = (
    "utilization",
    "throughput",
    "abandonment_probability",
    "waiting_probability",
    "mean_jobs",
    "mean_waiting_jobs",
    "mean_waiting_time",
    "mean_response_time",
)


def classes(**streams):
    return phc.merge(*(phc.Workload(E(r), d, name=name) for name, (r, d) in streams.items()))


def by_priority(load, discipline, method="exact", **options):
    priorities = list(load.classes) if discipline in ("priority", "preemptive") else None
    return evaluate(load, Station(discipline=discipline, priorities=priorities), method, **options)


def agree(exact, run):
    """Each exact mean lies in the simulation's interval, widened to about 4 standard errors."""
    for a, b in [(exact, run), *((exact.by_class[k], run.by_class[k]) for k in exact.by_class)]:
        for name in MEANS:
            margin = b.intervals[name].high - b.intervals[name].low if name in b.intervals else 0
            assert getattr(a, name) == pytest.approx(getattr(b, name), abs=margin + 1e-12), name


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize(
    ("rate", "servers", "patience", "expected"),
    [
        (100, 100, E(0.5), [0.5967031380, 0.03303015253, 0.06606030506, 0.70110956]),
        (12, 10, phc.erlang(2, 2), [0.8353919861, 0.1985609668, 0.3234268866, 0.2427700493]),
    ],
)
def test_reference_values_with_patience(rate, servers, patience, expected, unit):
    load = phc.Workload(E(rate / unit), E(1 / unit))
    r = evaluate(load, Station(servers, patience=patience * unit))
    assert r.method == "exact"
    found = r.waiting_probability, r.abandonment_probability, r.mean_waiting_time / unit
    assert_allclose([*found, r.service_level(0.1 * unit)], expected, rtol=1e-8)
    assert r.waiting_time.mean() == close(r.mean_waiting_time, 1e-10)
    assert r.response_time.mean() == close(r.mean_response_time, 1e-10)


@pytest.mark.parametrize(
    ("rate", "servers", "theta"),
    [
        (0.5, 1, 3),
        (9900, 10_000, 0.5),
        (10_000, 10_000, 1e-3),
        (30_000, 10_000, 20),
        (100, 100, 1e-5),
        (30, 60, 1),
    ],
)
def test_erlang_a_against_its_birth_and_death_chain(rate, servers, theta):
    k = np.arange(1, 60_000)
    logs = np.append(
        0, np.cumsum(np.log(rate / (k.clip(0, servers) + theta * (k - servers).clip(0))))
    )
    p = np.exp(logs - logs.max())
    p /= p.sum()
    waiting = p[servers:] @ np.arange(len(p) - servers)
    r = evaluate(phc.Workload(E(rate), E(1)), Station(servers, patience=E(theta)))
    assert r.waiting_probability == close(p[servers:].sum(), 1e-8)
    assert r.mean_waiting_jobs == close(waiting, 1e-8)
    assert r.abandonment_probability == close(theta * waiting / rate, 1e-8)
    assert r.mean_jobs == close(p @ np.arange(len(p)), 1e-8)
    assert r.waiting_time.sf(r.waiting_time.isf(1e-9)) == close(1e-9, 1e-8)


@pytest.mark.parametrize("rate", [2, 3, 5])
def test_a_fixed_patience_against_its_closed_form(rate):
    """The offered wait has the density exp((rate - 3) x) up to 0.7, and then decays at rate 3."""

    def v(x):
        return rate * mpmath.exp(rate * min(x, 0.7) - 3 * x)

    prompt = 1 + 2 / rate + 2 / rate**2
    total = prompt + mpmath.quad(v, [0, 0.7, mpmath.inf])
    r = evaluate(phc.Workload(E(rate), E(1)), Station(3, patience=0.7))
    abandoned = float(v(0.7) / 3 / total)
    assert r.abandonment_probability == close(abandoned, 1e-10)
    assert r.service_level([-1, 9]).tolist() == [0, close(1 - abandoned, 1e-10)]
    assert r.waiting_time.sf([np.nextafter(0.7, 0), 0.7]).tolist() == [close(abandoned, 1e-9), 0]
    assert r.waiting_time.ppf(1 - abandoned / 2) == 0.7
    served = prompt * math.exp(-2) + mpmath.quad(lambda x: v(x) * mpmath.exp(x - 2), [0, 0.7])
    assert r.response_time.sf(2) == close(float(served / total) / (1 - abandoned), 1e-9)


def test_no_patience_at_all_is_erlang_b():
    r = evaluate(phc.Workload(E(8), E(1)), Station(10, patience=0), "exact")
    lost = stats.poisson.pmf(10, 8) / stats.poisson.cdf(10, 8)
    assert r.abandonment_probability == close(lost, 1e-10)
    assert (r.mean_waiting_time, r.waiting_probability, r.waiting_time.ppf(0.999)) == (0, 0, 0)
    assert r.response_time.sf(1) == close(math.exp(-1), 1e-12)


def test_classes_of_different_patience_against_simulation():
    load = classes(a=(2, E(1)), b=(2.5, E(1)), c=(1, E(1)))
    patience = {"a": phc.minimum(H2 + 0.1, 1.5), "b": phc.mixture([0.2, 0.8], [0.0, E2])}
    station = Station(4, patience=patience)
    exact, run = evaluate(load, station), evaluate(load, station, "simulation", jobs=400_000, rng=1)
    assert exact.method == "exact"
    agree(exact, run)
    t = np.array([0, 0.3, 1.5, 2.5])
    for a, b in (exact, run), (exact.by_class["a"], run.by_class["a"]):
        assert_allclose(a.service_level(t), b.service_level(t), atol=0.01)
        assert_allclose(a.waiting_time.cdf(t), b.waiting_time.cdf(t), atol=0.01)
        assert_allclose(a.response_time.cdf(t), b.response_time.cdf(t), atol=0.01)


@pytest.mark.parametrize(("rate", "servers"), [(2, 3), (9950, 10_000), (1, 400)])
def test_erlang_c(rate, servers):
    with mpmath.workdps(30):
        last = mpmath.mpf(rate) ** servers / mpmath.factorial(servers) * servers / (servers - rate)
        below = mpmath.exp(rate) * mpmath.gammainc(servers, rate, regularized=True)
        delayed = float(last / (last + below))
    for load in phc.Workload(E(rate), E(1)), classes(a=(rate / 4, E(1)), b=(0.75 * rate, E(1))):
        r = evaluate(load, Station(servers))
        assert r.waiting_probability == close(delayed, 1e-9)
        assert r.waiting_time.sf(0.02) == close(delayed * math.exp((rate - servers) * 0.02), 1e-9)
        assert r.response_time.mean() == close(1 + delayed / (servers - rate), 1e-9)


@pytest.mark.parametrize("unit", [1, 1e5])
@pytest.mark.parametrize(
    ("discipline", "high", "low"),
    [
        ("fifo", [6.0625, 95.6953125, 0.4234025370], [6.5625, 104.8828125, 0.3710498032]),
        (
            "priority",
            [2.089285714, 10.43941327, 0.6822746725],
            [8.946428571, 206.7209366, 0.3405869981],
        ),
        (
            "preemptive",
            [0.6607142857, 0.6945153061, 0.9760198627],
            [9.375, 218.3514031, 0.3120288716],
        ),
    ],
)
def test_reference_values_with_priorities(discipline, high, low, unit):
    load = classes(high=(0.6 / unit, E2 * unit), low=(0.5 / unit, H2 * unit))
    r = by_priority(load, discipline, "auto")
    assert r.method == "exact"
    for name, expected in ("high", high), ("low", low):
        part = r.by_class[name]
        d = part.response_time
        found = part.mean_response_time / unit, d.moment(2) / unit**2, d.cdf(2 * unit)
        assert_allclose(found, expected, rtol=1e-8)
    assert r.response_time.cdf(2 * unit) == close((0.6 * high[2] + 0.5 * low[2]) / 1.1, 1e-8)


def test_exponential_classes_against_talbot_inversion():
    """The busy period of the high class has a closed form."""

    def response(s):
        eta = s + 0.9 * (
            1
            - (s + 1.9 - mpmath.sqrt(s + 1.9 - 2 * 0.9**0.5) * mpmath.sqrt(s + 1.9 + 2 * 0.9**0.5))
            / 1.8
        )
        return 0.02 / (1 - 0.9 / (1 + eta) - 0.16 / (2 + eta)) * 2 / (2 + eta)

    d = (
        by_priority(classes(a=(0.9, E(1)), b=(0.16, E(2))), "preemptive")
        .by_class["b"]
        .response_time
    )
    t = [0.01, 3, 700, 6000]
    for function, transform in (
        (d.cdf, lambda s: response(s) / s),
        (d.pdf, response),
        (
            lambda k: d.mean() - d.stop_loss(k),
            lambda s: (1 - response(s)) / s**2,
        ),
    ):
        expected = [float(mpmath.invertlaplace(transform, x, method="talbot")) for x in t]
        assert_allclose(function(t), expected, atol=1e-9, rtol=1e-9)
    assert d.laplace(0.3) == close(float(response(0.3)), 1e-12)


def delay_behind_fixed_jobs(rate, size, atom, work_density, kinks, t):
    """P(T(U) <= t) by the ballot theorem, where U has an atom (time, mass) and a density."""

    def borel(u, n):
        return (
            u / (u + n * size) * stats.poisson.pmf(n, rate * (u + n * size))
            if n
            else np.exp(-rate * u)
        )

    total = 0.0
    for n in range(int(t / size) + 1):
        end = t - n * size
        total += atom[1] * borel(atom[0], n) * (atom[0] <= end + 1e-12)
        cuts = np.unique(np.append(kinks, [0, end]).clip(0, end))
        for a, b in itertools.pairwise(cuts):
            total += integrate.fixed_quad(lambda u, n=n: work_density(u) * borel(u, n), a, b, n=20)[
                0
            ]
    return total


def test_fixed_service_times_at_and_near_their_kinks():
    """The work ahead of a low job is a FIFO wait, which `solve` finds by another method."""
    r = by_priority(classes(a=(4, phc.constant(0.1)), b=(1, phc.constant(0.3))), "preemptive")
    ahead = solve(E(5), phc.mixture([0.8, 0.2], [0.1, 0.3])).waiting_time
    d, kinks = r.by_class["b"].response_time, 0.1 * np.arange(30)
    t = [0.3, 0.35, 0.4, 0.6, 0.6 - 1e-4, 0.6 + 3e-7, 0.7, 1.234, 2.0]
    expected = [
        delay_behind_fixed_jobs(4, 0.1, (0.3, 0.3), lambda u: ahead.pdf(u - 0.3), kinks, x)
        for x in t
    ]
    assert_allclose(d.cdf(t), expected, atol=1e-6, rtol=0)
    assert_allclose(
        r.by_class["b"].waiting_time.cdf(np.array(t[:4]) - 0.3 + 1e-14), expected[:4], atol=1e-6
    )
    assert (d.cdf(0.299), d.ppf(0.01), d.ppf(expected[2] - 1e-3)) == (0, 0.3, 0.4)


@pytest.mark.parametrize("discipline", ["fifo", "priority", "preemptive", "sharing"])
def test_any_services_against_simulation(discipline):
    load = classes(
        a=(0.5, phc.mixture([0.5, 0.3, 0.2], [0.25, E2 + 0.1, 0.0])),
        b=(0.3, phc.minimum(H2, 2.0)),
        c=(0.3, phc.erlang(3, 4).with_mass_at_zero(0.1)),
    )
    exact, run = by_priority(load, discipline), by_priority(load, discipline, "simulation", rng=1)
    agree(exact, run)
    if discipline != "sharing":
        t, a, b = np.array([0.11, 0.6, 2.9]), exact.by_class["b"], run.by_class["b"]
        assert_allclose(a.service_level(t), b.service_level(t), atol=0.006)
        assert_allclose(a.waiting_time.cdf(t), b.waiting_time.cdf(t), atol=0.006)
        assert_allclose(a.response_time.cdf(t), b.response_time.cdf(t), atol=0.006)


@pytest.mark.parametrize(("discipline", "wait"), [("priority", 1.5), ("preemptive", 0.5 + 0.5)])
def test_a_stable_class_above_an_overloaded_one(discipline, wait):
    """Without preemption the server is always busy: W = (0.5 * 2 + 1 * 0.5) / 2 / (1 - 0.5)."""
    r = by_priority(classes(a=(0.5, E(1)), b=(3, E(2)), c=(1, E(1))), discipline, "auto")
    top, middle, last = r.by_class.values()
    assert (r.method, r.warnings[0].code) == ("exact", "overloaded_classes")
    assert top.mean_waiting_time == close(wait, 1e-12)
    assert top.waiting_time.sf(top.waiting_time.ppf(0.99)) == close(0.01, 1e-7)
    assert (middle.throughput, last.throughput, r.utilization) == (close(1, 1e-12), 0, 1)
    assert middle.mean_waiting_time == r.mean_response_time == math.inf
    assert r.service_level(1e6) == close(0.5 / 4.5, 1e-9)
    assert middle.waiting_time.ppf(0.5) == last.response_time.ppf(0.5) == math.inf
    assert r.waiting_time.ppf([0.1, 0.2]).tolist() == [
        close(top.waiting_time.ppf(0.9), 1e-9),
        math.inf,
    ]


def test_sharing_and_infinitely_many_servers():
    r = evaluate(phc.Workload(E(0.5), E(1)), Station(discipline="sharing"), rng=1)
    assert (r.method, r.mean_response_time) == ("exact", close(2, 1e-14))
    load = classes(a=(30, H2), b=(10, E2 + 1))
    r = evaluate(load, Station(math.inf, patience=1.0))
    assert (r.method, r.mean_waiting_time, r.service_level(0)) == ("exact", 0, 1)
    assert (r.mean_jobs, r.by_class["b"].mean_jobs) == (close(45, 1e-14), close(15, 1e-14))
    assert_allclose(r.jobs.pmf([20, 45, 70]), stats.poisson.pmf([20, 45, 70], 45), rtol=1e-12)
    assert r.response_time.sf(2) == close(0.75 * H2.sf(2) + 0.25 * E2.sf(1), 1e-12)


def test_the_times_pickle_and_say_what_they_cannot_do():
    r = by_priority(classes(high=(0.6, E2), low=(0.5, H2)), "priority")
    d = r.by_class["low"].waiting_time
    assert pickle.loads(pickle.dumps(d)).sf(3) == d.sf(3)
    assert pickle.loads(pickle.dumps(r)).service_level(3) == r.service_level(3)
    assert_allclose(
        d.sf([-1, 0, 1e-300, 1e300, np.inf, np.nan]), [1, 0.8, 0.8, 0, 0, np.nan], atol=1e-9
    )
    with pytest.raises(phc.AccuracyError, match="down to probabilities of 1e-08"):
        d.isf(1e-12)
    with pytest.raises(phc.AccuracyError, match="real part"):
        d.laplace(-1e-3)


@pytest.mark.parametrize(
    ("service", "servers", "method"),
    [
        (phc.hyper_erlang([0.5, 0.5], [4, 4], [1, 2]), 3, "exact"),
        (phc.hyper_erlang([0.5, 0.5], [4, 4], [1, 2]), 6, "simulation"),
        (H2, 10_000, "simulation"),
        (E(1), 10_000, "exact"),
        (phc.mixture(np.full(10, 0.1), list(np.sqrt(np.arange(10)))), 1, "exact"),
        (phc.mixture(np.full(1000, 0.001), list(np.sqrt(np.arange(1000)))), 1, "simulation"),
    ],
)
def test_only_what_takes_seconds_is_solved(service, servers, method):
    load = phc.Workload(E(0.8 * servers / service.mean()), service)
    assert evaluate(load, Station(servers), jobs=1000, rng=1).method == method
