"""Lays out the phases of a model as lines of nodes, if they make a graph that can be read."""

from dataclasses import dataclass

import numpy as np

from phc.models import Distribution, PhaseType

ALWAYS_SINGLE = 8  # up to this order every phase has its own node
LINE = 10.8  # the length of a line, where neighbours are 1 apart
APART = 0.8  # more room between parts that are not connected
MOST_LINES = 6
MOST_ARCS = 9  # of one part
NEGLIGIBLE = 1e-12  # of a phase's rate, or of the initial probability: rounding, not an arrow


@dataclass
class Node:
    """The phases `first` to `last`, which follow one another at one rate."""

    first: int
    last: int
    count: int = 1
    x: float = 0.0
    line: int = 0


@dataclass(frozen=True)
class Graph:
    nodes: list[Node]
    edges: list[tuple[Node, Node, float]]
    lines: int
    length: float


def erlang_runs(d: Distribution, moves: np.typing.NDArray[np.bool_]) -> list[Node]:
    rates = -d.A.diagonal()
    onward = moves.argmax(axis=1)
    leads_on = (
        (moves.sum(axis=1) == 1)
        & (d.exit_rates <= NEGLIGIBLE * rates)
        & (moves.sum(axis=0)[onward] == 1)
        & (d.alpha[onward] <= NEGLIGIBLE)
        & np.isclose(rates[onward], rates, rtol=NEGLIGIBLE, atol=0)
        & (onward > np.arange(d.order))
        & (d.order > ALWAYS_SINGLE)
    )
    nodes = [Node(i, i) for i in np.setdiff1d(np.arange(d.order), onward[leads_on]).tolist()]
    for node in nodes:
        while leads_on[node.last]:
            node.last, node.count = int(onward[node.last]), node.count + 1
    return nodes


def graph_of(d: Distribution) -> Graph | None:
    from scipy.sparse.csgraph import connected_components

    if not isinstance(d, PhaseType):
        return None
    moves = -NEGLIGIBLE * d.A.diagonal()[:, None] < d.A
    nodes = erlang_runs(d, moves)
    if len(nodes) > MOST_LINES * LINE:
        return None
    links = moves[np.ix_([node.last for node in nodes], [node.first for node in nodes])]
    count, labels = connected_components(links, directed=False)
    x, line = 0.0, 0
    for part in range(count):
        members = np.flatnonzero(labels == part).tolist()
        inner = links[np.ix_(members, members)]
        if inner.sum() - inner.diagonal(1).sum() - inner.diagonal(-1).sum() > MOST_ARCS:
            return None
        if x and x + len(members) > LINE:
            x, line = 0.0, line + 1
        for i in members:
            if x + 1 > LINE:
                x, line = 0.0, line + 1
            nodes[i].x, nodes[i].line = x, line
            x += 1
        x += APART
    edges = [
        (nodes[i], nodes[j], float(d.A[nodes[i].last, nodes[j].first]))
        for i, j in np.argwhere(links).tolist()
    ]
    # Only the step from the end of one line to the start of the next can be drawn between lines.
    for a, b, _ in edges:
        if a.line != b.line and (b.line != a.line + 1 or b.x or a.x + 2 <= LINE):
            return None
    if line >= MOST_LINES:
        return None
    return Graph(nodes, edges, line + 1, max(node.x for node in nodes))
