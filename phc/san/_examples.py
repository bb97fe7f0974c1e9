"""The networks of Fernandes, Vincent and Webber, "Perfect simulation of stochastic automata
networks"."""

from numpy.typing import ArrayLike

from phc.core import as_count, as_positive, as_rates
from phc.errors import LimitError, ModelError
from phc.san._description._parts import Event, Reward
from phc.san._description._rules import MOST_RULES
from phc.san._network import Network


def two_automata(rates: ArrayLike = (1.0, 1.0, 1.0, 1.0, 1.0)) -> Network:
    """The first example of Fernandes, Vincent and Webber [1]_.

    Parameters
    ----------
    rates : array_like, shape (5,), optional
        Of the events e1 to e5, of which e2 and e5 synchronise.

    Returns
    -------
    Network
        The automata "A1" and "A2", of 2 and 3 states.

    References
    ----------
    .. [1] P. Fernandes, J.-M. Vincent and T. Webber, "Perfect simulation of stochastic automata
       networks", ASMTA 2008.

    Examples
    --------
    >>> phc.san.two_automata()
    <Network of 2 automata and 5 events>
    """
    moves = [
        {"A1": {0: 1}},
        {"A1": {1: 0}, "A2": {0: 2}},
        {"A2": {1: 2}},
        {"A2": {2: 0}},
        {"A1": {1: 0}, "A2": {0: 1}},
    ]
    speeds = as_rates(rates).tolist()
    if len(speeds) != len(moves):
        raise ModelError(f"rates has {len(speeds)} entries; it needs 5, for the events e1 to e5")
    events = [Event(f"e{i + 1}", speeds[i], move) for i, move in enumerate(moves)]
    return Network({"A1": 2, "A2": 3}, events)


def philosophers(k: int, take: float = 1.0, release: float = 1.0) -> Network:
    """The dining philosophers [1]_: "thinking" (0), "holding" one fork (1) or "eating" (2).

    Philosopher i takes fork i and then fork i + 1, and puts both down together. The last takes
    fork 0 first, which rules out a deadlock.

    Parameters
    ----------
    k : int
        Their number, from 2.
    take, release : float, optional
        The rates of taking one fork, and of putting both down.

    Returns
    -------
    Network
        Its reward "eating" is the number who eat.

    References
    ----------
    .. [1] P. Fernandes, J.-M. Vincent and T. Webber, "Perfect simulation of stochastic automata
       networks", ASMTA 2008.

    Examples
    --------
    >>> len(phc.san.philosophers(3).reachable())
    12
    """
    k = as_count(k, "k", least=2, error=ModelError)
    take = as_positive(take, "take", ModelError)
    release = as_positive(release, "release", ModelError)
    if 3 * k > MOST_RULES:
        raise LimitError(f"k is {k:,}; the limit is {MOST_RULES // 3:,} philosophers")
    names = [f"P{i}" for i in range(k)]
    forks = [(i, i + 1) for i in range(k - 1)] + [(0, k - 1)]

    def is_free(fork: int, taker: int) -> dict[str, list[str]]:
        rival = (fork - 1) % k if fork == taker else fork
        return {names[rival]: ["thinking"] if forks[rival][0] == fork else ["thinking", "holding"]}

    events = []
    for i, (name, (first, second)) in enumerate(zip(names, forks, strict=True)):
        events += [
            Event(f"first{i}", take, {name: {"thinking": "holding"}}, when=is_free(first, i)),
            Event(f"second{i}", take, {name: {"holding": "eating"}}, when=is_free(second, i)),
            Event(f"release{i}", release, {name: {"eating": "thinking"}}),
        ]
    eating = Reward(dict.fromkeys(names, (0, 0, 1)))
    automata = dict.fromkeys(names, ("thinking", "holding", "eating"))
    return Network(automata, events, rewards={"eating": eating})
