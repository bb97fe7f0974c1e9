"""One replication of each kind of load. They are plain data, so that any executor can run them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from phc._native.plan import child_key
from phc.core import Array, Indices, cached_property
from phc.models import Jobs, Workload
from phc.queues._simulation._run import UNMEASURED, Key, Observations, Run, Setup

# Arrivals are drawn in chunks of this many, which stay in the cache.
CHUNK = 1 << 15
# A replay shows its progress after this many jobs.
JOBS_A_CALL = 1 << 20


class Replication(Protocol):
    def run(self, setup: Setup, key: Key, advance: Callable[[int], None]) -> Observations: ...


def no_progress(_: int) -> None:
    """Stands in for a progress bar on an executor's workers."""


@dataclass(frozen=True)
class Simulated:
    """A workload. It has a warm-up, its measured parts, and a cool-down.

    The arrivals go on during the cool-down because they can delay the last measured jobs.
    """

    workload: Workload
    ends: Array  # These are the ends of the warm-up, each part and the cool-down.
    ends_are_times: bool  # Otherwise they count the jobs.

    def run(self, setup: Setup, key: Key, advance: Callable[[int], None]) -> Observations:
        run, sampler = Run(setup, key), self.workload.sampler(child_key(key, 0))
        ends, k = self.ends.tolist(), 0
        while k < len(ends):
            drawn, clock = sampler.position, sampler.time
            count = CHUNK if self.ends_are_times else min(CHUNK, ends[-1] - drawn)
            columns, first = sampler._block(count), 0
            times = clock + np.cumsum(columns[0]) if self.ends_are_times else None
            while k < len(ends):
                stop = min(ends[k] - drawn, count) if times is None else times.searchsorted(ends[k])
                part = k if k < len(ends) - 1 else UNMEASURED
                run.feed(part, stop - first, *(column[first:stop] for column in columns))
                first = stop
                if stop == CHUNK:
                    break
                k += 1
            advance(first)
        return run.finish(self.ends[:-1] if self.ends_are_times else None)


@dataclass(frozen=True, eq=False)
class Replay:
    """A log, from its first job to its last. The whole of it is one part."""

    jobs: Jobs

    def __reduce__(self) -> tuple[type, tuple[Jobs]]:
        return Replay, (self.jobs,)

    @cached_property
    def gaps(self) -> Array:
        """The gaps before the jobs. Those of decimal timestamps are decimals again.

        A timestamp such as 1700000000.123 is a float only to 2e-7, so a plain difference would
        break the ties between arrivals and departures.
        """
        times = self.jobs.times
        gaps = np.diff(times, prepend=times[0])
        error = np.spacing(max(abs(times[0]), abs(times[-1]), 1e-200))
        scale = 10.0 ** -np.ceil(np.log10(8 * error))
        rounded = np.rint(gaps * scale) / scale
        return rounded if (abs(rounded - gaps) <= 2 * error).all() else gaps

    @cached_property
    def missing(self) -> list[tuple[Indices, Array]]:
        """For each class, the indices of its unknown sizes, and the sizes that may replace them."""
        sizes = self.jobs.sizes
        if sizes is None or not (is_missing := np.isnan(sizes)).any():
            return []
        labels, found = self.jobs._labels, []
        order = np.argsort(labels, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            if (unknown := is_missing[own]).any():
                known = sizes[~is_missing] if unknown.all() else sizes[own[~unknown]]
                found.append((own[unknown], known))
        return found

    def sizes(self, key: Key) -> Array | None:
        if self.jobs.sizes is None or not self.missing:
            return self.jobs.sizes
        sizes, rng = self.jobs.sizes.copy(), np.random.default_rng(child_key(key, 0))
        for unknown, known in self.missing:
            sizes[unknown] = rng.choice(known, len(unknown))
        return sizes

    def run(self, setup: Setup, key: Key, advance: Callable[[int], None]) -> Observations:
        run = Run(setup, key, start=float(self.jobs.times[0]))
        needs_sizes = any(service is None for service in setup.services)
        columns = self.gaps, self.sizes(key) if needs_sizes else None, self.jobs._labels
        for first in range(0, len(self.jobs), JOBS_A_CALL):
            count = min(JOBS_A_CALL, len(self.jobs) - first)
            chunk = (c if c is None else np.ascontiguousarray(c[first:][:count]) for c in columns)
            run.feed(1, count, *chunk)
            advance(count)
        return run.finish(is_replay=True)
