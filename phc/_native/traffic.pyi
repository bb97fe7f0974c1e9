import numpy as np
from numpy.typing import NDArray

MOST_STATES: int

def hidden_em(
    sequence: NDArray[np.int32] | None,
    regime: NDArray[np.int32],
    table: NDArray[np.float64],
    theta: NDArray[np.float64],
    regimes: int,
    states: int,
    first_free: int,
    most_phases: float,
    phase_cost: float,
    closed: bool,
    max_steps: int,
    tolerance: float,
) -> float: ...
def replay(
    gaps: NDArray[np.float64],
    work: NDArray[np.float64],
    means: NDArray[np.float64],
    state: NDArray[np.float64],
) -> None: ...
def overloads(gaps: NDArray[np.float64], service: float, height: float) -> NDArray[np.bool_]: ...
