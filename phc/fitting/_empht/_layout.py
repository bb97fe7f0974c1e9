"""A chain of feedback-Erlang blocks as a vector of free parameters, for L-BFGS.

References
----------
S. Mocanu and C. Commault, "Sparse representations of phase-type distributions", Stochastic Models
15, 1999, define the feedback-Erlang blocks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, cached_property

MOST_LOGIT = 25  # keeps a cycle's feedback below 1


@dataclass(frozen=True)
class Layout:
    """Blocks in series, and beside them `tail` exponential phases.

    The free parameters are the logarithms of alpha and of the rates, and the logits of the
    feedback of each block that is longer than one phase.
    """

    lengths: tuple[int, ...]
    tail: int = 0

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.array([*self.lengths, *[1] * self.tail])

    @cached_property
    def order(self) -> int:
        return sum(self.lengths) + self.tail

    @cached_property
    def moves(self) -> tuple[NDArray[np.intp], ...]:
        """The rows and the columns of each phase's onward rate, in a model as `_grid` lays it
        out; and the last and the first phase of each cycle."""
        phases = np.arange(self.order)
        ends = np.cumsum(self.sizes) - 1
        leaves = phases >= sum(self.lengths) - 1
        rows, columns = np.where(leaves, 1, phases + 2), np.where(leaves, phases, phases + 1)
        cyclic = self.sizes > 1
        return rows, columns, ends[cyclic], (ends - self.sizes + 1)[cyclic]

    def parts(self, free: Array) -> tuple[Array, Array, Array]:
        """alpha, the blocks' rates, and the cycles' feedback."""
        entries, rates, logits = np.split(free, [self.order, self.order + len(self.sizes)])
        alpha = np.exp(entries - entries.max())
        return alpha / alpha.sum(), np.exp(rates), 1 / (1 + np.exp(-np.minimum(logits, MOST_LOGIT)))

    def free(self, alpha: Array, rates: Array, feedback: Array) -> Array:
        return np.log(np.concatenate([np.maximum(alpha, 1e-200), rates, feedback / (1 - feedback)]))

    def model(self, free: Array) -> Array:
        alpha, rates, feedback = self.parts(free)
        rows, columns, ends, starts = self.moves
        model, onward = np.zeros((self.order + 2, self.order)), np.repeat(rates, self.sizes)
        model[ends + 2, starts] = onward[ends] * feedback
        onward[ends] *= 1 - feedback
        model[0], model[rows, columns] = alpha, onward
        return model

    def pulled_back(self, free: Array, model: Array, gradient: Array) -> Array:
        """The gradient by the free parameters, from that by the model's entries."""
        rows, columns, ends, starts = self.moves
        stay, feedback = gradient[2:].diagonal(), self.parts(free)[2]
        onward = (gradient[rows, columns] - stay) * model[rows, columns]
        back = (gradient[ends + 2, starts] - stay[ends]) * model[ends + 2, starts]
        by_logits = back * (1 - feedback) - onward[ends] * feedback
        onward[ends] += back
        by_rates = np.add.reduceat(onward, np.cumsum(self.sizes) - self.sizes)
        by_entries = model[0] * (gradient[0] - model[0] @ gradient[0])
        return np.concatenate([by_entries, by_rates, by_logits])
