"""A request that is abandoned at a timeout and sent again, and the timeout that suits it best."""

import math
from typing import Any

import numpy as np

from phc._native.curve import total_time
from phc.core import Array, as_count, as_time, require_order, type_phrase, unwrapped
from phc.errors import InputError, ModelError
from phc.models.base import RandomTime, law_of
from phc.models.composite import as_fixed_time, as_part, fixed, with_chains_joined
from phc.models.discrete.algebra import count_with
from phc.models.discrete.distribution import DiscretePhaseType, combined_counts
from phc.models.families import mixture
from phc.models.laws.quadrature import log_integrals

# With a smaller chance of success, the number of attempts is too large to be a whole double.
MIN_SUCCESS = 1e-14
# A limit on the tries is ignored if the chance of reaching it is below this.
NEVER = 1e-300
# The search starts from the quantiles at these probabilities in each tail. They are 4% apart.
LEVELS = np.geomspace(1e-13, 0.5, 750)
# It adds times in even ratios, since a valley between two modes holds no quantiles. With this many
# in an octave, they are closer together than the narrowest peak of a model is wide.
TIMES_PER_OCTAVE, MAX_OCTAVES = 48, 200
# So many local minima are refined, each in rounds that cut its bracket into so many parts.
MAX_MINIMA, ROUNDS, PARTS = 20, 9, 32
# Means that differ by less than this share count as equal, and the longer timeout wins.
EQUAL_MEANS = 1e-9


def restart(d: Any, timeout: Any, pause: Any = 0, tries: int | None = None) -> Any:
    """The time until an attempt finishes within its timeout.

    An attempt that takes longer than `timeout` is abandoned then, and after `pause` the next one
    starts. The attempts are independent, and each has the distribution `d`.

    Parameters
    ----------
    d : model or fit result
        The time of one attempt, if it were never abandoned.
    timeout : float or timedelta
        An attempt that takes exactly this long succeeds. It may be infinite.
    pause : float or timedelta, default 0
        The time between a timeout and the next attempt.
    tries : int, optional
        The most attempts. The last one has no timeout. By default there is no limit.

    Returns
    -------
    Composite or DiscretePhaseType
        The total time. It is `d` itself if no attempt can time out. A discrete model needs whole
        numbers as `timeout` and `pause`, and gives a discrete model.

    Raises
    ------
    ModelError
        If `tries` is not given, and an attempt meets the timeout with a probability under 1e-14.

    See Also
    --------
    best_timeout

    Examples
    --------
    >>> d = phc.hyper_erlang([0.9, 0.1], [2, 2], [4, 0.1])
    >>> r = phc.restart(d, 1.0)
    >>> round(d.mean(), 3), round(r.mean(), 3), r.sf([2.5]).round(4)
    (2.45, 0.642, array([0.0154]))
    """
    d = unwrapped(d)
    is_count = isinstance(d, DiscretePhaseType)
    d = d if is_count else as_part(d, "d")
    pause = as_pause(d, pause)
    most = math.inf if tries is None else as_count(tries, "tries")
    if as_time(timeout, "timeout", ModelError) == math.inf:
        return d
    timeout = as_count(timeout, "timeout", 0) if is_count else as_fixed_time(timeout, "timeout")
    attempt = d if is_count else with_chains_joined(d)
    success, failure = float(attempt.cdf(timeout)), float(attempt.sf(timeout))
    if not failure or most == 1:
        return d
    length = total_time([(timeout, 1), (pause, 1)])
    period = combined_counts("sum", [int(length)], [1]) if is_count else fixed(length, "timeout")
    log_failure = math.log1p(-success) if success < 0.5 else math.log(failure)
    if most == math.inf or (most - 1) * log_failure < math.log(NEVER):
        if success < MIN_SUCCESS:
            raise ModelError(
                f"no attempt can meet the timeout of {timeout:g}: the probability is "
                f"{success:.2g}, and the median attempt takes {d.median():g}. Give a longer "
                "timeout, in the model's unit, or limit the tries"
            )
        failures = DiscretePhaseType([failure], [[failure]], success, [success])
        return period.sum_of(failures) + attempt.truncate(-1, timeout)
    timed = int(most) - 1
    last = d + period.sum_of(timed)
    if not success:
        return last
    require_order(timed, "the count of the tries")
    shares = np.exp(np.arange(timed) * log_failure)
    early = attempt.truncate(-1, timeout)
    if timed > 1:
        early = period.sum_of(DiscretePhaseType._from_arrays(count_with(shares))) + early
    return mixture([-math.expm1(timed * log_failure), math.exp(timed * log_failure)], [early, last])


def as_pause(d: Any, pause: Any) -> float:
    is_count = isinstance(d, DiscretePhaseType)
    return as_count(pause, "pause", 0) if is_count else as_fixed_time(pause, "pause")


def best_timeout(d: Any, pause: Any = 0) -> float:
    """The timeout at which `restart` has the least mean.

    The search is global, so it also serves a model with several modes.

    Parameters
    ----------
    d : model or fit result
        The time of one attempt, if it were never abandoned.
    pause : float or timedelta, default 0
        The time between a timeout and the next attempt.

    Returns
    -------
    float
        Infinite if restarting never lowers the mean. Without a pause, the mean may keep falling as
        the timeout shrinks to 0, as it does for a hyperexponential model. The result is then a tiny
        timeout, whose mean is within 1e-9 of that limit; give the true cost of a retry as `pause`.

    See Also
    --------
    restart

    Examples
    --------
    >>> round(phc.best_timeout(phc.hyper_erlang([0.9, 0.1], [2, 2], [4, 0.1])), 4)
    0.9525
    >>> phc.best_timeout(phc.erlang(3, 2.0))
    inf
    """
    d = unwrapped(d)
    if not isinstance(d, RandomTime):
        raise InputError(f"d is {type_phrase(d)}; it must be a distribution, or a fit of one")
    search = Search(d, as_pause(d, pause))
    with np.errstate(all="ignore"):
        times = search.candidates()
        means = search.means(times)
    if not (means < d.mean() * (1 - EQUAL_MEANS)).any():
        return math.inf
    return float(times[means <= means.min() * (1 + EQUAL_MEANS)].max())


class Search:
    """The mean of a restart with the timeout t is m(t) = (E[min(d, t)] + pause sf(t)) / cdf(t).

    Its slope has the sign of sf(t) - pdf(t) (m(t) + pause), so a local minimum is where that turns
    positive, or is at a jump of the distribution or of its density.
    """

    def __init__(self, d: Any, pause: float) -> None:
        self.d, self.pause = d, pause
        self.is_count = isinstance(d, DiscretePhaseType)
        self.breaks = np.zeros(1) if self.is_count else np.append(0, law_of(d).breaks)

    def means(self, times: Array) -> Array:
        d = self.d
        if self.is_count:
            spent = np.where(times > 0, d.mean() - d.stop_loss(times), 0)
        else:
            edges = np.union1d(times, self.breaks[self.breaks < times.max()])
            pieces = np.exp(log_integrals(lambda x: np.log(d.sf(x)), edges))
            spent = np.append(0, np.cumsum(pieces))[np.searchsorted(edges, times)]
        success = d.cdf(times)
        return np.where(success > MIN_SUCCESS, (spent + self.pause * d.sf(times)) / success, np.inf)

    def rises(self, times: Array, means: Array) -> Any:
        """For a count, this compares with the mean at the next whole number."""
        density = self.d.pmf(times + 1) if self.is_count else self.d.pdf(times)
        return (means < np.inf) & (self.d.sf(times) > density * (means + self.pause))

    def on_scale(self, times: Array) -> Array:
        return np.floor(times) if self.is_count else times

    def grid(self) -> Array:
        quantiles = np.append(self.d.ppf(LEVELS), self.d.isf(LEVELS))
        lower, last = float(self.d.ppf(0)), quantiles.max()
        ratios = 2.0 ** -np.arange(0, MAX_OCTAVES, 1 / TIMES_PER_OCTAVE)
        times = np.concatenate([quantiles, lower + (last - lower) * ratios, self.breaks])
        return np.unique(self.on_scale(times).clip(quantiles.min(), last))

    def candidates(self) -> Array:
        times = self.grid()
        means = self.means(times)
        rises = self.rises(times, means)
        turns = np.flatnonzero(~rises[:-1] & rises[1:])
        turns = turns[np.argsort(np.fmin(means[turns], means[turns + 1]))[:MAX_MINIMA]]
        # If the mean rises from the start, the timeout may be as long as makes no difference.
        level = np.logical_and.accumulate(abs(means / means[0] - 1) <= EQUAL_MEANS / 2)
        ends = [times[max(int(level.sum()) - 1, 0)], times[-1]]
        refined = self.refined(times[turns], times[turns + 1])
        return np.concatenate([refined, ends, self.breaks[self.breaks <= times[-1]]])

    def refined(self, left: Array, right: Array) -> Array:
        """The times in the brackets at which the mean starts to rise."""
        rows = np.arange(len(left))
        for _ in range(ROUNDS if len(left) else 0):
            times = self.on_scale(np.linspace(left, right, PARTS + 1, axis=1))
            rises = self.rises(times.ravel(), self.means(times.ravel())).reshape(times.shape)
            rises[:, 0], rises[:, -1] = False, True
            first = rises.argmax(axis=1)
            left, right = times[rows, first - 1], times[rows, first]
        return right
