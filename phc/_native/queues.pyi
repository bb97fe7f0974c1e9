from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from phc._native.plan import Plan
from phc._native.process import Process

def invert_in_place(P: NDArray[np.float64], exits: NDArray[np.float64] | None) -> bool:
    """See phc_visits in csrc/queues/visits.h."""

def run_tandem(
    sources: tuple[Plan | Process | NDArray[np.float64], ...],
    keys: Sequence[tuple[int, int]],
    servers: Sequence[int],
    rooms: Sequence[int | None],
    batch_ends: NDArray[np.uint64],
    tick: float,
    record: NDArray[np.float64] | None,
    advance: Callable[[int], None],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`elapsed` and `tallies` of csrc/queues/tandem.h. The first source gives the arrivals.

    The two rows of `record` receive each job's waiting and response time. `advance` is called
    now and then, with the number of jobs since the last call.
    """
