"""The matrix-exponential distribution."""

import numbers

from numpy.typing import ArrayLike

from phc._base import Distribution
from phc._native.plan import Plan
from phc.core import closure
from phc.core.checks import as_positive
from phc.core.evaluate import evaluator_for
from phc.core.representation import checked_model
from phc.errors import ModelError

__all__ = ["MatrixExponential"]


class MatrixExponential(Distribution):
    """The distribution with the density alpha exp(Ax) (-A 1), where the signs are free.

    Parameters
    ----------
    alpha : shape (n,)
        It sums to 1 - `mass_at_zero`.
    A : shape (n, n)
        Its eigenvalues have negative real parts.
    mass_at_zero
        The probability that the variable is exactly 0.

    A density that turns negative, or does not decay, raises `ModelError`, which says where.

    `3.0 * m` is a change of scale.
    """

    __slots__ = ()

    def __init__(self, alpha: ArrayLike, A: ArrayLike, mass_at_zero: float = 0.0) -> None:
        model = checked_model(alpha, A, mass_at_zero, signed=True)
        self._adopt(model, evaluator_for(model))

    def _new_plan(self, method: str) -> Plan:
        if method not in ("auto", "inversion", "rejection"):
            return super()._new_plan(method)
        method = "inversion" if method == "auto" else method
        return Plan(self._evaluator.model, method, admitted=True)

    def __mul__(self, factor: float) -> "MatrixExponential":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scaled = closure.scaled(self._arrays, as_positive(factor, "the scale factor", ModelError))
        return MatrixExponential(scaled.alpha, scaled.A, scaled.mass_at_zero)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "MatrixExponential":
        if not isinstance(divisor, numbers.Real):
            return NotImplemented
        return self * (1 / as_positive(divisor, "the divisor", ModelError))
