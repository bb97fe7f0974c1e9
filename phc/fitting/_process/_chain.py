"""The model that every method fits: a hidden Markov chain whose states emit Erlang gaps."""

from dataclasses import dataclass, replace

import numpy as np

from phc.core import Array, cached_property, stationary_vectors


@dataclass(frozen=True, eq=False)
class HiddenChain:
    """A state is a pair of a regime, which lasts, and a branch, which may change at every gap.

    After each gap the regime moves by `switches`, and then the branch by the new regime's
    `transitions`. Flat arrays number the state (r, j) as r * branches + j.
    """

    switches: Array  # (regimes, regimes)
    transitions: Array  # (regimes, branches, branches); a single row is shared by all
    means: Array  # (regimes, branches)
    shapes: Array  # (branches,). The regimes share them, so that a sampler needs few tables.

    @staticmethod
    def plain(transitions: Array, means: Array, shapes: Array) -> "HiddenChain":
        """A chain with one regime. A vector for `transitions` gives a renewal process."""
        rows = np.broadcast_to(transitions, (1, len(means), len(means)))
        return HiddenChain(np.ones((1, 1)), rows.copy(), means[None], shapes)

    @property
    def regimes(self) -> int:
        return len(self.switches)

    @property
    def branches(self) -> int:
        return len(self.shapes)

    @property
    def order(self) -> int:
        return self.regimes * round(self.shapes.sum())

    @cached_property
    def P(self) -> Array:
        """The transition matrix of the states."""
        rows = np.broadcast_to(self.transitions, (*self.means.shape, self.branches))
        joint = np.einsum("rs,sij->risj", self.switches, rows)
        return np.reshape(joint, (self.means.size, -1))

    @cached_property
    def state_shapes(self) -> Array:
        return np.tile(self.shapes, self.regimes)

    @cached_property
    def stationary(self) -> Array:
        return stationary_vectors(self.P)[0]

    @property
    def mean(self) -> float:
        return float(self.stationary @ self.means.ravel())

    def parameters(self, independent: bool) -> int:
        """The free probabilities and means, and each shape other than 1."""
        rows = 1 if independent else self.means.size
        probabilities = np.count_nonzero(self.switches) - self.regimes + rows * (self.branches - 1)
        return int(probabilities + self.means.size + np.count_nonzero(self.shapes > 1))

    def with_mean(self, mean: float) -> "HiddenChain":
        return replace(self, means=self.means * (mean / self.mean))

    def renewal(self) -> "HiddenChain":
        """Stores the equal rows of transitions as one, so that a calibration keeps them equal."""
        return replace(self, transitions=self.transitions[:, :1])

    def split(
        self, j: int, ratio: float, shapes: tuple[float, float], stickiness: float = 0
    ) -> "HiddenChain":
        """Halves branch j. The halves get these shapes, and its mean over and times `ratio`.

        With `stickiness`, from 0 to 1, each half prefers itself to the other.
        """
        old, pair = np.append(np.arange(self.branches), j), np.array([j, -1])
        transitions, means = self.transitions[:, old][..., old], self.means[:, old]
        transitions[..., pair] /= 2
        if stickiness:
            transitions[:, pair[:, None], pair] *= 1 + stickiness * np.array([[1, -1], [-1, 1]])
        means[:, pair] *= 1 / ratio, ratio
        all_shapes = self.shapes[old]
        all_shapes[pair] = shapes
        return HiddenChain(self.switches, transitions, means, all_shapes)

    def matrices(self) -> tuple[Array, Array]:
        """D0 and D1."""
        shapes = self.state_shapes.astype(np.intp)
        rates = shapes / self.means.ravel()
        last = np.cumsum(shapes) - 1
        phase_rates = np.repeat(rates, shapes)
        onward = phase_rates.copy()
        onward[last] = 0
        D0 = np.diag(onward[:-1], 1) - np.diag(phase_rates)
        D1 = np.zeros(D0.shape)
        D1[np.ix_(last, last - shapes + 1)] = rates[:, None] * self.P
        return D0, D1


@dataclass(frozen=True, eq=False)
class Slope:
    """A quantity of a chain, and its partial derivatives."""

    value: float
    by_P: Array
    by_stationary: Array
    by_log_means: Array

    def plus(self, factor: float, other: "Slope") -> "Slope":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Slope(*(mine + factor * theirs for mine, theirs in pairs))

    def miss(self, goal: float, tolerance: float) -> "Slope":
        """(quantity - goal) / tolerance."""
        parts = self.value - goal, self.by_P, self.by_stationary, self.by_log_means
        return Slope(*(part / tolerance for part in parts))  # type: ignore[arg-type]
