"""Mixtures of delayed Erlang branches, and their likeliest parameters for some cells.

EM cannot move a delay, since that is an end of the support. A delay also trades against its
branch's length along a narrow ridge. So this is Fisher's scoring, with the cells' outer products of
gradients for the information, damped as by Levenberg and Marquardt.
"""

from dataclasses import dataclass, replace

import numpy as np

from phc.core import Array, Indices
from phc.fitting._delays._cells import LEAST_PROBABILITY, Cells
from phc.fitting._erlang._em import FARTHEST_MEAN
from phc.fitting._erlang._hyper_erlang import LOG_SHAPE_COST
from phc.fitting._search import Search

SHAPE_STEP = 1e-5  # relative, for the derivative by a shape
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING, DAMPING_RATIO = 0.03, 1e-6, 1e5, 5
LONGEST_STEP = 0.8  # relative; for a delay, in the standard deviations of its narrowest branch
LEAST_INFORMATION = 1e-250  # a parameter with less stays, or its step would overflow
LEAST_GAIN = 0.01  # in log-likelihood; a step that gains less ends a run


@dataclass(frozen=True)
class Mixture:
    """Branch j is delays[modes[j]] plus a gamma time with the mean means[j].

    Mode 0 has no delay, and perhaps no branch. `objective` is the log-likelihood of the cells, less
    `LOG_SHAPE_COST` for each log(shape).
    """

    probs: Array
    means: Array
    shapes: Array
    modes: Indices
    delays: Array
    objective: float = -np.inf
    converged: bool = False

    def __len__(self) -> int:
        return len(self.probs)

    @property
    def starts(self) -> Array:
        """The delay of each branch."""
        return self.delays[self.modes]

    @staticmethod
    def of(probs: Array, means: Array, shapes: Array, starts: Array) -> "Mixture":
        """Branches with equal `starts` share a mode."""
        delays, modes = np.unique(np.append(0, starts), return_inverse=True)
        means = np.maximum(means, np.spacing(starts))  # a difference of times may round to 0
        return Mixture(probs / probs.sum(), means, shapes, modes[1:], delays)

    def survivals(self, x: Array, stretch: float = 1.0) -> Array:
        """A row for each branch, whose shape is multiplied by `stretch`."""
        from scipy.special import gammaincc

        shapes = stretch * self.shapes[:, None]
        return gammaincc(
            shapes, np.maximum(x - self.starts[:, None], 0) * shapes / self.means[:, None]
        )

    def log_densities(self, x: Array) -> Array:
        """A row for each branch."""
        from scipy.special import gammaln

        shapes, rates = self.shapes[:, None], (self.shapes / self.means)[:, None]
        y = x - self.starts[:, None]
        z = np.where(y > 0, y * rates, 1)
        logs = (shapes - 1) * np.log(z) - z + (np.log(rates) - gammaln(shapes))
        return np.where(y > 0, logs, -np.inf)


@dataclass(frozen=True)
class Scoring:
    """The parameters are each branch's probability, mean and shape, and then the delays.

    No shape exceeds `longest`, and no delay is under `floor`. The least delay stays at or under
    `ceiling`, so that every value has a density, also one that was rounded down.
    """

    cells: Cells
    search: Search
    longest: int
    floor: float
    ceiling: float

    def evaluated(self, mixture: Mixture) -> tuple[Mixture, Array]:
        """The mixture with its objective, and its branches' survival at the edges."""
        if (excess := mixture.starts.min() - self.ceiling) > 0:
            first = mixture.modes[np.argmin(mixture.starts)]
            delays = np.where(np.arange(len(mixture.delays)) == first, self.ceiling, mixture.delays)
            means = mixture.means + excess * (mixture.modes == first)
            mixture = replace(mixture, means=means, delays=delays)
        cells, survivals = self.cells, mixture.survivals(self.cells.edges)
        masses = np.maximum(cells.differences(mixture.probs @ survivals), LEAST_PROBABILITY)
        objective = cells.weights @ np.log(masses) - LOG_SHAPE_COST * np.log(mixture.shapes).sum()
        return replace(mixture, objective=float(objective), converged=False), survivals

    def scores(self, mixture: Mixture, survivals: Array, free_shapes: bool) -> Array:
        """The derivative of each cell's log-probability (columns) by each parameter (rows): by
        the logarithms of the probabilities, means and shapes, and by the delays themselves."""
        edges, probs = self.cells.edges, mixture.probs[:, None]
        densities, whole = np.exp(mixture.log_densities(edges)), mixture.probs @ survivals
        longer = mixture.survivals(edges, 1 + SHAPE_STEP) if free_shapes else survivals
        members = np.arange(len(mixture.delays))[:, None] == mixture.modes
        by_parameters = [
            probs * (survivals - whole),
            probs * densities * (edges - mixture.starts[:, None]),
            probs * (longer - survivals) / SHAPE_STEP,
            members @ (probs * densities),
        ]
        masses = self.cells.differences(whole)
        masses[masses <= LEAST_PROBABILITY] = np.inf
        return self.cells.differences(np.vstack(by_parameters)) / masses

    def moved(self, mixture: Mixture, step: Array) -> Mixture:
        """The moves are linear in the mean and in the root of the shape, as the ridges are."""
        count = len(mixture)
        limits = np.full(len(mixture.delays), np.inf)
        np.minimum.at(limits, mixture.modes, mixture.means / np.sqrt(mixture.shapes))
        probs, means, shapes = np.clip(step[: 3 * count], -LONGEST_STEP, LONGEST_STEP).reshape(
            3, -1
        )
        delays = np.clip(step[3 * count :], -LONGEST_STEP * limits, LONGEST_STEP * limits)
        probs = mixture.probs * np.exp(probs)
        return Mixture(
            probs / probs.sum(),
            np.minimum(mixture.means * (1 + means), FARTHEST_MEAN * self.cells.edges[-1]),
            np.clip(
                mixture.shapes * (1 + shapes / 2) ** 2, 1, np.maximum(self.longest, mixture.shapes)
            ),
            mixture.modes,
            np.append(0, np.maximum(mixture.delays + delays, self.floor)[1:]),
        )

    def run(self, start: Mixture, steps: int, free_shapes: bool = True) -> Mixture:
        self.search.tick(f"{len(start)} delayed branches")
        (mixture, survivals), damping = self.evaluated(start), FIRST_DAMPING
        weights, shapes = self.cells.weights, slice(2 * len(start), 3 * len(start))
        for _ in range(min(steps, self.search.max_iterations)):
            scores = self.scores(mixture, survivals, free_shapes)
            gradient, information = scores @ weights, (scores * weights) @ scores.T
            gradient[shapes] -= LOG_SHAPE_COST
            free = information.diagonal() > LEAST_INFORMATION
            free[shapes] &= np.where(
                gradient[shapes] > 0, mixture.shapes < self.longest, mixture.shapes > 1
            )
            free[shapes.stop :] &= (gradient[shapes.stop :] > 0) | (mixture.delays > self.floor)
            free[shapes.stop] = False  # mode 0
            first = shapes.stop + mixture.modes[np.argmin(mixture.starts)]
            free[first] &= gradient[first] < 0 or mixture.starts.min() < self.ceiling
            scale = np.sqrt(information.diagonal()[free])
            scaled = information[np.ix_(free, free)] / scale / scale[:, None]
            step = np.zeros(len(free))
            while True:
                damped = scaled + damping * np.eye(len(scale))
                step[free] = np.linalg.solve(damped, gradient[free] / scale) / scale
                trial, its_survivals = self.evaluated(self.moved(mixture, step))
                if trial.objective > mixture.objective:
                    break
                if (damping := damping * DAMPING_RATIO) > MOST_DAMPING:
                    return replace(mixture, converged=True)
            if trial.objective - mixture.objective < LEAST_GAIN:
                return replace(trial, converged=True)
            mixture, survivals = trial, its_survivals
            damping = max(damping / DAMPING_RATIO, LEAST_DAMPING)
        return mixture
