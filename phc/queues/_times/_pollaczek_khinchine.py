"""The M/G/1 queue: Poisson arrivals of rate lambda, one server, any service time B, load rho.

The wait has an atom 1 - rho at 0, and a density w that solves the Pollaczek-Khinchine formula in
its form as a defective renewal equation,

    w(x) = (1 - rho) k(x) + integral from 0 to x of w(x - u) k(u) du,    k(u) = lambda P(B > u).

`density_of_wait` solves it panel by panel, by polynomial collocation (H. Brunner, Collocation
Methods for Volterra Integral and Related Functional Differential Equations, Cambridge, 2004). Every
term is positive, so the tail keeps its relative accuracy. Inverting the transform would lose it,
and would ring at the kinks that fixed times cause.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import Array, cached_property, progress_bar
from phc.errors import AccuracyError, LimitError
from phc.models import Atoms, NodeLaw
from phc.queues._levels import LevelDistribution, Tail
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import DEGREE, NODES, Panels, basis, truncation_error

AT_NODES = basis(NODES)
TO_SERIES = np.linalg.inv(AT_NODES).T
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)
# Of a panel, relative to the least value on it.
TOLERANCE = 1e-10
# A panel of w that is narrow beside a service time adds little to any integral, and may err up to
# this many times more. Otherwise dozens of fixed times would need a panel between any two sums.
MOST_SLACK = 1000
# How far the totals of k and w may be from the load, which both must equal.
TOTAL_TOLERANCE = 1e-7
# The tails of the service time and of the wait are followed so far, and the latter trusted so far.
DEEPEST_SERVICE, DEEPEST_WAIT, LEAST_TRUSTED = 1e-28, 1e-24, 1e-15
# A fixed time d leaves a kink in w at each multiple, and several do so at each of their sums. The
# first of those are made edges; bisection finds any others that matter.
MOST_KINKS = 300
MOST_PANELS = 4000
# The recursion for the number of jobs takes the square of the most arrivals in one service time.
MOST_ARRIVALS = 100_000
POINTS_A_CHUNK = 32
# 1 - sf keeps eight digits down to here.
LEAST_BY_SUBTRACTION = 0.01


def inaccurate() -> AccuracyError:
    return AccuracyError(
        "the wait behind this service time cannot be computed accurately: its load is too near 1, "
        "or its parts are too many or too different in scale. Use phc.queues.simulate"
    )


def nodes_of(left: Array, right: Array) -> Array:
    """Those of each panel. The last gives the limit from the left."""
    nodes = left[:, None] + (right - left)[:, None] * NODES
    return np.minimum(nodes, np.nextafter(right, 0)[:, None])


def misfit(values: Array, left: Array, right: Array, floor: float) -> Array:
    """Each panel's error over what it may be. The rounding of the nodes is beyond any cure."""
    noise = 4 * abs(np.diff(values)).sum(axis=1) * np.spacing(right) / (right - left)
    allowed = TOLERANCE * values.min(axis=1).clip(floor) + noise
    return truncation_error(values @ TO_SERIES) / allowed


def tail_of(service: NodeLaw) -> Panels:
    """P(B > u), by bisection. A monotone function can hide nothing between two nodes."""
    floor = max(DEEPEST_SERVICE, service.least_trusted)
    reach = service.spread or service.mean
    while service.plain("sf", np.array([service.lower + reach]))[0] > floor:
        reach *= 2
    end = min(service.lower + reach, service.upper)
    edges = np.unique(np.append(service.breaks, [0, end]).clip(0, end))
    left, right, series = edges[:-1], edges[1:], []
    lefts: list[float] = []
    while left.size:
        if left.size + len(lefts) > MOST_PANELS:
            raise inaccurate()
        values = service.plain("sf", nodes_of(left, right).ravel()).reshape(len(left), -1)
        done = (misfit(values, left, right, floor) <= 1) | (values[:, 0] <= floor)
        lefts.extend(left[done])
        series.append(values[done] @ TO_SERIES)
        middle = ((left + right) / 2)[~done]
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    order = np.argsort(lefts)
    return Panels(np.append(np.sort(lefts), end), np.concatenate(series)[order])


def gauss_rule(cuts: Array) -> tuple[Any, Array, Array]:
    """Between the cuts of each row, which may be in any order and repeat.

    For each piece: its row, and a row each of nodes and weights.
    """
    cuts = np.sort(cuts, axis=1)
    row, k = np.nonzero(np.diff(cuts) > 0)
    half = (cuts[row, k + 1] - cuts[row, k])[:, None] / 2
    return row, cuts[row, k, None] + half * (GAUSS_NODES + 1), half * GAUSS_WEIGHTS


def convolution(w: Panels, f: Callable[[Array], Array], f_edges: Array, x: Array) -> Array:
    """The integral of w(x - u) f(u) over where both are given. f is smooth between its edges."""
    first = max(int(np.searchsorted(w.edges, x.min() - f_edges[-1])) - 1, 0)
    cuts = np.hstack([x[:, None] - w.edges[first:], np.tile(f_edges, (len(x), 1))])
    low, high = (x - w.edges[-1]).clip(0, f_edges[-1]), x.clip(0, f_edges[-1])
    row, u, weights = gauss_rule(cuts.clip(low[:, None], high[:, None]))
    pieces = (w.on_pieces(x[row, None] - u) * f(u) * weights).sum(axis=1)
    return np.bincount(row, pieces, len(x)).astype(np.float64)


def kinks_of(breaks: Array) -> Array:
    breaks = kinks = breaks[breaks > 0]
    for _ in range(DEGREE // 2 if len(breaks) <= MOST_KINKS else 0):
        sums = np.unique(np.append(kinks, np.add.outer(kinks, breaks)))
        # Sums that differ only by rounding are one kink; the breaks themselves must stay exact.
        sums = np.union1d(sums[np.diff(sums, prepend=0) > 1e-13 * sums], breaks)
        if len(sums) > MOST_KINKS:
            break
        kinks = sums
    return np.append(kinks, np.inf)


def collocated(k: Panels, idle: float, w: Panels, right: float) -> Array:
    """The series of w on the panel that leads on to `right`, such that its nodes fit."""
    left = w.edges[-1]
    x = nodes_of(w.edges[-1:], np.array([right]))[0]
    known = idle * k(x) * (x < k.edges[-1])
    if len(w.series):
        known += convolution(w, k.on_pieces, k.edges, x)
    row, u, weights = gauss_rule(np.minimum(k.edges, (right - left) * NODES[:, None]))
    polynomials = basis(NODES[row, None] - u / (right - left))
    within = np.zeros(AT_NODES.shape)
    np.add.at(within, row, np.einsum("pn,pnd->pd", k.on_pieces(u) * weights, polynomials))
    return np.asarray(np.linalg.solve(AT_NODES - within, known))


def density_of_wait(k: Panels, idle: float, service: NodeLaw) -> Panels:
    w, kinks = Panels(np.zeros(1), np.zeros((0, DEGREE + 1))), kinks_of(service.breaks)
    width, longest = k.edges[1], k.edges[-1]
    with progress_bar("tabulating the wait") as advance:
        for _ in range(MOST_PANELS):
            advance()
            left = w.edges[-1:]
            right = np.minimum(left + width, kinks[np.searchsorted(kinks, left, "right")])
            series = collocated(k, idle, w, right[0])
            values, floor = AT_NODES @ series, DEEPEST_WAIT * idle / max(right[0], longest)
            slack = np.clip((service.mean / (right - left)) ** 2, 1, MOST_SLACK)
            error = (misfit(values[None], left, right, floor) / slack)[0]
            if not error <= 1:
                width = (right - left)[0] / 2
                continue
            w = Panels(np.append(w.edges, right), np.vstack([w.series, series]))
            if values[-1] <= floor:
                return w
            # A smooth function's error grows far faster than the width; near a kink it is noise.
            width *= 2 if error < 0.1 else 1
    raise inaccurate()


class WaitingLaw(TabulatedLaw):
    lower, least_trusted = 0.0, LEAST_TRUSTED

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

    def transform(self, s: Any, of_service: Any) -> Any:
        """That of k. Near s = 0 the formula would cancel, and the integral is taken instead."""
        with np.errstate(all="ignore"):
            result = self.rate * (1 - of_service) / s
            _, u, weights = gauss_rule(self.kernel.edges[None])
            weights = weights * self.kernel.on_pieces(u)
            for i in np.flatnonzero(abs(s) * self.kernel.edges[-1] < 1):
                result[i] = (weights * np.exp(-s[i] * u)).sum()
        return result

    def laplace(self, s: Array) -> Array:
        of_k = np.where(s == -np.inf, np.inf, self.transform(s, self.service.laplace(s)))
        with np.errstate(divide="ignore"):
            return np.asarray(self.mass_at_zero / (1 - of_k).clip(0))

    def complex_laplace(self, s: Any) -> Any:
        result = self.mass_at_zero / (1 - self.transform(s, self.service.complex_laplace(s)))
        return np.where(np.isfinite(self.laplace(s.real)), result, complex(np.nan, np.nan))

    def arrivals_beyond(self) -> Array:
        """P(more than j jobs arrive in one service time): the integral of k times Poisson's."""
        from scipy.special import gammaln

        def reach(mean: float) -> int:
            return int(12 * math.sqrt(mean)) + 40  # of Poisson's distribution, to about 1e-30

        edges = self.kernel.edges
        last = edges[1 + np.flatnonzero(self.kernel(edges[:-1]) > DEEPEST_WAIT * self.rate)[-1]]
        most = self.rate * last
        if most > MOST_ARRIVALS:
            raise LimitError(
                f"{most:.3g} jobs may arrive during the longest service times; the limit is "
                f"{MOST_ARRIVALS:,}. Use phc.queues.simulate"
            )
        # Between these cuts a Poisson probability moves by about two standard deviations.
        cuts = np.append(edges, np.arange(math.sqrt(most)) ** 2 / self.rate).clip(0, last)
        _, u, weights = gauss_rule(cuts[None])
        result = np.zeros(int(most) + reach(most) + 1)
        for means, shares in zip(self.rate * u, weights * self.kernel.on_pieces(u), strict=True):
            j = np.arange(
                max(int(means[0]) - reach(means[0]), 0), int(means[-1]) + reach(means[-1])
            )
            logs = j * np.log(means)[:, None] - means[:, None] - gammaln(j + 1)
            result[j] += shares.clip(0) @ np.exp(logs)
        return result * (self.load / result.sum())

    def jobs(self) -> LevelDistribution:
        """Ramaswami's recursion (Stochastic Models 4, 1988), which does not subtract.

        Each cut between two numbers of jobs is crossed as often upwards, by the arrivals during a
        service, as downwards, by a service with none. The tail soon becomes geometric.
        """
        beyond = self.arrivals_beyond()
        beyond, n = beyond / (1 - beyond[0]), len(beyond)
        backwards, pmf = beyond[:0:-1].copy(), np.zeros(4 * n)
        pmf[0] = self.mass_at_zero
        with progress_bar("counting jobs", len(pmf)) as advance:
            for j in range(1, len(pmf)):
                earlier = pmf[max(j - n + 1, 1) : j]
                pmf[j] = earlier @ backwards[n - 1 - len(earlier) :]
                pmf[j] += pmf[0] * beyond[j - 1] if j <= n else 0
                advance()
                if pmf[j] < DEEPEST_WAIT * self.mass_at_zero * self.load:
                    break
        ratio = np.array([[pmf[j] / pmf[j - 1]]])
        tail = Tail(pmf[j : j + 1], ratio, 1 / (1 - ratio), np.ones(1))
        if not abs(pmf[:j].sum() + pmf[j] / (1 - ratio[0, 0]) - 1) <= TOTAL_TOLERANCE:
            raise inaccurate()
        return LevelDistribution(pmf[:j], tail)


def moment_of_sum(first: Array, second: Array, n: int) -> float:
    """The nth, from the moments of two independent parts."""
    with np.errstate(all="ignore"):
        binomials = np.cumprod(np.append(1, np.arange(n, 0, -1) / np.arange(1, n + 1)))
        total = float(binomials @ (first[: n + 1] * second[n::-1]))
    return math.inf if math.isnan(total) else total


class ResponseLaw(TabulatedLaw):
    """The wait plus the job's own service time."""

    least_trusted = LEAST_TRUSTED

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
        for first in range(0, len(inside), POINTS_A_CHUNK):
            chunk = inside[first : first + POINTS_A_CHUNK]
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
        cdf, early = 1 - sf, sf > 1 - LEAST_BY_SUBTRACTION
        cdf[early] = self.convolved("cdf", x[early])
        return cdf if function == "cdf" else np.where(early, 1 - cdf, sf)

    def moments(self, highest: int) -> Array:
        parts = self.wait.moments(highest), self.service.moments(highest)
        return np.array([moment_of_sum(*parts, n) for n in range(highest + 1)])

    def laplace(self, s: Array) -> Array:
        return self.wait.laplace(s) * self.service.laplace(s)

    def complex_laplace(self, s: Any) -> Any:
        return self.wait.complex_laplace(s) * self.service.complex_laplace(s)
