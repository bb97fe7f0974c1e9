"""Trees of independent random times and fixed times."""

import datetime
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from phc.core import as_count, as_positive, as_time, unwrapped
from phc.errors import InputError, LimitError, ModelError
from phc.models.base import ContinuousTime
from phc.models.laws.extremes import Extreme
from phc.models.laws.formulas import Fixed, Leaf, Mixture
from phc.models.laws.law import NodeLaw
from phc.models.laws.sums import sum_law

MOST_DEPTH, MOST_NODES, MOST_COPIES = 32, 4096, 10**9
LONGEST_REPR = 400


class Composite(ContinuousTime):
    """Independent models and fixed times, joined by sums, mixtures, minima and maxima."""

    # _operation is "fixed", "sum", "mixture", "minimum" or "maximum". _weights holds a mixture's
    # probabilities, and for the other three each part's number of independent copies.
    __slots__ = ("_depth", "_nodes", "_operation", "_parts", "_time", "_weights")
    _evaluator: NodeLaw
    _depth: int
    _nodes: int
    _operation: str
    _parts: tuple[Any, ...]
    _time: float
    _weights: tuple[Any, ...]

    def __init__(self, *_: object, **__: object) -> None:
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
        self._depth = 1 + max((getattr(part, "_depth", 1) for part in parts), default=0)
        self._nodes = 1 + sum(getattr(part, "_nodes", 1) for part in parts)
        self._require_limits()
        law = node_law(operation, [law_of(part) for part in parts], weights, time)
        if not law.lower + law.spread < math.inf:
            raise ModelError(f"the {operation} is beyond the largest float")
        ContinuousTime.__init__(self, law)
        return self

    def _require_limits(self) -> None:
        if self._depth > MOST_DEPTH:
            raise LimitError(f"the model would be {self._depth} deep; the limit is {MOST_DEPTH}")
        if self._nodes > MOST_NODES:
            raise LimitError(
                f"the model would have {self._nodes:,} parts in all; the limit is {MOST_NODES:,}"
            )
        if max(self._weights, default=0) > MOST_COPIES:
            raise LimitError(
                f"the {self._operation} would have {max(self._weights):,} copies of a part; "
                f"the limit is {MOST_COPIES:,}"
            )

    @property
    def mass_at_zero(self) -> float:
        """The probability that the variable is exactly 0."""
        law = self._evaluator
        return 0.0 if law.lower else float(law.atoms.mass_at(np.zeros(1))[0])

    def var(self) -> float:
        """The variance. A long fixed delay costs it no accuracy."""
        return self._evaluator.variance

    def sum_of(self, k: int) -> "Composite":
        """The sum of `k` independent copies. (`k * c` is one copy, scaled.)"""
        return joined("sum", [self], [as_count(k, "k")])

    def __add__(self, other: Any) -> "Composite":
        if not is_part(other):
            return NotImplemented
        return joined("sum", [self, as_part(other, "the delay")], [1, 1])

    def __radd__(self, other: Any) -> "Composite":
        if not is_part(other):
            return NotImplemented
        return joined("sum", [as_part(other, "the delay"), self], [1, 1])

    def __mul__(self, factor: float) -> "Composite":
        if not is_number(factor):
            return NotImplemented
        scale = as_positive(factor, "the scale factor", ModelError)
        if self._operation == "fixed":
            return fixed(self._time * scale, "the scaled time")
        return self._from_tree(self._operation, [p * scale for p in self._parts], self._weights)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Composite":
        if not is_number(divisor):
            return NotImplemented
        return self * (1 / as_positive(divisor, "the divisor", ModelError))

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
        text = f"mixture([1.0], [{self._time!r}])" if not self._parts else self._expression()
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


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64)


def is_part(value: object) -> bool:
    """Whether it is a continuous model, the result of a fit, a number or a length of time."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    kinds = ContinuousTime, numbers.Real, datetime.timedelta, np.timedelta64
    return isinstance(unwrapped(value), kinds) or type(value).__name__ == "DurationScalar"


def fixed(time: Any, name: str = "the delay") -> Composite:
    time = as_time(time, name, ModelError)
    if not 0 <= time < math.inf:
        raise ModelError(f"{name} is {time:g}; a fixed time must be finite, and 0 or more")
    return Composite._from_tree("fixed", (), (), time + 0.0)


def as_part(value: Any, name: str) -> Any:
    if not is_part(value) or isinstance(value, bool):
        raise ModelError(
            f"{name} is a {type(value).__name__}; it must be a PhaseType, a MatrixExponential, "
            "a Composite or a fixed time"
        )
    value = unwrapped(value)
    return value if isinstance(value, ContinuousTime) else fixed(value, name)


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
