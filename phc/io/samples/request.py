"""What the caller asks of a data file, and what the reading has to tell in return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from phc.errors import FormatError
from phc.io.encoding import legible

Column: TypeAlias = str | int
Lines: TypeAlias = Sequence[int]  # the line of the file that each cell of a batch stands on


@dataclass(frozen=True)
class Request:
    """The checked arguments of `read_trace`."""

    column: Column | None
    weights: Column | None
    censored: Column | None
    censored_value: str | None
    timestamps: bool
    time_format: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    skip: int
    missing: frozenset[str]
    signed: bool  # whether a negative value may pass

    @property
    def columns(self) -> list[Column]:
        return [c for c in (self.column, self.weights, self.censored) if c is not None]


@dataclass
class Log:
    """`notes` say how the file was understood; `warnings`, what was left out or guessed."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Tally:
    """How often something happened, and where first."""

    count: int = 0
    first: int = 0

    def add(self, line: int, count: int = 1) -> None:
        self.first = self.first or line
        self.count += count

    def told(self, noun: str, place: str = "line") -> str:
        start = "" if self.count == 1 else "the first at "
        return f"{counted(self.count, noun)} ({start}{place} {self.first:,})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str, most: int = 40) -> str:
    text = legible(text.strip())
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def option(name: str, value: object) -> str:
    """A cure, spelt for the command and for Python."""
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        flag = flag if value else f"--no-{name}"
    else:
        flag += f" {value!r}"
    return f"{flag} (in Python, {name}={value!r})"


def bad_cell(line: int, cell: str, complaint: str) -> FormatError:
    return FormatError(f"line {line:,}: {shown(cell)} {complaint}")
