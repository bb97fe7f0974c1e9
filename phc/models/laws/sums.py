"""The sum of independent times."""

from collections.abc import Sequence

from phc.models.laws.formulas import Fixed, Shifted, Terms
from phc.models.laws.law import NodeLaw


def sum_law(terms: Sequence[NodeLaw], copies: Sequence[int]) -> NodeLaw:
    """Fixed terms only shift the others, which needs no convolution."""
    pairs = list(zip(terms, copies, strict=True))
    time = sum((term.lower * n for term, n in pairs if term.lower == term.upper), 0.0)
    random = [(term, n) for term, n in pairs if term.lower < term.upper]
    if not random:
        return Fixed(time)
    law = random[0][0]
    if sum(n for _, n in random) > 1:
        law = Terms([term for term, _ in random], [n for _, n in random])
    return Shifted(law, time) if time else law
