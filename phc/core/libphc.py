"""Where the package keeps libphc, its headers and sources, and the simulators' adapters."""

import sys
from pathlib import Path

from phc.errors import PhcError

SHARED_NAME = {"darwin": "libphc.dylib", "win32": "libphc.dll"}.get(sys.platform, "libphc.so")


def folder(name: str) -> Path:
    """The folder "include", "lib", "src" or "adapters", as the build left it."""
    path = Path(__file__).resolve().parents[1] / "_libphc" / name
    if not path.is_dir():
        raise PhcError(f"{path} is missing; install phc again, or run 'make build' in its checkout")
    return path
