"""The result of `solve`."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phc._native.model import MAX_ORDER
from phc.core import cached_property
from phc.models import ArrivalProcess, Composite, PhaseType
from phc.queues._levels import LevelDistribution
from phc.queues._queue import Queue, mean_of
from phc.queues._stationary._waiting import WAITS, Wait
from phc.queues._times._density import ResponseLaw
from phc.queues._times._distribution import TimeDistribution
from phc.queues._times._pollaczek_khinchine import WaitingLaw

if TYPE_CHECKING:
    from phc.queues._times._absorption import AbsorbingChain


@dataclass(frozen=True, eq=False)
class Solution:
    """The steady state of a queue, made by `solve`.

    Times, and the waiting probability, are those of the jobs that are let in. Numbers of jobs are
    averages over time. The unit of time is that of the models.

    Attributes
    ----------
    servers : int
        As given.
    capacity : int or None
        As given.
    load : float
        What is offered to each server, lost jobs included: mean service / (servers * mean gap).
    utilization : float
        The share of time for which a server is busy.
    throughput : float
        The jobs served in a unit of time.
    blocking_probability : float
        The share of arriving jobs that are lost.
    waiting_probability : float
        The share of jobs that find no free server.
    mean_jobs, mean_waiting_jobs : float
        The mean number of jobs, with and without those in service.
    mean_waiting_time, mean_response_time : float
        From arrival to the start of service, and to its end.
    jobs : LevelDistribution
        The distribution of the number of jobs, waiting or in service.

    Examples
    --------
    >>> q = phc.queues.solve(phc.exponential(1), phc.exponential(2))
    >>> round(q.mean_jobs, 6), round(float(q.response_time.ppf(0.99)), 4)
    (1.0, 4.6052)
    """

    servers: int
    capacity: int | None
    load: float
    utilization: float
    throughput: float
    blocking_probability: float
    waiting_probability: float
    mean_jobs: float
    mean_waiting_jobs: float
    mean_waiting_time: float
    mean_response_time: float
    jobs: LevelDistribution = field(repr=False)
    _service: Any = field(repr=False)
    # A name in WAITS, and its arguments after the queue. Empty for a composite service.
    _waiting: tuple[Any, ...] = field(repr=False)
    _arrival: Any = field(default=None, repr=False)

    def jobs_pmf(self, k: ArrayLike) -> Any:
        """The probability of k jobs, waiting or in service. `jobs` has quantiles and more.

        Parameters
        ----------
        k : array_like
            Numbers of jobs.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs_pmf([0, 1]).round(6)
        array([0.5 , 0.25])
        """
        return self.jobs.pmf(k)

    @cached_property
    def _queue(self) -> Queue:
        return Queue.checked(self._arrival, self._service, self.servers, self.capacity)

    @cached_property
    def _wait(self) -> Wait | None:
        """None if no job ever waits."""
        name, *arguments = self._waiting
        with np.errstate(under="ignore"):
            return WAITS[name](self._queue, *arguments)

    @cached_property
    def _general_wait(self) -> WaitingLaw:
        return WaitingLaw(1 / mean_of(self._arrival), self._service._evaluator)

    def _time(self, chain: "AbsorbingChain", name: str) -> PhaseType | TimeDistribution:
        from phc.queues._times._absorption import AbsorptionLaw

        if len(chain.start) <= MAX_ORDER:
            return chain.phase_type()
        return TimeDistribution._of(AbsorptionLaw(chain), (self, name))

    @cached_property
    def waiting_time(self) -> PhaseType | TimeDistribution:
        """From arrival to the start of service; its mass at zero is the jobs that do not wait.

        It is a `PhaseType` if one of up to 5,000 phases holds it, and else a `TimeDistribution`.
        """
        if isinstance(self._service, Composite):
            return TimeDistribution._of(self._general_wait, (self, "waiting_time"))
        if self._wait is None:
            service = self._queue.service
            fastest = (service.moves.sum(axis=1) + service.exit_rates).max()
            return PhaseType([0.0], [[-fastest]], 1.0)
        with np.errstate(under="ignore"):
            return self._time(self._wait.chain(), "waiting_time")

    @cached_property
    def response_time(self) -> PhaseType | TimeDistribution:
        """From arrival to departure: a `PhaseType` or a `TimeDistribution`, as for the wait."""
        if isinstance(self._service, Composite):
            law = ResponseLaw(self._general_wait, self._general_wait.service)
            return TimeDistribution._of(law, (self, "response_time"))
        if self._wait is None or not self._wait.delayed.any():
            return self._service.gap if isinstance(self._service, ArrivalProcess) else self._service
        with np.errstate(under="ignore"):
            return self._time(self._wait.with_service(self._queue), "response_time")

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(call := state["_waiting"], functools.partial):  # Release 1.0.0 stored a call.
            queue, *arguments = call.args
            plain = (tuple(each) if isinstance(each, tuple) else each for each in arguments)
            state["_arrival"] = PhaseType._from_arrays(queue.arrival)
            state["_waiting"] = call.func.__name__, *plain
        vars(self).update(state)
