"""Chooses the branches of a delayed mixture, and which of them share a delay.

It grows a branch at a time, where the data most exceed the model. The branch joins a mode, or
founds one. Then branches are dropped and modes joined, for as long as BIC gains.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from phc.core import Array
from phc.fitting._delays._cells import LEAST_PROBABILITY
from phc.fitting._delays._scoring import Mixture, Scoring
from phc.fitting._erlang._em import within_order
from phc.fitting._search import grow

MOST_BRANCHES = 24  # The time of a stage grows with the square of the branches.
LONGEST_BRANCH = 50  # Behind its own delay, a branch of this length is close to a normal peak.
PATIENCE = 3  # Growth ends after this many stages without a gain.
# Each stage tries new branches in WINDOWS places, and splits SPLITS branches.
WINDOWS, SPLITS = 3, 2
ROUND_SHAPE = 6  # The first guess at a peak without a sharp edge has this shape.
SCREENING_STEPS, FINAL_STEPS, FINALISTS = 5, 20, 2
# A parameter that adds less log-likelihood a point than this changes no picture and no quantile.
LEAST_GAIN = 1e-4
MIN_VALUES_A_BRANCH = 0.01  # A branch that explains fewer values is dropped.


def parameter_count(mixture: Mixture) -> int:
    """Probabilities and rates, each length that is not the plain 1, and the delays."""
    delays = len(np.unique(mixture.starts[mixture.starts > 0]))
    return 2 * len(mixture) - 1 + int((mixture.shapes >= 1.5).sum()) + delays


def further_modes(mixture: Mixture) -> int:
    """Each is charged one more parameter: like a change point, it was sought everywhere."""
    return len(np.unique(mixture.starts)) - 1


def table_of(mixture: Mixture) -> Array:
    """The arguments of `Mixture.of`, with a row for each branch."""
    return np.column_stack([mixture.probs, mixture.means, mixture.shapes, mixture.starts])


def with_branches(rows: Array, *more: Iterable[float]) -> Mixture:
    return Mixture.of(*np.vstack([rows, *map(list, more)]).T)


@dataclass(frozen=True)
class ModeSearch:
    """`price` is that of a parameter. With `one_mode`, all branches share one delay."""

    scoring: Scoring
    price: float
    max_order: int
    one_mode: bool

    def score(self, mixture: Mixture) -> float:
        return mixture.objective - self.price * (parameter_count(mixture) + further_modes(mixture))

    def branch_at(self, prob: float, centre: float, width: float, delay: float) -> list[float]:
        """It has about this mean and standard deviation, behind this delay."""
        delay, width = max(delay, self.scoring.floor), max(width, 4 * math.ulp(centre))
        centre = max(centre, delay + width / 2)
        shape = np.clip(((centre - delay) / width) ** 2, 1, self.scoring.longest)
        return [prob, centre - delay, float(shape), delay]

    def first_starts(self, earliest_end: float) -> Iterator[Mixture]:
        """One branch with about the data's moments, behind a long, a short or no delay."""
        cells = self.scoring.cells
        edges, masses = cells.edges, np.diff(cells.cdf, append=1)
        places = np.append((edges[1:] + edges[:-1]) / 2, edges[-1] + np.ptp(edges[1:]))
        # The first cell lies below the smallest value, which it stands for.
        places = np.maximum(places, np.append(np.minimum(edges[1:], earliest_end), 0))
        centre = float(masses @ places / masses.sum())
        width = math.sqrt(masses @ (places - centre) ** 2 / masses.sum()) or float(np.ptp(edges))
        edge = min(earliest_end, centre) - width / math.sqrt(cells.total)
        for delay in np.unique(np.maximum([0, edge - width, edge], self.scoring.floor)):
            yield with_branches(np.empty((0, 4)), self.branch_at(1, centre, width, delay))

    def excesses(self, mixture: Mixture) -> Iterator[tuple[float, float, float]]:
        """Stretches that hold more data than the model gives them, and the share that is lacking.

        They are ranked by the likelihood ratio, as by a scan statistic.
        """
        cells = self.scoring.cells
        survival, count = mixture.probs @ mixture.survivals(cells.edges), len(cells.edges)
        lengths = 2 ** np.arange(int(math.log2(count - 1)) + 1)
        first = np.concatenate([np.arange(count - length) for length in lengths])
        last = first + np.repeat(lengths, count - lengths)
        seen = np.clip(cells.cdf[last] - cells.cdf[first], LEAST_PROBABILITY, 1 - 1e-9)
        expected = np.clip(survival[first] - survival[last], LEAST_PROBABILITY, 1 - 1e-9)
        gains = seen * np.log(seen / expected) + (1 - seen) * np.log((1 - seen) / (1 - expected))
        gains[seen <= expected] = 0
        for _ in range(WINDOWS):
            if gains[i := int(np.argmax(gains))] <= 0:
                return
            yield cells.edges[first[i]], cells.edges[last[i]], min(seen[i] - expected[i], 0.5)
            shared = np.minimum(last, last[i]) - np.maximum(first, first[i])
            gains[4 * shared > np.maximum(last - first, last[i] - first[i])] = 0

    def larger(self, mixture: Mixture) -> Iterator[Mixture]:
        rows, delays = table_of(mixture), np.unique(mixture.starts)
        for low, high, share in self.excesses(mixture):
            centre, width, prob = (low + high) / 2, (high - low) / 3, share / (1 - share)
            below = delays[delays < centre]
            if len(below) or not self.one_mode:
                delay = below.max(initial=0)
                yield with_branches(rows, self.branch_at(prob, centre, width, delay))
            for delay in () if self.one_mode else (low, centre - width * math.sqrt(ROUND_SHAPE)):
                spread = width if delay < low else centre - low
                yield with_branches(rows, self.branch_at(prob, centre, spread, delay))
        priorities = np.sqrt(mixture.probs) * self.scoring.search.random.uniform(0.3, 1, len(rows))
        for j in np.argsort(-priorities)[:SPLITS]:  # into a narrow branch inside a wide one
            prob, mean, shape, delay = rows[j]
            step = 0.3 / math.sqrt(shape)
            narrow = prob / 2, mean * (1 - step), min(1.5 * shape, self.scoring.longest), delay
            wide = prob / 2, mean * (1 + step), max(1, shape / 1.5), delay
            yield with_branches(np.delete(rows, j, axis=0), narrow, wide)

    def smaller(self, mixture: Mixture) -> Iterator[Mixture]:
        """Without one branch, or with one mode's branches behind the delay before theirs."""
        rows, delays = table_of(mixture), np.union1d(self.scoring.floor, mixture.starts)
        for j in range(len(rows) if len(rows) > 1 else 0):
            yield with_branches(np.delete(rows, j, axis=0))
        for earlier, delay in pairwise(delays):
            moving = rows[:, 3] == delay
            moved = [
                self.branch_at(prob, delay + mean, mean / math.sqrt(shape), earlier)
                for prob, mean, shape, _ in rows[moving]
            ]
            yield with_branches(rows[~moving], *moved)

    def rounded(self, mixture: Mixture) -> Mixture:
        """Whole shapes. A branch that is alone in its mode may move, to keep two moments."""
        shapes = within_order(mixture.shapes, self.max_order).astype(np.float64)
        alone = (np.bincount(mixture.modes)[mixture.modes] == 1) & (mixture.modes > 0)
        ends = mixture.starts + mixture.means
        means = np.where(alone, mixture.means * np.sqrt(shapes / mixture.shapes), mixture.means)
        means = np.minimum(means, ends - self.scoring.floor)
        moved = Mixture.of(
            mixture.probs, means, shapes, np.where(alone, ends - means, mixture.starts)
        )
        starts = (self.scoring.evaluated(m)[0] for m in (moved, replace(mixture, shapes=shapes)))
        return self.scoring.run(max(starts, key=self.score), FINAL_STEPS, free_shapes=False)

    def best_of(self, starts: Iterable[Mixture], steps: int = SCREENING_STEPS) -> Mixture:
        run = self.scoring.run
        screened = sorted((run(start, steps) for start in starts), key=self.score)
        finals = [self.rounded(run(mixture, FINAL_STEPS)) for mixture in screened[-FINALISTS:]]
        return max(finals, key=self.score)

    def best(self, earliest_end: float) -> Mixture:
        def enlarge(mixture: Mixture) -> Mixture | None:
            has_room = len(mixture) < min(MOST_BRANCHES, self.max_order)
            return self.best_of(self.larger(mixture)) if has_room else None

        first = self.best_of(self.first_starts(earliest_end), FINAL_STEPS)
        best, _ = grow(first, enlarge, self.score, PATIENCE)
        while starts := list(self.smaller(best)):
            if not self.score(simpler := self.best_of(starts)) > self.score(best):
                break
            best = simpler
        return self.finished(best)

    def finished(self, mixture: Mixture) -> Mixture:
        """Runs to convergence, and drops the branches that are then left without any data."""
        mixture = self.scoring.run(mixture, self.scoring.search.max_iterations, free_shapes=False)
        is_used = mixture.probs * self.scoring.cells.total > MIN_VALUES_A_BRANCH
        if is_used.all():
            return mixture
        return self.finished(with_branches(table_of(mixture)[is_used]))
