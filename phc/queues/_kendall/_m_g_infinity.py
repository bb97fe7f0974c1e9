"""M/G/infinity. No job waits, and the number of jobs has a Poisson distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array
from phc.models import RandomTime, constant, mixture
from phc.queues._kendall._classes import ClassSolver, StreamMeans, has_poisson_classes
from phc.queues._levels import LevelDistribution
from phc.queues._system._model import QueueModel
from phc.queues._uniformisation import poisson_weights

# The distribution of the number of jobs is given up to this mean.
MAX_MEAN_JOBS = 1e7


@dataclass(frozen=True, eq=False)
class TimesWithoutWaiting:
    services: list[Any]
    rates: Array
    mean_jobs: float

    @property
    def waiting_time(self) -> RandomTime:
        return constant(0.0)

    @property
    def response_time(self) -> Any:
        if len(self.services) == 1:
            return self.services[0]
        return mixture(self.rates / self.rates.sum(), self.services)

    @property
    def jobs(self) -> LevelDistribution | None:
        if self.mean_jobs > MAX_MEAN_JOBS:
            return None
        first, weights = poisson_weights(self.mean_jobs)
        return LevelDistribution(np.append(np.zeros(first), weights))

    def service_level(self, t: Array) -> Array:
        return np.where(np.isnan(t), np.nan, t >= 0)


class MGInfinity(ClassSolver):
    @staticmethod
    def applies(model: QueueModel) -> bool:
        return model.servers == math.inf and has_poisson_classes(model)

    def means(self, stream: int) -> StreamMeans:
        return StreamMeans(0.0, 0.0, 0.0)

    def times(self, streams: list[int], served: Array) -> TimesWithoutWaiting:
        rates, services = self.rates[streams], [self.model.streams[k].service for k in streams]
        return TimesWithoutWaiting(services, rates, float(rates @ self.mean_services[streams]))
