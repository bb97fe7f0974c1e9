"""`fit_histogram` and `fit_quantiles`: the summaries that monitors and load testers keep."""

import inspect
from typing import Any

from numpy.typing import ArrayLike

from phc.data import Observations, from_histogram, from_quantiles
from phc.errors import InputError
from phc.fitting._fit import fit
from phc.fitting._result import FitResult


def fit_summary(summary: Observations, order: int | None, options: dict[str, Any]) -> FitResult:
    keywords = list(inspect.signature(fit).parameters)[2:]
    for name in options.keys() - keywords:
        raise InputError(f"{name} is no argument of a fit; those are {', '.join(keywords)}")
    return fit(summary, order, **options)


def fit_histogram(
    edges: ArrayLike, counts: ArrayLike, order: int | None = None, **options: Any
) -> FitResult:
    """Fit a distribution to the counts of a histogram.

    The likelihood is that of the buckets' probabilities, so wide buckets cause no bias.

    Parameters
    ----------
    edges : array_like, shape (n + 1,)
        Rising edges in any unit, or timedeltas, which become seconds. Bucket i is
        (edges[i], edges[i + 1]]. The last edge may be `inf`.
    counts : array_like, shape (n,)
        Each bucket's own count, not a cumulative one; some may be 0. Numbers that are not whole
        are taken as shares of an unknown total.
    order : int, optional
        As for `fit`.
    **options
        The other arguments of `fit`, such as `method`, `shift` and `rng`.

    Returns
    -------
    FitResult
        Its `buckets` set the shares of data and model side by side, and `ks` is the largest gap
        at an edge.

    Raises
    ------
    InputError
        If the edges fall, a count is negative, or one bucket holds all the values.

    Examples
    --------
    >>> r = phc.fit_histogram([0, 1, 2, 4, np.inf], [3935, 2387, 2325, 1353])
    >>> r.structure, round(r.mean(), 2)
    ('exponential', 2.0)
    """
    return fit_summary(from_histogram(edges, counts), order, options)


def fit_quantiles(
    probabilities: ArrayLike,
    values: ArrayLike,
    order: int | None = None,
    *,
    count: int | None = None,
    **options: Any,
) -> FitResult:
    """Fit a distribution to some of its quantiles.

    The quantiles are the edges of a histogram whose shares are known. Beyond the highest, the
    model is a guess.

    Parameters
    ----------
    probabilities : array_like, shape (n,)
        From 0 to 1, in any order. 0 and 1 give the least and the largest value.
    values : array_like, shape (n,)
        The quantiles in any unit, or timedeltas, which become seconds.
    order : int, optional
        As for `fit`.
    count : int, optional
        How many values the quantiles came from. Without it they are matched closely, and the
        result has no AIC, BIC or intervals.
    **options
        The other arguments of `fit`, such as `method`, `shift` and `rng`.

    Returns
    -------
    FitResult
        Its `quantiles` set the given ones beside the model's.

    Raises
    ------
    InputError
        If a probability is not between 0 and 1, a quantile falls, or fewer than two differ.

    Examples
    --------
    >>> r = phc.fit_quantiles([0.5, 0.9, 0.99], [20.2, 55.5, 132.0])
    >>> round(float(r.ppf(0.5)))
    20
    """
    return fit_summary(from_quantiles(probabilities, values, count), order, options)
