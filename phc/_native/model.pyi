from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_ORDER: int
OPERATIONS: tuple[str, ...]

def require_tree_fits(depth: int, nodes: int, entries: float) -> None:
    """Refuses a composite past the limits; `entries` is the sum of its parts' squared orders."""

class Model:
    def __init__(
        self,
        alpha: NDArray[np.float64],
        A: NDArray[np.float64],
        mass_at_zero: float,
        signed: bool = False,
        exits: NDArray[np.float64] | None = None,
    ) -> None: ...
    @staticmethod
    def discrete(
        alpha: NDArray[np.float64],
        T: NDArray[np.float64],
        mass_at_zero: float,
        exits: NDArray[np.float64] | None = None,
    ) -> Model:
        """Its `matrix` is T - I, and its `exit_rates` are probabilities."""
    @staticmethod
    def process(D0: NDArray[np.float64], D1: NDArray[np.float64]) -> Model:
        """Its `matrix` is D0, and its `reachable` phases are the recurrent ones."""
    @staticmethod
    def composite(
        operation: str, parts: Iterable[Model] = (), weights: ArrayLike = (), time: float = 0.0
    ) -> Model:
        """It has only `order` and `fields`: the other members are those of a chain."""
    @staticmethod
    def truncation(part: Model, low: float = ..., high: float = ...) -> Model: ...
    @staticmethod
    def residual(part: Model, time: float) -> Model: ...
    @staticmethod
    def random_sum(
        summand: Model, count: Model | None = None, poisson_mean: float = 0.0
    ) -> Model: ...
    def fields(self) -> dict[str, Any]:
        """The kind and the numbers, under the names of model files. Parts are such dicts too."""
    @property
    def exits_are_given(self) -> bool:
        """Whether the exit rates say more than the row sums of the matrix can."""
    @staticmethod
    def parse(text: bytes) -> Model: ...
    @property
    def order(self) -> int: ...
    @property
    def signed(self) -> bool: ...
    @property
    def mass_at_zero(self) -> float: ...
    def alpha(self) -> NDArray[np.float64]: ...
    def exit_rates(self) -> NDArray[np.float64]: ...
    def reachable(self) -> NDArray[np.bool_]: ...
    def matrix(self) -> NDArray[np.float64]: ...
    def means(self) -> tuple[float, float, float]:
        """The mean, the mean number of steps, and that number from the worst phase."""

class Factors:
    """Solves (shift I - A) x = b without subtraction."""

    def __init__(self, model: Model, shift: float = 0.0) -> None: ...
    def solve(self, b: NDArray[np.float64]) -> NDArray[np.float64]: ...
