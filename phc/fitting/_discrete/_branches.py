"""Mixtures of negative binomial, binomial and fixed counts, and their phases."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phc.core import Array
from phc.fitting._result import counted
from phc.models import DiscretePhaseType

LEAST_MASS = 1e-280  # so that underflow makes no count of the data impossible


def chances(log_odds: Array) -> tuple[Array, Array]:
    """The probabilities of a failure and of a success, each to its last digit."""
    return 1 / (1 + np.exp(-log_odds)), 1 / (1 + np.exp(log_odds))


def binomial_pmf(trials: int, log_odds: float) -> Array:
    failures = np.arange(trials + 1)
    factorials = np.array([math.lgamma(f + 1) for f in range(trials + 1)])
    logs = failures * log_odds - factorials - factorials[::-1]
    masses = np.maximum(np.exp(logs - logs.max()), LEAST_MASS)
    return masses / masses.sum()


class Form(NamedTuple):
    """A count of `delay` plus F. For a positive `shape`, F is the failures before so many
    successes; otherwise it is the failures in -`shape` trials.

    SciPy's negative binomial has the delay 0, and that which counts trials the delay `shape`.
    """

    delay: int
    shape: int

    @property
    def parameters(self) -> int:
        """Whole numbers that were searched for count too."""
        if not self.shape:
            return int(self.delay > 0)
        return 2 if self.delay in (0, self.shape) else 3

    @property
    def fixed_steps(self) -> int:
        """The phases of one step each that it needs."""
        return max(self.delay - self.shape, 0)

    def mean(self, log_odds: float) -> float:
        odds = math.exp(log_odds)
        return self.delay + abs(self.shape) * (odds if self.shape > 0 else odds / (1 + odds))

    def variance(self, log_odds: float) -> float:
        odds = math.exp(log_odds)
        return abs(self.shape) * odds * (1 + odds) ** (1 if self.shape > 0 else -2)

    def log_odds_for(self, mean: float) -> float:
        """A mean that is out of reach is approached."""
        least = 1e-3
        failures = max(mean - self.delay, least)
        successes = self.shape if self.shape > 0 else max(-self.shape - failures, least)
        return math.log(failures / successes)

    def __str__(self) -> str:
        if not self.shape:
            return f"always {self.delay:,}"
        if self.shape < 0:
            name = f"binomial of {counted(-self.shape, 'trial', 'trials')}"
        else:
            name = "geometric" if self.shape == 1 else f"negative binomial of shape {self.shape:,}"
        return f"{name} from {self.delay:,}"


def phases_of(forms: Sequence[Form]) -> int:
    """All branches end in one shared row of fixed steps."""
    return sum(max(form.shape, 0) for form in forms) + max(form.fixed_steps for form in forms)


class Mixture(NamedTuple):
    """`theta` has two rows: the branches' log-probabilities, and their log-odds of a failure.

    If it is `truncated`, the branches give only the positive counts, and the mass at zero is free.
    """

    forms: tuple[Form, ...]
    theta: Array
    truncated: bool = False
    loglik: float = -math.inf
    converged: bool = False

    @property
    def parameters(self) -> int:
        return sum(form.parameters + 1 for form in self.forms) - 1 + self.truncated

    @property
    def table(self) -> Array:
        """The delays and the shapes, as two rows."""
        return np.array(self.forms, dtype=np.float64).T.copy()

    def with_branches(self, gone: int | None, *new: tuple[Form, float, float]) -> "Mixture":
        """Puts branches in the place of one; each is a form, a log-probability and a mean."""
        forms, columns = list(self.forms), self.theta.T.tolist()
        place = slice(len(forms), None) if gone is None else slice(gone, gone + 1)
        forms[place] = [form for form, _, _ in new]
        columns[place] = [[log_share, form.log_odds_for(mean)] for form, log_share, mean in new]
        return Mixture(tuple(forms), np.array(columns).T.copy(), self.truncated)

    def structure(self, share_of_zeros: float) -> str:
        means = [form.mean(x) for form, x in zip(self.forms, self.theta[1], strict=True)]
        names = ", ".join(str(self.forms[j]) for j in np.argsort(means))
        text = names if len(self.forms) == 1 else f"mixture of {len(self.forms)}: {names}"
        return (
            f"zero-{'modified' if share_of_zeros else 'truncated'} {text}"
            if self.truncated
            else text
        )

    def model(self, share_of_zeros: float) -> DiscretePhaseType:
        """A geometric number of failures is 0, or else one phase's stay. So a branch enters its
        row of phases at a binomial place, and each step of its delay makes one phase certain."""
        n = max(phases_of(self.forms), 1)
        alpha, T = np.zeros(n + 1), np.eye(n, n + 1, 1)  # the last state is absorption
        first = 0
        for form, log_share, log_odds in zip(self.forms, *self.theta, strict=True):
            if form.shape > 0:
                row = np.arange(first, first + form.shape)
                path = np.append(row, n - form.fixed_steps)
                T[row] = 0
                T[row, row], T[row, path[1:]] = chances(log_odds)
                first += form.shape
            else:
                path = np.arange(n - form.fixed_steps, n + 1)
            entries = binomial_pmf(max(form.shape - form.delay, -form.shape, 0), log_odds)[::-1]
            alpha[path[: len(entries)]] += math.exp(log_share) * entries
        if self.truncated:
            alpha = np.append(alpha[:n] / alpha[:n].sum() * (1 - share_of_zeros), share_of_zeros)
        return DiscretePhaseType(alpha[:n], T[:, :n], min(alpha[n], 1), T[:, n])
