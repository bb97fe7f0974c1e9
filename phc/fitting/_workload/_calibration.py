"""Adjusts a chain until it needs the speeds that its log needs.

A segment's rate already holds the luck of its log, and sampling adds new luck, so short busy
segments come out too bursty. Long ones smooth over the bursts inside them. A few parameters correct
both. They stretch segments and reshape gaps, and keep the jobs, their sizes and the mean rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.fitting._workload._cells import rounded
from phc.fitting._workload._log import Log
from phc.fitting._workload._needs import needed_speeds
from phc.models import SegmentedChain, Workload, chain_source

# A trial runs whole cycles. For a log of so many jobs it has about so many, and at least one cycle.
LOG_JOBS, TRIAL_JOBS = (1000, 10_000, 50_000, 125_000), (40_000, 400_000, 400_000, 1_000_000)
# The knots of the stretch, as quantiles of the segments' rates of work.
WORK_QUANTILES = 0.1, 0.5, 0.9, 0.99, 0.999
PROBE = 0.15  # The step of the finite differences.
# The weight of a parameter's size beside the errors, both in logarithms. Reshaping changes every
# gap, which a user of the source would see, so it costs more than stretching some segments.
STRETCH_PENALTY, RESHAPING_PENALTY = 0.1, 0.5
MAX_PARAMETER, STEPS = 0.7, 4
DURATION_DIGITS = 4


class Trial(NamedTuple):
    """A chain, and the logarithms of its needs over the log's."""

    chain: SegmentedChain
    errors: Array

    @property
    def miss(self) -> float:
        return float(np.abs(self.errors).max())


def workload_of(chain: SegmentedChain, log: Log) -> Workload:
    return Workload._from_sources([chain_source(chain, log.names)])


def run_of(workload: Workload, log: Log, seed: int) -> tuple[Array, Array]:
    """The gaps and the sizes of whole cycles, in the units of the log's means."""
    wanted = float(np.interp(len(log.times), LOG_JOBS, TRIAL_JOBS))
    per_cycle = min(workload.rate * (workload._period or 0), 2 * len(log.times) + wanted) or 1
    count = round(max(round(wanted / per_cycle), 1) * per_cycle)
    gaps, sizes, _ = workload.sampler(seed, start=0)._block(count)
    return gaps / log.mean_gap, np.ones(count) if log.sizes is None else sizes / log.mean_size


class Judge:
    """Compares chains with one log. All trials have the same seed, which lowers their noise."""

    def __init__(self, log: Log, seed: int, advance: Callable[[], None]) -> None:
        self.log, self.seed, self.advance = log, seed, advance
        self.needs = needed_speeds(log.unit_gaps, log.unit_sizes)

    def __call__(self, chain: SegmentedChain, repeat: int = 0) -> Trial:
        run = run_of(workload_of(chain, self.log), self.log, self.seed + repeat)
        self.advance()
        return Trial(chain, np.log(needed_speeds(*run, self.needs) / self.needs))

    def retried(self, trial: Trial) -> Trial:
        """The mean of this trial and of two with other seeds. The best of many was partly lucky."""
        errors = [trial.errors, self(trial.chain, 1).errors, self(trial.chain, 2).errors]
        return Trial(trial.chain, np.mean(errors, axis=0))


def stretch_basis(chain: SegmentedChain) -> Array:
    """The logarithmic stretches of the durations that the parameters combine, one in each row.

    The first rows are hat functions of a segment's rate of work. The last row is the part of a
    segment's contrast to its neighbours that may be luck.
    """
    durations, jobs, regimes = chain.segments.T
    sizes = chain.mark_probabilities @ chain.mark_cells[:, -2] if chain.has_sizes else None
    work = jobs if sizes is None else jobs * sizes[regimes.astype(np.intp)]
    floor = 1e-9 * work.sum() / durations.sum()
    level = np.log(work / np.maximum(durations, 1e-12 * durations.sum()) + floor)
    order = np.argsort(level)
    knots = np.interp(WORK_QUANTILES, np.cumsum(work[order]) / work.sum(), level[order])
    hats = [np.interp(level, knots, row) for row in np.eye(len(knots))[1:]]
    contrast = np.tanh(level - (np.roll(level, 1) + np.roll(level, -1)) / 2)
    return np.array([*hats, contrast * np.minimum(4 / np.sqrt(np.maximum(jobs, 1)), 1)])


def adjusted(chain: SegmentedChain, basis: Array, parameters: Array) -> SegmentedChain:
    """The last parameter is the logarithm of a power to which the gaps are raised."""
    segments, cells = chain.segments.copy(), chain.gap_cells.copy()
    durations = segments[:, 0] * np.exp(parameters[:-1] @ basis)
    segments[:, 0] = rounded(durations * chain.period / durations.sum(), DURATION_DIGITS)
    cells[:, 1:] = rounded(cells[:, 1:] ** np.exp(parameters[-1] / 2), 3)
    return chain.replace(segments=segments, gap_cells=cells)


def calibrated(start: Trial, judge: Judge, goal: float) -> Trial:
    """The best trial of a penalised Gauss-Newton search, which ends at a miss of `goal`.

    The Jacobian is measured once, and then follows Broyden's update. Large errors get more weight,
    because the aim is the least maximum.
    """
    basis = stretch_basis(start.chain)
    identity = np.eye(len(basis) + 1)
    penalties = np.diag([STRETCH_PENALTY] * len(basis) + [RESHAPING_PENALTY])
    probes = [judge(adjusted(start.chain, basis, PROBE * row)) for row in identity]
    jacobian = np.column_stack([(probe.errors - start.errors) / PROBE for probe in probes])
    best, current, parameters = start, start, np.zeros(len(identity))
    for _ in range(STEPS):
        weights = np.sqrt(0.5 + np.abs(current.errors) / current.miss)
        system = np.vstack([weights[:, None] * jacobian, penalties])
        wanted = np.append(weights * (jacobian @ parameters - current.errors), 0 * parameters)
        following = np.clip(
            np.linalg.lstsq(system, wanted, rcond=None)[0], -MAX_PARAMETER, MAX_PARAMETER
        )
        trial, step = judge(adjusted(start.chain, basis, following)), following - parameters
        surprise = trial.errors - current.errors - jacobian @ step
        jacobian += np.outer(surprise, step) / (step @ step + PROBE**2 / 4)
        current, parameters = trial, following
        best = min(best, trial, key=lambda each: each.miss)
        if best.miss <= goal:
            break
    return best
