"""Chooses the number of segments of a workload, and builds its chain."""

import math
from collections.abc import Iterator

import numpy as np

from phc.core import Array, Indices
from phc.fitting._workload._calibration import DURATION_DIGITS, Judge, Trial, calibrated
from phc.fitting._workload._cells import rounded
from phc.fitting._workload._log import Log
from phc.fitting._workload._regimes import Marks, chain_of, class_groups
from phc.fitting._workload._segments import Costs, Segments, segmentations
from phc.fitting._workload._timetable import Folded, timetable_of
from phc.models import SegmentedChain

MAX_SEGMENTS, MIN_JOBS_PER_SEGMENT = 2048, 8
# The likelihood alone asks for at most so many segments. More are taken only if the needs call for
# them, because each adds to the file.
MAX_SEGMENTS_BY_LIKELIHOOD = 512
ACCEPTED_MISS = 0.025  # The search ends when the logarithms of all needs are this close.
PRICE_OF_DOUBLING = 0.005  # Twice the segments must lower the miss by this much.
# Beyond this miss, a heavy tail of the sizes is also tried as noise, by capping it at a quantile.
LARGE_MISS, CAPPED_QUANTILE, MIN_CAPPED_SHARE = 0.07, 0.9, 0.1
MAX_TRIALS = 60  # For the progress bar: two ladders, three calibrations and the finalists.
GAP_FLOOR = 0.1  # In service times at the greatest needed speed. Shorter gaps all count as alike.
MAX_RESOLVED_SPEED = 1e5
EDGE_DIGITS = 5  # The edges of a folded timetable have so many digits of the period.


class ChainMaker:
    """Makes chains of one log.

    The `sizes`, whose mean is 1, decide the segments and the regimes. The chain's own sizes are
    always the log's.
    """

    def __init__(self, log: Log, marks: Marks, sizes: Array) -> None:
        self.log, self.marks = log, marks
        self.sizes = None if log.sizes is None else sizes

    def segmentations(self, gaps: Array, order: Indices, needs: Array) -> list[Segments]:
        """Ever finer segmentations of the jobs in this order, from the one that BIC chooses."""
        floor = GAP_FLOOR / min(needs.max(), MAX_RESOLVED_SPEED)
        groups = class_groups(self.log.labels)[self.log.labels[order]]
        sizes = None if self.sizes is None else self.sizes[order]
        most = min(MAX_SEGMENTS, max(len(gaps) // MIN_JOBS_PER_SEGMENT, 1))
        ladder = list(segmentations(Costs(gaps / gaps.mean(), sizes, groups, floor), most))[::-1]
        criteria = [
            each.cost + each.size * math.log(len(gaps))
            for each in ladder
            if each.size <= MAX_SEGMENTS_BY_LIKELIHOOD
        ]
        return ladder[int(np.argmin(criteria)) :]

    def unfolded(self, cuts: Indices) -> SegmentedChain:
        gaps = self.log.unit_gaps
        if self.sizes is not None:
            # A huge job that is a segment by itself takes the next job into that segment. It would
            # otherwise join the next segment, and come there a Poisson number of times.
            is_huge = (np.diff(cuts) == 1) & (self.sizes > np.maximum(gaps, 1))[cuts[:-1]]
            cuts = np.unique(np.minimum(cuts + np.append(False, is_huge), len(gaps)))
        table = timetable_of(gaps, cuts)
        durations = rounded(table.durations * self.log.mean_gap, DURATION_DIGITS)
        table = table._replace(durations=durations)
        return chain_of(table, self.marks, self.sizes, self.log.labels, random_start=True)

    def folded(self, period: float, needs: Array) -> SegmentedChain:
        """It is not calibrated, because its timetable must stay true to the time of day."""
        folded = Folded(self.log.times, period)
        table = folded.timetable(self.segmentations(folded.gaps, folded.order, needs)[0].cuts)
        decimals = EDGE_DIGITS - 1 - math.floor(math.log10(period))
        ends = np.minimum(np.cumsum(table.durations[:-1]).round(decimals), period)
        durations = np.diff(ends, prepend=0, append=period)
        durations[:-1] = durations[:-1].round(decimals + 6)
        table = table._replace(durations=durations)
        return chain_of(table, self.marks, self.sizes, self.log.labels, random_start=False)

    def ladder(self, judge: Judge) -> list[Trial]:
        """Trials with ever more segments, up to the first that is accepted."""
        order, trials = np.arange(len(self.log.times)), []
        for segments in self.segmentations(self.log.unit_gaps, order, judge.needs):
            trials.append(judge(self.unfolded(segments.cuts)))
            if trials[-1].miss <= ACCEPTED_MISS:
                break
        return trials


def maker_for(log: Log) -> ChainMaker:
    return ChainMaker(log, Marks.of(log.sizes, log.labels), log.unit_sizes)


def one_segment(log: Log) -> SegmentedChain:
    return maker_for(log).unfolded(np.array([0, len(log.times)]))


def score(trial: Trial) -> float:
    return trial.miss + PRICE_OF_DOUBLING * math.log2(len(trial.chain.segments))


def ladders(log: Log, judge: Judge) -> Iterator[list[Trial]]:
    """Segments that follow the largest sizes count their luck twice, if they are only noise."""
    maker = maker_for(log)
    yield (trials := maker.ladder(judge))
    capped = np.minimum(log.unit_sizes, np.quantile(log.unit_sizes, CAPPED_QUANTILE))
    if min(each.miss for each in trials) > LARGE_MISS and 0 < capped.mean() < 1 - MIN_CAPPED_SHARE:
        yield ChainMaker(log, maker.marks, capped / capped.mean()).ladder(judge)


def best_chain(log: Log, judge: Judge) -> SegmentedChain:
    """Tries ever more segments until the needs agree, and else calibrates the best few."""
    tried = list(ladders(log, judge))
    trials = sorted((trial for ladder in tried for trial in ladder), key=score)
    # The finest is tried too, since its excess of bursts is what calibration corrects best.
    finest = min((ladder[-1] for ladder in tried), key=score)
    for trial in [*[each for each in trials if each is not finest][:2], finest]:
        if min(each.miss for each in trials) <= ACCEPTED_MISS:
            break
        trials.append(calibrated(trial, judge, ACCEPTED_MISS))
    finalists = sorted(trials, key=score)[:3]
    if finalists[0].miss > LARGE_MISS / 2:
        finalists = [judge.retried(trial) for trial in finalists]
    return min(finalists, key=score).chain
