import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import phc
from tests.support import example_model
from tests.support.strategies import phase_types

CYCLIC = example_model("cyclic3")
TWO = [[-2, 1], [0, -3]]


@pytest.mark.parametrize(
    ("alpha", "A", "words"),
    [
        ([0.5, 0.4], TWO, r"sums to 0\.9,.*mass_at_zero=0\.1"),
        ([0, 0], TWO, "sums to 0,.*mass_at_zero"),
        ([0.5, 0.6], TWO, r"sums to 1\.1"),
        ([1.5, -0.5], TWO, r"alpha\[1\] is -0\.5"),
        ([1, np.nan], TWO, r"alpha\[1\] is nan"),
        ([], [], "empty"),
        ([[1, 0], [0, 0]], TWO, "must be a vector"),
        (["1", "0"], TWO, "alpha holds '1'"),
        ([1, 0], [[-2, 1], [-3]], "ragged"),
        ([1, 0], [[-2, 1j], [0, -3]], "real numbers"),
        ([1, 0], [[-2, None], [0, -3]], "A holds None"),
        ([1, 0], [[-2, 10**400], [0, -3]], "does not fit"),
        ([1, 0, 0], TWO, "must be 3 by 3"),
        ([1, 0], [[-2, np.inf], [0, -3]], r"A\[0, 1\] is inf"),
        ([1, 0], [[-2, -1], [0, -3]], r"A\[0, 1\] is -1.*MatrixExponential"),
        ([1, 0], [[2, 1], [0, -3]], r"A\[0, 0\] is 2"),
        ([1], [[-1e200]], "time unit"),
        ([1, 0], [[-2, 2.001], [0, -1]], r"row 0 of A sums to \+0\.001"),
        ([1, 0], [[-1, 0], [1, -0.5]], "transposed: pass A.T"),
        ([1, 0, 0], [[-2, 1, 1], [0, -3, 3], [0, 0, 0]], "full generator.*drop"),
        ([1, 0], [[-2, 1, 1], [0, -3, 3], [0, 0, 0]], "full generator.*drop"),
        ([1, 0, 0], [[-2, 1, 0], [0, -1, 1], [0, 1, -1]], "phase 1 .* never leads to absorption"),
        ([1, 0, 0], [[-0.4, 0.1, 0.3], [0.2, -0.9, 0.7], [0.1, 0.7, -0.8]], "never leads"),
    ],
)
def test_bad_models(alpha, A, words):
    with pytest.raises(phc.ModelError, match=words) as caught:
        phc.PhaseType(alpha, A)
    assert isinstance(caught.value, ValueError)
    assert isinstance(caught.value, phc.PhcError)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: phc.PhaseType([1], [[-1]], 1.5), "mass_at_zero is 1.5"),
        (lambda: phc.exponential(0), "rate is 0"),
        (lambda: phc.erlang(2.5, 1), "shape is 2.5"),
        (lambda: phc.erlang(10**12, 1), "limit is 5,000"),
        (lambda: phc.erlang(5001, 1), "limit is 5,000"),
        (lambda: phc.hypoexponential([1, -1]), r"rates\[1\] is -1"),
        (lambda: phc.hyperexponential([0.5, 0.4], [1, 2]), r"probs sums to 0\.9"),
        (lambda: phc.hyperexponential([0.5, 0.5], [1]), "probs has 2, rates has 1"),
        (lambda: phc.hyper_erlang([1], [0], [1]), r"shapes\[0\] is 0"),
        (lambda: phc.coxian([1, 2], [0.5, 0.5]), "last phase cannot continue"),
        (lambda: phc.coxian([1, 2], [1.5]), r"continue_probs\[0\] is 1\.5"),
        (lambda: phc.fe_diagonal([1, 0], [(2, 1, 1)]), r"feedback of blocks\[0\] is 1"),
        (lambda: phc.fe_diagonal([1], [(2, 1, 0)]), "one entry a phase"),
        (lambda: phc.mixture([1], ["3"]), r"dists\[0\] is a str"),
        (lambda: -1 * CYCLIC, "scale factor is -1"),
        (lambda: 1e-320 * CYCLIC, "finite"),
        (lambda: CYCLIC.sum_of(10**15), "limit is 1,000,000,000"),
        (lambda: CYCLIC.moment(1.5), "k is 1.5"),
        (lambda: CYCLIC.moment(10**9), "highest moment"),
    ],
)
def test_bad_parameters(make, words):
    with pytest.raises(phc.InputError, match=words):
        make()


def test_typed_decimals_are_repaired_once():
    d = phc.PhaseType([0.33333] * 3, [[-1, 0.666667, 0.333334], [0, -2, 0], [0, 0, -3]])
    assert math.fsum(d.alpha) == pytest.approx(1, abs=3e-16)
    assert (d.mass_at_zero, d.exit_rates[0]) == (0, 0)
    assert phc.PhaseType(d.alpha, d.A) == d
    for row in [-0.3, 0.1, 0.2], [-0.8, 0.1, 0.7]:  # they sum to +3e-17 and to -8e-17
        assert phc.PhaseType([1, 0, 0], [row, [0, -2, 0], [0, 0, -3]]).pdf(0) == 0


def test_other_containers():
    d = phc.PhaseType([0.5, 0.5], TWO)
    assert phc.PhaseType([[0.5, 0.5]], np.asfortranarray(TWO)) == d
    assert phc.PhaseType([Fraction(1, 2)] * 2, sparse.csr_array(np.array(TWO))) == d


def test_immutable():
    A = np.array(TWO, dtype=float)
    d = phc.PhaseType([1, 0], A)
    A[0, 0] = -7
    assert d.A[0, 0] == -2
    with pytest.raises(ValueError, match="WRITEABLE"):
        d.A.setflags(write=True)
    with pytest.raises(AttributeError):
        d.alpha = [0, 1]


@pytest.mark.parametrize("d", [CYCLIC, phc.erlang(3, 2).with_mass_at_zero(0.1)])
def test_copies(d):
    twin = pickle.loads(pickle.dumps(d))
    assert twin == d == copy.deepcopy(d) == eval(repr(d), vars(phc))
    assert (hash(twin), twin.family) == (hash(d), d.family)
    assert d != 2 * d


def test_families_against_their_transforms():
    s = np.array([0.3, 5.0])

    def stage(rate):
        return rate / (rate + s)

    def block(entered, length, rate, z):
        return stage(rate) ** entered * (1 - z) / (1 - z * stage(rate) ** length)

    cases = [
        (phc.exponential(2), stage(2)),
        (phc.erlang(3, 2), stage(2) ** 3),
        (phc.hypoexponential([1, 4]), stage(1) * stage(4)),
        (phc.hyperexponential([0.2, 0.8], [1, 4]), 0.2 * stage(1) + 0.8 * stage(4)),
        (phc.hyper_erlang([0.2, 0.8], [2, 3], [1, 4]), 0.2 * stage(1) ** 2 + 0.8 * stage(4) ** 3),
        (phc.coxian([1, 2], [0.3]), stage(1) * (0.7 + 0.3 * stage(2))),
        (phc.coxian([1, 2], [0.3, 0]), stage(1) * (0.7 + 0.3 * stage(2))),
        (phc.bidiagonal([0.2, 0.8], [1, 4]), (0.2 * stage(1) + 0.8) * stage(4)),
        (
            phc.fe_diagonal([0.5, 0, 0.5, 0], [(1, 2, 0.25), (3, 4, 0.5)]),
            0.5 * block(1, 1, 2, 0.25) * block(3, 3, 4, 0.5) + 0.5 * block(2, 3, 4, 0.5),
        ),
    ]
    for d, transform in cases:
        assert_allclose(d.laplace(s), transform, rtol=1e-14)
        assert_allclose((np.float64(3) * d).laplace(s / 3), transform, rtol=1e-14)
        assert (d / 3).family == d.family
        assert getattr(phc, d.family)(**d.parameters) == d


def test_spread():
    d = phc.erlang(4, 2)
    assert (d.var(), d.std(), d.scv()) == pytest.approx((1, 1, 0.25), rel=1e-14)
    assert_array_equal(d.exit_rates, [0, 0, 0, 2])


@settings(max_examples=40)
@given(phase_types(max_order=4, max_decades=3), phase_types(max_order=4, max_decades=3))
def test_combinations(d, e):
    e = e * (d.mean() / e.mean())
    x = d.mean() * np.array([0, 1e-9, 0.5, 40])
    s = 1 / x[1:]
    close = {"rtol": 1e-9}
    assert_allclose((d + e).laplace(s), d.laplace(s) * e.laplace(s), **close)
    assert_allclose(d.sum_of(3).laplace(s), d.laplace(s) ** 3, **close)
    assert_allclose((1e9 * d).cdf(1e9 * x), d.cdf(x), **close)
    assert_allclose(phc.minimum(d, e).sf(x), d.sf(x) * e.sf(x), **close)
    assert_allclose(phc.maximum(d, e).cdf(x), d.cdf(x) * e.cdf(x), **close)
    assert_allclose(
        phc.mixture([0.2, 0.8], [d, e]).cdf(x), 0.2 * d.cdf(x) + 0.8 * e.cdf(x), **close
    )
    assert sum([d, e]) == d + e
