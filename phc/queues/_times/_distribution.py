"""A time in a queue that is no `PhaseType`: it has too many phases, or none."""

from typing import Any, NoReturn

import numpy as np

from phc.core import Array, Size, as_shape, cached_property, empty_array
from phc.errors import AccuracyError, InputError, StructureError
from phc.models import Atoms, ContinuousTime, NodeLaw, exponential
from phc.sampling import Seed, either_seed

# Variates are inverted in parts, which bounds the memory and lets Ctrl-C in.
VARIATES_PER_CHUNK = 1 << 14


class TabulatedLaw(NodeLaw):
    """A law whose functions are computed once, on panels, as far as `least_trusted`."""

    upper = np.inf
    mass_at_zero: float

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms.of(np.zeros(1), np.array([self.mass_at_zero]))

    @property
    def mean(self) -> float:
        return float(self.moments(1)[1])

    def _require_trusted(self, probabilities: Array) -> None:
        if (probabilities < self.least_trusted).any():
            raise AccuracyError(
                f"this distribution is computed down to probabilities of {self.least_trusted:.0e}; "
                "a logarithm, a hazard or a quantile beyond that would not be accurate. cdf and sf "
                "answer everywhere"
            )


class TimeDistribution(ContinuousTime):
    """A waiting or response time that no `PhaseType` can hold, made by `solve`.

    That is so where the service time is a `Composite`, and where the time would have more than
    5,000 phases. It has a model's functions, quantiles, moments and `rvs`, but no `alpha`, `A` or
    `sampler`. They are computed numerically: the upper tail to 1e-6 of its value or better, as a
    rule down to probabilities of 1e-15, but less far where a large capacity is often full.
    Beyond that, `cdf` and `sf` are right in absolute terms, and quantiles and logarithms raise
    `AccuracyError`.

    Examples
    --------
    >>> wait = phc.queues.solve(phc.exponential(0.5), phc.mixture([1], [1.0])).waiting_time
    >>> wait.mass_at_zero, wait.mean(), round(float(wait.sf(2)), 6)  # M/D/1
    (0.5, 0.5, 0.053039)
    """

    __slots__ = ("_origin",)
    _evaluator: TabulatedLaw
    _origin: tuple[Any, str]

    def __init__(self) -> None:
        raise InputError("a TimeDistribution comes from phc.queues.solve")

    @staticmethod
    def _of(law: TabulatedLaw, origin: tuple[Any, str]) -> "TimeDistribution":
        """`origin` is the solution and the name of its attribute, by which this pickles."""
        made = TimeDistribution.__new__(TimeDistribution)
        ContinuousTime.__init__(made, law)
        made._origin = origin
        return made

    @property
    def mass_at_zero(self) -> float:
        """The probability that the time is exactly 0."""
        return self._evaluator.mass_at_zero

    def rvs(  # type: ignore[override]
        self, size: Size | None = None, rng: Seed = None, *, random_state: Seed = None
    ) -> Any:
        """Draw independent variates, by numerical inversion. A model's sampler is far faster.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default one number.
        rng, random_state : int, SeedSequence or Generator, optional
            The seed, under either name.

        Returns
        -------
        float or ndarray
            The times. Unlike those of successive jobs, they are independent.

        Examples
        --------
        >>> q = phc.queues.solve(phc.exponential(0.5), phc.exponential(2) + 1.0)
        >>> q.waiting_time.rvs(3, rng=1).shape
        (3,)
        """
        rng = either_seed(rng, random_state)
        shape = () if size is None else as_shape(size)
        result = empty_array(shape, "the variates", "ask for fewer")
        flat, law = result.reshape(-1), self._evaluator
        exponential(1).sampler(rng=rng).fill(flat)
        for first in range(0, len(flat), VARIATES_PER_CHUNK):
            part = flat[first : first + VARIATES_PER_CHUNK]
            part[:] = law.quantiles(np.exp(-part).clip(law.least_trusted), upper=True)
        return float(result) if size is None else result

    def _new_plan(self, method: str) -> NoReturn:
        raise StructureError(
            "a TimeDistribution has no sampler; its rvs draws variates, and phc.fit makes a model "
            "of those"
        )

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
