"""Workloads and stations in Ciw, Numba and SimPy. Ciw is also a peer of our own simulator."""

import math
import pickle

import ciw
import numba
import numpy as np
import pytest
import simpy

import phc
from phc.interop import to_ciw, to_ciw_simulation, to_numba
from phc.queues import Station, evaluate

MIXED = phc.merge(
    phc.Workload(phc.exponential(0.6), phc.erlang(2, 4), name="gold"),
    phc.Workload(
        phc.mmpp([1.5, 0.1], [[-0.1, 0.1], [0.05, -0.05]]), phc.exponential(1), name="plain"
    ),
)
RANKS = {"priorities": ["gold", "plain"]}
SHIFTS = phc.Profile([0, 7, 10, 16, 18], [1, 3, 2, 0])
SYSTEMS = {
    "fifo": [Station(2, speed=0.5)],
    "capacity": [Station(2, 4, speed=0.4)],
    "buffer": [Station(buffer=4)],
    "patience": [Station(2, 6, speed=0.3, patience={"plain": 1.5})],
    "priority": [Station(2, speed=0.5, discipline="priority", patience=4, **RANKS)],
    "preemptive": [Station(discipline="preemptive", patience=5, **RANKS)],
    "sharing": [Station(2, 9, speed=0.5, discipline="sharing")],
    "infinite": [Station(math.inf)],
    "shifts": [Station(SHIFTS, speed=0.8)],
    "shifts and priority": [Station(SHIFTS, 12, speed=0.7, discipline="priority", **RANKS)],
    "tandem": [
        Station(discipline="priority", priorities=["plain", "gold"], speed=1.2),
        Station(capacity=3),
        Station(discipline="preemptive", service=phc.constant(0.61), **RANKS),
    ],
}


@pytest.mark.parametrize("stations", SYSTEMS.values(), ids=SYSTEMS)
def test_ciw_and_evaluate_agree_on_a_log(stations):
    jobs = MIXED.sample(600, rng=1)
    simulation = to_ciw_simulation(jobs, stations)
    simulation.simulate_until_max_time(jobs.times[-1] + 500)
    people = sorted(simulation.nodes[-1].all_individuals, key=lambda each: each.id_number)
    ends = np.array([each.data_records[-1].exit_date for each in people])
    fates = np.array([each.data_records[-1].record_type for each in people])
    result = evaluate(jobs, stations)
    for name in MIXED.classes:
        ours, theirs = result.by_class[name], jobs.classes == name
        times = (ends - jobs.times)[theirs & (fates == "service")]
        assert ours.mean_response_time == pytest.approx(times.mean(), rel=1e-9)
        assert ours.blocking_probability == pytest.approx(np.mean(fates[theirs] == "rejection"))
        assert ours.abandonment_probability == pytest.approx(np.mean(fates[theirs] == "renege"))


def test_feedback_gives_jacksons_response_time():
    def records(seed, count):
        ciw.seed(seed)
        station = Station(service=phc.exponential(2), speed=2)
        simulation = to_ciw_simulation(phc.Workload(phc.exponential(1)), station, [[0.5]])
        simulation.simulate_until_max_customers(count)
        return simulation.get_all_records()

    visits = records(1, 5000)
    assert len(visits) == pytest.approx(2 * 5000, rel=0.05)
    assert np.mean([r.exit_date - r.arrival_date for r in visits]) == pytest.approx(0.5, rel=0.1)
    assert records(1, 20) == records(1, 20) != records(2, 20)


def test_a_router_for_each_class():
    routing = {
        "gold": [[0, 0], [0, 0]],
        "plain": ciw.routing.NetworkRouting([ciw.routing.Direct(2), ciw.routing.Leave()]),
    }
    simulation = to_ciw_simulation(MIXED.sample(50, rng=1), [Station(), Station()], routing)
    simulation.simulate_until_max_time(1000)
    visits = {(r.customer_class, r.node) for r in simulation.get_all_records()}
    assert visits == {("gold", 1), ("plain", 1), ("plain", 2)}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((phc.Jobs([0, 1], [1, np.nan]), Station()), "no size"),
        ((phc.Workload(1.0), Station()), "no size"),
        ((phc.Jobs([-1], [1]), Station()), "starts at 0"),
        ((MIXED, Station(SHIFTS, discipline="sharing")), "no shifts"),
        ((MIXED, Station(patience={"silver": 1})), "silver"),
        ((MIXED, Station(), [[1.5]]), "at most 1"),
        ((MIXED, Station(), {"gold": [[0]]}), "plain"),
    ],
)
def test_what_ciw_cannot_be_given(arguments, words):
    with pytest.raises(phc.PhcError, match=words):
        to_ciw_simulation(*arguments)


def test_a_workload_is_no_distribution():
    with pytest.raises(phc.StructureError, match="to_ciw_simulation"):
        to_ciw(MIXED)


def test_numba_draws_pythons_jobs_on_the_same_generator():
    draw = numba.njit(lambda source, generator: [source.draw(generator) for _ in range(200)])
    source, generator = to_numba(MIXED), np.random.default_rng(1)
    jobs = [*draw(source, generator), source.draw(generator)]
    jobs += draw(pickle.loads(pickle.dumps(source)), generator)
    sampler = MIXED.sampler(source=np.random.default_rng(1))
    assert [(gap, size, MIXED.classes[k]) for gap, size, k in jobs] == [sampler() for _ in jobs]


def test_simpy_and_evaluate_agree_on_a_sampler():
    env, waits = simpy.Environment(), []
    server, draw = simpy.Resource(env), MIXED.sampler(rng=1)

    def job(size):
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(size)

    def source():
        for _ in range(500):
            gap, size, _ = draw()
            yield env.timeout(gap)
            env.process(job(size))

    env.process(source())
    env.run()
    replay = evaluate(MIXED.sample(500, rng=1), Station())
    assert np.mean(waits) == pytest.approx(replay.mean_waiting_time, rel=1e-9)
