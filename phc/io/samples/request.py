"""What the caller asks of a data file, and what the reading has to tell in return."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from numpy.typing import NDArray

from phc.core import Note
from phc.errors import FormatError
from phc.io.encoding import legible

Column: TypeAlias = str | int
# Of one column: text, or numbers and times as they are stored. A batch that has only the column of
# values may leave its lines of digits in one string.
Cells: TypeAlias = list[str] | NDArray[Any]
Lines: TypeAlias = Sequence[int]  # the line, or row, that each cell of a batch stands on
Batch: TypeAlias = tuple[list[Cells], Lines]

OPERATOR = re.compile(r"==|!=|<=|>=|[=<>]")
ONLY_IN_READ_TRACE = {"weights", "censored", "censored_value", "histogram", "quantiles"}


@dataclass(frozen=True)
class Request:
    """The checked arguments of `read_trace`."""

    column: Column | None = None
    weights: Column | None = None
    histogram: Column | None = None
    cumulative: bool = False
    quantiles: Column | None = None
    censored: tuple[Column, ...] = ()  # conditions, or a column
    censored_value: str | None = None
    where: tuple[str, ...] = ()
    pattern: re.Pattern[str] | None = None
    timestamps: bool = False
    time_format: str | None = None
    sort: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    missing: frozenset[str] = frozenset()
    signed: bool = False  # whether a negative value may pass
    # For `read_jobs`, which sets `timestamps` and names the times in `column`.
    jobs: bool = False
    size: Column | None = None
    classes: Column | None = None
    days: tuple[int, ...] = ()  # of the week, with 0 for Monday

    @property
    def columns(self) -> list[Column]:
        """Those that were given a role."""
        roles = self.column, self.weights, self.histogram, self.quantiles, self.size, self.classes
        named = [*(c for c in roles if c is not None), *map(subject, self.censored)]
        return list(dict.fromkeys(named))

    @property
    def mentioned(self) -> list[Column]:
        return [*self.columns, *map(subject, self.where)]


def names_among(columns: Sequence[Column]) -> list[str]:
    """The columns that are asked for by name, not by number."""
    return [column for column in columns if isinstance(column, str) and not column.isdecimal()]


def subject(condition: Column) -> Column:
    """The column of a condition, unless that column's own name holds an operator."""
    return OPERATOR.split(condition)[0].strip() if isinstance(condition, str) else condition


@dataclass
class Occurrences:
    """How often something happened, and where first."""

    count: int = 0
    first: int = 0

    def add(self, line: int, count: int = 1) -> None:
        self.first = self.first or line
        self.count += count

    def add_where(self, mask: NDArray[Any], lines: Lines) -> None:
        if mask.any():
            self.add(lines[int(mask.argmax())], int(mask.sum()))

    def told(self, noun: str, place: str = "line") -> str:
        start = "" if self.count == 1 else "the first at "
        return f"{counted(self.count, noun)} ({start}{place} {self.first:,})"


@dataclass
class Log:
    """`notes` say how the file was understood; `warnings`, what was left out or guessed."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    place: str = "line"  # what the format numbers: lines, rows, records or packets
    columns: set[int] = field(default_factory=set)  # the columns of a text that were read

    def warn(self, code: str, text: str, **fields: Any) -> None:
        self.warnings.append(Note(text, code, **fields))

    def told(self, occurrences: Occurrences, noun: str) -> str:
        return occurrences.told(noun, self.place)

    def bad_cell(self, line: int, cell: str, complaint: str) -> FormatError:
        return bad_cell(line, cell, complaint, self.place)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str, most: int = 40) -> str:
    text = legible(text.strip())
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def some(items: Sequence[str], most: int = 12) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def advice(**options: str | int | bool | list[str]) -> str:
    """A cure, spelt so that it can be pasted into a shell, and into Python."""
    flags = []
    options = {k: v[0] if isinstance(v, list) and len(v) == 1 else v for k, v in options.items()}
    options = {k: legible(v) if isinstance(v, str) else v for k, v in options.items()}
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            flags.append(flag if value else f"--no-{name}")
        elif isinstance(value, int):
            flags.append(f"{flag} {value}")
        else:  # after a space, a value that begins with a dash would be taken for an option
            for each in value if isinstance(value, list) else [value]:
                quoted = each.replace("'", "'\\''")
                flags.append(f"{flag}{'=' if each[:1] == '-' else ' '}'{quoted}'")
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    call = "read_trace with " if ONLY_IN_READ_TRACE & options.keys() else ""
    return f"{' '.join(flags)} (in Python, {call}{arguments})"


def bad_cell(line: int, cell: str, complaint: str, place: str = "line") -> FormatError:
    return FormatError(f"{place} {line:,}: {shown(cell)} {complaint}")
