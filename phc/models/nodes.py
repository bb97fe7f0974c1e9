"""Chooses the law of each node of a composite."""

from collections.abc import Sequence

from phc._native.composite import Ties
from phc.models.laws.counts import CountLaw
from phc.models.laws.formulas import Fixed, Shifted
from phc.models.laws.law import NodeLaw
from phc.models.laws.periods import Periods, PeriodsAndRest
from phc.models.laws.random_sums import RandomSum
from phc.models.laws.sums import Sum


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
