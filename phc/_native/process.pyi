from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.model import Model
from phc._native.source import Source

_Array: TypeAlias = NDArray[np.float64]

class Process:
    cost: float
    has_tables: bool
    def __init__(self, model: Model, tables: bool = True) -> None: ...
    @property
    def kernel(self) -> str: ...
    @property
    def address(self) -> int: ...

class ProcessCursor:
    """On a source, the first phase is drawn with the first gap."""

    _process: Process
    _source: Source | None
    _lock: Any
    _position: int
    def __init__(
        self, process: Process, key: tuple[int, int], source: Source | None, lock: Any
    ) -> None: ...
    def __call__(self) -> float: ...
    def _fill_flat(self, out: _Array) -> None: ...
    def _place(self) -> tuple[int, int | None, list[tuple[int, ...]]]:
        """The position, the phase and the generators' words."""
    def _resume(self, position: int, phase: int | None, words: list[tuple[int, ...]]) -> None: ...

class RenewalKernel:
    """See csrc/process/kernel.h."""

    @staticmethod
    def of(model: Model) -> RenewalKernel | None: ...
    def phases(self) -> NDArray[np.uint32]: ...
    def pairs(self) -> tuple[_Array, NDArray[np.uint32], _Array]:
        """The probability, the law and the scale of each pair of states."""
    def laws(self) -> list[Model]: ...
    def forward(self, column: NDArray[np.uint32], logs: _Array, belief: _Array) -> float: ...
