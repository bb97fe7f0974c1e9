"""The method "moments": a chain with the trace's first three moments and its autocorrelation.

These are the statistics that KPC-Toolbox matches (G. Casale, E. Z. Zhang and E. Smirni, QEST
2008). Here they are met by calibrating a fitted chain, so of all the chains that have them the
result is one of high likelihood, and always a valid process.
"""

from collections.abc import Callable, Iterable

import numpy as np

from phc.core import Array, Indices
from phc.data import autocorrelation
from phc.fitting._process._calibration import Calibration
from phc.fitting._process._chain import HiddenChain, Slope

# The moments and the first lag are met to each of these tolerances in turn. The other lags are
# matched as far as the remaining freedom allows.
TOLERANCES = 1e-2, 1e-3, 1e-4
LAG_TOLERANCE = 0.1  # The relative tolerance of those lags, to which their noise is added.
STEPS = 40
SPLIT_RATIO = 1.2  # The means of a branch's halves differ from its own by this factor.
PHASE_COST = 0.2  # A phase costs this many squared tolerances, so the smaller model wins a tie.


def log_moment(chain: HiddenChain, power: int) -> Slope:
    shapes = chain.state_shapes
    terms = chain.means.ravel() ** power * np.prod(1 + np.arange(power)[:, None] / shapes, axis=0)
    moment = chain.stationary @ terms
    shares = chain.stationary * terms / moment
    return Slope(np.log(moment), np.zeros(chain.P.shape), terms / moment, power * shares)


def joint_moment(chain: HiddenChain, lag: int) -> Slope:
    """E X_0 X_lag. The derivative of P^lag is the corner of a block triangular power."""
    means, size = chain.means.ravel(), len(chain.P)
    left = chain.stationary * means
    blocks = np.block([[chain.P, np.outer(means, left)], [np.zeros((size, size)), chain.P]])
    power, corner = np.hsplit(np.linalg.matrix_power(blocks, lag)[:size], 2)
    ahead = power @ means
    return Slope(left @ ahead, corner.T, means * ahead, left * ahead + left @ power * means)


class MomentTarget:
    def __init__(self, gaps: Array, lags: Indices) -> None:
        """The gaps have mean 1."""
        self.lags, self.variance = lags, gaps.var()
        acf = autocorrelation(gaps, lags)
        self.goals = np.append(
            np.log([np.mean(gaps**2), np.mean(gaps**3)]), 1 + self.variance * acf
        )
        self.lag_tolerances = LAG_TOLERANCE * np.abs(acf) + len(gaps) ** -0.5
        self.tolerance = TOLERANCES[0]

    def misses(self, chain: HiddenChain) -> list[Slope]:
        slopes = [log_moment(chain, 2), log_moment(chain, 3)]
        slopes += [joint_moment(chain, int(lag)) for lag in self.lags]
        tolerances = np.append([self.tolerance] * 3, self.lag_tolerances[1:])[: len(slopes)]
        tolerances[2:] *= self.variance
        return list(map(Slope.miss, slopes, self.goals, tolerances))

    def accept(self) -> None:
        """Nothing is kept from one chain to the next."""


def by_moments(
    starts: Iterable[HiddenChain],
    order: int,
    gaps: Array,
    lags: Indices,
    advance: Callable[..., None],
) -> HiddenChain:
    """The first start is a plain chain. Its branches may just fail to have the moments, so it is
    also tried with one more."""
    chains = list(starts)
    for j, shape in enumerate(chains[0].shapes):
        chains += [chains[0].split(j, SPLIT_RATIO, (shape, shape + more)) for more in (0, 1)]
    if not len(lags):  # independent gaps
        chains = [chain.renewal() for chain in chains]
    calibrations = [Calibration(chain) for chain in chains if chain.order <= order]
    target = MomentTarget(gaps, lags)
    for target.tolerance in TOLERANCES:
        for calibration in calibrations:
            calibration.meet(target, STEPS, advance)
    best = min(calibrations, key=lambda each: each.cost + PHASE_COST * each.chain.order)
    return best.chain
