import numpy as np
from numpy.typing import NDArray

from phc._native.model import Model

class Steps:
    """They grow as they are used, so one thread at a time has them."""

    def __init__(self, model: Model) -> None: ...
    def values(self, query: str, k: NDArray[np.float64]) -> NDArray[np.float64]: ...
