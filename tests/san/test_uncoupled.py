"""Networks whose trajectories do not meet: exact samples by other means, or advice that works."""

import math
import random
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import phc
from phc.san import Count, CouplingError, Event, Function, Network, philosophers, tandem
from phc.san._numerical import _space, _stationary
from tests.support.networks import (
    failing_queues,
    fit_of,
    limit_of,
    loss_network,
    random_parts,
    ring,
    shared_link,
)

LEVEL = 1e-4
SMALL_BUDGET = 10**6  # so that a refusal takes a fiftieth of its usual time


def poisson_weights(load, most):
    return np.cumprod([1.0, *(load / np.arange(1, most + 1))])


def test_a_queue_with_a_rare_failure():
    net = failing_queues()
    found = net.estimate(200_000, 1, confidence=0.999)
    assert found.method == net.method_for() == "numerical"
    assert 1 / 101 in found.marginals["server"]["down"]
    assert fit_of(net, net.sample(50_000, 2), limit_of(net.generator().toarray())) > LEVEL


@pytest.mark.parametrize(("load", "in_use"), [(3, 35.819), (6, None), (400, None)])
def test_a_shared_link_follows_erlangs_formula(load, in_use):
    weights = poisson_weights(12 * load, 50)
    exact = 12 * load * (1 - weights[-1] / weights.sum())
    assert in_use in (None, round(exact, 3))
    found = shared_link(load=load).estimate(10_000, 1, confidence=0.999)
    assert found.method == "product"
    assert exact in found.rewards["calls"]
    assert found.rewards["calls"].high - found.rewards["calls"].low < 0.4


def test_the_ring_agrees_with_its_transfer_matrix():
    calls = np.arange(11)
    power = np.linalg.matrix_power((calls[:, None] + calls <= 10) * poisson_weights(6, 10), 14)
    exact = calls @ np.diag(power) / np.trace(power)
    assert round(exact, 4) == 3.9613
    assert 14 * exact in ring().estimate(40_000, 1, confidence=0.999).rewards["calls"]


def random_loss_network(seed):
    rng = np.random.default_rng(seed)
    count, links = int(rng.integers(2, 6)), []
    for c in range(count):
        users = {c, *rng.integers(count, size=rng.integers(1, 3)).tolist()}
        links.append((int(rng.integers(3, 9)), {d: int(rng.integers(1, 4)) for d in users}))
    return loss_network(rng.uniform(0.3, 5, count), links)


@pytest.mark.parametrize("seed", range(20))
def test_the_product_form_fits_the_solved_chain(seed):
    net = random_loss_network(seed)
    assert fit_of(net, net.sample(5000, seed, "product")) > LEVEL
    values = {a: np.sin(np.arange(len(s)) + a) for a, s in enumerate(net.states.values())}
    sums = sum(table[net.reachable()[:, a]] for a, table in values.items())
    assert net._planner.product_form.greatest(values) == pytest.approx(sums.max())


def test_the_same_test_rejects_a_slightly_wrong_load():
    wrong = shared_link(3, 1.05, 4).sample(50_000, 1, "product")
    assert fit_of(shared_link(3, 1, 4), wrong) < LEVEL


def two_classes(first, second, **leaving):
    events = [Event("a", 2, {"a": 1}, when=first), Event("b", 1, {"b": 1}, when=second)]
    events += [Event("end a", 1, {"a": -1}, **leaving), Event("end b", 1, {"b": -1})]
    return Network({"a": 5, "b": 5}, events)


ROOM = Count(["a", "b"], max=3)


@pytest.mark.parametrize(
    "net",
    [
        two_classes(ROOM, Count(["a", "b"], max=2)),  # trunk reservation
        two_classes(ROOM, None),
        two_classes(ROOM, ROOM, when=Count(["a", "b"], min=2)),
        two_classes(ROOM, ROOM, when={"a": [1, 3, 4]}),
        two_classes(*[Count(["a", "b"], weights={"b": 2}, max=3)] * 2),
        two_classes(*[Count({"a": 1, "b": 1}, max=0)] * 2),
        two_classes(*[Function(["a", "b"], lambda a, b: a * b < 4)] * 2),
        tandem([2, 2], 1, 1),
    ],
)
def test_what_has_no_product_form_is_refused(net):
    with pytest.raises(phc.StructureError, match="needs a loss network"):
        net.sample(1, 1, "product")


@pytest.mark.filterwarnings("ignore:the network can end")
@pytest.mark.parametrize("seed", range(10))
def test_the_numerical_method_fits_random_networks(seed):
    net = Network(*random_parts(seed))
    pi = limit_of(net.generator().toarray())
    assert fit_of(net, net.sample(3000, seed, "numerical"), pi) > LEVEL


@pytest.mark.parametrize("method", ["product", "numerical"])
def test_streams(method):
    net = shared_link(3, 1, 4)
    assert_array_equal(net.sample(7, 5, method), net.sample(3000, 5, method)[:7])
    assert fit_of(net, net.sample(3000, None, method, source=random.Random(1).random)) > LEVEL
    with pytest.raises(phc.InputError, match="uniforms in"):
        net.sample(1, None, method, source=lambda: 2.0)
    with pytest.raises(phc.InputError, match="no coupling times"):
        net.coupling_times(1, 1, method)


@pytest.mark.parametrize("method", ["product", "numerical"])
def test_coupling_times_are_refused_before_any_set_up(method):
    with pytest.raises(phc.InputError, match="no coupling times"):
        philosophers(100).coupling_times(1, 1, method)


def test_coupling_times_come_from_a_coupling():
    assert shared_link().coupling_times(3, 1).min() > 100


def refusal(net, method="auto", max_events=SMALL_BUDGET):
    with pytest.raises(CouplingError) as caught:
        net.sample(1, 1, method, max_events=max_events)
    return str(caught.value)


def test_the_advice_to_use_auto():
    assert "use the method auto" in refusal(failing_queues(), "all")
    assert len(failing_queues().sample(5, 1, max_events=SMALL_BUDGET)) == 5


def test_the_advice_to_write_capacities_as_counts():
    advice = refusal(ring(written_as="automata"))
    assert "each capacity as a Count" in advice
    assert "max_events" not in advice
    assert len(ring().sample(5, 1, max_events=SMALL_BUDGET)) == 5


def test_the_advice_to_wait_for_a_rare_event():
    names = [f"x{i}" for i in range(40)]
    rates = dict.fromkeys(names, 1) | {"x0": 1e-5}
    events = [Event(f"{x}{s:+}", rates[x], {x: s}) for x in names for s in (1, -1)]
    net = Network(dict.fromkeys(names, 2), [*events, Event("both", 1, {"x1": 1, "x2": -1})])
    needed = re.search(r"'x0\+1' is only one in .* raise max_events to (\S+)", refusal(net))[1]
    assert len(net.sample(1, 1, max_events=float(needed))) == 1


@pytest.mark.parametrize("service", [1.0, phc.erlang(2, 2)], ids=["monotone", "bounding"])
def test_the_advice_to_raise_the_budget(service, monkeypatch):
    monkeypatch.setattr(_space, "MOST_STATES", 10**5)  # to be quick
    net = tandem([400] * 4, 1, service, blocking=True)
    assert refusal(net).endswith("raise max_events")
    assert len(net.sample(1, 1, max_events=100 * SMALL_BUDGET)) == 1


def test_a_solution_that_fails_is_named(monkeypatch):
    def fail(space):
        raise _stationary.too_weak()

    monkeypatch.setattr(_stationary, "long_run", fail)
    assert "too small beside those within" in refusal(failing_queues())


@pytest.mark.parametrize("k", [8, 11])
def test_random_walks_never_overstate_the_states(k):
    net = philosophers(k)
    count = len(net.reachable())
    assert not _space.surely_has_more(net._planner.system, count)
    assert _space.surely_has_more(net._planner.system, math.isqrt(count))
