"""Method "auto": several structures compete by BIC."""

from collections.abc import Callable, Iterator, Sequence

from phc.data import Points, Rounding, log_likelihood
from phc.fitting._empht import _em
from phc.fitting._erlang import _hyper_erlang
from phc.fitting._erlang._em import shapes_of
from phc.fitting._erlang._prefix import prefixed_fit
from phc.fitting._search import Fitted, Search
from phc.fitting._task import Task
from phc.models import PhaseType, families

# A short chain can win only if the data have no feature that takes a long branch.
LONGEST_BRANCH_FOR_CHAINS, CHAIN_PHASES = 12, 8
LOW_ORDER = 30  # a limit this low binds, so the best models of just that order compete too
TIE = 0.5  # in log-likelihood: a later contender must win by this much
DOUBT = 2  # in parameters: a contender so far behind on coarse bins may yet win on the points


def preferred(fits: Sequence[Fitted], score: Callable[[Fitted], float]) -> Fitted:
    """The one of the highest score, or an earlier one that it does not beat by `TIE`."""
    best, *others = fits
    for fitted in others:
        best = fitted if score(fitted) > score(best) + TIE else best
    return best


def plainest(dist: PhaseType) -> PhaseType:
    """The same model in the narrowest family that has it."""
    if dist.order == 1:
        return families.exponential(dist.exit_rates[0])
    if dist.family != "hyper_erlang":
        return dist
    probs, shapes, rates = (dist.parameters[name] for name in ("probs", "shapes", "rates"))
    if len(shapes) > 1:
        return families.hyperexponential(probs, rates) if max(shapes) == 1 else dist
    return families.erlang(shapes[0], rates[0])


def cost_of_a_phase(points: Points) -> float:
    """Nothing holds a density to its course within an interval, and fewer phases make it smoother.
    So among the contenders for such data, a phase costs up to a parameter."""
    share = float(points.intervals.weights.sum()) / points.total
    return _hyper_erlang.phase_cost(points) + share * points.price


def contenders(
    points: Points, order: int | None, search: Search, rounding: Rounding | None
) -> Iterator[Fitted]:
    max_order, price = order or _hyper_erlang.DEFAULT_MAX_ORDER, points.price
    erlangs, points = _hyper_erlang.by_bic(points, max_order, search, rounding)
    first, shapes = _hyper_erlang.open_fit(erlangs), shapes_of(erlangs.theta)
    yield first
    if shapes.sum() > 1 and min(max_order, shapes.max()) <= LONGEST_BRANCH_FOR_CHAINS:
        chain = _em.chain_by_bic(points, search, min(max_order, CHAIN_PHASES))
        parameters = 2 * chain.theta.shape[1] - 1
        saved = cost_of_a_phase(points) * (shapes.sum() - chain.theta.shape[1])
        gain = chain.objective - erlangs.objective + max(0, saved)
        if gain > price * (parameters - first.parameters - DOUBT):
            chain = _em.polished(points, [chain], search)
            yield Fitted(_em.as_cf1(chain.theta), parameters, chain.converged)
    if max_order <= LOW_ORDER and 1 < max_order < 2 * shapes.sum():
        yield _hyper_erlang.of_order(points, max_order, search)
        yield _em.chain_fit(points, max_order, search, _em.as_cf1)
    if len(shapes) > 1 and (prefixed := prefixed_fit(points, max_order, search)):
        fitted, objective = prefixed
        if objective - erlangs.objective > price * (fitted.parameters - first.parameters - DOUBT):
            yield fitted


def fit_auto(task: Task) -> Fitted:
    points, rounding = task.points, task.rounding

    def score(fitted: Fitted) -> float:
        dist = fitted.dist
        loglik = log_likelihood(dist, points)
        loglik -= rounding.centre_gain(dist) if rounding else 0
        loglik -= cost_of_a_phase(points) * dist.order
        return float(loglik) - fitted.parameters * points.price

    best = preferred(list(contenders(points, task.order, task.search, rounding)), score)
    return task.noting_cells(best._replace(dist=plainest(best.dist)))
