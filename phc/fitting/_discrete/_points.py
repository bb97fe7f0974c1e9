"""Counts as the kernels take them, and fewer that stand for them in a search."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc._native.em import CountKernels
from phc.core import Array, cached_property
from phc.data import Observations


@dataclass(frozen=True)
class CountPoints:
    """Ascending counts; a censored one, which says that N > k, follows an equal exact one.

    The weights are numbers of observations. Each point stands for counts that span `widths`.
    """

    k: Array
    weights: Array
    censored: NDArray[np.bool_]
    widths: Array

    @staticmethod
    def of(seen: Observations) -> "CountPoints":
        exact, running = seen.exact, seen.censored
        k = np.concatenate([[0], exact.values, [0], running.values])
        weights = np.concatenate(
            [[seen.zeros], exact.weights, [seen.censored_at_zero], running.weights]
        )
        censored = np.arange(len(k)) > len(exact)
        points = CountPoints(k, weights * seen.weight_factor, censored, np.zeros(len(k)))
        return points.taken(np.lexsort((censored, k))).where_weighted()

    def taken(self, index: NDArray[np.intp] | NDArray[np.bool_]) -> "CountPoints":
        return CountPoints(
            self.k[index], self.weights[index], self.censored[index], self.widths[index]
        )

    def where_weighted(self) -> "CountPoints":
        return self.taken(self.weights > 0)

    @cached_property
    def kernels(self) -> CountKernels:
        return CountKernels(self.k, self.weights, self.censored.view(np.uint8))

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def price(self) -> float:
        """What BIC asks for a parameter, in log-likelihood; for a tiny sample, what AIC asks."""
        return max(math.log(self.total) / 2, 1)

    @cached_property
    def positive(self) -> "CountPoints":
        return self.taken((self.k > 0) | self.censored)

    @cached_property
    def zeros(self) -> float:
        return float(self.weights[(self.k == 0) & ~self.censored].sum())

    @cached_property
    def zeros_loglik(self) -> float:
        """That of which counts are 0, if the mass at zero is their share."""
        parts = self.zeros, self.positive.total
        return sum(part * math.log(part / self.total) for part in parts if part)

    def at_most(self, count: int) -> "CountPoints":
        """About so many points, each the member of its group that lies nearest the group's mean.

        Groups are even in the log-odds of their rank, so both tails keep their detail, and narrow
        in log k. A frequent count and the two ends stay alone.
        """
        if len(self.k) <= count:
            return self
        below = np.cumsum(self.weights) - self.weights / 2
        above = np.cumsum(self.weights[::-1])[::-1] - self.weights / 2
        alone = self.weights > max(self.total / count, 2 * np.median(self.weights))
        alone[[0, -1]] = True
        cuts = alone[1:] | alone[:-1]
        for scale, share in (np.log(below / above), 0.8), (np.log1p(self.k), 0.2):
            cuts |= np.diff(np.floor(scale * (share * count / np.ptp(scale)))) > 0
        keys = 2 * np.append(0, np.cumsum(cuts)) + self.censored
        groups = np.unique(keys, return_inverse=True)[1]
        weights = np.bincount(groups, self.weights).astype(np.float64)
        offsets = self.k - (np.bincount(groups, self.weights * self.k) / weights)[groups]
        order = np.lexsort((np.abs(offsets), groups))
        starts = np.searchsorted(groups[order], np.arange(len(weights)))
        k, members = self.k[order], order[starts]
        widths = np.maximum.reduceat(k, starts) - np.minimum.reduceat(k, starts)
        merged = CountPoints(self.k[members], weights, self.censored[members], widths)
        return merged.taken(np.argsort(members))
