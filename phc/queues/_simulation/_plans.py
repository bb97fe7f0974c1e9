"""How many replications a simulation has, and how each is cut into parts.

The plan does not depend on an executor, so neither does the result.
"""

import math
from typing import NamedTuple

import numpy as np

from phc.errors import LimitError
from phc.models import Workload
from phc.queues._queue import format_count
from phc.queues._simulation._estimate import BATCHES, PARTS, part_ends
from phc.queues._simulation._length import DEFAULT_JOBS
from phc.queues._simulation._replications import Replay, Replication, Simulated

# Each replication needs a warm-up of its own, so only a long run has one for each batch.
FEW_REPLICATIONS, MIN_JOBS_FOR_MANY_REPLICATIONS = 4, 20_000_000
# A warm-up lasts for this share of the measured jobs, and a cool-down for this share of that.
WARMUP_SHARE = 0.1
# By default, a run has at most this many visits of a job to a station. They take a few seconds.
MAX_DEFAULT_VISITS = 30_000_000
# A longer cycle is simulated only if the caller asks for that many jobs.
MAX_JOBS_IN_DEFAULT_CYCLE = 100_000_000


class Plan(NamedTuple):
    replications: list[Replication]
    parts: int  # This is the number in each replication.
    measured: float  # This is the expected number of measured jobs in all the replications.
    warmup: float = 0  # This is the same for the jobs before those.
    is_counted: bool = True  # Otherwise the number of jobs is random.

    @property
    def total(self) -> float:
        return self.measured + (1 + WARMUP_SHARE) * self.warmup


def default_jobs(stations: int) -> int:
    return min(DEFAULT_JOBS, MAX_DEFAULT_VISITS // stations)


def by_count(workload: Workload, jobs: int, min_warmup: float) -> Plan:
    lengths = np.diff(part_ends(jobs))
    count = FEW_REPLICATIONS if jobs < MIN_JOBS_FOR_MANY_REPLICATIONS else BATCHES
    count = min(count, len(lengths))
    warmup = int(max(WARMUP_SHARE * jobs / count, min_warmup))
    cooldown = int(WARMUP_SHARE * warmup)
    shares = lengths.reshape(count, -1).tolist()
    replications: list[Replication] = [
        Simulated(workload, np.cumsum([warmup, *each, cooldown]), False) for each in shares
    ]
    return Plan(replications, len(lengths) // count, jobs, count * warmup)


def whole_units(jobs: int | None, default: int, unit: float, stations: int) -> int:
    """How many cycles or replays of `unit` jobs to run. An interval needs at least two."""
    if jobs is not None:
        count = max(math.ceil(jobs / unit), 2)
    else:
        affordable = MAX_DEFAULT_VISITS / stations / unit
        count = int(max(default / unit, min(BATCHES, affordable), 2))
    return count if count < BATCHES else BATCHES * round(count / BATCHES)


def by_time(
    workload: Workload, cycle: float, jobs: int | None, stations: int, min_warmup: float
) -> Plan:
    per_cycle = cycle * workload.rate
    if per_cycle > max(jobs or 0, MAX_JOBS_IN_DEFAULT_CYCLE):
        raise LimitError(
            f"one cycle of the profiles has {format_count(round(per_cycle))} jobs, and a "
            "simulation needs several whole cycles; ask for that many jobs (jobs=, --simulate), "
            "or evaluate the busiest period as a load of its own"
        )
    cycles = whole_units(jobs, default_jobs(stations), per_cycle, stations)
    # Fitted sources start at random points of their profiles. If several are merged, their
    # overlap stays the same throughout a replication, so only whole replications are independent.
    starts_at_random = any(part.chain and part.chain.random_start for part in workload._parts)
    if starts_at_random or cycles < BATCHES:
        count, parts = min(cycles, BATCHES), 1
    else:
        count = FEW_REPLICATIONS if cycles * per_cycle < MIN_JOBS_FOR_MANY_REPLICATIONS else BATCHES
        parts = BATCHES * min(cycles // BATCHES, PARTS) // count
    in_part = round(cycles / count / parts)
    warmup = max(int(WARMUP_SHARE * in_part * parts), math.ceil(min_warmup / per_cycle), 1)
    edges = cycle * (warmup + in_part * np.arange(parts + 1.0))
    ends = np.append(edges, edges[-1] + WARMUP_SHARE * warmup * cycle)
    replications: list[Replication] = [Simulated(workload, ends, True)] * count
    measured = count * parts * in_part * per_cycle
    return Plan(replications, parts, measured, count * warmup * per_cycle, is_counted=False)


def replays(replay: Replay, is_random: bool, jobs: int | None, stations: int) -> Plan:
    length, count = len(replay.jobs), 1
    if is_random:
        default = min(default_jobs(stations), BATCHES * PARTS * length)
        count = whole_units(jobs, default, length, stations)
    if count > 100_000:
        raise LimitError(
            f"jobs is {format_count(jobs or 0)}, which would replay the log {format_count(count)} "
            "times; the limit is 100,000"
        )
    replications: list[Replication] = [replay] * count
    return Plan(replications, 1, count * length)
