"""Evaluates a large matrix that an operation gave, through the parts that it was made of."""

from typing import Any

import numpy as np

from phc.core import Array
from phc.errors import AccuracyError
from phc.models.base import ContinuousLaw
from phc.models.laws.law import NodeLaw

# A tabulated sum is used this far above its least trusted probability, where its absolute error is
# below the matrix's own rounding.
MARGIN = 1e5


class Shortcut:
    """The tails and quantiles come from `law`, wherever it is as accurate as `matrix`.

    The matrix can take minutes: its cost grows with the cube of the order.
    """

    def __init__(self, matrix: ContinuousLaw, law: NodeLaw) -> None:
        self.matrix, self.law = matrix, law
        self.least = MARGIN * law.least_trusted

    def __getattr__(self, name: str) -> Any:
        return getattr(self.matrix, name)

    def values(self, query: str, x: Array) -> Array:
        if not self.least:
            return self.law.values(query, x)
        if query.endswith("pdf"):  # a table's is not accurate in deep valleys
            return self.matrix.values(query, x)
        try:
            tails = [self.law.values(tail, x) for tail in ("cdf", "sf")]
        except AccuracyError:
            return self.matrix.values(query, x)
        needed = np.minimum(*tails) if query.startswith("log") else tails[query == "sf"]
        result, trusted = np.empty(x.shape), needed >= self.least
        result[trusted] = self.law.values(query, x[trusted])
        result[~trusted] = self.matrix.values(query, x[~trusted])
        return result

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        result, trusted = np.empty(p.shape), np.minimum(p, 1 - p) > self.least
        try:
            result[trusted] = self.law.quantiles(p[trusted], upper=upper)
        except AccuracyError:
            trusted[:] = False
        result[~trusted] = self.matrix.quantiles(p[~trusted], upper=upper)
        return result
