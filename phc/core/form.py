"""A checked representation with its evaluator: what conversions take and return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phc._native.model import Model
from phc.core.evaluate import Evaluator, evaluator_for
from phc.core.representation import Representation, checked_model, representation_of
from phc.core.structures import FAMILIES


@dataclass(frozen=True, eq=False)
class Form:
    """One (alpha, A) of a continuous distribution, with its family if it was made as one."""

    model: Model
    evaluator: Evaluator
    arrays: Representation
    family: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def checked(
        alpha: Any, A: Any, mass_at_zero: Any = 0.0, exit_rates: Any = None, *, signed: bool = False
    ) -> "Form":
        model = checked_model(alpha, A, mass_at_zero, exit_rates, signed=signed)
        evaluator = evaluator_for(model) if signed else Evaluator(model)
        return Form(model, evaluator, representation_of(model))

    @staticmethod
    def of(arrays: Representation, *, signed: bool = False) -> "Form":
        """With free signs the exit rates are the row sums, which the evaluator takes exactly."""
        alpha, A, exit_rates, mass_at_zero = arrays
        return Form.checked(alpha, A, mass_at_zero, None if signed else exit_rates, signed=signed)

    @staticmethod
    def of_family(family: str, parameters: Mapping[str, Any], mass_at_zero: float = 0.0) -> "Form":
        member = FAMILIES[family](**parameters)
        alpha = member.alpha * (1 - mass_at_zero)
        made = Form.checked(alpha, member.A, mass_at_zero, member.exit_rates)
        return Form(made.model, made.evaluator, made.arrays, family, member.parameters)

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def mass_at_zero(self) -> float:
        return self.model.mass_at_zero

    @property
    def signed(self) -> bool:
        """Whether it was made as a matrix-exponential model, whatever its signs are."""
        return self.model.signed

    def has_the_numbers_of(self, other: "Form") -> bool:
        pairs = zip(self.arrays, other.arrays, strict=True)
        alike = self.signed == other.signed and self.order == other.order
        return alike and all(np.all(mine == theirs) for mine, theirs in pairs)
