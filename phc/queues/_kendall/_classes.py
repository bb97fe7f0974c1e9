"""What the solvers of this folder share: they solve for each stream, and this sums by class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phc.core import Array, cached_property
from phc.models import Atoms, ContinuousTime, Mixture, NodeLaw, RandomTime, constant, law_of
from phc.queues._queue import mean_of
from phc.queues._stationary._solve import is_poisson
from phc.queues._system._model import QueueModel
from phc.queues._system._performance import Performance
from phc.queues._times._distribution import TabulatedLaw, TimeDistribution

MAX_SEARCHED_ATOMS = 200


class StreamMeans(NamedTuple):
    """The steady state of one stream's jobs."""

    waiting_probability: float
    waiting_time: float  # of all jobs
    waiting_time_if_served: float
    served: float = 1.0  # the share of the jobs; under 1 if they abandon, or pile up for ever
    abandoned: float = 0.0


def has_poisson_classes(model: QueueModel) -> bool:
    """Whether all streams are Poisson, with independent service times, and none is blocked."""
    return model.capacity is None and all(
        is_poisson(each.arrival) and isinstance(each.service, RandomTime) for each in model.streams
    )


def has_continuous_service(model: QueueModel) -> bool:
    services = [each.service for each in model.streams]
    return all(isinstance(each, ContinuousTime) and each.mean() > 0 for each in services)


class ClassSolver:
    """The first three methods make a row of the table of solvers, and an instance is one solution.

    A subclass gives `means` and, if it knows the distributions, the three methods that follow it.
    Each of them takes the index of a stream in the model.
    """

    has_distributions = True

    @staticmethod
    def applies(model: QueueModel) -> bool:
        raise NotImplementedError

    @staticmethod
    def seconds(model: QueueModel) -> float:
        return 0.0

    @classmethod
    def solve(cls, model: QueueModel) -> Performance:
        return cls(model).performance()

    def __init__(self, model: QueueModel) -> None:
        self.model = model
        self.rates = np.array([each.rate for each in model.streams])
        self.mean_services = np.array([mean_of(each.service) for each in model.streams])

    def means(self, stream: int) -> StreamMeans:
        raise NotImplementedError

    def waiting_law(self, stream: int) -> NodeLaw | None:
        """None if the stream is overloaded, as for `response_law`."""
        raise NotImplementedError

    def response_law(self, stream: int) -> NodeLaw | None:
        raise NotImplementedError

    def service_level(self, stream: int, t: Array) -> Array:
        raise NotImplementedError

    def times(self, streams: list[int], served: Array) -> Any:
        return ClassTimes(self, streams, served) if self.has_distributions else None

    def performance(self) -> Performance:
        with np.errstate(all="ignore"):
            table = np.array([self.means(k) for k in range(len(self.rates))])
            classes: dict[str, list[int]] = {}
            for k, stream in enumerate(self.model.streams):
                classes.setdefault(stream.name, []).append(k)
            by_class = {name: self._summed(table, each, {}) for name, each in classes.items()}
            return self._summed(
                table, list(range(len(table))), by_class if len(classes) > 1 else {}
            )

    def _summed(
        self, table: Array, streams: list[int], by_class: dict[str, Performance]
    ) -> Performance:
        delayed, wait, wait_if_served, served, abandoned = table[streams].T
        rates, services = self.rates[streams], self.mean_services[streams]
        throughputs, shares = rates * served, rates / rates.sum()
        busy, waiting_jobs = throughputs @ services, rates @ wait
        response = throughputs @ (wait_if_served + services) / throughputs.sum()
        return Performance(
            method="exact",
            servers=self.model.servers,
            load=rates @ services / self.model.servers,
            utilization=min(busy / self.model.servers, 1.0),
            throughput=throughputs.sum(),
            abandonment_probability=shares @ abandoned,
            waiting_probability=min(shares @ delayed, 1.0),
            mean_jobs=waiting_jobs + busy,
            mean_waiting_jobs=waiting_jobs,
            mean_waiting_time=shares @ wait,
            mean_response_time=math.inf if waiting_jobs == math.inf else response,
            by_class=by_class,
            _times=self.times(streams, served),
        )


class MixedLaw(Mixture):
    """The time of a job from any of several streams."""

    _require_trusted = TabulatedLaw._require_trusted

    @cached_property
    def atoms(self) -> Atoms:
        """Only the largest and the one at 0, since a search for a quantile tries each of them."""
        times = np.concatenate([part.atoms.times for part, _ in self.parts])
        masses = np.concatenate([weight * part.atoms.masses for part, weight in self.parts])
        kept = np.argsort(np.where(times > 0, -masses, -np.inf))[:MAX_SEARCHED_ATOMS]
        return Atoms.of(times[kept], masses[kept])


class DefectiveLaw(TabulatedLaw):
    """A time that follows `law` with the probability `share`, and is otherwise infinite."""

    def __init__(self, law: NodeLaw, share: float) -> None:
        self.law, self.share, self.least_trusted = law, share, law.least_trusted * share
        self.lower, self.spread = law.lower, law.spread

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms.of(self.law.atoms.times, self.share * self.law.atoms.masses)

    def plain(self, function: str, x: Array) -> Array:
        endless = {"pdf": 0.0, "cdf": x == np.inf, "sf": x < np.inf}[function]
        return self.share * self.law.plain(function, x) + (1 - self.share) * endless

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        below = 1 - p if upper else p
        result, finite = np.where((p >= 0) & (p <= 1), np.inf, np.nan), below < self.share
        result[finite] = self.law.quantiles(below[finite] / self.share, upper=False)
        return result

    def moments(self, highest: int) -> Array:
        return np.append(1.0, np.full(highest, np.inf))

    def stop_loss(self, k: Array) -> Array:
        return np.full(k.shape, np.inf)

    def complex_laplace(self, s: Any) -> Any:
        self._require_right_half_plane(s)
        return self.share * self.law.complex_laplace(s)


def mixed(laws: Sequence[NodeLaw | None], weights: Array) -> NodeLaw:
    """None stands for an infinite time. Streams often share a law, which is then evaluated once."""
    if not weights.any():
        weights = np.ones(len(weights))
    shares: dict[NodeLaw, float] = {}
    for law, weight in zip(laws, weights.tolist(), strict=True):
        if weight and law is not None:
            shares[law] = shares.get(law, 0.0) + weight
    if not (total := sum(shares.values())):
        return DefectiveLaw(law_of(constant(0.0)), 0.0)
    finite = MixedLaw(list(shares), [share / total for share in shares.values()])
    return DefectiveLaw(finite, total / weights.sum()) if None in laws else finite


@dataclass(frozen=True, eq=False)
class ClassTimes:
    """The distributions of the times of some streams' jobs."""

    solver: ClassSolver
    streams: list[int]
    served: Array  # the share of each stream's jobs

    @cached_property
    def waiting_time(self) -> TimeDistribution:
        laws = [self.solver.waiting_law(k) for k in self.streams]
        law = mixed(laws, self.solver.rates[self.streams])
        return TimeDistribution._of(law, (self, "waiting_time"))

    @cached_property
    def response_time(self) -> TimeDistribution:
        laws = [self.solver.response_law(k) for k in self.streams]
        law = mixed(laws, self.solver.rates[self.streams] * self.served)
        return TimeDistribution._of(law, (self, "response_time"))

    def service_level(self, t: Array) -> Array:
        rates = self.solver.rates[self.streams]
        levels = np.array([self.solver.service_level(k, t) for k in self.streams])
        return np.where(np.isnan(t), np.nan, (rates @ levels / rates.sum()).clip(0, 1))
