"""The M/G/1 queue: Poisson arrivals of rate lambda, one server, any service time B, load rho.

The wait has an atom 1 - rho at 0, and a density w that solves the Pollaczek-Khinchine formula in
its form as a defective renewal equation,

    w(x) = (1 - rho) k(x) + integral from 0 to x of w(x - u) k(u) du,    k(u) = lambda P(B > u).

`_collocation` solves it. Every term is positive, so the tail keeps its relative accuracy. Inverting
the transform would lose it, and would ring at the kinks that fixed times cause.
"""

from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import NodeLaw
from phc.queues._times._collocation import density_of_wait
from phc.queues._times._density import DensityLaw, moment_of_sum
from phc.queues._times._panels import Panels, inaccurate, tail_of
from phc.queues._times._transform import laplace_transform

# The integrals of k and w must equal the load to within this relative error.
TOTAL_TOLERANCE = 1e-7


def kernel_of(rate: float, service: NodeLaw) -> Panels:
    """k, scaled to the exact load, since an error in its integral would grow by 1 / (1 - rho)."""
    tail = tail_of(service)
    if not abs((total := tail.total) / service.mean - 1) <= TOTAL_TOLERANCE:
        raise inaccurate()
    return tail.scaled(rate * service.mean / total)


class WaitingLaw(DensityLaw):
    """The wait. Its moments have a formula, and its functions are tabulated on first use."""

    def __init__(self, rate: float, service: NodeLaw) -> None:
        self.rate, self.service = rate, service
        self.load = self.positive_mass = rate * service.mean
        self.mass_at_zero = 1 - self.load
        self.spread = float(self.moments(1)[1]) / self.load

    @cached_property
    def kernel(self) -> Panels:
        return kernel_of(self.rate, self.service)

    @cached_property
    def density(self) -> Panels:
        with np.errstate(all="ignore"):
            w = density_of_wait(self.kernel, self.mass_at_zero, self.service)
            if not abs(w.total / self.load - 1) <= TOTAL_TOLERANCE:
                raise inaccurate()
        return w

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
        near = abs(s) * self.kernel.edges[-1] < 1
        integrals = laplace_transform(self.kernel, s[near])
        result[near] = integrals if np.iscomplexobj(s) else integrals.real
        return result

    def laplace(self, s: Array) -> Array:
        of_k = np.where(s == -np.inf, np.inf, self.kernel_transform(s, self.service.laplace(s)))
        with np.errstate(divide="ignore"):
            return np.asarray(self.mass_at_zero / (1 - of_k).clip(0))

    def complex_laplace(self, s: Any) -> Any:
        result = self.mass_at_zero / (1 - self.kernel_transform(s, self.service.complex_laplace(s)))
        return np.where(np.isfinite(self.laplace(s.real)), result, complex(np.nan, np.nan))
