"""The delay that Poisson jobs of higher priority add to a piece of work.

If the server has the work U to do, and jobs of higher priority keep arriving, it finishes after a
delay busy period T(U). Its transform is that of U at eta(s), the root of

    eta = s + eta k(eta),    k(z) = rate (1 - E exp(-zB)) / z,

where B is the service time of those jobs. See R. W. Conway, W. L. Maxwell and L. W. Miller, Theory
of Scheduling, Addison-Wesley, 1967, chapter 8.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import Atoms, Mixture, NodeLaw, constant, law_of
from phc.queues._times._panels import Panels, gauss_rule, inaccurate
from phc.queues._times._pollaczek_khinchine import kernel_of
from phc.queues._times._series import Series, signed_factorials
from phc.queues._times._transform import laplace_transform

# The root eta is accepted when the equation holds to this share of |eta|.
ROOT_TOLERANCE = 2e-15
# The transform's own rounding can keep the residual above that. It must then be under this.
MAX_RESIDUAL = 1e-12
MAX_ITERATIONS = 200
# Smaller atoms are not listed. The others are limited in number, and in the work to find them.
MIN_ATOM, MAX_ATOMS = 1e-12, 5000
MAX_INTERRUPTIONS, MAX_EVALUATIONS = 20_000, 20_000_000
# Sorting and merging a sum costs as much as this many evaluations of a probability.
SORTING_COST = 5
# Sums of fixed times that differ by this share of their value are one time.
ROUNDING = 2e-14


class Service:
    """A service time B, with the transform of its tail: (1 - E exp(-z B)) / z."""

    def __init__(self, law: NodeLaw) -> None:
        self.law = law

    @cached_property
    def tail(self) -> Panels:
        return kernel_of(1.0, self.law)

    def tail_transform(self, z: Any) -> Any:
        """For a complex array or a `Series`. Integrating the tail avoids cancellation near 0."""
        if not isinstance(z, Series):
            return laplace_transform(self.tail, z)
        count = z.degree + 2
        return z.substituted_in(-(self.law.moments(count - 1) / signed_factorials(count))[1:])

    def transform(self, z: Any) -> Any:
        return 1 - z * self.tail_transform(z)

    def quadrature(self, rate: float) -> tuple[Array, Array]:
        """Times and probabilities that stand for B in the mean of a Poisson probability.

        As a function of time, such a probability varies on the scale of its standard deviation.
        """
        end = min(self.tail.edges[-1], MAX_INTERRUPTIONS / rate)
        cuts = np.append(self.tail.edges, np.arange(np.sqrt(rate * end)) ** 2 / rate)
        _, u, weights = (each.ravel() for each in gauss_rule(cuts.clip(0, end)[None]))
        times, masses = self.law.atoms
        return np.append(times, u), np.append(masses, weights * self.law.plain("pdf", u))


def merged_atoms(times: Array, masses: Array) -> Atoms:
    """Keep the largest atoms, and join those whose times differ only by rounding.

    A time that is a short decimal but for rounding becomes that decimal, so that 0.1 + 0.2 is 0.3.
    """
    times, masses = Atoms.of(times, masses)
    is_new = np.diff(times, prepend=-np.inf) > ROUNDING * times
    times, masses = times[is_new], np.bincount(np.cumsum(is_new) - 1, masses).astype(float)
    kept = np.sort(np.argsort(-masses)[: min(MAX_ATOMS, np.count_nonzero(masses >= MIN_ATOM))])
    times = times[kept]
    scales = 10.0 ** (11 - np.floor(np.log10(times)))
    decimals = np.round(times * scales) / scales
    return Atoms.of(
        np.where(abs(decimals - times) <= ROUNDING * times, decimals, times), masses[kept]
    )


class Traffic:
    """Some Poisson streams, joined into one. Without any, the rate is 0."""

    def __init__(self, rates: Array, laws: Sequence[NodeLaw]) -> None:
        self.rate = float(rates.sum())
        used = np.flatnonzero(rates)
        parts = [laws[k] for k in used.tolist()] or [law_of(constant(0.0))]
        self.service = Service(Mixture(parts, (rates[used] / self.rate).tolist() or [1.0]))
        self.load = self.rate * self.service.law.mean

    def kernel(self, z: Any) -> Any:
        """k(z)."""
        return self.rate * self.service.tail_transform(z) if self.rate else 0 * z

    @cached_property
    def interruption_rate(self) -> float:
        """The rate of the jobs whose service time is not 0."""
        return self.rate * float(self.service.law.plain("sf", np.zeros(1))[0])

    def eta(self, s: Any) -> Any:
        if not self.rate:
            return s
        if not isinstance(s, Series):
            return self._root(s)
        eta = 0 * s
        for _ in range(s.degree):  # Each pass gets one more coefficient right.
            eta = s / (1 - self.kernel(eta))
        return eta

    def _root(self, s: Any) -> Any:
        """The secant method, with a fixed-point step wherever that makes no progress.

        In the right half-plane the root is unique, and a fixed-point step multiplies the residual
        by at most the load.
        """

        def residual(eta: Any, points: Any) -> Any:
            return eta * (1 - self.kernel(eta)) - s[points]

        eta, slope, open_ = s.copy(), np.ones(len(s), complex), np.arange(len(s))
        error = residual(eta, open_)
        for _ in range(MAX_ITERATIONS):
            trial = eta[open_] - error[open_] / slope[open_]
            trial = np.where(trial.real >= s[open_].real, trial, eta[open_] - error[open_])
            found = residual(trial, open_)
            better = abs(found) < abs(error[open_])
            slope[open_] = np.where(better, (found - error[open_]) / (trial - eta[open_]), 1)
            eta[open_[better]], error[open_[better]] = trial[better], found[better]
            tolerance = np.where(better, ROOT_TOLERANCE, MAX_RESIDUAL)
            open_ = open_[~(abs(error[open_]) <= tolerance * abs(eta[open_]))]
            if not open_.size:
                return eta
        raise inaccurate()

    @cached_property
    def fixed_jobs(self) -> Atoms:
        """The positive service times that have a probability of their own, and their rates."""
        times, masses = self.service.law.atoms
        return Atoms.of(times, self.rate * masses * (times > 0))

    def atoms_of_delay(self, work: Array, probabilities: Array, *, with_work: bool) -> Atoms:
        """The atoms of T(U) - U, or of T(U), that come from these values of U.

        They arise when all the n jobs that interrupt have fixed times. Let those sum to y. By the
        ballot theorem (L. Takacs, Combinatorial Methods in the Theory of Stochastic Processes,
        Wiley, 1967), the period then ends at t = u + y with u / t times the probability that
        exactly such jobs arrive in the time t.
        """
        from scipy.special import gammaln

        rate, fixed = self.interruption_rate, self.fixed_jobs
        times, masses = [work * with_work], [probabilities * np.exp(-rate * work)]
        # These are the values of U that may be interrupted, and only by jobs with fixed times.
        bounds = probabilities * np.exp((fixed.masses.sum() - rate) * work)
        u, p = (each[(work > 0) & (bounds >= MIN_ATOM), None] for each in (work, probabilities))
        totals, evaluations = Atoms(np.zeros(1), np.ones(1)), 0
        for n in range(1, MAX_INTERRUPTIONS if u.size and fixed.times.size else 0):
            sums = np.add.outer(totals.times, fixed.times).ravel()
            totals = merged_atoms(sums, np.outer(totals.masses, fixed.masses / rate).ravel())
            t = u + totals.times
            found = (
                p * u / t * totals.masses * np.exp(n * np.log(rate * t) - rate * t - gammaln(n + 1))
            )
            if with_work:
                times.append(t[found >= MIN_ATOM])
                masses.append(found[found >= MIN_ATOM])
            else:
                times.append(totals.times)
                masses.append(found.sum(axis=0))
            evaluations += found.size + SORTING_COST * sums.size
            is_past_mean = n * (1 - self.load) > rate * u.max()
            if (
                (is_past_mean and found.sum() < MIN_ATOM)
                or not t.size
                or evaluations > MAX_EVALUATIONS
            ):
                break
        return merged_atoms(np.concatenate(times), np.concatenate(masses))
