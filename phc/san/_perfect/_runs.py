"""Runs a scheme in chunks, so that memory stays constant and progress can be shown."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.san import OverBudget, uniforms
from phc.core import progress_bar
from phc.errors import InputError
from phc.sampling import Seed, host_source, stream_key
from phc.san._description._rules import States
from phc.san._perfect._choice import WORK_AN_EVENT, over_budget
from phc.san._perfect._coupling import MAX_EVENTS, CouplingScheme, Scheme, Stream

WORK_A_CHUNK = 3e7  # a tenth of a second
CELLS_A_CHUNK = 1 << 20  # samples times automata
TICK_SECONDS = 0.5


def stream_of(rng: Seed, source: Any) -> Stream:
    if source is None:
        return stream_key(rng)
    if rng is not None:
        raise InputError("both rng and source are given; a network is sampled on one of them")
    return host_source(source)


@contextlib.contextmanager
def elapsed_time(label: str, progress: bool | None = None) -> Iterator[None]:
    """On a terminal, shows a clock during work whose length is unknown.

    A thread advances it, since a listing or a factorisation is one long call.
    """
    if progress is False or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    done = threading.Event()
    with progress_bar(label, bar_format="{desc}: {elapsed}") as advance:

        def tick() -> None:
            while not done.wait(TICK_SECONDS):
                advance()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()


class Run:
    def __init__(self, scheme: Scheme, stream: Stream, max_events: int, width: int) -> None:
        self.scheme, self.stream, self.max_events = scheme, stream, max_events
        self.most_rows = max(1, CELLS_A_CHUNK // width)
        # Only the paper's method has had no trial, and it may follow thousands of trajectories.
        untried = scheme.method == "extremal"
        self.most_work = 10.0 * WORK_AN_EVENT * max(max_events, MAX_EVENTS) if untried else math.inf

    def chunks(
        self, count: int, progress: bool | None, draw: Callable[[int, int], tuple[Any, float]]
    ) -> Iterator[Any]:
        done, work = 0, self.scheme.work
        with progress_bar("sampling", count, progress, leave=bool(progress)) as advance:
            while done < count:
                rows = min(count - done, self.most_rows, int(WORK_A_CHUNK / (work + 1)) + 1)
                try:
                    values, spent = draw(done, rows)
                except OverBudget:
                    advice = "raise max_events, and keep the seed"
                    if self.scheme.method == "extremal":
                        advice += ", or use the method auto"
                    raise over_budget(self.scheme.method, self.max_events, advice) from None
                yield values
                advance(rows)
                done, work = done + rows, spent / rows

    def samples(self, count: int, progress: bool | None) -> Iterator[States]:
        scheme = self.scheme

        def draw(first: int, rows: int) -> tuple[States, float]:
            if not isinstance(scheme, CouplingScheme):
                drawn = uniforms(self.stream, first, rows, scheme.width)
                return scheme.invert(drawn), rows * scheme.work
            states, work = scheme.coupling.sample(
                self.stream, first, rows, scheme.horizon, self.max_events, self.most_work
            )
            return scheme.decode(states), work

        return self.chunks(count, progress, draw)

    def times(self, count: int, progress: bool | None) -> Iterator[NDArray[np.int64]]:
        scheme = self.scheme
        assert isinstance(scheme, CouplingScheme)

        def draw(first: int, rows: int) -> tuple[NDArray[np.int64], float]:
            return scheme.coupling.times(self.stream, first, rows, self.max_events, self.most_work)

        return self.chunks(count, progress, draw)
