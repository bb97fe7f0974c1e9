"""Queues with phase-type times: exact solutions, transient measures and simulation."""

from phc.queues._estimate import Estimate
from phc.queues._levels import LevelDistribution
from phc.queues._qbd import QBD
from phc.queues._queue import UnstableError
from phc.queues._simulate import Measures, Simulation, simulate
from phc.queues._solve import Solution, solve
from phc.queues._transient import jobs_at, time_to_reach

__all__ = [
    "QBD",
    "Estimate",
    "LevelDistribution",
    "Measures",
    "Simulation",
    "Solution",
    "UnstableError",
    "jobs_at",
    "simulate",
    "solve",
    "time_to_reach",
]
