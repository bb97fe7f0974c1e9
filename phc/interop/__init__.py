"""phc's models inside Ciw, SciPy, Numba and Dask.

Each function imports its library when it is called, so none of them needs to be installed.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from phc.core import Size, publish, require_choice, type_phrase, unwrapped
from phc.errors import InputError, PhcError, StructureError
from phc.interop._generator import from_generator, to_generator
from phc.models import ArrivalProcess, DiscretePhaseType, Jobs, PhaseType, RandomTime, Workload
from phc.sampling import Seed

if TYPE_CHECKING:
    from phc.interop._numba import NumbaSampler

__all__ = [
    "dask_array",
    "from_ciw",
    "from_generator",
    "to_ciw",
    "to_ciw_phase_type",
    "to_ciw_simulation",
    "to_generator",
    "to_numba",
    "to_scipy",
]


class _MissingLibraryError(PhcError, ModuleNotFoundError):
    pass


def _require_library(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise _MissingLibraryError(f"this needs {name}; run 'pip install {name}'", name=name)


def _checked(d: Any, method: str, *, processes: bool = False) -> Any:
    d = unwrapped(d)
    if isinstance(d, ArrivalProcess):
        if not processes:
            raise StructureError(
                "d is an ArrivalProcess, whose gaps depend on one another, and this needs "
                "independent values; pass p.gap for the distribution of one gap, or draw "
                "successive gaps with p.rvs"
            )
        require_choice(method, "the method of a process", ["auto"])
    elif isinstance(d, Workload | Jobs):
        raise StructureError(
            f"d is {type_phrase(d)}, and this needs a model of one time; to_ciw_simulation takes "
            "a workload or a log, and to_numba takes a workload"
        )
    elif not isinstance(d, RandomTime):
        raise InputError(
            f"d is {type_phrase(d)}; it must be a PhaseType or a MatrixExponential, a "
            "Composite, a DiscretePhaseType, or the result of a fit (phc.load reads a model file)"
        )
    return d


def to_ciw(d: Any, *, method: str = "auto") -> Any:
    """A distribution for the queueing simulator Ciw, which draws with phc and obeys `ciw.seed`.

    Parameters
    ----------
    d : model or result of a fit
        An `ArrivalProcess` gives correlated gaps. Each node and class that uses it has a phase of
        its own, which starts in the steady state, and starts afresh after `ciw.seed`.
    method : str, optional
        The sampling method; a process has only "auto".

    Returns
    -------
    ciw.dists.Distribution
        Its `sample` takes its uniforms from the `random` module, as Ciw's own do.

    Examples
    --------
    >>> service = phc.interop.to_ciw(phc.erlang(2, 4.0) + 1)
    >>> service.mean, service.lower_limit, service.sample() > 1
    (1.5, 1.0, True)
    """
    _require_library("ciw")
    from phc.interop._ciw import CiwDistribution, CiwProcess

    d = _checked(d, method, processes=True)
    return CiwProcess(d) if isinstance(d, ArrivalProcess) else CiwDistribution(d, method)


def to_ciw_phase_type(d: PhaseType) -> Any:
    """Ciw's own `PhaseType`, which walks the chain in Python and needs no phc.

    Parameters
    ----------
    d : PhaseType
        Or the result of a fit that has one.

    Returns
    -------
    ciw.dists.PhaseType
        The same chain. Where rounding would fail Ciw's test of the row sums, a row's rates move
        by at most two units in the last place of its diagonal.

    Raises
    ------
    StructureError
        If the model is of another kind; `to_ciw` takes them all.

    Examples
    --------
    >>> phc.interop.to_ciw_phase_type(phc.exponential(2.0)).absorbing_matrix
    [[-2.0, 2.0], [0.0, 0.0]]
    """
    _require_library("ciw")
    from phc.interop._ciw import native_phase_type

    return native_phase_type(d)


def to_ciw_simulation(load: Any, stations: Any, routing: Any = None, *, tracker: Any = None) -> Any:
    """A Ciw simulation of a load at phc's stations, for networks with routing.

    Every job enters at the first station, and keeps its size and class on its way. A station
    means what it does in `phc.queues.evaluate`, so a job that finds one full is lost.

    Parameters
    ----------
    load : Workload, Jobs or the result of `fit_workload`
        A workload's jobs depend on the last `ciw.seed` before this call. A log is replayed.
    stations : Station or list of Station
        Ciw's nodes 1, 2, and so on.
    routing : array_like, Ciw's NetworkRouting, or a dict of them by class, optional
        Entry (i, j) of a matrix is the probability of going from station i to station j. The rest
        of a row leaves. By default a job passes the stations in order.
    tracker : ciw.trackers.StateTracker, optional
        As for `ciw.Simulation`.

    Returns
    -------
    ciw.Simulation
        Ready to run. A load without classes has the one class "".

    Raises
    ------
    InputError
        If a job has no size and a station has no `service`.
    StructureError
        For shifts under the discipline "sharing", which Ciw cannot simulate.

    Examples
    --------
    >>> jobs = phc.Jobs([0, 1], sizes=[6, 2])
    >>> simulation = phc.interop.to_ciw_simulation(jobs, phc.queues.Station(speed=2))
    >>> simulation.simulate_until_max_time(100)
    >>> [record.waiting_time for record in simulation.get_all_records()]
    [0.0, 2.0]
    """
    _require_library("ciw")
    from phc.interop._ciw_simulation import simulation_of

    return simulation_of(load, stations, routing, tracker)


def from_ciw(distribution: Any) -> Any:
    """The model of one of Ciw's distributions.

    Parameters
    ----------
    distribution : ciw.dists.Distribution
        Ciw's `PhaseType`, a subclass of that, `Exponential`, `Deterministic`, or one from `to_ciw`.

    Returns
    -------
    PhaseType or other model
        `Deterministic` gives a `Composite`, and `to_ciw(d)` gives d.

    Raises
    ------
    InputError
        For any other distribution.

    Examples
    --------
    >>> import ciw
    >>> phc.interop.from_ciw(ciw.dists.Erlang(4.0, 2)).mean()
    0.5
    """
    _require_library("ciw")
    from phc.interop._ciw import model_of

    return model_of(distribution)


def to_scipy(d: Any, *, method: str = "auto") -> Any:
    """A frozen `scipy.stats.rv_continuous`, with phc's own evaluation and sampling.

    For SciPy's newer classes, call ``scipy.stats.make_distribution(to_scipy(d).dist)()``.

    Parameters
    ----------
    d : model or result of a fit
        Atoms count in the CDF, the quantiles, the moments and `expect`, but not in the density.
        A `DiscretePhaseType` gives an `rv_discrete`.
    method : str, optional
        The sampling method of `rvs`.

    Returns
    -------
    scipy.stats frozen distribution
        Its support is the model's.

    Raises
    ------
    StructureError
        For an `ArrivalProcess`; pass its `gap`.

    Examples
    --------
    >>> frozen = phc.interop.to_scipy(phc.exponential(1.0) + 20)
    >>> np.round(frozen.interval(0.9), 2)
    array([20.05, 23.  ])
    """
    from phc.interop._scipy import PhcContinuous, PhcDiscrete, support_of

    d = _checked(d, method)
    lower, upper = support_of(d)
    if isinstance(d, DiscretePhaseType):
        return PhcDiscrete(d, method, a=lower, b=upper, name="phc")()
    return PhcContinuous(d, method, a=lower, b=upper, name="phc")()


def to_numba(d: Any, *, method: str = "auto") -> "NumbaSampler":
    """An object whose `draw()` and `draw(generator)` work inside Numba-compiled functions.

    Parameters
    ----------
    d : model or result of a fit
        An `ArrivalProcess` gives correlated gaps. The object then holds the phase, so make one
        for each source of traffic, for each thread and for each replication. A
        `DiscretePhaseType` gives whole numbers as floats. A `Workload` has a state likewise, and
        gives each job as `(gap, size, label)`, where the label is an index into its `classes`.
    method : str, optional
        The sampling method; a process has only "auto".

    Returns
    -------
    object
        `draw(generator)` takes its uniforms from a NumPy Generator, and `draw()` from Numba's own.

    Examples
    --------
    >>> import numba
    >>> longest = numba.njit(lambda s, rng: max(s.draw(rng), s.draw(rng)))
    >>> longest(phc.interop.to_numba(phc.exponential(1.0) + 5), np.random.default_rng(1)) > 5
    True
    """
    _require_library("numba")
    from phc.interop._numba import NumbaProcess, NumbaSampler, NumbaTraffic

    if isinstance(workload := unwrapped(d), Workload):
        require_choice(method, "the method of a workload", ["auto"])
        return NumbaTraffic(workload)
    d = _checked(d, method, processes=True)
    return NumbaProcess(d) if isinstance(d, ArrivalProcess) else NumbaSampler(d, method)


def dask_array(
    d: Any, size: Size, rng: Seed = None, *, method: str = "auto", chunks: Any = "auto"
) -> Any:
    """A lazy Dask array with the values of `d.rvs(size, rng, method)`.

    Parameters
    ----------
    d : model or result of a fit
        What to draw from. A `DiscretePhaseType` gives int64.
    size : int or tuple of int
        The shape; at most 1e13 variates.
    rng : int, SeedSequence or Generator, optional
        The seed.
    method : str, optional
        The sampling method.
    chunks : optional
        As in `dask.array`; at most 1e6 chunks.

    Returns
    -------
    dask.array.Array
        Its values depend neither on `chunks` nor on the workers.

    Raises
    ------
    StructureError
        For an `ArrivalProcess`, whose gaps cannot be made apart; pass its `gap`.

    Examples
    --------
    >>> d = phc.erlang(2, 4.0)
    >>> np.array_equal(phc.interop.dask_array(d, 10, 1, chunks=3).compute(), d.rvs(10, 1))
    True
    """
    _require_library("dask")
    from phc.interop._dask import lazy_variates

    return lazy_variates(_checked(d, method).sampler(method, rng), size, chunks)


publish(__name__, map(globals().get, __all__))
