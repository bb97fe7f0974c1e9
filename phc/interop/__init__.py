"""phc's distributions inside Ciw, SciPy, Numba and Dask.

Each function imports its library when it is called, so none of them needs to be installed.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from phc.core import Size, publish
from phc.errors import InputError, PhcError
from phc.interop._generator import from_generator, to_generator
from phc.models import Distribution, PhaseType
from phc.sampling import Seed

if TYPE_CHECKING:
    from phc.interop._numba import NumbaSampler

__all__ = [
    "dask_array",
    "from_ciw",
    "from_generator",
    "to_ciw",
    "to_ciw_phase_type",
    "to_generator",
    "to_numba",
    "to_scipy",
]


class _MissingLibraryError(PhcError, ModuleNotFoundError):
    pass


def _require_library(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise _MissingLibraryError(f"this needs {name}; run 'pip install {name}'", name=name)


def _checked(d: Distribution) -> Distribution:
    if not isinstance(d, Distribution):
        raise InputError(
            f"d is a {type(d).__name__}; it must be a PhaseType or a MatrixExponential "
            "(a fit has one in .dist, and phc.load reads one from a file)"
        )
    return d


def to_ciw(d: Distribution, *, method: str = "auto") -> Any:
    """A `ciw.dists.Distribution` that draws with phc and obeys `ciw.seed`."""
    _require_library("ciw")
    from phc.interop._ciw import CiwDistribution

    return CiwDistribution(_checked(d), method)


def to_ciw_phase_type(d: PhaseType) -> Any:
    """Ciw's own `PhaseType`, which walks the chain in Python and needs no phc."""
    _require_library("ciw")
    from phc.interop._ciw import native_phase_type

    return native_phase_type(d)


def from_ciw(distribution: Any) -> Distribution:
    """The model of Ciw's `PhaseType`, of its subclasses or `Exponential`, or of `to_ciw`."""
    _require_library("ciw")
    from phc.interop._ciw import model_of

    return model_of(distribution)


def to_scipy(d: Distribution, *, method: str = "auto") -> Any:
    """A frozen `scipy.stats.rv_continuous`, with phc's own evaluation and sampling."""
    from phc.interop._scipy import PhcContinuous

    return PhcContinuous(_checked(d), method, a=0.0, name="phc")()


def to_numba(d: Distribution, *, method: str = "auto") -> "NumbaSampler":
    """An object whose `draw()` and `draw(generator)` work inside Numba-compiled functions."""
    _require_library("numba")
    from phc.interop._numba import NumbaSampler

    return NumbaSampler(_checked(d), method)


def dask_array(
    d: Distribution, size: Size, rng: Seed = None, *, method: str = "auto", chunks: Any = "auto"
) -> Any:
    """A lazy Dask array with the values of `d.rvs(size, rng, method)`.

    They depend neither on `chunks`, which is as in `dask.array`, nor on the workers.
    """
    _require_library("dask")
    from phc.interop._dask import lazy_variates

    return lazy_variates(_checked(d).sampler(method, rng), size, chunks)


publish(__name__, map(globals().get, __all__))
