from typing import Any

import numpy as np
from numpy.typing import NDArray

def room_for(count: int) -> int:
    """The bytes that `write_lines` needs for so many values."""

def write_lines(values: NDArray[Any], text: NDArray[np.uint8]) -> int:
    """Write a vector of float64, float32 or int64, one a line, and return the text's length."""
