"""The usual ways to make an arrival process."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc.core import (
    TYPED_TOLERANCE,
    as_vector,
    closure,
    off_diagonal,
    reachable_part,
    require_each,
    require_order,
    type_phrase,
    unwrapped,
    with_diagonal,
)
from phc.errors import ModelError, StructureError
from phc.models.base import RandomTime
from phc.models.continuous.phase_type import PhaseType
from phc.models.processes.process import ArrivalProcess, as_square


def mmpp(rates: ArrayLike, generator: ArrayLike) -> ArrivalProcess:
    """A Markov-modulated Poisson process: Poisson arrivals whose rate follows a Markov chain.

    Parameters
    ----------
    rates : array_like, shape (n,)
        The rate of arrivals in each state. A rate of 0 makes a silent state.
    generator : array_like, shape (n, n)
        The rates between the states. Its rows sum to 0.

    Returns
    -------
    ArrivalProcess
        With `D1 = diag(rates)` and `D0 = generator - D1`.

    Raises
    ------
    ModelError
        If a rate is negative, or `generator` has a negative rate or a row that does not sum to 0.

    References
    ----------
    .. [1] W. Fischer and K. Meier-Hellstern, "The Markov-modulated Poisson process (MMPP)
       cookbook", Performance Evaluation 18, 1993.

    Examples
    --------
    A source that is on for a quarter of the time:

    >>> print(round(phc.mmpp([8, 0], [[-3, 3], [1, -1]]).rate, 6))
    2.0
    """
    arrivals, Q = as_vector(rates, "rates"), as_square(generator, "generator")
    valid = (arrivals >= 0) & (arrivals < np.inf)
    require_each(arrivals, valid, "rates", "a rate must be finite, and 0 or more")
    if len(Q) != len(arrivals):
        raise ModelError(f"generator has shape {Q.shape}, but there are {len(arrivals)} rates")
    moves = off_diagonal(Q)
    for i, j in np.argwhere(~np.isfinite(Q) | (moves < 0))[:1]:
        raise ModelError(
            f"generator[{i}, {j}] is {Q[i, j]:g}; every entry must be finite, and only the "
            "diagonal can be negative"
        )
    for i in np.flatnonzero(abs(Q.sum(axis=1)) > TYPED_TOLERANCE * abs(Q.diagonal()))[:1]:
        raise ModelError(
            f"row {i} of generator sums to {Q[i].sum():+.6g}, not 0; generator[{i}, {i}] must be "
            f"minus the rate of leaving that state, {-moves[i].sum():.10g}"
        )
    if not arrivals.any():
        raise ModelError("all rates are 0; a process needs a state in which jobs arrive")
    return ArrivalProcess(with_diagonal(moves, arrivals), np.diag(arrivals))


def as_process(value: Any, name: str) -> ArrivalProcess:
    """A distribution stands for its renewal process."""
    d = unwrapped(value)
    if isinstance(d, ArrivalProcess):
        return d
    if not isinstance(d, PhaseType):
        way_on = "; phc.fit(d.rvs(100_000)) gives one close to it"
        error, cure = (StructureError, way_on) if isinstance(d, RandomTime) else (ModelError, "")
        raise error(f"{name} is {type_phrase(d)}, but a process needs a PhaseType{cure}")
    if d.mass_at_zero:
        raise StructureError(
            f"{name} has a mass at zero, so jobs arrive in batches, which a process cannot hold; "
            "queues take the distribution itself, and with_mass_at_zero(0) drops the batches"
        )
    alpha, A, exit_rates, _ = reachable_part(d._model)
    return ArrivalProcess(A, np.outer(exit_rates, alpha))


def renewal(d: PhaseType) -> ArrivalProcess:
    """The process whose gaps are independent variates of one distribution.

    Parameters
    ----------
    d : PhaseType
        The distribution of a gap, without a mass at zero.

    Returns
    -------
    ArrivalProcess
        With `D0 = A` and `D1 = outer(exit_rates, alpha)`, on the phases that `alpha` leads to.

    Raises
    ------
    StructureError
        If `d` has a mass at zero, or is another kind of model.

    Examples
    --------
    >>> phc.renewal(phc.erlang(2, 4))
    ArrivalProcess([[-4.0, 4.0], [0.0, -4.0]], [[0.0, 0.0], [4.0, 0.0]])
    """
    if isinstance(unwrapped(d), ArrivalProcess):
        raise StructureError("d is a process already; renewal(p.gap) drops its correlation")
    return as_process(d, "d")


def superpose(p: ArrivalProcess, q: ArrivalProcess, *more: ArrivalProcess) -> ArrivalProcess:
    """The arrivals of independent processes, merged into one stream. The orders multiply.

    Parameters
    ----------
    p, q, *more : ArrivalProcess or PhaseType
        A distribution stands for its renewal process.

    Returns
    -------
    ArrivalProcess
        Its matrices are the Kronecker sums of theirs.

    Raises
    ------
    LimitError
        If the result would have more than 5,000 phases.

    Examples
    --------
    >>> both = phc.superpose(phc.mmpp([8, 0], [[-3, 3], [1, -1]]), phc.exponential(1))
    >>> print(both.order, round(both.rate, 6))
    2 3.0
    """
    named = {"p": p, "q": q, **{f"more[{k}]": each for k, each in enumerate(more)}}
    parts = [as_process(value, name) for name, value in named.items()]
    order = 1
    for part in parts:
        require_order(order := order * part.order, "the superposition")
    D0 = functools.reduce(closure.kronecker_sum, [part.D0 for part in parts])
    return ArrivalProcess(D0, functools.reduce(closure.kronecker_sum, [part.D1 for part in parts]))
