"""How far a log's answer holds: the need of each part of the log, and a band for another log."""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from phc.core import Array
from phc.models import Profile
from phc.queues._provision._search import Search, UnreachableError
from phc.queues._provision._shifts import staff
from phc.queues._provision._trials import Question, Trials
from phc.queues._system._performance import pickled_as

PARTS = 8
# A part with fewer jobs has no need, and fewer parts with a need give no band.
MIN_JOBS_IN_PART, MIN_PARTS = 2, 3
# The need of a part is found to this many digits, from this many replays if they are random.
PART_DIGITS, PART_REPLAYS = 3, 8
CONFIDENCE = 0.9
# A part counts as needing at least this share of the whole, since a lull says little about a peak.
QUIET_PART = 0.5


@pickled_as("part_of_log")
@dataclasses.dataclass(frozen=True)
class Part:
    """A stretch of a log, replayed by itself. `value` is None if it has no answer."""

    start: float
    end: float
    jobs: int
    value: Any


def in_parallel(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], executor: Executor | None
) -> list[Any]:
    """The results in the tasks' order. Without an executor the tasks run on threads."""
    pool = executor or ThreadPoolExecutor(min(os.cpu_count() or 1, PARTS))
    futures = [pool.submit(function, *task) for task in tasks]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def can_be_replayed(question: Question) -> bool:
    jobs = question.log
    has_work = question.station.service is not None or not np.isnan(jobs.sizes).all()  # type: ignore[arg-type]
    return len(jobs) >= MIN_JOBS_IN_PART and has_work


def need_of(question: Question, guess: float) -> tuple[float, float] | None:
    """The need of a part, and the same without rounding to a whole number."""
    if not can_be_replayed(question):
        return None
    trials = Trials(question, PART_REPLAYS * len(question.log))
    try:
        search = Search.start(trials, PART_DIGITS, guess)
    except UnreachableError:
        return None
    return search.value, search.real_value


def staffing_of(question: Question, edges: Array) -> Profile | None:
    if not can_be_replayed(question):
        return None
    try:
        return staff(Trials(question, PART_REPLAYS * len(question.log)), edges)
    except UnreachableError:
        return None


def cut(question: Question, edges: Array) -> list[Question]:
    jobs = question.log
    ends = [0, *np.searchsorted(jobs.times, edges[1:-1]), len(jobs)]
    return [dataclasses.replace(question, load=jobs[a:b]) for a, b in itertools.pairwise(ends)]


def parts_from(questions: list[Question], edges: Array, values: list[Any]) -> tuple[Part, ...]:
    sizes = (len(each.log) for each in questions)
    return tuple(map(Part, edges[:-1].tolist(), edges[1:].tolist(), sizes, values))


def student_quantile(parts: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(parts - 1, (1 + CONFIDENCE) / 2))


def trend_of(needs: Array) -> tuple[float, float]:
    """The slope of the needs' logarithms from one part to the next, and its standard error."""
    places = np.flatnonzero(needs > 0)
    x, y = places - places.mean(), np.log(needs[places])
    slope = float(x @ y / (x @ x))
    return slope, math.sqrt(((y - y.mean() - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x))


def band_around(need: float, needs: Array) -> tuple[float, float]:
    """The need times exp(-t s) and exp(t s). `needs` are those of the parts, with NaN for none.

    s squared is the mean square of the logarithms of the parts' needs over the whole's. A variance
    about the parts' own mean would be too small where the load drifts, since the whole's need then
    follows the busiest parts. A trend adds half the square of its change over the log, less that
    of two standard errors. bench/provision.py measures how often the band holds.
    """
    ratios, known = np.maximum(needs / need, QUIET_PART), needs > 0
    slope, error = trend_of(ratios)
    variance = np.mean(np.log(ratios[known]) ** 2) + max(slope**2 - 4 * error**2, 0) * PARTS**2 / 2
    factor = math.exp(student_quantile(int(known.sum())) * math.sqrt(variance))
    return min(need / factor, float(np.median(needs[known]))), need * factor


def parts_and_band(
    search: Search, executor: Executor | None
) -> tuple[tuple[Part, ...], Array, tuple[float, float] | None]:
    """The parts, their needs without rounding (NaN for none), and the band."""
    question, scale = search.trials.question, search.scale
    edges = np.linspace(question.log.times[0], question.log.times[-1], PARTS + 1)
    questions = cut(question, edges)
    found = in_parallel(need_of, [(each, search.value) for each in questions], executor)
    parts = parts_from(questions, edges, [each and each[0] for each in found])
    needs = np.array([math.nan if each is None else each[1] for each in found])
    if np.count_nonzero(needs > 0) < MIN_PARTS:
        return parts, needs, None
    low, high = band_around(search.real_value, needs)
    if scale.digits:
        low, high = float(f"{low:.{PART_DIGITS}g}"), float(f"{high:.{PART_DIGITS}g}")
    else:
        low, high = max(math.ceil(low), scale.least), min(math.ceil(high), scale.most)
    return parts, needs, (min(low, search.value), max(high, search.value))


def parts_and_band_of_staffing(
    trials: Trials, plan: Profile, executor: Executor | None
) -> tuple[tuple[Part, ...], tuple[Profile, Profile] | None]:
    """The parts are whole cycles, and each period has a band of its own."""
    question = trials.question
    cycles = np.unique(question.log.times // plan.period)
    if len(cycles) < MIN_PARTS:
        return (), None
    firsts = [group[0] for group in np.array_split(cycles, min(len(cycles), PARTS))]
    edges = plan.period * np.array([*firsts, cycles[-1] + 1])
    questions = cut(question, edges)
    plans = in_parallel(staffing_of, [(each, plan.edges) for each in questions], executor)
    parts, needs = parts_from(questions, edges, plans), [p.values for p in plans if p is not None]
    if len(needs) < MIN_PARTS:
        return parts, None
    # The parts are taken to be independent. Two logs then differ by the square root of 2 standard
    # errors. The scale is not logarithmic, since a period may need no server in some parts.
    t = student_quantile(len(needs))
    reach = np.ceil(t * np.std(needs, axis=0, ddof=1) * math.sqrt(2 / len(needs)) - 0.5)
    # Where one burst decides a period, another log may well need only what a usual part does.
    low = np.minimum(plan.values - reach, np.ceil(np.median(needs, axis=0)))
    low = np.maximum(low, np.minimum(plan.values, np.min(needs, axis=0).clip(1)))
    return parts, (Profile(plan.edges, low), Profile(plan.edges, plan.values + reach))
