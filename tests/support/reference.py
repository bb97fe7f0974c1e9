"""Values and tests that owe nothing to phc's own arithmetic."""

import mpmath
import numpy as np
from scipy import linalg, stats


def exact(d, x, digits=60):
    """(pdf, cdf, sf) at x by mpmath. Near zero, `digits` must cover the leading zeros of cdf."""
    with mpmath.workdps(digits):
        n = d.order
        full = mpmath.zeros(n + 1)
        for i in range(n):
            for j in range(n):
                full[i, j] = float(d.A[i, j])
            if d.exit_rates[i] == 0:  # the row sums to zero but for the rounding of its entries
                full[i, i] -= mpmath.fsum(full[i, :])
            full[i, n] = -mpmath.fsum(full[i, :]) if d.exit_rates[i] else 0
        state = mpmath.matrix([[*d.alpha.tolist(), d.mass_at_zero]]) * mpmath.expm(full * float(x))
        pdf = mpmath.fsum(state[i] * full[i, n] for i in range(n))
        return pdf, state[n], mpmath.fsum(state[i] for i in range(n))


def scipy_sf(d, xs):
    """The survival function by SciPy's expm: right to about 1e-16 times the norm of A x."""
    # Two absorbing states come first. That keeps expm off its paths for triangular and 2 by 2
    # matrices, which lose digits on nearly equal rates and, in SciPy 1.11, overflow.
    full = np.pad(d.A, ((2, 0), (2, 0)))
    full[2:, 0] = d.exit_rates
    return np.array([d.alpha @ linalg.expm(full * x)[2:, 2:].sum(axis=1) for x in xs])


def bin_edges(d, count):
    """Quantiles that halve into both tails while a bin still expects 20 values.

    They need not be right: `p_value` computes each bin's probability for itself.
    """
    count *= 1 - d.mass_at_zero
    tails = 2.0 ** -np.arange(6, max(7, int(np.log2(count / 20))))
    levels = np.concatenate([tails, np.arange(1, 32) / 32, 1 - tails])
    return np.unique(np.append(d.isf(levels * (1 - d.mass_at_zero)), [0] * (d.mass_at_zero > 0)))


def p_value(d, values, edges=None):
    """Of a chi-square test of `values` against d, with bins in both tails."""
    assert np.isfinite(values).all()
    assert (values >= 0).all()
    edges = bin_edges(d, len(values)) if edges is None else edges
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    expected = -np.diff([1, *scipy_sf(d, edges), 0]) * len(values)
    return stats.chisquare(observed, expected).pvalue
