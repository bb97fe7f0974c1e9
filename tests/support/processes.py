"""Arrival processes for the tests."""

import numpy as np
from hypothesis import strategies as st

import phc

BURSTY = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])


def closed(moves, D1):
    """The process with these rates; the diagonal of `moves` is ignored."""
    D0 = np.array(moves, float)
    np.fill_diagonal(D0, 0)
    np.fill_diagonal(D0, -(D0 + D1).sum(axis=1))
    return phc.ArrivalProcess(D0, D1)


def full(order, seed=0):
    """Every rate is positive, and the phases are sticky and unlike, so the gaps are correlated."""
    rng = np.random.default_rng(seed)
    speeds = rng.lognormal(0, 1.2, (order, 1))
    D1 = speeds * (rng.random((order, order)) / order + 2 * np.eye(order))
    return closed(speeds * rng.random((order, order)) / order, D1)


def hidden_erlang(P, shapes, means):
    """A hidden chain P, with an Erlang gap in each of its states."""
    branches = phc.hyper_erlang(np.ones(len(P)) / len(P), shapes, np.divide(shapes, means))
    lasts, D1 = np.cumsum(shapes) - 1, np.zeros(branches.A.shape)
    D1[np.ix_(lasts, lasts + 1 - shapes)] = branches.exit_rates[lasts, None] * P
    return phc.ArrivalProcess(branches.A, D1)


@st.composite
def processes(draw, most=4, decades=3):
    """Stiff, periodic and nearly reducible ones among them. A ring keeps them irreducible."""
    n = draw(st.integers(1, most))
    rate = st.floats(-decades, decades).map(lambda x: 10.0**x)
    matrix = st.lists(st.just(0.0) | rate, min_size=n * n, max_size=n * n)
    moves, D1 = (np.reshape(draw(matrix), (n, n)) * draw(st.booleans()) for _ in range(2))
    for i in range(n):
        (D1 if i == 0 or draw(st.booleans()) else moves)[i, (i + 1) % n] = draw(rate)
    return closed(moves, D1)
