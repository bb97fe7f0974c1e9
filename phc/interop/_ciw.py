"""Distributions for the queueing simulator Ciw."""

import math
import random
from typing import Any

import ciw

from phc.core import type_phrase
from phc.errors import InputError
from phc.interop._generator import from_generator, to_generator
from phc.interop._pickles import maker
from phc.models import ArrivalProcess, PhaseType, RandomTime, exponential, fixed
from phc.sampling import ProcessSampler

# Ciw refuses a row whose sum is this far from 0, whatever the size of its rates.
ROW_TOLERANCE = 1e-10


class CiwDistribution(ciw.dists.Distribution):  # type: ignore[misc]
    """Draws on the `random` module, as Ciw's own continuous distributions do.

    It owns no generator and no buffer, because a simulation copies its distributions: the copies
    would repeat one another and ignore `ciw.seed`.
    """

    def __init__(self, distribution: RandomTime, method: str) -> None:
        self.distribution = distribution
        self._sampler = distribution.sampler(method, source=random.random)

    @property
    def lower_limit(self) -> float:
        return float(self.distribution.ppf(0))

    @property
    def upper_limit(self) -> float:
        return float(self.distribution.ppf(1))

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return self._sampler()

    @property
    def mean(self) -> float:
        return self.distribution.mean()

    @property
    def variance(self) -> float:
        return self.distribution.var()

    @property
    def median(self) -> float:
        return self.distribution.median()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling the sampler would take along a private copy of `random`'s generator."""
        return maker("to_ciw", self._sampler.method), (self.distribution,)

    def __repr__(self) -> str:
        return f"to_ciw({self.distribution!r})"


class CiwProcess(CiwDistribution):
    """Successive gaps. Its only state is a phase for each use, which is drawn with the first gap.

    A simulation copies its arrival and service distributions for each node and class, but not
    its reneging times. So the node and the class of the individual select the phase.

    `ciw.seed` replaces `ciw.rng`. That shows when a run is over, and its phases must be forgotten.
    """

    def __init__(self, process: ArrivalProcess) -> None:
        self.process, self.distribution = process, process.gap
        self.__setstate__({})

    def _gaps_for(self, use: tuple[Any, Any] | None) -> ProcessSampler:
        if use not in self._gaps:
            self._gaps[use] = self.process.sampler(source=random.random)
        return self._gaps[use]

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        if self._run is not ciw.rng:
            self.__setstate__({})
        return self._gaps_for(None if ind is None else (ind.node, ind.customer_class))()

    def __reduce__(self) -> tuple[Any, ...]:
        phases = {use: gaps.phase for use, gaps in self._gaps.items() if self._run is ciw.rng}
        state = {"phase": phases.pop(None, None), "phases": phases}
        return maker("to_ciw", "auto"), (self.process,), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._run = ciw.rng
        self._gaps: dict[tuple[Any, Any] | None, ProcessSampler] = {}
        for use, phase in {None: state.get("phase"), **state.get("phases", {})}.items():
            self._gaps_for(use)._set_phase(phase)

    def __repr__(self) -> str:
        return f"to_ciw({self.process!r})"


def native_phase_type(d: PhaseType) -> Any:
    initial, generator = to_generator(d)
    rows = [balanced(row, i) for i, row in enumerate(generator.tolist())]
    return ciw.dists.PhaseType(initial.clip(0, 1).tolist(), rows)


def balanced(row: list[float], diagonal: int) -> list[float]:
    """Where rounding alone would fail Ciw's test, moves the rates to a grid on which sums are
    exact. Each moves by at most two units in the last place of the diagonal."""
    if abs(sum(row)) < ROW_TOLERANCE:
        return row
    step = 2 * math.ulp(row[diagonal])
    rates = [max(round(rate / step), 1) * step if rate > 0 else 0.0 for rate in row]
    rates[diagonal] = -sum(rates)
    return rates


def model_of(distribution: Any) -> Any:
    if isinstance(distribution, CiwProcess):
        return distribution.process
    if isinstance(distribution, CiwDistribution):
        return distribution.distribution
    if isinstance(distribution, ciw.dists.PhaseType):
        return from_generator(distribution.initial_state, distribution.absorbing_matrix)
    if isinstance(distribution, ciw.dists.Exponential):
        return exponential(distribution.rate)
    if isinstance(distribution, ciw.dists.Deterministic):
        return fixed(distribution.value, "the value")
    raise InputError(
        f"distribution is {type_phrase(distribution)}; it must be Ciw's PhaseType, a subclass "
        "of that, Exponential or Deterministic. phc.fit approximates any other from its samples"
    )
