"""The canonical forms: CF-1, monocyclic, and a minimal one.

`cf1` gives the form of A. Cumani, "On the canonical representation of homogeneous Markov processes
modelling failure-time distributions", Microelectronics and Reliability 22, 1982. `monocyclic` gives
that of S. Mocanu and C. Commault, "Sparse representations of phase-type distributions", Stochastic
Models 15, 1999: `feedback_block` places each pair of complex poles, and `_erlang_tail.py` adds
the phases that make alpha non-negative.

Each takes a model whose phases are all reachable and whose alpha sums to 1.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from phc.core import Representation, feedback_chain
from phc.errors import LimitError, StructureError
from phc.forms import _graph
from phc.forms._canonical._acyclic import cf1_rows
from phc.forms._canonical._erlang_tail import extended
from phc.forms._canonical._rational import Expansion, Rational, digits_to_separate
from phc.forms._chain import (
    NEGLIGIBLE,
    Block,
    Chain,
    Moves,
    clipped,
    joined,
    negative_part,
    order_of,
    read_blocks,
)

Layout: TypeAlias = list[tuple[Block, complex]]  # each block with the pole that it stands for

MOST_PHASES = 2000  # of a form with added phases
MOST_PHASES_QUICKLY = 100  # of a cyclic model that converts within seconds
TIE = 1e-10  # a pair whose decay is within this share of a real pole's decays as slowly
# The feedback block for a pair of poles brings a real pole of its own, which must decay faster than
# the dominant one: by these shares of the gap between that and the pair. The first gives the
# shortest block. A longer one decays faster, and may need far fewer added phases.
MARGINS = (1e-9, 0.25, 0.6, 0.9)


def acyclic_cf1(model: Representation) -> Chain | None:
    order = _graph.reverse_topological_order(model.A) if _graph.is_markovian(model) else None
    if order is None:
        return None
    rows, rates = cf1_rows(model.alpha[None], model.A, model.exit_rates, order)
    return Chain.bidiagonal(rows[0], rates)


def real_chain(model: Representation, form: str) -> Chain:
    """The bidiagonal chain with ascending rates, whose weights may be negative.

    Poles are cancelled against zeros only if the chain with all of them will not do.
    """
    if (chain := acyclic_cf1(model)) is not None:
        return chain
    expansion = Expansion(_graph.lumped(model))
    transform = expansion.transform
    if not any(pole.imag for pole in transform.poles):
        chain = Chain(transform.weights(transform.sections), transform.sections)
        if chain.is_markovian:
            return chain
    transform = expansion.cancelled()
    for pole in transform.poles:
        if pole.imag:
            raise StructureError(
                f"the model has the complex eigenvalues {pair(pole)}, so it has no {form} form; "
                "the monocyclic form, which the method 'fe_diagonal' plays, allows them"
            )
    return Chain(transform.weights(transform.sections), transform.sections)


def pair(pole: complex) -> str:
    return f"{-pole.real:.6g} +/- {pole.imag:.6g}i"


def cf1(model: Representation) -> Chain:
    chain = extended(real_chain(model, "acyclic"), MOST_PHASES)
    if chain is None:
        raise too_long(model, "CF-1")
    if (np.diff(chain.rates) < 0).any():
        order = list(range(chain.order))[::-1]
        rows, rates = cf1_rows(chain.alpha[None], chain.A, -chain.A.sum(axis=1), order)
        return Chain.bidiagonal(rows[0], rates)
    return Chain.bidiagonal(chain.alpha, chain.rates)


def monocyclic(model: Representation) -> Chain:
    if (chain := acyclic_cf1(model)) is not None:
        return Chain(chain.alpha, joined(chain.blocks))
    blocks = read_blocks(model.A, model.exit_rates)
    if blocks is not None and (model.alpha >= 0).all():
        return Chain(model.alpha, joined(blocks))
    return from_spectrum(model)


def from_spectrum(model: Representation) -> Chain:
    """The monocyclic form with a block for each real eigenvalue and each pair."""
    expansion = Expansion(_graph.lumped(model))
    if layout := next(layouts(expansion.transform), None):
        chain = signed_chain(expansion.transform, layout)
        if chain.is_markovian:
            return Chain(clipped(chain.alpha), joined(chain.blocks))
    transform = expansion.cancelled()
    slowest = min(transform.poles, key=lambda pole: (decay_gap(pole, 0.0), -pole.imag))
    if slowest.imag and not _graph.is_markovian(model):
        raise StructureError(
            f"the eigenvalues {pair(slowest)} decay as slowly as any real one, so the density "
            "keeps oscillating and has no phase-type form; the methods 'inversion' and "
            "'rejection' sample it as it is"
        )
    best = None
    for layout in layouts(transform):
        most = MOST_PHASES if best is None else best.order - 1
        if order_of(block for block, _ in layout) > most:
            break
        best = extended(signed_chain(transform, layout), most) or best
    if best is None:
        raise too_long(model, "monocyclic")
    return Chain(best.alpha, joined(best.blocks))


def starting_chains(model: Representation) -> Iterator[Chain]:
    """The monocyclic form and, if that is only the model's own chain, the one of its spectrum.

    A block with a feedback near 1 takes many steps to do what one slow phase does in one.
    """
    yield (chain := monocyclic(model))
    if any(block.feedback for block in chain.blocks) and read_blocks(model.A, model.exit_rates):
        other = from_spectrum(model)
        if not math.isclose(other.steps, chain.steps):
            yield other


def is_quick(model: Representation) -> bool:
    """Whether `monocyclic` takes seconds at most."""
    if _graph.reverse_topological_order(model.A) is not None:
        return True
    if len(model.A) > MOST_PHASES_QUICKLY:
        return False
    # A pair that oscillates fast and decays slowly needs pi / angle phases: see `feedback_block`.
    poles = -np.linalg.eigvals(model.A)
    angles = np.arctan2(poles.real - poles.real.min(), poles.imag)[poles.imag > 0]
    return bool((np.pi / angles[angles > 1e-9]).sum() <= 2 * MOST_PHASES_QUICKLY)


def too_long(model: Representation, form: str) -> Exception:
    message = f"the {form} form would need more than {MOST_PHASES:,} phases"
    if _graph.is_markovian(model):
        return LimitError(f"{message}; the methods 'table' and 'play' take the model as it is")
    return StructureError(
        f"{message}, or there is no phase-type form at all, as when the density touches zero; "
        "the methods 'inversion' and 'rejection' sample the model as it is"
    )


def decay_gap(pole: complex, dominant: float) -> float:
    """How much faster than `dominant` this pole decays. Rounding must not break a tie."""
    return pole.real * (1 - TIE * bool(pole.imag)) - dominant


def feedback_block(pole: complex, gap: float) -> Block:
    """The shortest block with this pair of eigenvalues whose own decay is within `gap` of theirs.

    A block's eigenvalues lie evenly on a circle round -rate, of radius rate z^(1/length).
    """
    length = max(3, math.floor(math.pi / math.atan2(gap, pole.imag)) + 1)
    angle = 2 * math.pi / length
    radius = pole.imag / math.sin(angle)
    rate = pole.real + radius * math.cos(angle)
    return Block(length, rate, (radius / rate) ** length)


def layouts(transform: Rational) -> Iterator[Layout]:
    """The blocks of monocyclic chains, ever longer, each sorted by decay."""
    reals = [(Block(1, pole.real), pole) for pole in transform.poles if not pole.imag]
    pairs = [pole for pole in transform.poles if pole.imag]
    if not reals or any(decay_gap(pole, reals[0][0].rate) <= 0 for pole in pairs):
        return
    dominant, previous = reals[0][0].rate, None
    for margin in MARGINS:
        loops = [(feedback_block(z, decay_gap(z, dominant) * (1 - margin)), z) for z in pairs]
        if order_of(block for block, _ in reals + loops) > MOST_PHASES:
            return
        if loops != previous:
            yield sorted(reals + loops, key=lambda entry: entry[0].decay)
        previous = loops


def signed_chain(transform: Rational, layout: Layout) -> Chain:
    """The distribution in the chain of this layout's blocks. The weights may be negative."""
    blocks = [block for block, _ in layout]
    return Chain(transform.weights(blocks, [entry for entry in layout if entry[1].imag]), blocks)


def minimal(model: Representation) -> Representation:
    """A representation of the least order: the lumped model, if no pole of it cancels."""
    if _graph.fewest_steps(model) == len(model.alpha):
        return model
    model = _graph.lumped(model)
    is_cyclic = _graph.reverse_topological_order(model.A) is None
    more_digits = 0 if is_cyclic else digits_to_separate(-model.A.diagonal())
    transform = Expansion(model, more_digits).cancelled()
    blocks = transform.sections
    if order_of(blocks) == len(model.alpha):
        return model
    alpha, A = transform.weights(blocks), feedback_chain(tuple(blocks))
    exit_rates = np.append(np.zeros(len(A) - 1), Moves(blocks).onward[-1])
    return Representation(
        clipped(alpha) if negative_part(alpha) <= NEGLIGIBLE else alpha, A, exit_rates, 0.0
    )
