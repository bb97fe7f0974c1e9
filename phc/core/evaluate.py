"""The functions of a model, on flat arrays."""

import contextlib
import math

import numpy as np
from numpy.typing import NDArray

from phc._native.curve import Curve, admit, signed_moments
from phc._native.model import Factors, Model
from phc.core.checks import Array
from phc.core.concurrency import cached_property
from phc.core.representation import Representation, reachable_part

# Below this logsf, the difference of two logarithms has lost digits. The hazard there is the
# slope of logsf, which hardly changes over this share of x.
FAR_LOGSF, SLOPE_STEP = -1e6, 2.0**-14
# LU factors lose a digit for each decade of the mean number of steps before absorption.
MOST_STEPS_FOR_LU = 1e5


def transform_by_state_reduction(arrays: Representation, s: complex) -> complex:
    """E[exp(-sX)] is the chance of absorption if each phase is also killed at the rate s.

    The phases are eliminated in turn, as in the GTH algorithm (Grassmann, Taksar and Heyman). Each
    pivot is the sum of the rates out of its phase, so the rounded diagonal of A is never read.
    """
    alpha, A, exit_rates, mass_at_zero = arrays
    n = len(alpha)
    # The start is the last row. The last two columns are the states "absorbed" and "killed".
    rates = np.block([[A, exit_rates[:, None], np.full((n, 1), s)], [alpha, mass_at_zero, 0j]])
    for k in range(n):
        onward, into = rates[k, k + 1 :], k + 1 + np.flatnonzero(rates[k + 1 :, k])
        rates[into, k + 1 :] += np.outer(rates[into, k], onward / onward.sum())
    return complex(rates[n, n])


class Evaluator:
    """Prepares each kind of answer when it is first asked for, and keeps it."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.model)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.model)

    @cached_property
    def mean(self) -> float:
        return self.model.means()[0]

    @cached_property
    def has_rare_exits(self) -> bool:
        return self.model.means()[2] > MOST_STEPS_FOR_LU

    def values(self, query: str, x: Array) -> Array:
        """`query` is pdf, cdf or sf, with or without log before it."""
        return self.curve.values(query, x)

    def hazard(self, x: Array) -> Array:
        logsf = self.values("logsf", x)
        with np.errstate(invalid="ignore", over="ignore", under="ignore"):
            result = np.exp(self.values("logpdf", x) - logsf)
            far = (logsf < FAR_LOGSF) & (logsf > -np.inf)
            before, after = x[far] * (1 - SLOPE_STEP), x[far] * (1 + SLOPE_STEP)
            fall = self.values("logsf", before) - self.values("logsf", after)
            result[far] = fall / (after - before)
        return result

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        return self.curve.quantiles(p, self.mean, upper)

    def moments(self, highest: int) -> Array:
        """k! alpha (-A)^-k 1, for k from 0 to `highest`."""
        alpha, vector = self.model.alpha(), np.ones(self.model.order)
        fractions, exponents = np.ones(highest + 1), np.zeros(highest + 1, dtype=np.intc)
        for k in range(1, highest + 1):
            vector = k * self.factors.solve(vector)
            # The moments of a fast model underflow before they grow again.
            shift = math.frexp(vector.max())[1]
            vector = np.ldexp(vector, -shift)
            fractions[k], exponents[k] = alpha @ vector, exponents[k - 1] + shift
        with np.errstate(over="ignore", under="ignore"):
            return np.ldexp(fractions, exponents)

    def laplace(self, s: Array) -> Array:
        """Infinite where s is so negative that the integral diverges."""
        alpha, exit_rates = self.model.alpha(), self.model.exit_rates()
        starts = alpha > 0

        def positive_part(shift: float) -> float:
            if not math.isfinite(shift):
                return 0.0 if shift > 0 or not starts.any() else abs(shift)
            return float(alpha[starts] @ Factors(self.model, shift).solve(exit_rates)[starts])

        return self.model.mass_at_zero + np.array([positive_part(shift) for shift in s.tolist()])

    def complex_laplace(self, s: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """NaN where the integral diverges."""
        alpha, A, exit_rates, mass_at_zero = arrays = reachable_part(self.model)
        result = np.full(s.shape, complex(np.nan, np.nan))
        converges = np.isfinite(s)
        left = converges & (s.real < 0)
        converges[left] = np.isfinite(self.laplace(s.real[left]))
        identity = np.eye(len(alpha))
        for i in np.flatnonzero(converges):
            if self.has_rare_exits:
                result[i] = transform_by_state_reduction(arrays, s[i])
            else:
                result[i] = mass_at_zero + alpha @ np.linalg.solve(s[i] * identity - A, exit_rates)
        return result


class SignedEvaluator(Evaluator):
    """The same for a model with free signs."""

    @cached_property
    def mean(self) -> float:
        return float(self.moments(1)[1])

    @cached_property
    def has_rare_exits(self) -> bool:
        """Its exit rates are the row sums, so the diagonal loses nothing of them."""
        return False

    @cached_property
    def abscissa(self) -> float:
        """The Laplace transform converges to the right of this."""
        return min(float(np.linalg.eigvals(reachable_part(self.model).A).real.max()), -5e-324)

    def moments(self, highest: int) -> Array:
        return signed_moments(self.model, highest)

    def laplace(self, s: Array) -> Array:
        alpha, A, exit_rates, mass_at_zero = reachable_part(self.model)
        result = np.where(np.isnan(s), np.nan, np.where(s > 0, mass_at_zero, np.inf))
        identity = np.eye(len(alpha))
        for i in np.flatnonzero((s > self.abscissa) & (s < np.inf)):
            # Singular only at the abscissa itself, which is known to rounding.
            with contextlib.suppress(np.linalg.LinAlgError):
                part = float(alpha @ np.linalg.solve(s[i] * identity - A, exit_rates))
                result[i] = mass_at_zero + max(part, 0.0) if s[i] >= 0 or part > 0 else np.inf
        return result


def evaluator_for(model: Model) -> Evaluator:
    """Of a matrix-exponential model. One that is no distribution is refused here."""
    admitted = admit(model)
    return SignedEvaluator(admitted) if admitted.signed else Evaluator(admitted)
