import dataclasses
import datetime
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phc
from phc.queues import Measures, UnstableError, simulate, solve
from tests.queues.reference import BURSTS, SPELLS, ZEROS, balanced, plain_run, small_models

ONE = phc.exponential(1)
MEASURES = [field.name for field in dataclasses.fields(Measures)]


@pytest.mark.parametrize(
    ("servers", "capacities"),
    [
        ([1], [None]),
        ([1], [1]),
        ([3], [5]),
        ([4, 1, 2], [None, 4, 2]),
        ([2, 300, 1], [9, None, None]),
    ],
)
def test_a_trace_is_replayed_job_by_job(servers, capacities):
    rng = np.random.default_rng(1)
    gaps = rng.exponential(1, 7000)
    services = [rng.exponential(0.9 * c, 7000) for c in servers]
    waiting, response = plain_run(gaps, services, servers, capacities)
    run = simulate(gaps, services, servers, capacities, record=True)
    assert_allclose(run.waiting_times, waiting, atol=1e-9)
    assert_allclose(run.response_times, response, atol=1e-9)
    assert run.mean_response_time.value == pytest.approx(np.nanmean(response), rel=1e-10)
    assert run.blocking_probability.value == pytest.approx(np.isnan(response).mean(), rel=1e-12)
    assert run.waiting_probability.value == (waiting > 0).sum() / (waiting >= 0).sum()


@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (1, 3), (2, 2), (2, 4)])
def test_a_departure_at_the_moment_of_an_arrival_makes_room(servers, capacity):
    gaps, work = np.random.default_rng(2).integers(0, [[3], [5]], (2, 5000))
    run = simulate(gaps, work, servers, capacity, record=True)
    assert_array_equal(run.waiting_times, plain_run(gaps, [work], [servers], [capacity])[0])


@pytest.mark.parametrize("unit", [0.3, 0.1, 1 / 7, np.pi * 1e-9, 1.1e12])
@pytest.mark.parametrize(("servers", "capacity"), [(1, 1), (1, 4), (3, 5), ([2, 1], [4, 1])])
def test_ties_do_not_depend_on_the_unit(unit, servers, capacity):
    gaps, *work = np.random.default_rng(2).integers(0, [[3], [7], [3]], (3, 20_000))
    work = work[: np.size(servers)]
    whole, scaled = (
        simulate(u * gaps, [u * each for each in work], servers, capacity, record=True)
        for u in (1, unit)
    )
    assert_allclose(scaled.waiting_times, unit * whole.waiting_times, rtol=1e-12)


def test_ties_hold_however_long_the_queue_stays_busy():
    times = np.full(1000, 0.3)
    assert simulate(times, times, capacity=1).blocking_probability.value == 0
    stamped = np.diff(0.3 * np.arange(1001))
    assert simulate(stamped, times, capacity=1).blocking_probability.value == 0
    # Every third job finds that a place has just come free, behind four others.
    gap, work = phc.mixture([1], [0.1]), phc.mixture([1], [0.3])
    run = simulate(gap, work, capacity=5, jobs=3000, warmup=3_000_000)
    assert run.mean_waiting_time.value == pytest.approx(1.2, rel=1e-12)


def test_clock_times_are_noticed():
    gaps = np.random.default_rng(1).exponential(1, 500)
    with pytest.warns(phc.DataWarning, match=r"clock times.*np.diff\(arrival\)") as caught:
        simulate(np.cumsum(gaps), gaps / 2)
    assert caught[0].filename == __file__
    with pytest.warns(phc.DataWarning, match="clock times"):
        simulate(np.floor(np.cumsum(gaps) / 5), ONE)


def test_the_differences_of_a_logs_times_get_advice_that_names_jobs():
    times, sizes = np.array([0.0, 1, 5]), np.array([3.0, 1, 1])
    with pytest.raises(phc.InputError, match=r"evaluate\(phc.Jobs\(times, sizes\)") as caught:
        simulate(np.diff(times), sizes)
    assert "with jobs" not in str(caught.value)


def test_timedeltas_are_seconds():
    gaps, work = np.full(400, np.timedelta64(2, "s")), [datetime.timedelta(milliseconds=500)] * 400
    assert simulate(gaps, work).utilization.value == pytest.approx(0.25)
    with pytest.raises(phc.InputError, match=r"service\[1\] is nan"):
        simulate(ONE, np.array([1, "NaT"], dtype="timedelta64[s]"))


@pytest.mark.parametrize(
    "queue",
    [
        (BURSTS, phc.erlang(2, 4)),
        (BURSTS, SPELLS, 1, 3),
        (SPELLS, 0.4 * BURSTS, 2),
        (SPELLS, 2 * BURSTS, 3, 4),
        (phc.exponential(0.2), phc.mixture([0.8, 0.2], [ONE + 1, 7.0])),
    ],
)
def test_processes_and_composites_agree_with_solve(queue):
    q, run = solve(*queue), simulate(*queue, jobs=2e6, rng=1, confidence=0.9999, record=True)
    truths = [getattr(q, name) for name in MEASURES]
    truths += [q.waiting_time.ppf(0.9), q.response_time.ppf(0.9)]
    found = [getattr(run, name) for name in MEASURES]
    found += [run.waiting_quantile(0.9), run.response_quantile(0.9)]
    for truth, estimate in zip(truths, found, strict=True):
        assert truth in estimate
        assert estimate.high - estimate.low <= 0.2 * estimate.value


def test_a_short_trace_by_hand():
    run = simulate([1, 1, 1, 5], [3, 1, 1, 1], warmup=1, record=True)
    assert run.waiting_times.tolist() == [2, 2, 0]
    assert (run.jobs, run.warmup, float(run.mean_response_time)) == (3, 1, 7 / 3)
    assert (run.mean_waiting_time.high, run.mean_waiting_time.reliable) == (np.inf, False)


@pytest.mark.parametrize("zeros", ZEROS)
@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (3, None), (2, 6)])
def test_agrees_with_solve(zeros, servers, capacity):
    queue = *small_models(zeros, 0.7, servers), servers, capacity
    q, run = solve(*queue), simulate(*queue, jobs=1_500_000, rng=5, confidence=0.9999, record=True)
    for name in MEASURES:
        estimate = getattr(run, name)
        assert getattr(q, name) in estimate, name
        assert estimate.reliable
        assert estimate.high - estimate.low <= 0.15 * estimate.value
    # Jobs this far apart are as good as independent.
    spaced = run.response_times[::200]
    spaced = spaced[spaced > 0]
    zero, cdf = q.response_time.mass_at_zero, q.response_time.cdf
    assert stats.kstest((cdf(spaced) - zero) / (1 - zero), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(("servers", "capacity"), [(1, None), (2, 5)])
def test_ciw_agrees(servers, capacity):
    """Ciw draws from its own Erlang and hyperexponential."""
    ciw = pytest.importorskip("ciw")
    rates = [0.8 / servers, 2.4 / servers]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Erlang(2.0, 2)],
        service_distributions=[ciw.dists.HyperExponential(rates, [0.25, 0.75])],
        number_of_servers=[servers],
        queue_capacities=[capacity - servers if capacity else float("inf")],
    )
    ciw.seed(3)
    peer = ciw.Simulation(network)
    peer.simulate_until_max_customers(20_500)
    records = sorted(peer.get_all_records(only=["service"]), key=lambda r: r.arrival_date)
    means = np.reshape([r.waiting_time for r in records[500:20_500]], (20, -1)).mean(axis=1)
    low, high = stats.t.interval(0.999, 19, means.mean(), stats.sem(means))
    queue = phc.erlang(2, 2), phc.hyperexponential([0.25, 0.75], rates), servers, capacity
    assert low < solve(*queue).mean_waiting_time < high < 1.7 * low
    assert low < simulate(*queue, rng=1).mean_waiting_time.value < high


def test_intervals_cover_as_often_as_they_claim():
    """Intervals that took the waits as independent would cover one time in six here."""
    arrival = phc.exponential(0.8)
    runs = [simulate(arrival, ONE, jobs=100_000, rng=seed) for seed in range(300)]
    assert 0.91 < np.mean([4 in run.mean_waiting_time for run in runs]) < 0.985
    assert 0.91 < np.mean([0.8 in run.utilization for run in runs]) < 0.985
    assert np.mean([run.mean_waiting_time.reliable for run in runs]) > 0.95


def test_a_run_too_short_says_so():
    assert not simulate(phc.exponential(0.999), ONE, jobs=20_000, rng=1).mean_jobs.reliable
    rare = simulate(phc.exponential(0.5), ONE, capacity=40, jobs=20_000, rng=1)
    assert not rare.blocking_probability.reliable
    assert rare.blocking_probability.high > 0


@pytest.mark.parametrize(
    ("queue", "name"),
    [
        ((phc.exponential(0.99), ONE), "waiting_probability"),
        ((phc.exponential(3), ONE, 1, 30), "waiting_probability"),
        ((phc.exponential(0.3), balanced(1, 1e5)), "mean_waiting_time"),
        ((phc.mmpp([2, 0.5], [[-1e-5, 1e-5], [1e-7, -1e-7]]), ONE), "mean_waiting_time"),
    ],
)
def test_a_run_that_only_looks_calm_is_not_called_reliable(queue, name):
    runs = [simulate(*queue, jobs=100_000, rng=seed) for seed in range(20)]
    assert not any(getattr(run, name).reliable for run in runs)


def test_a_quantile_needs_many_excursions_beyond_it():
    runs = [simulate(phc.exponential(0.8), ONE, jobs=30_000, rng=k, record=True) for k in range(30)]
    assert not any(run.waiting_quantile(0.99).reliable for run in runs)
    assert np.mean([run.waiting_quantile(0.5).reliable for run in runs]) > 0.8
    assert np.mean([5 * np.log(1.6) in run.waiting_quantile(0.5) for run in runs]) > 0.8
    with pytest.raises(phc.InputError, match="q is 99"):
        runs[0].waiting_quantile(99)
    with pytest.raises(phc.InputError, match="record=True"):
        simulate(ONE, ONE / 2, jobs=10).response_quantile(0.5)


def test_without_a_waiting_place_every_quantile_of_the_wait_is_zero():
    run = simulate(ONE, ONE, 2, 2, jobs=1000, rng=1, record=True)
    assert dataclasses.astuple(run.waiting_quantile(0.99)) == (0, 0, 0, True)
    assert run.response_quantile(0.5).value > 0
    # With a waiting place, a run in which nobody waited proves nothing.
    calm = simulate(ONE, ONE, 30, 31, jobs=1000, rng=1, record=True)
    assert dataclasses.astuple(calm.waiting_quantile(0.99)) == (0, 0, np.inf, False)


def test_a_tandem_of_markovian_stations_has_the_product_form():
    services, servers = [ONE / 2, 2 * ONE, ONE / 1.5], [1, 3, 1]
    run = simulate(ONE, services, servers, rng=4, confidence=0.9999)
    alone = [solve(ONE, *station) for station in zip(services, servers, strict=True)]
    for station, q in zip(run.stations, alone, strict=True):
        assert q.mean_waiting_time in station.mean_waiting_time
        assert q.utilization in station.utilization
    assert sum(q.mean_response_time for q in alone) in run.mean_response_time
    assert sum(q.mean_jobs for q in alone) in run.mean_jobs


def test_matrix_exponential_service():
    service = phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]])
    run = simulate(phc.exponential(0.25), service, jobs=200_000, rng=1, confidence=0.999)
    assert 0.25 * service.moment(2) in run.mean_waiting_time


def test_a_seed_repeats_a_run_in_any_unit():
    def waits(unit, seed):
        return simulate(unit * ONE, unit * ONE / 2, jobs=5000, rng=seed, record=True).waiting_times

    assert_array_equal(waits(1, 7), waits(1, 7))
    assert not np.array_equal(waits(1, 7), waits(1, 8))
    for unit in 1e-9, 1e9:
        run = simulate(unit * ONE, unit * ONE / 2, jobs=200_000, rng=1, confidence=0.999)
        assert unit / 2 in run.mean_waiting_time


def test_more_servers_and_places_than_jobs():
    run = simulate(ONE, 50 * ONE, 10**12, 10**13, jobs=50_000, rng=1, confidence=0.999)
    assert run.mean_waiting_time.value == 0
    assert 50 in run.mean_jobs


def test_a_signal_stops_a_long_run():
    def stop(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(TimeoutError):
            simulate(ONE, ONE / 2, jobs=10**13)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def test_an_overload_is_named():
    with pytest.raises(UnstableError, match=r"station 1 is overloaded.* 1\.25,"):
        simulate(ONE, [ONE / 2, 1.25 * ONE])


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((2.0, ONE), {}, r"phc.exponential\(2.0\)"),
        ((ONE, [ONE / 2, 3]), {}, r"service\[1\] is the number 3"),
        ((ONE, stats.expon()), {}, "one of phc's distributions"),
        (("gaps.csv", ONE), {}, "of the type str"),
        (([1, -2], ONE), {}, r"arrival\[1\] is -2"),
        ((ONE, [1, np.nan]), {}, r"service\[1\] is nan"),
        ((ONE, []), {}, "empty"),
        ((ONE, np.ones((3, 3))), {}, "vector"),
        (([0, 0], ONE), {}, "always 0"),
        (([1, 2], [1, 2, 3]), {}, "arrival has 2, service has 3"),
        (([1, 2], ONE), {"jobs": 3}, "not repeated"),
        (([1, 2], ONE), {"warmup": 2}, "not repeated"),
        ((ONE, [ONE, ONE], [2, 2, 2]), {}, "servers has 3 entries"),
        ((ONE, [ONE, ONE], 2, [2, 1]), {}, r"capacity\[1\] is 1"),
        ((ONE, ONE, 2), {"confidence": 95}, "confidence is 95"),
        ((ONE, ONE, 2), {"record": "no"}, "True or False"),
        ((ONE, ONE, 2), {"jobs": 0}, "jobs is 0"),
        ((ONE, ONE, 2), {"jobs": 10**20}, "limit"),
        ((ONE, ONE, 2), {"jobs": 10**13, "record": True}, "GB"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(phc.InputError, match=words):
        simulate(*arguments, **options)
