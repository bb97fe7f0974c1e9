"""M/M/c+G: Poisson classes with one exponential service time, each with any patience or none.

After F. Baccelli and G. Hebuterne, "On queues with impatient customers", Performance '81, and
S. Zeltyn and A. Mandelbaum, "Call centers with impatient customers: many-server asymptotics of the
M/M/n + G queue", Queueing Systems 51 (2005).

The offered wait V is the wait of a job with endless patience. Let H_i(x) be the integral from 0 to
x of the tail of stream i's patience, and p_k the probability of k jobs. Then V has the density

    v(x) = lambda p_(c-1) exp(phi(x)),    phi(x) = sum of lambda_i H_i(x) - c mu x,

and below c jobs the p_k are proportional to those of Poisson's distribution. A job waits for the
smaller of V and its patience, and is served if that is V.
"""

import math
from typing import Any

import numpy as np

from phc.core import Array, cached_property
from phc.models import ContinuousTime, Extreme, NodeLaw, law_of
from phc.queues._kendall._classes import ClassSolver, StreamMeans, has_poisson_classes
from phc.queues._stationary._solve import is_poisson
from phc.queues._system._model import QueueModel
from phc.queues._times._density import DensityLaw, ResponseLaw
from phc.queues._times._distribution import TabulatedLaw
from phc.queues._times._panels import (
    MIN_MODEL_TAIL,
    TOLERANCE,
    Panels,
    fit_panels,
    gauss_rule,
    inaccurate,
    tail_of,
)

# v is followed down to this share of its maximum.
MIN_DENSITY = 1e-35
# phi is a difference of large terms. Its rounding error is at most this share of c mu x, and no
# answer is given if that exceeds the second number.
ROUNDING, MAX_ROUNDING_ERROR = 4e-15, 1e-5
MAX_SERVERS = 10_000_000
# The service rates of the streams count as equal if they differ by this share.
SAME_RATE = 1e-12
SECONDS_PER_STREAM = 0.05
OCTAVES = 2.0 ** np.arange(200)


class Patience:
    """The tail of a patience, and its integral H. The law is None if the patience is endless.

    The panels start at the width `unit` and double, so that H(x) is accurate in proportion to x.
    """

    def __init__(self, model: Any, unit: float) -> None:
        self.law = None if model is None else law_of(model)
        self.table = tail_of(self.law, unit * OCTAVES) if self.law and self.law.upper else None
        self.edges = self.table.edges if self.table else np.zeros(1)
        self._integral = self.table.integral() if self.table else None

    def sf(self, x: Array) -> Array:
        if self.table is None:
            return np.full(x.shape, float(self.law is None))
        return np.where(x < self.edges[-1], self.table(x).clip(0), 0.0)

    def cdf(self, x: Array) -> Array:
        return np.zeros(x.shape) if self.law is None else self.law.values("cdf", x)

    def integral(self, x: Array) -> Array:
        return self._integral(x) if self._integral else x * self.sf(x)

    def times_tail(self, f: Panels) -> Panels:
        """The product of the tail and a function whose edges include those of the tail."""
        floor = MIN_MODEL_TAIL * f(f.edges).max()
        with np.errstate(all="ignore"):
            return fit_panels(lambda x: f(x).clip(0) * self.sf(x), f.edges, floor)


class TabulatedWait(DensityLaw):
    def __init__(self, mass_at_zero: float, positive_mass: float, shape: Panels) -> None:
        """The density is proportional to `shape`."""
        self.mass_at_zero, self.positive_mass = mass_at_zero, positive_mass
        self._density, self.spread = shape.scaled(positive_mass / shape.total), shape.edges[-1] / 16

    @property
    def density(self) -> Panels:
        return self._density


class ImpatientWait(Extreme):
    """The smaller of V and a patience. Its tail is the product of their tails."""

    _require_trusted = TabulatedLaw._require_trusted

    def __init__(self, offered: TabulatedWait, patience: Patience) -> None:
        assert patience.law is not None
        super().__init__("minimum", [offered, patience.law], [1, 1])
        self.offered, self.patience = offered, patience

    @cached_property
    def _tail(self) -> Panels:
        return self.patience.times_tail(self.offered.tables["sf"])

    @cached_property
    def mean(self) -> float:
        return self._tail.total

    def moments(self, highest: int) -> Array:
        return np.append(1, np.arange(1, highest + 1) * self._tail.moments(highest)[:-1])

    def stop_loss(self, k: Array) -> Array:
        return self._tail.integral(from_right=True)(k).clip(0)


class MMcPatience(ClassSolver):
    @staticmethod
    def applies(model: QueueModel) -> bool:
        streams = model.streams
        in_order = model.discipline == "fifo" or (
            model.discipline != "sharing" and len({each.rank for each in streams}) == 1
        )
        if not (in_order and model.servers <= MAX_SERVERS and has_poisson_classes(model)):
            return False
        if len(streams) == 1 and not model.has_patience:
            return False  # `solve` has a closed form for this.
        services: list[Any] = [each.service for each in streams]
        return all(
            isinstance(service, ContinuousTime)
            and is_poisson(service)
            and math.isclose(service.mean(), services[0].mean(), rel_tol=SAME_RATE)
            and isinstance(stream.patience, ContinuousTime | None)
            for stream, service in zip(streams, services, strict=True)
        )

    @staticmethod
    def seconds(model: QueueModel) -> float:
        return SECONDS_PER_STREAM * (len(model.streams) + 1)

    def __init__(self, model: QueueModel) -> None:
        super().__init__(model)
        self.service_rate = model.servers / self.mean_services[0]  # of all the servers together
        self.patiences = [Patience(each.patience, 1 / self.service_rate) for each in model.streams]

    def _exponent(self, x: Array) -> Array:
        """phi, which is concave."""
        pairs = zip(self.rates, self.patiences, strict=True)
        return sum((rate * each.integral(x) for rate, each in pairs), -self.service_rate * x)

    def _mode(self) -> float:
        """Where phi is greatest: the rate of the jobs that stay so long equals that of service."""
        from scipy.optimize import brentq

        def slope(x: float) -> float:
            tails = [each.sf(np.array([x]))[0] for each in self.patiences]
            return float(self.rates @ tails - self.service_rate)

        if slope(0.0) <= 0:
            return 0.0
        end = max(each.edges[-1] for each in self.patiences)
        return float(brentq(slope, 0.0, end, xtol=1e-3 / self.rates.sum(), disp=False))

    @cached_property
    def offered(self) -> TabulatedWait:
        """The distribution of V."""
        from scipy.special import expit, logsumexp

        rate, mode = self.rates.sum(), self._mode()
        peak = self._exponent(np.array([mode]))[0]

        def shape(x: Array) -> Array:
            return np.exp(self._exponent(x) - peak)

        # The first edges lie at doubling distances from the mode, as far as v matters.
        distances = OCTAVES / (rate + self.service_rate)
        distances = distances[: np.argmax(shape(mode + distances) < MIN_DENSITY) + 1]
        end = mode + distances[-1]
        error = ROUNDING * self.service_rate * end
        if error > MAX_ROUNDING_ERROR:
            raise inaccurate()
        earlier = mode - 2.0 ** np.arange(math.log2(1 + mode * rate)) / rate
        cuts = [[0, mode], mode + distances, earlier, *(each.edges for each in self.patiences)]
        edges = np.unique(np.concatenate(cuts).clip(0, end))
        table = fit_panels(shape, edges, MIN_DENSITY, max(TOLERANCE, error))
        # The logarithms of P(V = 0) and P(V > 0), in units of p_(c-1).
        ratios = np.arange(self.model.servers - 1.0, 0, -1) / (rate * self.mean_services[0])
        prompt = logsumexp(np.append(0, np.cumsum(np.log(ratios))))
        delayed = peak + math.log(rate * table.total)
        return TabulatedWait(float(expit(prompt - delayed)), float(expit(delayed - prompt)), table)

    def means(self, stream: int) -> StreamMeans:
        offered, patience = self.offered, self.patiences[stream]
        _, x, weights = (each.ravel() for each in gauss_rule(offered.density.edges[None]))
        weights = weights * offered.density(x).clip(0)
        staying = weights * patience.sf(x)
        served = offered.mass_at_zero + staying.sum()
        return StreamMeans(
            offered.positive_mass * (1 - patience.cdf(np.zeros(1))[0]),
            weights @ patience.integral(x),
            staying @ x / (served or 1.0),
            served,
            weights @ patience.cdf(x),
        )

    def _staying(self, stream: int) -> Panels:
        """The density of the waits that end with service."""
        return self.patiences[stream].times_tail(self.offered.density)

    def waiting_law(self, stream: int) -> NodeLaw:
        patience = self.patiences[stream]
        return self.offered if patience.law is None else ImpatientWait(self.offered, patience)

    def response_law(self, stream: int) -> NodeLaw:
        service, staying = law_of(self.model.streams[stream].service), self._staying(stream)
        prompt, delayed = self.offered.mass_at_zero, staying.total
        if not delayed > 0:
            return service
        served = prompt + delayed
        return ResponseLaw(TabulatedWait(prompt / served, delayed / served, staying), service)

    def service_level(self, stream: int, t: Array) -> Array:
        started = self._staying(stream).integral(self.offered.mass_at_zero)
        return np.where(t < 0, 0.0, started(t))
