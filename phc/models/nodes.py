"""Chooses the law of each node of a composite. A `node` here is a `Composite`."""

import math
from collections.abc import Sequence
from typing import Any

from phc._native.curve import Ties, total_time
from phc.models.base import law_of
from phc.models.laws.counts import CountLaw, PoissonLaw
from phc.models.laws.extremes import Extreme
from phc.models.laws.formulas import Fixed, Mixture, Shifted
from phc.models.laws.law import NodeLaw
from phc.models.laws.periods import Periods, PeriodsAndRest
from phc.models.laws.random_sums import RandomSum
from phc.models.laws.sums import Sum
from phc.models.laws.truncation import Residual, Truncation


def is_node(part: object, operation: str) -> bool:
    return getattr(part, "_operation", None) == operation


def has_atom(part: Any) -> bool:
    """Whether some time may have a probability of its own."""
    return part._atom_times is not None if hasattr(part, "_atom_times") else part.mass_at_zero > 0


def atom_times_of(node: Any) -> frozenset[float] | None:
    """The fixed times that can make up an atom of the node, or None if it can have no atom.

    This must agree with `phc_ties_of`, in csrc/sampling/composite_ties.c.
    """
    with_atoms: list[frozenset[float]] = [
        getattr(part, "_atom_times", frozenset()) for part in node._parts if has_atom(part)
    ]
    needed = {"fixed": 0, "random_sum": 0, "sum": len(node._parts)}.get(node._operation, 1)
    if len(with_atoms) < needed:
        return None
    return frozenset([dict(node._settings).get("time", node._time)]).union(*with_atoms)


def node_law(node: Any) -> NodeLaw:
    law = law_by_operation(node)
    grains = [getattr(part._evaluator, "grain", 0.0) for part in node._parts]
    law.grain = max([law.grain, *grains])
    return law


def law_by_operation(node: Any) -> NodeLaw:
    operation, parts, settings = node._operation, node._parts, dict(node._settings)
    pairs = list(zip(parts, node._weights, strict=True))
    ties = Ties(node._atom_times or ())
    if operation == "fixed":
        return Fixed(node._time)
    if operation == "sum":
        delay = total_time((part._time, n) for part, n in pairs if is_node(part, "fixed"))
        return sum_law([(law_of(p), n) for p, n in pairs if not is_node(p, "fixed")], delay, ties)
    if operation == "random_sum":
        count = PoissonLaw(settings["poisson_mean"]) if settings else parts[1]._evaluator
        return random_sum_law(law_of(parts[0]), count, ties)
    if operation == "truncation":
        low, high = settings.get("low", -math.inf), settings.get("high", math.inf)
        return Truncation(law_of(parts[0]), low, high)
    if operation == "residual":
        return Residual(law_of(parts[0]), settings["time"], ties)
    laws, weights = [law_of(part) for part, w in pairs if w], [w for _, w in pairs if w]
    return Mixture(laws, weights) if operation == "mixture" else Extreme(operation, laws, weights)


def sum_law(terms: Sequence[tuple[NodeLaw, int]], delay: float, ties: Ties) -> NodeLaw:
    """The sum of the terms, each with its number of copies, and then of the delay."""
    if not ties.active:  # Otherwise the order of the roundings must be the sampler's.
        delay += sum(term.lower * n for term, n in terms if term.lower == term.upper)
        terms = [(term, n) for term, n in terms if term.lower < term.upper]
    if not terms:
        return Fixed(delay)
    laws, copies = zip(*terms, strict=True)
    law = laws[0] if sum(copies) == 1 else Sum(laws, copies, ties)
    if copies == (1, 1):
        for periods, last in laws, laws[::-1]:
            if isinstance(periods, Periods) and last.upper - last.lower <= periods.period:
                law = PeriodsAndRest(periods, last, ties)
    return Shifted(law, delay, ties) if delay else law


def random_sum_law(summand: NodeLaw, count: CountLaw, ties: Ties) -> NodeLaw:
    if not summand.upper or not count.mean:
        return Fixed(0.0)
    if isinstance(summand, Fixed):
        return Periods(summand, count, ties)
    return RandomSum(summand, count, ties)
