"""Truncated power series, so that the formula of a Laplace transform also gives its moments."""

from typing import Any

import numpy as np

from phc.core import Array


def signed_factorials(count: int) -> Array:
    """(-1)^k k!, the factor between the coefficient of s^k in a transform and the moment k."""
    return np.cumprod(np.append(1.0, -np.arange(1.0, count)))


class Series:
    """The first coefficients of a power series in s. Numbers mix with it in arithmetic."""

    __array_ufunc__ = None  # NumPy's scalars then leave the arithmetic to this class.

    def __init__(self, coefficients: Array) -> None:
        self.coefficients, self.degree = coefficients, len(coefficients) - 1

    @staticmethod
    def variable(degree: int) -> "Series":
        return Series(np.eye(1, degree + 1, 1)[0])

    def moments(self) -> Array:
        """The moments of the time whose transform this is; inf where they overflow."""
        moments = self.coefficients * signed_factorials(self.degree + 1)
        return np.append(1.0, np.where(np.isnan(moments), np.inf, moments)[1:])

    def substituted_in(self, coefficients: Array) -> "Series":
        """The polynomial with these coefficients, of this series. Its constant term must be 0."""
        result = 0 * self
        for coefficient in coefficients[::-1].tolist():
            # Multiplying by self / s and shifting keeps an overflow out of the lower terms.
            higher = np.convolve(result.coefficients, np.append(self.coefficients[1:], 0))
            result = Series(np.append(coefficient, higher[: self.degree]))
        return result

    def _coefficients_of(self, other: Any) -> Array:
        if isinstance(other, Series):
            return other.coefficients
        return np.append(float(other), np.zeros(self.degree))

    def __add__(self, other: Any) -> "Series":
        return Series(self.coefficients + self._coefficients_of(other))

    def __rsub__(self, other: Any) -> "Series":
        return Series(self._coefficients_of(other) - self.coefficients)

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series(self.coefficients * other)
        return Series(np.convolve(self.coefficients, other.coefficients)[: self.degree + 1])

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Series") -> "Series":
        quotient, divisor = self.coefficients.copy(), other.coefficients
        for k in range(len(quotient)):
            quotient[k] = (quotient[k] - quotient[:k] @ divisor[k:0:-1]) / divisor[0]
        return Series(quotient)
