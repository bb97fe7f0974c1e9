"""The cheapest mixture of paths: a linear programme, solved by column generation.

The unknowns are the weights of the paths, and the constraints say that their columns add up to
the distribution's own weights in the basis. Effort is counted in operations, never in seconds, so
that the result does not depend on the speed of the machine.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_count, as_rates, require_choice
from phc.errors import LimitError
from phc.forms._chain import Block, Chain, split
from phc.forms._optimisers._paths import (
    Basis,
    Codes,
    PathMixture,
    distinct,
    endings_of,
    leaves_of,
    packed,
    paths_of,
)
from phc.forms._optimisers._swaps import markovian

OBJECTIVES = ("steps", "logs")
MOST_PHASES = 100  # of the basis: each is a constraint
DEFAULT_MAX_ORDER = 250
# Up to this many paths are all priced, so that the optimum is certain.
MOST_LISTED = 20_000
# The residual of the constraints bounds the error in the CDF.
MOST_RESIDUAL = 2e-12
MOST_GENERATIONS = 6  # of added rates
ADDED_A_GENERATION = 6
FASTEST_ADDED = 4  # times the chain's fastest rate
GOLDEN_RATIO = 0.618  # shifts the grid of added rates, so that no generation repeats another
MOST_REFILLS = 12  # of the pool with the endings of the mixture, while that is shrunk
# A larger mixture must save this share of the price.
LEAST_GAIN = 1e-3
# A local search for paths has stalled if so many rounds together save less than this share.
STALL_ROUNDS, STALL_GAIN = 5, 3e-4
KEPT_A_PHASE = 4  # the columns that each round keeps, and those that it adds, for each phase
LEAST_REDUCED_COST = 1e-9  # a column that gains less only fits HiGHS's rounding
EFFORT_A_CALL = 1e5  # the overhead of linprog, in operations


class Programme:
    """The programme in one basis. `codes` and `weights` are always an exact solution."""

    def __init__(self, basis: Basis, objective: str, start: PathMixture) -> None:
        self.basis, self.objective = basis, objective
        self.codes, self.weights = basis.encode(start.paths), np.array(start.weights)
        # HiGHS has absolute tolerances, so each constraint is scaled by the size of its terms.
        self.scale = np.maximum(self.weights @ abs(basis.columns(self.codes)), 1e-9)
        self.target = basis.target / self.scale

    def scaled(self, codes: Codes) -> tuple[Array, Array, Array]:
        """The columns with a largest entry of 1, their prices, and the weight that 1 stands for."""
        columns = self.basis.columns(codes) / self.scale
        units = 1 / abs(columns).max(axis=1)
        return columns * units[:, None], self.basis.prices(codes, self.objective) * units, units

    def mixture(self) -> PathMixture:
        return packed(self.weights / self.weights.sum(), self.basis.decode(self.codes))

    def value(self) -> float:
        return float(self.weights @ self.basis.prices(self.codes, self.objective))

    def solve(self, pool: Codes) -> tuple[Codes, Array] | None:
        """The paths of the best mixture of these, and the duals. It is adopted if it is exact."""
        from scipy.optimize import linprog

        columns, prices, _ = self.scaled(pool)
        for tolerance in 1e-10, 1e-7:
            options = {
                "presolve": False,
                "primal_feasibility_tolerance": tolerance,
                "maxiter": 50 * len(self.target) + 500,
            }
            result = linprog(
                prices, A_eq=columns.T, b_eq=self.target, method="highs-ds", options=options
            )
            if result.status == 0:
                support = pool[result.x > 0]
                if not self.adopt(support):
                    self.adopt(distinct(np.concatenate([support, self.codes])), result.fun)
                return support, result.eqlin.marginals
        return None

    def adopt(self, codes: Codes, value: float | None = None) -> bool:
        """Make these paths the solution, if some weights of them meet the constraints to rounding.

        HiGHS meets them only to its tolerance, so non-negative least squares finds the weights
        again. Where many would do, `value` picks, by one faint equation, those of that price.
        """
        from scipy.optimize import nnls

        columns, prices, units = self.scaled(codes)
        system, target = columns.T, self.target
        if value is not None:
            system, target = np.vstack([system, 1e-8 * prices]), np.append(target, 1e-8 * value)
        try:
            shares = nnls(system, target, maxiter=30 * len(codes))[0]
        except (RuntimeError, np.linalg.LinAlgError):
            return False
        shares[shares < 1e-14] = 0
        if not abs(shares @ columns - self.target) @ self.scale <= MOST_RESIDUAL:
            return False
        self.codes, self.weights = codes[shares > 0], (shares * units)[shares > 0]
        return True

    def generate(self, effort: float) -> float:
        """Column generation: add paths of negative reduced cost, until none is left.

        Every path is priced if there are few, and otherwise the neighbours of the best ones.
        Returns the effort used.
        """
        basis, n = self.basis, self.basis.order
        listed = basis.all_paths() if basis.count_paths() <= MOST_LISTED else None
        offer = None if listed is None else (listed, *self.scaled(listed)[:2])
        pool = distinct(np.concatenate([self.codes, self.endings()]))
        used, values = 0.0, []
        while used < effort and (solved := self.solve(pool)) is not None:
            support, duals = solved
            values.append(float(duals @ self.target))
            saved = values[-1 - STALL_ROUNDS] - values[-1] if values[STALL_ROUNDS:] else np.inf
            if listed is None and saved < STALL_GAIN * values[-1]:
                break
            columns, prices, _ = self.scaled(pool)
            kept = pool[np.argsort(prices - columns @ duals, kind="stable")[: KEPT_A_PHASE * n]]
            if offer is None:
                near = basis.neighbours(distinct(np.concatenate([support, kept[: n + n // 2]])))
                columns, prices, _ = self.scaled(near)
            else:
                near, columns, prices = offer
            gains = (columns @ duals - prices) / np.linalg.norm(columns, axis=1)
            best = np.argsort(-gains, kind="stable")[: KEPT_A_PHASE * n]
            known = distinct(np.concatenate([support, self.codes, kept]))
            used += EFFORT_A_CALL + n * (len(near) + 2 * n * len(pool))
            pool = distinct(np.concatenate([known, near[best[gains[best] > LEAST_REDUCED_COST]]]))
            if len(pool) == len(known):
                break
        return used

    def endings(self) -> Codes:
        """The path from each phase of the basis to its end. Their columns are the unit vectors."""
        kinds = zip(self.basis.kinds, self.basis.stock, strict=True)
        whole = Chain(np.ones(self.basis.order), [kind for kind, n in kinds for _ in range(n)])
        return self.basis.valid(self.basis.encode(paths_of(whole).paths))

    def shrink(self, plain: PathMixture, max_order: int, ceiling: float) -> PathMixture:
        """Give up paths until the order fits. If the price reaches `ceiling`, return `plain`,
        the mixture that the given chain is.

        The phases form a tree that grows from the exit. Only the loss of a leaf saves phases, and
        a path that starts inside the tree is free.
        """
        encode, refills = self.basis.encode, MOST_REFILLS
        fallback = encode(plain.paths)
        spared, banned = set(map(bytes, fallback)), set[bytes]()
        pool = distinct(np.concatenate([fallback, self.codes]))
        while (mixture := self.mixture()).order > max_order:
            if refills:
                pool = self.basis.valid(np.concatenate([pool, encode(endings_of(mixture))]))
                refills -= 1
            leaves = [key for key in map(bytes, encode(leaves_of(mixture))) if key not in spared]
            leaves = leaves or [key for key in map(bytes, self.codes) if key not in spared]
            if not leaves or self.value() >= ceiling:
                return plain
            # Several at once while the order is far too large.
            count = 1 + len(leaves) * (mixture.order - max_order) // (3 * mixture.order)
            banned.update(leaves[:count])
            pool = pool[[bytes(code) not in banned for code in pool]]
            if self.solve(pool) is None or banned & set(map(bytes, self.codes)):
                return plain
        return mixture


def rates_in_use(mixture: PathMixture, chain: Chain) -> list[float]:
    """The added phases that the mixture needs."""
    needed: Counter[Block] = Counter()
    for path in mixture.paths:
        needed |= Counter(path.blocks)
    return [block.rate for block in (needed - Counter(split(chain.blocks))).elements()]


def new_rates(mixture: PathMixture, chain: Chain, generation: int, objective: str) -> list[float]:
    """A grid over the chain's rates that shifts with each generation, and the busiest rates again.

    A repeated rate costs no further logarithm.
    """
    busy: dict[float, float] = {}
    for weight, path in zip(mixture.weights, mixture.paths, strict=True):
        for block in path.blocks:
            busy[block.rate] = busy.get(block.rate, 0.0) + weight
    repeated = sorted(busy, key=lambda rate: -busy[rate])[: 4 if objective == "logs" else 1]
    count = ADDED_A_GENERATION - len(repeated)
    low = min(block.decay for block in chain.blocks)
    high = FASTEST_ADDED * max(block.rate for block in chain.blocks)
    places = (np.arange(count) + (0.5 + GOLDEN_RATIO * generation) % 1) / count
    return [*repeated, *(low * (high / low) ** places).tolist()]


def mixture_of_paths(
    chain: Any,
    *,
    added_rates: ArrayLike | None = None,
    objective: str = "steps",
    max_order: int | None = None,
) -> PathMixture:
    """The cheapest mixture of paths through subsets of the blocks that has this distribution.

    Parameters
    ----------
    chain : Chain or PhaseType
        A chain of feedback-Erlang blocks, such as `to_monocyclic()` gives.
    added_rates : array_like, optional
        The rates of further single phases that the paths may use: () for none. By default it
        searches for good ones.
    objective : {"steps", "logs"}, optional
        What to minimise, as a mean over the variates.
    max_order : int, optional
        The most phases of the result; by default 250.

    Returns
    -------
    PathMixture
        It never costs more than the chain.

    Raises
    ------
    StructureError
        If the model is not such a chain, or has a negative weight.
    LimitError
        If the chain and the added rates have over 100 phases, or no mixture fits `max_order`.

    Examples
    --------
    >>> chain = phc.forms.Chain.bidiagonal([0.6, 0.3, 0.1], [1, 2, 3])
    >>> round(chain.steps, 2), round(phc.forms.mixture_of_paths(chain, added_rates=()).steps, 2)
    (2.5, 1.8)
    """
    require_choice(objective, "objective", OBJECTIVES)
    cap = DEFAULT_MAX_ORDER if max_order is None else as_count(max_order, "max_order")
    chain = markovian(chain)
    chain = Chain(chain.alpha / chain.alpha.sum(), chain.blocks)
    given: list[float] = []
    if added_rates is not None and as_array(added_rates, "added_rates").size:
        given = as_rates(added_rates, "added_rates").tolist()
    if chain.order + len(given) > MOST_PHASES:
        raise LimitError(
            f"the chain and the added rates have {chain.order + len(given):,} phases, and the "
            f"mixture of paths takes {MOST_PHASES}; use gbubble_sort_optimize"
        )
    mixtures = generations(chain, given, added_rates is None, objective, cap)
    found = [m for m in mixtures if m.order <= cap]
    if not found:
        raise LimitError(
            f"max_order is {cap}, but the chain itself has {chain.order} phases; raise it"
        )
    least = min(getattr(m, objective) for m in found)
    slack = LEAST_GAIN if added_rates is None else 1e-9
    close = [m for m in found if getattr(m, objective) <= least * (1 + slack)]
    return min(close, key=lambda m: (m.order, getattr(m, objective)))


def generations(
    chain: Chain, rates: list[float], adds_rates: bool, objective: str, cap: int
) -> Iterable[PathMixture]:
    """Each generation keeps the added rates that were used, and tries new ones."""
    yield (best := paths_of(chain))
    # The budget of operations comes to a few seconds at most.
    plain, effort = best, min(1.5e5 * chain.order**2 + 6e6, 8e7)
    ceiling = getattr(plain, objective)
    for generation in range(MOST_GENERATIONS if adds_rates else 1):
        with np.errstate(all="ignore"):
            programme = Programme(Basis(chain, rates), objective, best)
            effort -= programme.generate(effort / 2 if adds_rates and not generation else effort)
            before, best = getattr(best, objective), programme.mixture()
            fitting = programme.shrink(plain, cap, ceiling)
        yield fitting
        if best.order > 2 * cap and getattr(fitting, objective) >= ceiling and generation > 2:
            return  # more rates would only make the mixture larger still
        ceiling = min(ceiling, getattr(fitting, objective))
        rates = rates_in_use(best, chain) + new_rates(best, chain, generation, objective)
        stalled = generation > 2 and getattr(best, objective) > (1 - LEAST_GAIN) * before
        if effort <= 0 or stalled or chain.order + len(rates) > MOST_PHASES:
            return
