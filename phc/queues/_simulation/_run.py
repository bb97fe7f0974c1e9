"""One run of the simulation kernel, csrc/queues/tandem.h, and what it observed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc._native.plan import child_key
from phc._native.queues import BINS, TALLIES, Tandem
from phc.core import Array, Indices, empty_array
from phc.errors import LimitError
from phc.models import ArrivalProcess, Profile, constant
from phc.queues._simulation._sources import Source
from phc.queues._system._performance import pickled_as
from phc.queues._system._stability import ranks_of
from phc.queues._system._station import DISCIPLINES, Station

Key: TypeAlias = tuple[int, int]
Labels: TypeAlias = NDArray[np.uint32]

WAITING, RESPONSE, UNTIL_START = range(3)  # These are the columns of the record.
MAX_RECORDED = 2**32 - 2
UNMEASURED = 0  # This is the part of the jobs that warm a run up, or cool it down.


class KernelStation(NamedTuple):
    """The fields of phc_station."""

    service: tuple[Any, Key] | None
    speed: float
    servers: float
    capacity: float
    buffer: float
    shift_ends: Array | None
    shift_servers: Array | None
    discipline: int
    patience: list[tuple[Any, Key] | None]
    ranks: Labels
    overloaded_rank: int
    max_backlog: float
    force_events: bool


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything about a run but its arrivals and its random numbers."""

    stations: Sequence[Station]
    services: Sequence[Source | None]  # They replace the stations' own, and may be traces.
    tick: float
    parts: int  # This counts the measured ones.
    classes: Sequence[str] = ("",)
    period_edges: Array | None = None
    record_size: int = 0
    stride: int = 1
    first_bin: float | None = None  # The run keeps histograms unless this is None.
    overloaded: tuple[int, int] | None = None  # This is a station, and its first overloaded rank.
    max_backlog: float = math.inf
    force_events: bool = False

    @property
    def tallies_shape(self) -> tuple[int, int, int, int]:
        count = len(self.stations)
        periods = 0 if self.period_edges is None else len(self.period_edges) - 1
        return self.parts + 1, len(self.classes) + periods, count + (count > 1), TALLIES


@pickled_as("observations")
@dataclass(frozen=True)
class Observations:
    """The results of one or more runs, part after part. tandem.h defines views and groups."""

    tallies: Array  # (parts, groups, views, sums)
    starts: Array  # (parts,): the time at which each part began
    elapsed: Array  # (parts,): how long its arrivals took
    draining: Array  # (parts,): how long it went on after them, if it is a whole replay
    records: tuple[Array, ...]  # (views, columns, rows) of each run
    part_rows: Indices  # (parts,): how many of the rows belong to each
    row_classes: Labels | None
    row_periods: Labels | None
    histograms: Array | None  # (views, 2, bins)

    @staticmethod
    def joined(runs: Sequence["Observations"]) -> "Observations":
        if len(runs) == 1:
            return runs[0]
        fields: dict[str, Any] = {}
        for name, first in vars(runs[0]).items():
            each = [getattr(run, name) for run in runs]
            if first is None:
                fields[name] = None
            elif name == "records":
                fields[name] = tuple(record for (record,) in each)
            else:
                fields[name] = sum(each) if name == "histograms" else np.concatenate(each)
        return Observations(**fields)

    def column(self, view: int, column: int) -> Array:
        """One time of each recorded job. It is NaN for the jobs that have none."""
        if column == self.records[0].shape[1]:
            # No service is interrupted, so that of a served job starts when its wait ends.
            return self.column(view, WAITING) + 0 * self.column(view, RESPONSE)
        pieces = [record[view, column] for record in self.records]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def keyed(source: Source | float | None, key: Key) -> tuple[Any, Key] | None:
    """A source of durations as the kernel takes it."""
    if source is None:
        return None
    if isinstance(source, np.ndarray):
        return source, key
    if isinstance(source, ArrivalProcess):
        return source._process, key
    return (constant(source) if isinstance(source, float) else source)._plan_for("auto"), key


def kernel_station(setup: Setup, k: int, key: Key) -> KernelStation:
    station, classes = setup.stations[k], setup.classes
    shifts = station.servers if isinstance(station.servers, Profile) else None
    capacity = (
        math.inf if station.capacity is None or station.capacity > 2**53 else station.capacity
    )
    patience = [station._patience_of(name) for name in classes]
    if all(each is patience[0] for each in patience):
        patience = [] if patience[0] is None else patience[:1]
    is_overloaded = setup.overloaded is not None and setup.overloaded[0] == k
    return KernelStation(
        service=keyed(setup.services[k], key),
        speed=station.speed,
        servers=min(station._mean_servers, capacity),
        capacity=capacity,
        buffer=station.buffer or math.inf,
        shift_ends=None if shifts is None else shifts.edges[1:],
        shift_servers=None if shifts is None else shifts.values,
        discipline=DISCIPLINES.index(station.discipline),
        patience=[keyed(each, child_key(key, label)) for label, each in enumerate(patience)],
        ranks=ranks_of(station, classes),
        overloaded_rank=setup.overloaded[1] if setup.overloaded and is_overloaded else len(classes),
        max_backlog=setup.max_backlog,
        force_events=setup.force_events,
    )


def interrupts_service(stations: Sequence[Station]) -> bool:
    """Whether a job's waiting time can differ from the time until its service starts."""
    return any(station.discipline in ("preemptive", "sharing") for station in stations)


class Run:
    """Feed it the arrivals in order, and then call `finish`.

    The arrivals' random numbers come from child 0 of the key, and station k's from child k + 1.
    """

    def __init__(self, setup: Setup, key: Key, gaps: Source | None = None, start: float = 0):
        count, size, edges = len(setup.stations), setup.record_size, setup.period_edges
        self.tallies = np.zeros(setup.tallies_shape)
        views = self.tallies.shape[2]
        columns = 3 if interrupts_service(setup.stations) else 2
        advice = "ask for fewer jobs, or for no record"
        self.record = empty_array((views, columns, size), "the record", advice)
        if size > MAX_RECORDED:
            raise LimitError(f"a record holds at most {MAX_RECORDED:,} jobs; {advice}")
        self.row_classes = np.empty(size, np.uint32) if len(setup.classes) > 1 else None
        self.row_periods = np.empty(size, np.uint32) if edges is not None else None
        self.histograms = None if setup.first_bin is None else np.zeros((views, 2, BINS))
        self.elapsed = np.zeros(setup.parts + 1)
        self.part_rows = np.zeros(setup.parts + 1, np.intp)
        self.start = start
        self.kernel = Tandem(
            keyed(gaps, child_key(key, 0)),
            [kernel_station(setup, k, child_key(key, k + 1)) for k in range(count)],
            None if edges is None else edges[1:],
            setup.tick,
            start,
            self.tallies,
            self.record,
            self.row_classes,
            self.row_periods,
            setup.stride,
            key[0],
            self.histograms,
            setup.first_bin or 0.0,
        )

    def feed(self, part: int, count: int, *columns: Any) -> None:
        """Send some jobs of one part. The columns are their gaps, sizes and labels, if needed."""
        before = self.kernel.recorded
        self.elapsed[part] += self.kernel.feed(part, count, *columns)
        self.part_rows[part] += self.kernel.recorded - before

    def finish(self, edges: Array | None = None, *, is_replay: bool = False) -> Observations:
        """Let all jobs leave. If the parts were cut at given times, `edges` holds those."""
        draining, rows = self.kernel.drain(), self.kernel.recorded
        elapsed = self.elapsed[1:] if edges is None else np.diff(edges)
        return Observations(
            tallies=self.tallies[1:],
            starts=np.full(len(elapsed), self.start) if edges is None else edges[:-1],
            elapsed=elapsed,
            draining=np.full(len(elapsed), draining if is_replay else 0.0),
            records=(self.record[:, :, :rows],),
            part_rows=self.part_rows[1:],
            row_classes=None if self.row_classes is None else self.row_classes[:rows],
            row_periods=None if self.row_periods is None else self.row_periods[:rows],
            histograms=self.histograms,
        )
