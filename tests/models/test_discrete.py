"""Discrete models, against scipy.stats, mpmath and their own definitions."""

import itertools
import pickle
import random

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import phc
from phc import DiscretePhaseType as DPH

E = phc.exponential


def trials(shape, p, mass_at_zero=0.0):
    """Until so many successes: a negative binomial."""
    T = (1 - p) * np.eye(shape) + p * np.eye(shape, k=1)
    return DPH(np.eye(shape)[0] * (1 - mass_at_zero), T, mass_at_zero, np.eye(shape)[-1] * p)


def cycle(length, p):
    """Only multiples of the length occur."""
    T = np.roll(np.eye(length), 1, axis=1)
    T[-1, 0] = 1 - p
    return DPH(np.eye(length)[0], T, exit_probs=np.eye(length)[-1] * p)


BOUNDED = DPH([0.5, 0.25, 0], [[0, 0.5, 0.25], [0, 0, 1], [0, 0, 0]], 0.25)
MIXED = DPH([0.5, 0.3], [[0.6, 0.3], [0.2, 0.1]], 0.2)


@st.composite
def counts(draw):
    n = draw(st.integers(1, 4))
    weight = st.floats(-12, 0).map(lambda x: 10.0**x)
    rows = np.reshape(draw(st.lists(st.just(0.0) | weight, min_size=n * n, max_size=n * n)), (n, n))
    rows = np.column_stack([rows, np.zeros(n)])
    rows[np.arange(n), np.arange(n) + 1] = draw(st.lists(weight, min_size=n, max_size=n))
    rows /= rows.sum(axis=1, keepdims=True)
    return DPH(np.eye(n)[0], rows[:, :-1], exit_probs=rows[:, -1])


def test_the_negative_binomial():
    n, peer = DPH([1, 0], [[0.75, 0.25], [0, 0.75]]), stats.nbinom(2, 0.25, loc=2)
    assert (n.mean(), n.var(), n.pmf(2)) == (8, 24, 1 / 16)
    k = np.array([-np.inf, -1, 0, 1, 2, 2.5, 7, 100, 2000.5, 2400, np.nan])
    for name in "pmf", "cdf", "sf", "logpmf":
        np.testing.assert_allclose(getattr(n, name)(k), getattr(peer, name)(k), 1e-11, 1e-15)
    with np.errstate(divide="ignore"):  # where cdf rounds to 1, only sf knows its logarithm
        logcdf = np.where(peer.cdf(k) < 0.5, np.log(peer.cdf(k)), np.log1p(-peer.sf(k)))
    np.testing.assert_allclose(n.logcdf(k), logcdf, 1e-11)
    assert (n.cdf(np.inf), n.sf(np.inf), n.pmf(np.inf)) == (1, 0, 0)
    q = np.array([1e-300, 1e-9, 0.3, 0.5, 0.999, -0.1, 2, np.nan])
    np.testing.assert_array_equal(n.ppf(q), peer.ppf(q))
    np.testing.assert_array_equal(n.isf(q[1:]), peer.isf(q[1:]))
    assert n.moment([0, 1, 2, 3, 4]) == pytest.approx([peer.moment(j) for j in range(5)], rel=1e-12)
    assert (n.ppf(0), n.ppf(1), n.moment(10_000)) == (2, np.inf, np.inf)


def test_both_tails_of_a_long_chain():
    n, peer = trials(400, 0.25), stats.nbinom(400, 0.25, loc=400)
    k = np.array([400, 500, 1600, 3000, 5000])
    for name in "pmf", "cdf", "sf":
        np.testing.assert_allclose(getattr(n, name)(k), getattr(peer, name)(k), 1e-10)
    assert trials(900, 0.25).logcdf(900) == pytest.approx(900 * np.log(0.25), rel=1e-13)


@settings(max_examples=40)
@given(counts(), st.integers(1, 10**12) | st.integers(1, 10**4))
def test_any_k_against_mpmath(n, k):
    with mp.workdps(90):
        T, exits = mp.matrix(n.T.tolist()), mp.matrix(n.exit_probs.tolist())
        T += mp.diag(list(mp.ones(n.order, 1) - T * mp.ones(n.order, 1) - exits))
        for i in np.flatnonzero(
            n.T.diagonal() < 0.5
        ).tolist():  # there the stay is the accurate one
            T[i, i] = float(n.T[i, i])
            total = sum(T[i, :]) + exits[i]
            T[i, :], exits[i] = T[i, :] / total, exits[i] / total
        before = mp.matrix([n.alpha.tolist()]) * T ** (k - 1)
        pmf, sf = (before * exits)[0], sum(before * T)
        expected = [float(x) for x in (pmf, 1 - sf if k >= n.order else 0, sf)]
    assert [n.pmf(k), n.cdf(k), n.sf(k)] == pytest.approx(expected, rel=1e-10, abs=1e-300)
    assert n.logsf(k) == pytest.approx(float(mp.log(sf)), rel=1e-10, abs=1e-15)


@pytest.mark.parametrize("rarity", [1e-6, 1e-14, 1e-20, 1e-40, 1e-90])
@mp.workdps(250)
def test_the_variance_with_a_rare_exit(rarity):
    T = np.random.default_rng(1).dirichlet(np.ones(4), 4)
    n = DPH([1, 0, 0, 0], T * [[1], [1], [1], [1 - rarity]], exit_probs=[0, 0, 0, rarity])
    moves, ones = mp.matrix(n.T.tolist()), mp.ones(4, 1)
    visits = (mp.diag(list(moves * ones + mp.matrix(n.exit_probs.tolist()))) - moves) ** -1
    mean, second = (visits * ones)[0], (2 * visits * visits * ones - visits * ones)[0]
    assert n.var() == pytest.approx(float(second - mean**2), rel=1e-12)


@pytest.mark.parametrize("n", [MIXED, BOUNDED, trials(1, 1e-20), trials(2, 1e-12)])
def test_a_repr_makes_the_model_again(n):
    assert eval(repr(n), vars(phc).copy()) == n
    assert "exit_probs" not in repr(MIXED)


def test_a_value_does_not_depend_on_the_other_points():
    k = np.random.default_rng(1).integers(0, 10**7, 300)
    assert trials(3, 1e-6).sf(k).tolist() == [trials(3, 1e-6).sf(each) for each in k]


@pytest.mark.parametrize("n", [BOUNDED, MIXED, cycle(3, 1e-9), trials(2, 1e-11)])
def test_quantiles_are_the_generalised_inverse(n):
    q = np.array([1e-12, 0.2, 0.25, 0.6, 0.999])
    k, j = n.ppf(q), n.isf(q)
    assert (n.cdf(k) >= q).all()
    assert (n.cdf(k - 1) < q).all()
    assert (n.sf(j) <= q).all()
    assert (n.sf(j - 1) > q).all()


def test_periodic_and_bounded_chains():
    assert cycle(3, 1e-9).pmf([3e9 - 1, 3e9]) == pytest.approx([0, 1e-9 * (1 - 1e-9) ** (1e9 - 1)])
    assert cycle(3, 0.5).pmf([5, 6, 10**12 + 1]).tolist() == [0, 0.25, 0]
    assert BOUNDED.pmf([0, 1, 2, 3, 4]).tolist() == [0.25, 0.125, 0.375, 0.25, 0]
    assert (BOUNDED.ppf(1), BOUNDED.isf(0), BOUNDED.sf(1e12), trials(50, 1).var()) == (3, 3, 0, 0)


def test_operations_follow_their_definitions():
    k, (m, n) = np.arange(80), (MIXED, BOUNDED + cycle(2, 0.5))
    pairs = [
        ((m + n).pmf(k), np.convolve(m.pmf(k), n.pmf(k))[:80]),
        (sum([m, m, m]).pmf(k), m.sum_of(3).pmf(k)),
        ((m + 3).pmf(k), m.pmf(k - 3)),
        (
            phc.mixture([0.2, 0.7, 0.1], [m, n, 5]).pmf(k),
            0.2 * m.pmf(k) + 0.7 * n.pmf(k) + 0.1 * (k == 5),
        ),
        (phc.minimum(m, n, BOUNDED).sf(k), m.sf(k) * n.sf(k) * BOUNDED.sf(k)),
        (phc.maximum(m, BOUNDED, 1).cdf(k), m.cdf(k) * BOUNDED.cdf(k) * (k >= 1)),
        (m.sum_of(BOUNDED).sf(k), sum(BOUNDED.pmf(j) * m.sum_of(j).sf(k) for j in (1, 2, 3))),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert phc.minimum(trials(1, 1e-20), trials(1, 3e-20)).mean() == pytest.approx(2.5e19)


def test_random_sums():
    assert E(2).sum_of(trials(1, 0.25)).A.tolist() == [[-0.5]]
    d, x = phc.coxian([3, 1], [0.4]).with_mass_at_zero(0.3), np.array([0, 0.5, 4, 40])
    expected = sum(BOUNDED.pmf(j) * d.sum_of(j).sf(x) for j in (1, 2, 3))
    np.testing.assert_allclose(d.sum_of(BOUNDED).sf(x), expected, rtol=1e-11)
    total = d.sum_of(rare := trials(2, 1e-18))
    assert total.mean() == pytest.approx(d.mean() * rare.mean(), rel=1e-12)
    wald = MIXED.mean() * d.var() + MIXED.var() * d.mean() ** 2
    assert d.sum_of(MIXED).var() == pytest.approx(wald, rel=1e-12)


def p_value(n, values, modulus=1):
    """Chi-squared on 40 quantile cells; and on the residues, which show every low digit."""
    edges = np.unique(n.ppf(np.linspace(0.001, 0.9999, 40)))
    chances = np.diff(n.cdf(edges), prepend=0, append=1)
    found = np.bincount(np.searchsorted(edges, values), minlength=len(chances))
    assert not found[chances < 1e-15].any()
    keep = chances >= 1e-15
    cells = stats.chisquare(found[keep], len(values) * chances[keep] / chances[keep].sum()).pvalue
    return (
        cells if modulus == 1 else min(cells, stats.chisquare(np.bincount(values % modulus)).pvalue)
    )


LAWS = {
    "mixed": (MIXED, 1),
    "bounded": (BOUNDED, 1),
    "long chain": (trials(300, 0.3), 1),
    "periodic": (cycle(3, 0.01), 1),
    "by digits": (trials(3, 1e-10, 0.0), 257),
    "by digits, periodic, with zeros": (phc.minimum(cycle(5, 1e-7), trials(1, 1e-8, 0.1)), 1),
}


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("way", ["bulk", "host"])
def test_variates_have_the_law(name, way):
    n, modulus = LAWS[name]
    s = n.sampler(rng=1) if way == "bulk" else n.sampler(source=np.random.SFC64(1))
    values = s.sample(400_000)
    assert (values.dtype, type(s()), s.method) == (np.int64, int, "table")
    assert p_value(n, values, modulus) > 1e-3
    assert np.isfinite(n.logpmf(values[:300])).all()


@pytest.mark.parametrize("name", ["mixed", "periodic", "by digits"])
def test_playing_has_the_law(name):
    assert p_value(LAWS[name][0], LAWS[name][0].rvs(100_000, 1, "play"), LAWS[name][1]) > 1e-3


def test_the_same_test_rejects_a_slightly_wrong_law():
    assert p_value(trials(2, 0.25), trials(2, 0.253).rvs(400_000, 1)) < 1e-6


def test_the_tail_is_never_cut():
    """These uniforms pick the tail's column and win its coin. Past the head the law is the same."""
    n, rest = trials(1, 0.25), random.Random(1).random
    head = int(n.isf(2.0**-32))

    def from_the_tail():
        script = itertools.chain([(head + 1.5) / 128, 0.0, 0.0, 0.0], iter(rest, None))
        return n.sampler(source=script.__next__)()

    assert p_value(n, np.array([from_the_tail() for _ in range(4000)]) - head) > 1e-3


@pytest.mark.parametrize("name", ["mixed", "by digits"])
def test_streams_files_and_pickles(name, tmp_path):
    n = LAWS[name][0]
    s, whole = n.sampler(rng=2), n.rvs(300_000, 2)
    first = [s(), *s.sample(6)]
    rest = pickle.loads(pickle.dumps(s)).sample(len(whole) - 7, threads=2)
    assert np.array_equal(np.append(first, rest), whole)
    assert not np.array_equal(*(child.sample(50) for child in s.spawn(2)))
    for path in tmp_path / "n.txt", tmp_path / "n.json":
        phc.save(n, path)
        assert phc.load(path) == n == pickle.loads(pickle.dumps(n))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: DPH([1, 0], [[0.5, 0.6], [0, 0]]), "row 0 of T sums to 1.1"),
        (lambda: DPH([1, 0], [[0.5, -0.1], [0, 0]]), r"T\[0, 1\] is -0.1"),
        (lambda: DPH([1], [[-2]]), "rates makes a PhaseType"),
        (lambda: DPH([1, 0], [[0.5, 0.25], [0, 1]]), "phase 1 .* never leads to absorption"),
        (lambda: DPH([1, 0], [[0, 1], [1, 0]]), "phase 0 .* never leads to absorption"),
        (lambda: DPH([1, 0], [[0.7, 0.3], [0.1, 0.9]]), "never leads to absorption"),
        (lambda: DPH([0.5], [[0.5]]), "alpha sums to 0.5"),
        (lambda: DPH([1], [[0.5]], exit_probs=[0.4]), "sums to 0.9"),
        (lambda: DPH([1], np.eye(2)), "must be 1 by 1"),
        (lambda: MIXED + 0.5, "whole number"),
        (lambda: MIXED + E(1), "sum_of"),
        (lambda: 2 * MIXED, "sum_of"),
        (lambda: MIXED.sum_of(10**9), "limit"),
        (lambda: MIXED.sampler("inversion"), "ppf"),
        (lambda: trials(1, 1e-20).rvs(), "limit for drawing"),
    ],
)
def test_refusals_name_the_cause(make, words):
    with pytest.raises(phc.InputError, match=words):
        make()
