"""Fits phase-type distributions to data, to moments and to densities."""

from phc.fitting._fit import METHODS, fit
from phc.fitting._result import FitResult

__all__ = ["METHODS", "FitResult", "fit"]
