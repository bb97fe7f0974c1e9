"""The long-run distribution, by SciPy's sparse solvers.

The unknowns are the flows out of the states, y = pi * (rate of leaving). They solve y = y P for the
jump chain P, which has no time unit and no stiffness. The matrix `arrivals` is P transposed.

Where groups of states are linked so weakly that those solvers lose the link, elimination without
subtraction takes over: the algorithm of W. K. Grassmann, M. I. Taksar and D. P. Heyman,
"Regenerative analysis and steady state distributions for Markov chains", Operations Research 33
(1985), 1107-1116.
"""

import contextlib
import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from phc.core import Array, require_memory
from phc.errors import AccuracyError
from phc.san._numerical._child_process import in_child_process
from phc.san._numerical._space import Space

# Factorising costs about the cube of the bandwidth, or the number of states times its square.
MOST_BANDWIDTH, MOST_BAND_ENTRIES = 700, 4e7
MOST_UNINTERRUPTED = 1e7  # roughly the band of a factorisation that takes half a second
SHIFT = 1e-14  # makes I - P regular
TOLERANCE = 1e-13
ROUGH_TOLERANCE = 1e-7  # what is accepted where weak links keep TOLERANCE out of reach
AGREEMENT = 1e-10  # between the solutions from two starts
MOST_RESTARTS = 500
MOST_REFINEMENTS = 100  # each gains several digits, unless the links are weak
STEP_TOLERANCE = 1e-6  # of one iterative solution, which is then refined
KRYLOV_VECTORS, KEPT_VECTORS = 30, 10  # m and k of GCROT(m, k): its memory, in vectors
MOST_ELIMINATION_WORK = 5e9  # states times the square of the bandwidth: under a minute

Solver: TypeAlias = Callable[[Array], Array]


def too_weak() -> AccuracyError:
    return AccuracyError(
        "the rates that link some groups of states are too small beside those within them; "
        "the stationary distribution cannot be found in floating point"
    )


def banded_order(matrix: Any) -> tuple[Any, int]:
    """Each state's place in the reverse Cuthill-McKee order, and the bandwidth in that order."""
    links = sparse.csr_matrix(matrix + matrix.T)
    place = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    entries = links.tocoo()
    return place, int(np.abs(place[entries.row] - place[entries.col]).max(initial=0))


def factorised(matrix: Any, order: str) -> Solver:
    """An M-matrix needs no pivoting."""
    options = {"SymmetricMode": True}
    return linalg.splu(matrix.tocsc(), order, diag_pivot_thresh=0.0, options=options).solve


def iterative(matrix: Any) -> Solver:
    """A restarted GMRES, with a symmetric Gauss-Seidel sweep as its preconditioner."""
    down, up = (factorised(half(matrix), "NATURAL") for half in (sparse.tril, sparse.triu))
    sweep = linalg.LinearOperator(matrix.shape, lambda v: up(down(v)), dtype=float)
    relative = "rtol" if "rtol" in inspect.signature(linalg.gcrotmk).parameters else "tol"

    def solve(b: Array) -> Array:
        size = np.abs(b).max() or 1.0
        options = {relative: STEP_TOLERANCE, "atol": 0.0, "maxiter": MOST_RESTARTS}
        x, failed = linalg.gcrotmk(
            matrix, b / size, M=sweep, m=KRYLOV_VECTORS, k=KEPT_VECTORS, **options
        )
        if failed:
            raise AccuracyError(
                f"the solver does not converge on these {len(b):,} states; sample it by coupling"
            )
        return x * size

    return solve


def directly(matrix: Any, use: Callable[[Solver], Any]) -> Any:
    return use(factorised(matrix, "MMD_AT_PLUS_A"))


def with_solver(arrivals: Any, use: Callable[[Solver], Any]) -> Any:
    """Gives `use` a rough solver of (I - arrivals) x = b, whose results it must refine."""
    count, width = arrivals.shape[0], banded_order(arrivals)[1]
    matrix = sparse.identity(count, format="csr") * (1 + SHIFT) - arrivals.astype(float)
    if width > MOST_BANDWIDTH and count * width > MOST_BAND_ENTRIES / 10:
        return use(iterative(matrix))
    fill = 150 * count * math.log2(width + 2)  # bytes, as measured on grids
    require_memory(fill, "solving this network", "sample it instead")
    call = functools.partial(directly, matrix, use)
    return in_child_process(call) if count * (width + 20) > MOST_UNINTERRUPTED else call()


def refined(arrivals: Any, start: Array, inflow: Array | None, weights: Any, solve: Solver) -> Any:
    """The flows y = inflow + arrivals y; with no inflow, those that sum to 1.

    Residuals in extended precision keep weak links between groups of states from being lost.
    An error in a state's flow counts with its weight.
    """
    y = start.astype(np.longdouble)
    for _ in range(MOST_REFINEMENTS):
        residual = arrivals @ y - y + (0 if inflow is None else inflow)
        if inflow is None:
            residual -= y * residual.sum()  # rounding must not make the system inconsistent
        better = np.maximum(y + solve(residual.astype(float)), 0)
        if inflow is None:
            better /= better.sum()
        change, y = (np.abs(better - y) * weights).sum(), better
        total = (y * weights).sum()
        if change < TOLERANCE * total:
            return y
    if change < ROUGH_TOLERANCE * total:
        return y
    raise too_weak()


def gth_elimination(arrivals: Any, place: Any, width: int) -> Any:
    """The logarithms of the flows, by the method of Grassmann, Taksar and Heyman, on a band."""
    count, entries = len(place), arrivals.tocoo()
    band = np.zeros(count * (2 * width + 1), np.longdouble)
    # A square view in which entry (i, j) is band[2 width i + j + width]: valid within the band.
    strides = 2 * width * band.itemsize, band.itemsize
    jumps = np.lib.stride_tricks.as_strided(band[width:], (count, count), strides)
    jumps[place[entries.col], place[entries.row]] = entries.data
    logs = np.zeros(count, np.longdouble)
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise", under="ignore"):
            for k in range(count - 1, 0, -1):
                near = slice(max(0, k - width), k)
                jumps[near, k] /= jumps[k, near].sum()
                jumps[near, near] += jumps[near, k, None] * jumps[k, near]
            for k in range(1, count):
                near = slice(max(0, k - width), k)
                top = logs[near].max()
                logs[k] = top + np.log(np.exp(logs[near] - top) @ jumps[near, k])
    except FloatingPointError:
        raise too_weak() from None
    return logs[place]


def from_two_starts(arrivals: Any, leaving: Any, solve: Solver) -> list[Array]:
    found = []
    for start in (
        np.ones(len(leaving)),
        np.random.default_rng(0).exponential(size=len(leaving)) ** 4,
    ):
        times = refined(arrivals, start / start.sum(), None, 1 / leaving, solve) / leaving
        found.append((times / times.sum()).astype(float))
    return found


def steady(arrivals: Any, leaving: Any) -> Array:
    """The stationary distribution of one closed class.

    A group of states whose link is lost keeps the mass that it started with, and no residual shows
    that. So the solution must come out the same from a second, uneven start.
    """
    count = len(leaving)
    with contextlib.suppress(AccuracyError):
        first, second = with_solver(arrivals, functools.partial(from_two_starts, arrivals, leaving))
        if np.abs(first - second).sum() < AGREEMENT:
            return first
    place, width = banded_order(arrivals)
    if count * width > MOST_BAND_ENTRIES / 2 or count * width**2 > MOST_ELIMINATION_WORK:
        raise AccuracyError(
            f"the solver does not converge on these {count:,} states, perhaps because some groups "
            "of them are linked very weakly; sample the network by coupling"
        )
    logs = gth_elimination(arrivals, place, width) - np.log(leaving)
    times = np.exp(logs - logs.max())
    return (times / times.sum()).astype(float)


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
        among = arrivals[passing][:, passing]
        visits = with_solver(among, functools.partial(refined, among, start, start, 1.0))
        entered = (arrivals[classes.members][:, passing] @ visits).astype(float)
        chances = np.add.reduceat(entered, classes.starts[:-1])
    pi = np.zeros(space.count)
    sizes = np.diff(classes.starts)
    pi[classes.members] = np.repeat(chances / chances.sum(), sizes)
    for c in np.flatnonzero(sizes > 1):
        members = classes.members[classes.starts[c] : classes.starts[c + 1]]
        within = arrivals if len(members) == space.count else arrivals[members][:, members]
        pi[members] *= steady(within, leaving[members])
    return pi
