"""Runs a plan in chunks, so that memory stays constant and progress can be shown."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.san import OverBudget
from phc.errors import InputError
from phc.sampling import Seed, host_source, stream_key
from phc.san._description._rules import States
from phc.san._perfect._coupling import MAX_EVENTS, WORK_AN_EVENT, Plan, Stream

WORK_A_CHUNK = 3e7
CELLS_A_CHUNK = 1 << 20


def stream_of(rng: Seed, source: Any) -> Stream:
    if source is None:
        return stream_key(rng)
    if rng is not None:
        raise InputError("both rng and source are given; a network is sampled on one of them")
    return host_source(source)


@contextlib.contextmanager
def progress_bar(
    total: int | None, shown: bool | None, unit: str = " samples"
) -> Iterator[Callable[[int], object]]:
    """Unless told, it appears on a terminal only, and once the run has taken a second."""
    if not (sys.stderr and sys.stderr.isatty() if shown is None else shown):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, delay=0 if shown else 1, leave=bool(shown)) as bar:
        yield bar.update


class Run:
    def __init__(
        self, plan: Plan, stream: Stream, max_events: int, width: int, failure: Exception
    ) -> None:
        self.plan, self.stream, self.max_events, self.failure = plan, stream, max_events, failure
        self.most_rows = max(1, CELLS_A_CHUNK // width)
        # Only the paper's method has had no trial, and it may follow thousands of trajectories.
        untried = plan.work == math.inf
        self.most_work = 10.0 * WORK_AN_EVENT * max(max_events, MAX_EVENTS) if untried else math.inf

    def chunks(
        self, count: int, progress: bool | None, draw: Callable[[int, int], tuple[Any, float]]
    ) -> Iterator[Any]:
        done, work = 0, self.plan.work
        with progress_bar(count, progress) as advance:
            while done < count:
                rows = min(count - done, self.most_rows, int(WORK_A_CHUNK / (work + 1)) + 1)
                try:
                    values, spent = draw(done, rows)
                except OverBudget:
                    raise self.failure from None
                yield values
                advance(rows)
                done, work = done + rows, spent / rows

    def samples(self, count: int, progress: bool | None) -> Iterator[States]:
        def draw(first: int, rows: int) -> tuple[States, float]:
            states, work = self.plan.coupling.sample(
                self.stream, first, rows, self.plan.horizon, self.max_events, self.most_work
            )
            return self.plan.decode(states), work

        return self.chunks(count, progress, draw)

    def times(self, count: int, progress: bool | None) -> Iterator[NDArray[np.int64]]:
        def draw(first: int, rows: int) -> tuple[NDArray[np.int64], float]:
            coupling = self.plan.coupling
            return coupling.times(self.stream, first, rows, self.max_events, self.most_work)

        return self.chunks(count, progress, draw)
