"""The phase-type distribution."""

import numbers
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from numpy.typing import ArrayLike

from phc._base import Distribution
from phc.core import closure
from phc.core.checks import as_count, as_number, as_positive
from phc.core.evaluate import Evaluator
from phc.core.limits import require_order
from phc.core.representation import Representation, checked_model
from phc.core.structures import FAMILIES, scaled_parameters
from phc.errors import ModelError

__all__ = ["PhaseType"]


class PhaseType(Distribution):
    """The time that a Markov chain takes to be absorbed.

    Parameters
    ----------
    alpha : shape (n,)
        The probability of starting in each phase. It sums to 1 - `mass_at_zero`.
    A : shape (n, n)
        The rates between the phases, without the absorbing state. The diagonal holds minus the
        total rate out of each phase.
    mass_at_zero
        The probability of absorption at once.

    Typed decimals are repaired: a sum of alpha within 1e-5 of its target is normalised, and a row
    sum that is positive by under 1e-5 of its diagonal counts as zero. Other faults raise
    `ModelError`.

    `d + e` is the sum of independent variables, and `3.0 * d` a change of scale.
    """

    __slots__ = ("_family", "_parameters")

    def __init__(self, alpha: ArrayLike, A: ArrayLike, mass_at_zero: float = 0.0) -> None:
        model = checked_model(alpha, A, mass_at_zero)
        self._adopt(model, Evaluator(model))
        self._family: str | None = None
        self._parameters: Mapping[str, Any] = {}

    @staticmethod
    def _from_arrays(arrays: Representation) -> "PhaseType":
        return PhaseType(arrays.alpha, arrays.A, arrays.mass_at_zero)

    @staticmethod
    def _from_family(
        family: str, parameters: Mapping[str, Any], mass_at_zero: float = 0.0
    ) -> "PhaseType":
        structure = FAMILIES[family](**parameters)
        made = PhaseType(structure.alpha * (1 - mass_at_zero), structure.A, mass_at_zero)
        made._family, made._parameters = family, structure.parameters
        return made

    @property
    def family(self) -> str | None:
        """The name of the function that made this model, such as "hyper_erlang", or None."""
        return self._family

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The arguments of that function, by name; empty without a family."""
        return MappingProxyType(self._parameters)

    def with_mass_at_zero(self, mass_at_zero: float) -> "PhaseType":
        """The model that is 0 with this probability, and otherwise as this one when positive."""
        mass = as_number(mass_at_zero, "mass_at_zero", ModelError)
        if not 0 <= mass <= 1:
            raise ModelError(f"mass_at_zero is {mass:g}; it must lie between 0 and 1")
        if self._family is not None:
            return self._from_family(self._family, self._parameters, mass)
        if not self.alpha.any():
            raise ModelError("the variable is always 0, so it has no positive part to rescale")
        return PhaseType(self.alpha / self.alpha.sum() * (1 - mass), self.A, mass)

    def sum_of(self, k: int) -> "PhaseType":
        """The sum of `k` independent copies. (`k * d` is one copy, scaled.)"""
        k = as_count(k, "k")
        require_order(k * self.order, "the sum")
        return self._from_arrays(closure.convolution([self._arrays] * k))

    def __add__(self, other: "PhaseType") -> "PhaseType":
        if not isinstance(other, PhaseType):
            return NotImplemented
        return self._from_arrays(closure.convolution([self._arrays, other._arrays]))

    def __radd__(self, other: int) -> "PhaseType":
        """Lets the built-in `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "PhaseType":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = as_positive(factor, "the scale factor", ModelError)
        if self._family is None:
            return self._from_arrays(closure.scaled(self._arrays, scale))
        parameters = scaled_parameters(self._parameters, scale)
        return self._from_family(self._family, parameters, self.mass_at_zero)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "PhaseType":
        if not isinstance(divisor, numbers.Real):
            return NotImplemented
        return self * (1 / as_positive(divisor, "the divisor", ModelError))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._family is None:
            return super().__reduce__()
        return PhaseType._from_family, (self._family, self._parameters, self.mass_at_zero)

    def __repr__(self) -> str:
        if self._family is None:
            return super().__repr__()
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        zero = f".with_mass_at_zero({self.mass_at_zero!r})" if self.mass_at_zero else ""
        return f"{self._family}({arguments}){zero}" if len(arguments) < 400 else super().__repr__()
