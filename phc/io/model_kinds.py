"""The names that model files give to the classes of distribution."""

from collections.abc import Callable
from typing import Any

from phc._base import Distribution
from phc.distribution import PhaseType
from phc.matrix_exponential import MatrixExponential

KINDS: dict[str, Callable[[Any, Any, float], Distribution]] = {
    "phase_type": PhaseType,
    "matrix_exponential": MatrixExponential,
}


def kind_of(d: Distribution) -> str:
    return "phase_type" if isinstance(d, PhaseType) else "matrix_exponential"
