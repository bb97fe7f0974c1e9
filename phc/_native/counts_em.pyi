import numpy as np
from numpy.typing import NDArray

class CountKernels:
    def __init__(
        self, k: NDArray[np.float64], weights: NDArray[np.float64], censored: NDArray[np.uint8]
    ) -> None: ...
    def binomials_em(
        self,
        forms: NDArray[np.float64],
        truncated: bool,
        theta: NDArray[np.float64],
        max_steps: int,
        tolerance: float,
    ) -> tuple[float, bool]: ...
    def binomials_terms(
        self, forms: NDArray[np.float64], log_odds: NDArray[np.float64]
    ) -> NDArray[np.float64]: ...
    def chain_em(
        self, theta: NDArray[np.float64], max_steps: int, tolerance: float
    ) -> tuple[float, bool]: ...
