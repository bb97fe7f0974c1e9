"""The transition function, the listed states, the generator and the numerical solution."""

import copy
import itertools
import math
import os
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phc
from phc.san import Count, Event, Function, Network, Reward, philosophers, tandem, two_automata
from phc.san._numerical import _stationary as solvers
from tests.support.networks import interpreted, limit_of, random_parts

PAPER = {
    "00": "10 00 00 00 00",
    "01": "11 01 02 01 01",
    "02": "12 02 02 00 02",
    "10": "10 02 10 10 01",
    "11": "11 11 12 11 11",
    "12": "12 12 12 10 12",
}


def digits(row):
    return "".join(map(str, row))


def queue(capacity, arrival, service, **more):
    events = [Event("in", arrival, {"n": 1}), Event("out", service, {"n": -1}, **more)]
    return Network({"n": capacity + 1}, events)


def test_the_papers_transition_table():
    net = two_automata([1, 2, 3, 4, 5])
    table = {
        digits(state): " ".join(digits(net.transition(state, event)) for event in net.events)
        for state in net.reachable()
    }
    assert table == PAPER
    assert dict(net.events) == {"e1": 1, "e2": 2, "e3": 3, "e4": 4, "e5": 5}


@pytest.mark.parametrize(
    ("k", "reachable", "extremal"),
    [(8, 985, 43), (10, 5741, 111), (12, 33461, 289), (14, 195025, 755)],
)
def test_the_papers_counts(k, reachable, extremal):
    net = philosophers(k)
    assert net.reachable().shape == (reachable, k)
    assert net.extremal().shape == (extremal, k)


def test_the_papers_states_of_three_philosophers():
    drawn = "101 011 002 200 001 010 100 000 020 012 102 201".split()  # noqa: SIM905
    ours = [digits(state) for state in philosophers(3).reachable()]
    # The paper seats them in another order.
    seatings = itertools.permutations(range(3))
    assert any(sorted("".join(s[i] for i in p) for s in drawn) == ours for p in seatings)


@pytest.mark.filterwarnings("ignore:the network can end")
@pytest.mark.parametrize("seed", range(80))
def test_random_networks_agree_with_a_plain_interpreter(seed):
    parts = random_parts(seed)
    net, (states, Q) = Network(*parts), interpreted(*parts)
    assert_array_equal(net.reachable(), states)
    assert_allclose(net.generator().toarray(), Q, rtol=1e-12)
    assert_allclose(net.stationary(), limit_of(Q), atol=1e-11)
    extremal = ~np.triu(Q, 1).any(axis=1) | (np.arange(len(Q)) == 0)
    assert_array_equal(net.extremal(), states[extremal])


def test_the_uniform_decides_an_outcome():
    event = Event("toss", 2, {"a": {0: {1: 0.25, 2: 0.75}}}, scale={"b": [1, 2]})
    net = Network({"a": 3, "b": 2}, [event])
    assert net.events["toss"] == 4
    ends = np.array([net.transition([[0, 0], [0, 1]], "toss", u) for u in np.arange(0.5, 80) / 80])
    assert_array_equal(np.bincount(ends[:, 0, 0]), [40, 10, 30])
    assert_array_equal(np.bincount(ends[:, 1, 0]), [0, 20, 60])


def test_states_beyond_one_word_are_listed_in_order():
    n = 150
    events = [Event(f"pass{i}", i + 1, {f"s{i}": -1, f"s{(i + 1) % n}": 1}) for i in range(n)]
    ring = Network({f"s{i}": 2 for i in range(n)}, events, initial={"s70": 1})
    assert_array_equal(ring.reachable(), np.eye(n)[::-1])
    weights = 1 / np.arange(n, 0, -1)
    assert_allclose(ring.stationary(), weights / weights.sum(), rtol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("load", [0.01, 0.9, 1, 3])
def test_a_long_queue_has_its_closed_form(load, unit):
    logs = np.arange(2001) * math.log(load)
    exact = np.exp(logs - logs.max())
    assert_allclose(queue(2000, load * unit, unit).stationary(), exact / exact.sum(), atol=1e-13)


def test_a_rate_may_grow_with_the_state():
    poisson = np.array([4.0**n / math.factorial(n) for n in range(13)])
    by_table, by_function = {"n": range(13)}, Function(["n"], lambda n: n)
    for net in queue(12, 4, 1, scale=by_table), queue(12, 4, by_function):
        assert_allclose(net.stationary(), poisson / poisson.sum(), rtol=1e-11)
        assert net.is_monotone


def test_counts_as_conditions_and_as_factors():
    using = dict.fromkeys("abcd", "on")
    events = [Event(f"+{a}", 2, {a: {"off": "on"}}, when=Count(using, max=1)) for a in using]
    shared = Count(using, factors=[0, 1, 1 / 2, 1 / 3, 1 / 4])
    events += [Event(f"-{a}", 1, {a: {"on": "off"}}, scale=shared) for a in using]
    net = Network(dict.fromkeys(using, ("off", "on")), events)
    busy = net.reward(Reward(dict.fromkeys(using, (0, 1))), net.reachable()).astype(int)
    assert_allclose(np.bincount(busy, net.stationary()), np.array([1, 8, 48]) / 57)


def two_pairs(link):
    moves = {"right": {0: 1, 2: 3}, "left": {1: 0, 3: 2}}
    events = [Event(name, 1, {"x": move}) for name, move in moves.items()]
    events += [Event("over", link, {"x": {1: 2}}), Event("back", 3 * link, {"x": {2: 1}})]
    return Network({"x": 4}, events)


@pytest.mark.parametrize("link", [1e-8, 1e-11, 1e-13, 1e-16, 1e-20, 1e-200])
def test_weak_links_keep_their_weight(link):
    assert_allclose(two_pairs(link).stationary(), np.array([3, 3, 1, 1]) / 8, rtol=1e-9)


def test_a_lost_link_is_an_error_where_elimination_costs_too_much(monkeypatch):
    monkeypatch.setattr(solvers, "MOST_ELIMINATION_WORK", 0)
    with pytest.raises(phc.AccuracyError, match="linked very weakly"):
        two_pairs(1e-20).stationary()


@pytest.mark.parametrize("half", [20, 30, 400])
def test_a_bistable_network_has_its_product_form(half):
    """x drifts to its nearer end. y is a cycle that runs beside it."""
    up, down = np.repeat([[1.0, 3.0], [3.0, 1.0]], half, axis=1)
    events = [Event("up", 1, {"x": 1}, scale={"x": up})]
    events += [Event("down", 1, {"x": -1}, scale={"x": down})]
    events += [Event("turn", 1, {"y": {0: 1, 1: 2, 2: 0}}, scale={"y": [1, 2, 4]})]
    exact = np.kron(np.cumprod([1, *up[:-1] / down[1:]]), [4, 2, 1])
    pi = Network({"x": 2 * half, "y": 3}, events).stationary()
    assert_allclose(pi, exact / exact.sum(), atol=1e-10)


@pytest.mark.parametrize("rare", [1e-20, 1e-60])
def test_a_state_that_is_seldom_entered_and_seldom_left(rare):
    net = Network(
        {"x": 3},
        [
            Event("up", 1, {"x": 1}, scale={"x": {1: rare}}),
            Event("down", 1, {"x": -1}, scale={"x": {2: rare / 2}}),
        ],
    )
    assert_allclose(net.stationary(), [0.25, 0.25, 0.5], rtol=1e-9)


def test_the_iterative_solver_agrees_with_the_direct_one(monkeypatch):
    net = philosophers(8, take=3)
    direct = net.stationary()
    monkeypatch.setattr(solvers, "MOST_BANDWIDTH", 0)
    monkeypatch.setattr(solvers, "MOST_BAND_ENTRIES", 0)
    assert_allclose(net.stationary(), direct, rtol=1e-8)
    assert np.abs(direct @ net.generator()).max() < 1e-15


def test_a_large_factorisation_runs_in_another_process(monkeypatch):
    monkeypatch.setattr(solvers, "MOST_UNINTERRUPTED", 0)
    monkeypatch.setattr(solvers, "factorised", None)  # in this process only
    assert_allclose(queue(2, 1, 2).stationary(), np.array([4, 2, 1]) / 7)
    # The other process fails on this link, and its error must reach the fallback.
    assert_allclose(two_pairs(1e-16).stationary(), np.array([3, 3, 1, 1]) / 8)


@pytest.mark.parametrize("executable", [None, "a frozen program", "python that is absent"])
def test_without_another_interpreter_it_runs_here(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert solvers.in_child_process(os.getpid) == os.getpid()


def test_several_closed_classes_are_weighted_by_their_chances():
    events = [Event("win", 2, {"x": 1}, when={"x": [1, 2]})]
    events += [Event("lose", 1, {"x": -1}, when={"x": {"min": 1, "max": 2}})]
    with pytest.warns(UserWarning, match="2 closed classes"):
        pi = Network({"x": 4}, events, initial={"x": 1}).stationary()
    assert_allclose(pi, [3 / 7, 0, 0, 4 / 7])


def test_too_many_states_are_refused():
    with pytest.raises(phc.LimitError, match="too many to list"):
        philosophers(900).reachable()


def test_names_and_copies():
    net = Network({"t": {"min": -1, "max": 1}, "m": ["up", 7]}, [Event("e", 1, {"t": {"-1": 1}})])
    assert net.states == {"t": (-1, 0, 1), "m": ("up", 7)}
    assert net.names(net.reachable()[1]) == {"t": 1, "m": "up"}
    line = tandem([3, 3], 1, phc.erlang(2, 3))
    samples = line.sample(20, 1)
    for twin in pickle.loads(pickle.dumps(line)), copy.deepcopy(line):
        assert_array_equal(twin.sample(20, 1), samples)


def test_a_pickle_keeps_conditions_and_rewards_but_no_function():
    room = phc.san.Function(["a", "b"], lambda a, b: a + b < 3)
    events = [
        Event(f"{x}{s}", 1, {x: s}, when=room if s > 0 else None) for x in "ab" for s in (1, -1)
    ]
    rewards = {"r": phc.san.Reward({"a": [1, 2, 5]}, when=[room, {"b": [0, 1]}]), "f": np.ravel}
    net = Network({"a": 3, "b": 3}, events, initial={"b": 1}, rewards=rewards)
    twin = pickle.loads(pickle.dumps(net))
    assert (twin.rewards, twin.events) == (net.rewards, net.events)
    assert_array_equal(twin.initial, net.initial)
    assert_array_equal(twin.generator().toarray(), net.generator().toarray())
    assert_array_equal(twin.reward("r", net.reachable()), net.reward("r", net.reachable()))


@pytest.mark.parametrize("link", [1e-6, 1e-10, 1e-13, 1e-16, 1e-20, 1e-200])
def test_weak_links_where_a_long_double_is_a_double(link, monkeypatch):
    """As on Windows and on Apple's processors."""
    monkeypatch.setattr(np, "longdouble", np.float64)
    assert_allclose(two_pairs(link).stationary(), np.array([3, 3, 1, 1]) / 8, rtol=1e-9)
