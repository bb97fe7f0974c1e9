"""Matrix-exponential models whose answers are known."""

import functools
import math

import numpy as np
from scipy import linalg

import phc

SPINNING = [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]


def waves(coefficients, frequency=1.0):
    """(alpha, A) of a density proportional to exp(-x) * sum of c[k] cos(k frequency x)."""
    blocks, alpha = [[[-1.0]]], [float(coefficients[0])]
    for k, c in enumerate(coefficients[1:], 1):
        w = k * frequency
        blocks.append([[-1, w], [-w, -1]])
        alpha += [c * (1 - w) / (2 + 2 * w * w), c * (1 + w) / (2 + 2 * w * w)]
    return np.array(alpha) / math.fsum(alpha), linalg.block_diag(*blocks)


def sine_power(n, frequency=1.0):
    """A density proportional to exp(-x) sin(frequency x / 2)^(2n): peaks with deep troughs."""
    rest = [2 * (-1) ** k * math.comb(2 * n, n - k) for k in range(1, n + 1)]
    return phc.MatrixExponential(*waves([math.comb(2 * n, n), *rest], frequency))


def disguised(d, seed=0):
    """The same distribution in a random basis, and so with free signs and rounded numbers."""
    n = d.order
    B = np.eye(n) + np.random.default_rng(seed).uniform(-0.4, 0.4, (n, n)) / math.sqrt(n)
    B += (1 - B.sum(axis=1))[:, None] / n
    return phc.MatrixExponential(d.alpha @ B, np.linalg.solve(B, d.A @ B), d.mass_at_zero)


def spectral(rates):
    """A sum of exponentials as a signed mixture of them."""
    alpha = [math.prod(s / (s - r) for s in rates if s != r) for r in rates]
    return phc.MatrixExponential(alpha, -np.diag(rates))


MAKERS = {
    "acyclic": lambda: phc.MatrixExponential([-0.4, 1.4, 0], [[-4, 1, 1], [0, -2, 1], [1, 0, -8]]),
    "damped": lambda: phc.MatrixExponential([0.2, 0.3, 0.5], [[-1, 0, 0], [0, -3, 2], [0, -2, -3]]),
    "touching": lambda: phc.MatrixExponential([2, 0, -1], SPINNING),
    "zeros": lambda: phc.MatrixExponential([1.5, 0, -0.75], SPINNING, mass_at_zero=0.25),
    "troughs": lambda: sine_power(4, 2.0),
    "stiff": lambda: spectral([1e-3, 1.0, 1e6]),
    "cancelling": lambda: spectral([1.0, 1.0001, 1.0003]),
    "erlang": lambda: disguised(phc.erlang(5, 1)),
}
SIGNED_NAMES = tuple(MAKERS)


@functools.cache
def signed_model(name):
    return MAKERS[name]()
