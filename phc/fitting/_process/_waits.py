"""The wait that a hidden chain causes at one exponential server, and its derivatives.

At arrivals, the number in the system is a chain of GI/M/1 type (M. F. Neuts, Matrix-Geometric
Solutions in Stochastic Models, 1981): it is n with probability pi (I - R) R^n 1. With B = I - R,

    E(B) = B - I + M P = 0,  where column i of M is that of f_i(B) = (I + c_i B)^-k_i,

and c_i is the mean number of services in a phase of state i. These matrices have the size of
the hidden chain, not of the process. Newton's method solves the equation. In the basis of B's
left eigenvectors U, each row of its step is a linear system of its own (`Linearisation`). The
transposed systems give the derivatives of a moment by all parameters at once.
"""

import contextlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array
from phc.errors import AccuracyError
from phc.fitting._process._chain import HiddenChain, Slope

Complex: TypeAlias = NDArray[Any]

CONVERGED = 1e-2  # The iteration ends after a smaller relative step; the error is about its square.
WARM_STEPS, COLD_STEPS = 8, 60  # The limits on the steps from a guess, and from R = 0.
SAME_EIGENVALUE = 1e-7  # For closer eigenvalues, a derivative replaces the divided difference.


class Linearisation:
    """E and its derivative at B."""

    def __init__(self, chain: HiddenChain, load: float, B: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        self.chain, self.load = chain, load
        b, self.V = np.linalg.eig(B)
        self.b, self.U = b, U = b, np.linalg.inv(self.V)
        shapes = chain.state_shapes
        services = chain.means.ravel() / (shapes * load)
        base = 1 + b[:, None] * services
        f = base**-shapes
        slope = -shapes * services * f / base
        # Of two conjugate rows, one is computed and counted twice.
        self.rows = rows = np.flatnonzero(b.imag >= 0)
        self.weights = np.where(b.imag[rows] > 0, 2.0, 1.0)
        self.fU, self.slopeU = (f * U)[rows], (b[:, None] * slope * U)[rows]
        apart = b[rows, None] - b
        same = np.abs(apart) < SAME_EIGENVALUE
        divided = (f[rows, None] - f) * (1 / np.where(same, 1, apart))[..., None]
        first, second = np.nonzero(same)
        divided[first, second] = (slope[rows[first]] + slope[second]) / 2
        divided *= U
        systems = (divided.reshape(-1, len(b)) @ chain.P).reshape(divided.shape)
        systems += U
        factor, self.substitute = get_lapack_funcs(("getrf", "getrs"), (systems,))
        self.factors = [factor(system.T, overwrite_a=True)[:2] for system in systems]
        residual = (b[rows, None] - 1) * U[rows] + self.fU @ chain.P
        self.step = -self.solved(residual, transposed=False)

    def solved(self, sides: Complex, transposed: bool) -> Complex:
        pairs = zip(self.factors, sides, strict=True)
        return np.array([self.substitute(*lu, side, int(transposed))[0] for lu, side in pairs])

    def change_of_B(self) -> Array:
        return np.asarray(((self.V[:, self.rows] * self.weights) @ self.step @ self.U).real)

    def step_size(self) -> float:
        scale = np.abs(self.b)
        return float((np.abs(self.step) / np.maximum.outer(scale[self.rows], scale)).max())

    def gradient(self, differences: Complex) -> tuple[Array, Array]:
        """The derivatives of pi g(B) 1 by P and by the logarithms of the means. `differences` are
        the divided differences of g at the eigenvalues."""
        left = (self.chain.stationary @ self.V)[self.rows] * self.weights
        adjoint = self.solved(left[:, None] * differences * self.U.sum(axis=1), transposed=True)
        by_means = -(self.slopeU * (adjoint @ self.chain.P.T)).sum(axis=0)
        return -(self.fU.T @ adjoint).real, by_means.real


@dataclass(frozen=True, eq=False)
class Wait:
    """The stationary wait of a chain of mean 1, at a server of mean `load`."""

    B: Array
    near: Linearisation

    def log_moments(self) -> tuple[Slope, Slope]:
        """The logarithms of E W = load pi (1/B - I) 1 and E W^2 = 2 load^2 pi (1/B - I)/B 1."""
        near, pi = self.near, self.near.chain.stationary
        inverse = np.linalg.inv(self.B)
        first = inverse.sum(axis=1) - 1
        x, y = 1 / near.b[near.rows, None], 1 / near.b
        slopes = []
        for factor, vector, differences in (
            (near.load, first, -x * y),
            (2 * near.load**2, inverse @ first, x * y * (1 - x - y)),
        ):
            total = max(pi @ vector, np.finfo(float).eps)
            by_P, by_means = near.gradient(differences / total)
            slopes.append(Slope(float(np.log(factor * total)), by_P, vector / total, by_means))
        return slopes[0], slopes[1]

    def mean(self) -> float:
        ahead = np.linalg.solve(self.B, np.ones(len(self.B))) - 1
        return self.near.load * max(float(self.near.chain.stationary @ ahead), 0.0)


def newton(chain: HiddenChain, load: float, B: Array, steps: int) -> Wait | None:
    """None if the steps run out, or lead toward a solution other than the minimal one."""
    for _ in range(steps):
        near = Linearisation(chain, load, B)
        size = near.step_size()
        if not np.isfinite(size) or near.b.real.min() <= 0:
            return None
        B = B + near.change_of_B()
        if size < CONVERGED:
            return Wait(B, near) if np.abs(1 - near.b).max() < 1 else None
    return None


def solve(chain: HiddenChain, load: float, *guesses: Wait | None) -> Wait:
    """Starts from each guess in turn, and then from R = 0, from which the iterates rise to R."""
    starts = [(guess.B, WARM_STEPS) for guess in guesses if guess is not None]
    for B, steps in [*starts, (np.eye(chain.means.size), COLD_STEPS)]:
        try:
            with np.errstate(all="ignore"):
                wait = newton(chain, load, B, steps)
        except np.linalg.LinAlgError:
            continue
        if wait is not None:
            return wait
    raise AccuracyError(f"the model's queue at load {load:g} could not be solved")


def waits_at(chain: HiddenChain, loads: Array, guesses: list[Wait] | None = None) -> list[Wait]:
    """The loads must rise. Each solution serves as a guess for the next."""
    waits: list[Wait] = []
    for k, load in enumerate(loads):
        waits.append(solve(chain, load, guesses[k] if guesses else None, waits[-1] if k else None))
    return waits


def mean_waits(chain: HiddenChain, loads: Array) -> Array:
    """NaN where the equation could not be solved."""
    means, last = np.full(len(loads), np.nan), None
    for k, load in enumerate(loads):
        with contextlib.suppress(AccuracyError):
            last = solve(chain, load, last)
            means[k] = last.mean()
    return means
