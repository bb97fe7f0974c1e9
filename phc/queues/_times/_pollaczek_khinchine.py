"""The M/G/1 queue: Poisson arrivals of rate lambda, one server, any service time B, load rho.

The wait has an atom 1 - rho at 0, and a density w that solves the Pollaczek-Khinchine formula in
its form as a defective renewal equation,

    w(x) = (1 - rho) k(x) + integral from 0 to x of w(x - u) k(u) du,    k(u) = lambda P(B > u).

`_collocation` solves it. Every term is positive, so the tail keeps its relative accuracy. Inverting
the transform would lose it, and would ring at the kinks that fixed times cause.
"""

import math
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import Atoms, NodeLaw
from phc.queues._times._collocation import convolution, density_of_wait, inaccurate, tail_of
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import Panels, gauss_rule

# How far the totals of k and w may be from the load, which both must equal.
TOTAL_TOLERANCE = 1e-7
# Smaller tail probabilities feel the end of the table of w, and are right only in absolute terms.
MIN_ACCURATE_TAIL = 1e-15
# A convolution holds a quadrature rule over all panels for each of its points.
POINTS_PER_CHUNK = 32
# 1 - sf keeps eight digits down to here.
MIN_CDF_BY_SUBTRACTION = 0.01


class WaitingLaw(TabulatedLaw):
    """The wait. Its moments have a formula; its functions are tabulated on first use."""

    lower, least_trusted = 0.0, MIN_ACCURATE_TAIL

    def __init__(self, rate: float, service: NodeLaw) -> None:
        self.rate, self.service, self.load = rate, service, rate * service.mean
        self.mass_at_zero = 1 - self.load
        self.spread = float(self.moments(1)[1]) / self.load

    @cached_property
    def kernel(self) -> Panels:
        """k, scaled to the exact load: an error in its total would grow by 1 / (1 - rho)."""
        with np.errstate(all="ignore"):
            tail = tail_of(self.service)
            total = tail.integral(0.0)(tail.edges[-1:])[0]
        if not abs(total / self.service.mean - 1) <= TOTAL_TOLERANCE:
            raise inaccurate()
        return Panels(tail.edges, tail.series * (self.load / total))

    @cached_property
    def tables(self) -> dict[str, Panels]:
        with np.errstate(all="ignore"):
            w = density_of_wait(self.kernel, self.mass_at_zero, self.service)
            sf = w.integral(0.0, from_right=True)
        if not abs(sf(np.zeros(1))[0] / self.load - 1) <= TOTAL_TOLERANCE:
            raise inaccurate()
        return {"pdf": w, "sf": sf, "cdf": w.integral(self.mass_at_zero)}

    def plain(self, function: str, x: Array) -> Array:
        table = self.tables[function]
        inside = np.where(x == 0, self.load, table(x)) if function == "sf" else table(x)
        if function == "cdf":
            sf = self.plain("sf", x)
            inside = np.where((sf < inside) | (x == 0), 1 - sf, inside)
        ends = [x < 0, x >= table.edges[-1]]
        return np.select(ends, [function == "sf", function == "cdf"], inside.clip(0))

    def moments(self, highest: int) -> Array:
        """By the recurrence of L. Takacs, Operations Research 10 (1962)."""
        equilibrium = self.service.moments(highest + 1)[1:] / np.arange(1, highest + 2)
        result = np.ones(highest + 1)
        for n in range(1, highest + 1):
            earlier = np.append(result[:n], 0)
            result[n] = self.rate / self.mass_at_zero * moment_of_sum(equilibrium, earlier, n)
        return result

    def kernel_transform(self, s: Any, of_service: Any) -> Any:
        """The Laplace transform of k, lambda (1 - B*(s)) / s, where B*(s) is `of_service`.

        Near s = 0 that would cancel, and the integral is taken instead.
        """
        with np.errstate(all="ignore"):
            result = self.rate * (1 - of_service) / s
            _, u, weights = gauss_rule(self.kernel.edges[None])
            weights = weights * self.kernel.on_pieces(u)
            for i in np.flatnonzero(abs(s) * self.kernel.edges[-1] < 1):
                result[i] = (weights * np.exp(-s[i] * u)).sum()
        return result

    def laplace(self, s: Array) -> Array:
        of_k = np.where(s == -np.inf, np.inf, self.kernel_transform(s, self.service.laplace(s)))
        with np.errstate(divide="ignore"):
            return np.asarray(self.mass_at_zero / (1 - of_k).clip(0))

    def complex_laplace(self, s: Any) -> Any:
        result = self.mass_at_zero / (1 - self.kernel_transform(s, self.service.complex_laplace(s)))
        return np.where(np.isfinite(self.laplace(s.real)), result, complex(np.nan, np.nan))


def moment_of_sum(first: Array, second: Array, n: int) -> float:
    """E[(X + Y)^n] by the binomial theorem, from the moments of independent X and Y."""
    with np.errstate(all="ignore"):
        binomials = np.cumprod(np.append(1, np.arange(n, 0, -1) / np.arange(1, n + 1)))
        total = float(binomials @ (first[: n + 1] * second[n::-1]))
    return math.inf if math.isnan(total) else total


class ResponseLaw(TabulatedLaw):
    """The wait plus the job's own service time."""

    least_trusted = MIN_ACCURATE_TAIL

    def __init__(self, wait: WaitingLaw) -> None:
        self.wait, self.service = wait, wait.service
        self.lower, self.spread = self.service.lower, wait.spread + self.service.spread
        self.mass_at_zero = float(self.atoms.mass_at(np.zeros(1))[0])

    @cached_property
    def atoms(self) -> Atoms:
        times, masses = self.service.atoms
        return Atoms(times, masses * self.wait.mass_at_zero)

    def convolved(self, function: str, x: Array) -> Array:
        """The service's "pdf" or "cdf", averaged over the wait."""
        wait, edges = self.wait, self.wait.kernel.edges
        result = wait.mass_at_zero * self.service.plain(function, x)

        def of_service(u: Array) -> Array:
            return self.service.plain(function, u.ravel()).reshape(u.shape)

        inside = np.flatnonzero((x > self.lower) & (x < np.inf))
        for first in range(0, len(inside), POINTS_PER_CHUNK):
            chunk = inside[first : first + POINTS_PER_CHUNK]
            result[chunk] += convolution(wait.tables["pdf"], of_service, edges, x[chunk])
        if function == "cdf":  # which is 1 beyond the edges
            return result + (wait.plain("cdf", x - edges[-1]) - wait.mass_at_zero).clip(0)
        shifted = (
            mass * wait.plain("pdf", x - t) for t, mass in zip(*self.service.atoms, strict=True)
        )
        return sum(shifted, result)

    def plain(self, function: str, x: Array) -> Array:
        if function == "pdf":
            return self.convolved("pdf", x)
        # The work in the system falls through x at the rate w(x), and rises through it whenever
        # a job's wait is at most x and its response time is more.
        sf = self.wait.plain("sf", x) + self.wait.plain("pdf", x) / self.wait.rate
        cdf, early = 1 - sf, sf > 1 - MIN_CDF_BY_SUBTRACTION
        cdf[early] = self.convolved("cdf", x[early])
        return cdf if function == "cdf" else np.where(early, 1 - cdf, sf)

    def moments(self, highest: int) -> Array:
        parts = self.wait.moments(highest), self.service.moments(highest)
        return np.array([moment_of_sum(*parts, n) for n in range(highest + 1)])

    def laplace(self, s: Array) -> Array:
        return self.wait.laplace(s) * self.service.laplace(s)

    def complex_laplace(self, s: Any) -> Any:
        return self.wait.complex_laplace(s) * self.service.complex_laplace(s)
