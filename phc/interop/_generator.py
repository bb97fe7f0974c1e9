"""The full generator: the chain with its absorbing state, which comes last."""

import numpy as np
from numpy.typing import ArrayLike

from phc.core import TYPED_TOLERANCE, Array, as_array, as_probabilities, require_each
from phc.errors import ModelError, StructureError
from phc.models import PhaseType


def to_generator(d: PhaseType) -> tuple[Array, Array]:
    """The initial vector and the generator, of order + 1 states each."""
    if not isinstance(d, PhaseType):
        raise StructureError(
            f"d is a {type(d).__name__}; only a PhaseType has a generator "
            "(to_monocyclic finds one for a MatrixExponential)"
        )
    generator = np.zeros((d.order + 1, d.order + 1))
    generator[:-1, :-1] = d.A
    generator[:-1, -1] = d.exit_rates
    return np.append(d.alpha, d.mass_at_zero), generator


def from_generator(initial: ArrayLike, generator: ArrayLike) -> PhaseType:
    """The time until the last state is reached. Starting there is the mass at zero."""
    start = as_probabilities(initial, "initial")
    Q = as_array(generator, "generator", ModelError)
    if Q.shape != (len(start), len(start)) or len(start) < 2:
        raise ModelError(
            f"initial has {len(start)} entries and generator has shape {Q.shape}; both must cover "
            "the same phases, at least one, and then the absorbing state"
        )
    rule = "the last state must absorb, so its row is 0; PhaseType takes A without that state"
    require_each(Q[-1], Q[-1] == 0, "generator[-1]", rule)
    exits = Q[:-1, -1]
    valid = (exits >= 0) & (exits < np.inf)
    require_each(exits, valid, "generator[:, -1]", "a rate must be finite and not negative")
    d = PhaseType(start[:-1], Q[:-1, :-1], start[-1])
    # PhaseType derives the exit rates, so a typo in the last column would go unseen.
    sums = Q[:-1].sum(axis=1)
    valid = np.abs(sums) <= TYPED_TOLERANCE * np.abs(d.A.diagonal())
    require_each(sums, valid, "generator.sum(axis=1)", "each row of a generator must sum to 0")
    return d
