"""The phase-type (PH) distribution."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from phc._native.curve import phases_at
from phc._native.model import MAX_ORDER
from phc.core import (
    Array,
    Form,
    Representation,
    Size,
    as_number,
    as_vector,
    closure,
    reachable_part,
    require_each,
    scaled_parameters,
)
from phc.errors import ModelError
from phc.models.base import LONGEST_REPR
from phc.models.continuous.algebra import rewarded
from phc.models.continuous.distribution import Distribution, wrapped
from phc.models.discrete.algebra import random_sum
from phc.models.discrete.distribution import DiscretePhaseType
from phc.models.laws.truncation import MIN_LOG_MASS
from phc.sampling import Seed, draw_sojourns


class PhaseType(Distribution, signed=False):
    """The time that a Markov chain takes to be absorbed.

    `d + e` is the sum of independent variables, `d + 23.1` adds a fixed delay, and `3.0 * d` is a
    change of scale.

    Typed decimals are repaired: a sum of alpha within 1e-5 of its target is normalised, and a row
    sum that is positive by under 1e-5 of its diagonal counts as zero.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The probability of starting in each phase. It sums to 1 - `mass_at_zero`.
    A : array_like, shape (n, n)
        The rates between the phases, without the absorbing state. The diagonal holds minus the
        total rate out of each phase. n is at most 5,000.
    mass_at_zero : float, optional
        The probability of absorption at once.
    exit_rates : array_like, shape (n,), optional
        The rates of absorption, where they are too small beside the diagonal for the row sums to
        give them. The diagonal must agree with them to 1e-5.

    Raises
    ------
    ModelError
        If the numbers describe no such chain. The message names the entry.

    References
    ----------
    M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models (1981), chapter 2.

    Examples
    --------
    >>> d = phc.PhaseType([1, 0], [[-2, 1], [0, -4]])
    >>> d.exit_rates, round(d.mean(), 9)
    (array([1., 4.]), 0.625)
    """

    __slots__ = ()
    sum_of = Distribution.sum_of  # The released interface lists it under this class.

    def __init__(
        self,
        alpha: ArrayLike,
        A: ArrayLike,
        mass_at_zero: float = 0.0,
        exit_rates: ArrayLike | None = None,
    ) -> None:
        self._adopt(Form.checked(alpha, A, mass_at_zero, exit_rates))

    if TYPE_CHECKING:  # the base class, which has these, cannot name this one

        def to_cf1(self) -> "PhaseType": ...
        def to_monocyclic(self) -> "PhaseType": ...
        def to_hyper_erlang(self) -> "PhaseType": ...
        def to_hyperexponential(self) -> "PhaseType": ...
        def optimize(
            self, objective: str = ..., search: str = ..., *, max_order: int | None = ...
        ) -> "PhaseType": ...

    @staticmethod
    def _from_arrays(arrays: Representation) -> "PhaseType":
        return wrapped(Form.of(arrays))

    @staticmethod
    def _from_family(
        family: str, parameters: Mapping[str, Any], mass_at_zero: float = 0.0
    ) -> "PhaseType":
        """Pickles name this method, so it keeps its name and its arguments."""
        return wrapped(Form.of_family(family, parameters, mass_at_zero))

    @property
    def family(self) -> str | None:
        """The name of the function that made this model, such as "hyper_erlang", or None."""
        return self._form.family

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The arguments of that function, by name; empty without a family."""
        return MappingProxyType(self._form.parameters)

    def with_mass_at_zero(self, mass_at_zero: float) -> "PhaseType":
        """The model that is 0 with this probability, and otherwise as this one when positive.

        Parameters
        ----------
        mass_at_zero : float
            From 0 to 1. It replaces the model's own.

        Returns
        -------
        PhaseType
            Of the same order and family.

        Examples
        --------
        >>> phc.exponential(1.0).with_mass_at_zero(0.25).mean()
        0.75
        """
        mass = as_number(mass_at_zero, "mass_at_zero", ModelError)
        if not 0 <= mass <= 1:
            raise ModelError(f"mass_at_zero is {mass:g}; it must lie between 0 and 1")
        if self._form.family is not None:
            return self._from_family(self._form.family, self._form.parameters, mass)
        if not self.alpha.any():
            raise ModelError("the variable is always 0, so it has no positive part to rescale")
        return PhaseType(self.alpha / self.alpha.sum() * (1 - mass), self.A, mass, self.exit_rates)

    def with_rewards(self, rates: ArrayLike) -> "PhaseType":
        """The reward gathered until absorption, such as a cost or an energy.

        Parameters
        ----------
        rates : array_like, shape (order,)
            The reward for a unit of time in each phase: 0 or more.

        Returns
        -------
        PhaseType
            Without the phases that earn nothing. The chance of visiting no other is its mass at
            zero.

        Raises
        ------
        ModelError
            If a rate is negative or not finite.

        References
        ----------
        M. Bladt and B. F. Nielsen, Matrix-Exponential Distributions in Applied Probability (2017),
        chapter 3.

        Examples
        --------
        >>> length = phc.hypoexponential([6, 3, 1]).with_rewards([4, 3, 2])  # of a coalescent tree
        >>> round(length.mean(), 4), round(length.var(), 4)
        (3.6667, 5.4444)
        """
        rewards = as_vector(rates, "rates")
        if len(rewards) != self.order:
            raise ModelError(
                f"rates has {len(rewards)} entries; the {self.order} phases need one each"
            )
        valid = (rewards >= 0) & (rewards < np.inf)
        require_each(rewards, valid, "rates", "a reward must be finite, and cannot be negative")
        return self._from_arrays(rewarded(self._arrays, rewards, self._model.reachable()))

    def sojourns(self, size: Size, rng: Seed = None) -> Array:
        """Draw the time that the chain spends in each phase before it is absorbed.

        Parameters
        ----------
        size : int or tuple of int
            How many independent runs.
        rng : int, SeedSequence or Generator, optional
            The seed.

        Returns
        -------
        ndarray, shape ``(*size, order)``
            A row's sum is a variate of the model, and the columns' means are alpha (-A)^-1.

        Raises
        ------
        LimitError
            If a run takes over 1e7 steps on average.

        Examples
        --------
        >>> phc.hypoexponential([1, 2]).sojourns(100_000, rng=1).mean(axis=0).round(1)
        array([1. , 0.5])
        """
        return draw_sojourns(self._plan_for("count"), self.order, size, rng)

    def _sum_of_count(self, count: DiscretePhaseType) -> Any:
        if not self.alpha.any():
            return self
        copied, steps = reachable_part(self._model), count._reachable_part()
        if len(copied.alpha) * len(steps.alpha) > MAX_ORDER:
            return super()._sum_of_count(count)
        return self._from_arrays(random_sum(copied, steps, discrete=False))

    def _residual(self, t: float) -> "PhaseType":
        if not self.logsf(t) > MIN_LOG_MASS:
            return super()._residual(t)  # which says why it cannot be done
        phases = phases_at(self._model, t)
        return self._from_arrays(
            self._arrays._replace(alpha=phases / phases.sum(), mass_at_zero=0.0)
        )

    def _scaled(self, scale: float) -> "PhaseType":
        if self._form.family is None:
            result = self._from_arrays(closure.scaled(self._arrays, scale))
            recipe = self._recipe and self._recipe * scale
            return result._made_of(*recipe._tree[:3]) if recipe else result
        parameters = scaled_parameters(self._form.parameters, scale)
        return self._from_family(self._form.family, parameters, self.mass_at_zero)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._form.family is None:
            return super().__reduce__()
        return PhaseType._from_family, (self._form.family, self._form.parameters, self.mass_at_zero)

    def __repr__(self) -> str:
        if self._form.family is None:
            return super().__repr__()
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._form.parameters.items())
        zero = f".with_mass_at_zero({self.mass_at_zero!r})" if self.mass_at_zero else ""
        call = f"{self._form.family}({arguments}){zero}"
        return call if len(arguments) < LONGEST_REPR else super().__repr__()
