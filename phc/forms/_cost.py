"""What one variate costs, by the measures of P. Reinecke, K. Wolter, L. Bodrog and M. Telek, "On
the Cost of Generating PH-distributed Random Numbers". Their n* is `steps`, and their #uni and #ln
are `uniforms` and `logs`."""

import math
from dataclasses import dataclass

import numpy as np

from phc._native.model import Model
from phc._native.plan import Plan
from phc.core import Representation, off_diagonal, reachable_part
from phc.errors import LimitError, StructureError
from phc.forms._graph import reverse_topological_order

WALKS = ("play", "count")


@dataclass(frozen=True)
class Cost:
    """The work for one variate: the mean, and the worst case, which a cycle makes infinite.

    Attributes
    ----------
    method : str
        The sampling method.
    steps, worst_steps : float
        The phases visited. The mean is the papers' n*.
    uniforms, worst_uniforms, logs, worst_logs : float
        The uniforms drawn, and the logarithms taken.
    blocks, worst_blocks : float
        The stretches of phases that are drawn as one.
    order : int
        That of the representation played.
    converted : bool
        Whether that is another than the one given.

    Examples
    --------
    >>> cost = phc.erlang(3, 1).cost("simple_count")
    >>> cost.uniforms, cost.logs
    (4.0, 1.0)
    """

    method: str
    steps: float
    uniforms: float
    logs: float
    blocks: float
    worst_steps: float
    worst_uniforms: float
    worst_logs: float
    worst_blocks: float
    order: int
    converted: bool = False


def suits(model: Model, method: str) -> bool:
    """Whether the kernel of a structured method takes this representation as it is."""
    try:
        Plan(model, method)
    except StructureError:
        return False
    except LimitError:  # the form is right, but a variate would take too long
        pass
    return True


def longest_path(part: Representation) -> float:
    order = reverse_topological_order(part.A)
    if order is None:
        return math.inf
    lengths = np.zeros(len(order))
    for i in order:
        lengths[i] = 1 + lengths[part.A[i] > 0].max(initial=0)
    return float(lengths.max(initial=0))


def blocks_ahead(part: Representation) -> tuple[np.ndarray, np.ndarray]:
    """From each phase of a mixture of chains: the blocks to come, and those with feedback.

    A phase joins the block of the next one if both lie in one feedback loop, or if neither lies in
    a loop and their rates are equal. Entry n stands for the exit.
    """
    n, moves = len(part.alpha), off_diagonal(part.A)
    blocks, loops = np.zeros(n + 1), np.zeros(n + 1)
    looping, loop_start = np.zeros(n + 1, bool), n
    for i in reversed(range(n)):
        targets = np.flatnonzero(moves[i]).tolist()
        after = targets[-1] if targets and targets[-1] > i else n
        ends_loop = bool(targets) and targets[0] < i
        loop_start = targets[0] if ends_loop else loop_start
        looping[i] = i >= loop_start
        same_rate = after < n and part.A[after, after] == part.A[i, i]
        joins = not ends_loop and (looping[i] or (same_rate and not looping[after]))
        blocks[i], loops[i] = blocks[after] + (not joins), loops[after] + ends_loop
    return blocks[:n], loops[:n]


def cost(model: Model, method: str) -> Cost:
    """Of one of the papers' procedures, on a representation that suits it."""
    part = reachable_part(model)
    steps, longest = model.means()[1], longest_path(part)
    if method in WALKS:
        uniforms = 2 * steps + 1, 2 * longest + 1
        blocks = steps, longest
        logs = blocks if method == "play" else (float(len(part.alpha)),) * 2
    elif method == "simple_play":
        uniforms = steps + 1, longest + 1
        blocks = logs = steps, longest
    else:
        ahead, loops = blocks_ahead(part)
        uniforms = steps + 1 + float(part.alpha @ loops), longest + 1
        blocks, logs = (
            (float(part.alpha @ x), float(x.max(initial=0))) for x in (ahead, ahead + 2 * loops)
        )
    means, worst = zip((steps, longest), uniforms, logs, blocks, strict=True)
    return Cost(method, *means, *worst, model.order)


def counted_cost(method: str, uniforms: float, order: int) -> Cost:
    """Of a method that does not follow the chain, from a count of its uniforms."""
    if method == "inversion":
        return Cost(method, 0.0, uniforms, 0.0, 0.0, 0.0, uniforms, 0.0, 0.0, order)
    work = 0.0 if method == "table" else math.nan
    return Cost(method, work, uniforms, work, work, *(math.inf,) * 4, order)
