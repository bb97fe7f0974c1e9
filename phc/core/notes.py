"""The notes and warnings of a result."""

from typing import Any, Self


class Note(str):
    """A sentence for people, with a code and fields for programs.

    It compares, prints and serialises as its text. `code` is a short name in snake case that stays
    the same when the wording changes, and `fields` holds the values that the text mentions.
    """

    code: str
    fields: dict[str, Any]

    def __new__(cls, text: str, code: str = "", /, **fields: Any) -> Self:
        note = super().__new__(cls, text)
        note.code, note.fields = code, fields
        return note
