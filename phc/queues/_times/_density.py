"""A wait whose density is tabulated, and the response time that follows from it."""

import math
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import Atoms, NodeLaw
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import Panels, gauss_rule, tail_of
from phc.queues._times._transform import laplace_transform

# Smaller tail probabilities are affected by the end of the table, and have only an absolute error.
MIN_ACCURATE_TAIL = 1e-15
# A convolution holds a quadrature rule over all panels for each of its points.
POINTS_PER_CHUNK = 32
# 1 - sf keeps eight digits down to this value.
MIN_CDF_BY_SUBTRACTION = 0.01


class DensityLaw(TabulatedLaw):
    """An atom at 0, and a density whose integral is `positive_mass`. A subclass gives all three."""

    lower, least_trusted = 0.0, MIN_ACCURATE_TAIL
    positive_mass: float

    @property
    def density(self) -> Panels:
        raise NotImplementedError

    @cached_property
    def tables(self) -> dict[str, Panels]:
        w = self.density
        return {"pdf": w, "sf": w.integral(from_right=True), "cdf": w.integral(self.mass_at_zero)}

    def plain(self, function: str, x: Array) -> Array:
        table = self.tables[function]
        inside = np.where(x == 0, self.positive_mass, table(x)) if function == "sf" else table(x)
        if function == "cdf":
            sf = self.plain("sf", x)
            inside = np.where(x == 0, self.mass_at_zero, np.where(sf < inside, 1 - sf, inside))
        ends = [x < 0, x >= table.edges[-1]]
        return np.select(ends, [function == "sf", function == "cdf"], inside.clip(0))

    def stop_loss(self, k: Array) -> Array:
        sf = self.tables["sf"]
        return np.where(k < sf.edges[-1], sf.integral(from_right=True)(k).clip(0), 0.0)

    def moments(self, highest: int) -> Array:
        return np.append(1.0, self.density.moments(highest)[1:])

    def complex_laplace(self, s: Any) -> Any:
        self._require_right_half_plane(s)
        return self.mass_at_zero + laplace_transform(self.density, s)


def moment_of_sum(first: Array, second: Array, n: int) -> float:
    """E[(X + Y)^n] by the binomial theorem, from the moments of independent X and Y."""
    with np.errstate(all="ignore"):
        binomials = np.cumprod(np.append(1, np.arange(n, 0, -1) / np.arange(1, n + 1)))
        total = float(binomials @ (first[: n + 1] * second[n::-1]))
    return math.inf if math.isnan(total) else total


class ResponseLaw(TabulatedLaw):
    """A wait W plus an independent service time B, by convolution."""

    least_trusted = MIN_ACCURATE_TAIL

    def __init__(self, wait: DensityLaw, service: NodeLaw) -> None:
        self.wait, self.service = wait, service
        self.lower, self.spread = service.lower, wait.spread + service.spread
        self.mass_at_zero = float(self.atoms.mass_at(np.zeros(1))[0])

    @cached_property
    def atoms(self) -> Atoms:
        times, masses = self.service.atoms
        return Atoms.of(times, masses * self.wait.mass_at_zero)

    @cached_property
    def service_tail(self) -> Panels:
        return tail_of(self.service)

    def _averaged(self, function: str, x: Array) -> Array:
        """The mean of the service's "pdf" or "cdf" at x - W, within the edges of `service_tail`.

        The service's own functions are used, because they keep their digits where they are small.
        """
        w, edges = self.wait.density, self.service_tail.edges
        result = self.wait.mass_at_zero * self.service.plain(function, x)
        inside = np.flatnonzero((x > self.lower) & (x < np.inf))
        for first in range(0, len(inside), POINTS_PER_CHUNK):
            chunk = inside[first : first + POINTS_PER_CHUNK]
            at = x[chunk, None]
            cuts = np.hstack([at - w.edges, np.tile(edges, (len(at), 1))])
            low, high = (at - w.edges[-1]).clip(0, edges[-1]), at.clip(0, edges[-1])
            row, u, weights = gauss_rule(cuts.clip(low, high))
            values = self.service.plain(function, u.ravel()).reshape(u.shape)
            pieces = (w(at[row] - u) * values * weights).sum(axis=1)
            result[chunk] += np.bincount(row, pieces, len(at))
        return result

    def plain(self, function: str, x: Array) -> Array:
        wait, tail = self.wait, self.service_tail
        if function == "pdf":
            atoms = zip(*self.service.atoms, strict=True)
            shifted = (mass * wait.plain("pdf", x - time) for time, mass in atoms)
            return sum(shifted, self._averaged("pdf", x))
        sf = wait.plain("sf", x) + wait.mass_at_zero * self.service.plain("sf", x) * (x >= 0)
        inside = (x > 0) & (x < np.inf)
        sf[inside] += wait.density.convolve(tail, x[inside]).clip(0)
        cdf, early = 1 - sf, sf > 1 - MIN_CDF_BY_SUBTRACTION
        passed = (wait.plain("cdf", x[early] - tail.edges[-1]) - wait.mass_at_zero).clip(0)
        cdf[early] = self._averaged("cdf", x[early]) + passed
        return cdf if function == "cdf" else np.where(early, 1 - cdf, sf)

    def stop_loss(self, k: Array) -> Array:
        """Jobs with W > k contribute W - k + B. The others give the stop loss of B at k - W."""
        wait, of_service = self.wait, self.service_tail.integral(from_right=True)
        late = wait.stop_loss(k) + wait.plain("sf", k) * self.service.mean
        prompt = wait.mass_at_zero * of_service.pieces.values(np.ascontiguousarray(k))
        return late + (prompt + wait.density.convolve(of_service, k)).clip(0)

    def moments(self, highest: int) -> Array:
        parts = self.wait.moments(highest), self.service.moments(highest)
        return np.array([moment_of_sum(*parts, n) for n in range(highest + 1)])

    def laplace(self, s: Array) -> Array:
        return self.wait.laplace(s) * self.service.laplace(s)

    def complex_laplace(self, s: Any) -> Any:
        return self.wait.complex_laplace(s) * self.service.complex_laplace(s)
