"""Paths through subsets of a chain's blocks, as columns in the basis of that chain."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from phc.core import Array, cached_property, feedback_chain
from phc.forms import _polynomials as poly
from phc.forms._chain import Block, Chain, Moves, joined, order_of, split

# A row for each path: how often it passes each kind of block, then the kind that it enters in
# the middle and the phases that it skips there (0, 0 if it skips none).
Codes: TypeAlias = NDArray[np.int16]


class Path(NamedTuple):
    """Blocks in series, entered `skipped` phases into the first.

    Attributes
    ----------
    blocks : tuple of Block
        From the first to the last.
    skipped : int
        The phases of the first block that the path leaves out.

    Examples
    --------
    >>> phc.forms.Path((phc.forms.Block(3, 2.0),), skipped=1).steps
    2.0
    """

    blocks: tuple[Block, ...]
    skipped: int = 0

    @property
    def steps(self) -> float:
        """The mean number of phases visited."""
        return math.fsum(block.steps for block in self.blocks) - self.skipped

    @property
    def logs(self) -> int:
        """The logarithms of one variate."""
        return sum(block.logs for block in joined(self.blocks))


@dataclass(frozen=True)
class PathMixture:
    """With probability weights[i], the time along paths[i].

    Paths that end alike share those phases in `alpha` and `A`, and `phc.PhaseType(m.alpha, m.A)`
    is the distribution.

    Attributes
    ----------
    weights : tuple of float
        They sum to 1.
    paths : tuple of Path
        One for each weight.

    Examples
    --------
    >>> m = phc.forms.mixture_of_paths(phc.hyperexponential([0.5, 0.5], [1, 2]).to_cf1())
    >>> round(m.steps, 6), round(phc.PhaseType(m.alpha, m.A).mean(), 6)
    (1.0, 0.75)
    """

    weights: tuple[float, ...]
    paths: tuple[Path, ...]

    @property
    def steps(self) -> float:
        """The mean number of phases visited, n*."""
        return float(np.dot(self.weights, [path.steps for path in self.paths]))

    @property
    def logs(self) -> float:
        """The mean number of logarithms."""
        return float(np.dot(self.weights, [path.logs for path in self.paths]))

    @cached_property
    def _starts(self) -> dict[tuple[Block, ...], int]:
        """Where each ending begins. Longer ones come first, so that all moves go forward."""
        endings = {path.blocks[k:] for path in self.paths for k in range(len(path.blocks))}
        ranked = sorted(endings, key=lambda ending: ending[::-1], reverse=True)
        firsts = np.cumsum([0] + [ending[0].length for ending in ranked])
        return dict(zip([*ranked, ()], firsts.tolist(), strict=True))

    @property
    def order(self) -> int:
        """The number of phases."""
        return self._starts[()]

    @property
    def alpha(self) -> Array:
        """The initial vector."""
        entries = [self._starts[path.blocks] + path.skipped for path in self.paths]
        return np.bincount(entries, self.weights, self.order).astype(float)

    @property
    def A(self) -> Array:
        """The matrix."""
        A = np.zeros((self.order, self.order + 1))
        for ending, first in self._starts.items():
            if ending:
                block, end = ending[0], first + ending[0].length
                A[first:end, first:end] = feedback_chain((block,))
                A[end - 1, self._starts[ending[1:]]] = block.rate * (1 - block.feedback)
        return A[:, :-1].copy()


def paths_of(chain: Chain) -> PathMixture:
    """A chain is the mixture of its own endings."""
    blocks = tuple(split(chain.blocks))
    paths = [Path(blocks[k:], i) for k, block in enumerate(blocks) for i in range(block.length)]
    used = np.flatnonzero(chain.alpha > 0)
    return PathMixture(tuple(chain.alpha[used].tolist()), tuple(paths[i] for i in used))


def endings_of(mixture: PathMixture) -> list[Path]:
    """The path from each of its phases."""
    return [
        Path(blocks, i) for blocks in mixture._starts if blocks for i in range(blocks[0].length)
    ]


def leaves_of(mixture: PathMixture) -> list[Path]:
    """The paths whose first block no other block leads to, lightest first."""
    inner = {blocks[1:] for blocks in mixture._starts}
    ranked = sorted(zip(mixture.weights, mixture.paths, strict=True))
    return [path for _, path in ranked if path.blocks not in inner]


def packed(weights: Array, paths: Sequence[Path]) -> PathMixture:
    """The blocks of a path may come in any order: choose one in which many endings are shared."""
    uses = Counter(block for path in paths for block in set(path.blocks))

    def arranged(rank: dict[Block, float]) -> PathMixture:
        result = []
        for blocks, skipped in paths:
            pinned = blocks[0] if skipped else None
            ranked = sorted(blocks, key=lambda block: (block != pinned, rank[block], block))
            result.append(Path(tuple(ranked), skipped))
        return PathMixture(tuple(weights.tolist()), tuple(result))

    ranks: list[dict[Block, float]] = [
        {block: sign * block.decay for block in uses} for sign in (1, -1)
    ]
    ranks.append(dict(uses))
    return min(map(arranged, ranks), key=lambda mixture: mixture.order)


class Basis:
    """A chain with added phases, sorted by decay, and the distribution's weights in it.

    `kinds` are its distinct blocks, `stock` how many of each it has, and `target` the weights. A
    path's column is the initial vector that gives the path's time in this chain. In this order of
    the blocks it is built without cancellation, if no block has feedback.
    """

    def __init__(self, chain: Chain, added: Iterable[float]) -> None:
        extra = [Block(1, rate) for rate in added]
        blocks = sorted(split(chain.blocks) + extra, key=lambda block: (block.decay, block))
        with poly.precision(poly.digits_for_blocks(blocks)):
            top = poly.numerator([Decimal(w) for w in chain.alpha.tolist()], chain.blocks)
            top = poly.multiply(top, poly.product(map(poly.denominator, extra)))
            self.target = poly.as_floats(poly.coordinates(top, blocks))
        counts = Counter(blocks)
        self.kinds, self.stock = list(counts), np.array(list(counts.values()), np.int16)
        self.order, self.moves = order_of(blocks), Moves(blocks)
        self.lengths = np.array([kind.length for kind in self.kinds])
        # A shorter path would make the density rise from 0 sooner than it does.
        self.fewest_phases = chain.order - int(np.flatnonzero(chain.alpha)[-1])
        self.entries = [(j, i) for j, kind in enumerate(self.kinds) for i in range(1, kind.length)]
        self.omissions = [
            self._omission(kind, end)
            for kind, end in zip(self.kinds, np.cumsum(self.stock * self.lengths), strict=True)
        ]

    def _omission(self, kind: Block, end: int) -> Array:
        """The matrix that takes this block out of a path that still has all the later ones."""
        rows = start = np.eye(end - kind.length + 1, self.order)
        for _ in range(kind.length):
            rows = self.moves.step(rows, kind.rate)
        return (rows - kind.feedback * start)[:, : end + 1] / (1 - kind.feedback)

    def columns(self, codes: Codes) -> Array:
        """The weights that each path has in this chain, one row a path."""
        rows = np.zeros((len(codes), self.order))
        rows[:, 0] = 1
        for j, (kind, omission) in enumerate(zip(self.kinds, self.omissions, strict=True)):
            before, after = omission.shape
            for count in range(self.stock[j]):
                chosen = np.flatnonzero(codes[:, j] <= count)
                rows[chosen, :after] = rows[chosen, :before] @ omission
            for skipped in range(1, kind.length):
                chosen = np.flatnonzero((codes[:, -2] == j) & (codes[:, -1] >= skipped))
                rows[chosen] = self.moves.step(rows[chosen], kind.rate)
        return rows

    def prices(self, codes: Codes, objective: str) -> Array:
        counts = codes[:, :-2]
        steps = counts @ np.array([kind.steps for kind in self.kinds]) - codes[:, -1]
        if objective == "steps":
            return steps
        logs = np.where(self.lengths > 1, 3 * counts, counts > 0).sum(axis=1)
        return logs + 1e-6 * steps  # of two paths with as many logarithms, the shorter

    def valid(self, codes: Codes) -> Codes:
        """The distinct codes that name a path."""
        counts, skipped = codes[:, :-2], codes[:, -1]
        sound = ((counts >= 0) & (counts <= self.stock)).all(axis=1)
        sound &= counts @ self.lengths - skipped >= self.fewest_phases
        sound &= (skipped == 0) | (counts[np.arange(len(codes)), codes[:, -2]] > 0)
        return distinct(codes[sound])

    def count_paths(self) -> int:
        return math.prod(int(n) + 1 for n in self.stock) * (1 + len(self.entries))

    def all_paths(self) -> Codes:
        counts = np.indices((self.stock + 1).tolist(), np.int16).reshape(len(self.stock), -1).T
        return self.valid(self._entered(np.pad(counts, ((0, 0), (0, 2)))))

    def _entered(self, codes: Codes) -> Codes:
        """Each code with every entry: at the start of a block, and at each later phase of one."""
        result = np.tile(codes, (1 + len(self.entries), 1, 1))
        result[:, :, -2:] = np.array([(0, 0), *self.entries])[:, None]
        return result.reshape(-1, codes.shape[1])

    def neighbours(self, codes: Codes) -> Codes:
        """The paths with one block more or less, with one block exchanged, or another entry."""
        one = np.eye(len(self.kinds) + 1, codes.shape[1], dtype=np.int16)
        one[-1] = 0
        rows, kinds = np.nonzero(codes[:, :-2])
        fewer = codes[rows] - one[kinds]
        fewer[fewer[np.arange(len(fewer)), fewer[:, -2]] == 0, -2:] = 0
        near = (np.concatenate([codes, fewer])[:, None] + one).reshape(-1, codes.shape[1])
        entered = self._entered(np.concatenate([codes, fewer]))
        rows = np.flatnonzero(entered[:, -1])
        entered[rows, entered[rows, -2]] = np.maximum(entered[rows, entered[rows, -2]], 1)
        return self.valid(np.concatenate([near, entered]))

    def encode(self, paths: Sequence[Path]) -> Codes:
        codes = np.zeros((len(paths), len(self.kinds) + 2), np.int16)
        for code, (blocks, skipped) in zip(codes, paths, strict=True):
            code[:-2] = [blocks.count(kind) for kind in self.kinds]
            if skipped:
                code[-2:] = self.kinds.index(blocks[0]), skipped
        return codes

    def decode(self, codes: Codes) -> list[Path]:
        paths = []
        for *counts, entered, skipped in codes.tolist():
            kinds = sorted(range(len(counts)), key=lambda j: j != entered)
            blocks = tuple(self.kinds[j] for j in kinds for _ in range(counts[j]))
            paths.append(Path(blocks, skipped))
        return paths


def distinct(codes: Codes) -> Codes:
    """In the order of first appearance."""
    keys = np.ascontiguousarray(codes).view(np.dtype((np.void, 2 * codes.shape[1]))).ravel()
    return codes[np.sort(np.unique(keys, return_index=True)[1])]
