"""A stream of successive gaps from one arrival process."""

import copyreg
import threading
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from phc._native.plan import child_key
from phc._native.process import Process, ProcessCursor
from phc._native.source import Source
from phc.core import Size, as_count, fork_safe, type_phrase, unwrapped
from phc.errors import InputError, LimitError, StructureError
from phc.sampling.outputs import BEYOND_FLOAT32, new_array, variate_type, writable
from phc.sampling.streams import Key, Seed, as_children, deep_copy, host_source, key_and_host

_Out = TypeVar("_Out")

GAPS_A_COPY = 1 << 16  # where `out` cannot take them directly
# float32 spans 1e-38 to 1e38. This bound on the rate leaves room for gaps far from the mean.
FLOAT32_RATE = 1e30
IN_ORDER = (
    "each gap of a process depends on those before it, so its sampler cannot {}; spawn gives "
    "independent streams, and p.gap independent gaps"
)


class _Process(Protocol):
    @property
    def _process(self) -> Process: ...
    @property
    def rate(self) -> float: ...


class ProcessSampler(ProcessCursor):
    """Draws the successive gaps of an `ArrivalProcess`: call it for one, or use `sample` or `fill`.

    Make one with `p.sampler(rng, source)`. It starts in the steady state, just after an arrival.
    The gaps do not depend on how calls split the stream. A sampler can be copied and pickled,
    with its phase.

    Parameters
    ----------
    process : ArrivalProcess
        What to draw from.
    rng : int, SeedSequence or Generator, optional
        Keys the built-in generator.
    source : bit generator or callable, optional
        Supplies every uniform instead, as for `Sampler`.

    Examples
    --------
    >>> s = phc.mmpp([8, 1], [[-3, 3], [1, -1]]).sampler(rng=1)
    >>> first, rest = s(), s.sample(99)
    >>> s.position
    100
    """

    __slots__ = ("__weakref__", "_children", "_key", "_model")

    def __init__(self, process: _Process, rng: Seed = None, source: Any = None) -> None:
        process = unwrapped(process)
        if not hasattr(type(process), "_process"):
            raise InputError(f"process is {type_phrase(process)}; it must be an ArrivalProcess")
        if isinstance(rng, str):
            raise StructureError(
                f"rng is {rng!r}; the first argument is the seed, and a process has no choice of "
                "method. p.gap, the distribution of one gap, has them all"
            )
        self._start(process, *key_and_host(rng, source))

    def _start(self, model: _Process, key: Key, host: Source | None) -> Self:
        lock = fork_safe(threading.RLock()) if host is None else host.lock
        super().__init__(model._process, key, host, lock)
        self._model, self._key, self._children = model, key, 0
        return self

    @property
    def method(self) -> str:
        """It is "table", which takes constant time, or "play" where tables would be too many."""
        return "table" if self._process.has_tables else "play"

    @property
    def kernel(self) -> str:
        """The code that draws: "avx512", "avx2" or "portable". All give the same bits."""
        return self._process.kernel if self._source is None else "portable"

    @property
    def position(self) -> int:
        """How many gaps have been drawn. It cannot be set."""
        return self._position

    @position.setter
    def position(self, position: int) -> None:
        raise StructureError(IN_ORDER.format("move to another position"))

    @property
    def phase(self) -> int | None:
        """The phase after the last arrival. On a `source` it is None before the first gap."""
        return self._place()[1]

    def _set_phase(self, phase: int | None) -> None:
        """For adapters that keep the phase themselves. With None, the next gap draws one."""
        position, _, words = self._place()
        self._resume(position, phase, words)

    def sample(
        self, size: Size, threads: int = 1, *, dtype: DTypeLike | None = None
    ) -> NDArray[Any]:
        """A new array of the next gaps.

        Parameters
        ----------
        size : int or tuple of int
            Its shape. The gaps follow one another in C order.
        threads : int, optional
            Only 1 is possible.
        dtype : {float64, float32}, optional
            float32 rounds the same gaps.

        Returns
        -------
        ndarray
            The gaps. `np.cumsum` gives the times of arrival.

        Examples
        --------
        >>> phc.renewal(phc.erlang(2, 4)).sampler(1).sample((2, 3)).shape
        (2, 3)
        """
        return self.fill(new_array(size, variate_type(dtype, whole=False)), threads)

    def fill(self, out: _Out, threads: int = 1) -> _Out:
        """Write the next gaps into an array, in C order. The GIL is released.

        Parameters
        ----------
        out : ndarray of float64 or float32
            Where to write.
        threads : int, optional
            Only 1 is possible.

        Returns
        -------
        ndarray
            `out` itself.

        Examples
        --------
        >>> s = phc.mmpp([8, 0], [[-3, 3], [1, -1]]).sampler(1)
        >>> print(s.fill(np.empty(1_000_000)).mean().round(1))
        0.5
        """
        if as_count(threads, "threads") > 1:
            raise StructureError(IN_ORDER.format("use several threads"))
        array, dtype = writable(out, whole=False)
        if dtype == np.float32 and not 1 / FLOAT32_RATE < self._model.rate < FLOAT32_RATE:
            raise LimitError(BEYOND_FLOAT32)
        if array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned:
            self._fill_flat(array.reshape(-1))
            return out
        buffer = np.empty(min(array.size, GAPS_A_COPY))
        flat = array.reshape(-1) if array.flags.c_contiguous else array.flat
        for start in range(0, array.size, GAPS_A_COPY):
            self._fill_flat(part := buffer[: array.size - start])
            flat[start : start + len(part)] = part
        return out

    def spawn(self, n: int) -> list[Self]:
        """Samplers with streams and phases independent of this one's and of each other's.

        Parameters
        ----------
        n : int
            How many. Each call gives new ones.

        Returns
        -------
        list of ProcessSampler
            Each starts in the steady state.

        Examples
        --------
        >>> a, b = phc.mmpp([8, 1], [[-3, 3], [1, -1]]).sampler(1).spawn(2)
        >>> a() == b()
        False
        """
        if self._source is not None:
            raise InputError("a sampler on a host's source cannot spawn; make it with rng")
        n = as_children(n)
        with self._lock:
            first, self._children = self._children, self._children + n
        cls, keys = type(self), (child_key(self._key, k) for k in range(first, first + n))
        return [cls.__new__(cls)._start(self._model, key, None) for key in keys]

    def __getstate__(self) -> dict[str, Any]:
        position, phase, words = self._place()
        return {
            "process": self._model,
            "key": self._key,
            "position": position,
            "phase": phase,
            "generator": words,
            "children": self._children,
            "source": None if self._source is None else self._source.owner,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        host = None if state["source"] is None else host_source(state["source"])
        self._start(state["process"], state["key"], host)
        self._resume(state["position"], state["phase"], state["generator"])
        self._children = state["children"]

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return deep_copy(self, memo)

    def __repr__(self) -> str:
        return f"<ProcessSampler {self.method!r}, at position {self._position}>"
