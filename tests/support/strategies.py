"""Random models for Hypothesis."""

import numpy as np
from hypothesis import strategies as st

import phc


@st.composite
def phase_types(draw, max_order=6, max_decades=9):
    """Stiff or not, cyclic or not, with repeated rates, zero entries and unreachable phases."""
    n = draw(st.integers(1, max_order))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    decades = draw(st.sampled_from([0, 1, min(3, max_decades), max_decades]))
    rates = 10 ** rng.uniform(0, decades, n) * 10.0 ** draw(st.integers(-9, 6))
    if draw(st.booleans()):
        rates = rng.choice(rates[:2], n)
    moves = rng.random((n, n + 1)) * (rng.random((n, n + 1)) < draw(st.sampled_from([0.2, 0.9])))
    if draw(st.booleans()):
        moves = np.triu(moves)
    np.fill_diagonal(moves, 0)
    moves[np.arange(n), np.arange(1, n + 1)] += 0.1  # every phase leads on to absorption
    A = (moves / moves.sum(axis=1, keepdims=True))[:, :n] * rates[:, None] - np.diag(rates)
    alpha = rng.random(n) * (rng.random(n) < 0.6)
    alpha[rng.integers(n)] += 0.1
    zero = draw(st.sampled_from([0.0, 0.0, 0.3]))
    return phc.PhaseType(alpha / alpha.sum() * (1 - zero), A, zero)
