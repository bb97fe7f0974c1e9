"""Methods "cf1", "coxian" and "general": EMpht's EM, from several starts.

A Coxian is a CF-1 chain read from its other end, so one search serves both.

References
----------
S. Asmussen, O. Nerman and M. Olsson, "Fitting phase-type distributions via the EM algorithm",
Scandinavian Journal of Statistics 23, 1996. `PhaseEM.run` is its iteration, on the model (pi, T, t)
as `_grid` lays it out. Its differential equations for the E-step are solved by uniformisation and
squaring, in csrc/fitting/forward_backward.c.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from phc.core import Array, Note
from phc.data import Points
from phc.errors import AccuracyError, LimitError
from phc.fitting._advice import advised
from phc.fitting._empht._grid import (
    POLISHING_BITS,
    Grid,
    canonical,
    chain_model,
    matrix_of,
    model_of,
    rates_of,
    search_bits,
)
from phc.fitting._erlang import _hyper_erlang
from phc.fitting._search import Fitted, Run, Search, best_before_decline, best_of, leaders, race
from phc.fitting._task import Task
from phc.models import PhaseType, families

# A step costs the cube of the order.
MOST_CHAIN_PHASES, MOST_GENERAL_PHASES = 100, 40
MOST_PHASES_BY_BIC = 20
STARTS = 24
SEARCH_TOLERANCE = 1e-7  # This gain in log-likelihood a point is small enough to rank candidates.
REVIVAL = 1e-3  # Entries that are 0 get this weight, because EM could never move them.
LIKE_RATES = 1.3  # Phases whose rates are within this ratio form one Erlang run.
SAME_RUN = 0.15  # The same limit, as a logarithm, for taking a phase from a run.
MOST_RUNS = 8  # At most this many runs are tried with one more phase.
HYPER_ERLANG_STARTS = 32  # The hyper-Erlang model that seeds the chains gets this many starts.
# The rounds of each race: (steps of EM, survivors).
ROUNDS_FOR_SHORTER = (40, 3), (60, 2)
ROUNDS_FOR_LONGER = (30, 6), (80, 3), (300, 2)
ROUNDS_AN_ORDER = (24, 4), (80, 2), (300, 1)
# A phase is moved elsewhere at most so often, while that gains this much log-likelihood a point.
MOST_MOVES, LEAST_GAIN = 4, 1e-4
CLOSE = 5e-4  # A longer run may reverse a smaller lead in log-likelihood a point.
PATIENCE = 3  # The search ends after this many orders without a better BIC.


def require_phases(order: int, most: int, what: str, name: str = "order") -> None:
    if order > most:
        raise LimitError(
            f"{name} is {order:,}; the limit for {what} is {most}. "
            "Methods 'auto' and 'hyper_erlang' reach thousands of phases"
        )


@dataclass(frozen=True)
class PhaseEM:
    """EM on one grid."""

    grid: Grid
    search: Search

    def run(self, model: Array, steps: int, tolerance: float = SEARCH_TOLERANCE) -> Run:
        self.search.tick(f"order {model.shape[1]}")
        model, steps = model.copy(), min(steps, self.search.max_iterations)
        return Run(model, *self.grid.kernel.em(model, steps, tolerance * self.grid.total))

    def run_chain(self, model: Array, steps: int) -> Run:
        """Sorting the rates keeps the distribution, and opens directions that were barred."""
        run = self.run(model, steps)
        rates = rates_of(run.theta)
        if math.isfinite(run.objective) and (rates[1:] < 0.99 * rates[:-1]).any():
            return Run(canonical(run.theta), run.objective)
        return run

    def finish(self, model: Array) -> Run:
        return self.run(model, self.search.max_iterations, self.search.tolerance)


def em_on_grid(points: Points, order: int, search: Search, extra_bits: int = 0) -> PhaseEM:
    return PhaseEM(Grid.of(points, search_bits(order) + extra_bits), search)


def starts_for(order: int, search: Search) -> int:
    """Fewer at high orders, where each is dear."""
    return search.starts or max(2, min(STARTS, 20 * STARTS // order, 300 * STARTS // order**2))


def revived(model: Array, share: float = REVIVAL) -> Array:
    """The chain with every initial probability positive, so that EM can move it."""
    return chain_model(model[0] + share / model.shape[1], rates_of(model))


def random_chain(points: Points, order: int, random: np.random.Generator) -> Array:
    """Phases whose means add up to values spread over the data, from the exit backwards."""
    levels = np.sort(random.uniform(size=order))
    low, high = np.log(points.quantiles(np.array([0.02, 1.0])))
    blend = random.choice([0, 0.5, 1])
    logs = (1 - blend) * np.log(points.quantiles(levels)) + blend * (low + levels * (high - low))
    reach = np.exp(logs)
    means = np.maximum(np.diff(reach, prepend=0), reach / np.arange(1, order + 1) / 2)
    means[-1] = max(means[-1], points.largest / 100)
    return chain_model(random.dirichlet(np.full(order, 2.0)), np.sort(1 / means))


def with_phase(model: Array, rate: float) -> Array:
    """A first phase that is hardly used, so the distribution is nearly the same."""
    grown = chain_model(np.append(10 * REVIVAL, model[0]), np.append(rate, rates_of(model)))
    return revived(canonical(grown))


def longer_chains(points: Points, model: Array) -> Iterator[Array]:
    """Starts with one phase more: slower or faster than all, or like one of those present."""
    rates = np.sort(rates_of(model))
    unlike = rates[np.append(True, rates[1:] > LIKE_RATES * rates[:-1])]
    for rate in (min(rates[0] / 3, 3 / points.largest), *unlike[:MOST_RUNS], 4 * rates[-1]):
        yield with_phase(model, rate)
    for rate in unlike[:MOST_RUNS]:  # a longer Erlang run in place of a shorter
        run = (rates >= rate) & (rates <= LIKE_RATES * rate)
        faster = np.where(run, 1 + 1 / run.sum(), 1) * rates
        place = int(np.flatnonzero(run)[-1]) + 1
        alpha = np.insert(canonical(model)[0], place, 0)
        yield revived(chain_model(alpha, np.insert(faster, place, faster[place - 1])))


def shorter_chains(model: Array) -> Iterator[Array]:
    """Starts with one phase less; its neighbour takes over its time and its entries."""
    alpha, rates = model[0], rates_of(model)
    for i in range(len(rates) - 1):
        run = np.abs(np.log(rates / rates[i])) < SAME_RUN
        slower = np.where(run, max(0.5, 1 - 1 / run.sum()), 1) * rates
        if i == 0 or not run[i - 1]:
            entries = np.delete(alpha, i)
            entries[i] += alpha[i]
            yield revived(chain_model(entries, np.delete(slower, i)))
    yield revived(chain_model(np.append(alpha[:-2], alpha[-2:].sum()), rates[:-1]))


def require_finite(candidates: list[Run]) -> list[Run]:
    if not math.isfinite(candidates[0].objective):
        raise AccuracyError(
            "every start gave some value a likelihood of 0, as the values span too many orders "
            "of magnitude for this order; raise the order, or use method 'auto'"
        )
    return candidates


def best_chains(points: Points, order: int, search: Search) -> list[Run]:
    """The best few chains of this order. They start no worse than the best hyper-Erlang."""
    em, count = em_on_grid(points, order, search), starts_for(order, search)
    erlangs = _hyper_erlang.of_order(
        points, order, replace(search, starts=HYPER_ERLANG_STARTS)
    ).dist
    seed = canonical(model_of(erlangs))
    starts = [revived(seed), revived(seed, 0.2)]
    starts += [random_chain(points, order, search.random) for _ in range(count)]
    rounds = [(40, max(2, count // 3)), (100, max(2, count // 6)), (300, 2)]
    candidates = require_finite(race(starts, em.run_chain, rounds))
    for _ in range(MOST_MOVES if 1 < order <= MOST_PHASES_BY_BIC else 0):  # move a phase elsewhere
        leader = candidates[0]
        cuts = race(shorter_chains(leader.theta), em.run_chain, ROUNDS_FOR_SHORTER)
        near = [start for cut in cuts for start in longer_chains(points, cut.theta)]
        candidates = leaders(candidates + race(near, em.run_chain, ROUNDS_FOR_LONGER), 2)
        if candidates[0].objective < leader.objective + LEAST_GAIN * points.total:
            break
    return candidates


def polished(points: Points, candidates: list[Run], search: Search) -> Run:
    order = candidates[0].theta.shape[1]
    em = em_on_grid(points, order, search)
    close = [c for c in candidates if c.objective > candidates[0].objective - CLOSE * points.total]
    winner = best_of(em.run(run.theta, search.max_iterations) for run in close)
    return em_on_grid(points, order, search, POLISHING_BITS).finish(winner.theta)


def chains_by_order(points: Points, most: int, search: Search) -> Iterator[Run]:
    """A good chain of order 1, 2, ..., each grown from the one before."""
    em = em_on_grid(points, most, search)
    ended = points.exact.weights.sum() + points.intervals.weights.sum()
    mean = points.pooled.x @ points.pooled.weights / ended
    best = em.run(chain_model(np.ones(1), np.array([1 / max(mean, points.largest / 200)])), 8)
    yield best
    for order in range(2, most + 1):
        starts = list(longer_chains(points, best.theta))
        starts += [random_chain(points, order, search.random) for _ in range(search.starts or 3)]
        best = race(starts, em.run_chain, ROUNDS_AN_ORDER)[0]
        yield best


def chain_score(run: Run, points: Points) -> float:
    """-BIC / 2, but for a constant."""
    return run.objective - 2 * run.theta.shape[1] * points.price


def chain_by_bic(points: Points, search: Search, most: int) -> Run:
    chains = chains_by_order(points, most, search)
    best = best_before_decline(chains, lambda run: chain_score(run, points), PATIENCE)
    return require_finite([best])[0]


def best_chain(points: Points, order: int | None, search: Search) -> Run:
    require_phases(order or 1, MOST_CHAIN_PHASES, "a CF-1 or Coxian fit")
    if order:
        return polished(points, best_chains(points, order, search), search)
    return polished(points, [chain_by_bic(points, search, MOST_PHASES_BY_BIC)], search)


def as_cf1(model: Array) -> PhaseType:
    model = canonical(model)
    return families.bidiagonal(model[0], rates_of(model))


def as_coxian(model: Array) -> PhaseType:
    """Entering the chain k phases before its end is leaving the Coxian after k."""
    model = canonical(model)
    reached = np.cumsum(model[0])[::-1]
    onward = np.divide(
        reached[1:], reached[:-1], out=np.zeros(len(reached) - 1), where=reached[1:] > 0
    )
    return families.coxian(rates_of(model)[::-1], onward)


def order_warnings(asked: int | None, found: int) -> tuple[Note, ...]:
    if asked is None and found == MOST_PHASES_BY_BIC:
        text = f"The search for an order ended at its limit, {found}."
        return (advised(Note(text, "order_limit", order=found), "raise_order"),)
    return ()


def chain_fit(
    points: Points, order: int | None, search: Search, form: Callable[[Array], PhaseType]
) -> Fitted:
    best = best_chain(points, order, search)
    found = best.theta.shape[1]
    return Fitted(form(best.theta), 2 * found - 1, best.converged, (), order_warnings(order, found))


def filled_in(model: Array, share: float, random: np.random.Generator) -> Array:
    """Moves this share of each phase's rate, and of alpha, to random destinations."""
    n, rates = model.shape[1], rates_of(model)
    noise = random.exponential(size=model.shape) ** 2
    np.fill_diagonal(noise[2:], 0)
    noise[0] /= noise[0].sum()
    scale = rates / rates_of(noise)
    noise[1] *= scale
    noise[2:] *= scale.reshape(n, 1)
    return (1 - share) * model + share * noise


def general_fit(points: Points, order: int | None, search: Search) -> Fitted:
    """The best chain is among the contenders, so the result is never worse than CF-1's."""
    require_phases(order or 1, MOST_GENERAL_PHASES, "a general fit")
    chain, random = best_chain(points, order, search), search.random
    n = chain.theta.shape[1]
    count = starts_for(n, search)
    starts = [filled_in(chain.theta, share, random) for share in (1e-3, 0.05)]
    for share in random.choice([0.05, 0.3, 1], count):
        starts.append(filled_in(random_chain(points, n, random), share, random))
    rounds = [(60, max(2, count // 3)), (200, max(2, count // 8)), (400, 2)]
    best = best_of(
        [chain, polished(points, race(starts, em_on_grid(points, n, search).run, rounds), search)]
    )
    dist = PhaseType(best.theta[0], matrix_of(best.theta))
    # However many entries A has, a distribution of order n has only 2n - 1 degrees of freedom.
    return Fitted(dist, 2 * n - 1, best.converged, (), order_warnings(order, n))


def fit_cf1(task: Task) -> Fitted:
    return task.without_spikes(lambda points: chain_fit(points, task.order, task.search, as_cf1))


def fit_coxian(task: Task) -> Fitted:
    return task.without_spikes(lambda points: chain_fit(points, task.order, task.search, as_coxian))


def fit_general(task: Task) -> Fitted:
    return task.without_spikes(lambda points: general_fit(points, task.order, task.search))
