import numpy as np
from numpy.typing import NDArray

from phc._native.plan import Plan
from phc._native.source import Source

class Cursor:
    _plan: Plan
    _source: Source | None
    _key: tuple[int, int]
    _position: int
    def __init__(self, plan: Plan, key: tuple[int, int], source: Source | None) -> None: ...
    def __call__(self) -> float: ...
    def _fill_singly(self, out: NDArray[np.float64]) -> None:
        """Fill as repeated calls would: from the block in hand, or from the source."""
    def _advance(self, count: int) -> int:
        """Reserve `count` variates in one atomic step, and return the first one's position."""
