from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phc._native.model import Model

class Curve:
    def __init__(self, model: Model) -> None: ...
    def values(self, query: str, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def quantiles(
        self, p: NDArray[np.float64], mean: float, upper: bool
    ) -> NDArray[np.float64]: ...

def admit(model: Model) -> Model:
    """A copy that is fit for a curve, and phase-type if the signs allow.

    Raises unless the density decays and is nowhere negative.
    """

def signed_moments(model: Model, highest: int) -> NDArray[np.float64]: ...

class Steps:
    """The probabilities of a discrete model. One thread at a time has them, since they grow."""

    def __init__(self, model: Model) -> None: ...
    def values(self, query: str, k: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Ties:
    """How sums of these fixed times are rounded; csrc/sampling/composite_ties.h has the rule."""

    def __init__(self, times: Iterable[float] = ()) -> None: ...
    @property
    def active(self) -> bool:
        """False if there is no positive time. Nothing is rounded then."""
    @property
    def scale(self) -> float:
        """The common steps in a unit of time, or 0 if the times have no common step."""
    def round(self, sums: ArrayLike) -> NDArray[np.float64]:
        """The final values of sums that were added exactly."""
    def shift(self, times: ArrayLike, delay: float) -> NDArray[np.float64]:
        """Each time plus the delay, which may be negative."""

def total_time(pairs: Iterable[tuple[float, float]]) -> float:
    """The sum of fixed times, each of which is given with its number of copies."""

def phases_at(model: Model, time: float) -> NDArray[np.float64]:
    """The distribution of the phase at this time, given that the chain is not yet absorbed."""

TERMS: int

class Piecewise:
    def __init__(self, edges: NDArray[np.float64], rows: NDArray[np.float64]) -> None: ...
    def values(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def convolve(self, other: Piecewise, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
