"""What every search shares: its settings, a race between starts, and the growth of a model."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from phc.core import Array, Note, as_count, as_positive, progress_bar, require_order
from phc.errors import LimitError
from phc.sampling import Seed, stream_key

Model = TypeVar("Model")

MAX_ITERATIONS, TOLERANCE = 20_000, 1e-9
MOST_STARTS = 10_000
MOST_ITERATIONS = 10**9  # Twice this must fit a C int.
SAME_MAXIMUM = 1e-9  # Runs whose objectives agree this well have found the same local maximum.


class Fitted(NamedTuple):
    """A method's answer: a `PhaseType`, in the unit of the points that it was given.

    `Request` restores the data's unit, and says in `resolution` to what step they seem rounded.
    With `delays`, the model is a `Composite`, which cannot tell its own `structure` and `phases`;
    `atom` is then the delay if some values equal it.
    """

    dist: Any
    parameters: int
    converged: bool = True
    notes: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    resolution: float = 0.0
    delays: tuple[float, ...] = ()
    structure: str = ""
    phases: int = 0
    atom: float = 0.0
    sought: bool = False  # a delay was sought and none found, so no advice may name `shift`


class Run(NamedTuple):
    """Where one run of an optimiser stopped."""

    theta: Array
    objective: float
    converged: bool = False


@dataclass(frozen=True)
class Search:
    """`tolerance` is a gain in log-likelihood a point. `tick` reports a step of some stage."""

    random: np.random.Generator
    starts: int | None
    max_iterations: int
    tolerance: float
    tick: Callable[[str], None]


def checked_order(order: Any) -> int | None:
    if order is None:
        return None
    require_order(count := as_count(order, "order"))
    return count


def random_for(rng: Seed) -> np.random.Generator:
    """Without a seed, a fit repeats."""
    return np.random.default_rng(stream_key(0 if rng is None else rng))


@contextmanager
def searching(
    rng: Seed, starts: Any, max_iterations: Any, tolerance: Any, progress: Any
) -> Iterator[Search]:
    random = random_for(rng)
    starts = None if starts is None else as_count(starts, "starts")
    if starts is not None and starts > MOST_STARTS:
        raise LimitError(f"starts is {starts:,}; the limit is {MOST_STARTS:,}")
    steps = min(as_count(max_iterations, "max_iterations"), MOST_ITERATIONS)
    tolerance = min(as_positive(tolerance, "tolerance"), 1e100)
    layout = "{desc}: {n} runs, {elapsed}{postfix}"
    with progress_bar("fitting", progress=progress, bar_format=layout) as advance:
        yield Search(random, starts, steps, tolerance, lambda stage: advance(1, stage))


def best_of(runs: Iterable[Run]) -> Run:
    return max(runs, key=lambda run: run.objective)


def leaders(runs: Iterable[Run], count: int) -> list[Run]:
    """The best runs, without those that have reached the same local maximum."""
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: -run.objective):
        if not kept or not math.isclose(run.objective, kept[-1].objective, rel_tol=SAME_MAXIMUM):
            kept.append(run)
    return kept[:count]


def race(
    starts: Iterable[Array],
    advance: Callable[[Array, int], Run],
    rounds: Sequence[tuple[int, int]],
) -> list[Run]:
    """Each round is (steps, survivors): all candidates advance that far, and the best go on."""
    candidates = [Run(theta, -math.inf) for theta in starts]
    for steps, survivors in rounds:
        candidates = leaders(
            (c if c.converged else advance(c.theta, steps) for c in candidates), survivors
        )
    return candidates


def grow(
    first: Model,
    enlarge: Callable[[Model], Model | None],
    score: Callable[[Model], float],
    patience: int | Callable[[Model, Model], int],
    refine: Callable[[Model], Model] = lambda model: model,
) -> tuple[Model, Model]:
    """Enlarges a model step by step until its score, such as -BIC / 2, stops improving.

    A step that does not pay may prepare one that does. So the search ends only after `patience`
    such steps in a row, or when `enlarge` returns None. `patience` may be a function of the best
    and the latest model. `refine` is applied to each model that becomes the best.

    Returns the best model and the latest.
    """
    best = latest = refine(first)
    failures = 0
    while failures < (patience(best, latest) if callable(patience) else patience):
        if (larger := enlarge(latest)) is None:
            break
        if score(larger) > score(best):
            best = latest = refine(larger)
            failures = 0
        else:
            latest = larger
            failures += 1
    return best, latest


def best_before_decline(
    models: Iterator[Model], score: Callable[[Model], float], patience: int
) -> Model:
    """As `grow`, for an iterator that yields ever larger models."""
    return grow(next(models), lambda _: next(models, None), score, patience)[0]
