"""Where the package keeps libphc, its headers and the simulators' adapters."""

import sys
from pathlib import Path

from phc.errors import PhcError

SHARED_NAME = "libphc.dylib" if sys.platform == "darwin" else "libphc.so"


def folder(name: str) -> Path:
    """The folder "include", "lib" or "adapters", as the build left it."""
    path = Path(__file__).resolve().parents[1] / "_libphc" / name
    if not path.is_dir():
        raise PhcError(f"{path} is missing; install phc again, or run 'make build' in its checkout")
    return path
