"""The solver, the replay, EM and the derivatives, each against another method."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import phc
from phc._native.traffic import overloads
from phc.data import autocorrelation, dispersion
from phc.fitting._process._calibration import jacobian, moved
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._independence import looks_independent
from phc.fitting._process._likelihood import Estimator
from phc.fitting._process._moments import joint_moment, log_moment
from phc.fitting._process._regimes import staged
from phc.fitting._process._replay import CHUNK, Replay, antithetic_work, moments_at, waits_of
from phc.fitting._process._series import Series
from phc.fitting._process._waits import mean_waits, solve


def random_chain(seed, regimes=3, branches=2, stay=10.0):
    rng = np.random.default_rng(seed)
    switches = rng.dirichlet(np.ones(regimes), regimes) / stay + np.eye(regimes) * (1 - 1 / stay)
    transitions = rng.dirichlet(np.ones(branches), (regimes, branches))
    means = rng.lognormal(0, 1, (regimes, branches))
    shapes = rng.integers(1, 5, branches).astype(float)
    return HiddenChain(switches, transitions, means, shapes).with_mean(1)


@pytest.mark.parametrize("stay", [1, 100, 1e6])
@pytest.mark.parametrize("load", [0.1, 0.6, 0.95])
def test_waits_are_those_of_the_full_queue(stay, load):
    chain = random_chain(int(stay), stay=stay)
    q = phc.queues.solve(phc.ArrivalProcess(*chain.matrices()), phc.exponential(1 / load))
    moments = [np.exp(slope.value) for slope in solve(chain, load).log_moments()]
    assert moments == pytest.approx(q.waiting_time.moment([1, 2]), rel=1e-3)


def test_waits_of_a_cycle_whose_eigenvalues_are_complex():
    cycle = 0.5 * np.eye(5) + 0.5 * np.roll(np.eye(5), 1, axis=1)
    chain = HiddenChain.plain(cycle, np.arange(1.0, 6), np.full(5, 2.0)).with_mean(1)
    p, loads = phc.ArrivalProcess(*chain.matrices()), np.array([0.3, 0.5, 0.9])
    expected = [phc.queues.solve(p, phc.exponential(1 / x)).mean_waiting_time for x in loads]
    assert mean_waits(chain, loads) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("chain", [random_chain(1), random_chain(2, 1, 3).renewal().with_mean(1)])
def test_derivatives_are_the_differences(chain):
    def slopes(c):
        wait = solve(c, 0.7, solve(c, 0.7, solve(c, 0.7)))
        return [*wait.log_moments(), log_moment(c, 3), joint_moment(c, 5)]

    J = jacobian(chain, slopes(chain))
    step = 1e-5 * np.random.default_rng(0).normal(size=J.shape[1])
    after, before = (slopes(moved(chain, s).with_mean(1)) for s in (step, -step))
    changes = [(a.value - b.value) / 2 for a, b in zip(after, before, strict=True)]
    assert J @ step == pytest.approx(changes, rel=1e-4, abs=1e-13)


def test_the_replay_is_the_simulators():
    gaps = np.random.default_rng(0).lognormal(-0.5, 1, 70_003)
    rng = np.random.default_rng(7)
    work = np.hstack([antithetic_work(n, rng) for n in (CHUNK, len(gaps) - CHUNK)])
    _, means, squares = moments_at(gaps, np.array([0.3, 0.6, 0.9]), seed=7, pairs=1)
    runs = [phc.queues.simulate(gaps, 0.9 * row, warmup=0, record=True) for row in work]
    waits = np.array([run.waiting_times for run in runs])
    assert [means[2], squares[2]] == pytest.approx([waits.mean(), np.mean(waits**2)])
    np.testing.assert_allclose(waits_of(gaps, 0.9 * np.roll(work[0], 1)), waits[0], atol=1e-8)


def test_repeats_take_the_noise_out_of_the_replay():
    replay = Replay.of(np.ones(20_000), np.random.default_rng(0))
    root = optimize.brentq(lambda s: np.exp((s - 1) / 0.7) - s, 0, 0.99)  # D/M/1
    assert replay.mean[replay.loads == 0.7] == pytest.approx(0.7 * root / (1 - root), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_no_set_of_stretches_is_better_than_the_marked_one(seed):
    gaps = np.random.default_rng(seed).exponential(size=11)

    def worth(marks):
        return (1.2 - gaps) @ marks - 0.7 * np.sum(np.diff(marks, prepend=0) > 0)

    best = max(worth(np.array(marks)) for marks in itertools.product([0, 1], repeat=len(gaps)))
    assert worth(overloads(gaps, 1.2, 0.7).astype(int)) == pytest.approx(best)


def test_only_regular_stretches_get_stages():
    sides = np.tile([True, False], 200)
    assert len(set(staged(np.repeat(sides, 100), 8))) == 8
    lengths = np.random.default_rng(0).geometric(0.01, 400)
    assert len(set(staged(np.repeat(sides, lengths), 8))) == 2


@pytest.mark.parametrize("branches", [2, 5, 9])
def test_em_measures_the_likelihood_and_raises_it(branches):
    chain = random_chain(branches, 1, branches)
    gaps = phc.ArrivalProcess(*chain.matrices()).rvs(2000, rng=1)
    gaps /= gaps.mean()
    alpha, expected = np.full(branches, 1 / branches), 0.0
    for row in stats.gamma.pdf(gaps[:, None], chain.shapes, scale=chain.means / chain.shapes):
        expected += np.log(alpha @ row)
        alpha = alpha * row / (alpha @ row) @ chain.P
    estimator = Estimator(Series.of(gaps), 100, phase_cost=0)
    assert estimator.run(chain, steps=1).loglik == pytest.approx(expected, abs=0.1)
    wrong = replace(chain, means=1.3 * chain.means)
    assert estimator.run(wrong, steps=1).loglik < expected < estimator.run(wrong, steps=60).loglik
    bounded = replace(estimator, phases=branches + 1).run(chain, steps=20).chain
    assert bounded.shapes.sum() < branches + 1.001


def test_statistics_of_a_series_estimate_those_of_its_process():
    p = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])
    gaps = p.rvs(400_000, rng=1)
    assert autocorrelation(gaps, np.array([1, 10])) == pytest.approx([0.2692, 0.0681], abs=0.01)
    assert dispersion(gaps, np.array([0.5, 10])) == pytest.approx([1.4345, 6.7266], rel=0.03)


def test_independent_gaps_are_rarely_called_dependent():
    rng = np.random.default_rng(0)
    draws = rng.exponential, lambda size: rng.pareto(1.1, size), lambda size: rng.poisson(0.3, size)
    traces = [draw(size=n) * 1.0 for draw in draws for n in (50, 3000) for _ in range(30)]
    assert sum(not looks_independent(Series.of(x / x.mean())) for x in traces) <= 2
