"""A time in a queue that is no `PhaseType`: it has too many phases, or none."""

from typing import Any, NoReturn

import numpy as np

from phc.core import Array, cached_property
from phc.errors import AccuracyError, InputError, StructureError
from phc.models import Atoms, ContinuousTime, NodeLaw
from phc.queues._computed import ComputedTime


class TabulatedLaw(NodeLaw):
    """A law whose functions are computed once, on panels, as far as `least_trusted`."""

    upper = np.inf
    mass_at_zero: float

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms.of(np.zeros(1), np.array([self.mass_at_zero]))

    @property
    def breaks(self) -> Array:
        return np.union1d([self.lower], self.atoms.times)

    @property
    def mean(self) -> float:
        return float(self.moments(1)[1])

    def laplace(self, s: Array) -> Array:
        self._require_right_half_plane(s)
        result = np.where(s == np.inf, self.atoms.mass_at(np.zeros(1)), np.nan)
        finite = np.isfinite(s)
        result[finite] = self.complex_laplace(s[finite].astype(complex)).real
        return result

    def _require_right_half_plane(self, s: Any) -> None:
        if (s.real < 0).any():
            raise AccuracyError(
                "the transform of this time is computed only where s has a real part of 0 or more"
            )

    def _require_trusted(self, probabilities: Array) -> None:
        if (probabilities < self.least_trusted).any():
            raise AccuracyError(
                f"this distribution is computed down to probabilities of {self.least_trusted:.0e}; "
                "a logarithm, a hazard or a quantile beyond that would not be accurate. cdf and sf "
                "answer everywhere"
            )


class TimeDistribution(ComputedTime, ContinuousTime):
    """A waiting or response time that no `PhaseType` can hold, made by `solve` or `evaluate`.

    That is so with a `Composite` service time, with classes or patience, and where the time would
    have more than 5,000 phases. It has a model's functions, quantiles, moments and `rvs`, but no
    `alpha`, `A` or `sampler`. They are computed numerically: the upper tail to 1e-6 of its value or
    better, as a rule down to probabilities of 1e-15, but less far where a large capacity is often
    full. Under priorities the error is absolute, about 1e-9, and quantiles reach 1e-8. Beyond that,
    `cdf` and `sf` still answer, and quantiles and logarithms raise `AccuracyError`.

    Examples
    --------
    >>> wait = phc.queues.solve(phc.exponential(0.5), phc.mixture([1], [1.0])).waiting_time
    >>> wait.mass_at_zero, wait.mean(), round(float(wait.sf(2)), 6)  # M/D/1
    (0.5, 0.5, 0.053039)
    """

    __slots__ = ("_origin",)
    _evaluator: NodeLaw
    _origin: tuple[Any, str]

    def __init__(self) -> None:
        raise InputError("a TimeDistribution comes from phc.queues.solve or evaluate")

    @staticmethod
    def _of(law: NodeLaw, origin: tuple[Any, str]) -> "TimeDistribution":
        """`origin` is the solution and the name of its attribute, by which this pickles."""
        made = TimeDistribution.__new__(TimeDistribution)
        ContinuousTime.__init__(made, law)
        made._origin = origin
        return made

    @property
    def mass_at_zero(self) -> float:
        """The probability that the time is exactly 0."""
        return float(self._evaluator.atoms.mass_at(np.zeros(1))[0])

    def __add__(self, other: object) -> NoReturn:
        raise StructureError(
            "a TimeDistribution cannot be added or scaled; do that to its variates, or to a model "
            "that phc.fit makes of them"
        )

    __radd__ = __mul__ = __rmul__ = __truediv__ = __add__

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, self._origin

    def __repr__(self) -> str:
        return f"<TimeDistribution with mean {self.mean():.6g}>"
