"""The text model format. Its reader is in C, and serves C programs too."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from phc._native.model import Model
from phc.io.models import json_format
from phc.io.models.entries import compact, is_sparse
from phc.models import fields_of

# A longer text is written as version 2 if that can leave its zeros out.
LONGEST_IN_VERSION_1 = 100_000


def row_of(numbers: Iterable[float]) -> str:
    return " ".join(repr(x) if x else "0" for x in numbers)


def quoted(name: str) -> str:
    """A name in ASCII, in which no character can end it, start a comment or pass for a number's."""
    escaped = re.sub(rb"[^\w ./:()+-]", lambda found: b"\\x%02x" % found[0][0], name.encode())
    return f"'{escaped.decode()}'"


def version_1_lines(fields: Mapping[str, Any]) -> Iterator[str]:
    if fields["kind"] != "phase_type":
        yield f"kind = {fields['kind']}"
    if fields["mass_at_zero"]:
        yield f"mass_at_zero = {fields['mass_at_zero']!r}"
    yield from (row_of(row.tolist()) for row in (fields["alpha"], *fields["A"]))


def named_field_lines(fields: dict[str, Any]) -> Iterator[str]:
    for name, value in compact(fields).items():
        if name == "parts":
            for part in value:
                yield "part"
                *inside, end = named_field_lines(fields_of(part))
                yield from (*(f"  {line}" for line in inside), end)
        elif name == "classes":
            yield f"classes = {' '.join(map(quoted, value))}"
        elif name.endswith("_entries") or (isinstance(value, list) and isinstance(value[0], list)):
            yield f"{name} ="
            yield from (f"  {row_of(row)}" for row in value)
        elif isinstance(value, list | tuple):
            yield f"{name} = {row_of(value)}"
        elif name != "mass_at_zero" or value:
            yield f"{name} = {value}"
    yield "end"


def dumps(d: Any, notes: Mapping[str, Any]) -> str:
    fields, remarks = fields_of(d), json_format.notes_as_json(notes)

    def text(title: str, version: int, lines: Iterable[str]) -> str:
        head = [f"# {title}", f"version = {version}", *[f"# phc notes: {remarks}"] * bool(notes)]
        return "\n".join([*head, *lines, ""])

    def in_version_1() -> str:
        return text("A phc model: the row alpha, then the rows of A.", 1, version_1_lines(fields))

    version = json_format.version_for(fields)
    if version == 1:
        if not is_sparse(fields["A"]):
            return in_version_1()
        could_fit = 2 * fields["A"].size <= LONGEST_IN_VERSION_1  # a number takes two bytes
        if could_fit and len(short := in_version_1()) <= LONGEST_IN_VERSION_1:
            return short
    return text("A phc model.", max(version, 2), named_field_lines(fields))


def fields(text: str) -> dict[str, Any]:
    return Model.parse(text.encode("utf-8", "replace")).fields()


def notes(text: str) -> dict[str, Any]:
    found = re.search(r"(?<![^\r\n])# phc notes: (\{[^\r\n]*\})[ \t]*(?![^\r\n])", text)
    return json_format.parse(found[1]) if found else {}
