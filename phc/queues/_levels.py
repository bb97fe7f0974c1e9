"""The distribution of a level, such as the number of jobs in a queue."""

from typing import Any

from numpy.typing import ArrayLike

from phc.core import Array, as_array, as_vector, pointwise
from phc.errors import InputError
from phc.queues._computed import ComputedTime
from phc.queues._level_law import LevelLaw
from phc.queues._matrix_geometric import Tail


class LevelDistribution(ComputedTime):
    """A distribution on 0, 1, 2, ..., made by `solve`, `jobs_at` and `QBD`.

    It has the functions of any `RandomTime`, with moments up to order 100, but no sampler.
    Functions of k or q take a number or an array of any shape, and treat values out of range and
    NaN as scipy.stats does, except that ppf(0) is 0. `jobs_at` leaves out the levels that are too
    unlikely to matter, so there ppf(1) is only the highest level that was computed.

    Parameters
    ----------
    head : ndarray
        The probabilities of the lowest levels.
    tail : tuple of ndarray, optional
        The matrix-geometric rest: (x, R, (I - R)^-1, c), whose level j has the probability
        x R^j c.

    Examples
    --------
    >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
    >>> jobs
    <LevelDistribution with mean 1>
    """

    _evaluator: LevelLaw
    # A result of `jobs_at` also keeps the probabilities of the phases, so that it can be continued.
    _state: tuple[Any, ...] | None = None

    def __init__(self, head: Array, tail: tuple[Array, ...] | None = None) -> None:
        head = as_vector(head, "head", InputError)
        self._set_law(LevelLaw(head, None if tail is None else Tail.checked(tail)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_head" in state:  # This is a pickle of release 1.0.0.
            LevelDistribution.__init__(self, state["_head"], state["_tail"])
        self._state = state.get("_state")

    def __reduce__(self) -> tuple[Any, ...]:
        law = self._evaluator
        arguments = law.head, tuple(law.tail.parts) if law.tail else None
        return LevelDistribution, arguments, {"_state": self._state}

    def _values(self, query: str, x: ArrayLike) -> Any:
        return pointwise(lambda flat: self._evaluator.values(query, flat), as_array(x, "k"))

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k).

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.pmf([0, 1]).round(6)
        array([0.5 , 0.25])
        """
        return self._values("pmf", k)

    def cdf(self, k: ArrayLike) -> Any:
        """P(N <= k).

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.cdf([0, 1]).round(6)
        array([0.5 , 0.75])
        """
        return self._values("cdf", k)

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k), accurate also where it is tiny.

        Parameters
        ----------
        k : array_like
            Levels.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of `k`.

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> jobs.sf([0, 1]).round(6)
        array([0.5 , 0.25])
        """
        return self._values("sf", k)

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            E[(N - mean)^2].

        Examples
        --------
        >>> jobs = phc.queues.solve(phc.exponential(1), phc.exponential(2)).jobs
        >>> round(jobs.var(), 6)
        2.0
        """
        return self._evaluator.moment_about(self.mean(), 2)

    def __repr__(self) -> str:
        return f"<LevelDistribution with mean {self.mean():.6g}>"
