from typing import Any

import numpy as np
from numpy.typing import NDArray

def erlangs_em(
    data: Any,
    theta: NDArray[np.float64],
    free_shape: NDArray[np.uint8],
    mean_bounds: NDArray[np.float64] | None,
    max_order: float,
    log_shape_cost: float,
    phase_cost: float,
    max_steps: int,
    tolerance: float,
) -> tuple[float, bool]: ...
def erlang_terms(
    data: Any,
    means: NDArray[np.float64],
    shapes: NDArray[np.float64],
) -> NDArray[np.float64]: ...

class TimeGrid:
    def __init__(
        self,
        levels: NDArray[np.intc],
        weights: NDArray[np.float64],
        before: NDArray[np.intc],
        after: NDArray[np.intc],
        share: NDArray[np.float64],
        interval_weights: NDArray[np.float64],
    ) -> None: ...
    def em(
        self, model: NDArray[np.float64], max_steps: int, tolerance: float
    ) -> tuple[float, bool]: ...

class ForwardBackward:
    def __init__(self, grid: TimeGrid, order: int) -> None: ...
    def forward(self, model: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]: ...
    def backward(
        self, model: NDArray[np.float64], weights: NDArray[np.float64]
    ) -> NDArray[np.float64]: ...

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
