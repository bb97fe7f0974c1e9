from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.model import Model

METHODS: tuple[str, ...]

def supported_kernels() -> tuple[str, ...]:
    """The kernels that this machine can run, from the portable one to the widest."""

def child_key(key: tuple[int, int], index: int) -> tuple[int, int]: ...

class Plan:
    def __init__(self, model: Model, method: str, admitted: bool = False) -> None:
        """`admitted` says that the model came from `admit`, and needs no second check."""
    @property
    def method(self) -> str: ...
    @property
    def kernel(self) -> str: ...
    @property
    def cost(self) -> float:
        """Of one variate, roughly in uniforms."""
    @property
    def block_size(self) -> int: ...
    @property
    def address(self) -> int:
        """Of the C `phc_plan`, valid while this object lives."""
    @property
    def whole(self) -> bool:
        """Whether every variate is a whole number."""
    @property
    def fits_float32(self) -> bool: ...
    def has_chosen_kernel(self) -> bool:
        """Whether a new plan would choose the same kernel. PHC_KERNEL may have changed."""
    @property
    def chunk_size(self) -> int:
        """The whole blocks of variates that take a few milliseconds."""
    def fill(self, key: tuple[int, int], position: int, out: NDArray[Any]) -> None:
        """Write a stream's variates from `position` on, without the GIL."""
    def sojourns(self, key: tuple[int, int], block: int, out: NDArray[np.float64]) -> None:
        """Write, for up to a block of walks, the time in each phase."""
    def invert(self, u: NDArray[np.float64], out: NDArray[np.float64]) -> bool:
        """Write the variates of these uniforms; false if one of them lay outside [0, 1]."""
