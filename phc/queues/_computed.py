"""The base of the distributions that a solver computes, which have no model behind them."""

from typing import Any, NoReturn

import numpy as np

from phc.core import Array, Size, as_shape, empty_array, type_phrase
from phc.errors import StructureError
from phc.models import RandomTime, exponential
from phc.sampling import Seed, either_seed

# Variates are inverted in chunks, which bounds the memory and lets Ctrl-C interrupt.
VARIATES_PER_CHUNK = 1 << 14


class ComputedTime(RandomTime):
    """It has no sampler, and draws variates by inversion. Its law has a `least_trusted`."""

    __slots__ = ()

    def rvs(  # type: ignore[override]
        self, size: Size | None = None, rng: Seed = None, *, random_state: Seed = None
    ) -> Any:
        """Draw independent variates, by numerical inversion. A model's sampler is far faster.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default one number.
        rng, random_state : int, SeedSequence or Generator, optional
            The seed, under either name.

        Returns
        -------
        float or ndarray
            The variates, as floats. Unlike the values of successive jobs, they are independent.

        Examples
        --------
        >>> q = phc.queues.solve(phc.exponential(0.5), phc.exponential(2) + 1.0)
        >>> q.waiting_time.rvs(3, rng=1).shape
        (3,)
        """
        rng = either_seed(rng, random_state)
        shape = () if size is None else as_shape(size)
        result = empty_array(shape, "the variates", "ask for fewer")
        flat = result.reshape(-1)
        law: Any = self._evaluator
        exponential(1).sampler(rng=rng).fill(flat)
        for first in range(0, len(flat), VARIATES_PER_CHUNK):
            part = flat[first : first + VARIATES_PER_CHUNK]
            part[:] = law.quantiles(np.exp(-part).clip(law.least_trusted), upper=True)
        return float(result) if size is None else result

    def _stop_loss(self, k: Array) -> Array:
        """The laws of this package take only limits of 0 or more."""
        law: Any = self._evaluator
        return np.asarray(law.stop_loss(k.clip(0)) - k.clip(None, 0))

    def _new_plan(self, method: str) -> NoReturn:
        raise StructureError(
            f"{type_phrase(self)} has no sampler; its rvs draws variates, and phc.fit makes a "
            "model of those"
        )
