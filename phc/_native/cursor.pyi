from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.plan import Plan
from phc._native.source import Source

UNIFORMS_IN_SILENCE: float

def key_from(
    rng: np.random.Generator | np.random.BitGenerator | np.random.RandomState,
) -> tuple[int, int]: ...
def try_rvs(
    plans: dict[str, Plan], size: object, rng: object, method: object, dtype: object
) -> Any:
    """The start of a new stream; None, with `rng` untouched, unless all arguments are plain."""

class Cursor:
    _plan: Plan
    _source: Source | None
    _key: tuple[int, int]
    _position: int
    _children: int
    def __init__(self, plan: Plan, key: tuple[int, int], source: Source | None) -> None: ...
    def __call__(self) -> float: ...
    def _try_sample(self, size: object, threads: object, dtype: object) -> NDArray[Any] | None: ...
    def _try_fill(self, out: object) -> object:
        """None unless `out` is a writable, aligned C array of a fit type, and soon full."""
    def _move_to(self, position: int) -> None: ...
    def _advance(self, count: int) -> int:
        """Reserve `count` variates in one atomic step, and return the first one's position."""
    def _add_children(self, count: int) -> int:
        """The same for the numbers of child streams."""
