"""The table of exact solvers, from which `evaluate` chooses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from phc.core import Array
from phc.models import RandomTime
from phc.queues._kendall._classes import ClassSolver
from phc.queues._kendall._m_g_1_priority import MG1Priority
from phc.queues._kendall._m_g_1_sharing import MG1Sharing
from phc.queues._kendall._m_g_infinity import MGInfinity
from phc.queues._kendall._m_m_c_patience import MMcPatience
from phc.queues._levels import LevelDistribution
from phc.queues._stationary._cost import seconds_to_solve
from phc.queues._stationary._solution import Solution
from phc.queues._stationary._solve import solve
from phc.queues._system._model import QueueModel
from phc.queues._system._performance import MEASURES, Performance


class Solver(NamedTuple):
    """A row of the table.

    `solve` gives the measures, and `by_class` if there are several classes. `evaluate` has refused
    an overload unless a class of high priority is stable, and fills in `servers`, `capacity`, the
    entry of a lone class and the warning on classes whose waits are infinite.
    """

    name: str  # in Kendall's notation
    applies: Callable[[QueueModel], bool]
    seconds: Callable[[QueueModel], float]  # an estimate, quantiles included; inf if too large
    solve: Callable[[QueueModel], Performance]


@dataclass(frozen=True)
class SolutionTimes:
    solution: Solution

    @property
    def jobs(self) -> LevelDistribution:
        return self.solution.jobs

    @property
    def waiting_time(self) -> RandomTime:
        return self.solution.waiting_time

    @property
    def response_time(self) -> RandomTime:
        return self.solution.response_time

    def service_level(self, t: Array) -> Array:
        return (1 - self.solution.blocking_probability) * self.waiting_time.cdf(t)


def is_plain_fifo(model: QueueModel) -> bool:
    """With one stream, priorities change nothing."""
    in_order = len(model.streams) == 1 and model.discipline != "sharing"
    return in_order and model.servers < math.inf and not model.has_patience


def seconds_for_plain_fifo(model: QueueModel) -> float:
    (stream,) = model.streams
    return seconds_to_solve(stream.arrival, stream.service, int(model.servers), model.capacity)


def solve_plain_fifo(model: QueueModel) -> Performance:
    (stream,) = model.streams
    models: tuple[Any, Any] = stream.arrival, stream.service  # `solve` refuses unsuitable ones.
    solution = solve(*models, int(model.servers), model.capacity)
    measures: dict[str, Any] = {name: getattr(solution, name, 0.0) for name in MEASURES}
    return Performance(
        method="exact", load=solution.load, _times=SolutionTimes(solution), **measures
    )


def row(name: str, solver: type[ClassSolver]) -> Solver:
    return Solver(name, solver.applies, solver.seconds, solver.solve)


SOLVERS = (
    Solver("MAP/MAP/c/K and M/G/1", is_plain_fifo, seconds_for_plain_fifo, solve_plain_fifo),
    row("M/M/c with patience", MMcPatience),
    row("M/G/1 with classes or priorities", MG1Priority),
    row("M/G/1 with sharing", MG1Sharing),
    row("M/G/inf", MGInfinity),
)
