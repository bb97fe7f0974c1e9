"""A stream of variates from one distribution."""

import copy
import copyreg
import threading
from collections.abc import Iterator
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from phc._native.cursor import Cursor
from phc._native.plan import Plan, child_key
from phc._native.source import Source
from phc.core import Array, Size, as_array, as_count, as_shape, empty_array
from phc.errors import InputError, LimitError, StructureError
from phc.sampling.streams import Key, Seed, host_source, stream_key

__all__ = ["Sampler"]

_Out = TypeVar("_Out")

# A few milliseconds of work: Ctrl-C is prompt, and threads finish together.
_UNIFORMS_A_CHUNK = 1 << 21
# Starting a thread costs about as much as this many uniforms.
_UNIFORMS_A_THREAD = 1 << 16
_MOST_THREADS = 256
_MOST_CHILDREN = 10**6
_LAST_POSITION = 2**63


class _Samplable(Protocol):
    def _plan_for(self, method: str) -> Plan: ...


class Sampler(Cursor):
    """Draws variates: call it for one, or use `sample` and `fill` for many.

    Make one with `d.sampler(method, rng, source)`. With `rng`, variate number k depends only on
    the model, the method and the seed: not on how calls split the stream, the number of threads
    or the instruction set. With `source`, every uniform comes from the host as it is needed.

    A sampler can be copied and pickled, with its position.
    """

    __slots__ = ("__weakref__", "_children", "_distribution")
    _spawning = threading.Lock()

    def __init__(
        self, distribution: _Samplable, method: str = "auto", rng: Seed = None, source: Any = None
    ) -> None:
        if source is not None and rng is not None:
            raise InputError("both rng and source are given; a sampler draws on one of them")
        if source is None:
            self._start(distribution, method, stream_key(rng), None)
        else:
            self._start(distribution, method, (0, 0), host_source(source))

    def _start(self, distribution: _Samplable, method: str, key: Key, host: Source | None) -> Self:
        super().__init__(distribution._plan_for(method), key, host)
        self._distribution = distribution
        self._children = 0
        return self

    @property
    def method(self) -> str:
        """The method in use; never "auto"."""
        return self._plan.method

    @property
    def kernel(self) -> str:
        """The code that draws: "avx2" or "portable". Both give the same bits."""
        return self._plan.kernel if self._source is None else "portable"

    @property
    def position(self) -> int:
        """How many variates have been drawn. Set it to skip ahead or back, in constant time."""
        return self._position

    @position.setter
    def position(self, position: int) -> None:
        self._require_own_stream("move to another position")
        position = as_count(position, "position", least=0)
        if position > _LAST_POSITION:
            raise InputError(f"position is {position}; it must be at most 2**63")
        self._position = position

    def sample(self, size: Size, threads: int = 1) -> Array:
        """A new array of the next variates, of length or shape `size`."""
        advice = "stream them instead: call fill on one array again and again, or use phc sample"
        return self.fill(empty_array(as_shape(size), "these variates", advice), threads)

    def fill(self, out: _Out, threads: int = 1) -> _Out:
        """Write the next variates into a floating-point array, in C order, and return it.

        The GIL is released. `threads` changes the speed, never the values.
        """
        array = _writable(out)
        threads = as_count(threads, "threads")
        if threads > 1:
            self._require_own_stream("use several threads")
        if array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned:
            self._fill_flat(array.reshape(-1), threads)
            return out
        buffer = np.empty(min(array.size, _UNIFORMS_A_CHUNK))
        for start in range(0, array.size, _UNIFORMS_A_CHUNK):
            part = buffer[: array.size - start]
            self._fill_flat(part, threads)
            array.flat[start : start + len(part)] = part
        return out

    def invert(self, u: ArrayLike) -> Any:
        """The variates that the method "inversion" makes of these uniforms, in their shape.

        For antithetic pairs and quasi-random points. The result never falls as `u` rises, and is
        finite at 0 and 1. The sampler's own stream does not move.
        """
        if self.method != "inversion":
            raise StructureError(
                f"this sampler's method is {self.method!r}; only d.sampler('inversion') can invert"
            )
        uniforms = as_array(u, "u")
        out = empty_array(uniforms.shape, "these variates", "invert them a part at a time")
        flat, flat_out = np.require(uniforms, requirements=["C", "A"]).reshape(-1), out.reshape(-1)
        for start in range(0, flat.size, _UNIFORMS_A_CHUNK):
            part = slice(start, start + _UNIFORMS_A_CHUNK)
            if not self._plan.invert(flat[part], flat_out[part]):
                first = start + int(np.isnan(flat_out[part]).argmax())
                place = [int(i) for i in np.unravel_index(first, out.shape)] if out.ndim else ""
                raise InputError(f"u{place} is {flat[first]}; a uniform must lie between 0 and 1")
        return out[()]

    def spawn(self, n: int) -> list[Self]:
        """`n` samplers with streams independent of this one, of each other and of earlier ones."""
        self._require_own_stream("spawn")
        n = as_count(n, "n", least=0)
        if n > _MOST_CHILDREN:
            raise LimitError(f"n is {n:,}; spawn at most {_MOST_CHILDREN:,} samplers in one call")
        with self._spawning:
            first = self._children
            self._children += n
        keys = (child_key(self._key, index) for index in range(first, first + n))
        cls = type(self)
        return [cls.__new__(cls)._start(self._distribution, self.method, key, None) for key in keys]

    def _require_own_stream(self, action: str) -> None:
        if self._source is not None:
            raise InputError(f"a sampler on a host's source cannot {action}; make it with rng")

    def _fill_flat(self, out: Array, threads: int) -> None:
        plan, count = self._plan, len(out)
        if self._source is not None or count < plan.block_size:
            self._fill_singly(out)
            return
        first = self._advance(count)
        threads = max(1, min(threads, _MOST_THREADS, int(count * plan.cost / _UNIFORMS_A_THREAD)))
        chunk = max(1, min(int(_UNIFORMS_A_CHUNK / plan.cost), -(-count // threads)))

        def work(starts: Iterator[int]) -> None:
            for start in starts:
                plan.fill(self._key, first + start, out[start : start + chunk])

        _share(work, range(0, count, chunk), threads)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "distribution": self._distribution,
            "method": self.method,
            "key": self._key,
            "position": self._position,
            "children": self._children,
            "source": None if self._source is None else self._source.owner,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        host = None if state["source"] is None else host_source(state["source"])
        self._start(state["distribution"], state["method"], state["key"], host)
        self._position, self._children = state["position"], state["children"]

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        state = self.__getstate__()
        # A NumPy generator is copied with its state; a function, in Python or C, is shared.
        if isinstance(state["source"], np.random.BitGenerator) or (
            self._source is not None and self._source.is_python
        ):
            state["source"] = copy.deepcopy(state["source"], memo)
        twin = type(self).__new__(type(self))
        twin.__setstate__(state)
        return twin

    def __repr__(self) -> str:
        return f"<Sampler {self.method!r} on {self.kernel!r}, at position {self._position}>"


def _writable(out: Any) -> Array:
    try:
        array = np.asarray(out if isinstance(out, np.ndarray) else memoryview(out))
    except TypeError:
        raise InputError(f"out is a {type(out).__name__}; it must be an array of floats") from None
    if array.dtype.kind != "f" or array.itemsize < 4:
        raise InputError(f"out holds {array.dtype}; it must hold float64 or float32")
    if not array.flags.writeable:
        raise InputError("out is read-only; pass an array that can be written to")
    return array


def _share(work: Any, items: range, threads: int) -> None:
    """Run `work` on one shared iterator, here and in `threads` - 1 further threads."""
    if threads == 1:
        work(iter(items))
        return
    from concurrent.futures import ThreadPoolExecutor

    shared = iter(items)  # the GIL makes each step of it atomic
    stopped = threading.Event()

    def until_stopped() -> Iterator[int]:
        for item in shared:
            yield item
            if stopped.is_set():
                return

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(work, until_stopped()) for _ in range(threads - 1)]
            work(shared)
        finally:
            stopped.set()
    for other in others:
        other.result()
