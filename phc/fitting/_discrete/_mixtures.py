"""The search for a mixture of negative binomial, binomial and fixed counts.

EM finds the probabilities for given forms. The forms are whole numbers, so a pattern search moves
them, with a run of EM for each trial. Branches are added one at a time while BIC pays for them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from phc.core import Array
from phc.fitting._discrete._branches import Form, Mixture, phases_of
from phc.fitting._discrete._points import CountPoints
from phc.fitting._search import Search, grow

MOST_BRANCHES = 12
# A Poisson count is only the limit of ever longer branches, so a phase must earn this much
# log-likelihood. A lone branch has some for nothing, so that its shape is the likeliest one.
PHASE_COST, FREE_PHASES = 0.02, 100
# The steps of EM for a trial, and for a trial that is accepted.
TRIAL_STEPS, SETTLING_STEPS = 12, 60
TRIAL_TOLERANCE = 1e-3  # A trial ends when a step gains less log-likelihood.
LEAST_GAIN = 0.02  # The pattern search goes on while a sweep gains this much.
MOST_SWEEPS = 40
FIRST_SHAPE = 16  # A new branch starts with at most this shape; the search may lengthen it.
SEARCHED_STARTS = 2  # The number of candidates with one more branch that are refined.
# These are relative changes of a form. Each changes it by at least 1.
STRIDES = (0.5, 0.12, 0.03, 0.0)
TAIL_SHARE = 0.01  # A new branch for the tail starts on this share of the data.


def moments(k: Array, weights: Array) -> tuple[float, float]:
    mean = float(weights @ k / weights.sum())
    return mean, float(weights @ (k - mean) ** 2 / weights.sum())


def matched(delay: int, mean: float, variance: float, longest: int) -> Form:
    """The form with about these moments; a variance below the mean gives a binomial."""
    rest = max(mean - delay, 0)
    excess = variance - rest
    size = longest if rest**2 >= longest * abs(excess) else max(round(rest**2 / abs(excess)), 1)
    return Form(delay, size if excess >= 0 or longest < rest else -max(size, math.ceil(rest)))


@dataclass(frozen=True)
class MixtureSearch:
    points: CountPoints
    most_phases: int
    phase_cost: float
    search: Search

    def score(self, m: Mixture) -> float:
        paid = max(phases_of(m.forms) - FREE_PHASES * (len(m.forms) == 1), 0)
        return m.loglik - self.points.price * m.parameters - self.phase_cost * paid

    def is_spike(self, m: Mixture) -> bool:
        """Whether a branch has shrunk onto one point that stands for several counts."""
        k, widths = self.points.k, self.points.widths
        for form, log_odds in zip(m.forms, m.theta[1].tolist(), strict=True):
            i = k.searchsorted(form.mean(log_odds))
            width = widths[max(i - 1, 0) : i + 1].min()
            if form.variance(log_odds) < width**2:
                return True
        return False

    def em(self, m: Mixture, steps: int, tolerance: float = TRIAL_TOLERANCE) -> Mixture:
        if phases_of(m.forms) > self.most_phases:
            return m._replace(loglik=-math.inf)
        points, theta = self.points.positive if m.truncated else self.points, m.theta.copy()
        steps = min(steps, self.search.max_iterations)
        loglik, converged = points.kernels.binomials_em(
            m.table, m.truncated, theta, steps, tolerance
        )
        loglik += self.points.zeros_loglik * m.truncated
        return Mixture(
            m.forms, theta, m.truncated, loglik if loglik < math.inf else -math.inf, converged
        )

    def terms(self, m: Mixture) -> Array:
        """The logarithm of each branch's part in each point's likelihood."""
        return m.theta[0][:, None] + self.points.kernels.binomials_terms(m.table, m.theta[1])

    def memberships(self, m: Mixture) -> Array:
        terms = self.terms(m)
        parts = np.exp(terms - np.maximum(terms.max(axis=0), -np.finfo(float).max))
        parts[:, 0] *= not (m.truncated and self.points.zeros)
        return parts / np.maximum(parts.sum(axis=0), 1)

    def other_kinds(self, m: Mixture, j: int) -> Iterator[tuple[Form, float]]:
        """Forms of each kind, with the moments of the counts that branch j explains."""
        k, shares = self.points.k + self.points.censored, self.memberships(m)[j]
        if not (weights := shares * self.points.weights).any():
            return
        mean, variance = moments(k, weights)
        own = k[shares >= shares.max() / 2]
        least, most = int(own.min()), int(own.max())
        room = self.most_phases - phases_of([*m.forms[:j], *m.forms[j + 1 :], Form(0, 0)])
        trials = max(min(round(mean**2 / (variance + mean or 1)), least, room), 1)
        forms = [Form(trials, trials), Form(round(mean), 0), Form(least, 1)]
        # The last delay is that of a symmetric binomial.
        for delay in {0, least, int(np.clip(mean - 2 * variance, 0, least))}:
            for longest in {min(FREE_PHASES, room), max(room - delay, 1)}:
                form = matched(delay, mean, variance, max(longest, 1))
                forms.append(Form(delay, min(form.shape, delay - most)) if form.shape < 0 else form)
        yield from ((form, mean) for form in dict.fromkeys(forms))

    def neighbours(self, m: Mixture, j: int, stride: float) -> Iterator[tuple[Form, float]]:
        form, log_odds = m.forms[j], float(m.theta[1, j])
        (delay, shape), mean, variance = form, form.mean(log_odds), form.variance(log_odds)
        for sign in (1, -1) if shape else ():
            other = shape + sign * max(round(stride * abs(shape)), 1)
            forms = [Form(other, other)] if delay == shape else [Form(delay, other)]
            moved = delay + sign * max(round(stride * min(mean - delay, delay)), 1)
            if form.parameters == 3 or not stride:
                forms += [Form(moved, shape), matched(moved, mean, variance, 2 * abs(shape))]
            yield from ((new, mean) for new in forms if new.delay >= 0)

    def pattern_search(self, m: Mixture, jumps: bool = True) -> Mixture:
        """Each sweep tries every branch's neighbours, and with `jumps` its other kinds. A sweep
        that gains nothing shortens the stride."""
        tried = {(m.forms, m.truncated)}
        least_gain = LEAST_GAIN * (len(m.forms) > 1)

        def better(best: Mixture, trials: list[Mixture]) -> Mixture:
            for trial in trials:
                if (key := (trial.forms, trial.truncated)) not in tried:
                    tried.add(key)
                    trial = self.em(trial, TRIAL_STEPS)
                    if self.score(trial) > self.score(best) and not self.is_spike(trial):
                        best = trial
            return best if best.converged or best is m else self.em(best, SETTLING_STEPS)

        for stride in STRIDES:
            for sweep in range(MOST_SWEEPS):
                before = self.score(m)
                for j in range(len(m.forms)):
                    forms = list(self.neighbours(m, j, stride))
                    if jumps and (not sweep or stride == STRIDES[0]):
                        forms += self.other_kinds(m, j)
                    share = float(m.theta[0, j])
                    m = better(m, [m.with_branches(j, (f, share, mean)) for f, mean in forms])
                if len(m.forms) > 1:
                    m = better(m, [m._replace(truncated=not m.truncated)])
                self.search.tick(f"{len(m.forms)} branches")
                if not self.score(m) > before + least_gain:
                    break
        return m

    def wide_branch(self, weights: Array, longest: int) -> tuple[Form, float, float]:
        """A start for these weights of the points, under which no count is impossible."""
        mean, variance = moments(self.points.k + self.points.censored, weights)
        shape = matched(0, mean, max(variance, mean), max(longest, 1)).shape
        return Form(0, shape), math.log(weights.sum() / self.points.total), mean

    def lone_branches(self) -> Iterator[Mixture]:
        form, _, mean = self.wide_branch(self.points.weights, 1)
        for truncated in False, True:
            start = Mixture((form,), np.array([[0], [form.log_odds_for(mean)]]), truncated)
            start = self.em(start, SETTLING_STEPS)
            yield self.pattern_search(start)
            for form, mean in self.other_kinds(start, 0):
                other = self.em(start.with_branches(0, (form, 0, mean)), SETTLING_STEPS)
                if other.loglik > -math.inf:
                    yield self.pattern_search(other, jumps=False)

    def extensions(self, m: Mixture) -> Iterator[Mixture]:
        """Starts with one more branch: each branch cut at its mean, a tail, and a fixed count."""
        k, weights = self.points.k, self.points.weights
        spare = self.most_phases - phases_of(m.forms)
        for j, own in enumerate(self.memberships(m) * weights):
            if np.count_nonzero(own) > 1:
                low = k <= moments(k, own)[0]
                longest = min((spare + abs(m.forms[j].shape)) // 2, FIRST_SHAPE)
                halves = [half for half in (own * low, own * ~low) if half.sum() > 1e-6]
                if len(halves) == 2:
                    yield m.with_branches(j, *(self.wide_branch(h, longest) for h in halves))
        last = np.cumsum(weights) >= (1 - TAIL_SHARE) * self.points.total
        yield m.with_branches(None, self.wide_branch(weights * last, 1))
        # The count whose Poisson deviance from the model's frequency is greatest.
        excess = np.log(weights / self.points.total) - np.logaddexp.reduce(self.terms(m))
        excess = np.where((self.points.widths == 0) & ~self.points.censored, excess, 0).clip(0, 50)
        i = int(np.argmax(weights * (excess + np.expm1(-excess)) * (k <= self.most_phases)))
        log_share = math.log(weights[i] / self.points.total / 2)
        yield m.with_branches(None, (Form(int(k[i]), 0), log_share, k[i]))

    def extended(self, m: Mixture) -> Mixture | None:
        starts = [self.em(start, SETTLING_STEPS) for start in self.extensions(m)]
        starts = [s for s in starts if s.loglik > -math.inf and not self.is_spike(s)]
        starts.sort(key=self.score, reverse=True)
        searched = map(self.pattern_search, starts[: self.search.starts or SEARCHED_STARTS])
        return max(searched, key=self.score, default=None)

    def best(self, coarse: CountPoints) -> Mixture:
        """Mixtures are searched for on the `coarse` points, and compared on all."""
        quick, tolerance = replace(self, points=coarse), self.search.tolerance * self.points.total

        def enlarge(m: Mixture) -> Mixture | None:
            if len(m.forms) >= MOST_BRANCHES:
                return None
            found = quick.extended(quick.em(m, SETTLING_STEPS))
            return None if found is None else self.em(found, SETTLING_STEPS)

        def patience(best: Mixture, latest: Mixture) -> int:
            """A branch that nearly pays for itself earns the search one more step."""
            return 2 if latest.loglik > best.loglik + 2 * self.points.price else 1

        best, _ = grow(max(self.lone_branches(), key=self.score), enlarge, self.score, patience)
        return self.em(best, self.search.max_iterations, tolerance)
