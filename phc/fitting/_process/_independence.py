"""Whether the order of the gaps carries any information."""

from collections.abc import Iterator

import numpy as np

from phc.core import Array
from phc.data import autocorrelation, dependence
from phc.fitting._process._series import Series

PORTMANTEAU_LAGS = np.array([1, 4, 16, 64])
SIGNIFICANCE = 1e-4  # With 16 tests, about one independent trace in 1,000 fails one of them.
# These shares of the longest gaps are clipped, or a few gaps would decide every statistic. The
# first is the share that `phc.fit` clips, so that both agree on which gaps are correlated.
CLIPPED_SHARES = dependence.CLIPPED_SHARE, 0.005


def features(series: Series) -> Iterator[Array]:
    """For each bin: its rank, its rank's distance from the middle, and its gap, clipped."""
    counts, gaps, _ = series.table
    ranks = (np.cumsum(counts) - counts / 2) / counts.sum()
    yield ranks
    yield np.abs(ranks - 0.5)
    for share in CLIPPED_SHARES:
        yield np.minimum(gaps, np.interp(1 - share, ranks, gaps))


def is_correlated(x: Array) -> bool:
    """Ljung and Box's test finds short-range correlation, and sums of blocks find the rest."""
    from scipy.special import chdtrc

    n = len(x)
    counts = PORTMANTEAU_LAGS[n >= 4 * PORTMANTEAU_LAGS]
    lags = np.arange(1, counts.max(initial=0) + 1)
    statistics = np.cumsum(autocorrelation(x, lags) ** 2 * n * (n + 2) / (n - lags))
    if (chdtrc(counts, statistics[counts - 1]) < SIGNIFICANCE).any():
        return True
    return dependence.strongest_dependence(x, x.max()) is not None


def looks_independent(series: Series) -> bool:
    varying = (values for values in features(series) if np.ptp(values) > 1e-9)
    return not any(is_correlated(values[series.sequence]) for values in varying)
