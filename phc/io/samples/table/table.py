"""The rows and columns that a format presents to the rest of the reader."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from phc.core import cached_property
from phc.io.samples.cells import durations, syntax
from phc.io.samples.request import Batch, Column
from phc.io.samples.table import names

Row: TypeAlias = tuple[int, Sequence[str]]  # its place in the file, and its cells

HEAD_ROWS = 200
BATCH_ROWS = 4096
RECORD = "parent record"  # the title of the column that tells apart the lists of a JSON file


class Histogram(NamedTuple):
    """The columns of a histogram that its file declares to be one."""

    marks: int
    counts: int
    lower: int | None = None
    position: str | None = None  # of the marks: "lower", "centre" or "upper", if that is known
    aliases: tuple[int, ...] = ()  # further columns that the caller may mean it by


@dataclass
class Table:
    """`batches(needed, watched)` reads the file, once, and yields those columns in that order.

    The first needed column holds the values. The watched ones serve only for warnings, so a fault
    in them is no error.
    """

    names: list[str]  # empty without a header
    head: list[list[str]]  # the first cells of each column
    batches: Callable[[list[int], list[int]], Iterator[Batch]]
    delimiter: str = ","  # with `usual_mark`, evidence of the decimal mark
    usual_mark: str | None = "."
    units: dict[int, str] = field(default_factory=dict)
    # What follows is for a format that knows what its columns mean. Nothing is then watched.
    known: bool = False
    series: list[int] = field(default_factory=list)  # the rows that are kept must agree in these
    pooled: list[int] = field(default_factory=list)  # where they differ in these, a warning
    key: int | None = None  # the series column whose labels `column` may name
    noted: list[int] = field(default_factory=list)  # `describe` gets their labels too
    lower_edges: int | None = None
    histograms: list[Histogram] = field(default_factory=list)
    position: str | None = None  # of the histogram that is read; "value" or "unknown" too
    # From the labels of the series that was read, by column, to fields of its Trace. The
    # entry "facts" holds what the file states about that series.
    describe: Callable[[dict[int, str]], dict[str, Any]] | None = None

    @property
    def width(self) -> int:
        return len(self.head)

    @cached_property
    def kinds(self) -> list[str]:
        """What each column mostly holds, in the words of `syntax.kind_of`."""
        counts = (Counter(map(syntax.kind_of, cells)) for cells in self.head)
        usual = ([kind for kind, _ in each.most_common() if kind != "missing"] for each in counts)
        return [kinds[0] if kinds else "missing" for kinds in usual]

    def has_unit(self, index: int) -> bool:
        """Whether the next column holds this one's unit."""
        return index + 1 < self.width and syntax.are_units(self.head[index + 1])

    def name(self, index: int) -> str:
        return self.names[index].strip() if index < len(self.names) else ""

    def unit(self, index: int) -> str:
        """The unit that the format, a row of units or the column's title gives."""
        return self.units.get(index) or durations.unit_in_title(self.name(index))

    def title(self, index: int) -> str:
        return names.title(self.names, index)

    def spelling(self, index: int) -> Column:
        return names.spelling(self.names, index)

    def index(self, column: Column) -> int:
        return names.index_of(column, self.names, self.width)


def table_of(header: Sequence[str], rows: Iterable[Row], **meaning: Any) -> Table:
    """A table from rows that all have the header's length."""
    rows = iter(rows)
    first = list(itertools.islice(rows, HEAD_ROWS))

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        every = itertools.chain(first, rows)
        while part := list(itertools.islice(every, BATCH_ROWS)):
            places, cells = zip(*part, strict=True)
            yield [[row[i] for row in cells] for i in needed + watched], places

    head = [[row[i] for _, row in first] for i in range(len(header))]
    return Table(list(header), head, batches, **meaning)
