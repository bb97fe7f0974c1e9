"""Loads and saves models."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from phc.core import type_phrase, unwrapped
from phc.errors import FormatError, InputError, LimitError
from phc.io.atomic import PathLike, as_path, atomic_write
from phc.io.encoding import decode
from phc.io.models import json_format, text_format
from phc.io.models.fields import build
from phc.models import KINDS

MOST_BYTES = 1_300_000_000  # a full process of the greatest order, at 26 bytes a number
CHUNK = 1 << 20


@contextlib.contextmanager
def model_file(path: PathLike) -> Iterator[str]:
    """Yield the file's text, and put its name before any complaint about it."""
    name = as_path(path)
    try:
        with open(name, "rb") as file:
            data = bytearray(file.read(CHUNK))
            if len(data) == CHUNK and b"\0\0\0\0" in data:
                raise FormatError("the file is binary, not text")
            while chunk := file.read(CHUNK):
                data += chunk
                if len(data) > MOST_BYTES:
                    raise LimitError(f"no model file is longer than {MOST_BYTES // 10**6} MB")
        yield decode(bytes(data))
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def is_json(text: str) -> bool:
    """JSON under a pasted heading counts too, so that the complaint is about JSON."""
    return text.lstrip().startswith("{") or bool(re.search(r'^\{\s*"', text[:CHUNK], re.MULTILINE))


def load(path: PathLike) -> Any:
    """Read a model file, JSON or text, whatever its name. Loading never runs code.

    Parameters
    ----------
    path : str or path-like
        A file of any format version up to this release's.

    Returns
    -------
    model
        The kind that the file holds: a `PhaseType`, `MatrixExponential`, `Composite`,
        `DiscretePhaseType`, `ArrivalProcess`, `Workload` or `Profile`.

    Raises
    ------
    FormatError
        If the file is no model file, is cut short, or comes from a later release.
    ModelError
        If its numbers do not describe a model.

    Examples
    --------
    >>> phc.save(phc.erlang(3, 2), "service.json")
    >>> phc.load("service.json")
    erlang(shape=3, rate=2.0)
    """
    with model_file(path) as text:
        return build(json_format.split(text)[0] if is_json(text) else text_format.fields(text))


def load_notes(path: PathLike) -> dict[str, Any]:
    """The notes that were saved with a model, such as a fit's figures and warnings.

    Parameters
    ----------
    path : str or path-like
        A model file.

    Returns
    -------
    dict
        Empty if the file has no notes.

    Raises
    ------
    FormatError
        If the notes cannot be read.

    Examples
    --------
    >>> phc.save(phc.exponential(2), "gap.txt", notes={"unit": "ms"})
    >>> phc.load_notes("gap.txt")
    {'unit': 'ms'}
    """
    with model_file(path) as text:
        return json_format.split(text)[1] if is_json(text) else text_format.notes(text)


def load_with_notes(path: PathLike) -> tuple[Any, dict[str, Any]]:
    """Both from one reading, which is all that a pipe allows."""
    with model_file(path) as text:
        if is_json(text):
            fields, notes = json_format.split(text)
            return build(fields), notes
        return build(text_format.fields(text)), text_format.notes(text)


def save(d: Any, path: PathLike, notes: Mapping[str, Any] | None = None) -> None:
    """Write a model: as JSON if the name ends in .json, and otherwise as text, which C reads too.

    Loading gives the same numbers to the bit. An existing file is replaced whole or not at all.
    The file has the oldest format version that holds the model exactly and in a short text.

    Parameters
    ----------
    d : model or fit result
        A model of any kind. A fit's result brings its figures and warnings as notes.
    path : str or path-like
        Where to write.
    notes : dict, optional
        Text, numbers, lists and dicts to keep with the model.

    Raises
    ------
    InputError
        If `d` is no model, or the notes hold something else.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> d = phc.hyperexponential([0.3, 0.7], [1, 10])
    >>> phc.save(d, "service.txt")
    >>> phc.load("service.txt") == d
    True
    """
    model = unwrapped(d)
    if not isinstance(model, tuple(kind.type for kind in KINDS.values())):
        raise InputError(f"d is {type_phrase(d)}; call save(model, path)")
    if notes is None:
        notes = d.as_dict() if model is not d and hasattr(d, "as_dict") else {}
    writer = json_format if as_path(path).lower().endswith(".json") else text_format
    text = writer.dumps(model, notes)
    with atomic_write(path) as file:
        file.write(text.encode("ascii"))
