"""A forked child finds no lock held, whatever the parent's other threads were doing."""

import contextlib
import multiprocessing
import os
import re
import sys
import threading
import time

import numpy as np
import pytest
from scipy import stats

import phc
from phc.core import cached_property, fork_safe, progress_bar
from phc.core.progress import bar_class
from tests.support import ROOT

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")


def holds_in_a_child(check, seconds=30):
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(not check()))
    child.start()
    child.join(seconds)
    succeeded = child.exitcode == 0
    child.kill()
    child.join()
    return succeeded


@contextlib.contextmanager
def paused_in(work):
    """Run `work(pause)` in another thread, which stays inside `pause()` meanwhile."""
    arrived, resume = threading.Event(), threading.Event()
    thread = threading.Thread(target=work, args=(lambda: (arrived.set(), resume.wait()),))
    thread.start()
    try:
        assert arrived.wait(30)
        yield
    finally:
        resume.set()
        thread.join()


@contextlib.contextmanager
def repeating(work):
    stop = threading.Event()

    def loop():
        while not stop.is_set():
            work()

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        time.sleep(0.02)
        yield
    finally:
        stop.set()
        thread.join()


def holding(lock):
    def work(pause):
        with lock:
            pause()

    return paused_in(work)


FORBIDDEN = re.compile(
    r"functools\.cached_property|from functools import .*cached_property"
    r"|(?<!fork_safe\()threading\.(R?Lock|Condition|Semaphore)\(|from threading import"
    r"|(from|import) tqdm|cython\.pymutex|PyThread_allocate_lock"
)
EXEMPT = {"core/concurrency.py", "core/progress.py"}
COMMANDS = {"cli/commands/sample.py"}  # it has its process to itself, and never forks


def test_the_source_makes_no_lock_that_a_child_could_inherit():
    """Use `cached_property`, `fork_safe` and `progress_bar` of phc.core."""
    found = {
        path.relative_to(ROOT / "phc").as_posix()
        for pattern in ("*.py", "*.pyx")
        for path in (ROOT / "phc").rglob(pattern)
        if FORBIDDEN.search(path.read_text(encoding="utf-8"))
    }
    assert found - COMMANDS == EXEMPT


@forks
@pytest.mark.parametrize("kind", [threading.Lock, threading.RLock])
def test_a_lock_is_open_in_the_child_only_if_it_is_fork_safe(kind):
    plain, safe = kind(), fork_safe(kind())
    with holding(plain), holding(safe):
        assert holds_in_a_child(lambda: safe.acquire(False) and not plain.acquire(False))
        assert not safe.acquire(False)


@forks
def test_the_forking_thread_keeps_its_own_lock():
    with (lock := fork_safe(threading.RLock())):
        assert holds_in_a_child(lambda: lock.release() is None)


@forks
def test_a_property_that_is_being_computed():
    class Lazy:
        def __init__(self, compute):
            self.compute = compute

        @cached_property
        def value(self):
            return self.compute()

    with paused_in(lambda pause: Lazy(pause).value):
        assert holds_in_a_child(lambda: Lazy(lambda: 7).value == 7)


@forks
def test_a_model_that_is_being_evaluated():
    d, x = phc.erlang(40, 2.0), np.linspace(0, 100, 200_000)
    with repeating(lambda: d.cdf(x)):
        for _ in range(3):
            assert holds_in_a_child(lambda: np.isclose(d.cdf(20), stats.gamma.cdf(40, 40)))


@forks
def test_a_progress_bar_that_is_being_drawn():
    def draw():
        with progress_bar("child", 1, progress=True) as advance:
            advance()
        return True

    with holding(bar_class().get_lock()):
        assert holds_in_a_child(draw)


@forks
def test_a_module_that_is_being_imported(tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text("import time\ntime.sleep(0.3)\nWHOLE = True\n")
    monkeypatch.setattr(phc, "__path__", [*phc.__path__, str(tmp_path)])
    thread = threading.Thread(target=__import__, args=("phc.slow",))
    thread.start()
    while "phc.slow" not in sys.modules:
        time.sleep(0.001)
    assert holds_in_a_child(lambda: __import__("phc.slow").slow.WHOLE)
    thread.join()
    del sys.modules["phc.slow"], phc.slow
