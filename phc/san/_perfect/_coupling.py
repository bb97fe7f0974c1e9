"""The schemes that sample a system exactly.

Coupling from the past is from J. G. Propp and D. B. Wilson, "Exact sampling with coupled Markov
chains and applications to statistical mechanics", Random Structures and Algorithms 9 (1996),
223-252; csrc/san/coupling.c is their loop of doubling. The schemes differ in how they follow all
trajectories at once:

- `all_*`: one by one, as in that paper's first algorithm.
- `monotone`: by the least and the greatest, as in its second.
- `bounding*`: by sets that hold them all, after M. Huber, "Perfect sampling using bounding
  chains", Annals of Applied Probability 14 (2004), 734-753.
- `extremal`: from the extremal set of P. Fernandes, J.-M. Vincent and T. Webber, "Perfect
  simulation of stochastic automata networks", ASMTA 2008. Their Phi is `Net.fire`.

`product` and `numerical` couple nothing: they compute the distribution, and invert it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from phc._native.san import Coupling
from phc._native.source import Source
from phc.core import Array, cached_property
from phc.errors import LimitError, StructureError
from phc.sampling import Key
from phc.san._description._rules import States, System
from phc.san._numerical._product_form import NoProductFormError, ProductForm
from phc.san._numerical._space import Space, most_states, surely_has_more, survey
from phc.san._perfect._monotonicity import find_order_violation
from phc.san._perfect._rewrite import Grouping

UNCOUPLED = ("numerical", "product")
METHODS = ("auto", "all", "monotone", "bounding", "extremal", *UNCOUPLED)

Stream: TypeAlias = Key | Source

MAX_EVENTS = 50_000_000  # the default budget of one sample: 200 MB of events
QUICK_LISTING = 300_000  # states; listing more takes longer than `surely_has_more` does
LAZINESS = 0.25  # the least chance of staying put, which makes independent steps aperiodic


class CouplingError(LimitError):
    """The trajectories did not meet within the budget, so no sample is returned."""


@dataclass(frozen=True)
class CouplingScheme:
    method: str
    coupling: Coupling
    decode: Callable[[States], States]  # from the kernel's rows to the network's states
    rejects: bool = False  # whether some of the coupled states are drawn again
    horizon: int = 2  # how far back the first attempt starts
    work: float = math.inf  # of one sample, roughly


@dataclass(frozen=True)
class InversionScheme:
    method: str
    width: int  # the uniforms of one sample
    invert: Callable[[Array], States]
    work: float


Scheme: TypeAlias = CouplingScheme | InversionScheme


class Planner:
    """Builds what each method needs, once, and only when it is asked for."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.most_states = most_states(system)
        self.chosen: dict[tuple[str, int, bool], Scheme] = {}
        self._space: Space | None = None
        self._more_than = 0  # the states are known to be more than this

    def space_within(self, most: float) -> Space | None:
        """The listed states, or None if there are more than `most`."""
        most = int(min(most, self.most_states))
        for limit in min(most, QUICK_LISTING), most:
            if self._space is None and limit > self._more_than:
                if limit > QUICK_LISTING and self.is_too_large:
                    self._more_than = self.most_states
                elif space := Space.explore(self.system, limit):
                    self._space = space
                else:
                    self._more_than = limit
        return self._space if self._space is not None and self._space.count <= most else None

    @cached_property
    def is_too_large(self) -> bool:
        return surely_has_more(self.system, self.most_states)

    @property
    def space(self) -> Space:
        space = self.space_within(self.most_states)
        if space is None:
            raise LimitError(
                f"the network has over {self.most_states:,} reachable states, too many to list; "
                "sample it with the method auto, which may need no list"
            )
        return space

    @cached_property
    def survey(self) -> tuple[States, bool]:
        return survey(self.system)

    @cached_property
    def order_violation(self) -> tuple[int, int] | None:
        return find_order_violation(self.system)

    @cached_property
    def monotone(self) -> CouplingScheme:
        corners = [[0] * len(self.system.sizes), [size - 1 for size in self.system.sizes]]
        coupling = Coupling.of_trajectories(self.system.net, corners)
        return CouplingScheme("monotone", coupling, self.system.original)

    @cached_property
    def extremal(self) -> CouplingScheme:
        """As in the paper, the horizon starts at 2 and every trajectory is followed."""
        coupling = Coupling.of_trajectories(self.system.net, self.space.states(self.space.extremal))
        return CouplingScheme("extremal", coupling, self.system.original)

    @cached_property
    def extremal_is_exact(self) -> bool:
        """It is if it starts from every state, or from two that trap all the others."""
        space = self.space
        if len(space.extremal) == space.count:
            return True
        if self.order_violation is not None or space.classes.number > 1:
            return False
        states = space.states()
        corners = states.min(axis=0), states.max(axis=0)
        return all((states[space.extremal] == corner).all(axis=1).any() for corner in corners)

    @cached_property
    def bounding(self) -> CouplingScheme:
        return CouplingScheme("bounding", Coupling.of_bounds(self.system.net), self.system.original)

    @cached_property
    def grouping(self) -> Grouping:
        return Grouping(self.system)

    @cached_property
    def bounding_in_groups(self) -> CouplingScheme:
        system = self.grouping.merged()
        return CouplingScheme("bounding", Coupling.of_bounds(system.net), system.original)

    def listed(self, coupling: Coupling, rejects: bool = False) -> CouplingScheme:
        space, system = self.space, self.system
        return CouplingScheme(
            "all", coupling, lambda at: system.original(space.states(at[:, 0])), rejects
        )

    @cached_property
    def all_by_rules(self) -> CouplingScheme:
        """Every state, driven by the same events."""
        space, net = self.space, self.system.net
        table = space.successors()
        return self.listed(Coupling.of_listed(net, space.initial, *space.classes, successors=table))

    def all_on_their_own(self, by_jumps: bool) -> CouplingScheme:
        """Each state takes a step of its own, so trajectories meet in any closed class.

        A state's clock runs at `speed`. If speeds differ, the sampled chain has the distribution
        pi * speed, and keeping a sample with probability 1 / speed, scaled, corrects that. This
        spares a stiff network the idle steps of its slow states.
        """
        space = self.space
        rates, (class_of, members, starts) = space.rates, space.classes
        lengths = np.diff(rates.indptr)
        speed = rates @ np.ones(space.count)
        speed[lengths == 0] = 1
        of, keep = class_of[members], np.ones(space.count)
        if by_jumps:
            keep[members] = np.minimum.reduceat(speed[members], starts[:-1])[of] / speed[members]
        else:
            speed[members] = np.maximum.reduceat(speed[members], starts[:-1])[of]
        cumulative = rates.data / np.repeat(speed, lengths) * (1 - LAZINESS)
        longer = np.arange(space.count)
        for k in range(1, lengths.max()):  # row by row, so that small entries stay accurate
            longer = longer[lengths[longer] > k]
            cumulative[rates.indptr[longer] + k] += cumulative[rates.indptr[longer] + k - 1]
        rows = rates.indptr, rates.indices, cumulative, keep
        coupling = Coupling.of_listed(self.system.net, space.initial, *space.classes, rows=rows)
        return self.listed(coupling, by_jumps)

    @cached_property
    def all_by_steps(self) -> CouplingScheme:
        return self.all_on_their_own(by_jumps=False)

    @cached_property
    def all_by_jumps(self) -> CouplingScheme:
        return self.all_on_their_own(by_jumps=True)

    @cached_property
    def product_form(self) -> ProductForm | str:
        """Or why there is none."""
        try:
            return ProductForm(self.system)
        except NoProductFormError as reason:
            return str(reason)

    @cached_property
    def product(self) -> InversionScheme:
        form, system = self.product_form, self.system
        if isinstance(form, str):
            raise StructureError(
                f"the method product needs a loss network, but {form}; use the method auto"
            )
        _ = form.log_totals  # part of the set-up
        width, work = len(system.sizes), sum(system.sizes)
        return InversionScheme("product", width, lambda u: system.original(form.states(u)), work)

    @cached_property
    def numerical(self) -> InversionScheme:
        from phc.san._numerical._stationary import long_run

        space, system = self.space, self.system
        ends = np.cumsum(long_run(space))

        def invert(uniforms: Array) -> States:
            return system.original(space.states(np.searchsorted(ends, uniforms[:, 0] * ends[-1])))

        return InversionScheme("numerical", 1, invert, len(system.sizes))
