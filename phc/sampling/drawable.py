"""How a model draws independent variates."""

from typing import Any, overload

from numpy.typing import DTypeLike, NDArray

from phc._native.cursor import try_rvs
from phc._native.plan import METHODS, Plan
from phc.core import Size, require_choice
from phc.sampling.sampler import Sampler
from phc.sampling.streams import Seed, either_seed, seed_may_come_first


class Drawable:
    """Keeps a plan for each method that was asked for. A subclass defines `_new_plan`."""

    __slots__ = ("_plans",)

    def __init__(self) -> None:
        self._plans: dict[str, Plan] = {}

    def _new_plan(self, method: str) -> Plan:
        raise NotImplementedError

    def _plan_for(self, method: str) -> Plan:
        """Threads that ask at once may each build one; the plans give the same variates."""
        plan = self._plans.get(require_choice(method, "method", METHODS))
        if plan is None or not plan.has_chosen_kernel():
            plan = self._new_plan(method)
            self._plans[method] = self._plans[plan.method] = plan
        return plan

    @seed_may_come_first
    def sampler(self, method: str | Seed = "auto", rng: Seed = None, source: Any = None) -> Sampler:
        """Make a stream of variates.

        The seed may come first, as for a process: `d.sampler(1)` is `d.sampler(rng=1)`.

        Parameters
        ----------
        method : str, default "auto"
            "table", "play", "count", "fe_diagonal", "simple_play", "simple_count", "inversion" or
            "rejection". "auto" is "table", or "inversion" for a model with free signs.
        rng : int, SeedSequence or Generator, optional
            Keys the built-in generator. A NumPy generator gives up two words. By default the key
            comes from the operating system.
        source : BitGenerator or callable, optional
            Supplies every uniform, in place of `rng`: a NumPy bit generator, a function of no
            arguments, or a C function `double (void *)` by ctypes, Numba or
            `scipy.LowLevelCallable`.

        Returns
        -------
        Sampler
            The stream, at position 0.

        Raises
        ------
        StructureError
            If the model has no form that suits the method.
        LimitError
            If the method would take over 1e7 steps a variate.

        Examples
        --------
        >>> s = phc.erlang(3, 2.0).sampler(rng=1)
        >>> s.method, s() > 0, s.sample(4).shape
        ('table', True, (4,))
        """
        return Sampler(self, method, rng, source)

    @overload
    def rvs(
        self,
        size: None = None,
        rng: Seed = None,
        method: str = ...,
        *,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> float: ...
    @overload
    def rvs(
        self,
        size: Size,
        rng: Seed = None,
        method: str = ...,
        *,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> NDArray[Any]: ...
    def rvs(
        self,
        size: Size | None = None,
        rng: Seed = None,
        method: str = "auto",
        *,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> Any:
        """Draw one variate, or an array of them.

        They are the first of `sampler(method, rng)`. In a loop, pass one NumPy generator again
        and again, or keep a sampler.

        Parameters
        ----------
        size : int or tuple of int, optional
            The length or shape of the array. By default the result is one number.
        rng : int, SeedSequence or Generator, optional
            As for `sampler`.
        method : str, default "auto"
            As for `sampler`.
        random_state : int, SeedSequence or Generator, optional
            SciPy's name for `rng`.
        dtype : {float64, float32, int64}, optional
            As for `Sampler.sample`.

        Returns
        -------
        float, int or ndarray
            Variates in the model's unit; integers for a discrete model.

        Raises
        ------
        LimitError
            If the array does not fit in memory, or the model's times do not fit `dtype`.

        Examples
        --------
        >>> d, rng = phc.erlang(3, 2.0), np.random.default_rng(1)
        >>> print(d.rvs(100_000, rng).mean().round(1))
        1.5
        >>> d.rvs((2, 3), rng, dtype=np.float32).dtype
        dtype('float32')
        """
        if random_state is not None:
            rng = either_seed(rng, random_state)
        values = try_rvs(self._plans, size, rng, method, dtype)
        if values is not None:
            return values
        sampler = self.sampler(method, rng)
        if size is None:
            return sampler() if dtype is None else sampler.sample((), dtype=dtype).item()
        return sampler.sample(size, dtype=dtype)
