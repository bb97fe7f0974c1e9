import copy
import pickle

import ciw
import numpy as np
import pytest
from scipy import stats

import phc
from phc.interop import from_ciw, from_generator, to_ciw, to_ciw_phase_type, to_generator
from tests.support import example_model
from tests.support.hosts import assert_follows

WAVY = phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]])


def draws(distribution, seed=1, count=20000):
    ciw.seed(seed)
    return np.array([distribution._sample() for _ in range(count)])


def records(arrival, service, seed, jobs=300):
    network = ciw.create_network(
        arrival_distributions=[arrival], service_distributions=[service], number_of_servers=[1]
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(jobs)
    return sorted(simulation.get_all_records(), key=lambda record: record.id_number)


def test_the_law(model):
    wrapped = to_ciw(model)
    assert type(wrapped.sample()) is float
    assert_follows(model, draws(wrapped))
    assert (wrapped.mean, wrapped.median) == (model.mean(), model.median())
    assert wrapped.sd == pytest.approx(model.std())


def test_a_matrix_exponential_model_and_ciws_arithmetic():
    assert_follows(WAVY, draws(to_ciw(WAVY, method="rejection")))
    stage = to_ciw(phc.exponential(2))
    assert_follows(phc.erlang(2, 2), draws(stage + stage))


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_a_copy_obeys_the_seed(duplicate):
    original = to_ciw(example_model("cyclic3"), method="play")
    twin = duplicate(original)
    assert np.array_equal(draws(twin, 3, 20), draws(original, 3, 20))
    assert not np.isin(draws(twin, 4, 20), draws(original, 3, 20)).any()


def test_one_object_gives_independent_arrivals_and_services():
    both = to_ciw(example_model("hypererlang5"))
    first = records(both, both, seed=1)
    services = [r.service_time for r in first]
    assert services == [r.service_time for r in records(both, both, seed=1)]
    assert not np.isin(services, [r.service_time for r in records(both, both, seed=2)]).any()
    gaps = np.diff([0] + [r.arrival_date for r in first])
    assert not np.isclose(gaps[:, None], services, rtol=1e-9, atol=0).any()


def test_a_queue_waits_as_pollaczek_and_khinchine_say():
    service = phc.erlang(4, 4)
    done = records(ciw.dists.Exponential(0.5), to_ciw(service), seed=1, jobs=20000)
    batches = np.reshape([r.waiting_time for r in done], (20, -1)).mean(axis=1)
    low, high = stats.t.interval(0.99, 19, batches.mean(), stats.sem(batches))
    assert 0.5 < low < 0.625 < high < 0.75


@pytest.mark.parametrize("unit", [1e-9, 1 / 3e5, 1, 1e9])
def test_ciws_own_phase_type_takes_any_time_unit(model, unit):
    d = (unit * model).with_mass_at_zero(0.3)
    back = from_ciw(to_ciw_phase_type(d))
    assert back.mass_at_zero == pytest.approx(0.3, rel=1e-15)
    assert back.moment([1, 2]) == pytest.approx(d.moment([1, 2]), rel=1e-9, abs=0)


def test_ciws_own_sampler_agrees():
    d = example_model("hypererlang5")
    assert_follows(d, draws(to_ciw_phase_type(d), count=5000))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (ciw.dists.Exponential(3), phc.exponential(3)),
        (ciw.dists.Erlang(3, 2), phc.erlang(2, 3)),
        (ciw.dists.HyperExponential([1, 9], [0.3, 0.7]), phc.hyperexponential([0.3, 0.7], [1, 9])),
        (ciw.dists.Coxian([1, 2], [0.7, 1.0]), phc.coxian([1, 2], [0.3])),
        (to_ciw(WAVY), WAVY),
    ],
    ids=lambda d: type(d).__name__,
)
def test_from_ciws_families(theirs, ours):
    assert from_ciw(theirs).cdf([0.1, 1, 5]) == pytest.approx(ours.cdf([0.1, 1, 5]), rel=1e-12)


def test_the_full_generator():
    d = phc.PhaseType([0.5, 0.25], [[-3, 1], [0, -2]], mass_at_zero=0.25)
    initial, generator = to_generator(d)
    assert initial.tolist() == [0.5, 0.25, 0.25]
    assert generator.tolist() == [[-3, 1, 2], [0, -2, 2], [0, 0, 0]]
    assert from_generator(initial, generator) == d


@pytest.mark.parametrize(
    ("initial", "generator", "words"),
    [
        ([1, 0], [[-1, 1], [0, -2]], "must absorb"),
        ([1], [[-1, 1], [0, 0]], "shape"),
        ([1], [[0]], "at least one"),
        ([1, 0], [[-1, 0.1], [0, 0]], "sum to 0"),
        ([1, 0], [[-1, np.nan], [0, 0]], "finite"),
        ([0.5, 0], [[-1, 1], [0, 0]], "sums to 0.5"),
    ],
)
def test_a_bad_generator(initial, generator, words):
    with pytest.raises(phc.ModelError, match=words):
        from_generator(initial, generator)


def test_what_cannot_be_converted():
    with pytest.raises(phc.InputError, match="Uniform"):
        from_ciw(ciw.dists.Uniform(0, 1))
    with pytest.raises(phc.StructureError, match="to_monocyclic"):
        to_ciw_phase_type(WAVY)
    with pytest.raises(phc.InputError, match=r"phc\.load"):
        to_ciw("model.json")


def test_a_process_gives_each_node_its_own_reneging_times():
    """Its gaps are long and very short in turn, so each node must see them alternate."""
    patience = to_ciw(phc.ArrivalProcess([[-1, 0], [0, -1e12]], [[0, 1], [1e12, 0]]))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)] * 2,
        service_distributions=[ciw.dists.Deterministic(1)] * 2,
        number_of_servers=[0, 0],
        routing=[[0.0, 0.0], [0.0, 0.0]],
        reneging_time_distributions=[patience, patience],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(100)
    early = [r for r in sorted(simulation.get_all_records()) if r.arrival_date < 70]
    for node in 1, 2:
        is_long = np.array([r.waiting_time > 1e-9 for r in early if r.node == node])
        assert len(is_long) > 40
        assert (is_long[1:] != is_long[:-1]).all()
