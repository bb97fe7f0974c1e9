"""Statistics of gaps in their recorded order."""

import numpy as np

from phc.core import Array, Indices

WINDOWS = 50_000  # that are counted for one dispersion; they overlap where they are long


def autocorrelation(gaps: Array, lags: Indices) -> Array:
    """The usual estimate, with the whole series' mean and variance; 0 for constant gaps."""
    x = gaps / gaps.mean() - 1
    return np.array([x[: len(x) - lag] @ x[lag:] for lag in lags]) / (x @ x or 1.0)


def dispersion(gaps: Array, times: Array) -> Array:
    """Var N(t) / E N(t), where N(t) counts the arrivals in a window of length t."""
    arrivals = np.cumsum(gaps)
    # Multiples of the golden ratio are evenly spread, but in step with no period of the trace.
    places = np.sort(np.arange(WINDOWS) * (5**0.5 - 1) / 2 % 1)
    result = np.empty(len(times))
    for k, t in enumerate(times):
        starts = places * (arrivals[-1] - t)
        counts = np.searchsorted(arrivals, starts + t) - np.searchsorted(arrivals, starts)
        result[k] = counts.var() / (counts.mean() or 1.0)
    return result
