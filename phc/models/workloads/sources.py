"""The independent sources of a workload, and the table in which a file lists them."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phc._native.model import Model
from phc._native.workload import model_of_arrays
from phc.core import Array, type_phrase, unwrapped
from phc.errors import FormatError, ModelError
from phc.models.composite import Composite, as_part, is_part
from phc.models.discrete.distribution import DiscretePhaseType
from phc.models.processes.process import ArrivalProcess
from phc.models.workloads.chain import MEAN, SegmentedChain, as_table
from phc.models.workloads.columns import class_name
from phc.models.workloads.profile import Profile

ABSENT = -1  # In the table of sources, this stands for no size, no profile or no single class.


def as_variable(value: Any, name: str) -> Any:
    """A model of gaps or sizes. A number is a constant."""
    model = unwrapped(value)
    if isinstance(model, ArrivalProcess | DiscretePhaseType):
        return model
    if not is_part(model) or isinstance(model, bool):
        raise ModelError(
            f"{name} is {type_phrase(model)}; it must be a model, a process or a number. "
            "phc.fit_workload makes a workload from measured jobs"
        )
    return as_part(model, name)


def mean_of(model: Any) -> float:
    return 1 / model.rate if isinstance(model, ArrivalProcess) else float(model.mean())


class Source(NamedTuple):
    """One stream of jobs. A chain brings its own sizes and profile, and may have many classes."""

    arrival: Any
    size: Any
    classes: tuple[str, ...]
    profile: Profile | None
    rate_factor: float = 1.0
    size_factor: float = 1.0

    @property
    def chain(self) -> SegmentedChain | None:
        return self.arrival if isinstance(self.arrival, SegmentedChain) else None

    @property
    def name(self) -> str:
        return self.classes[0]

    @property
    def has_sizes(self) -> bool:
        return self.size is not None if self.chain is None else self.chain.has_sizes

    @property
    def period(self) -> float | None:
        clock = self.chain or self.profile
        return None if clock is None else clock.period

    def flows(self) -> tuple[Array, Array]:
        """The jobs and the total size of each class in a unit of time."""
        if self.chain is None:
            speed = 1 if self.profile is None else self.profile.mean()
            jobs = np.array([speed / mean_of(self.arrival)])
            work = jobs * (math.nan if self.size is None else mean_of(self.size))
        else:
            rates, labels = self.chain.cell_rates, self.chain.labels
            sizes = self.chain.mark_cells[:, MEAN] if self.chain.has_sizes else math.nan
            jobs, work = np.bincount(labels, rates), np.bincount(labels, rates * sizes)
        return jobs * self.rate_factor, work * self.rate_factor * self.size_factor


def chain_source(chain: SegmentedChain, names: Sequence[str], *factors: float) -> Source:
    """The source of a chain whose classes are numbered as in `names`.

    The source numbers them in sorted order, so that equal sources have equal chains.
    """
    cell_names = [names[label] for label in chain.labels]
    own = {name: k for k, name in enumerate(sorted(set(cell_names)))}
    relabelled = chain.with_labels([own[name] for name in cell_names])
    return Source(relabelled, None, tuple(own), None, *factors)


def fields_of_sources(sources: Sequence[Source], classes: Sequence[str]) -> dict[str, Any]:
    """The fields of a workload in a file. Sources that have equal models share one part."""
    labels = {name: k for k, name in enumerate(classes)}
    parts: dict[Any, int] = {}
    by_identity: dict[Any, int] = {}  # This spares comparing a large model again and again.

    def part_number(part: Any, names: tuple[str, ...] = ()) -> int:
        if part is None:
            return ABSENT
        if (key := (id(part), names)) not in by_identity:
            if names:
                part = part.with_labels([labels[names[k]] for k in part.labels])
            by_identity[key] = parts.setdefault(part, len(parts))
        return by_identity[key]

    rows = [
        [
            part_number(source.arrival, source.classes if source.chain else ()),
            part_number(source.size),
            part_number(source.profile),
            ABSENT if source.chain else labels[source.name],
            source.rate_factor,
            source.size_factor,
        ]
        for source in sources
    ]
    return {"classes": list(classes), "sources": np.array(rows), "parts": list(parts)}


def checked_model(classes: Sequence[str], sources: Array, parts: Sequence[Any]) -> Model:
    """The workload as the C library holds it. This applies the rules that C programs meet too."""
    models = [p._model_for("auto") if isinstance(p, Composite) else p._model for p in parts]
    return model_of_arrays("workload", {"sources": sources}, classes, models)


def sources_of_fields(classes: Any, sources: Any, parts: Sequence[Any]) -> list[Source]:
    """The inverse of `fields_of_sources`."""
    if not isinstance(classes, list) or not all(isinstance(name, str) for name in classes):
        raise FormatError(f"classes is {reprlib.repr(classes)}; it must be a list of names")
    names, table = [class_name(name, "classes") for name in classes], as_table(sources, "sources")
    checked_model(names, table, parts)
    chains = {k: chain_source(p, names) for k, p in enumerate(parts) if type(p) is SegmentedChain}
    found = []
    for *numbers, rate_factor, size_factor in table.tolist():
        arrival, size, profile, label = map(int, numbers)
        source = chains.get(arrival) or Source(
            parts[arrival],
            None if size == ABSENT else parts[size],
            (names[label],),
            None if profile == ABSENT else parts[profile],
        )
        if source.chain is None:
            require_positive_gaps(source.arrival)
        found.append(source._replace(rate_factor=rate_factor, size_factor=size_factor))
    return found


def require_positive_gaps(arrival: Any) -> None:
    if not mean_of(arrival) > 0:
        raise ModelError("the gaps of arrival are all 0, so the clock would never advance")
