"""`fit_process`: checks the gaps, runs a method, and judges the result."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    Array,
    Note,
    as_time_vector,
    as_vector,
    progress_bar,
    require_choice,
    require_each,
    require_memory,
)
from phc.data import dependence, grid_step
from phc.errors import InputError
from phc.fitting._advice import advised
from phc.fitting._process import _comparison, _likelihood
from phc.fitting._process._auto import MAX_PHASES, Candidate, ChainSearch
from phc.fitting._process._chain import HiddenChain
from phc.fitting._process._independence import looks_independent
from phc.fitting._process._moments import by_moments
from phc.fitting._process._replay import Replay
from phc.fitting._process._result import ProcessFit
from phc.fitting._process._series import Series
from phc.fitting._search import checked_order, random_for
from phc.models import ArrivalProcess
from phc.sampling import Seed

PROCESS_METHODS = "auto", "likelihood", "moments"
MOMENT_PHASES = 60  # The default limit for "moments", whose users want a small model.
MIN_LOAD, MAX_LOAD = 0.001, 0.99
BYTES_A_GAP = 200
EXTREME_MEAN = 1e100  # Beyond this or its inverse, the third moment overflows or underflows.
ZERO_REACH = 10  # The phase that stands for a gap of 0 ends within this many times its mean.
COARSE_STEP = 0.5  # Stamps with a longer step, in mean gaps, change the waits at low loads.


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


def checked_loads(loads: Any) -> tuple[float, float] | None:
    if loads is None:
        return None
    pair = as_vector(loads, "loads", InputError)
    if len(pair) != 2 or not MIN_LOAD <= pair[0] <= pair[1] <= MAX_LOAD:
        shown = ", ".join(f"{load:g}" for load in pair[:3]) + (", ..." if len(pair) > 3 else "")
        raise InputError(
            f"loads is {shown}; give the lowest and then the highest utilization, each from "
            f"{MIN_LOAD:g} to {MAX_LOAD:g}, such as 0.05 and 0.5"
        )
    return float(pair[0]), float(pair[1])


def run_method(
    search: ChainSearch, method: str, order: int | None, independent: bool, rng: np.random.Generator
) -> Candidate:
    estimator = _likelihood.Estimator(search.series, search.order, independent)
    if method == "likelihood" and order is not None:
        return search.evaluated(_likelihood.of_order(estimator, rng, search.advance))
    if method == "likelihood" or independent:
        starts = [_likelihood.of_best_order(estimator, rng, search.advance)]
    elif method == "auto":
        return search.run(rng)
    else:
        starts = list(islice(search.candidates(rng), 2))
    if method == "moments" and search.gaps.var() > 0:
        lags = _comparison.lags_for(len(search.gaps))[: 0 if independent else None]
        return search.evaluated(by_moments(starts, search.order, search.gaps, lags, search.advance))
    return search.evaluated(starts[0])


def structure_of(chain: HiddenChain, independent: bool) -> str:
    if chain.order == 1:
        return "Poisson process"
    shapes = ", ".join(f"{shape:.0f}" for shape in chain.shapes)
    if independent or chain.means.size == 1:
        return f"renewal process of order {chain.order:,}: Erlang branches of length {shapes}"
    regimes = f"{chain.regimes} regimes, each with " * (chain.regimes > 1)
    return f"process of order {chain.order:,}: {regimes}hidden Erlang states of length {shapes}"


def notes_on(series: Series, gaps: Array, independent: bool) -> Iterator[Note]:
    unit = float(gaps.mean())
    if independent:
        yield Note("The gaps look independent, so the model is a renewal process.", "independent")
    if series.zero:
        share = float(series.table[0, 0] / len(gaps))
        yield Note(
            f"{100 * share:.3g}% of the gaps are 0, which no process can give. A phase of mean "
            f"{series.zero * unit:.2g} stands for them; the log-likelihood depends on that choice.",
            "zeros",
            share=share,
        )
    if step := series.step * unit:
        text = f"The stamps seem rounded to {step:.3g}; each gap was taken as an interval."
        yield Note(text, "rounded", step=step)


def warnings_on_the_trace(gaps: Array, replay: Replay, rng: np.random.Generator) -> Iterator[Note]:
    """The warnings that do not depend on the model."""
    if len(gaps) >= dependence.SHORTEST_SERIES and np.ptp(gaps) and dependence.is_sorted(gaps):
        yield advised(Note("The gaps are sorted.", "sorted"), "differences")
    scaled = gaps / gaps.mean()
    if (step := grid_step(scaled)) > COARSE_STEP and not gaps.all():
        yield Note(
            f"The stamps' step is {step:.3g} mean gaps. The model follows the batches that "
            "this makes, so its short waits are longer than the system's.",
            "coarse_stamps",
            step=step * float(gaps.mean()),
        )
    yield from _comparison.too_short(scaled, replay, rng)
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
    loads: ArrayLike | None = None,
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
        "auto" aims at the queue: at one exponential server and the given `loads`, the model's
        exact mean wait is to be the trace's own. "likelihood" runs EM on hidden Erlang states.
        "moments" matches three moments and the autocorrelation. The last two may predict waits
        at a high load that are far too short.
    rng : int, SeedSequence or Generator, optional
        For the random starts and the replay's service times. Without it a fit repeats.
    loads : pair of float, optional
        The lowest and the highest utilization at which the model is calibrated and checked, from
        0.001 to 0.99. By default they run from where the trace stops waiting, but no less than
        0.005, up to 0.9. A narrower range can be met more closely.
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
        If a gap is negative or not finite, if all are 0 or there is only one, if a Trace has
        weights, censored values or quantiles, or if `loads` is no such range.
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
    x, load_range = checked_gaps(gaps), checked_loads(loads)
    unit = float(x.mean())
    scaled = x / unit
    limit = order or (MOMENT_PHASES if method == "moments" else MAX_PHASES)
    limit = min(limit, MAX_PHASES) if method == "auto" else limit

    with progress_bar("fitting", progress=progress, unit=" steps") as advance:
        series = Series.of(scaled)
        independent = looks_independent(series)
        advance(stage="replaying")
        replay = Replay.of(scaled, random, method == "auto" and not independent, load_range)
        search = ChainSearch(scaled, series, replay, limit, advance)
        chain, waits, *_ = run_method(search, method, order, independent, random)

        advance(stage="comparing")
        process = ArrivalProcess(*chain.with_mean(unit).matrices())
        comparison = _comparison.compare(process, x, replay, waits)
        advice = None
        if not independent and method != "auto":
            advice = "method_auto"
        elif not independent and limit < min(MAX_PHASES, 2 * process.order):  # The limit binds.
            advice = "raise_order"
        ks = _comparison.ks_distance(process, x, max(series.step, ZERO_REACH * series.zero) * unit)
        warnings = (
            *_comparison.wait_misfits(replay, waits, advice, independent),
            *_comparison.curve_misfits(comparison, len(x)),
            *_comparison.cdf_misfit(ks, len(x)),
            *warnings_on_the_trace(x, replay, random),
        )
        loglik, parameters = float(process.loglik(x)), chain.parameters(independent)
    quantiles = _comparison.arrays(comparison["quantile"]).T.tolist()
    result = ProcessFit(
        process,
        method,
        structure_of(chain, independent),
        loglik,
        len(x),
        comparison,
        tuple(notes_on(series, x, independent)),
        warnings,
        loads=(replay.lowest, replay.highest),
        n_parameters=parameters,
        n_phases=process.order,
        aic=2 * parameters - 2 * loglik,
        bic=math.log(len(x)) * parameters - 2 * loglik,
        ks=ks,
        moments={
            "mean": {"data": unit, "model": process.gap.mean()},
            "std": {"data": unit * float(scaled.std()), "model": process.gap.std()},
            "scv": {"data": float(scaled.var()), "model": process.gap.scv()},
        },
        quantiles={str(q): {"data": trace, "model": model} for q, trace, model in quantiles},
    )
    return result._describing(gaps, x)
