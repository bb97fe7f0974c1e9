"""How often the intervals of `Network.estimate` cover the truth, and how wide they are.

The truth is from a closed form, or from the solved chain. The width is a ratio to that of the
normal interval with the true variance, which no interval can undercut by much.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bench._timing import print_table
from phc.san import Count, Estimates, Event, Interval, Network, Reward, philosophers, tandem

SEEDS = 1000
LEAST_COVERAGE = 0.92  # of a nominal 95%


class Quantity(NamedTuple):
    kind: str
    pick: Callable[[Estimates], Interval]
    mean: float
    deviation: float


def machines(count: int, fail: float) -> Network:
    names = [f"m{i}" for i in range(count)]
    events = [Event(f"fail {m}", fail, {m: +1}) for m in names]
    events += [Event(f"mend {m}", 1, {m: -1}) for m in names]
    down = Reward(dict.fromkeys(names, (0, 1)))
    return Network(dict.fromkeys(names, 2), events, rewards={"down": down})


def outages(places: int, share: float) -> Network:
    """A queue that is short, but for the `share` of time in which its server is down."""
    events = [
        Event("arrive", 1, {"jobs": +1}),
        Event("serve", 2, {"jobs": -1}, when={"down": 0}),
        Event("fail", 1e-4 * share, {"down": +1}),
        Event("mend", 1e-4, {"down": -1}),
    ]
    cost = Reward({"jobs": [-(n**2) for n in range(places + 1)]})
    return Network({"jobs": places + 1, "down": 2}, events, rewards={"cost": cost})


def link(classes: int, load: float, circuits: int) -> Network:
    names, calls = [f"c{i}" for i in range(classes)], list(range(circuits + 1))
    events = [Event(f"call {c}", load, {c: +1}, when=Count(names, max=circuits - 1)) for c in names]
    events += [Event(f"end {c}", 1, {c: -1}, scale={c: calls}) for c in names]
    in_use = Reward(dict.fromkeys(names, calls))
    return Network(dict.fromkeys(names, circuits + 1), events, rewards={"in use": in_use})


def total(states: Any) -> Any:
    return states.sum(axis=1)


def quantities(net: Network, states: Any, pi: Any) -> list[Quantity]:
    """One of each kind, given some states on which they have their true distributions."""
    name, reward = net.automata[0], net.rewards[0]
    second = net.states[name][1]
    kinds: list[tuple[str, Callable[[Estimates], Interval], Any]] = [
        ("marginal", lambda found: found.marginals[name][second], states[:, 0] == 1),
        ("condition", lambda found: found.rewards["any"], total(states) > 0),
        ("mean", lambda found: found.means[name], states[:, 0]),
        ("reward", lambda found: found.rewards[reward], net.reward(reward, states)),
        ("function", lambda found: found.rewards["total"], total(states)),
    ]
    return [
        Quantity(kind, pick, pi @ values, np.sqrt(pi @ (values - pi @ values) ** 2))
        for kind, pick, values in kinds
        if kind != "mean" or second == 1
    ]


def solved(net: Network) -> tuple[Network, list[Quantity]]:
    return net, quantities(net, net.reachable(), net.stationary())


def many_machines(count: int, fail: float) -> tuple[Network, list[Quantity]]:
    """Too many states to list. The first machine and the number of others down suffice."""
    net, p = machines(count, fail), fail / (1 + fail)
    cases = [(first, others) for first in (0, 1) for others in range(count)]
    states = np.array([[first] + [1] * n + [0] * (count - 1 - n) for first, n in cases])
    pi = [stats.bernoulli.pmf(first, p) * stats.binom.pmf(n, count - 1, p) for first, n in cases]
    return net, quantities(net, states, np.array(pi))


def cases() -> Iterator[tuple[str, int, Network, list[Quantity]]]:
    yield "5 philosophers", 1000, *solved(philosophers(5))
    yield "5 philosophers", 10, *solved(philosophers(5))
    yield "2 queues of 10, load 0.8", 1000, *solved(tandem([10, 10], 1, 1.25))
    yield "3 classes on 20 circuits", 1000, *solved(link(3, 6, 20))
    yield "a queue of 100, load 0.5", 1000, *solved(tandem(100, 1, 2))
    yield "a queue of 30, load 0.7", 30, *solved(tandem(30, 0.7, 1))
    for size in 1000, 10_000:
        yield "2 machines, down 0.05% of the time", size, *solved(machines(2, 5e-4))
    yield "30 machines, down 0.01% of the time", 300, *many_machines(30, 1e-4)
    for size in 300, 3000:
        yield "a queue of 100, in outage 0.1% of the time", size, *solved(outages(100, 1e-3))


def measured(size: int, net: Network, wanted: list[Quantity], seeds: int) -> dict[str, Any]:
    """For each kind of interval, its coverage and its median relative width."""
    rewards = {"total": total, "any": lambda states: total(states) > 0}
    # All exact methods give the same distribution, so the quickest will do.
    method = "numerical" if len(net.automata) < 10 else "product"
    runs = [net.estimate(size, seed, method, rewards=rewards) for seed in range(seeds)]
    found = {}
    for kind, pick, mean, deviation in wanted:
        intervals = list(map(pick, runs))
        normal = 2 * stats.norm.ppf(0.975) * deviation / np.sqrt(size)
        width = np.median([each.high - each.low for each in intervals]) / normal
        found[kind] = np.mean([mean in each for each in intervals]), width
    return found


def main() -> None:
    kinds, coverages = ["marginal", "condition", "mean", "reward", "function"], []

    def rows() -> Iterator[list[object]]:
        for name, size, net, wanted in cases():
            found = measured(size, net, wanted, SEEDS)
            coverages.extend(coverage for coverage, _ in found.values())
            cells = {kind: f"{c:.1%} ({width:.2f})" for kind, (c, width) in found.items()}
            yield [name, f"{size:,}", *map(cells.get, kinds)]

    title = f"Coverage of 95% intervals over {SEEDS:,} seeds (median width / normal width)"
    print_table(title, ["network", "samples", *kinds], rows())
    if min(coverages) < LEAST_COVERAGE:
        sys.exit(f"an interval covers only {min(coverages):.1%}")


if __name__ == "__main__":
    main()
