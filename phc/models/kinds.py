"""The names that model files give to the classes of distribution."""

from collections.abc import Callable
from typing import Any

from phc.models.continuous import Distribution, MatrixExponential, PhaseType

KINDS: dict[str, Callable[[Any, Any, float], Distribution]] = {
    "phase_type": PhaseType,
    "matrix_exponential": MatrixExponential,
}


def kind_of(d: Distribution) -> str:
    return "phase_type" if isinstance(d, PhaseType) else "matrix_exponential"
