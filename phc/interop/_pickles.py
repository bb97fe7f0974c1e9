"""A pickle of an adapter names the public function that made it, and not its private class."""

import functools
import importlib
from typing import Any


def maker(name: str, method: str) -> Any:
    function = getattr(importlib.import_module(__name__.rpartition(".")[0]), name)
    return functools.partial(function, method=method)
