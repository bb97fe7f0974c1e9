"""The gaps of a process: their joint law, and their stream."""

import copy
import itertools
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import linalg, stats

import phc
from phc._native.process import Process
from tests.support import sampler_on
from tests.support.processes import BURSTY, closed, full, hidden_erlang, processes

STICKY = np.array([[0.9, 0.0995, 0.0005], [0.2, 0.5, 0.3], [0.3, 0, 0.7]])
PROCESSES = {
    "mmpp": BURSTY,
    "full": full(5),
    "erlang states": hidden_erlang(STICKY, [3, 1, 3], [0.1, 1, 7]),
    "periodic": hidden_erlang(np.roll(np.eye(3), 1, axis=1), [2, 1, 4], [0.1, 1, 7]),
    "on and off": phc.mmpp([50, 0], [[-2, 2], [0.1, -0.1]]),
}


def p_value(p, triples):
    """Chi-squared on the cells of three successive gaps, whose probabilities are products of
    (exp(D0 a) - exp(D0 b)) (-D0)^-1 D1."""
    edges = p.gap.ppf([0, 0.15, 0.5, 0.8, 0.97])
    waits = [linalg.expm(p.D0 * x) for x in edges] + [0]
    steps = [(a - b) @ linalg.solve(-p.D0, p.D1) for a, b in itertools.pairwise(waits)]
    P = sum(steps)
    start = np.ones(p.order) @ np.linalg.inv(np.eye(p.order) - P + 1)
    chances = [(start @ a @ b @ c).sum() for a, b, c in itertools.product(steps, repeat=3)]
    expected = len(triples) * np.maximum(chances, 0)
    cells = (np.searchsorted(edges, triples, side="right") - 1) @ [25, 5, 1]
    found, large = np.bincount(cells, minlength=125), expected > 10
    of_rare = stats.poisson.sf(found[~large].sum() - 1, expected[~large].sum() + 1e-9)
    chi2 = ((found - expected)[large] ** 2 / expected[large]).sum()
    return min(of_rare, stats.chi2.sf(chi2, large.sum() - 1))


def far_apart(gaps):
    """Triples so far from each other that they are as good as independent. They take every place
    in a period of three."""
    return gaps[: len(gaps) // 100 * 100].reshape(-1, 100)[:, :3]


def played(p):
    twin = phc.ArrivalProcess(p.D0, p.D1)
    vars(twin)["_process"] = Process(twin._model, tables=False)
    return twin


@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("way", ["table", "host", "play"])
def test_the_joint_law_of_three_gaps(name, way):
    p = PROCESSES[name]
    drawn = played(p) if way == "play" else p
    s = drawn.sampler(source=np.random.SFC64(1)) if way == "host" else drawn.sampler(1)
    assert s.method == ("play" if way == "play" else "table")
    gaps = s.sample(4_000_000 if way == "table" else 1_000_000)
    assert p_value(p, far_apart(gaps)) > 1e-3


def test_the_same_test_rejects_shuffled_gaps():
    gaps = np.random.default_rng(1).permutation(BURSTY.rvs(200_000, 1))
    assert stats.kstest(gaps[:2000], BURSTY.gap.cdf).pvalue > 1e-3
    assert p_value(BURSTY, far_apart(gaps)) < 1e-12


@settings(max_examples=15)
@given(processes(decades=2))
def test_a_stream_starts_in_the_steady_state(p):
    """New streams are independent however slowly the process mixes."""
    assert p_value(p, np.array([s.sample(3) for s in p.sampler(1).spawn(1500)])) > 1e-5


def test_a_rare_move_has_its_probability():
    p = hidden_erlang(np.array([[1 - 1e-5, 1e-5], [1, 0]]), [1, 20], [1e-3, 1e3])
    assert stats.poisson.ppf(1e-4, 100) < (p.rvs(10**7, 1) > 1).sum() < stats.poisson.isf(1e-4, 100)


def test_many_hidden_states_share_their_shapes_tables():
    rng = np.random.default_rng(1)
    P = rng.dirichlet(np.ones(120), 120)
    p = hidden_erlang(P, np.resize([1, 2, 7], 120), rng.lognormal(size=120))
    s = p.sampler(1)
    assert (s.method, full(17).sampler().method) == ("table", "play")
    assert stats.kstest(s.sample(200_000)[::4], p.gap.cdf).pvalue > 1e-3


@pytest.mark.parametrize("p", [BURSTY, full(5), played(BURSTY)], ids=["few", "many", "played"])
def test_calls_may_split_the_stream_anywhere(p):
    s = p.sampler(3)
    parts = [[s()], s.sample(63), s.sample(0), s.fill(np.empty(900)[::3]), s.sample((4, 909))]
    assert np.array_equal(np.concatenate([np.ravel(x) for x in parts]), p.rvs(4000, 3))
    assert np.array_equal(p.rvs(9, 3, dtype="float32"), p.rvs(9, 3).astype("float32"))
    assert s.position == 4000


@pytest.mark.parametrize("name", PROCESSES)
def test_all_kernels_give_the_same_bits(name, kernel):
    D0, D1 = PROCESSES[name].D0, PROCESSES[name].D1
    chosen, portable = (
        sampler_on(each, phc.ArrivalProcess(D0, D1), rng=3) for each in (kernel, "portable")
    )
    assert (chosen.kernel, portable.kernel) == (kernel, "portable")
    assert chosen.sample(100_001).tobytes() == portable.sample(100_001).tobytes()


@pytest.mark.parametrize("options", [{"rng": 1}, {"source": np.random.PCG64(1)}])
def test_copies_and_pickles_keep_the_phase(options):
    s = PROCESSES["periodic"].sampler(**options)
    s.sample(1000)
    twins = [pickle.loads(pickle.dumps(s)), copy.deepcopy(s)]
    assert [(twin.phase, twin.position) for twin in twins] == [(s.phase, 1000)] * 2
    assert twins[0].sample(50).tolist() == twins[1].sample(50).tolist() == s.sample(50).tolist()


def test_single_gaps_leave_the_phase_and_the_pickle_of_a_bulk_call():
    """Single gaps are drawn ahead in batches, which must not show."""
    p = PROCESSES["periodic"]
    s, gaps = p.sampler(1), p.rvs(400, 1)
    cycle = [0, 2, 3]  # These are the first phases of its three Erlang states.
    start = cycle.index(s.phase)
    for drawn in range(1, 140):
        assert s() == gaps[drawn - 1]
        assert (s.position, s.phase) == (drawn, cycle[(start + drawn) % 3])
        assert copy.copy(s).sample(200).tolist() == gaps[drawn : drawn + 200].tolist()


def test_spawned_streams_differ():
    s = BURSTY.sampler(1)
    assert len({each() for each in [s, *s.spawn(3), *s.spawn(3)]}) == 7


def test_threads_that_share_a_sampler_share_out_its_stream():
    s = BURSTY.sampler(1)
    with ThreadPoolExecutor(4) as pool:
        gaps = np.concatenate(list(pool.map(s.sample, [1, 30_000] * 20)))
    assert np.array_equal(np.sort(gaps), np.sort(BURSTY.rvs(len(gaps), 1)))


@pytest.mark.parametrize("p", [BURSTY, played(closed(np.ones((3, 3)), np.eye(3)))])
def test_a_hosts_uniforms(p):
    first, second = (p.sampler(source=random.Random(1).random) for _ in range(2))
    assert first.phase is None
    assert [first() for _ in range(20)] == second.sample(20).tolist()
    for u in 0.0, 0.3, 1.0:
        assert np.isfinite(p.sampler(source=lambda u=u: u).sample(3)).all()
    with pytest.raises(phc.InputError, match="uniforms"):
        p.sampler(source=lambda: 2.0)()


@pytest.mark.parametrize(
    "call",
    [
        lambda: setattr(BURSTY.sampler(), "position", 5),
        lambda: BURSTY.sampler().sample(5, threads=2),
        lambda: BURSTY.sampler("inversion"),
        lambda: BURSTY.rvs(5, method="inversion"),
        lambda: phc.Sampler(BURSTY),
    ],
)
def test_what_needs_independence_names_the_gap(call):
    with pytest.raises(phc.InputError, match=r"p\.gap"):
        call()


def test_a_single_gap_obeys_dtype():
    assert BURSTY.rvs(rng=1, dtype=np.float32) == float(np.float32(BURSTY.rvs(rng=1)))
    with pytest.raises(phc.InputError, match="dtype is int64"):
        BURSTY.rvs(dtype=np.int64)
    with pytest.raises(phc.LimitError, match="range of float32"):
        (1e40 * BURSTY).rvs(dtype=np.float32)


@pytest.mark.parametrize("way", ["table", "host"])
def test_moves_too_rare_for_a_cell_have_their_probabilities(way):
    """The moves need a first row of cells, a second row, and the alias table after it."""
    rare = np.array([3e-3, 1e-3, 2e-4, 3e-5, 1e-5])
    P = np.tile([1 - rare.sum(), *rare], (6, 1))
    p = hidden_erlang(P, [12] * 6, 100.0 ** np.arange(6))
    s = p.sampler(1) if way == "table" else p.sampler(source=np.random.SFC64(1))
    states = np.rint(np.log10(s.sample(4_000_000)) / 2).astype(int)
    assert stats.chisquare(np.bincount(states), len(states) * P[0]).pvalue > 1e-3
