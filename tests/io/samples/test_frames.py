"""Parquet files and Excel workbooks."""

import datetime
import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import phc
from phc.io.samples import DataWarning, read_samples, read_trace
from phc.io.samples.formats import workbook
from tests.io.samples.clean import VALUES
from tests.io.samples.commands import followed, message

LENGTHS = [datetime.timedelta(seconds=x) for x in VALUES]
DATES = [datetime.datetime(2024, 3, 1) + sum(LENGTHS[:k], datetime.timedelta()) for k in range(5)]


def parquet(table, **options):
    pq.write_table(pa.table(table), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def excel(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "column",
    [
        pa.array(VALUES, pa.float32()),
        pa.array(VALUES).cast(pa.decimal128(9, 3)),
        pa.array(map(str, VALUES)).dictionary_encode(),
        pa.array([{"total": x, "name": "a"} for x in VALUES]),
        *(pa.array(LENGTHS, pa.duration(unit)) for unit in ("ms", "ns")),
        pa.array([int(x * 1000) for x in VALUES], pa.time32("ms")),
    ],
    ids=lambda column: str(column.type),
)
def test_types_of_parquet(saved, column):
    content = parquet({"host": [*"abab"], "tags": [[1]] * 4, "rtt": column}, row_group_size=3)
    assert read_samples(saved(content)).tolist() == VALUES
    assert read_samples(saved(gzip.compress(content)), where="host=b").tolist() == VALUES[1::2]


def test_parquet_of_pandas_and_polars(saved, tmp_path):
    pd.DataFrame({"took": LENGTHS}, index=[9, 4, 7, 5]).to_parquet(tmp_path / "a")
    pl.DataFrame({"took": LENGTHS}).write_parquet(tmp_path / "b")
    for name in "ab":
        trace = read_trace(tmp_path / name)
        assert (trace.values.tolist(), trace.unit) == (VALUES, "s")


def test_timestamps_and_nulls_in_parquet(saved):
    dates = pa.array(DATES, pa.timestamp("us", "Europe/Berlin"))
    assert followed(saved(parquet({"t": dates}))).values.tolist() == VALUES
    ticks = [1_700_000_000_000_000_001, 1_700_000_000_000_000_004, None]
    with pytest.warns(DataWarning, match=r"1 gap \(row 3"):
        assert read_samples(saved(parquet({"t": ticks})), timestamps=True).tolist() == [3]
    stamps = np.arange(150_000) ** 2
    assert np.array_equal(
        read_samples(saved(parquet({"t": stamps})), timestamps=True), np.diff(stamps)
    )


def test_a_sheet_as_people_lay_it_out(saved):
    rows = [["Delays"], [], ["host", "RTT (ms)", 'a "note"'], *zip("abcd", VALUES, strict=True)]
    rows += [["e", "#N/A", "x\ty"], [], ["Total", sum(VALUES)]]
    with pytest.warns(DataWarning, match="missing value .line 8|labelled 'Total'"):
        assert read_samples(saved(excel(About=[["text"]], Data=rows))).tolist() == VALUES


def test_times_in_a_sheet(saved):
    clocks = [(datetime.datetime.min + length).time() for length in LENGTHS]
    for cells in LENGTHS, clocks:
        trace = read_trace(
            saved(excel(A=[["agent", "duration"], *zip([7, 3, 9, 4], cells, strict=True)]))
        )
        assert (trace.values.tolist(), trace.unit) == (VALUES, "s")
    assert followed(saved(excel(A=[["when"], *zip(DATES)]))).values.tolist() == VALUES


def test_several_sheets(saved):
    path = saved(excel(A=[["x"], [1], [2]], B=[["y"], [3], [4]]))
    assert followed(path).values.tolist() == read_samples(path, "y").tolist() == [3, 4]
    assert "no sheet 'C'" in message(path, "--where sheet=C")


def rewritten(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return out.getvalue()


def test_damage_and_limits(saved, monkeypatch):
    book = excel(A=[["x"], [1], [2]])
    for content in book[:-50], rewritten(book, lambda xml: xml[:-200]), parquet({"x": VALUES})[:-9]:
        assert "damaged or cut short" in message(saved(content))
    entity = rewritten(
        book, lambda xml: b'<!DOCTYPE a [<!ENTITY n "5">]>' + xml.replace(b">2<", b">&n;<")
    )
    assert "entities" in message(saved(entity))
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED", 1000)
    with pytest.raises(phc.LimitError, match="unpacks to more than"):
        read_samples(saved(book))


@pytest.mark.parametrize("library", ["pyarrow", "openpyxl"])
def test_a_missing_library_is_named(saved, monkeypatch, library):
    path = saved(parquet({"x": VALUES}) if library == "pyarrow" else excel(A=[[1]]))
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(phc.PhcError, match=f"pip install {library}"):
        read_samples(path)


@pytest.mark.parametrize("null", range(12))
def test_whole_timestamps_with_a_null_in_one_batch(saved, monkeypatch, null):
    monkeypatch.setattr("phc.io.samples.formats.parquet.BATCH_ROWS", 4)
    stamps = [None if k == null else 1_700_000_000 * 10**9 + k * k for k in range(12)]
    with pytest.warns(DataWarning, match="for a missing value"):
        gaps = read_samples(saved(parquet({"t": stamps})), timestamps=True)
    assert gaps.tolist() == [2 * k + 1 for k in range(11) if null not in (k, k + 1)]
