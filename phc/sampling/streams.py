"""Reads the arguments `rng` and `source`, and holds what both samplers do with their streams."""

import copy
import ctypes
import functools
import numbers
import os
import random
import reprlib
import struct
import sys
import threading
from collections.abc import Callable, Sequence
from types import BuiltinMethodType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

from phc._native.cursor import key_from
from phc._native.source import Source
from phc.core import as_count, fork_safe
from phc.errors import InputError, LimitError

Key: TypeAlias = tuple[int, int]
Seed: TypeAlias = (
    int | np.integer | Sequence[int] | SeedSequence | BitGenerator | Generator | RandomState | None
)

_Function = TypeVar("_Function", bound=Callable[..., Any])

SIGNATURE = "double (void *)"
MOST_CHILDREN = 10**6


def stream_key(rng: Seed) -> Key:
    """The built-in generator's key. A NumPy generator is advanced, so each key is new."""
    if rng is None:
        return struct.unpack("QQ", os.urandom(16))
    if isinstance(rng, Generator | BitGenerator | RandomState):
        return key_from(rng)
    words = seed_sequence(rng).generate_state(2, np.uint64)
    return int(words[0]), int(words[1])


def seed_sequence(seed: Any) -> SeedSequence:
    if isinstance(seed, SeedSequence):
        return seed
    if isinstance(seed, np.ndarray):
        seed = seed.tolist()
    parts = seed if isinstance(seed, list | tuple | range) else [seed]
    if seed is None or all(isinstance(n, numbers.Integral) and int(n) >= 0 for n in parts):
        return SeedSequence(seed)
    raise InputError(
        f"rng is {reprlib.repr(seed)}; it must be None, a whole number from 0 up, a "
        "SeedSequence or a NumPy Generator. To draw on another generator's uniforms, pass it as "
        "source"
    )


def pointer_source(function: Any, owner: Any) -> Source:
    arguments = tuple(function.argtypes or ())
    if function.restype is not ctypes.c_double or arguments not in ((), (ctypes.c_void_p,)):
        raise InputError(
            f"the C source must have the signature {SIGNATURE}; set its restype to ctypes.c_double"
        )
    address = ctypes.cast(function, ctypes.c_void_p).value
    if not address:
        raise InputError("the C source is a null pointer")
    return Source.from_address(owner, address, 0, fork_safe(threading.RLock()))


def host_source(source: Any) -> Source:
    """A NumPy generator, a C function or a Python callable, as a callback for the kernels."""
    if isinstance(source, Generator):
        source = source.bit_generator
    if isinstance(source, BitGenerator):
        return Source.from_bit_generator(source, fork_safe(source.lock))
    scipy = sys.modules.get("scipy")  # if it is not loaded, this is no object of SciPy's
    if scipy is not None and isinstance(source, scipy.LowLevelCallable):
        if source.signature != SIGNATURE:
            raise InputError(f"the C source has the signature {source.signature}, not {SIGNATURE}")
        capsule = tuple.__getitem__(source, 0)
        return Source.from_capsule(source, capsule, fork_safe(threading.RLock()))
    function = getattr(source, "ctypes", source)  # a Numba cfunc holds its pointer there
    if isinstance(function, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return pointer_source(function, source)
    if callable(source):
        return Source.from_callable(source, fork_safe(threading.RLock()))
    raise InputError(
        f"source is {source!r}; it must be a NumPy bit generator, a function such as "
        "random.random, or a C function pointer. A seed belongs in rng"
    )


def either_seed(rng: Seed, random_state: Seed) -> Seed:
    """`rvs` takes its seed under NumPy's name or under that of scipy.stats."""
    if rng is not None and random_state is not None:
        raise InputError("both rng and random_state are given; they are two names for one thing")
    return random_state if rng is None else rng


def seed_may_come_first(function: _Function) -> _Function:
    """Let a function of (..., method, rng, source) also be called with (..., rng, source).

    A process's sampler takes the seed first, and a distribution's was released with the method
    first. A method is always a string and a seed never is, so both orders can be served.
    """
    place = function.__code__.co_varnames.index("method")

    @functools.wraps(function)
    def either_order(*arguments: Any, **options: Any) -> Any:
        if len(arguments) > place and not isinstance(arguments[place], str):
            if "rng" in options or len(arguments) > place + 2:
                raise InputError(
                    f"method is {reprlib.repr(arguments[place])}; it must be a name such as "
                    "'auto', since the seed is given after it"
                )
            arguments = (*arguments[:place], options.pop("method", "auto"), *arguments[place:])
        return function(*arguments, **options)

    return cast(_Function, either_order)


def key_and_host(rng: Seed, source: Any) -> tuple[Key, Source | None]:
    """What a new sampler draws on. With a host's source the key is not used."""
    if source is None:
        return stream_key(rng), None
    if rng is not None:
        raise InputError("both rng and source are given; a sampler draws on one of them")
    return (0, 0), host_source(source)


def as_children(n: Any) -> int:
    """The argument of `spawn`."""
    count = as_count(n, "n", least=0)
    if count > MOST_CHILDREN:
        raise LimitError(f"n is {count:,}; spawn at most {MOST_CHILDREN:,} samplers in one call")
    return count


def copy_source(source: Any, memo: dict[int, Any]) -> Any:
    """Copy a Python source together with its state.

    `copy.deepcopy` returns a built-in method unchanged, so a method such as `Random(1).random` is
    taken from a copy of its object. `random.random` stays shared, like any other function, because
    `random.seed` must still reach it.
    """
    if not isinstance(source, BuiltinMethodType) or source == random.random:
        return copy.deepcopy(source, memo)
    try:
        return getattr(copy.deepcopy(source.__self__, memo), source.__name__)
    except (TypeError, AttributeError):  # It belongs to a module, or to an object without a copy.
        return source


def deep_copy(sampler: Any, memo: dict[int, Any]) -> Any:
    """A NumPy generator or a Python object is copied with its state; a function is shared."""
    state, host = sampler.__getstate__(), sampler._source
    if host is not None and (host.is_python or isinstance(host.owner, BitGenerator)):
        state["source"] = copy_source(host.owner, memo)
    kind: Any = type(sampler)
    twin = kind.__new__(kind)
    twin.__setstate__(state)
    return twin
