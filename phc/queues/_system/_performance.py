"""The one result of `evaluate`, whether it was solved, simulated or replayed."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array, Note, as_times, pointwise
from phc.data import as_level
from phc.models import Profile, RandomTime
from phc.queues._simulation._estimate import Estimate, exactly

MEASURES = (
    "utilization",
    "throughput",
    "blocking_probability",
    "abandonment_probability",
    "waiting_probability",
    "mean_jobs",
    "mean_waiting_jobs",
    "mean_waiting_time",
    "mean_response_time",
)


Class = TypeVar("Class", bound=type)

PICKLED_KINDS: dict[str, Callable[..., Any]] = {}


def pickled_as(kind: str) -> Callable[[Class], Class]:
    """Let a private dataclass be pickled under a fixed name, so that it may move or be renamed.

    The kind and the names of the fields are part of the pickle, and must be readable for ever.
    """

    def reduce(self: Any) -> tuple[Any, ...]:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return Performance._restored, (kind, state)

    def register(cls: Class) -> Class:
        PICKLED_KINDS[kind] = cls
        cls.__reduce__ = reduce  # type: ignore[method-assign, assignment]
        return cls

    return register


class Times(Protocol):
    """The distributions behind a `Performance`. They may be computed on first use."""

    @property
    def waiting_time(self) -> RandomTime: ...
    @property
    def response_time(self) -> RandomTime: ...
    def service_level(self, t: Array) -> Array: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Performance:
    """How stations perform under a load, as `evaluate` found it.

    The measures are plain floats, in the load's unit of time. For a tandem they run from end to
    end. A measure of no jobs is NaN, and the waits of an overloaded class are infinite.

    Attributes
    ----------
    method : str
        "exact", "simulation", or "replay" for a `Jobs`.
    servers, capacity : int, inf, Profile or None
        Those of the station; None for a tandem.
    load : float
        The work that is offered to each server in a unit of time, that of lost jobs included.
    utilization, throughput : float
        The share of the servers' time that is busy; the jobs served in a unit of time.
    blocking_probability, abandonment_probability : float
        The shares of all arrivals that find a station full, and that run out of patience.
    waiting_probability : float
        The share of the jobs let in whose waiting time is not 0.
    mean_jobs, mean_waiting_jobs : float
        Averages over time, with and without the jobs in service.
    mean_waiting_time, mean_response_time : float
        The means of `waiting_time` and `response_time`.
    intervals : dict of Estimate
        A 95% interval for each measure that is subject to simulation noise. It covers only that
        noise: it allows for no error of the model, and forecasts no other day's traffic.
    by_class : dict of Performance
        The same for the jobs of each class. It is empty if the load has no classes.
    by_period : tuple of Performance
        The same for the jobs that arrive in each period of the shifts, or else of the load's
        profile. `utilization` and the numbers of jobs are averages over the period itself.
    period : tuple of float or None
        In an entry of `by_period`, the start and the end of its period.
    simulated_jobs : int
        The number of arrivals that were measured; 0 for an exact result.
    notes, warnings : tuple of str
        How the result was found, and why it may mislead. Each has a `code`.

    Examples
    --------
    >>> load = phc.Workload(phc.exponential(1), phc.exponential(2))
    >>> r = phc.queues.evaluate(load, phc.queues.Station())
    >>> r.method, round(r.mean_waiting_time, 6), round(float(r.response_time.ppf(0.99)), 3)
    ('exact', 0.5, 4.605)
    """

    method: str
    servers: float | Profile | None = None
    capacity: int | None = None
    load: float
    utilization: float
    throughput: float
    blocking_probability: float = 0.0
    abandonment_probability: float = 0.0
    waiting_probability: float
    mean_jobs: float
    mean_waiting_jobs: float
    mean_waiting_time: float
    mean_response_time: float
    intervals: dict[str, Estimate] = field(default_factory=dict, repr=False)
    by_class: dict[str, "Performance"] = field(default_factory=dict, repr=False)
    by_period: tuple["Performance", ...] = field(default=(), repr=False)
    period: tuple[float, float] | None = field(default=None, repr=False)
    simulated_jobs: int = field(default=0, repr=False)
    notes: tuple[Note, ...] = field(default=(), repr=False)
    warnings: tuple[Note, ...] = field(default=(), repr=False)
    _warmup_jobs: int = field(default=0, repr=False)
    _times: Times | None = field(default=None, repr=False)  # A solver may leave it out.
    _stations: tuple["Performance", ...] = field(default=(), repr=False)  # only of a tandem

    def __post_init__(self) -> None:
        vars(self).update({name: float(getattr(self, name)) for name in ("load", *MEASURES)})

    @staticmethod
    def _restored(kind: str, state: dict[str, Any]) -> Any:
        """Pickles name this function. See `pickled_as`."""
        return PICKLED_KINDS[kind](**state)

    def _known_times(self) -> Times:
        assert self._times is not None
        return self._times

    @property
    def _has_noisy_times(self) -> bool:
        return bool(getattr(self._times, "is_random", False))

    def _service_level_estimate(self, t: float) -> Estimate:
        return service_level_estimate(self._known_times(), t)

    @property
    def stations(self) -> tuple["Performance", ...]:
        """The performance of each station, in the order in which jobs pass them."""
        return self._stations or (self,)

    @property
    def waiting_time(self) -> RandomTime:
        """The wait of every job that was let in, until it starts or leaves.

        With preemption or sharing it is the response time less the service time. Like a model, it
        has `cdf`, `sf`, `ppf` and `mean`.
        """
        return self._known_times().waiting_time

    @property
    def response_time(self) -> RandomTime:
        """The time from arrival to departure, of the jobs that were served."""
        return self._known_times().response_time

    @property
    def jobs(self) -> Any:
        """The `LevelDistribution` of the number of jobs, if an exact method gives it, or None."""
        return getattr(self._times, "jobs", None)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals whose service starts within a time.

        Parameters
        ----------
        t : array_like
            Times from arrival. In a tandem, the times before each start of service are added.

        Returns
        -------
        float or ndarray
            The shares, in the shape of `t`. Jobs that are lost or that leave count as late.

        Examples
        --------
        >>> calls = phc.Workload(phc.exponential(1), phc.exponential(0.5))
        >>> round(phc.queues.evaluate(calls, phc.queues.Station(3)).service_level(1), 4)
        0.7304
        """
        shares = pointwise(self._known_times().service_level, as_times(t, "t"))
        return shares if np.ndim(shares) else float(shares)

    def waiting_quantile(self, q: float) -> Estimate:
        """A quantile of the waiting time, with its 95% interval for simulation noise.

        Parameters
        ----------
        q : float
            The share of the jobs that wait no longer, between 0 and 1.

        Returns
        -------
        Estimate
            Of `waiting_time.ppf(q)`. The interval has no width if nothing was random.

        Examples
        --------
        >>> load = phc.Workload(phc.exponential(1), phc.exponential(2))
        >>> r = phc.queues.evaluate(load, phc.queues.Station(), "simulation", rng=1)
        >>> round(r.waiting_quantile(0.9).value, 1), r.waiting_quantile(0.9).reliable
        (1.6, True)
        """
        return quantile_of(self.waiting_time, q)

    def response_quantile(self, q: float) -> Estimate:
        """A quantile of the response time, with its 95% interval for simulation noise.

        Parameters
        ----------
        q : float
            The share of the served jobs that take no longer, between 0 and 1.

        Returns
        -------
        Estimate
            Of `response_time.ppf(q)`. The interval has no width if nothing was random.

        Examples
        --------
        >>> load = phc.Workload(phc.exponential(1), phc.exponential(2))
        >>> r = phc.queues.evaluate(load, phc.queues.Station(), "simulation", rng=1)
        >>> round(r.response_quantile(0.9).value, 1)
        2.3
        """
        return quantile_of(self.response_time, q)


def service_level_estimate(times: Times, t: float) -> Estimate:
    estimate = getattr(times, "service_level_estimate", None)
    return (
        exactly(float(times.service_level(np.array([t]))[0])) if estimate is None else estimate(t)
    )


def quantile_of(time: RandomTime, q: float) -> Estimate:
    q = as_level(q, "q", 0.99)
    estimate = getattr(time, "_quantile_estimate", None)
    return exactly(float(time.ppf(q))) if estimate is None else estimate(q)
