"""Whether a run is long enough for its models.

A run that missed a rare branch or a slow regime looks well behaved, so only the models can tell.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from phc.errors import LimitError
from phc.models import ArrivalProcess
from phc.queues._queue import format_count, mean_of
from phc.queues._simulation._estimate import BATCHES, PARTS
from phc.queues._simulation._sources import Model

# Models whose variates are pooled, each with the number that the run draws from it.
Draws: TypeAlias = Sequence[tuple[Model, float]]

DEFAULT_JOBS = 1_000_000
MAX_JOBS = 10**15
# If a run's mean has a greater skewness, too many runs meet none of the values in the tail.
MAX_SKEWNESS = 0.5
# Over one part of the run, a process's index of dispersion must reach this share of its limit.
MIN_DISPERSION = 0.5
# In a run of fewer relaxation times, only those that miss the long excursions seem uncorrelated.
MIN_RELAXATIONS = 600


def require_jobs_within_limit(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise LimitError(f"the run has {format_count(jobs)} jobs; the limit is {MAX_JOBS:.0e}")


def reaches_tail(draws: Draws, power: int) -> bool:
    """Whether the variates are enough to estimate the mean of this power of them."""
    sums = np.zeros(2)
    with np.errstate(all="ignore"):
        for model, count in draws:
            time = model.gap if isinstance(model, ArrivalProcess) else model
            sums += count * time.moment([2 * power, 3 * power])
        skewness = sums[1] / sums[0] / np.sqrt(sums[0])
    return not MAX_SKEWNESS < skewness < np.inf  # An extreme unit may overflow.


def outlasts_regimes(process: ArrivalProcess, count: float) -> bool:
    """Whether each part of the run is long beside the slow changes of a process."""
    in_a_part, in_the_limit = process.dispersion([count / process.rate / BATCHES / PARTS, np.inf])
    return bool(in_a_part >= MIN_DISPERSION * in_the_limit)


def is_long_for_mean(draws: Draws) -> bool:
    processes = ((model, count) for model, count in draws if isinstance(model, ArrivalProcess))
    return reaches_tail(draws, 1) and all(outlasts_regimes(*each) for each in processes)


def dispersion_of(model: Model) -> float:
    """The squared coefficient of variation, with the correlations of a process allowed for."""
    with np.errstate(all="ignore"):
        return float(model.dispersion(np.inf) if isinstance(model, ArrivalProcess) else model.scv())


def outlasts_relaxation(jobs: float, load: float, dispersion: float) -> bool:
    """Whether so many jobs far outlast the memory of a stable queue without a capacity.

    That is the relaxation time of its heavy-traffic limit (W. Whitt, "Planning queueing
    simulations", Management Science 35, 1989). `dispersion` is the sum of those of the gaps and
    the service times.
    """
    return not jobs * (1 - load) ** 2 < MIN_RELAXATIONS * load**2 * dispersion


def pooled_gap_dispersion(draws: Draws) -> float:
    """That of independent sources side by side. It is 1 if their models are not known."""
    if not draws:
        return 1.0
    return sum(n * dispersion_of(model) for model, n in draws) / sum(n for _, n in draws)


def pooled_size_dispersion(draws: Draws) -> float:
    """That of a mixture of the models. It is 1 if they are not known, or always give 0."""
    counts = np.array([count for _, count in draws])
    means = np.array([mean_of(model) for model, _ in draws])
    if not means.any():
        return 1.0
    squares = [1 + dispersion_of(model) if mean_of(model) else 0.0 for model, _ in draws]
    shares = counts / counts.sum()
    return float(shares @ (squares * (means / (shares @ means)) ** 2)) - 1
