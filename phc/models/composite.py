"""Trees of independent random times and fixed times."""

import datetime
import math
import numbers
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from phc._native.curve import total_time
from phc._native.model import Model, require_tree_fits
from phc._native.plan import Plan
from phc.core import (
    as_count,
    as_number,
    as_time,
    type_phrase,
    unwrapped,
)
from phc.errors import InputError, LimitError, ModelError, StructureError
from phc.models.arguments import as_bounds, poisson_parameters
from phc.models.base import LONGEST_REPR, ContinuousTime, RandomTime, law_of
from phc.models.laws.law import NodeLaw
from phc.models.nodes import atom_times_of, has_atom, is_node, node_law
from phc.models.operators import declined

MOST_COPIES, LONGEST_TIME = 10**9, 1e100  # as in csrc/model/model.h
MAX_JOINED_ORDER = 500  # Up to this order, a matrix of any rates is quick to evaluate.
NODES_WITH_SETTINGS = "truncation", "residual", "random_sum"
ADDING = "only a continuous model or a fixed time can be added to a model"


class Combinable(ContinuousTime):
    """A continuous model that can be a part of a composite, and so has these operations."""

    __slots__ = ()

    def truncate(self, low: Any = 0, high: Any = math.inf) -> Any:
        """This time, given that low < time <= high.

        The other values are left out, whereas `minimum(d, high)` moves them to `high`.

        Parameters
        ----------
        low : float or timedelta, default 0
            The lower bound, which is excluded. To keep a mass at zero, give a negative number.
        high : float or timedelta, default inf
            The upper bound, which is included.

        Returns
        -------
        Composite
            Or this model itself, if it lies within the bounds.

        Raises
        ------
        ModelError
            If the model has no mass within the bounds.

        Examples
        --------
        >>> fast = phc.exponential(1.0).truncate(high=2)
        >>> round(fast.mean(), 4), fast.ppf([0.5, 1]).round(4)
        (0.687, array([0.5662, 2.    ]))
        """
        low, high = as_bounds(low, high)
        part = with_chains_joined(self)
        if is_node(part, "truncation"):
            inner = dict(part._settings)
            merged = max(low, inner.get("low", low)), min(high, inner.get("high", high))
            if merged[0] < merged[1]:
                (low, high), part = merged, part._parts[0]
        law, bounds = law_of(part), {}
        if low > law.lower or (low == law.lower and part.cdf(low) > 0):
            bounds["low"] = low
        if high < law.upper:
            bounds["high"] = high
        return conditioned("truncation", part, **bounds) if bounds else self

    def residual(self, t: Any) -> Any:
        """What is left of this time once it has lasted for t: X - t, given that X > t.

        Parameters
        ----------
        t : float or timedelta
            The time that has passed.

        Returns
        -------
        PhaseType or Composite
            A `PhaseType` stays one, with the same matrix.

        Raises
        ------
        ModelError
            If the time cannot exceed t.

        Examples
        --------
        >>> round(phc.erlang(3, 2.0).residual(2).mean(), 4)
        0.7308
        """
        return self._residual(as_fixed_time(t, "t"))

    def _residual(self, t: float) -> Any:
        return conditioned("residual", with_chains_joined(self), time=t)

    def sum_of(self, k: Any) -> Any:
        """The sum of `k` independent copies. (`k * d` is one copy, scaled.)

        Parameters
        ----------
        k : int, DiscretePhaseType or scipy.stats.poisson(mean)
            A number from 1 to 1e9, or a random number that is independent of the copies.

        Returns
        -------
        PhaseType, MatrixExponential or Composite
            A `PhaseType` gives one, with its order times k or times the order of k, unless that
            passes 5,000 or the count is Poisson. A `MatrixExponential` gives one for a whole
            number, up to order 32. Anything else is a `Composite`, where each copy brings its own
            delay.

        Examples
        --------
        >>> d = phc.erlang(2, 4.0)
        >>> d.sum_of(3).order, type(d.sum_of(10_000)).__name__
        (6, 'Composite')
        >>> (phc.exponential(2.0) + 1).sum_of(3)
        exponential(rate=2.0).sum_of(3) + 3.0
        >>> from scipy import stats
        >>> d.sum_of(stats.poisson(10)).ppf([0.5, 0.995]).round(2)
        array([ 4.83, 10.88])
        """
        count = unwrapped(k)
        if is_count(count):
            return self._sum_of_count(count)
        if (poisson := poisson_parameters(count)) is None:
            return self._sum_of_copies(as_count(count, "k"))
        mean, least = poisson
        total = random_sum(self, poisson_mean=mean) if mean else fixed(0)
        return total + self._sum_of_copies(least) if least else total

    def _sum_of_copies(self, copies: int) -> Any:
        return joined("sum", [self], [copies])

    def _sum_of_count(self, count: Any) -> Any:
        return random_sum(self, count)


class Composite(Combinable):
    """Independent models and fixed times, joined by sums, mixtures, extremes and conditions.

    Operations make one: `d + 23.1`, `constant`, `truncate`, `restart`, and also `mixture`,
    `minimum`, `maximum`, `+`, `sum_of` and `residual` where one matrix cannot hold the result. It
    has no `alpha` or `A`, but is evaluated, drawn from, scaled, saved and pickled like any model.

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

    # _operation is one of OPERATIONS. _weights holds a mixture's probabilities, and otherwise each
    # part's number of independent copies. _settings holds the fields of a truncation, a residual
    # or a random sum, as pairs of a name and a number.
    __slots__ = ("_atom_times", "_operation", "_parts", "_settings", "_size", "_time", "_weights")
    _atom_times: frozenset[float] | None  # the fixed times in its atoms; None if it has no atoms
    _evaluator: NodeLaw
    _operation: str
    _parts: tuple[Any, ...]
    _settings: tuple[tuple[str, float], ...]
    _size: tuple[int, int, int]  # the depth, the nodes, and the entries of all the matrices
    _time: float
    _weights: tuple[Any, ...]

    def __init__(self, *parts: object) -> None:
        raise InputError(
            "a Composite is made by an operation, such as d + 23.1 or phc.mixture(probs, dists)"
        )

    @staticmethod
    def _from_tree(
        operation: str,
        parts: Sequence[Any],
        weights: Sequence[Any],
        time: float = 0.0,
        settings: Iterable[tuple[str, float]] = (),
    ) -> "Composite":
        """Pickles name this method, so it keeps its name and its arguments."""
        self = Composite.__new__(Composite)
        self._operation, self._parts, self._weights = operation, tuple(parts), tuple(weights)
        self._time, self._settings = time, tuple(settings)
        sizes = [p._size if isinstance(p, Composite) else (0, 1, p.order**2) for p in parts]
        depths, nodes, entries = zip((0, 1, 0), *sizes, strict=True)
        self._size = 1 + max(depths), sum(nodes), sum(entries)
        require_tree_fits(*self._size)
        if max(weights, default=0) > MOST_COPIES:
            raise LimitError(
                f"the {operation} would have {max(weights):,} copies of a part; "
                f"the limit is {MOST_COPIES:,}"
            )
        self._atom_times = atom_times_of(self)
        law = node_law(self)
        if not law.lower + law.spread < math.inf:
            raise ModelError(f"the {operation} is beyond the largest float")
        ContinuousTime.__init__(self, law)
        return self

    def _fields(self) -> dict[str, Any]:
        if self._operation == "fixed":
            return {"operation": "fixed", "time": self._time}
        own: dict[str, Any] = dict(self._settings)
        if self._operation not in NODES_WITH_SETTINGS:
            own = {"weights" if self._operation == "mixture" else "copies": list(self._weights)}
        return {"operation": self._operation, **own, "parts": list(self._parts)}

    def _model_for(self, method: str) -> Model:
        parts = [part._model_for(method) for part in self._parts]
        if self._operation in NODES_WITH_SETTINGS:
            return getattr(Model, self._operation)(*parts, **dict(self._settings))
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
        if self._operation == "random_sum":
            return random_sum(self._parts[0] * scale, *self._parts[1:], **dict(self._settings))
        parts = [part * scale for part in self._parts]
        if self._operation in ("truncation", "residual"):
            times = {name: time * scale for name, time in self._settings}
            return conditioned(self._operation, parts[0], **times)
        return self._from_tree(self._operation, parts, self._weights)

    @property
    def _tree(self) -> tuple[Any, ...]:
        return self._operation, self._parts, self._weights, self._time, self._settings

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
        settings = dict(self._settings)
        if self._operation == "truncation":
            bounds = {"low": -1.0, **settings} if self._parts[0].mass_at_zero else settings
            arguments = ", ".join(f"{name}={time!r}" for name, time in bounds.items())
            return f"{operand(self._parts[0])}.truncate({arguments})"
        if self._operation == "residual":
            return f"{operand(self._parts[0])}.residual({settings['time']!r})"
        if self._operation == "random_sum":
            count = f"poisson({settings['poisson_mean']!r})" if settings else repr(self._parts[1])
            return f"{operand(self._parts[0])}.sum_of({count})"
        texts = [p._expression() if isinstance(p, Composite) else repr(p) for p in self._parts]
        if self._operation == "mixture":
            return f"mixture({list(self._weights)}, [{', '.join(texts)}])"
        pairs = zip(texts, self._weights, strict=True)
        if self._operation == "sum":
            return " + ".join(text if n == 1 else f"{text}.sum_of({n})" for text, n in pairs)
        listed = (text if n == 1 else f"*[{text}] * {n}" for text, n in pairs)
        return f"{self._operation}({', '.join(listed)})"


def operand(part: Any) -> str:
    """The expression of a model, in a form that a method call can follow."""
    if not isinstance(part, Composite) or not part._parts:
        return repr(part)
    return f"({part._expression()})" if part._operation == "sum" else part._expression()


def is_part(value: object) -> bool:
    """Whether it is a continuous model, the result of a fit, a number or a length of time."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    kinds = ContinuousTime, numbers.Real, datetime.timedelta, np.timedelta64
    return isinstance(unwrapped(value), kinds) or type(value).__name__ == "DurationScalar"


def as_fixed_time(time: Any, name: str) -> float:
    time = as_time(time, name, ModelError)
    if not 0 <= time <= LONGEST_TIME:
        raise ModelError(
            f"{name} is {time:g}; a fixed time cannot be negative, and must be finite and at most "
            f"{LONGEST_TIME:g}"
        )
    return float(time) + 0.0


def fixed(time: Any, name: str = "the delay") -> Composite:
    return Composite._from_tree("fixed", (), (), as_fixed_time(time, name))


def conditioned(operation: str, part: Any, **times: Any) -> Composite:
    """A "truncation" with `low`, `high` or both, or a "residual" with `time`."""
    checked = {name: as_fixed_time(time, name) for name, time in times.items()}
    if not checked.get("low", -math.inf) < checked.get("high", math.inf):
        raise ModelError(
            f"low is {checked['low']:g} and high is {checked['high']:g}; low must be less than high"
        )
    return Composite._from_tree(operation, [part], [1], 0.0, checked.items())


def random_sum(summand: Any, count: Any = None, poisson_mean: Any = None) -> Composite:
    """The count is a discrete model, or else Poisson."""
    if count is not None:
        return Composite._from_tree("random_sum", [summand, count], [1, 1])
    mean = as_number(poisson_mean, "the Poisson mean", ModelError)
    if not 0 < mean <= MOST_COPIES:
        raise (LimitError if mean > MOST_COPIES else ModelError)(
            f"the Poisson mean is {mean:g}; it must be positive, and at most {MOST_COPIES:,}"
        )
    return Composite._from_tree("random_sum", [summand], [1], 0.0, [("poisson_mean", mean)])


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


def with_chains_joined(d: Any) -> Any:
    """The same distribution, with each small sum of phase-type models as one matrix.

    A matrix is evaluated and conditioned in any tail, whereas a sum is tabulated only so far.
    """
    if not isinstance(d, Composite) or d._operation not in ("sum", "mixture", "minimum", "maximum"):
        return d
    pairs = [(with_chains_joined(p), n) for p, n in zip(d._parts, d._weights, strict=True)]
    chains = [(part, n) for part, n in pairs if hasattr(part, "family")]
    is_small = sum(part.order * n for part, n in chains) <= MAX_JOINED_ORDER
    if d._operation == "sum" and sum(n for _, n in chains) > 1 and is_small:
        others = [(part, n) for part, n in pairs if not hasattr(part, "family")]
        pairs = [(sum(part.sum_of(n) for part, n in chains), 1), *others]
    parts, weights = zip(*pairs, strict=True)
    is_same = len(parts) == len(d._parts) and all(map(operator.is_, parts, d._parts))
    return d if is_same else Composite._from_tree(d._operation, parts, weights)


def is_count(value: object) -> bool:
    """Whether it is a discrete model."""
    return isinstance(value, RandomTime) and hasattr(value, "exit_probs")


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
            has_atoms = all(has_atom(part) for part, _ in pairs)
            time = total_time(times) if has_atoms else sum(time * n for time, n in times)
            total = fixed(time, "the sum of the delays")
            pairs += [(total, 1)] if total._time or not pairs else []
        elif times:
            pairs.append((fixed((min if operation == "minimum" else max)(times)[0]), 1))
    (first, weight), *others = pairs
    if not others and weight == 1 and isinstance(first, Composite):
        return first
    return Composite._from_tree(operation, [p for p, _ in pairs], [w for _, w in pairs])
