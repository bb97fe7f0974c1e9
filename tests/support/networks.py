"""Random automata networks, a plain interpreter of them, and a test of fit."""

import itertools
import math

import numpy as np
from scipy import stats

from phc.san import Count, Event, Function, Network, Reward
from phc.san._perfect._choice import tried
from phc.san._perfect._runs import Run


def random_move(rng, size):
    kind = rng.integers(5)
    if kind == 0:
        return int(rng.choice([-1, 1]))
    if kind == 1:
        return dict(enumerate(rng.permutation(size).tolist()))
    sources = rng.permutation(size)[: rng.integers(1, size + 1)].tolist()
    if kind == 2:
        return {s: dict(enumerate(rng.dirichlet(np.ones(size)).tolist())) for s in sources}
    return {s: int(rng.integers(size)) for s in sources}


def random_event(rng, name, sizes):
    order = [str(a) for a in rng.permutation(list(sizes))]
    movers = order[: rng.choice([1, 1, 2])]
    moves = {a: random_move(rng, sizes[a]) for a in movers}
    clip = [a for a, move in moves.items() if isinstance(move, int) and rng.random() < 0.3]
    when, scale, kind = None, None, rng.integers(8)
    if kind == 0 and order[-1] not in movers:
        when = {order[-1]: int(rng.integers(sizes[order[-1]]))}
    elif kind == 1:
        scale = {order[0]: rng.choice([0.5, 1, 3], sizes[order[0]]).tolist()}
    elif kind == 2:
        when = Count(dict.fromkeys(order, 0), min=1)
    elif kind == 3:
        table = rng.choice([0, 0.5, 2], (sizes[order[0]], sizes[order[1]]))
        table[0, 0] = 1
        scale = Function(order[:2], lambda a, b: table[a, b])
    return Event(name, rng.uniform(0.3, 3), moves, when=when, scale=scale, clip=clip)


def random_parts(seed):
    rng = np.random.default_rng(seed)
    sizes = {f"a{i}": int(rng.integers(2, 5)) for i in range(rng.integers(2, 4))}
    return sizes, [random_event(rng, f"e{i}", sizes) for i in range(rng.integers(2, 8))]


def factor_at(part, state):
    if part is None:
        return 1.0
    if isinstance(part, Count):
        return float(sum(state[a] == s for a, s in part.of.items()) >= part.min)
    if isinstance(part, Function):
        return part.function(*(state[a] for a in part.automata))
    return math.prod(v[state[a]] if isinstance(v, list) else state[a] == v for a, v in part.items())


def outcomes_at(event, state, sizes):
    """Reads the events of `random_parts` as the manual describes them."""
    options = []
    for a, now in state.items():
        move = event.moves.get(a, 0)
        if isinstance(move, int):
            to = min(max(now + move, 0), sizes[a] - 1)
            options.append({to: 1.0} if to == now + move or a in event.clip else {})
        else:
            to = move.get(now, {})
            options.append(to if isinstance(to, dict) else {to: 1.0})
    rate = event.rate * factor_at(event.when, state) * factor_at(event.scale, state)
    for choice in itertools.product(*(option.items() for option in options)):
        yield tuple(to for to, _ in choice), rate * math.prod(p for _, p in choice)


def plain_chain(start, moves_from):
    """The sorted reachable states and the dense generator, given the (state, rate) moves."""
    rates, pending = {}, [start]
    while pending:
        if (state := pending.pop()) not in rates:
            rates[state] = [(to, r) for to, r in moves_from(state) if r > 0 and to != state]
            pending += [to for to, _ in rates[state]]
    place = {state: i for i, state in enumerate(sorted(rates))}
    Q = np.zeros((len(place), len(place)))
    for state, moves in rates.items():
        for to, rate in moves:
            Q[place[state], place[to]] += rate
    return np.array(list(place)), Q - np.diag(Q.sum(axis=1))


def interpreted(sizes, events, start=None):
    def moves_from(state):
        named = dict(zip(sizes, state, strict=True))
        return [move for event in events for move in outcomes_at(event, named, sizes)]

    return plain_chain(start or (0,) * len(sizes), moves_from)


def limit_of(Q, start=0):
    """A row of a high power of the uniformised chain."""
    P = np.eye(len(Q)) + Q / (2 * (np.abs(Q).max() or 1))
    for _ in range(60):
        P = P @ P
        P /= P.sum(axis=1, keepdims=True)
    return P[start]


def drawn_by(scheme, size, seed, events=10**6):
    """Samples by one of the couplings between which a method chooses."""
    run = Run(tried(scheme, events, 1e9), (seed, 0), events, 1)
    return np.concatenate(list(run.samples(size, False)))


def fit_of(net: Network, samples, pi=None):
    """The p-value of a chi-square test against `stationary()`, with rare states pooled."""
    sizes = [len(states) for states in net.states.values()]
    listed, drawn = (np.ravel_multi_index(rows.T, sizes) for rows in (net.reachable(), samples))
    assert np.isin(drawn, listed).all()
    counts = np.bincount(np.searchsorted(listed, drawn), minlength=len(listed))
    expected = len(samples) * (net.stationary() if pi is None else pi)
    assert not counts[expected == 0].any()
    order = np.argsort(expected)
    starts = [0]
    for i, total in enumerate(ends := np.cumsum(expected[order])):
        if total - (ends[starts[-1] - 1] if starts[-1] else 0) >= 10:
            starts.append(i + 1)
    if len(starts) < 3:
        return 1.0
    pooled = (np.add.reduceat(values[order], starts[:-1]) for values in (counts, expected))
    return stats.chisquare(*pooled).pvalue


def loss_network(loads, links, written_as="count"):
    """Calls of class c arrive at `loads[c]` and last 1. A link is (capacity, {class: circuits})."""
    names = [f"c{c}" for c in range(len(loads))]
    automata, events = {}, []
    for c, name in enumerate(names):
        mine = {k: link for k, link in enumerate(links) if c in link[1]}
        automata[name] = size = 1 + min(capacity // uses[c] for capacity, uses in mine.values())
        up, down, when = {name: 1}, {name: -1}, []
        for k, (capacity, uses) in mine.items():
            weights, room = {names[d]: n for d, n in uses.items()}, capacity - uses[c]
            if written_as == "count":
                when.append(Count(list(weights), weights=weights, max=room))
            else:
                up[f"link{k}"], down[f"link{k}"] = uses[c], -uses[c]
        events.append(Event(f"call {c}", loads[c], up, when=when))
        events.append(Event(f"end {c}", 1, down, scale={name: list(range(size))}))
    if written_as == "automata":
        automata |= {f"link{k}": capacity + 1 for k, (capacity, _) in enumerate(links)}
    calls = Reward({name: list(range(automata[name])) for name in names})
    return Network(automata, events, rewards={"calls": calls})


def shared_link(classes=12, load=3, circuits=50, **how):
    return loss_network([load] * classes, [(circuits, dict.fromkeys(range(classes), 1))], **how)


def ring(size=14, load=6, circuits=10, **how):
    links = [(circuits, {k: 1, (k + 1) % size: 1}) for k in range(size)]
    return loss_network([load] * size, links, **how)


def failing_queues(places=(10,), fail=1e-6, mend=1e-4):
    """Fast queues in series, whose first server fails rarely."""
    queues = {f"q{k}": n + 1 for k, n in enumerate(places)}
    events = [Event("arrive", 1000, {"q0": 1})]
    for k, name in enumerate(queues):
        onward = {f"q{k + 1}": 1} if k + 1 < len(places) else {}
        when = None if k else {"server": "up"}
        events.append(Event(f"serve {k}", 2000, {name: -1, **onward}, when=when, clip=list(onward)))
    events.append(Event("fail", fail, {"server": {"up": "down"}}))
    events.append(Event("mend", mend, {"server": {"down": "up"}}))
    return Network({**queues, "server": ["up", "down"]}, events)
