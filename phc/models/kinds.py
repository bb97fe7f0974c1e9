"""The kinds of model, under the names that files give them. A new kind adds one row."""

from collections.abc import Callable
from typing import Any, NamedTuple

from phc.core import type_phrase
from phc.errors import InputError
from phc.models.composite import Composite
from phc.models.composite_fields import from_fields
from phc.models.continuous.matrix_exponential import MatrixExponential
from phc.models.continuous.phase_type import PhaseType
from phc.models.discrete.distribution import DiscretePhaseType
from phc.models.processes.process import ArrivalProcess
from phc.models.workloads.chain import SegmentedChain
from phc.models.workloads.profile import Profile
from phc.models.workloads.workload import Workload, workload_from_fields


class Kind(NamedTuple):
    """`build` takes the fields of a file by name, and its signature says which there may be."""

    type: type
    build: Callable[..., Any]
    version: int  # of the file format that first had this kind


KINDS = {
    "phase_type": Kind(PhaseType, PhaseType, 1),
    "matrix_exponential": Kind(MatrixExponential, MatrixExponential, 1),
    "composite": Kind(Composite, from_fields, 2),
    "discrete_phase_type": Kind(DiscretePhaseType, DiscretePhaseType, 2),
    "arrival_process": Kind(ArrivalProcess, ArrivalProcess, 2),
    "workload": Kind(Workload, workload_from_fields, 3),
    "profile": Kind(Profile, Profile, 3),
    "segmented_chain": Kind(SegmentedChain, SegmentedChain, 3),  # It is only a part of a workload.
}
# The operations of a composite that came later than the kind itself.
OPERATION_VERSIONS = {"truncation": 3, "random_sum": 3, "residual": 3}


def version_of_node(kind: str, operation: str | None) -> int:
    """The first format version that has these two words. Unknown words count as version 1."""
    of_kind = KINDS[kind].version if kind in KINDS else 1
    return max(of_kind, OPERATION_VERSIONS.get(operation or "", 1))


def kind_of(d: object) -> str:
    for name, kind in KINDS.items():
        if isinstance(d, kind.type):
            return name
    raise InputError(f"{type_phrase(d)} is no model; it must be one such as a PhaseType")


def fields_of(d: Any) -> dict[str, Any]:
    """What a file holds of a model. A composite's "parts" are models."""
    fields = d._fields() if hasattr(d, "_fields") else d._model.fields()
    return {"kind": kind_of(d), **fields}
