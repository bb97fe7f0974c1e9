"""What threads may share, and a forked child may inherit.

A child has only the thread that forked. A lock that another thread held stays locked there for
ever, and what it guarded may be half updated. So phc does without locks where it can:

- A value that is computed once is a `cached_property` of this module.
- A workspace that a kernel writes to is popped from a deque, and appended again after use. A
  thread that finds the deque empty makes another, and so does a child.
- A lock that cannot be avoided goes through `fork_safe`. It may guard only what is valid at
  every instant, such as a counter or the right to call a function.
"""

import importlib
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

Value = TypeVar("Value")

# What phc imports on first use. Importing these never waits for a thread of the user's.
LAZY_IMPORTS = {"phc", "numpy", "scipy", "matplotlib", "tqdm", *sys.stdlib_module_names}
IMPORT_SECONDS = 30.0  # a fork waits no longer for them; they take about one
POLL_SECONDS = 0.005  # the interpreter's own interval between switches of thread

LOCKS: weakref.WeakSet[Any] = weakref.WeakSet()


class cached_property(Generic[Value]):
    """`functools.cached_property`, which in Python 3.11 holds one lock for all instances.

    Threads that ask at once may each compute the value. All get the one that was stored first.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Value: ...
    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.name, self.compute(instance))


def fork_safe(lock: Value) -> Value:
    """Return this lock of `threading`, which a forked child will now find open."""
    LOCKS.add(lock)
    return lock


def reopen_locks() -> None:
    for lock in LOCKS:
        if lock.acquire(blocking=False):
            lock.release()
        else:
            lock._at_fork_reinit()  # as `logging` and `threading` reopen theirs


def another_thread_imports() -> bool:
    """The import system has a lock for each module that is being imported, and no public view."""
    locks = getattr(getattr(importlib, "_bootstrap", None), "_module_locks", {}).copy()
    wanted = (lock() for name, lock in locks.items() if name.partition(".")[0] in LAZY_IMPORTS)
    owners = {getattr(lock, "owner", None) for lock in wanted} - {None, threading.get_ident()}
    return bool(owners) and not owners.isdisjoint(sys._current_frames())


def finish_imports() -> None:
    """Reopening an import's lock would leave the child half a module, so the fork waits."""
    deadline = time.monotonic() + IMPORT_SECONDS
    while another_thread_imports() and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(before=finish_imports, after_in_child=reopen_locks)
