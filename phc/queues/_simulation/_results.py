"""The result of `simulate`."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from phc.core import Array, cached_property
from phc.data import as_level
from phc.errors import InputError
from phc.queues._simulation._estimate import (
    Estimate,
    exactly,
    mark_unreliable,
    part_ends,
    quantile,
)


@dataclass(frozen=True, eq=False)
class Measures:
    """Estimates of what `Solution` has under the same names.

    Attributes
    ----------
    utilization, throughput : Estimate
        The share of time for which a server is busy; the jobs served in a unit of time.
    blocking_probability, waiting_probability : Estimate
        The share of arriving jobs that are lost, and of the others that wait.
    mean_jobs, mean_waiting_jobs : Estimate
        Averages over time, with and without the jobs in service.
    mean_waiting_time, mean_response_time : Estimate
        From arrival to the start of service, and to its end.

    Examples
    --------
    >>> run = phc.queues.simulate(phc.exponential(1), [phc.exponential(2), phc.erlang(2, 8)], rng=1)
    >>> [round(station.utilization.value, 2) for station in run.stations]
    [0.5, 0.25]
    """

    utilization: Estimate
    throughput: Estimate
    blocking_probability: Estimate
    waiting_probability: Estimate
    mean_jobs: Estimate
    mean_waiting_jobs: Estimate
    mean_waiting_time: Estimate
    mean_response_time: Estimate


@dataclass(frozen=True, eq=False)
class Simulation(Measures):
    """The `Measures` of a run from end to end, made by `simulate`.

    Attributes
    ----------
    jobs, warmup : int
        The arrivals that were measured, and those before them.
    confidence : float
        The level of the intervals.
    stations : tuple of Measures
        Those of each station.
    waiting_times, response_times : ndarray or None
        With `record`, a value for each measured job, in the order of arrival; NaN if it was lost.

    Examples
    --------
    >>> run = phc.queues.simulate([1, 1, 1, 5], [3, 1, 1, 1], record=True)
    >>> run.waiting_times, run.mean_waiting_time.value
    (array([0., 2., 2., 0.]), 1.0)
    """

    jobs: int
    warmup: int
    confidence: float
    stations: tuple[Measures, ...] = field(repr=False)
    waiting_times: Array | None = field(repr=False)
    response_times: Array | None = field(repr=False)

    @cached_property
    def _ordered(self) -> dict[str, Array]:
        return {}

    def _quantile(self, name: str, q: float) -> Estimate:
        times, q = getattr(self, name), as_level(q, "q", 0.99)
        if times is None:
            raise InputError("the simulation kept no times; run it with record=True")
        if name == "waiting_times" and self.waiting_probability == exactly(0.0):
            return exactly(0.0)  # There is no waiting place.
        if name not in self._ordered:
            self._ordered[name] = np.sort(times)[: np.count_nonzero(times >= 0)]
        found = quantile(
            times, self._ordered[name], np.diff(part_ends(len(times))), q, self.confidence
        )
        return found if self.mean_response_time.reliable else mark_unreliable(found)

    def waiting_quantile(self, q: float) -> Estimate:
        """A quantile of the wait, with its interval. It needs a run with `record`.

        Parameters
        ----------
        q : float
            The share of the served jobs that wait no longer, between 0 and 1.

        Returns
        -------
        Estimate
            Of `Solution.waiting_time.ppf(q)`.

        Examples
        --------
        >>> run = phc.queues.simulate(phc.exponential(1), phc.exponential(2), rng=1, record=True)
        >>> round(run.waiting_quantile(0.9).value, 1)
        1.6
        """
        return self._quantile("waiting_times", q)

    def response_quantile(self, q: float) -> Estimate:
        """A quantile of the response time, with its interval. It needs a run with `record`.

        Parameters
        ----------
        q : float
            The share of the served jobs that take no longer, between 0 and 1.

        Returns
        -------
        Estimate
            Of `Solution.response_time.ppf(q)`.

        Examples
        --------
        >>> run = phc.queues.simulate(phc.exponential(1), phc.exponential(2), rng=1, record=True)
        >>> round(run.response_quantile(0.9).value, 1)
        2.3
        """
        return self._quantile("response_times", q)

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
