"""The discrete phase-type distribution."""

import contextlib
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc._native.model import Model
from phc._native.plan import Plan
from phc.core import (
    Array,
    Representation,
    as_array,
    as_count,
    as_matrix,
    as_number,
    as_vector,
    frozen,
    pointwise,
    require_order,
    require_same_length,
    type_phrase,
    unwrapped,
)
from phc.errors import ModelError, StructureError
from phc.models.arguments import as_bounds, poisson_parameters
from phc.models.base import LARGEST_SHOWN, RandomTime
from phc.models.discrete import algebra
from phc.models.discrete.law import DiscreteLaw
from phc.models.laws.counts import PoissonLaw

POISSON_TAIL = 1e-30


class DiscretePhaseType(RandomTime):
    """The number of steps that a Markov chain takes to be absorbed.

    It is checked once and never changes. Functions of k or q take a number or an array of any
    shape. A k that is not whole is treated as in scipy.stats. Variates are int64. `m + n` is the
    sum of independent counts, and `n + 3` adds three steps.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The probability of starting in each phase. It sums to 1 - `mass_at_zero`.
    T : array_like, shape (n, n)
        The probability of a step from phase i to phase j. What a row lacks of 1 is the
        probability of absorption.
    mass_at_zero : float, optional
        The probability of a count of 0.
    exit_probs : array_like, shape (n,), optional
        The probabilities of absorption, where they are too small for the row sums to give them.

    Raises
    ------
    ModelError
        If an entry is no probability, a row sums to more than 1 by over 1e-5, or a phase that can
        be reached never leads to absorption. It names the entry or phase.

    See Also
    --------
    fit_discrete, PhaseType.sum_of

    References
    ----------
    .. [1] M. F. Neuts, "Matrix-Geometric Solutions in Stochastic Models", Johns Hopkins
       University Press, 1981, chapter 2.

    Examples
    --------
    The trials until the second success, each of which succeeds with probability 1/4:

    >>> n = phc.DiscretePhaseType([1, 0], [[0.75, 0.25], [0, 0.75]])
    >>> print(n.mean(), n.var(), n.pmf(2), n.ppf(0.99))
    8.0 24.0 0.0625 24.0
    """

    __slots__ = ("_arrays", "_model")
    _evaluator: DiscreteLaw

    def __init__(
        self,
        alpha: ArrayLike,
        T: ArrayLike,
        mass_at_zero: float = 0.0,
        exit_probs: ArrayLike | None = None,
    ) -> None:
        start = as_vector(alpha, "alpha")
        n = len(start)
        require_order(n)
        steps = as_matrix(T, "T")
        if steps.shape != (n, n):
            raise ModelError(
                f"T has shape {steps.shape}; alpha has {n} entries, so T must be {n} by {n}"
            )
        exits = None if exit_probs is None else as_vector(exit_probs, "exit_probs")
        if exits is not None:
            require_same_length(alpha=start, exit_probs=exits)
        zero = as_number(mass_at_zero, "mass_at_zero", ModelError)
        self._model = Model.discrete(start, steps, zero, exits)
        fields = self._model.fields()
        arrays = frozen(fields["alpha"]), frozen(fields["T"]), frozen(fields["exit_probs"])
        self._arrays = Representation(*arrays, self._model.mass_at_zero)
        self._set_law(DiscreteLaw(self._model, self._arrays))

    @staticmethod
    def _from_arrays(arrays: Representation) -> "DiscretePhaseType":
        return DiscretePhaseType(arrays.alpha, arrays.A, arrays.mass_at_zero, arrays.exit_rates)

    def _reachable_part(self) -> Representation:
        """Other phases may be traps. A count that is always 0 reaches none, and is given one."""
        return self._evaluator.reachable if self.alpha.any() else algebra.fixed_count(0)

    @property
    def alpha(self) -> Array:
        """The initial vector, of shape (order,). It sums to 1 - mass_at_zero."""
        return self._arrays.alpha.view()

    @property
    def T(self) -> Array:
        """The probabilities of the steps between phases, of shape (order, order)."""
        return self._arrays.A.view()

    @property
    def exit_probs(self) -> Array:
        """The probability of absorption in one step from each phase, of shape (order,)."""
        return self._arrays.exit_rates.view()

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._model.order

    @property
    def mass_at_zero(self) -> float:
        """The probability of a count of 0."""
        return self._model.mass_at_zero

    def _values(self, query: str, x: ArrayLike) -> Any:
        return pointwise(lambda flat: self._evaluator.values(query, flat), as_array(x, "k"))

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k), accurate also where it is tiny. A far k costs only its logarithm.

        Parameters
        ----------
        k : int or array_like
            Counts. One that is negative or not whole has the probability 0.

        Returns
        -------
        float or ndarray
            In the shape of `k`.

        Examples
        --------
        >>> phc.DiscretePhaseType([1], [[0.5]]).pmf([0, 1, 1.5, 3])
        array([0.   , 0.5  , 0.   , 0.125])
        """
        return self._values("pmf", k)

    def logpmf(self, k: ArrayLike) -> Any:
        """The logarithm of `pmf`, also where that underflows.

        Parameters
        ----------
        k : int or array_like
            Counts.

        Returns
        -------
        float or ndarray
            In the shape of `k`.

        Examples
        --------
        >>> print(f"{phc.DiscretePhaseType([1], [[0.5]]).logpmf(1e12):.6g}")
        -6.93147e+11
        """
        return self._values("logpmf", k)

    def var(self) -> float:
        """The variance, accurate also for a count that is nearly fixed.

        Returns
        -------
        float
            In squared steps.

        Examples
        --------
        >>> phc.DiscretePhaseType([1], [[0.5]]).var()
        2.0
        """
        return self._evaluator.variance

    def truncate(self, low: float = 0, high: float = math.inf) -> "DiscretePhaseType":
        """This count, given that low < count <= high.

        Parameters
        ----------
        low : float, default 0
            The lower bound, which is excluded. To keep a mass at zero, give a negative number.
        high : float, default inf
            The upper bound, which is included.

        Returns
        -------
        DiscretePhaseType
            It has `high` phases, or without an upper bound `low` more than this one.

        Raises
        ------
        ModelError
            If the model has no mass within the bounds.

        Examples
        --------
        >>> phc.DiscretePhaseType([1], [[0.5]]).truncate(1, 3).pmf([1, 2, 3]).round(4)
        array([0.    , 0.6667, 0.3333])
        """
        low, high = as_bounds(low, high)
        if high >= self._evaluator.support[1]:
            return self if low < 0 else self.residual(math.floor(low)) + math.floor(low)
        require_order(math.floor(high), "the truncation")
        counts = np.arange(math.floor(high) + 1.0)
        logs = np.where(counts > low, self.logpmf(counts), -np.inf)
        if logs.max() == -np.inf:
            raise ModelError(f"the model has no mass from {max(low, 0):g} to {high:g}")
        return self._from_arrays(algebra.count_with(np.exp(logs - logs.max())))

    def residual(self, t: int) -> "DiscretePhaseType":
        """What is left of this count after t steps: N - t, given that N > t.

        Parameters
        ----------
        t : int
            The steps that have passed.

        Returns
        -------
        DiscretePhaseType
            It has the same steps between phases.

        Raises
        ------
        ModelError
            If the count cannot exceed t.

        Examples
        --------
        >>> n = phc.DiscretePhaseType([1, 0], [[0.75, 0.25], [0, 0.75]])
        >>> n.mean(), round(n.residual(3).mean(), 9)
        (8.0, 6.0)
        """
        steps = as_count(t, "t", 0, ModelError)
        if steps >= (last := self._evaluator.support[1]):
            raise ModelError(f"the model has no mass above {steps}; its largest count is {last:g}")
        part = self._reachable_part()
        alpha = algebra.phases_after(part, steps)
        return self._from_arrays(part._replace(alpha=alpha, mass_at_zero=0.0))

    def sum_of(self, k: Any) -> "DiscretePhaseType":
        """The sum of `k` independent copies.

        Parameters
        ----------
        k : int, DiscretePhaseType or scipy.stats.poisson(mean)
            A fixed number from 1 up, or a random one that is independent of the copies. A Poisson
            count is cut off where its tail is 1e-30, and has a phase for each value up to there.

        Returns
        -------
        DiscretePhaseType
            Its order is this one's times `k`, or times the order of `k`.

        Raises
        ------
        LimitError
            If that passes 5,000.

        Examples
        --------
        >>> tries = phc.DiscretePhaseType([1], [[0.5]])
        >>> tries.sum_of(3).mean(), tries.sum_of(tries).mean()
        (6.0, 4.0)
        """
        count = unwrapped(k)
        if not isinstance(count, DiscretePhaseType) and (poisson := poisson_parameters(count)):
            law, least = PoissonLaw(poisson[0]), poisson[1]
            last = int(law.quantiles(np.array([POISSON_TAIL]), upper=True)[0])
            require_order(last, "the Poisson count")
            pmf = law.values("pmf", np.arange(last + 1.0))
            count = self._from_arrays(algebra.count_with(pmf)) + least
        if isinstance(count, DiscretePhaseType):
            parts = self._reachable_part(), count._reachable_part()
            return self._from_arrays(algebra.random_sum(*parts, discrete=True))
        return combined_counts("sum", [self], [as_count(k, "k")])

    def _model_for(self, method: str) -> Model:
        """As the count of a random sum."""
        return self._model

    def _new_plan(self, method: str) -> Plan:
        return Plan(self._model, method)

    def __add__(self, other: Any) -> "DiscretePhaseType":
        if isinstance(other, numbers.Real) and other == 0:  # the built-in `sum` starts so
            return self
        return combined_counts("sum", [self, other], [1, 1])

    __radd__ = __add__

    def __mul__(self, factor: object) -> Any:
        raise StructureError("a count has no unit to scale; n.sum_of(k) adds k independent copies")

    __rmul__ = __truediv__ = __mul__

    def __eq__(self, other: object) -> bool:
        """Whether the two representations are the same, number for number."""
        if not isinstance(other, DiscretePhaseType):
            return NotImplemented
        pairs = zip(self._arrays, other._arrays, strict=True)
        return self.order == other.order and all(np.all(mine == theirs) for mine, theirs in pairs)

    def __hash__(self) -> int:
        return hash((self.alpha.tobytes(), self.mass_at_zero))

    def __reduce__(self) -> tuple[Any, ...]:
        return DiscretePhaseType, (self.alpha, self.T, self.mass_at_zero, self.exit_probs)

    def __repr__(self) -> str:
        zero = f", mass_at_zero={self.mass_at_zero!r}" if self.mass_at_zero else ""
        if self.order > LARGEST_SHOWN:
            return f"<DiscretePhaseType of order {self.order}{zero}>"
        exits = f", exit_probs={self.exit_probs.tolist()}"
        with contextlib.suppress(ModelError):  # the row sums may show no exit at all
            exits = (
                "" if self == DiscretePhaseType(self.alpha, self.T, self.mass_at_zero) else exits
            )
        return f"DiscretePhaseType({self.alpha.tolist()}, {self.T.tolist()}{zero}{exits})"


def has_counts(values: Sequence[Any]) -> bool:
    return any(isinstance(unwrapped(value), DiscretePhaseType) for value in values)


def combined_counts(
    operation: str, values: Sequence[Any], weights: Sequence[float]
) -> DiscretePhaseType:
    """A sum, mixture, minimum or maximum of discrete models and whole numbers."""
    parts = []
    for value in map(unwrapped, values):
        if isinstance(value, DiscretePhaseType):
            parts.append(value._reachable_part())
        elif isinstance(value, numbers.Real):
            parts.append(algebra.fixed_count(as_count(value, "a fixed count", 0, ModelError)))
        else:
            raise StructureError(
                f"the {operation} of a count and {type_phrase(value)} is no model; a count "
                "combines with counts and whole numbers, and d.sum_of(n) adds up n times of d"
            )
    return DiscretePhaseType._from_arrays(algebra.combined(operation, parts, weights))
