"""Restarts, best timeouts and tail means, against reference values, mpmath and brute force."""

import datetime
import json
import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phc
from phc.cli.main import main

E = phc.exponential
SLOW_TAIL = phc.hyper_erlang([0.9, 0.1], [2, 2], [4, 0.1])
UNITS = [1, 1e-6, 1e6 / 7]


@pytest.mark.parametrize("unit", UNITS)
def test_the_reference_values_of_a_restart(unit):
    d = SLOW_TAIL * unit
    best, r = phc.best_timeout(d), phc.restart(d, unit)
    found = [
        best,
        phc.restart(d, best).mean(),
        r.mean(),
        r.moment(2) / unit,
        r.sf(2.5 * unit) * unit,
    ]
    expected = [0.9524845869, 0.6415533766, 0.6419129743, 0.7419892586, 0.01540403371]
    assert_allclose(np.divide(found, unit), expected, rtol=1e-9)
    queue = phc.queues.solve(E(1 / unit), r)
    assert_allclose(queue.mean_response_time / unit, 1.677958971, rtol=1e-9)


@pytest.mark.parametrize("unit", UNITS)
def test_the_reference_values_of_the_tails(unit):
    d, total = phc.erlang(3, 2 / unit), phc.erlang(2, 1 / unit).sum_of(stats.poisson(10))
    found = [d.stop_loss(2 * unit), d.residual(2 * unit).mean(), d.tail_mean(0.99)]
    found += [total.stop_loss(30 * unit), total.ppf(0.995), total.tail_mean(0.995)]
    expected = [0.1739985694, 0.7307692308, 4.819277618, 0.5004185362, 43.52800795, 47.13578135]
    assert_allclose(np.divide(found, unit), expected, rtol=1e-9)
    assert_allclose(total.cdf(30 * unit), 0.8943488210, rtol=1e-9)


def test_ruin_is_the_tail_of_a_wait():
    wait = phc.queues.solve(E(3), phc.hyperexponential([0.5, 0.5], [3, 7])).waiting_time
    assert_allclose(wait.sf([0, 1, 5]), [0.7142857143, 0.2523310097, 0.004620306514], rtol=1e-9)


def attempt_sf(x):
    """An Erlang time after a delay of 0.25, or with probability 0.1 exactly 0.5."""
    late = mp.gammainc(2, 3 * max(x - mp.mpf(0.25), 0), mp.inf, regularized=True)
    return (9 * late + (x < 0.5)) / 10


@pytest.mark.parametrize("tries", [None, 2, 3, 40])
@pytest.mark.parametrize("pause", [0, 0.5])
@mp.workdps(60)
def test_a_restart_against_mpmath(pause, tries):
    r = phc.restart(phc.mixture([0.9, 0.1], [phc.erlang(2, 3) + 0.25, 0.5]), 0.75, pause, tries)

    def sf(x):
        failed = min(int(x // (0.75 + pause)), (tries or math.inf) - 1)
        rest = x - failed * (0.75 + pause)
        is_last = failed + 1 == tries
        return attempt_sf(0.75) ** failed * attempt_sf(rest if is_last else min(rest, 0.75))

    x = np.array([0.25 + 1e-9, 0.4, 0.5, 0.75, 1.1, 1.25, 3, 3.1, 20.3, 150.3])
    exact = [sf(mp.mpf(each)) for each in x]
    assert_allclose(r.sf(x), [float(p) for p in exact], rtol=1e-11)
    assert_allclose(r.cdf(x), [float(1 - p) for p in exact], rtol=1e-11)
    assert_allclose(r.logsf(2000.3), float(mp.log(sf(mp.mpf(2000.3)))), rtol=1e-11)
    slopes = [(p - sf(each + mp.mpf(1e-30))) * 1e30 for each, p in zip(x, exact, strict=True)]
    assert_allclose(r.pdf(x), [float(slope) for slope in slopes], rtol=1e-10)
    assert_allclose(r.sf(r.isf(1e-40) * (1 + np.array([-1e-9, 0]))) <= 1e-40, [False, True])


def test_a_restarted_exponential_is_unchanged():
    """That also holds where a billion attempts are needed."""
    for timeout in 2, 1e-9:
        r, x = phc.restart(E(1), timeout), np.array([0.3, 5, 60])
        assert_allclose([r.sf(x), r.stop_loss(x)], [np.exp(-x)] * 2, rtol=1e-9)
        assert_allclose([*r.moment([1, 2, 3]), r.var(), r.ppf(0.5)], [1, 2, 6, 1, math.log(2)])
    r = phc.restart(E(1), 2)
    assert_allclose(r.laplace([1, -0.5, -2]), [0.5, 2, np.inf])
    assert_allclose(r.laplace(1 + 1j), 1 / (2 + 1j))


def test_the_edges_of_a_restart():
    d = E(1) + 1
    assert phc.restart(d, math.inf) is phc.restart(d, 2, tries=1) is d
    assert phc.restart(d, 2, tries=10**9) == phc.restart(d, datetime.timedelta(seconds=2))
    assert phc.restart(d, 0.5, 0.25, tries=3) == E(1) + 2.5
    assert phc.restart(E(1).with_mass_at_zero(0.25), 1).mass_at_zero == pytest.approx(0.25)
    assert phc.restart(phc.mixture([0.5, 0.5], [1, 9]), 1).ppf([0.5, 0.75]).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: phc.restart(E(1) + 1, 0.5), "no attempt can meet the timeout of 0.5"),
        (lambda: phc.restart(phc.erlang(50, 1), 1), "median attempt takes 49.6"),
        (lambda: phc.restart(E(1), -1), "timeout is -1"),
        (lambda: phc.restart(E(1), math.nan), "timeout is nan"),
        (lambda: phc.restart(E(1), 1, -1), "pause is -1"),
        (lambda: phc.restart(E(1), 1, tries=0), "tries"),
        (lambda: phc.best_timeout(phc.renewal(E(1))), "must be a distribution"),
    ],
)
def test_bad_restarts(call, words):
    with pytest.raises(phc.InputError, match=words):
        call()


def modes(seed):
    rng = np.random.default_rng(seed)
    shapes, means = rng.integers(2, 120, 4), 10 ** rng.uniform(0, 3, 4)
    return rng.dirichlet([0.7] * 4), shapes, shapes / means, rng.choice([0, 3.0]), rng.uniform(0, 5)


@pytest.mark.parametrize("seed", range(8))
def test_the_best_timeout_is_the_best_of_all_modes(seed):
    probs, shapes, rates, delay, pause = modes(seed)
    d = phc.hyper_erlang(probs, shapes, rates) + delay
    t = np.geomspace(0.1, 1e4, 20_000)[:, None]
    success = stats.gamma.cdf(t * rates, shapes) @ probs
    spent = delay + stats.gamma.cdf(t * rates, shapes + 1) @ (probs * shapes / rates)
    with np.errstate(all="ignore"):
        least = ((spent + (t[:, 0] + pause) * (1 - success)) / success).min()
    assert_allclose(phc.restart(d, phc.best_timeout(d, pause), pause).mean(), least, rtol=1e-6)


def test_best_timeouts_at_atoms_and_at_the_ends():
    assert phc.best_timeout(phc.mixture([0.2, 0.7, 0.1], [1, 2, 100])) == 2
    assert phc.best_timeout(E(1)) == phc.best_timeout(phc.constant(2)) == math.inf
    assert phc.best_timeout(SLOW_TAIL, pause=100) == math.inf
    falling = phc.hyperexponential([0.5, 0.5], [1, 10])
    assert_allclose(phc.restart(falling, phc.best_timeout(falling)).mean(), 1 / 5.5, rtol=1e-9)


def test_a_count_is_restarted_by_whole_steps():
    n = phc.DiscretePhaseType([0.9, 0, 0.1], [[0.5, 0.5, 0], [0, 0.5, 0], [0, 0, 0.99]])
    k = np.arange(2.0, 40)
    means = (np.cumsum(n.sf(k - 1)) + 1 + 3 * n.sf(k)) / n.cdf(k)
    assert phc.best_timeout(n, 3) == k[means.argmin()]
    assert_allclose(phc.restart(n, 5, 3).mean(), means[3], rtol=1e-12)
    assert_allclose(phc.restart(n, 5, 3, tries=2).sf(20), n.sf(5) * n.sf(12), rtol=1e-12)


def test_stop_loss_and_tail_mean_of_every_kind():
    k = np.array([[-2, 0, 0.5], [3, 40, 600]])
    expected = np.where(k < 0, 1 - k, np.exp(-k))
    assert_allclose(E(1).stop_loss(k), expected, rtol=1e-11)
    assert_allclose((E(1) + 7).stop_loss(k + 7), expected, rtol=1e-11)
    larger = phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]])
    assert_allclose(larger.stop_loss(3), 2 * math.exp(-3) - math.exp(-6) / 2, rtol=1e-11)
    n, j = phc.DiscretePhaseType([0.75], [[0.5]], 0.25), np.arange(900)
    assert_allclose(n.stop_loss(k), (j - k[..., None]).clip(0) @ n.pmf(j), rtol=1e-11)
    atoms = phc.mixture([0.9, 0.1], [1, 11])
    assert_allclose(atoms.tail_mean([0, 0.8, 0.9, 1, 2]), [2, 6, 11, 11, np.nan])
    assert_allclose(E(1).stop_loss([-np.inf, np.inf, np.nan]), [np.inf, 0, np.nan])
    assert (E(1).tail_mean(1), E(1).stop_loss([]).shape) == (np.inf, (0,))


def test_info_shows_the_gain_and_the_tree(tmp_path, capsys):
    def info(d, *options):
        phc.save(d, tmp_path / "m.json")
        assert main(["info", str(tmp_path / "m.json"), *options]) == 0
        return capsys.readouterr().out

    assert "best timeout 0.952485 mean with restarts 0.641553 (73.8% less" in " ".join(
        info(SLOW_TAIL).split()
    )
    assert json.loads(info(SLOW_TAIL, "--json"))["restart"]["gain"] == pytest.approx(0.738, 1e-3)
    assert "timeout" not in info(phc.erlang(2, 1))
    tree = "\nsum\n  random sum, 1 copies on average\n    fixed time 2\n  given at most 2\n"
    assert tree in info(phc.restart(phc.mixture([0.5, 0.5], [1, 9]), 2))
