"""Keeps pickles loadable when modules move.

A pickle names a class by its module. Public names therefore claim their public module, as
NumPy's do, and the private modules that the first release's pickles name stay importable.
"""

import importlib
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType
from typing import Any

# A module of release 1.0.0, and where its classes and functions are now.
MOVED = {
    "phc._base": "phc",
    "phc._conversions": "phc",
    "phc.distribution": "phc",
    "phc.families": "phc",
    "phc.fitting._moments": "phc.fitting",
    "phc.forms._mixture": "phc.forms",
    "phc.forms._orderings": "phc.forms",
    "phc.forms._paths": "phc.forms",
    "phc.io.samples._result": "phc",
    "phc.matrix_exponential": "phc",
    "phc.queues._estimate": "phc.queues",
    "phc.queues._qbd": "phc.queues",
    "phc.queues._simulate": "phc.queues",
    "phc.queues._solve": "phc.queues",
    "phc.queues._waiting": "phc.queues._stationary._waiting",
    "phc.sampler": "phc",
    "phc.san._automata": "phc.san._description._automata",
    "phc.san._coupling": "phc.san._perfect._coupling",
    "phc.san._factors": "phc.san._description._factors",
    "phc.san._parts": "phc.san",
    "phc.san._ready": "phc.san",
    "phc.san._rules": "phc.san._description._rules",
}


class MovedModules:
    """The import system's last resort: a finder and loader for the modules in `MOVED`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def publish(package: str, values: Iterable[object]) -> None:
    """Let pickles, `help` and tracebacks name these classes and functions by a public package."""
    for value in values:
        if isinstance(value, type | FunctionType):
            value.__module__ = package
            members = vars(value).values()
            publish(package, (each.__func__ for each in members if isinstance(each, staticmethod)))


sys.meta_path.append(MovedModules())
