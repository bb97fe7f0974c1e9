"""The JSON model format."""

import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from phc.core import FAMILIES, Array, as_array, as_number, as_vector, require_order
from phc.errors import FormatError, InputError
from phc.models import KINDS, Distribution, PhaseType, kind_of

FORMAT = "phc-model"
VERSION = 1
# Up to this order A is always written in full, for people to read.
LARGEST_ALWAYS_FULL = 30


def notes_as_json(notes: Mapping[str, Any]) -> str:
    """One line of ASCII. NumPy's numbers become Python's, and NaN and infinities null."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, Mapping):
            return dict(value)
        raise TypeError(f"they hold a {type(value).__name__}")

    if not isinstance(notes, Mapping):
        raise InputError(f"notes is a {type(notes).__name__}; it must be a dict")
    try:
        loose = json.dumps(dict(notes), default=plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"notes must hold text, numbers, lists and dicts, but {error}") from None
    return json.dumps(json.loads(loose, parse_constant=lambda _: None))


def model_fields(d: Distribution) -> Iterator[tuple[str, str]]:
    def rows(items: Any) -> str:
        return "[\n      " + ",\n      ".join(map(json.dumps, items)) + "\n    ]"

    yield "kind", json.dumps(kind_of(d))
    if isinstance(d, PhaseType) and d.family is not None:
        yield "family", json.dumps(d.family)
        yield from ((name, json.dumps(value)) for name, value in d.parameters.items())
    else:
        yield "alpha", json.dumps(d.alpha.tolist())
        i, j = np.nonzero(d.A)
        if d.order > LARGEST_ALWAYS_FULL and 4 * len(i) < d.order**2:
            yield "A_entries", rows(zip(i.tolist(), j.tolist(), d.A[i, j].tolist(), strict=True))
        else:
            yield "A", rows(row.tolist() for row in d.A)
    yield "mass_at_zero", json.dumps(d.mass_at_zero)


def dumps(d: Distribution, notes: Mapping[str, Any]) -> str:
    model = ",\n".join(f'    "{name}": {text}' for name, text in model_fields(d))
    remarks = json.dumps(json.loads(notes_as_json(notes)), indent=2).replace("\n", "\n  ")
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION},\n'
        f'  "model": {{\n{model}\n  }},\n  "notes": {remarks}\n}}\n'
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
        if "family" in document or not {"alpha", "A"} <= document.keys():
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
            f"the file has format version {version}, and this phc reads version {VERSION}; "
            "upgrade phc"
        )
    if not isinstance(document.get("model"), dict) or not isinstance(notes, dict):
        raise FormatError('"model", and "notes" if it is given, must be JSON objects')
    return document["model"], notes


def require_keys(fields: Mapping[str, Any], keys: list[str]) -> None:
    if fields.keys() != set(keys):
        found = ", ".join(map(repr, list(fields)[:10])) or "none"
        raise FormatError(f"the model needs the keys {', '.join(map(repr, keys))}; it has {found}")


def refuse_booleans(value: Any, name: str, depth: int = 0) -> None:
    """NumPy would take true for 1."""
    if isinstance(value, bool):
        raise FormatError(f"{name} holds {str(value).lower()}; it must hold numbers")
    if isinstance(value, list) and depth < 2 and not set(map(type, value)) <= {int, float}:
        for item in value:
            refuse_booleans(item, name, depth + 1)


def full_matrix(entries: Any, order: int) -> Array:
    require_order(order)
    table = as_array(entries, "A_entries", FormatError)
    if table.ndim != 2 or table.shape[1] != 3:
        raise FormatError("A_entries must be a list of [row, column, value]")
    places = table[:, :2]
    if not np.isin(places, np.arange(order)).all() or len(np.unique(places, axis=0)) < len(table):
        raise FormatError(f"A_entries must name each place once, by whole numbers below {order}")
    A = np.zeros((order, order))
    A[tuple(places.astype(np.intp).T)] = table[:, 2]
    return A


def build(fields: dict[str, Any]) -> Distribution:
    for name, value in fields.items():
        refuse_booleans(value, name)
    kind = fields.pop("kind", "phase_type")
    if not isinstance(kind, str) or kind not in KINDS:
        raise FormatError(f"the kind is {kind!r}; it must be {' or '.join(KINDS)}")
    mass_at_zero = as_number(fields.pop("mass_at_zero", 0.0), "mass_at_zero", FormatError)
    if "family" in fields:
        family = fields.pop("family")
        if not isinstance(family, str) or family not in FAMILIES or kind != "phase_type":
            raise FormatError(
                f"the family is {family!r}; a phase_type model may be {', '.join(FAMILIES)}"
            )
        require_keys(fields, list(inspect.signature(FAMILIES[family]).parameters))
        d = PhaseType._from_family(family, fields)
        return d.with_mass_at_zero(mass_at_zero) if mass_at_zero else d
    if "A_entries" in fields:
        require_keys(fields, ["alpha", "A_entries"])
        order = len(as_vector(fields["alpha"], "alpha"))
        fields["A"] = full_matrix(fields.pop("A_entries"), order)
    require_keys(fields, ["alpha", "A"])
    return KINDS[kind](fields["alpha"], fields["A"], mass_at_zero)
