"""`fit_discrete`: checks the counts, and lets three kinds of model compete."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Note, as_vector, require_each
from phc.data import Empirical, Observations, as_observations
from phc.errors import InputError, LimitError
from phc.fitting._discrete._chains import chain_by_bic, chain_em, chain_model, chain_of_order
from phc.fitting._discrete._mixtures import PHASE_COST, MixtureSearch
from phc.fitting._discrete._points import CountPoints
from phc.fitting._judging._diagnostics import judged
from phc.fitting._result import FitResult
from phc.fitting._search import MAX_ITERATIONS, TOLERANCE, Fitted, Search, checked_order, searching
from phc.models import DiscretePhaseType
from phc.sampling import Seed

LARGEST_COUNT = 1e14  # This is the largest mean that the sampler takes.
SEARCH_POINTS, FINAL_POINTS = 300, 20_000
# The most phases that BIC may choose. Far counts are reached by squaring T, at the cube of its
# order, so they get fewer.
MOST_PHASES, MOST_FAR_PHASES, FAR = 2000, 200, 20_000
LONGEST_CHAIN = 32  # Above this order, EM on a chain is slow and fits worse than the mixtures.
AS_DURATIONS = "fit them as durations: with phc.fit, or without --discrete"
TIE = 1e-6  # Log-likelihoods that differ by less are taken as equal.


class Contender(NamedTuple):
    fitted: Fitted
    loglik: float

    def score(self, price: float) -> float:
        return self.loglik - price * self.fitted.parameters


def require_whole(values: Any) -> None:
    if len(odd := values[values != np.floor(values)]):
        raise InputError(
            f"the counts hold {float(odd[0])!r}, which is not a whole number; round them if they "
            f"are counts, and otherwise {AS_DURATIONS}"
        )
    if len(values) and values.max() > LARGEST_COUNT:
        raise LimitError(
            f"the counts hold {values.max():g}, and the limit is {LARGEST_COUNT:g}; {AS_DURATIONS}"
        )


def checked_counts(counts: Any, weights: Any = None, censored: Any = None) -> Observations:
    """A `Trace` and a `CensoredData` are known as in `as_observations`."""
    if not (hasattr(type(counts), "edges") or hasattr(counts, "num_censored")):
        counts = as_vector(counts, "counts", InputError)
        rule = "a count must be a whole number from 0 up, so correct or remove that row"
        require_each(counts, (counts >= 0) & (counts < math.inf), "counts", rule, InputError)
    seen = as_observations(counts, weights, censored, varied=False)
    if seen.summary or len(seen.intervals):
        raise InputError(
            "counts must be exact or right-censored, not intervals, a histogram or quantiles; "
            "give a table of frequencies as values with weights"
        )
    require_whole(seen.exact.values)
    require_whole(seen.censored.values)
    if not len(seen.exact):
        raise InputError(
            f"every count is 0{' or censored' * bool(seen.censored_rows)}; "
            "a fit needs a positive one that is exact"
        )
    return seen


def frequency_table(seen: Observations, most_phases: int) -> Iterator[Contender]:
    """The data's own distribution, as a row of fixed steps. No model is likelier."""
    data, n = Empirical(seen), int(seen.exact.values[-1])
    if not data.complete or n > most_phases or data.masses.min() <= 0:
        return
    alpha = np.zeros(n)
    alpha[n - data.values.astype(int)] = data.masses
    dist = DiscretePhaseType(alpha, np.eye(n, k=1), data.mass_at_zero)
    least = 0 if seen.zeros else int(data.values[0])
    # Either each count in the range has a probability, or each that occurs has also a place.
    parameters = min(n - least + 1 + bool(least), 2 * (len(data.values) + bool(seen.zeros)) - 1)
    text = f"table of the frequencies from {least:,} to {n:,}" if least < n else f"always {n:,}"
    loglik = seen.loglik(dist) * seen.weight_factor
    yield Contender(Fitted(dist, parameters, structure=text), loglik)


def contenders(seen: Observations, order: int | None, search: Search) -> Iterator[Contender]:
    every = CountPoints.of(seen)
    points, coarse = every.at_most(FINAL_POINTS), every.at_most(SEARCH_POINTS)
    most_phases = order or (MOST_PHASES if points.k[-1] <= FAR else MOST_FAR_PHASES)
    zeros = points.zeros / points.total
    m = MixtureSearch(points, most_phases, 0 if order else PHASE_COST, search).best(coarse)
    if order is None or order <= LONGEST_CHAIN:
        run = chain_of_order(coarse, order, m, search) if order else chain_by_bic(coarse, m, search)
        n = run.theta.shape[1]
        parameters = 2 * n - 1 + bool(zeros)
        run = chain_em(points, run.theta, 1, search)
        # Only a chain that lacks less than one parameter's price is worth the last steps.
        if order or run.objective - m.loglik > points.price * (parameters - m.parameters - 1):
            run = chain_em(points, run.theta, search.max_iterations, search)
            text = f"acyclic chain of order {n}"
            chain = Fitted(chain_model(run.theta, zeros), parameters, run.converged, structure=text)
            yield Contender(chain, run.objective)
    mixture = Fitted(m.model(zeros), m.parameters, m.converged, structure=m.structure(zeros))
    # A table always has the likelihood, but no tail. So it needs BIC's vote at a given order too.
    others = Contender(mixture, m.loglik), *frequency_table(seen, most_phases)
    yield max(others, key=lambda c: c.score(points.price))


def of_order(fitted: Fitted, order: int) -> Fitted:
    dist, spare = fitted.dist, (0, order - fitted.dist.order)
    if not spare[1]:
        return fitted
    exits = np.pad(dist.exit_probs, spare, constant_values=1)
    padded = DiscretePhaseType(
        np.pad(dist.alpha, spare), np.pad(dist.T, spare), dist.mass_at_zero, exits
    )
    note = Note(
        f"The best model found needs only {dist.order:,} of the phases; it never enters the rest.",
        "unused_phases",
        used=dist.order,
    )
    return fitted._replace(dist=padded, notes=(*fitted.notes, note))


def fit_discrete(
    counts: Any,
    order: int | None = None,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    rng: Seed = None,
    *,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    progress: bool | None = None,
) -> FitResult:
    """Fit a discrete phase-type distribution to counts.

    Three kinds of model compete: mixtures of negative binomial, binomial and fixed counts; the
    canonical form of acyclic chains [1]_; and the table of the data's own frequencies. EM
    maximises the likelihood, and BIC chooses.

    Parameters
    ----------
    counts : array_like of shape (n,), Trace or scipy.stats.CensoredData
        Whole numbers from 0 to 1e14, in the order in which they were recorded.
    order : int, optional
        The number of phases; the likeliest model found of this order wins. Without it BIC
        chooses, up to 2,000 phases, or 200 if a count passes 20,000.
    weights : array_like, shape (n,), optional
        How many times each count occurred.
    censored : array_like of bool, shape (n,), optional
        True where the count is known only to exceed the value: N > k. Give "k or more" as k - 1.
    rng : int or numpy.random.Generator, optional
        Seeds the random starts. None is a fixed seed, so a fit repeats by default.
    starts, max_iterations : int, optional
        The number of starts at each size of model, and the steps of one run.
    tolerance : float, optional
        The gain in log-likelihood a point under which a run has converged.
    progress : bool, optional
        Whether to show a bar on standard error. By default a long fit does so on a terminal.

    Returns
    -------
    FitResult
        Its `dist` is a `DiscretePhaseType`. Read its `warnings` before you trust that.

    Raises
    ------
    InputError
        If a count is negative, missing or not whole, or none is both positive and exact.
    LimitError
        If a count passes 1e14, or the order 5,000.

    See Also
    --------
    fit, DiscretePhaseType

    References
    ----------
    .. [1] A. Bobbio, A. Horváth, M. Scarpa and M. Telek, "Acyclic discrete phase type
       distributions: properties and a parameter estimation algorithm", Performance Evaluation 54,
       2003.

    Examples
    --------
    >>> retries = np.random.default_rng(1).negative_binomial(3, 0.25, 5000)
    >>> r = phc.fit_discrete(retries)
    >>> r.structure, round(r.mean())
    ('negative binomial of shape 3 from 0', 9)
    """
    order = checked_order(order)
    with searching(rng, starts, max_iterations, tolerance, progress) as search:
        seen = checked_counts(counts, weights, censored)
        price = CountPoints.of(seen).price
        found = contenders(seen, order, search)
        if order:
            best = max(found, key=lambda c: c.loglik + TIE * c.fitted.dist.order).fitted
        else:
            best = max(found, key=lambda c: c.score(price)).fitted
        if (longest := best.dist.ppf(1)) < math.inf:
            text = f"The model never gives a count above {longest:,.0f}."
            best = best._replace(notes=(Note(text, "bounded", maximum=float(longest)),))
        if seen.censored_rows:
            note = Note("A censored count k means more than k.", "censored_counts")
            best = best._replace(notes=(*best.notes, note))
        return judged(of_order(best, order) if order else best, seen, "discrete", counts)
