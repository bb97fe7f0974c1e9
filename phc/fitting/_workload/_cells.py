"""Divides the values of a column into a few cells, each described by its ends and its mean."""

from typing import NamedTuple

import numpy as np

from phc.core import Array, Indices

MIN_ATOM_SHARE = 0.01  # A value with this share of the jobs may have a cell of its own.
MAX_WHOLE_NUMBER = 2.0**52


class Cells(NamedTuple):
    """The cells are in increasing order. `of_value` is the cell of each value."""

    bounds: Array  # Each row is the low end, the mean and the high end.
    of_value: Indices

    @property
    def counts(self) -> Array:
        return np.bincount(self.of_value, minlength=len(self.bounds)).astype(np.float64)


def rounded(values: Array, digits: int, direction: np.ufunc = np.rint) -> Array:
    """The values with so many significant digits, which keeps a model's file short."""
    exponents = np.floor(np.log10(np.where(values > 0, values, 1))) - (digits - 1)
    multiples = direction(values / 10.0**exponents)
    exact = [float(f"{m:.0f}e{e:.0f}") for m, e in zip(multiples.flat, exponents.flat, strict=True)]
    return np.reshape(exact, np.shape(values))


def whole_step(sizes: Array) -> float:
    """The greatest common divisor of sizes that are all whole numbers, and otherwise 0."""
    if sizes.max() > MAX_WHOLE_NUMBER or (sizes != np.rint(sizes)).any():
        return 0.0
    return float(np.gcd.reduce(sizes.astype(np.int64)))


def first_values(values: Array, counts: Indices, limit: int) -> Indices:
    """The index of each cell's first value, among distinct values in increasing order.

    A frequent value is a cell of its own. The other cells hold equal parts of a measure that
    averages the shares of the jobs, of their total and of their squares, so that both the body and
    the tail are resolved.
    """
    if len(values) <= limit:
        return np.arange(len(values))
    frequent = np.flatnonzero(counts >= max(MIN_ATOM_SHARE * counts.sum(), 3))
    atoms = frequent[np.argsort(-counts[frequent], kind="stable")[: limit // 3]]
    rest = counts.astype(np.float64)
    rest[atoms] = 0
    moments = [rest * (values / values[-1]) ** power for power in range(3)]
    measure = np.cumsum(2 * moments[0] / moments[0].sum() + sum(m / m.sum() for m in moments[1:]))
    parts = limit - 2 * len(atoms)
    cuts = np.searchsorted(measure, measure[-1] * np.arange(1, parts) / parts)
    firsts = np.unique(np.concatenate([[0], cuts, atoms, atoms + 1]))
    return firsts[firsts < len(values)]


def cells_of(column: Array, limit: int, step: float = 0.0) -> Cells:
    """At most `limit` cells. No cell reaches past the least or the greatest of its values.

    Cells keep a frequent value exactly. The other numbers are rounded, except for ends that are
    multiples of `step`.
    """
    values, inverse, counts = np.unique(column, return_inverse=True, return_counts=True)
    firsts = first_values(values, counts, limit)
    lengths = np.diff(firsts, append=len(values))
    totals = np.add.reduceat(counts, firsts)
    low, high = values[firsts], values[firsts + lengths - 1]
    mean = np.add.reduceat(counts * values, firsts) / totals
    exact = (lengths == 1) & ((totals > 1) | (len(values) <= limit) | (step > 0))
    mean = np.where(lengths == 1, low, mean)
    mean = np.where(exact, mean, np.minimum(rounded(mean, 5), rounded(high, 5, np.floor)))
    if step:
        mean = np.clip(mean, low, high)
    else:
        low = np.where(exact, low, np.minimum(rounded(low, 3, np.ceil), mean))
        high = np.where(exact, high, np.maximum(rounded(high, 3, np.floor), mean))
    return Cells(
        np.column_stack([low, mean, high]), np.repeat(np.arange(len(firsts)), lengths)[inverse]
    )


def groups_of(cells: Cells, limit: int) -> Indices:
    """Joins neighbouring cells into at most `limit` groups, and gives each cell's group.

    The groups hold about equal parts of a measure that averages the shares of the jobs and of their
    total.
    """
    counts = cells.counts
    totals = counts * cells.bounds[:, 1]
    measure = counts / counts.sum() + (totals / totals.sum() if totals.any() else 0)
    middles = (np.cumsum(measure) - measure / 2) / measure.sum()
    return np.unique((middles * limit).astype(np.intp), return_inverse=True)[1]
