"""A periodic step function of time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phc._native.workload import model_of_arrays
from phc.core import Array, as_time_vector, as_times, as_vector, frozen, pointwise, require_each
from phc.errors import ModelError
from phc.models.operators import Immutable

MAX_STEPS_IN_REPR = 8


class Profile(Immutable):
    """A step function of time, which repeats after its last edge.

    It gives the speed of a `Workload` over the day, or the servers of a `Station` by shift.
    Call it with times to get its values.

    Parameters
    ----------
    edges : array_like, shape (n + 1,)
        Increasing times, from 0 to the period. Timedeltas count as seconds.
    values : array_like, shape (n,)
        `values[k]` holds from `edges[k]` until just before `edges[k + 1]`. None is negative.

    Raises
    ------
    ModelError
        If the edges do not increase from 0, or a value is negative or not finite.

    Examples
    --------
    >>> day = phc.Profile([0, 8, 18, 24], [0.2, 2.0, 0.4])
    >>> day([7, 8, 24 + 20])
    array([0.2, 2. , 0.4])
    >>> day.period, round(day.mean(), 6)
    (24.0, 1.0)
    """

    __slots__ = ("_edges", "_model", "_values")

    def __init__(self, edges: ArrayLike, values: ArrayLike) -> None:
        times, levels = as_time_vector(edges, "edges", ModelError), as_vector(values, "values")
        if len(times) != len(levels) + 1:
            raise ModelError(
                f"there are {len(times)} edges for {len(levels)} values; give one edge more than "
                "values, from 0 to the period"
            )
        require_each(times[:1], times[:1] == 0, "edges", "the first edge must be 0")
        increases = np.append(True, (times[1:] > times[:-1]) & np.isfinite(times[1:]))
        require_each(times, increases, "edges", "an edge must be finite, and above the one before")
        valid = (levels >= 0) & np.isfinite(levels)
        require_each(levels, valid, "values", "a value must be finite, and 0 or more")
        self._edges, self._values = frozen(times + 0.0), frozen(levels + 0.0)
        self._model = model_of_arrays("profile", self._fields())

    def _fields(self) -> dict[str, Any]:
        return {"edges": self._edges, "values": self._values}

    @property
    def edges(self) -> Array:
        """The times at which the steps begin, followed by the period."""
        return self._edges.view()

    @property
    def values(self) -> Array:
        """The value of each step."""
        return self._values.view()

    @property
    def period(self) -> float:
        """The last edge, after which the profile repeats."""
        return float(self._edges[-1])

    def mean(self) -> float:
        """The average value over one period.

        Returns
        -------
        float
            Each value counts in proportion to its duration.

        Examples
        --------
        >>> phc.Profile([0, 1, 4], [10, 2]).mean()
        4.0
        """
        return float(np.diff(self._edges) / self.period @ self._values)

    def __call__(self, t: ArrayLike) -> Any:
        """The values at the times `t`, in their shape. A time that is not finite gives NaN."""

        def lookup(times: Array) -> Array:
            finite = np.isfinite(times)
            phases = np.where(finite, times, 0) % self.period
            steps = np.searchsorted(self._edges[1:-1], phases, side="right")
            return np.where(finite, self._values[steps], np.nan)

        return pointwise(lookup, as_times(t, "t"))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Profile):
            return NotImplemented
        same_edges = np.array_equal(self._edges, other._edges)
        return same_edges and np.array_equal(self._values, other._values)

    def __hash__(self) -> int:
        return hash((self._edges.tobytes(), self._values.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Profile, (self.edges, self.values)

    def __repr__(self) -> str:
        if len(self._values) > MAX_STEPS_IN_REPR:
            return f"<Profile of {len(self._values):,} steps, with period {self.period:g}>"
        return f"Profile({self._edges.tolist()}, {self._values.tolist()})"
