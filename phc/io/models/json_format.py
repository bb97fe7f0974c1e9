"""The JSON model format."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from phc.core import type_phrase
from phc.errors import FormatError, InputError
from phc.io.models.entries import compact, entries_of, is_sparse
from phc.models import fields_of, version_of_node

FORMAT = "phc-model"
VERSION = 3


def notes_as_json(notes: Mapping[str, Any]) -> str:
    """One line of ASCII. NumPy's numbers become Python's, and NaN and infinities null."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        raise TypeError(f"they hold {type_phrase(value)}")

    if not isinstance(notes, Mapping):
        raise InputError(f"notes is {type_phrase(notes)}; it must be a dict")
    try:
        loose = json.dumps(dict(notes), default=plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"notes must hold text, numbers, lists and dicts, but {error}") from None
    return json.dumps(json.loads(loose, parse_constant=lambda _: None))


def document_of(d: Any) -> dict[str, Any]:
    """The model as JSON's types, in the terms of version 1 wherever those hold it exactly."""
    if getattr(d, "family", None) is not None:
        named = {"kind": "phase_type", "family": d.family, **d.parameters}
        return {**named, "mass_at_zero": d.mass_at_zero}
    fields = fields_of(d)
    if "parts" in fields:
        fields["parts"] = [document_of(part) for part in fields["parts"]]
    if version_for(fields) > 1:
        return compact(fields)
    matrix = (
        {"A_entries": entries_of(d.A, repeats=False)} if is_sparse(d.A) else {"A": d.A.tolist()}
    )
    return {
        "kind": fields["kind"],
        "alpha": d.alpha.tolist(),
        **matrix,
        "mass_at_zero": d.mass_at_zero,
    }


def version_for(fields: Mapping[str, Any]) -> int:
    """The oldest format version that holds these fields. Parts may be models or their fields."""
    has_exits = "exit_rates" in fields or "exit_rates_entries" in fields
    parts = [p if isinstance(p, Mapping) else fields_of(p) for p in fields.get("parts", ())]
    own = version_of_node(fields["kind"], fields.get("operation"))
    return max(own, 2 if has_exits else 1, *map(version_for, parts))


def require_version(fields: Any, version: int) -> None:
    """Refuse the words of version 3 in a file that claims an older one.

    Release 1.1 read the words of version 2 under either number, so those stay allowed.
    """
    pending = [fields]
    while pending:
        node = pending.pop()
        if not isinstance(node, dict):
            continue
        kind, operation = str(node.get("kind")), str(node.get("operation"))
        if (needed := version_of_node(kind, operation)) > max(version, 2):
            word = f"the operation {operation}" if "operation" in node else f"the kind {kind}"
            raise FormatError(f"{word} needs format version {needed}, but the file has {version}")
        pending += node["parts"] if isinstance(node.get("parts"), list) else []


def laid_out(value: Any, margin: str) -> str:
    """JSON with a line for each field, part and row of a matrix."""
    inner = margin + "  "
    if isinstance(value, dict):
        lines, ends = [f'"{key}": {laid_out(item, inner)}' for key, item in value.items()], "{}"
    elif isinstance(value, list) and value and isinstance(value[0], list | dict):
        lines, ends = [laid_out(item, inner) for item in value], "[]"
    else:
        return json.dumps(value)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}{ends[1]}"


def dumps(d: Any, notes: Mapping[str, Any]) -> str:
    model = document_of(d)
    remarks = json.dumps(json.loads(notes_as_json(notes)), indent=2).replace("\n", "\n  ")
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {version_for(model)},\n'
        f'  "model": {laid_out(model, "  ")},\n  "notes": {remarks}\n}}\n'
    )


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise FormatError(f"the key {key!r} is given twice; remove one")
        result[key] = value
    return result


def parse(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text.replace("\N{MINUS SIGN}", "-"), object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        raise FormatError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})"
        ) from None
    except FormatError:
        raise
    except (RecursionError, ValueError):
        raise FormatError("the JSON is nested too deeply, or holds an endless number") from None
    if not isinstance(document, dict):
        raise FormatError('the JSON must be an object, such as {"alpha": [1], "A": [[-1]]}')
    return document


def split(text: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of the model, and the notes."""
    document = parse(text)
    notes = document.pop("notes", {})
    if "format" not in document and "version" not in document:
        # A bare model is written by people, who may add a name or a comment beside it.
        known = {"kind", "alpha", "A", "A_entries", "mass_at_zero"}
        if {"D0", "D1"} <= document.keys():
            known = {"kind", "D0", "D1"}
            document.setdefault("kind", "arrival_process")
        elif "family" in document or not {"alpha", "A"} <= document.keys():
            known = set(document)
        remarks = {key: document.pop(key) for key in list(document) if key not in known}
        return document, {**remarks, **(notes if isinstance(notes, dict) else {"notes": notes})}
    if document.get("format") != FORMAT:
        raise FormatError(f"the format is {document.get('format')!r}; phc reads {FORMAT!r}")
    version = document.get("version")
    if isinstance(version, float) and version.is_integer():
        version = int(version)
    if type(version) is not int or version < 1:
        raise FormatError(f"the format version is {version!r}; it must be a whole number from 1")
    if version > VERSION:
        raise FormatError(
            f"the file has format version {version}, and this phc reads up to version {VERSION}; "
            "upgrade phc"
        )
    if not isinstance(document.get("model"), dict) or not isinstance(notes, dict):
        raise FormatError('"model", and "notes" if it is given, must be JSON objects')
    require_version(document["model"], version)
    return document["model"], notes
