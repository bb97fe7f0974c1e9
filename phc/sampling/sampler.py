"""A stream of variates from one distribution."""

import copyreg
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from phc._native.cursor import UNIFORMS_IN_SILENCE, Cursor
from phc._native.plan import Plan, child_key
from phc._native.source import Source
from phc.core import Size, as_array, as_count, empty_array, progress_bar, type_phrase, unwrapped
from phc.errors import InputError, LimitError, StructureError
from phc.sampling.outputs import BEYOND_FLOAT32, new_array, variate_type, writable
from phc.sampling.streams import (
    Key,
    Seed,
    as_children,
    deep_copy,
    host_source,
    key_and_host,
    seed_may_come_first,
)

__all__ = ["Sampler"]

_Out = TypeVar("_Out")

# The most values in a temporary buffer, and the most that are inverted between checks for Ctrl-C.
_VALUES_A_PART = 1 << 21
# Starting a thread costs about as much as this many uniforms.
_UNIFORMS_A_THREAD = 1 << 16
_MOST_THREADS = 256
_LAST_POSITION = 2**63


class _Samplable(Protocol):
    def _plan_for(self, method: str) -> Plan: ...


class Sampler(Cursor):
    """A stream of variates: call it for one, or use `sample` and `fill` for many.

    With `rng`, variate number k depends only on the model, the method, the seed and the `dtype`:
    not on how calls split the stream, the number of threads or the instruction set. Threads may
    share a sampler; each variate goes to just one of them. With `source`, every uniform comes
    from the host as it is needed.

    A sampler can be copied and pickled, with its position. A copy, like a forked child's sampler,
    repeats the stream; `spawn` gives independent ones.

    Parameters
    ----------
    distribution : model or a fit's result
        The model to draw from. `d.sampler(...)` is `Sampler(d, ...)`.
    method : str, default "auto"
        As for `PhaseType.sampler`.
    rng : int, SeedSequence or Generator, optional
        Keys the built-in generator.
    source : BitGenerator or callable, optional
        Supplies every uniform, in place of `rng`.

    Examples
    --------
    >>> s = phc.Sampler(phc.exponential(2.0), rng=1)
    >>> first = s()
    >>> s.position = 0
    >>> print(s.sample(10)[0] == first)
    True
    """

    __slots__ = ("__weakref__", "_distribution")

    @seed_may_come_first
    def __init__(
        self, distribution: _Samplable, method: Any = "auto", rng: Seed = None, source: Any = None
    ) -> None:
        distribution = unwrapped(distribution)
        if isinstance(distribution, type) or not hasattr(distribution, "_plan_for"):
            raise InputError(
                f"distribution is {type_phrase(distribution)}; it must be a model of "
                "independent times, such as a PhaseType. An ArrivalProcess has its own .sampler()"
            )
        self._start(distribution, method, *key_and_host(rng, source))

    def _start(self, distribution: _Samplable, method: str, key: Key, host: Source | None) -> Self:
        super().__init__(distribution._plan_for(method), key, host)
        self._distribution = distribution
        return self

    @property
    def method(self) -> str:
        """The method in use; never "auto"."""
        return self._plan.method

    @property
    def kernel(self) -> str:
        """The code that draws: "avx512", "avx2" or "portable". All give the same bits."""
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
        self._move_to(position)

    def sample(
        self, size: Size, threads: int = 1, *, dtype: DTypeLike | None = None
    ) -> NDArray[Any]:
        """Draw the next variates into a new array.

        Parameters
        ----------
        size : int or tuple of int
            The array's length or shape.
        threads : int, default 1
            Changes the speed, never the values.
        dtype : {float64, float32, int64}, optional
            By default float64, or int64 for a discrete model. With the method "table", float32
            is faster, and a stream of its own; otherwise it is the doubles, rounded.

        Returns
        -------
        ndarray
            Variates in the model's unit.

        Raises
        ------
        LimitError
            If the array does not fit in memory, or the model's times do not fit `dtype`.

        Examples
        --------
        >>> x = phc.exponential(2.0).sampler(rng=1).sample((1000, 100), dtype=np.float32)
        >>> print(x.shape, x.dtype, x.mean().round(1))
        (1000, 100) float32 0.5
        """
        out = self._try_sample(size, threads, dtype)
        if out is None:
            return self.fill(new_array(size, variate_type(dtype, whole=self._plan.whole)), threads)
        return out

    def fill(self, out: _Out, threads: int = 1) -> _Out:
        """Write the next variates into an array, in C order. The GIL is released.

        Parameters
        ----------
        out : ndarray or writable buffer
            Of any shape and layout. It holds float64 or float32 or, for a discrete model, int64;
            its type acts as `dtype` does in `sample`.
        threads : int, default 1
            Changes the speed, never the values.

        Returns
        -------
        ndarray or buffer
            `out` itself.

        Examples
        --------
        >>> s, buffer = phc.exponential(2.0).sampler(rng=1), np.empty(10_000)
        >>> print(round(sum(s.fill(buffer).mean() for _ in range(100)) / 100, 2), s.position)
        0.5 1000000
        """
        if type(threads) is int and threads == 1 and self._try_fill(out) is not None:
            return out
        array, dtype = writable(out, whole=self._plan.whole)
        if dtype == np.float32 and not self._plan.fits_float32:
            raise LimitError(BEYOND_FLOAT32)
        threads = as_count(threads, "threads")
        if threads > 1:
            self._require_own_stream("use several threads")
        direct = array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned
        count, step = array.size, max(1, int(UNIFORMS_IN_SILENCE / 2 / self._plan.cost))
        step = step if direct else min(step, _VALUES_A_PART)
        buffer = array.reshape(-1) if direct else np.empty(min(count, step), dtype)
        shown = None if count > step else False
        with progress_bar("drawing", count, shown, unit="", unit_scale=True) as advance:
            for start in range(0, count, step):
                part = buffer[start : start + step] if direct else buffer[: count - start]
                self._fill_flat(part, threads)
                if not direct:
                    array.flat[start : start + len(part)] = part
                advance(len(part))
        return out

    def invert(self, u: ArrayLike) -> Any:
        """Give the variates that the method "inversion" makes of these uniforms.

        For antithetic pairs and quasi-random points. The sampler's own stream does not move.

        Parameters
        ----------
        u : array_like
            Uniforms in [0, 1], of any shape.

        Returns
        -------
        float or ndarray
            Of the shape of `u`. It never falls as `u` rises, and is finite at 0 and 1.

        Raises
        ------
        StructureError
            If the sampler has another method.
        InputError
            If a value lies outside [0, 1].

        Examples
        --------
        >>> phc.exponential(1.0).sampler("inversion").invert([0.0, 0.5]).round(4)
        array([0.    , 0.6931])
        """
        if self.method != "inversion":
            raise StructureError(
                f"this sampler's method is {self.method!r}; only d.sampler('inversion') can invert"
            )
        uniforms = as_array(u, "u")
        out = empty_array(uniforms.shape, "these variates", "invert them a part at a time")
        flat, flat_out = np.require(uniforms, requirements=["C", "A"]).reshape(-1), out.reshape(-1)
        for start in range(0, flat.size, _VALUES_A_PART):
            part = slice(start, start + _VALUES_A_PART)
            if not self._plan.invert(flat[part], flat_out[part]):
                first = start + int(np.isnan(flat_out[part]).argmax())
                place = [int(i) for i in np.unravel_index(first, out.shape)] if out.ndim else ""
                raise InputError(f"u{place} is {flat[first]}; a uniform must lie between 0 and 1")
        return out[()]

    def spawn(self, n: int) -> list[Self]:
        """Make samplers whose streams are independent of this one and of all its other children.

        Parameters
        ----------
        n : int
            How many, up to a million.

        Returns
        -------
        list of Sampler
            Each at position 0: one for each worker, replication or forked process.

        Raises
        ------
        InputError
            If this sampler draws on a `source`.

        Examples
        --------
        >>> a, b = phc.exponential(2.0).sampler(rng=1).spawn(2)
        >>> a() == b()
        False
        """
        self._require_own_stream("spawn")
        n = as_children(n)
        first = self._add_children(n)
        keys = (child_key(self._key, index) for index in range(first, first + n))
        cls = type(self)
        return [cls.__new__(cls)._start(self._distribution, self.method, key, None) for key in keys]

    def _require_own_stream(self, action: str) -> None:
        if self._source is not None:
            raise InputError(f"a sampler on a host's source cannot {action}; make it with rng")

    def _fill_flat(self, out: NDArray[Any], threads: int) -> None:
        plan, key, count = self._plan, self._key, len(out)
        threads = min(threads, _MOST_THREADS, int(count * plan.cost / _UNIFORMS_A_THREAD))
        if threads <= 1:
            filled = self._try_fill(out)
            assert filled is out
            return
        first = self._advance(count)
        blocks = -(-count // (threads * plan.block_size))
        chunk = min(plan.chunk_size, blocks * plan.block_size)

        def work(start: int) -> None:
            begin = max(start, 0)
            plan.fill(key, first + begin, out[begin : start + chunk])

        # Chunks start where blocks do, so that none is made twice.
        _share(work, range(-(first % plan.block_size), count, chunk), threads)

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
        return deep_copy(self, memo)

    def __repr__(self) -> str:
        return f"<Sampler {self.method!r} on {self.kernel!r}, at position {self._position}>"


def _share(work: Callable[[int], None], items: range, threads: int) -> None:
    """Call `work` once for each item, here and in `threads` - 1 further threads."""
    from concurrent.futures import ThreadPoolExecutor

    waiting = deque(items)  # its steps are atomic, with or without the GIL

    def until_done() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)

    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(until_done) for _ in range(threads - 1)]
            until_done()
        finally:
            waiting.clear()
    for other in others:
        other.result()
