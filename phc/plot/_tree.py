"""The diagram of a composite: its tree, with the root on the left and one row for each leaf."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from phc.fitting import structure_of
from phc.models import Composite, DiscretePhaseType, PhaseType
from phc.plot._figure import FILL, INK, START, plain, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS, MOST_LEVELS = 20, 5
ROW_HEIGHT = 0.34  # inches
LEVELS_ACROSS = 9.5  # the width of the axes; the rest is for the leaves' text
CHARACTER_WIDTH = 0.058  # in levels
FIXED_FILL = "#fbe9e2"


@dataclass
class Box:
    text: str
    weight: str = ""  # written on the line that leads here
    fill: str = FILL
    children: list["Box"] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(child.rows for child in self.children) or 1


def description(d: Any) -> str:
    """A model's structure, in a few words."""
    if isinstance(d, DiscretePhaseType):
        return f"discrete phase-type of order {d.order:,}"
    if not isinstance(d, Composite):
        signed = f"matrix-exponential of order {d.order}"
        return structure_of(d) if isinstance(d, PhaseType) else signed
    if d._operation == "fixed":
        return f"fixed time {d._time:.6g}"
    if d._operation in ("truncation", "residual", "random_sum"):
        return f"{operation_of(d)}: {description(d._parts[0])}"
    count = len(d._parts) if d._operation == "mixture" else sum(d._weights)
    if d._operation == "sum" and count == 2 and getattr(d._parts[-1], "_time", 0):
        return f"{description(d._parts[0])}, plus {d._parts[-1]._time:.6g}"
    return f"{d._operation} of {count:,} part{'s' * (count > 1)}"


def operation_of(d: Composite) -> str:
    """A node's operation, with its bounds or its count."""
    settings = dict(d._settings)
    if d._operation == "truncation":
        words = {"low": "above", "high": "at most"}
        return "given " + " and ".join(f"{words[key]} {x:.6g}" for key, x in settings.items())
    if d._operation == "residual":
        return f"residual after {settings['time']:.6g}"
    if d._operation == "random_sum":
        mean = settings["poisson_mean"] if settings else d._parts[1].mean()
        return f"{'Poisson' if settings else 'random'} sum, {short(mean)} copies on average"
    return d._operation


def boxes_of(d: Any, rows: int = MOST_ROWS, level: int = 0) -> Box:
    """At most `rows` rows. What does not fit is summed up in words."""
    if isinstance(d, Composite) and d._operation == "fixed":
        return Box(description(d), fill=FIXED_FILL)
    if not isinstance(d, Composite) or rows < 2 or level == MOST_LEVELS:
        return Box(plain(description(d), 70))
    box = Box(operation_of(d), fill="white")
    parts = d._parts[:1] if d._operation == "random_sum" else d._parts
    shown = len(parts) if len(parts) <= rows else rows - 1
    spare = rows - min(len(parts), rows)
    for part, weight in zip(parts[:shown], d._weights, strict=False):
        child = boxes_of(part, 1 + spare, level + 1)
        spare -= child.rows - 1
        copies = f"\N{MULTIPLICATION SIGN}{weight:,}" if weight > 1 else ""
        child.weight = short(weight) if d._operation == "mixture" else copies
        if not isinstance(part, Composite):
            child.text += f"; mean {short(part.mean())}"
        box.children.append(child)
    if shown < len(parts):
        box.children.append(Box(f"{len(parts) - shown:,} more parts", fill="white"))
    return box


def tree_lines(d: Composite) -> list[str]:
    """The same tree as indented text."""

    def lines_of(box: Box) -> list[str]:
        label = box.weight.replace("\N{MULTIPLICATION SIGN}", "x")
        below = [f"  {line}" for child in box.children for line in lines_of(child)]
        return [f"{label}: {box.text}" if label else box.text, *below]

    return [line.replace("\N{HORIZONTAL ELLIPSIS}", "...") for line in lines_of(boxes_of(d))]


def tree_height(d: Composite) -> float:
    return 0.8 + ROW_HEIGHT * boxes_of(d).rows


def draw_box(ax: "Axes", box: Box, level: float, first_row: int) -> float:
    """Draws the box and all below it, and returns its height on the axes."""
    heights, row = [], first_row
    start = level + max(0, CHARACTER_WIDTH * (len(box.text) - len("maximum")))
    for child in box.children:
        heights.append(draw_box(ax, child, start + 1, row))
        row += child.rows
    y = (heights[0] + heights[-1]) / 2 if heights else first_row
    for child, to in zip(box.children, heights, strict=True):
        fork = start + 0.54
        ax.plot([level + 0.1, fork, fork, start + 1], [y, y, to, to], color=INK, linewidth=0.9)
        ax.text(fork + 0.03, to - 0.06, child.weight, color=START, size=7.5, va="bottom")
    frame = {"boxstyle": "round", "facecolor": box.fill, "edgecolor": INK, "linewidth": 0.8}
    ax.text(level, y, box.text, color=INK, size=8.5, va="center", bbox=frame, in_layout=False)
    return y


def draw_tree(ax: "Axes", d: Composite) -> None:
    root = boxes_of(d)
    draw_box(ax, root, 0, 0)
    ax.set(xlim=(-0.1, LEVELS_ACROSS), ylim=(root.rows - 0.4, -0.8))
    key = "blue: the probability of a branch, or \N{MULTIPLICATION SIGN}k for k independent copies"
    if root.children:
        ax.text(0, -0.01, key, transform=ax.transAxes, va="top", size=8.5, color=INK)
