"""Random models, for the benchmarks of conversions and optimisers."""

import numpy as np

import phc


def random_model(rng: np.random.Generator, order: int, density: float = 1.0) -> phc.PhaseType:
    """Uniform rates between the phases and to the exit, of which the share `density` is kept.

    A slow move to each next phase stays, so that every phase leads to the exit.
    """
    moves = rng.random((order, order + 1)) * (rng.random((order, order + 1)) < density)
    np.fill_diagonal(moves, 0)
    moves[np.arange(order), np.arange(1, order + 1)] += 0.05
    return phc.PhaseType(rng.dirichlet(np.ones(order)), moves[:, :-1] - np.diag(moves.sum(axis=1)))


def random_bidiagonal(rng: np.random.Generator, order: int) -> phc.PhaseType:
    """In CF-1 form, with rates log-uniform over 0.1 to 10."""
    return phc.bidiagonal(rng.dirichlet(np.ones(order)), np.sort(10 ** rng.uniform(-1, 1, order)))
