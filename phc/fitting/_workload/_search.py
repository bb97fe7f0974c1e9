"""Chooses the number of segments of a workload, and builds its chain."""

import math

import numpy as np

from phc.core import Array, Indices
from phc.fitting._workload._calibration import DURATION_DIGITS, Judge, Trial, calibrated
from phc.fitting._workload._cells import rounded
from phc.fitting._workload._log import Log
from phc.fitting._workload._regimes import Marks, chain_of, class_groups
from phc.fitting._workload._segments import Costs, Segments, segmentations
from phc.fitting._workload._timetable import Folded, Timetable, timetable_of
from phc.models import SegmentedChain

MAX_SEGMENTS, MIN_JOBS_PER_SEGMENT = 2048, 8
# The likelihood alone asks for at most so many segments. More are taken only if the needs call for
# them, because each adds to the file.
MAX_SEGMENTS_BY_LIKELIHOOD = 512
ACCEPTED_MISS = 0.025  # The search ends when the logarithms of all needs are this close.
PRICE_OF_DOUBLING = 0.005  # Twice the segments must lower the miss by this much.
CALIBRATED_CANDIDATES = 3
MAX_TRIALS = 12 + 9 * CALIBRATED_CANDIDATES  # For the progress bar.
GAP_FLOOR = 0.1  # In service times at the greatest needed speed. Shorter gaps all count as alike.
MAX_RESOLVED_SPEED = 1e5
EDGE_DIGITS = 5  # The edges of a folded timetable have so many digits of the period.


def candidates(log: Log, gaps: Array, order: Indices, needs: Array) -> list[Segments]:
    """Ever finer segmentations of the jobs in this order. The first is the one that BIC chooses."""
    floor = GAP_FLOOR / min(needs.max(), MAX_RESOLVED_SPEED)
    sizes = None if log.sizes is None else log.unit_sizes[order]
    costs = Costs(gaps / gaps.mean(), sizes, class_groups(log.labels)[log.labels[order]], floor)
    most = min(MAX_SEGMENTS, max(len(gaps) // MIN_JOBS_PER_SEGMENT, 1))
    ladder = list(segmentations(costs, most))[::-1]
    criteria = [
        each.cost + each.size * math.log(len(gaps))
        for each in ladder
        if each.size <= MAX_SEGMENTS_BY_LIKELIHOOD
    ]
    return ladder[int(np.argmin(criteria)) :]


def chain_for(log: Log, marks: Marks, table: Timetable, *, folded: bool) -> SegmentedChain:
    sizes = None if log.sizes is None else log.unit_sizes
    return chain_of(table, marks, sizes, log.labels, random_start=not folded)


def unfolded_chain(log: Log, marks: Marks, cuts: Indices) -> SegmentedChain:
    table = timetable_of(log.unit_gaps, cuts)
    durations = rounded(table.durations * log.mean_gap, DURATION_DIGITS)
    return chain_for(log, marks, table._replace(durations=durations), folded=False)


def one_segment(log: Log) -> SegmentedChain:
    return unfolded_chain(log, Marks.of(log.sizes, log.labels), np.array([0, len(log.times)]))


def folded_chain(log: Log, period: float, needs: Array) -> SegmentedChain:
    """It is not calibrated, because its timetable must stay true to the time of day."""
    folded = Folded(log.times, period)
    table = folded.timetable(candidates(log, folded.gaps, folded.order, needs)[0].cuts)
    decimals = EDGE_DIGITS - 1 - math.floor(math.log10(period))
    ends = np.append(np.minimum(np.cumsum(table.durations[:-1]).round(decimals), period), period)
    durations = np.diff(ends, prepend=0)
    durations[:-1] = durations[:-1].round(decimals + 6)
    marks = Marks.of(log.sizes, log.labels)
    return chain_for(log, marks, table._replace(durations=durations), folded=True)


def best_chain(log: Log, judge: Judge) -> SegmentedChain:
    """Tries ever more segments until the needs agree, and else calibrates the best few."""
    marks, trials = Marks.of(log.sizes, log.labels), []

    def score(trial: Trial) -> float:
        return trial.miss + PRICE_OF_DOUBLING * math.log2(len(trial.chain.segments))

    for segments in candidates(log, log.unit_gaps, np.arange(len(log.times)), judge.needs):
        trials.append(judge(unfolded_chain(log, marks, segments.cuts)))
        if trials[-1].miss <= ACCEPTED_MISS:
            return trials[-1].chain
    for trial in sorted(trials, key=score)[:CALIBRATED_CANDIDATES]:
        trials.append(calibrated(trial, judge, ACCEPTED_MISS))
        if trials[-1].miss <= ACCEPTED_MISS:
            break
    return min(trials, key=score).chain
