"""Random networks with what small ones lack: many automata, wide events, any initial state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from phc._native.san import OverBudget
from phc.san import Count, Event, Function, Network
from phc.san._perfect import _rewrite
from tests.support.networks import drawn_by, fit_of, interpreted, limit_of, random_move

pytestmark = pytest.mark.filterwarnings("ignore:the network can end")

SHAPES = (2, 2, 2, 2, 2, 2, 2), (3, 2, 3, 2, 2), (9, 3, 2, 2), (67, 3), (8, 8, 2), (4, 3, 4, 3)


def wide_parts(seed):
    rng = np.random.default_rng(seed)
    sizes = {f"a{i}": int(n) for i, n in enumerate(rng.permutation(SHAPES[seed % len(SHAPES)]))}
    events = []
    for i in range(rng.integers(3, 9)):
        order = [str(a) for a in rng.permutation(list(sizes))]
        steps = {a: int(rng.choice([-1, 1]) * rng.integers(1, sizes[a])) for a in order}
        moves = {
            a: steps[a] if sizes[a] > 9 else random_move(rng, sizes[a])
            for a in order[: rng.choice([1, 2, 2, 3, 5])]
        }
        clip = [a for a, move in moves.items() if isinstance(move, int) and rng.random() < 0.5]
        when = scale = None
        if seed % 3 and rng.random() < 0.5:
            counted = {a: int(rng.integers(sizes[a])) for a in order[-rng.integers(2, 6) :]}
            when = Count(counted, min=int(rng.integers(1, 3)))
        if seed % 3 and rng.random() < 0.4:
            table = rng.choice([0, 0.5, 2, 2], [sizes[a] for a in order[-3:]])
            table.flat[0] = 1
            scale = Function(order[-3:], lambda *states, table=table: table[states])
        events.append(Event(f"e{i}", rng.uniform(0.3, 3), moves, when=when, scale=scale, clip=clip))
    for a, size in sizes.items():  # so that most of the networks couple
        events.append(Event(f"drain {a}", rng.uniform(0.3, 2), {a: -1 - size // 9}, clip=[a]))
    return sizes, events, {a: int(rng.integers(size)) for a, size in sizes.items()}


def test_auto_lists_a_few_states_where_bounds_close_slowly():
    sizes, events, initial = wide_parts(8)
    net = Network(sizes, events, initial=initial)
    assert net.method_for() == "all"
    plain_bounds, _ = net._planner.bounding.coupling.times((1, 1), 0, 20, 10**7, 1e9)
    assert net.coupling_times(20, 1).mean() < plain_bounds.mean() / 10


@pytest.mark.parametrize("seed", range(18))
def test_every_coupling_fits_the_interpreted_chain(seed, monkeypatch):
    monkeypatch.setattr(_rewrite, "MOST_IN_A_COMPONENT", 1)  # groups that depend on one another
    monkeypatch.setattr(_rewrite, "MOST_IN_A_GROUP", 12)
    sizes, events, initial = wide_parts(seed)
    net = Network(sizes, events, initial=initial)
    start = tuple(initial.values())
    states, Q = interpreted(sizes, events, start)
    assert_array_equal(net.reachable(), states)
    assert_allclose(net.generator().toarray(), Q, rtol=1e-10)
    pi, planner = limit_of(Q, states.tolist().index(list(start))), net._planner
    assert_allclose(net.stationary(), pi, atol=1e-11)
    assert fit_of(net, net.sample(2000, seed), pi) > 1e-4
    assert fit_of(net, drawn_by(planner.all_by_jumps, 1000, seed), pi) > 1e-4
    for plan in planner.bounding, planner.bounding_in_groups:
        try:
            plan.coupling.times((1, 1), 0, 5, 20_000, 1e9)
        except OverBudget:
            continue
        assert fit_of(net, drawn_by(plan, 500, seed), pi) > 1e-4
        if plan is planner.bounding:
            assert_array_equal(drawn_by(plan, 50, 1), drawn_by(planner.all_by_rules, 50, 1))
