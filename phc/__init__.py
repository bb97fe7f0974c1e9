"""Phase-type distributions: exact variates in constant time, fitting, queues and more.

The names in `__all__`, here and in the subpackages that it lists, are the public interface.
"""

import importlib.util
from typing import Any

if importlib.util.find_spec("phc._native.model") is None:
    raise ImportError(
        "phc's compiled kernels are missing, so this is a checkout that has not been built. "
        "Run 'make build' here and use .venv/bin/python, or run 'pip install .' and start "
        "Python in another folder."
    )

from phc import forms
from phc._conversions import similarity
from phc._version import __version__
from phc.distribution import PhaseType
from phc.errors import (
    AccuracyError,
    FormatError,
    InputError,
    LimitError,
    ModelError,
    PhcError,
    StructureError,
)
from phc.families import (
    bidiagonal,
    coxian,
    erlang,
    exponential,
    fe_diagonal,
    hyper_erlang,
    hyperexponential,
    hypoexponential,
    maximum,
    minimum,
    mixture,
)
from phc.io.models import load, load_notes, save
from phc.matrix_exponential import MatrixExponential
from phc.sampler import Sampler

__all__ = [
    "AccuracyError",
    "FormatError",
    "InputError",
    "LimitError",
    "MatrixExponential",
    "ModelError",
    "PhaseType",
    "PhcError",
    "Sampler",
    "StructureError",
    "__version__",
    "bidiagonal",
    "coxian",
    "erlang",
    "exponential",
    "fe_diagonal",
    "forms",
    "hyper_erlang",
    "hyperexponential",
    "hypoexponential",
    "load",
    "load_notes",
    "maximum",
    "minimum",
    "mixture",
    "save",
    "similarity",
]

# These need SciPy or Matplotlib, which take long to import, so they load on first use.
_LAZY_PACKAGES = ("interop", "plot", "queues", "san")
_LAZY_NAMES = {
    "FitResult": "phc.fitting",
    "fit": "phc.fitting",
    "fit_density": "phc.fitting",
    "fit_moments": "phc.fitting",
    "load_network": "phc.io.networks",
    "read_samples": "phc.io.samples",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY_PACKAGES:
        return importlib.import_module(f"phc.{name}")
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(_LAZY_NAMES[name]), name)
    raise AttributeError(f"module 'phc' has no attribute {name!r}")
