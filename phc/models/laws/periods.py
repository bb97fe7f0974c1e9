"""A random number of equal periods, and then a time that fits within one period.

That is the time of a request with a timeout: some attempts that time out, and one that does not.
Given x, only one number of periods leaves the outcome open, so the functions need no convolution.
"""

from collections.abc import Callable

import numpy as np

from phc._native.curve import Ties
from phc.core import Array, cached_property
from phc.errors import AccuracyError
from phc.models.laws.counts import CountLaw
from phc.models.laws.exact_atoms import pair_sums, rounded_total
from phc.models.laws.formulas import Fixed, Terms
from phc.models.laws.law import Atoms, NodeLaw
from phc.models.laws.random_sums import Compound

# Atoms and breaks are listed for all but this much of the probability in each tail of the count.
NEGLIGIBLE = 1e-30
MAX_PERIODS = 10**6
# An index that is computed by division is off by at most this much.
MAX_CORRECTIONS = 3


def last_reached(time_of: Callable[[Array], Array], guess: Array, x: Array) -> Array:
    """The greatest index whose time is at most x, from a guess that rounding may have spoilt."""
    for _ in range(MAX_CORRECTIONS):
        guess = guess + (time_of(guess + 1) <= x) - (time_of(guess) > x)
    return guess


class Periodic(NodeLaw):
    """The functions of `count` times `period`, plus `last`, whose range is at most one period."""

    count: CountLaw
    period: float
    last: NodeLaw
    period_ties: Ties  # These round the product,
    ties: Ties  # and these round the sum.

    def _time(self, periods: Array, offset: Array | float) -> Array:
        return self.ties.round(self.period_ties.round(periods * self.period) + offset)

    def _split(self, x: Array) -> tuple[Array, Array]:
        """The one count that leaves the outcome at x open, and the rest of x.

        The rest is kept on the same side of each atom as x is of that atom's rounded time.
        """
        last, x = (
            self.last,
            np.clip(np.nan_to_num(x), -self.period, 2.0**1000 * min(self.period, 1)),
        )
        guess = np.floor((x - last.lower) / self.period)
        periods = last_reached(lambda k: self._time(k, last.lower), guess, x).clip(0)
        rest = x - periods * self.period
        steps = np.union1d(last.atoms.times, [-np.inf, last.lower, last.upper, np.inf])

        def step_at(index: Array) -> Array:
            return steps.take(index.astype(np.intp), mode="clip")

        guess = np.searchsorted(steps, rest, side="right") - 1.0
        passed = last_reached(lambda i: self._time(periods, step_at(i)), guess, x)
        return periods, np.clip(rest, step_at(passed), np.nextafter(step_at(passed + 1), -np.inf))

    def _beyond(self, query: str, periods: Array) -> Array:
        """A tail of the count, without `periods` itself."""
        return self.count.values(query, periods - 1 if query.endswith("cdf") else periods)

    def plain(self, function: str, x: Array) -> Array:
        periods, rest = self._split(x)
        within = self.count.values("pmf", periods) * self.last.plain(function, rest)
        if function == "pdf":
            return within
        certain = x >= self.upper if function == "cdf" else x < self.lower
        return np.where(certain, 1.0, np.minimum(within + self._beyond(function, periods), 1.0))

    def small_log(self, function: str, x: Array) -> Array:
        periods, rest = self._split(x)
        result = self.count.values("logpmf", periods) + self.last.small_log(function, rest)
        if function != "pdf":
            result = np.logaddexp(result, self._beyond(f"log{function}", periods)).clip(max=0)
        return np.where(x == np.inf, 0.0 if function == "cdf" else -np.inf, result)

    def stop_loss(self, k: Array) -> Array:
        periods, count = self._split(k)[0], self.count
        rest = k - periods * self.period
        later = self.period * count.stop_loss(periods + 1)
        later += count.values("sf", periods) * (self.period - rest + self.last.mean)
        return later + count.values("pmf", periods) * self.last.stop_loss(rest)

    @cached_property
    def _likely_counts(self) -> Array:
        first, last = (
            self.count.quantiles(np.array([NEGLIGIBLE]), upper=u)[0] for u in (False, True)
        )
        if last - first > MAX_PERIODS:
            raise AccuracyError(
                f"this needs each likely number of timeouts or copies, and there are over "
                f"{MAX_PERIODS:,}; the model's moments and variates are still exact"
            )
        return np.arange(first, last + 1)

    def _repeated(self, offsets: Array) -> Array:
        starts = self.period_ties.round(self._likely_counts * self.period)
        return self.ties.round(pair_sums(starts, offsets))

    @cached_property
    def atoms(self) -> Atoms:
        times, masses = self.last.atoms
        if not times.size:
            return self.last.atoms
        pmf = self.count.values("pmf", self._likely_counts)
        return Atoms.of(self._repeated(times), np.outer(pmf, masses).ravel())

    @cached_property
    def breaks(self) -> Array:
        return np.unique(self._repeated(self.last.breaks))


class Periods(Compound, Periodic):
    """A random number of copies of a fixed time."""

    def __init__(self, period: Fixed, count: CountLaw, ties: Ties) -> None:
        super().__init__(period, count, Ties())
        self.period, self.last, self.period_ties = period.lower, Fixed(0.0), ties
        self.lower, self.upper = ties.round([self.lower, self.upper]).tolist()


class PeriodsAndRest(Terms, Periodic):
    """The sum of `Periods` and a time whose range is at most one period."""

    def __init__(self, periods: Periods, last: NodeLaw, ties: Ties) -> None:
        super().__init__([periods, last], [1, 1])
        self.count, self.period, self.period_ties = (
            periods.count,
            periods.period,
            periods.period_ties,
        )
        self.last, self.ties = last, ties
        self.lower = rounded_total(ties, [(periods.lower, 1), (last.lower, 1)])
        self.upper = rounded_total(ties, [(periods.upper, 1), (last.upper, 1)])
