"""M/G/1 with classes, served in order of arrival or by priority, with or without preemption.

An arriving job finds the work V ahead of it: that of its own and the higher priorities and, without
preemption, the rest of any lower job in service. With the kernels k of `_busy_period`,

    E exp(-zV) = (P(V = 0) + k_lower(z)) / (1 - k_higher(z) - k_own(z)).

Its service B starts after the delay busy period T(V). It ends after T(V) + B without preemption,
and after T(V + B) with it (Conway, Maxwell and Miller 1967, chapter 8). These transforms are
inverted numerically. A priority that no other can delay is a plain M/G/1 queue, and is solved as
one. That includes all classes under FIFO, where they share one priority.
"""

import math
import sys
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import Atoms, Composite, MatrixExponential, NodeLaw, PhaseType, law_of
from phc.queues._kendall._busy_period import Service, Traffic
from phc.queues._kendall._classes import (
    ClassSolver,
    StreamMeans,
    has_continuous_service,
    has_poisson_classes,
)
from phc.queues._queue import MAX_LOAD
from phc.queues._stationary._cost import general_service_seconds
from phc.queues._system._model import QueueModel
from phc.queues._times._density import ResponseLaw
from phc.queues._times._inversion import InvertedLaw
from phc.queues._times._pollaczek_khinchine import WaitingLaw


class Priority:
    """The times of the jobs of one stable priority. `blocking` are the lower jobs that delay it."""

    def __init__(self, higher: Traffic, own: Traffic, blocking: Traffic, preemptive: bool) -> None:
        self.higher, self.own, self.blocking = higher, own, blocking
        self.is_interrupted = preemptive and higher.rate > 0
        self.idle = max(1 - higher.load - own.load - blocking.load, 0.0)

    def _work_ahead(self, z: Any) -> Any:
        return (self.idle + self.blocking.kernel(z)) / (
            1 - (self.higher.kernel(z) + self.own.kernel(z))
        )

    @cached_property
    def start(self) -> NodeLaw:
        """The time until service first starts."""
        if self.higher.rate or self.blocking.rate:
            atoms = Atoms.of(np.zeros(1), np.array([self.idle]))
            return InvertedLaw(lambda s: self._work_ahead(self.higher.eta(s)), lambda: atoms)
        return WaitingLaw(self.own.rate, self.own.service.law)

    def waiting(self, service: Service) -> NodeLaw:
        """With preemption this is T(V + B) - B, where B is interrupted at the rate eta - s."""
        if not self.is_interrupted:
            return self.start

        def transform(s: Any) -> Any:
            eta = self.higher.eta(s)
            return self._work_ahead(eta) * service.transform(eta * self.higher.kernel(eta))

        def find_atoms() -> Atoms:
            if not self.higher.fixed_jobs.times.size:
                return Atoms.of(np.zeros(1), np.array([self.prompt_share(service)]))
            work, shares = service.quadrature(self.higher.interruption_rate)
            return self.higher.atoms_of_delay(work, self.idle * shares, with_work=False)

        return InvertedLaw(transform, find_atoms)

    def prompt_share(self, service: Service) -> float:
        """The probability of a waiting time of 0."""
        if not self.is_interrupted:
            return self.idle
        return self.idle * float(service.law.laplace(np.array([self.higher.interruption_rate]))[0])

    def response(self, service: Service) -> NodeLaw:
        if isinstance(self.start, WaitingLaw):
            return ResponseLaw(self.start, service.law)

        def transform(s: Any) -> Any:
            eta = self.higher.eta(s)
            return self._work_ahead(eta) * service.transform(eta if self.is_interrupted else s)

        def find_atoms() -> Atoms:
            times, masses = service.law.atoms
            if self.is_interrupted:
                return self.higher.atoms_of_delay(times, self.idle * masses, with_work=True)
            return Atoms.of(times, self.idle * masses)

        return InvertedLaw(transform, find_atoms, service.law.lower)


class MG1Priority(ClassSolver):
    @staticmethod
    def applies(model: QueueModel) -> bool:
        single = model.servers == 1 and model.discipline != "sharing" and not model.has_patience
        if len(model.streams) == 1 and isinstance(model.streams[0].service, PhaseType | Composite):
            return False  # `solve` takes this queue, and also gives the number of jobs.
        return single and has_poisson_classes(model) and has_continuous_service(model)

    @staticmethod
    def seconds(model: QueueModel) -> float:
        # The releases simulate this queue, and programs may read its intervals from the command's
        # JSON. So it is solved only on request: the cost exceeds every budget, but is finite.
        if len(model.streams) == 1 and isinstance(model.streams[0].service, MatrixExponential):
            return sys.float_info.max
        return sum(general_service_seconds(each.service) for each in model.streams)

    def __init__(self, model: QueueModel) -> None:
        super().__init__(model)
        self.services = [Service(law_of(each.service)) for each in model.streams]
        self.ranks = np.array([each.rank * (model.discipline != "fifo") for each in model.streams])
        loads = self.rates * self.mean_services
        higher = np.array([loads[self.ranks < rank].sum() for rank in self.ranks])
        own = np.array([loads[self.ranks == rank].sum() for rank in self.ranks])
        # The first overloaded priority takes all the time that is left, and lower ones get none.
        self.served = ((1 - higher) / own).clip(0, 1)
        preemptive = model.discipline == "preemptive"
        self.priorities = {
            rank: Priority(
                self._traffic(self.ranks < rank),
                self._traffic(self.ranks == rank),
                self._traffic((self.ranks > rank) & (not preemptive)),
                preemptive,
            )
            for rank in np.unique(self.ranks[higher + own < MAX_LOAD]).tolist()
        }

    def _traffic(self, chosen: Any) -> Traffic:
        return Traffic(self.rates * self.served * chosen, [each.law for each in self.services])

    def _priority(self, stream: int) -> Priority | None:
        """None if the stream is overloaded."""
        return self.priorities.get(self.ranks[stream])

    def means(self, stream: int) -> StreamMeans:
        if (priority := self._priority(stream)) is None:
            return StreamMeans(1.0, math.inf, math.inf, float(self.served[stream]))
        service = self.services[stream]
        wait = priority.waiting(service).mean
        return StreamMeans(1 - priority.prompt_share(service), wait, wait)

    def waiting_law(self, stream: int) -> NodeLaw | None:
        priority = self._priority(stream)
        return None if priority is None else priority.waiting(self.services[stream])

    def response_law(self, stream: int) -> NodeLaw | None:
        priority = self._priority(stream)
        return None if priority is None else priority.response(self.services[stream])

    def service_level(self, stream: int, t: Array) -> Array:
        priority = self._priority(stream)
        return np.zeros(t.shape) if priority is None else priority.start.values("cdf", t)
