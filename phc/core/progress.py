"""The progress bar of a long call."""

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from phc.core.checks import as_flag
from phc.core.concurrency import fork_safe

QUIET_SECONDS = 1.0  # a shorter call needs no bar


@functools.cache
def bar_class() -> Any:
    """tqdm without its monitoring thread and its lock, which a forked child would inherit."""
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": fork_safe(threading.RLock())})


@contextlib.contextmanager
def progress_bar(
    label: str, total: float | None = None, progress: bool | None = None, **layout: Any
) -> Iterator[Callable[..., None]]:
    """Yield `advance(amount=1, stage="")`, which moves a bar on standard error.

    With `progress` None, the bar appears only on a terminal, and only once the call has lasted.
    `layout` goes to tqdm.
    """
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else as_flag(progress, "progress")):
        yield lambda amount=1, stage="": None
        return
    settings = {"delay": 0 if progress else QUIET_SECONDS, "leave": False, "miniters": 0, **layout}
    with bar_class()(desc=label, total=total, **settings) as bar:

        def advance(amount: float = 1, stage: str = "") -> None:
            if stage:
                bar.set_postfix_str(stage, refresh=False)
            bar.update(amount)

        yield advance
