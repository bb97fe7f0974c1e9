"""The likelihood of successive gaps: start exp(D0 x1) D1 exp(D0 x2) D1 ... 1.

Where the process has a Markov renewal kernel (csrc/process/kernel.h), this is the forward
recursion of a hidden Markov model, whose densities take constant time. Otherwise the vector
passes through each exp(D0 x), by the binary digits of x.
"""

import math
import sys
from collections.abc import Callable

import numpy as np

from phc._native.curve import Curve
from phc._native.model import Model
from phc._native.process import RenewalKernel
from phc.core import Array, product, progress_bar, require_memory

WORK_A_CHUNK = 1 << 25  # multiplications between checks for Ctrl-C and moves of the progress bar
WORK_A_DENSITY = 32  # multiplications that take as long as one density
WORK_A_CALL = 10_000  # and as one call of NumPy

Step = Callable[[Array, Array], float]


def by_kernel(kernel: RenewalKernel) -> tuple[Step, int]:
    """A function that returns the log-likelihood of some gaps, and moves `belief`, the
    distribution of the phase, past them in place; and its work for one gap."""
    probability, law, scale = kernel.pairs()
    # An impossible pair takes the density of its row's likeliest, which keeps such rows uniform.
    likeliest = np.arange(len(law))[:, None], probability.argmax(axis=1)[:, None]
    keys = law + 1j * scale  # a pair as one number, for np.unique
    distinct, column = np.unique(
        np.where(probability > 0, keys, keys[likeliest]), return_inverse=True
    )
    columns, curves = column.reshape(law.shape).astype(np.uint32), list(map(Curve, kernel.laws()))

    def step(belief: Array, gaps: Array) -> float:
        logs = np.empty((len(gaps), len(distinct)))
        for k, key in enumerate(distinct.tolist()):
            curve, unit = curves[int(key.real)], key.imag
            logs[:, k] = curve.values("logpdf", gaps / unit) - math.log(unit)
        return kernel.forward(columns, logs, belief)

    return step, law.size + WORK_A_DENSITY * len(distinct)


def exponential_series(jump: Array) -> tuple[Array, int]:
    """The exponential of a non-negative matrix, and how many terms make each entry right to
    rounding. An entry that is k jumps away has none before the k-th."""
    term, total, count = np.eye(len(jump)), np.eye(len(jump)), 0
    while (term > sys.float_info.epsilon * total).any():
        count += 1
        term = product(term, jump) / count
        total += term
    return total, count


def by_squaring(D0: Array, D1: Array, longest: float) -> tuple[Step, int]:
    """As `by_kernel`, from exp(D0 h), exp(2 D0 h), exp(4 D0 h), ... for a short step h.

    Uniformised, so that nothing cancels. Each row of a power has a scale of its own, since the
    phases' chances of waiting so long may differ by more than a double spans.
    """
    rate, n = -D0.diagonal().min(), len(D0)
    h = math.ldexp(1, -math.frexp(rate)[1] - 1)
    digits = max(0, math.frexp(longest)[1] - math.frexp(h)[1] + 1)
    require_memory(8 * n * n * digits, "the likelihood", "use a process with fewer phases")
    jump = (D0 + rate * np.eye(n)) * h
    one_step, terms = exponential_series(jump)

    def briefly(start: Array, share: float) -> Array:
        """start exp(share jump), for a share of one step, by Horner's rule."""
        result = start
        for k in range(terms, 0, -1):
            result = start + result @ jump * (share / k)
        return result

    def through(rows: Array, power: Array, log_scales: Array) -> tuple[Array, Array]:
        """The rows times a power, scaled to a sum of 1, and the logarithms of their sums."""
        logs = np.log(rows) + log_scales
        top = logs.max(axis=1, keepdims=True)
        moved = product(np.exp(logs - top), power)
        totals = moved.sum(axis=1, keepdims=True)
        return moved / totals, (top + np.log(totals))[:, 0]

    powers = [(one_step, np.full(n, -rate * h))]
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

    return step, (terms + digits) * (n * n + WORK_A_CALL)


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
