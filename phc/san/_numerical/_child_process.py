"""Runs a call that heeds no signal in a process of its own, which Ctrl-C can end.

A thread would not do for SuperLU: it would go on working, and it fails as the interpreter exits.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

WORKER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
call = pickle.load(sys.stdin.buffer)
try:
    outcome = call(), None
except Exception as error:
    outcome = None, error
pickle.dump(outcome, sys.stdout.buffer)
"""


def in_child_process(call: Callable[[], Any]) -> Any:
    """`call` must pickle. Without a second interpreter, as in a frozen program, it runs here."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return call()
    request = pickle.dumps(sys.path) + pickle.dumps(call)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", WORKER], input=request, capture_output=True
        )
        result, error = pickle.loads(done.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return call()
    if error is not None:
        raise error
    return result
