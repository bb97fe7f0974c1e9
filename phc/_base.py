"""What every distribution can do, whatever the signs in its representation."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from phc._native.model import Model
from phc._native.plan import METHODS, Plan, use_avx2
from phc.core.checks import Array, Size, as_array, as_count, require_choice
from phc.core.evaluate import Evaluator
from phc.core.representation import Representation, representation_of
from phc.core.streams import Seed
from phc.errors import InputError, LimitError
from phc.sampler import Sampler

if TYPE_CHECKING:
    from phc.distribution import PhaseType
    from phc.forms import Cost

HIGHEST_MOMENT = 10_000


def conversions() -> ModuleType:
    """Imported late, since it builds instances of this module's subclasses."""
    from phc import _conversions

    return _conversions


def pointwise(function: Callable[[Any], Any], x: Any) -> Any:
    """Apply a function of flat arrays to any shape; a 0-d array gives a number."""
    return function(np.ascontiguousarray(x).reshape(-1)).reshape(x.shape)[()]


class Distribution:
    """An immutable distribution with the density alpha exp(Ax) exit_rates.

    Functions of x or q take a number or an array of any shape, and treat values out of range
    and NaN as scipy.stats does.
    """

    __slots__ = ("__weakref__", "_arrays", "_evaluator", "_model", "_plans", "_played")
    __array_ufunc__ = None  # so that a NumPy number times a distribution scales it

    def _adopt(self, model: Model, evaluator: Evaluator) -> None:
        self._model = model
        self._evaluator = evaluator
        self._arrays: Representation = representation_of(model)
        self._plans: dict[tuple[str, bool], Plan] = {}
        self._played: dict[str, Distribution] = {}

    @property
    def alpha(self) -> Array:
        """The initial vector, of shape (order,). It sums to 1 - mass_at_zero."""
        return self._arrays.alpha.view()

    @property
    def A(self) -> Array:
        """The matrix, of shape (order, order): A[i, j] is the rate from phase i to phase j."""
        return self._arrays.A.view()

    @property
    def exit_rates(self) -> Array:
        """The rate of absorption from each phase: minus the row sums of A."""
        return self._arrays.exit_rates.view()

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._model.order

    @property
    def mass_at_zero(self) -> float:
        """The probability that the variable is exactly 0."""
        return self._model.mass_at_zero

    def _values(self, query: str, x: ArrayLike) -> Any:
        return pointwise(lambda flat: self._evaluator.values(query, flat), as_array(x, "x"))

    def _quantiles(self, q: ArrayLike, *, upper: bool) -> Any:
        return pointwise(lambda p: self._evaluator.quantiles(p, upper=upper), as_array(q, "q"))

    def pdf(self, x: ArrayLike) -> Any:
        """The density. It leaves out the mass at zero."""
        return self._values("pdf", x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x), accurate also where it is tiny."""
        return self._values("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate also where it is tiny."""
        return self._values("sf", x)

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density, also where the density underflows."""
        return self._values("logpdf", x)

    def logcdf(self, x: ArrayLike) -> Any:
        """The logarithm of `cdf`, also where that underflows."""
        return self._values("logcdf", x)

    def logsf(self, x: ArrayLike) -> Any:
        """The logarithm of `sf`, also where that underflows."""
        return self._values("logsf", x)

    def hazard(self, x: ArrayLike) -> Any:
        """pdf / sf, also where both underflow."""
        return pointwise(self._evaluator.hazard, as_array(x, "x"))

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with cdf(x) >= q."""
        return self._quantiles(q, upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The least x with sf(x) <= q."""
        return self._quantiles(q, upper=True)

    def moment(self, k: ArrayLike) -> Any:
        """E[X^k], for whole k from 0 to 10,000."""
        orders = as_array(k, "k")
        highest = max((as_count(n, "k", least=0) for n in orders.flat), default=0)
        if highest > HIGHEST_MOMENT:
            raise LimitError(f"k is {highest}; the highest moment is {HIGHEST_MOMENT:,}")
        return self._evaluator.moments(highest)[orders.astype(np.intp)]

    def mean(self) -> float:
        """E[X]."""
        return self._evaluator.mean

    def var(self) -> float:
        """The variance."""
        return float(self.moment(2)) - self.mean() ** 2

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def scv(self) -> float:
        """The squared coefficient of variation, var / mean^2; NaN if X is always 0."""
        mean = self.mean()
        return self.var() / mean / mean if mean else math.nan

    def median(self) -> float:
        """ppf(0.5)."""
        return float(self.ppf(0.5))

    def laplace(self, s: ArrayLike) -> Any:
        """E[exp(-sX)]. Where that diverges it is infinite for real s, and NaN for complex s."""
        if np.iscomplexobj(s):
            return pointwise(self._evaluator.complex_laplace, np.asarray(s, dtype=np.complex128))
        return pointwise(self._evaluator.laplace, as_array(s, "s"))

    def sampler(self, method: str = "auto", rng: Seed = None, source: Any = None) -> Sampler:
        """A stream of variates.

        `rng` is a seed, a SeedSequence or a NumPy Generator, and keys the built-in generator.
        `source` instead supplies every uniform: it is a NumPy bit generator, a function of no
        arguments, or a C function `double (void *)` by ctypes, Numba or scipy.LowLevelCallable.
        """
        return Sampler(self, method, rng, source)

    @overload
    def rvs(
        self, size: None = None, rng: Seed = None, method: str = ..., *, random_state: Seed = None
    ) -> float: ...
    @overload
    def rvs(
        self, size: Size, rng: Seed = None, method: str = ..., *, random_state: Seed = None
    ) -> Array: ...
    def rvs(
        self,
        size: Size | None = None,
        rng: Seed = None,
        method: str = "auto",
        *,
        random_state: Seed = None,
    ) -> float | Array:
        """One variate, or an array of them. In a loop, a `sampler` is far faster."""
        if rng is not None and random_state is not None:
            raise InputError(
                "both rng and random_state are given; they are two names for one thing"
            )
        sampler = self.sampler(method, random_state if rng is None else rng)
        return sampler() if size is None else sampler.sample(size)

    def _plan_for(self, method: str) -> Plan:
        key = require_choice(method, "method", METHODS), use_avx2()
        if key not in self._plans:
            plan = self._plans[key] = self._new_plan(method)
            self._plans[plan.method, key[1]] = plan
        return self._plans[key]

    def _new_plan(self, method: str) -> Plan:
        return Plan(self._played_by(method)._model, method)

    def _played_by(self, method: str) -> "Distribution":
        """This model, or the form of it that the method needs."""
        if method in self._played:
            return self._played[method]
        played: Distribution = conversions().played_by(self, method)
        if played is not self:
            self._played[method] = played
        return played

    def cost(self, method: str = "play") -> "Cost":
        """The steps, uniforms and logarithms of one variate: their means and worst cases.

        If the method must convert the model, the cost is that of the converted form.
        """
        return conversions().cost(self, method)

    def transform(self, B: ArrayLike) -> Any:
        """The representation (alpha B, B^-1 A B), for an invertible B whose rows sum to 1.

        It is a `PhaseType` if it is Markovian, and otherwise a `MatrixExponential`.
        """
        return conversions().transform(self, B)

    def minimal(self) -> Any:
        """A representation of the least order: this one, if there is no smaller.

        It is a `PhaseType` if the one found is Markovian, and otherwise a `MatrixExponential`.
        """
        return conversions().minimal(self)

    def to_cf1(self) -> "PhaseType":
        """The canonical form CF-1: one chain, with rates that never decrease.

        Raises `StructureError` if the distribution has complex eigenvalues.
        """
        return conversions().to_cf1(self)

    def to_monocyclic(self) -> "PhaseType":
        """One chain of feedback-Erlang blocks, with added phases if alpha needs them.

        Raises `StructureError` if the distribution has no phase-type form.
        """
        return conversions().to_monocyclic(self)

    def to_hyper_erlang(self) -> "PhaseType":
        """The mixture of Erlang distributions that this model hides, or `StructureError`."""
        return conversions().to_hyper_erlang(self)

    def to_hyperexponential(self) -> "PhaseType":
        """The mixture of exponentials that this model hides, or `StructureError`."""
        return conversions().to_hyperexponential(self)

    def optimize(
        self, objective: str = "steps", search: str = "auto", *, max_order: int | None = None
    ) -> "PhaseType":
        """The same distribution, cheaper to play, and never dearer.

        `objective` is "steps" or "logs". `search` is "reverse", "bubble_sort", "find_markovian",
        "exhaustive", "paths", or "auto" for the best of those that the model's size allows. The
        result has at most `max_order` phases: by default 250, or this model's order if larger.
        """
        return conversions().optimize(self, objective, search, max_order)

    def __eq__(self, other: object) -> bool:
        """Whether the two representations are the same, number for number."""
        if not isinstance(other, Distribution) or type(other) is not type(self):
            return NotImplemented
        return (
            self.mass_at_zero == other.mass_at_zero
            and np.array_equal(self.alpha, other.alpha)
            and np.array_equal(self.A, other.A)
        )

    def __hash__(self) -> int:
        return hash((self.alpha.tobytes(), self.A.diagonal().tobytes(), self.mass_at_zero))

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.alpha, self.A, self.mass_at_zero)

    def __repr__(self) -> str:
        name = type(self).__name__
        zero = f", mass_at_zero={self.mass_at_zero!r}" if self.mass_at_zero else ""
        if self.order > 4:
            return f"<{name} of order {self.order}{zero}>"
        return f"{name}({self.alpha.tolist()}, {self.A.tolist()}{zero})"
