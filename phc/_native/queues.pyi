from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

TALLIES: int
BIN_BITS: int
BINS: int

def common_state(P: NDArray[np.float64]) -> int | None:
    """See phc_common_state in csrc/matrices/reach.h."""

def complete_returns(
    down: NDArray[np.float64],
    rising: NDArray[np.float64],
    leaving: NDArray[np.float64],
    returns: NDArray[np.float64],
) -> bool:
    """See phc_complete_returns in csrc/queues/reduction.h."""

def invert_in_place(P: NDArray[np.float64], exits: NDArray[np.float64] | None) -> bool:
    """See phc_visits in csrc/matrices/visits.h."""

class Tandem:
    """A run of csrc/queues/tandem.h, which describes the arguments.

    A source of durations is None, or a pair of a plan, process or array and a stream's key. Each
    station is a `KernelStation` of phc/queues/_simulation/_run.py.
    """

    def __init__(
        self,
        gaps: tuple[Any, tuple[int, int]] | None,
        stations: Sequence[Any],
        period_ends: NDArray[np.float64] | None,
        tick: float,
        start: float,
        tallies: NDArray[np.float64],
        record: NDArray[np.float64],
        record_class: NDArray[np.uint32] | None,
        record_period: NDArray[np.uint32] | None,
        stride: int,
        record_seed: int,
        histograms: NDArray[np.float64] | None,
        first_bin: float,
    ) -> None: ...
    def feed(
        self,
        part: int,
        count: int,
        gaps: NDArray[np.float64] | None = None,
        sizes: NDArray[np.float64] | None = None,
        classes: NDArray[np.uint32] | None = None,
    ) -> float:
        """Send some jobs, and return the sum of their gaps."""

    def drain(self) -> float:
        """Let all jobs leave, and return the time from the last arrival to the last departure."""

    @property
    def recorded(self) -> int: ...
