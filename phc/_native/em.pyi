import numpy as np
from numpy.typing import NDArray

def erlangs_em(
    table: NDArray[np.float64],
    observed: int,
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
    table: NDArray[np.float64],
    observed: int,
    means: NDArray[np.float64],
    shapes: NDArray[np.float64],
) -> NDArray[np.float64]: ...

class Walkway:
    def __init__(self, levels: NDArray[np.intc], weights: NDArray[np.float64]) -> None: ...
    def em(
        self, model: NDArray[np.float64], max_steps: int, tolerance: float
    ) -> tuple[float, bool]: ...

class Sweep:
    def __init__(self, way: Walkway, order: int) -> None: ...
    def forward(self, model: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]: ...
    def backward(
        self, model: NDArray[np.float64], weights: NDArray[np.float64]
    ) -> NDArray[np.float64]: ...
