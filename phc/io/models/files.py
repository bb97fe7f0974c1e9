"""Loads and saves models."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from phc.errors import FormatError, InputError, LimitError
from phc.io.atomic import PathLike, as_path, atomic_write
from phc.io.encoding import decode
from phc.io.models import json_format, text_format
from phc.models import Distribution

MOST_BYTES = 650_000_000  # a full matrix of the greatest order, at 26 bytes a number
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

    Returns a `PhaseType` or, if the file says so, a `MatrixExponential`.
    """
    with model_file(path) as text:
        if is_json(text):
            return json_format.build(json_format.split(text)[0])
        return text_format.build(text)


def load_notes(path: PathLike) -> dict[str, Any]:
    """The notes that were saved with a model, such as a fit's figures."""
    with model_file(path) as text:
        return json_format.split(text)[1] if is_json(text) else text_format.notes(text)


def save(d: Distribution, path: PathLike, notes: Mapping[str, Any] | None = None) -> None:
    """Write a model: as JSON if the name ends in .json, and otherwise as text, which C reads too.

    Loading gives the same numbers to the bit. An existing file is replaced whole or not at all.
    """
    if not isinstance(d, Distribution):
        raise InputError(f"d is a {type(d).__name__}; call save(distribution, path)")
    writer = json_format if as_path(path).lower().endswith(".json") else text_format
    text = writer.dumps(d, {} if notes is None else notes)
    with atomic_write(path) as file:
        file.write(text.encode("ascii"))
