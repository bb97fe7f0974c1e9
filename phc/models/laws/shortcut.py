"""Evaluates a large matrix through a faster law of the same distribution."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from phc.core import Array
from phc.errors import AccuracyError
from phc.models.laws.law import ContinuousLaw, NodeLaw

# A tabulated sum is used this far above its least trusted probability, where its absolute error is
# below the matrix's own rounding.
MARGIN = 1e5


class Shortcut:
    """The tails and quantiles come from `law`, wherever it is as accurate as `matrix`.

    The matrix can take minutes, since its cost grows with the cube of the order. The two `covers`
    methods say where a law of sums, mixtures and extremes is accurate. Other laws override them.
    """

    def __init__(self, matrix: ContinuousLaw, law: NodeLaw) -> None:
        self.matrix, self.law = matrix, law

    def __getattr__(self, name: str) -> Any:
        return getattr(self.matrix, name)

    def covers_values(self, query: str, x: Array) -> Any:
        least = MARGIN * self.law.least_trusted
        # The density of a tabulated sum is not accurate in deep valleys.
        if not least or query.endswith("pdf"):
            return np.full(x.shape, not least)
        tails = [self.law.values(tail, x) for tail in ("cdf", "sf")]
        return (np.minimum(*tails) if query.startswith("log") else tails[query == "sf"]) >= least

    def covers_quantiles(self, p: Array, *, upper: bool) -> Any:
        return np.minimum(p, 1 - p) > MARGIN * self.law.least_trusted

    def _combined(
        self,
        points: Array,
        covers: Callable[[], Any],
        evaluate: Callable[[Any, Array], Array],
        matrix: Any,
    ) -> Array:
        result, left = np.empty(points.shape), np.ones(points.shape, dtype=bool)
        with contextlib.suppress(AccuracyError):
            if (covered := covers()).any():
                result[covered] = evaluate(self.law, points[covered])
                left = ~covered
        if left.any():
            result[left] = evaluate(matrix, points[left])
        return result

    def values(self, query: str, x: Array) -> Array:
        return self._combined(
            x,
            lambda: self.covers_values(query, x),
            lambda law, at: law.values(query, at),
            self.matrix,
        )

    def quantiles(self, p: Array, *, upper: bool) -> Array:
        return self._combined(
            p,
            lambda: self.covers_quantiles(p, upper=upper),
            lambda law, at: law.quantiles(at, upper=upper),
            self.matrix,
        )

    def stop_loss(self, k: Array, of_matrix: NodeLaw) -> Array:
        """Integrating `values` would reach into the far tail, where only the matrix answers."""
        return self._combined(
            k,
            lambda: self.law.values("sf", k) >= MARGIN * self.law.least_trusted,
            lambda law, at: law.stop_loss(at),
            of_matrix,
        )
