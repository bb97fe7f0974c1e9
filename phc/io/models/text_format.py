"""The text model format. Its reader is in C, and serves C programs too."""

import re
from collections.abc import Mapping
from typing import Any

from phc._native.model import Model
from phc.errors import FormatError
from phc.io.models import json_format
from phc.models import KINDS, Distribution, kind_of

VERSION = 1


def dumps(d: Distribution, notes: Mapping[str, Any]) -> str:
    lines = ["# A phc model: the row alpha, then the rows of A.", f"version = {VERSION}"]
    remarks = json_format.notes_as_json(notes)
    if notes:
        lines.append(f"# phc notes: {remarks}")
    if kind_of(d) != "phase_type":
        lines.append(f"kind = {kind_of(d)}")
    if d.mass_at_zero:
        lines.append(f"mass_at_zero = {d.mass_at_zero!r}")
    lines += (" ".join(repr(x) if x else "0" for x in row.tolist()) for row in (d.alpha, *d.A))
    return "\n".join(lines) + "\n"


def build(text: str) -> Distribution:
    model = Model.parse(text.encode("utf-8", "replace"))
    kind = "matrix_exponential" if model.signed else "phase_type"
    if kind not in KINDS:
        raise FormatError(f"the kind is {kind!r}; it must be {' or '.join(KINDS)}")
    return KINDS[kind](model.alpha(), model.matrix(), model.mass_at_zero)


def notes(text: str) -> dict[str, Any]:
    found = re.search(r"^# phc notes: (\{.*\})\s*$", text, re.MULTILINE)
    return json_format.parse(found[1]) if found else {}
