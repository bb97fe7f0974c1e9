"""Reads Parquet through PyArrow: only the columns that are needed, a batch at a time."""

from collections.abc import Iterator
from typing import Any

from phc.errors import FormatError, PhcError
from phc.io.samples.cells.conditions import as_text
from phc.io.samples.cells.numbers import one_line
from phc.io.samples.request import Batch, Cells, Log, Request
from phc.io.samples.source import Source, library
from phc.io.samples.table.extract import extract
from phc.io.samples.table.table import HEAD_ROWS, Table
from phc.io.samples.trace import Trace

BATCH_ROWS = 1 << 16


def recognises(source: Source, request: Request) -> bool:
    return source.start.startswith(b"PAR1") and source.start[4:5] < b" "


def cells_of(column: Any, arrow: Any) -> Cells:
    types = arrow.types
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_time(kind):  # since midnight
        ticks = column.cast(arrow.int64() if types.is_time64(kind) else arrow.int32())
        column = ticks.cast(arrow.int64()).cast(arrow.duration(kind.unit))
    # With a null, whole numbers would become doubles, and a timestamp would lose digits.
    whole = types.is_integer(kind) and not column.null_count
    if (
        whole
        or types.is_floating(kind)
        or (types.is_temporal(kind) and not types.is_interval(kind))
    ):
        return column.to_numpy(zero_copy_only=False)
    try:
        return [one_line(cell or "") for cell in column.cast(arrow.string()).to_pylist()]
    except (arrow.ArrowNotImplementedError, arrow.ArrowInvalid):  # lists, bytes and the like
        return [f"({kind})"] * len(column)


def flat(batch: Any, arrow: Any) -> Any:
    """A structure's fields become columns, such as timing.total."""
    table = arrow.Table.from_batches([batch])
    while any(arrow.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def table_from(file: Any, arrow: Any) -> Table:
    first = next(file.iter_batches(HEAD_ROWS), None)
    if first is None:
        raise FormatError("the Parquet file has no rows")
    first = flat(first, arrow)
    header = first.column_names

    def batches(needed: list[int], watched: list[int]) -> Iterator[Batch]:
        wanted, done = [header[i] for i in needed + watched], 0
        for batch in file.iter_batches(BATCH_ROWS, columns=[*dict.fromkeys(wanted)]):
            part = flat(batch, arrow)
            cells = {name: cells_of(part[name].combine_chunks(), arrow) for name in {*wanted}}
            yield [cells[name] for name in wanted], range(done + 1, (done := done + len(part)) + 1)

    head = [as_text(cells_of(column.combine_chunks(), arrow)) for column in first.columns]
    return Table(header, head, batches)


def read(source: Source, request: Request, log: Log) -> Trace:
    arrow = library("pyarrow", "Parquet files", "parquet")
    reader = library("pyarrow.parquet", "Parquet files", "parquet").ParquetFile
    log.place = "row"
    with source.seekable() as file:
        try:
            return extract(
                table_from(reader(file, page_checksum_verification=True), arrow), request, log
            )
        except PhcError:
            raise
        except (arrow.ArrowException, OSError, KeyError, UnicodeError) as error:
            cause = str(error).strip().partition("\n")[0][:200]
            raise FormatError(f"the Parquet file is damaged or cut short ({cause})") from None
