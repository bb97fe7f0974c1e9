"""Clusters segments into regimes, and counts the cells and the pairs of states of each regime."""

from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices
from phc.fitting._workload._cells import cells_of, groups_of, rounded, whole_step
from phc.fitting._workload._timetable import Timetable
from phc.models import SegmentedChain

MAX_GAP_CELLS, MAX_SIZE_CELLS, MAX_MARK_CELLS = 24, 32, 512
GAP_GROUPS, SIZE_GROUPS = 3, 3
MAX_CLASS_GROUPS = 4  # The rarer classes share the last group.
MAX_REGIMES, MIN_JOBS_PER_REGIME = 32, 100
MAX_REGIME_NUMBERS = 6000  # This bounds the weights of all regimes together, and so the file.
# A difference in the mean size counts so many times more than one in the mean gap, because each
# segment keeps its own rate, while it takes its sizes from its regime.
SIZE_IMPORTANCE = 4
LLOYD_ROUNDS = 10


def class_groups(labels: Indices) -> Indices:
    """The group of each class. The most frequent classes have one each."""
    ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"), kind="stable")
    return np.minimum(ranks, MAX_CLASS_GROUPS - 1)


class Marks(NamedTuple):
    """The rows of `mark_cells`, each job's cell, and the step of the sizes."""

    cells: Array
    of_job: Indices
    step: float

    @staticmethod
    def of(sizes: Array | None, labels: Indices) -> "Marks":
        groups = class_groups(labels)
        if sizes is None:
            order = np.argsort(groups, kind="stable")
            return Marks(
                np.column_stack([groups[order], order]).astype(np.float64),
                np.argsort(order)[labels],
                0.0,
            )
        step, of_job = whole_step(sizes), np.empty(len(sizes), np.intp)
        blocks: list[Array] = []
        limit = min(MAX_SIZE_CELLS, MAX_MARK_CELLS // len(groups))
        size_groups = SIZE_GROUPS if len(groups) == 1 else 2
        members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        for label, jobs in enumerate(members):
            own = cells_of(sizes[jobs], limit, step)
            of_job[jobs] = own.of_value + sum(map(len, blocks))
            group = groups[label] * size_groups + groups_of(own, size_groups)
            blocks.append(np.column_stack([group, np.full(len(group), label), own.bounds]))
        cells = np.concatenate(blocks)
        cells[:, 0] = np.unique(cells[:, 0], return_inverse=True)[1]
        order = np.argsort(cells[:, 0], kind="stable")
        return Marks(cells[order], np.argsort(order)[of_job], step)


def clustered(points: Array, weights: Array, most: int) -> Indices:
    """Weighted k-means, started by splitting the worst cluster again and again."""
    cluster = np.zeros(len(points), np.intp)

    def centres() -> Array:
        totals = np.bincount(cluster, weights)
        return np.column_stack([np.bincount(cluster, weights * x) / totals for x in points.T])

    for new in range(1, most):
        offsets = points - centres()[cluster]
        scatter = np.column_stack([np.bincount(cluster, weights * x**2) for x in offsets.T])
        worst, axis = np.unravel_index(np.argmax(scatter), scatter.shape)
        if scatter[worst, axis] <= 1e-12 * weights.sum():
            break
        cluster[(cluster == worst) & (offsets[:, axis] > 0)] = new
    for _ in range(LLOYD_ROUNDS):
        nearest = np.argmin(((points[:, None] - centres()) ** 2).sum(axis=2), axis=1)
        cluster = np.unique(nearest, return_inverse=True)[1]
    return cluster


def regimes_of(table: Timetable, sizes: Array | None, labels: Indices, most: int) -> Indices:
    """The regime of each segment. The sizes have the mean 1."""
    counts = np.bincount(table.segment_of_job, minlength=len(table.jobs))
    busy = counts > 0

    def means(values: Array) -> Array:
        return np.bincount(table.segment_of_job, values, len(counts))[busy] / counts[busy]

    mean_gap = table.durations.sum() / table.jobs.sum()
    features = [
        np.log(table.durations[busy] / table.jobs[busy] / mean_gap + 0.01),
        np.log(means(table.gaps**2) + 0.01),
    ]
    weights = counts[busy].astype(np.float64)
    if sizes is not None:
        features.append(SIZE_IMPORTANCE * np.log(means(sizes) + 0.01))
        weights *= 1 + means(sizes)
    if labels.any():
        groups = class_groups(labels)[labels]
        features += [SIZE_IMPORTANCE * means(groups == k) for k in range(groups.max() + 1)]
    regimes = np.zeros(len(counts), np.intp)
    regimes[busy] = clustered(np.column_stack(features), weights, most)
    return regimes


def counted(regimes: Indices, outcomes: Indices, width: int) -> Array:
    counts = np.bincount(regimes * width + outcomes, minlength=(regimes.max() + 1) * width)
    return counts.reshape(-1, width).astype(np.float64)


def pair_counts(regimes: Indices, states: Indices, width: int) -> Array:
    """Counts successive states among the jobs of each regime.

    A regime's last job is followed by its first. The rows and the columns then have equal sums, so
    the chain's stationary law is the log's own.
    """
    order = np.argsort(regimes.astype(np.uint8), kind="stable")
    ends = np.cumsum(np.bincount(regimes))
    following = np.roll(order, -1)
    following[ends - 1] = order[np.append(0, ends[:-1])]
    pairs = counted(regimes[order], states[order] * width + states[following], width**2)
    return pairs.reshape(-1, width)


def chain_of(
    table: Timetable, marks: Marks, sizes: Array | None, labels: Indices, *, random_start: bool
) -> SegmentedChain:
    """The chain whose weights are the log's counts. The sizes have the mean 1."""
    gaps = cells_of(table.gaps, MAX_GAP_CELLS)
    gap_groups, mark_groups = groups_of(gaps, GAP_GROUPS), marks.cells[:, 0].astype(np.intp)
    states = gap_groups[gaps.of_value] * (mark_groups[-1] + 1) + mark_groups[marks.of_job]
    width = (gap_groups[-1] + 1) * (mark_groups[-1] + 1)
    affordable = MAX_REGIME_NUMBERS // (width**2 + len(gap_groups) + len(mark_groups))
    most = min(MAX_REGIMES, affordable, len(states) // MIN_JOBS_PER_REGIME + 1)
    regimes = regimes_of(table, sizes, labels, most)
    of_job, jobs = regimes[table.segment_of_job], table.jobs
    if sizes is not None:
        # A segment whose jobs are larger than its regime's gets more of them, to keep its work.
        work = np.bincount(table.segment_of_job, sizes, len(jobs))
        regime_means = np.bincount(of_job, sizes) / np.bincount(of_job)
        nominal = np.bincount(table.segment_of_job, regime_means[of_job], len(jobs))
        jobs = jobs * np.divide(work, nominal, out=np.ones(len(jobs)), where=nominal > 0)
    return SegmentedChain(
        segments=np.column_stack([table.durations, rounded(jobs, 4), regimes]),
        gap_cells=np.column_stack([gap_groups, rounded(gaps.bounds, 3)]),
        mark_cells=marks.cells,
        gap_weights=counted(of_job, gaps.of_value, len(gap_groups)),
        mark_weights=counted(of_job, marks.of_job, len(mark_groups)),
        pairs=pair_counts(of_job, states, width),
        random_start=random_start,
        size_step=marks.step,
    )
