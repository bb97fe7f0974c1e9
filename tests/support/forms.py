"""Models for the tests of conversions and optimisers, and an independent check of a result."""

import numpy as np
from scipy import linalg

import phc
from tests.support.reference import exact


def random_model(rng, order, density=1.0, decades=0):
    """Uniform rates between all phases and to the exit; `density` is the share that is kept."""
    moves = rng.random((order, order + 1)) * (rng.random((order, order + 1)) < density)
    np.fill_diagonal(moves, 0)
    moves[np.arange(order), np.arange(1, order + 1)] += 0.05
    moves *= 10 ** rng.uniform(0, decades, (order, 1))
    return phc.PhaseType(rng.dirichlet(np.ones(order)), moves[:, :-1] - np.diag(moves.sum(axis=1)))


def random_bidiagonal(rng, order):
    return phc.bidiagonal(rng.dirichlet(np.ones(order)), np.sort(10 ** rng.uniform(-1, 1, order)))


def disguised(d, seed=0):
    """The same distribution as a full matrix, in which repeated rates no longer show."""
    B = np.eye(d.order) + np.random.default_rng(seed).random((d.order, d.order)) / d.order
    return d.transform(B / B.sum(axis=1, keepdims=True))


def survival(d, x):
    """The absorbing state comes first: on a triangular matrix, expm loses nearly equal rates."""
    full = np.pad(d.A, ((1, 0), (1, 0)))
    full[:, 0] = -full.sum(axis=1)
    return d.alpha @ linalg.expm(full * x)[1:, 1:].sum(axis=1)


def assert_same(d, e, tolerance=1e-10):
    """By SciPy's expm, so not for stiff models. They need only `alpha` and `A`."""
    mean = d.alpha @ np.linalg.solve(-d.A, np.ones(len(d.A))) / d.alpha.sum()
    for x in mean * np.array([0, 0.05, 0.5, 1, 1.2, 4]):
        assert abs(survival(d, x) - survival(e, x)) <= tolerance, x


def assert_same_exactly(d, e, xs):
    """By mpmath, relatively, in both tails."""
    for x in xs:
        for first, second in zip(exact(d, x), exact(e, x), strict=True):
            assert abs(first / second - 1) < 1e-10, x
