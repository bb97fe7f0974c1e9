"""Exactness of the samplers, their budget and their streams."""

import itertools
import random
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import phc
from phc.san import (
    Count,
    CouplingError,
    Event,
    Function,
    Network,
    philosophers,
    tandem,
    two_automata,
)
from tests.support import ROOT
from tests.support.networks import drawn_by, fit_of, random_parts

LEVEL = 1e-4
ERLANG, HYPER = phc.erlang(2, 2.5), phc.hyperexponential([0.3, 0.7], [0.5, 3])
READY = {
    "two automata": lambda: two_automata([1, 2, 3, 4, 5]),
    "two philosophers": lambda: philosophers(2),
    "three philosophers": lambda: philosophers(3),
    "five philosophers": lambda: philosophers(5, 0.7, 1.5),
    "tandem": lambda: tandem([3, 2, 4], 1, [1.2, 0.9, 1.5]),
    "blocking tandem": lambda: tandem([3, 2, 4], 1, [1.2, 0.9, 1.5], blocking=True),
    "phase-type tandem": lambda: tandem([3, 2], ERLANG, [ERLANG, HYPER]),
    "blocking phase-type tandem": lambda: tandem([3, 2], 1, [HYPER, ERLANG], blocking=True),
    "mass at zero": lambda: tandem([2, 2], 1, ERLANG.with_mass_at_zero(0.3)),
    "workshop": lambda: phc.load_network(ROOT / "examples" / "workshop.toml"),
}


def cycle(size, **more):
    return Event("turn", 1, {"x": {s: (s + 1) % size for s in range(size)}}, **more)


@pytest.mark.parametrize("name", READY)
def test_exact_methods_fit_the_ready_models(name):
    net = READY[name]()
    methods = ["auto", "all", "bounding", *["monotone"] * net.is_monotone]
    for seed, method in enumerate(methods):
        assert fit_of(net, net.sample(8000, seed, method)) > LEVEL, method


@pytest.mark.parametrize("method", ["auto", "all", "bounding"])
@pytest.mark.parametrize("unit", [5e-324, 1.0, 4e307])
def test_the_unit_of_time_does_not_change_the_steady_state(unit, method):
    """The cycle is split in two pieces, whose rates together are beyond the largest float."""
    events = [Event("turn", 3 * unit, {"x": {0: 1, 1: 0}}), Event("reset", unit, {"x": {1: 0}})]
    net = Network({"x": 2}, events)
    assert net.stationary() == pytest.approx([4 / 7, 3 / 7])
    assert stats.binomtest(int(net.sample(8000, 1, method).sum()), 8000, 3 / 7).pvalue > LEVEL


def test_the_same_test_catches_the_extremal_method():
    net = philosophers(3)
    pi = net.stationary()
    with pytest.warns(UserWarning, match="may be biased") as caught:
        assert fit_of(net, net.sample(400_000, 1, "extremal"), pi) < 1e-12
    assert caught[0].filename == __file__
    assert fit_of(net, net.sample(400_000, 1), pi) > LEVEL


def test_the_extremal_method_is_silent_where_it_is_exact():
    net = READY["blocking tandem"]()
    assert_array_equal(net.sample(500, 1, "extremal"), net.sample(500, 1, "monotone"))


@pytest.mark.filterwarnings("ignore:the network can end")
@pytest.mark.parametrize("seed", range(40))
def test_every_coupling_fits_random_networks(seed):
    net = Network(*random_parts(seed))
    pi, planner = net.stationary(), net._planner
    assert fit_of(net, net.sample(3000, seed), pi) > LEVEL
    for plan in planner.all_by_steps, planner.all_by_jumps:
        assert fit_of(net, drawn_by(plan, 3000, seed + 100), pi) > LEVEL


def test_couplings_on_the_same_events_give_the_same_samples():
    """A bound that lost a trajectory would part from the coupling of all states."""
    compared = {"bounding": 0, "bounding_in_groups": 0, "monotone": 0}
    for seed in range(120):
        planner = Network(*random_parts(seed))._planner
        for name in compared:
            if name == "monotone" and planner.order_violation is not None:
                continue
            if name.endswith("groups") and len(planner.grouping.merged().rules) != len(
                planner.system.rules
            ):
                continue
            try:
                getattr(planner, name).coupling.times((1, 1), 0, 5, 2000, 1e9)
            except phc._native.san.OverBudget:
                continue
            samples = drawn_by(getattr(planner, name), 40, seed)
            assert_array_equal(samples, drawn_by(planner.all_by_rules, 40, seed))
            compared[name] += 1
    assert min(compared.values()) >= 5, compared


def test_sets_of_several_words_lose_no_trajectory():
    jumps = {s: 37 * s % 150 for s in range(0, 150, 3)}
    events = [Event("up", 1, {"x": 1, "y": 1}, clip="y"), Event("down", 1, {"x": -70}, clip="x")]
    events += [Event("jump", 0.5, {"x": jumps}, when={"y": {"max": 60}})]
    events += [Event("drain", 0.1, {"y": -9}, clip="y", when=Count({"x": 0, "y": 64}, max=1))]
    planner = Network({"x": 150, "y": 65}, events)._planner
    assert_array_equal(drawn_by(planner.bounding, 50, 1), drawn_by(planner.all_by_rules, 50, 1))


def test_a_proof_of_monotonicity_holds_for_every_pair_of_states():
    proven = 0
    for seed in range(300):
        sizes, events = random_parts(seed)
        for event in events[:2]:
            mixers = [Event(f"{a}{s}", 1, {a: s}) for a in sizes for s in (1, -1)]
            net = Network(sizes, [event, *mixers])
            if net.is_monotone:
                proven += 1
                x = np.array(list(itertools.product(*map(range, sizes.values()))))
                below = (x[:, None] <= x).all(axis=2)
                for rule in range(len(net._planner.system.rules)):
                    net._planner.system.net.fire(rule, y := x.astype(np.int32))
                    assert (y[:, None] <= y).all(axis=2)[below].all(), event
    assert proven > 50


def test_monotone_is_refused_without_a_proof():
    with pytest.raises(phc.StructureError, match=r"event 'first0'.*automaton 'P2'"):
        philosophers(3).sample(1, method="monotone")


def closed_loop():
    events = [Event(f"s{i}", 1 + i, {f"q{i}": -1, f"q{(i + 1) % 3}": 1}) for i in range(3)]
    return Network({f"q{i}": 7 for i in range(3)}, events, initial={"q0": 6})


def explicit_forks():
    events = []
    for i, (a, b) in enumerate([("f0", "f1"), ("f1", "f2"), ("f0", "f2")]):
        events.append(Event(f"take{i}", 1, {f"p{i}": 1, a: 1, b: 1}))
        events.append(Event(f"put{i}", 2, {f"p{i}": -1, a: -1, b: -1}))
    return Network({f"{kind}{i}": 2 for kind in "pf" for i in range(3)}, events)


def shortest_queue():
    events = [Event("to a", 1.7, {"a": 1}, when=Function(["a", "b"], lambda a, b: a <= b))]
    events += [Event("to b", 1.7, {"b": 1}, when=Function(["a", "b"], lambda a, b: a > b))]
    return Network({"a": 12, "b": 12}, [*events, *(Event(q, 1, {q: -1}) for q in "ab")])


AWKWARD = {
    "a toggle": lambda: Network({"x": 2}, [cycle(2)]),
    "an odd cycle": lambda: Network({"x": 7}, [cycle(7)]),
    "a cycle of uneven speed": lambda: Network({"x": 4}, [cycle(4, scale={"x": [1, 2, 3, 4]})]),
    "wheels that turn together": lambda: Network(
        {"x": 4, "y": 2}, [Event("e", 1, {"x": {0: 1, 1: 2, 2: 3, 3: 0}, "y": {0: 1, 1: 0}})]
    ),
    "a swap of two automata": lambda: Network(
        {"x": 2, "y": 2}, [Event("e", 1, {"x": {0: 1, 1: 0}, "y": {0: 1, 1: 0}})], initial={"y": 1}
    ),
    "a closed loop": closed_loop,
    "explicit forks": explicit_forks,
    "the shortest queue": shortest_queue,
    "a transient start": lambda: Network(
        {"x": 4}, [Event("on", 1, {"x": 1}), Event("back", 2, {"x": {3: 2}})]
    ),
    "an unreachable trap": lambda: Network({"x": 3}, [Event("e", 1, {"x": {0: 2, 2: 0, 1: 1}})]),
    "an absorbing state": lambda: Network({"x": 5}, [Event("on", 1, {"x": 1})]),
    "nothing can happen": lambda: Network({"x": 3, "y": 1}, [Event("e", 1, {"x": {1: 2}})]),
    "rates 1e12 apart": lambda: Network(
        {"x": 4},
        [Event(f"e{s}", r, {"x": {s: (s + 1) % 4}}) for s, r in enumerate([1, 1e12, 2, 3])],
    ),
}


@pytest.mark.parametrize("method", ["auto", "all"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_networks_couple(name, method):
    net = AWKWARD[name]()
    assert fit_of(net, net.sample(4000, 1, method)) > LEVEL


def test_a_network_with_several_ends_is_sampled_from_its_start():
    events = [Event("left", 1, {"x": {0: 1}}), Event("right", 3, {"x": {0: 2}})]
    events += [Event("swing", 1, {"x": {2: 3, 3: 2}}, scale={"x": {3: 2}})]
    net = Network({"x": 4}, events)
    with pytest.warns(UserWarning, match="2 closed classes") as caught:
        samples = net.sample(20_000, 1)
    assert caught[0].filename == __file__
    assert fit_of(net, samples, np.array([0, 1, 2, 1]) / 4) > LEVEL


def test_many_toggles_need_no_list():
    names = [f"x{i}" for i in range(200)]
    net = Network(dict.fromkeys(names, 2), [Event(x, 1, {x: {0: 1, 1: 0}}) for x in names])
    assert stats.binomtest(int(net.sample(100, 1).sum()), 20_000).pvalue > LEVEL


def test_large_models_are_sampled_without_a_list():
    table = philosophers(900)
    seats = table.sample(10, 1)
    assert not seats[:, 1:-1][seats[:, :-2] == 2].any()  # an eater has the next one's first fork
    assert (seats == 2).any()
    line = tandem([100] * 10, 1, 2, blocking=True)
    assert line.method_for() == "monotone"
    # So far from full, the queues are independent and geometric, with mean 1 and variance 2.
    assert abs(line.sample(200, 1).mean() - 1) < 4 * (2 / 2000) ** 0.5
    assert table._planner._space is line._planner._space is None


def test_a_long_phase_type_tandem_couples():
    net = tandem([100] * 10, 1, phc.erlang(2, 4))
    busy = net.sample(60, 1)[:, :10] > 0
    assert net.method_for() == "bounding"
    assert abs(busy.mean() - 0.5) < 0.1


def test_coupling_times_have_their_closed_form():
    """A two-state queue couples at its first event; two of them, once each has had an event."""
    events = [Event(f"{a}{step}", 1, {a: step}) for a in "xy" for step in (1, -1)]
    net = Network({"x": 2, "y": 2}, events)
    for method in "monotone", "bounding":
        counts = np.bincount(np.minimum(net.coupling_times(8000, 1, method), 6))
        assert not counts[:2].any()
        assert stats.chisquare(counts[2:], [4000, 2000, 1000, 500, 500]).pvalue > LEVEL


def test_a_budget_raises_or_changes_nothing():
    net, failures = philosophers(3), 0
    for seed in range(200):
        try:
            assert_array_equal(net.sample(1, seed, max_events=45), net.sample(1, seed))
        except CouplingError:
            failures += 1
    assert 20 < failures < 180
    with pytest.raises(CouplingError, match="budget of 3 events"):
        net.coupling_times(10, 1, max_events=3)


def test_a_bounding_chain_that_never_closes_says_so():
    events = [Event(f"s{i}", 1, {f"q{i}": -1, f"q{(i + 1) % 20}": 1}) for i in range(20)]
    net = Network({f"q{i}": 3 for i in range(20)}, events, initial={"q0": 2})
    with pytest.raises(CouplingError, match="use the method auto"):
        net.sample(1, 1, "bounding", max_events=1000)
    assert net.sample(50, 1).sum(axis=1).tolist() == [2] * 50


def test_a_seed_fixes_each_sample():
    net = philosophers(6)
    samples = net.sample(3000, 5)
    assert_array_equal(philosophers(6).sample(7, np.random.SeedSequence(5)), samples[:7])
    assert_array_equal(philosophers(6, 2.0**30, 2.0**30).sample(3000, 5), samples)
    assert (net.sample(3000, 6) != samples).any()
    assert net.sample(0).shape == (0, 6)
    with ThreadPoolExecutor(3) as pool:
        for twin in pool.map(net.sample, [3000] * 3, [5] * 3):
            assert_array_equal(twin, samples)


@pytest.mark.parametrize("name", ["two automata", "rates 1e12 apart"])
def test_a_hosts_stream(name):
    net = (READY | AWKWARD)[name]()
    assert fit_of(net, net.sample(5000, source=random.Random(1).random)) > LEVEL
    by_pointer = net.sample(300, source=np.random.PCG64(2))
    assert_array_equal(by_pointer, net.sample(300, source=np.random.default_rng(2).random))


def test_a_bad_source_is_an_error():
    net = philosophers(3)
    with pytest.raises(phc.InputError, match="uniforms in"):
        net.sample(1, source=lambda: 2.0)
    with pytest.raises(ZeroDivisionError):
        net.sample(1, source=lambda: 1 / 0)
    for constant in 0.0, 1.0:
        with pytest.raises(CouplingError):
            net.sample(1, source=lambda u=constant: u, max_events=10_000)
    with pytest.raises(phc.InputError, match="both rng and source"):
        net.sample(1, 1, source=random.random)


@pytest.mark.parametrize(
    "call",
    [
        lambda: tandem([30_000] * 3, 1, 1).sample(1, 1, max_events=10**11),
        lambda: philosophers(18).reachable(),
    ],
)
def test_a_signal_stops_the_kernels(call):
    def interrupt(number, frame):
        if frame.f_code.co_name in ("tried", "search"):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise KeyboardInterrupt

    def stopped_inside(period):
        before = signal.signal(signal.SIGVTALRM, interrupt)
        signal.setitimer(signal.ITIMER_VIRTUAL, period, period)
        try:
            with pytest.raises(KeyboardInterrupt) as caught:
                call()
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, before)
        return any("check" in entry.name for entry in caught.traceback)

    # One signal may come just as a kernel returns. A kernel that never polls fails them all.
    assert any(map(stopped_inside, (0.05, 0.11, 0.17, 0.23, 0.31, 0.43)))


def test_progress(capsys):
    net = philosophers(3)
    net.sample(10, 1)
    assert capsys.readouterr().err == ""
    net.sample(10, 1, progress=True)
    assert "10/10" in capsys.readouterr().err
