"""The distribution of the data, as pictures and reports need it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from phc.core import Array
from phc.data.observations import checked_sample

ROUNDING = 1e-12  # of a sum of probabilities


class Empirical:
    """Steps at the distinct positive `values`; Kaplan and Meier's, if any are censored."""

    def __init__(
        self, data: ArrayLike, weights: ArrayLike | None = None, censored: ArrayLike | None = None
    ) -> None:
        sample = checked_sample(data, weights, censored)
        self.values = sample.observed.values
        self.steps = sample.empirical_cdf()
        self.mass_at_zero = sample.zeros / sample.total
        self.size = sample.size
        self.censored = sample.censored_rows
        # Past a longest value that is censored, the data say nothing.
        self.complete = bool(self.steps[-1] > 1 - 1e-9)

    def cdf(self, x: Array) -> Array:
        places = np.searchsorted(self.values, x, side="right")
        return np.where(places > 0, self.steps[places - 1], self.mass_at_zero)

    def ppf(self, q: ArrayLike) -> Array:
        """The least value whose step reaches q, or NaN if none does."""
        q = np.asarray(q, dtype=np.float64)
        places = np.searchsorted(self.steps, q - ROUNDING)
        x = self.values[np.minimum(places, len(self.values) - 1)]
        x = np.where((places == len(self.values)) & (not self.complete), np.nan, x)
        return np.where(q <= self.mass_at_zero, 0.0, x)

    def positive_ppf(self, q: ArrayLike) -> Array:
        """Quantiles of the positive values that were seen to end."""
        return self.ppf(self.mass_at_zero + np.asarray(q) * (self.steps[-1] - self.mass_at_zero))

    def moments(self) -> dict[str, float]:
        """NaN where censoring hides the tail."""
        masses = np.diff(self.steps, prepend=self.mass_at_zero)
        mean = float(masses @ self.values) if self.complete else math.nan
        deviations = self.values / mean - 1
        scv = float(masses @ deviations**2) + self.mass_at_zero
        third = float(masses @ deviations**3) - self.mass_at_zero
        return {
            "mean": mean,
            "std": mean * math.sqrt(scv),
            "scv": scv,
            "moment2": mean**2 * (1 + scv),
            "moment3": mean**3 * (1 + 3 * scv + third),
        }

    def grid_step(self) -> float:
        """The step to which the values seem rounded, or 0."""
        gaps = np.diff(self.values)
        if len(gaps) < 2 or len(self.values) > 0.8 * self.size:
            return 0.0
        step = float(np.quantile(gaps, 0.1, method="lower"))
        return step if np.mean(np.abs(gaps / step - np.round(gaps / step)) < 0.01) > 0.9 else 0.0
