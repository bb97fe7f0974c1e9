"""The time until a large Markov chain is absorbed.

Uniformisation takes a step for each jump at the fastest rate, which is too many for a wait behind
long Erlang branches, at a high load or under a capacity. The tail is therefore tabulated panel by
panel, with steps that grow as the solution becomes smooth. `_steps` has the two ways to take them.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from phc._native.model import MAX_ORDER
from phc.core import Array, Representation, cached_property, progress_bar, with_diagonal
from phc.errors import AccuracyError
from phc.models import PhaseType, Shortcut
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import Panels, basis, fit_panels, truncation_error
from phc.queues._times._steps import (
    MIN_TABULATED_ORDER,
    dense_seconds,
    exponential_steps,
    implicit_steps,
    sparse_seconds,
)

# The steps across one panel, as shares of it. They end near the Chebyshev points, and are powers
# of two so that panels of different widths share their matrices.
STEPS = np.array([1, 1, 2, 4, 4, 4, 8, 8, 8, 8, 4, 4, 4, 2, 1, 1]) / 64
TO_SERIES = np.linalg.inv(basis(np.cumsum(np.append(0, STEPS)), len(STEPS))).T
# Four longer steps cross the panel again. At order 11 their error is some thousand times larger.
CHECK_STEPS = 4
CHECK_TOLERANCE, SERIES_TOLERANCE = 1e-8, 1e-10
# The errors of all the longer steps together must stay under this share of the tail. The bound is
# stricter for a PhaseType, whose own evaluator can take over where the table ends.
DRIFT_TOLERANCE, STRICT_DRIFT_TOLERANCE = 1e-3, 1e-6
# If a panel's errors are under this share of the tolerances, the next panel is twice as wide.
MAX_ERROR_TO_DOUBLE = 2.0**-8
# The table ends at this tail probability, or after this many attempts at a panel.
MIN_TAIL = 1e-16
MAX_PANELS = 5000
# The factors `finish` and `restart` can border the matrix instead of being multiplied out. A wide
# border fills in the LU factors, so it is used only if it leaves this many times fewer entries.
BORDER_SAVING = 4
# The diagonal is a rounded sum, so each jump of the chain errs by about 1e-16 in its chance of
# absorption. This is the highest mean number of jumps for which the table is accurate.
MAX_JUMPS = 1e8
# The table gives the cdf and the hazard only to an absolute error. Where the cdf, or the hazard
# times the mean, is smaller than this, the PhaseType's own evaluator answers.
MIN_TABULATED_VALUE = 1e-4


class AbsorbingChain(NamedTuple):
    """A phase-type time, whose rates between phases are moves + finish @ restart.

    The product, through states that take no time, stays sparse where its result would not.
    """

    start: Array  # Together with `at_once`, this sums to 1.
    at_once: float
    moves: Any  # The three matrices are sparse.
    finish: Any
    restart: Any
    exits: Array

    @staticmethod
    def of(start: Array, at_once: float, exits: Array, *matrices: Any) -> "AbsorbingChain":
        """From `moves` and, unless there are none, `finish` and `restart`; dense or sparse."""
        total, n = start.sum() + at_once, len(start)
        moves, finish, restart = map(sparse.csr_matrix, [*matrices, (n, 1), (1, n)][:3])
        return AbsorbingChain(start / total, float(at_once / total), moves, finish, restart, exits)

    def dense_rates(self) -> Array:
        return np.asarray((self.moves + self.finish @ self.restart).toarray())

    def phase_type(self) -> PhaseType:
        A = with_diagonal(self.dense_rates(), self.exits)
        made = PhaseType._from_arrays(Representation(self.start, A, self.exits, self.at_once))
        if MIN_TABULATED_ORDER < len(A) <= MAX_ORDER and self.start.any():
            law = AbsorptionLaw(self, STRICT_DRIFT_TOLERANCE)
            made._evaluator = TableShortcut(made._evaluator, law)
        return made


class Table(NamedTuple):
    """The two functions of the time, given that it is positive."""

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
        is_narrow = finish.shape[1] ** 2 <= len(self.rates)
        if not is_narrow and multiplied <= BORDER_SAVING * (finish.nnz + restart.nnz):
            return (local - finish @ restart).T.tocsc()
        identity = sparse.identity(finish.shape[1])
        return sparse.bmat([[local, -finish], [-restart, identity]]).T.tocsc()

    def _factors(self, s: complex) -> Any:
        """The LU factors of (sI - A)'.

        With a drop tolerance of 0, `spilu` is a complete factorisation. It is used because it
        allocates as it goes, whereas `splu` reserves some 30 times the address space that it needs.
        The chain's own order is nearly triangular, so it fills in least and needs no pivoting.
        """
        shifts = np.zeros(self._transposed.shape[0], type(s))
        shifts[: len(self.rates)] = s
        return spilu(
            self._transposed + sparse.diags(shifts, format="csc"),
            drop_tol=0,
            fill_factor=2,
            drop_rule="basic",
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=1,
        )

    @cached_property
    def _unshifted_factors(self) -> Any:
        return self._factors(0.0)

    def resolvent(self, s: complex) -> Callable[[Array], Any]:
        """The map from v to v (sI - A)^-1."""
        factors, n = self._factors(s) if s else self._unshifted_factors, len(self.rates)
        border = np.zeros(factors.shape[0] - n)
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
            if s[i] >= 0 or (v >= 0).all():  # This holds wherever the integral converges.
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
        """Integrate the forward equations panel by panel, to `MIN_TAIL`.

        `coarse` is a second solution, in long steps from time 0. The table ends early if the two
        drift apart, since the errors of all the steps then matter beside the tail.
        """
        v = coarse = self.chain.start / self.positive_mass
        if dense_seconds(len(v)) < sparse_seconds(len(v), self._unshifted_factors.nnz):
            step = exponential_steps(self.chain.dense_rates(), self.chain.exits)
        else:
            step = implicit_steps(self.resolvent)

        def in_long_steps(v: Array, width: float) -> Array:
            return functools.reduce(step, [width / CHECK_STEPS] * CHECK_STEPS, v)

        edges, rows, sf = [0.0], [], 1.0
        width = 2.0 ** (2 - math.frexp(self.rates.max())[1])
        with np.errstate(all="ignore"), progress_bar("tabulating a time") as advance:
            for _ in range(MAX_PANELS):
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
                v, sf, width = (
                    states[-1],
                    tails[-1],
                    width * (2 if error < MAX_ERROR_TO_DOUBLE else 1),
                )
                if sf < MIN_TAIL:
                    break
        return Table(*(Panels(np.array(edges), series) for series in np.swapaxes(rows, 0, 1)))

    @cached_property
    def is_accurate(self) -> bool:
        try:
            occupancy = self.resolvent(0.0)(self.chain.start / self.positive_mass)
        except RuntimeError:  # SuperLU raises this for a singular matrix.
            return False
        return bool(occupancy.sum() > 0 and abs(occupancy) @ self.rates <= MAX_JUMPS)

    @cached_property
    def least_trusted(self) -> float:
        self._require_accurate()
        return float(self.plain("sf", self.table.log_sf.edges[-1:])[0])

    def _require_accurate(self) -> None:
        if not self.is_accurate:
            raise AccuracyError(
                "this time has too many phases, of too different speeds, for the precision of a "
                "double. Its mean is still exact, and phc.queues.simulate gives its quantiles"
            )

    def plain(self, function: str, x: Array) -> Array:
        self._require_accurate()
        log_sf, hazards = self.table
        hazard, beyond = hazards(x).clip(0), (x - log_sf.edges[-1]).clip(0)
        logs = np.where(x > 0, log_sf(x) - hazard * beyond, 0).clip(None, 0)
        if function == "cdf":
            return np.where(x < 0, 0.0, self.mass_at_zero - self.positive_mass * np.expm1(logs))
        sf = self.positive_mass * np.exp(logs)
        return np.where(x < 0, float(function == "sf"), sf if function == "sf" else sf * hazard)

    @cached_property
    def _stop_losses(self) -> Panels:
        edges, floor = self.table.log_sf.edges, self.least_trusted
        sf = fit_panels(lambda x: self.plain("sf", x), edges, floor, CHECK_TOLERANCE / 10)
        return sf.integral(floor / self.table.hazard(edges[-1:])[0], from_right=True)

    def stop_loss(self, k: Array) -> Array:
        """Beyond the table, the tail is taken to be exponential, as it is in `plain`."""
        table = self._stop_losses
        beyond = (k - table.edges[-1]).clip(0)
        with np.errstate(under="ignore"):
            return table(k) * np.exp(-self.table.hazard(k) * beyond) - k.clip(None, 0)


class TableShortcut(Shortcut):
    """Evaluates a `PhaseType` from the table of its `AbsorptionLaw`, wherever that is accurate."""

    def _is_tabulated(self, sf: Array) -> Any:
        return (sf >= self.law.least_trusted) & (sf <= 1 - MIN_TABULATED_VALUE)

    def covers_values(self, query: str, x: Array) -> Any:
        sf = self.law.values("sf", x)
        covered = self._is_tabulated(sf) & (x > 0)
        if query.endswith("pdf"):
            covered &= self.law.values("pdf", x) * self.law.spread >= MIN_TABULATED_VALUE * sf
        return covered

    def covers_quantiles(self, p: Array, *, upper: bool) -> Any:
        return self._is_tabulated(p if upper else 1 - p)
