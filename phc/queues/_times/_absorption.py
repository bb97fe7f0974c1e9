"""The time until a large, sparse Markov chain is absorbed.

Uniformisation takes a step for each jump at the fastest rate, and squaring fills the matrix in. A
wait behind long Erlang branches, at a high load or under a capacity, is too much for both. So the
forward equations v' = v A are integrated with an implicit method, whose steps grow as v gets
smooth: v(t + h) = v(t) r(hA), where r is the (5, 6) Pade approximant of exp. That is Radau IIA of
order 11, which is L-stable (E. Hairer and G. Wanner, Solving Ordinary Differential Equations II,
Springer, 1996, sections IV.3 to IV.5). A step solves three sparse complex systems.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from phc._native.model import MAX_ORDER
from phc.core import Array, Evaluator, Representation, cached_property, progress_bar, with_diagonal
from phc.errors import AccuracyError
from phc.models import PhaseType
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import Panels, basis, truncation_error

# The steps across one panel, as shares of it. They end near the Chebyshev points, and are powers
# of two so that panels of different widths share their factorisations.
STEPS = np.array([1, 1, 2, 4, 4, 4, 8, 8, 8, 8, 4, 4, 4, 2, 1, 1]) / 64
TO_SERIES = np.linalg.inv(basis(np.cumsum(np.append(0, STEPS)))).T
# Four longer steps cross the panel again. At order 11 their error is some thousand times larger.
CHECK_STEPS = 4
CHECK_TOLERANCE, SERIES_TOLERANCE = 1e-8, 1e-10
# The errors of all the longer steps together must stay under this share of the tail. It is
# stricter for a PhaseType, whose own evaluator can go on from there.
DRIFT_TOLERANCE, STRICT_DRIFT_TOLERANCE = 1e-3, 1e-6
# A panel whose errors are this far inside the tolerances is followed by one of twice its width.
ROOM_TO_DOUBLE = 2.0**-8
# The table ends at this tail probability, or after so many tries of a panel.
DEEPEST_TAIL = 1e-16
MOST_PANELS = 5000
# The factors `finish` and `restart` can border the matrix, instead of being multiplied out. Its LU
# factors then fill in more, so that is done only if it leaves this many times fewer entries.
BORDER_SAVING = 4
# The diagonal is a rounded sum, so each jump of the chain errs by about 1e-16 in its chance of
# absorption. This is the highest mean number of jumps for which the table is trusted.
MOST_JUMPS = 1e8
# Up to this order a PhaseType's own evaluator is quick, and beyond so many rates it is no slower.
SMALL_ORDER, DENSE_RATES = 300, 150_000
# The table gives the cdf and the hazard only in absolute terms. Where the cdf, or the hazard times
# the mean, is under this, the PhaseType's own evaluator answers.
LEAST_SHARE = 1e-4


class AbsorbingChain(NamedTuple):
    """A phase-type time, whose rates between phases are moves + finish @ restart.

    The product, through states that take no time, stays sparse where its result would not.
    """

    start: Array  # with `at_once`, proportional to the initial probabilities
    at_once: float
    moves: Any  # the three matrices are SciPy's sparse ones
    finish: Any
    restart: Any
    exits: Array

    @staticmethod
    def of(start: Array, at_once: float, exits: Array, *matrices: Any) -> "AbsorbingChain":
        """From `moves` and, unless there are none, `finish` and `restart`; dense or sparse."""
        total, n = start.sum() + at_once, len(start)
        moves, finish, restart = map(sparse.csr_matrix, [*matrices, (n, 1), (1, n)][:3])
        return AbsorbingChain(start / total, float(at_once / total), moves, finish, restart, exits)

    def phase_type(self) -> PhaseType:
        A = with_diagonal((self.moves + self.finish @ self.restart).toarray(), self.exits)
        made = PhaseType._from_arrays(Representation(self.start, A, self.exits, self.at_once))
        rates = self.moves.nnz + self.finish.nnz + self.restart.nnz
        if SMALL_ORDER < len(A) <= MAX_ORDER and rates < DENSE_RATES and self.start.any():
            made._evaluator = FasterEvaluator(
                made._model, AbsorptionLaw(self, STRICT_DRIFT_TOLERANCE)
            )
        return made


@functools.cache
def pade_factors() -> list[tuple[complex, float, complex]]:
    """r(z) is the product of constant + 2 Re(residue / (z - pole)), over these three triples.

    Unlike partial fractions, the product has no large coefficients that cancel.
    """

    def roots(degree: int, sign: int) -> list[complex]:
        terms = [math.comb(degree, k) / math.perm(11, k) * sign**k for k in range(degree + 1)]
        found = np.polynomial.polynomial.polyroots(terms)
        return sorted((complex(root) for root in found if root.imag >= 0), key=lambda z: z.imag)

    factors = []
    for zero, pole in zip(roots(5, 1), roots(6, -1), strict=True):
        top = (1 - pole / zero) * (1 - pole / zero.conjugate() if zero.imag else 1)
        constant = abs(pole / zero) ** 2 if zero.imag else 0.0
        factors.append((pole, constant, top * abs(pole) ** 2 / (2j * pole.imag)))
    return factors


class Table(NamedTuple):
    """Both are conditional on a time above 0."""

    log_sf: Panels
    hazard: Panels


class AbsorptionLaw(TabulatedLaw):
    """Moments and transforms come from sparse solves, and the functions from `table`."""

    lower = 0.0

    def __init__(self, chain: AbsorbingChain, drift_tolerance: float = DRIFT_TOLERANCE) -> None:
        self.drift_tolerance = drift_tolerance
        self.chain, self.mass_at_zero = chain, chain.at_once
        self.positive_mass = float(chain.start.sum())
        onward = chain.finish @ (chain.restart @ np.ones(len(chain.start)))
        self.rates = chain.moves @ np.ones(len(chain.start)) + onward + chain.exits

    @cached_property
    def _transposed(self) -> Any:
        """-A', bordered by the states that take no time if its rates would be many more."""
        _, _, moves, finish, restart, _ = self.chain
        local = sparse.diags(self.rates) - moves
        multiplied = finish.getnnz(axis=0).astype(float) @ restart.getnnz(axis=1)
        if multiplied <= BORDER_SAVING * (finish.nnz + restart.nnz):
            return (local - finish @ restart).T.tocsc()
        identity = sparse.identity(finish.shape[1])
        return sparse.bmat([[local, -finish], [-restart, identity]]).T.tocsc()

    def resolvent(self, s: complex) -> Callable[[Array], Any]:
        """The map from v to v (sI - A)^-1."""
        n = len(self.rates)
        border = np.zeros(self._transposed.shape[0] - n)
        matrix = self._transposed + sparse.diags(np.append(np.full(n, s), border), format="csc")
        # The chain's own order is nearly triangular, so it fills in least, and needs no pivots.
        factors = splu(matrix, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)
        return lambda v: factors.solve(np.append(v, border))[:n]

    def moments(self, highest: int) -> Array:
        solve, v, result = self.resolvent(0.0), self.chain.start, np.ones(highest + 1)
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for k in range(1, highest + 1):
                v = k * solve(v)
                result[k] = v.sum()
        return np.where(np.isnan(result), np.inf, result)

    @cached_property
    def spread(self) -> float:
        return self.mean / self.positive_mass

    def laplace(self, s: Array) -> Array:
        result = np.where(np.isnan(s), np.nan, np.where(s > 0, self.mass_at_zero, np.inf))
        for i in np.flatnonzero(np.isfinite(s) & (s > -self.rates.min())):
            v = self.resolvent(s[i])(self.chain.start)
            if s[i] >= 0 or (v >= 0).all():  # as it is wherever the integral converges
                result[i] = self.mass_at_zero + v @ self.chain.exits
        return result

    def complex_laplace(self, s: Any) -> Any:
        result = np.full(s.shape, complex(np.nan, np.nan))
        for i in np.flatnonzero(np.isfinite(s) & np.isfinite(self.laplace(s.real))):
            v = self.resolvent(s[i])(self.chain.start)
            result[i] = self.mass_at_zero + v @ self.chain.exits
        return result

    @cached_property
    def table(self) -> Table:
        """Integrates the forward equations panel by panel, to `DEEPEST_TAIL`.

        `coarse` is a second solution, in long steps from time 0. The table ends early if the two
        drift apart, since the errors of all the steps then matter beside the tail.
        """
        v = coarse = self.chain.start / self.positive_mass

        @functools.lru_cache(8)
        def resolvents(h: float) -> list[Callable[[Array], Any]]:
            return [self.resolvent(pole / h) for pole, _, _ in pade_factors()]

        def step(v: Array, h: float) -> Array:
            for solve, (_, constant, residue) in zip(resolvents(h), pade_factors(), strict=True):
                v = constant * v - 2 * (residue / h * solve(v)).real
            return v

        def in_long_steps(v: Array, width: float) -> Array:
            return functools.reduce(step, [width / CHECK_STEPS] * CHECK_STEPS, v)

        edges, rows, sf = [0.0], [], 1.0
        width = 2.0 ** (2 - math.frexp(self.rates.max())[1])
        with np.errstate(all="ignore"), progress_bar("tabulating a time") as advance:
            for _ in range(MOST_PANELS):
                advance()
                states = np.array(list(itertools.accumulate(width * STEPS, step, initial=v)))
                tails = states.sum(axis=1)
                hazards = states @ self.chain.exits / tails
                series = np.array([np.log(tails / tails[0]), hazards]) @ TO_SERIES
                step_error = abs(in_long_steps(v, width) - states[-1]).sum() / abs(tails[-1])
                error = max(
                    truncation_error(series[0]) / SERIES_TOLERANCE, step_error / CHECK_TOLERANCE
                )
                if not error <= 1:
                    width /= 2
                    continue
                coarse = in_long_steps(coarse, width)
                if not abs(coarse.sum() / tails[-1] - 1) <= self.drift_tolerance:
                    break
                series[0, 0] += math.log(tails[0])
                edges.append(edges[-1] + width)
                rows.append(series)
                v, sf, width = states[-1], tails[-1], width * (2 if error < ROOM_TO_DOUBLE else 1)
                if sf < DEEPEST_TAIL:
                    break
        return Table(*(Panels(np.array(edges), series) for series in np.swapaxes(rows, 0, 1)))

    @cached_property
    def is_accurate(self) -> bool:
        try:
            occupancy = self.resolvent(0.0)(self.chain.start / self.positive_mass)
        except RuntimeError:  # SuperLU's word for a singular matrix
            return False
        return bool(occupancy.sum() > 0 and abs(occupancy) @ self.rates <= MOST_JUMPS)

    @cached_property
    def least_trusted(self) -> float:
        return float(self.plain("sf", self.table.log_sf.edges[-1:])[0])

    def plain(self, function: str, x: Array) -> Array:
        if not self.is_accurate:
            raise AccuracyError(
                "this time has too many phases, of too different speeds, for the precision of a "
                "double. Its mean is still exact, and phc.queues.simulate gives its quantiles"
            )
        log_sf, hazards = self.table
        hazard, beyond = hazards(x).clip(0), (x - log_sf.edges[-1]).clip(0)
        logs = np.where(x > 0, log_sf(x) - hazard * beyond, 0).clip(None, 0)
        if function == "cdf":
            return np.where(x < 0, 0.0, self.mass_at_zero - self.positive_mass * np.expm1(logs))
        sf = self.positive_mass * np.exp(logs)
        return np.where(x < 0, float(function == "sf"), sf if function == "sf" else sf * hazard)


class FasterEvaluator(Evaluator):
    """Answers from the table wherever that is accurate, and as for any `PhaseType` elsewhere."""

    def __init__(self, model: Any, law: AbsorptionLaw) -> None:
        super().__init__(model)
        self.law = law

    def tabulated(self, sf: Array) -> Any:
        return (sf >= self.law.least_trusted) & (sf <= 1 - LEAST_SHARE)

    def values(self, query: str, x: Array) -> Array:
        if not self.law.is_accurate:
            return super().values(query, x)
        with np.errstate(all="ignore"):
            sf, result = self.law.plain("sf", x), self.law.plain(query.removeprefix("log"), x)
            known = self.tabulated(sf) & (x > 0)
            if query.endswith("pdf"):
                known &= result * self.law.spread >= LEAST_SHARE * sf
            if query.startswith("log"):
                result = np.log1p(-sf) if query == "logcdf" else np.log(result)
        result[~known] = super().values(query, x[~known])
        return result

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        if not self.law.is_accurate:
            return super().quantiles(p, upper=upper)
        known, result = self.tabulated(p if upper else 1 - p), np.empty(p.shape)
        result[known] = self.law.quantiles(p[known], upper=upper)
        result[~known] = super().quantiles(p[~known], upper=upper)
        return result
