"""How a model draws independent variates."""

from typing import Any, overload

from phc._native.plan import METHODS, Plan, use_avx2
from phc.core import Array, Size, require_choice
from phc.errors import InputError
from phc.sampling.sampler import Sampler
from phc.sampling.streams import Seed


class Drawable:
    """Keeps a plan for each method that was asked for. A subclass defines `_new_plan`."""

    __slots__ = ("_plans",)

    def __init__(self) -> None:
        self._plans: dict[tuple[str, bool], Plan] = {}

    def _new_plan(self, method: str) -> Plan:
        raise NotImplementedError

    def _plan_for(self, method: str) -> Plan:
        key = require_choice(method, "method", METHODS), use_avx2()
        if key not in self._plans:
            plan = self._plans[key] = self._new_plan(method)
            self._plans[plan.method, key[1]] = plan
        return self._plans[key]

    def sampler(self, method: str = "auto", rng: Seed = None, source: Any = None) -> Sampler:
        """A stream of variates.

        `rng` is a seed, a SeedSequence or a NumPy Generator, and keys the built-in generator.
        `source` instead supplies every uniform: it is a NumPy bit generator, a function of no
        arguments, or a C function `double (void *)` by ctypes, Numba or scipy.LowLevelCallable.
        """
        return Sampler(self, method, rng, source)

    @overload
    def rvs(
        self, size: None = None, rng: Seed = None, method: str = ..., *, random_state: Seed = None
    ) -> float: ...
    @overload
    def rvs(
        self, size: Size, rng: Seed = None, method: str = ..., *, random_state: Seed = None
    ) -> Array: ...
    def rvs(
        self,
        size: Size | None = None,
        rng: Seed = None,
        method: str = "auto",
        *,
        random_state: Seed = None,
    ) -> float | Array:
        """One variate, or an array of them. In a loop, a `sampler` is far faster."""
        if rng is not None and random_state is not None:
            raise InputError(
                "both rng and random_state are given; they are two names for one thing"
            )
        sampler = self.sampler(method, random_state if rng is None else rng)
        return sampler() if size is None else sampler.sample(size)
