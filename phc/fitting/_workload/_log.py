"""Checks a log, and fills in what it does not tell: the times within a step, and missing sizes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phc.core import Array, Indices, Note, cached_property, require_memory, type_phrase
from phc.data import grid_step
from phc.errors import InputError, LimitError
from phc.models import Jobs

MIN_JOBS, MAX_CLASSES = 10, 256
BYTES_PER_JOB = 250  # The peak memory of a fit.
MIN_TIED_SHARE = 0.01  # With fewer tied timestamps, their rounding does not matter.
DONOR_REACH = 10  # A missing size is copied from one of so many known sizes on each side.
MAX_QUIETLY_MISSING = 0.05  # A larger share of missing sizes is a warning and not only a note.


@dataclass(frozen=True)
class Log:
    """A complete log. Every one of `names` has a job."""

    times: Array
    sizes: Array | None
    labels: Indices
    names: tuple[str, ...]
    notes: tuple[Note, ...]
    warnings: tuple[Note, ...]

    @property
    def mean_gap(self) -> float:
        return float(self.times[-1] - self.times[0]) / (len(self.times) - 1)

    @cached_property
    def mean_size(self) -> float:
        return 1.0 if self.sizes is None else float(self.sizes.mean())

    @cached_property
    def unit_gaps(self) -> Array:
        """The gap before each job, over the mean gap. The first job's is taken as the mean."""
        return np.append(1.0, np.diff(self.times) / self.mean_gap)

    @cached_property
    def unit_sizes(self) -> Array:
        """The sizes over their mean. Without sizes, all jobs are alike."""
        return np.ones(len(self.times)) if self.sizes is None else self.sizes / self.mean_size


def require_fittable(jobs: Any) -> None:
    if not isinstance(jobs, Jobs):
        raise InputError(
            f"jobs is {type_phrase(jobs)}; it must be a Jobs, from phc.read_jobs or "
            "phc.Jobs(times, sizes)"
        )
    if len(jobs) < MIN_JOBS:
        raise InputError(f"the log has {len(jobs)} jobs; a fit needs at least {MIN_JOBS}")
    if jobs.times[0] == jobs.times[-1]:
        raise InputError(f"all jobs have the time {jobs.times[0]:.15g}, so the log has no rate")
    require_memory(BYTES_PER_JOB * len(jobs), "this fit", "fit a part of the log, as jobs[:n]")


def spread_times(times: Array, rng: np.random.Generator) -> tuple[Array, list[Note]]:
    """Spreads the jobs that share a rounded timestamp over its step, keeping their order.

    Ties that lie on no grid are true batches, and stay.
    """
    gaps = np.diff(times)
    tied = float(np.mean(gaps == 0))
    if tied < MIN_TIED_SHARE or not (step := grid_step(gaps)):
        return times, []
    text = (
        f"The times are rounded to steps of {step:.4g}, and {tied:.0%} of the jobs share theirs "
        "with the job before. They were spread at random within their step, so the model has no "
        "burst that is shorter than a step."
    )
    note = Note(text, "spread_times", step=step, tied=tied)
    return np.sort(times + step * rng.random(len(times))), [note]


def filled_sizes(sizes: Array, labels: Indices, rng: np.random.Generator) -> Array:
    """Gives each job of unknown size that of a job of its class from about the same time."""
    result, is_known = sizes.copy(), ~np.isnan(sizes)
    for label in np.unique(labels[~is_known]):
        own = labels == label
        missing = np.flatnonzero(own & ~is_known)
        donors = np.flatnonzero(own & is_known if (own & is_known).any() else is_known)
        nearest = np.searchsorted(donors, missing)
        first = np.maximum(nearest - DONOR_REACH, 0)
        last = np.minimum(nearest + DONOR_REACH, len(donors))
        result[missing] = sizes[donors[rng.integers(first, last)]]
    return result


def completed(jobs: Jobs, rng: np.random.Generator) -> Log:
    require_fittable(jobs)
    is_used = np.bincount(jobs._labels, minlength=len(jobs._names)) > 0
    if is_used.sum() > MAX_CLASSES:
        raise LimitError(
            f"the log has {is_used.sum():,} classes, and a fit takes at most {MAX_CLASSES}; leave "
            "the classes out, or give the rare ones one name"
        )
    labels = (np.cumsum(is_used) - 1)[jobs._labels]
    names = tuple(name for name, used in zip(jobs._names, is_used, strict=True) if used)
    times, notes = spread_times(jobs.times, rng)
    sizes = jobs.sizes
    warnings: list[Note] = []
    if sizes is not None and (missing := int(np.isnan(sizes).sum())):
        if missing == len(sizes):
            raise InputError("every size is missing; leave the sizes out to fit the arrivals alone")
        text = (
            f"{missing:,} jobs ({missing / len(sizes):.1%}) have no size. The model gives them "
            "sizes like those of their class at that time, so it offers more work than was done."
        )
        remarks = notes if missing <= MAX_QUIETLY_MISSING * len(sizes) else warnings
        remarks.append(Note(text, "missing_sizes", count=missing))
        sizes = filled_sizes(sizes, labels, rng)
    if sizes is not None and not sizes.any():
        raise InputError("every size is 0; leave the sizes out to fit the arrivals alone")
    return Log(times, sizes, labels, names, tuple(notes), tuple(warnings))
