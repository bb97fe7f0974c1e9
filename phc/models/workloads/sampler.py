"""A stream of the jobs of one workload."""

import copyreg
import threading
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from phc._native.plan import child_key
from phc._native.source import Source
from phc._native.workload import JOBS_PER_BLOCK, PreparedWorkload, Traffic, accumulate
from phc.core import Array, as_count, fork_safe, require_memory
from phc.errors import InputError
from phc.models.workloads.columns import Labels
from phc.models.workloads.jobs import Jobs
from phc.sampling import Key, as_children, deep_copy, host_source

Block: TypeAlias = tuple[Array, Array, Labels]  # The gaps, the sizes and the labels of some jobs.

BYTES_PER_JOB = 20
# A call into C draws at most so many jobs, which stay in the cache until their gaps are summed, and
# about so many uniforms, so that Ctrl-C is noticed.
MAX_JOBS_PER_CALL, MAX_UNIFORMS_PER_CALL = 16 * JOBS_PER_BLOCK, 1e7
STREAMING = "draw them in parts, by calling sample on one sampler again and again"


class _Workload(Protocol):
    @property
    def classes(self) -> tuple[str, ...]: ...
    @property
    def _has_sizes(self) -> bool: ...
    @property
    def _prepared(self) -> PreparedWorkload: ...


def empty_block(count: int) -> Block:
    require_memory(BYTES_PER_JOB * count, "these jobs", STREAMING)
    return np.empty(count), np.empty(count), np.empty(count, np.uint32)


def part_of(block: Block, start: int, stop: int | None = None) -> Block:
    return block[0][start:stop], block[1][start:stop], block[2][start:stop]


class WorkloadSampler:
    """Draws the successive jobs of a `Workload`. Make one with `w.sampler(rng)`.

    Each call gives the next job as `(gap, size, class)`, where the gap is the time since the job
    before, and the size is NaN if the workload has none. The jobs do not depend on how calls split
    the stream. A sampler can be copied and pickled, and the copy goes on with the same jobs.

    Attributes
    ----------
    position : int
        How many jobs have been drawn.
    time : float
        The arrival time of the last job, counted from the start of the stream.

    Examples
    --------
    >>> s = phc.Workload(0.5, size=1500, name="voice").sampler(rng=1)
    >>> s(), s.sample(3).times, s.position
    ((0.5, 1500.0, 'voice'), array([1. , 1.5, 2. ]), 4)
    """

    position: int
    time: float

    @classmethod
    def _new(cls, workload: _Workload, key: Key, host: Source | None, start: float | None) -> Self:
        sampler = cls.__new__(cls)
        sampler._begin(workload, key, host, start)
        return sampler

    def _begin(
        self, workload: _Workload, key: Key, host: Source | None, start: float | None
    ) -> None:
        self._workload, self._key, self._source, self._start = workload, key, host, start
        self._traffic = Traffic(workload._prepared, -1 if start is None else start)
        self._lock = fork_safe(threading.RLock()) if host is None else host.lock
        self.position, self.time, self._children, self._blocks = 0, 0.0, 0, 0
        # The built-in generator makes whole blocks. Their jobs from `_used` on are not yet given.
        self._buffer, self._used = empty_block(0), 0

    def _draw_blocks(self, out: Block) -> None:
        self._traffic.fill_blocks(self._key, self._blocks, *out)
        self._blocks += len(out[0]) // JOBS_PER_BLOCK

    def _refill_buffer(self) -> None:
        self._draw_blocks(fresh := empty_block(JOBS_PER_BLOCK))
        self._buffer, self._used = fresh, 0

    def _draw_some(self, out: Block) -> int:
        """Fill the start of `out`, and return how many jobs that took."""
        affordable = int(MAX_UNIFORMS_PER_CALL / self._workload._prepared.cost)
        count = min(len(out[0]), MAX_JOBS_PER_CALL, max(affordable, JOBS_PER_BLOCK))
        if self._source is not None:
            self._traffic.fill_on_host(self._source, *part_of(out, 0, count))
            return count
        if self._used == len(self._buffer[0]):
            if whole := count - count % JOBS_PER_BLOCK:
                self._draw_blocks(part_of(out, 0, whole))
                return whole
            self._refill_buffer()
        taken = part_of(self._buffer, self._used, self._used + count)
        count = len(taken[0])
        out[0][:count], out[1][:count], out[2][:count] = taken
        self._used += count
        return count

    def _block(self, n: int, *, as_times: bool = False) -> Block:
        """The next `n` jobs as arrays. The first holds their gaps, or else their times."""
        block, done = empty_block(n), 0
        with self._lock:
            while done < n:
                count = self._draw_some(part_of(block, done))
                self.time = accumulate(block[0][done : done + count], self.time, as_times)
                self.position += count
                done += count
        return block

    def __call__(self) -> tuple[float, float, str]:
        with self._lock:
            if self._source is not None:
                (gaps, sizes, labels), k = self._block(1), 0
            else:
                if self._used == len(self._buffer[0]):
                    self._refill_buffer()
                (gaps, sizes, labels), k = self._buffer, self._used
                self._used += 1
                self.position += 1
                self.time += gaps.item(k)
        return gaps.item(k), sizes.item(k), self._workload.classes[labels.item(k)]

    def _jobs_of(self, block: Block) -> Jobs:
        times, sizes, labels = block
        known = sizes if self._workload._has_sizes else None
        return Jobs._from_arrays(times, known, labels, self._workload.classes)

    def sample(self, n: int) -> Jobs:
        """The next jobs.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        Jobs
            Their times go on from those of the jobs before.

        Raises
        ------
        LimitError
            If they do not fit in memory, at 20 bytes each.

        Examples
        --------
        >>> s = phc.Workload(phc.exponential(10), phc.erlang(2, 1)).sampler(rng=1)
        >>> first, second = s.sample(1000), s.sample(1000)
        >>> bool(second.times[0] > first.times[-1])
        True
        """
        return self._jobs_of(self._block(as_count(n, "n", least=0), as_times=True))

    def spawn(self, n: int) -> list[Self]:
        """Samplers whose streams are independent of this one's and of each other's.

        Parameters
        ----------
        n : int
            How many. Each call gives new ones.

        Returns
        -------
        list of WorkloadSampler
            Each begins at time 0, with the `start` that this sampler was given.

        Examples
        --------
        >>> a, b = phc.Workload(phc.exponential(10)).sampler(rng=1).spawn(2)
        >>> a()[0] == b()[0]
        False
        """
        if self._source is not None:
            raise InputError("a sampler on a host's source cannot spawn; make it with rng")
        n = as_children(n)
        with self._lock:
            first, self._children = self._children, self._children + n
        keys = (child_key(self._key, k) for k in range(first, first + n))
        return [self._new(self._workload, key, None, self._start) for key in keys]

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {
                "workload": self._workload,
                "key": self._key,
                "source": None if self._source is None else self._source.owner,
                "start": self._start,
                "traffic": self._traffic.state(),
                "buffer": part_of(self._buffer, self._used),
                "blocks": self._blocks,
                "position": self.position,
                "time": self.time,
                "children": self._children,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        host = None if state["source"] is None else host_source(state["source"])
        self._begin(state["workload"], state["key"], host, state["start"])
        if state["traffic"] is not None:
            self._traffic.resume(state["traffic"])
        self._buffer, self._blocks = state["buffer"], state["blocks"]
        self.position, self.time = state["position"], state["time"]
        self._children = state["children"]

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return deep_copy(self, memo)

    def __repr__(self) -> str:
        return f"<WorkloadSampler at position {self.position}>"
