import numpy as np
from numpy.typing import NDArray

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
