"""Turns cuts into a timetable, and measures each gap on the clock of that timetable."""

from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices


class Timetable(NamedTuple):
    """Segments of time in their order. One without jobs is a pause."""

    durations: Array
    jobs: Array  # The mean number of jobs in each segment, in one cycle.
    segment_of_job: Indices
    gaps: Array  # Each job's gap, in units of the local mean gap.


def timetable_of(gaps: Array, cuts: Indices) -> Timetable:
    """The timetable of a log that is not folded. Each gap precedes its job.

    A segment of one job is a long gap. It becomes a pause, and its job joins the next segment.
    """
    counts = np.diff(cuts)
    is_kept = counts > 1
    stops = np.append(cuts[1:][is_kept][:-1], len(gaps))  # Lone jobs at the end join the last.
    starts = np.append(0, stops[:-1])
    segment = np.repeat(np.arange(len(stops)), stops - starts)
    is_lone = np.repeat(~is_kept, counts) & (np.arange(len(gaps)) < cuts[1:][is_kept][-1])
    own_means = np.add.reduceat(np.where(is_lone, 0, gaps), starts) / np.add.reduceat(
        ~is_lone, starts, dtype=np.intp
    )
    shortened = np.where(is_lone, np.minimum(gaps, own_means[segment]), gaps)
    pauses, durations = (np.add.reduceat(x, starts) for x in (gaps - shortened, shortened))
    means = (durations / (stops - starts))[segment]
    scaled = np.divide(shortened, means, out=np.ones(len(gaps)), where=means > 0)
    rows = np.column_stack([pauses, np.zeros(len(stops)), durations, stops - starts]).reshape(-1, 2)
    is_used = rows.any(axis=1)
    row_of_job = (np.cumsum(is_used) - 1)[2 * segment + 1]
    return Timetable(rows[is_used, 0], rows[is_used, 1], row_of_job, scaled)


class Folded:
    """The jobs of all periods of a log, laid over one another.

    A log rarely holds a whole number of periods, so it covers some phases once more than others.
    `gaps` are therefore measured in observed time, in which each phase counts as often as it is
    covered.
    """

    def __init__(self, times: Array, period: float) -> None:
        self.times, self.period = times, period
        self.order = np.argsort(times % period, kind="stable")
        self.phases = np.unique([0, times[0] % period, times[-1] % period, period])
        middles = (self.phases[:-1] + self.phases[1:]) / 2
        cover = np.floor((times[-1] - middles) / period) - np.floor((times[0] - middles) / period)
        self.observed = np.append(0, np.cumsum(np.maximum(cover, 1) * np.diff(self.phases)))
        points = np.interp(times[self.order] % period, self.phases, self.observed)
        self.gaps = np.diff(points, prepend=0)
        self.rest = self.observed[-1] - points[-1]

    def timetable(self, cuts: Indices) -> Timetable:
        plain = timetable_of(self.gaps, cuts)
        spans, counts = plain.durations.copy(), plain.jobs
        if self.rest > 10 * spans[-1] / counts[-1]:  # The period ends with a pause.
            spans, counts = np.append(spans, self.rest), np.append(counts, 0)
        else:
            spans[-1] += self.rest
        ends = np.append(0, np.cumsum(spans))
        edges = np.interp(ends, self.observed, self.phases)
        edges[-1] = self.period
        durations = np.diff(edges)
        whole_periods = self.observed[-1] / self.period
        cover = np.divide(
            spans, durations, out=np.full(len(spans), whole_periods), where=durations > 0
        )
        jobs = counts / cover
        # A job's operational time is the mean number of jobs before it.
        before = np.append(0, np.cumsum(jobs))
        cycles = np.floor(self.times / self.period)
        clock = (cycles - cycles[0]) * before[-1] + np.interp(
            self.times % self.period, edges, before
        )
        gaps = np.maximum(np.diff(clock, prepend=clock[0] - 1), 0)
        segment = np.empty_like(plain.segment_of_job)
        segment[self.order] = plain.segment_of_job
        return Timetable(durations, jobs, segment, np.where(durations[segment] > 0, gaps, 1))
