"""`evaluate` by simulation and by replay. test_engines.py checks the kernels job for job."""

import dataclasses
import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import phc
from phc.queues import MEASURES, Station, UnstableError, evaluate, solve
from tests.support import SHARED

E = phc.exponential
H2, E2 = phc.hyperexponential([0.8, 0.2], [2, 1 / 3]), phc.erlang(2, 4)
M_M = phc.Workload(E(0.5), E(1))
TWO_CLASSES = phc.merge(phc.Workload(E(0.6), E2, name="high"), phc.Workload(E(0.5), H2, name="low"))
DAY = phc.Profile([0, 8, 18, 24], [0.2, 2.0, 0.4])


def simulated(load, stations, jobs=400_000, rng=1, **options):
    return evaluate(load, stations, "simulation", jobs=jobs, rng=rng, **options)


def ranked(discipline, **options):
    priorities = None if discipline == "fifo" else ["high", "low"]
    return Station(discipline=discipline, priorities=priorities, **options)


def assert_holds(estimate, truth, width=0.2):
    """The truth lies within twice the reach of the 95% interval, and that interval is narrow."""
    assert 2 * estimate.low - estimate.value <= truth <= 2 * estimate.high - estimate.value
    assert estimate.high - estimate.low <= width * truth
    assert estimate.reliable


@pytest.mark.parametrize(
    ("rate", "service", "servers", "patience", "truths", "level"),
    [
        (100, E(1), 100, E(0.5), (0.5967031380, 0.03303015253, 0.06606030506), 0.70110956),
        (12, E(1), 10, phc.erlang(2, 2), (0.8353919861, 0.1985609668, 0.3234268866), 0.2427700493),
        (3, H2, 3, E(0.5), (0.6180805237, 0.2069229437, 0.4138458875), None),
    ],
)
def test_abandonment(rate, service, servers, patience, truths, level):
    r = simulated(phc.Workload(E(rate), service), Station(servers, patience=patience), 10**6)
    names = "waiting_probability", "abandonment_probability", "mean_waiting_time"
    for name, truth in zip(names, truths, strict=True):
        assert_holds(r.intervals[name], truth)
    if level:
        assert_holds(r._service_level_estimate(0.1), level)


@pytest.mark.parametrize(
    ("discipline", "high", "low"),
    [
        ("fifo", (6.0625, 95.6953125, 0.4234025370), (6.5625, 104.8828125, 0.3710498032)),
        ("priority", (2.089285714, 10.43941327, 0.68227467), (8.946428571, 206.72094, 0.3405870)),
        ("preemptive", (0.66071429, 0.69451531, 0.97601986), (9.375, 218.3514031, 0.3120288716)),
    ],
)
def test_two_classes(discipline, high, low):
    r = simulated(TWO_CLASSES, ranked(discipline), 10**6)
    for name, (mean, second_moment, within_two) in ("high", high), ("low", low):
        part = r.by_class[name]
        assert_holds(part.intervals["mean_response_time"], mean)
        assert_holds(part.response_time._sf_estimate(2), 1 - within_two)
        assert part.response_time.moment(2) == pytest.approx(second_moment, rel=0.15)
    assert sum(part.mean_jobs for part in r.by_class.values()) == pytest.approx(r.mean_jobs)


def test_sharing_has_exact_means_and_simulated_times():
    r = evaluate(M_M, Station(discipline="sharing"), rng=1)
    assert (r.method, r.mean_response_time, r.notes[0].code) == ("exact", 2, "simulated_times")
    assert r.response_time.var() == pytest.approx(20 / 3, rel=0.04)
    assert r.service_level(0) == 1
    assert_holds(simulated(M_M, Station(discipline="sharing")).intervals["mean_response_time"], 2)
    with pytest.raises(phc.StructureError, match="only the means"):
        evaluate(M_M, Station(discipline="sharing"), "exact").response_time.ppf(0.5)


def test_a_matrix_exponential_service_is_solved_on_request():
    service = phc.MatrixExponential([2, -1], [[-3, 0], [0, -6]])
    r = evaluate(phc.Workload(E(1), service), Station(), "exact")
    assert r.mean_waiting_time == pytest.approx(service.moment(2) / 2 / (1 - service.mean()))


def test_all_methods_give_the_same_names_and_plain_floats():
    station, exact = Station(2, 5, speed=0.4), solve(E(0.5), E(0.4), 2, 5)
    results = [evaluate(M_M, station), simulated(M_M, station)]
    results.append(evaluate(M_M.sample(400_000, rng=1), station))
    assert [r.method for r in results] == ["exact", "simulation", "replay"]
    assert [len(r.intervals) for r in results] == [0, len(MEASURES), 0]
    for r in results + [pickle.loads(pickle.dumps(each)) for each in results]:
        for name in "load", *MEASURES:
            assert type(getattr(r, name)) is float
            assert getattr(r, name) == pytest.approx(getattr(exact, name, 0), rel=0.03)
        assert r.response_time.ppf(0.9) == pytest.approx(exact.response_time.ppf(0.9), rel=0.02)
        level = (1 - exact.blocking_probability) * exact.waiting_time.cdf([0, 2])
        assert_allclose(r.service_level([0, 2]), level, rtol=0.02)
        assert (r.stations, r.by_class, r.by_period, r.warnings) == ((r,), {}, (), ())


def test_each_station_of_a_tandem_has_its_own_quantiles():
    tandem = [Station(service=E(1)), Station(3, service=E(0.25)), Station(speed=2, service=E(1))]
    r = simulated(phc.Workload(E(0.5)), tandem)
    alone = [evaluate(phc.Workload(E(0.5)), station) for station in tandem]
    for part, exact in zip(r.stations, alone, strict=True):
        assert_holds(part.response_quantile(0.9), exact.response_time.ppf(0.9))
        assert part.load == exact.load
    assert_holds(r.intervals["mean_response_time"], sum(q.mean_response_time for q in alone))


def test_a_long_run_takes_bounded_memory_and_keeps_atoms_and_far_tails():
    load = phc.Workload(E(0.5), 1.0)
    tracemalloc.start()
    r = simulated(load, Station(), jobs=12_000_000)
    quantiles = r.response_time.ppf([0.4, 0.99, 0.99999])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 90e6  # Every job's times would take 192 MB.
    exact = evaluate(load, Station()).response_time
    assert quantiles[0] == pytest.approx(1, rel=1e-12)
    assert_allclose(quantiles[1:], exact.ppf([0.99, 0.99999]), rtol=0.04)
    assert_allclose(r.response_time.cdf([0.999, 1]), [0, 0.5], atol=0.002)
    # One job of the sample stands for ten, so only the histogram resolves a smaller share.
    assert 0 < r.response_time.sf(0.999 * r.response_time.ppf(1)) < 9 / 12e6


def test_a_stable_class_gets_its_answer_beside_an_overloaded_one():
    load = TWO_CLASSES.scaled(rate=1.5)
    r = simulated(load, ranked("preemptive"))
    high, low = r.by_class.values()
    assert_holds(high.intervals["mean_waiting_time"], solve(E(0.9), E2).mean_waiting_time)
    assert (low.mean_waiting_time, r.mean_jobs, low.response_time.ppf(0.5)) == (math.inf,) * 3
    assert (low.blocking_probability, low.service_level(1e9)) == (0, 0)
    assert low.throughput == pytest.approx(0.55, rel=0.03)
    assert [(w.code, w.fields) for w in r.warnings] == [
        ("overloaded_classes", {"classes": ["low"]})
    ]
    with pytest.raises(UnstableError, match=r"only its highest class.* 1\.2,"):
        simulated(TWO_CLASSES.scaled(rate=4), ranked("priority"))


def test_abandonment_makes_an_overload_stable():
    r = simulated(M_M.scaled(rate=8), Station(2, patience=30))
    assert_holds(r.intervals["abandonment_probability"], 0.5)
    assert dataclasses.astuple(r.waiting_quantile(0.9)) == pytest.approx((30, 30, 30, True))
    with pytest.raises(UnstableError, match=r"jobs that never leave.* 1\.2,"):
        simulated(TWO_CLASSES.scaled(rate=4), Station(patience={"low": 1}))


def test_an_overload_that_only_the_run_shows_gets_a_warning():
    starved = evaluate(
        TWO_CLASSES.scaled(rate=1.9), ranked("priority", patience={"high": 99}), rng=1
    )
    behind_losses = simulated(M_M, [Station(1, 5), Station(speed=0.3)], 20_000)
    assert [[w.code for w in r.warnings] for r in (starved, behind_losses)] == [["overloaded"]] * 2


def test_a_short_run_first_fills_many_servers():
    r = simulated(phc.Workload(E(2000), E(1)), Station(1000, 1000), 3000)
    assert r.blocking_probability == pytest.approx(0.5, abs=0.05)


def test_periods_against_the_differential_equation_of_infinite_servers():
    """The mean number of jobs obeys m' = rate(t) - m, and the periods average it over time."""
    r = simulated(phc.Workload(E(10), E(0.25), profile=DAY), Station(math.inf))
    t = np.linspace(0, 96, 9601)
    rate = lambda t, m: 10 * DAY(t) - m / 4  # noqa: E731
    jobs = integrate.solve_ivp(rate, (0, 96), [0], t_eval=t, max_step=0.25, rtol=1e-6).y[0]
    assert [part.period for part in r.by_period] == [(0, 8), (8, 18), (18, 24)]
    for part, speed in zip(r.by_period, DAY.values, strict=True):
        within = (t >= 72 + part.period[0]) & (t <= 72 + part.period[1])
        assert_holds(part.intervals["mean_jobs"], jobs[within].mean(), 0.05)
        assert_holds(part.intervals["throughput"], 10 * speed, 0.05)
    assert (r.utilization, r.intervals["mean_waiting_time"].high) == (0, 0)


def test_shifts_in_a_replay_follow_the_logs_own_clock():
    log = phc.Jobs(24e6 + np.array([7, 9, 17, 17.5, 19]), [1, 1, 3, 1, 1])
    r = evaluate(log, Station(phc.Profile([0, 8, 18, 24], [0, 1, 0])))
    assert_allclose(r.waiting_time.ppf(np.arange(1, 6) / 5), [0, 0, 1, 14, 14.5])
    assert [part.simulated_jobs for part in r.by_period] == [1, 3, 1]
    assert [part.mean_waiting_time for part in r.by_period] == pytest.approx([1, 14.5 / 3, 14])
    # The log lasts from 7 until 34, which holds 12 hours of the shift, 5 of them busy.
    assert r.by_period[1].utilization == pytest.approx(5 / 12)


def test_the_buffer_bounds_the_total_size():
    log = phc.Jobs([0, 0, 0, 0, 1, 9], [0.1, 0.2, 0.1, 0, 0.1, 0.4])
    r = evaluate(log, Station(speed=0.1, buffer=0.3))
    assert_allclose(r.response_time._evaluator.times, [1, 3, np.nan, 3, 3, np.nan])


def test_large_decimal_timestamps_keep_their_ties():
    log = phc.Jobs(1.7e9 + np.arange(5000) / 10, np.full(5000, 0.1))
    assert evaluate(log, Station(capacity=1)).blocking_probability == 0


def test_a_missing_size_is_drawn_from_its_class():
    sizes, classes = np.tile([1, np.nan, 5, np.nan, np.nan], 50), np.tile(list("aabbc"), 50)
    r = evaluate(phc.Jobs(np.arange(250) * 10, sizes, classes), Station(), rng=1)
    assert [part.mean_response_time for part in r.by_class.values()][:2] == [1, 5]
    assert_holds(r.by_class["c"].intervals["mean_response_time"], 3)
    assert (r.method, r.warnings[0].code, r.warnings[0].fields) == (
        "replay",
        "missing_sizes",
        {"count": 150},
    )


def test_each_replay_records_other_jobs_of_the_log():
    """If all kept the same fifth of the jobs, their quantiles would be those of that fifth."""
    sizes = np.random.default_rng(1).pareto(2, 50_000)
    log = phc.Jobs(np.arange(50_000), np.append(np.nan, sizes[1:]))
    r = evaluate(log, Station(math.inf), jobs=6_000_000, rng=1)
    levels = [0.5, 0.9, 0.99]
    assert_allclose(r.response_time.ppf(levels), np.quantile(sizes, levels), rtol=0.01)


def test_a_replay_warns_of_coarse_timestamps():
    exact = phc.Workload(E(4), E(1)).sample(2000, rng=1)
    rounded = phc.Jobs(np.floor(exact.times / 3) * 3, exact.sizes)
    assert evaluate(rounded, Station(8)).warnings[0].fields == {"step": 3}
    assert evaluate(rounded, Station(99)).warnings == evaluate(exact, Station(8)).warnings == ()


def test_a_replay_warns_of_an_overload_and_of_two_units():
    log = phc.Jobs([0, 1, 2], [500, 500, 500], unit="s", size_unit="ms", warnings=["cut short"])
    assert [w.code for w in evaluate(log, Station()).warnings] == ["log", "two_units", "overloaded"]
    assert evaluate(log, Station(speed=1000)).warnings == ("cut short",)


@pytest.mark.parametrize(
    "load",
    [TWO_CLASSES, phc.Workload(E(0.5), E(1), profile=DAY), M_M.sample(500, rng=1)],
    ids=["stationary", "profile", "log"],
)
def test_an_executor_does_not_change_the_result(load):
    tandem = [Station(patience=E(0.2)), Station(2, 4)]
    with ThreadPoolExecutor(3) as executor:
        pooled = simulated(load, tandem, 20_000, executor=executor)
    serial = simulated(load, tandem, 20_000)
    assert pooled.intervals == serial.intervals != simulated(load, tandem, 20_000, 2).intervals
    assert_array_equal(*(r.waiting_time.ppf([0.5, 0.99]) for r in (pooled, serial)))


def test_intervals_under_a_profile_come_from_whole_cycles():
    """Parts that cut the day would take its swing for noise, and give far wider intervals."""
    load = phc.Workload(E(200), E(1), profile=DAY)
    runs = [simulated(load, Station(math.inf), 1, seed) for seed in range(3)]
    assert not any(r.intervals["throughput"].reliable for r in runs)
    estimate = simulated(load, Station(math.inf), 96_000).intervals["throughput"]
    assert_holds(estimate, 200, width=2 * 2 * 2.1 / math.sqrt(96_000))


def test_intervals_by_period_cover_as_often_as_they_claim():
    load, station = phc.Workload(E(3), E(1), profile=DAY), Station(5, patience=1)
    truths = simulated(load, station, 10**6).by_period
    covered = [
        getattr(truth, name) in part.intervals[name]
        for seed in range(2, 42)
        for part, truth in zip(simulated(load, station, 5000, seed).by_period, truths, strict=True)
        for name in ("utilization", "mean_jobs", "mean_response_time")
    ]
    assert 0.92 < np.mean(covered) < 0.99


def test_a_fitted_workload_is_simulated_in_whole_cycles():
    log = phc.Workload(E(0.4), E(1), profile=phc.Profile([0, 500, 750], [0.5, 2])).sample(300, 1)
    fit = phc.fit_workload(log, rng=1)
    r = evaluate(fit, Station(), jobs=100_000, rng=1)
    assert (r.method, r.by_period) == ("simulation", ())
    assert_holds(r.intervals["throughput"], fit.workload.rate, 0.03)


def test_a_run_that_is_too_short_says_so():
    assert [w.code for w in simulated(M_M.scaled(1.99), Station(), 5000).warnings] == ["unreliable"]


@pytest.mark.skipif(not (SHARED / "data").exists(), reason="the shared data are absent")
def test_the_bank_needs_fewer_agents_than_with_endless_patience():
    calls = np.genfromtxt(
        SHARED / "data" / "calls-bank.csv.gz", dtype=None, delimiter=",", names=True, encoding=None
    )
    waited = calls[calls["wait"] > 0]
    patience = phc.fit(waited["wait"], censored=waited["outcome"] != "HANG").dist
    service = phc.fit(calls["service"][calls["service"] >= 0]).dist
    for erlangs, needed in (20, 23), (50, 53), (100, 101), (200, 197):
        load = phc.Workload(E(erlangs / service.mean()), service)
        too_few, enough = (
            simulated(load, Station(servers, patience=patience), 10**6).service_level(20)
            for servers in (needed - 2, needed + 1)
        )
        assert too_few < 0.8 < enough


def test_a_station_is_a_value():
    station = Station(
        4.0, patience={1: np.timedelta64(2, "m")}, discipline="priority", priorities=[1]
    )
    assert (station.servers, station.patience, station.priorities) == (4, {"1": 120}, ("1",))
    assert pickle.loads(pickle.dumps(station)) == station != dataclasses.replace(station, speed=2)
    assert Station(capacity=math.inf, buffer=math.inf, patience=math.inf) == Station()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"servers": 0}, "servers is 0"),
        ({"servers": phc.Profile([0, 1, 2], [1, 1.5])}, r"values\[1\] is 1.5"),
        ({"servers": phc.Profile([0, 1], [0])}, "0 in every period"),
        ({"servers": 3, "capacity": 2}, "waiting places"),
        ({"speed": 0}, "speed is 0"),
        ({"service": 2}, "phc.exponential"),
        ({"service": [1, 2]}, "sizes of a phc.Jobs"),
        ({"buffer": -1}, "buffer is -1"),
        ({"patience": math.nan}, "patience is nan"),
        ({"patience": {"a": -1}}, r"patience\['a'\] is -1"),
        ({"discipline": "lifo"}, "one of fifo"),
        ({"discipline": "priority"}, "needs priorities"),
        ({"priorities": ["a"]}, 'priorities have no meaning under the discipline "fifo"'),
        ({"discipline": "sharing", "patience": 1}, "patience has no meaning"),
        ({"discipline": "priority", "priorities": "ab"}, "must be a list"),
        ({"discipline": "priority", "priorities": ["a", "a"]}, "twice"),
    ],
)
def test_bad_stations(options, words):
    with pytest.raises(phc.InputError, match=words):
        Station(**options)


@pytest.mark.parametrize(
    ("load", "stations", "options", "words"),
    [
        (E(1), Station(), {}, "phc.Workload"),
        (M_M, 3, {}, r"Station\(servers=4\)"),
        (M_M, [], {}, "empty"),
        (phc.Jobs([]), Station(), {}, "no jobs"),
        (phc.Jobs([1], [None]), Station(), {}, "no sizes"),
        (M_M, ranked("priority"), {}, "names the class 'high', but the load has no classes"),
        (TWO_CLASSES, Station(patience={"hihg": 1}), {}, "'hihg'"),
        (TWO_CLASSES, Station(discipline="priority", priorities=["low"]), {}, "leaves out"),
        (M_M, Station(buffer=5), {"method": "exact"}, "no exact method"),
        (M_M, Station(), {"method": "replay"}, "needs a log"),
        (M_M, Station(), {"executor": 4}, "Executor"),
        (M_M, Station(speed=0.5), {}, "overloaded"),
        (M_M, Station(buffer=5), {"jobs": 10**16}, "limit"),
        (M_M, Station(speed=1e-300, buffer=5), {}, "size / speed"),
        (M_M, Station(phc.Profile([0, 1e12], [1])), {}, "one cycle"),
        (phc.Jobs([1], [1]), Station(), {"jobs": 5}, "nothing in this replay is random"),
        (phc.Jobs([1], [1]), Station(), {"method": "exact"}, "replayed"),
    ],
)
def test_bad_arguments(load, stations, options, words):
    with pytest.raises(phc.InputError, match=words):
        evaluate(load, stations, **options)
