"""`fit`. The data pass each stage once.

`phc.data` reads and checks them, as `Observations`, and reduces them to `Points`. A `Request` runs
a method of the table on those, and `judged` measures its model on the observations.
"""

from typing import Any, Literal

from numpy.typing import ArrayLike

from phc.core import require_choice
from phc.data import as_observations
from phc.fitting._delays._shift import shifted_model
from phc.fitting._judging._diagnostics import judged
from phc.fitting._methods import METHODS, own_options
from phc.fitting._request import Request, checked_resolution
from phc.fitting._result import FitResult
from phc.fitting._search import MAX_ITERATIONS, TOLERANCE, checked_order, searching
from phc.fitting._stated import with_stated_moments
from phc.sampling import Seed


def fit(
    data: Any,
    order: int | None = None,
    method: str = "auto",
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    rng: Seed = None,
    *,
    shift: float | Literal["auto"] | None = None,
    shapes: ArrayLike | None = None,
    peaks: ArrayLike | None = None,
    clusters: int | None = None,
    max_cv: float | None = None,
    segment_model: str | None = None,
    refine: bool | None = None,
    distance: str | None = None,
    tail: int | None = None,
    blocks: ArrayLike | None = None,
    moments: int | None = None,
    nearest: bool | None = None,
    resolution: float | None = None,
    starts: int | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    progress: bool | None = None,
) -> FitResult:
    """Fit a phase-type distribution to durations.

    Parameters
    ----------
    data : array_like of shape (n,), Trace or scipy.stats.CensoredData
        Durations in any unit, in the order in which they were recorded. Timedeltas become seconds.
        Exact zeros become a mass at zero. A `Trace` may hold a histogram or quantiles; the model
        then keeps the mean and the deviation that their file states.
    order : int, optional
        The number of phases; for "auto", "moments", "segment" and "cluster" the most phases.
        Without it, BIC chooses.
    method : str, default "auto"
        "auto" chooses the structure by BIC. "hyper_erlang", "cf1", "coxian" and "general"
        maximise the likelihood by EM. "distance" (CF-1) and "monocyclic" (FE-diagonal) minimise
        a distance between densities. "segment" and "cluster" split the data and mix Erlang
        branches. "moments" matches moments.
    weights : array_like, shape (n,), optional
        How many times each value occurred.
    censored : array_like of bool, shape (n,), optional
        True where the duration was still running, so that it exceeds the value.
    rng : int or numpy.random.Generator, optional
        Seeds the random starts. None is a fixed seed, so a fit repeats by default.
    shift : float or "auto", optional
        A fixed delay before the phases, in the data's unit; the model is then a `Composite`.
        "auto" finds the delay, if BIC pays for one. With method "auto", each mode may get its own.
    shapes : array_like of int, optional
        For "hyper_erlang": the branch lengths.
    peaks : array_like, optional
        For "cluster": the places of the peaks, in the data's unit.
    clusters : int, optional
        For "cluster": the number of peaks, if their places are not given.
    max_cv : float, optional
        For "segment": a segment's largest coefficient of variation; by default 0.5.
    segment_model : {"hyper_erlang", "exponential"}, optional
        For "segment": the model of a segment; by default the first.
    refine : bool, optional
        For "segment" and "cluster": False leaves out the closing EM on the whole data.
    distance : {"entropy", "area"}, optional
        For "distance" and "monocyclic": what is minimised; by default the relative entropy.
    tail : int, optional
        For "distance": this many more phases, as a hyperexponential tail.
    blocks : array_like of int, optional
        For "monocyclic": the lengths of the feedback-Erlang blocks.
    moments : int, optional
        For "moments": how many to match; 1, 2, 3 (the default) or 5.
    nearest : bool, optional
        For "moments": whether to accept the nearest model within `order`.
    resolution : float, optional
        The step to which the data were rounded. By default it is found from the ties; 0 takes
        the values as exact.
    starts, max_iterations : int, optional
        The number of random starts, and the steps of one run.
    tolerance : float, optional
        The gain in log-likelihood a point under which a run has converged.
    progress : bool, optional
        Whether to show a bar on standard error. By default a long fit does so on a terminal.

    Returns
    -------
    FitResult
        The model is its `dist`. Read its `warnings` before you trust that.

    Raises
    ------
    InputError
        If a value is negative or missing, all are equal, or an option is another method's.
    LimitError
        If the order is beyond the method's limit.

    See Also
    --------
    fit_histogram, fit_quantiles, fit_moments, fit_density

    References
    ----------
    A. Thümmler, P. Buchholz and M. Telek, "A novel approach for phase-type fitting with the EM
    algorithm", IEEE Transactions on Dependable and Secure Computing 3, 2006.

    S. Asmussen, O. Nerman and M. Olsson, "Fitting phase-type distributions via the EM algorithm",
    Scandinavian Journal of Statistics 23, 1996.

    Examples
    --------
    >>> x = np.random.default_rng(1).gamma(3, 2.0, 5000)
    >>> phc.fit(x).structure
    'Erlang of order 3'
    >>> r = phc.fit(100 + x, shift="auto")
    >>> round(r.delays[0]), round(r.mean())
    (100, 106)
    """
    keywords = dict(locals())  # the table says which of them are a method's own
    options = own_options(require_choice(method, "method", METHODS), keywords)
    order = checked_order(order)
    with searching(rng, starts, max_iterations, tolerance, progress) as search:
        seen = as_observations(data, weights, censored)
        request = Request(method, order, options, checked_resolution(resolution, seen), search)
        request.require_suits(seen)
        fitted = with_stated_moments(lambda each: shifted_model(shift, each, request), seen)
        return judged(fitted, seen, method, data)
