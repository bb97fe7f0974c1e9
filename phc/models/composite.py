"""Trees of independent random times and fixed times."""

import datetime
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from phc._native.model import OPERATIONS, Model, require_tree_fits
from phc._native.plan import Plan
from phc.core import (
    as_count,
    as_probabilities,
    as_time,
    as_vector,
    require_choice,
    require_same_length,
    type_phrase,
    unwrapped,
)
from phc.errors import InputError, LimitError, ModelError, StructureError
from phc.models.base import LONGEST_REPR, ContinuousTime, RandomTime
from phc.models.laws.extremes import Extreme
from phc.models.laws.formulas import Fixed, Leaf, Mixture
from phc.models.laws.law import NodeLaw
from phc.models.laws.sums import sum_law
from phc.models.operators import declined

MOST_COPIES, LONGEST_TIME = 10**9, 1e100  # as in csrc/model/model.h
ADDING = "only a continuous model or a fixed time can be added to a model"


class Composite(ContinuousTime):
    """Independent models and fixed times, joined by sums, mixtures, minima and maxima.

    Operations make one: `d + 23.1`, and `mixture`, `minimum`, `maximum`, `+` and `sum_of` where a
    part is a fixed time or a composite, or one matrix would be too large. It has no `alpha` or
    `A`, but is evaluated, drawn from, scaled, saved and pickled like any model.

    A fixed time may be an atom: `cdf` includes it, and `pdf` leaves it out. A sum of random parts
    is computed numerically, to 1e-6 relative down to probabilities of 1e-20; all else is by
    formula. A tree is at most 32 deep, and has at most 4,096 nodes.

    Parameters
    ----------
    *parts : object
        Refused, with a message that names the operations.

    Examples
    --------
    >>> rtt = phc.mixture([0.9, 0.1], [phc.erlang(2, 4.0) + 23.1, 40.0])
    >>> rtt.ppf([0, 0.5, 0.95]).round(2)
    array([23.1 , 23.57, 40.  ])
    >>> round(rtt.sum_of(10).mean(), 2)
    252.4
    """

    # _operation is "fixed", "sum", "mixture", "minimum" or "maximum". _weights holds a mixture's
    # probabilities, and for the other three each part's number of independent copies.
    __slots__ = ("_operation", "_parts", "_size", "_time", "_weights")
    _evaluator: NodeLaw
    _operation: str
    _parts: tuple[Any, ...]
    _size: tuple[int, int, int]  # the depth, the nodes, and the entries of all the matrices
    _time: float
    _weights: tuple[Any, ...]

    def __init__(self, *parts: object) -> None:
        raise InputError(
            "a Composite is made by an operation, such as d + 23.1 or phc.mixture(probs, dists)"
        )

    @staticmethod
    def _from_tree(
        operation: str, parts: Sequence[Any], weights: Sequence[Any], time: float = 0.0
    ) -> "Composite":
        """Pickles name this method, so it keeps its name and its arguments."""
        self = Composite.__new__(Composite)
        self._operation, self._parts, self._weights = operation, tuple(parts), tuple(weights)
        self._time = time
        sizes = [p._size if isinstance(p, Composite) else (0, 1, p.order**2) for p in parts]
        depths, nodes, entries = zip((0, 1, 0), *sizes, strict=True)
        self._size = 1 + max(depths), sum(nodes), sum(entries)
        require_tree_fits(*self._size)
        if max(weights, default=0) > MOST_COPIES:
            raise LimitError(
                f"the {operation} would have {max(weights):,} copies of a part; "
                f"the limit is {MOST_COPIES:,}"
            )
        law = node_law(operation, [law_of(part) for part in parts], weights, time)
        if not law.lower + law.spread < math.inf:
            raise ModelError(f"the {operation} is beyond the largest float")
        ContinuousTime.__init__(self, law)
        return self

    def _fields(self) -> dict[str, Any]:
        if self._operation == "fixed":
            return {"operation": "fixed", "time": self._time}
        name = "weights" if self._operation == "mixture" else "copies"
        return {"operation": self._operation, name: list(self._weights), "parts": list(self._parts)}

    def _model_for(self, method: str) -> Model:
        parts = [part._model_for(method) for part in self._parts]
        return Model.composite(self._operation, parts, self._weights, self._time)

    def _new_plan(self, method: str) -> Plan:
        return Plan(self._model_for(method), method)

    @property
    def mass_at_zero(self) -> float:
        """The probability that the variable is exactly 0."""
        law = self._evaluator
        return 0.0 if law.lower else float(law.atoms.mass_at(np.zeros(1))[0])

    def var(self) -> float:
        """The variance. A long fixed delay costs it no accuracy.

        Returns
        -------
        float
            In the square of the unit of time.

        Examples
        --------
        >>> (phc.exponential(2.0) + 1e9).var()
        0.25
        """
        return self._evaluator.variance

    def sum_of(self, k: int) -> "Composite":
        """The sum of `k` independent copies. (`k * c` is one copy, scaled.)

        Parameters
        ----------
        k : int
            From 1 to 1e9.

        Returns
        -------
        Composite
            Each copy brings its own delay.

        Examples
        --------
        >>> (phc.exponential(2.0) + 1).sum_of(3)
        exponential(rate=2.0).sum_of(3) + 3.0
        """
        return joined("sum", [self], [as_copies(k)])

    def __add__(self, other: Any) -> "Composite":
        if not is_part(other):
            return declined(other, "__radd__", ADDING)
        return joined("sum", [self, as_part(other, "the delay")], [1, 1])

    def __radd__(self, other: Any) -> "Composite":
        if not is_part(other):
            return declined(other, None, ADDING)
        return joined("sum", [as_part(other, "the delay"), self], [1, 1])

    def _scaled(self, scale: float) -> "Composite":
        if self._operation == "fixed":
            return fixed(self._time * scale, "the scaled time")
        return self._from_tree(self._operation, [p * scale for p in self._parts], self._weights)

    @property
    def _tree(self) -> tuple[Any, ...]:
        return self._operation, self._parts, self._weights, self._time

    def __eq__(self, other: object) -> bool:
        """Whether the two trees are the same, number for number."""
        return self._tree == other._tree if isinstance(other, Composite) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._tree)

    def __reduce__(self) -> tuple[Any, ...]:
        return Composite._from_tree, self._tree

    def __repr__(self) -> str:
        text = f"constant({self._time!r})" if not self._parts else self._expression()
        if len(text) <= LONGEST_REPR:
            return text
        return f"<Composite: a {self._operation} of {len(self._parts)} parts>"

    def _expression(self) -> str:
        if self._operation == "fixed":
            return repr(self._time)
        texts = [p._expression() if isinstance(p, Composite) else repr(p) for p in self._parts]
        if self._operation == "mixture":
            return f"mixture({list(self._weights)}, [{', '.join(texts)}])"
        pairs = zip(texts, self._weights, strict=True)
        if self._operation == "sum":
            return " + ".join(text if n == 1 else f"{text}.sum_of({n})" for text, n in pairs)
        arguments = (text if n == 1 else f"*[{text}] * {n}" for text, n in pairs)
        return f"{self._operation}({', '.join(arguments)})"


def law_of(part: Any) -> NodeLaw:
    law = part._evaluator
    return law if isinstance(law, NodeLaw) else Leaf(law, part.mass_at_zero)


def node_law(operation: str, laws: list[NodeLaw], weights: Sequence[Any], time: float) -> NodeLaw:
    if operation == "fixed":
        return Fixed(time)
    if operation == "sum":
        return sum_law(laws, weights)
    if operation == "mixture":
        used = [i for i, weight in enumerate(weights) if weight]
        return Mixture([laws[i] for i in used], [weights[i] for i in used])
    return Extreme(operation, laws, weights)


def is_part(value: object) -> bool:
    """Whether it is a continuous model, the result of a fit, a number or a length of time."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    kinds = ContinuousTime, numbers.Real, datetime.timedelta, np.timedelta64
    return isinstance(unwrapped(value), kinds) or type(value).__name__ == "DurationScalar"


def fixed(time: Any, name: str = "the delay") -> Composite:
    time = as_time(time, name, ModelError)
    if not 0 <= time <= LONGEST_TIME:
        raise ModelError(
            f"{name} is {time:g}; a fixed time cannot be negative, and must be finite and at most "
            f"{LONGEST_TIME:g}"
        )
    return Composite._from_tree("fixed", (), (), time + 0.0)


def constant(t: Any) -> Composite:
    """A time that is always `t`, such as a fixed service time or a periodic gap.

    Parameters
    ----------
    t : float or timedelta
        From 0 to 1e100. A timedelta counts as seconds.

    Returns
    -------
    Composite
        A model whose only value is `t`.

    Raises
    ------
    ModelError
        If `t` is negative or not finite.

    Examples
    --------
    >>> d = phc.constant(0.25)
    >>> d.mean(), d.var(), d.cdf([0.2, 0.25])
    (0.25, 0.0, array([0., 1.]))
    """
    return fixed(t, "t")


def as_part(value: Any, name: str) -> Any:
    if not is_part(value) or isinstance(value, bool):
        raise ModelError(
            f"{name} is {type_phrase(value)}; it must be a PhaseType, a MatrixExponential, "
            "a Composite or a fixed time"
        )
    value = unwrapped(value)
    if isinstance(value, ContinuousTime) and not hasattr(value, "_model_for"):
        raise StructureError(
            f"{type_phrase(value)} cannot be a part of a model; fit one to its variates"
        )
    return value if isinstance(value, ContinuousTime) else fixed(value, name)


def as_copies(k: Any) -> int:
    if isinstance(unwrapped(k), RandomTime):
        raise StructureError(
            "a random number of copies needs a PhaseType to copy, and a DiscretePhaseType as k"
        )
    return as_count(k, "k")


def from_fields(
    operation: Any, time: Any = None, weights: Any = None, copies: Any = None, parts: Any = ()
) -> Composite:
    """The tree that a file holds, as it stands there."""
    require_choice(operation, "the operation", OPERATIONS)
    given = {"time": time, "weights": weights, "copies": copies, "parts": parts or None}
    keys = {"fixed": ["time"], "mixture": ["weights", "parts"]}.get(operation, ["copies", "parts"])
    for key, value in given.items():
        if (value is None) == (key in keys) and (key, value) != ("copies", None):
            verb = "needs" if value is None else "has no"
            raise ModelError(f"the operation {operation!r} {verb} {key!r}")
    if operation == "fixed":
        return fixed(time, "the fixed time")
    parts = [as_part(part, f"parts[{i}]") for i, part in enumerate(parts)]
    if operation == "mixture":
        shares = as_probabilities(weights, "weights").tolist()
    else:
        counts = as_vector([1] * len(parts) if copies is None else copies, "copies")
        shares = [as_count(n, f"copies[{i}]", error=ModelError) for i, n in enumerate(counts)]
    require_same_length(**{keys[0]: shares, "parts": parts})
    return Composite._from_tree(operation, parts, shares)


def is_node(part: object, operation: str) -> bool:
    return isinstance(part, Composite) and part._operation == operation


def joined(operation: str, parts: Iterable[Any], weights: Iterable[Any]) -> Composite:
    """The flattest tree: a sum takes in the terms of sums, and likewise a minimum or a maximum.

    Equal parts become copies, and the fixed times become one, which stands last.
    """
    pairs = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight]
    if operation != "mixture":
        copies: dict[Any, int] = {}
        for part, count in pairs:
            nested = is_node(part, operation)
            for each, n in zip(part._parts, part._weights, strict=True) if nested else [(part, 1)]:
                copies[each] = copies.get(each, 0) + n * count
        pairs = [(part, n) for part, n in copies.items() if not is_node(part, "fixed")]
        times = [(part._time, n) for part, n in copies.items() if is_node(part, "fixed")]
        if times and operation == "sum":
            total = fixed(sum(time * n for time, n in times), "the sum of the delays")
            pairs += [(total, 1)] if total._time or not pairs else []
        elif times:
            pairs.append((fixed((min if operation == "minimum" else max)(times)[0]), 1))
    (first, weight), *others = pairs
    if not others and weight == 1 and isinstance(first, Composite):
        return first
    return Composite._from_tree(operation, [p for p, _ in pairs], [w for _, w in pairs])
