"""Checks the fields that a file gives for a composite, and makes the node."""

from typing import Any

from phc._native.model import OPERATIONS
from phc.core import as_count, as_probabilities, as_vector, require_choice, require_same_length
from phc.errors import ModelError
from phc.models.composite import Composite, as_part, conditioned, fixed, is_count, random_sum

# The fields that each operation has in a file, beside its parts. The others have `copies`.
FIELDS = {
    "fixed": ["time"],
    "mixture": ["weights"],
    "truncation": ["low", "high"],
    "residual": ["time"],
    "random_sum": ["poisson_mean"],
}


def from_fields(
    operation: Any,
    time: Any = None,
    weights: Any = None,
    copies: Any = None,
    parts: Any = (),
    low: Any = None,
    high: Any = None,
    poisson_mean: Any = None,
) -> Composite:
    """The tree that a file holds, as it stands there."""
    require_choice(operation, "the operation", OPERATIONS)
    given = {"time": time, "weights": weights, "copies": copies, "parts": parts or None}
    given |= {"low": low, "high": high, "poisson_mean": poisson_mean}
    keys = [*FIELDS.get(operation, ["copies"]), *["parts"] * (operation != "fixed")]
    for key, value in given.items():
        if value is not None and key not in keys:
            raise ModelError(f"the operation {operation!r} has no {key!r}")
        if value is None and key in keys and key in ("time", "weights", "parts"):
            raise ModelError(f"the operation {operation!r} needs {key!r}")
    if operation == "fixed":
        return fixed(time, "the fixed time")
    if operation == "random_sum":
        if len(parts) != (2 if poisson_mean is None else 1) or not all(map(is_count, parts[1:])):
            raise ModelError(
                "a random_sum has a part to add up, and either 'poisson_mean' or a second part of "
                "the kind discrete_phase_type as its count"
            )
        count = parts[1] if poisson_mean is None else None
        return random_sum(as_part(parts[0], "parts[0]"), count, poisson_mean)
    parts = [as_part(part, f"parts[{i}]") for i, part in enumerate(parts)]
    if operation in ("truncation", "residual"):
        if len(parts) != 1:
            raise ModelError(f"a {operation} has one part, but this one has {len(parts)}")
        times = {key: given[key] for key in FIELDS[operation] if given[key] is not None}
        return conditioned(operation, parts[0], **times)
    if operation == "mixture":
        shares = as_probabilities(weights, "weights").tolist()
    else:
        counts = as_vector([1] * len(parts) if copies is None else copies, "copies")
        shares = [as_count(n, f"copies[{i}]", error=ModelError) for i, n in enumerate(counts)]
    require_same_length(**{keys[0]: shares, "parts": parts})
    return Composite._from_tree(operation, parts, shares)
