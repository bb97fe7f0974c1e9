"""Queues: exact steady states, transient measures and simulation."""

from phc.core import publish
from phc.queues._evaluate import as_load as as_load, evaluate
from phc.queues._levels import LevelDistribution
from phc.queues._provision._provision import provision
from phc.queues._provision._result import Provision
from phc.queues._provision._shifts import shift_cycle as shift_cycle
from phc.queues._queue import UnstableError
from phc.queues._simulation._estimate import Estimate
from phc.queues._simulation._results import Measures, Simulation
from phc.queues._simulation._simulate import simulate
from phc.queues._stationary._qbd import QBD
from phc.queues._stationary._solution import Solution
from phc.queues._stationary._solve import solve
from phc.queues._system._performance import MEASURES as MEASURES, Performance
from phc.queues._system._station import Station, as_stations as as_stations
from phc.queues._times._distribution import TimeDistribution
from phc.queues._transient._measures import jobs_at, time_to_reach

__all__ = [
    "QBD",
    "Estimate",
    "LevelDistribution",
    "Measures",
    "Performance",
    "Provision",
    "Simulation",
    "Solution",
    "Station",
    "TimeDistribution",
    "UnstableError",
    "evaluate",
    "jobs_at",
    "provision",
    "simulate",
    "solve",
    "time_to_reach",
]

publish(__name__, map(globals().get, __all__))
