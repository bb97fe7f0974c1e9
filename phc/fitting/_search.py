"""What every search shares: its settings, its progress bar, and a race between starts."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phc.core import Array, as_count, as_positive
from phc.errors import InputError, LimitError
from phc.models import PhaseType
from phc.sampling import Seed, stream_key

MAX_ITERATIONS, TOLERANCE = 20_000, 1e-9
MOST_STARTS = 10_000
QUIET_SECONDS = 2.0  # a shorter fit shows no bar unless one is asked for


class Fitted(NamedTuple):
    """A method's answer, in the unit of the points that it was given."""

    dist: PhaseType
    parameters: int
    converged: bool = True
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Climb(NamedTuple):
    """Where an optimiser stopped."""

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


@contextmanager
def searching(
    rng: Seed, starts: Any, max_iterations: Any, tolerance: Any, progress: Any
) -> Iterator[Search]:
    if progress not in (None, True, False):
        raise InputError(f"progress is {progress!r}; it must be True, False or None")
    random = np.random.default_rng(stream_key(0 if rng is None else rng))
    starts = None if starts is None else as_count(starts, "starts")
    if starts is not None and starts > MOST_STARTS:
        raise LimitError(f"starts is {starts:,}; the limit is {MOST_STARTS:,}")
    steps = min(as_count(max_iterations, "max_iterations"), 10**9)  # it must fit a C int, twice
    limits = steps, min(as_positive(tolerance, "tolerance"), 1e100)
    on_terminal = bool(getattr(sys.stderr, "isatty", bool)())
    if not (on_terminal if progress is None else progress):
        yield Search(random, starts, *limits, lambda stage: None)
        return
    from tqdm import tqdm

    layout = "fitting: {n} runs, {elapsed}{postfix}"
    delay = 0 if progress else QUIET_SECONDS
    with tqdm(bar_format=layout, delay=delay, leave=False, miniters=1) as bar:

        def tick(stage: str) -> None:
            bar.set_postfix_str(stage, refresh=False)
            bar.update()

        yield Search(random, starts, *limits, tick)


def best_of(climbs: Iterable[Climb]) -> Climb:
    return max(climbs, key=lambda climb: climb.objective)


def leaders(climbs: Iterable[Climb], count: int) -> list[Climb]:
    """The best climbs, without those that have reached the same summit."""
    kept: list[Climb] = []
    for climb in sorted(climbs, key=lambda climb: -climb.objective):
        if not kept or not math.isclose(climb.objective, kept[-1].objective, rel_tol=1e-9):
            kept.append(climb)
    return kept[:count]


def race(
    starts: Iterable[Array],
    climb: Callable[[Array, int], Climb],
    rounds: Sequence[tuple[int, int]],
) -> list[Climb]:
    """Each round is (steps, survivors): all climb that far, and the best go on."""
    field = [Climb(theta, -math.inf) for theta in starts]
    for steps, survivors in rounds:
        field = leaders((c if c.converged else climb(c.theta, steps) for c in field), survivors)
    return field
