"""A model of arrivals with their sizes and classes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from phc._native.workload import MAX_SOURCES, PreparedWorkload
from phc.core import (
    Array,
    as_count,
    as_positive,
    as_time,
    cached_property,
    require_memory,
    type_phrase,
    unwrapped,
)
from phc.errors import InputError, LimitError, ModelError
from phc.models.discrete.distribution import DiscretePhaseType
from phc.models.operators import Immutable
from phc.models.workloads.chain import SegmentedChain
from phc.models.workloads.columns import class_name
from phc.models.workloads.jobs import Jobs
from phc.models.workloads.profile import Profile
from phc.models.workloads.sampler import BYTES_PER_JOB, STREAMING, WorkloadSampler
from phc.models.workloads.sources import (
    Source,
    as_variable,
    checked_model,
    fields_of_sources,
    require_positive_gaps,
    sources_of_fields,
)
from phc.sampling import Seed, key_and_host

MAX_CLASSES_IN_REPR = 4
# A sample that ends at a time is drawn in parts, each for the time that is left and this many jobs.
EXTRA_JOBS_PER_PART = 2048


def as_elapsed(value: Any, name: str) -> float:
    time = as_time(value, name)
    if not 0 <= time < math.inf:
        raise InputError(f"{name} is {time:g}; it must be finite, and 0 or more")
    return time


class Workload(Immutable):
    """A model of arriving jobs, each with a size and a class.

    This constructor makes one class of jobs, whose sizes are independent of their gaps. `merge`
    puts such workloads side by side, and `fit_workload` makes one from a log, with the dependence
    that the log has. A workload never changes.

    Parameters
    ----------
    arrival : model, ArrivalProcess or float
        The gaps between arrivals. A number is a constant gap.
    size : model, ArrivalProcess or float, optional
        The sizes, in any unit of work. By default the jobs have none.
    name : str, optional
        The name of the jobs' class.
    profile : Profile, optional
        Multiplies the speed of the arrivals' clock: where it is 2, the gaps pass twice as fast, and
        where it is 0, nothing arrives. The clock starts at time 0 of the profile.

    Raises
    ------
    ModelError
        If an argument is no model, or no job would ever arrive.

    See Also
    --------
    merge, fit_workload, Jobs, queues.evaluate

    Examples
    --------
    >>> day = phc.Profile([0, 8, 18, 24], [0.2, 2.0, 0.4])
    >>> calls = phc.Workload(phc.exponential(100), phc.erlang(2, 40), name="calls", profile=day)
    >>> print(round(calls.rate), calls.classes, round(calls.mean_size, 6))
    100 ('calls',) 0.05
    """

    _parts: tuple[Source, ...]

    def __init__(
        self,
        arrival: Any,
        size: Any = None,
        *,
        name: str | None = None,
        profile: Profile | None = None,
    ) -> None:
        gaps = as_variable(arrival, "arrival")
        require_positive_gaps(gaps)
        if profile is not None and not isinstance(profile, Profile):
            raise ModelError(f"profile is {type_phrase(profile)}; it must be a phc.Profile")
        if profile is not None and not profile.values.any():
            raise ModelError("all values of the profile are 0, so no job would ever arrive")
        sizes = None if size is None else as_variable(size, "size")
        self._parts = (Source(gaps, sizes, (class_name(name, "name"),), profile),)

    @classmethod
    def _from_sources(cls, sources: Iterable[Source]) -> Self:
        workload = cls.__new__(cls)
        workload._parts = tuple(sources)
        return workload

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes, in the order of their sources. No name is the class ""."""
        return tuple(dict.fromkeys(name for source in self._parts for name in source.classes))

    @cached_property
    def _flows(self) -> Array:
        labels = {name: k for k, name in enumerate(self.classes)}
        flows = np.zeros((2, len(labels)))
        for source in self._parts:
            flows[:, [labels[name] for name in source.classes]] += source.flows()
        return flows

    @property
    def _class_rates(self) -> Array:
        """The long-run number of jobs of each class in a unit of time."""
        return self._flows[0].copy()

    @property
    def _class_work(self) -> Array:
        """The long-run total size of each class in a unit of time, which is NaN without sizes."""
        return self._flows[1].copy()

    @property
    def rate(self) -> float:
        """The long-run number of jobs in a unit of time."""
        return float(self._flows[0].sum())

    @property
    def mean_size(self) -> float:
        """The mean size of a job, or NaN without sizes. Times `rate`, it is the offered load."""
        return float(self._flows[1].sum()) / self.rate

    @property
    def _has_sizes(self) -> bool:
        return self._parts[0].has_sizes

    @property
    def _period(self) -> float | None:
        """The longest period of a source's profile, or None if no source has one."""
        return max(filter(None, (source.period for source in self._parts)), default=None)

    @property
    def _is_calendar(self) -> bool:
        """Whether some source follows a clock that starts at 0, such as the time of day."""
        return any(
            source.profile is not None or (source.chain and not source.chain.random_start)
            for source in self._parts
        )

    def _sources(self) -> list[Source] | None:
        """The sources with their factors applied to their models, for exact solvers.

        It is None if a source is fitted, or is a discrete model that would have to be scaled.
        """
        plain = []
        for source in self._parts:
            scales = (source.arrival, 1 / source.rate_factor), (source.size, source.size_factor)
            if source.chain or any(isinstance(d, DiscretePhaseType) and k != 1 for d, k in scales):
                return None
            arrival, size = (d if d is None or k == 1 else d * k for d, k in scales)
            plain.append(Source(arrival, size, source.classes, source.profile))
        return plain

    def scaled(self, rate: float = 1, size: float = 1) -> Self:
        """The same workload with more or fewer jobs, or larger or smaller ones.

        A profile keeps its times: a day stays a day, and a fitted burst lasts as long as before.

        Parameters
        ----------
        rate : float, default 1
            Multiplies the speed of the arrivals' clock.
        size : float, default 1
            Multiplies every size.

        Returns
        -------
        Workload
            It shares this one's models.

        Examples
        --------
        >>> w = phc.Workload(phc.exponential(10), 1500).scaled(rate=2, size=8)
        >>> round(w.rate), round(w.mean_size)
        (20, 12000)
        """
        rate, size = as_positive(rate, "rate", ModelError), as_positive(size, "size", ModelError)
        result = self._from_sources(
            source._replace(
                rate_factor=source.rate_factor * rate, size_factor=source.size_factor * size
            )
            for source in self._parts
        )
        checked_model(**result._fields())
        return result

    @cached_property
    def _prepared(self) -> PreparedWorkload:
        return PreparedWorkload(checked_model(**self._fields()))

    def sampler(
        self, rng: Seed = None, source: Any = None, *, start: float | None = None
    ) -> WorkloadSampler:
        """A stream of successive jobs.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Keys the built-in generator.
        source : bit generator or callable, optional
            Supplies every uniform instead, as for `PhaseType.sampler`.
        start : float, optional
            The point of the profile at which the stream begins, as for `sample`.

        Returns
        -------
        WorkloadSampler
            Each call gives `(gap, size, class)`.

        Examples
        --------
        >>> s = phc.Workload(phc.exponential(10), 1500, name="video").sampler(rng=1)
        >>> gap, size, name = s()
        >>> size, name
        (1500.0, 'video')
        """
        point = None if start is None else as_elapsed(start, "start")
        return WorkloadSampler._new(self, *key_and_host(rng, source), point)

    def sample(
        self,
        n: int | None = None,
        rng: Seed = None,
        *,
        until: float | None = None,
        start: float | None = None,
    ) -> Jobs:
        """Draw a log of jobs. Its times count from 0, whatever `start` is.

        Parameters
        ----------
        n : int, optional
            The number of jobs.
        rng : int, SeedSequence or Generator, optional
            Keys the built-in generator.
        until : float, optional
            The log holds the jobs that arrive by this time. With `n` too, the first limit ends it.
        start : float, optional
            The point of the profile at which the log begins. By default it is 0 for a `Profile` and
            for a workload that was fitted with a period. Any other fitted workload begins at a
            random point, so that its copies do not burst together; 0 is where its log began.

        Returns
        -------
        Jobs
            The first jobs of `sampler(rng, start=start)`.

        Raises
        ------
        LimitError
            If the jobs do not fit in memory, at 20 bytes each.

        Examples
        --------
        >>> w = phc.Workload(phc.exponential(10), phc.erlang(2, 1))
        >>> len(w.sample(1000, rng=1)), round(len(w.sample(until=1e4, rng=1)), -4)
        (1000, 100000)
        """
        if n is None and until is None:
            raise InputError("give n, the number of jobs, or until, the time at which they end")
        limit = math.inf if n is None else as_count(n, "n", least=0)
        end = None if until is None else as_elapsed(until, "until")
        sampler = self.sampler(rng, start=start)
        if end is None:
            return sampler.sample(int(limit))
        blocks = [sampler._block(0)]
        while sampler.time <= end and sampler.position < limit:
            expected = max(self.rate * (end - sampler.time), sampler.position / 8)
            count = min(expected + EXTRA_JOBS_PER_PART, limit - sampler.position, 1e300)
            require_memory(2 * BYTES_PER_JOB * (sampler.position + count), "these jobs", STREAMING)
            blocks.append(sampler._block(int(count), as_times=True))
        times, sizes, labels = map(np.concatenate, zip(*blocks, strict=True))
        return sampler._jobs_of((times, sizes, labels))[: np.searchsorted(times, end, "right")]

    def _fields(self) -> dict[str, Any]:
        return fields_of_sources(self._parts, self.classes)

    def __eq__(self, other: object) -> bool:
        """Whether the two have the same sources, in the same order."""
        return self._parts == other._parts if isinstance(other, Workload) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._parts)

    def __getstate__(self) -> dict[str, Any]:
        """The fields of its file. A chain is private, so it is kept as a dict of its fields."""
        fields = self._fields()
        parts = [p._fields() if isinstance(p, SegmentedChain) else p for p in fields["parts"]]
        return {**fields, "parts": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = [SegmentedChain(**p) if isinstance(p, dict) else p for p in state["parts"]]
        self._parts = tuple(sources_of_fields(state["classes"], state["sources"], parts))

    def __repr__(self) -> str:
        facts = [f"rate {self.rate:.6g}"]
        if self._has_sizes:
            facts.append(f"mean size {self.mean_size:.6g}")
        if len(self._parts) > 1:
            facts.append(f"{len(self._parts):,} sources")
        if len(self.classes) > MAX_CLASSES_IN_REPR:
            facts.append(f"{len(self.classes):,} classes")
        elif self.classes != ("",):
            facts.append(f"classes {self.classes}")
        return f"<Workload: {', '.join(facts)}>"


def workload_from_fields(classes: Any, sources: Any, parts: Sequence[Any]) -> Workload:
    return Workload._from_sources(sources_of_fields(classes, sources, parts))


def merge(*workloads: Workload) -> Workload:
    """Independent workloads side by side, with their jobs interleaved in time.

    The parts stay apart, so there may be very many. Parts with different names are different
    classes. Each source starts at a random point of a gap, so periodic ones are not in step.

    Parameters
    ----------
    *workloads : Workload
        One or more. Either all or none of them have sizes. The same workload may be given many
        times, and is then so many independent sources.

    Returns
    -------
    Workload
        Its rate is the sum of theirs.

    Raises
    ------
    LimitError
        If there are more than a million sources.

    See Also
    --------
    superpose : Merges processes into one process, which exact solvers take.

    Examples
    --------
    >>> voice = phc.Workload(0.02, 200, name="voice")
    >>> data = phc.Workload(phc.exponential(100), 1500, name="data")
    >>> phc.merge(data, *[voice] * 30)
    <Workload: rate 1600, mean size 281.25, 31 sources, classes ('data', 'voice')>
    """
    parts = [unwrapped(workload) for workload in workloads]
    if not parts:
        raise ModelError("merge needs at least one workload")
    for k, part in enumerate(parts):
        if not isinstance(part, Workload):
            raise ModelError(
                f"workloads[{k}] is {type_phrase(part)}; it must be a Workload, such as "
                "phc.Workload(arrival, size). Pass a list of them as merge(*workloads)"
            )
        if part._has_sizes != parts[0]._has_sizes:
            raise ModelError(
                f"only one of workloads[0] and workloads[{k}] has sizes; either all or none must "
                "have them"
            )
    if (count := sum(len(part._parts) for part in parts)) > MAX_SOURCES:
        raise LimitError(f"the workload would have {count:,} sources; the limit is {MAX_SOURCES:,}")
    return Workload._from_sources(source for part in parts for source in part._parts)
