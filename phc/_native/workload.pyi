from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phc._native.model import Model
from phc._native.source import Source

_Floats = NDArray[np.float64]
_Labels = NDArray[np.uint32]

JOBS_PER_BLOCK: int
MAX_SOURCES: int

def model_of_arrays(
    kind: str, fields: dict[str, Any], classes: Sequence[str] = (), parts: list[Model] = ...
) -> Model: ...

class PreparedWorkload:
    def __init__(self, model: Model) -> None: ...
    @property
    def address(self) -> int: ...
    @property
    def cost(self) -> float: ...

class Traffic:
    def __init__(self, workload: PreparedWorkload, start: float) -> None: ...
    @property
    def address(self) -> int: ...
    def fill_blocks(
        self, key: tuple[int, int], block: int, gaps: _Floats, sizes: _Floats, labels: _Labels
    ) -> None: ...
    def fill_on_host(
        self, source: Source, gaps: _Floats, sizes: _Floats, labels: _Labels
    ) -> None: ...
    def state(self) -> dict[str, Any] | None: ...
    def resume(self, state: dict[str, Any]) -> None: ...

def accumulate(gaps: _Floats, clock: float) -> float: ...
