"""Fits phase-type distributions to data, to moments and to densities."""

from phc.fitting._density import fit_density
from phc.fitting._fit import fit
from phc.fitting._methods import METHODS
from phc.fitting._moments import fit_moments
from phc.fitting._result import FitResult

__all__ = ["METHODS", "FitResult", "fit", "fit_density", "fit_moments"]
