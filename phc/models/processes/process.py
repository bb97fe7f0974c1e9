"""The Markovian arrival process (MAP)."""

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from phc._native.model import Model
from phc._native.process import Process
from phc.core import (
    Array,
    Representation,
    Size,
    as_array,
    as_matrix,
    as_time_vector,
    as_times,
    cached_property,
    frozen,
    pointwise,
    require_each,
    require_order,
)
from phc.errors import InputError, ModelError, StructureError
from phc.models.base import LARGEST_SHOWN
from phc.models.continuous.phase_type import PhaseType
from phc.models.operators import Immutable, Scalable
from phc.models.processes.likelihood import log_likelihood
from phc.models.processes.statistics import Statistics
from phc.sampling import ProcessSampler, Seed, either_seed

# Lags and times are taken so many at once, each with a vector of the process's order.
POINTS_A_CHUNK = 4096


def as_square(value: Any, name: str) -> Array:
    matrix = as_matrix(value, name, "the process")
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise ModelError(f"{name} has shape {matrix.shape}; it must be a square matrix")
    require_order(len(matrix), "the process")
    return matrix


def in_chunks(function: Any, points: Array) -> Array:
    starts = range(0, len(points), POINTS_A_CHUNK)
    return np.concatenate([[], *(function(points[k : k + POINTS_A_CHUNK]) for k in starts)])


class ArrivalProcess(Immutable, Scalable):
    """A Markovian arrival process (MAP): arrivals whose gaps may be correlated.

    A Markov chain moves between phases. The moves of `D1` bring an arrival, and those of `D0` do
    not. The process is checked once and never changes. `2.0 * p` doubles its gaps.

    Parameters
    ----------
    D0 : array_like, shape (n, n)
        The rates of moves without an arrival. Its diagonal holds minus the total rate of each
        phase's moves and arrivals, so that the rows of `D0 + D1` sum to 0.
    D1 : array_like, shape (n, n)
        The rates of arrivals: `D1[i, j]` from phase i, going on in phase j.

    Raises
    ------
    ModelError
        If an entry has the wrong sign, a row sum is off by over 1e-5 of its diagonal, arrivals
        stop for ever, or the long run depends on the first phase. It names the entry or phase.

    See Also
    --------
    mmpp, renewal, superpose, fit_process

    References
    ----------
    .. [1] M. F. Neuts, "A versatile Markovian point process", Journal of Applied Probability 16,
       1979.
    .. [2] D. M. Lucantoni, K. S. Meier-Hellstern and M. F. Neuts, "A single-server queue with
       server vacations and a class of non-renewal arrival processes", Advances in Applied
       Probability 22, 1990.

    Examples
    --------
    >>> p = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])
    >>> print(f"{p.rate:.2f} {p.gap.scv():.2f} {p.acf(1):.3f}")
    1.10 2.68 0.269
    """

    def __init__(self, D0: ArrayLike, D1: ArrayLike) -> None:
        hidden, arrivals = as_square(D0, "D0"), as_square(D1, "D1")
        if hidden.shape != arrivals.shape:
            raise ModelError(
                f"D0 has shape {hidden.shape} and D1 {arrivals.shape}; they must be of one size"
            )
        self._model = Model.process(hidden, arrivals)
        fields = self._model.fields()
        self._D0, self._D1 = frozen(fields["D0"]), frozen(fields["D1"])

    @property
    def D0(self) -> Array:
        """The rates of moves without an arrival, of shape (order, order)."""
        return self._D0.view()

    @property
    def D1(self) -> Array:
        """The rates of moves with an arrival, of shape (order, order)."""
        return self._D1.view()

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._model.order

    @cached_property
    def _statistics(self) -> Statistics:
        recurrent = np.ix_(*[self._model.reachable()] * 2)
        return Statistics(self._D0[recurrent], self._D1[recurrent])

    @property
    def rate(self) -> float:
        """The mean number of arrivals in a unit of time, which is 1 / gap.mean()."""
        return self._statistics.rate

    @cached_property
    def _gap(self) -> PhaseType:
        start = np.zeros(self.order)
        start[self._model.reachable()] = self._statistics.start
        return PhaseType._from_arrays(Representation(start, self._D0, self._model.exit_rates(), 0))

    @property
    def gap(self) -> PhaseType:
        """The distribution of one gap in the steady state. Its `alpha` is that of the phase just
        after an arrival."""
        return self._gap

    def acf(self, lags: ArrayLike) -> Any:
        """The correlation of two gaps that lie so many arrivals apart.

        Parameters
        ----------
        lags : int or array_like of int
            From 0 up. Far lags cost no more than their logarithm.

        Returns
        -------
        float or ndarray
            In the shape of `lags`.

        Examples
        --------
        >>> p = phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])
        >>> p.acf([0, 1, 10]).round(3)
        array([1.   , 0.269, 0.068])
        """
        given = as_array(lags, "lags")
        flat = given.reshape(-1)
        whole = (flat >= 0) & (flat < np.inf) & (flat == np.floor(flat))
        require_each(flat, whole, "lags", "a lag must be a whole number from 0 up", InputError)
        return pointwise(lambda k: in_chunks(self._statistics.acf, k), given)

    def dispersion(self, t: ArrayLike) -> Any:
        """The index of dispersion for counts, Var N(t) / E N(t), in the steady state.

        It is 1 for Poisson arrivals, and grows with t as far as bursts reach.

        Parameters
        ----------
        t : float or array_like
            The length of the window, in the unit of the gaps. Infinity gives the limit.

        Returns
        -------
        float or ndarray
            In the shape of `t`.

        Examples
        --------
        >>> p = phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])
        >>> p.dispersion([0.5, 10, np.inf]).round(2)
        array([ 1.43,  6.73, 12.88])
        """
        given = as_times(t, "t")
        flat = given.reshape(-1)
        require_each(flat, flat >= 0, "t", "a window's length must be 0 or more", InputError)
        return pointwise(lambda x: in_chunks(self._statistics.dispersion, x), given)

    def loglik(self, gaps: ArrayLike) -> float:
        """The log-likelihood of successive gaps, from the stationary phase at an arrival.

        Parameters
        ----------
        gaps : array_like, shape (n,)
            In the order in which they occurred. Timedeltas are taken as seconds.

        Returns
        -------
        float
            The sum over all the gaps. It is minus infinity if the process cannot give one of them,
            as an Erlang state cannot give a gap of 0.

        Examples
        --------
        >>> poisson = phc.renewal(phc.exponential(1))
        >>> round(poisson.loglik([0.5, 2.0, 1.5]), 9)
        -4.0
        """
        x = as_time_vector(gaps, "gaps")
        rule = "a gap must be finite, and 0 or more"
        require_each(x, (x >= 0) & (x < np.inf), "gaps", rule, InputError)
        known = self._statistics
        return log_likelihood(self._model, known.D0, known.D1, known.start, x)

    @cached_property
    def _process(self) -> Process:
        return Process(self._model)

    def sampler(
        self, rng: Seed = None, source: Any = None, *, method: str = "auto"
    ) -> ProcessSampler:
        """A stream of successive gaps, which starts in the steady state.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Keys the built-in generator.
        source : bit generator or callable, optional
            Supplies every uniform instead, as for `PhaseType.sampler`.
        method : {"auto"}, optional
            The other methods of a distribution need independent variates, as `gap` has.

        Returns
        -------
        ProcessSampler
            Call it for one gap, or use its `sample` and `fill`.

        Examples
        --------
        >>> s = phc.mmpp([8, 1], [[-3, 3], [1, -1]]).sampler(rng=1)
        >>> arrival_times = np.cumsum(s.sample(1000))
        """
        if not isinstance(method, str) or method != "auto":
            raise StructureError(
                f"method is {method!r}, but a process has only 'auto'; the others need independent "
                "variates, such as those of p.gap"
            )
        return ProcessSampler(self, rng, source)

    def rvs(
        self,
        size: Size | None = None,
        rng: Seed = None,
        *,
        method: str = "auto",
        dtype: DTypeLike | None = None,
        random_state: Seed = None,
    ) -> Any:
        """Successive gaps. Each call starts afresh in the steady state; a `sampler` goes on.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape, which is filled in C order. By default, one gap.
        rng : int, SeedSequence or Generator, optional
            Keys the built-in generator.
        method : {"auto"}, optional
            As for `sampler`.
        dtype : {float64, float32}, optional
            float32 rounds the same gaps.
        random_state : int, SeedSequence or Generator, optional
            SciPy's name for `rng`.

        Returns
        -------
        float or ndarray
            The gaps, in the order of their arrivals.

        Examples
        --------
        >>> gaps = phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]]).rvs(1_000_000, rng=1)
        >>> print(np.corrcoef(gaps[1:], gaps[:-1])[0, 1].round(1))
        0.3
        """
        sampler = self.sampler(either_seed(rng, random_state), method=method)
        if size is None:
            return sampler() if dtype is None else sampler.sample((), dtype=dtype).item()
        return sampler.sample(size, dtype=dtype)

    if not TYPE_CHECKING:  # or type checkers would accept any misspelt name

        def __getattr__(self, name: str) -> NoReturn:
            of_gap = not name.startswith("_") and hasattr(PhaseType, name)
            way_on = f"; p.gap.{name} is that of one gap" if of_gap else ""
            raise AttributeError(f"'ArrivalProcess' object has no attribute {name!r}{way_on}")

    def _plan_for(self, method: str) -> NoReturn:
        raise StructureError(
            "this needs independent variates, but the gaps of an ArrivalProcess are correlated; "
            "p.sampler() draws them in order, and p.gap is the distribution of one gap"
        )

    def _scaled(self, scale: float) -> "ArrivalProcess":
        with np.errstate(over="ignore", under="ignore"):  # the process's own check reports it
            return ArrivalProcess(self._D0 / scale, self._D1 / scale)

    def __add__(self, other: object) -> NoReturn:
        raise StructureError(
            "an ArrivalProcess has no sum or difference; phc.superpose(p, q) merges two streams of "
            "arrivals, and p.gap is the distribution of one gap"
        )

    __radd__ = __sub__ = __rsub__ = __add__

    def __eq__(self, other: object) -> bool:
        """Whether the two pairs of matrices are the same, number for number."""
        if not isinstance(other, ArrivalProcess):
            return NotImplemented
        return np.array_equal(self._D0, other._D0) and np.array_equal(self._D1, other._D1)

    def __hash__(self) -> int:
        return hash(self._D0.diagonal().tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrivalProcess, (self.D0, self.D1)

    def __repr__(self) -> str:
        if self.order > LARGEST_SHOWN:
            return f"<ArrivalProcess of order {self.order}>"
        return f"ArrivalProcess({self._D0.tolist()}, {self._D1.tolist()})"
