"""Rewards, and chains of operations on models whose rates span 20 decades."""

import pickle
from typing import NamedTuple

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phc

COALESCENT = phc.hypoexponential([6, 3, 1])


def test_rewards():
    length = COALESCENT.with_rewards([4, 3, 2])
    assert_allclose([length.mean(), length.var()], [11 / 3, 49 / 9], rtol=1e-14)
    assert COALESCENT.with_rewards([0, 0, 0]).mass_at_zero == 1
    assert COALESCENT.with_rewards([1, 0, 0]) == phc.exponential(6)
    last = phc.coxian([1, 5, 2], [0.5, 0.4]).with_rewards([0, 0, 4])
    assert_allclose([last.mass_at_zero, last.sf(2)], [0.8, 0.2 / np.e], rtol=1e-14)


def test_rewards_pass_over_traps_that_are_never_reached():
    d = phc.PhaseType([1, 0, 0], [[-2, 0, 0], [0, -1, 1], [0, 1, -1]])
    for rates in [3, 0, 0], [3, 1, 0], [3, 1, 1]:
        assert_allclose(d.with_rewards(rates).mean(), 1.5)


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([1, -2, 1], r"rates\[1\] is -2"),
        ([1, 1, np.nan], r"rates\[2\] is nan"),
        ([1, 1], "the 3 phases need one each"),
        ("high", "real numbers"),
        ([1e-310, 1, 1], "inf"),
    ],
)
def test_bad_rewards(rates, words):
    with pytest.raises(phc.ModelError, match=words):
        COALESCENT.with_rewards(rates)


TRIES = phc.DiscretePhaseType([1], [[0.75]])


def test_a_random_number_of_copies():
    assert_allclose(phc.exponential(2).sum_of(TRIES).sf([1, 90]), np.exp([-0.5, -45]), rtol=1e-12)
    assert_allclose(phc.minimum(TRIES, 3).pmf([1, 3]), [0.25, 0.75**2])
    assert_allclose(phc.mixture([0.5, 0.5], [TRIES, 2]).mean(), 3)
    assert (COALESCENT + 1).sum_of(TRIES).mean() == pytest.approx(4 * (COALESCENT.mean() + 1))


@pytest.mark.parametrize("d", [COALESCENT, COALESCENT + 1], ids=["matrix", "composite"])
@pytest.mark.parametrize(
    ("operate", "words"),
    [
        (lambda d: d + "x", "is a str; only a continuous model"),
        (lambda d: None + d, "is a NoneType"),
        (lambda d: d + TRIES, "is a DiscretePhaseType"),
        (lambda d: d + np.ones(2), "is an ndarray"),
        (lambda d: d + phc.renewal(COALESCENT), "is an ArrivalProcess"),
        (lambda d: d * d, "sum_of"),
        (lambda d: d / "2", "one positive number"),
        (lambda d: d - 1, "not even a delay"),
        (lambda d: 1 - d, "not even a delay"),
    ],
)
def test_a_wrong_operand_gets_our_error_which_is_still_a_type_error(d, operate, words):
    with pytest.raises(phc.InputError, match=words) as caught:
        operate(d)
    assert isinstance(caught.value, TypeError)


def test_another_librarys_operand_has_its_turn():
    class Anything:
        def __radd__(self, other):
            return "added"

    assert COALESCENT + Anything() == "added"


def test_a_queues_numerical_time_is_no_part():
    wait = phc.queues.solve(phc.exponential(0.5), phc.mixture([1], [1.0])).waiting_time
    for call in lambda: COALESCENT + wait, lambda: phc.minimum(wait, 1), lambda: 2 * wait:
        with pytest.raises(phc.StructureError, match="TimeDistribution"):
            call()


class Chain(NamedTuple):
    """The start and the generator in mpmath's numbers. The absorbing state is the last."""

    start: np.ndarray
    Q: np.ndarray

    @staticmethod
    def of(start, rates):
        Q = rates * mp.mpf(1)
        np.fill_diagonal(Q, 0)
        np.fill_diagonal(Q, -Q.sum(axis=1))
        return Chain(start * mp.mpf(1), Q)


def in_turn(a, b, first=1, second=0):
    """The sum or, given their probabilities, the mixture."""
    n = len(a.start) - 1
    Q = np.zeros([n + len(b.start)] * 2, dtype=object)
    onward = np.eye(len(b.start), dtype=int)[-1] if second else b.start
    Q[:n, :n], Q[:n, n:], Q[n:, n:] = a.Q[:n, :n], np.outer(a.Q[:n, n], onward), b.Q
    later = first * a.start[n] * onward + second * b.start
    return Chain.of(np.append(first * a.start[:n], later), Q)


def side_by_side(a, b, ended):
    m, n = len(a.start), len(b.start)
    Q = np.kron(a.Q, np.eye(n, dtype=int)) + np.kron(np.eye(m, dtype=int), b.Q)
    over = np.array([ended([i == m - 1, j == n - 1]) for i in range(m) for j in range(n)])
    # In phc's order: both run, then only the first, then only the second.
    alive = sorted(np.flatnonzero(~over), key=lambda k: (k // n == m - 1, k % n == n - 1))
    lump = np.column_stack([np.eye(m * n, dtype=int)[:, alive], over])
    return Chain.of(np.kron(a.start, b.start) @ lump, np.vstack([Q[alive] @ lump, 0 * lump[0]]))


def earning(a, rewards):
    """A phase without a reward is, to 40 digits, one that is left at once."""
    speeds = [1 / mp.mpf(r) if r else mp.mpf(10) ** 100 for r in rewards]
    return Chain.of(a.start, a.Q * np.array([*speeds, 1])[:, None])


def random_leaf(rng):
    """Two phases in a loop, which one of them may leave very rarely."""
    up, down, out = 10 ** rng.uniform(-10, 10, 3)
    if rng.random() < 0.4:
        return phc.exponential(out), Chain.of(np.array([1, 0]), np.array([[0, out], [0, 0]]))
    d = phc.PhaseType([1, 0], [[-up, up], [down, -down - out]], exit_rates=[0, out])
    return d, Chain.of(np.array([1, 0, 0]), np.array([[0, up, 0], [down, 0, out], [0, 0, 0]]))


def random_step(d, exact, rng, folder):
    e, other = random_leaf(rng)
    p, scale = 2.0 ** -rng.integers(1, 40), 10 ** rng.uniform(-3, 3)
    rewards = 10 ** rng.uniform(-2, 2, d.order) * (rng.random(d.order) < 0.7)
    # Once phases are gone, the reference's are no longer the model's.
    alike = len(exact.start) == d.order + 1
    match rng.integers(8):
        case 0:
            return d + e, in_turn(exact, other)
        case 1:
            return phc.mixture([p, 1 - p], [d, e]), in_turn(exact, other, p, 1 - p)
        case 2 if d.order <= 4:
            return phc.minimum(d, e), side_by_side(exact, other, any)
        case 3 if d.order <= 2:
            return phc.maximum(d, e), side_by_side(exact, other, all)
        case 4 if alike:
            start = np.append(exact.start[:-1] / exact.start[:-1].sum() * (1 - p), p)
            return scale * d.with_mass_at_zero(p), Chain.of(start, exact.Q / scale)
        case 5 if alike and rewards.any():
            return d.with_rewards(rewards), earning(exact, rewards)
        case 6:
            phc.save(d, path := folder / rng.choice(["d.json", "d.txt"]))
            return phc.load(path), exact
    return pickle.loads(pickle.dumps(d)), exact


def tails(exact, x):
    state = mp.matrix([exact.start.tolist()]) * mp.expm(mp.matrix(exact.Q.tolist()) * x)
    return [float(state[state.cols - 1]), float(mp.fsum(state[: state.cols - 1]))]


@pytest.mark.parametrize("seed", range(40))
@mp.workdps(200)
def test_a_chain_of_operations_keeps_its_digits(seed, tmp_path):
    rng = np.random.default_rng(seed)
    d, exact = random_leaf(rng)
    for _ in range(6):
        d, exact = random_step(d, exact, rng, tmp_path)
    inverse, ones = mp.matrix((-exact.Q[:-1, :-1]).tolist()) ** -1, mp.ones(len(exact.Q) - 1, 1)
    times = mp.matrix([exact.start[:-1].tolist()]) * inverse
    moments = [float((times * ones)[0]), float(2 * (times * inverse * ones)[0])]
    assert_allclose(d.moment([1, 2]), moments, rtol=1e-10)
    if len(exact.Q) <= 6:
        for x in d.mean() * 1e-3, float(d.isf(1e-6 * d.sf(0))):
            assert_allclose([d.cdf(x), d.sf(x)], tails(exact, x), rtol=1e-10)
