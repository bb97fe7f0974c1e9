"""The full generator: the chain with its absorbing state, which comes last."""

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    TYPED_TOLERANCE,
    Array,
    as_array,
    as_probabilities,
    require_each,
    type_phrase,
    unwrapped,
)
from phc.errors import ModelError, StructureError
from phc.models import PhaseType

ROUNDING = 1e-12  # of the sum of a row of thousands of rates, beside its diagonal


def to_generator(d: PhaseType) -> tuple[Array, Array]:
    """The chain with its absorbing state, which comes last.

    Parameters
    ----------
    d : PhaseType
        Or the result of a fit that has one.

    Returns
    -------
    initial : ndarray, shape (order + 1,)
        Its last entry is the mass at zero.
    generator : ndarray, shape (order + 1, order + 1)
        Its last column holds the exit rates, and its last row is 0.

    Raises
    ------
    StructureError
        If the model is of another kind.

    Examples
    --------
    >>> phc.interop.to_generator(phc.exponential(2.0))[1].tolist()
    [[-2.0, 2.0], [0.0, 0.0]]
    """
    d = unwrapped(d)
    if not isinstance(d, PhaseType):
        raise StructureError(
            f"d is {type_phrase(d)}; only a PhaseType has a generator "
            "(to_monocyclic finds one for a MatrixExponential, p.gap is that of a process's gap, "
            "and to_ciw takes any model)"
        )
    generator = np.zeros((d.order + 1, d.order + 1))
    generator[:-1, :-1] = d.A
    generator[:-1, -1] = d.exit_rates
    return np.append(d.alpha, d.mass_at_zero), generator


def from_generator(initial: ArrayLike, generator: ArrayLike) -> PhaseType:
    """The time until a Markov chain reaches its last state.

    Parameters
    ----------
    initial : array_like, shape (n + 1,)
        The probability of starting in each state. That of the last is the mass at zero.
    generator : array_like, shape (n + 1, n + 1)
        The rates. Each row sums to 0, and the last row is 0.

    Returns
    -------
    PhaseType
        Of order n. It keeps exit rates that are too small for the diagonal to show.

    Raises
    ------
    ModelError
        If these are no such chain.

    Examples
    --------
    >>> phc.interop.from_generator([1, 0], [[-2, 2], [0, 0]]).mean()
    0.5
    """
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
    with np.errstate(invalid="ignore", over="ignore"):
        sums = Q[:-1].sum(axis=1)
    exact = (np.abs(sums) <= ROUNDING * np.abs(Q.diagonal()[:-1])).all()
    d = PhaseType(start[:-1], Q[:-1, :-1], start[-1], exits if exact else None)
    # Of typed decimals PhaseType derives the exit rates, so a typo in them would go unseen.
    valid = np.abs(sums) <= TYPED_TOLERANCE * np.abs(d.A.diagonal())
    require_each(sums, valid, "generator.sum(axis=1)", "each row of a generator must sum to 0")
    return d
