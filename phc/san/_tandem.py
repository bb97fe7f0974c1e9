"""Single-server queues in series, with finite buffers and phase-type times."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, as_count, as_flag, as_positive, unwrapped
from phc.errors import LimitError, ModelError
from phc.models import PhaseType
from phc.san._description._automata import MOST_LOCAL_STATES, is_list
from phc.san._description._parts import Event, Reward
from phc.san._network import Network

MOST_CASCADES = 20_000  # outcomes of one event, a tenth of the rules that a network may have
ADVICE = {
    "ArrivalProcess": "its gap is one, without the correlation, which phc.queues.solve keeps",
    "DiscretePhaseType": "step.sum_of(model) is one, where step is the time of a step",
}

# For each queue that an event touches: its length now, by its length before; -1 if ruled out.
Lengths: TypeAlias = dict[int, NDArray[np.int64]]


class Phases(NamedTuple):
    """A time between arrivals or a service time. `alpha` is given that it is positive."""

    alpha: Array
    A: Array
    exit_rates: Array
    zero: float


def phases_of(time: Any, name: str) -> Phases:
    if isinstance(time := unwrapped(time), PhaseType):
        if not time.alpha.any():
            return Phases(np.ones(1), np.zeros((1, 1)), np.zeros(1), 1.0)
        return Phases(time.alpha / time.alpha.sum(), time.A, time.exit_rates, time.mass_at_zero)
    if hasattr(time, "rvs"):
        kind = type(time).__name__
        advice = ADVICE.get(kind, "phc.fit(model.rvs(100_000), order=10) gives one close to it")
        raise ModelError(f"{name} is of type {kind}; it must be a rate or a PhaseType: {advice}")
    rate = as_positive(time, name, ModelError)
    return Phases(np.ones(1), np.array([[-rate]]), np.array([rate]), 0.0)


class Stations:
    """Station 0 is the source of jobs, which has no queue; the queues are 1 to `last`."""

    def __init__(self, capacities: list[int], times: list[Phases], blocking: bool) -> None:
        self.capacity, self.last = dict(enumerate(capacities, 1)), len(capacities)
        self.times, self.blocking = times, blocking

    def may_block(self, k: int) -> bool:
        return self.blocking and 0 < k < self.last

    def length(self, lengths: Lengths, k: int) -> NDArray[np.int64]:
        return lengths[k] if k in lengths else np.arange(self.capacity[k] + 1)

    def split(self, lengths: Lengths, k: int, n: int) -> tuple[list[Lengths], list[Lengths]]:
        """The case that queue k holds n jobs, and the case that it does not, where possible."""
        now = self.length(lengths, k)
        yes, no = np.where(now == n, now, -1), np.where(now != n, now, -1)
        holds, differs = ([lengths | {k: each}] if each.max() >= 0 else [] for each in (yes, no))
        return holds, differs

    def working(self, lengths: Lengths, k: int) -> tuple[list[Lengths], list[Lengths]]:
        """The cases in which server k can serve, and those in which it cannot."""
        idle, busy = self.split(lengths, k, 0) if k else ([], [lengths])
        if not (busy and self.may_block(k)):
            return busy, idle
        blocked, free = self.split(busy[0], k + 1, self.capacity[k + 1])
        return free, idle + blocked

    def pass_on(self, lengths: Lengths, k: int) -> Iterator[tuple[Lengths, set[int]]]:
        """A job leaves station k. Also gives the servers that may now start a service of time 0."""
        cases = [(lengths, {k} if self.times[k].zero else set())]
        # (server, queue, n): the server may start if that queue held n jobs. The next one was idle,
        # or the one before was blocked.
        starters = [(k + 1, k + 1, 0)] if k < self.last else []
        if self.may_block(k - 1):
            starters.append((k - 1, k, self.capacity[k]))
        for server, queue, n in starters:
            if self.times[server].zero:
                cases = [
                    (case, starting | also)
                    for before, starting in cases
                    for some, also in zip(
                        self.split(before, queue, n), ({server}, set()), strict=True
                    )
                    for case in some
                ]
        for before, starting in cases:
            after = dict(before)
            for queue, step in (k, -1), (k + 1, 1):
                if 1 <= queue <= self.last:
                    now = self.length(before, queue)
                    after[queue] = np.where(
                        now < 0, -1, np.minimum(now + step, self.capacity[queue])
                    )
            yield after, starting

    def cascades(self, lengths: Lengths, k: int) -> list[tuple[float, Lengths]]:
        """All that can follow at once on the end of a time at station k, with probabilities.

        There is one outcome unless services have a mass at zero. Those downstream go first.
        """
        outcomes = []
        pending = [(1.0, *case) for case in self.pass_on(lengths, k)]
        while pending:
            chance, lengths, starting = pending.pop()
            if chance == 0:
                continue
            if not starting:
                outcomes.append((chance, lengths))
                if len(outcomes) > MOST_CASCADES:
                    raise LimitError(
                        f"services with a mass at zero give one event over {MOST_CASCADES:,} "
                        "outcomes; use fewer such stations in a row, or smaller capacities"
                    )
                continue
            server = max(starting)
            zero, rest = self.times[server].zero, starting - {server}
            can, cannot = self.working(lengths, server)
            pending += [(chance, case, rest) for case in cannot]
            for case in can:
                pending.append((chance * (1 - zero), case, rest))
                pending += [(chance * zero, c, rest | w) for c, w in self.pass_on(case, server)]
        return outcomes

    def events(self, k: int) -> Iterator[Event]:
        time, name, phase = self.times[k], f"service{k}" if k else "arrival", f"phase{k}"
        (busy,), _ = self.working({}, k)
        when = {f"queue{q}": np.flatnonzero(now >= 0).tolist() for q, now in busy.items()}
        for i, j in np.argwhere(time.A > 0).tolist():
            yield Event(f"{name}:{i}>{j}", time.A[i, j], {phase: {i: j}}, when=when)
        restart = {j: p for j, p in enumerate(time.alpha.tolist()) if p}
        outcomes = self.cascades(busy, k) if time.exit_rates.any() else []
        for n, (chance, lengths) in enumerate(outcomes):
            moves: dict[str, Any] = {
                f"queue{q}": {before: to for before, to in enumerate(now.tolist()) if to >= 0}
                for q, now in lengths.items()
            }
            label = f"{name}/{n}" if len(outcomes) > 1 else name
            for i in np.flatnonzero(time.exit_rates * chance > 0).tolist():
                rate = time.exit_rates[i] * chance
                if len(time.alpha) == 1:
                    yield Event(label, rate, moves)
                else:
                    yield Event(f"{label}:{i}", rate, moves | {phase: {i: restart}})


def tandem(
    capacities: int | Sequence[int],
    arrival: float | PhaseType,
    services: float | PhaseType | Sequence[float | PhaseType],
    *,
    blocking: bool = False,
) -> Network:
    """Single-server queues in series.

    Parameters
    ----------
    capacities : int or list of int
        The most jobs at each station, with the one in service; or one number for all.
    arrival : float or PhaseType
        The rate of Poisson arrivals, or the time between arrivals, which may be a fit's result.
        A job that finds the first station full is lost.
    services : float, PhaseType or list
        For each station, or one for all: a rate, or a service time.
    blocking : bool, optional
        If true, a service starts only when the next station has room. If false, a job that finds
        the next station full is lost.

    Returns
    -------
    Network
        The first automata, "queue1", "queue2" and so on, hold the numbers of jobs. Then come
        "phase0" for the arrivals and "phase1" and so on for the servers, where these have several
        phases; an idle server shows the phase in which it will start. The reward "jobs" is the
        total of jobs.

    Raises
    ------
    ModelError
        If a time is another kind of model. The message says how to get a `PhaseType`.

    Examples
    --------
    >>> phc.san.tandem([5, 5], 1.0, [2.0, phc.erlang(2, 4)]).automata
    ('queue1', 'queue2', 'phase2')
    """
    lists = {n: v for n, v in [("capacities", capacities), ("services", services)] if is_list(v)}
    lengths = {len(given) for given in lists.values()} or {1}  # type: ignore[arg-type]
    if len(lengths) > 1 or 0 in lengths:
        found = " and ".join(f"{n} has {len(v)}" for n, v in lists.items())  # type: ignore[arg-type]
        raise ModelError(f"{found} entries; each needs one for every station, at least one")
    (count,) = lengths

    def each(given: Any, name: str) -> list[tuple[Any, str]]:
        if name in lists:
            return [(value, f"{name}[{i}]") for i, value in enumerate(given)]
        return [(given, name)] * count

    sizes = [as_count(*entry, error=ModelError) for entry in each(capacities, "capacities")]
    if sum(sizes) + count > MOST_LOCAL_STATES:
        raise LimitError(f"the capacities add up to more than the limit of {MOST_LOCAL_STATES:,}")
    times = [phases_of(*entry) for entry in [(arrival, "arrival"), *each(services, "services")]]
    if times[0].zero:
        raise ModelError(
            f"arrival has a mass at zero of {times[0].zero:g}; jobs must arrive one at a time"
        )
    line = Stations(sizes, times, as_flag(blocking, "blocking"))
    queues = {f"queue{k}": range(size + 1) for k, size in line.capacity.items()}
    phased = {f"phase{k}": time.alpha for k, time in enumerate(times) if len(time.alpha) > 1}
    return Network(
        queues | {name: range(len(alpha)) for name, alpha in phased.items()},
        (event for k in range(count + 1) for event in line.events(k)),
        initial={name: int(alpha.argmax()) for name, alpha in phased.items()},
        rewards={"jobs": Reward(queues)},
    )
