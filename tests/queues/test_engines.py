"""The two engines, job for job: against a plain simulator, each other, and conservation laws."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import phc
from phc.queues import MEASURES, Station
from phc.queues._simulation._experiment import Experiment
from tests.queues.plain_station import plain_times

CLASSES = "a", "b", "c"
SHIFTS = phc.Profile([0, 4, 7, 12], [2, 0, 1]), phc.Profile([0, 5, 6], [1, 4])


def replay(log, *stations, **options):
    return Experiment(log, rng=1).run(stations, **options)


def job_times(result):
    return result.waiting_time._evaluator.times, result.response_time._evaluator.times


def whole_log(seed, count, smallest=0, largest=6):
    """Small whole numbers, so that many events fall on the same instant."""
    rng = np.random.default_rng(seed)
    times, sizes = rng.integers(0, 4, count).cumsum(), rng.integers(smallest, largest + 1, count)
    return phc.Jobs(times, sizes, rng.choice(CLASSES, count))


logs = st.builds(whole_log, st.integers(0, 10**6), st.integers(1, 40), st.just(1))


@st.composite
def stations(draw, disciplines=("fifo", "priority", "preemptive", "sharing")):
    discipline = draw(st.sampled_from(disciplines))
    patience = st.sampled_from([None, 0, 3, {"a": 2, "c": 5}])
    return Station(
        draw(st.sampled_from([1, 2, 3, np.inf, *SHIFTS])),
        draw(st.sampled_from([None, None, 3, 5])),
        speed=draw(st.sampled_from([1, 2, 0.5])),
        buffer=draw(st.sampled_from([None, None, 5, 12])),
        patience=None if discipline == "sharing" else draw(patience),
        discipline=discipline,
        priorities=draw(st.permutations(CLASSES)) if discipline.startswith("pr") else None,
    )


@settings(max_examples=150)
@given(logs, st.lists(stations(("fifo", "priority", "preemptive")), min_size=1, max_size=3))
def test_every_combination_agrees_with_a_plain_simulator(log, tandem):
    result, (waiting, response) = replay(log, *tandem), plain_times(log, tandem)
    assert_allclose(job_times(result), (waiting, response), atol=1e-12)
    if len(tandem) == 1 and (served := np.isfinite(response).sum()):
        end = np.nanmax(np.append(log.times + np.fmax(waiting, response), log.times[-1]))
        assert result.throughput == pytest.approx(served / (end - log.times[0]))


@settings(max_examples=60)
@given(logs, stations(["sharing"]))
def test_sharing_agrees_with_a_plain_simulator(log, station):
    exact = plain_times(log, [station], Fraction)
    assert_allclose(job_times(replay(log, station)), exact, atol=1e-6)


@pytest.mark.parametrize(
    "tandem",
    [
        [Station(2, 9, patience=6, discipline="preemptive", priorities=CLASSES), Station(2)],
        [Station(SHIFTS[1], 8, discipline="priority", priorities=CLASSES), Station(1, 4, speed=2)],
        [
            Station(speed=3),
            Station(2, patience={"a": 4}, discipline="priority", priorities=CLASSES),
        ],
        [Station(3, patience=2), Station(2, 6, discipline="sharing"), Station(SHIFTS[0], 5)],
    ],
)
def test_a_log_that_spans_blocks_and_rewinds_of_the_clock(tandem):
    rng = np.random.default_rng(5)
    times, sizes = rng.exponential(1, 2200).cumsum(), rng.exponential(2, 2200)
    log = phc.Jobs(times, sizes, rng.choice(CLASSES, 2200))
    assert_allclose(job_times(replay(log, *tandem)), plain_times(log, tandem), atol=1e-7)


@pytest.mark.parametrize("unit", [1, 0.1, np.pi * 1e-7])
@pytest.mark.parametrize("patience", [None, 0, 4, phc.exponential(0.2)])
@pytest.mark.parametrize("servers", [[1], [2], [37], [3, 1, 2]])
def test_the_engines_agree_job_for_job_on_fifo_ties_included(unit, patience, servers):
    whole = whole_log(3, 9000, largest=3 * servers[0])
    log = phc.Jobs(unit * whole.times, unit * whole.sizes, whole.classes)
    patience = None if patience is None else unit * patience
    for room in [None] if patience is not None else [None, 0, 3]:
        tandem = [
            Station(c, None if room is None else c + room, patience=patience) for c in servers
        ]
        fast, by_events = (replay(log, *tandem, jobs=2, force_events=f) for f in (False, True))
        assert_array_equal(job_times(fast), job_times(by_events))
        assert np.nanmax(job_times(fast)[1]) > 0


@pytest.mark.parametrize("last", [Station(speed=1.5), Station(2, 3)])
def test_the_engines_agree_on_single_servers_without_classes(last):
    log, tandem = whole_log(4, 5003, largest=2), (Station(), Station(speed=0.75), last)
    fast, slow = (replay(phc.Jobs(log.times, log.sizes), *tandem, force_events=f) for f in (0, 1))
    for ours, theirs in zip((fast, *fast.stations), (slow, *slow.stations), strict=True):
        assert_allclose(job_times(ours), job_times(theirs), rtol=1e-12)
        for name in MEASURES:
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-12)


def test_the_engines_agree_on_processes_and_periods():
    bursts = phc.mmpp([3, 0.5], [[-0.1, 0.1], [0.1, -0.1]])
    load = phc.Workload(phc.exponential(3), profile=phc.Profile([0, 5, 6, 20], [2, 0, 0.5]))
    for station in Station(2, 5, service=bursts), Station(2, service=bursts, patience=1):
        fast, slow = (replay(load, station, jobs=9000, force_events=f) for f in (False, True))
        assert_allclose(job_times(fast), job_times(slow), atol=1e-9)
        for ours, theirs in zip(fast.by_period, slow.by_period, strict=True):
            assert ours.mean_jobs == pytest.approx(theirs.mean_jobs, rel=0.01)


@settings(max_examples=60)
@given(logs, stations())
def test_littles_law(log, station):
    """The numbers of jobs in a period are integrated over time, apart from the jobs' own times."""
    result = replay(log, station, periods=[0, 1])
    waiting, response = job_times(result)
    if np.nansum(waiting) + np.nansum(response) > 0:
        (period,), admitted = result.by_period, np.count_nonzero(waiting >= 0)
        ends = log.times + np.fmax(waiting, response)
        arrival_rate = admitted / (max(np.nanmax(ends), log.times[-1]) - log.times[0])
        assert period.mean_waiting_jobs == pytest.approx(arrival_rate * result.mean_waiting_time)
        assert period.mean_jobs == pytest.approx(arrival_rate * np.nanmean(ends - log.times))


def with_discipline(discipline, priorities=CLASSES):
    return Station(discipline=discipline, priorities=priorities if "pr" in discipline else None)


@settings(max_examples=60)
@given(logs, st.sampled_from(["priority", "preemptive", "sharing"]), st.permutations(CLASSES))
def test_work_is_conserved(log, discipline, priorities):
    """One server's busy periods end at the same times, whatever the order of service."""
    ends = [
        log.times + job_times(replay(log, with_discipline(each, priorities)))[1]
        for each in ("fifo", discipline)
    ]
    is_last = np.append(log.times[1:] >= ends[0][:-1], True)
    assert_allclose(np.maximum.accumulate(ends[1])[is_last], ends[0][is_last], atol=1e-6)


@settings(max_examples=60)
@given(logs, st.permutations(CLASSES))
def test_kleinrocks_conservation_law(log, priorities):
    """Without preemption, the waits weighted by the jobs' work do not depend on the order."""
    fifo, ranked = (
        job_times(replay(log, with_discipline(each, priorities)))[0] @ log.sizes
        for each in ("fifo", "priority")
    )
    assert ranked == pytest.approx(fifo)


def test_a_job_meets_the_same_random_numbers_at_any_station():
    load = phc.Workload(phc.exponential(1))
    station = Station(3, service=phc.erlang(2, 1), patience=phc.exponential(1))
    changes = {}, {"servers": 4}, {"capacity": 4}, {"buffer": 9}
    runs = [replay(load, dataclasses.replace(station, **each), jobs=4000) for each in changes]
    services = np.array([response - waiting for waiting, response in map(job_times, runs)])
    served_by_all = services[:, ~np.isnan(services).any(axis=0)]
    assert 2000 < served_by_all.shape[1] < 3900
    assert np.ptp(served_by_all, axis=0).max() < 1e-12
