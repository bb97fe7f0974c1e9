"""What was read from a data file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import DataWarning as DataWarning
from phc.io.samples.request import counted


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Measurements, and an account of how their file was read.

    `phc.read_trace` makes it. It holds single values, or a histogram if `edges` is set, or
    quantiles if `probabilities` is set.

    Attributes
    ----------
    values : ndarray, shape (n,)
        The measurements in the file's order, the buckets' upper edges, or the quantiles.
    weights : ndarray of shape (n,), or None
        How often each value occurred. Of a histogram, each bucket's own count, never cumulative.
    censored : ndarray of bool, shape (n,), or None
        Which values were still running.
    name, unit : str
        The column's, or empty.
    missing : int
        The number of rows without a value.
    notes, warnings : tuple of str
        How the file was understood, and what was left out or guessed.
    edges : ndarray of shape (n + 1,), or None
        A histogram's rising edges. The last may be inf.
    probabilities : ndarray of shape (n,), or None
        The rising levels, from 0 to 1, of the quantiles in `values`.
    count : int or None
        How many measurements the quantiles came from, if the file says.
    file, format : str
        The file's name without its folder, and what it was read as, such as "a packet capture".
    gaps : bool
        Whether the values are the differences of timestamps.
    stated : dict or None
        What a file with a histogram or quantiles says about its own measurements, in their unit:
        any of "count", "mean", "std", "min" and "max". "censored" is its number of timeouts or
        overflows, which the values already include.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("delays.csv").write_text("delay\\n12 ms\\n0.5 s\\n")
    >>> trace = phc.read_trace("delays.csv")
    >>> trace.values.tolist(), trace.unit
    ([12.0, 500.0], 'ms')
    """

    values: Array
    weights: Array | None
    censored: NDArray[np.bool_] | None
    name: str
    unit: str
    missing: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    edges: Array | None = None
    probabilities: Array | None = None
    count: int | None = None
    file: str = ""
    format: str = ""
    gaps: bool = False
    stated: dict[str, float] | None = None

    def __repr__(self) -> str:
        name = f" of {self.name!r}" if self.name else ""
        noun = "value" if self.probabilities is None else "quantile"
        size = counted(len(self.values), noun if self.edges is None else "bucket")
        censored = "" if self.censored is None else f", {self.censored.sum():,} censored"
        missing = f", {self.missing:,} missing" if self.missing else ""
        return f"<Trace{name}: {size}{censored}{missing}>"
