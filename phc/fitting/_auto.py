"""Method "auto": several structures compete by BIC."""

from collections.abc import Iterator

from phc.data import Points, Rounding
from phc.fitting._empht import _phases
from phc.fitting._erlang import _hyper_erlang
from phc.fitting._erlang._em import shapes_of
from phc.fitting._erlang._shifted import shifted_fit
from phc.fitting._search import Fitted, Search
from phc.models import PhaseType, families

# A short chain can win only if the data have no feature that takes a long branch.
LONGEST_BRANCH_FOR_CHAINS, CHAIN_PHASES = 12, 8
LOW_ORDER = 30  # a limit this low binds, so the best models of just that order compete too
TIE = 0.5  # in log-likelihood: a later contender must win by this much


def plainest(dist: PhaseType) -> PhaseType:
    if dist.order == 1:
        return families.exponential(dist.exit_rates[0])
    if dist.family != "hyper_erlang":
        return dist
    probs, shapes, rates = (dist.parameters[name] for name in ("probs", "shapes", "rates"))
    if len(shapes) > 1:
        return families.hyperexponential(probs, rates) if max(shapes) == 1 else dist
    return families.erlang(shapes[0], rates[0])


def contenders(
    points: Points, order: int | None, search: Search, rounding: Rounding | None
) -> Iterator[Fitted]:
    max_order, price = order or _hyper_erlang.DEFAULT_MAX_ORDER, points.price
    erlangs, points = _hyper_erlang.by_bic(points, max_order, search, rounding)
    first, shapes = _hyper_erlang.open_fit(erlangs), shapes_of(erlangs.theta)
    yield first
    if shapes.sum() > 1 and min(max_order, shapes.max()) <= LONGEST_BRANCH_FOR_CHAINS:
        chain = _phases.chain_by_bic(points, search, min(max_order, CHAIN_PHASES))
        if chain.objective - erlangs.objective > price * (
            2 * len(chain.theta.T) - first.parameters - 3
        ):
            chain = _phases.polished(points, [chain], search)
            yield Fitted(_phases.as_cf1(chain.theta), 2 * len(chain.theta.T) - 1, chain.converged)
    if max_order <= LOW_ORDER and 1 < max_order < 2 * shapes.sum():
        yield _hyper_erlang.of_order(points, max_order, search)
        yield _phases.chain_fit(points, max_order, search, _phases.as_cf1)
    if len(shapes) > 1 and (shifted := shifted_fit(points, max_order, search)):
        fitted, objective = shifted
        if objective - erlangs.objective > price * (fitted.parameters - first.parameters - 2):
            yield fitted


def by_bic(points: Points, order: int | None, search: Search, rounding: Rounding | None) -> Fitted:
    def score(fitted: Fitted) -> float:
        dist, (observed, censored) = fitted.dist, points.parts
        loglik = observed[2] @ dist.logpdf(observed[0]) + censored[2] @ dist.logsf(censored[0])
        loglik -= rounding.centre_gain(dist) if rounding else 0
        loglik -= _hyper_erlang.phase_cost(points) * dist.order
        return float(loglik) - fitted.parameters * points.price

    best, *others = contenders(points, order, search, rounding)
    for fitted in others:
        best = fitted if score(fitted) > score(best) + TIE else best
    return best._replace(dist=plainest(best.dist))
