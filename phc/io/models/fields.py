"""Makes a model of the fields that either file format holds."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from phc._native.model import require_tree_fits
from phc.core import FAMILIES, as_count, as_number, as_vector, type_phrase
from phc.errors import FormatError
from phc.io.models.entries import DIMENSIONS, full_array
from phc.models import KINDS, PhaseType


def require_keys(fields: Mapping[str, Any], build: Callable[..., Any]) -> None:
    known = inspect.signature(build).parameters
    needed = [name for name, each in known.items() if each.default is each.empty]
    if not set(needed) <= fields.keys() <= known.keys():
        found = ", ".join(map(repr, list(fields)[:10])) or "none"
        raise FormatError(
            f"the model needs the keys {', '.join(map(repr, needed))}; it has {found}"
        )


def refuse_booleans(value: Any, name: str, depth: int = 0) -> None:
    """NumPy would take true for 1."""
    if isinstance(value, bool):
        raise FormatError(f"{name} holds {str(value).lower()}; it must hold numbers")
    if isinstance(value, list) and depth < 2 and not set(map(type, value)) <= {int, float}:
        for item in value:
            refuse_booleans(item, name, depth + 1)


def expand_entries(fields: dict[str, Any]) -> None:
    order = as_count(fields.pop("order"), "order", error=FormatError) if "order" in fields else None
    for name, ndim in DIMENSIONS.items():
        if (key := f"{name}_entries") in fields and name not in fields:
            if order is None and "alpha" not in fields:
                raise FormatError(f"{key} needs the key 'order'")
            order = order or len(as_vector(fields["alpha"], "alpha"))
            fields[name] = full_array(fields.pop(key), key, order, ndim)
        if order and isinstance(fields.get(name), list) and len(fields[name]) not in (1, order):
            raise FormatError(f"{name} has length {len(fields[name])}, but the order is {order}")


def family_member(fields: dict[str, Any], kind: str) -> PhaseType:
    family = fields.pop("family")
    mass_at_zero = as_number(fields.pop("mass_at_zero", 0.0), "mass_at_zero", FormatError)
    if not isinstance(family, str) or family not in FAMILIES or kind != "phase_type":
        raise FormatError(
            f"the family is {family!r}; a phase_type model may be {', '.join(FAMILIES)}"
        )
    require_keys(fields, FAMILIES[family])
    d = PhaseType._from_family(family, fields)
    return d.with_mass_at_zero(mass_at_zero) if mass_at_zero else d


class Builder:
    """Counts a composite's parts as they are made, so that a short file cannot fill the memory."""

    def __init__(self) -> None:
        self.nodes, self.entries, self.is_part = 0, 0, False

    def part_of_workload(self, fields: Any) -> Any:
        """Each has the limits of a composite to itself."""
        self.nodes, self.is_part = 0, True
        return self.build(fields)

    def build(self, fields: Any, depth: int = 0) -> Any:
        self.nodes += 1
        require_tree_fits(depth, self.nodes, self.entries)
        if not isinstance(fields, dict):
            raise FormatError(f"a part is {type_phrase(fields)}; it must be a JSON object")
        for name, value in fields.items():
            refuse_booleans(value, name)
        kind = fields.pop("kind", "composite" if "operation" in fields else "phase_type")
        if not isinstance(kind, str) or kind not in KINDS:
            raise FormatError(f"the kind is {kind!r}; it must be one of {', '.join(KINDS)}")
        if depth == 0 and kind == "segmented_chain" and not self.is_part:
            raise FormatError("a segmented_chain is no model by itself; it is a part of a workload")
        if kind == "workload" and (depth or self.is_part):
            raise FormatError("a workload cannot be a part of another model")
        if "family" in fields:
            made = family_member(fields, kind)
        else:
            expand_entries(fields)
            require_keys(fields, KINDS[kind].build)
            if "parts" in fields:
                if not isinstance(fields["parts"], list):
                    raise FormatError("parts must be a list of models")
                fields["parts"] = [
                    self.part_of_workload(part)
                    if kind == "workload"
                    else self.build(part, depth + 1)
                    for part in fields["parts"]
                ]
            made = KINDS[kind].build(**fields)
        self.entries += 0 if kind == "composite" else getattr(made, "order", 0) ** 2
        return made


def build(fields: dict[str, Any]) -> Any:
    return Builder().build(fields)
