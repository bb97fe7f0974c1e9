"""Fits phase-type distributions to data, to moments and to densities."""

from phc.core import publish
from phc.fitting._advice import for_the_command as for_the_command
from phc.fitting._base import Fit as Fit, as_sentence as as_sentence
from phc.fitting._density import fit_density
from phc.fitting._discrete._fit import checked_counts as checked_counts, fit_discrete
from phc.fitting._fit import fit
from phc.fitting._grouped import fit_histogram, fit_quantiles
from phc.fitting._matching._moments import fit_moments
from phc.fitting._methods import METHODS, OPTIONS as OPTIONS, owners_of as owners_of
from phc.fitting._process._fit import (
    PROCESS_METHODS as PROCESS_METHODS,
    checked_gaps as checked_gaps,
    compare_process as compare_process,
    fit_process,
)
from phc.fitting._process._result import ProcessFit
from phc.fitting._result import FitResult, structure_of as structure_of
from phc.fitting._workload._comparison import (
    MAX_NEED_RATIO as MAX_NEED_RATIO,
    compare_workload as compare_workload,
    goal_text as goal_text,
)
from phc.fitting._workload._fit import fit_workload
from phc.fitting._workload._result import WorkloadFit

__all__ = [
    "METHODS",
    "FitResult",
    "ProcessFit",
    "WorkloadFit",
    "fit",
    "fit_density",
    "fit_discrete",
    "fit_histogram",
    "fit_moments",
    "fit_process",
    "fit_quantiles",
    "fit_workload",
]

publish(__name__, map(globals().get, __all__))
