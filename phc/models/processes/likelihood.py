"""The likelihood of successive gaps: start exp(D0 x1) D1 exp(D0 x2) D1 ... 1.

Where the process has a Markov renewal kernel (csrc/process/kernel.h), this is the forward
recursion of a hidden Markov model, whose densities take constant time. Otherwise the vector
passes through each exp(D0 x), by the binary digits of x.
"""

import math
from collections.abc import Callable

import numpy as np

from phc._native.curve import Curve
from phc._native.model import Model
from phc._native.process import RenewalKernel
from phc.core import Array, product, progress_bar, require_memory

WORK_A_CHUNK = 1 << 25  # multiplications between two looks at Ctrl-C and the progress bar
WORK_A_DENSITY = 32
TAYLOR_TERMS = 16  # of exp(x) for x up to 1/2, to rounding

Step = Callable[[Array, Array], float]


def by_kernel(kernel: RenewalKernel) -> tuple[Step, int]:
    """A function that moves the belief past some gaps, and its work for one gap."""
    probability, law, scale = kernel.pairs()
    # An impossible pair takes the density of its row's likeliest, which keeps such rows uniform.
    likeliest = np.arange(len(law))[:, None], probability.argmax(axis=1)[:, None]
    keys = law + 1j * scale
    distinct, column = np.unique(
        np.where(probability > 0, keys, keys[likeliest]), return_inverse=True
    )
    columns, curves = column.reshape(law.shape).astype(np.uint32), list(map(Curve, kernel.laws()))

    def step(belief: Array, gaps: Array) -> float:
        logs = np.empty((len(gaps), len(distinct)))
        for k, key in enumerate(distinct.tolist()):
            logs[:, k] = curves[int(key.real)].values("logpdf", gaps / key.imag) - math.log(
                key.imag
            )
        return kernel.forward(columns, logs, belief)

    return step, law.size + WORK_A_DENSITY * len(distinct)


def by_squaring(D0: Array, D1: Array, longest: float) -> tuple[Step, int]:
    """Uniformised, so that nothing cancels. Each row of a power has a scale of its own, since
    the phases' chances of waiting so long may differ by more than a double spans."""
    rate, n = -D0.diagonal().min(), len(D0)
    h = math.ldexp(1, -math.frexp(rate)[1] - 1)
    digits = max(0, math.frexp(longest)[1] - math.frexp(h)[1] + 1)
    require_memory(8 * n * n * digits, "the likelihood", "use a process with fewer phases")
    jump = (D0 + rate * np.eye(n)) * h

    def briefly(start: Array, share: float) -> Array:
        result = start
        for k in range(TAYLOR_TERMS, 0, -1):
            result = start + result @ jump * (share / k)
        return result

    def through(rows: Array, power: Array, log_scales: Array) -> tuple[Array, Array]:
        logs = np.log(rows) + log_scales
        top = logs.max(axis=1, keepdims=True)
        moved = product(np.exp(logs - top), power)
        totals = moved.sum(axis=1, keepdims=True)
        return moved / totals, (top + np.log(totals))[:, 0]

    powers = [(briefly(np.eye(n), 1), np.full(n, -rate * h))]
    while len(powers) < digits:
        power, log_scales = through(powers[-1][0], *powers[-1])
        powers.append((power, log_scales + powers[-1][1]))

    def step(belief: Array, gaps: Array) -> float:
        row, loglik = belief[None], 0.0
        for gap in gaps.tolist():
            rest = math.fmod(gap, h)
            row, loglik = briefly(row, rest / h), loglik - rate * rest
            for digit in range(digits):
                if math.fmod(gap, math.ldexp(h, digit + 1)) >= math.ldexp(h, digit):
                    row, log_total = through(row, *powers[digit])
                    loglik += log_total[0]
            row = row @ D1
            if not (total := row.sum()):
                return -math.inf
            row, loglik = row / total, loglik + math.log(total)
        belief[:] = row[0]
        return float(loglik)

    return step, (TAYLOR_TERMS + digits) * (n * n + 10_000)  # a call of NumPy counts as that many


def log_likelihood(model: Model, D0: Array, D1: Array, start: Array, gaps: Array) -> float:
    """The arrays are those of the recurrent phases."""
    kernel, loglik = RenewalKernel.of(model), 0.0
    with np.errstate(all="ignore"), progress_bar("likelihood", len(gaps), unit="gap") as advance:
        if kernel is None:
            belief, (step, work) = start.copy(), by_squaring(D0, D1, gaps.max())
        else:
            belief = start[np.cumsum(model.reachable())[kernel.phases()] - 1]
            step, work = by_kernel(kernel)
        size = max(1, WORK_A_CHUNK // work)
        for first in range(0, len(gaps), size):
            loglik += step(belief, gaps[first : first + size])
            advance(min(size, len(gaps) - first))
    return loglik
