"""Phase-type distributions: exact variates in constant time, fitting, queues and more.

The names in `__all__`, here and in the subpackages that it lists, are the public interface.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if importlib.util.find_spec("phc._native.model") is None:
    raise ImportError(
        "phc's compiled kernels are missing, so this is a checkout that has not been built. "
        "Run 'make build' here and use .venv/bin/python, or run 'pip install .' and start "
        "Python in another folder."
    )

from phc import forms
from phc._version import __version__
from phc.core import Note, publish as _publish
from phc.errors import (
    AccuracyError,
    FormatError,
    InputError,
    LimitError,
    ModelError,
    PhcError,
    StructureError,
)
from phc.io import load, load_notes, save
from phc.models import (
    ArrivalProcess,
    Composite,
    DiscretePhaseType,
    Distribution,
    Jobs,
    MatrixExponential,
    PhaseType,
    Profile,
    RandomTime,
    Workload,
    WorkloadSampler,
    best_timeout,
    bidiagonal,
    constant,
    coxian,
    erlang,
    exponential,
    fe_diagonal,
    hyper_erlang,
    hyperexponential,
    hypoexponential,
    maximum,
    merge,
    minimum,
    mixture,
    mmpp,
    renewal,
    restart,
    similarity,
    superpose,
)
from phc.sampling import ProcessSampler, Sampler

if TYPE_CHECKING:
    from phc import fitting, interop, plot, queues, san
    from phc.fitting import (
        FitResult,
        fit,
        fit_density,
        fit_discrete,
        fit_histogram,
        fit_moments,
        fit_process,
        fit_quantiles,
        fit_workload,
    )
    from phc.io.networks import load_network
    from phc.io.samples import DataWarning, Trace, read_jobs, read_samples, read_trace

__all__ = [
    "AccuracyError",
    "ArrivalProcess",
    "Composite",
    "DataWarning",
    "DiscretePhaseType",
    "Distribution",
    "FitResult",
    "FormatError",
    "InputError",
    "Jobs",
    "LimitError",
    "MatrixExponential",
    "ModelError",
    "Note",
    "PhaseType",
    "PhcError",
    "ProcessSampler",
    "Profile",
    "RandomTime",
    "Sampler",
    "StructureError",
    "Trace",
    "Workload",
    "WorkloadSampler",
    "__version__",
    "best_timeout",
    "bidiagonal",
    "constant",
    "coxian",
    "erlang",
    "exponential",
    "fe_diagonal",
    "fit",
    "fit_density",
    "fit_discrete",
    "fit_histogram",
    "fit_moments",
    "fit_process",
    "fit_quantiles",
    "fit_workload",
    "fitting",
    "forms",
    "hyper_erlang",
    "hyperexponential",
    "hypoexponential",
    "interop",
    "load",
    "load_network",
    "load_notes",
    "maximum",
    "merge",
    "minimum",
    "mixture",
    "mmpp",
    "plot",
    "queues",
    "read_jobs",
    "read_samples",
    "read_trace",
    "renewal",
    "restart",
    "san",
    "save",
    "similarity",
    "superpose",
]

_publish(__name__, map(globals().get, __all__))

# These need SciPy, which takes long to import, or serve few programs. They load on first use.
_LAZY_PACKAGES = ("fitting", "interop", "plot", "queues", "san")
_LAZY_NAMES = {
    "phc.fitting": (
        "FitResult",
        "fit",
        "fit_density",
        "fit_discrete",
        "fit_histogram",
        "fit_moments",
        "fit_process",
        "fit_quantiles",
        "fit_workload",
    ),
    "phc.io.networks": ("load_network",),
    "phc.io.samples": ("DataWarning", "Trace", "read_jobs", "read_samples", "read_trace"),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name in _LAZY_PACKAGES:
            return importlib.import_module(f"phc.{name}")
        for module, names in _LAZY_NAMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'phc' has no attribute {name!r}")
