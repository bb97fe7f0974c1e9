"""The long-run distribution, by SciPy's sparse solvers.

The unknowns are the flows out of the states, y = pi * (rate of leaving). They solve y = y P for the
jump chain P, which has no time unit and no stiffness.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from phc.core.checks import Array
from phc.errors import AccuracyError
from phc.san._space import Space

# Factorising costs about the cube of the bandwidth, or the number of states times its square.
MOST_BANDWIDTH, MOST_BAND_ENTRIES = 700, 4e7
SHIFT = 1e-14  # makes I - P regular
TOLERANCE = 1e-13
MOST_RESTARTS = 500


def bandwidth(matrix: Any) -> int:
    links = sparse.csr_matrix(matrix + matrix.T)
    place = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    entries = links.tocoo()
    return int(np.abs(place[entries.row] - place[entries.col]).max(initial=0))


def factorised(matrix: Any, order: str) -> Callable[[Array], Array]:
    """An M-matrix needs no pivoting."""
    options = {"SymmetricMode": True}
    return linalg.splu(matrix.tocsc(), order, diag_pivot_thresh=0.0, options=options).solve


def iterative(matrix: Any) -> Callable[[Array], Array]:
    """GMRES, with a symmetric Gauss-Seidel sweep as its preconditioner."""
    down, up = (factorised(half(matrix), "NATURAL") for half in (sparse.tril, sparse.triu))
    sweep = linalg.LinearOperator(matrix.shape, lambda v: up(down(v)), dtype=float)
    relative = "rtol" if "rtol" in inspect.signature(linalg.gcrotmk).parameters else "tol"

    def solve(b: Array) -> Array:
        size = np.abs(b).max() or 1.0
        options = {relative: 1e-6, "atol": 0.0, "maxiter": MOST_RESTARTS, "m": 30, "k": 10}
        x, failed = linalg.gcrotmk(matrix, b / size, M=sweep, **options)
        if failed:
            raise AccuracyError(
                f"the solver does not converge on these {len(b):,} states; sample the network"
            )
        return x * size

    return solve


def solver(arrivals: Any, shift: float) -> Callable[[Array], Array]:
    """Solves (I - arrivals) x = b roughly. Its callers refine the result."""
    count, width = arrivals.shape[0], bandwidth(arrivals)
    matrix = sparse.identity(count, format="csr") * (1 + shift) - arrivals.astype(float)
    if width <= MOST_BANDWIDTH or count * width <= MOST_BAND_ENTRIES / 10:
        return factorised(matrix, "MMD_AT_PLUS_A")
    return iterative(matrix)


def refined(arrivals: Any, start: Array, inflow: Array | None) -> Any:
    """The flows y = inflow + arrivals y; with no inflow, those that sum to 1.

    Residuals in extended precision keep weak links between groups of states from being lost.
    """
    solve = solver(arrivals, SHIFT)
    y = start.astype(np.longdouble)
    for _ in range(100):
        residual = arrivals @ y - y + (0 if inflow is None else inflow)
        if inflow is None:
            residual -= y * residual.sum()  # rounding must not make the system inconsistent
        better = np.maximum(y + solve(residual.astype(float)), 0)
        if inflow is None:
            better /= better.sum()
        change, y = np.abs(better - y).sum() / better.sum(), better
        if change < TOLERANCE:
            return y
    if change < 1e-7:
        return y
    raise AccuracyError(
        "the rates that link some groups of states are too small beside those within them; "
        "the stationary distribution cannot be found in floating point"
    )


def long_run(space: Space) -> Array:
    """Each closed class has its stationary distribution, times the chance of ending in it."""
    classes = space.classes
    jumps = sparse.csr_matrix(space.rates, dtype=np.longdouble, copy=True)
    leaving = jumps @ np.ones(space.count, np.longdouble)
    jumps.data /= np.repeat(leaving, np.diff(jumps.indptr))
    arrivals = jumps.T.tocsr()
    chances = np.ones(1)
    if classes.number > 1:
        passing = np.flatnonzero(classes.of < 0)
        start = (passing == space.initial).astype(float)
        visits = refined(arrivals[passing][:, passing], start, start)
        entered = (arrivals[classes.members][:, passing] @ visits).astype(float)
        chances = np.add.reduceat(entered, classes.starts[:-1])
    pi = np.zeros(space.count)
    sizes = np.diff(classes.starts)
    pi[classes.members] = np.repeat(chances / chances.sum(), sizes)
    for c in np.flatnonzero(sizes > 1):
        members = classes.members[classes.starts[c] : classes.starts[c + 1]]
        within = arrivals if len(members) == space.count else arrivals[members][:, members]
        times = refined(within, np.full(len(members), 1 / len(members)), None) / leaving[members]
        pi[members] *= (times / times.sum()).astype(float)
    return pi
