"""The public function that fits a workload."""

import math
from dataclasses import replace

import numpy as np

from phc.core import Note, as_positive, as_time, progress_bar
from phc.errors import InputError
from phc.fitting._report import SHOWN_VALUES
from phc.fitting._workload._calibration import Judge, workload_of
from phc.fitting._workload._comparison import (
    compare,
    cycle_notes,
    length_warnings,
    need_warnings,
    repetition_note,
)
from phc.fitting._workload._log import Log, completed
from phc.fitting._workload._patterns import is_independent
from phc.fitting._workload._result import WorkloadFit
from phc.fitting._workload._search import MAX_TRIALS, best_chain, maker_for, one_segment
from phc.models import Jobs, SegmentedChain
from phc.sampling import Seed, stream_key

MIN_JOBS_PER_PERIOD = 0.01
INDEPENDENT = Note(
    "The jobs look independent of each other, so the model has one segment.", "independent"
)


def checked_period(period: float | None, log: Log) -> float | None:
    if period is None:
        return None
    length = as_positive(as_time(period, "period"), "period")
    if not MIN_JOBS_PER_PERIOD <= length / log.mean_gap <= 100 * len(log.times):
        raise InputError(
            f"period is {length:g}, but the log lasts {log.times[-1] - log.times[0]:g} and has a "
            f"mean gap of {log.mean_gap:.3g}; give the period in the unit of the times"
        )
    return length


def structure_of(chain: SegmentedChain, classes: int) -> str:
    def counted(count: int, noun: str) -> str:
        return f"{count:,} {noun}{'s' if count > 1 else ''}"

    text = (
        f"{counted(len(chain.segments), 'segment')} in {counted(len(chain.gap_weights), 'regime')} "
        f"of {counted(chain.pairs.shape[1], 'state')}"
    )
    return text + (f", for {classes} classes" if classes > 1 else "")


def first_jobs(jobs: Jobs) -> str:
    """The first jobs as they were read, so that a misreading is seen at once."""
    first = jobs[:SHOWN_VALUES]
    texts = [f"at {time:.12g}" for time in first.times]
    for k in range(len(first)):
        if first.sizes is not None:
            size = first.sizes[k]
            texts[k] += " no size" if math.isnan(size) else f" size {size:.10g}"
        if first.classes is not None:
            texts[k] += f" class {first.classes[k]!r}"
    return "; ".join(texts)


def fit_workload(
    jobs: Jobs, period: float | None = None, rng: Seed = None, *, progress: bool | None = None
) -> WorkloadFit:
    """Fit a model of arrivals with their sizes and classes, which needs what the log needs.

    The log is cut into segments of a steady rate. Within a segment, a Markov chain gives the gaps,
    sizes and classes with their dependence. The model is then calibrated, so that a queue needs the
    same speed for it as for the log, under eight goals on the waits and the losses.

    The model repeats the log's pattern of rates, so it has no burst much larger than the log's. It
    holds counts and means, and no row of the log. Frequent sizes are kept exactly, and no size
    exceeds the log's largest.

    Parameters
    ----------
    jobs : Jobs
        At least 10 jobs, in at most 256 classes. Sizes may be missing or absent. Jobs that share a
        rounded timestamp are spread at random within its step.
    period : float or timedelta, optional
        Folds the log into one period of this length, such as 86400 for a day of seconds. A job's
        place in it is its time modulo the period, and the model's clock starts at 0. By default the
        model follows the whole log, and starts at a random point of it.
    rng : int, SeedSequence or Generator, optional
        Seeds the spreading and the trial runs. By default a fit repeats exactly.
    progress : bool, optional
        Whether to show a progress bar. By default a long fit shows one on a terminal.

    Returns
    -------
    WorkloadFit
        The model is its `workload`. Read its `warnings`, or print its `report()`.

    Raises
    ------
    InputError
        If the log has too few jobs, no duration, or no size above 0.
    LimitError
        If it has too many classes, or the fit would not fit in memory.

    See Also
    --------
    read_jobs, queues.provision
    fit_process : Fits gaps alone, with a model that exact solvers take.

    Examples
    --------
    >>> bursts = phc.Workload(phc.mmpp([8, 1], [[-0.3, 0.3], [0.1, -0.1]]), phc.erlang(2, 10))
    >>> r = phc.fit_workload(bursts.sample(20_000, rng=1))
    >>> r.warnings, round(r.workload.mean_size, 2)
    ((), 0.2)
    """
    generator = np.random.default_rng(stream_key(0 if rng is None else rng))
    log = completed(jobs, generator)
    period = checked_period(period, log)
    search_seed, report_seed = generator.integers(2**63, size=2).tolist()
    notes = list(log.notes)
    with progress_bar("fitting", MAX_TRIALS, progress, unit="trial") as advance:
        judge = Judge(log, search_seed, advance)
        if period is not None:
            chain = maker_for(log).folded(period, judge.needs)
        elif is_independent(log, generator):
            chain = one_segment(log)
            notes.append(INDEPENDENT)
        else:
            chain = best_chain(log, judge)
            notes += cycle_notes(log)
        workload = workload_of(chain, log)
        comparison = compare(workload, log, judge.needs, report_seed)
    folded = period is not None
    if len(chain.segments) > 1:
        notes.append(repetition_note(chain.period, folded=folded))
    result = WorkloadFit(
        workload=workload,
        method="folded" if folded else "segments",
        structure=structure_of(chain, len(log.names)),
        n_points=len(jobs),
        n_segments=len(chain.segments),
        period=period,
        comparison=comparison,
        notes=tuple(notes),
        warnings=(
            *log.warnings,
            *length_warnings(log, period),
            *need_warnings(comparison["speed"], log, folded=folded),
        ),
        size_unit=jobs.size_unit,
    )
    result = result._describing(jobs, form="jobs")
    return replace(result, source={**(result.source or {}), "first_values": first_jobs(jobs)})
