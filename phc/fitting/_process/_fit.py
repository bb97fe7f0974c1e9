"""`fit_process`: checks the gaps, runs a method, and judges the result."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    Array,
    as_time_vector,
    progress_bar,
    require_choice,
    require_each,
    require_memory,
)
from phc.data import dependence, grid_step
from phc.errors import InputError
from phc.fitting._process import _comparison, _likelihood
from phc.fitting._process._auto import MOST_PHASES, ChainSearch, Checked
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._independence import looks_independent
from phc.fitting._process._moments import by_moments
from phc.fitting._process._replay import Replay
from phc.fitting._process._result import ProcessFit
from phc.fitting._process._series import Series
from phc.fitting._result import DIFFERENCES
from phc.fitting._search import checked_order, random_for
from phc.models import ArrivalProcess
from phc.sampling import Seed

PROCESS_METHODS = "auto", "likelihood", "moments"
MOMENT_PHASES = 60  # the default bound for "moments", whose users want a small model
BYTES_A_GAP = 200
EXTREME_MEAN = 1e100  # beyond this or its inverse, the third moment leaves the range of a double
ZERO_REACH = 10  # in its means, within which the phase that stands for a gap of 0 has ended
COARSE_STEP = 0.5  # in mean gaps; stamps that are rounded so far change the waits at low loads


def checked_gaps(gaps: Any) -> Array:
    if hasattr(gaps, "censored") and hasattr(gaps, "weights"):  # a Trace
        if getattr(gaps, "probabilities", None) is not None:
            raise InputError("a process is fitted to every gap in its order, not to quantiles")
        if gaps.weights is not None or (gaps.censored is not None and gaps.censored.any()):
            raise InputError(
                "a process is fitted to every gap in its order, so the data can have neither "
                "weights nor censored values"
            )
        gaps = gaps.values
    x = as_time_vector(gaps, "gaps")
    rule = "a gap must be finite and not negative; sort points in time before np.diff"
    require_each(x, (x >= 0) & (x < np.inf), "gaps", rule, InputError)
    if len(x) < 2:
        raise InputError("there is one gap; a process needs at least two, and better thousands")
    if not x.any():
        raise InputError("every gap is 0, so the arrivals have no rate")
    if not 1 / EXTREME_MEAN < x.max() < EXTREME_MEAN:
        raise InputError(f"the longest gap is {x.max():g}; give the gaps in a unit nearer to them")
    require_memory(BYTES_A_GAP * len(x), f"a fit to {len(x):,} gaps", "fit a part of them")
    return x


def fitted(
    search: ChainSearch, method: str, order: int | None, independent: bool, rng: np.random.Generator
) -> Checked:
    estimator = _likelihood.Estimator(search.series, search.order, independent)
    if method == "likelihood" and order is not None:
        return search.checked(_likelihood.of_order(estimator, rng, search.advance))
    if method == "likelihood" or independent:
        starts = [_likelihood.of_best_order(estimator, rng, search.advance)]
    elif method == "auto":
        return search.run(rng)
    else:
        starts = list(islice(search.candidates(rng), 2))
    if method == "moments" and search.gaps.var() > 0:
        lags = _comparison.lags_for(len(search.gaps))[: 0 if independent else None]
        return search.checked(by_moments(starts, search.order, search.gaps, lags, search.advance))
    return search.checked(starts[0])


def structure_of(chain: HiddenChain, independent: bool) -> str:
    if chain.order == 1:
        return "Poisson process"
    shapes = ", ".join(f"{shape:.0f}" for shape in chain.shapes)
    if independent or chain.means.size == 1:
        return f"renewal process of order {chain.order:,}: Erlang branches of length {shapes}"
    regimes = f"{chain.regimes} regimes, each with " * (chain.regimes > 1)
    return f"process of order {chain.order:,}: {regimes}hidden Erlang states of length {shapes}"


def notes_on(series: Series, gaps: Array, independent: bool) -> Iterator[str]:
    unit = gaps.mean()
    if independent:
        yield "The gaps look independent, so the model is a renewal process."
    if series.zero:
        yield (
            f"{100 * series.table[0, 0] / len(gaps):.3g}% of the gaps are 0, which no process can "
            f"give. A phase of mean {series.zero * unit:.2g} stands for them; the log-likelihood "
            "depends on that choice."
        )
    if series.step:
        yield f"The stamps seem rounded to {series.step * unit:.3g}; each gap stands for its cell."


def doubts_on(series: Series, gaps: Array, rng: np.random.Generator) -> Iterator[str]:
    """What the trace alone shows."""
    if len(gaps) >= dependence.SHORTEST_SERIES and np.ptp(gaps) and dependence.is_sorted(gaps):
        yield f"The gaps are sorted; if they are points in time, {DIFFERENCES}."
    step, scaled = series.step, gaps / gaps.mean()
    if series.zero and not step:
        # Where many arrivals share each stamp, no gap may be longer than one step.
        step = grid_step(scaled)
    if step > COARSE_STEP:
        yield (
            f"The stamps' step is {step:.3g} mean gaps. The model follows the batches that "
            "this makes, so its short waits are longer than the system's."
        )
    yield from _comparison.too_short(scaled, rng)
    yield from _comparison.drift(gaps)


def compare_process(
    process: ArrivalProcess, gaps: Array, waits: Callable[[Array], Array]
) -> _comparison.Comparison:
    """`ProcessFit.comparison` for any process. `waits` gives its mean waits at the loads."""
    unit = gaps.mean()
    replay = Replay.of(gaps / unit, np.random.default_rng(0), precise=False)
    return _comparison.compare(process, gaps, replay, waits(replay.loads) / unit)


def fit_process(
    gaps: ArrayLike,
    order: int | None = None,
    method: str = "auto",
    rng: Seed = None,
    *,
    progress: bool | None = None,
) -> ProcessFit:
    """Fit a Markovian arrival process to successive gaps, with their correlation.

    Parameters
    ----------
    gaps : array_like of shape (n,), or Trace
        The times between arrivals, in their recorded order and in any unit; timedeltas become
        seconds. Zeros and rounded stamps are allowed.
    order : int, optional
        The most phases. By default the method chooses: up to 360, or 60 for "moments".
    method : {"auto", "likelihood", "moments"}
        "auto" aims at the queue: at one exponential server and loads from 0.3 to 0.9, the model's
        exact mean wait is to be the trace's own. "likelihood" runs EM on hidden Erlang states.
        "moments" matches three moments and the autocorrelation. The last two may predict waits
        at a high load that are far too short.
    rng : int, SeedSequence or Generator, optional
        For the random starts and the replay's service times. Without it a fit repeats.
    progress : bool, optional
        Whether to show a bar; by default only on a terminal, and once the fit has lasted.

    Returns
    -------
    ProcessFit
        The model is `process`. Read `warnings` before you rely on it. Gaps that look independent
        give a renewal process, with every method.

    Raises
    ------
    InputError
        If a gap is negative or not finite, if all are 0 or there is only one, or if a Trace has
        weights, censored values or quantiles.
    LimitError
        If `order` is above 5,000, or the gaps need more memory than there is (200 bytes each).

    References
    ----------
    H. Okamura and T. Dohi, "Faster maximum likelihood estimation algorithms for Markovian arrival
    processes", QEST 2009.

    Examples
    --------
    >>> source = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])
    >>> r = phc.fit_process(source.rvs(20_000, rng=1), order=2, method="likelihood")
    >>> r.structure
    'process of order 2: hidden Erlang states of length 1, 1'
    >>> print(f"{r.process.acf(1):.1f}")
    0.3
    """
    require_choice(method, "method", PROCESS_METHODS)
    order, random = checked_order(order), random_for(rng)
    x = checked_gaps(gaps)
    unit = float(x.mean())
    scaled = x / unit
    most = order or (MOMENT_PHASES if method == "moments" else MOST_PHASES)
    most = min(most, MOST_PHASES) if method == "auto" else most

    with progress_bar("fitting", progress=progress, unit=" steps") as advance:
        series = Series.of(scaled)
        independent = looks_independent(series)
        advance(stage="replaying")
        replay = Replay.of(scaled, random, precise=method == "auto" and not independent)
        search = ChainSearch(scaled, series, replay, most, advance)
        chain, waits, *_ = fitted(search, method, order, independent, random)

        advance(stage="comparing")
        process = ArrivalProcess(*chain.with_mean(unit).matrices())
        comparison = _comparison.compare(process, x, replay, waits)
        if independent:
            cure = "; with independent gaps that may be the trace's own chance"
        elif method != "auto":
            cure = '; the method "auto" aims at the wait'
        else:
            cure = "; a higher order may help" * (most < MOST_PHASES)
        blur = max(series.step, ZERO_REACH * series.zero) * unit
        warnings = (
            *_comparison.misfits(comparison, len(x), cure),
            *_comparison.cdf_misfit(process, x, blur),
            *doubts_on(series, x, random),
        )
        return ProcessFit(
            process,
            method,
            structure_of(chain, independent),
            float(process.loglik(x)),
            len(x),
            comparison,
            tuple(notes_on(series, x, independent)),
            warnings,
        )
