"""An arrival process's checks and statistics, against published values and mpmath."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings

import phc
from phc.models.processes import likelihood
from tests.support.processes import BURSTY, closed, full, hidden_erlang, processes


class Exact:
    """The textbook formulas, in 60 digits."""

    def __init__(self, p):
        self.n, self.D1, self.D0 = p.order, mp.matrix(p.D1.tolist()), mp.matrix(p.D0.tolist())
        self.one = mp.ones(self.n, 1)
        self.D0 -= mp.diag(list((self.D0 + self.D1) * self.one))
        self.D = self.D0 + self.D1
        self.pi = self.one.T * (self.one * self.one.T - self.D) ** -1
        self.rate = (self.pi * self.D1 * self.one)[0]
        self.start, self.N = self.pi * self.D1 / self.rate, (-self.D0) ** -1

    def acf(self, k):
        joint = (self.start * self.N * (self.N * self.D1) ** k * self.N * self.one)[0]
        second = 2 * (self.start * self.N**2 * self.one)[0]
        return float((joint - self.rate**-2) / (second - self.rate**-2))

    def dispersion(self, t):
        Z, left = (self.one * self.pi - self.D) ** -1, self.pi * self.D1
        limit = 1 - 2 * self.rate + 2 * (left * Z * self.D1 * self.one)[0] / self.rate
        if t == np.inf:
            return float(limit)
        fading = left * Z * (mp.eye(self.n) - mp.expm(self.D * t)) * Z * self.D1 * self.one
        return float(limit - 2 * fading[0] / (self.rate * t))

    def loglik(self, gaps):
        row = self.start
        for gap in gaps:
            row = row * mp.expm(self.D0 * gap) * self.D1
        return float(mp.log((row * self.one)[0]))


@pytest.fixture(autouse=True)
def _sixty_digits():
    with mp.workdps(60):
        yield


def test_the_values_of_butools_and_line():
    moments = [0.909090909091, 3.04330862271, 19.2203677624]
    assert BURSTY.gap.moment([1, 2, 3]) == pytest.approx(moments, rel=1e-11)
    acf = [0.269184549356, 0.231059699018, 0.0680952471362]
    assert BURSTY.acf([1, 2, 10]) == pytest.approx(acf, rel=1e-11)
    dispersion = [1.43452389527, 6.72660652077, 12.8787878788]
    assert BURSTY.dispersion([0.5, 10, np.inf]) == pytest.approx(dispersion, rel=1e-11)
    assert (BURSTY.acf(0), BURSTY.dispersion(0), BURSTY.acf([[1]]).shape) == (1, 1, (1, 1))
    assert BURSTY.dispersion(np.timedelta64(500, "ms")) == BURSTY.dispersion(0.5)


@settings(max_examples=40)
@given(processes())
def test_statistics_against_mpmath(p):
    exact, lags = Exact(p), [1, 2, 7, 1000]
    assert p.rate == pytest.approx(float(exact.rate), rel=1e-12)
    assert p.gap.mean() == pytest.approx(float(1 / exact.rate), rel=1e-12)
    assert p.acf(lags) == pytest.approx([exact.acf(k) for k in lags], abs=1e-11)
    times = [0.37 / p.rate, 55 / p.rate, np.inf]
    assert p.dispersion(times) == pytest.approx([exact.dispersion(t) for t in times], rel=1e-7)


def test_a_nearly_reducible_process_keeps_its_slow_scale():
    p = phc.mmpp([5, 1], [[-1e-18, 1e-18], [3e-18, -3e-18]])
    exact = Exact(p)
    assert p.rate == pytest.approx(4, rel=1e-14)
    assert p.dispersion([1e9, 1e18, np.inf]) == pytest.approx(
        [exact.dispersion(t) for t in (1e9, 1e18, np.inf)], rel=1e-9
    )
    assert p.acf(1e18) == pytest.approx(exact.acf(10**18), rel=1e-9)


@pytest.mark.parametrize("by_kernel", [True, False])
@settings(max_examples=15)
@given(p=processes(most=3, decades=2))
def test_the_likelihood_against_mpmath(p, by_kernel):
    gaps = p.rvs(5, 1) * [1, 1, 30, 1e-3, 1]
    if by_kernel:
        found = p.loglik(gaps)
    else:
        with np.errstate(all="ignore"):
            found = likelihood.by_squaring(p.D0, p.D1, gaps.max())[0](p.gap.alpha.copy(), gaps)
    assert found == pytest.approx(Exact(p).loglik(gaps), rel=1e-9, abs=1e-9)


def test_the_likelihood_of_a_gap_that_only_an_impossible_state_would_explain():
    alternating = hidden_erlang(np.array([[0, 1], [1, 0]]), [1, 1], [1, 1e-3])
    assert alternating.loglik([5, 5]) == pytest.approx(np.log(1000 / 2) - 5005, rel=1e-12)
    assert phc.renewal(phc.erlang(2, 1)).loglik([1, 0, 1]) == -np.inf


def test_the_likelihood_past_the_budget_of_laws():
    p, gaps = full(17), [2.0, 0.0]
    assert p.loglik(gaps) == pytest.approx(Exact(p).loglik(gaps), rel=1e-11)


@pytest.mark.parametrize("gap", [0.01, 0.3, 1.0, 30.0])
def test_squaring_gives_a_short_gap_of_a_long_chain_its_density(gap):
    p = phc.renewal(phc.erlang(30, 1))
    with np.errstate(all="ignore"):
        found = likelihood.by_squaring(p.D0, p.D1, gap)[0](p.gap.alpha.copy(), np.array([gap]))
    assert found == pytest.approx(float(29 * mp.log(gap) - gap - mp.loggamma(30)), rel=1e-12)


def test_renewal_superposition_and_scaling():
    d = phc.hyper_erlang([0.4, 0.6], [1, 3], [1, 5])
    p, x = phc.renewal(d), np.array([0.1, 1, 4])
    assert p.gap.cdf(x) == pytest.approx(d.cdf(x), rel=1e-12)
    assert p.acf([1, 5]) == pytest.approx(0, abs=1e-14)
    assert p.dispersion(np.inf) == pytest.approx(d.scv(), rel=1e-12)
    assert p.loglik(x) == pytest.approx(d.logpdf(x).sum(), rel=1e-11)
    merged = phc.superpose(p, BURSTY, phc.exponential(2))
    variance = p.rate * p.dispersion(3) + BURSTY.rate * BURSTY.dispersion(3) + 2
    assert merged.rate == pytest.approx(p.rate + BURSTY.rate + 2, rel=1e-13)
    assert merged.rate * merged.dispersion(3) == pytest.approx(variance, rel=1e-11)
    assert (np.float64(2) * BURSTY).rate == pytest.approx(BURSTY.rate / 2, rel=1e-14)
    assert (2 * BURSTY) / 2 == BURSTY == pickle.loads(pickle.dumps(BURSTY))


def test_transient_phases_are_kept_and_ignored():
    p = closed([[0, 1, 0], [0, 0, 0.1], [0, 0.05, 0]], np.diag([9, 2.5, 0.4]))
    assert (p.order, p.gap.alpha[0]) == (3, 0)
    assert p.acf(3) == pytest.approx(BURSTY.acf(3), rel=1e-12)
    assert p.loglik([1, 2]) == pytest.approx(BURSTY.loglik([1, 2]), rel=1e-12)
    assert p.rvs(400_000, 1).mean() == pytest.approx(1 / BURSTY.rate, rel=0.02)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: phc.ArrivalProcess([[-1, -1], [1, -2]], np.eye(2)), r"D0\[0, 1\] is -1"),
        (lambda: phc.ArrivalProcess([[-1, 1], [1, -2]], [[0, 0], [2, -1]]), r"D1\[1, 1\] is -1"),
        (lambda: phc.ArrivalProcess([[1]], [[1]]), r"D0\[0, 0\] is 1"),
        (lambda: phc.ArrivalProcess([[-1]], [[np.nan]]), r"D1\[0, 0\] is nan"),
        (lambda: phc.ArrivalProcess([[-3]], [[1]]), r"row 0 .* sums to -2.*would be -1"),
        (lambda: phc.ArrivalProcess(-np.eye(2), np.eye(2)), "phases 0 and 1 never lead"),
        (lambda: phc.ArrivalProcess([[-1, 1], [1, -1]], np.zeros((2, 2))), "never another"),
        (lambda: phc.ArrivalProcess(-np.eye(2), np.eye(3)), "one size"),
        (lambda: phc.ArrivalProcess([-1, -1], [1, 1]), "square"),
        (lambda: phc.mmpp([1, -1], [[-1, 1], [1, -1]]), r"rates\[1\] is -1"),
        (lambda: phc.mmpp([1, 2], [[0.9, 0.1], [0.5, 0.5]]), "row 0 of generator"),
        (lambda: phc.mmpp([1, 2], [[1, -1], [1, -1]]), r"generator\[0, 1\]"),
        (lambda: phc.renewal(phc.exponential(1).with_mass_at_zero(0.1)), "batches"),
        (lambda: phc.renewal(phc.exponential(1) + 1.0), "needs a PhaseType"),
        (lambda: phc.superpose(*[BURSTY] * 99), "limit is 5,000"),
        (lambda: BURSTY + BURSTY, "superpose"),
        (lambda: -1 * BURSTY, "positive"),
        (lambda: BURSTY.acf(1.5), "whole"),
        (lambda: BURSTY.dispersion(-1), "0 or more"),
        (lambda: BURSTY.loglik([1, np.nan]), r"gaps\[1\]"),
    ],
)
def test_refusals_name_the_cause(make, words):
    with pytest.raises(phc.InputError, match=words):
        make()
