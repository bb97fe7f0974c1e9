"""Refuses what cannot fit, before anything is allocated."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np

from phc._native.model import MAX_ORDER
from phc.core.checks import Array
from phc.errors import LimitError

CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_order(order: int, what: str = "the model") -> None:
    if order > MAX_ORDER:
        raise LimitError(f"{what} would have {order:,} phases; the limit is {MAX_ORDER:,}")


@functools.cache
def memory_limit() -> int:
    """The bytes of memory that this machine, or this container, has."""
    limits = [2**62]
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            limits.append(1024 * kilobytes.value)
    else:
        with contextlib.suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CGROUP_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def too_big(size: float, what: str, advice: str) -> LimitError:
    gigabytes = Decimal(size) / 10**9  # the size may be an integer beyond any float
    return LimitError(f"{what} would need {gigabytes:.3g} GB, more than there is memory; {advice}")


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse `size` bytes if they cannot fit."""
    if size > memory_limit():
        raise too_big(size, what, advice)


def empty_array(shape: tuple[int, ...], what: str, advice: str) -> Array:
    size = 8 * math.prod(shape)
    require_memory(size, what, advice)
    try:
        return np.empty(shape)
    except (MemoryError, ValueError):
        raise too_big(size, what, advice) from None
