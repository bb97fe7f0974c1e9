"""Any quasi-birth-death process, from its blocks.

In the symbols of Latouche and Ramaswami (1999), chapters 6 to 8, with A0, A1, A2 = up, local, down:
U = A1 + A0 G = A1 + R A2 generates the process in one level until it first falls below it, so
R = A0 (-U)^-1 and G = (-U)^-1 A2. Each such inverse is a call of `visits`. `checked_drift` is
Neuts's condition for a steady state, which is then pi_(k+1) = pi_k R from level 1 on.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    TYPED_TOLERANCE,
    Array,
    as_array,
    as_count,
    cached_property,
    classes,
    frozen,
    has_one_closed_class,
    metered,
    off_diagonal,
    product,
    require_choice,
    require_order,
    stationary_vectors,
    visits,
)
from phc.errors import AccuracyError, ModelError
from phc.queues._levels import LevelDistribution
from phc.queues._matrix_geometric import Tail
from phc.queues._queue import MAX_LOAD, UnstableError
from phc.queues._stationary._doubling import (
    logarithmic_reduction,
    return_rates,
)

METHODS = ("cyclic", "logarithmic", "iteration")
MOST_ITERATIONS = 1_000_000
ITERATION_TOLERANCE = 1e-14


def as_block(value: Any, name: str, shape: tuple[int, int] | None = None) -> Array:
    """Check a block. Without a `shape` it is a local one, whose diagonal may be negative."""
    require_order(max(getattr(value, "shape", ()), default=0), name)
    block = as_array(value, name, ModelError)
    local = shape is None
    if shape is None:
        shape = (max(len(block), 1),) * 2 if block.ndim else (1, 1)
    if block.ndim < 2 and 1 in shape and block.size == max(shape):
        block = block.reshape(shape)
    if block.shape != shape:
        rule = "a square matrix" if local else "{} by {}".format(*shape)
        raise ModelError(f"{name} has shape {block.shape}; it must be {rule}")
    rates = off_diagonal(block) if local else block
    if not (rates.min() >= 0 and np.isfinite(block).all()):
        i, j = np.argwhere(~np.isfinite(block) | (rates < 0))[0]
        raise ModelError(
            f"{name}[{i}, {j}] is {block[i, j]:g}; a rate must be finite, and only the diagonal of "
            "a local block may be negative. The order of the blocks is down, local, up"
        )
    return block


def require_row_sums(total: float, **blocks: Array) -> None:
    rows = np.concatenate(list(blocks.values()), axis=1)
    sums = rows.sum(axis=1)
    wrong = abs(sums - total) > TYPED_TOLERANCE * np.maximum(abs(rows).max(axis=1), total)
    if wrong.any():
        i = int(np.argmax(wrong))
        raise ModelError(
            f"row {i} of {' + '.join(blocks)} sums to {sums[i]:.6g}, not {total:g}; correct the "
            "diagonal of the local block"
        )


def simple_iteration(down: Array, up: Array, stay: Array) -> Array:
    """R <- (up + R^2 down) (-local)^-1, from 0. It rises until R down 1 = up 1."""
    R, leaving = np.zeros(up.shape), down.sum(axis=1)
    enough = up.sum(axis=1) * (1 - ITERATION_TOLERANCE)
    once, twice = product(up, stay), product(down, stay)
    for _ in range(MOST_ITERATIONS):
        R, before = once + product(R, product(R, twice)), R
        if (R @ leaving >= enough).all() or (before >= R).all():
            return R
    raise AccuracyError(
        f'the simple iteration has not converged in {MOST_ITERATIONS:,} steps; use method="cyclic"'
    )


def checked_drift(down: Array, local: Array, up: Array) -> float:
    """The greatest drift of any closed class of phases."""
    drifts = []
    for phases in stationary_vectors(down + local + up):
        rising, falling = float(phases @ up.sum(axis=1)), float(phases @ down.sum(axis=1))
        if not rising < MAX_LOAD * falling:
            raise UnstableError(
                f"the process is unstable: its drift is {rising - falling:+.6g}, as it moves up at "
                f"the mean rate {rising:.6g} and down at {falling:.6g}. A steady state needs a "
                "negative drift. The order of the blocks is down, local, up"
            )
        drifts.append(rising - falling)
    return max(drifts)


class QBD:
    """The steady state of the quasi-birth-death process with the generator::

        boundary_local  boundary_up
        boundary_down   first_local  up
                        down         local  up
                                     down   local  up ...

    Blocks whose rows all sum to 1 describe a process in discrete time.

    Parameters
    ----------
    down, local, up : array_like, shape (n, n)
        The rates to the level below, within a level and to the level above.
    boundary_local : array_like, shape (b, b), optional
        Level 0. By default it is like the others, without their moves down.
    boundary_up, boundary_down : array_like, shapes (b, n) and (n, b), optional
        By default `up` and `down`.
    first_local : array_like, shape (n, n), optional
        Level 1, if it is not `local`.
    method : {"cyclic", "logarithmic", "iteration"}
        Cyclic [2]_ or logarithmic [1]_ reduction for G, or the simple iteration for R, which is
        slow at a high load.

    Raises
    ------
    UnstableError
        If the process does not drift downwards.
    ModelError
        If the blocks are no generator, or the steady state depends on the start.

    References
    ----------
    .. [1] G. Latouche and V. Ramaswami, Introduction to Matrix Analytic Methods in Stochastic
       Modeling, SIAM, 1999. There `up`, `local` and `down` are A0, A1 and A2.
    .. [2] D. A. Bini and B. Meini, "On the solution of a nonlinear matrix equation arising in
       queueing problems", SIAM J. Matrix Anal. Appl. 17, 1996.

    Examples
    --------
    >>> process = phc.queues.QBD(down=[[2]], local=[[-3]], up=[[1]])  # M/M/1
    >>> process.R.round(6), round(process.levels.mean(), 6)
    (array([[0.5]]), 1.0)
    """

    def __init__(
        self,
        down: ArrayLike,
        local: ArrayLike,
        up: ArrayLike,
        boundary_local: ArrayLike | None = None,
        boundary_up: ArrayLike | None = None,
        boundary_down: ArrayLike | None = None,
        *,
        first_local: ArrayLike | None = None,
        method: str = "cyclic",
    ) -> None:
        self._method = require_choice(method, "method", METHODS)
        L = as_block(local, "local")
        n = len(L)
        B, F = as_block(down, "down", (n, n)), as_block(up, "up", (n, n))
        L0 = L + np.diag(B.sum(axis=1))
        if boundary_local is not None:
            L0 = as_block(boundary_local, "boundary_local")
        b = len(L0)
        if b != n and (boundary_up is None or boundary_down is None):
            raise ModelError(
                f"level 0 has {b} phases and the others have {n}, so both boundary_up "
                f"({b} by {n}) and boundary_down ({n} by {b}) must be given"
            )
        F0 = F if boundary_up is None else as_block(boundary_up, "boundary_up", (b, n))
        B0 = B if boundary_down is None else as_block(boundary_down, "boundary_down", (n, b))
        L1 = L if first_local is None else as_block(first_local, "first_local")
        if len(L1) != n:
            raise ModelError(f"first_local has shape {L1.shape}; it must be {n} by {n}")
        total = float(L.diagonal().min() >= 0 and np.allclose((B + L + F).sum(axis=1), 1, atol=0.1))
        require_row_sums(total, down=B, local=L, up=F)
        if boundary_local is not None or boundary_up is not None:
            require_row_sums(total, boundary_local=L0, boundary_up=F0)
        if boundary_down is not None or first_local is not None:
            require_row_sums(total, boundary_down=B0, first_local=L1, up=F)

        self._drift = checked_drift(B, L, F)
        with np.errstate(under="ignore"), metered("solving"):
            returns = self._return_rates(B, L, F)
            # The mean time in each phase of a level, until the level below is first entered.
            self._sojourns = visits(L + returns, B.sum(axis=1))
            self._R, self._down = frozen(product(F, self._sojourns)), B.copy()
        # This is the chain that is watched only in the levels 0 and 1.
        self._lowest = lowest = np.empty((b + n, b + n))
        lowest[:b, :b], lowest[:b, b:], lowest[b:, :b], lowest[b:, b:] = L0, F0, B0, L1 + returns
        if not has_one_closed_class(lowest):
            sets = sum(closed for _, closed in classes(lowest))
            raise ModelError(
                f"the process has {sets} sets of states that never lead to one another, "
                "so its steady state depends on where it starts; solve each set alone"
            )

    def _return_rates(self, down: Array, local: Array, up: Array) -> Array:
        """The product up G."""
        if self._method == "cyclic":
            return return_rates(down, local, up)
        stay = visits(local, down.sum(axis=1) + up.sum(axis=1))
        if self._method == "iteration":
            return product(simple_iteration(down, up, stay), down)
        return product(up, logarithmic_reduction(product(stay, up), product(stay, down)))

    # Pickles of earlier releases hold `_G`, `_levels` and `_boundary`, and not what they come from.

    @cached_property
    def _G(self) -> Array:
        with np.errstate(under="ignore"), metered("solving"):
            return frozen(product(self._sojourns, self._down))

    @cached_property
    def _levels(self) -> LevelDistribution:
        n = len(self._R)
        with np.errstate(under="ignore"), metered("solving"):
            powers_sum = visits(self._R)
            weights = self._lowest_weights
            weights = weights / (weights[:-n].sum() + (weights[-n:] @ powers_sum).sum())
            tail = Tail(weights[-n:], self._R, powers_sum, np.ones(n))
            return LevelDistribution(np.array([weights[:-n].sum()]), tail)

    @cached_property
    def _lowest_weights(self) -> Array:
        with np.errstate(under="ignore"), metered("solving"):
            return stationary_vectors(self._lowest)[0]

    @cached_property
    def _boundary(self) -> Array:
        weights = self._lowest_weights[: -len(self._R)]
        return weights * (self._levels.pmf(0) / (weights.sum() or 1.0))

    @property
    def R(self) -> Array:
        """The least non-negative solution of up + R local + R^2 down = 0."""
        return self._R.view()

    @property
    def G(self) -> Array:
        """G[i, j] is the probability that, from phase i, the level below is entered in phase j."""
        return self._G.view()

    @property
    def drift(self) -> float:
        """The mean rate up less the mean rate down, far from the boundary. It is negative."""
        return self._drift

    @property
    def levels(self) -> LevelDistribution:
        """The distribution of the level: probabilities, quantiles and moments."""
        return self._levels

    def level(self, k: int) -> Array:
        """The steady-state probability of each phase of a level.

        Parameters
        ----------
        k : int
            The level, from 0.

        Returns
        -------
        ndarray
            Of shape (b,) for level 0, and (n,) for the others.

        Examples
        --------
        >>> process = phc.queues.QBD(down=[[2]], local=[[-3]], up=[[1]])  # M/M/1
        >>> process.level(1).round(6)
        array([0.25])
        """
        k = as_count(k, "k", least=0)
        if k == 0:
            return self._boundary.copy()
        tail = self._levels._evaluator.tail
        assert tail is not None
        vector, steps = tail.parts.start.copy(), min(k - 1, 2**63)
        with np.errstate(under="ignore"):
            for j in range(steps.bit_length()):
                if steps >> j & 1:
                    vector = vector @ tail.power(j)[0]
        return vector

    def __repr__(self) -> str:
        return (
            f"<QBD with {len(self._R)} phases, {len(self._boundary)} at level 0, "
            f"drift {self._drift:.6g} and mean level {self._levels.mean():.6g}>"
        )
