"""A model's diagram: a composite's tree, a graph of the phases, or else a map of the matrix."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from phc.core import Array, Representation, with_diagonal
from phc.models import Composite, DiscretePhaseType, Distribution, PhaseType
from phc.plot._figure import EXIT, FILL, INK, START, short
from phc.plot._graph import LINE, NEGLIGIBLE, Graph, Node, graph_of
from phc.plot._panels import Drawable
from phc.plot._tree import draw_tree, tree_height

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RADIUS = 0.21
MOST_CELLS = 150  # along a side of the map
MOST_NUMBERED = 8  # up to this order the map shows its numbers
MAP_HEIGHT = 4.8  # inches


def rise(a: Node, b: Node) -> float:
    """How far the arc from a to b stands above (forwards) or below (backwards) its line."""
    if a.line != b.line or round(abs(b.x - a.x)) == 1:
        return 0.0
    reach = abs(b.x - a.x)
    return math.copysign(0.45 + 0.3 * reach**0.8 if reach else 0.55, b.x - a.x or -1)


def line_room(graph: Graph) -> tuple[float, float]:
    """The room that a line needs above and below itself."""
    rises = [rise(a, b) for a, b, _ in graph.edges]
    return max([0.6, *rises]) + 0.15, max([0.6, *(-r for r in rises)]) + 0.2


def moves_of(d: Distribution | DiscretePhaseType) -> Distribution:
    """A count has the arrows of the time whose rates are its probabilities."""
    if not isinstance(d, DiscretePhaseType):
        return d
    A = with_diagonal(d.T.copy(), d.exit_probs)
    return PhaseType._from_arrays(Representation(d.alpha, A, d.exit_probs, d.mass_at_zero))


def diagram_height(d: Drawable) -> float:
    """In inches, for a figure that is about `LINE` inches wide."""
    if isinstance(d, Composite):
        return tree_height(d)
    graph = graph_of(moves_of(d))
    return MAP_HEIGHT if graph is None else 0.6 + graph.lines * sum(line_room(graph))


def write(ax: "Axes", x: float, y: float, text: str, color: str, **style: Any) -> None:
    style = {"ha": "center", "va": "center", "fontsize": 8.5, **style}
    ax.text(x, y, text, color=color, zorder=4, **style)


def arrow(ax: "Axes", points: list[tuple[float, float]], color: str, curved: bool = False) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    codes = [Path.MOVETO] + [Path.CURVE4 if curved else Path.LINETO] * (len(points) - 1)
    style = {"arrowstyle": "-|>", "mutation_scale": 9, "linewidth": 0.9}
    ax.add_patch(FancyArrowPatch(path=Path(points, codes), color=color, **style))  # type: ignore[arg-type]


def draw_edge(ax: "Axes", a: Node, b: Node, rate: float, pitch: float, below: float) -> None:
    y, height = -pitch * a.line, rise(a, b)
    if a.line != b.line:
        turn, low, end = a.x + 0.7, y - below + 0.03, y - pitch
        corners = [(turn, y), (turn, low), (-0.75, low), (-0.75, end)]
        arrow(ax, [(a.x + RADIUS, y), *corners, (-RADIUS, end)], INK)
        write(ax, a.x + 0.5, y + 0.12, short(rate), INK)
    elif not height:
        side = math.copysign(1, b.x - a.x)  # onwards above, back below
        y += 0.04 * side
        arrow(ax, [(a.x + RADIUS * side, y), (b.x - RADIUS * side, y)], INK)
        write(ax, (a.x + b.x) / 2, y + 0.11 * side, short(rate), INK)
    else:
        # Arcs use the upper right and lower left of a node; starts and exits, the other corners.
        side = math.copysign(1, height)
        rim, bend = y + side * RADIUS, y + side * RADIUS + (height - side * RADIUS) * 4 / 3
        x0, x1, flare = a.x + 0.07 * side, b.x + 0.07 * side, 0.0
        if a is b:
            x0, x1, flare = a.x + 0.03, a.x - 0.13, 0.25
        arrow(ax, [(x0, rim), (x0 + flare, bend), (x1 - flare, bend), (x1, rim)], INK, curved=True)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        write(ax, (x0 + x1) / 2, y + height - 0.09 * (a is b), short(rate), INK, bbox=box)


def draw_graph(ax: "Axes", d: Distribution, graph: Graph, discrete: bool) -> None:
    from matplotlib.patches import Circle, Rectangle

    above, below = line_room(graph)
    pitch = above + below
    for a, b, rate in graph.edges:
        draw_edge(ax, a, b, rate, pitch, below)
    for node in graph.nodes:
        x, y, rate = node.x, -pitch * node.line, -d.A[node.last, node.last]
        look: dict[str, Any] = {"facecolor": FILL, "edgecolor": INK, "zorder": 3}
        if node.count == 1:
            ax.add_patch(Circle((x, y), RADIUS, **look))
            write(ax, x, y, str(node.first), INK, fontsize=9.5)
        else:
            ax.add_patch(Rectangle((x - RADIUS, y - RADIUS), 2 * RADIUS, 2 * RADIUS, **look))
            write(
                ax, x, y, f"\N{MULTIPLICATION SIGN}{node.count}", INK, fontweight="bold", fontsize=8
            )
        corner = RADIUS * (0.72 if node.count == 1 else 1)
        if d.alpha[node.first] > NEGLIGIBLE:
            arrow(ax, [(x - 0.4, y + 0.46), (x - 0.8 * corner, y + corner)], START)
            write(ax, x - 0.4, y + 0.56, short(d.alpha[node.first]), START)
        if d.exit_rates[node.last] > NEGLIGIBLE * rate:
            arrow(ax, [(x + 0.8 * corner, y - corner), (x + 0.4, y - 0.46)], EXIT)
            write(ax, x + 0.42, y - 0.57, short(d.exit_rates[node.last]), EXIT)
    middle = graph.length / 2
    ax.set(xlim=(middle - LINE / 2, middle + LINE / 2), ylim=(above - pitch * graph.lines, above))
    ax.set_aspect("equal")
    key = "blue: initial probability    black: rate to a phase    red: rate of absorption"
    if discrete:
        key = "probabilities to start (blue), move (black) or end (red); otherwise a step stays"
    if any(node.count > 1 for node in graph.nodes):
        key += "    \N{MULTIPLICATION SIGN}k: k phases in a row, " + (
            "alike" if discrete else "at one rate"
        )
    ax.text(0.5, -0.01, key, transform=ax.transAxes, ha="center", va="top", size=8.5, color=INK)


def pooled(values: Array, size: int) -> Array:
    """The largest magnitude of each block, so that a thin diagonal survives a large order."""
    for axis in range(2):
        starts = np.arange(0, values.shape[axis], size)
        values = np.maximum.reduceat(np.abs(values), starts, axis=axis)
    return np.ma.masked_equal(values, 0)


def draw_map(ax: "Axes", d: Distribution | DiscretePhaseType) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import MaxNLocator, NullFormatter

    n, size = d.order, math.ceil(d.order / MOST_CELLS)
    end = size * math.ceil(n / size) - 0.5
    if isinstance(d, DiscretePhaseType):
        matrix, ends, name, entry = d.T, d.exit_probs[:, None], "T", "probability of a step"
    else:
        matrix, ends, name, entry = d.A, d.exit_rates[:, None], "A", "size of a rate"
    rates, exits = pooled(matrix, size), pooled(ends, size)
    starts = pooled(d.alpha[:, None], size)

    def scale(*arrays: Array) -> LogNorm:
        seen = np.concatenate([np.ma.compressed(array) for array in arrays])
        top = seen.max() if len(seen) else 1.0
        return LogNorm(max(seen.min(initial=top) / 3, top * 1e-12), max(top, 0), clip=False)

    rate_scale, start_scale = scale(rates, exits), scale(starts)
    for box, values, signed, norm, colors, title in (
        ((0.225, 0.1, 0.05, 0.84), starts, d.alpha[:, None], start_scale, "Blues", "alpha"),
        ((0.29, 0.1, 0.42, 0.84), rates, matrix, rate_scale, "YlOrRd", name),
        ((0.725, 0.1, 0.05, 0.84), exits, ends, rate_scale, "YlOrRd", "exit"),
    ):
        part = ax.inset_axes(box)
        square = title == name
        extent = (-0.5, end if square else 0.5, end, -0.5)
        image = part.imshow(
            values, colors, norm, aspect="auto", extent=extent, interpolation="none"
        )
        part.set_title(title, fontsize="medium")
        part.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        part.yaxis.set_major_locator(MaxNLocator(8, integer=True))
        part.set(ylim=(n - 0.5, -0.5))
        if square:
            part.set(xlabel="to phase", xlim=(-0.5, n - 0.5))
        else:
            part.set(xticks=[])
        if title == "alpha":
            part.set(ylabel="phase")
        else:
            part.set(yticks=[])
        odd = (signed < 0) & ~(np.eye(n, dtype=bool) if square else False)
        if n <= MOST_NUMBERED:
            for i, j in np.argwhere(signed).tolist():
                ink = "white" if norm(abs(signed[i, j])) > 0.65 else "black"
                text = ("-" if signed[i, j] < 0 else "") + short(abs(signed[i, j]))
                write(part, j, i, text, ink, fontsize=7.5)
        elif odd.any():
            rows, columns = np.nonzero(odd)
            part.plot(columns, rows, "_", color="black", markersize=min(10, 200 / n))
        if not square:
            left = title == "alpha"
            bar = ax.figure.colorbar(
                image,
                cax=ax.inset_axes((0.13 if left else 0.82, 0.25, 0.012, 0.55)),
                label="initial probability" if left else entry,
                ticklocation="left" if left else "right",
            )
            if norm.vmax > 20 * norm.vmin:  # type: ignore[operator]
                bar.ax.yaxis.set_minor_formatter(NullFormatter())


def draw_diagram(ax: "Axes", d: Drawable) -> None:
    if isinstance(d, Composite):
        draw_tree(ax, d)
    elif (graph := graph_of(moves := moves_of(d))) is None:
        draw_map(ax, d)
    else:
        draw_graph(ax, moves, graph, isinstance(d, DiscretePhaseType))
    ax.set_axis_off()
    title = "Parts" if isinstance(d, Composite) else "Phases"
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
