import numpy as np
from numpy.typing import ArrayLike, NDArray

from phc._native.source import Source

class OverBudget(Exception): ...

class Net:
    def __init__(
        self,
        sizes: ArrayLike,
        rates: ArrayLike,
        rules: ArrayLike,
        clauses: ArrayLike,
        guards: ArrayLike,
        terms: ArrayLike,
        pool: ArrayLike,
        map_count: int,
    ) -> None: ...
    def fire(self, rule: int, states: NDArray[np.int32]) -> None: ...
    def fire_each(self, rules: NDArray[np.int32], states: NDArray[np.int32]) -> None: ...
    def explore(
        self, fields: NDArray[np.int32], initial: NDArray[np.int32], most: int
    ) -> tuple[NDArray[np.uint64], NDArray[np.bool_], bool]: ...
    def successors(
        self, fields: NDArray[np.int32], codes: NDArray[np.uint64], first: int, rows: int
    ) -> NDArray[np.int32]: ...

def uniforms(
    stream: tuple[int, int] | Source, position: int, count: int, width: int
) -> NDArray[np.float64]: ...

class Coupling:
    @staticmethod
    def of_trajectories(net: Net, starts: ArrayLike) -> Coupling: ...
    @staticmethod
    def of_bounds(net: Net) -> Coupling: ...
    @staticmethod
    def of_listed(
        net: Net,
        initial: int,
        class_of: ArrayLike,
        members: ArrayLike,
        class_start: ArrayLike,
        *,
        successors: ArrayLike | None = None,
        rows: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike] | None = None,
    ) -> Coupling: ...
    def sample(
        self,
        stream: tuple[int, int] | Source,
        position: int,
        count: int,
        horizon: int,
        most_events: int,
        most_work: float,
    ) -> tuple[NDArray[np.int32], float]: ...
    def times(
        self,
        stream: tuple[int, int] | Source,
        position: int,
        count: int,
        most_events: int,
        most_work: float,
    ) -> tuple[NDArray[np.int64], float]: ...
