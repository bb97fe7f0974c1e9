"""The model of a fitted workload: a Markov chain of gaps and marks, in segments of time.

A mark is a size together with a class. The gaps and the marks are each divided into cells, and the
cells into a few groups. A state of the chain is a gap group and a mark group. A regime has its own
weights for the pairs of successive states, and for the cells within each group. A segment runs one
regime for its duration, at the speed that gives it a stated mean number of jobs. docs/files.md
defines the arrays, and csrc/workload/workload.h says how they are drawn.
"""

import math
from typing import Any

import numpy as np

from phc._native.workload import model_of_arrays
from phc.core import Array, as_array, as_number, cached_property, frozen
from phc.errors import ModelError

# The columns of `segments`, and of the cells. Both kinds of cell end with low, mean and high.
DURATION, JOBS, REGIME = range(3)
GROUP, CLASS, MEAN = 0, 1, -2


def as_table(value: Any, name: str) -> Array:
    table = as_array(value, name, ModelError)
    if table.ndim != 2:
        raise ModelError(f"{name} has shape {table.shape}; it must be a list of rows")
    return frozen(table + 0.0)


class SegmentedChain:
    """It is immutable. The class of a mark cell is a number, which the source names."""

    def __init__(
        self,
        segments: Any,
        gap_cells: Any,
        mark_cells: Any,
        gap_weights: Any,
        mark_weights: Any,
        pairs: Any,
        random_start: Any,
        size_step: Any,
    ) -> None:
        self.segments = as_table(segments, "segments")
        self.gap_cells = as_table(gap_cells, "gap_cells")
        self.mark_cells = as_table(mark_cells, "mark_cells")
        self.gap_weights = as_table(gap_weights, "gap_weights")
        self.mark_weights = as_table(mark_weights, "mark_weights")
        self.pairs = as_table(pairs, "pairs")
        self.random_start = as_number(random_start, "random_start", ModelError)
        self.size_step = as_number(size_step, "size_step", ModelError)
        self._model = model_of_arrays("segmented_chain", self._fields())

    def _fields(self) -> dict[str, Any]:
        return {
            "random_start": self.random_start,
            "size_step": self.size_step,
            "segments": self.segments,
            "gap_cells": self.gap_cells,
            "mark_cells": self.mark_cells,
            "gap_weights": self.gap_weights,
            "mark_weights": self.mark_weights,
            "pairs": self.pairs,
        }

    def replace(self, **changes: Any) -> "SegmentedChain":
        return SegmentedChain(**{**self._fields(), **changes})

    def with_labels(self, labels: Any) -> "SegmentedChain":
        """The same chain, in which the mark cells have these class numbers."""
        if np.array_equal(labels, self.labels):
            return self
        cells = self.mark_cells.copy()
        cells[:, CLASS] = labels
        return self.replace(mark_cells=cells)

    @property
    def labels(self) -> Any:
        return self.mark_cells[:, CLASS].astype(np.intp)

    @property
    def has_sizes(self) -> bool:
        return self.mark_cells.shape[1] > CLASS + 1

    @cached_property
    def period(self) -> float:
        """The sum of the durations, without the rounding of their decimals."""
        return float(f"{math.fsum(self.segments[:, DURATION]):.15g}")

    @cached_property
    def mark_probabilities(self) -> Array:
        """The stationary probability of each mark cell, with a row for each regime."""
        groups = self.mark_cells[:, GROUP].astype(np.intp)
        states = self.pairs.sum(axis=1).reshape(len(self.mark_weights), -1, groups[-1] + 1)
        shares = states.sum(axis=1) / states.sum(axis=(1, 2))[:, None]
        totals = self.mark_weights @ np.eye(groups[-1] + 1)[groups]
        return shares[:, groups] * self.mark_weights / np.where(totals > 0, totals, 1)[:, groups]

    @cached_property
    def cell_rates(self) -> Array:
        """The long-run number of jobs of each mark cell in a unit of time."""
        regimes = self.segments[:, REGIME].astype(np.intp)
        jobs = np.bincount(regimes, self.segments[:, JOBS], len(self.mark_weights))
        return jobs @ self.mark_probabilities / self.period

    @cached_property
    def _key(self) -> tuple[bytes, ...]:
        return tuple(np.asarray(value).tobytes() for value in self._fields().values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SegmentedChain) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)
