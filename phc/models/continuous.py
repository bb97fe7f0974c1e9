"""The distributions with a representation (alpha, A): phase-type and matrix-exponential."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from phc import forms
from phc._native.model import MAX_ORDER, Model
from phc._native.plan import METHODS, Plan
from phc.core import (
    Array,
    Form,
    Representation,
    Size,
    as_number,
    as_vector,
    closure,
    reachable_part,
    require_choice,
    require_each,
    scaled_parameters,
    unwrapped,
)
from phc.errors import InputError, LimitError, ModelError, PhcError
from phc.models.base import ContinuousTime, declined
from phc.models.composite import ADDING, Composite, as_copies, as_part, fixed, is_part, joined
from phc.models.discrete.algebra import random_sum
from phc.models.discrete.distribution import DiscretePhaseType
from phc.models.laws.shortcut import Shortcut
from phc.models.operations import closed, order_of, rewarded
from phc.sampling import Seed, draw_sojourns

# The count of a method whose uniforms no formula gives is then right to about 0.2%.
VARIATES_TO_COUNT = 1 << 17
# Proving that a density with free signs stays positive takes seconds beyond this order.
MAX_SIGNED_ORDER = 32
# Up to this order, a matrix of any rates gives a quantile within a second.
SHORTCUT_ORDER = 500


class Distribution(ContinuousTime):
    """The base of `PhaseType` and `MatrixExponential`: the density alpha exp(Ax) exit_rates.

    A model is immutable. Its functions of x or q take a number or an array of any shape, and
    treat values out of range and NaN as scipy.stats does.

    Examples
    --------
    >>> isinstance(phc.exponential(1.0), phc.Distribution)
    True
    """

    __slots__ = ("_arrays", "_form", "_model", "_played", "_recipe")

    def __init__(self) -> None:
        raise InputError("Distribution is a base class; make a PhaseType or a MatrixExponential")

    def _adopt(self, form: Form) -> Self:
        super().__init__(form.evaluator)
        self._form, self._model, self._arrays = form, form.model, form.arrays
        self._played: dict[str, Form] = {}
        self._recipe: Composite | None = None  # the same distribution, as a tree of smaller parts
        return self

    def _made_of(self, operation: str, parts: Sequence[Any], weights: Sequence[Any]) -> Self:
        """Keep the operation that has just given this model, if that makes it much faster."""
        if self.order > SHORTCUT_ORDER:
            smaller = [getattr(part, "_recipe", None) or part for part in parts]
            with contextlib.suppress(LimitError):
                self._recipe = joined(operation, smaller, weights)
                self._evaluator = Shortcut(self._form.evaluator, self._recipe._evaluator)
        return self

    def _in_form(self, form: Form) -> Any:
        return self if form is self._form else wrapped(form)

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
        """The rate of absorption from each phase: minus the row sums of A, but not rounded."""
        return self._arrays.exit_rates.view()

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._model.order

    @property
    def mass_at_zero(self) -> float:
        """The probability that the variable is exactly 0."""
        return self._model.mass_at_zero

    def _new_plan(self, method: str) -> Plan:
        return Plan(self._played_by(method).model, method)

    def _model_for(self, method: str) -> Model:
        """As a part of a composite, for which "table" means each part's own best method."""
        return self._model if method in ("auto", "table") else self._played_by(method).model

    def _played_by(self, method: str) -> Form:
        """This representation, or the form of it that the method needs."""
        if method not in self._played:
            self._played[method] = forms.played_by(self._form, method)
        return self._played[method]

    def _counted_uniforms(self, method: str) -> float:
        """SFC64 keeps a count of its outputs in the last word of its state."""
        source = np.random.SFC64(0)
        before = int(source.state["state"]["state"][3])
        count = max(1000, int(VARIATES_TO_COUNT / max(1, self._plan_for(method).cost / 20)))
        self.sampler(method, source=source).sample(count)
        return (int(source.state["state"]["state"][3]) - before) / count

    def cost(self, method: str = "play") -> forms.Cost:
        """The steps, uniforms and logarithms of one variate: their means and worst cases.

        Parameters
        ----------
        method : str, optional
            A sampling method. If it must convert the model, the cost is that of the converted form.

        Returns
        -------
        phc.forms.Cost
            The counts.

        Examples
        --------
        >>> round(phc.erlang(3, 1.0).cost().steps, 9)
        3.0
        """
        if require_choice(method, "method", METHODS) == "auto":
            method = self._plan_for(method).method
        played = self._played_by(method)
        found = forms.cost_of(played, method, lambda: self._counted_uniforms(method))
        return dataclasses.replace(found, converted=played is not self._form)

    def transform(self, B: ArrayLike) -> Any:
        """The similar representation (alpha B, B^-1 A B).

        Parameters
        ----------
        B : array_like, shape (order, order)
            An invertible matrix whose rows sum to 1.

        Returns
        -------
        PhaseType or MatrixExponential
            The same distribution: a `PhaseType` if the representation is Markovian.

        Examples
        --------
        >>> d = phc.hypoexponential([1, 2]).transform([[2, -1], [0, 1]])
        >>> type(d).__name__, round(d.mean(), 9)
        ('MatrixExponential', 1.5)
        """
        return self._in_form(forms.transform(self._form, B))

    def minimal(self) -> Any:
        """A representation of the least order: this one, if there is no smaller.

        Returns
        -------
        PhaseType or MatrixExponential
            The same distribution: a `PhaseType` if the representation is Markovian.

        Examples
        --------
        >>> phc.hyperexponential([0.5, 0.5], [2, 2]).minimal().order
        1
        """
        return self._in_form(forms.minimal(self._form))

    def to_cf1(self) -> "PhaseType":
        """The canonical form CF-1: one chain, with rates that never decrease.

        Returns
        -------
        PhaseType
            The same distribution, of the family "bidiagonal".

        Raises
        ------
        StructureError
            If the distribution has complex eigenvalues.

        References
        ----------
        A. Cumani, "On the canonical representation of homogeneous Markov processes modelling
        failure-time distributions", Microelectronics and Reliability 22 (1982).

        Examples
        --------
        >>> phc.hyperexponential([0.5, 0.5], [1, 2]).to_cf1().alpha.round(9)
        array([0.25, 0.75])
        """
        return self._in_form(forms.to_cf1(self._form))

    def to_monocyclic(self) -> "PhaseType":
        """One chain of feedback-Erlang blocks, with added phases if alpha needs them.

        Returns
        -------
        PhaseType
            The same distribution, of the family "fe_diagonal".

        Raises
        ------
        StructureError
            If the distribution has no phase-type form.

        References
        ----------
        S. Mocanu and C. Commault, "Sparse representations of phase-type distributions",
        Stochastic Models 15 (1999).

        Examples
        --------
        >>> m = phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]])
        >>> m.to_monocyclic().family
        'fe_diagonal'
        """
        return self._in_form(forms.to_monocyclic(self._form))

    def to_hyper_erlang(self) -> "PhaseType":
        """The mixture of Erlang distributions that this model hides.

        Returns
        -------
        PhaseType
            The same distribution, of the family "hyper_erlang".

        Raises
        ------
        StructureError
            If it is no such mixture.

        Examples
        --------
        >>> phc.exponential(2.0).sum_of(3).to_hyper_erlang().parameters["shapes"]
        (3,)
        """
        return self._in_form(forms.to_hyper_erlang(self._form))

    def to_hyperexponential(self) -> "PhaseType":
        """The mixture of exponentials that this model hides.

        Returns
        -------
        PhaseType
            The same distribution, of the family "hyperexponential".

        Raises
        ------
        StructureError
            If it is no such mixture.

        Examples
        --------
        >>> phc.bidiagonal([0.25, 0.75], [1, 2]).to_hyperexponential().alpha.round(9)
        array([0.5, 0.5])
        """
        return self._in_form(forms.to_hyperexponential(self._form))

    def optimize(
        self, objective: str = "steps", search: str = "auto", *, max_order: int | None = None
    ) -> "PhaseType":
        """The same distribution, cheaper to play, and never dearer.

        Parameters
        ----------
        objective : {"steps", "logs"}, optional
            What to lower: the mean number of phases visited, or of logarithms.
        search : str, optional
            "reverse", "bubble_sort", "find_markovian", "exhaustive", "paths", or "auto" for the
            best of those that the model's size allows.
        max_order : int, optional
            The most phases of the result: by default 250, or this model's order if that is larger.

        Returns
        -------
        PhaseType
            The cheapest representation found.

        Examples
        --------
        >>> d = phc.bidiagonal([0.25, 0.75], [1, 2])
        >>> round(d.cost().steps, 9), round(d.optimize().cost().steps, 9)
        (1.25, 1.0)
        """
        return self._in_form(forms.optimize(self._form, objective, search, max_order))

    def __add__(self, other: Any) -> Any:
        if not is_part(other):
            return declined(other, "__radd__", ADDING)
        term = as_part(other, "the delay")
        # Adding 0 changes nothing, which lets the built-in `sum` start from it.
        return self if term == fixed(0) else combined("sum", [self, term], [1, 1])

    def __radd__(self, other: Any) -> Any:
        if not is_part(other):
            return declined(other, None, ADDING)
        term = as_part(other, "the delay")
        return self if term == fixed(0) else combined("sum", [term, self], [1, 1])

    def __eq__(self, other: object) -> bool:
        """Whether the two representations are the same, number for number."""
        if not isinstance(other, Distribution) or type(other) is not type(self):
            return NotImplemented
        return self._form.has_the_numbers_of(other._form)

    def __hash__(self) -> int:
        return hash((self.alpha.tobytes(), self.A.diagonal().tobytes(), self.mass_at_zero))

    def __reduce__(self) -> tuple[Any, ...]:
        exits = [self.exit_rates] if self._model.exits_are_given else []
        return type(self), (self.alpha, self.A, self.mass_at_zero, *exits)

    def __repr__(self) -> str:
        name = type(self).__name__
        zero = f", mass_at_zero={self.mass_at_zero!r}" if self.mass_at_zero else ""
        if self.order > 4:
            return f"<{name} of order {self.order}{zero}>"
        exits = f", exit_rates={self.exit_rates.tolist()}" if self._model.exits_are_given else ""
        return f"{name}({self.alpha.tolist()}, {self.A.tolist()}{zero}{exits})"


class PhaseType(Distribution):
    """The time that a Markov chain takes to be absorbed.

    `d + e` is the sum of independent variables, `d + 23.1` adds a fixed delay, and `3.0 * d` is a
    change of scale.

    Typed decimals are repaired: a sum of alpha within 1e-5 of its target is normalised, and a row
    sum that is positive by under 1e-5 of its diagonal counts as zero.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        The probability of starting in each phase. It sums to 1 - `mass_at_zero`.
    A : array_like, shape (n, n)
        The rates between the phases, without the absorbing state. The diagonal holds minus the
        total rate out of each phase. n is at most 5,000.
    mass_at_zero : float, optional
        The probability of absorption at once.
    exit_rates : array_like, shape (n,), optional
        The rates of absorption, where they are too small beside the diagonal for the row sums to
        give them. The diagonal must agree with them to 1e-5.

    Raises
    ------
    ModelError
        If the numbers describe no such chain. The message names the entry.

    References
    ----------
    M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models (1981), chapter 2.

    Examples
    --------
    >>> d = phc.PhaseType([1, 0], [[-2, 1], [0, -4]])
    >>> d.exit_rates, round(d.mean(), 9)
    (array([1., 4.]), 0.625)
    """

    __slots__ = ()

    def __init__(
        self,
        alpha: ArrayLike,
        A: ArrayLike,
        mass_at_zero: float = 0.0,
        exit_rates: ArrayLike | None = None,
    ) -> None:
        self._adopt(Form.checked(alpha, A, mass_at_zero, exit_rates))

    @staticmethod
    def _from_arrays(arrays: Representation) -> "PhaseType":
        return wrapped(Form.of(arrays))

    @staticmethod
    def _from_family(
        family: str, parameters: Mapping[str, Any], mass_at_zero: float = 0.0
    ) -> "PhaseType":
        """Pickles name this method, so it keeps its name and its arguments."""
        return wrapped(Form.of_family(family, parameters, mass_at_zero))

    @property
    def family(self) -> str | None:
        """The name of the function that made this model, such as "hyper_erlang", or None."""
        return self._form.family

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The arguments of that function, by name; empty without a family."""
        return MappingProxyType(self._form.parameters)

    def with_mass_at_zero(self, mass_at_zero: float) -> "PhaseType":
        """The model that is 0 with this probability, and otherwise as this one when positive.

        Parameters
        ----------
        mass_at_zero : float
            From 0 to 1. It replaces the model's own.

        Returns
        -------
        PhaseType
            Of the same order and family.

        Examples
        --------
        >>> phc.exponential(1.0).with_mass_at_zero(0.25).mean()
        0.75
        """
        mass = as_number(mass_at_zero, "mass_at_zero", ModelError)
        if not 0 <= mass <= 1:
            raise ModelError(f"mass_at_zero is {mass:g}; it must lie between 0 and 1")
        if self._form.family is not None:
            return self._from_family(self._form.family, self._form.parameters, mass)
        if not self.alpha.any():
            raise ModelError("the variable is always 0, so it has no positive part to rescale")
        return PhaseType(self.alpha / self.alpha.sum() * (1 - mass), self.A, mass, self.exit_rates)

    def with_rewards(self, rates: ArrayLike) -> "PhaseType":
        """The reward gathered until absorption, such as a cost or an energy.

        Parameters
        ----------
        rates : array_like, shape (order,)
            The reward for a unit of time in each phase: 0 or more.

        Returns
        -------
        PhaseType
            Without the phases that earn nothing. The chance of visiting no other is its mass at
            zero.

        Raises
        ------
        ModelError
            If a rate is negative or not finite.

        References
        ----------
        M. Bladt and B. F. Nielsen, Matrix-Exponential Distributions in Applied Probability (2017),
        chapter 3.

        Examples
        --------
        >>> length = phc.hypoexponential([6, 3, 1]).with_rewards([4, 3, 2])  # of a coalescent tree
        >>> round(length.mean(), 4), round(length.var(), 4)
        (3.6667, 5.4444)
        """
        rewards = as_vector(rates, "rates")
        if len(rewards) != self.order:
            raise ModelError(
                f"rates has {len(rewards)} entries; the {self.order} phases need one each"
            )
        valid = (rewards >= 0) & (rewards < np.inf)
        require_each(rewards, valid, "rates", "a reward must be finite, and cannot be negative")
        return self._from_arrays(rewarded(self._arrays, rewards, self._model.reachable()))

    def sojourns(self, size: Size, rng: Seed = None) -> Array:
        """Draw the time that the chain spends in each phase before it is absorbed.

        Parameters
        ----------
        size : int or tuple of int
            How many independent runs.
        rng : int, SeedSequence or Generator, optional
            The seed.

        Returns
        -------
        ndarray, shape ``(*size, order)``
            A row's sum is a variate of the model, and the columns' means are alpha (-A)^-1.

        Raises
        ------
        LimitError
            If a run takes over 1e7 steps on average.

        Examples
        --------
        >>> phc.hypoexponential([1, 2]).sojourns(100_000, rng=1).mean(axis=0).round(1)
        array([1. , 0.5])
        """
        return draw_sojourns(self._plan_for("count"), self.order, size, rng)

    def sum_of(self, k: int | DiscretePhaseType) -> Any:
        """The sum of `k` independent copies. (`k * d` is one copy, scaled.)

        Parameters
        ----------
        k : int or DiscretePhaseType
            From 1 to 1e9, or a random number that is independent of the copies.

        Returns
        -------
        PhaseType or Composite
            The order is multiplied by k, or by the order of k. For a whole number it is a
            `Composite` if that passes 5,000.

        Raises
        ------
        LimitError
            If k is random, and the order would pass 5,000.

        Examples
        --------
        >>> d = phc.erlang(2, 4.0)
        >>> d.sum_of(3).order, type(d.sum_of(10_000)).__name__
        (6, 'Composite')
        >>> round(d.sum_of(phc.DiscretePhaseType([1], [[0.75]])).mean(), 9)  # 4 tries on average
        2.0
        """
        if isinstance(count := unwrapped(k), DiscretePhaseType):
            if not self.alpha.any():
                return self
            copied = reachable_part(self._model)
            return self._from_arrays(random_sum(copied, count._reachable_part(), discrete=False))
        return combined("sum", [self], [as_copies(k)])

    def _scaled(self, scale: float) -> "PhaseType":
        if self._form.family is None:
            result = self._from_arrays(closure.scaled(self._arrays, scale))
            recipe = self._recipe and self._recipe * scale
            return result._made_of(*recipe._tree[:3]) if recipe else result
        parameters = scaled_parameters(self._form.parameters, scale)
        return self._from_family(self._form.family, parameters, self.mass_at_zero)

    def __reduce__(self) -> tuple[Any, ...]:
        if self._form.family is None:
            return super().__reduce__()
        return PhaseType._from_family, (self._form.family, self._form.parameters, self.mass_at_zero)

    def __repr__(self) -> str:
        if self._form.family is None:
            return super().__repr__()
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._form.parameters.items())
        zero = f".with_mass_at_zero({self.mass_at_zero!r})" if self.mass_at_zero else ""
        return (
            f"{self._form.family}({arguments}){zero}"
            if len(arguments) < 400
            else super().__repr__()
        )


class MatrixExponential(Distribution):
    """The distribution with the density alpha exp(Ax) (-A 1), where the signs are free.

    It adds, scales and mixes as a `PhaseType` does.

    Parameters
    ----------
    alpha : array_like, shape (n,)
        It sums to 1 - `mass_at_zero`.
    A : array_like, shape (n, n)
        Its eigenvalues have negative real parts.
    mass_at_zero : float, optional
        The probability that the variable is exactly 0.

    Raises
    ------
    ModelError
        If the density turns negative or does not decay. The message says where.

    Examples
    --------
    >>> m = phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]])
    >>> print(m.pdf(2 * np.pi).round(9))  # no phase-type density touches 0
    0.0
    """

    __slots__ = ()

    def __init__(self, alpha: ArrayLike, A: ArrayLike, mass_at_zero: float = 0.0) -> None:
        self._adopt(Form.checked(alpha, A, mass_at_zero, signed=True))

    def _new_plan(self, method: str) -> Plan:
        if method not in ("auto", "inversion", "rejection"):
            return super()._new_plan(method)
        method = "inversion" if method == "auto" else method
        return Plan(self._form.evaluator.model, method, admitted=True)

    def sum_of(self, k: int) -> Any:
        """The sum of `k` independent copies. (`k * d` is one copy, scaled.)

        Parameters
        ----------
        k : int
            From 1 to 1e9.

        Returns
        -------
        MatrixExponential or Composite
            A `Composite` if the order would pass 32, or rounding hides the sign of the density.

        Examples
        --------
        >>> round(phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]]).sum_of(2).mean(), 9)
        3.0
        """
        return combined("sum", [self], [as_copies(k)])

    def _scaled(self, scale: float) -> "MatrixExponential":
        return wrapped(Form.of(closure.scaled(self._arrays, scale), signed=True))


def wrapped(form: Form) -> Any:
    """The `PhaseType` or `MatrixExponential` of a checked form."""
    kind = MatrixExponential if form.signed else PhaseType
    return kind.__new__(kind)._adopt(form)


def combined(operation: str, parts: Sequence[Any], weights: Sequence[Any]) -> Any:
    """One matrix where the parts' class is closed and the order allows it; else a composite.

    `weights` are a mixture's probabilities, a sum's numbers of copies, and otherwise ones.
    """
    if all(isinstance(part, Distribution) for part in parts):
        arrays = [part._arrays for part in parts]
        order = order_of(operation, arrays, weights)
        if all(isinstance(part, PhaseType) for part in parts):
            if order <= MAX_ORDER:
                result = PhaseType._from_arrays(closed(operation, arrays, weights))
                return result._made_of(operation, parts, weights)
        elif order <= MAX_SIGNED_ORDER:
            with contextlib.suppress(PhcError):  # rounding defeated the proof; a tree needs none
                return wrapped(Form.of(closed(operation, arrays, weights), signed=True))
    return joined(operation, parts, weights)


def similarity(d: Distribution, e: Distribution) -> Array:
    """The matrix B with d.alpha B = e.alpha, d.A B = B e.A and rows that sum to 1.

    Parameters
    ----------
    d, e : PhaseType or MatrixExponential
        Two representations of one distribution.

    Returns
    -------
    ndarray, shape (d.order, e.order)
        If it is square and invertible, `d.transform(B)` is e.

    Raises
    ------
    StructureError
        If the distributions differ, or no such matrix links them.

    Examples
    --------
    >>> d = phc.hyperexponential([0.5, 0.5], [1, 2])
    >>> phc.similarity(d, d.to_cf1()).round(9) + 0
    array([[0.5, 0.5],
           [0. , 1. ]])
    """
    d, e = unwrapped(d), unwrapped(e)
    for name, model in ("d", d), ("e", e):
        if not isinstance(model, Distribution):
            raise InputError(
                f"{name} is a {type(model).__name__}; it must be a distribution with a matrix"
            )
    return forms.similarity_of(d._form, e._form)
