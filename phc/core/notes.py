"""The notes and warnings of a result."""

from typing import Any, Self


class Note(str):
    """A note or a warning of a result: a string for people, with a code and fields for programs.

    It compares, prints and is saved as its text.

    Attributes
    ----------
    code : str
        A short name in snake case, which stays the same when the wording changes.
    fields : dict
        The values that the text mentions. If the text ends with advice, the field "advice" holds
        that as a `Note` of its own.

    Examples
    --------
    >>> note = phc.fit([0, 1.0, 2.0, 6.0]).notes[0]
    >>> note
    '25% of the values are exactly 0; they became the mass at zero.'
    >>> note.code, note.fields
    ('zeros', {'share': 0.25})
    """

    code: str
    fields: dict[str, Any]

    def __new__(cls, text: str, code: str = "", /, **fields: Any) -> Self:
        note = super().__new__(cls, text)
        note.code, note.fields = code, fields
        return note


def with_advice(note: Note, advice: Note) -> Note:
    """The note, ending with this advice in place of any that it had."""
    finding = note.removesuffix(note.fields.get("advice", "")).rstrip()
    return Note(f"{finding} {advice}", note.code, **{**note.fields, "advice": advice})
