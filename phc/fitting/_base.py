"""What the results of all fits have in common."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

from phc.core import Note, remarks_text, table_text
from phc.fitting._report import Row, source_of, source_rows


def as_sentence(remark: str) -> Note:
    """A reader words its remarks as clauses, because they usually follow a file's name."""
    text = remark if remark.endswith(".") else f"{remark[:1].upper()}{remark[1:]}."
    return Note(text, getattr(remark, "code", "reader"), **getattr(remark, "fields", {}))


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The base of the results of fits.

    A subclass is a frozen dataclass. It declares the field that holds its model, and `method`,
    `structure`, `n_points`, `notes` and `warnings`, so that it can choose their order. It
    implements `_tables`.
    """

    _MODEL_FIELD: ClassVar[str]

    # Pickles of earlier releases lack these, so each needs a plain default.
    unit: str | None = field(default=None, kw_only=True, compare=False)
    source: dict[str, Any] | None = field(default=None, kw_only=True, compare=False)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    else:

        def __getattr__(self, name: str) -> Any:
            model = vars(self).get(self._MODEL_FIELD)  # It is absent while a pickle is loaded.
            if name.startswith("_") or model is None or not hasattr(model, name):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return getattr(model, name)

    @property
    def model(self) -> Any:
        """The fitted model, whatever its kind."""
        return getattr(self, self._MODEL_FIELD)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the model, as plain data. `phc.save` stores it as the file's notes.

        Returns
        -------
        dict
            The fields by name, with the entries of `source` among them, but none of the data's
            values. `note_codes` and `warning_codes` hold the code of each note and warning.

        Examples
        --------
        >>> phc.fit([1.0, 2.0, 6.0]).as_dict()["n_points"]
        3
        """
        omitted = self._MODEL_FIELD, "source", "first_values"
        entries = {**(self.source or {}), **{f.name: getattr(self, f.name) for f in fields(self)}}
        return {
            **{name: value for name, value in entries.items() if name not in omitted},
            **self._derived(),
            "note_codes": [getattr(note, "code", None) for note in self.notes],
            "warning_codes": [getattr(warning, "code", None) for warning in self.warnings],
        }

    def report(self) -> str:
        """The report that `phc fit` prints.

        Returns
        -------
        str
            What was read and fitted, a table that sets the model beside the data, and the notes
            and warnings. It is meant for people, and its layout may change; programs should read
            the fields.

        Examples
        --------
        >>> print(phc.fit([1.0, 2.0, 6.0]).report())
        data            3 values
        first values    1, 2, 6
        structure       exponential
        ...
        """
        first, *others = self._tables()
        head = source_rows(self.source, self.unit, self._extent()) if self.source else []
        blocks = [table_text(rows) for rows in ([*head, *first], *others)]
        return "\n\n".join(filter(None, [*blocks, remarks_text(self.notes, self.warnings)]))

    def _tables(self) -> list[list[Row]]:
        """The tables of the report. The first continues the lines that describe the data."""
        raise NotImplementedError

    def _extent(self) -> list[str]:
        """How much data there were: their number with its noun, and any further phrases."""
        return [f"{self.n_points:,} values"]

    def _derived(self) -> dict[str, Any]:
        """Entries of `as_dict` that follow from the fields."""
        return {}

    def _headline(self) -> list[str]:
        """The figures in the first line of the `repr`."""
        return []

    def _describing(self, data: Any, first_values: Iterable[float] = (), **source: Any) -> Self:
        """This result with an account of its data. A `Trace` or a `Jobs` also brings its unit and
        its reader's notes and warnings. `source` adds to that account."""
        origin = data if isinstance(getattr(data, "warnings", None), tuple) else None
        changes: dict[str, Any] = {
            kind: (*map(as_sentence, getattr(origin, kind, ())), *getattr(self, kind))
            for kind in ("notes", "warnings")
        }
        return replace(
            self,
            unit=getattr(origin, "unit", None) or None,
            source=source_of(origin, first_values) | source,
            **changes,
        )

    def __repr__(self) -> str:
        head = ", ".join([f"<{type(self).__name__} method={self.method!r}", *self._headline()])
        remarks = [f"note: {n}" for n in self.notes] + [f"warning: {w}" for w in self.warnings]
        return "\n  ".join([head, self.structure, *remarks]) + ">"
