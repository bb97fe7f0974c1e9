"""What phase-type and matrix-exponential distributions share: forms, plans and operations."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from phc import forms
from phc._native.model import MAX_ORDER, Model
from phc._native.plan import METHODS, Plan
from phc.core import Array, Form, require_choice, type_phrase, unwrapped
from phc.errors import InputError, LimitError, PhcError
from phc.models.base import LARGEST_SHOWN
from phc.models.composite import ADDING, Combinable, Composite, as_part, fixed, is_part, joined
from phc.models.continuous.algebra import closed, order_of
from phc.models.laws.shortcut import Shortcut
from phc.models.operators import declined

# The count of a method whose uniforms no formula gives is then right to about 0.2%.
VARIATES_TO_COUNT = 1 << 17
# Where a variate costs more than this many uniforms, fewer are drawn, but never under the least.
CHEAP_VARIATE, LEAST_TO_COUNT = 20, 1000
# Proving that a density with free signs stays positive takes seconds beyond this order.
MAX_SIGNED_ORDER = 32
# Up to this order, a matrix of any rates gives a quantile within a second.
SHORTCUT_ORDER = 500


class Distribution(Combinable):
    """The base of `PhaseType` and `MatrixExponential`: the density alpha exp(Ax) exit_rates.

    A model is immutable. Its functions of x or q take a number or an array of any shape, and
    treat values out of range and NaN as scipy.stats does.

    Examples
    --------
    >>> isinstance(phc.exponential(1.0), phc.Distribution)
    True
    """

    __slots__ = ("_arrays", "_form", "_model", "_played", "_recipe")
    # By `Form.signed`. The two subclasses enter themselves, since they import this module.
    _classes: ClassVar[dict[bool, type["Distribution"]]] = {}

    def __init_subclass__(cls, signed: bool | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if signed is not None:
            Distribution._classes[signed] = cls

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
        excess = max(1, self._plan_for(method).cost / CHEAP_VARIATE)
        count = max(LEAST_TO_COUNT, int(VARIATES_TO_COUNT / excess))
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

    def to_cf1(self) -> Any:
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

    def to_monocyclic(self) -> Any:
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

    def to_hyper_erlang(self) -> Any:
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

    def to_hyperexponential(self) -> Any:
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
    ) -> Any:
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

    def _sum_of_copies(self, copies: int) -> Any:
        return combined("sum", [self], [copies])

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
        if self.order > LARGEST_SHOWN:
            return f"<{name} of order {self.order}{zero}>"
        exits = f", exit_rates={self.exit_rates.tolist()}" if self._model.exits_are_given else ""
        return f"{name}({self.alpha.tolist()}, {self.A.tolist()}{zero}{exits})"


def wrapped(form: Form) -> Any:
    """The `PhaseType` or `MatrixExponential` of a checked form."""
    kind = Distribution._classes[form.signed]
    return kind.__new__(kind)._adopt(form)


def combined(operation: str, parts: Sequence[Any], weights: Sequence[Any]) -> Any:
    """One matrix where the parts' class is closed and the order allows it; else a composite.

    `weights` are a mixture's probabilities, a sum's numbers of copies, and otherwise ones.
    """
    if all(isinstance(part, Distribution) for part in parts):
        arrays = [part._arrays for part in parts]
        order = order_of(operation, arrays, weights)
        if not any(part._form.signed for part in parts):
            if order <= MAX_ORDER:
                result = wrapped(Form.of(closed(operation, arrays, weights)))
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
                f"{name} is {type_phrase(model)}; it must be a distribution with a matrix"
            )
    return forms.similarity_of(d._form, e._form)
