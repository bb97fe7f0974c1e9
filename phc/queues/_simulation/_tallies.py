"""From the kernel's sums to the measures and their intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.models import Profile
from phc.queues._simulation._estimate import (
    MAX_CORRELATION,
    Estimate,
    correlation,
    exactly,
    mark_unreliable,
    probability,
    ratio,
)
from phc.queues._system._station import Station


class Sums(NamedTuple):
    """The columns of the tallies in csrc/queues/tandem.h, each with an entry for each part."""

    served: Array
    delayed: Array
    waiting: Array
    service: Array
    blocked: Array
    abandoned: Array
    dropped: Array
    abandoned_waiting: Array
    undone_service: Array
    waiting_integral: Array
    busy_integral: Array

    @property
    def offered(self) -> Array:
        return self.served + self.blocked + self.abandoned + self.dropped


def has_waiting_place(station: Station) -> bool:
    if isinstance(station.servers, Profile):
        return True
    return station.servers < (math.inf if station.capacity is None else station.capacity)


def impossible_measures(stations: Sequence[Station], classes: Sequence[str]) -> set[str]:
    """The measures that are 0 for these classes, whatever the load."""
    zeros = set()
    if not any(station._blocks for station in stations):
        zeros.add("blocking_probability")
    waits = [station for station in stations if has_waiting_place(station)]
    if all(station._patience_of(name) is None for station in waits for name in classes):
        zeros.add("abandonment_probability")
    if not waits:
        zeros |= {"waiting_probability", "mean_waiting_jobs", "mean_waiting_time"}
    return zeros


@dataclass(frozen=True, kw_only=True)
class Tallies:
    """The sums of one group of jobs, at one station or from end to end."""

    jobs: Sums  # Each job counts once here.
    visits: Sums  # These are added over the stations.
    is_period: bool = False
    elapsed: Array
    server_time: Array
    zeros: set[str]  # See `impossible_measures`.
    # The run may be long enough for the means of the models' times, and yet too short for the
    # queue, whose length depends on their second moments and has a memory of its own.
    long_for_means: bool
    long_for_queues: bool

    def ratios(self) -> dict[str, tuple[Array, Array]]:
        """The numerator and the denominator of each measure, in each part.

        By Little's law the integral of a number of jobs is the sum of their times. Only a period
        needs integrals of its own, since its jobs may stay beyond its end.
        """
        jobs, visits = self.jobs, self.visits
        waiting, busy = visits.waiting + visits.abandoned_waiting, visits.service
        if self.is_period:
            waiting, busy = visits.waiting_integral, visits.busy_integral
        admitted = jobs.served + jobs.abandoned
        return {
            "utilization": (busy, self.server_time),
            "throughput": (jobs.served, self.elapsed),
            "blocking_probability": (jobs.blocked, jobs.offered),
            "abandonment_probability": (jobs.abandoned, jobs.offered),
            "waiting_probability": (jobs.delayed, admitted),
            "mean_jobs": (waiting + busy, self.elapsed),
            "mean_waiting_jobs": (waiting, self.elapsed),
            "mean_waiting_time": (jobs.waiting + jobs.abandoned_waiting, admitted),
            "mean_response_time": (jobs.waiting + jobs.service, jobs.served),
        }

    def measures(self, confidence: float) -> dict[str, Estimate]:
        ratios = self.ratios()
        # The waits show the queue's memory best: in a long excursion a probability looks constant.
        is_steady = correlation(*ratios["mean_waiting_time"]) <= MAX_CORRELATION
        is_lossless = {"blocking_probability", "abandonment_probability"} <= self.zeros
        found = {}
        for name, (top, bottom) in ratios.items():
            if name in self.zeros or (name == "utilization" and np.isinf(bottom).any()):
                found[name] = exactly(0.0)
                continue
            if name.endswith("probability"):
                estimate = probability(top, bottom, confidence)
            else:
                estimate = ratio(top, bottom, confidence, 1.0 if name == "utilization" else np.inf)
            if name in ("utilization", "throughput") and is_lossless:
                is_long = self.long_for_means  # These two then depend only on the input.
            else:
                is_long = self.long_for_queues and is_steady
            found[name] = estimate if is_long else mark_unreliable(estimate)
        return found
